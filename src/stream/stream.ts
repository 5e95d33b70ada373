/**
 * The loop of a stream, which applies each piece of its source exactly once, in micro-batches.
 *
 * 1. The source discovers what is new (files/, delta/, postgres/) and offers a candidate batch.
 * 2. The batch is recorded in the checkpoint (checkpoint/), which serves as a write-ahead log.
 * 3. It is planned like any other job, and committed with `txn` actions that name it (PROTOCOL.md, "Transaction
 *    Identifiers").
 * 4. The checkpoint records that it is done.
 *
 * After a crash between 2 and 4, the target's `txn` actions tell whether the batch was committed (target.ts). If the
 * target was restored to an earlier version, the stream goes back with it (restores.ts).
 *
 * One pass from discovery until no candidate is left is a round. A watch repeats rounds.
 */
import { randomInt } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { Spec } from '../../dsl/spec/spec.js'
import { withRetries } from '../log/commit/retry.js'
import { hasCode } from '../log/errors.js'
import { Transaction } from '../log/transaction.js'
import { checkAborted, type Run } from '../run/run.js'
import type { OpenSource, SourceReport } from '../table/open-source.js'
import { commitPlan, type Plan, type PlanPreview, type PlanResult, previewPlan } from '../table/plan.js'
import type { StreamCheckpoint } from './checkpoint/checkpoint.js'
import type { Advance, BatchEntry } from './checkpoint/records.js'
import { mayLoadFromStart } from './lost-checkpoint.js'
import { pause } from './pause.js'
import { openBatch } from './query.js'
import { followRestores } from './restores.js'
import { isScd, onlyPath, type StreamJobSpec } from './rules.js'
import type { Candidate, Origin, StreamBatch, StreamSource } from './source.js'
import { commitInfoFor, reconcile, recordDone, tagCommit } from './target.js'

export type Planner = (tx: Transaction, spec: Spec, source: Pick<StreamBatch, 'open'>) => Promise<Plan>

interface Reported<Outcome> {
  readonly outcome: Outcome
  readonly report: SourceReport
}

type AppliedBatch = Reported<PlanResult> & { readonly batch: number; readonly origin: Origin }

const TOKENS = 2 ** 47

export class Stream {
  /** How often the stream had been rewound when the source last looked for what is new. */
  #rewinds = 0

  constructor(
    private readonly run: Run,
    private readonly spec: StreamJobSpec,
    private readonly checkpoint: StreamCheckpoint,
    private readonly source: StreamSource,
    private readonly planner: Planner,
  ) {}

  /** Applies what the source has now, and with `watch` whatever comes later. */
  async *batches(watch: boolean): AsyncGenerator<AppliedBatch> {
    const { run, source } = this
    await this.#catchUp()
    for (;;) {
      await this.checkpoint.refresh()
      const hasMore = await this.#discover()
      let isIdle = true
      for (let applied = await this.#applyNext(); applied !== undefined; applied = await this.#applyNext()) {
        isIdle = false
        yield applied
        await source.cleanUp(false)
      }
      await source.cleanUp(true)
      if (!hasMore && !watch) return
      if (!hasMore && isIdle) await pause(run, this.spec.stream.interval)
    }
  }

  /** What the next batch would do, if there is one. */
  async preview(): Promise<Reported<PlanPreview> | undefined> {
    await this.#catchUp()
    await this.#discover()
    const next = await this.#nextCandidate()
    if (next === undefined) return undefined
    const { tx, candidate } = next
    const batch = await candidate.prepare(tx.run, tx.snapshot)
    if (batch === undefined) return undefined
    const { outcome, report } = await this.#withPlan(tx, batch, (plan) => previewPlan(tx, plan, this.spec.operation))
    const [first, ...others] = batch.origin.files ?? []
    const more = others.length > 0 ? ` and ${others.length} more` : ''
    const ofBatch = {
      ...(first !== undefined && { 'next batch': first.replace(/.*[/\\]/, '') + more }),
      ...(batch.effectiveAt !== undefined && { 'as of': String(batch.effectiveAt) }),
    }
    return { outcome, report: { ...report, detected: { ...ofBatch, ...report.detected } } }
  }

  close(): Promise<void> {
    return this.source.close()
  }

