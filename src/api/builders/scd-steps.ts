/** The types of the SCD builders. Each can be run once it has the options that it needs. */
import type { ExpressionInput, MomentInput, Scd1Input, Scd2Input, Scd3Input } from '../../../dsl/spec/job-spec.js'
import type { AnyRow, ColumnOf } from '../options.js'
import type { SourceMistake } from '../typed-rows.js'
import type { Runnable, SharedSteps } from './builder.js'

type Kind = 'scd1' | 'scd2' | 'scd3'
/** What the compiler keeps track of: the steps that were taken, and the source's mistakes that none has excused. */
type Tracked = 'keys' | 'track' | 'trackExcept' | SourceMistake

type RunnableWith<Needed, Given> = [Needed] extends [Given]
  ? [Extract<Given, SourceMistake>] extends [never]
    ? Runnable
    : { readonly [Step in keyof Runnable]: { readonly 'In the source': Extract<Given, SourceMistake> } }
  : unknown

/** Keeps each key's latest row. It can be run once it has `keys`. */
export type Scd1Builder<Row = AnyRow, Given extends Tracked = never> = ScdSteps<'scd1', Row, Given> &
  OptionSteps<'scd1', Row, Given> &
  RunnableWith<'keys', Given>

/** Keeps a row for each version of a key, with the interval in which it held. It can be run once it has `keys`. */
export type Scd2Builder<Row = AnyRow, Given extends Tracked = never> = ScdSteps<'scd2', Row, Given> &
  Scd2Steps<Row, Given> &
  OptionSteps<'scd2', Row, Given> &
  ([Extract<Given, 'track' | 'trackExcept'>] extends [never] ? TrackSteps<Row, Given> : unknown) &
  RunnableWith<'keys', Given>

/** Keeps each key's latest row and the previous value of chosen columns. It needs `keys` and `track`. */
export type Scd3Builder<Row = AnyRow, Given extends Tracked = never> = ScdSteps<'scd3', Row, Given> &
  Scd3Steps<Row, Given> &
  OptionSteps<'scd3', Row, Given> &
  RunnableWith<'keys' | 'track', Given>

type Next<K extends Kind, Row, Given extends Tracked> = K extends 'scd1'
  ? Scd1Builder<Row, Given>
  : K extends 'scd2'
    ? Scd2Builder<Row, Given>
    : Scd3Builder<Row, Given>

/** `mergeSchema` may be on, under which the source may have columns that the table lacks. */
type WithNewColumns<Given> = Exclude<Given, `${string} is no column`>

type Choice<Option> = NonNullable<Option>

interface InputByKind {
  scd1: Scd1Input
  scd2: Scd2Input
  scd3: Scd3Input
}

type WrittenOut = keyof (ScdSteps<Kind, AnyRow, never> &
  TrackSteps<AnyRow, never> &
  Scd2Steps<AnyRow, never> &
  Scd3Steps<AnyRow, never>)

/** Every option has a step. One that is not written out below gets it from its type, together with its comment. */
type OptionSteps<K extends Kind, Row, Given extends Tracked, Input = Required<InputByKind[K]>> = {
  readonly [Option in keyof Input as Exclude<Option, WrittenOut>]: (
    ...values: [Input[Option]] extends [boolean]
      ? [on?: boolean]
      : readonly string[] extends Input[Option]
        ? ColumnOf<Row>[]
        : [value: Input[Option]]
  ) => Next<K, Row, Given>
}

/** Fails to compile if a step is written out for which there is no option. */
export type InventedSteps<
  None extends never = Exclude<WrittenOut, keyof (Scd2Input & Scd3Input & SharedSteps<unknown>)>,
> = None

