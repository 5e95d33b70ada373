/** The table's snapshots in the order in which they take effect, before and after the one that arrives. */
import type { Value } from '../../../dsl/types.js'
import type { Column } from '../../columns/column.js'
import { compareValues } from '../../columns/keys/compare.js'
import { columnFrom } from '../../columns/values.js'
import type { ScdLayout } from '../define/layout.js'
import { areSimultaneous, compareSnapshots, type SnapshotRecord } from '../ledger/snapshots.js'

export interface RankedSnapshot extends SnapshotRecord {
  /** Its place in `SnapshotOrder.all`. */
  readonly rank: number
}

export class SnapshotOrder {
  readonly all: readonly RankedSnapshot[]
  readonly arriving: RankedSnapshot | undefined
  readonly replaced: readonly RankedSnapshot[]
  readonly before: SnapshotList
  readonly after: SnapshotList
  /** Rows of a sequence: each snapshot's moment, then each one's date, then each one's `after`, and last a null. */
  readonly sequence: readonly Column[]

  constructor(
    layout: ScdLayout,
    earlier: readonly SnapshotRecord[],
    replaced: readonly SnapshotRecord[],
    arriving: SnapshotRecord | undefined,
  ) {
    const records = [...earlier, ...(arriving ? [arriving] : [])].sort(compareSnapshots)
    const all = records.map((record, rank) => ({ ...record, rank }))
    this.all = all
    this.arriving = all.find(({ rank }) => records[rank] === arriving)
    this.replaced = all.filter(({ rank }) => replaced.includes(records[rank]))
    this.before = new SnapshotList(
      all.map((each) => (each === this.arriving ? undefined : each)),
      this.arriving,
    )
    this.after = new SnapshotList(all.map((each) => (this.replaced.includes(each) ? undefined : each)))
    this.sequence = layout.sequence.map(({ type }, i) => {
      const first = (value: Value): Value => (i === 0 ? value : null)
      const [moments, afters] = [all.map(({ moment }) => first(moment)), all.map(({ after }) => first(after))]
      return columnFrom(type, [...moments, ...all.map(({ date }) => date?.[i] ?? null), ...afters, null])
    })
  }
}

export class SnapshotList {
  readonly byId: ReadonlyMap<number, RankedSnapshot>
  /** For each rank: of the snapshots from there on, the one whose claim reaches back furthest. */
  readonly widestClaimFrom: readonly (RankedSnapshot | undefined)[]
  /** The ranks of each snapshot's neighbours with the same scope. */
  readonly #previous: number[] = []
  readonly #next: number[] = []
  readonly #isTurningPoint: boolean[] = []
  readonly #telling = new Map<number, RankedSnapshot[]>()

  /** `byRank` has a hole for each snapshot that is not in this list. */
  constructor(
    readonly byRank: readonly (RankedSnapshot | undefined)[],
    arriving?: RankedSnapshot,
  ) {
    const list = byRank.filter((each) => each !== undefined)
    this.byId = new Map(list.map((each) => [each.id, each]))
    const widest: (RankedSnapshot | undefined)[] = new Array(byRank.length + 1)
    for (let rank = byRank.length - 1; rank >= 0; rank--) {
      const [own, later] = [byRank[rank], widest[rank + 1]]
      widest[rank] = own && (!later || compareValues(own.after, later.after) < 0) ? own : later
    }
    this.widestClaimFrom = widest

    const lastOfScope = new Map<unknown, RankedSnapshot>()
    for (const [i, each] of list.entries()) {
      const previous = lastOfScope.get(each.scope)
      lastOfScope.set(each.scope, each)
      this.#previous[each.rank] = previous?.rank ?? -1
      this.#next[each.rank] = byRank.length
      if (previous !== undefined) this.#next[previous.rank] = each.rank
      // If the arriving snapshot lists a key, another of its moment does not remove it. The next of that scope then does.
      if (previous !== undefined && areSimultaneous(previous, arriving)) this.#isTurningPoint[each.rank] = true
      const overrules = i > 0 && compareValues(list[i - 1].date?.[0] ?? null, each.moment) > 0
      const turnsFrom = [
        previous && !isAlike(previous, each) ? previous : undefined,
        overrules ? list[i - 1] : undefined,
      ]
      for (const other of turnsFrom)
        if (other) this.#isTurningPoint[other.rank] = this.#isTurningPoint[each.rank] = true
    }
  }

  /**
   * Of the snapshots from rank `start` up to `end`, those that can matter for a key of which they all say nothing new.
   * The first of each scope may restore the key after a late event, and the last gives its sequence. Those in between
   * only repeat, so that a key costs the same after ten snapshots and after a thousand.
   */
  telling(start: number, end: number): readonly RankedSnapshot[] {
    const range = start * (this.byRank.length + 1) + end
    const found =
      this.#telling.get(range) ??
      this.byRank
        .slice(start, end)
        .filter((each) => each !== undefined)
        .filter(({ rank }) => this.#previous[rank] < start || this.#next[rank] >= end || this.#isTurningPoint[rank])
    this.#telling.set(range, found)
    return found
  }
}

function isAlike(earlier: SnapshotRecord, later: SnapshotRecord): boolean {
  const keepsDate = compareValues(earlier.date ?? null, later.date ?? null) <= 0
  return keepsDate && earlier.lacked === later.lacked && earlier.ignoresNull === later.ignoresNull
}
