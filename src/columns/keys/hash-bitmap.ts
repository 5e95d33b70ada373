import { Bits } from '../bits.js'

/** A set of hashes that may give a false "yes", but never a false "no". */
export class HashBitmap {
  readonly #shift: number
  readonly #bits: Bits

  /** With 64 bits for each hash, few meet by chance. It takes at most 16 MiB. */
  constructor(count: number) {
    const width = Math.min(Math.ceil(Math.log2(count + 1)) + 6, 27)
    this.#shift = 32 - width
    this.#bits = new Bits(2 ** width)
  }

  has(hash: number): boolean {
    return this.#bits.has(hash >>> this.#shift)
  }

  add(hash: number): true {
    this.#bits.add(hash >>> this.#shift)
    return true
  }
}
