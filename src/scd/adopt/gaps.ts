/** Reads off a table's rows whether its intervals are closed, by how each version ends before its key's next. */
import { counted } from '../../../dsl/printable.js'
import type { Field } from '../../../dsl/types.js'
import { columnNamed, project } from '../../columns/batch.js'
import { isNull } from '../../columns/column.js'
import { comparator, rowComparator } from '../../columns/keys/compare.js'
import { valueReader } from '../../columns/values.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { type EndUnit, unitsFor } from '../define/interval-unit.js'
import { groupedRows } from '../inspect/grouped-rows.js'

export interface Gaps {
  /** How many versions end where the next begins. */
  readonly touching: number
  /** How many end one unit before it, for the unit that most do. */
  readonly apart: number
  readonly unit: EndUnit | undefined
  /** How many end before it by anything but a unit, such as 3 milliseconds, or a day in dates that are stored as text. */
  readonly irregular: number
}

export interface VersionColumns {
  readonly keys: readonly Field[]
  readonly from: Field
  readonly to: Field
  readonly tracked: readonly Field[]
}

/** A value of a type that has a unit. */
type Whole = bigint | number

/** Fewer versions than this may be one unit apart by chance, if their keys were gone for that long. */
const FEWEST_TO_BE_SURE = 3

export function areSurelyClosed({ touching, apart }: Gaps): boolean {
  return touching === 0 && apart >= FEWEST_TO_BE_SURE
}

/** Versions that never touch are unlikely to be half-open, although their gaps fit no unit. */
export function areIrregular({ touching, apart, irregular }: Gaps): boolean {
  return touching === 0 && apart === 0 && irregular >= FEWEST_TO_BE_SURE
}

export function mayBeClosed(gaps: Gaps): boolean {
  return gaps.apart > gaps.touching || areIrregular(gaps)
}

/** What the rows show, as a sentence without its full stop. */
export function describeGaps(gaps: Gaps): string {
  const { touching, apart, unit, irregular } = gaps
  const early = areIrregular(gaps)
    ? counted(irregular, 'version')
    : apart > 0 && `${counted(apart, 'version')} one ${unit?.name ?? 'unit'}`
  return `The table ends ${early ? `${early} before the next begins, and ${touching}` : counted(touching, 'version')} where the next begins`
}

export const INTERVALS_HINT =
  'Set intervals to closed if its ends are inclusive, or to half-open if the keys were gone in those gaps.'

export async function surveyGaps(run: Run, table: Snapshot, columns: VersionColumns): Promise<Gaps> {
  const gaps = await countGaps(run, table, { ...columns, tracked: [] })
  // A key that comes back unchanged was only gone. Most tables need not be read again to tell that.
  return mayBeClosed(gaps) && columns.tracked.length > 0 ? countGaps(run, table, columns) : gaps
}

async function countGaps(run: Run, table: Snapshot, { keys, from, to, tracked }: VersionColumns): Promise<Gaps> {
  const units = unitsFor(from.type)
  const counts = units.map(() => 0)
  let [touching, irregular] = [0, 0]
  for await (const { rows, groups } of groupedRows(run, table, keys, [from, to, ...tracked])) {
    const [starts, ends] = [from, to].map(({ name }) => columnNamed(rows, name))
    const [byStart, startAt, endAt] = [comparator(starts, starts), valueReader(starts), valueReader(ends)]
    const endToStart = comparator(ends, starts)
    const values = rowComparator(project(rows, tracked).columns, project(rows, tracked).columns)
    for (const versions of groups) {
      if (versions.length > 1) versions.sort(byStart)
      for (let i = 1; i < versions.length; i++) {
        const [earlier, later] = [versions[i - 1], versions[i]]
        if (isNull(ends, earlier) || isNull(starts, later) || byStart(earlier, later) === 0) continue
        const order = endToStart(earlier, later)
        if (order === 0) touching++
        if (order >= 0 || (tracked.length > 0 && values(earlier, later) === 0)) continue
        const gap = units.length > 0 && BigInt(startAt(later) as Whole) - BigInt(endAt(earlier) as Whole)
        const unit = units.findIndex(({ size }) => size === gap)
        if (unit >= 0) counts[unit]++
        else irregular++
      }
    }
  }
  const apart = Math.max(0, ...counts)
  return { touching, apart, irregular, unit: apart > 0 ? units[counts.indexOf(apart)] : undefined }
}
