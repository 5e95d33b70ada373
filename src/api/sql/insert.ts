/** A query's rows under the names and types of the table that they are inserted into. */
import { LakemergeError } from '../../../dsl/errors.js'
import { suggest } from '../../../dsl/nearest.js'
import type { Query, Statement } from '../../../dsl/statement/syntax.js'
import { type DataType, type Field, field, findField, sameName, structType } from '../../../dsl/types.js'
import { castColumn } from '../../columns/cast/cast.js'
import type { Column } from '../../columns/column.js'
import type { Run } from '../../run/run.js'
import type { SourceUses } from '../../sources/source-uses.js'
import type { OpenSource } from '../../table/open-source.js'
import { assignColumn, checkAssignable } from '../../table/rules/assign.js'
import { untypedPaths } from '../../typing/untyped.js'
import { checkDistinctNames, derived, reshaped } from './derived.js'
import { openQuery } from './query.js'

function columnsNamed(fields: readonly Field[], names: readonly string[]): Field[] {
  return names.map((column) => {
    const found = findField(fields, column)
    if (found !== undefined) return found
    const hint = suggest(
      column,
      fields.map(({ name }) => name),
    )
    throw new LakemergeError('UNKNOWN_COLUMN', `The table has no column "${column}" to insert into.`, { hint, column })
  })
}

/** Opens the query with the uses of each target for the column in its position. */
async function openByPosition(
  run: Run,
  query: Query,
  targets: readonly Field[],
  uses: SourceUses,
): Promise<OpenSource> {
  const names = targets.map(({ name }) => name)
  const listed = { ...uses, list: uses.list.filter(({ path }) => findField(targets, path[0]) !== undefined) }
  const [item, ...more] = query.select
  if (item.kind === 'star' && more.length === 0 && query.from?.kind === 'table') {
    // Mostly the star stands for the targets in their order, and then the file need not be opened twice.
    const guess = await openQuery(run, query, listed)
    if (guess.isBlank && guess.fields.length === targets.length) return { ...guess, fields: targets }
    if (guess.fields.every(({ name }, i) => sameName(name, names[i] ?? ''))) return guess
    await guess.close()
  }
  return openQuery(run, query, listed, names)
}

/** The type with the target's field names, position by position. */
function namedAs(type: DataType, target: DataType): DataType {
  if (type.kind === 'struct' && target.kind === 'struct' && type.fields.length === target.fields.length) {
    return structType(target.fields.map((each, i) => field(each.name, namedAs(type.fields[i].type, each.type))))
  }
  if (type.kind === 'array' && target.kind === 'array')
    return { ...type, element: namedAs(type.element, target.element) }
  if (type.kind === 'map' && target.kind === 'map') return { ...type, value: namedAs(type.value, target.value) }
  return type
}

export async function openInserted(
  run: Run,
  uses: SourceUses,
  { query, columns }: Statement & { kind: 'insert' },
): Promise<OpenSource> {
  const table = uses.list.flatMap(({ kind, path, type }) => (kind === 'namesake' && type ? [field(path[0], type)] : []))
  const listed = columns === undefined || columns === 'by name' ? table : columnsNamed(table, columns)
  const rules = { missingFields: 'error', timeZone: run.timeZone } as const
  const opened = await (columns === 'by name' ? openQuery(run, query, uses) : openByPosition(run, query, listed, uses))
  return derived(opened, (source) => {
    const targets =
      columns === 'by name'
        ? columnsNamed(
            table,
            checkDistinctNames(source.fields).map(({ name }) => name),
          )
        : listed
    if (targets.length !== source.fields.length) {
      const message = `The insert gives ${source.fields.length} values for ${targets.length} columns (${targets.map(({ name }) => name).join(', ')}).`
      throw new LakemergeError('SCHEMA_MISMATCH', message, {
        hint: 'Give one value for each. To leave columns out, list the others after the table, or write BY NAME.',
      })
    }
    // As in Spark, the fields of structs go by position too.
    const types = source.fields.map(({ type }, i) => (columns === 'by name' ? type : namedAs(type, targets[i].type)))
    // A column that has no type yet takes the query's.
    const wanted = targets.map((each, i) =>
      untypedPaths([each]).length > 0 && types[i].kind !== 'void' ? field(each.name, types[i]) : each,
    )
    for (const [i, type] of types.entries()) checkAssignable(type, wanted[i], rules)
    const convert = (column: Column, i: number): Column =>
      assignColumn(castColumn(column, types[i], rules), wanted[i], rules)
    return reshaped(source, wanted, (batch) => batch.columns.slice(0, wanted.length).map(convert))
  })
}
