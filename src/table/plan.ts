/** What an operation hands to the writer, and the commit that follows. */
import { LakemergeError } from '../../dsl/errors.js'
import type { CommitOptions, Spec } from '../../dsl/spec/spec.js'
import { isActive } from '../log/metadata/features.js'
import { Transaction } from '../log/transaction.js'
import { checkAborted } from '../run/run.js'
import { KeySample } from './changes/key-sample.js'
import { type PlanPreview, previewChanges } from './changes/preview.js'
import type { RowChanges } from './changes/row-changes.js'
import { isAutoCompactionDue, planOptimize } from './maintenance/optimize.js'
import { checkNewPlace } from './operations/new-location.js'
import type { WriteMetrics } from './write/file-actions.js'
import { type WriterOptions, type Written, writeChanges } from './write/writer.js'

export type { PlanPreview, WriteMetrics }

/** How many keys an SCD run affected. */
export interface KeyCounts {
  /** Keys that are present now, and were absent or deleted before. */
  readonly added: number
  /** Other keys whose rows differ. */
  readonly changed: number
  /** Keys that were present before, and are deleted now. */
  readonly removed: number
}

/** What a load counts beside the table's rows. */
export interface LoadCounts {
  /** Of an SCD run. */
  readonly keys?: KeyCounts
  /** Rows and malformed records that went to the source's `quarantine`. Absent if there were none. */
  readonly quarantinedRows?: number
  /** Rows of the source that were left out because their keys are erased. Absent if there were none. */
  readonly erasedRows?: number
}

/** What the SCD kinds say of their keys, on either engine. */
export interface KeyReport {
  readonly keys?: KeyCounts
  /** The keys that a late snapshot takes out of the past only. They count as changed, and the guards add them to the removed. */
  readonly interruptedKeys?: number
  /** The keys that were present before the run, within its `scope`. It is asked for only if some are removed. */
  countLiveKeys?(): Promise<number>
}

export interface Plan extends Omit<WriterOptions, 'optimizeWrite'>, KeyReport {
  readonly changes: RowChanges
  /** The operation's name and parameters, as the table's history shows them. */
  readonly operation: string
  readonly parameters: Record<string, string>
  metrics(written: WriteMetrics): Record<string, number>
  /** The operation was passed over, so the run's `txnVersion` is not used up. */
  readonly isIgnored?: boolean
  /** More keys for the commit's `commitInfo`. */
  readonly info?: Record<string, unknown>
  /** Once every row has been read, in a dry run too. It may refuse the run or warn of it, and adds to its result. */
  review?(): Promise<LoadCounts>
  /** Real runs only, once the data files are written. May call `tx.setTxn`, which forces a commit. */
  beforeCommit?(): Promise<void>
  afterCommit?(): Promise<void>
  close?(): Promise<void>
}

/** What an operation that changes no row of its own did. */
export interface CommitResult {
  /** The version that the run committed, or else the version that it found. */
  readonly version: number
  /** False if the run changed nothing. */
  readonly committed: boolean
  /** The operation's metrics, under delta-spark's names. */
  readonly metrics: Readonly<Record<string, number>>
}

/** What a run did. */
export interface PlanResult extends CommitResult, LoadCounts {
  /** Counts of table rows. */
  readonly inserted: number
  readonly updated: number
  readonly deleted: number
}

/** Writes the plan's changes and commits them, unless nothing changes. Closes the plan. */
export async function commitPlan(
  tx: Transaction,
  plan: Plan,
  options: Partial<CommitOptions> = {},
): Promise<PlanResult> {
  try {
    await checkNewPlace(tx)
    tx.run.warnings.failIfStrict()
    const { changes, dataChange = true, numFiles, targetFileSize } = plan
    const { optimizeWrite } = options
    const written = await writeChanges(tx, changes, { dataChange, numFiles, targetFileSize, optimizeWrite })
    const { version, metrics, counts } = await commitWritten(tx, plan, written, options)
    if (version !== undefined) await plan.afterCommit?.()
    if (version !== undefined && dataChange) await compactIfDue(tx, written)
    const outcome = { version: version ?? tx.snapshot?.version ?? -1, committed: version !== undefined }
    return { ...outcome, ...rowCounts(plan), ...counts, metrics }
  } finally {
    await closePlan(plan)
  }
}

