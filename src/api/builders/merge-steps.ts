/** The types of the merge builder, which offer only the steps that are still legal. */
import type { ExpressionInput, LatestInput, ValueInput } from '../../../dsl/spec/job-spec.js'
import type { AnyRow, ColumnOf } from '../options.js'
import type { SourceMistake } from '../typed-rows.js'
import type { Runnable, SharedSteps } from './builder.js'

export type ClauseKind = 'whenMatched' | 'whenNotMatched' | 'whenNotMatchedBySource'

type ColumnPath<Row> = ColumnOf<Row> | `${string}.${string}`

/**
 * Columns and what each is set to, as an object or a `Map`. A name with a dot is a struct's field, or begins with the
 * table's alias.
 */
export type ColumnValues<Row> = { readonly [Name in ColumnPath<Row>]?: ValueInput } | ReadonlyMap<string, ValueInput>

/** Of a clause that copies all columns. */
export interface Exceptions<Name extends string = string> {
  /** Columns of the table or the source that are not copied. */
  readonly except?: Name | readonly Name[]
}

type Condition = ExpressionInput | undefined

/**
 * A MERGE under construction. Clauses of one kind are tried in order, and the first whose condition holds is applied,
 * so a clause without a condition is the last of its kind. It can be run once it has a clause.
 */
export type MergeBuilder<
  Row = AnyRow,
  Open extends ClauseKind = ClauseKind,
  Ready extends boolean = false,
  Found extends Finding = never,
> = MergeOptions<Row, Open, Ready, Found> &
  ('whenMatched' extends Open ? MatchedSteps<Row, Open, Found> : unknown) &
  ('whenNotMatched' extends Open ? NotMatchedSteps<Row, Open, Found> : unknown) &
  ('whenNotMatchedBySource' extends Open ? NotMatchedBySourceSteps<Row, Open, Found> : unknown) &
  (Ready extends true ? RunnableWith<Found> : unknown)

/** A mistake in the source's rows. It stops the merge only once some clause copies the column. */
type Finding = SourceMistake | { readonly copied: SourceMistake }

type Copying<Found extends Finding, Excepted> =
  | Found
  | (Found extends SourceMistake
      ? Found extends `${Excepted & string} is no ${string}`
        ? never
        : { readonly copied: Found }
      : never)

type RunnableWith<Found, Copied = Found extends { readonly copied: infer Mistake } ? Mistake : never> = [
  Copied,
] extends [never]
  ? Runnable
  : { readonly [Step in keyof Runnable]: { readonly 'In the source': Copied } }

type After<Row, Open extends ClauseKind, Kind extends ClauseKind, When, Found extends Finding> = MergeBuilder<
  Row,
  [When] extends [undefined] ? Exclude<Open, Kind> : Open,
  true,
  Found
>

/** `mergeSchema` may be on, under which the source may have columns that the table lacks. */
type WithNewColumns<Found> = Exclude<Found, `${string} is no column` | { readonly copied: `${string} is no column` }>

interface MergeOptions<Row, Open extends ClauseKind, Ready extends boolean, Found extends Finding>
  extends Omit<SharedSteps<MergeBuilder<Row, Open, Ready, Found>>, 'options' | 'withSchemaEvolution'>,
    Pick<SharedSteps<MergeBuilder<Row, Open, Ready, WithNewColumns<Found>>>, 'options' | 'withSchemaEvolution'> {
  /** Leaves a row alone if an update would not change it, so that a replay commits nothing. */
  skipUnchanged(skip?: boolean): MergeBuilder<Row, Open, Ready, Found>
  /**
   * Merges only the source's latest row of each key.
   * @example .latest({ keys: 'id', sequenceBy: 'updated_at' })
   */
  latest(options: LatestInput): MergeBuilder<Row, Open, Ready, Found>
}

