/**
 * Gives an error about a key its file and line. The planners work on rows that are hashed and sorted, and do not carry
 * each row's origin along. So on a failure, and only then, the source is read once more to find the rows.
 */
import { LakemergeError } from '../../dsl/errors.js'
import { operandsOf } from '../../dsl/expression/tree.js'
import { amendedError } from '../../dsl/spec/place.js'
import type { MergeSpec, ScdSpec, Spec } from '../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../dsl/types.js'
import { columnNamed, project, takeRows } from '../columns/batch.js'
import { isNull } from '../columns/column.js'
import { jsonObject } from '../columns/convert/json.js'
import { toPlain } from '../columns/convert/plain.js'
import { rowsWhere } from '../columns/indices.js'
import { valueAt, valueReader } from '../columns/values.js'
import type { Run } from '../run/run.js'
import type { OpenSource } from '../table/open-source.js'
import { otherDuplicates } from './other-duplicates.js'
import { FaultList, MOST_FAULTS_SHOWN, placedBatches, placeWords, type RowPlace, rowWords } from './places.js'

/** One key may have very many rows. */
const MOST_ROWS_OF_A_KEY = 10_000

/** A column in which an SCD kind allows no null. */
export interface RequiredColumn {
  readonly field: Field
  readonly code: 'NULL_KEY' | 'NULL_SEQUENCE'
  /** Such as `The key "id" is null`. */
  readonly problem: string
}

export function requiredColumns(
  spec: Pick<ScdSpec, 'keys' | 'sequenceBy' | 'nullKeys'>,
  fields: readonly Field[],
): RequiredColumn[] {
  const inRole = (names: readonly string[], role: string, code: RequiredColumn['code']): RequiredColumn[] =>
    names
      .flatMap((name) => findField(fields, name) ?? [])
      .map((field) => ({ field, code, problem: `The ${role} "${field.name}" is null` }))
  return [
    ...inRole(spec.nullKeys ? [] : spec.keys, 'key', 'NULL_KEY'),
    ...inRole(spec.sequenceBy, 'sequence', 'NULL_SEQUENCE'),
  ]
}

/** The error to throw instead. If its rows cannot be found, that is the error as it was. */
export async function withRowsPlaced(run: Run, error: unknown, spec: Spec, source: OpenSource): Promise<unknown> {
  const { operation } = spec
  if (!(error instanceof LakemergeError) || error.file !== undefined || operation.kind === 'write') return error
  const isAboutNull = error.code === 'NULL_KEY' || error.code === 'NULL_SEQUENCE'
  // An error about a null has counted the rows, which tells neither the file nor the line.
  if (error.line !== undefined && !isAboutNull) return error
  const placing =
    operation.kind !== 'merge' && isAboutNull
      ? placeNulls(error, operation, source)
      : placeKey(error, operation, source)
  // A fault further on in the source must not hide the one that was found first.
  const placed = (await placing.catch(() => undefined)) ?? error
  if (error.code !== 'DUPLICATE_KEY' || error.key === undefined || operation.kind === 'merge') return placed
  const others = await otherDuplicates(run, { ...spec, operation }, source, error.key).catch(() => [])
  return Object.assign(placed, { message: [placed.message, ...others].join('\n') })
}

async function placeNulls(
  error: LakemergeError,
  spec: ScdSpec,
  source: OpenSource,
): Promise<LakemergeError | undefined> {
  const required = requiredColumns(spec, source.fields)
  const faults = new FaultList<{ text: string; place: RowPlace; column: RequiredColumn }>()
  for await (const [batch, placeOf] of placedBatches(source)) {
    const columns = required.map(({ field }) => columnNamed(batch, field.name))
    for (let row = 0; row < batch.length && !faults.hasMore; row++) {
      const column = required.find((_, i) => isNull(columns[i], row))
      if (column === undefined) continue
      const place = placeOf(row)
      faults.add(() => ({ text: `${column.problem} in ${rowWords(source, batch, row, place)}.`, place, column }))
    }
    if (faults.hasMore) break
  }
  if (faults.shown.length === 0) return undefined
  const [{ place, column }] = faults.shown
  const hint = `${error.hint} To set such rows aside, give the source a "quarantine".`
  return new LakemergeError(column.code, faults.text, { hint, column: column.field.name, ...place })
}

interface KeyRow {
  readonly place: RowPlace
  readonly sequence: string
  readonly values: string
}

async function placeKey(
  error: LakemergeError,
  spec: MergeSpec | ScdSpec,
  source: OpenSource,
): Promise<LakemergeError | undefined> {
  const wanted = Object.entries(error.key ?? {}).map(([name, value]) => ({
    field: findField(source.fields, (spec.kind === 'merge' ? joinedTo(spec, name) : name) ?? ''),
    text: String(value),
  }))
  if (wanted.length === 0 || wanted.some(({ field }) => field === undefined)) return undefined
  const sequence = spec.kind === 'merge' ? [] : spec.sequenceBy.flatMap((name) => findField(source.fields, name) ?? [])
  const found: KeyRow[] = []
  for await (const [batch, placeOf] of placedBatches(source)) {
    const tests = wanted.map(({ field, text }) => {
      const column = columnNamed(batch, (field as Field).name)
      const read = valueReader(column)
      return (row: number): boolean => String(toPlain(read(row), column.type)) === text
    })
    const rows = rowsWhere(batch.length, (row) => tests.every((test) => test(row)))
    const taken = takeRows(batch, rows)
    const textOf = (fields: readonly Field[], i: number): string =>
      jsonObject(
        fields,
        project(taken, fields).columns.map((column) => valueAt(column, i)),
      )
    for (const [i, row] of rows.subarray(0, MOST_ROWS_OF_A_KEY).entries())
      found.push({ place: placeOf(row), sequence: textOf(sequence, i), values: textOf(source.fields, i) })
    if (found.length >= MOST_ROWS_OF_A_KEY) break
  }
  const tie = error.code === 'DUPLICATE_KEY' ? firstTie(found) : undefined
  const rows = tie ?? found
  if (rows.length === 0) return undefined
  // Of rows that clash, the second is the one too many. Of others, any may be at fault.
  const blamed = tie || error.code === 'MULTIPLE_MATCHES' ? rows[1] : rows.length === 1 ? rows[0] : undefined
  const listed = rows.slice(0, MOST_FAULTS_SHOWN).map(({ place }) => placeWords(place))
  const more = rows.length > listed.length ? '; and more' : ''
  return Object.assign(amendedError(error, blamed?.place ?? {}), {
    message: `${error.message} See ${listed.join('; ')}${more}.`,
  })
}

/** Two rows with one sequence and different values. */
function firstTie(rows: readonly KeyRow[]): KeyRow[] | undefined {
  const firsts = new Map<string, KeyRow>()
  for (const row of rows) {
    const first = firsts.get(row.sequence) ?? row
    if (first.values !== row.values) return [first, row]
    firsts.set(row.sequence, first)
  }
  return undefined
}

/** The source's column that ON plainly equates with this one of the target. */
function joinedTo({ on, targetAlias, sourceAlias }: MergeSpec, name: string): string | undefined {
  for (const condition of operandsOf(on, 'and')) {
    if (condition.kind !== 'binary' || (condition.operator !== '=' && condition.operator !== '<=>')) continue
    const paths = [condition.left, condition.right].flatMap((side) => (side.kind === 'column' ? [side.path] : []))
    const under = (alias: string): string | undefined =>
      paths.find((path) => path.length === 2 && sameName(path[0], alias))?.[1]
    if (sameName(under(targetAlias) ?? '', name)) return under(sourceAlias)
  }
  return undefined
}
