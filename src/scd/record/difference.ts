/** What must change so that the table's rows become the folded ones. A version that lives on keeps its row. */
import type { Field } from '../../../dsl/types.js'
import { columnNamed, project } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { otherRows, pick, rowsWhere } from '../../columns/indices.js'
import { comparator, rowComparator } from '../../columns/keys/compare.js'
import { flagStates } from '../define/flags.js'
import type { ScdLayout } from '../define/layout.js'
import type { Interval } from '../define/shape.js'
import { deletedRows, openRows } from '../define/spelling.js'
import type { KeyRows, StoredRows } from '../match/stored-rows.js'

export interface Difference {
  /** Stored rows. */
  readonly removed: Indices
  /** Folded rows. */
  readonly added: Indices
  /** Stored rows, each with the folded row that it becomes, and the columns that differ in any of them. */
  readonly updated: { readonly stored: Indices; readonly folded: Indices; readonly fields: readonly Field[] }
}

/** For each stored row, the folded one that it becomes, or -1. */
export function partnersOf(layout: ScdLayout, stored: StoredRows, folded: KeyRows): Indices {
  return layout.interval ? pairVersions(layout, layout.interval, stored, folded) : pairRows(stored, folded)
}

export function differenceOf(
  layout: ScdLayout,
  stored: StoredRows,
  folded: KeyRows,
  partners: Indices,
  left: ReadonlySet<number>,
): Difference {
  const paired = rowsWhere(partners.length, (row) => partners[row] >= 0)
  const isChanged = new Uint8Array(partners.length)
  const fields = layout.row.filter((field) => {
    const isEqual = equalityIn(layout, field, stored, folded)
    let differs = false
    for (let i = 0; i < paired.length; i++) {
      if (isEqual(paired[i], partners[paired[i]])) continue
      isChanged[paired[i]] = 1
      differs = true
    }
    return differs
  })
  const changed = rowsWhere(partners.length, (row) => isChanged[row] === 1 && !left.has(stored.keyOf[row]))
  return {
    removed: otherRows(partners.length, paired),
    added: otherRows(folded.rows.length, pick(partners, paired)),
    updated: { stored: changed, folded: pick(partners, changed), fields },
  }
}

/** 1 for each key that has a difference. */
export function differingKeys(
  { removed, added, updated }: Difference,
  stored: StoredRows,
  { starts }: KeyRows,
): Uint8Array {
  const differs = new Uint8Array(starts.length - 1)
  for (const rows of [removed, updated.stored]) for (const row of rows) differs[stored.keyOf[row]] = 1
  let key = 0
  for (const row of added) {
    while (starts[key + 1] <= row) key++
    differs[key] = 1
  }
  return differs
}

/** Another spelling of the same flag, or of an open end, is no reason to rewrite a row. */
function equalityIn(
  { interval, deleted }: ScdLayout,
  field: Field,
  stored: StoredRows,
  folded: KeyRows,
): (old: number, now: number) => boolean {
  const columns = [stored, folded].map(({ rows }) => columnNamed(rows, field.name))
  const flag = [interval?.current, interval?.first, deleted].find((each) => each?.field === field)
  if (flag !== undefined) {
    const [before, after] = columns.map((column) => flagStates(flag, column))
    return (old, now) => before[old] === after[now]
  }
  const compare = comparator(columns[0], columns[1])
  if (field !== interval?.to) return (old, now) => compare(old, now) === 0
  const isOpen = openRows(interval, folded.rows)
  return (old, now) => (stored.isOpen[old] & isOpen[now]) === 1 || compare(old, now) === 0
}

function pairRows(stored: StoredRows, { starts }: KeyRows): Indices {
  return stored.keyOf.map((key) => (starts[key] < starts[key + 1] ? starts[key] : -1))
}

/** Pairs versions that overlap: first those with the same start and values, then the same values, then the same start. */
function pairVersions(layout: ScdLayout, interval: Interval, stored: StoredRows, folded: KeyRows): Indices {
  const partners = new Int32Array(stored.rows.length).fill(-1)
  const isTaken = new Uint8Array(folded.rows.length)
  const isOpen = openRows(interval, folded.rows)
  const between = (old: Field, now: Field): ((old: number, now: number) => number) =>
    comparator(columnNamed(stored.rows, old.name), columnNamed(folded.rows, now.name))
  const starts = between(interval.from, interval.from)
  const ends = between(interval.to, interval.to)
  const endToStart = between(interval.to, interval.from)
  const startToEnd = between(interval.from, interval.to)
  const tracked = rowComparator(
    project(stored.rows, layout.tracked).columns,
    project(folded.rows, layout.tracked).columns,
  )
  const isDeleted = deletedRows(layout, folded.rows)
  const values = (old: number, now: number): number => stored.isDeleted[old] - isDeleted[now] || tracked(old, now)

  const sweep = (belongTogether: (old: number, now: number) => boolean): void => {
    for (let old = 0; old < partners.length; ) {
      const key = stored.keyOf[old]
      for (let now = folded.starts[key]; old < stored.starts[key + 1] && now < folded.starts[key + 1]; ) {
        const isFree = partners[old] < 0 && isTaken[now] === 0
        const overlap =
          isFree && (stored.isOpen[old] || endToStart(old, now) > 0) && (isOpen[now] || startToEnd(old, now) < 0)
        if (overlap && belongTogether(old, now)) {
          partners[old] = now
          isTaken[now] = 1
        }
        if (isOpen[now] || (!stored.isOpen[old] && ends(old, now) <= 0)) old++
        else now++
      }
      old = stored.starts[key + 1]
    }
  }
  sweep((old, now) => starts(old, now) === 0 && values(old, now) === 0)
  if (!partners.includes(-1)) return partners
  sweep((old, now) => values(old, now) === 0)
  sweep((old, now) => starts(old, now) === 0)
  return partners
}
