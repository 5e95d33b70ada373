/** Picks the source's rows in the order of the table's. For a large source that is mostly cache misses, so the workers share it. */
import { type Batch, batchBytes, takeRows } from '../columns/batch.js'
import { bytesOf, copyShared } from '../columns/bytes.js'
import { columnBytes, type FixedValues, type Indices } from '../columns/column.js'
import { isAscending } from '../columns/indices.js'
import { narrowed } from '../columns/take.js'
import { runTask } from '../parquet/workers/pool.js'
import { memoryFor } from '../run/memory.js'
import type { Run } from '../run/run.js'

/** A smaller source stays in the processor's cache. */
const FEWEST_BYTES_TO_SHARE = 16 * 1024 ** 2

export function rowPicker(run: Run, source: Batch): (rows: Indices) => Promise<Batch> {
  const bytes = batchBytes(source)
  if (bytes < FEWEST_BYTES_TO_SHARE || bytes > memoryFor(run, 'sharedSource'))
    return async (rows) => takeRows(source, rows)
  let shared: Batch['columns'] | undefined
  return async (rows) => {
    // Rows in the source's own order miss no cache.
    if (isAscending(rows)) return takeRows(source, rows)
    shared ??= source.columns.map((column) => narrowed(column, inSharedMemory))
    const sharedRows = inSharedMemory(rows)
    const columns = shared.map((column) =>
      runTask('take', [column, sharedRows], { bytes: (columnBytes(column) * rows.length) / source.length }),
    )
    return { fields: source.fields, columns: await Promise.all(columns), length: rows.length }
  }
}

function inSharedMemory<View extends FixedValues>(view: View): View {
  const buffer = new SharedArrayBuffer(view.byteLength)
  copyShared(bytesOf(view), new Uint8Array(buffer))
  const Kind = (view instanceof Uint8Array ? Uint8Array : view.constructor) as new (buffer: SharedArrayBuffer) => View
  return new Kind(buffer)
}
