/**
 * A delete often has the sequence of the upsert before it, and then beats it (ties.ts). Under `deletedFlag` and `fixed`
 * that upsert's values still count, so it stays as an event just before the delete: B@5 and a delete at 5 leave B flagged.
 */
import { keepsEarlierValues } from '../define/layout.js'
import { isDead, isHorizon } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, INCOMING } from '../recall/facts.js'
import type { KeyFaults } from './faults.js'
import type { KeyBatch, Placement } from './place.js'
import { type TieRule, Ties } from './ties.js'

export class BeatenUpserts {
  readonly #ties: Ties

  /** Undefined if the table has no use for them. Without a sequence, such a delete corrects the upsert. */
  static of(columns: FactColumns, faults: KeyFaults, placement: Placement, rule: TieRule): BeatenUpserts | undefined {
    const { layout } = columns
    return layout.isSequenced && keepsEarlierValues(layout)
      ? new BeatenUpserts(columns, faults, placement, rule)
      : undefined
  }

  private constructor(
    private readonly columns: FactColumns,
    faults: KeyFaults,
    private readonly placement: Placement,
    private readonly rule: TieRule,
  ) {
    this.#ties = new Ties(columns, faults)
  }

  /** As `Placement.place`, which sees only one event for each sequence. */
  place(known: readonly Fact[], batch: KeyBatch): readonly Fact[] {
    const { compareFacts, compareSequences, snapshots } = this.columns
    const isBeaten = (fact: Fact, i: number): boolean => !isDead(fact.kind) && this.#areTied(fact, known[i + 1])
    const placed = this.placement.place(
      known.filter((fact, i) => !isBeaten(fact, i)),
      batch,
    )
    const isLeft = (fact: Fact): boolean => isEvent(fact) && !snapshots.replaced.some(({ id }) => id === fact.owner)
    const events = placed.filter(({ snapshot }) => snapshot === undefined)
    let next = 0
    const restored: Fact[] = []
    for (const tied of this.#bySequence([...known.filter(isLeft), ...this.#eventsIn(batch)])) {
      const lastUpsert = tied.findLastIndex(({ kind }) => !isDead(kind))
      const mayBeBeaten = tied.length > 1 || snapshots.replaced.length > 0
      if (lastUpsert < 0 || !mayBeBeaten) continue
      // The first fact of that sequence, which is a summary if the events there are forgotten.
      while (next < events.length && compareSequences(events[next].at, tied[0].at) < 0) next++
      const winner =
        next < events.length && compareSequences(events[next].at, tied[0].at) === 0 ? events[next] : undefined
      // Without one, a correction has taken the delete away.
      if (winner === undefined ? tied[0].origin === INCOMING : !isDead(winner.kind) || isHorizon(winner.kind)) continue
      const upserts =
        this.rule.deletes === 'last' ? tied.slice(0, lastUpsert + 1) : tied.filter(({ kind }) => !isDead(kind))
      restored.push(this.#ties.settle(upserts, this.rule))
    }
    // The sort is stable, so each stays before its delete.
    return restored.length === 0 ? placed : [...restored, ...placed].sort(compareFacts)
  }

  #areTied(a: Fact, b: Fact | undefined): boolean {
    return b !== undefined && isEvent(a) && isEvent(b) && this.columns.compareSequences(a.at, b.at) === 0
  }

  /** Of a snapshot, the rows before the key's last, once its own ties are settled. */
  #eventsIn({ rows }: KeyBatch): readonly Fact[] {
    const { arriving } = this.columns.snapshots
    if (arriving === undefined) return rows
    const earlier = this.#bySequence(rows).slice(0, -1)
    return earlier.map((tied) => ({ ...this.#ties.settle(tied, this.rule), owner: arriving.id }))
  }

  #bySequence(events: readonly Fact[]): Fact[][] {
    const groups: Fact[][] = []
    for (const event of events.toSorted((a, b) => this.columns.compareSequences(a.at, b.at))) {
      if (this.#areTied(event, groups.at(-1)?.[0])) groups[groups.length - 1].push(event)
      else groups.push([event])
    }
    return groups
  }
}

function isEvent({ kind, snapshot }: Fact): boolean {
  return snapshot === undefined && !isHorizon(kind)
}
