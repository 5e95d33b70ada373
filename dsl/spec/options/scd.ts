/** The options of the SCD kinds. declaration.ts says how to add one; the rules between them are in ../parse-scd.ts. */
import type { ColumnNames, ExpressionInput, MomentInput, ValueInput } from '../job-spec.js'
import type { OptionTableOf, ParsedOptions } from './declaration.js'

export interface Scd1Input {
  /** Columns that identify an entity. */
  readonly keys: ColumnNames
  /** The column that orders a key's events. Later columns break ties. */
  readonly sequenceBy?: ColumnNames
  /** The moment of this batch. Now by default. */
  readonly effectiveAt?: MomentInput
  /** Marks a source row as a delete. */
  readonly deleteWhen?: ExpressionInput
  /** `delete` takes the source for a full snapshot. `keep` by default. */
  readonly missing?: 'keep' | 'delete'
  /** Lets an empty snapshot delete every key. */
  readonly allowEmpty?: boolean
  /** Loads are meant to be dated far ahead, and get no warning. */
  readonly allowFuture?: boolean
  /** Limits `missing: delete` to part of the target. */
  readonly scope?: ExpressionInput
  /** Source columns that are not stored. */
  readonly except?: ColumnNames
  /** Null means "as before", in all columns or in those listed. `address.city` and `address.*` reach into a struct. */
  readonly ignoreNullUpdates?: boolean | readonly string[]
  /** A field that a record omits is null, or stays as before. Without it, that is null with a warning. */
  readonly absent?: 'clear' | 'keep'
  /** What to do with different rows of one key and sequence. `error` by default. */
  readonly duplicates?: 'error' | 'first' | 'last'
  /** How long the ledger keeps an event: a duration, or `forever`, which is the default. */
  readonly remember?: string
  /** What to do when the ledger is gone or does not fit. `error` by default. */
  readonly lostLedger?: 'error' | 'restart'
  /** Keys that differ only in case or surrounding space are meant to differ, and get no warning. */
  readonly exactKeys?: boolean
  /** Null is a value of a key. */
  readonly nullKeys?: boolean
  /** Columns that keep a key's first value (type 0). */
  readonly fixed?: ColumnNames
  /** A delete keeps the key's last values, and sets this column. */
  readonly deletedFlag?: string
  /** How the flags are spelt: `0/1`, or any two words with the true one first, such as `Y/N` or `Active/Expired`. */
  readonly flagValues?: `${string}/${string}`
  /** The column for a number that is unique to each row. */
  readonly surrogateKey?: string
}

/** The options that all three kinds have. */
export const SCD1_OPTIONS = {
  keys: { type: 'columns', required: true, about: 'Columns that identify an entity' },
  // Empty when the batch's `effectiveAt` is the sequence.
  sequenceBy: {
    type: 'columns',
    default: [],
    about: "The column that orders a key's events. Later columns break ties",
  },
  effectiveAt: {
    type: 'moment',
    about: 'The moment of this batch. Beside `sequenceBy` it needs `missing: delete`',
    otherwise: 'now',
  },
  deleteWhen: { type: 'condition', about: 'A condition that marks a source row as a delete', otherwise: 'never' },
  missing: {
    type: 'choice',
    choices: { keep: 'leaves them', delete: 'takes the source for a full snapshot' },
    default: 'keep',
    about: 'For keys that the source lacks',
  },
  allowEmpty: { type: 'flag', default: false, about: 'Lets an empty snapshot delete every key' },
  allowFuture: {
    type: 'flag',
    about: 'Loads are meant to be dated far ahead, and get no warning',
    otherwise: '`false`',
  },
  scope: {
    type: 'condition',
    about: 'A condition that limits `missing: delete` to part of the target',
    otherwise: 'all rows',
  },
  except: { type: 'anyColumns', default: [], about: 'Source columns that are not stored' },
  ignoreNullUpdates: {
    type: 'flagOrColumns',
    default: false,
    about: '`true` or a list of columns and fields of structs, in which null means "as before"',
  },
  absent: {
    type: 'choice',
    choices: { clear: 'makes it null', keep: 'leaves it as before' },
    about: 'For a field that a record omits, or a column that a file lacks',
    otherwise: 'see [Columns](history.md#columns)',
  },
  duplicates: {
    type: 'choice',
    choices: { error: 'fails', first: 'keeps the first', last: 'keeps the last' },
    default: 'error',
    about: 'For different rows with one key and sequence',
  },
  remember: {
    type: 'duration',
    default: 'forever',
    about: 'How long the [ledger](ledger.md) keeps an event, from seconds to years, or `forever`',
  },
  lostLedger: {
    type: 'choice',
    choices: { error: 'fails', restart: "starts again from the table's rows" },
    default: 'error',
    about: 'When the ledger is gone or does not fit',
  },
  exactKeys: {
    type: 'flag',
    about: 'Keys that differ only in case or surrounding space are meant to differ, and get no warning',
    otherwise: '`false`',
  },
  nullKeys: { type: 'flag', about: 'Null is a value of a key', otherwise: '`false`' },
  fixed: { type: 'columns', about: "Columns that keep a key's first value (type 0)" },
  deletedFlag: { type: 'word', about: 'A column that a delete sets, while the row keeps its last values' },
  // Absent: `true/false`, or `0/1` in a numeric column.
  flagValues: {
    type: 'word',
    about: 'How the flags are spelt: `0/1`, or any two words with the true one first, such as `Y/N`',
    otherwise: "by the column's type",
  },
  surrogateKey: { type: 'word', about: 'A column for a number that is unique to each row' },
} as const satisfies OptionTableOf<Scd1Input>

