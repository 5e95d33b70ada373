/**
 * A source that is a query in DuckDB's SQL, over sources that we read.
 *
 * 1. Each source of `from` is appended to a table of a new database, a chunk at a time. DuckDB moves what exceeds its
 *    share of the memory to its temporary folder.
 * 2. The query runs once, into another table. So each reading gives the same rows, and a failure shows before the first
 *    of them: the client library takes a streamed result that fails midway for one that has ended.
 * 3. That table is read a chunk at a time, and its rows are counted.
 */
import type { DuckDBPreparedStatement } from '@duckdb/node-api'
import { LakemergeError, messageOf } from '../../../dsl/errors.js'
import type { QueryInput } from '../../../dsl/spec/options/source.js'
import { specError } from '../../../dsl/spec/place.js'
import { field } from '../../../dsl/types.js'
import { type Batch, batchBytes, concatBatches, project, sliceRows } from '../../columns/batch.js'
import { columnFrom, valueAt, valuesOf } from '../../columns/values.js'
import { bind } from '../../evaluate/bind.js'
import { evaluate, ONE_ROW } from '../../evaluate/evaluate.js'
import { checkAborted, pause, type Run } from '../../run/run.js'
import type { OpenSource, SourceReport } from '../../table/open-source.js'
import { checkNames } from '../conform.js'
import { BATCH_BYTES, BATCH_ROWS } from '../format.js'
import { InputColumn } from '../input-column.js'
import type { SourceUses } from '../source-uses.js'
import { type Database, openDatabase, quotedName } from './database.js'
import { importOf } from './from-duckdb.js'
import { exportOf } from './to-duckdb.js'
import { guessesOfQueried, usesOfQueried } from './uses.js'

type NamedSource = QueryInput['from'][number]

/** The most that a chunk of DuckDB's holds. */
const CHUNK_ROWS = 2048
/** In a schema of its own, where no name of `from` can clash with it. */
const RESULT = 'lakemerge.result'
const PLACE = ['source', 'query']

export async function openQuery(
  run: Run,
  { query, from }: QueryInput,
  uses: SourceUses,
  openNamed: (named: NamedSource, uses: SourceUses) => Promise<OpenSource>,
): Promise<OpenSource> {
  const database = await openDatabase(run)
  const sources: OpenSource[] = []
  const close = async (): Promise<void> => {
    await Promise.all([database.close(), ...sources.splice(0).map((source) => source.close())])
  }
  try {
    for (const named of from) {
      sources.push(await openNamed(named, usesOfQueried(uses, query, named.name)))
      await createTable(database, named.name, sources[sources.length - 1])
    }
    // A mistake in the query shows before any row is copied.
    await checkQuery(run, database, query)
    for (const [i, { name }] of from.entries()) await appendRows(run, database, name, sources[i])
    const statement = await database.connection.prepare(`CREATE TABLE ${RESULT} AS\n${query}`)
    bindVariables(run, database, statement)
    checkAborted(run)
    const [[count]] = (await statement.runAndReadAll()).getRows()
    const report = joinReports(from, sources)
    const files = from.flatMap(({ source: { input } }, i) => sources[i].files ?? ('paths' in input ? input.paths : []))
    return { ...(await readResult(database, Number(count), uses)), report: () => report, files, close }
  } catch (error) {
    await close()
    checkAborted(run)
    throw error instanceof LakemergeError ? error : queryFailure(error, from)
  }
}

async function createTable({ duckdb, connection }: Database, name: string, { fields }: OpenSource): Promise<void> {
  if (fields.length === 0) {
    const hint = 'Check the source. If it may be empty, give it a "schema".'
    throw specError(
      ['source', 'from', name],
      `"${name}" is empty, so it has no columns for the query.`,
      hint,
      'UNKNOWN_COLUMN',
    )
  }
  const columns = fields.map((each) => `${quotedName(each.name)} ${exportOf(duckdb, each.type, each.name).type}`)
  await connection.run(`CREATE TABLE ${quotedName(name)} (${columns.join(', ')})`)
}

async function appendRows(run: Run, { duckdb, connection }: Database, name: string, source: OpenSource): Promise<void> {
  const exports = source.fields.map((each) => exportOf(duckdb, each.type, each.name))
  const appender = await connection.createAppender(name)
  // One chunk serves throughout, since its memory is freed only by the collector, which does not know its size.
  const chunk = duckdb.DuckDBDataChunk.create(exports.map(({ type }) => type))
  for await (const batch of source.batches()) {
    for (let start = 0; start < batch.length; start += CHUNK_ROWS) {
      const { columns } = sliceRows(project(batch, source.fields), start, Math.min(start + CHUNK_ROWS, batch.length))
      chunk.reset()
      chunk.setColumns(columns.map((column, i) => valuesOf(column).map(exports[i].convert)))
      appender.appendDataChunk(chunk)
    }
    await pause(run)
  }
  appender.closeSync()
}

