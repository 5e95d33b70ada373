/**
 * Reads as much of a lookup's table as the source asks for. Files are chosen by the statistics of the key and of the
 * interval (PROTOCOL.md, "Per-file Statistics"). What was read is kept for later rows if it fits in memory. If not, it
 * is searched in blocks and let go.
 */
import { type Field, isIntegral, sameType } from '../../dsl/types.js'
import { type Batch, batchBytes, columnNamed, concatBatches, project, takeRows } from '../columns/batch.js'
import { castColumn } from '../columns/cast/cast.js'
import { type Column, isNull, nullColumn } from '../columns/column.js'
import { rowsWhere } from '../columns/indices.js'
import { comparator, compareValues } from '../columns/keys/compare.js'
import type { RangeFilter } from '../columns/range.js'
import { concat, take } from '../columns/take.js'
import { columnFrom } from '../columns/values.js'
import { evaluate } from '../evaluate/evaluate.js'
import { keyFilter } from '../evaluate/key-filter.js'
import type { AddFile } from '../log/actions/actions.js'
import { mayMatch } from '../log/actions/statistics.js'
import type { Run } from '../run/run.js'
import type { Interval } from '../scd/define/shape.js'
import { logicalEnd, logicalEnds } from '../scd/define/spelling.js'
import { scanFiles } from '../table/read/scan.js'
import type { BoundLookup } from './bind.js'
import type { Dimension } from './dimension.js'
import { type Probe, VersionIndex } from './version-index.js'

export class VersionReader {
  readonly #fields: readonly Field[]
  /** The files whose rows are not held. */
  #unread: readonly AddFile[]
  #held: { readonly parts: readonly Batch[]; readonly index: VersionIndex } | undefined

  constructor(
    private readonly run: Run,
    private readonly dimension: Dimension,
    private readonly lookup: BoundLookup,
    private readonly budgetBytes: number,
  ) {
    const { table, interval } = dimension
    const needed = [
      ...lookup.keys.map(({ column }) => column),
      ...(interval ? [interval.from, interval.to] : []),
      ...lookup.selected,
    ]
    this.#fields = table.fields.filter(({ name }) => needed.some((each) => each.name === name))
    this.#unread = table.files
  }

  get holdsAll(): boolean {
    return this.#unread.length === 0
  }

  /** Indexes that together have each version that these rows may match, once. After `isLast`, it is not asked again. */
  async *indexesFor(probes: readonly Probe[], isLast: boolean): AsyncGenerator<VersionIndex> {
    const { table } = this.dimension
    const filter = this.holdsAll ? () => false : this.#filterFor(probes)
    const files = this.#unread.filter((file) => mayMatch(table, file, filter))
    if (files.length === 0 && this.#held) return yield this.#held.index
    let parts = [...(this.#held?.parts ?? [])]
    let bytes = parts.reduce((sum, part) => sum + batchBytes(part), 0)
    let fits = true
    this.#held = undefined
    // Later rows may need the other row groups of a file that then counts as read.
    for await (const { batch } of scanFiles(this.run, table, files, this.#fields, isLast ? filter : undefined)) {
      parts.push(this.#candidates(batch))
      bytes += batchBytes(parts[parts.length - 1])
      if (bytes <= this.budgetBytes) continue
      yield this.#indexOf(parts)
      parts = []
      bytes = 0
      fits = false
    }
    const index = this.#indexOf(parts)
    const read = new Set(files)
    this.#unread = fits ? this.#unread.filter((file) => !read.has(file)) : table.files
    if (fits) this.#held = { parts, index }
    yield index
  }

  /** The rows that can match at all. */
  #candidates(batch: Batch): Batch {
    const { interval, hasNullKeys } = this.dimension
    const keys = hasNullKeys ? [] : this.lookup.keys.map(({ column }) => column)
    const isDated = this.lookup.moment !== undefined
    const required = project(batch, [...keys, ...(isDated && interval ? [interval.from] : [])]).columns.filter(
      ({ valid }) => valid !== null,
    )
    const ends = interval && !isDated ? logicalEnds(interval, batch) : undefined
    if (required.length === 0 && ends === undefined) return batch
    const rows = rowsWhere(
      batch.length,
      (row) => (ends === undefined || isNull(ends, row)) && !required.some((column) => isNull(column, row)),
    )
    return rows.length === batch.length ? batch : takeRows(batch, rows)
  }

  #indexOf(parts: readonly Batch[]): VersionIndex {
    const { keys, moment, selected } = this.lookup
    const rows = concatBatches(this.#fields, parts)
    const keyColumns = keys.map(({ ofTable }) => evaluate(ofTable, [rows, rows]))
    const { interval } = this.dimension
    const spans = moment && interval && { from: columnNamed(rows, interval.from.name), to: logicalEnds(interval, rows) }
    const compared = (column: Column): Column => castColumn(column, moment?.type ?? column.type, this.run)
    return new VersionIndex(
      keyColumns,
      project(rows, selected),
      spans && { from: compared(spans.from), to: compared(spans.to) },
    )
  }

  #filterFor(probes: readonly Probe[]): RangeFilter {
    // Statistics are in the column's own type. A whole number that does not fit it could not have matched anyway.
    const usable = this.lookup.keys.flatMap(({ column, ofTable }, i) => {
      if (ofTable.kind !== 'column' && !(isIntegral(column.type) && isIntegral(ofTable.type))) return []
      const values = castColumn(concat(probes.map(({ keys }) => keys[i])), column.type, {
        timeZone: 'UTC',
        lenient: true,
      })
      return [{ path: [column.name], values }]
    })
    const hasKey = keyFilter(
      usable.map(({ path }) => path),
      usable.map(({ values }) => values),
    )
    const { interval } = this.dimension
    const moments = this.lookup.moment && concat(probes.map((probe) => probe.moments as Column))
    const isInTime = interval ? timeFilter(interval, moments) : () => true
    return (rangeOf) => isInTime(rangeOf) && hasKey(rangeOf)
  }
}

/** Whether a range may hold a version that covers one of the moments, or without any an open one. */
function timeFilter(interval: Interval, moments: Column | undefined): RangeFilter {
  const { from, to } = interval
  if (moments && !sameType(moments.type, from.type)) return () => true
  const extremes = moments && extremesOf(moments)
  const compareTo = (bound: Column, extreme: number): number => (extremes ? comparator(bound, extremes)(0, extreme) : 0)
  return (rangeOf) => {
    const [{ min = null }, { max = null, nullCount }] = [rangeOf([from.name]), rangeOf([to.name])]
    if (min !== null && compareTo(columnFrom(from.type, [min]), 1) > 0) return false
    if (nullCount !== 0 || max === null) return true
    // A bound need not occur, and may lie beyond the open end.
    if (interval.openEnd !== null && compareValues(max, interval.openEnd) >= 0) return true
    return compareTo(columnFrom(to.type, [logicalEnd(interval, max)]), 0) > 0
  }
}

/** The least and the greatest value, or two nulls. */
function extremesOf(column: Column): Column {
  const compare = comparator(column, column)
  const first = column.valid?.indexOf(1) ?? 0
  if (first < 0) return nullColumn(column.type, 2)
  let [least, greatest] = [first, first]
  for (let row = first + 1; row < column.length; row++) {
    if (compare(row, greatest) > 0) greatest = row
    else if (!isNull(column, row) && compare(row, least) < 0) least = row
  }
  return take(column, Int32Array.of(least, greatest))
}
