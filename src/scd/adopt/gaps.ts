/** Reads off a table's rows whether its intervals are closed, by how each version ends before its key's next. */
import type { Field } from '../../../dsl/types.js'
import { columnNamed, project } from '../../columns/batch.js'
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
}

export interface VersionColumns {
  readonly keys: readonly Field[]
  readonly from: Field
  readonly to: Field
  readonly tracked: readonly Field[]
}

/** Fewer versions than this may be one unit apart by chance, if their keys were gone for that long. */
const FEWEST_TO_BE_SURE = 3

export function areSurelyClosed({ touching, apart }: Gaps): boolean {
  return touching === 0 && apart >= FEWEST_TO_BE_SURE
}

export async function surveyGaps(run: Run, table: Snapshot, columns: VersionColumns): Promise<Gaps> {
  if (unitsFor(columns.from.type).length === 0) return { touching: 0, apart: 0, unit: undefined }
  const gaps = await countGaps(run, table, { ...columns, tracked: [] })
  // A key that comes back unchanged was only gone. Most tables need not be read again to tell that.
  return gaps.apart > gaps.touching && columns.tracked.length > 0 ? countGaps(run, table, columns) : gaps
}

async function countGaps(run: Run, table: Snapshot, { keys, from, to, tracked }: VersionColumns): Promise<Gaps> {
  const units = unitsFor(from.type)
  const counts = units.map(() => 0)
  let touching = 0
  for await (const { rows, groups } of groupedRows(run, table, keys, [from, to, ...tracked])) {
    const [starts, ends] = [from, to].map(({ name }) => columnNamed(rows, name))
    const [byStart, startAt, endAt] = [comparator(starts, starts), valueReader(starts), valueReader(ends)]
    const values = rowComparator(project(rows, tracked).columns, project(rows, tracked).columns)
    for (const versions of groups) {
      if (versions.length > 1) versions.sort(byStart)
      for (let i = 1; i < versions.length; i++) {
        const [end, next] = [endAt(versions[i - 1]), startAt(versions[i])] as (bigint | number | null)[]
        if (end === null || next === null || byStart(versions[i - 1], versions[i]) === 0) continue
        const gap = BigInt(next) - BigInt(end)
        const unit = gap === 0n ? -1 : units.findIndex(({ size }) => size === gap)
        if (gap === 0n) touching++
        else if (unit >= 0 && (tracked.length === 0 || values(versions[i - 1], versions[i]) !== 0)) counts[unit]++
      }
    }
  }
  const apart = Math.max(...counts)
  return { touching, apart, unit: apart > 0 ? units[counts.indexOf(apart)] : undefined }
}
