/**
 * The hash table behind joins and grouping. Keys stay in their columns: hash.ts hashes all rows a column at a time, the
 * table stores row numbers with linear probing, and compare.ts confirms each match. No key is ever joined into a
 * string, so two different keys cannot be confused.
 */
import type { Column, Indices } from '../column.js'
import { IndexList } from '../indices.js'
import { type RowComparator, rowComparator } from './compare.js'
import { hashRows } from './hash.js'

/** Row numbers sorted into groups: group `g` is `rows[starts[g]..starts[g + 1]]`, in ascending order. */
export interface Groups {
  readonly starts: Int32Array
  readonly rows: Indices
}

/** Sorts row numbers by the group that each belongs to. Rows of group -1 are left out. */
export function groupRows(groupOf: Indices, count: number): Groups {
  const starts = new Int32Array(count + 1)
  for (let row = 0; row < groupOf.length; row++) if (groupOf[row] >= 0) starts[groupOf[row] + 1]++
  for (let group = 0; group < count; group++) starts[group + 1] += starts[group]
  const next = starts.slice(0, count)
  const rows = new Int32Array(starts[count])
  for (let row = 0; row < groupOf.length; row++) if (groupOf[row] >= 0) rows[next[groupOf[row]]++] = row
  return { starts, rows }
}

/** A larger filter would not stay in the processor's cache. */
const MOST_FILTER_BITS = 21
/** The slots of this many rows are fetched into the cache together. A power of two. */
const FETCHED_ROWS = 256
const SINK = new Int32Array(1)

/**
 * A hash table that numbers the distinct keys of some rows, from 0 in order of appearance.
 * Keys are compared column by column, and null equals null.
 */
export class KeyIndex {
  /** The number of each row's key. */
  readonly keyOf: Indices
  /** The first row of each key. */
  readonly firstRows: Indices
  readonly #columns: readonly Column[]
  /** Pairs of a hash and one more than the first row that has it, so that most misses touch one cache line. */
  readonly #slots: Int32Array
  /** A Bloom filter with one bit for each key. It rejects most absent keys before their slot is fetched. */
  readonly #filter: Int32Array
  readonly #filterShift: number

  constructor(columns: readonly Column[], length: number) {
    this.#columns = columns
    const slotBits = Math.ceil(Math.log2(Math.max(8, 1.5 * length)))
    const filterBits = Math.min(slotBits + 4, MOST_FILTER_BITS)
    this.#slots = new Int32Array(2 * 2 ** slotBits)
    this.#filter = new Int32Array(2 ** (filterBits - 5))
    this.#filterShift = 32 - filterBits
    this.keyOf = new Int32Array(length)
    const firstRows = new IndexList(length)
    const hashes = hashRows(columns, length)
    const compare = rowComparator(columns, columns)
    for (let row = 0; row < length; row++) {
      if ((row & (FETCHED_ROWS - 1)) === 0) this.#fetchSlots(hashes, row)
      const slot = this.#slotFor(hashes[row], row, compare)
      if (this.#slots[slot + 1] === 0) {
        const bit = hashes[row] >>> this.#filterShift
        this.#filter[bit >> 5] |= 1 << bit
        this.#slots[slot] = hashes[row]
        this.#slots[slot + 1] = row + 1
        this.keyOf[row] = firstRows.length
        firstRows.push(row)
      } else {
        this.keyOf[row] = this.keyOf[this.#slots[slot + 1] - 1]
      }
    }
    this.firstRows = firstRows.toIndices()
  }

  get size(): number {
    return this.firstRows.length
  }

  /** For each row of other columns of the same types, the number of its key here, or -1. */
  find(columns: readonly Column[], length: number): Indices {
    const hashes = hashRows(columns, length)
    const compare = rowComparator(columns, this.#columns)
    const keys = new Int32Array(length).fill(-1)
    const candidates = this.#candidateRows(hashes)
    const found = new Int32Array(FETCHED_ROWS)
    for (let start = 0; start < candidates.length; start += FETCHED_ROWS) {
      const rows = candidates.subarray(start, start + FETCHED_ROWS)
      this.#findHashes(hashes, rows, found)
      this.#confirm(hashes, rows, found, compare, keys)
    }
    return keys
  }

  /** For each of the rows, one more than the first indexed row with its hash, or 0. */
  #findHashes(hashes: Int32Array, rows: Indices, found: Int32Array): void {
    const slots = this.#slots
    const mask = slots.length - 1
    for (let i = 0; i < rows.length; i++) found[i] = slots[((hashes[rows[i]] << 1) & mask) + 1]
    for (let i = 0; i < rows.length; i++) {
      const hash = hashes[rows[i]]
      let slot = (hash << 1) & mask
      while (slots[slot] !== hash && found[i] !== 0) {
        slot = (slot + 2) & mask
        found[i] = slots[slot + 1]
      }
    }
  }

  /** A loop of its own, since its branches are predictable and so the loads of many rows overlap. */
  #confirm(hashes: Int32Array, rows: Indices, found: Int32Array, compare: RowComparator, keys: Indices): void {
    const isUnique = this.size === this.keyOf.length
    for (let i = 0; i < rows.length; i++) {
      if (found[i] === 0) continue
      const row = rows[i]
      const isSame = compare(row, found[i] - 1) === 0
      const indexed = (isSame ? found[i] : this.#slots[this.#slotFor(hashes[row], row, compare) + 1]) - 1
      keys[row] = isUnique || indexed < 0 ? indexed : this.keyOf[indexed]
    }
  }

  #candidateRows(hashes: Int32Array): Indices {
    const [filter, shift] = [this.#filter, this.#filterShift]
    const rows = new Int32Array(hashes.length)
    let count = 0
    for (let row = 0; row < hashes.length; row++) {
      const bit = hashes[row] >>> shift
      rows[count] = row
      count += (filter[bit >> 5] >> bit) & 1
    }
    return rows.subarray(0, count)
  }

  /** Prefetches the slots of the next rows. Independent loads overlap, whereas probing waits for each cache miss. */
  #fetchSlots(hashes: Int32Array, firstRow: number): void {
    const slots = this.#slots
    const mask = slots.length - 1
    const end = Math.min(hashes.length, firstRow + FETCHED_ROWS)
    let seen = 0
    for (let row = firstRow; row < end; row++) seen |= slots[(hashes[row] << 1) & mask]
    // Else the compiler would drop the loads.
    SINK[0] = seen
  }

  #slotFor(hash: number, row: number, compare: RowComparator): number {
    const slots = this.#slots
    const mask = slots.length - 1
    let slot = (hash << 1) & mask
    while (slots[slot + 1] !== 0 && (slots[slot] !== hash || compare(row, slots[slot + 1] - 1) !== 0)) {
      slot = (slot + 2) & mask
    }
    return slot
  }
}
