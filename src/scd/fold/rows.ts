/** From the steps of a key to its rows. */

import { isNull } from '../../columns/column.js'
import { comparator, type RowComparator } from '../../columns/keys/compare.js'
import { NO_COLUMNS } from '../define/column-set.js'
import type { Tracking } from '../define/prepare.js'
import { isDead, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { cellOf, INCOMING, NONE, type RowState, type ValueRows } from '../recall/facts.js'
import type { Resumption, Step } from './steps.js'

export class RowMaker {
  readonly #tracked: readonly number[]
  readonly #data: readonly number[]
  /** SCD3: where each companion's column is among the values. */
  readonly #companionOf: readonly number[]
  readonly #comparePrevious: readonly RowComparator[]

  constructor(
    private readonly columns: FactColumns,
    private readonly tracking: Tracking,
    /** Whether the keys' past was left unread, so that their steps may begin with their latest state. */
    private readonly skipsPast = false,
  ) {
    const { layout } = columns
    this.#tracked = columns.positionsIn(tracking.tracked)
    this.#data = columns.positionsIn(layout.sets.data)
    this.#companionOf = layout.companions.map((_, i) => layout.values.indexOf(layout.tracked[i]))
    this.#comparePrevious = columns.previous.map((column) => comparator(column, column))
  }

  rowsOf(counted: readonly Step[], stored: readonly RowState[], resumed?: Resumption): RowState[] {
    const { columns, tracking } = this
    const { interval } = columns.layout
    const rows = interval ? this.#versions(counted, stored) : this.#latestOrDeleted(counted, resumed)
    // Without the past, the open row tells what the conventions take from there.
    const open = this.skipsPast && (interval || resumed) ? stored[0] : undefined
    if (tracking.showsFirstFrom && rows.length > 0 && (open === undefined || columns.isFirstFrom(open.from))) {
      const from = columns.starts.firstFrom
      // An earlier start stays, and is refused before it is written.
      if (columns.compareMoments(rows[0].from, from) > 0) rows[0] = { ...rows[0], from }
    }
    if (tracking.fixed !== NO_COLUMNS) {
      const firsts = open?.values ?? this.withFirstValues(NONE, counted)
      for (const row of rows) row.values = columns.replacing(row.values, tracking.fixed, firsts)
    }
    this.#keepValuesOfTheRun(rows, stored)
    return rows
  }

  /** The values, but in each fixed column with the first that is not null. */
  withFirstValues(values: ValueRows, counted: readonly Step[]): ValueRows {
    const { columns } = this
    let [unsettled, firsts] = [this.tracking.fixed, values]
    if (unsettled === NO_COLUMNS) return values
    // A summary has the first values up to it. What the rows imply before it may be a later one, which they show too.
    const start = Math.max(
      0,
      counted.findLastIndex(({ fact }) => fact.kind === Kind.summary),
    )
    for (let i = start; i < counted.length && unsettled !== NO_COLUMNS; i++) {
      if (isDead(counted[i].fact.kind)) continue
      firsts = columns.replacing(firsts, unsettled, counted[i].values)
      unsettled = columns.equalIn(unsettled, counted[i].values, NONE)
    }
    return firsts
  }

  #latestOrDeleted(counted: readonly Step[], resumed?: Resumption): RowState[] {
    const end = this.tracking.showsDeleted
      ? counted.findLastIndex(({ fact }) => !isDead(fact.kind))
      : counted.length - 1
    const rows = this.latest(counted, end, resumed)
    if (end === counted.length - 1) return rows
    return rows.map((row) => ({ ...row, shown: counted[end + 1].fact.shown, isFresh: false, isDeleted: true }))
  }

  /** SCD1 and SCD3: the row after one of the steps, or none. */
  latest(counted: readonly Step[], end: number, resumed?: Resumption): RowState[] {
    if (end < 0 || isDead(counted[end].fact.kind)) return []
    const { columns } = this
    const { values, fact } = counted[end]
    const row = {
      values,
      shown: fact.shown,
      from: NONE,
      to: NONE,
      previous: undefined,
      isFresh: fact.origin === INCOMING,
    }
    if (this.#companionOf.length === 0) return [row]

    let first = end
    while (counted[first].fact.kind !== Kind.summary && first > 0 && !isDead(counted[first - 1].fact.kind)) first--
    // A summary brings the previous values and the last change of the events that it stands for, as does the stored row.
    const earlier =
      counted[first].fact === resumed?.fact
        ? resumed.row?.values
        : counted[first].fact.kind === Kind.summary
          ? counted[first].values
          : undefined
    const summary = cellOf(earlier ?? NONE, columns.values.length)
    const previous = this.#companionOf.map(() => (summary === NONE ? NONE : columns.state.length + summary))
    let from = summary === NONE ? NONE : columns.changedAtOf(summary)
    for (let i = first + 1; i <= end; i++) {
      for (const [companion, position] of this.#companionOf.entries()) {
        if (columns.isSameCell(position, counted[i - 1].values, counted[i].values)) continue
        previous[companion] = cellOf(counted[i - 1].values, position)
        from = counted[i].date
      }
    }
    return [{ ...row, from: columns.layout.changedAt ? from : NONE, previous }]
  }

  /** Whether a fold gave the rows that are stored. `withPrevious` includes SCD3's own columns. */
  areSame(folded: readonly RowState[], stored: readonly RowState[], withPrevious: boolean): boolean {
    const { columns } = this
    const isSamePrevious = (a: number, b: number, i: number): boolean =>
      a === NONE ? isNull(columns.previous[i], b) : this.#comparePrevious[i](a, b) === 0
    const isSame = (row: RowState, old: RowState): boolean =>
      columns.isSame(this.#data, row.values, old.values) &&
      columns.isShownAlike(row.shown, old.shown) &&
      columns.isSamePart(0, row.to, old.to) &&
      !row.isDeleted === !old.isDeleted &&
      ((!withPrevious && row.previous !== undefined) ||
        (columns.isSamePart(0, row.from, old.from) &&
          (row.previous ?? []).every((each, i) => isSamePrevious(each, old.previous?.[i] ?? NONE, i))))
    return folded.length === stored.length && folded.every((row, i) => isSame(row, stored[i]))
  }

  #versions(counted: readonly Step[], stored: readonly RowState[]): RowState[] {
    const { columns } = this
    const { compareMoments } = columns
    const rows: RowState[] = []
    const splits = stored.length > 1 && !this.tracking.joinsVersions ? this.#needlessStarts(stored) : undefined
    let open: RowState | undefined
    let lastAlive = NONE
    for (let i = 0; i < counted.length; i++) {
      const { fact, date } = counted[i]
      const isAlive = !isDead(fact.kind)
      if (isAlive) lastAlive = i
      // Of steps that share a moment only the outcome counts, since no interval may be empty.
      if (i + 1 < counted.length && compareMoments(date, counted[i + 1].date) === 0) continue
      const isDeleted = !isAlive && this.tracking.showsDeleted && lastAlive !== NONE
      const hasRow = isAlive || isDeleted
      const { values } = counted[isDeleted ? lastAlive : i]
      const isFresh = isAlive && fact.origin === INCOMING
      if (
        hasRow &&
        open !== undefined &&
        !open.isDeleted === !isDeleted &&
        columns.isSame(this.#tracked, open.values, values)
      ) {
        if (!splits?.some((start) => compareMoments(start, date) === 0)) {
          if (isAlive && this.tracking.showsLastEvent) Object.assign(open, { values, shown: fact.shown, isFresh })
          continue
        }
      }
      if (open !== undefined) open.to = date
      open = hasRow ? { values, shown: fact.shown, from: date, to: NONE, previous: undefined, isFresh } : undefined
      if (open === undefined) continue
      if (isDeleted) {
        const first = counted[lastAlive + 1]
        Object.assign(open, {
          isDeleted,
          shown: compareMoments(first.date, date) === 0 ? first.fact.shown : fact.shown,
        })
      }
      rows.push(open)
    }
    return rows
  }

  /** Where a stored version equals the one before, as another tool or an earlier `track` left it. It stays apart. */
  #needlessStarts(stored: readonly RowState[]): number[] {
    const { columns } = this
    const starts: number[] = []
    for (let i = 1; i < stored.length; i++) {
      const [before, { from, values, isDeleted }] = [stored[i - 1], stored[i]]
      const isEqual = !before.isDeleted === !isDeleted && columns.isSame(this.#tracked, before.values, values)
      if (isEqual && columns.isSamePart(0, before.to, from)) starts.push(from)
    }
    return starts
  }

  /** The ledger does not follow the values of the run, so a row that is as it was keeps its own. */
  #keepValuesOfTheRun(rows: readonly RowState[], stored: readonly RowState[]): void {
    const { columns } = this
    const { all, data, fixed } = columns.layout.sets
    if (all === data) return
    for (const row of rows) {
      const isIt = (old: RowState): boolean =>
        (!columns.layout.interval || columns.isSamePart(0, old.from, row.from)) &&
        columns.isShownAlike(old.shown, row.shown) &&
        columns.isSame(this.#data, old.values, row.values)
      const old = row.isFresh ? undefined : stored.find(isIt)
      if (old !== undefined) row.values = columns.replacing(row.values, all & ~data, old.values)
      // The first value of the run, such as the time of a key's first load, is known only from its rows.
      if (stored.length === 0) continue
      const kept = fixed & ~data & ~columns.equalIn(fixed & ~data, stored[0].values, NONE)
      row.values = columns.replacing(row.values, kept, stored[0].values)
    }
  }
}
