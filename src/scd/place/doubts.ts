/** Looks among a key's facts for what is right for some users and wrong for others, and warns of it. */

import { valueAt } from '../../columns/values.js'
import { type ColumnSet, NO_COLUMNS } from '../define/column-set.js'
import type { Step } from '../fold/steps.js'
import { areSimultaneous } from '../ledger/snapshots.js'
import { hasValues, isDead, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, INCOMING, NONE } from '../recall/facts.js'
import type { RankedSnapshot } from '../recall/snapshot-order.js'
import {
  lateValueOfNewColumn,
  listedByOtherScope,
  omittedFieldCleared,
  overruledAtOneMoment,
  overruledByClock,
  overrulingRowLacksCells,
  rowsAfterSnapshot,
  scopeOfPastUnknown,
  textOutOfNumberOrder,
} from '../warnings.js'
import type { KeyFaults } from './faults.js'
import { isOutOfNumberOrder } from './number-order.js'
import { mayLack } from './superseded.js'

const DATE = /^\d{4}-\d\d-\d\d$/

export class Doubts {
  readonly #textParts: readonly number[]
  /** SCD1: whether a snapshot is older than a column. */
  readonly #hasOldSnapshots: boolean

  constructor(
    private readonly columns: FactColumns,
    private readonly faults: KeyFaults,
  ) {
    this.#textParts = columns.sequence.flatMap(({ type }, i) => (type.kind === 'string' ? [i] : []))
    this.#hasOldSnapshots =
      columns.layout.spec.kind === 'scd1' && columns.snapshots.all.some(({ predates }) => predates)
  }

  /** `facts` are in the order in which they were said. */
  aboutOrder(facts: readonly Fact[]): void {
    const { columns } = this
    if (columns.layout.spec.kind === 'scd1' && facts.length > 1) this.#checkOverrulingCells(facts)
    for (let i = 0; i < facts.length; i++) {
      const fact = facts[i]
      if (fact.snapshot !== undefined && fact.snapshot === columns.snapshots.arriving && columns.isPostDated(fact))
        this.#checkDate(fact.at, columns.momentOf(fact.snapshot))
      if (this.#hasOldSnapshots && fact.origin === INCOMING && hasValues(fact.kind)) this.#checkNewColumns(facts, i)
      if (fact.kind === Kind.absent && fact.origin === INCOMING && fact.snapshot)
        this.#checkListedBeside(fact.snapshot, facts)
      if (i === 0 || (fact.origin !== INCOMING && facts[i - 1].origin !== INCOMING)) continue
      if (fact.kind === Kind.absent && fact.origin === INCOMING) this.#checkScopeKnown(facts, i)
      if (fact.snapshot?.isNow && fact.origin !== INCOMING) this.#checkClock(facts[i - 1], fact, fact.snapshot)
      if (fact.snapshot !== undefined) this.#checkOverruled(facts, i)
      else if (this.#textParts.length > 0 && facts[i - 1].snapshot === undefined)
        this.#checkText(facts[i - 1].at, fact.at)
    }
  }

  /** `omittedBy` gives the fields that an incoming fact's record omits. */
  aboutOmissions(counted: readonly Step[], omittedBy: (fact: Fact) => ColumnSet): void {
    const { columns } = this
    for (let i = 1; i < counted.length; i++) {
      const [before, { fact }] = [counted[i - 1], counted[i]]
      if (!hasValues(before.fact.kind) || !hasValues(fact.kind)) continue
      const omitted = omittedBy(fact)
      const cleared = omitted & ~columns.equalIn(omitted, before.values, NONE)
      if (cleared === NO_COLUMNS) continue
      const { name } = columns.layout.values[columns.positionsIn(cleared)[0]]
      this.faults.warn(name, (count, key) => omittedFieldCleared(count, key, name))
    }
  }

  /** An `effectiveAt` without a time names the export's day, whose rows may be of any hour. */
  #checkDate(date: number, moment: number): void {
    const { faults } = this
    const day = String(this.columns.layout.spec.effectiveAt)
    if (DATE.test(day) && faults.show(date).startsWith(day)) return
    faults.warn('post-dated', (count, key) => rowsAfterSnapshot(count, key, faults.show(date), faults.show(moment)))
  }

  /** A row that overrules a post-dated one takes the cells that it lacks from before that, where SCD1 has not kept them. */
  #checkOverrulingCells(facts: readonly Fact[]): void {
    const { columns } = this
    let listed: Fact | undefined
    let hasNews = false
    for (const fact of facts) {
      hasNews ||= fact.origin === INCOMING
      if (fact.snapshot === undefined || fact.kind === Kind.absent || fact.kind === Kind.withheld) continue
      const superseded = listed?.snapshot ? ~(listed.gaps | mayLack(listed.snapshot)) : NO_COLUMNS
      const needsEarlier = hasValues(fact.kind) && (fact.gaps & superseded) !== NO_COLUMNS
      if (hasNews && listed && needsEarlier && columns.compareMoments(listed.at, columns.momentOf(fact.snapshot)) > 0)
        this.faults.warn('overruling', overrulingRowLacksCells)
      listed = fact
    }
  }

