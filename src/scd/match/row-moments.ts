/** The moments that the table's rows show: where versions start and end, stored sequences, and SCD3's last change. */
import type { Field, Value } from '../../../dsl/types.js'
import { type Batch, columnNamed } from '../../columns/batch.js'
import type { Column } from '../../columns/column.js'
import { allRows, rowsWhere } from '../../columns/indices.js'
import { comparator, compareValues } from '../../columns/keys/compare.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import type { RangeFilter } from '../../columns/range.js'
import { take } from '../../columns/take.js'
import { constantColumn, valueAt, valuesOf } from '../../columns/values.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import type { AddFile } from '../../log/actions/actions.js'
import { fileRange } from '../../log/actions/statistics.js'
import type { Transaction } from '../../log/transaction.js'
import type { BatchStore } from '../../run/batch-store.js'
import { scanFiles, type TablePart } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import type { ScdLayout } from '../define/layout.js'
import { logicalEnds, storedEnd } from '../define/spelling.js'
import type { ArrivingSnapshot } from '../read/moment.js'

export function momentFields({ interval, changedAt, storedSequence }: ScdLayout): Field[] {
  return [interval?.from, interval?.to, changedAt, storedSequence[0]].filter((each) => each !== undefined)
}

/** Passes what may hold a value above the limit in any of these columns. */
export function aboveFilter(fields: readonly Field[], limit: Value): RangeFilter {
  return (rangeOf) =>
    fields.some(({ name }) => {
      const { max, nullCount, rowCount } = rangeOf([name])
      return max === undefined ? rowCount === undefined || nullCount !== rowCount : compareValues(max, limit) > 0
    })
}

/**
 * Gives the snapshot's `after`, and adds the keys to `revisited` whose open row may not be what held when the snapshot
 * was taken. In the usual case the files' statistics rule out all rows, or with a scope all but those of the last load.
 */
export async function surveyRows(
  tx: Transaction,
  layout: ScdLayout,
  snapshot: ArrivingSnapshot,
  revisited: BatchStore,
): Promise<Value> {
  const { moment, scope, revisitAfter, isAfterSettled } = snapshot
  const fields = momentFields(layout)
  let after = isAfterSettled || scope !== undefined ? snapshot.after : latestInStatistics(tx, fields, snapshot)
  const lowest = isAfterSettled || compareValues(revisitAfter, after) < 0 ? revisitAfter : after
  if (fields.length === 0 && lowest !== null) return after
  let hasRows = false
  const read = [...new Set([...fields, ...(scope?.fields ?? [])])]
  const lowestStored = layout.interval ? storedEnd(layout.interval, lowest) : lowest
  for await (const part of scanMatching(tx, read, lowest === null ? undefined : aboveFilter(fields, lowestStored))) {
    const { batch } = part
    const columns = momentColumns(layout, batch)
    const toLimit = columns.map((column) => comparator(column, constantColumn(column.type, revisitAfter, 1)))
    const isRevisited = new Uint8Array(batch.length).fill(Number(revisitAfter === null))
    for (const compare of toLimit)
      for (let row = 0; row < batch.length; row++) if (compare(row, 0) > 0) isRevisited[row] = 1
    if (isRevisited.includes(1))
      await revisited.add(
        await part.read(
          layout.keys,
          rowsWhere(batch.length, (row) => isRevisited[row] === 1),
        ),
      )
    if (isAfterSettled) continue

    const rows = scope?.condition ? rowsPassing(scope.condition, [batch]) : allRows(batch.length)
    for (const column of columns) {
      const latest = latestUpTo(column, rows, moment)
      if (compareValues(latest, after) > 0) after = latest
    }
    hasRows ||= rows.length > 0
  }
  // Rows without a moment could be of any time, so the snapshot can claim none.
  return hasRows && after === null ? moment : after
}

/** Any bound will do for `after`. The statistics give one that spares reading the files which it covers. */
function latestInStatistics(tx: Transaction, fields: readonly Field[], { after, moment }: ArrivingSnapshot): Value {
  const bounds = (tx.snapshot?.files ?? []).flatMap((file) =>
    fields.map(({ name }) => fileRange(tx.table, file, [name]).max ?? null),
  )
  return bounds.reduce((a, b) => (compareValues(b, a) > 0 && compareValues(b, moment) < 0 ? b : a), after)
}

/** The latest distinct moments that the rows show, up to a limit, in ascending order. */
export async function latestMoments(
  tx: Transaction,
  layout: ScdLayout,
  limit: Value | undefined,
  count: number,
): Promise<Value[]> {
  const fields = momentFields(layout)
  let moments: Value[] = []
  async function search(parts: AsyncIterable<TablePart>): Promise<void> {
    for await (const { batch } of parts) {
      for (const column of momentColumns(layout, batch)) {
        const found =
          count === 1
            ? [latestUpTo(column, allRows(column.length), limit)]
            : valuesOf(take(column, new KeyIndex([column], column.length).firstRows))
        moments = [...moments, ...found]
          .filter((each) => each !== null && (limit === undefined || compareValues(each, limit) <= 0))
          .sort(compareValues)
          .filter((each, i, all) => i === 0 || compareValues(each, all[i - 1]) !== 0)
          .slice(-count)
      }
    }
  }
  if (fields.length === 0) return moments
  // The latest moment of the most promising file lets the statistics rule out most others.
  const files = tx.files()
  if (count === 1 && files.length > 1)
    await search(scanFiles(tx.run, tx.table, [latestFile(tx, files, fields)], fields))
  const [lowest] = moments.map((each) => (layout.interval ? storedEnd(layout.interval, each) : each))
  await search(scanMatching(tx, fields, lowest === undefined ? undefined : aboveFilter(fields, lowest)))
  return moments
}

function latestFile({ table }: Transaction, files: readonly AddFile[], [{ name }]: readonly Field[]): AddFile {
  const bounds = files.map((file) => fileRange(table, file, [name]).max ?? null)
  return files[bounds.reduce<number>((best, bound, i) => (compareValues(bound, bounds[best]) > 0 ? i : best), 0)]
}

/** An open end is null in these. */
function momentColumns(layout: ScdLayout, rows: Batch): Column[] {
  const { interval, storedSequence, changedAt } = layout
  const starts = [interval?.from, storedSequence[0], changedAt].filter((each) => each !== undefined)
  const columns = starts.map(({ name }) => columnNamed(rows, name))
  return interval ? [...columns, logicalEnds(interval, rows)] : columns
}

export function latestUpTo(column: Column, rows: Int32Array, limit: Value | undefined): Value {
  const compare = comparator(column, column)
  const toLimit = comparator(column, constantColumn(column.type, limit ?? null, 1))
  let latest = -1
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]
    if ((latest < 0 || compare(row, latest) > 0) && (limit === undefined || toLimit(row, 0) <= 0)) latest = row
  }
  return latest < 0 ? null : valueAt(column, latest)
}
