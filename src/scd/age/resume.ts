/**
 * Folding a key from its latest state, without reading its past (past.ts). That gives what a whole fold would, if all
 * that the batch says of the key comes after that state. In any doubt the key is left to a whole fold.
 *
 * The latest state begins with SCD2's open version, or at the end of the last one, and with SCD3's last entry.
 */
import { isNull } from '../../columns/column.js'
import { compareValues } from '../../columns/keys/compare.js'
import { valueAt } from '../../columns/values.js'
import { NO_COLUMNS } from '../define/column-set.js'
import type { Resumption, Step } from '../fold/steps.js'
import type { KeyBatch } from '../place/place.js'
import { hasValues, isHorizon, Kind } from '../read/events.js'
import type { EntryFacts } from '../recall/entries.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, NONE, type RowState } from '../recall/facts.js'

export class Resuming {
  readonly #isLackingUnsure: boolean

  constructor(
    private readonly columns: FactColumns,
    private readonly entries: EntryFacts,
    /** Whether another tool may have written a real null after a value, where ours would mean "as before". */
    private readonly isAdopted: boolean,
    /** For a row of the sequence: whether it lies after the end of every closed version that was not read. */
    private readonly isAfterClosed: (at: number) => boolean,
  ) {
    this.#isLackingUnsure = columns.snapshots.all.some(({ lacked }) => lacked !== NO_COLUMNS)
  }

  /** `recorded` are the facts of the key's open row and present entries. False if the key needs a whole fold. */
  from(
    recorded: readonly Fact[],
    row: RowState | undefined,
    entries: readonly number[],
    batch: KeyBatch,
  ): Resumption | boolean {
    const { columns } = this
    const { interval } = columns.layout
    const isOdd = (entry: number): boolean =>
      this.entries.isOfFormat1(entry) || !USUAL_KINDS.includes(this.entries.entries.kinds[entry])
    if (batch.isRevisited || entries.some(isOdd)) return false
    if (interval === undefined && entries.length === 0) return true
    if (interval !== undefined && row === undefined) {
      // Whether a new version is the key's first depends on its past.
      const { arriving } = columns.snapshots
      const moments = [...batch.rows.map(({ at }) => at), ...(arriving ? [columns.momentOf(arriving)] : [])]
      if (interval.first !== undefined || !moments.every(this.isAfterClosed)) return false
      if (entries.length === 0) return true
    }

    const [first] = recorded
    const date = first.origin >= 0 ? this.#dateOfEntry(first) : (row?.from ?? NONE)
    if (date === NONE || isHorizon(first.kind) || !this.#isFollowedBy(first, date, row, batch)) return false
    const showsStart = interval !== undefined && row !== undefined && !columns.isFirstFrom(row.from)
    if (showsStart && columns.compareMoments(date, row.from) !== 0) return false
    if (first.origin >= 0) return { fact: first, date, row }
    // What an implied fact lacked can be told only from the version before.
    const { partial, ignoresNull } = columns.layout.sets
    const unsure = this.isAdopted ? partial | ignoresNull : partial ^ ignoresNull
    return !this.#isLackingUnsure && columns.equalIn(unsure, first.values, NONE) === NO_COLUMNS
  }

  /** A change feed's event is dated by its neighbours in the log, so it must follow the latest state there too. */
  followsInLog([first]: readonly Fact[], { rows }: KeyBatch): boolean {
    const positions = this.columns.sequence[1]
    // The feed's own deletes all have entries, so a key with none has no past, unless something else has ended it.
    if (first === undefined) return !this.isAdopted && this.columns.snapshots.all.length === 0
    if (isNull(positions, first.at)) return false
    return rows.every(({ at }) => compareValues(valueAt(positions, at), valueAt(positions, first.at)) > 0)
  }

  /** SCD3's stored row has the previous values as of its last known step, so those steps must not have changed any. */
  isSteady(counted: readonly Step[]): boolean {
    const { columns } = this
    const [first] = counted
    const tracked = columns.positionsIn(columns.layout.sets.tracked)
    const isAsFirst = ({ fact, values }: Step): boolean =>
      hasValues(fact.kind) === hasValues(first.fact.kind) &&
      (!hasValues(fact.kind) || columns.isSame(tracked, values, first.values))
    return columns.layout.interval !== undefined || counted.every(isAsFirst)
  }

  /** As the whole fold dated it. `NONE` if the entry does not tell the tie-breakers of that date. */
  #dateOfEntry({ origin, at, snapshot, kind }: Fact): number {
    const { columns } = this
    const date = this.entries.dateOf(origin)
    if (snapshot === undefined || date === NONE) return date === NONE ? NONE : at
    const [isOwn, isStamped] = [at, columns.momentOf(snapshot)].map((each) => columns.compareMoments(each, date) === 0)
    if (isStamped && (!isOwn || kind === Kind.absent || columns.sequence.length === 1))
      return columns.momentOf(snapshot)
    return isOwn && !isStamped ? at : NONE
  }

  #isFollowedBy(first: Fact, date: number, row: RowState | undefined, { rows }: KeyBatch): boolean {
    const { columns } = this
    const { compareMoments } = columns
    const { arriving } = columns.snapshots
    const isLater = (at: number): boolean =>
      compareMoments(at, date) > 0 && compareMoments(at, columns.positionOf(first)) > 0
    if (arriving === undefined) return rows.every(({ at }) => isLater(at))
    if (!isLater(columns.momentOf(arriving))) return false
    // A row that is dated before the first fact's snapshot must not be implied as an event, which would come before that.
    const isClaimed = (at: number): boolean =>
      compareMoments(at, date) > 0 && (arriving.after === null || compareMoments(at, columns.afterOf(arriving)) > 0)
    const isOldSequence = (at: number): boolean =>
      row !== undefined &&
      hasValues(first.kind) &&
      !isNull(columns.sequence[0], row.shown) &&
      compareMoments(at, row.shown) === 0
    return rows.every(({ at }) => isLater(at) || (rows.length === 1 && (isClaimed(at) || isOldSequence(at))))
  }
}

const USUAL_KINDS: readonly number[] = [Kind.upsert, Kind.delete, Kind.absent, Kind.withheld]
