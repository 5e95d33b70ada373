/** DISTINCT, ORDER BY and LIMIT. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { SortKey } from '../../../dsl/statement/syntax.js'
import type { Field } from '../../../dsl/types.js'
import { type Batch, batchBytes, concatBatches, sliceRows, takeRows } from '../../columns/batch.js'
import { allRows } from '../../columns/indices.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import { partitionByKey } from '../../run/key-partitions.js'
import { memoryFor } from '../../run/memory.js'
import { rowOrder } from '../../run/ranking.js'
import type { Run } from '../../run/run.js'

export async function* limited(batches: AsyncIterable<Batch>, limit: number): AsyncIterable<Batch> {
  let left = limit
  if (left === 0) return
  for await (const batch of batches) {
    yield batch.length <= left ? batch : sliceRows(batch, 0, left)
    left -= batch.length
    if (left <= 0) return
  }
}

const BATCH_ROWS = 65_536

/** The first of the rows that are alike in their first `width` columns. */
export async function* distinct(
  run: Run,
  fields: readonly Field[],
  batches: AsyncIterable<Batch>,
  width: number,
): AsyncIterable<Batch> {
  const keysOf = ({ columns }: Batch): Batch['columns'] => columns.slice(0, width)
  const firstRows = (batch: Batch): Int32Array => new KeyIndex(keysOf(batch), batch.length).firstRows
  // All copies of a row go to one partition, so a row with millions of them is thinned out first.
  async function* thinned(): AsyncIterable<Batch> {
    for await (const batch of batches) {
      const kept = firstRows(batch)
      yield kept.length === batch.length ? batch : takeRows(batch, kept)
    }
  }
  for await (const { rows } of partitionByKey(run, fields, thinned(), keysOf)) {
    const kept = firstRows(rows)
    for (let start = 0; start < kept.length; start += BATCH_ROWS)
      yield takeRows(rows, kept.subarray(start, start + BATCH_ROWS))
  }
}

function firstInOrder(batches: readonly Batch[], keys: readonly SortKey[], limit: number): Batch {
  const all = concatBatches(batches[0].fields, batches)
  const compare = rowOrder(all.columns.slice(-keys.length), keys)
  const order = allRows(all.length).sort((left, right) => compare(left, right) || left - right)
  return takeRows(all, order.subarray(0, Math.min(limit, all.length)))
}

/** The batches end in a column for each key, which the result lacks. Under a limit, only the rows in the lead are held. */
export async function* sorted(
  run: Run,
  batches: AsyncIterable<Batch>,
  keys: readonly SortKey[],
  limit: number,
): AsyncIterable<Batch> {
  let held: Batch[] = []
  for await (const batch of batches) {
    held.push(batch)
    if (held.reduce((rows, { length }) => rows + length, 0) > 2 * limit) held = [firstInOrder(held, keys, limit)]
    if (held.reduce((bytes, each) => bytes + batchBytes(each), 0) <= memoryFor(run, 'sort')) continue
    throw new LakemergeError('LIMIT_EXCEEDED', 'The rows to sort take more than a quarter of the memory limit.', {
      hint: 'Add a LIMIT or a WHERE, raise memoryLimit, or sort with a query engine such as DuckDB.',
    })
  }
  if (held.length === 0) return
  const { fields, columns, length } = firstInOrder(held, keys, limit)
  yield { fields: fields.slice(0, -keys.length), columns: columns.slice(0, -keys.length), length }
}
