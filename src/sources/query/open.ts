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
import type { QueryInput } from '../../../dsl/spec/options/source.js'
import { specError } from '../../../dsl/spec/place.js'
import { type Batch, project, sliceRows } from '../../columns/batch.js'
import { valueAt, valuesOf } from '../../columns/values.js'
import { bind } from '../../evaluate/bind.js'
import { checkNotCollated } from '../../evaluate/declared-text.js'
import { evaluate, ONE_ROW } from '../../evaluate/evaluate.js'
import { checkAborted, pause, type Run } from '../../run/run.js'
import type { OpenSource, SourceReport } from '../../table/open-source.js'
import type { SourceUses } from '../source-uses.js'
import { type Database, openDatabase, QUERY_PLACE, queryFailure, quotedName } from './database.js'
import { describeResult, RESULT, readResult } from './result.js'
import { exportOf } from './to-duckdb.js'
import { guessesOfQueried, usesOfQueried } from './uses.js'

type NamedSource = QueryInput['from'][number]

/** The most that a chunk of DuckDB's holds. */
const CHUNK_ROWS = 2048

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
    for (const { name } of from) await database.connection.run(`DROP TABLE ${quotedName(name)}`)
    const result = await describeResult(database, sources, uses)
    const batches = (): AsyncIterable<Batch> => readResult(database, result, Number(count))
    return { fields: result.fields, batches, report: () => report, files, close }
  } catch (error) {
    await close()
    checkAborted(run)
    throw queryFailure(error)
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
  for (const each of fields) checkNotCollated(each, 'given to a query')
  const columns = fields.map((each) => `${quotedName(each.name)} ${exportOf(duckdb, each.type, each.name).type}`)
  await connection.run(`CREATE TABLE ${quotedName(name)} (${columns.join(', ')})`)
}

async function appendRows(run: Run, { duckdb, connection }: Database, name: string, source: OpenSource): Promise<void> {
  const exports = source.fields.map((each) => exportOf(duckdb, each.type, each.name))
  const appender = await connection.createAppender(name)
  // One chunk serves throughout, since its memory is freed only by the collector, which does not know its size.
  const chunk = duckdb.DuckDBDataChunk.create(exports.map(({ type }) => type))
  try {
    for await (const batch of source.batches()) {
      for (let start = 0; start < batch.length; start += CHUNK_ROWS) {
        const { columns } = sliceRows(project(batch, source.fields), start, Math.min(start + CHUNK_ROWS, batch.length))
        chunk.reset()
        chunk.setColumns(columns.map((column, i) => valuesOf(column).map(exports[i].convert)))
        appender.appendDataChunk(chunk)
      }
      await pause(run)
    }
  } finally {
    appender.closeSync()
  }
}

async function checkQuery(run: Run, database: Database, query: string): Promise<void> {
  const { duckdb, connection } = database
  await connection.run('CREATE SCHEMA lakemerge')
  const statements = await connection.extractStatements(query)
  const statement = statements.count === 1 ? await statements.prepare(0) : undefined
  if (statement?.statementType === duckdb.StatementType.SELECT) return bindVariables(run, database, statement)
  const hint = 'Put earlier steps under WITH. A PIVOT counts as one only if it lists its values with IN.'
  throw specError(QUERY_PLACE, 'The query must be one SELECT statement.', hint, 'UNSUPPORTED')
}

/** A variable has the type that it has in an expression. */
function bindVariables(run: Run, { duckdb }: Database, statement: DuckDBPreparedStatement): void {
  for (let position = 1; position <= statement.parameterCount; position++) {
    const name = statement.parameterName(position)
    if (!run.vars.has(name)) {
      const hint = /^\d+$/.test(name)
        ? 'Give it a name, such as $day.'
        : `Give it one with --var ${name}=VALUE, or in the option vars.`
      throw specError(QUERY_PLACE, `The parameter $${name} has no value.`, hint, 'MISSING_VARIABLE')
    }
    const column = evaluate(bind({ kind: 'parameter', name }, { environment: run, relations: [] }), [ONE_ROW])
    const { type, convert } = exportOf(duckdb, column.type, name)
    const value = convert(valueAt(column, 0))
    if (value === null) statement.bindNull(position)
    else statement.bindValue(position, value, type)
  }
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
