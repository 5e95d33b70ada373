/** Runs a SELECT's plan on an open input. */
import { printExpression } from '../../../dsl/expression/print.js'
import { errorAt } from '../../../dsl/expression/span.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import type { Query } from '../../../dsl/statement/syntax.js'
import { type Field, field, INTEGER, VOID } from '../../../dsl/types.js'
import { type Batch, beside, project, takeRows } from '../../columns/batch.js'
import type { ListColumn } from '../../columns/column.js'
import { type Bound, bind, bindCondition, type Scope } from '../../evaluate/bind.js'
import { checkOrdered } from '../../evaluate/coerce.js'
import { checkValueNotCollated, fieldOfValue } from '../../evaluate/declared-text.js'
import { evaluate, rowsPassing } from '../../evaluate/evaluate.js'
import { columnsIn, columnsOf } from '../../evaluate/inspect.js'
import type { Run } from '../../run/run.js'
import { type SelectedValue, withTexts } from '../../sources/select.js'
import type { SourceUses } from '../../sources/source-uses.js'
import { type OpenSource, relationOf } from '../../table/open-source.js'
import { limitOf } from './constants.js'
import { checkDistinctNames } from './derived.js'
import { generatedRows } from './generate.js'
import { distinct, limited, sorted } from './order.js'
import { planSelect, type SelectPlan, type SelectStep } from './select-plan.js'
import { usesByStep } from './select-uses.js'
import { withRanks } from './window.js'

export interface OpenQuery extends OpenSource {
  /** What the query itself calls its columns, if it was opened under other names. */
  readonly ownNames?: readonly string[]
}

interface BoundStep {
  readonly reads: readonly Bound[]
  readonly adds: readonly Field[]
  readonly addsHidden?: readonly Field[]
  /** `kept` are the columns that later steps read. The others need not be copied or stored. */
  apply(batches: AsyncIterable<Batch>, kept: readonly Field[]): AsyncIterable<Batch>
}

function batchOf(values: readonly SelectedValue[], fields: readonly Field[], input: Batch): Batch {
  return { fields, columns: values.map(({ value }) => evaluate(value, [input])), length: input.length }
}

const fieldsOf = (values: readonly SelectedValue[]): Field[] => values.map((each) => each.field)

/** `uses` are those of the step's result. */
function bindStep(run: Run, step: SelectStep, scope: Scope, uses: SourceUses): BoundStep {
  const eachBatch = (map: (batch: Batch, kept: Batch) => Iterable<Batch>): BoundStep['apply'] =>
    async function* (batches, kept) {
      for await (const batch of batches) yield* map(batch, project(batch, kept))
    }
  if (step.kind === 'filter') {
    const condition = bindCondition(step.value, scope)
    const passing = (batch: Batch, kept: Batch): Batch[] =>
      [takeRows(kept, rowsPassing(condition, [batch]))].filter(({ length }) => length > 0)
    return { reads: [condition], adds: [], apply: eachBatch(passing) }
  }
  if (step.kind === 'window') {
    const keys = step.value.args.map((arg) => bind(arg, scope))
    keys.forEach(checkOrdered)
    for (const key of keys) checkValueNotCollated(key, scope.relations, "a window's key")
    const window = { ...step.value, keys, result: field(step.name, INTEGER) }
    return { reads: keys, adds: [window.result], apply: (batches, kept) => withRanks(run, batches, kept, window) }
  }
  const value = bind(step.value, scope)
  if (step.kind === 'generate') {
    const apply = eachBatch((batch, kept) =>
      generatedRows(kept, evaluate(value, [batch]) as ListColumn, step.columns, step.isOuter),
    )
    const adds = step.columns.map(({ name, type }) => ({
      ...fieldOfValue(name, value, scope.relations),
      type: type ?? VOID,
    }))
    return { reads: [value], adds, apply }
  }
  const { values, hidden } = withTexts([{ field: fieldOfValue(step.name, value, scope.relations), value }], scope, {
    ...uses,
    storesAllExcept: undefined,
  })
  const all = [...values, ...hidden]
  const apply = eachBatch((batch, kept) => [beside(kept, batchOf(all, fieldsOf(all), batch))])
  return { reads: all.map((each) => each.value), adds: fieldsOf(values), addsHidden: fieldsOf(hidden), apply }
}

/** Binds over the input and then the outputs. A number is an output's position, and an output hides a column of its name. */
function bindSortKey(key: Expr, outputs: readonly Field[], { environment, relations: [input] }: Scope): Bound {
  let named = key
  if (key.kind === 'literal' && key.type.kind === 'integer') {
    const output = outputs[(key.value as number) - 1]
    if (output === undefined) {
      throw errorAt(
        key.span,
        'INVALID_VALUE',
        `There is no column ${key.value} to order by.`,
        `Count from 1 to ${outputs.length}.`,
      )
    }
    named = { kind: 'column', path: [output.name], span: key.span }
  }
  const fields = checkDistinctNames(outputs)
  return bind(named, { environment, relations: [{ ...input, isOutranked: true }, { fields }] })
}

