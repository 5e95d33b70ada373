/** One try at a job: planned on one version of the table, and run on staging tables. */
import type { MergeSpec, Spec, WriteSpec } from '../../dsl/spec/spec.js'
import { type AddFile, removalOf } from '../log/actions/actions.js'
import { memberAt } from '../log/actions/json.js'
import { partitionKey } from '../log/actions/partitions.js'
import { liveRowCount } from '../log/actions/statistics.js'
import type { TableDefinition } from '../log/metadata/definition.js'
import type { Transaction } from '../log/transaction.js'
import { mergeParameters } from '../merge/record.js'
import type { Run } from '../run/run.js'
import type { KeyReport } from '../table/plan.js'
import { TableFile } from '../table/read/table-file.js'
import type { Cluster } from './cluster.js'
import { latestKeys } from './latest.js'
import { hasClauses, mergeStatement, prepareMerge } from './merge.js'
import { notOnSail, notOnSpark } from './refusals.js'
import { withKeyNamed } from './result-text.js'
import type { ClusterSource } from './source/open.js'
import { expressionSql } from './sql.js'
import type { StagedCommit, StagingTable } from './staging-table.js'
import { insertStatement, isDynamicOverwrite, prepareWrite } from './write.js'

export interface Attempt {
  readonly tx: Transaction
  readonly cluster: Cluster
  /** The table's files, as the cluster is to find them. */
  files(): readonly AddFile[]
  /** A staging table that is removed when the attempt ends. */
  stage(table: TableDefinition): StagingTable
}

/** What the cluster did, ready to be committed. */
export interface ClusterOutcome extends KeyReport {
  readonly stage?: StagingTable
  readonly staged?: StagedCommit
  readonly operation: 'MERGE' | 'WRITE'
  readonly parameters: Record<string, string>
  readonly inserted: number
  readonly updated: number
  readonly deleted: number
  /** The source's row count, if the statement's metrics lack it: an SCD run merges computed changes, not the source. */
  readonly sourceRows?: number
  /** The operation was skipped, as by `mode: ignore`, so the run's `txnVersion` is not recorded. */
  readonly isIgnored?: boolean
  beforeCommit?(): Promise<void>
  afterCommit?(): Promise<void>
}

export async function runMerge(
  { tx, cluster, ...attempt }: Attempt,
  source: ClusterSource,
  job: Spec & { operation: MergeSpec },
): Promise<ClusterOutcome> {
  const merge = prepareMerge(tx, source, job)
  const stage = attempt.stage(tx.table)
  const { latest } = merge.spec
  try {
    if (hasClauses(merge)) await cluster.run([mergeStatement(await stage.open(attempt.files()), merge)])
  } catch (error) {
    throw latest && !source.described.isBlank
      ? withKeyNamed(error, latestKeys(latest, source.described.fields), tx.run.timeZone)
      : error
  }
  const staged = await stage.commit()
  const [inserted, updated, deleted] = ['Inserted', 'Updated', 'Deleted'].map((action) =>
    Number(
      memberAt(staged?.info, 'operationMetrics', `numTargetRows${action}`) ?? (staged?.actions.length ? Number.NaN : 0),
    ),
  )
  if (Number.isNaN(inserted + updated + deleted))
    throw notOnSpark('A server that records no operationMetrics for MERGE')
  // Spark rewrites a file that has a matched row, even if no clause applies to it. That is not worth a commit.
  const kept = staged && inserted + updated + deleted === 0 ? { ...staged, actions: [] } : staged
  return {
    stage,
    staged: kept,
    inserted,
    updated,
    deleted,
    operation: 'MERGE',
    parameters: mergeParameters(job.operation),
  }
}

export async function runWrite(
  { tx, cluster, ...attempt }: Attempt,
  source: ClusterSource,
  job: Spec & { operation: WriteSpec },
): Promise<ClusterOutcome> {
  const { operation: spec } = job
  const { mode, replaceWhere } = spec
  // Sail does not check that the new rows meet the condition.
  if (replaceWhere && cluster.isSail) throw notOnSail('replaceWhere')
  const parameters = await prepareWrite(tx, source.described, job)
  const nothing = { operation: 'WRITE', parameters, inserted: 0, updated: 0, deleted: 0 } as const
  if (mode === 'ignore' && tx.snapshot !== undefined) return { ...nothing, isIgnored: true }

  // Only replaceWhere needs the old rows. Otherwise the cluster appends to an empty staging table, and for an
  // overwrite we remove the old files ourselves.
  const stage = attempt.stage(tx.table)
  const table = await stage.open(replaceWhere ? attempt.files() : [])
  const insert = insertStatement(
    table,
    tx.table,
    source.described.fields,
    replaceWhere ? spec : { ...spec, mode: 'append' },
    tx.run,
  )
  const replaced = replaceWhere && `SELECT count(*) AS total FROM ${table} WHERE ${expressionSql(replaceWhere, tx.run)}`
  const [matching] = replaced ? await cluster.session.query<{ total: bigint }>(replaced) : []
  await cluster.run([insert])
  const { actions = [], ...staged } = (await stage.commit()) ?? { info: {} }
  const added = actions.flatMap(({ add }) => add ?? [])
  const dropped = mode === 'overwrite' && !replaceWhere ? overwritten(tx.table, attempt.files(), spec, added) : []
  const all = [...actions, ...dropped.map((file) => ({ remove: removalOf(file, Date.now(), true) }))]
  const removedPaths = new Set(all.map((action) => ('remove' in action ? action.remove?.path : undefined)))
  const removed =
    mode === 'overwrite' || replaceWhere ? attempt.files().filter(({ path }) => removedPaths.has(path)) : []
  const [rowsAdded, rowsRemoved] = [
    await rowsIn(tx, tx.table, added),
    await rowsIn(tx, tx.snapshot ?? tx.table, removed),
  ]
  const deleted = matching ? Number(matching.total) : rowsRemoved
  const inserted = rowsAdded - rowsRemoved + deleted
  return { ...nothing, stage, staged: { ...staged, actions: inserted + deleted === 0 ? [] : all }, inserted, deleted }
}

function overwritten(
  table: TableDefinition,
  files: readonly AddFile[],
  spec: WriteSpec,
  added: readonly AddFile[],
): readonly AddFile[] {
  if (!isDynamicOverwrite(spec, table)) return files
  const partitionOf = (file: AddFile): string => partitionKey(table, file)
  const partitions = new Set(added.map(partitionOf))
  return files.filter((file) => partitions.has(partitionOf(file)))
}

async function rowsIn({ run }: Transaction, table: TableDefinition, files: readonly AddFile[]): Promise<number> {
  let rows = 0
  for (const file of files) rows += liveRowCount(file) ?? (await countFromFooter(run, table, file))
  return rows
}

async function countFromFooter(run: Run, table: TableDefinition, file: AddFile): Promise<number> {
  const { rowGroups } = await TableFile.open(run, table, file)
  return rowGroups.reduce((sum, { rowCount }) => sum + rowCount, 0) - (file.deletionVector?.cardinality ?? 0)
}
