/** Where a stream may rescue a value of its own accord: only where that loses nothing and decides nothing. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { childrenOf } from '../../../dsl/expression/tree.js'
import type { Spec } from '../../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../../dsl/types.js'
import { type Batch, findColumn } from '../../columns/batch.js'
import { valuesOf } from '../../columns/values.js'
import { plainColumn } from '../../sources/source-uses.js'
import type { OpenSource } from '../../table/open-source.js'
import { isScd } from '../rules.js'

type Path = readonly string[]

export const RESCUED_DATA = '_rescued_data'
const NULL_TESTS = ['isnull', 'isnotnull']

/**
 * Whether the job would store the rescued-data column. Where it would not, rescuing a value means losing it, so a value
 * that does not fit must stop the stream instead.
 */
export function storesRescuedData({ source, operation, options }: Spec, table: readonly Field[] | undefined): boolean {
  const isIt = (name: string | undefined): boolean => sameName(name ?? '', RESCUED_DATA)
  // What a query does with the column is not known.
  if (source.queriedBy) return false
  const { select = ['*'] } = source
  if (select.some((entry) => entry !== '*' && isIt(plainColumn(entry.value)))) return true
  if (!select.includes('*')) return false
  if (table !== undefined && !options.mergeSchema && findField(table, RESCUED_DATA) === undefined) return false
  if (operation.kind === 'write') return true
  if (operation.kind !== 'merge') return !operation.except.some(isIt)
  const clauses = [...operation.whenMatched, ...operation.whenNotMatched]
  if (clauses.some((each) => 'except' in each && each.except?.some(isIt))) return false
  const assignments = clauses.map((each) => 'set' in each && each.set)
  const stores = (set: (typeof assignments)[number]): boolean =>
    set === false || set === 'all' || set.some(({ path }) => isIt(path.at(-1)))
  return assignments.some(Boolean) && assignments.every(stores)
}

/**
 * Refuses a rescued value by which the job chooses or places its row. The null that it leaves would drop the row, or
 * pass for another answer. A job that chooses by the rescued data has seen to that itself.
 */
export function guardRescued(input: OpenSource, spec: Spec): OpenSource {
  const deciding = decidingPaths(spec).filter(([name]) => findField(input.fields, name))
  if (deciding.length === 0 || deciding.some(([name]) => sameName(name, RESCUED_DATA))) return input
  return {
    ...input,
    async *batches() {
      for await (const batch of input.batches()) {
        checkRescued(batch, deciding)
        yield batch
      }
    },
  }
}

/** The paths in the input that conditions, keys and sequences read, directly or through `select`. */
function decidingPaths({ source, operation }: Spec): Path[] {
  const lookedUpBy = (source.lookup ?? []).flatMap(({ on, validAt }) => [...on.map(({ value }) => value), validAt])
  const paths = [source.where, ...lookedUpBy].flatMap(pathsIn)
  if (isScd(operation)) {
    paths.push(...[...operation.keys, ...operation.sequenceBy].map((name) => [name]))
    paths.push(...pathsIn(operation.deleteWhen).flatMap((path) => readings(path, 'source')))
  } else if (operation.kind === 'merge') {
    const { keys = [], sequenceBy = [] } = operation.latest ?? {}
    paths.push(...[...keys, ...sequenceBy].map((name) => [name]))
    const conditions = [...operation.whenMatched, ...operation.whenNotMatched].map(({ when }) => when)
    paths.push(
      ...[operation.on, ...conditions].flatMap(pathsIn).flatMap((path) => readings(path, operation.sourceAlias)),
    )
  }
  return paths.flatMap((path) => {
    const entry = source.select?.find((each) => each !== '*' && sameName(each.name, path[0]))
    return entry === undefined || entry === '*' ? [path] : pathsIn(entry.value)
  })
}

function pathsIn(value: Expr | undefined): Path[] {
  if (value === undefined) return []
  // A struct is no more null for a field that is rescued from it. The empty name matches none of its fields.
  if (value.kind === 'call' && NULL_TESTS.includes(value.name) && value.args[0]?.kind === 'column')
    return [[...value.args[0].path, '']]
  return value.kind === 'column' ? [value.path] : childrenOf(value).flatMap(pathsIn)
}

/** A first name that is the source's alias may also be a struct of that name. */
function readings(path: Path, alias: string): Path[] {
  return path.length > 1 && sameName(path[0], alias) ? [path, path.slice(1)] : [path]
}

function checkRescued(batch: Batch, deciding: readonly Path[]): void {
  const rescued = findColumn(batch, RESCUED_DATA)
  // A name may itself hold dots, so paths are compared as text.
  const texts = deciding.map((path) => `${path.join('.').toLowerCase()}.`)
  const decides = (key: string): boolean => texts.some((text) => text.startsWith(key) || key.startsWith(text))
  for (const json of rescued ? valuesOf(rescued) : []) {
    if (typeof json !== 'string') continue
    const { _file_path: file, ...values }: { _file_path?: string } = JSON.parse(json)
    const column = Object.keys(values).find((key) => decides(`${key.toLowerCase()}.`))
    if (column === undefined) continue
    const message = `${file} has a value in "${column}" that does not fit, and the job chooses or places rows by it.`
    const remedy = 'Mend or remove the file. If the name differs only in case, set "readerCaseSensitive" to false.'
    const hint = `${remedy} To go on with a null, set "rescuedDataColumn".`
    throw new LakemergeError('INVALID_VALUE', message, { hint, file, column })
  }
}
