/** A flag for each of many numbers, small enough to stay in the processor's cache. */
export class Bits {
  readonly #bytes: Uint8Array

  constructor(count: number) {
    this.#bytes = new Uint8Array(Math.ceil(count / 8))
  }

  has(bit: number): boolean {
    return (this.#bytes[bit >>> 3] & (1 << (bit & 7))) !== 0
  }

  add(bit: number): void {
    this.#bytes[bit >>> 3] |= 1 << (bit & 7)
  }
}
