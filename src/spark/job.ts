/**
 * Runs a job on a Spark cluster. The cluster does the row work, and this process does the rest:
 *
 * 1. Connect, and give the session the settings under which Spark's SQL means what ours does (`settings.ts`).
 * 2. Read the table's log, and resolve names, types and schema changes with the local engine's code.
 * 3. Make the source a temporary view: of files that the cluster reads, or of rows that we upload (`source/`).
 * 4. Write a staging table, which is a shallow clone of the table in a folder within it (`staging-table.ts`).
 * 5. Run the job's SQL on the staging table (`merge.ts`, `write.ts`, `scd/`).
 * 6. Commit the files that the cluster added and removed to the real table, through our own log engine.
 *
 * So a run is one commit, under optimistic concurrency (PROTOCOL.md, "Delta Log Entries"): after a conflict it starts
 * again at step 2. A dry run stops before step 6. `script.ts` prints the same SQL for the real table instead.
 */
import { LakemergeError } from '../../dsl/errors.js'
import type { Spec } from '../../dsl/spec/spec.js'
import { toArrowIpc } from '../columns/convert/to-arrow.js'
import { checkDeletes } from '../guards/deletes.js'
import { infoOfLoad } from '../guards/plan.js'
import { withRetries } from '../log/commit/retry.js'
import { isActive } from '../log/metadata/features.js'
import { Transaction } from '../log/transaction.js'
import { checkAborted, type Run } from '../run/run.js'
import { schemaChanges } from '../table/changes/preview.js'
import { type Losses, lossesOf, type SourceReport } from '../table/open-source.js'
import { checkNewPlace } from '../table/operations/new-location.js'
import { isApplied, waitsForColumns } from '../table/operations/skipped-runs.js'
import type { LoadCounts, PlanPreview, PlanResult } from '../table/plan.js'
import { keepGuesses } from '../typing/plan.js'
import { type Attempt, type ClusterOutcome, runMerge, runWrite } from './attempt.js'
import { Cluster } from './cluster.js'
import { parseAddress } from './connect/address.js'
import { metricsOf } from './metrics.js'
import { notOnSpark } from './refusals.js'
import { type RetypedFiles, rewriteRetyped } from './retyped.js'
import { runScd } from './scd/run.js'
import { type ClusterJobSource, openJobSource } from './source/job-source.js'
import { SOURCE } from './source/open.js'
import { columnsDdl } from './sql.js'
import { StagingTable } from './staging-table.js'

const NO_ROWS = { inserted: 0, updated: 0, deleted: 0 }

export function executeOnSpark(run: Run, spec: Spec, engine: string): Promise<PlanResult & Losses> {
  return withConnection(run, spec, engine, (job) =>
    withRetries(run, () =>
      job.attempt(async (tx, outcome) => {
        const found = { version: tx.snapshot?.version ?? -1, committed: false }
        if (outcome === undefined) return { ...found, ...NO_ROWS, metrics: {} }
        const { inserted, updated, deleted } = outcome
        const metrics = metricsOf(outcome)
        const version = await commit(tx, job, outcome, metrics)
        const committed = version === undefined ? found : { version, committed: true }
        return {
          ...committed,
          inserted,
          updated,
          deleted,
          ...(outcome.keys && { keys: outcome.keys }),
          metrics,
          ...job.losses(),
        }
      }),
    ),
  )
}

/** A dry run: the cluster does all the work on a staging table, which is then thrown away. */
export function previewOnSpark(
  run: Run,
  spec: Spec,
  engine: string,
): Promise<PlanPreview & Losses & Pick<SourceReport, 'detected'> & { alreadyApplied: boolean }> {
  return withConnection(run, spec, engine, (job) =>
    job.attempt(async (tx, outcome) => {
      const { inserted, updated, deleted } = outcome ?? NO_ROWS
      const actions = outcome?.staged?.actions ?? []
      const added = new Set(actions.map(({ add }) => add?.path))
      const fileAction = outcome?.operation === 'WRITE' && !outcome.parameters.predicate ? 'remove' : 'rewrite'
      return {
        operation: spec.operation.kind === 'write' ? 'WRITE' : 'MERGE',
        version: tx.snapshot?.version ?? null,
        inserted,
        updated,
        deleted,
        ...(outcome?.keys && { keys: outcome.keys }),
        samples: { inserted: [], updated: [], deleted: [] },
        files: actions
          .flatMap(({ remove }) => remove ?? [])
          .map(({ path, size = 0 }) => ({ path, size, action: added.has(path) ? 'mark' : fileAction })),
        totalFiles: tx.snapshot?.files.length ?? 0,
        schemaChanges: outcome?.stage ? schemaChanges(tx.snapshot?.fields ?? [], tx.table.fields) : [],
        ...job.losses(),
        detected: job.source?.described.report().detected ?? {},
        alreadyApplied: outcome === undefined,
      }
    }),
  )
}

