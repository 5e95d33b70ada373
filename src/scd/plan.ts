/**
 * Plans a run of SCD1, SCD2 or SCD3. A table is the fold of all that was ever said of its keys, so a run recalls that for
 * the keys that it touches, adds its batch, folds again, and writes the difference. The folders are the steps:
 *
 * 1. define: check the job against the table's definition, and give each column its role.
 * 2. read: turn the source's rows into events, and settle the batch's moment.
 * 3. match: find the rows and ledger entries of those keys, and skip the keys that plainly stay as they are.
 * 4. recall: find each key's facts so far, from its rows, its entries and the table's snapshots.
 * 5. place: put the batch's facts among them.
 * 6. fold: make the key's rows.
 * 7. record: change the rows that differ, and give the ledger what a recall could not find again.
 *
 * apply.ts runs step 3, and key-fold.ts the rest. age/ keeps their cost flat as the table grows old.
 * docs/scd-internals.md takes one key through them with real values.
 */

import type { ScdSpec } from '../../dsl/spec/spec.js'
import { backquote } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import type { Transaction } from '../log/transaction.js'
import { MergeMeter, mergeMetrics } from '../merge/record.js'
import { partitionByKey } from '../run/key-partitions.js'
import { partitionInOrder } from '../run/ordered-partitions.js'
import { RowChanges } from '../table/changes/row-changes.js'
import type { OpenSource } from '../table/open-source.js'
import type { Plan } from '../table/plan.js'
import { charSpellings } from '../table/read/char-padding.js'
import { compactTable } from './age/compact.js'
import { applyPartition, type ScdRun } from './apply.js'
import { type PreparedScd, prepareScd, type ScdJob } from './define/prepare.js'
import { upsertFollowsDelete } from './feed/log-order.js'
import { holdsStatesToUndo } from './ledger/upgrade.js'
import { BatchKeys } from './match/batch-keys.js'
import { Repeats } from './match/repeats.js'
import { surveyRows } from './match/row-moments.js'
import { tieRuleOf } from './place/ties.js'
import { keyColumns, packedFields } from './read/events.js'
import { type Arrival, arrivalOf, surveyTime } from './read/moment.js'
import { warnOfArrival } from './read/moment-doubts.js'
import { hasTextSequence } from './read/sequence-type.js'
import { SourceEvents } from './read/source-events.js'
import { unrecordedPast } from './read/unrecorded.js'
import { SnapshotOrder } from './recall/snapshot-order.js'
import { finishScd } from './record/finish.js'
import { RowRecorder } from './record/row-changes.js'
import { WarningTally } from './warnings.js'

export { suppliedFields } from './read/sequence-type.js'

/** Works out the row changes of a run, and those of its ledger. Nothing is written. */
export async function planScd(tx: Transaction, source: OpenSource, job: ScdJob): Promise<Plan> {
  const meter = new MergeMeter()
  const prepared = await prepareScd(tx, source, job, await hasTextSequence(tx, source, job))
  const { layout, ledger } = prepared
  const events = new SourceEvents(tx, layout, source, await charSpellings(tx, layout.keys, layout.tracked))
  const keys = new BatchKeys(prepared, events)
  const changes = new RowChanges(tx.run)
  try {
    const time = await surveyTime(prepared, events)
    const past = await unrecordedPast(prepared, time)
    const arrival = await findKeysToRevisit(prepared, arrivalOf(prepared, time, past.assumed), keys)
    const scd = startRun(prepared, job, arrival, events, changes)

    const read = (): AsyncIterable<Batch> => meter.watch(events.packed(time.moment))
    const packed = keys.packed(read, () => meter.sourceRows, scd.repeats)
    // Each partition looks its keys up in the table and the ledger. That is free in a first load, which can take small ones.
    const partition = tx.snapshot?.files.length || ledger.files.length ? partitionByKey : partitionInOrder
    for await (const { rows } of partition(tx.run, packedFields(layout), packed, (batch) => keyColumns(layout, batch)))
      await applyPartition(scd, rows)

    const hasRowChanges = changes.inserted + changes.updated + changes.deleted > 0
    for (const [warning, subject] of scd.tally.list()) tx.run.warnings.add(warning, subject)
    await warnOfArrival(prepared, arrival, changes)
    const counts = await meter.finish(changes, async () => {})
    compactTable(tx, layout, changes)
    const { updated: bySourceUpdated, deleted: bySourceDeleted } = scd.rows.bySource
    return {
      changes,
      operation: 'MERGE',
      parameters: parametersOf(layout.spec),
      keys: scd.rows.keys,
      // Under a changed `track`, any key may change.
      interruptedKeys: prepared.formerTracking ? 0 : scd.rows.interruptedKeys,
      countLiveKeys: () => keys.countLiveKeys(),
      metrics: (written) => mergeMetrics(changes, { ...counts, bySourceUpdated, bySourceDeleted }, written),
      beforeCommit: () => {
        scd.rows.surrogateKeys?.record()
        const isIncomplete = Boolean(source.withheld?.().unreadable)
        return finishScd(prepared, { arrival, past, hasRowChanges, hasNews: scd.hasNews, isIncomplete })
      },
      afterCommit: () => ledger.afterCommit(),
      close: () => ledger.close(),
    }
  } catch (error) {
    await Promise.all([changes.close(), ledger.close()])
    throw error
  } finally {
    await keys.close()
  }
}

/** Gives the arrival with its snapshot's `after` settled, which takes the same look at the rows. */
async function findKeysToRevisit(
  scd: PreparedScd,
  arrival: Arrival,
  { revisited, rechecked }: BatchKeys,
): Promise<Arrival> {
  const { tx, layout, ledger, formerTracking } = scd
  const { snapshot } = arrival
  const hasStatesToUndo = holdsStatesToUndo(ledger.base)
  // They serve only to correct a batch that has a moment.
  if (hasStatesToUndo && arrival.isNow && snapshot === undefined) ledger.files = []
  const search = {
    all: formerTracking !== undefined || hasStatesToUndo,
    from: snapshot?.moment,
    expired: true,
    shared: arrival.replaced.length > 0,
  }
  for await (const keys of ledger.keysWith(search)) await revisited.add(keys)
  if (snapshot === undefined) return arrival
  for await (const keys of ledger.keysWith({ ahead: true })) await rechecked.add(keys)
  return { ...arrival, snapshot: { ...snapshot, after: await surveyRows(tx, layout, snapshot, revisited) } }
}

function startRun(scd: PreparedScd, job: ScdJob, arrival: Arrival, events: SourceEvents, changes: RowChanges): ScdRun {
  const { tx, layout, ledger } = scd
  return {
    ...scd,
    snapshots: new SnapshotOrder(layout, arrival.earlier, arrival.replaced, arrival.snapshot),
    repeats: Repeats.of(scd, arrival),
    tieRule: { ...tieRuleOf(job), ...(upsertFollowsDelete(job, events.source.feed) && { deletes: 'upsert' }) },
    feed: events.source.feed,
    omissions: events.omissions,
    keepsEntries: !arrival.isNow || arrival.snapshot !== undefined || ledger.isInUse,
    rows: new RowRecorder(tx, layout, changes),
    tally: new WarningTally(),
    hasNews: false,
  }
}

export function parametersOf({ kind, keys, sequenceBy }: ScdSpec): Record<string, string> {
  const on = keys.map((name) => `target.${backquote(name)} = source.${backquote(name)}`).join(' AND ')
  return {
    predicate: JSON.stringify([on]),
    scd: kind,
    keys: JSON.stringify(keys),
    sequenceBy: JSON.stringify(sequenceBy),
  }
}
