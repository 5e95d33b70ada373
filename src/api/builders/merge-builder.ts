import type { Assignments, ClauseInput, ExpressionInput, LatestInput, MergeInput } from '../../../dsl/spec/job-spec.js'
import { isPlainObject } from '../../../dsl/spec/place.js'
import { checkKeys, pick, plainAssignments, refuseExtra, wrongCall } from '../arguments.js'
import type { AnyRow } from '../options.js'
import { Builder, forgotExecute } from './builder.js'
import type { ClauseKind, ColumnValues, Exceptions, MergeBuilder } from './merge-steps.js'

interface UpdateClause {
  readonly condition?: ExpressionInput
  readonly set: ColumnValues<AnyRow>
}

/** What a one-step clause without values takes: its condition, or an object that holds it. */
type ClauseArgument = ExpressionInput | ({ readonly condition?: ExpressionInput } & Exceptions)

type Add<Next> = (action: ClauseInput, extra?: unknown) => Next
type Assign<Next> = (values: ColumnValues<AnyRow>, extra?: unknown) => Next
type Finish<Next> = (extra?: unknown) => Next
type CopyAll<Next> = (options?: Exceptions, extra?: unknown) => Next
type Changes<Next> = Record<'update' | 'updateExpr', Assign<Next>> & Record<'delete', Finish<Next>>
type Inserts<Next> = Record<'insert' | 'insertExpr', Assign<Next>> & Record<'insertAll', CopyAll<Next>>

/** Implements `MergeBuilder`, which documents the steps. */
export class MergeChain extends Builder implements Record<keyof MergeBuilder<AnyRow, ClauseKind, true>, unknown> {
  skipUnchanged(skip = true): this {
    return this.#change(() => ({ skipUnchanged: skip }))
  }

  latest(latest: LatestInput, extra?: unknown): this {
    const hint = "Write .latest({ keys: 'id', sequenceBy: 'updated_at' })."
    if (!isPlainObject(latest)) throw wrongCall('latest() takes an object.', hint)
    refuseExtra(extra, 'latest()', hint)
    return this.#change(() => ({ latest }))
  }

  whenMatched(condition?: ExpressionInput): Changes<this> & Record<'updateAll', CopyAll<this>> {
    const add = this.#adder('whenMatched', condition)
    return unfinished({ ...changeActions(add), updateAll: copyAll(add, 'update') })
  }

  whenNotMatched(condition?: ExpressionInput): Inserts<this> {
    const add = this.#adder('whenNotMatched', condition)
    const insert = (values: ColumnValues<AnyRow>, extra?: unknown): this =>
      add({ insert: plainAssignments(values) as Assignments }, extra)
    return unfinished({ insert, insertExpr: insert, insertAll: copyAll(add, 'insert') })
  }

  whenNotMatchedBySource(condition?: ExpressionInput): Changes<this> {
    return unfinished(changeActions(this.#adder('whenNotMatchedBySource', condition)))
  }

  whenMatchedUpdate(clause: UpdateClause, extra?: unknown): this {
    checkKeys(clause, ['condition', 'set'], 'whenMatchedUpdate()')
    return this.whenMatched(clause.condition).update(clause.set, extra)
  }

  whenMatchedUpdateAll(clause?: ClauseArgument, extra?: unknown): this {
    const { condition, ...options } = clauseOf(clause, ['condition', 'except'], 'whenMatchedUpdateAll()')
    return this.whenMatched(condition).updateAll(options, extra)
  }

  whenMatchedDelete(clause?: ClauseArgument, extra?: unknown): this {
    return this.whenMatched(clauseOf(clause, ['condition'], 'whenMatchedDelete()').condition).delete(extra)
  }

  whenNotMatchedInsert(
    clause: { readonly condition?: ExpressionInput; readonly values: ColumnValues<AnyRow> },
    extra?: unknown,
  ): this {
    checkKeys(clause, ['condition', 'values'], 'whenNotMatchedInsert()')
    return this.whenNotMatched(clause.condition).insert(clause.values, extra)
  }

  whenNotMatchedInsertAll(clause?: ClauseArgument, extra?: unknown): this {
    const { condition, ...options } = clauseOf(clause, ['condition', 'except'], 'whenNotMatchedInsertAll()')
    return this.whenNotMatched(condition).insertAll(options, extra)
  }

  whenNotMatchedBySourceUpdate(clause: UpdateClause, extra?: unknown): this {
    checkKeys(clause, ['condition', 'set'], 'whenNotMatchedBySourceUpdate()')
    return this.whenNotMatchedBySource(clause.condition).update(clause.set, extra)
  }

  whenNotMatchedBySourceDelete(clause?: ClauseArgument, extra?: unknown): this {
    return this.whenNotMatchedBySource(
      clauseOf(clause, ['condition'], 'whenNotMatchedBySourceDelete()').condition,
    ).delete(extra)
  }

  #adder(kind: ClauseKind, when: ExpressionInput | undefined): Add<this> {
    return (action, extra) => {
      refuseExtra(extra, `A clause of ${kind}`, `A condition goes to ${kind}() itself, or under the key "condition".`)
      if (Object.values(action).includes(undefined)) {
        throw wrongCall(
          `A clause of ${kind} sets no column.`,
          'Pass a map of column to expression, or use the step that ends in All.',
        )
      }
      const clause = when === undefined ? action : { when, ...action }
      return this.#change((merge) => ({ [kind]: [...(merge[kind] ?? []), clause] }))
    }
  }

  #change(change: (merge: MergeInput) => Partial<MergeInput>): this {
    return this.with(({ merge }) => ({ merge: merge && { ...merge, ...change(merge) } }))
  }
}

function clauseOf(
  given: ClauseArgument | undefined,
  keys: readonly string[],
  method: string,
): Exclude<ClauseArgument, ExpressionInput> {
  if (!isPlainObject(given)) return { condition: given as ExpressionInput | undefined }
  checkKeys(given, keys, method)
  return given
}

function copyAll<Next>(add: Add<Next>, action: 'update' | 'insert'): CopyAll<Next> {
  return (options = {}, extra = undefined) => {
    // Anything but an object is an argument too many, and most likely a misplaced condition.
    if (!isPlainObject(options)) return add({ [action]: 'all' }, options)
    checkKeys(options, ['except'], `${action}All()`)
    return add({ [action]: 'all', ...pick(options as Exceptions, ['except']) }, extra)
  }
}

function changeActions<Next>(add: Add<Next>): Changes<Next> {
  const update = (set: ColumnValues<AnyRow>, extra?: unknown): Next =>
    add({ update: plainAssignments(set) as Assignments }, extra)
  return { update, updateExpr: update, delete: (extra?: unknown) => add({ delete: true }, extra) }
}

function unfinished<Actions extends object>(actions: Actions): Actions {
  // biome-ignore lint/suspicious/noThenProperty: an awaited builder must fail, rather than do nothing.
  return { ...actions, then: forgotExecute }
}
