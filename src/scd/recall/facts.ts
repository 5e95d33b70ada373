/** A fact is one thing that was said of a key: an event, or the statement of one snapshot. */
import type { ColumnSet } from '../define/column-set.js'
import type { Kind } from '../read/events.js'
import type { RankedSnapshot } from './snapshot-order.js'

/**
 * Where a set of values lies in `FactColumns.state`: in one row, or in a row for each of the layout's values and then
 * one for the other columns. A row of -1 is a null.
 */
export type ValueRows = number | Int32Array

export function cellOf(cells: ValueRows, position: number): number {
  return typeof cells === 'number' ? cells : cells[position]
}

export const NONE = -1
/** Origins of a fact, besides the number of a ledger entry. */
export const DERIVED = -1
export const INCOMING = -2
/** The owner of an event that several deliveries gave, and that might not stand without the snapshots among them. */
export const SHARED = -2

export interface Fact {
  readonly kind: Kind
  readonly values: ValueRows
  /** The cells that it lacks, which stay as before. */
  readonly gaps: ColumnSet
  /** Its sequence, as a row of `FactColumns.sequence`. */
  readonly at: number
  /** The sequence that a row shows for it. That differs from `at` if another tool dated the row by its time of loading. */
  readonly shown: number
  /** Absent for an event. */
  readonly snapshot: RankedSnapshot | undefined
  /** The id of the snapshot in which it came as an earlier row of its key, or with which a summary ends. Or `NONE` or `SHARED`. */
  readonly owner: number
  /** The number of its ledger entry, or `DERIVED` or `INCOMING`. */
  readonly origin: number
}

/** All facts are made here or copied from one, so that they have one shape for the compiler. */
export function newFact(
  kind: Kind,
  values: ValueRows,
  gaps: ColumnSet,
  at: number,
  shown: number,
  snapshot: RankedSnapshot | undefined,
  origin = DERIVED,
  owner = NONE,
): Fact {
  return { kind, values, gaps, at, shown, snapshot, owner, origin }
}

/** A row of the table, before it is spelt. Moments are rows of `FactColumns.sequence`. */
export interface RowState {
  values: ValueRows
  shown: number
  /** SCD2: the start. SCD3: the latest change. Otherwise `NONE`. */
  readonly from: number
  /** `NONE` while it is open. */
  to: number
  /** SCD3: for each tracked column, a row of `FactColumns.previous`. */
  readonly previous: readonly number[] | undefined
  /** Whether its values came with this run. */
  isFresh: boolean
  /** The key is gone, and `deletedFlag` keeps its last values. */
  isDeleted?: boolean
}
