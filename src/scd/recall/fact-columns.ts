/**
 * The columns that hold the facts of some keys: the batch's events, the ledger's entries and the table's rows. Facts
 * point into them, so no value is copied until the new rows are made.
 */
import { type Batch, columnNamed, concatBatches, project } from '../../columns/batch.js'
import { type Column, isNull, nullColumn } from '../../columns/column.js'
import { comparator, type RowComparator, rowComparator } from '../../columns/keys/compare.js'
import { concat, take } from '../../columns/take.js'
import { constantColumn } from '../../columns/values.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { type ColumnSet, columnAt, hasColumn, NO_COLUMNS } from '../define/column-set.js'
import type { ScdLayout } from '../define/layout.js'
import { joinCells, splitIntoCells } from '../define/members.js'
import type { Entries } from '../ledger/format.js'
import type { SnapshotScope } from '../ledger/scope.js'
import { type Events, isHorizon, Kind } from '../read/events.js'
import { cellOf, type Fact, NONE, type ValueRows } from './facts.js'
import type { RankedSnapshot, SnapshotOrder } from './snapshot-order.js'

type Part =
  | 'entryAt'
  | 'entryShown'
  | 'entryDate'
  | 'storedShown'
  | 'storedFrom'
  | 'storedTo'
  | 'changedAt'
  | 'firstFrom'
  | 'snapshots'

export class FactColumns {
  /** The batch's events, then the entries, then the stored rows. */
  readonly state: Batch
  readonly firstEntry: number
  readonly firstStored: number
  /** The batch's sequences, then the parts. */
  readonly sequence: readonly Column[]
  readonly starts: Readonly<Record<Part, number>>
  readonly compareSequences: RowComparator
  readonly compareMoments: RowComparator
  /** The columns of `ScdLayout.values`. */
  readonly values: readonly Column[]
  /** SCD3: each tracked column followed by its companion. */
  readonly previous: readonly Column[]
  readonly #compareValues: readonly RowComparator[]
  readonly #compareParts: readonly RowComparator[]
  readonly #positions = new Map<ColumnSet, number[]>()
  readonly #inScope = new Map<SnapshotScope, Uint8Array>()

  constructor(
    readonly layout: ScdLayout,
    readonly snapshots: SnapshotOrder,
    incoming: Events,
    entries: Entries,
    stored: Batch,
  ) {
    const states = [incoming.state, entries.state, project(stored, layout.state)]
    this.state = concatBatches(
      layout.state,
      states.filter(({ length }) => length > 0),
    )
    this.firstEntry = incoming.state.length
    this.firstStored = this.firstEntry + entries.state.length
    const parts = sequenceParts(layout, entries, stored, snapshots)
    let next = incoming.state.length
    const starts = Object.entries(parts).map(([name, [{ length }]]) => {
      next += length
      return [name, next - length]
    })
    this.starts = Object.fromEntries(starts)
    this.sequence = incoming.sequence.map((column, i) =>
      concat([column, ...Object.values(parts).map((part) => part[i])]),
    )
    this.#compareParts = this.sequence.map((column) => comparator(column, column))
    this.compareMoments = this.#compareParts[0]
    this.compareSequences = rowComparator(this.sequence, this.sequence)
    this.values = splitIntoCells(layout, this.state)
    this.#compareValues = this.values.map((column) => comparator(column, column))
    this.previous = layout.companions.map((companion, i) =>
      concat([layout.tracked[i], companion].map(({ name }) => columnNamed(this.state, name))),
    )
  }

  momentOf({ rank }: RankedSnapshot): number {
    return this.starts.snapshots + rank
  }

  dateOf({ rank }: RankedSnapshot): number {
    return this.starts.snapshots + this.snapshots.all.length + rank
  }

  afterOf({ rank }: RankedSnapshot): number {
    return this.starts.snapshots + 2 * this.snapshots.all.length + rank
  }

  /** SCD3's `changedAt` of an entry or a stored row, or `NONE` if the table has no such column. */
  changedAtOf(row: number): number {
    return this.layout.changedAt ? this.starts.changedAt + row - this.firstEntry : NONE
  }

  /** A null, which sorts before every moment. */
  get noMoment(): number {
    return this.starts.snapshots + 3 * this.snapshots.all.length
  }

  /** Whether this start of a version is `firstFrom`, which hides the true one. */
  isFirstFrom(at: number): boolean {
    return (this.layout.interval?.firstFrom ?? null) !== null && this.compareMoments(at, this.starts.firstFrom) === 0
  }

  /** A snapshot's moment comes after every sequence that begins with it. */
  isSnapshotMoment(at: number): boolean {
    return at >= this.starts.snapshots && at < this.starts.snapshots + this.snapshots.all.length
  }

  /** The rank of the first snapshot at this moment or later. */
  firstRankFrom(at: number): number {
    let low = 0
    for (let high = this.snapshots.all.length; low < high; ) {
      const middle = (low + high) >>> 1
      if (this.compareMoments(this.starts.snapshots + middle, at) < 0) low = middle + 1
      else high = middle
    }
    return low
  }

  /** The order in which facts were said: events by sequence, and a statement after the events of its snapshot's moment. */
  readonly compareFacts = (a: Fact, b: Fact): number => {
    if (a.snapshot !== undefined)
      return b.snapshot ? a.snapshot.rank - b.snapshot.rank : this.compareMoments(this.momentOf(a.snapshot), b.at) || 1
    if (b.snapshot !== undefined) return this.compareMoments(a.at, this.momentOf(b.snapshot)) || -1
    return this.compareSequences(a.at, b.at) || Number(isHorizon(b.kind)) - Number(isHorizon(a.kind))
  }