  #discover(): Promise<boolean> {
    this.#rewinds = this.checkpoint.state.marks.undone?.length ?? 0
    return this.source.discover()
  }

  #applyNext(): Promise<AppliedBatch | undefined> {
    return withRetries(this.run, async () => {
      for (let next = await this.#nextCandidate(); next !== undefined; next = await this.#nextCandidate()) {
        const applied = await this.#apply(next.tx, next.candidate)
        if (applied !== undefined) return applied
      }
      return undefined
    })
  }

  /** The next candidate, with a transaction on a version of the target that agrees with the checkpoint. */
  async #nextCandidate(): Promise<{ tx: Transaction; candidate: Candidate } | undefined> {
    const { checkpoint, source } = this
    for (;;) {
      checkAborted(this.run)
      if (this.#rewinds !== (checkpoint.state.marks.undone?.length ?? 0)) await this.#discover()
      const candidate = await source.next()
      if (candidate === undefined) return undefined
      const tx = await this.#begin()
      if (tx === undefined) continue
      const isFirstBatch = checkpoint.state.done === undefined && source.startsAtBeginning
      if (!isFirstBatch || (await mayLoadFromStart(tx, this.spec, checkpoint))) return { tx, candidate }
    }
  }

  /** Undefined if the checkpoint had to move first, to agree with the target. */
  async #begin(): Promise<Transaction | undefined> {
    const { checkpoint } = this
    const tx = await Transaction.begin({ ...this.run, now: BigInt(Date.now()) * 1000n }, this.spec.target.path)
    if (!(await reconcile(tx, checkpoint))) return undefined
    return tx.snapshot === undefined || (await followRestores(tx.run, tx.snapshot, checkpoint)) ? tx : undefined
  }

  /** Settles what a crash or a restore has left, before the source is compared with the checkpoint. */
  async #catchUp(): Promise<void> {
    while ((await this.#begin()) === undefined) checkAborted(this.run)
  }

  /** Undefined if the candidate was deferred, another process was first, or its files changed. */
  async #apply(tx: Transaction, candidate: Candidate): Promise<AppliedBatch | undefined> {
    const { checkpoint } = this
    const { done } = checkpoint.state
    let applied: AppliedBatch
    let entry: BatchEntry | undefined
    try {
      const batch = await candidate.prepare(tx.run, tx.snapshot)
      if (batch === undefined) return undefined
      entry = await this.#record(batch.advance, tx.snapshot?.version ?? -1)
      if (entry === undefined) return undefined
      tagCommit(tx, checkpoint, entry)
      applied = { ...(await this.#commit(tx, batch)), batch: entry.batch, origin: batch.origin }
    } catch (error) {
      if (hasCode(error, 'CONFLICT', 'ABORTED', 'COMMIT_UNKNOWN', 'CHECKPOINT_UNUSABLE', 'STORAGE_FAILED')) throw error
      tx.run.warnings.discard()
      // A process that was quicker may have cleaned the files away.
      await checkpoint.refresh()
      if (checkpoint.state.done?.token === done?.token) await candidate.recover(error)
      return undefined
    }
    await recordDone(tx, checkpoint, entry)
    return applied
  }

  async #record(advance: Advance, readVersion: number): Promise<BatchEntry | undefined> {
    const { checkpoint } = this
    const asStored: Advance = JSON.parse(JSON.stringify(advance))
    // An entry from before a rewind would have the restore looked at a second time.
    const rewoundAt = checkpoint.state.marks.undone?.at(-1)?.version ?? -1
    const known = checkpoint.state.pending.find(
      (each) => (each.readVersion ?? -1) >= rewoundAt && isDeepStrictEqual(each.advance, asStored),
    )
    if (known !== undefined) return known
    const batch = checkpoint.state.nextBatch
    const entry = {
      kind: 'batch',
      batch,
      token: randomInt(TOKENS),
      time: Date.now(),
      readVersion,
      advance: asStored,
    } as const
    return (await checkpoint.record(entry)) ? entry : undefined
  }

  #commit(tx: Transaction, batch: StreamBatch): Promise<Reported<PlanResult>> {
    const { queryName } = this.spec.stream
    return this.#withPlan(tx, batch, (plan) => {
      const beforeCommit = async (): Promise<void> => {
        await batch.verify?.()
        await plan.beforeCommit?.()
      }
      const parameters = { ...plan.parameters, queryId: this.checkpoint.id, ...(queryName && { queryName }) }
      // Not a copy, since the plan's review still adds the record of the load.
      const info = Object.assign(plan.info ?? {}, commitInfoFor(onlyPath(this.spec), tx.location, batch.advance.offset))
      return commitPlan(tx, { ...plan, parameters, info, beforeCommit }, this.spec.options)
    })
  }

  async #withPlan<T>(tx: Transaction, batch: StreamBatch, use: (plan: Plan) => Promise<T>): Promise<Reported<T>> {
    const { operation, source } = this.spec
    const job = { ...this.spec, source: source.queriedBy?.source ?? source }
    const spec = isScd(operation) ? { ...job, operation: { ...operation, effectiveAt: batch.effectiveAt } } : job
    let opened: OpenSource | undefined
    const open: StreamBatch['open'] = async (uses) => {
      await opened?.close()
      opened = await openBatch(tx.run, source, batch, uses, this.checkpoint.dryRun)
      return opened
    }
    try {
      const outcome = await use(await this.planner(tx, batch.spec ?? spec, { open }))
      return { outcome, report: opened?.report() ?? { droppedRows: 0, skippedFiles: 0, detected: {} } }
    } finally {
      await opened?.close()
    }
  }
}
