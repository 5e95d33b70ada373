/** When a batch counts, and for a snapshot, its place among those that the table has. No row is read here. */

import { LakemergeError } from '../../../dsl/errors.js'
import { isTemporal, TIMESTAMP, type Value } from '../../../dsl/types.js'
import { castColumn } from '../../columns/cast/cast.js'
import { formatValue } from '../../columns/cast/text.js'
import { compareValues } from '../../columns/keys/compare.js'
import { constantColumn, valueAt } from '../../columns/values.js'
import type { PreparedScd } from '../define/prepare.js'
import { momentValue } from '../define/shape.js'
import { type SnapshotScope, scopeText } from '../ledger/scope.js'
import { compareSnapshots, type SnapshotRecord } from '../ledger/snapshots.js'
import { isFirstSinceRelease } from '../ledger/upgrade.js'
import { sameScopeAt } from './same-scope.js'

export interface BatchTime {
  /** Null for events that have a sequence of their own. */
  readonly moment: Value
  /** The clock gave it. */
  readonly isNow: boolean
  /** As in a snapshot's record. */
  readonly date?: readonly Value[]
  readonly sharedMoment?: Value
  /** The snapshot may be a rerun of the only one so far, and is recorded only if it changes something. */
  readonly isProvisional?: boolean
  /** As in a snapshot's record. */
  readonly takenBy?: Value
  /** The latest sequence of its rows, where it is in doubt whether the snapshot follows the table's earlier loads. */
  readonly latestRow?: Value
  /** That of the snapshot which it corrects, if the job writes it in another way. */
  readonly sameScope?: SnapshotScope
}

export interface ArrivingSnapshot extends SnapshotRecord {
  /** If not, `after` is only a lower bound, which the table's rows may raise. */
  readonly isAfterSettled: boolean
  /** A key whose rows show a later moment has to be folded, even if its open row is repeated. Null for all keys. */
  readonly revisitAfter: Value
}

export interface Arrival extends BatchTime {
  readonly snapshot?: ArrivingSnapshot
  /** The snapshots that the table has, in order, and then those that this run assumes for its past. */
  readonly earlier: readonly SnapshotRecord[]
  /** Those of them that this one replaces. */
  readonly replaced: readonly SnapshotRecord[]
}

let latestNow = 0n

/** `shared` is what all rows of a snapshot with `sequenceBy` have in common: the sequence, its first column, or nothing. */
export function timeOfBatch(scd: PreparedScd, shared: readonly Value[] | undefined): BatchTime {
  const { spec, interval, isSequenced } = scd.layout
  if (isSequenced && spec.missing === 'keep') return { moment: null, isNow: false }
  const date = shared?.length === spec.sequenceBy.length ? shared : undefined
  const time = { ...givenOrImplied(scd, shared), date, sharedMoment: shared?.[0] }
  if (interval === undefined || interval.openEnd === null || compareValues(time.moment, interval.openEnd) < 0)
    return time
  const message = `This batch is effective at ${showMoment(scd, time.moment)}, which is not before openEnd.`
  throw new LakemergeError('INVALID_VALUE', message, { hint: 'Mend effectiveAt, or choose a later openEnd.' })
}

/** What a snapshot with `sequenceBy` is asked about its rows. */
export interface SequenceSurvey {
  /** The sequence that all rows have, or else its first column, or nothing. */
  sharedSequence(): Promise<readonly Value[] | undefined>
  /** The highest value of the first column, or null. */
  latestSequence(): Promise<Value>
}

/**
 * As `timeOfBatch`, for any batch. A table's first snapshot removes no key, so without `effectiveAt` it counts from its
 * latest row. From its load, it would overrule the changes since it was taken, which a feed is about to bring.
 */
export async function surveyTime(scd: PreparedScd, rows: SequenceSurvey): Promise<BatchTime> {
  const { tx, layout, ledger } = scd
  if (layout.spec.missing === 'keep') return timeOfBatch(scd, undefined)
  const time = timeOfBatch(scd, layout.isSequenced ? await rows.sharedSequence() : undefined)
  const latestRow = async (): Promise<Value> => time.sharedMoment ?? rows.latestSequence()
  const isFirst = !tx.snapshot?.files.length && !ledger.isInUse
  if (isFirst && layout.isSequenced && layout.spec.effectiveAt === undefined) {
    if (!time.isNow) return { ...time, takenBy: clockMoment(scd, tx.run.now) }
    const latest = await latestRow()
    const isEarlier = latest !== null && compareValues(latest, time.moment) < 0
    return isEarlier ? { moment: latest, isNow: false, takenBy: time.moment } : time
  }
  if (time.isNow) return time
  const isInDoubt =
    layout.isSequenced && (isFirstSinceRelease(ledger.base) || dumpAround(ledger.snapshots, time.moment))
  const sameScope = await sameScopeAt(scd, scopeOf(scd), time.moment)
  return { ...time, sameScope, latestRow: isInDoubt ? await latestRow() : undefined }
}

/** The table's first snapshot, if it may have been taken before this moment or after it. */
export function dumpAround(snapshots: readonly SnapshotRecord[], moment: Value): SnapshotRecord | undefined {
  return snapshots.find(
    (each) => compareValues(each.moment, moment) < 0 && compareValues(moment, each.takenBy ?? null) < 0,
  )
}

export function showMoment({ layout, tx }: Pick<PreparedScd, 'layout' | 'tx'>, moment: Value): string {
  return formatValue(moment, layout.sequence[0].type, tx.run.timeZone)
}

