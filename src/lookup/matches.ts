/** From what a search found to the columns that a lookup adds. */
import { type Batch, concatBatches, project, takeRows } from '../columns/batch.js'
import type { Column, Indices } from '../columns/column.js'
import { otherRows } from '../columns/indices.js'
import { concat, take } from '../columns/take.js'
import type { Bound } from '../evaluate/bind.js'
import { evaluate } from '../evaluate/evaluate.js'
import { columnsOf } from '../evaluate/inspect.js'
import { type BoundOutput, SOURCE } from './bind.js'
import { NO_MATCH, SEVERAL_MATCHES } from './version-index.js'

/** What a batch of the source has found so far. */
export interface Matches {
  /** For each row: not negative if it has one match, or else NO_MATCH or SEVERAL_MATCHES. */
  readonly rows: Indices
  /** For each row, the table's columns. */
  readonly values: Batch
}

/** Adds what one more block of the table has: for each row of the source, `found` is its row of `block`. */
export function withMatches(earlier: Matches | undefined, found: Indices, block: Batch): Matches {
  const values = takeRows(block, found)
  if (earlier === undefined) return { rows: found, values }
  const rows = found.map((at, row) =>
    at === NO_MATCH ? earlier.rows[row] : earlier.rows[row] === NO_MATCH ? at : SEVERAL_MATCHES,
  )
  const chosen = found.map((at, row) => (at === NO_MATCH ? row : found.length + row))
  return { rows, values: takeRows(concatBatches(values.fields, [earlier.values, values]), chosen) }
}

/** Each expression is computed only for the rows that it is meant for, since it may fail on others. */
export function outputColumns(
  outputs: readonly BoundOutput[],
  source: Batch,
  { values }: Matches,
  unmatched: Indices,
): Column[] {
  if (unmatched.length === 0) return outputs.map(({ value }) => evaluate(value, [source, values]))
  const matched = otherRows(source.length, unmatched)
  const places = placesOf(source.length, matched)
  for (const [i, row] of unmatched.entries()) places[row] = matched.length + i
  const valuesOfMatched = takeRows(values, matched)
  const computed = (value: Bound, rows: Indices): Column => {
    const names = columnsOf(value).flatMap(({ relation, name }) => (relation === SOURCE ? name : []))
    const read = project(
      source,
      source.fields.filter(({ name }) => names.includes(name)),
    )
    return evaluate(value, [takeRows(read, rows), valuesOfMatched])
  }
  return outputs.map(({ value, otherwise }) =>
    take(concat([computed(value, matched), computed(otherwise, unmatched)]), places),
  )
}

/** For each row up to `length`, its position among `rows`, or -1. */
export function placesOf(length: number, rows: Indices): Indices {
  const places = new Int32Array(length).fill(-1)
  for (let i = 0; i < rows.length; i++) places[rows[i]] = i
  return places
}
