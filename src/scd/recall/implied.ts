/**
 * The facts that a key's rows imply. A version implies an upsert at its start, another at its stored sequence, and a
 * delete at an end that no version follows. `A[5,12)` alone implies A@5 and a delete at 12. A row that
 * `deletedFlag` marks implies a delete, and `firstFrom` implies nothing, since the true start is in the ledger.
 *
 * The same function runs on the stored rows before a fold and on the new rows after it, so that the ledger can be given
 * exactly what the next run will not find here.
 */
import { isNull } from '../../columns/column.js'
import { type ColumnSet, NO_COLUMNS } from '../define/column-set.js'
import { hidesTies, showsLastEvent } from '../define/layout.js'
import { Kind } from '../read/events.js'
import type { FactColumns } from './fact-columns.js'
import { DERIVED, type Fact, NONE, type RowState, type ValueRows } from './facts.js'
import type { RankedSnapshot, SnapshotList } from './snapshot-order.js'

export interface ImpliedFact extends Fact {
  kind: Kind
  gaps: ColumnSet
  at: number
  snapshot: RankedSnapshot | undefined
  readonly date: number
  /** The sequence whose tie-breakers the row stores for it, or `NONE`. */
  readonly ties: number
  /** The key's values before it, or `NONE`. */
  readonly before: ValueRows
}

export class ImpliedFacts {
  readonly #storesMoment: boolean
  readonly #hidesTies: boolean

  constructor(
    private readonly columns: FactColumns,
    private readonly snapshots: SnapshotList,
    /** As it was when the rows were folded. */
    private readonly showsLast = showsLastEvent(columns.layout),
  ) {
    this.#storesMoment = columns.layout.storedSequence[0] !== undefined
    this.#hidesTies = hidesTies(columns.layout)
  }

  /**
   * In order. Up to `horizon` they are all events, since it is not known which snapshots said them. `areAlone` tells that
   * the key has no entries, so that another tool must have written a first version whose start nothing shows.
   */
  of(rows: readonly RowState[], horizon = NONE, areAlone = false): ImpliedFact[] {
    const { columns } = this
    const facts = columns.layout.interval ? this.#ofVersions(rows, horizon, areAlone) : this.#ofRow(rows[0])
    for (let i = facts.length - 1; i >= 0; i--) {
      const fact = facts[i]
      const isKnown = horizon === NONE || columns.compareMoments(fact.date, horizon) > 0
      const snapshot =
        isKnown && fact.at === fact.shown && fact.kind !== Kind.summary ? this.#claimant(fact) : undefined
      if (snapshot !== undefined && this.#precedes(snapshot, facts[i + 1])) {
        fact.snapshot = snapshot
        fact.kind = fact.kind === Kind.delete ? Kind.absent : Kind.upsert
        if (!columns.layout.isSequenced) fact.at = columns.momentOf(snapshot)
      }
      if (fact.kind === Kind.upsert) fact.gaps = this.#gapsOf(fact)
    }
    return facts
  }

