/**
 * A hash table of pairs of 128-bit digests, by the first of each. The pairs lie in the slots themselves, since a probe
 * of a large table costs little but its cache misses. Their bits are already random, so the first word picks the slot.
 */
import { Bits } from '../bits.js'
import type { Indices } from '../column.js'

const DIGEST_WORDS = 4
const PAIR_WORDS = 2 * DIGEST_WORDS
const SLOTS_A_PAIR = 1.3
/** The slots of this many pairs are fetched into the cache together. */
const FETCHED = 64

/** 0 if two digests are the same. */
function difference(a: Int32Array, x: number, b: Int32Array, y: number): number {
  return (a[x] ^ b[y]) | (a[x + 1] ^ b[y + 1]) | (a[x + 2] ^ b[y + 2]) | (a[x + 3] ^ b[y + 3])
}

export interface DigestMatches {
  /** For each pair, the slot with its first digest, or -1. */
  readonly slots: Indices
  /** 1 where that slot has its second digest too. */
  readonly isSame: Uint8Array
}

export class DigestIndex {
  /** Whether a first digest was added twice. */
  hasDuplicates = false
  readonly slotCount: number
  readonly #pairs: Int32Array
  readonly #taken: Bits
  readonly #fetched = new Int32Array(1)

  /** It takes at most so many pairs. */
  constructor(capacity: number) {
    this.slotCount = Math.ceil(SLOTS_A_PAIR * capacity) + 1
    // A page that is read before it is written would fault twice.
    this.#pairs = new Int32Array(this.slotCount * PAIR_WORDS).fill(0)
    this.#taken = new Bits(this.slotCount)
  }

  /** Gives the slot of each pair. */
  add(pairs: Int32Array): Indices {
    const slots = new Int32Array(pairs.length / PAIR_WORDS)
    for (let start = 0; start < slots.length; start += FETCHED)
      this.#add(pairs, start, Math.min(slots.length, start + FETCHED), slots)
    return slots
  }

  find(pairs: Int32Array): DigestMatches {
    const count = pairs.length / PAIR_WORDS
    const matches = { slots: new Int32Array(count), isSame: new Uint8Array(count) }
    for (let start = 0; start < count; start += FETCHED)
      this.#find(pairs, start, Math.min(count, start + FETCHED), matches)
    return matches
  }

  #add(pairs: Int32Array, start: number, end: number, slots: Indices): void {
    const stored = this.#pairs
    this.#fetch(pairs, start, end)
    for (let i = start; i < end; i++) {
      const slot = this.#slotFor(pairs, i * PAIR_WORDS)
      slots[i] = slot
      if (this.#taken.has(slot)) this.hasDuplicates = true
      this.#taken.add(slot)
      for (let word = 0; word < PAIR_WORDS; word++) stored[slot * PAIR_WORDS + word] = pairs[i * PAIR_WORDS + word]
    }
  }

  #find(pairs: Int32Array, start: number, end: number, { slots, isSame }: DigestMatches): void {
    const stored = this.#pairs
    this.#fetch(pairs, start, end)
    for (let i = start; i < end; i++) {
      const slot = this.#slotFor(pairs, i * PAIR_WORDS)
      const isFound = this.#taken.has(slot)
      const second = difference(stored, slot * PAIR_WORDS + DIGEST_WORDS, pairs, i * PAIR_WORDS + DIGEST_WORDS)
      slots[i] = isFound ? slot : -1
      isSame[i] = isFound && second === 0 ? 1 : 0
    }
  }

  /** A loop of its own, whose loads overlap instead of waiting for each cache miss in turn. */
  #fetch(pairs: Int32Array, start: number, end: number): void {
    const stored = this.#pairs
    let seen = 0
    for (let i = start; i < end; i++) {
      const slot = this.#firstSlot(pairs[i * PAIR_WORDS])
      seen |= stored[slot * PAIR_WORDS] | stored[Math.min(slot + 2, this.slotCount - 1) * PAIR_WORDS]
    }
    // Else the compiler would drop the loads.
    this.#fetched[0] = seen
  }

  #firstSlot(word: number): number {
    return (((word >>> 1) / 2 ** 31) * this.slotCount) | 0
  }

  /** The slot that holds the digest at this place, or else the empty one in which it belongs. */
  #slotFor(pairs: Int32Array, at: number): number {
    let slot = this.#firstSlot(pairs[at])
    while (this.#taken.has(slot) && difference(this.#pairs, slot * PAIR_WORDS, pairs, at) !== 0)
      slot = slot + 1 === this.slotCount ? 0 : slot + 1
    return slot
  }
}
