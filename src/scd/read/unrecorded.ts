/**
 * The past of a table that the first release, or another tool, has loaded. Its rows show what changed, but not the loads
 * that changed nothing, so a backfill there is warned of.
 */

import type { Value } from '../../../dsl/types.js'
import { DAY_MS } from '../../../dsl/units.js'
import { compareValues } from '../../columns/keys/compare.js'
import { momentFromText } from '../define/moment-text.js'
import type { PreparedScd } from '../define/prepare.js'
import { overlap } from '../ledger/snapshots.js'
import { holdsStatesToUndo, isFirstSinceRelease } from '../ledger/upgrade.js'
import { latestMoments, momentFields } from '../match/row-moments.js'
import { firstSinceRelease, mayPrecedeDump, unrecordedHistory } from '../warnings.js'
import { type Arrival, type BatchTime, clockMoment, dumpAround, showMoment } from './moment.js'

const MOST_ASSUMED_SNAPSHOTS = 400

export interface UnrecordedPast {
  /** The latest moment that the rows showed when the table was taken over, or null. */
  readonly lastChange: Value
  /** Loads up to this moment may have left no trace. Null if the table has no such past. */
  readonly until: Value
  /** The moments of snapshots to assume, so that a backfill ends where the next known load began. */
  readonly assumed: readonly Value[]
}

export async function unrecordedPast(scd: PreparedScd, time: BatchTime): Promise<UnrecordedPast> {
  const { tx, layout, ledger } = scd
  const { lastChange, until } = await boundsOfPast(scd, time)
  const isBackfill = time.moment !== null && !time.isNow && compareValues(time.moment, until) < 0
  if (isBackfill) tx.run.warnings.add(unrecordedHistory(showMoment(scd, time.moment), showMoment(scd, until)))

  const isFirstSnapshot = layout.spec.missing === 'delete' && ledger.snapshots.length === 0
  if (!isFirstSnapshot || lastChange === null) return { lastChange, until, assumed: [] }
  // With a sequence, the rows may be those of events, which an assumed snapshot would cut short.
  if (layout.isSequenced)
    return { lastChange, until, assumed: compareValues(time.moment, lastChange) < 0 ? [lastChange] : [] }
  const moments = await latestMoments(tx, layout, lastChange, MOST_ASSUMED_SNAPSHOTS)
  return { lastChange, until, assumed: [...moments.filter((each) => compareValues(each, lastChange) < 0), lastChange] }
}

async function boundsOfPast(scd: PreparedScd, time: BatchTime): Promise<Omit<UnrecordedPast, 'assumed'>> {
  const { tx, layout, ledger, found } = scd
  if (found !== undefined || !tx.snapshot?.files.length) {
    const [lastChange, until] = [found?.lastUnrecordedChange, found?.unrecordedUntil].map((text) =>
      text === undefined ? null : momentFromText(text, layout.sequence[0].type),
    )
    return { lastChange, until }
  }
  const latestOf = (moments: readonly Value[]): Value =>
    moments.reduce((a, b) => (compareValues(b, a) > 0 ? b : a), null)
  const lastChange = latestOf([
    ...(await latestMoments(tx, layout, clockMoment(scd, tx.run.now), 1)),
    holdsStatesToUndo(ledger.base) ? await ledger.firstMoment() : null,
  ])
  // The first recorded snapshot may have needed no commit of the table, and so have left no definition.
  const [first] = ledger.snapshots.filter(({ isAssumed }) => !isAssumed).sort((a, b) => a.id - b.id)
  return { lastChange, until: latestOf([lastChange, first?.moment ?? time.moment]) }
}

/**
 * For a run that changes rows, and whose moment no row or record of the table lies after. A later load may still have come
 * before it, and left no trace. Only a batch of the last day, or one with a newer row than the table's, is above that doubt.
 */
export async function warnIfMayBeBackfill(scd: PreparedScd, time: Arrival, replacesRows: boolean): Promise<void> {
  const { tx, layout, ledger } = scd
  const { moment, isNow, latestRow, snapshot } = time
  if (moment === null || isNow) return
  const at = (ms: number): Value | undefined => clockMoment(scd, BigInt(Math.floor(ms)) * 1000n)
  const isNewerThan = (other: Value): boolean => other !== null && compareValues(latestRow ?? null, other) > 0
  const dump = dumpAround(ledger.snapshots, moment)
  if (dump && snapshot && overlap(dump, snapshot) && latestRow !== undefined && !isNewerThan(dump.moment))
    tx.run.warnings.add(mayPrecedeDump(showMoment(scd, moment), showMoment(scd, dump.moment)), 'dump')

  if (isFirstSinceRelease(ledger.base) && tx.snapshot?.files.length) {
    const yesterday = at(Number(tx.run.now / 1000n) - DAY_MS)
    const { lastChange } = await boundsOfPast(scd, time)
    const isKnownBackfill = compareValues(moment, lastChange) < 0
    if (
      !isKnownBackfill &&
      !isNewerThan(lastChange) &&
      (yesterday === undefined || compareValues(moment, yesterday) < 0)
    )
      tx.run.warnings.add(firstSinceRelease(showMoment(scd, moment)))
    return
  }
  // If another tool's rows show no moment at all, only the time of their writing hints at their age.
  const written = tx.snapshot?.commitModified
  const isUndated = momentFields(layout).length === 0 && ledger.snapshots.length + ledger.files.length === 0
  const dayBefore = written !== undefined && isUndated && replacesRows ? at(written - DAY_MS) : undefined
  if (dayBefore !== undefined && compareValues(moment, dayBefore) < 0)
    tx.run.warnings.add(unrecordedHistory(showMoment(scd, moment), showMoment(scd, at(written ?? 0) ?? null)))
}