/** The wall clock in the sequence's type, if that is a time. */
export function clockMoment({ layout, tx }: PreparedScd, micros: bigint): Value | undefined {
  const [{ type }] = layout.sequence
  return isTemporal(type) ? valueAt(castColumn(constantColumn(TIMESTAMP, micros, 1), type, tx.run), 0) : undefined
}

function givenOrImplied(scd: PreparedScd, date: readonly Value[] | undefined): BatchTime {
  const { tx, layout, ledger } = scd
  const { spec, sequence } = layout
  if (spec.effectiveAt !== undefined)
    return { moment: momentValue(spec.effectiveAt, sequence[0].type, tx.run.timeZone, 'effectiveAt'), isNow: false }
  if (date === undefined) return now(scd)

  // One sequence for all rows is an export's date only in a table that has had nothing else.
  const last = ledger.snapshots.at(-1)
  const hasDatedExports = last
    ? compareValues(last.moment, last.sharedMoment ?? null) === 0
    : !tx.snapshot?.files.length
  if (!hasDatedExports) return now(scd)
  // A first load's rows may all share an `updated_at`. To replace that load would erase the keys that have gone since.
  const scope = scopeOf(scd)
  const ofScope = ledger.snapshots.filter((each) => each.scope === scope)
  const isFirstAgain = ofScope.length === 1 && compareValues(ofScope[0].moment, date[0]) === 0
  if (isFirstAgain && isTemporal(sequence[0].type)) return { ...now(scd), isProvisional: true }
  return { moment: date[0], isNow: false }
}

function now(scd: PreparedScd): BatchTime {
  // Read afresh for each attempt, and never the same twice, so that batches keep their order.
  const clock = BigInt(Date.now()) * 1000n
  latestNow = clock > latestNow || clock < latestNow - 1000n ? clock : latestNow + 1n
  const moment = clockMoment(scd, latestNow)
  if (moment !== undefined) return { moment, isNow: true }
  const what = ['string', 'binary'].includes(scd.layout.sequence[0].type.kind) ? 'position' : 'number'
  throw new LakemergeError(
    'INVALID_OPTION',
    `effectiveAt is needed, since the sequence is a ${what} and "now" is not.`,
    {
      hint: `Set effectiveAt to the ${what} of this batch.`,
    },
  )
}

function scopeOf({ tx, layout, ledger }: PreparedScd): SnapshotScope | undefined {
  const { scope } = layout.spec
  return scope && ledger.codec.scope(scopeText(scope, tx.table, tx.run), tx.run.timeZone)
}

/** `assumed` are the moments of loads that no snapshot records. */
export function arrivalOf(scd: PreparedScd, time: BatchTime, assumed: readonly Value[] = []): Arrival {
  const { layout, ledger, tx } = scd
  const { moment, isNow, date, sharedMoment, takenBy, sameScope } = time
  const atMoment = (each: SnapshotRecord): boolean => compareValues(each.moment, moment) === 0
  // A batch of now comes after this morning's snapshot. It gets that place as a snapshot that covers no key.
  const followsSnapshot = isNow && ledger.snapshots.some(atMoment)
  if (layout.spec.missing === 'keep' && !followsSnapshot) return { ...time, earlier: ledger.snapshots, replaced: [] }

  const scope =
    layout.spec.missing === 'delete' ? (sameScope ?? scopeOf(scd)) : ledger.codec.scope('FALSE', tx.run.timeZone)
  const { lacked, ignoresNull } = layout.sets
  const shared = { turn: 0, scope, date: undefined, lacked, ignoresNull, isAssumed: false }
  const earlier = [
    ...ledger.snapshots,
    ...assumed.map((each, id) => ({ ...shared, id, moment: each, after: each, isAssumed: true })),
  ]
  const replaced = isNow ? [] : earlier.filter((each) => each.scope === scope && atMoment(each))
  const turn = isNow ? earlier.filter(atMoment).reduce((next, each) => Math.max(next, each.turn + 1), 0) : 0
  const id = replaced[0]?.id ?? earlier.reduce((next, each) => Math.max(next, each.id + 1), 0)
  const record: SnapshotRecord = { ...shared, id, moment, turn, date, sharedMoment, after: null, isNow, takenBy }

  const previous = earlier.findLast((each) => each.scope === scope && compareSnapshots(each, record) < 0)
  const isOpaque = scope !== undefined && scope.condition === undefined
  const after = isOpaque ? moment : replaced.length > 0 ? lowestAfter(replaced, moment) : (previous?.after ?? null)
  // What a later snapshot claims had not happened yet. What the replaced one claims passes on, if it reads the same.
  const [old] = replaced
  const hasSameColumns = replaced.length === 1 && old.lacked === lacked && old.ignoresNull === ignoresNull
  const isAlike = hasSameColumns && compareValues(old.date ?? null, date ?? null) === 0
  const later = earlier.filter((each) => (replaced.includes(each) ? !isAlike : compareSnapshots(each, record) > 0))
  const isAfterSettled = isOpaque || replaced.length > 0
  return {
    ...time,
    earlier,
    replaced,
    snapshot: { ...record, after, isAfterSettled, revisitAfter: lowestAfter(later, moment) },
  }
}

function lowestAfter(snapshots: readonly SnapshotRecord[], limit: Value): Value {
  return snapshots.reduce((lowest, { after }) => (compareValues(after, lowest) < 0 ? after : lowest), limit)
}
