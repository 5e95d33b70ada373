/** Collects the entries of some keys in columns, and tells which of the ledger's entries can stay as they are. */
import { BOOLEAN, INTEGER, STRING, TIMESTAMP, type Value } from '../../../dsl/types.js'
import { type Batch, takeRows } from '../../columns/batch.js'
import { type FixedColumn, type Indices, isNull } from '../../columns/column.js'
import { rowsWhere } from '../../columns/indices.js'
import { take } from '../../columns/take.js'
import { columnFrom, valueAt } from '../../columns/values.js'
import { type ColumnSet, NO_COLUMNS } from '../define/column-set.js'
import { keepsEarlierValues } from '../define/layout.js'
import type { Step } from '../fold/steps.js'
import type { Entries, LedgerColumns } from '../ledger/format.js'
import { hasValues, isDead, isHorizon, Kind } from '../read/events.js'
import type { EntryFacts } from '../recall/entries.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { INCOMING, NONE, type RowState } from '../recall/facts.js'
import type { KeyEntries } from './entries.js'
import { stateColumns } from './row-changes.js'

interface NewEntry {
  readonly key: number
  readonly step: Step
  readonly summary: RowState | undefined
  readonly isAhead: boolean
  readonly isPast: boolean
}

export class LedgerChanges {
  /** Whether this run's batch has changed an entry. */
  hasNews = false
  readonly #added: NewEntry[] = []
  readonly #isKept: Uint8Array

  constructor(
    private readonly columns: FactColumns,
    private readonly found: EntryFacts,
  ) {
    this.#isKept = new Uint8Array(found.entries.kinds.length)
  }