  /** Whether it is a row of a snapshot that is dated after that snapshot. */
  isPostDated({ snapshot, kind, at }: Fact): boolean {
    if (snapshot === undefined || kind === Kind.absent || kind === Kind.withheld) return false
    return this.compareMoments(at, this.momentOf(snapshot)) > 0
  }

  /** The moment at which a fact was said. */
  positionOf({ snapshot, at }: Fact): number {
    return snapshot === undefined ? at : this.momentOf(snapshot)
  }

  /** Whether two sequences are equal in one column. `NONE` is a null. */
  isSamePart(part: number, a: number, b: number): boolean {
    return a === b || this.#compareParts[part](a === NONE ? this.noMoment : a, b === NONE ? this.noMoment : b) === 0
  }

  /** Whether a row would show the same for two sequences. */
  isShownAlike(a: number, b: number): boolean {
    return a === b || this.layout.storedSequence.every((stored, i) => stored === undefined || this.isSamePart(i, a, b))
  }

  positionsIn(set: ColumnSet): readonly number[] {
    let positions = this.#positions.get(set)
    if (positions === undefined) {
      positions = this.values.flatMap((_, i) => (hasColumn(set, i) ? [i] : []))
      this.#positions.set(set, positions)
    }
    return positions
  }

  isSameCell(position: number, a: ValueRows, b: ValueRows): boolean {
    const left = cellOf(a, position)
    const right = cellOf(b, position)
    if (left === right) return true
    if (left === NONE || right === NONE) return isNull(this.values[position], Math.max(left, right))
    return this.#compareValues[position](left, right) === 0
  }

  isSame(positions: readonly number[], a: ValueRows, b: ValueRows): boolean {
    if (a === b) return true
    for (let i = 0; i < positions.length; i++) if (!this.isSameCell(positions[i], a, b)) return false
    return true
  }

  /** Those of the columns in which two sets of values are equal. Against `NONE`, those that are null. */
  equalIn(set: ColumnSet, a: ValueRows, b: ValueRows): ColumnSet {
    if (set === NO_COLUMNS) return NO_COLUMNS
    let equal = NO_COLUMNS
    for (const position of this.positionsIn(set)) if (this.isSameCell(position, a, b)) equal |= columnAt(position)
    return equal
  }

  /** The values, but with those of `others` in some columns. They stay the very same if that changes nothing. */
  replacing(values: ValueRows, set: ColumnSet, others: ValueRows): ValueRows {
    if (set === NO_COLUMNS) return values
    let cells: Int32Array | undefined
    for (const position of this.positionsIn(set)) {
      if (this.isSameCell(position, values, others)) continue
      cells ??= typeof values === 'number' ? new Int32Array(this.values.length + 1).fill(values) : values.slice()
      cells[position] = cellOf(others, position)
    }
    return cells ?? values
  }

  /** Whether a snapshot's scope holds for these values. */
  isInScope({ scope }: RankedSnapshot, values: ValueRows): boolean {
    if (scope?.condition === undefined) return scope === undefined
    const row = cellOf(values, this.values.length)
    const isOneRow =
      typeof values === 'number' ||
      this.positionsIn(scope.values | this.layout.sets.members).every((i) => values[i] === row)
    if (!isOneRow) {
      const columns = scope.fields.map((field) =>
        this.layout.values.includes(field)
          ? joinCells(this.layout, field, (position) => take(this.values[position], Int32Array.of(values[position])))
          : take(columnNamed(this.state, field.name), Int32Array.of(row)),
      )
      return rowsPassing(scope.condition, [{ fields: scope.fields, columns, length: 1 }]).length > 0
    }
    let flags = this.#inScope.get(scope)
    if (flags === undefined) {
      flags = new Uint8Array(this.state.length)
      for (const passing of rowsPassing(scope.condition, [this.state])) flags[passing] = 1
      this.#inScope.set(scope, flags)
    }
    return flags[row] === 1
  }
}

function sequenceParts(
  layout: ScdLayout,
  entries: Entries,
  stored: Batch,
  snapshots: SnapshotOrder,
): Record<Part, readonly Column[]> {
  const { sequence, storedSequence, interval, changedAt } = layout
  const alone = (moments: Column): Column[] =>
    sequence.map(({ type }, i) => (i === 0 ? moments : nullColumn(type, moments.length)))
  const shownBy = (rows: Batch, otherwise: readonly Column[]): Column[] =>
    storedSequence.map((field, i) => (field ? columnNamed(rows, field.name) : otherwise[i]))
  const nulls = (length: number): Column => nullColumn(sequence[0].type, length)
  const [from, to] = [interval?.from, interval?.to].map((field) => field && columnNamed(stored, field.name))
  const changes = changedAt && concat([entries.state, stored].map((rows) => columnNamed(rows, changedAt.name)))
  return {
    entryAt: entries.sequence,
    entryShown: shownBy(entries.state, entries.sequence),
    entryDate: alone(entries.date),
    storedShown: shownBy(stored, alone(from ?? nulls(stored.length))),
    storedFrom: alone(from ?? nulls(0)),
    storedTo: alone(to ?? nulls(0)),
    changedAt: alone(changes ?? nulls(0)),
    firstFrom: alone(constantColumn(sequence[0].type, interval?.firstFrom ?? null, 1)),
    snapshots: snapshots.sequence,
  }
}
