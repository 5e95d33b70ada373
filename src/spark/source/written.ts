/**
 * A column of a text file that the job uses both as text and as another type. A local run keeps the text as it is written,
 * and the cluster casts the typed value. The two agree unless the file has a spelling such as `007` or `1.50`.
 */
import { STRING } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import { comparator } from '../../columns/keys/compare.js'
import { bind } from '../../evaluate/bind.js'
import { pathOfWritten } from '../../evaluate/bound.js'
import { evaluate } from '../../evaluate/evaluate.js'
import type { Run } from '../../run/run.js'
import type { OpenSource } from '../../table/open-source.js'
import { raise } from '../checks.js'
import { notOnSpark } from '../refusals.js'
import { caseOf, nameOf } from '../sql.js'

/** The paths of the values whose text the job needs. */
export function writtenPaths({ hidden = [] }: Pick<OpenSource, 'hidden'>): string[][] {
  return hidden.map(({ name }) => pathOfWritten(name)).filter((path) => path !== undefined)
}

function usedBothWays(path: readonly string[]): string {
  return `Using "${path.join('.')}" both as text and as another type, when the file spells it in a way of its own,`
}

/** For rows that are sent to the cluster. */
export function checkWritten(run: Run, { fields }: OpenSource, batch: Batch): void {
  for (const [i, { name }] of batch.fields.entries()) {
    const path = pathOfWritten(name)
    if (path === undefined) continue
    const scope = { environment: run, relations: [{ fields }] }
    const cast = bind({ kind: 'cast', operand: { kind: 'column', path }, type: STRING, lenient: false }, scope)
    const compare = comparator(evaluate(cast, [batch]), batch.columns[i])
    for (let row = 0; row < batch.length; row++)
      if (compare(row, row) !== 0)
        throw notOnSpark(usedBothWays(path), 'Give its text a name of its own in "select", with CAST(… AS STRING).')
  }
}

/** For files that the cluster reads: a condition that holds or fails. It is given the path's column in both forms. */
export function writtenCheck(path: readonly string[], typed: string, written: string): string {
  const members = path.slice(1).map((name) => `.${nameOf({ name })}`)
  const [value, text] = [typed, written].map((sql) => `(${sql})${members.join('')}`)
  const message = [`${usedBothWays(path)} is not supported on Spark.`]
  const failure = raise({ code: 'UNSUPPORTED', message, column: path[0] })
  return caseOf([[`CAST(${value} AS STRING) <=> ${text}`, 'true']], failure)
}
