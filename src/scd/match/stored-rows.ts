/** The table's rows for some keys, in order and checked to be a history that can be continued. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Field } from '../../../dsl/types.js'
import { type Batch, columnNamed, concatBatches, project, sliceRows, takeRows } from '../../columns/batch.js'
import { type Indices, isNull } from '../../columns/column.js'
import { toPlain } from '../../columns/convert/plain.js'
import { concatIndices, pick, rowsWhere } from '../../columns/indices.js'
import { comparator } from '../../columns/keys/compare.js'
import { groupRows } from '../../columns/keys/key-index.js'
import { valueAt } from '../../columns/values.js'
import type { AddFile } from '../../log/actions/actions.js'
import { keyPlace } from '../../table/key-place.js'
import { flagStates } from '../define/flags.js'
import type { ScdLayout } from '../define/layout.js'
import type { Interval } from '../define/shape.js'
import { deletedRows, logicalEnd, openRows, storedEnd, withEnds } from '../define/spelling.js'

/** Some rows of one file, with the fields of `readFields`. */
export interface FoundRows {
  readonly file: AddFile
  readonly positions: Indices
  readonly keyOf: Indices
  readonly rows: Batch
}

/** Rows by key, and then by start. */
export interface KeyRows {
  readonly rows: Batch
  /** A key's rows are `starts[key]` up to `starts[key + 1]`. */
  readonly starts: Int32Array
}

/** Their ends are logical ones, also where the table's intervals are closed. */
export interface StoredRows extends KeyRows {
  readonly keyOf: Indices
  readonly isOpen: Uint8Array
  readonly isDeleted: Uint8Array
  readonly files: readonly AddFile[]
  /** For each row, which of `files` holds it. */
  readonly fileOf: Indices
  readonly positions: Indices
}

/** An end this far ahead, on a key's last version, is some tool's way to say "open". */
const FAR_FUTURE_YEARS = 50

export function readFields({ row, inherited }: ScdLayout): Field[] {
  return [...row, ...inherited]
}

/** The rows of the keys from `first` up to `end`, which are numbered from 0 again. */
export function sliceKeys(stored: StoredRows, first: number, end: number): StoredRows {
  const [from, to] = [stored.starts[first], stored.starts[end]]
  return {
    rows: sliceRows(stored.rows, from, to),
    starts: stored.starts.slice(first, end + 1).map((start) => start - from),
    keyOf: stored.keyOf.slice(from, to).map((key) => key - first),
    isOpen: stored.isOpen.subarray(from, to),
    isDeleted: stored.isDeleted.subarray(from, to),
    files: stored.files,
    fileOf: stored.fileOf.subarray(from, to),
    positions: stored.positions.subarray(from, to),
  }
}

export function storedRowsOf(layout: ScdLayout, found: readonly FoundRows[], keyCount: number): StoredRows {
  const { interval } = layout
  const parts = found.map((each) => each.rows)
  const rows = withEnds(interval, concatBatches(readFields(layout), parts), logicalEnd)
  const keyOf = concatIndices(found.map((each) => each.keyOf))
  if (interval) for (const row of emptyIntervals(interval, rows)) keyOf[row] = -1

  const { starts, rows: order } = groupRows(keyOf, keyCount)
  if (interval) {
    const from = columnNamed(rows, interval.from.name)
    const byStart = comparator(from, from)
    for (let key = 0; key < keyCount; key++) {
      if (starts[key + 1] - starts[key] > 1) order.subarray(starts[key], starts[key + 1]).sort(byStart)
    }
  }
  const files = [...new Set(found.map(({ file }) => file))]
  const numberOf = new Map(files.map((file, i) => [file, i]))
  const sorted = takeRows(rows, order)
  const stored: StoredRows = {
    rows: sorted,
    starts,
    keyOf: pick(keyOf, order),
    isOpen: openRows(interval, sorted),
    isDeleted: deletedRows(layout, sorted),
    files,
    fileOf: pick(concatIndices(found.map(({ file, keyOf }) => keyOf.map(() => numberOf.get(file) ?? -1))), order),
    positions: pick(concatIndices(found.map(({ positions }) => positions)), order),
  }
  if (interval) checkVersions(layout, interval, stored)
  return stored
}

/** Other tools leave these behind. They hold at no moment, so they are left as they are. */
function emptyIntervals(interval: Interval, rows: Batch): Indices {
  const from = columnNamed(rows, interval.from.name)
  const startToEnd = comparator(from, columnNamed(rows, interval.to.name))
  return rowsWhere(rows.length, (row) => !isNull(from, row) && startToEnd(row, row) === 0)
}

function checkVersions(layout: ScdLayout, interval: Interval, { rows, keyOf, isOpen }: StoredRows): void {
  const from = columnNamed(rows, interval.from.name)
  const to = columnNamed(rows, interval.to.name)
  const endToStart = comparator(to, from)
  const { current } = interval
  const flags = current && flagStates(current, columnNamed(rows, current.field.name))
  const refuse = (row: number, problem: string, hint?: string): never => {
    throw brokenHistory(project(rows, layout.keys), row, problem, hint)
  }
  for (let row = 0; row < rows.length; row++) {
    const isLast = keyOf[row + 1] !== keyOf[row]
    if (isNull(from, row)) refuse(row, `has a version whose "${interval.from.name}" is null`)
    if (!isOpen[row] && endToStart(row, row) < 0) refuse(row, 'has a version that ends before it starts')
    if (!isLast && (isOpen[row] || endToStart(row, row + 1) > 0)) refuse(row, 'has versions that overlap')
    if (!isLast || flags?.[row] === isOpen[row]) continue

    // Whether the key is alive decides all that follows, so a doubt about it is not settled by guessing.
    const end = String(toPlain(storedEnd(interval, valueAt(to, row)), to.type))
    const openEndHint = `If ${end} marks an open version, set openEnd to it.`
    if (!isOpen[row] && flags?.[row] === 1) refuse(row, `is flagged as current, but ends at ${end}`, openEndHint)
    if (!isOpen[row] && isFarFuture(end)) refuse(row, `ends at ${end}, which looks like an open end`, openEndHint)
    if (isOpen[row] && current) {
      const hint = 'Set flagValues to the spelling that the table uses, or give the version its end.'
      refuse(row, `has an open version that "${current.field.name}" does not flag as current`, hint)
    }
  }
}

export function isFarFuture(moment: string): boolean {
  return Number(/^(\d{4})-\d\d-\d\d/.exec(moment)?.[1]) > new Date().getUTCFullYear() + FAR_FUTURE_YEARS
}

export function brokenHistory(keys: Batch, row: number, problem: string, hint?: string): LakemergeError {
  const { text, key } = keyPlace(keys, row)
  return new LakemergeError('BROKEN_HISTORY', `In the table, the key ${text} ${problem}.`, {
    hint:
      hint ?? 'Check that keys names all key columns. "lakemerge check" lists every such key; mend them and run again.',
    key,
  })
}
