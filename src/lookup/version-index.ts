/** The search of a lookup: a hash table of the keys, and each key's versions in order of their start. */
import { type Batch, takeRows } from '../columns/batch.js'
import type { Column, Indices } from '../columns/column.js'
import { comparator } from '../columns/keys/compare.js'
import { groupRows, KeyIndex } from '../columns/keys/key-index.js'
import { take } from '../columns/take.js'

/** Half-open. A null end is open. */
export interface Spans {
  readonly from: Column
  readonly to: Column
}

/** What rows of a source ask for. */
export interface Probe {
  readonly length: number
  readonly keys: readonly Column[]
  readonly moments?: Column
}

export const NO_MATCH = -1
export const SEVERAL_MATCHES = -2

export class VersionIndex {
  /** By key, and then by start, so that one search stays within a few cache lines. */
  readonly values: Batch
  readonly #spans: Spans | undefined
  readonly #keys: KeyIndex
  /** The versions of key `k` are the rows from `starts[k]` up to `starts[k + 1]`. */
  readonly #starts: Int32Array
  /** 1 for a key of which some version reaches past the next one's start. */
  readonly #overlaps: Uint8Array

  /** Without `spans`, a row matches by its key alone. */
  constructor(keys: readonly Column[], values: Batch, spans?: Spans) {
    const all = new KeyIndex(keys, values.length)
    const { starts, rows } = groupRows(all.keyOf, all.size)
    // A table of the distinct keys alone is smaller, and numbers them alike.
    this.#keys =
      2 * all.size > values.length
        ? all
        : new KeyIndex(
            keys.map((key) => take(key, all.firstRows)),
            all.size,
          )
    this.#starts = starts
    if (spans) sortByStart(rows, starts, spans.from)
    this.values = takeRows(values, rows)
    this.#spans = spans && { from: take(spans.from, rows), to: take(spans.to, rows) }
    this.#overlaps = this.#spans ? overlapsOf(starts, this.#spans) : new Uint8Array(0)
  }

  /** For each row, its row of `values`, or NO_MATCH, or SEVERAL_MATCHES. */
  find({ keys, moments, length }: Probe): Indices {
    const found = this.#keys.find(keys, length)
    const starts = this.#starts
    if (this.#spans === undefined || moments === undefined) {
      for (let row = 0; row < length; row++) {
        const key = found[row]
        if (key >= 0) found[row] = starts[key + 1] - starts[key] > 1 ? SEVERAL_MATCHES : starts[key]
      }
      return found
    }
    const [overlaps, { from, to }] = [this.#overlaps, this.#spans]
    const [toStart, toEnd] = [comparator(moments, from), comparator(moments, to)]
    const hasEnd = to.valid
    for (let row = 0; row < length; row++) {
      const key = found[row]
      if (key < 0) continue
      const first = starts[key]
      // A null moment sorts first, so no version has started by then.
      let started = first
      for (let end = starts[key + 1]; started < end; ) {
        const middle = (started + end) >>> 1
        if (toStart(row, middle) >= 0) started = middle + 1
        else end = middle
      }
      let match = NO_MATCH
      // Without overlaps, only the last version that has started can still hold.
      for (let at = overlaps[key] === 1 ? first : Math.max(first, started - 1); at < started; at++) {
        if ((hasEnd !== null && hasEnd[at] === 0) || toEnd(row, at) < 0)
          match = match === NO_MATCH ? at : SEVERAL_MATCHES
      }
      found[row] = match
    }
    return found
  }
}

function sortByStart(rows: Indices, starts: Int32Array, from: Column): void {
  const compare = comparator(from, from)
  for (let key = 0; key + 1 < starts.length; key++) {
    let at = starts[key] + 1
    while (at < starts[key + 1] && compare(rows[at - 1], rows[at]) <= 0) at++
    if (at < starts[key + 1]) rows.subarray(starts[key], starts[key + 1]).sort(compare)
  }
}

function overlapsOf(starts: Int32Array, { from, to }: Spans): Uint8Array {
  const overlaps = new Uint8Array(starts.length - 1)
  const compare = comparator(to, from)
  for (let key = 0; key < overlaps.length; key++) {
    for (let at = starts[key]; at + 1 < starts[key + 1]; at++) {
      if (to.valid?.[at] === 0 || compare(at, at + 1) > 0) overlaps[key] = 1
    }
  }
  return overlaps
}
