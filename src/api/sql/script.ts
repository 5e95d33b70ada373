/** Runs the statements of a script, one after another. */
import { LakemergeError } from '../../../dsl/errors.js'
import { located, spanOfError } from '../../../dsl/expression/span.js'
import { parseScript } from '../../../dsl/statement/parse.js'
import type { Statement } from '../../../dsl/statement/syntax.js'
import { typeToSql } from '../../../dsl/types.js'
import type { Warning } from '../../../dsl/warnings.js'
import { toRows } from '../../columns/convert/plain.js'
import { wrongCall } from '../arguments.js'
import { startCall } from '../jobs/start-run.js'
import type { AnyRow, RunOptions } from '../options.js'
import type { Result } from '../results.js'
import type { SqlResult } from '../sql.js'
import type { Rows } from '../table/reading.js'
import { applyChange } from './change.js'
import { checkDistinctNames, sourceOf } from './derived.js'
import { openQuery } from './query.js'

/** Takes each statement's outcome before the next one runs. */
interface Listener {
  rows(rows: Rows, isLimited: boolean): Promise<void>
  changed(result: Result, kind: Statement['kind']): Promise<void>
}

/** An error about the script, and not about some file, gets the script's line. */
function placed(thrown: unknown): unknown {
  const span =
    thrown instanceof LakemergeError && thrown.file === undefined && thrown.line === undefined && spanOfError(thrown)
  if (!span) return thrown
  const lines = span.text.slice(0, span.start).split('\n')
  return Object.assign(thrown, { line: lines.length, character: lines[lines.length - 1].length + 1 })
}

/** All of a script is parsed before any of it runs. */
export function statementsOf(script: string): Statement[] {
  if (typeof script !== 'string') {
    throw wrongCall(
      'sql() needs the statements as text.',
      'It is no template tag: write :name, and give the values in vars.',
    )
  }
  try {
    return parseScript(script)
  } catch (thrown) {
    throw placed(thrown)
  }
}

export function givesRows(statement: Statement): statement is Extract<Statement, { kind: 'query' | 'vacuum' }> {
  return statement.kind === 'query' || statement.kind === 'vacuum'
}

/** Gives the warnings of all statements. */
export async function runStatements(
  statements: readonly Statement[],
  options: RunOptions,
  listener: Listener,
): Promise<Warning[]> {
  const warnings: Warning[] = []
  let commits = 0
  for (const statement of statements) {
    const run = startCall('sql()', {}, options)
    try {
      if (givesRows(statement)) {
        const source =
          statement.kind === 'query'
            ? await openQuery(run, statement.query)
            : sourceOf(await (await import('./upkeep.js')).vacuumedFiles(run, statement, options))
        try {
          await listener.rows(
            { run, fields: checkDistinctNames(source.fields), batches: () => source.batches() },
            statement.kind === 'vacuum' || statement.query.limit !== undefined,
          )
        } finally {
          await source.close()
        }
        run.warnings.failIfStrict()
        warnings.push(...run.warnings.report())
      } else {
        const result =
          statement.kind === 'optimize' || statement.kind === 'restore'
            ? await (await import('./upkeep.js')).commitUpkeep(run, statement, options)
            : await applyChange(run, statement)
        commits += Number(result.committed)
        warnings.push(...result.warnings)
        await listener.changed(result, statement.kind)
      }
    } catch (thrown) {
      if (commits > 0 && thrown instanceof LakemergeError) {
        const earlier =
          commits === 1 ? 'commit of an earlier statement stands' : `${commits} commits of earlier statements stand`
        Object.assign(thrown, { hint: `${thrown.hint} The ${earlier}.` })
      }
      throw placed(located(thrown, statement.span))
    }
  }
  return warnings
}

export async function collectScript(script: string, options: RunOptions): Promise<SqlResult> {
  const changes: Result[] = []
  let last: Pick<SqlResult, 'rows' | 'columns'> = { rows: [], columns: [] }
  const warnings = await runStatements(statementsOf(script), options, {
    async rows({ fields, batches }) {
      const chunks: AnyRow[][] = []
      for await (const batch of batches()) chunks.push(toRows(batch))
      last = { rows: chunks.flat(), columns: fields.map(({ name, type }) => ({ name, type: typeToSql(type) })) }
    },
    changed: async (result) => void changes.push(result),
  })
  return { ...last, changes, warnings }
}
