/**
 * A Zstandard file (RFC 8878), a block at a time. fzstd decodes the blocks. It neither bounds its memory nor verifies a
 * frame's checksum, so both are done here.
 */
import { Decompress } from 'fzstd'
import xxhash from 'xxhash-wasm'
import { loadPart } from '../../../../dsl/load-part.js'
import { ChunkReader } from './chunk-reader.js'
import { BLOCK_HEADER_BYTES, blockHeader, frameHeader, isSkippable, MAX_WINDOW } from './zstd.js'

const LONGEST_HEADER = 18
const CHECKSUM_BYTES = 4

export async function* zstdStream(packed: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { create64 } = await loadPart('xxhash-wasm', xxhash)
  const input = new ChunkReader(packed)
  for (let head = await input.peek(LONGEST_HEADER); head.length > 0; head = await input.peek(LONGEST_HEADER)) {
    if (head.length < 8) throw new Error('it ends early')
    if (isSkippable(head)) {
      await input.take(8 + head.readUInt32LE(4))
      continue
    }
    const { length, window, contentSize, hasChecksum } = frameHeader(head)
    if (window > MAX_WINDOW) throw new Error('it was packed with a window of over 128 MiB')
    const parts: Uint8Array[] = []
    const decoder = new Decompress((part) => parts.push(part))
    const hash = create64()
    let size = 0
    let checksum: number | undefined
    let header: Buffer | undefined = await input.take(length)
    for (let isLast = false; !isLast; header = undefined) {
      const next = await input.peek(BLOCK_HEADER_BYTES)
      if (next.length < BLOCK_HEADER_BYTES) throw new Error('it ends early')
      const block = blockHeader(next, 0)
      isLast = block.isLast
      const bytes = await input.take(block.length + (isLast && hasChecksum ? CHECKSUM_BYTES : 0))
      if (isLast && hasChecksum) checksum = bytes.readUInt32LE(block.length)
      decoder.push(header ? Buffer.concat([header, bytes]) : bytes, isLast)
      for (const part of parts.splice(0)) {
        hash.update(part)
        size += part.length
        yield part
      }
    }
    if (contentSize > 0 && size !== contentSize) throw new Error('its size is wrong')
    if (hasChecksum && checksum !== Number(BigInt.asUintN(32, hash.digest()))) throw new Error('its checksum is wrong')
  }
}
