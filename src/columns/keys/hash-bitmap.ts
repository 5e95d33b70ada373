/** A set of hashes that may give a false "yes", but never a false "no". */
export class HashBitmap {
  readonly #shift: number
  readonly #bytes: Uint8Array

  /** With 64 bits for each hash, few meet by chance. It takes at most 16 MiB. */
  constructor(count: number) {
    const bits = Math.min(Math.ceil(Math.log2(count + 1)) + 6, 27)
    this.#shift = 32 - bits
    this.#bytes = new Uint8Array(2 ** bits / 8)
  }

  has(hash: number): boolean {
    const bit = hash >>> this.#shift
    return (this.#bytes[bit >>> 3] & (1 << (bit & 7))) !== 0
  }

  add(hash: number): true {
    const bit = hash >>> this.#shift
    this.#bytes[bit >>> 3] |= 1 << (bit & 7)
    return true
  }
}
