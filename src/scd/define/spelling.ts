/**
 * How a table spells its intervals. The fold knows only half-open intervals, of which the last may be open. Open ends,
 * closed ends, flags and version numbers are read and written here and nowhere else.
 */
import { type Field, INTEGER, type Value } from '../../../dsl/types.js'
import { type Batch, columnNamed } from '../../columns/batch.js'
import { castColumn } from '../../columns/cast/cast.js'
import { type Column, fixedColumn, type Indices } from '../../columns/column.js'
import { comparator } from '../../columns/keys/compare.js'
import { concat, take } from '../../columns/take.js'
import { columnFrom, constantColumn, valuesOf } from '../../columns/values.js'
import { flagColumn, flagStates } from './flags.js'
import type { Interval, ScdShape } from './shape.js'

/** The versions of some keys, by key and then by start. */
export interface LogicalIntervals {
  readonly moments: Column
  /** Rows of `moments`. An open version's end is -1. */
  readonly from: Indices
  readonly to: Indices
  /** Which of its key's versions each is, from 1. */
  readonly numbers: () => Indices
}

export function intervalFields({ from, to, current, first, number }: Interval): Field[] {
  return [from, to, current?.field, first?.field, number].filter((each) => each !== undefined)
}

/** The columns of `intervalFields`. The ends stay logical until the rows are written (`withEnds`). */
export function spellIntervals(interval: Interval, { moments, from, to, numbers }: LogicalIntervals): Column[] {
  const ends = concat([moments, constantColumn(moments.type, interval.openEnd, 1)])
  const endRows = to.map((end) => (end < 0 ? moments.length : end))
  const columns = [take(moments, from), take(ends, endRows)]
  if (interval.current) {
    const isOpen = to.map((end) => Number(end < 0))
    columns.push(flagColumn(interval.current, isOpen))
  }
  if (interval.first)
    columns.push(
      flagColumn(
        interval.first,
        numbers().map((number) => Number(number === 1)),
      ),
    )
  if (interval.number)
    columns.push(castColumn(fixedColumn(INTEGER, numbers()), interval.number.type, { timeZone: 'UTC' }))
  return columns
}

/** `LogicalIntervals.numbers` as far as stored rows show them: exactly, or else only whether it is 1. */
export function storedNumbers({ first, number }: Interval, rows: Batch): Indices {
  if (number) return Int32Array.from(valuesOf(columnNamed(rows, number.name)), Number)
  if (first) return flagStates(first, columnNamed(rows, first.field.name)).map((isFirst) => (isFirst === 1 ? 1 : 2))
  return new Int32Array(rows.length)
}

/** 1 for each row that is its key's present state. A null end always counts as open. */
export function openRows(interval: Interval | undefined, rows: Batch): Uint8Array {
  if (interval === undefined) return new Uint8Array(rows.length).fill(1)
  const to = columnNamed(rows, interval.to.name)
  const isOpen = nullFlags(to)
  if (interval.openEnd === null) return isOpen
  const toOpenEnd = comparator(to, constantColumn(to.type, interval.openEnd, 1))
  for (let row = 0; row < rows.length; row++) if (isOpen[row] === 0 && toOpenEnd(row, 0) === 0) isOpen[row] = 1
  return isOpen
}

/** 1 for each row that `deletedFlag` marks. */
export function deletedRows({ deleted }: ScdShape, rows: Batch): Uint8Array {
  if (deleted === undefined) return new Uint8Array(rows.length)
  return Uint8Array.from(flagStates(deleted, columnNamed(rows, deleted.field.name)), (state) => Number(state === 1))
}

/** What `liveRows` reads. */
export function livenessFields({ interval, deleted }: ScdShape): Field[] {
  return [interval?.to, deleted?.field].filter((each) => each !== undefined)
}

/** 1 for each row that is the present state of a key which is not deleted. */
export function liveRows(shape: ScdShape, rows: Batch): Uint8Array {
  const isLive = openRows(shape.interval, rows)
  if (shape.deleted !== undefined)
    for (const [row, isDeleted] of deletedRows(shape, rows).entries()) if (isDeleted) isLive[row] = 0
  return isLive
}

/** The end that the table stores for a version which holds until this moment. */
export function storedEnd({ unit }: Pick<Interval, 'unit'>, moment: Value): Value {
  return moved(moment, -unit)
}

/** The inverse of `storedEnd`. */
export function logicalEnd({ unit }: Interval, end: Value): Value {
  return moved(end, unit)
}

function moved(moment: Value, by: bigint): Value {
  return typeof moment === 'bigint' ? moment + by : typeof moment === 'number' ? moment + Number(by) : moment
}

/** The rows with each end that is not open put through `storedEnd` or `logicalEnd`. */
export function withEnds(interval: Interval | undefined, rows: Batch, convert: typeof logicalEnd): Batch {
  const at = rows.fields.findIndex(({ name }) => name === interval?.to.name)
  if (interval === undefined || interval.unit === 0n || at < 0) return rows
  const isOpen = openRows(interval, rows)
  const ends = valuesOf(rows.columns[at]).map((end, row) => (isOpen[row] ? end : convert(interval, end)))
  return { ...rows, columns: rows.columns.with(at, columnFrom(interval.to.type, ends)) }
}

/** Stored versions of an SCD2 table, whatever its conventions. */
export interface LogicalVersions {
  readonly from: Column
  /** The first moment at which it no longer holds. Null while it is open. */
  readonly to: Column
  readonly isDeleted: Uint8Array
}

/** What `logicalVersions` reads. */
export function versionFields(shape: ScdShape): Field[] {
  return [(shape.interval as Interval).from, ...livenessFields(shape)]
}

export function logicalVersions(shape: ScdShape, rows: Batch): LogicalVersions {
  const interval = shape.interval as Interval
  return {
    from: columnNamed(rows, interval.from.name),
    to: logicalEnds(interval, rows),
    isDeleted: deletedRows(shape, rows),
  }
}

/** `LogicalVersions.to`. */
export function logicalEnds(interval: Interval, rows: Batch): Column {
  const valid = openRows(interval, rows)
  for (let row = 0; row < valid.length; row++) valid[row] ^= 1
  return { ...columnNamed(withEnds(interval, rows, logicalEnd), interval.to.name), valid }
}

function nullFlags({ valid, length }: Column): Uint8Array {
  const flags = new Uint8Array(length)
  if (valid !== null) for (let row = 0; row < length; row++) flags[row] = valid[row] ^ 1
  return flags
}
