/**
 * A hash table of pairs of 128-bit digests, by the first of each. Their bits are already random, so the first word picks
 * the slot. A pair lies together, so that one cache miss fetches both.
 */
import type { Indices } from '../column.js'

const DIGEST_WORDS = 4
export const PAIR_WORDS = 2 * DIGEST_WORDS
/** The slots of this many pairs are fetched into the cache together. */
const FETCHED = 256

/** 0 if two pairs have the same first (0) or second (1) digest. */
export function difference(which: 0 | 1, a: Int32Array, i: number, b: Int32Array, j: number): number {
  const x = i * PAIR_WORDS + which * DIGEST_WORDS
  const y = j * PAIR_WORDS + which * DIGEST_WORDS
  return (a[x] ^ b[y]) | (a[x + 1] ^ b[y + 1]) | (a[x + 2] ^ b[y + 2]) | (a[x + 3] ^ b[y + 3])
}

export class DigestIndex {
  /** Whether a first digest was given twice. */
  hasDuplicates = false
  /**
   * 0, or one more than a pair's number in the bits of `#mask`. The other bits are those of its first word, so that a
   * probe passes most other pairs without fetching them.
   */
  readonly #slots: Int32Array
  readonly #mask: number
  readonly #fetched = new Int32Array(FETCHED)

  constructor(readonly pairs: Int32Array) {
    const count = pairs.length / PAIR_WORDS
    this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * count + 2)))
    this.#mask = this.#slots.length - 1
    for (let start = 0; start < count; start += FETCHED) this.#add(start, Math.min(count, start + FETCHED))
  }

  /** For each of other pairs, the number of the one here with the same first digest, or -1. */
  find(pairs: Int32Array): Indices {
    const found = new Int32Array(pairs.length / PAIR_WORDS)
    for (let start = 0; start < found.length; start += FETCHED)
      this.#find(pairs, start, Math.min(found.length, start + FETCHED), found)
    return found
  }

  #add(start: number, end: number): void {
    const { pairs } = this
    this.#fetch(pairs, start, end)
    for (let i = start; i < end; i++) {
      const slot = this.#slotFor(pairs, i)
      if (this.#slots[slot] !== 0) this.hasDuplicates = true
      else this.#slots[slot] = (pairs[i * PAIR_WORDS] & ~this.#mask) | (i + 1)
    }
  }

  /** Each step is a loop of its own, so that its loads overlap instead of waiting for each cache miss in turn. */
  #find(pairs: Int32Array, start: number, end: number, found: Indices): void {
    const slots = this.#slots
    const mask = this.#mask
    this.#fetch(pairs, start, end)
    for (let i = start; i < end; i++) {
      const word = pairs[i * PAIR_WORDS]
      found[i] = (slots[this.#nextLike(word, word & mask)] & mask) - 1
    }
    for (let i = start; i < end; i++) this.#fetched[i - start] = this.pairs[Math.max(0, found[i]) * PAIR_WORDS]
    for (let i = start; i < end; i++) {
      if (found[i] >= 0 && difference(0, this.pairs, found[i], pairs, i) !== 0)
        found[i] = (slots[this.#slotFor(pairs, i)] & mask) - 1
    }
  }

  #fetch(pairs: Int32Array, start: number, end: number): void {
    for (let i = start; i < end; i++) this.#fetched[i - start] = this.#slots[pairs[i * PAIR_WORDS] & this.#mask]
  }

  /** The first slot from this one on that is empty, or may hold a digest that begins with the word. */
  #nextLike(word: number, first: number): number {
    const slots = this.#slots
    const mask = this.#mask
    let slot = first
    while (slots[slot] !== 0 && ((slots[slot] ^ word) & ~mask) !== 0) slot = (slot + 1) & mask
    return slot
  }

  /** The slot that holds the first digest of pair `i`, or else the empty one in which it belongs. */
  #slotFor(pairs: Int32Array, i: number): number {
    const slots = this.#slots
    const mask = this.#mask
    const word = pairs[i * PAIR_WORDS]
    let slot = this.#nextLike(word, word & mask)
    while (slots[slot] !== 0 && difference(0, this.pairs, (slots[slot] & mask) - 1, pairs, i) !== 0)
      slot = this.#nextLike(word, (slot + 1) & mask)
    return slot
  }
}