async function checkQuery(run: Run, database: Database, query: string): Promise<void> {
  const { duckdb, connection } = database
  await connection.run('CREATE SCHEMA lakemerge')
  const statements = await connection.extractStatements(query)
  const statement = statements.count === 1 ? await statements.prepare(0) : undefined
  if (statement?.statementType === duckdb.StatementType.SELECT) return bindVariables(run, database, statement)
  const hint = 'Put earlier steps under WITH. A PIVOT counts as one only if it lists its values with IN.'
  throw specError(PLACE, 'The query must be one SELECT statement.', hint, 'UNSUPPORTED')
}

/** A variable has the type that it has in an expression. */
function bindVariables(run: Run, { duckdb }: Database, statement: DuckDBPreparedStatement): void {
  for (let position = 1; position <= statement.parameterCount; position++) {
    const name = statement.parameterName(position)
    if (!run.vars.has(name)) {
      const hint = /^\d+$/.test(name)
        ? 'Give it a name, such as $day.'
        : `Give it one with --var ${name}=VALUE, or in the option vars.`
      throw specError(PLACE, `The parameter $${name} has no value.`, hint, 'MISSING_VARIABLE')
    }
    const column = evaluate(bind({ kind: 'parameter', name }, { environment: run, relations: [] }), [ONE_ROW])
    const { type, convert } = exportOf(duckdb, column.type, name)
    const value = convert(valueAt(column, 0))
    if (value === null) statement.bindNull(position)
    else statement.bindValue(position, value, type)
  }
}

async function readResult(
  { duckdb, connection }: Database,
  count: number,
  uses: SourceUses,
): Promise<Pick<OpenSource, 'fields' | 'batches'>> {
  const empty = await connection.run(`FROM ${RESULT} LIMIT 0`)
  const names = empty.columnNames()
  const wanted = InputColumn.of(uses)
  const imports = empty.columnTypes().map((type, i) => importOf(duckdb, type, wanted.child(names[i])))
  const fields = imports.map(({ type }, i) => field(names[i], type))
  checkNames(fields, undefined)
  const values = imports.map(({ sql }, i) => sql(`result.${quotedName(names[i])}`))

  async function* batches(): AsyncGenerator<Batch> {
    const result = await connection.stream(`SELECT ${values.join(', ')} FROM ${RESULT}`)
    const held: Batch[] = []
    let [rows, heldRows, heldBytes] = [0, 0, 0]
    while (rows < count) {
      const chunk = await result.fetchChunk()
      if (!chunk?.rowCount) {
        const hint = `Nothing was written. Raise memoryLimit, or free some space in the temporary folder.`
        throw new LakemergeError('ENGINE_FAILED', `DuckDB gave only ${rows} of the query's ${count} rows.`, { hint })
      }
      const columns = imports.map(({ type, convert }, i) => columnFrom(type, chunk.getColumnValues(i).map(convert)))
      held.push({ fields, columns, length: chunk.rowCount })
      rows += chunk.rowCount
      heldRows += chunk.rowCount
      heldBytes += batchBytes(held[held.length - 1])
      if (rows < count && heldRows < BATCH_ROWS && heldBytes < BATCH_BYTES) continue
      heldRows = heldBytes = 0
      yield concatBatches(fields, held.splice(0))
    }
  }
  return { fields, batches }
}

function joinReports(from: readonly NamedSource[], sources: readonly OpenSource[]): SourceReport {
  const reports = sources.map((source, i) => ({ name: from[i].name, ...source.report() }))
  const detected = reports.flatMap((each) =>
    Object.entries(each.detected).map(([what, found]) => [`${each.name}: ${what}`, found]),
  )
  return {
    droppedRows: reports.reduce((sum, each) => sum + each.droppedRows, 0),
    skippedFiles: reports.reduce((sum, each) => sum + each.skippedFiles, 0),
    detected: Object.fromEntries(detected),
    emptyFiles: reports.flatMap(({ emptyFiles = [] }) => emptyFiles),
    guesses: new Map(reports.flatMap(({ guesses, name }) => [...guessesOfQueried(guesses, name)])),
  }
}

function queryFailure(cause: unknown, from: readonly NamedSource[]): LakemergeError {
  const message = `DuckDB: ${messageOf(cause).replace(/^Failed to \w+ statements?: /, '')}`
  const dialect = "The query is in DuckDB's dialect, and not in Spark's."
  if (/^DuckDB: Parser Error/.test(message))
    return specError(PLACE, message, `${dialect} A variable is written $name.`, 'SYNTAX_ERROR')
  const names = from.map(({ name }) => `"${name}"`).join(', ') || 'nothing'
  const hint = /^DuckDB: (Permission|Catalog|Missing Extension) Error/.test(message)
    ? `${dialect} It reads only what "from" names (${names}), and loads no extension.`
    : dialect
  return specError(PLACE, message, hint, 'ENGINE_FAILED')
}
