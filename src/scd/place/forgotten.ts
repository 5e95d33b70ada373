/**
 * Late facts among events that are no longer known one by one: those that `remember` let go, and those behind rows that
 * someone else wrote. Such a fact cannot be placed. It is dropped if it is sure to change nothing, and refused otherwise.
 */
import { isNull } from '../../columns/column.js'
import { type ColumnSet, NO_COLUMNS } from '../define/column-set.js'
import { showsLastEvent } from '../define/layout.js'
import { hasValues, isDead, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { cellOf, type Fact, NONE } from '../recall/facts.js'

export class Forgotten {
  constructor(private readonly columns: FactColumns) {}

  /** Whether the fact lies in the time that `horizon` sums up. */
  covers(horizon: Fact, fact: Fact): boolean {
    const { columns } = this
    // A summary counts from the date of its last row, but reaches to the snapshot that had that row.
    const last = columns.snapshots.after.byId.get(horizon.owner)
    if (last !== undefined && columns.compareFacts(fact, { ...horizon, snapshot: last }) <= 0) return true
    if (fact.snapshot === undefined && columns.layout.isSequenced)
      return columns.compareSequences(fact.at, horizon.at) <= 0
    return columns.compareMoments(columns.positionOf(fact), horizon.at) < 0
  }

  isHarmless(fact: Fact, known: readonly Fact[], horizon: number): boolean {
    const { columns } = this
    if (fact.kind === Kind.withheld) return true
    // A row that is dated after its snapshot would take effect after the summary too.
    const outlasts = columns.isPostDated(fact) && columns.compareSequences(fact.at, known[horizon].at) > 0
    if (outlasts && columns.layout.interval === undefined) return false
    // It may have the key's first value.
    const { fixed } = columns.layout.sets
    if (hasValues(fact.kind) && !this.keeps(fixed & ~columns.equalIn(fixed, fact.values, NONE), fact, known[horizon]))
      return false
    const [position, end] = [columns.positionOf(fact), known[horizon].at]
    if (fact.snapshot?.id === known[horizon].owner) return this.#isRerunOf(known[horizon], fact)
    const order = columns.compareSequences(position, end)
    // Such an event came before the snapshot's row that the summary ends with, and would date that row anew.
    if (fact.snapshot === undefined && known[horizon].owner !== NONE && order >= 0) {
      const isUpserts = hasValues(fact.kind) && hasValues(known[horizon].kind)
      return isUpserts && order === 0 && fact.gaps === NO_COLUMNS && this.#keepsAll(fact, known[horizon])
    }
    const event = { ...fact, at: order > 0 ? end : position }
    if (columns.layout.interval !== undefined) return this.#versionsShow(event, known, horizon)
    const isDeletedSince =
      columns.layout.deleted === undefined &&
      known.slice(horizon).some(({ kind, snapshot }) => isDead(kind) && snapshot === undefined)
    // What a corrected snapshot said before may have been the previous value.
    const isCorrection = fact.snapshot !== undefined && columns.snapshots.replaced.some(({ isAssumed }) => !isAssumed)
    if (isCorrection && columns.layout.companions.length > 0) return isDeletedSince
    return isDeletedSince || this.#rowShows(event, known[horizon])
  }

  /** A version that ends at the horizon's own moment takes its untracked values from a forgotten event before that. */
  isUncoveredBy(event: Fact, known: readonly Fact[], horizon: Fact): boolean {
    const { compareMoments, layout } = this.columns
    const overwrites = layout.interval && showsLastEvent(layout) && layout.attributes.length > layout.tracked.length
    if (!overwrites || !layout.isSequenced || compareMoments(event.at, horizon.at) !== 0) return false
    const before = known.findLast(({ at, snapshot }) => snapshot === undefined && compareMoments(at, horizon.at) < 0)
    if (before === undefined || isDead(before.kind)) return false
    return isDead(event.kind) || !this.keeps(layout.sets.tracked, event, before)
  }

  /** Whether an upsert would leave these columns as another fact has them. */
  keeps(set: ColumnSet, upsert: Fact, other: Fact): boolean {
    return this.columns.isSame(this.columns.positionsIn(set & ~upsert.gaps), upsert.values, other.values)
  }

  /** Whether a correction of the snapshot with which a summary ends says what that summary holds. */
  #isRerunOf(summary: Fact, fact: Fact): boolean {
    const { columns } = this
    if (isDead(summary.kind) || isDead(fact.kind)) return isDead(summary.kind) && isDead(fact.kind)
    const isDatedAlike = [fact.at, columns.positionOf(fact)].some(
      (at) => columns.compareSequences(at, summary.at) === 0,
    )
    return isDatedAlike && fact.gaps === NO_COLUMNS && this.#keepsAll(fact, summary)
  }

  #keepsAll(upsert: Fact, other: Fact): boolean {
    const { columns } = this
    return this.keeps(columns.layout.sets.data, upsert, other) && columns.isShownAlike(upsert.shown, other.shown)
  }

  /** In the untracked columns that the forgotten events may have lacked, and would now take from this one. */
  #keepsPassedOn(upsert: Fact, other: Fact): boolean {
    return this.keeps(this.#mayLack & ~this.columns.layout.sets.tracked, upsert, other)
  }

  get #mayLack(): ColumnSet {
    const { sets, spec } = this.columns.layout
    return spec.absent === 'keep' ? sets.data : sets.partial | sets.ignoresNull
  }

  #versionsShow(event: Fact, known: readonly Fact[], horizon: number): boolean {
    const { columns } = this
    const { compareMoments, compareSequences, layout } = columns
    const next = known.findIndex((each, i) => i === horizon || compareSequences(each.at, event.at) >= 0)
    const position = compareMoments(known[next].at, event.at) === 0 ? next : next - 1
    const isAlive = (other: Fact | undefined): other is Fact => other !== undefined && hasValues(other.kind)
    const [state, later] = [known[position], known[position + 1]]
    if (!isAlive(state)) return isDead(event.kind)
    // The event may lie before the true start that `firstFrom` hides, and before a forgotten delete.
    if (state.kind === Kind.guess && columns.isFirstFrom(state.at) && hasValues(event.kind)) return false
    if (event.kind === Kind.absent && event.snapshot) return !columns.isInScope(event.snapshot, state.values)
    if (isDead(event.kind) || !this.keeps(layout.sets.tracked, event, state)) return false
    // A cell that a correction lacks may hold the value of the snapshot that it replaces.
    const corrected = event.snapshot && columns.snapshots.replaced.find(({ isAssumed }) => !isAssumed)
    const doubtful = corrected ? event.gaps & ~corrected.lacked : NO_COLUMNS
    if (columns.equalIn(doubtful, state.values, NONE) !== doubtful) return false
    const order = compareSequences(event.at, state.at)
    const keepsState = this.#keepsAll(event, state)
    if (order === 0 && keepsState) return true

    const heir = position < horizon ? later : state
    if (showsLastEvent(layout))
      return this.#continuesAt(known, position + 1, state) ? this.#keepsPassedOn(event, heir) : keepsState
    if (isAlive(heir) && !this.#keepsPassedOn(event, heir)) return false
    // A version keeps the outcome of its first moment.
    if (keepsState || compareMoments(event.at, state.at) > 0) return true
    return order < 0 && this.#keepsPassedOn(event, state)
  }

  /** Whether the version of `state` is sure to go on through the moment of `known[at]`. A tie might yet end it. */
  #continuesAt(known: readonly Fact[], at: number, state: Fact): boolean {
    const { columns } = this
    const [event, following] = [known.at(at), known.at(at + 1)]
    if (event === undefined || !hasValues(event.kind)) return false
    const isTied = following && !following.snapshot && columns.compareMoments(following.at, event.at) === 0
    return !isTied && this.keeps(columns.layout.sets.tracked, event, state)
  }

  #rowShows(event: Fact, summary: Fact): boolean {
    const { columns } = this
    const { sets, spec, changedAt } = columns.layout
    const mayLack = this.#mayLack
    if ((sets.tracked | mayLack) === NO_COLUMNS) return true
    if (event.kind === Kind.absent && event.snapshot) return !columns.isInScope(event.snapshot, summary.values)
    if (isDead(event.kind)) return false
    if (columns.compareSequences(event.at, summary.at) === 0)
      return spec.duplicates === 'first' || this.#keepsAll(event, summary)
    if (!this.keeps(sets.tracked, event, summary) || !this.#keepsPassedOn(event, summary)) return false
    if (changedAt === undefined) return true
    const lastChange = columns.changedAtOf(cellOf(summary.values, columns.values.length))
    // A null before the key's first event would make a change of its first value.
    if (isNull(columns.sequence[0], lastChange))
      return columns.isSame(
        columns.positionsIn(sets.tracked),
        columns.replacing(event.values, event.gaps, -1),
        summary.values,
      )
    // At the moment of the last change, a tie may put it before the null that the change replaced.
    const sinceChange = columns.compareMoments(event.at, lastChange)
    return sinceChange > 0 || (sinceChange === 0 && (spec.sequenceBy.length <= 1 || mayLack === NO_COLUMNS))
  }
}