  /** `existing` are the key's entries so far, and `isNews` tells whether any of its facts came with this run. */
  set(
    key: number,
    { steps, summary, isAhead, isPast }: KeyEntries,
    existing: readonly number[],
    isNews: boolean,
  ): void {
    const matches = steps.map((step) => this.#entryFor(step, existing))
    const isChanged = matches.length !== existing.length || matches.includes(NONE)
    if (isNews && isChanged && !this.#isOnlyLateDelete(steps)) this.hasNews = true
    if (steps.length === 0) return
    // A mark that is no longer due only costs a fold. So it is worth rewriting a file for only if snapshots keep coming.
    const isMarkWrong = !isAhead && this.columns.snapshots.arriving !== undefined
    const isOutdated = (entry: number, step: Step): boolean =>
      (isMarkWrong && this.#isMarked(entry)) || (valueAt(this.found.entries.past, entry) === true) !== isPast(step)
    const kept = matches.map((entry, i) => (entry !== NONE && isOutdated(entry, steps[i]) ? NONE : entry))
    const needsMark = isAhead && !kept.some((entry) => entry !== NONE && this.#isMarked(entry))
    // A mark in the past would have every run look at the files there.
    const unkept = steps.findLastIndex((step, i) => kept[i] === NONE && !isPast(step))
    const present = unkept >= 0 ? unkept : steps.findLastIndex((step) => !isPast(step))
    const marked = !needsMark ? NONE : present >= 0 ? present : steps.length - 1
    if (marked !== NONE) kept[marked] = NONE
    for (const [i, step] of steps.entries()) {
      if (kept[i] !== NONE) this.#isKept[kept[i]] = 1
      else
        this.#added.push({
          key,
          step,
          summary: isHorizon(step.fact.kind) ? summary : undefined,
          isAhead: i === marked,
          isPast: isPast(step),
        })
    }
  }

  keep(entries: readonly number[]): void {
    for (const entry of entries) this.#isKept[entry] = 1
  }

  /** Of the entries that were found. */
  get removed(): Indices {
    return rowsWhere(this.#isKept.length, (entry) => this.#isKept[entry] === 0)
  }

  added(keys: Batch, ledger: LedgerColumns, now: bigint): Entries | undefined {
    const { columns } = this
    const added = this.#added
    if (added.length === 0) return undefined
    const numbers = (number: (entry: NewEntry) => number): Indices => new Int32Array(added.map(number))
    const values = (value: (step: Step) => Value): Value[] => added.map(({ step }) => value(step))
    const spellings = new Map<ColumnSet, string>()
    const spell = (gaps: ColumnSet): string => {
      const text = spellings.get(gaps) ?? ledger.spell(gaps, '0')
      spellings.set(gaps, text)
      return text
    }
    const rows = added.map(({ step, summary }): RowState => {
      const values = hasValues(step.fact.kind) ? step.values : NONE
      return {
        values,
        shown: step.fact.shown,
        from: summary?.from ?? NONE,
        to: NONE,
        previous: summary?.previous,
        isFresh: true,
      }
    })
    const state = [
      ...takeRows(
        keys,
        numbers(({ key }) => key),
      ).columns,
      ...stateColumns(columns, rows),
    ]
    const ats = numbers(({ step }) => step.fact.at)
    return {
      arrived: columnFrom(
        TIMESTAMP,
        values((step) => this.#arrival(step, now)),
      ),
      kinds: numbers(({ step }) => step.fact.kind),
      snapshot: columnFrom(
        INTEGER,
        values(({ fact }) => fact.snapshot?.id ?? null),
      ),
      owner: columnFrom(
        INTEGER,
        values(({ fact }) => (fact.owner === NONE ? null : fact.owner)),
      ),
      given: columnFrom(
        STRING,
        values(({ fact }) => spell(fact.gaps)),
      ),
      ahead: columnFrom(
        BOOLEAN,
        added.map(({ isAhead }) => isAhead),
      ),
      past: columnFrom(
        BOOLEAN,
        added.map(({ isPast }) => isPast),
      ),
      date: take(
        columns.sequence[0],
        numbers(({ step }) => step.date),
      ),
      position: take(
        columns.sequence[0],
        numbers(({ step }) => this.#positionOf(step)),
      ),
      sequence: columns.sequence.map((column) => take(column, ats)),
      state: { fields: columns.layout.state, columns: state, length: added.length },
    }
  }

  /** SCD1 keeps a delete that a whole row has superseded, but no row can show it yet, so it takes no version of the table. */
  #isOnlyLateDelete(steps: readonly Step[]): boolean {
    const { spec, isSequenced } = this.columns.layout
    if (spec.kind !== 'scd1' || !isSequenced || steps.length !== 2) return false
    const [first, last] = steps.map(({ fact }) => fact)
    return first.kind === Kind.delete && last.origin !== INCOMING && hasValues(last.kind) && last.gaps === NO_COLUMNS
  }

  /** The entry that holds the step as it is, or `NONE`. */
  #entryFor({ fact, values, date }: Step, existing: readonly number[]): number {
    const { columns, found } = this
    const holdsIt = (entry: number): boolean => {
      if (found.isOfFormat1(entry) || !columns.isSamePart(0, found.dateOf(entry), date)) return false
      const old = found.factOf(entry)
      const isSameFact =
        old.kind === fact.kind &&
        old.gaps === fact.gaps &&
        old.owner === fact.owner &&
        old.snapshot?.id === fact.snapshot?.id &&
        columns.compareSequences(old.at, fact.at) === 0
      if (!isSameFact || !hasValues(fact.kind)) return isSameFact
      const data = columns.positionsIn(columns.layout.sets.data)
      return columns.isShownAlike(old.shown, fact.shown) && columns.isSame(data, old.values, values)
    }
    // A summary that was made anew has other previous values, though it may look the same.
    const candidates = fact.origin >= 0 ? [fact.origin] : isHorizon(fact.kind) ? [] : existing
    return candidates.find(holdsIt) ?? NONE
  }

  #isMarked(entry: number): boolean {
    const { ahead } = this.found.entries
    return isNull(ahead, entry) || (ahead as FixedColumn).values[entry] === 1
  }

  /** The latest moment at which a snapshot could still have to reckon with the entry. */
  #positionOf({ fact }: Step): number {
    const { columns } = this
    const owner = columns.snapshots.after.byId.get(fact.owner)
    const said = owner === undefined ? columns.positionOf(fact) : columns.momentOf(owner)
    return columns.compareMoments(fact.at, said) > 0 ? fact.at : said
  }

  /** Null for an entry that never expires, since it is as small as a summary would be, or has no state to sum up. */
  #arrival({ fact, date }: Step, now: bigint): Value {
    const { layout } = this.columns
    const { interval } = layout
    // Under `firstFrom`, `deletedFlag` or `fixed`, the rows do not tell what a summary of a deleted key would hide.
    const isTombstone =
      isDead(fact.kind) && (interval === undefined || interval.firstFrom !== null || keepsEarlierValues(layout))
    // SCD1 has already dropped all of a snapshot that a correction could not need.
    const isNeeded = fact.snapshot !== undefined && this.columns.layout.spec.kind === 'scd1'
    if (date === NONE || isNeeded || isTombstone || isHorizon(fact.kind) || fact.kind === Kind.void) return null
    return fact.origin >= 0 ? (valueAt(this.found.entries.arrived, fact.origin) ?? now) : now
  }
}
