/** Looks for whatever an SCD table must not hold, whoever wrote it. */
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { columnNamed } from '../../columns/batch.js'
import { isNull } from '../../columns/column.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { withConventions } from '../adopt/adopt.js'
import { shapeOf } from '../define/shape.js'
import { ledgerFault } from '../upkeep/check-ledger.js'
import { type Problem, RowFaults } from './row-faults.js'

export type { Problem }

/** The outcome of an audit. */
export interface CheckResult {
  /** Whether nothing is wrong. */
  readonly ok: boolean
  /** The version of the table that was checked. */
  readonly version: number
  readonly rows: number
  readonly keys: number
  /** For each problem that occurs, how many keys have it. */
  readonly counts: Readonly<Partial<Record<Problem, number>>>
  /** The first 1,000 keys with each problem. */
  readonly findings: readonly { readonly problem: Problem; readonly key: Readonly<Record<string, unknown>> }[]
  /** Why the next run could not use the table's ledger, and what to do. Absent if it can. */
  readonly ledgerFault?: string
}

export async function audit(run: Run, table: Snapshot, given: ScdSpec): Promise<CheckResult> {
  const spec = await withConventions(run, table, given)
  const shape = shapeOf(table.fields, spec, run.timeZone)
  const found = new RowFaults(run, table, shape)
  const totals = await found.inspectKeys(spec.nullKeys === true)
  for (const surrogate of [shape.surrogate, shape.interval?.hashKey].filter((each) => each !== undefined)) {
    await found.inspectGroups(
      [surrogate],
      [],
      (rows) => (group) =>
        group.length > 1 || isNull(columnNamed(rows, surrogate.name), group[0]) ? ['bad-surrogate-key'] : [],
    )
  }
  const { counts, findings } = found
  const fault = await ledgerFault(run, table)
  const ok = findings.length === 0 && fault === undefined
  return { ok, version: table.version, ...totals, counts, findings, ...(fault !== undefined && { ledgerFault: fault }) }
}