async function withConnection<T>(
  run: Run,
  spec: Spec,
  engine: string,
  work: (job: ClusterJob) => Promise<T>,
): Promise<T> {
  for (const key of ['expect', 'quarantine'] as const) if (spec.source[key] !== undefined) throw notOnSpark(`"${key}"`)
  const cluster = await Cluster.connect(run, spec, parseAddress(engine))
  try {
    return await work(new ClusterJob(run, spec, cluster))
  } finally {
    await cluster.session.close()
  }
}

class ClusterJob {
  source: ClusterJobSource | undefined
  /** Removed when the attempt ends, unless a commit may name them. */
  retyped: RetypedFiles | undefined

  constructor(
    readonly run: Run,
    readonly spec: Spec,
    readonly cluster: Cluster,
  ) {}

  /** Runs the job on the table's latest version. `finish` gets no outcome if its `txnVersion` is committed already. */
  async attempt<T>(finish: (tx: Transaction, outcome?: ClusterOutcome) => Promise<T>): Promise<T> {
    const { run, spec, cluster } = this
    const tx = await Transaction.begin(run, spec.target.path)
    if (isApplied(tx, spec.options)) return finish(tx)
    const stages: StagingTable[] = []
    const stage: Attempt['stage'] = (table) => {
      stages.unshift(new StagingTable(run, cluster, table))
      return stages[0]
    }
    try {
      const outcome = await this.#runOperation({ tx, cluster, stage, files: () => this.retyped?.files ?? tx.files() })
      await checkDeletes(tx, spec, outcome, this.source?.described.report() ?? {})
      return await finish(tx, outcome)
    } finally {
      for (const each of stages) await each.clear()
      await this.retyped?.discard()
      this.retyped = undefined
    }
  }

  losses(): Losses & LoadCounts {
    const erasedRows = this.source?.erasedRows
    return { ...lossesOf(this.source?.described.report() ?? {}), ...(erasedRows && { erasedRows }) }
  }

  async #runOperation(attempt: Attempt): Promise<ClusterOutcome> {
    const { spec } = this
    const { operation } = spec
    const source = await this.#openSource(attempt.tx)
    if (source.described.isBlank && waitsForColumns(attempt.tx, spec))
      return { operation: 'MERGE', parameters: {}, ...NO_ROWS, isIgnored: true }
    await checkNewPlace(attempt.tx)
    if (source.isRetyped) this.retyped = await rewriteRetyped(attempt.tx)
    if (operation.kind === 'merge') return runMerge(attempt, source, { ...spec, operation })
    if (operation.kind === 'write') return runWrite(attempt, source, { ...spec, operation })
    return runScd(attempt, source, { ...spec, operation })
  }

  async #openSource(tx: Transaction): Promise<ClusterJobSource> {
    const { spec, cluster } = this
    this.source = await openJobSource(tx, spec, cluster, this.source)
    const { rows, described, statements } = this.source
    cluster.checkSettingsFor(columnsDdl(described.fields))
    if (rows !== undefined) await cluster.session.upload(SOURCE, toArrowIpc(rows[0].fields, rows))
    await cluster.run(statements)
    return this.source
  }
}

/** Commits what the cluster did to the real table. Gives the version, or undefined if there was nothing to commit. */
async function commit(
  tx: Transaction,
  job: ClusterJob,
  outcome: ClusterOutcome,
  metrics: Record<string, number>,
): Promise<number | undefined> {
  const { spec, source, retyped } = job
  const { options } = spec
  const { stage, staged, operation, parameters, keys } = outcome
  const actions = retyped?.actionsWith(staged?.actions ?? []) ?? staged?.actions ?? []
  if (staged?.fields !== undefined && staged.actions.length > 0) {
    const [change] = schemaChanges(tx.table.fields, staged.fields)
    if (change) throw notOnSpark(`A statement for which the cluster changes the column "${change.column}"`)
    tx.setFields(staged.fields)
  }
  tx.run.warnings.failIfStrict()
  if (options.txn !== undefined && !outcome.isIgnored) tx.setTxn(options.txn.appId, options.txn.version)
  await outcome.beforeCommit?.()
  if (actions.length === 0 && !tx.hasChanges) return undefined
  if (source !== undefined && !outcome.isIgnored) keepGuesses(tx, spec, source.described, source.settled)
  const files = actions.filter(({ add }) => add).length
  tx.run.onProgress({ phase: 'commit', rows: metrics.numOutputRows, files })
  checkAborted(tx.run)
  const info = {
    ...infoOfLoad(spec, undefined, { keys, erasedRows: source?.erasedRows }),
    engineInfo: `lakemerge${staged?.info.engineInfo ? ` on ${staged.info.engineInfo}` : ''}`,
    ...(staged?.info.tags !== undefined && isActive(tx.table, 'rowTracking') && { tags: staged.info.tags }),
  }
  stage?.keep(actions)
  job.retyped = undefined
  const { userMetadata } = options
  const version = await tx
    .commit({ operation, parameters, metrics, actions, userMetadata, info })
    .catch((error: unknown) => {
      // Delete the new files only if the commit surely failed. After any other error, the table may refer to them.
      if (error instanceof LakemergeError && error.code !== 'COMMIT_UNKNOWN') {
        stage?.keep([])
        job.retyped = retyped
      }
      throw error
    })
  await outcome.afterCommit?.()
  return version
}
