/** What the reference model is given. */
import type { ColumnNames } from '../../../dsl/spec/job-spec.js'

/** Values by column name. */
export type ModelRow = Readonly<Record<string, unknown>>

interface CommonOptions {
  readonly keys: ColumnNames
  /** Its values are ordered by `<`: numbers, bigints, `Date`s, or ISO text of one layout. Text and bytes go by byte. */
  readonly sequenceBy?: ColumnNames
  readonly deleteWhen?: (row: ModelRow) => boolean
  readonly missing?: 'keep' | 'delete'
  readonly allowEmpty?: boolean
  /** Sees a key's row as it was just before the snapshot. */
  readonly scope?: (row: ModelRow) => boolean
  readonly except?: ColumnNames
  readonly ignoreNullUpdates?: boolean | readonly string[]
  /**
   * What a field that a row omits means: null, or "as before". Unless this is set it is null, except that an untracked
   * column which no row of a batch has stays as before.
   */
  readonly absent?: 'clear' | 'keep'
  readonly duplicates?: 'error' | 'first' | 'last'
  readonly nullKeys?: boolean
  readonly fixed?: ColumnNames
  readonly deletedFlag?: string
  readonly flagValues?: string
}

export interface ModelScd2Options extends CommonOptions {
  readonly kind: 'scd2'
  readonly track?: ColumnNames
  readonly trackExcept?: ColumnNames
  readonly validFrom?: string
  readonly validTo?: string
  readonly currentFlag?: string | null
  readonly firstFlag?: string | null
  readonly openEnd?: unknown
  readonly untracked?: 'overwrite' | 'keep'
  /** A number's unit is 1, and that of text such as `2026-01-31` a day. */
  readonly intervals?: 'half-open' | 'closed'
  /** For `Date`s, and for bigints that count microseconds. */
  readonly intervalUnit?: 'day' | 'second' | 'millisecond' | 'microsecond'
  readonly firstFrom?: unknown
  readonly versionNumber?: string
  readonly hashKey?: string
  /** By column, the value that closed versions have. */
  readonly onClose?: ModelRow
}

export interface ModelScd3Options extends CommonOptions {
  readonly kind: 'scd3'
  readonly track: ColumnNames | Readonly<Record<string, string>>
  readonly changedAt?: string
}

/** The options of a spec, with functions in place of expressions. */
export type ModelOptions = (CommonOptions & { readonly kind: 'scd1' }) | ModelScd2Options | ModelScd3Options

/** The source rows of one run. */
export interface ModelBatch {
  /** In the order of their arrival. */
  readonly rows: readonly ModelRow[]
  /** Needed without `sequenceBy`, and for a snapshot unless all its rows have one sequence, which is then its moment. */
  readonly effectiveAt?: unknown
  /** In place of the option, so that snapshots and events can be mixed. */
  readonly missing?: 'keep' | 'delete'
  /** In place of the option. A snapshot replaces an earlier one with the same moment and the same `name`. */
  readonly scope?: { readonly name: string; readonly holds: (row: ModelRow) => boolean }
  /** In place of the option. */
  readonly except?: ColumnNames
}

export function listOf(names: ColumnNames = []): readonly string[] {
  return typeof names === 'string' ? [names] : names
}

/** Whether a change in this column makes a version in SCD2, or a previous value in SCD3. */
export function isTracked(name: string, options: ModelOptions): boolean {
  if (options.kind === 'scd1' || listOf(options.fixed).includes(name)) return false
  if (options.kind === 'scd3') return companionsOf(options).has(name)
  if (options.track !== undefined) return listOf(options.track).includes(name)
  return !listOf(options.sequenceBy).includes(name) && !listOf(options.trackExcept).includes(name)
}

/** By tracked column, the one that holds its previous value. */
export function companionsOf({ track }: ModelScd3Options): Map<string, string> {
  const isList = typeof track === 'string' || Array.isArray(track)
  return new Map(isList ? listOf(track).map((name) => [name, `previous_${name}`]) : Object.entries(track))
}
