/** Warns where a batch's moment, or its place among the table's snapshots, may not give the rows that were meant. */
import { printExpression } from '../../../dsl/expression/print.js'
import type { Value } from '../../../dsl/types.js'
import { DAY_MS } from '../../../dsl/units.js'
import { columnNamed } from '../../columns/batch.js'
import { allRows } from '../../columns/indices.js'
import { compareValues } from '../../columns/keys/compare.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import type { PreparedScd } from '../define/prepare.js'
import { openRows } from '../define/spelling.js'
import type { SnapshotScope } from '../ledger/scope.js'
import { compareSnapshots, overlap, type SnapshotRecord } from '../ledger/snapshots.js'
import { aboveFilter, latestUpTo } from '../match/row-moments.js'
import {
  backfillInexact,
  behindFutureSnapshot,
  exportCorrected,
  exportTakenForNow,
  farFutureBatch,
  olderExportTakenForNow,
  scopeTakenForOther,
} from '../warnings.js'
import { type Arrival, clockMoment, showMoment } from './moment.js'
import { warnIfMayBeBackfill } from './unrecorded.js'

/** Prices are dated weeks ahead, but hardly a year. */
const MOST_DAYS_AHEAD = 366

export async function warnOfArrival(
  scd: PreparedScd,
  arrival: Arrival,
  { inserted, updated, deleted }: Readonly<Record<'inserted' | 'updated' | 'deleted', number>>,
): Promise<void> {
  const changesRows = inserted + updated + deleted > 0
  const { allowFuture, duplicates } = scd.layout.spec
  if (changesRows) await warnIfMayBeBackfill(scd, arrival, updated + deleted > 0)
  if (!allowFuture) warnOfFuture(scd, arrival)
  const { sameScope, moment } = arrival
  if (sameScope?.expression !== undefined && duplicates === 'error')
    scd.tx.run.warnings.add(scopeTakenForOther(showMoment(scd, moment), printExpression(sameScope.expression)), 'scope')
  if (changesRows || arrival.replaced.length === 0) warnOfInexactBackfill(scd, arrival)
  if (changesRows && scd.layout.spec.effectiveAt === undefined) await warnOfGuessedMoment(scd, arrival)
}

/** A snapshot with a mistyped year would decide the current rows until that year comes. */
function warnOfFuture(scd: PreparedScd, { moment, snapshot, earlier }: Arrival): void {
  const { now, warnings } = scd.tx.run
  const isAhead = (each: Value, days: number): boolean => {
    const limit = clockMoment(scd, now + BigInt(days * DAY_MS) * 1000n)
    return limit !== undefined && compareValues(each, limit) > 0
  }
  if (isAhead(moment, MOST_DAYS_AHEAD)) warnings.add(farFutureBatch(showMoment(scd, moment)), 'future')
  // Today may be tomorrow in the exporter's time zone.
  if (snapshot === undefined || isAhead(moment, 1)) return
  const latest = earlier.findLast((each) => overlap(each, snapshot))
  if (latest !== undefined && isAhead(latest.moment, 1))
    warnings.add(behindFutureSnapshot(showMoment(scd, latest.moment)), 'future')
}

/** Some snapshots did not record all that an earlier one, which comes after them, would need to know. */
function warnOfInexactBackfill(scd: PreparedScd, { snapshot, earlier }: Arrival): void {
  if (snapshot === undefined) return
  const { tx } = scd
  const later = earlier.filter((each) => compareSnapshots(each, snapshot) > 0 && overlap(each, snapshot))
  const warn = (cause: Parameters<typeof backfillInexact>[0], other: SnapshotRecord | undefined): void => {
    if (other !== undefined) tx.run.warnings.add(backfillInexact(cause, showMoment(scd, other.moment)), cause)
  }
  const judgedOnce = later.find((each) => isOpaque(each.scope) || isOpaque(snapshot.scope))
  warn('scope', judgedOnce)
  const incomplete = later.find((each) => each.isIncomplete)
  warn('incomplete', incomplete)
}

function isOpaque(scope: SnapshotScope | undefined): boolean {
  return scope !== undefined && scope.condition === undefined
}

/** One sequence in all rows may be the export's date, or an `updated_at` that they happen to share. */
async function warnOfGuessedMoment(scd: PreparedScd, arrival: Arrival): Promise<void> {
  const { sharedMoment, snapshot, isNow, isProvisional, replaced, earlier } = arrival
  if (sharedMoment === undefined || snapshot === undefined) return
  const { warnings } = scd.tx.run
  const date = showMoment(scd, sharedMoment)
  if (replaced.length > 0) return warnings.add(exportCorrected(date))
  if (isProvisional) return warnings.add(exportTakenForNow(date))
  if (!isNow) return
  const last = earlier.findLast(({ scope }) => scope === snapshot.scope)
  const latest = last?.sharedMoment ?? (await latestSequenceAbove(scd, sharedMoment, snapshot))
  if (compareValues(sharedMoment, latest) < 0) warnings.add(olderExportTakenForNow(date, showMoment(scd, latest)))
}

/** Of the current rows in the snapshot's scope, up to its moment. Files with nothing above `floor` are not read. */
async function latestSequenceAbove(scd: PreparedScd, floor: Value, { scope, moment }: SnapshotRecord): Promise<Value> {
  const { interval, storedSequence } = scd.layout
  const dating = storedSequence[0] ?? interval?.from
  if (dating === undefined || isOpaque(scope)) return null
  const fields = [...new Set([dating, ...(interval ? [interval.to] : []), ...(scope?.fields ?? [])])]
  let latest: Value = null
  for await (const { batch } of scanMatching(scd.tx, fields, aboveFilter([dating], floor))) {
    const isOpen = openRows(interval, batch)
    const inScope = scope?.condition ? rowsPassing(scope.condition, [batch]) : allRows(batch.length)
    const rows = inScope.filter((row) => isOpen[row] === 1)
    const found = latestUpTo(columnNamed(batch, dating.name), rows, moment)
    if (compareValues(found, latest) > 0) latest = found
  }
  return latest
}
