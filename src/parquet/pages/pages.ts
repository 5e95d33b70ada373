/**
 * The pages of a column chunk ("Data Pages", "Column chunks" and "Checksumming" in the Parquet format's README).
 *
 * A chunk is an optional dictionary page followed by data pages. Each has a Thrift header and a compressed body.
 * Reading checks a page's CRC-32 and decompresses it into the kernels' memory (workspace.ts), where values are
 * addressed in place (cells.ts). page-writer.ts does the reverse.
 */

import { crc32 } from 'node:zlib'
import { internalError } from '../../../dsl/errors.js'
import { CODEC, ENCODING, PAGE } from '../format/enums.js'
import type { LoadedChunk } from '../format/footer.js'
import { Struct } from '../format/thrift.js'
import { LARGEST_PAGE, PAGE_CODECS } from './codecs.js'
import type { Area, Workspace } from './workspace.js'

export interface Page {
  readonly kind: number
  readonly valueCount: number
  readonly encoding: number
  readonly definitionEncoding: number
  readonly repetitionEncoding: number | undefined
  readonly body: Uint8Array
  readonly uncompressedSize: number
  /** The chunk's, unless a version 2 page says that it is not compressed. */
  readonly codec: number
  /** A version 2 page keeps its levels ahead of what is compressed. */
  readonly repetitionBytes: number
  readonly definitionBytes: number
  readonly checksum: number | undefined
  readonly header: Uint8Array
  /** Within the chunk. */
  readonly end: number
}

/** The dictionary and data pages, which hold exactly the chunk's values. */
export function pagesOf(chunk: LoadedChunk): Page[] {
  return [...eachPage(chunk)]
}

function* eachPage({ bytes, valueCount, codec }: LoadedChunk): Generator<Page> {
  let values = 0
  for (let at = 0, count = 0; values < valueCount; ) {
    const [header, start] = Struct.read(bytes, at)
    const headerBytes = bytes.subarray(at, start)
    at = start + header.count(3)
    if (at > bytes.length) throw new Error('a page runs past the end of its column')
    const kind = header.count(1)
    const isV2 = kind === PAGE.dataV2
    if (kind !== PAGE.data && kind !== PAGE.dictionary && !isV2) continue
    const details = header.struct(isV2 ? 8 : kind === PAGE.data ? 5 : 7)
    if (details === undefined || (kind === PAGE.dictionary && count > 0)) throw new Error('a page is misplaced')
    count++
    yield {
      kind,
      valueCount: details.count(1),
      encoding: details.count(isV2 ? 4 : 2),
      definitionEncoding: kind === PAGE.data ? details.count(3) : ENCODING.rle,
      repetitionEncoding: kind === PAGE.data ? details.integer(4) : ENCODING.rle,
      body: bytes.subarray(start, at),
      uncompressedSize: header.count(2),
      codec: isV2 && details.flag(7) === false ? CODEC.uncompressed : codec,
      repetitionBytes: isV2 ? details.count(6) : 0,
      definitionBytes: isV2 ? details.count(5) : 0,
      checksum: header.integer(4),
      header: headerBytes,
      end: at,
    }
    if (kind !== PAGE.dictionary) values += details.count(1)
  }
  if (values > valueCount) throw new Error('a column has more values than its metadata says')
}

export function dictionarySize(chunk: LoadedChunk): number {
  const [first] = eachPage(chunk)
  return first?.kind === PAGE.dictionary ? first.end : 0
}

function verifyPage({ checksum, body }: Page): void {
  if (checksum !== undefined && checksum !== (crc32(body) | 0)) throw new Error('the checksum of a page is wrong')
}

/**
 * The chunk, cut off after its last page, with every checksum verified so that damage is not copied into a new file.
 */
export function intact(chunk: LoadedChunk, pages: readonly Page[] = pagesOf(chunk)): LoadedChunk {
  pages.forEach(verifyPage)
  return { ...chunk, bytes: chunk.bytes.subarray(0, pages[pages.length - 1].end) }
}

export function canDecompress({ codec, uncompressedSize }: Page): boolean {
  return PAGE_CODECS.get(codec)?.decompress !== undefined && uncompressedSize <= LARGEST_PAGE
}

/** What follows the levels of a version 2 page, or the whole of any other, decompressed. */
export function contentOf(space: Workspace, page: Page): Area {
  verifyPage(page)
  const levelBytes = page.repetitionBytes + page.definitionBytes
  const packed = page.body.subarray(levelBytes)
  if (packed.length === 0) return space.put(packed)
  const content = PAGE_CODECS.get(page.codec)?.decompress?.(space, packed, page.uncompressedSize - levelBytes)
  if (content === undefined) throw internalError(`A page of codec ${page.codec} cannot be decompressed here.`)
  return content
}
