/** Folds keys again without a batch: steps 3 to 7 of a run, for `retract` and `rebuild`. */
import { parseSpec } from '../../../dsl/spec/parse.js'
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { type Field, field, findField, TIMESTAMP } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import { partitionByKey } from '../../run/key-partitions.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import { removalMetrics } from '../../table/operations/delete.js'
import type { Plan } from '../../table/plan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { applyPartition, type ScdRun } from '../apply.js'
import { presentNames, readDefinition } from '../define/definition.js'
import { type PreparedScd, prepareScd, type ScdJob } from '../define/prepare.js'
import { controlColumns, isAmong, isFilledByTable, namesOf } from '../define/shape.js'
import { inspectLedger } from '../ledger/base.js'
import { describeLedger } from '../ledger/format.js'
import type { SnapshotRecord } from '../ledger/snapshots.js'
import { Kind, keyColumns, Omissions, packedFields, packKeys } from '../read/events.js'
import { SnapshotOrder } from '../recall/snapshot-order.js'
import { RowRecorder } from '../record/row-changes.js'
import { WarningTally } from '../warnings.js'
import type { TableTransaction } from './stored-ledger.js'

/** Prepares a job whose source has no rows, and the columns that the table's loads have had. */
export async function prepareRefold(tx: TableTransaction, spec: ScdSpec): Promise<PreparedScd> {
  const { run, location, snapshot: table } = tx
  const definition = readDefinition(table)
  const controls = namesOf(controlColumns(spec))
  const supplied = definition
    ? presentNames(table, definition.supplied)
    : namesOf(table.fields.filter((each) => !isFilledByTable(each) && !isAmong(each.name, spec.except)))
  const stored = table.fields.filter(({ name }) =>
    isAmong(name, controls) ? isAmong(name, spec.sequenceBy) : isAmong(name, [...spec.keys, ...supplied]),
  )
  const { sequenceTypes } = describeLedger(table, await inspectLedger(run, location, table))
  const start = spec.kind === 'scd2' ? findField(table.fields, spec.validFrom) : undefined
  const unstored = spec.sequenceBy.flatMap((name, i): Field[] =>
    findField(stored, name) ? [] : [field(name, sequenceTypes[i] ?? start?.type ?? TIMESTAMP)],
  )
  const except = [...spec.except.filter((name) => findField(table.fields, name)), ...namesOf(unstored)]

  // The engine knows a value of the run by its expression, and any such expression will do.
  const ofRun = presentNames(table, definition?.ofRun ?? []).map((name) => ({ [name]: 'current_timestamp()' }))
  const source = { data: [], select: [...ofRun, '*'] }
  const shell = parseSpec({ target: 'table', source, scd1: { keys: 'any' } }, () => location)
  const job: ScdJob = {
    ...shell,
    // Which adds the companions of SCD3's newly tracked columns.
    options: { ...shell.options, mergeSchema: true },
    operation: { ...spec, except, missing: 'keep', deleteWhen: undefined, scope: undefined, effectiveAt: undefined },
    isRefold: true,
  }
  return prepareScd(tx, { fields: [...stored, ...unstored] }, job, true)
}

/** Those of the rows and those of the ledger. A key may come several times. */
export async function* allKeys({ tx, layout, ledger }: PreparedScd): AsyncIterable<Batch> {
  for await (const { batch } of scanMatching(tx, layout.keys)) yield batch
  yield* ledger.keysWith({ all: true })
}

interface Refold extends Pick<ScdRun, 'revise'> {
  readonly keys: AsyncIterable<Batch> | Iterable<Batch>
  /** The snapshots that the table is no longer to have. */
  readonly removed?: readonly SnapshotRecord[]
}

export async function refold(
  scd: PreparedScd,
  { keys, removed = [], revise }: Refold,
): Promise<Omit<Plan, 'operation' | 'parameters'>> {
  const { tx, layout, ledger } = scd
  const changes = new RowChanges(tx.run)
  const rows = new RowRecorder(tx, layout, changes)
  const run: ScdRun = {
    ...scd,
    snapshots: new SnapshotOrder(layout, ledger.snapshots, removed, undefined),
    repeats: undefined,
    feed: undefined,
    tieRule: { upserts: 'error', deletes: 'delete' },
    omissions: new Omissions(),
    keepsEntries: ledger.isInUse || layout.isSequenced || revise !== undefined,
    rows,
    tally: new WarningTally(),
    hasNews: false,
    revise,
  }
  async function* packed(): AsyncIterable<Batch> {
    for await (const batch of keys) yield packKeys(layout, batch, Kind.revisit)
  }
  try {
    for await (const part of partitionByKey(tx.run, packedFields(layout), packed(), (each) => keyColumns(layout, each)))
      await applyPartition(run, part.rows)
  } catch (error) {
    await Promise.all([changes.close(), ledger.close()])
    throw error
  }
  ledger.recordSnapshots([], removed)
  return {
    changes,
    metrics: (written) => ({
      numInsertedRows: changes.inserted,
      numUpdatedRows: changes.updated,
      numDeletedRows: changes.deleted,
      ...removalMetrics(written),
      numAddedFiles: written.filesAdded,
    }),
    async review() {
      rows.surrogateKeys?.record()
      return { keys: rows.keys }
    },
    afterCommit: () => ledger.afterCommit(),
    close: () => ledger.close(),
  }
}