  #ofVersions(rows: readonly RowState[], horizon: number, areAlone: boolean): ImpliedFact[] {
    const { columns } = this
    const { compareMoments } = columns
    const sure = this.#hidesTies ? Kind.guess : Kind.upsert
    const facts: ImpliedFact[] = []
    let before: ValueRows = NONE
    for (let i = 0; i < rows.length; i++) {
      const { values, shown, to, isDeleted } = rows[i]
      const isHidden = i === 0 && horizon === NONE && columns.isFirstFrom(rows[0].from)
      const from = isHidden ? this.#trueStart(rows[0], areAlone) : rows[i].from
      const sinceStart = from === NONE || !this.#storesMoment ? 0 : compareMoments(shown, from)
      if (from === NONE) {
        // The ledger has the version's first fact.
      } else if (isDeleted) {
        if (before === NONE || !columns.isSame(columns.positionsIn(columns.layout.sets.tracked), before, values))
          facts.push(implied(Kind.guess, values, before, from, from, from, NONE))
        facts.push(
          implied(
            Kind.delete,
            values,
            values,
            from,
            sinceStart === 0 ? shown : from,
            shown,
            sinceStart === 0 ? shown : NONE,
          ),
        )
      } else if (sinceStart === 0) {
        facts.push(implied(sure, values, before, from, shown, shown, shown))
      } else if (sinceStart > 0 && this.showsLast && (to === NONE || compareMoments(shown, to) < 0)) {
        facts.push(implied(Kind.guess, values, before, from, from, from, NONE))
        facts.push(implied(sure, values, values, shown, shown, shown, shown))
      } else {
        facts.push(implied(Kind.guess, values, before, from, from, shown, NONE))
      }
      const continues = to !== NONE && i + 1 < rows.length && compareMoments(to, rows[i + 1].from) === 0
      if (to !== NONE && !continues && !isDeleted) facts.push(implied(Kind.delete, values, values, to, to, to, NONE))
      before = continues && !(isDeleted && !rows[i + 1].isDeleted) ? values : NONE
    }
    return facts
  }

  /** What a first version tells of the start that `firstFrom` hides, or `NONE`. */
  #trueStart({ from, to, shown }: RowState, isAlone: boolean): number {
    const { compareMoments } = this.columns
    const showsIt =
      this.#storesMoment && compareMoments(shown, from) >= 0 && (to === NONE || compareMoments(shown, to) < 0)
    return showsIt ? shown : isAlone ? from : NONE
  }

  #ofRow(row: RowState | undefined): ImpliedFact[] {
    if (row === undefined) return []
    const fact = this.#ofLatest(row)
    if (!row.isDeleted) return [fact]
    // The row shows the sequence of its delete, and that of its values is lost.
    if (fact.kind === Kind.upsert) fact.kind = Kind.guess
    return [fact, implied(Kind.delete, row.values, row.values, fact.date, fact.at, row.shown, row.shown)]
  }

  /** An SCD3 row with a previous value came from several events whose times are lost, so it is a summary of them. */
  #ofLatest({ values, shown, from, previous }: RowState): ImpliedFact {
    const { columns } = this
    const date = this.#storesMoment ? shown : columns.noMoment
    const hasChangedAt = from !== NONE && !isNull(columns.sequence[0], from)
    if (!hasChangedAt && !previous?.some((row, i) => row !== NONE && !isNull(columns.previous[i], row)))
      return implied(Kind.upsert, values, NONE, date, shown, shown, shown)
    const isDatedByChange = hasChangedAt && !this.#storesMoment
    return implied(
      Kind.summary,
      values,
      NONE,
      isDatedByChange ? from : date,
      isDatedByChange ? from : shown,
      shown,
      shown,
    )
  }

  /** The snapshot whose doing it is taken for: of those that claim its moment, the last to arrive. */
  #claimant({ kind, date, values }: ImpliedFact): RankedSnapshot | undefined {
    const { columns, snapshots } = this
    if (snapshots.byId.size === 0) return undefined
    const { interval, isSequenced } = columns.layout
    const isAtItsMoment = kind === Kind.delete || (interval !== undefined && !isSequenced)
    const reaches = (snapshot: RankedSnapshot | undefined): snapshot is RankedSnapshot =>
      snapshot !== undefined && (snapshot.after === null || columns.compareMoments(columns.afterOf(snapshot), date) < 0)
    let last: RankedSnapshot | undefined
    for (let rank = columns.firstRankFrom(date); reaches(snapshots.widestClaimFrom[rank]); rank++) {
      const snapshot = snapshots.byRank[rank]
      if (!reaches(snapshot)) continue
      if (isAtItsMoment && columns.compareMoments(columns.momentOf(snapshot), date) !== 0) break
      if (snapshot.id > (last?.id ?? NONE) && columns.isInScope(snapshot, values)) last = snapshot
    }
    return last
  }

  /** A claim must not put a fact behind the next one, or the rows would not be their own fold. */
  #precedes(snapshot: RankedSnapshot, next: ImpliedFact | undefined): boolean {
    if (next === undefined) return true
    if (next.snapshot !== undefined) return snapshot.rank < next.snapshot.rank
    return this.columns.compareMoments(this.columns.momentOf(snapshot), next.date) < 0
  }

  /** A cell can have been lacking only if it is as before. A null that follows a value is a real one. */
  #gapsOf({ snapshot, values, before }: ImpliedFact): ColumnSet {
    const { columns } = this
    const nullable = snapshot?.ignoresNull ?? columns.layout.sets.partial
    const lacked = snapshot?.lacked ?? NO_COLUMNS
    if (nullable === NO_COLUMNS && lacked === NO_COLUMNS) return NO_COLUMNS
    return columns.equalIn(lacked | columns.equalIn(nullable, values, NONE), values, before)
  }
}

function implied(
  kind: Kind,
  values: ValueRows,
  before: ValueRows,
  date: number,
  at: number,
  shown: number,
  ties: number,
): ImpliedFact {
  return {
    kind,
    values,
    gaps: NO_COLUMNS,
    at,
    shown,
    snapshot: undefined,
    owner: NONE,
    origin: DERIVED,
    date,
    ties,
    before,
  }
}
