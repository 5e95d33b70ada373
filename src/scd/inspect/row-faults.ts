/** What can be wrong with the rows of an SCD table, key by key. */
import type { Field } from '../../../dsl/types.js'
import { type Batch, columnNamed, project } from '../../columns/batch.js'
import { type Indices, isNull } from '../../columns/column.js'
import { comparator, rowComparator } from '../../columns/keys/compare.js'
import { constantColumn } from '../../columns/values.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { keyPlace } from '../../table/key-place.js'
import { flagStates } from '../define/flags.js'
import type { Interval, ScdShape } from '../define/shape.js'
import { intervalFields, logicalVersions, openRows, storedNumbers } from '../define/spelling.js'
import { groupedRows } from './grouped-rows.js'

/** What can be wrong with the rows of a key. */
export type Problem =
  | 'null-key'
  | 'duplicate-key'
  | 'null-start'
  | 'reversed-interval'
  | 'empty-interval'
  | 'overlap'
  | 'several-open'
  | 'wrong-flag'
  | 'equal-neighbours'
  | 'bad-surrogate-key'
  | 'wrong-version-number'
  | 'wrong-first-start'
  | 'unflagged-delete'
  | 'changed-fixed-value'

const MOST_FINDINGS = 1000

type Inspector = (rows: Batch) => (group: Indices) => Iterable<Problem>

interface Totals {
  readonly rows: number
  readonly keys: number
}

export class RowFaults {
  readonly counts: Partial<Record<Problem, number>> = {}
  readonly findings: { readonly problem: Problem; readonly key: Readonly<Record<string, unknown>> }[] = []

  constructor(
    private readonly run: Run,
    private readonly table: Snapshot,
    private readonly shape: ScdShape,
  ) {}

  inspectKeys(nullKeys: boolean): Promise<Totals> {
    const { keys, interval, tracked, fixed, deleted } = this.shape
    const ofVersions = interval ? [...intervalFields(interval), ...tracked, ...fixed] : []
    return this.inspectGroups(
      keys,
      [...ofVersions, ...(deleted ? [deleted.field] : [])],
      keyInspector(this.shape, nullKeys),
    )
  }

  async inspectGroups(by: readonly Field[], wanted: readonly Field[], inspector: Inspector): Promise<Totals> {
    const { counts, shape } = this
    const totals = { rows: 0, keys: 0 }
    for await (const { rows, groups } of groupedRows(this.run, this.table, by, [...shape.keys, ...wanted])) {
      const inspect = inspector(rows)
      for (const group of groups) {
        totals.keys++
        for (const problem of new Set(inspect(group))) {
          counts[problem] = (counts[problem] ?? 0) + 1
          if (counts[problem] <= MOST_FINDINGS)
            this.findings.push({ problem, key: keyPlace(project(rows, shape.keys), group[0]).key })
        }
      }
      totals.rows += rows.length
    }
    return totals
  }
}

function keyInspector(shape: ScdShape, nullKeys: boolean): Inspector {
  const { interval, deleted } = shape
  return (rows) => {
    const keys = nullKeys ? [] : project(rows, shape.keys).columns
    const flags = deleted && flagStates(deleted, columnNamed(rows, deleted.field.name))
    const inspectors = interval
      ? [versionInspector(shape, interval, rows), conventionInspector(shape, interval, rows)]
      : []
    return function* (group) {
      if (keys.some((column) => isNull(column, group[0]))) yield 'null-key'
      if (flags && group.some((row) => flags[row] < 0)) yield 'wrong-flag'
      for (const inspect of inspectors) yield* inspect(group)
      if (!interval && group.length > 1) yield 'duplicate-key'
    }
  }
}

/** It leaves the versions in order. */
function versionInspector(shape: ScdShape, interval: Interval, rows: Batch): (versions: Indices) => Iterable<Problem> {
  const { from, to, isDeleted } = logicalVersions(shape, rows)
  const [starts, ends, endToStart] = [comparator(from, from), comparator(to, to), comparator(to, from)]
  const tracked = rowComparator(project(rows, shape.tracked).columns, project(rows, shape.tracked).columns)
  const values = (a: number, b: number): number => isDeleted[a] - isDeleted[b] || tracked(a, b)
  const isOpen = openRows(interval, rows)
  const [current, first] = [interval.current, interval.first].map(
    (flag) => flag && flagStates(flag, columnNamed(rows, flag.field.name)),
  )

  return function* (versions) {
    versions.sort((a, b) => starts(a, b) || isOpen[a] - isOpen[b] || ends(a, b))
    /** Of the versions so far, the one that reaches furthest. */
    let furthest = -1
    for (const [i, row] of versions.entries()) {
      if ((current && current[row] !== isOpen[row]) || (first && first[row] !== Number(i === 0))) yield 'wrong-flag'
      if (isNull(from, row)) yield 'null-start'
      const length = isOpen[row] ? 1 : endToStart(row, row)
      if (length <= 0) {
        yield length < 0 ? 'reversed-interval' : 'empty-interval'
        continue
      }
      if (furthest >= 0) {
        if (starts(furthest, row) === 0) yield 'duplicate-key'
        if (isOpen[furthest] && isOpen[row]) yield 'several-open'
        else if (isOpen[furthest] || endToStart(furthest, row) > 0) yield 'overlap'
        else if (endToStart(furthest, row) === 0 && values(furthest, row) === 0) yield 'equal-neighbours'
      }
      if (furthest < 0 || isOpen[row] || (!isOpen[furthest] && ends(row, furthest) > 0)) furthest = row
    }
  }
}

/** For versions in order. Those that hold at no moment do not count, as in a run. */
function conventionInspector(
  shape: ScdShape,
  interval: Interval,
  rows: Batch,
): (versions: Indices) => Iterable<Problem> {
  const { firstFrom, number } = interval
  if (firstFrom === null && !number && !shape.deleted && shape.fixed.length === 0) return () => []
  const { from, to } = logicalVersions(shape, rows)
  const [endToStart, toFirstFrom] = [comparator(to, from), comparator(from, constantColumn(from.type, firstFrom, 1))]
  const fixed = rowComparator(project(rows, shape.fixed).columns, project(rows, shape.fixed).columns)
  const numbers = number && storedNumbers(interval, rows)

  return function* (all) {
    const versions = all.filter((row) => isNull(to, row) || endToStart(row, row) !== 0)
    for (const [i, row] of versions.entries()) {
      if (i === 0 && firstFrom !== null && toFirstFrom(row, 0) !== 0) yield 'wrong-first-start'
      if (numbers && numbers[row] !== i + 1) yield 'wrong-version-number'
      if (fixed(row, versions[0]) !== 0) yield 'changed-fixed-value'
      const isFollowed = i + 1 < versions.length && endToStart(row, versions[i + 1]) >= 0
      if (shape.deleted && !isNull(to, row) && !isFollowed) yield 'unflagged-delete'
    }
  }
}
