/**
 * Step 7 of a run: record. Writes what differs between the stored rows and the folded ones (row-changes.ts), and gives
 * the ledger the facts that a recall would otherwise miss.
 *
 * This file is the inverse of recall/recall.ts, and uses its parts: a fact needs no entry if the new rows imply it, or
 * if it is what its snapshot is taken to have said anyway.
 */
import { NO_COLUMNS } from '../define/column-set.js'
import type { RowMaker } from '../fold/rows.js'
import type { Resumption, Step, Walk } from '../fold/steps.js'
import type { Superseded } from '../place/superseded.js'
import { hasValues, isDead, isHorizon, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { DERIVED, type Fact, NONE, newFact, type RowState } from '../recall/facts.js'
import { type ImpliedFact, ImpliedFacts } from '../recall/implied.js'
import { Silence } from '../recall/silence.js'

export interface KeyEntries {
  readonly steps: readonly Step[]
  /** For a summary among them: the row that it stands for, which has SCD3's previous values. */
  readonly summary?: RowState
  /** Whether an equal row in a later batch may be more than a repeat, so that the key must be folded to tell. */
  readonly isAhead: boolean
  /** Whether a step lies before the key's latest state, so that a fold from there can do without it. */
  isPast(step: Step): boolean
}

export const NO_ENTRIES: KeyEntries = { steps: [], isAhead: false, isPast: () => false }

export class EntryChooser {
  readonly #implied: ImpliedFacts
  readonly #silence: Silence
  readonly #data: readonly number[]

  constructor(
    private readonly columns: FactColumns,
    private readonly rowMaker: RowMaker,
    private readonly superseded: Superseded | undefined,
    /** Whether an entry is older than `remember`. */
    private readonly isExpired: (entry: number) => boolean,
  ) {
    this.#implied = new ImpliedFacts(columns, columns.snapshots.after)
    this.#silence = new Silence(columns)
    this.#data = columns.positionsIn(columns.layout.sets.data)
  }

  choose(whole: Walk, rows: readonly RowState[], resumed?: Resumption): KeyEntries {
    const { columns } = this
    const { interval } = columns.layout
    const { steps, counted, horizon, summary } = this.#afterForgetting(whole)
    const all = this.#implied.of(rows, horizon?.date)
    const implied =
      horizon && interval ? all.filter(({ date }) => columns.compareMoments(date, horizon.date) >= 0) : all
    // Only the past could tell whether the entry that a fold resumed from is still needed.
    const kept = resumed && counted.find(({ fact }) => fact === resumed.fact)
    const shown = this.#findSteps(implied, kept ? counted.filter((step) => step !== kept) : counted)
    const recorded = this.#notSilent(steps, kept ? [...shown, kept] : shown)
    if (shown.length === recorded.length && !shown.includes(undefined)) return NO_ENTRIES

    // An SCD1 row implies an event at least as early, which this snapshot is then taken to have repeated.
    if (recorded.length === 1 && this.superseded?.isSelfContained(recorded[0].fact)) return NO_ENTRIES
    const entries = interval ? this.#byMoment(recorded, implied, shown) : recorded
    return {
      steps: entries,
      summary,
      isAhead: this.#isAhead(rows.at(-1)),
      isPast: this.#pastTest(steps, counted, recorded, rows.at(-1)),
    }
  }

  #pastTest(
    steps: readonly Step[],
    counted: readonly Step[],
    recorded: readonly Step[],
    row: RowState | undefined,
  ): KeyEntries['isPast'] {
    const { compareMoments, layout } = this.columns
    if (layout.spec.kind === 'scd1') return NO_ENTRIES.isPast
    const start = layout.interval && row && (row.to === NONE ? row.from : row.to)
    const isRecorded = new Set(recorded)
    const latest = layout.interval
      ? counted.find(({ date }) => start !== undefined && compareMoments(date, start) >= 0)
      : counted.findLast((step) => isRecorded.has(step))
    const earlier = new Set(latest && steps.slice(0, steps.indexOf(latest)))
    const earlierCounted = new Set(latest && counted.slice(0, counted.indexOf(latest)))
    return (step) =>
      (step.date === NONE ? earlier : earlierCounted).has(step) ||
      (step.fact.kind === Kind.void && start !== undefined && compareMoments(step.date, start) < 0)
  }

  /** A key's facts up to its last expired entry become one summary. Those before a summary are left to the rows. */
  #afterForgetting(walk: Walk): Walk & { horizon?: Step; summary?: RowState } {
    const { columns } = this
    const { steps, counted } = walk
    // A summary at a date in the future would shut out every later event.
    const isForgotten = ({ fact }: Step, i: number): boolean =>
      isHorizon(fact.kind) ||
      (fact.origin >= 0 && this.isExpired(fact.origin) && !(i === counted.length - 1 && columns.isPostDated(fact)))
    const last = counted.findLastIndex(isForgotten)
    if (last < 0) return walk
    const { fact, date } = counted[last]
    const values = this.rowMaker.withFirstValues(counted[last].values, counted.slice(0, last + 1))
    const kind = isDead(fact.kind) ? Kind.gone : Kind.summary
    const horizon = isHorizon(fact.kind)
      ? counted[last]
      : {
          fact: newFact(kind, values, NO_COLUMNS, date, fact.shown, undefined, DERIVED, fact.snapshot?.id),
          values,
          date,
        }
    const later = counted.slice(last + 1)
    const [place, isLater] = [steps.indexOf(counted[last]), new Set(later)]
    return {
      steps: [horizon, ...steps.filter((step, i) => (step.date === NONE ? i > place : isLater.has(step)))],
      counted: [horizon, ...later],
      horizon,
      summary: columns.layout.interval ? undefined : this.rowMaker.latest(counted, last)[0],
    }
  }

  /** For each implied fact, the step that it is, if any. */
  #findSteps(implied: readonly ImpliedFact[], counted: readonly Step[]): (Step | undefined)[] {
    const { compareMoments, layout } = this.columns
    if (!layout.interval) return implied.map((fact) => counted.find((step) => this.#isImplied(step, fact)))
    let next = 0
    return implied.map((fact) => {
      while (next < counted.length && compareMoments(counted[next].date, fact.date) < 0) next++
      for (let i = next; i < counted.length && compareMoments(counted[i].date, fact.date) === 0; i++)
        if (this.#isImplied(counted[i], fact)) return counted[i]
      return undefined
    })
  }

  #isImplied({ fact, values }: Step, implied: ImpliedFact): boolean {
    const { columns } = this
    if (fact.kind !== implied.kind || fact.snapshot !== implied.snapshot || fact.owner !== NONE) return false
    if (fact.kind === Kind.absent) return true
    if (fact.gaps !== implied.gaps || (hasValues(fact.kind) && !columns.isSame(this.#data, values, implied.values)))
      return false
    if (fact.snapshot !== undefined && !columns.layout.isSequenced) return true
    if (!this.#hasSequenceOf(fact.at, implied)) return false
    if (!hasValues(fact.kind) || !columns.layout.isSequenced) return true
    return implied.at === implied.shown
      ? this.#hasSequenceOf(fact.shown, implied)
      : columns.isShownAlike(fact.shown, implied.shown)
  }

  /** A tie-breaker that the row does not store is implied to be null. */
  #hasSequenceOf(at: number, { date, ties }: ImpliedFact): boolean {
    const { columns } = this
    const { storedSequence } = columns.layout
    for (let i = 1; i < storedSequence.length; i++)
      if (!columns.isSamePart(i, at, storedSequence[i] ? ties : NONE)) return false
    return columns.isSamePart(0, at, date)
  }

  /** The steps that the rows or the ledger must record, since no snapshot's silence stands for them. */
  #notSilent(steps: readonly Step[], shown: readonly (Step | undefined)[]): Step[] {
    const silence = this.#silence
    silence.startKey()
    const isShown = shown.length > 8 ? new Set(shown) : undefined
    return steps.filter((step) => {
      const { fact, values } = step
      const mayBeSilent = fact.snapshot !== undefined && !(isShown?.has(step) ?? shown.includes(step))
      if (mayBeSilent && this.#isSaidBy(silence.statement(fact.snapshot), step)) return false
      silence.see(fact, values)
      return true
    })
  }

  #isSaidBy(silent: Fact, { fact, values }: Step): boolean {
    const { columns } = this
    if (silent.kind !== fact.kind || silent.gaps !== fact.gaps) return false
    if (fact.kind === Kind.absent) return true
    const isSameSequence =
      !columns.layout.isSequenced ||
      (columns.compareSequences(silent.at, fact.at) === 0 && columns.isShownAlike(silent.shown, fact.shown))
    if (!isSameSequence || isDead(fact.kind)) return isSameSequence
    const given = fact.gaps === NO_COLUMNS ? this.#data : columns.positionsIn(columns.layout.sets.data & ~fact.gaps)
    return columns.isSame(given, silent.values, values)
  }

  /** An entry hides the implied fact of its moment, so a moment has entries for all its recorded facts, or for none. */
  #byMoment(recorded: readonly Step[], implied: readonly ImpliedFact[], shown: readonly (Step | undefined)[]): Step[] {
    const { compareMoments } = this.columns
    const isShown = new Set(shown)
    const entries = recorded.filter((step) => !isShown.has(step))
    const dates = entries.map(({ date }) => date).filter((date) => date !== NONE)
    dates.sort(compareMoments)
    let next = 0
    for (const [i, { date }] of implied.entries()) {
      while (next < dates.length && compareMoments(dates[next], date) < 0) next++
      const isHidden = next < dates.length && compareMoments(dates[next], date) === 0
      const step = shown[i]
      if (isHidden && step !== undefined) entries.push(step)
      if (!isHidden && step === undefined)
        entries.push({ fact: newFact(Kind.void, NONE, NO_COLUMNS, date, date, undefined), values: NONE, date })
    }
    return entries
  }

  /** To be asked once `#notSilent` has shown the silence all recorded facts. */
  #isAhead(row: RowState | undefined): boolean {
    const { columns } = this
    const { last, values, isPlain } = this.#silence
    const isAlive = last !== undefined && hasValues(last.kind)
    if (!isPlain || isAlive !== (row?.to === NONE && !row.isDeleted)) return true
    if (!isAlive || row === undefined) return false
    const { interval, isSequenced, storedSequence } = columns.layout
    const standsForSequence = interval !== undefined && isSequenced && storedSequence[0] === undefined
    return (
      !columns.isSame(this.#data, values, row.values) ||
      !columns.isShownAlike(last.shown, row.shown) ||
      (standsForSequence && !columns.isSamePart(0, last.shown, row.from))
    )
  }
}
