/**
 * Step 4 of a run: recall. Finds all facts that a key has had so far (facts.ts). They come from three places: the
 * ledger's entries (entries.ts), what the rows imply where no entry stands in for it (implied.ts), and what the
 * snapshots said without leaving a trace (silence.ts).
 */
import { NO_COLUMNS } from '../define/column-set.js'
import { keepsEarlierValues } from '../define/layout.js'
import { hasValues, isDead, isHorizon, Kind } from '../read/events.js'
import type { EntryFacts } from './entries.js'
import type { FactColumns } from './fact-columns.js'
import { type Fact, NONE, newFact, type RowState } from './facts.js'
import { ImpliedFacts } from './implied.js'
import { Silence } from './silence.js'

export class Recall {
  readonly #implied: ImpliedFacts
  readonly #silence: Silence

  constructor(
    private readonly columns: FactColumns,
    private readonly entries: EntryFacts,
    /** See `holdsStatesToUndo`. */
    private readonly hasStatesToUndo: boolean,
    /** Of the stored rows, if the job changes `untracked`. */
    showedLastEvent?: boolean,
  ) {
    this.#implied = new ImpliedFacts(columns, columns.snapshots.before, showedLastEvent)
    this.#silence = new Silence(columns)
  }

  /** The facts that the rows and the entries record, in the order in which they were said. */
  recorded(rows: readonly RowState[], entries: readonly number[]): Fact[] {
    if (entries.length === 0) return this.#implied.of(rows, NONE, true)
    const { compareFacts, compareMoments, layout } = this.columns
    // An upsert that a delete has beaten stands just before it (place/beaten.ts).
    const inOrder = (a: Fact, b: Fact): number => compareFacts(a, b) || Number(isDead(a.kind)) - Number(isDead(b.kind))
    const facts = entries.map((entry) => this.entries.factOf(entry)).filter(({ kind }) => kind !== Kind.void)
    if (this.hasStatesToUndo) return this.#beforeUndo(rows, facts[0])
    if (layout.interval === undefined) return facts.sort(inOrder)

    const dates = entries.map((entry) => this.entries.dateOf(entry)).filter((date) => date !== NONE)
    dates.sort(compareMoments)
    let next = 0
    for (const fact of this.#implied.of(rows, facts.find(({ kind }) => isHorizon(kind))?.at)) {
      while (next < dates.length && compareMoments(dates[next], fact.date) < 0) next++
      if (next === dates.length || compareMoments(dates[next], fact.date) > 0) facts.push(fact)
    }
    return facts.sort(inOrder)
  }

  /**
   * For a key whose rows someone else has changed, so that its entries no longer explain them. The rows win. All that is
   * kept of the entries is how far they reached, since a late event before that could be misplaced. A key whose rows
   * were all removed starts afresh.
   */
  afterEdit(rows: readonly RowState[], entries: readonly number[]): Fact[] {
    const { columns } = this
    const { compareSequences, compareMoments } = columns
    if (rows.length === 0) return []
    const positions = entries.map((entry) => columns.positionOf(this.entries.factOf(entry)))
    const reach = positions.reduce((a, b) => (compareSequences(a, b) < 0 ? b : a))
    const implied = this.#implied.of(rows, reach)
    if (columns.layout.interval === undefined) {
      const state = implied[implied.length - 1]
      return this.#summaryOf(state, compareSequences(state.at, reach) > 0 ? state.at : reach)
    }
    const state = implied.findLast(({ date }) => compareMoments(date, reach) <= 0)
    return [
      ...implied.filter(({ date }) => compareMoments(date, reach) < 0),
      ...this.#summaryOf(state, reach),
      ...implied.filter(({ date }) => compareMoments(date, reach) > 0),
    ]
  }

  /** Under `deletedFlag` and `fixed`, a key that is gone still needs its values. */
  #summaryOf(state: Fact | undefined, at: number): Fact[] {
    const factOf = (kind: Kind): Fact =>
      newFact(kind, state?.values ?? NONE, NO_COLUMNS, at, state?.shown ?? at, undefined)
    if (state !== undefined && hasValues(state.kind)) return [factOf(Kind.summary)]
    return state !== undefined && keepsEarlierValues(this.columns.layout)
      ? [factOf(Kind.summary), factOf(Kind.delete)]
      : [factOf(Kind.gone)]
  }

  /**
   * The recorded facts, and between them what the snapshots said in silence, as far as that can matter. `cuts` are the
   * ranks, in ascending order, before which the run is going to add or remove a fact.
   */
  withSilence(recorded: Fact[], cuts: readonly number[]): Fact[] {
    const { columns } = this
    const { before, all } = columns.snapshots
    if (before.byId.size === 0) return recorded
    const silence = this.#silence
    silence.startKey()
    const facts: Fact[] = []
    const horizon = recorded.findLastIndex(({ kind }) => isHorizon(kind))
    let start = 0
    let cut = 0
    const fillUpTo = (end: number): void => {
      while (start < end) {
        while (cuts[cut] <= start) cut++
        const stop = Math.min(end, cuts[cut] ?? end)
        // Before anything was said of the key, it changes nothing that a snapshot lacks it.
        if (facts.length > 0 || cut > 0)
          for (const each of before.telling(start, stop)) facts.push(silence.statement(each))
        start = stop
      }
    }
    for (const [i, fact] of recorded.entries()) {
      const rank = fact.snapshot?.rank ?? columns.firstRankFrom(fact.at)
      if (i > horizon) fillUpTo(rank)
      start = fact.snapshot ? rank + 1 : rank
      facts.push(fact)
      silence.see(fact, fact.values)
    }
    fillUpTo(all.length)
    return facts
  }

  /** `undo` is the key's state before the batch at its moment, and the rows show what that batch made of it. */
  #beforeUndo(rows: readonly RowState[], undo: Fact): Fact[] {
    const { columns } = this
    const { compareMoments, layout, snapshots } = columns
    const rank = columns.firstRankFrom(undo.at)
    const snapshot = snapshots.before.byRank
      .slice(rank)
      .find((each) => each && compareMoments(columns.momentOf(each), undo.at) === 0)
    const row = rows.at(-1)
    const isAlive = row !== undefined && row.to === NONE
    const kind = isAlive ? Kind.upsert : snapshot ? Kind.absent : Kind.delete
    const last = newFact(kind, row?.values ?? undo.values, NO_COLUMNS, undo.at, undo.at, snapshot)
    if (layout.interval === undefined) return [undo, last]

    const implied = this.#implied.of(rows)
    const version = implied.at(-1)
    const isOverwritten =
      isAlive &&
      version !== undefined &&
      compareMoments(version.date, undo.at) < 0 &&
      columns.isSame(columns.positionsIn(layout.sets.tracked), version.values, undo.values)
    return isOverwritten
      ? [...implied.slice(0, -1), { ...version, values: undo.values, gaps: NO_COLUMNS }, last]
      : implied
  }
}