interface MatchedSteps<Row, Open extends ClauseKind, Found extends Finding> {
  /** Begins a clause for target rows that a source row matches. */
  whenMatched<When extends Condition = undefined>(condition?: When): MatchedActions<Row, Open, When, Found>
  /** Sets columns of matched rows. */
  whenMatchedUpdate<When extends Condition = undefined>(clause: {
    readonly condition?: When
    readonly set: ColumnValues<Row>
  }): After<Row, Open, 'whenMatched', When, Found>
  /**
   * Sets each column of matched rows to the source's column of that name.
   * @example .whenMatchedUpdateAll({ condition: 'source.at > target.at', except: ['created_at'] })
   */
  whenMatchedUpdateAll<When extends Condition = undefined, Excepted extends string = never>(
    condition?: When | ({ readonly condition?: When } & Exceptions<Excepted>),
  ): After<Row, Open, 'whenMatched', When, Copying<Found, Excepted>>
  /** Deletes matched rows. */
  whenMatchedDelete<When extends Condition = undefined>(
    condition?: When | { readonly condition?: When },
  ): After<Row, Open, 'whenMatched', When, Found>
}

interface NotMatchedSteps<Row, Open extends ClauseKind, Found extends Finding> {
  /** Begins a clause for source rows that match no target row. */
  whenNotMatched<When extends Condition = undefined>(condition?: When): InsertActions<Row, Open, When, Found>
  /** Inserts a row with these values for each source row without a match. */
  whenNotMatchedInsert<When extends Condition = undefined>(clause: {
    readonly condition?: When
    readonly values: ColumnValues<Row>
  }): After<Row, Open, 'whenNotMatched', When, Found>
  /** Inserts each source row without a match. */
  whenNotMatchedInsertAll<When extends Condition = undefined, Excepted extends string = never>(
    condition?: When | ({ readonly condition?: When } & Exceptions<Excepted>),
  ): After<Row, Open, 'whenNotMatched', When, Copying<Found, Excepted>>
}

interface NotMatchedBySourceSteps<Row, Open extends ClauseKind, Found extends Finding> {
  /** Begins a clause for target rows that no source row matches. */
  whenNotMatchedBySource<When extends Condition = undefined>(
    condition?: When,
  ): ChangeActions<Row, After<Row, Open, 'whenNotMatchedBySource', When, Found>>
  /** Sets columns of target rows without a match. */
  whenNotMatchedBySourceUpdate<When extends Condition = undefined>(clause: {
    readonly condition?: When
    readonly set: ColumnValues<Row>
  }): After<Row, Open, 'whenNotMatchedBySource', When, Found>
  /** Deletes target rows without a match. */
  whenNotMatchedBySourceDelete<When extends Condition = undefined>(
    condition?: When | { readonly condition?: When },
  ): After<Row, Open, 'whenNotMatchedBySource', When, Found>
}

interface ChangeActions<Row, Next> {
  /** Sets these columns. */
  update(set: ColumnValues<Row>): Next
  /** The same as `update`. */
  updateExpr(set: ColumnValues<Row>): Next
  /** Deletes the row. */
  delete(): Next
}

interface MatchedActions<Row, Open extends ClauseKind, When, Found extends Finding>
  extends ChangeActions<Row, After<Row, Open, 'whenMatched', When, Found>> {
  /** Sets each column to the source's column of that name. */
  updateAll<Excepted extends string = never>(
    options?: Exceptions<Excepted>,
  ): After<Row, Open, 'whenMatched', When, Copying<Found, Excepted>>
}

interface InsertActions<Row, Open extends ClauseKind, When, Found extends Finding> {
  /** Inserts a row with these values. Other columns get their default, or null. */
  insert(values: ColumnValues<Row>): After<Row, Open, 'whenNotMatched', When, Found>
  /** The same as `insert`. */
  insertExpr(values: ColumnValues<Row>): After<Row, Open, 'whenNotMatched', When, Found>
  /** Inserts the source row. */
  insertAll<Excepted extends string = never>(
    options?: Exceptions<Excepted>,
  ): After<Row, Open, 'whenNotMatched', When, Copying<Found, Excepted>>
}
