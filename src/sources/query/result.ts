/** Reads the table that holds a query's result. */
import { LakemergeError } from '../../../dsl/errors.js'
import { type Field, field, findField } from '../../../dsl/types.js'
import { type Batch, batchBytes, concatBatches } from '../../columns/batch.js'
import { columnFrom } from '../../columns/values.js'
import { UNTYPED } from '../../evaluate/bound.js'
import type { OpenSource } from '../../table/open-source.js'
import { checkNames } from '../conform.js'
import { BATCH_BYTES, BATCH_ROWS } from '../format.js'
import { InputColumn } from '../input-column.js'
import type { SourceUses } from '../source-uses.js'
import { type Database, queryFailure, quotedName } from './database.js'
import { type Import, importOf } from './from-duckdb.js'

/** In a schema of its own, where no name of `from` can clash with it. */
export const RESULT = 'lakemerge.result'

/** The result's columns, and the SQL that reads them. */
interface ResultColumns {
  readonly fields: readonly Field[]
  readonly imports: readonly Import[]
  readonly sql: string
}

export async function describeResult(
  { duckdb, connection }: Database,
  sources: readonly OpenSource[],
  uses: SourceUses,
): Promise<ResultColumns> {
  const empty = await connection.run(`FROM ${RESULT} LIMIT 0`)
  const names = empty.columnNames()
  const wanted = InputColumn.of(uses)
  const imports = empty.columnTypes().map((type, i) => importOf(duckdb, type, wanted.child(names[i])))
  const values = names.map((name) => `result.${quotedName(name)}`)
  const fields = imports.map(({ type }, i) => field(names[i], type))
  // A column without values goes through DuckDB as text, and must still be free to take another type later.
  for (const [i, { name, type }] of fields.entries()) {
    if (type.kind !== 'string' || !sources.some((source) => findField(source.fields, name)?.type === UNTYPED)) continue
    const [[count]] = (await connection.runAndReadAll(`SELECT count(${values[i]}) FROM ${RESULT}`)).getRows()
    if (count === 0n) fields[i] = field(name, UNTYPED)
  }
  checkNames(fields, undefined)
  return { fields, imports, sql: `SELECT ${imports.map(({ sql }, i) => sql(values[i])).join(', ')} FROM ${RESULT}` }
}

export async function* readResult(
  database: Database,
  { fields, imports, sql }: ResultColumns,
  count: number,
): AsyncGenerator<Batch> {
  const connection = await database.connect()
  try {
    const result = await connection.stream(sql)
    const held: Batch[] = []
    let [rows, heldRows, heldBytes] = [0, 0, 0]
    while (rows < count) {
      const chunk = await result.fetchChunk()
      if (!chunk?.rowCount) {
        const hint = 'Nothing was written. Raise memoryLimit, or free some space in the temporary folder.'
        throw new LakemergeError('ENGINE_FAILED', `DuckDB gave only ${rows} of the query's ${count} rows.`, { hint })
      }
      const columns = imports.map(({ convert }, i) => columnFrom(fields[i].type, chunk.getColumnValues(i).map(convert)))
      held.push({ fields, columns, length: chunk.rowCount })
      rows += chunk.rowCount
      heldRows += chunk.rowCount
      heldBytes += batchBytes(held[held.length - 1])
      if (rows < count && heldRows < BATCH_ROWS && heldBytes < BATCH_BYTES) continue
      heldRows = heldBytes = 0
      yield concatBatches(fields, held.splice(0))
    }
  } catch (error) {
    throw queryFailure(error)
  } finally {
    connection.closeSync()
  }
}
