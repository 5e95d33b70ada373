import { parseExpression } from '../../../dsl/expression/parse.js'
import { parseSpec } from '../../../dsl/spec/parse.js'
import { commitChange } from '../../../src/api/jobs/job.js'
import { DeltaTable } from '../../../src/index.js'
import { planErase } from '../../../src/scd/upkeep/erase.js'
import { purge } from '../../../src/scd/upkeep/purge.js'
import { planRebuild } from '../../../src/scd/upkeep/rebuild.js'
import { planRespelling } from '../../../src/scd/upkeep/respell.js'
import { planRetract } from '../../../src/scd/upkeep/retract.js'
import type { MemoryTable } from '../../support/memory-table.js'
import { scratch } from '../../support/scratch.js'

export function commit(table: MemoryTable, plan) {
  return commitChange(table.run, table.path, {} as never, plan)
}

export async function erase(table: MemoryTable, condition: string, options = { purge: false }) {
  await commit(table, (tx) => planErase(tx, parseExpression(condition)))
  if (options.purge) await purge(table.run, table.path, undefined)
}

export function retract(table: MemoryTable, { condition, scope, ...what }: Record<string, unknown>) {
  const parsed = (text) => text && parseExpression(text)
  return commit(table, (tx) => planRetract(tx, { ...what, condition: parsed(condition), scope: parsed(scope) }))
}

export async function rebuild(table: MemoryTable, job: object) {
  const { operation } = parseSpec({ target: table.path, source: 'unused', ...job }, (path) => path)
  const result = await commit(table, (tx) => planRebuild(tx, operation))
  await commit(table, (tx) => planRespelling(tx, operation))
  return result
}

export function newTable() {
  return DeltaTable.forPath(`${scratch()}/table`)
}

/** The rows as sorted lines of these columns. */
export async function lines(table: DeltaTable, columns: string) {
  const rows = await table.read().toRows()
  return rows
    .map((row) =>
      columns
        .split(' ')
        .map((name) => String(row[name]))
        .join(' '),
    )
    .sort()
}
