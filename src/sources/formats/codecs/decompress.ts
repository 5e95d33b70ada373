/**
 * The codecs of compressed blocks in ORC, Avro and Arrow files. A block is decompressed whole, by Node's zlib or by a
 * library that is loaded on first use. A few bytes can stand for gigabytes, so each decoder throws rather than make more
 * than `limit` bytes.
 */
import { brotliDecompressSync, inflateRawSync } from 'node:zlib'
import { loadPart } from '../../../../dsl/load-part.js'
import { decodeLz4, decodeLzo } from './lz.js'

export type Decompressor = (input: Uint8Array, limit: number) => Uint8Array
export type Codec = 'deflate' | 'snappy' | 'lzo' | 'lz4' | 'zstd' | 'brotli' | 'bzip2'

const TOO_LARGE = 'a compressed block is larger than allowed'
const EMPTY_XZ = '/Td6WFoAAATm1rRGAAAAABzfRCEftvN9AQAAAAAEWVo='

let xzStarted: Promise<unknown> | undefined

export async function loadDecompressor(codec: Codec): Promise<Decompressor> {
  switch (codec) {
    case 'deflate':
      return (input, limit) => inflateRawSync(input, { maxOutputLength: limit })
    case 'brotli':
      return (input, limit) => brotliDecompressSync(input, { maxOutputLength: limit })
    case 'lz4':
      return decodeLz4
    case 'lzo':
      return decodeLzo
    case 'snappy': {
      const { snappyUncompress } = await import('hyparquet/src/snappy.js')
      return (input, limit) => {
        const output = new Uint8Array(snappyLength(input, limit))
        snappyUncompress(input, output)
        return output
      }
    }
    case 'zstd': {
      const { decodeZstd } = await import('./zstd.js')
      return (input, limit) => {
        const output = collector(limit)
        decodeZstd(input, output.add, limit)
        return output.result()
      }
    }
    case 'bzip2':
      return loadBzip2()
  }
}

export async function decompressXz(input: Uint8Array, limit: number): Promise<Uint8Array> {
  // The library starts its WebAssembly with its first stream, and a failure of that is no fault of the input.
  xzStarted ??= loadPart('xz-decompress', () => decodeXz(Buffer.from(EMPTY_XZ, 'base64'), 0))
  await xzStarted
  return decodeXz(input, limit)
}

async function decodeXz(input: Uint8Array, limit: number): Promise<Uint8Array> {
  const { XzReadableStream } = (await import('xz-decompress')).default
  const output = collector(limit)
  for await (const part of new XzReadableStream(new Blob([input as Uint8Array<ArrayBuffer>]).stream())) output.add(part)
  return output.result()
}

async function loadBzip2(): Promise<Decompressor> {
  const { default: bzip2 } = await import('seek-bzip')
  return (input, limit) => {
    const output = collector(limit)
    const part = new Uint8Array(65536)
    let filled = 0
    const writeByte = (byte: number): void => {
      part[filled++] = byte
      if (filled < part.length) return
      output.add(part.slice())
      filled = 0
    }
    bzip2.decode(input, { writeByte }, true)
    output.add(part.subarray(0, filled))
    return output.result()
  }
}

function snappyLength(input: Uint8Array, limit: number): number {
  let length = 0
  for (let i = 0; i < 5; i++) {
    length += (input[i] & 127) * 128 ** i
    if (input[i] < 128) break
  }
  // Three bytes make at most 64.
  if (length > Math.min(limit, input.length * 22)) throw new Error(TOO_LARGE)
  return length
}

function collector(limit: number): { add(part: Uint8Array): void; result(): Uint8Array } {
  const parts: Uint8Array[] = []
  let size = 0
  return {
    add(part) {
      size += part.length
      if (size > limit) throw new Error(TOO_LARGE)
      parts.push(part)
    },
    result: () => (parts.length === 1 ? parts[0] : Buffer.concat(parts)),
  }
}
