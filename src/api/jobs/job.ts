/**
 * One job from start to commit, whichever front end described it:
 *
 * 1. Begin a transaction on the table's latest version.
 * 2. Open the source, and have the operation's planner turn its rows into row changes.
 * 3. Write the changes as files, and commit them as the next version. A dry run previews them instead.
 *
 * If another writer took that version with a conflicting change, start again at 1. This is the optimistic concurrency
 * control of Delta's PROTOCOL.md.
 */
import { type ErrorCode, LakemergeError } from '../../../dsl/errors.js'
import { inputPaths, queriedSources } from '../../../dsl/spec/options/source.js'
import type { CommitOptions, Spec } from '../../../dsl/spec/spec.js'
import { planGuarded } from '../../guards/plan.js'
import { withRetries } from '../../log/commit/retry.js'
import type { Snapshot } from '../../log/snapshot.js'
import { Transaction } from '../../log/transaction.js'
import { planMerge } from '../../merge/plan.js'
import type { Run } from '../../run/run.js'
import type { OpenSource } from '../../table/open-source.js'
import { isApplied, waitsForColumns } from '../../table/operations/skipped-runs.js'
import { planWrite } from '../../table/operations/write.js'
import { commitPlan, type Plan, previewPlan } from '../../table/plan.js'
import { usesOfJob } from '../../typing/job-uses.js'
import { planTyped } from '../../typing/plan.js'
import { type Preview, type Result, toResult } from '../results.js'
import { type JobSource, sourceOfSpec } from './job-source.js'

/** The errors for a value that does not fit its column. */
const MISFIT_CODES: readonly ErrorCode[] = ['INVALID_VALUE', 'MALFORMED_RECORD', 'TYPE_MISMATCH']

export function executeJob(run: Run, spec: Spec): Promise<Result> {
  return commitJob(run, spec, sourceOfSpec(run, spec))
}

/** Closes the source. */
export async function commitJob(
  run: Run,
  spec: Spec,
  sources: JobSource,
  plan: (tx: Transaction, spec: Spec, sources: JobSource) => Promise<Plan> = planJob,
): Promise<Result> {
  try {
    const result = await commitChange(run, spec.target.path, spec.options, async (tx) =>
      (await hasNothingToCreate(tx, spec, sources)) ? undefined : plan(tx, spec, sources),
    )
    return { ...result, ...sources.losses() }
  } catch (error) {
    throw await explained(run, spec, error)
  } finally {
    await sources.close()
  }
}

export async function previewJob(run: Run, spec: Spec): Promise<Omit<Preview, 'warnings'>> {
  const sources = sourceOfSpec(run, spec, { dryRun: true })
  try {
    const tx = await Transaction.begin(run, spec.target.path)
    if (isApplied(tx, spec.options)) return idlePreview(tx.snapshot, spec)
    if (await hasNothingToCreate(tx, spec, sources)) return { ...idlePreview(undefined, spec), alreadyApplied: false }
    const preview = await previewPlan(tx, await planJob(tx, spec, sources), spec.operation)
    return { ...preview, ...sources.losses(), detected: sources.detected(), alreadyApplied: false }
  } catch (error) {
    throw await explained(run, spec, error)
  } finally {
    await sources.close()
  }
}

async function explained(run: Run, { target }: Spec, error: unknown): Promise<unknown> {
  if (!(error instanceof LakemergeError) || error.column === undefined || !MISFIT_CODES.includes(error.code))
    return error
  return (await import('../../guards/widening-hint.js')).withWideningHint(run, target.path, error)
}

/** Plans a change and commits it, planning again on the latest version whenever another writer's commit conflicts. */
export async function commitChange(
  run: Run,
  location: string,
  options: CommitOptions,
  plan: (tx: Transaction) => Promise<Plan | undefined>,
): Promise<Result> {
  await run.storage.checkCommits?.(location)
  const outcome = await withRetries(run, async () => {
    const tx = await Transaction.begin(run, location)
    const planned = isApplied(tx, options) ? undefined : await plan(tx)
    if (planned !== undefined) return commitPlan(tx, planned, options)
    return { version: tx.snapshot?.version ?? -1, committed: false, inserted: 0, updated: 0, deleted: 0, metrics: {} }
  })
  return toResult(run, outcome)
}

/** The transaction, if its table exists. */
export function onTable(tx: Transaction): Transaction & { readonly snapshot: Snapshot } {
  if (tx.snapshot !== undefined) return tx as Transaction & { snapshot: Snapshot }
  throw new LakemergeError('TABLE_NOT_FOUND', `There is no Delta table at ${tx.location}.`, {
    hint: 'Check the path, or make the table with CREATE TABLE and its columns.',
    file: tx.location,
  })
}

async function hasNothingToCreate(tx: Transaction, spec: Spec, sources: JobSource): Promise<boolean> {
  if (!waitsForColumns(tx, spec)) return false
  const { isBlank, feed } = await sources.open(await usesOfJob(tx.run, spec, undefined))
  return isBlank === true && !feed?.truncates.length
}

/** The preview of a run that would be skipped. */
export function idlePreview(snapshot: Snapshot | undefined, { operation }: Spec): Omit<Preview, 'warnings'> {
  return {
    operation: operation.kind === 'write' ? 'WRITE' : 'MERGE',
    version: snapshot?.version ?? null,
    inserted: 0,
    updated: 0,
    deleted: 0,
    samples: { inserted: [], updated: [], deleted: [] },
    files: [],
    totalFiles: snapshot?.files.length ?? 0,
    schemaChanges: [],
    detected: {},
    alreadyApplied: true,
  }
}

/** `open` is told what the job does with each of the source's columns. */
export function planJob(tx: Transaction, spec: Spec, sources: Pick<JobSource, 'open'>): Promise<Plan> {
  // A query's rows may depend on all that the target holds, which the conflict check must know.
  if (queriedSources(spec.source).flatMap(inputPaths).includes(tx.location)) tx.files()
  const open: JobSource['open'] = async (uses) => {
    const source = await sources.open(uses)
    return spec.source.lookup ? (await import('../../lookup/join.js')).withLookups(tx, spec, source) : source
  }
  return planTyped(tx, spec, open, (typed) => planGuarded(tx, spec, typed, (source) => planOperation(tx, source, spec)))
}

async function planOperation(tx: Transaction, source: OpenSource, spec: Spec): Promise<Plan> {
  const { operation } = spec
  if (operation.kind === 'merge') {
    const { latest } = operation
    const rows = latest
      ? (await import('../../guards/latest.js')).latestRows(tx.run, spec.source, latest, source)
      : source
    return planMerge(tx, rows, { ...spec, operation })
  }
  if (operation.kind === 'write') return planWrite(tx, source, { ...spec, operation })
  if (source.feed)
    return (await import('../../scd/feed/plan.js')).planFeed(tx, source, source.feed, { ...spec, operation })
  return (await import('../../scd/plan.js')).planScd(tx, source, { ...spec, operation })
}
