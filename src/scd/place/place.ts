/**
 * Step 5 of a run: place. Puts what the batch says of a key among the facts that are known of it. Events with one
 * sequence become one (ties.ts), a snapshot's statement takes the place of the one that it replaces, and a fact that
 * falls among forgotten ones is dropped or refused (forgotten.ts). SCD1 then drops what is superseded (superseded.ts).
 */
import { isNull } from '../../columns/column.js'
import { type ColumnSet, NO_COLUMNS } from '../define/column-set.js'
import { keepsEarlierValues } from '../define/layout.js'
import { hasValues, isDead, isHorizon, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { DERIVED, type Fact, INCOMING, NONE, newFact } from '../recall/facts.js'
import type { RankedSnapshot } from '../recall/snapshot-order.js'
import { correctionLacksCells, previousValuesUnknown, sharedRowStays } from '../warnings.js'
import type { KeyFaults } from './faults.js'
import { Forgotten } from './forgotten.js'
import { sharedRowsOf } from './shared-rows.js'
import { mayLack } from './superseded.js'
import { type TieRule, Ties } from './ties.js'

/** Without a sequence, a second batch with the same moment corrects the first. */
const CORRECTION: TieRule = { upserts: 'last', deletes: 'last' }

/** What the batch holds for one key. */
export interface KeyBatch {
  /** Upserts and deletes, in order of arrival. */
  readonly rows: Fact[]
  /** The table has the key, within the snapshot's scope. */
  isExpected: boolean
  isWithheld: boolean
  /** The run has to look at all that is known of it. */
  isRevisited: boolean
}

export class Placement {
  readonly #ties: Ties
  readonly #forgotten: Forgotten

  constructor(
    private readonly columns: FactColumns,
    private readonly faults: KeyFaults,
    private readonly rule: TieRule,
  ) {
    this.#ties = new Ties(columns, faults)
    this.#forgotten = new Forgotten(columns)
  }

  /** The ranks of the snapshots before which this batch adds or removes a fact of the key, in ascending order. */
  cutsOf({ rows }: KeyBatch): number[] {
    const { columns } = this
    const { arriving, replaced, all } = columns.snapshots
    if (all.length === 0) return []
    const cuts = arriving && rows.length < 2 ? [] : rows.map(({ at }) => columns.firstRankFrom(at))
    if (arriving !== undefined) cuts.push(arriving.rank)
    for (const { rank } of replaced) cuts.push(rank, rank + 1)
    return cuts.length > 1 ? cuts.sort((a, b) => a - b) : cuts
  }

  /** Both the known facts and the result are in the order in which they were said. */
  place(known: readonly Fact[], batch: KeyBatch): readonly Fact[] {
    const { arriving, replaced } = this.columns.snapshots
    const groups = this.#bySequence(batch.rows)
    if (arriving === undefined) return this.#merge(known, groups)

    const last = groups.pop()
    const earlierRows = groups.map((tied) => tied.map((row) => ({ ...row, owner: arriving.id })))
    const statement = this.#statementOf(arriving, last, batch)
    // An earlier row that is dated after its snapshot is an event of that date, and so follows the statement.
    const inOrder = (said: Fact): Fact[][] =>
      [...earlierRows, [said]].sort(([a], [b]) => this.columns.compareFacts(a, b))
    if (replaced.length === 0) return this.#merge(known, inOrder(statement))
    const isReplaced = ({ kind, snapshot, owner }: Fact): boolean =>
      !isHorizon(kind) && replaced.some((each) => each === snapshot || each.id === owner)
    const old = known.findLast(({ snapshot }) => snapshot !== undefined && replaced.includes(snapshot))
    const stands = old !== undefined && (statement.kind === Kind.withheld || this.#isRerun(old, statement))
    if (old !== undefined && !stands) this.#checkCorrection(old, statement, known)
    const isRepeated = (shared: Fact): boolean =>
      earlierRows.some(
        (tied) =>
          this.columns.compareSequences(tied[0].at, shared.at) === 0 &&
          this.#ties.saysTheSame(shared, this.#ties.settle(tied, this.rule)),
      )
    if (old !== undefined && !sharedRowsOf(this.columns, old, known).every(isRepeated))
      this.faults.warn('shared', sharedRowStays)
    const kept = known.filter((fact) => !isReplaced(fact))
    return this.#merge(kept, inOrder(stands ? { ...old, snapshot: arriving } : statement))
  }

  #bySequence(rows: Fact[]): Fact[][] {
    if (rows.length < 2) return rows.length === 0 ? [] : [rows]
    const { compareSequences } = this.columns
    const groups: Fact[][] = []
    for (const row of rows.toSorted((a, b) => compareSequences(a.at, b.at))) {
      const last = groups.at(-1)
      if (last !== undefined && compareSequences(last[0].at, row.at) === 0) last.push(row)
      else groups.push([row])
    }
    return groups
  }

  #statementOf(snapshot: RankedSnapshot, rows: Fact[] | undefined, { isExpected, isWithheld }: KeyBatch): Fact {
    if (rows !== undefined) {
      const { kind, values, gaps, at } = this.#ties.settle(rows, this.rule)
      return newFact(kind, values, gaps, at, at, snapshot, INCOMING)
    }
    const moment = this.columns.momentOf(snapshot)
    // Such a scope cannot be asked again later, so its verdict is recorded.
    const isJudged = isExpected && snapshot.scope !== undefined && snapshot.scope.condition === undefined
    const kind = isWithheld ? Kind.withheld : isJudged ? Kind.delete : Kind.absent
    return newFact(kind, NONE, NO_COLUMNS, moment, moment, snapshot, INCOMING)
  }

  /** A cell that a correction lacks is as before the fact that it replaces. SCD1 has dropped what that fact superseded. */
  #checkCorrection(old: Fact, correction: Fact, known: readonly Fact[]): void {
    const { layout, snapshots } = this.columns
    // Under `deletedFlag`, only a sequenced event supersedes values.
    if (layout.deleted && !(layout.isSequenced && old.snapshot === undefined)) return
    if (layout.spec.kind !== 'scd1' || !hasValues(correction.kind) || old.kind === Kind.withheld) return
    if (old.snapshot !== undefined && snapshots.before.byId.size === 1 && !layout.isSequenced) return
    const superseded = ~old.gaps & (old.snapshot ? ~mayLack(old.snapshot) : layout.sets.all)
    const unknown = known
      .slice(known.indexOf(old) + 1)
      .reduce((set, { kind, gaps }) => (kind === Kind.withheld ? set : set & gaps), correction.gaps & superseded)
    if (unknown !== NO_COLUMNS) this.faults.warn('correction', correctionLacksCells)
  }

  #isRerun(old: Fact, now: Fact): boolean {
    const { columns } = this
    // The rows that it closed are no longer there to be judged.
    if (now.kind === Kind.absent)
      return old.kind === Kind.delete && old.snapshot?.scope !== undefined && !old.snapshot.scope.condition
    if (old.kind !== now.kind || old.gaps !== now.gaps || columns.compareSequences(old.at, now.at) !== 0) return false
    const given: ColumnSet = hasValues(now.kind) ? columns.layout.sets.data & ~now.gaps : NO_COLUMNS
    return columns.isSame(columns.positionsIn(given), old.values, now.values)
  }

  #merge(known: readonly Fact[], groups: Fact[][]): readonly Fact[] {
    const { compareFacts } = this.columns
    // An earlier row of a snapshot may be dated after it, and so come after its statement.
    if (groups.length > 1 && this.columns.snapshots.arriving) groups.sort((a, b) => compareFacts(a[0], b[0]))
    if (known.length === 0) return groups.map((tied) => this.#ties.settle(tied, this.rule))
    if (groups.length === 0) return known
    const horizon = known.findLastIndex(({ kind }) => isHorizon(kind))
    const facts: Fact[] = []
    let next = 0
    for (const tied of groups) {
      while (next < known.length && compareFacts(known[next], tied[0]) < 0) facts.push(known[next++])
      const isTied = next < known.length && compareFacts(known[next], tied[0]) === 0
      if (horizon >= 0 && this.#forgotten.covers(known[horizon], tied[0])) {
        this.#requireHarmless(this.#ties.settle(tied, this.rule), known, horizon)
        continue
      }
      if (isTied && this.#standsInForListing(known, next)) continue
      const fact = isTied ? this.#settleWith(known[next++], tied) : this.#ties.settle(tied, this.rule)
      if (fact.origin === INCOMING && fact.snapshot === undefined) {
        if (isTied) this.#checkCorrection(known[next - 1], fact, known)
        if (horizon >= 0 && this.#forgotten.isUncoveredBy(fact, known, known[horizon]))
          throw this.faults.amongForgotten(fact.at, known[horizon])
        if (next < known.length) this.#requireNotOvertaking(fact, known[next])
      }
      facts.push(fact)
    }
    while (next < known.length) facts.push(known[next++])
    return facts
  }

  /** An SCD1 row implies an event even if a snapshot gave it. That snapshot supersedes a real event of its sequence. */
  #standsInForListing(known: readonly Fact[], at: number): boolean {
    const { layout } = this.columns
    if (layout.spec.kind !== 'scd1' || keepsEarlierValues(layout) || known[at].origin !== DERIVED) return false
    const isWhole = ({ kind, snapshot }: Fact): boolean =>
      kind === Kind.upsert && snapshot?.lacked === NO_COLUMNS && snapshot.ignoresNull === NO_COLUMNS
    return known.slice(at + 1).some(isWhole)
  }

  #settleWith(known: Fact, tied: readonly Fact[]): Fact {
    if (this.columns.layout.isSequenced) return this.#ties.settle([known, ...tied], this.rule)
    return this.#ties.settle([known, this.#ties.settle(tied, this.rule)], CORRECTION)
  }

  #requireHarmless(fact: Fact, known: readonly Fact[], horizon: number): void {
    const { columns } = this
    if (this.#forgotten.isHarmless(fact, known, horizon)) return
    // Only a previous value is at stake, which is not worth the whole snapshot.
    const isPast = fact.snapshot !== undefined && fact.snapshot.id !== known[horizon].owner
    if (isPast && columns.layout.interval === undefined) this.faults.warn('forgotten', previousValuesUnknown)
    else throw this.faults.amongForgotten(columns.positionOf(fact), known[horizon])
  }

  /**
   * A row can count from a later moment than its own sequence, if another tool stamped it with the time of loading. An
   * event in between is newer than the row, yet would be overruled by it.
   */
  #requireNotOvertaking(event: Fact, later: Fact): void {
    const { compareMoments, sequence, layout } = this.columns
    if (later.snapshot !== undefined || !hasValues(later.kind) || isNull(sequence[0], later.shown)) return
    if (compareMoments(event.at, later.at) >= 0 || compareMoments(event.at, later.shown) <= 0) return
    if (isDead(event.kind) || !this.#forgotten.keeps(layout.sets.data, event, later))
      throw this.faults.overtaking(event, later)
  }
}
