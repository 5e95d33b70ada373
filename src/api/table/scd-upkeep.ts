/** What `erase`, `retract` and `rebuild` do: each checks its options, and commits a plan of scd/upkeep. */

import * as z from 'zod'
import { shapeOf } from '../../../dsl/spec/options/parse.js'
import { COMMIT_OPTIONS } from '../../../dsl/spec/options/run.js'
import { condition, flag, moment } from '../../../dsl/spec/options/value-types.js'
import { parseCommitOptions } from '../../../dsl/spec/parse.js'
import { conditionAt, expressionAt, ifGiven, isOn, toMoment } from '../../../dsl/spec/values.js'
import { DAY_MS } from '../../../dsl/units.js'
import type { AddFile } from '../../log/actions/actions.js'
import { fileLocation } from '../../log/actions/paths.js'
import { durationProperty, fileRetention } from '../../log/metadata/properties.js'
import { logLocation } from '../../log/read/listing.js'
import type { Snapshot } from '../../log/snapshot.js'
import { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import { ledgerLocation } from '../../scd/ledger/format.js'
import { type ErasePlan, planErase } from '../../scd/upkeep/erase.js'
import { checkPurgeable, purge, purgeCandidates, warnOfUnseenRestore } from '../../scd/upkeep/purge.js'
import { planRebuild } from '../../scd/upkeep/rebuild.js'
import { planRespelling } from '../../scd/upkeep/respell.js'
import { type EventRetraction, planRetract, type SnapshotRetraction } from '../../scd/upkeep/retract.js'
import type { TableTransaction } from '../../scd/upkeep/stored-ledger.js'
import { relativeLocation } from '../../storage/location.js'
import type { RowChanges } from '../../table/changes/row-changes.js'
import { filesUnder } from '../../table/maintenance/truncate-history.js'
import { type Plan, previewPlan } from '../../table/plan.js'
import { wrongCall } from '../arguments.js'
import { commitChange, onTable } from '../jobs/job.js'
import type { Loading, SpecInput } from '../jobs/load.js'
import { startCall } from '../jobs/start-run.js'
import { type Result, toResult } from '../results.js'
import { withScdTable } from './scd-table.js'
import type { EraseOptions, EraseResult, RebuildOptions, RetractOptions } from './scd-upkeep-options.js'

const sharedShape = { ...shapeOf({ userMetadata: COMMIT_OPTIONS.userMetadata }), dryRun: flag.optional() }
const DEFAULT_LOG_RETENTION = 30 * DAY_MS

/** Commits the plan, or in a dry run only counts what it would change. */
async function carryOut(
  run: Run,
  location: string,
  options: RebuildOptions,
  plan: (tx: TableTransaction) => Promise<Plan | undefined>,
): Promise<Result> {
  if (!isOn(options.dryRun))
    return commitChange(run, location, parseCommitOptions(options, []), (tx) => plan(onTable(tx)))
  const tx = await Transaction.onExisting(run, location)
  const planned = await plan(tx)
  const { inserted = 0, updated = 0, deleted = 0, keys } = (planned && (await previewPlan(tx, planned))) ?? {}
  const counts = { inserted, updated, deleted, ...(keys && { keys }) }
  return toResult(run, { version: tx.snapshot.version, committed: false, metrics: {}, ...counts })
}

export async function erase(location: string, alias: string | undefined, options: EraseOptions): Promise<EraseResult> {
  const run = startCall('erase()', { condition, purge: flag.optional(), ...sharedShape }, options)
  const where = expressionAt(options.condition, ['condition'])
  const [dryRun, isPurged] = [isOn(options.dryRun), isOn(options.purge)]
  const attempts: { table: Snapshot; plan: ErasePlan }[] = []
  const result = await carryOut(run, location, options, async (tx) => {
    if (isPurged) checkPurgeable(tx.snapshot)
    if (isPurged) await warnOfUnseenRestore(run, tx.snapshot)
    attempts[0] = { table: tx.snapshot, plan: await planErase(tx, where, alias) }
    return attempts[0].plan
  })
  const [{ table, plan }] = attempts
  const userMetadata = ifGiven(options.userMetadata, String)
  const purged = isPurged && !dryRun ? await purge(run, location, userMetadata) : undefined
  const deletedFromQuarantine = await plan.eraseQuarantined(dryRun)
  for (const path of purged ? plan.quarantines : []) await purge(run, path, userMetadata)
  const removed = purged?.removed ?? (isPurged ? await filesToPurge(run, table, plan) : [])
  const after = (ms: number): Date => new Date(Date.now() + ms)
  const logRetention = durationProperty(table, 'delta.logRetentionDuration') ?? DEFAULT_LOG_RETENTION
  // The ledger's log is never kept for less than the default.
  const longest = plan.ledger.exists
    ? Math.max(logRetention, fileRetention(table), DEFAULT_LOG_RETENTION)
    : logRetention
  return {
    version: purged?.version ?? result.version,
    committed: result.committed || purged !== undefined,
    metrics: result.metrics,
    dryRun,
    erasedKeys: plan.erasedKeys,
    deleted: result.deleted,
    deletedEntries: plan.ledger.changes.deleted,
    deletedFromQuarantine,
    purgedFiles: removed.map((each) => relativeLocation(location, each) ?? each).sort(),
    copiesExpire: isPurged ? null : { files: after(fileRetention(table)), log: after(longest) },
    warnings: [...result.warnings, ...run.warnings.report()],
  }
}

/** Of the files that there are now. */
async function filesToPurge(run: Run, table: Snapshot, { changes, ledger }: ErasePlan): Promise<string[]> {
  const replaced = (owner: Snapshot | undefined, own: RowChanges, others: readonly AddFile[] = []): string[] => {
    const files = [...own.editedFiles.map(({ file }) => file), ...own.droppedFiles, ...own.rewrittenFiles, ...others]
    return owner === undefined ? [] : [...new Set(files.map((file) => fileLocation(owner, file)))]
  }
  const [ofTable, ofLedger] = await purgeCandidates(run, table, ledger)
  const logs = [table.location, ledgerLocation(table.location)].map((each) => filesUnder(run, logLocation(each)))
  const log = (await Promise.all(logs)).flat().filter((each) => !each.endsWith('_last_checkpoint'))
  return [
    ...ofTable,
    ...ofLedger,
    ...log,
    ...replaced(table, changes),
    ...replaced(ledger.base.snapshot, ledger.changes, ledger.maskedFiles),
  ]
}

export function retract(location: string, alias: string | undefined, options: RetractOptions): Promise<Result> {
  const shape = {
    snapshot: moment.optional(),
    scope: condition.optional(),
    condition: condition.optional(),
    sequence: z.union([moment, z.array(moment).min(1)], { error: 'must be a value, or a list of values' }).optional(),
    ...sharedShape,
  }
  const run = startCall('retract()', shape, options)
  const what = retractionOf(options, alias)
  return carryOut(run, location, options, (tx) => planRetract(tx, what))
}

function retractionOf(options: RetractOptions, alias: string | undefined): SnapshotRetraction | EventRetraction {
  const { snapshot, scope, condition, sequence } = options
  if (snapshot !== undefined && condition === undefined && sequence === undefined)
    return { snapshot: toMoment(snapshot), scope: conditionAt(scope, ['scope']) }
  if (snapshot === undefined && scope === undefined && condition !== undefined && sequence !== undefined)
    return { condition: expressionAt(condition, ['condition']), sequence: [sequence].flat().map(toMoment), alias }
  throw wrongCall(
    'retract() takes either a snapshot, or a condition and a sequence.',
    "Write { snapshot: '2026-03-01' }, with its scope if it had one, or { condition: 'id = 7', sequence: 12 }.",
  )
}

export function rebuild(input: SpecInput, options: RebuildOptions, loading?: Loading): Promise<Result> {
  startCall('rebuildSpec()', sharedShape, options)
  const { dryRun: _, userMetadata: __, ...runOptions } = options
  return withScdTable(
    input,
    runOptions,
    async (run, { location }, spec) => {
      const folded = await carryOut(run, location, options, (tx) => planRebuild(tx, spec))
      const spelt = await carryOut(run, location, options, (tx) => planRespelling(tx, spec))
      const metrics = { ...spelt.metrics, ...folded.metrics }
      if (spelt.updated > 0) metrics.numUpdatedRows = folded.updated + spelt.updated
      return {
        ...folded,
        version: spelt.version,
        committed: folded.committed || spelt.committed,
        updated: folded.updated + spelt.updated,
        metrics,
        warnings: [...folded.warnings, ...spelt.warnings],
      }
    },
    loading,
  )
}
