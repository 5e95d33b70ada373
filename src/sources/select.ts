/** A source's `select` and `where`. */
import type { SourceSpec } from '../../dsl/spec/spec.js'
import { type DataType, type Field, field, findField, STRING, sameName } from '../../dsl/types.js'
import { type Batch, beside, project } from '../columns/batch.js'
import type { Column } from '../columns/column.js'
import { type Bound, bind, bindCondition, type Scope, withWrittenText } from '../evaluate/bind.js'
import { pathOfWritten, writtenName } from '../evaluate/bound.js'
import { fieldOfValue } from '../evaluate/declared-text.js'
import { evaluate, rowsPassing } from '../evaluate/evaluate.js'
import { bindField } from '../evaluate/functions/nested.js'
import { columnsOf } from '../evaluate/inspect.js'
import type { Run } from '../run/run.js'
import { type OpenSource, relationOf, type SourceBatch, takeSourceRows } from '../table/open-source.js'
import { InputColumn } from './input-column.js'
import { hasOmissions, omittedInResult, withOmissions } from './omitted.js'
import { namesTaken, type SourceUses, sourceScope, storedIn, usesWithFilter } from './source-uses.js'

export interface SelectedValue {
  readonly field: Field
  readonly value: Bound
}

interface Output {
  readonly field: Field
  column(input: Batch): Column
}

/**
 * The selected values as their uses want them. One that is wanted only as text becomes its text as written. For one
 * that is wanted both ways, that text is among the hidden values.
 */
export function withTexts(
  selected: readonly SelectedValue[],
  scope: Scope,
  uses: SourceUses,
): { values: SelectedValue[]; hidden: SelectedValue[] } {
  const hidden: SelectedValue[] = []
  if (scope.relations[0].written === undefined) return { values: [...selected], hidden }
  const addTexts = (value: Bound, wanted: InputColumn, path: readonly string[]): void => {
    const { written } = withWrittenText(value, scope)
    if (written && wanted.needsText) hidden.push({ field: field(writtenName(path), STRING), value: written })
    for (const { name } of fieldsOf(value.type).filter((each) => wanted.isNamed(each.name)))
      addTexts(bindField(value, name, scope.environment), wanted.child(name), [...path, name])
  }
  const root = InputColumn.of(uses)
  const values = selected.map((each) => {
    const { name } = each.field
    const wanted = root.child(name)
    const { written } = withWrittenText(each.value, scope)
    if (written && (wanted.isOnlyText || wanted.type?.kind === 'string'))
      return { field: field(name, STRING), value: written }
    addTexts(each.value, wanted, [name])
    return each
  })
  return { values, hidden }
}

function fieldsOf(type: DataType): readonly Field[] {
  return type.kind === 'struct' ? type.fields : []
}

function asItIs(column: Field): SelectedValue {
  return { field: column, value: { kind: 'column', type: column.type, relation: 0, path: [column.name] } }
}

function bindSelect(input: OpenSource, select: NonNullable<SourceSpec['select']>, scope: Scope): SelectedValue[] {
  const taken = namesTaken(select)
  return select.flatMap((entry): SelectedValue[] => {
    if (entry === '*') {
      return input.fields.filter(({ name }) => !taken.some((each) => sameName(each, name))).map(asItIs)
    }
    const value = bind(entry.value, scope)
    return [{ field: fieldOfValue(entry.name, value, scope.relations), value }]
  })
}

function outputOf({ field, value }: SelectedValue): Output {
  return { field, column: (input) => evaluate(value, [input]) }
}

function omissionsIn(values: readonly SelectedValue[], input: Batch): [string, Uint8Array][] {
  return (hasOmissions(input) ? values : []).flatMap(({ field: { name }, value }) => {
    const mask = omittedInResult(value, input)
    return mask === undefined ? [] : [[name, mask]]
  })
}

function selected(outputs: readonly Output[], fields: readonly Field[], input: SourceBatch): SourceBatch {
  return { fields, columns: outputs.map(({ column }) => column(input)), length: input.length, origin: input.origin }
}

/** Filters input rows. Only the outputs that the condition reads are computed for rows that it then drops. */
function rowFilter(
  condition: Bound,
  outputs: readonly Output[],
  others: readonly Field[],
): (input: SourceBatch) => SourceBatch {
  const read = new Set(columnsOf(condition).map(({ name }) => name))
  const needed = outputs.filter((output) => read.has(output.field.name))
  const fields = needed.map((output) => output.field)
  return (input) => {
    const passing = rowsPassing(condition, [beside(selected(needed, fields, input), project(input, others))])
    return passing.length === input.length ? input : takeSourceRows(input, passing)
  }
}

/** `uses` are the job's uses of the result. */
export function selectFrom(
  run: Run,
  input: OpenSource,
  { select = ['*'], where }: SourceSpec,
  uses: SourceUses = storedIn([]),
): OpenSource {
  const scope = { environment: run, relations: [relationOf(input)] }
  const bound = bindSelect(input, select, scope)
  const isLeftOut = ({ name }: Field): boolean => !bound.some((each) => sameName(each.field.name, name))
  const forLookups = input.fields.filter(
    (each) => isLeftOut(each) && uses.readByLookups?.some((name) => sameName(name, each.name)),
  )
  const passed = [...bound, ...forLookups.map(asItIs)]
  const { values, hidden } = withTexts(passed, scope, uses)
  const fields = values.slice(0, bound.length).map((each) => each.field)
  const named = (input.hidden ?? []).filter(({ name }) => !name.startsWith('\0') && !findField(fields, name))
  const outputs = [...values, ...hidden, ...named.map(asItIs)].map(outputOf)
  const all = outputs.map((output) => output.field)
  const filter =
    where && filterOf(run, input, withTexts(bound, scope, usesWithFilter(uses, where, sourceScope(run))), where)
  return {
    ...input,
    fields,
    hidden: all.slice(fields.length),
    async *batches() {
      for await (const batch of input.batches()) {
        const rows = filter?.(batch) ?? batch
        yield withOmissions(selected(outputs, all, rows), omissionsIn(passed, rows))
      }
    },
  }
}

/** The condition sees the selected columns, and the input's columns of other names. */
function filterOf(
  run: Run,
  input: OpenSource,
  { values, hidden }: ReturnType<typeof withTexts>,
  where: NonNullable<SourceSpec['where']>,
): (input: SourceBatch) => SourceBatch {
  const fields = values.map((each) => each.field)
  const isVisible = ({ name }: Field): boolean => findField(fields, pathOfWritten(name)?.[0] ?? name) === undefined
  const [others, othersHidden] = [input.fields, input.hidden ?? []].map((each) => each.filter(isVisible))
  const relation = relationOf({
    fields: [...fields, ...others],
    hidden: [...hidden.map((each) => each.field), ...othersHidden],
  })
  const condition = bindCondition(where, { environment: run, relations: [relation] })
  return rowFilter(condition, [...values, ...hidden].map(outputOf), [...others, ...othersHidden])
}