  /** A value that all later facts lack lives on unless the key was gone in between, which such a snapshot may hide. */
  #checkNewColumns(facts: readonly Fact[], at: number): void {
    const { columns } = this
    const { values, gaps } = facts[at]
    const later = facts.slice(at + 1)
    const hidden = later.reduce((set, { snapshot }) => set | (snapshot?.predates ?? NO_COLUMNS), NO_COLUMNS) & ~gaps
    const shown = later.reduce((set, fact) => (hasValues(fact.kind) ? set & fact.gaps : set), hidden)
    if (later.some(({ kind }) => hasValues(kind)) && shown !== columns.equalIn(shown, values, NONE))
      this.faults.warn('column', lateValueOfNewColumn)
  }

  /** A snapshot has the last word on its moment, also against an event that arrives after it, or another scope. */
  #checkOverruled(facts: readonly Fact[], at: number): void {
    const { columns } = this
    const earlier = facts[at - 1]
    if (columns.layout.spec.duplicates !== 'error' || earlier.kind === Kind.absent || earlier.kind === Kind.withheld)
      return
    if (earlier.snapshot === undefined && (earlier.origin !== INCOMING || earlier.owner !== NONE)) return
    for (const later of facts.slice(at)) {
      const { snapshot } = later
      if (
        snapshot === undefined ||
        columns.compareMoments(columns.positionOf(earlier), columns.momentOf(snapshot)) !== 0
      )
        return
      if (earlier.snapshot !== undefined && earlier.snapshot.turn !== snapshot.turn) return
      if (!this.#contradicts(later, snapshot, earlier)) continue
      this.faults.warn('moment', overruledAtOneMoment)
      return
    }
  }

  /** Whether a snapshot's statement undoes the fact before it. */
  #contradicts(statement: Fact, snapshot: RankedSnapshot, earlier: Fact): boolean {
    const { columns } = this
    if (statement.kind === Kind.withheld) return false
    if (statement.kind === Kind.absent)
      return !earlier.snapshot && hasValues(earlier.kind) && columns.isInScope(snapshot, earlier.values)
    if (isDead(earlier.kind) || isDead(statement.kind)) return isDead(earlier.kind) !== isDead(statement.kind)
    const given = columns.layout.sets.repeatable & ~earlier.gaps & ~statement.gaps
    return !columns.isSame(columns.positionsIn(given), earlier.values, statement.values)
  }

  /** A dump is older than its load. If it counts from the load, it undoes the changes that happened in between. */
  #checkClock(event: Fact, statement: Fact, snapshot: RankedSnapshot): void {
    const { columns, faults } = this
    if (!columns.layout.isSequenced || event.snapshot !== undefined || event.owner !== NONE) return
    const isNewer = statement.kind === Kind.absent || columns.compareSequences(event.at, statement.at) > 0
    if (!isNewer || !this.#contradicts(statement, snapshot, event)) return
    const moment = faults.show(columns.momentOf(snapshot))
    faults.warn('clock', (count, key) => overruledByClock(count, key, moment))
  }

  /** A correction with a wider or narrower scope replaces nothing, so the key that it drops would stay. */
  #checkListedBeside(snapshot: RankedSnapshot, facts: readonly Fact[]): void {
    const { columns } = this
    const read = snapshot.scope?.values ?? NO_COLUMNS
    const isRival = (fact: Fact): boolean =>
      fact.kind === Kind.upsert &&
      areSimultaneous(fact.snapshot, snapshot) &&
      (fact.gaps & read) === NO_COLUMNS &&
      columns.isInScope(snapshot, fact.values)
    if (columns.layout.spec.duplicates === 'error' && facts.some(isRival))
      this.faults.warn('beside', listedByOtherScope)
  }

  /** SCD1 keeps the superseded values of a column only once a scope reads it. Before a partial event, they still matter. */
  #checkScopeKnown(facts: readonly Fact[], at: number): void {
    const { layout, snapshots } = this.columns
    const read = facts[at].snapshot?.scope?.values ?? NO_COLUMNS
    if (layout.spec.kind !== 'scd1' || read === NO_COLUMNS) return
    const before = facts.slice(0, at).findLast(({ kind }) => kind !== Kind.absent)
    const after = facts.slice(at).find(({ kind }) => kind !== Kind.absent)
    if (before === undefined || isDead(before.kind) || after === undefined || after.gaps === NO_COLUMNS) return
    const kept = [...snapshots.before.byId.values()].reduce(
      (set, { scope }) => set | (scope?.values ?? NO_COLUMNS),
      NO_COLUMNS,
    )
    // What an event superseded may have gone before the first scope came.
    const mayPrecedeScopes = facts.slice(at).some(({ kind, snapshot }) => hasValues(kind) && !snapshot?.scope)
    if (mayPrecedeScopes || (read & (before.gaps | ~kept)) !== NO_COLUMNS) this.faults.warn('scope', scopeOfPastUnknown)
  }

  /** Text puts "10" before "9". */
  #checkText(earlier: number, later: number): void {
    const { columns } = this
    const part = columns.sequence.findIndex((_, i) => !columns.isSamePart(i, earlier, later))
    if (!this.#textParts.includes(part)) return
    const [first, second] = [earlier, later].map((at) => valueAt(columns.sequence[part], at) as string | null)
    if (first === null || second === null || !isOutOfNumberOrder(first, second)) return
    this.faults.warn('text', (count, key) => textOutOfNumberOrder(count, key, first, second))
  }
}
