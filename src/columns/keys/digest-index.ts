/** A hash table of 128-bit digests, in four words each. Their bits are already random, so the first word picks the slot. */
import type { Indices } from '../column.js'

export const DIGEST_WORDS = 4
/** The slots of this many digests are fetched into the cache together. */
const FETCHED = 256

export function isSameDigest(a: Int32Array, i: number, b: Int32Array, j: number): boolean {
  const x = i * DIGEST_WORDS
  const y = j * DIGEST_WORDS
  return ((a[x] ^ b[y]) | (a[x + 1] ^ b[y + 1]) | (a[x + 2] ^ b[y + 2]) | (a[x + 3] ^ b[y + 3])) === 0
}

export class DigestIndex {
  /** Whether a digest was given twice. */
  hasDuplicates = false
  /**
   * 0, or one more than a digest's number in the bits of `#mask`. The other bits are those of its first word, so that a
   * probe passes most other digests without fetching them.
   */
  readonly #slots: Int32Array
  readonly #mask: number
  readonly #fetched = new Int32Array(FETCHED)

  constructor(private readonly digests: Int32Array) {
    const count = digests.length / DIGEST_WORDS
    this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * count + 2)))
    this.#mask = this.#slots.length - 1
    for (let start = 0; start < count; start += FETCHED) this.#add(start, Math.min(count, start + FETCHED))
  }

  /** For each of other digests, its number here, or -1. */
  find(digests: Int32Array): Indices {
    const found = new Int32Array(digests.length / DIGEST_WORDS)
    for (let start = 0; start < found.length; start += FETCHED)
      this.#find(digests, start, Math.min(found.length, start + FETCHED), found)
    return found
  }

  #add(start: number, end: number): void {
    const { digests } = this
    this.#fetch(digests, start, end)
    for (let i = start; i < end; i++) {
      const slot = this.#slotFor(digests, i)
      if (this.#slots[slot] !== 0) this.hasDuplicates = true
      else this.#slots[slot] = (digests[i * DIGEST_WORDS] & ~this.#mask) | (i + 1)
    }
  }

  /** Each step is a loop of its own, so that its loads overlap instead of waiting for each cache miss in turn. */
  #find(digests: Int32Array, start: number, end: number, found: Indices): void {
    const slots = this.#slots
    const mask = this.#mask
    this.#fetch(digests, start, end)
    for (let i = start; i < end; i++) {
      const word = digests[i * DIGEST_WORDS]
      found[i] = (slots[this.#nextLike(word, word & mask)] & mask) - 1
    }
    for (let i = start; i < end; i++) {
      if (found[i] >= 0 && !isSameDigest(this.digests, found[i], digests, i))
        found[i] = (slots[this.#slotFor(digests, i)] & mask) - 1
    }
  }

  #fetch(digests: Int32Array, start: number, end: number): void {
    for (let i = start; i < end; i++) this.#fetched[i - start] = this.#slots[digests[i * DIGEST_WORDS] & this.#mask]
  }

  /** The first slot from this one on that is empty, or may hold a digest that begins with the word. */
  #nextLike(word: number, first: number): number {
    const slots = this.#slots
    const mask = this.#mask
    let slot = first
    while (slots[slot] !== 0 && ((slots[slot] ^ word) & ~mask) !== 0) slot = (slot + 1) & mask
    return slot
  }

  /** The slot that holds digest `i`, or else the empty one in which it belongs. */
  #slotFor(digests: Int32Array, i: number): number {
    const slots = this.#slots
    const mask = this.#mask
    const word = digests[i * DIGEST_WORDS]
    let slot = this.#nextLike(word, word & mask)
    while (slots[slot] !== 0 && !isSameDigest(this.digests, (slots[slot] & mask) - 1, digests, i))
      slot = this.#nextLike(word, (slot + 1) & mask)
    return slot
  }
}
