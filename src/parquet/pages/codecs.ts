/**
 * The compression of pages (Compression.md of the Parquet format), between areas of the workspace. Snappy and LZ4 are
 * kernels, gzip and Brotli are Node's, and Zstandard is the reference library in WebAssembly, loaded on demand.
 */
import { createRequire } from 'node:module'
import { brotliCompressSync, brotliDecompressSync, constants, gunzipSync, gzipSync } from 'node:zlib'
import type * as Zstd from '@bokuweb/zstd-wasm'
import { internalError } from '../../../dsl/errors.js'
import { limitExceeded } from '../../../dsl/limits.js'
import { loadPart } from '../../../dsl/load-part.js'
import { joinBytes, release, viewOf } from '../../columns/bytes.js'
import { CODEC } from '../format/enums.js'
import type { Address, Area, Workspace } from './workspace.js'

interface PageCodec {
  /** Into at most `mostCompressedBytes`. Gives the size. */
  compress(space: Workspace, content: Area, to: Address): number
  /** To exactly `size` bytes. Without it, the chunk is left to parquet-wasm. */
  decompress?(space: Workspace, packed: Uint8Array, size: number): Area
}

const WRONG_SIZE = 'a page is not of the size that its header says'
/** Snappy turns 3 bytes into at most 64. */
const MOST_SNAPPY_GAIN = 22
/**
 * The deprecated codec `lz4` is safe only for a page of one block: Hadoop's reader has a buffer of 256 KiB for each, and
 * arrow-rs misreads a page of several.
 */
export const HADOOP_BLOCK_BYTES = 252 * 1024
/** The level of delta-rs and Arrow. Spark's 3 takes twice as long here, and gains little on pages that are already encoded. */
const ZSTD_LEVEL = 1
const BROTLI_QUALITY = 8
/** The Zstandard module has 2 GiB for a page and its copy, and does not check that an allocation succeeds. */
export const LARGEST_PAGE = 512 * 1024 ** 2
/**
 * A Zstandard frame of no bytes that does not state its size. The library allocates what the first frame states, so
 * with this in front it takes the size from the page's header, whatever the page's own frames claim.
 */
const EMPTY_FRAME = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0, 0, 1, 0, 0)

let zstd: typeof Zstd | undefined
let loadingZstd: Promise<void> | undefined

/** Must be awaited on each thread before pages of these codecs are read or written there. */
export async function loadCodecs(codecs: readonly number[]): Promise<void> {
  if (!codecs.includes(CODEC.zstd)) return
  loadingZstd ??= loadPart('Zstandard', async () => {
    const library: typeof Zstd = createRequire(import.meta.url)('@bokuweb/zstd-wasm')
    await library.init()
    zstd = library
  })
  await loadingZstd
}

function loadedZstd(): typeof Zstd {
  if (zstd === undefined) throw internalError('Zstandard is used before it is loaded.')
  return zstd
}

/** A small Buffer may share its memory with others. */
function releaseIfLarge({ buffer, length }: Uint8Array): void {
  if (length > Buffer.poolSize && length === buffer.byteLength) release([buffer as ArrayBuffer])
}

/** A codec that works on buffers of its own. */
function library(
  name: string,
  compress: (content: Uint8Array) => Uint8Array,
  decompress: (packed: Uint8Array, mostBytes: number) => Uint8Array,
): PageCodec {
  return {
    compress(space, content, to) {
      if (content.size > LARGEST_PAGE) throw limitExceeded(`The size in bytes of a value under ${name}`, LARGEST_PAGE)
      const packed = compress(space.view(content))
      space.view({ at: to, size: packed.length }).set(packed)
      const { length } = packed
      releaseIfLarge(packed)
      return length
    },
    decompress(space, packed, size) {
      let content: Uint8Array
      try {
        content = decompress(packed, Math.max(1, size))
      } catch (cause) {
        throw new Error(`a page is not valid ${name}`, { cause })
      }
      if (content.length !== size) throw new Error(WRONG_SIZE)
      const area = space.put(content)
      releaseIfLarge(content)
      return area
    },
  }
}

const SNAPPY: PageCodec = {
  compress: ({ kernels }, { at, size }, to) => kernels.compress(at, size, to) >>> 0,
  decompress(space, packed, size) {
    const lengthBytes = packed.findIndex((byte) => byte < 0x80) + 1
    const length = packed.subarray(0, lengthBytes).reduceRight((high, byte) => high * 128 + (byte & 0x7f), 0)
    if (size !== length || size > packed.length * MOST_SNAPPY_GAIN) throw new Error(WRONG_SIZE)
    return space.fill(size, (to) => {
      const from = space.put(packed.subarray(lengthBytes))
      space.kernels.uncompress(from.at, from.size, to, size)
      return size
    })
  },
}

const UNCOMPRESSED: PageCodec = {
  compress(space, content, to) {
    space.view({ at: to, size: content.size }).set(space.view(content))
    return content.size
  },
  decompress: (space, packed) => space.put(packed),
}

const LZ4: PageCodec = {
  compress: ({ kernels }, { at, size }, to) => kernels.compressLz4(at, size, to) >>> 0,
  decompress: (space, packed, size) =>
    space.fill(size, (to) => {
      if (space.kernels.uncompressLz4(space.put(packed).at, packed.length, to, size) !== size)
        throw new Error(WRONG_SIZE)
      return size
    }),
}

/** One LZ4 block, after its two sizes. read/hadoop-lz4.ts reads it. */
const HADOOP_LZ4: PageCodec = {
  compress(space, { at, size }, to) {
    const packedSize = space.kernels.compressLz4(at, size, to + 8) >>> 0
    const header = viewOf(space.view({ at: to, size: 8 }))
    header.setUint32(0, size)
    header.setUint32(4, packedSize)
    return 8 + packedSize
  },
}

export const PAGE_CODECS: ReadonlyMap<number, PageCodec> = new Map([
  [CODEC.uncompressed, UNCOMPRESSED],
  [CODEC.snappy, SNAPPY],
  [CODEC.lz4, HADOOP_LZ4],
  [CODEC.lz4_raw, LZ4],
  [CODEC.gzip, library('gzip', gzipSync, (packed, maxOutputLength) => gunzipSync(packed, { maxOutputLength }))],
  [
    CODEC.brotli,
    library(
      'Brotli',
      (content) => brotliCompressSync(content, { params: { [constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY } }),
      (packed, maxOutputLength) => brotliDecompressSync(packed, { maxOutputLength }),
    ),
  ],
  [
    CODEC.zstd,
    library(
      'Zstandard',
      (content) => loadedZstd().compress(content, ZSTD_LEVEL),
      (packed, defaultHeapSize) => {
        const frames = joinBytes([EMPTY_FRAME, packed])
        const content = loadedZstd().decompress(frames, { defaultHeapSize })
        releaseIfLarge(frames)
        return content
      },
    ),
  ],
])

/** Room for any codec's output. Snappy's worst case is the largest. */
export function mostCompressedBytes(size: number): number {
  return 64 + size + Math.ceil(size / 6)
}