async function commitWritten(
  tx: Transaction,
  plan: Plan,
  { actions, metrics: written, discard }: Written,
  { txn, userMetadata }: Partial<CommitOptions>,
): Promise<{ version?: number; metrics: Record<string, number>; counts?: LoadCounts }> {
  let isCommitting = false
  try {
    const counts = await plan.review?.()
    // A source that is read only while the files are written has had its say by now.
    tx.run.warnings.failIfStrict()
    if (txn !== undefined && !plan.isIgnored) tx.setTxn(txn.appId, txn.version)
    await plan.beforeCommit?.()
    const metrics = plan.metrics(written)
    if (actions.length === 0 && !tx.hasChanges) return { metrics, counts }
    tx.run.onProgress({ phase: 'commit', rows: written.rowsWritten, files: written.filesAdded })
    checkAborted(tx.run)
    const { operation, parameters } = plan
    const info = { ...rowTrackingInfo(tx, plan), ...plan.info }
    isCommitting = true
    return {
      version: await tx.commit({ operation, parameters, metrics, actions, userMetadata, info }),
      metrics,
      counts,
    }
  } catch (error) {
    // Files that a commit may name must stay; a failure that nobody foresaw says nothing of the outcome.
    const mayHaveLanded = isCommitting && (!(error instanceof LakemergeError) || error.code === 'COMMIT_UNKNOWN')
    if (!mayHaveLanded) await discard()
    throw error
  }
}

/** Auto compaction is a commit of its own. The write before it stands, and the next one tries again if this fails. */
async function compactIfDue(tx: Transaction, { actions }: Written): Promise<void> {
  const added = actions.flatMap(({ add }) => add ?? [])
  if (!isAutoCompactionDue(tx, added)) return
  try {
    const next = await Transaction.onExisting(tx.run, tx.location)
    await commitPlan(next, await planOptimize(next, { added }))
  } catch (error) {
    if (!(error instanceof LakemergeError)) throw error
    if (error.code === 'CONFLICT' || error.code === 'ABORTED') return
    const message = `The commit succeeded, but the compaction after it failed: ${error.message}`
    tx.run.warnings.add({ code: error.code, message, hint: 'Run optimize, or unset delta.autoOptimize.autoCompact.' })
  }
}

/** Row ids survive everything but a rearrangement from a source, whose rows come without them. */
function rowTrackingInfo({ table }: Transaction, { changes, dataChange }: Plan): Record<string, unknown> {
  if (!isActive(table, 'rowTracking')) return {}
  return { tags: { 'delta.rowTracking.preserved': String(dataChange !== false || changes.inserted === 0) } }
}

function rowCounts({ changes, dataChange }: Plan): Pick<PlanResult, 'inserted' | 'updated' | 'deleted'> {
  const { inserted, updated, deleted } = changes
  return dataChange === false ? { inserted: 0, updated: 0, deleted: 0 } : { inserted, updated, deleted }
}

/** What `commitPlan` would do. Checks constraints, writes nothing, and closes the plan. A job's `operation` gives the key by which changes are sampled. */
export async function previewPlan(
  tx: Transaction,
  plan: Plan,
  operation?: Spec['operation'],
): Promise<PlanPreview & LoadCounts> {
  try {
    await checkNewPlace(tx)
    const byKey = operation && (await KeySample.begin(tx, plan.changes, operation))
    const preview = await previewChanges(tx, plan.changes, plan, byKey)
    byKey?.belongsTo(preview.samples)
    return { operation: plan.operation, ...rowCounts(plan), ...(await plan.review?.()), ...preview }
  } finally {
    await closePlan(plan)
  }
}

async function closePlan(plan: Plan): Promise<void> {
  await plan.changes.close()
  await plan.close?.()
}
