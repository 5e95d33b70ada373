/** ORC's run-length encodings of bytes, bits and integers. Each reader gives the next `count` values. */
import { wordsOf } from '../../../columns/column.js'
import type { OrcStream } from './stream.js'

type ByteReader = (count: number) => Uint8Array
export type IntegerReader = (count: number) => BigInt64Array

export function byteReader(stream: OrcStream): ByteReader {
  let left = 0
  let repeated = -1
  return (count) => {
    const out = new Uint8Array(count)
    for (let i = 0; i < count; i++, left--) {
      if (left === 0) {
        const header = stream.byte()
        left = header < 128 ? header + 3 : 256 - header
        repeated = header < 128 ? stream.byte() : -1
      }
      out[i] = repeated < 0 ? stream.byte() : repeated
    }
    return out
  }
}

export function bitReader(stream: OrcStream): ByteReader {
  const readBytes = byteReader(stream)
  let current = 0
  let left = 0
  return (count) => {
    const bytes = readBytes(Math.max(0, Math.ceil((count - left) / 8)))
    const out = new Uint8Array(count)
    for (let i = 0, next = 0; i < count; i++) {
      if (left === 0) {
        current = bytes[next++]
        left = 8
      }
      out[i] = (current >> --left) & 1
    }
    return out
  }
}

const LONGEST_RUN = 512

export function integerReader(stream: OrcStream, version: 1 | 2, signed: boolean): IntegerReader {
  const runs = new Runs(stream, signed)
  let length = 0
  let used = 0
  return (count) => {
    const out = new BigInt64Array(count)
    const words = wordsOf(out)
    for (let i = 0; i < 2 * count; i += 2, used++) {
      if (used === length) {
        length = version === 1 ? runs.nextV1() : runs.nextV2()
        used = 0
      }
      words[i] = runs.words[2 * used]
      words[i + 1] = runs.words[2 * used + 1]
    }
    return out
  }
}

/** The widths in bits that the five-bit codes stand for. */
const WIDTHS = [...Array.from({ length: 24 }, (_, i) => i + 1), 26, 28, 30, 32, 40, 48, 56, 64]

/** Decodes one run at a time into `words`, and says how long it is. */
class Runs {
  readonly #values = new BigInt64Array(LONGEST_RUN)
  readonly words = wordsOf(this.#values)
  readonly #stream: OrcStream
  readonly #signed: boolean

  constructor(stream: OrcStream, signed: boolean) {
    this.#stream = stream
    this.#signed = signed
  }

  nextV1(): number {
    const header = this.#stream.byte()
    if (header >= 128) {
      for (let i = 0; i < 256 - header; i++) this.#values[i] = this.#varint()
      return 256 - header
    }
    const step = BigInt((this.#stream.byte() << 24) >> 24)
    return this.#progression(this.#varint(), step, header + 3)
  }

  nextV2(): number {
    const header = this.#stream.byte()
    if (header >> 6 === 0) return this.#shortRepeat(header)
    const widthCode = (header >> 1) & 31
    const length = (((header & 1) << 8) | this.#stream.byte()) + 1
    if (header >> 6 === 2) return this.#patchedBase(WIDTHS[widthCode], length)
    if (header >> 6 === 3) return this.#delta(widthCode === 0 ? 0 : WIDTHS[widthCode], length)
    this.#unpack(this.words, WIDTHS[widthCode], length)
    this.#restoreSigns(length)
    return length
  }

  #shortRepeat(header: number): number {
    this.#unpack(this.words, 8 * ((header >> 3) + 1), 1)
    this.#restoreSigns(1)
    const length = (header & 7) + 3
    for (let i = 2; i < 2 * length; i++) this.words[i] = this.words[i & 1]
    return length
  }

  #delta(width: number, length: number): number {
    const first = this.#varint()
    const step = this.#stream.signedVarint()
    if (width === 0) return this.#progression(first, step, length)
    if (length < 2) throw new Error('a run of deltas is too short')
    const values = this.#values
    this.#progression(first, step, 2)
    this.#unpack(this.words.subarray(4), width, length - 2)
    if (step < 0n) for (let i = 2; i < length; i++) values[i] = BigInt.asIntN(64, values[i - 1] - values[i])
    else for (let i = 2; i < length; i++) values[i] = BigInt.asIntN(64, values[i - 1] + values[i])
    return length
  }

  /** Offsets from a base, the high bits of a few outliers being listed apart. */
  #patchedBase(width: number, length: number): number {
    const [third, fourth] = [this.#stream.byte(), this.#stream.byte()]
    const base = this.#signAndMagnitude((third >> 5) + 1)
    const patchWidth = WIDTHS[third & 31]
    const entryWidth = WIDTHS.find((each) => each >= patchWidth + (fourth >> 5) + 1)
    if (entryWidth === undefined) throw new Error('a patch is wider than 64 bits')
    const values = this.#values
    const patches = new BigUint64Array(fourth & 31)
    this.#unpack(this.words, width, length)
    this.#unpack(new Int32Array(patches.buffer), entryWidth, patches.length)
    let at = 0
    for (const patch of patches) {
      at += Number(patch >> BigInt(patchWidth))
      if (at >= length) throw new Error('a patch lies outside its run')
      values[at] |= BigInt.asUintN(patchWidth, patch) << BigInt(width)
    }
    for (let i = 0; i < length; i++) values[i] = BigInt.asIntN(64, values[i] + base)
    return length
  }

  #signAndMagnitude(bytes: number): bigint {
    const first = this.#stream.byte()
    let magnitude = BigInt(first & 127)
    for (let i = 1; i < bytes; i++) magnitude = (magnitude << 8n) | BigInt(this.#stream.byte())
    return first < 128 ? magnitude : -magnitude
  }

  #progression(first: bigint, step: bigint, length: number): number {
    const values = this.#values
    values[0] = first
    if (step === 0n) values.fill(first, 1, length)
    else for (let i = 1; i < length; i++) values[i] = BigInt.asIntN(64, values[i - 1] + step)
    return length
  }

  #varint(): bigint {
    return this.#signed ? this.#stream.signedVarint() : this.#stream.varint()
  }

  /** Undoes the zigzag encoding, which keeps the sign in the lowest bit. */
  #restoreSigns(length: number): void {
    if (!this.#signed) return
    const { words } = this
    for (let i = 0; i < 2 * length; i += 2) {
      const sign = -(words[i] & 1)
      words[i] = ((words[i] >>> 1) | (words[i + 1] << 31)) ^ sign
      words[i + 1] = (words[i + 1] >>> 1) ^ sign
    }
  }

  /** Values of `width` bits each, the highest bit first, as pairs of words. */
  #unpack(words: Int32Array, width: number, count: number): void {
    let current = 0
    let left = 0
    for (let i = 0; i < 2 * count; i += 2) {
      let low = 0
      let high = 0
      for (let wanted = width; wanted > 0; ) {
        if (left === 0) {
          current = this.#stream.byte()
          left = 8
        }
        const bits = Math.min(wanted, left)
        left -= bits
        wanted -= bits
        high = (high << bits) | (low >>> (32 - bits))
        low = (low << bits) | ((current >> left) & ((1 << bits) - 1))
      }
      words[i] = low
      words[i + 1] = high
    }
  }
}
