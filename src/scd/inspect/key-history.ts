/** The versions of one key of an SCD2 table, with what changed at each. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Scd2Spec } from '../../../dsl/spec/spec.js'
import { type DataType, type Field, typeToSql, type Value } from '../../../dsl/types.js'
import { type Batch, columnNamed, concatBatches, takeRows } from '../../columns/batch.js'
import { allRows, rowsWhere } from '../../columns/indices.js'
import { comparator, rowComparator } from '../../columns/keys/compare.js'
import { constantColumn, valueAt } from '../../columns/values.js'
import { keyFilter } from '../../evaluate/key-filter.js'
import { mayMatch } from '../../log/actions/statistics.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { exactValue } from '../../sources/exact.js'
import { scanFiles } from '../../table/read/scan.js'
import { withConventions } from '../adopt/adopt.js'
import { type Interval, namesOf, type ScdShape, shapeOf } from '../define/shape.js'
import { logicalVersions, versionFields } from '../define/spelling.js'

export interface Version {
  readonly from: Value
  /** The first moment at which it no longer holds, also in a table with closed intervals. Null while it is open. */
  readonly to: Value
  /** The tracked columns that differ from the version before; all of them, without `before`, where a life begins. */
  readonly changes: readonly { readonly field: Field; readonly before?: Value; readonly after: Value }[]
}

export interface KeyHistory {
  /** One row. */
  readonly key: Batch
  readonly momentType: DataType
  readonly versions: readonly Version[]
}

export async function keyHistory(
  run: Run,
  table: Snapshot,
  spec: Scd2Spec,
  keyTexts: readonly string[],
): Promise<KeyHistory> {
  const shape = shapeOf(table.fields, await withConventions(run, table, spec), run.timeZone)
  const interval = shape.interval as Interval
  const key = parseKey(shape.keys, keyTexts, spec.nullKeys === true, run.timeZone)
  const fields = [...versionFields(shape), ...shape.tracked]
  const filter = keyFilter(
    shape.keys.map(({ name }) => [name]),
    key.columns,
  )
  const files = table.files.filter((file) => mayMatch(table, file, filter))
  const found: Batch[] = []
  for await (const part of scanFiles(run, table, files, shape.keys, filter)) {
    const compare = rowComparator(part.batch.columns, key.columns)
    const rows = rowsWhere(part.batch.length, (row) => compare(row, 0) === 0)
    if (rows.length > 0) found.push(await part.read(fields, rows))
  }
  const rows = concatBatches(fields, found)
  const from = columnNamed(rows, interval.from.name)
  const sorted = takeRows(rows, allRows(rows.length).sort(comparator(from, from)))
  return { key, momentType: from.type, versions: versionsOf(sorted, shape) }
}

/** Under `nullKeys`, the text NULL is a null, as `show` prints one. */
function parseKey(keys: readonly Field[], texts: readonly string[], nullKeys: boolean, timeZone: string): Batch {
  const hint = `Give one value for each key column, in this order: ${namesOf(keys).join(', ')}.`
  if (texts.length !== keys.length) {
    throw new LakemergeError('INVALID_OPTION', `The key needs ${keys.length} values, not ${texts.length}.`, { hint })
  }
  const columns = keys.map(({ name, type }, i) => {
    const value = nullKeys && texts[i] === 'NULL' ? null : exactValue(texts[i], type, timeZone)
    if (value !== undefined) return constantColumn(type, value, 1)
    throw new LakemergeError('INVALID_VALUE', `"${texts[i]}" is not a ${typeToSql(type)}, as "${name}" is.`, {
      hint,
      column: name,
    })
  })
  return { fields: keys, columns, length: 1 }
}

function versionsOf(rows: Batch, shape: ScdShape): Version[] {
  const { from, to, isDeleted } = logicalVersions(shape, rows)
  const flag = shape.deleted ? [shape.deleted.field] : []
  const endToStart = comparator(to, from)
  return Array.from({ length: rows.length }, (_, row) => {
    const continues = row > 0 && endToStart(row - 1, row) === 0
    const changes = [...shape.tracked, ...(continues || isDeleted[row] ? flag : [])].flatMap((field) => {
      const column = columnNamed(rows, field.name)
      if (continues && comparator(column, column)(row - 1, row) === 0) return []
      return [{ field, before: continues ? valueAt(column, row - 1) : undefined, after: valueAt(column, row) }]
    })
    return { from: valueAt(from, row), to: valueAt(to, row), changes }
  })
}
