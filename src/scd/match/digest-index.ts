/** A hash table of pairs of digests (kernels/digest-index.ts), in a workspace of its own. */
import type { Indices } from '../../columns/column.js'
import { newCells, putList, viewOfCells } from '../../parquet/pages/cells.js'
import { type Address, Workspace } from '../../parquet/pages/workspace.js'

const PAIR_WORDS = 8
const SLOTS_A_PAIR = 1.3
/** Pairs are copied into the workspace this many at a time, so that they stay in the cache. */
const PAIRS_AT_ONCE = 4096
/** Well within the 4 GiB of a workspace. */
export const MOST_PAIRS = 80_000_000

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
  readonly #space = new Workspace()
  readonly #table: Address

  /** It takes at most so many pairs. */
  constructor(capacity: number) {
    this.slotCount = Math.ceil(SLOTS_A_PAIR * capacity) + 1
    const table = newCells(this.#space, this.slotCount * PAIR_WORDS)
    // It is zeros already, but a page that is read before it is written would fault twice.
    viewOfCells(this.#space, table).fill(0)
    this.#table = table.at
  }

  /** Gives the slot of each pair. */
  add(pairs: Int32Array): Indices {
    return this.#slotsOf(pairs, (from, count, slots) => {
      if (this.#space.kernels.addDigests(this.#table, this.slotCount, from, count, slots) > 0) this.hasDuplicates = true
    })
  }

  find(pairs: Int32Array): DigestMatches {
    const space = this.#space
    const isSame = new Uint8Array(pairs.length / PAIR_WORDS)
    const slots = this.#slotsOf(pairs, (from, count, to, first) => {
      const same = space.allocate(count)
      space.kernels.findDigests(this.#table, this.slotCount, from, count, to, same)
      isSame.set(space.view({ at: same, size: count }), first)
    })
    return { slots, isSame }
  }

  #slotsOf(pairs: Int32Array, probe: (from: Address, count: number, slots: Address, first: number) => void): Indices {
    const space = this.#space
    const slots = new Int32Array(pairs.length / PAIR_WORDS)
    for (let first = 0; first < slots.length; first += PAIRS_AT_ONCE) {
      space.briefly(() => {
        const some = putList(space, pairs.subarray(first * PAIR_WORDS, (first + PAIRS_AT_ONCE) * PAIR_WORDS))
        const found = newCells(space, some.count / PAIR_WORDS)
        probe(some.at, found.count, found.at, first)
        new Uint8Array(slots.buffer).set(viewOfCells(space, found), first * slots.BYTES_PER_ELEMENT)
      })
    }
    return slots
  }
}
