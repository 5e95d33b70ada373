/** Where a table's conventions make a key's rows depend on more than its latest state (resume.ts). */
import { NO_COLUMNS } from '../define/column-set.js'
import type { KeyBatch } from '../place/place.js'
import { hasValues } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, NONE, type RowState } from '../recall/facts.js'

/** `first` is the fact with which the latest state begins, and `row` the open row. */
export function conventionsNeedPast(
  columns: FactColumns,
  first: Fact | undefined,
  row: RowState | undefined,
  batch: KeyBatch,
): boolean {
  const { interval, deleted, sets } = columns.layout
  if (row === undefined) {
    // A new version counts on from the closed ones, and a deleted row shows earlier values.
    const countsVersions = (interval?.number ?? interval?.firstFrom ?? null) !== null
    return countsVersions || deleted !== undefined || sets.fixed !== NO_COLUMNS
  }
  if (row.isDeleted) return true
  if (sets.fixed === NO_COLUMNS) return false
  // The row has the first values for sure only if the latest state began with a value.
  const unsure = first && hasValues(first.kind) ? columns.equalIn(sets.fixed, first.values, NONE) : sets.fixed
  return [row, ...batch.rows].some(({ values }) => columns.equalIn(unsure, values, NONE) !== unsure)
}