interface ScdSteps<K extends Kind, Row, Given extends Tracked> {
  /** The business key: columns that identify an entity. A null key is an error without `nullKeys`. */
  keys(...columns: ColumnOf<Row>[]): Next<K, Row, Given | 'keys'>
  /**
   * The column that orders a key's events: a timestamp, a date or a number. Later columns break ties. With it, the
   * table does not depend on the order in which events arrive. Name a column that is not stored in `except` first.
   */
  sequenceBy(...columns: ColumnOf<Row>[]): Next<K, Row, Given>
  /** The moment of this batch: the sequence of its rows without `sequenceBy`, and when missing keys go. Now by default. */
  effectiveAt(moment: MomentInput): Next<K, Row, Given>
  /** Marks the source rows for which this holds as deletes. */
  deleteWhen(condition: ExpressionInput): Next<K, Row, Given>
  /** `delete` takes the source for a full snapshot, and deletes the keys that it lacks. `keep` by default. */
  missing(action: Choice<Scd1Input['missing']>): Next<K, Row, Given>
  /** Lets an empty snapshot delete every key. */
  allowEmpty(allow?: boolean): Next<K, Row, Given>
  /** Limits `missing('delete')` to the target rows for which this holds. */
  scope(condition: ExpressionInput): Next<K, Row, Given>
  /** Source columns that are not stored. */
  except<Name extends string>(
    ...columns: Name[]
  ): Next<K, Row & Record<Name, unknown>, Exclude<Given, `${Name} is no ${string}`>>
  /** Null means "as before": in these columns, or with none given in all. `address.city` reaches into a struct. */
  ignoreNullUpdates(...columns: (ColumnOf<Row> | `${ColumnOf<Row>}.${string}`)[] | [boolean]): Next<K, Row, Given>
  /** The column for a number that is unique to each row, and never changed or reused. */
  surrogateKey(column: string): Next<K, Row, Given>
  /** What to do with different rows of one key and sequence: `error` by default, or keep the `first` or the `last`. */
  duplicates(action: Choice<Scd1Input['duplicates']>): Next<K, Row, Given>
  /** How long the ledger keeps an event after its arrival: `forever` by default, or a duration such as `90 days`. */
  remember(duration: string): Next<K, Row, Given>
  /** What to do when the ledger is gone or does not fit: `error` by default, or `restart` from the table's rows. */
  lostLedger(action: Choice<Scd1Input['lostLedger']>): Next<K, Row, Given>
  /** Options of the commit, such as `userMetadata` or `txnAppId`. */
  options: SharedSteps<Next<K, Row, WithNewColumns<Given>>>['options']
  /** Adds the source's new columns to the table: the option `mergeSchema`. */
  withSchemaEvolution: SharedSteps<Next<K, Row, WithNewColumns<Given>>>['withSchemaEvolution']
  /** How to create the table if it is absent, or `false` to fail instead. */
  createIfMissing: SharedSteps<Next<K, Row, Given>>['createIfMissing']
  /** A builder is not a promise, and awaiting one fails. Call `execute()`. */
  then(forgotExecute: never): never
}

interface TrackSteps<Row, Given extends Tracked> {
  /** Columns whose change makes a version. By default, all but the keys and the sequence. */
  track(...columns: ColumnOf<Row>[]): Scd2Builder<Row, Given | 'track'>
  /** Columns whose change makes no version. */
  trackExcept(...columns: ColumnOf<Row>[]): Scd2Builder<Row, Given | 'trackExcept'>
}

interface Scd2Steps<Row, Given extends Tracked> {
  /** The column for the start of a version: `valid_from` by default. It may be the sequence column itself. */
  validFrom(column: string): Scd2Builder<Row, Given>
  /** The column for the end of a version, which is exclusive unless `intervals` are closed: `valid_to` by default. */
  validTo(column: string): Scd2Builder<Row, Given>
  /** The column that marks the open version: `is_current` by default, or null for none. */
  currentFlag(column: string | null): Scd2Builder<Row, Given>
  /** The column that marks a key's earliest version. None by default. */
  firstFlag(column: string | null): Scd2Builder<Row, Given>
  /** The end of the open version, such as `9999-12-31`. Null by default. */
  openEnd(moment: MomentInput | null): Scd2Builder<Row, Given>
  /** Whether a change of an untracked column overwrites it in the open version, as by default, or is ignored. */
  untracked(action: Choice<Scd2Input['untracked']>): Scd2Builder<Row, Given>
}

interface Scd3Steps<Row, Given extends Tracked> {
  /** Columns whose previous value is kept in `previous_<column>`, or a map of column to companion. */
  track(
    ...columns: ColumnOf<Row>[] | [{ readonly [Name in ColumnOf<Row>]?: string }]
  ): Scd3Builder<Row, Given | 'track'>
  /** The column for the sequence of the latest tracked change. */
  changedAt(column: string): Scd3Builder<Row, Given>
}