/** Rows that DISTINCT takes for one could differ in any other key. */
function checkSelected(key: Expr, bound: Bound, plan: SelectPlan, selected: readonly SelectedValue[]): void {
  const isSelected = (path: readonly string[]): boolean =>
    selected.some(({ value }) => value.kind === 'column' && value.path.every((step, i) => step === path[i]))
  if (columnsIn(bound).every(({ relation, path }) => relation === 1 || isSelected(path))) return
  if (plan.outputs.some(({ value }) => printExpression(value) === printExpression(key))) return
  throw errorAt(
    key.span,
    'UNKNOWN_COLUMN',
    'After DISTINCT, rows can be ordered only by what is selected.',
    'Select this too.',
  )
}

/** With `names`, the columns get these names, by which `uses` know them. Another number of columns keep their own. */
export function selectFrom(
  run: Run,
  input: OpenSource,
  query: Query,
  uses: SourceUses,
  names?: readonly string[],
): OpenQuery {
  const plan = planSelect(run, query, input)
  const ownNames = plan.outputs.map(({ name }) => name)
  const given = names?.length === ownNames.length ? names : ownNames
  const usesAfter = usesByStep(run, query, plan, uses, given).slice(1)
  const available = { fields: [...input.fields], hidden: [...(input.hidden ?? [])] }
  const scopeNow = (): Scope => ({ environment: run, relations: [relationOf(available, query.from?.alias.name)] })
  const steps = plan.steps.map((step, i) => {
    const before = [...available.fields, ...available.hidden]
    const bound = bindStep(run, step, scopeNow(), usesAfter[i])
    available.fields.push(...bound.adds)
    available.hidden.push(...(bound.addsHidden ?? []))
    return { ...bound, before }
  })
  const scope = scopeNow()
  const selected = plan.outputs.map(({ value: expr }, i) => {
    const value = bind(expr, scope)
    return { field: fieldOfValue(given[i], value, scope.relations), value }
  })
  const { values, hidden } = withTexts(selected, scope, uses)
  const outputs = [...values, ...hidden]
  const fields = fieldsOf(outputs)
  // A key is computed from the values as they are selected, not as their uses want them.
  const sortable =
    query.orderBy.length > 0
      ? selected.map((each, i) => ({ ...each, field: { ...each.field, name: ownNames[i] } }))
      : []
  const keys = query.orderBy.map(({ value }) => {
    const key = bindSortKey(plan.sortKey(value), fieldsOf(sortable), scope)
    checkOrdered(key)
    checkValueNotCollated(key, [...scope.relations, { fields: fieldsOf(sortable) }], 'ordered')
    if (query.distinct) checkSelected(plan.sortKey(value), key, plan, selected)
    return key
  })
  for (const { value } of query.distinct ? values : []) {
    checkOrdered(value)
    checkValueNotCollated(value, scope.relations, 'made distinct')
  }
  const limit = limitOf(run, query.limit)
  const keyedFields = [...fields, ...keys.map(({ type }) => field('key', type))]

  function stepped(): AsyncIterable<Batch> {
    const readAtEnd = [...outputs, ...sortable].map(({ value }) => value)
    return steps.reduce<AsyncIterable<Batch>>((batches, { apply, before }, i) => {
      const later = [...steps.slice(i + 1).flatMap(({ reads }) => reads), ...readAtEnd, ...keys]
      const read = new Set(later.flatMap(columnsOf).map(({ name }) => name))
      return apply(
        batches,
        before.filter(({ name }) => read.has(name)),
      )
    }, input.batches())
  }
  async function* computed(batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
    for await (const batch of batches) {
      const { columns } = batchOf(outputs, fields, batch)
      const own = sortable.map(({ value }, i) => (value === values[i].value ? columns[i] : evaluate(value, [batch])))
      const sides = [batch, { fields: fieldsOf(sortable), columns: own, length: batch.length }]
      yield {
        fields: keyedFields,
        columns: [...columns, ...keys.map((key) => evaluate(key, sides))],
        length: batch.length,
      }
    }
  }
  function batches(): AsyncIterable<Batch> {
    if (!query.distinct && keys.length === 0) return computed(limited(stepped(), limit))
    const rows = query.distinct ? distinct(run, keyedFields, computed(stepped()), fields.length) : computed(stepped())
    return keys.length === 0 ? limited(rows, limit) : sorted(run, rows, query.orderBy, limit)
  }
  return { ...input, ownNames, fields: fieldsOf(values), hidden: fieldsOf(hidden), batches }
}
