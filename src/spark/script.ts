/** A job as a Spark SQL script that works on the table itself, for a notebook or `spark-sql`. */
import { printLiteral } from '../../dsl/expression/print.js'
import { specError } from '../../dsl/spec/place.js'
import type { Spec } from '../../dsl/spec/spec.js'
import { structType } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { valueReader } from '../columns/values.js'
import { typesWithin } from '../log/metadata/schema.js'
import { Transaction } from '../log/transaction.js'
import type { Run } from '../run/run.js'
import { GUESSES_PROPERTY } from '../table/guesses.js'
import { waitsForColumns } from '../table/operations/skipped-runs.js'
import { keepGuesses } from '../typing/plan.js'
import { definitionStatements, propertyStatements } from './definition.js'
import { hasClauses, mergeStatement, prepareMerge } from './merge.js'
import { notInScript } from './refusals.js'
import { scdScript } from './scd/script.js'
import { DELTA, type ScriptSettings, setting, txnSettings, withSettings } from './script-parts.js'
import { jobSettings } from './settings.js'
import { openJobSource } from './source/job-source.js'
import { type ClusterSource, SOURCE } from './source/open.js'
import { nameOf, type SparkStatement, tableAt, view } from './sql.js'
import { insertStatement, isDynamicOverwrite, prepareWrite } from './write.js'

const MOST_ROWS_PRINTED = 10_000

export async function printScript(run: Run, spec: Spec): Promise<string> {
  if (spec.stream) {
    const hint = 'Streams run locally. To print a job that reads the whole source each time, leave "stream" out.'
    throw specError(['stream'], 'A script of SQL cannot express a stream.', hint, 'UNSUPPORTED')
  }
  const local = (['changes', 'expect', 'quarantine'] as const).find((key) => spec.source[key] !== undefined)
  if (local !== undefined) {
    const hint = 'Such a job runs only locally. To see what it would do, use "plan" without --sql.'
    throw specError(['source', local], `A script of SQL cannot express "${local}".`, hint, 'UNSUPPORTED')
  }
  if (spec.options.maxDeletes) throw notInScript('"maxDeletes"')
  const tx = await Transaction.begin(run, spec.target.path)
  const source = await openJobSource(tx, spec, { isSail: false, sees: async () => true, mostRows: MOST_ROWS_PRINTED })
  if (source.isRetyped) throw notInScript('the first type of a column that has held only nulls')
  const statements = [
    ...jobSettings(run, spec).map(({ name, value }) => setting(name, value)),
    ...(source.rows ? [literalRows(source.rows)] : source.statements),
    ...(await operationStatements(tx, source, spec)),
    ...guessStatements(tx, source, spec),
  ]
  run.warnings.failIfStrict()
  const script = statements.map(({ note, sql }) => `${note ? `\n-- ${note}\n` : ''}${sql};\n`).join('')
  // spark-sql substitutes ${...} anywhere in a script. Literals escape it, but a name in backquotes has no escapes.
  if (/(?!\n)\p{Cc}|\$\{/u.test(script)) throw notInScript('a name or path with a control character or "${"')
  return script
}

async function operationStatements(tx: Transaction, source: ClusterSource, spec: Spec): Promise<SparkStatement[]> {
  const { operation, options } = spec
  if (source.described.isBlank && waitsForColumns(tx, spec)) return []
  const table = tableAt(tx.location)
  const commit: ScriptSettings = {
    [`${DELTA}.commitInfo.userMetadata`]: options.userMetadata,
    ...(options.txn && txnSettings(options.txn.appId, options.txn.version)),
  }
  if (operation.kind === 'merge') {
    const merge = prepareMerge(tx, source, { ...spec, operation })
    const merging = hasClauses(merge)
      ? withSettings(commit, { note: 'The merge', ...mergeStatement(table, merge) })
      : []
    return [...definitionStatements(tx, 'IF NOT EXISTS'), ...merging]
  }
  if (operation.kind !== 'write') return scdScript(tx, source, { ...spec, operation }, commit)

  await prepareWrite(tx, source.described, { ...spec, operation })
  if (operation.mode === 'ignore') throw notInScript('"mode: ignore"')
  const insert = insertStatement(table, tx.table, source.described.fields, operation, tx.run)
  const overwriting = isDynamicOverwrite(operation, tx.table) ? 'dynamic' : 'static'
  const settings = {
    ...commit,
    'spark.sql.sources.partitionOverwriteMode': operation.mode === 'overwrite' ? overwriting : undefined,
  }
  return [
    ...definitionStatements(tx, operation.mode === 'error' ? '' : 'IF NOT EXISTS'),
    ...withSettings(settings, { note: 'The write', ...insert }),
  ]
}

/** Later runs must read their files as this one was read. */
function guessStatements(tx: Transaction, { described }: ClusterSource, spec: Spec): SparkStatement[] {
  if (described.isBlank && waitsForColumns(tx, spec)) return []
  const { table } = tx
  keepGuesses(tx, spec, described)
  const guesses = tx.table.properties.get(GUESSES_PROPERTY)
  return guesses === undefined ? [] : propertyStatements(table, { [GUESSES_PROPERTY]: guesses })
}

function literalRows(rows: readonly Batch[]): SparkStatement {
  const [{ fields }] = rows
  if (typesWithin(structType(fields)).some(({ kind }) => kind === 'variant')) throw notInScript('VARIANT values')
  const tuples = rows.flatMap(({ columns, length }) => {
    const readers = columns.map(valueReader)
    return Array.from({ length }, (_, row) => fields.map(({ type }, i) => printLiteral(readers[i](row), type)))
  })

  const values = `VALUES\n${tuples.map((tuple) => `  (${tuple.join(', ')})`).join(',\n')}`
  const query = `SELECT * FROM ${values}\nAS given (${fields.map(nameOf).join(', ')})`
  return view(SOURCE, query, 'The source')
}
