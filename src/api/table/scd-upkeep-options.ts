/** The options and results of `erase`, `retract` and `rebuildSpec`. */
import type { ExpressionInput } from '../../../dsl/spec/job-spec.js'
import type { Warning } from '../../../dsl/warnings.js'
import type { CommitResult } from '../../table/plan.js'
import type { AlterOptions } from './table-operations-options.js'

type MomentInput = string | number | bigint | Date

/** Options of `rebuildSpec`. */
export interface RebuildOptions extends AlterOptions {
  /** Counts what would change, and writes nothing. */
  readonly dryRun?: boolean
}

/** Options of `retract`, which needs `snapshot`, or else `condition` and `sequence`. */
export interface RetractOptions extends RebuildOptions {
  /** The moment of the snapshot. */
  readonly snapshot?: MomentInput
  /** Its scope, if several snapshots have that moment. */
  readonly scope?: ExpressionInput
  /** Picks the keys: those with a row for which it holds. */
  readonly condition?: ExpressionInput
  /** The event's `sequenceBy`, or else its `effectiveAt`. A list has a value for each of the first columns. */
  readonly sequence?: MomentInput | readonly MomentInput[]
}

/** Options of `erase`. */
export interface EraseOptions extends RebuildOptions {
  /** Picks the keys: those with a row for which it holds. All their rows go. */
  readonly condition: ExpressionInput
  /** Also removes every earlier version of the table, now. That ends time travel, for all keys. */
  readonly purge?: boolean
}

/** What an erase removed, or in a dry run would remove. */
export interface EraseResult extends CommitResult {
  readonly dryRun: boolean
  /** Null for a table that no SCD kind has loaded, and that so has no keys. */
  readonly erasedKeys: number | null
  /** Rows of the table. */
  readonly deleted: number
  /** Entries of its ledger. */
  readonly deletedEntries: number
  /** Rows of its quarantines. */
  readonly deletedFromQuarantine: number
  /** With `purge`: paths within the table's folder, sorted. */
  readonly purgedFiles: readonly string[]
  /** From when a vacuum removes the old files, and a clean-up the old log. Null with `purge`. */
  readonly copiesExpire: { readonly files: Date; readonly log: Date } | null
  readonly warnings: readonly Warning[]
}
