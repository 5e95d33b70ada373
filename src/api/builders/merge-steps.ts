/** The types of the merge builder, which offer only the steps that are still legal. */
import type { ColumnNames, ExpressionInput, LatestInput, ValueInput } from '../../../dsl/spec/job-spec.js'
import type { AnyRow, ColumnOf } from '../options.js'
import type { Runnable, SharedSteps } from './builder.js'

export type ClauseKind = 'whenMatched' | 'whenNotMatched' | 'whenNotMatchedBySource'

type ColumnPath<Row> = ColumnOf<Row> | `${string}.${string}`

/**
 * Columns and what each is set to, as an object or a `Map`. A name with a dot is a struct's field, or begins with the
 * table's alias.
 */
export type ColumnValues<Row> = { readonly [Name in ColumnPath<Row>]?: ValueInput } | ReadonlyMap<string, ValueInput>

/** Of a clause that copies all columns. */
export interface Exceptions {
  /** Columns of the table or the source that are not copied. */
  readonly except?: ColumnNames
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
> = MergeOptions<Row, Open, Ready> &
  ('whenMatched' extends Open ? MatchedSteps<Row, Open> : unknown) &
  ('whenNotMatched' extends Open ? NotMatchedSteps<Row, Open> : unknown) &
  ('whenNotMatchedBySource' extends Open ? NotMatchedBySourceSteps<Row, Open> : unknown) &
  (Ready extends true ? Runnable : unknown)

type After<Row, Open extends ClauseKind, Kind extends ClauseKind, When> = MergeBuilder<
  Row,
  [When] extends [undefined] ? Exclude<Open, Kind> : Open,
  true
>

interface MergeOptions<Row, Open extends ClauseKind, Ready extends boolean>
  extends SharedSteps<MergeBuilder<Row, Open, Ready>> {
  /** Leaves a row alone if an update would not change it, so that a replay commits nothing. */
  skipUnchanged(skip?: boolean): MergeBuilder<Row, Open, Ready>
  /**
   * Merges only the source's latest row of each key.
   * @example .latest({ keys: 'id', sequenceBy: 'updated_at' })
   */
  latest(options: LatestInput): MergeBuilder<Row, Open, Ready>
}

interface MatchedSteps<Row, Open extends ClauseKind> {
  /** Begins a clause for target rows that a source row matches. */
  whenMatched<When extends Condition = undefined>(
    condition?: When,
  ): MatchedActions<Row, After<Row, Open, 'whenMatched', When>>
  /** Sets columns of matched rows. */
  whenMatchedUpdate<When extends Condition = undefined>(clause: {
    readonly condition?: When
    readonly set: ColumnValues<Row>
  }): After<Row, Open, 'whenMatched', When>
  /**
   * Sets each column of matched rows to the source's column of that name.
   * @example .whenMatchedUpdateAll({ condition: 'source.at > target.at', except: ['created_at'] })
   */
  whenMatchedUpdateAll<When extends Condition = undefined>(
    condition?: When | ({ readonly condition?: When } & Exceptions),
  ): After<Row, Open, 'whenMatched', When>
  /** Deletes matched rows. */
  whenMatchedDelete<When extends Condition = undefined>(
    condition?: When | { readonly condition?: When },
  ): After<Row, Open, 'whenMatched', When>
}

interface NotMatchedSteps<Row, Open extends ClauseKind> {
  /** Begins a clause for source rows that match no target row. */
  whenNotMatched<When extends Condition = undefined>(
    condition?: When,
  ): InsertActions<Row, After<Row, Open, 'whenNotMatched', When>>
  /** Inserts a row with these values for each source row without a match. */
  whenNotMatchedInsert<When extends Condition = undefined>(clause: {
    readonly condition?: When
    readonly values: ColumnValues<Row>
  }): After<Row, Open, 'whenNotMatched', When>
  /** Inserts each source row without a match. */
  whenNotMatchedInsertAll<When extends Condition = undefined>(
    condition?: When | ({ readonly condition?: When } & Exceptions),
  ): After<Row, Open, 'whenNotMatched', When>
}

interface NotMatchedBySourceSteps<Row, Open extends ClauseKind> {
  /** Begins a clause for target rows that no source row matches. */
  whenNotMatchedBySource<When extends Condition = undefined>(
    condition?: When,
  ): ChangeActions<Row, After<Row, Open, 'whenNotMatchedBySource', When>>
  /** Sets columns of target rows without a match. */
  whenNotMatchedBySourceUpdate<When extends Condition = undefined>(clause: {
    readonly condition?: When
    readonly set: ColumnValues<Row>
  }): After<Row, Open, 'whenNotMatchedBySource', When>
  /** Deletes target rows without a match. */
  whenNotMatchedBySourceDelete<When extends Condition = undefined>(
    condition?: When | { readonly condition?: When },
  ): After<Row, Open, 'whenNotMatchedBySource', When>
}

interface ChangeActions<Row, Next> {
  /** Sets these columns. */
  update(set: ColumnValues<Row>): Next
  /** The same as `update`. */
  updateExpr(set: ColumnValues<Row>): Next
  /** Deletes the row. */
  delete(): Next
}

interface MatchedActions<Row, Next> extends ChangeActions<Row, Next> {
  /** Sets each column to the source's column of that name. */
  updateAll(options?: Exceptions): Next
}

interface InsertActions<Row, Next> {
  /** Inserts a row with these values. Other columns get their default, or null. */
  insert(values: ColumnValues<Row>): Next
  /** The same as `insert`. */
  insertExpr(values: ColumnValues<Row>): Next
  /** Inserts the source row. */
  insertAll(options?: Exceptions): Next
}
