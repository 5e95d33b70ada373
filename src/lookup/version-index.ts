/** The search of a lookup: a number for each key, and each key's versions in order of their start. */
import type { Batch } from '../columns/batch.js'
import { type Column, firstNull, type Indices, isNull } from '../columns/column.js'
import { comparator, type RowComparator } from '../columns/keys/compare.js'
import { groupRows } from '../columns/keys/key-index.js'
import { take } from '../columns/take.js'
import { taskRunner } from '../parquet/workers/pool.js'
import { asDoubles } from './as-doubles.js'
import { type KeyNumbers, numberKeys } from './key-numbers.js'
import { LOOKUP_TASKS } from './tasks.js'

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

const MOST_SORTED_BY_INSERTION = 16

const runTask = taskRunner(LOOKUP_TASKS)

export class VersionIndex {
  /** By key, and then by start, so that one search stays within a few cache lines. */
  readonly values: Batch
  readonly #findKeys: KeyNumbers['find']
  /** The versions of key `k` are the rows from `starts[k]` up to `starts[k + 1]`. Workers share it. */
  readonly #starts: Int32Array
  readonly #timeline: Timeline | undefined

  /** Without `spans`, a row matches by its key alone. */
  constructor(keys: readonly Column[], values: Batch, spans?: Spans) {
    const { keyOf, size, find } = numberKeys(keys, values.length)
    const { starts, rows } = groupRows(keyOf, size)
    this.#findKeys = find
    this.#starts = new Int32Array(new SharedArrayBuffer(starts.byteLength))
    this.#starts.set(starts)
    this.#timeline = spans && timelineOf(spans, starts, rows)
    const columns = values.columns.map((column) =>
      take(firstNull(column) < 0 ? { ...column, valid: null } : column, rows),
    )
    this.values = { ...values, columns }
  }

  /** For each row, its row of `values`, or NO_MATCH, or SEVERAL_MATCHES. */
  async find({ keys, moments, length }: Probe): Promise<Indices> {
    const keyOf = this.#findKeys(keys, length)
    const starts = this.#starts
    if (this.#timeline && moments) return findVersions(this.#timeline, starts, keyOf, moments)
    const found = new Int32Array(length).fill(NO_MATCH)
    for (let row = 0; row < length; row++) {
      const key = keyOf[row]
      const count = key < 0 ? 0 : starts[key + 1] - starts[key]
      if (count > 0) found[row] = count > 1 ? SEVERAL_MATCHES : starts[key]
    }
    return found
  }
}

/**
 * Moments are compared as doubles, which is quick and keeps their order. Two that round to the same double may still
 * differ, so a tie is settled by the columns themselves.
 */
interface Timeline {
  readonly spans: Spans
  /** For each version, its row of `spans`. */
  readonly rows: Indices
  /** For each version, its start and its end. An open end is infinite, and that of a key with overlaps NaN. */
  readonly bounds: Float64Array
  /** 1 for a key of which some version reaches past the next one's start. */
  readonly overlaps: Uint8Array
}

/** Puts each key's `rows` in order of their start. */
function timelineOf(spans: Spans, starts: Int32Array, rows: Indices): Timeline {
  const { from, to } = spans
  const [begins, ends] = [asDoubles(from, -Infinity), asDoubles(to, Infinity)]
  const [byStart, endToStart] = [comparator(from, from), comparator(to, from)]
  const compare = (left: number, right: number): number => begins[left] - begins[right] || byStart(left, right)
  const bounds = new Float64Array(new SharedArrayBuffer(2 * rows.length * Float64Array.BYTES_PER_ELEMENT))
  const overlaps = new Uint8Array(starts.length - 1)
  for (let key = 0; key < overlaps.length; key++) {
    const [first, end] = [starts[key], starts[key + 1]]
    sortRange(rows, first, end, compare)
    for (let at = first; at < end; at++) {
      const row = rows[at]
      bounds[2 * at] = begins[row]
      bounds[2 * at + 1] = ends[row]
      if (at === first || bounds[2 * at - 1] < begins[row]) continue
      const surelyTouches = bounds[2 * at - 1] === begins[row] && Number.isSafeInteger(begins[row])
      if (!surelyTouches && (isNull(to, rows[at - 1]) || endToStart(rows[at - 1], row) > 0)) overlaps[key] = 1
    }
    for (let at = first; overlaps[key] === 1 && at < end; at++) bounds[2 * at + 1] = Number.NaN
  }
  return { spans, rows, bounds, overlaps }
}

/** Most keys have so few versions that the library's sort would spend its time on setting up. */
function sortRange(rows: Indices, first: number, end: number, compare: RowComparator): void {
  if (end - first > MOST_SORTED_BY_INSERTION) rows.subarray(first, end).sort(compare)
  for (let next = first + 1; next < end; next++) {
    const row = rows[next]
    let at = next
    for (; at > first && compare(rows[at - 1], row) > 0; at--) rows[at] = rows[at - 1]
    rows[at] = row
  }
}

async function findVersions(timeline: Timeline, starts: Int32Array, keys: Indices, moments: Column): Promise<Indices> {
  const { spans, rows, bounds, overlaps } = timeline
  const times = asDoubles(moments, -Infinity)
  const options = { bytes: keys.byteLength + times.byteLength, transferred: [keys, times] }
  const { keyOf, found, isSure } = await runTask('lastStarted', [bounds, starts, keys, times], options)
  const [toStart, toEnd] = [comparator(moments, spans.from), comparator(moments, spans.to)]
  for (let row = 0; row < found.length; row++) {
    if (isSure[row] === 1) continue
    // No key, a tie, a gap or an overlap. A null moment sorts first, so no version has started by then.
    const [key, last] = [keyOf[row], found[row]]
    found[row] = NO_MATCH
    for (let at = last; key >= 0 && at >= starts[key]; at--) {
      if (toStart(row, rows[at]) < 0) continue
      if (isNull(spans.to, rows[at]) || toEnd(row, rows[at]) < 0)
        found[row] = found[row] === NO_MATCH ? at : SEVERAL_MATCHES
      if (overlaps[key] === 0) break
    }
  }
  return found
}
