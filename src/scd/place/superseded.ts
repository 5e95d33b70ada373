/**
 * SCD1 keeps no superseded value. This drops a key's facts, and blanks its cells, that no late event and no correction of
 * a snapshot could bring back. After `x=1,y=1`@1 and `x=2`@5, only `y=1`@1 and `x=2`@5 are left.
 */
import { type ColumnSet, columnAt, NO_COLUMNS } from '../define/column-set.js'
import { keepsEarlierValues } from '../define/layout.js'
import type { Folder } from '../fold/steps.js'
import { areSimultaneous } from '../ledger/snapshots.js'
import { hasValues, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { DERIVED, type Fact, INCOMING, NONE, type ValueRows } from '../recall/facts.js'
import type { RankedSnapshot } from '../recall/snapshot-order.js'

export class Superseded {
  /** All cells, and one more bit for whether the key exists at all. */
  readonly #everything: ColumnSet
  /** The columns that scopes read. A scope is asked of earlier rows too. */
  readonly #scoped: ColumnSet
  readonly #hasScopes: boolean

  constructor(
    private readonly columns: FactColumns,
    private readonly folder: Folder,
  ) {
    const { all } = columns.snapshots
    this.#everything = columns.layout.sets.all | columnAt(columns.values.length)
    this.#scoped = all.reduce((set, { scope }) => set | (scope?.values ?? NO_COLUMNS), NO_COLUMNS)
    this.#hasScopes = all.some(({ scope }) => scope !== undefined)
  }

  /**
   * The key's last delete stays even behind a whole row, which will lack any column that is added later. A late event from
   * before the delete must not fill that in. Behind a snapshot it goes, and such an event is warned of (doubts.ts).
   */
  drop(facts: readonly Fact[]): readonly Fact[] {
    const visible = this.#visible(facts)
    if (visible.length === facts.length) return visible
    const last = facts.findLast(({ kind, snapshot }) => kind === Kind.delete || snapshot !== undefined)
    const isTombstone = last !== undefined && last.snapshot === undefined && last.owner === NONE
    return !isTombstone || visible.includes(last) ? visible : [last, ...visible].sort(this.columns.compareFacts)
  }

  /** Goes back from the last fact, with the set of cells that an earlier one could still decide. */
  #visible(facts: readonly Fact[]): readonly Fact[] {
    const last = facts.at(-1)
    if (facts.length < 2 || last === undefined) return facts
    const { columns } = this
    const { layout } = columns
    if (columns.snapshots.all.length === 0 && last.gaps === NO_COLUMNS && !keepsEarlierValues(layout)) return [last]
    const firstValues = layout.fixed.length > 0 ? this.#mayGiveFirstValues(facts) : undefined
    let open = this.#everything
    // An event hides neither a row that is dated after its snapshot, nor the later snapshots that may overrule that row.
    const firstPostDated = facts.find((fact) => columns.isPostDated(fact))?.snapshot?.rank ?? NONE
    let openBySnapshots = this.#everything
    const laterScopes: RankedSnapshot[] = []
    const kept: { fact: Fact; hidden: ColumnSet }[] = []
    for (const fact of facts.toReversed()) {
      const { snapshot, kind, gaps } = fact
      const wanted =
        snapshot !== undefined && firstPostDated >= 0 && snapshot.rank >= firstPostDated ? openBySnapshots : open
      const isUpsert = hasValues(kind)
      const isIdle = isUpsert && snapshot === undefined && !this.#hasScopes && (wanted & ~gaps) === NO_COLUMNS
      const firsts = firstValues?.get(fact) ?? NO_COLUMNS
      if ((wanted !== NO_COLUMNS && !isIdle) || firsts !== NO_COLUMNS) {
        // Whatever a later snapshot is corrected to, it lists or deletes a row that is in its scope.
        const covering = isUpsert ? laterScopes.filter((later) => this.#isReplacedBy(later, fact)) : []
        const visible = covering.reduce((set, later) => set & mayLack(later), wanted)
        const hidden = isUpsert ? columns.layout.sets.all & ~(visible | firsts | this.#scoped | gaps) : NO_COLUMNS
        kept.push({ fact, hidden })
      }

      const isVoid =
        kind === Kind.absent && snapshot !== undefined && this.#hasScopes && this.folder.isListedBeside(snapshot, facts)
      if (isVoid || kind === Kind.withheld || fact.owner !== NONE) continue
      // A deleted row shows the values before the delete, and a correction can turn all but a sequenced upsert into one.
      if (layout.deleted && !(isUpsert && snapshot === undefined && layout.isSequenced)) continue
      if (snapshot === undefined) open &= gaps
      else if (snapshot.scope === undefined) {
        open &= mayLack(snapshot) | gaps
        openBySnapshots &= mayLack(snapshot) | gaps
      }
      if (gaps !== NO_COLUMNS && (snapshot === undefined || (gaps & ~mayLack(snapshot)) !== NO_COLUMNS))
        laterScopes.length = 0
      else if (snapshot?.scope !== undefined) laterScopes.push(snapshot)
    }
    kept.reverse()
    const needed = kept.slice(this.#firstNeeded(kept.map(({ fact }) => fact)))
    const current = needed.some(({ hidden }) => hidden !== NO_COLUMNS) ? this.#currentValues(facts) : NONE
    return needed.map(({ fact, hidden }) => this.#blanked(fact, hidden, current))
  }

  /** For each fact, the fixed columns of which it has the first value, or could have after a correction. */
  #mayGiveFirstValues(facts: readonly Fact[]): Map<Fact, ColumnSet> {
    const { columns } = this
    const { sets, spec, isSequenced } = columns.layout
    const firsts = new Map<Fact, ColumnSet>()
    let unsettled = sets.fixed
    for (const fact of facts) {
      const isFinal = isSequenced && spec.duplicates === 'error' && fact.snapshot === undefined && fact.owner === NONE
      const given = hasValues(fact.kind)
        ? unsettled & ~fact.gaps & ~columns.equalIn(unsettled, fact.values, NONE)
        : NO_COLUMNS
      firsts.set(fact, columns.snapshots.all.length === 0 ? given : unsettled)
      if (isFinal) unsettled &= ~given
    }
    return firsts
  }

  /** Whether the fact is a row of a snapshot that makes all before it in that scope irrelevant. */
  isSelfContained(fact: Fact): boolean {
    if (keepsEarlierValues(this.columns.layout)) return false
    const { snapshot, kind, gaps } = fact
    if (snapshot === undefined || kind !== Kind.upsert || (mayLack(snapshot) | gaps) !== NO_COLUMNS) return false
    return this.#isWithin(snapshot, fact) && !this.columns.isPostDated(fact)
  }

  /** Skips a beginning in which the key never left the scope of a self-contained row. */
  #firstNeeded(facts: readonly Fact[]): number {
    const coversEarlier = (fact: Fact, i: number): boolean => {
      const { snapshot } = fact
      if (snapshot === undefined || !this.isSelfContained(fact)) return false
      return facts.slice(0, i).every((earlier) => !hasValues(earlier.kind) || this.#isReplacedBy(snapshot, earlier))
    }
    return Math.max(0, facts.findLastIndex(coversEarlier))
  }

  #isReplacedBy(later: RankedSnapshot, fact: Fact): boolean {
    return !areSimultaneous(later, fact.snapshot) && this.#isWithin(later, fact)
  }

  #isWithin(snapshot: RankedSnapshot, { gaps, values }: Fact): boolean {
    return (gaps & (snapshot.scope?.values ?? NO_COLUMNS)) === NO_COLUMNS && this.columns.isInScope(snapshot, values)
  }

  #currentValues(facts: readonly Fact[]): ValueRows {
    const last = this.folder.walk(facts).counted.at(-1)
    return last !== undefined && hasValues(last.fact.kind) ? last.values : NONE
  }

  /** A value that the row still shows is not superseded, and keeping it lets equal rows go unrecorded. */
  #blanked(fact: Fact, hidden: ColumnSet, current: ValueRows): Fact {
    const blanks = hidden & ~this.columns.equalIn(hidden, fact.values, current)
    if (blanks === NO_COLUMNS) return fact
    return { ...fact, gaps: fact.gaps | blanks, origin: fact.origin === INCOMING ? INCOMING : DERIVED }
  }
}

/** The cells that a snapshot's rows can lack, and so those of a correction that is loaded the same way. */
export function mayLack({ lacked, ignoresNull }: RankedSnapshot): ColumnSet {
  return lacked | ignoresNull
}