export interface Scd2Input extends Scd1Input {
  /** Columns whose change makes a version. By default, all but the keys and the sequence. */
  readonly track?: ColumnNames
  /** Columns whose change makes no version. */
  readonly trackExcept?: ColumnNames
  /** The column for the start of a version. `valid_from` by default. */
  readonly validFrom?: string
  /** The column for the end of a version. `valid_to` by default. */
  readonly validTo?: string
  /** The column that marks the open version: `is_current` by default, or null for none. */
  readonly currentFlag?: string | null
  /** The column that marks a key's earliest version. */
  readonly firstFlag?: string | null
  /** The end of the open version, such as `9999-12-31`. Null by default. */
  readonly openEnd?: MomentInput | null
  /** What a change of an untracked column does. `overwrite` by default. */
  readonly untracked?: 'overwrite' | 'keep'
  /** With `closed`, a version ends one unit before the next begins. `half-open` by default. */
  readonly intervals?: 'half-open' | 'closed'
  /** The unit of closed intervals of timestamps. `microsecond` by default. */
  readonly intervalUnit?: 'day' | 'second' | 'millisecond' | 'microsecond'
  /** The start that a key's earliest version shows, such as `1900-01-01`. */
  readonly firstFrom?: MomentInput
  /** The column that counts a key's versions from 1. */
  readonly versionNumber?: string
  /** The column for a surrogate key that is made from the key and the version's start. */
  readonly hashKey?: string
  /** Facts are looked up again after late loads, so a `hashKey` that changes with its version's start gets no warning. */
  readonly allowRehash?: boolean
  /** Columns that are set when a version is closed, such as `{ closed_at: 'current_timestamp()' }`. */
  readonly onClose?: Readonly<Record<string, ValueInput>>
}

export const SCD2_OPTIONS = {
  ...SCD1_OPTIONS,
  track: { type: 'columns', about: 'Columns whose change makes a version', otherwise: 'all but keys and sequence' },
  trackExcept: { type: 'anyColumns', default: [], about: 'Instead of `track`: columns whose change makes no version' },
  validFrom: { type: 'word', default: 'valid_from', about: 'The column for the start of a version' },
  validTo: { type: 'word', default: 'valid_to', about: 'The column for the end of a version' },
  currentFlag: {
    type: 'word',
    nullable: true,
    default: 'is_current',
    about: 'The column that marks the open version, or `null`',
  },
  firstFlag: { type: 'word', nullable: true, default: null, about: "The column that marks a key's earliest version" },
  openEnd: {
    type: 'moment',
    nullable: true,
    default: null,
    about: 'The end of the open version, such as `9999-12-31`',
    otherwise: 'null',
  },
  untracked: {
    type: 'choice',
    choices: { overwrite: 'writes it in place', keep: 'keeps the old value' },
    default: 'overwrite',
    about: 'For a change of an untracked column',
  },
  intervals: {
    type: 'choice',
    choices: { 'half-open': 'where the next begins', closed: 'one unit before that' },
    about: 'Where a version ends',
    otherwise: 'as the table has them, or `half-open`',
  },
  intervalUnit: {
    type: 'choice',
    choices: { day: '', second: '', millisecond: '', microsecond: '' },
    about: 'The unit of closed intervals of timestamps',
    otherwise: 'as the table has it, or `microsecond`',
  },
  firstFrom: { type: 'moment', about: "The start that a key's earliest version shows", otherwise: 'its own' },
  versionNumber: { type: 'word', about: "A column that counts a key's versions from 1" },
  hashKey: { type: 'word', about: "A column for a surrogate key that is made from the key and the version's start" },
  allowRehash: {
    type: 'flag',
    about: "A `hashKey` that changes because a late load moved its version's start gets no warning",
    otherwise: '`false`',
  },
  onClose: { type: 'assignments', about: 'A map of column to expression, which is set when a version is closed' },
} as const satisfies OptionTableOf<Scd2Input>

export interface Scd3Input extends Scd1Input {
  /** Columns whose previous value is kept: a list, or a map of column to companion. */
  readonly track: ColumnNames | Readonly<Record<string, string>>
  /** The column for the sequence of the latest tracked change. */
  readonly changedAt?: string
}

export const SCD3_OPTIONS = {
  ...SCD1_OPTIONS,
  track: {
    type: 'companions',
    required: true,
    about: 'A list, with companions named `previous_<column>`, or a map of column to companion',
  },
  changedAt: { type: 'word', about: 'A column for the sequence of the latest tracked change' },
} as const satisfies OptionTableOf<Scd3Input>

export interface Scd1Spec extends ParsedOptions<typeof SCD1_OPTIONS> {
  readonly kind: 'scd1'
}

export interface Scd2Spec extends ParsedOptions<typeof SCD2_OPTIONS> {
  readonly kind: 'scd2'
}

export interface Scd3Spec extends ParsedOptions<typeof SCD3_OPTIONS> {
  readonly kind: 'scd3'
}

export type ScdSpec = Scd1Spec | Scd2Spec | Scd3Spec
