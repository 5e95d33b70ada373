/**
 * Cuts a source into small partitions, each with all rows of its keys, for work that costs nothing extra for each
 * partition. Unlike key-partitions.ts it keeps the source's order, which gives new files narrow ranges of keys.
 *
 * 1. The batches wait in a temporary file, and the hashes of their keys in another.
 * 2. Two sieves find the hashes that may come twice.
 * 3. Each batch is a partition, less the rows with such a hash. Those are partitioned by key, and come last.
 */
import { type Field, field, INTEGER } from '../../dsl/types.js'
import { type Batch, takeRows } from '../columns/batch.js'
import { type Column, type FixedColumn, fixedColumn } from '../columns/column.js'
import { otherRows, rowsWhere } from '../columns/indices.js'
import { hashRows } from '../columns/keys/hash.js'
import { HashBitmap } from '../columns/keys/hash-bitmap.js'
import { BatchStore } from './batch-store.js'
import { partitionByKey } from './key-partitions.js'
import { memoryFor } from './memory.js'
import { checkAborted, type Run } from './run.js'

const HASH_FIELDS = [field('hash', INTEGER)]
/** A bitmap goes by a hash's top bits. An odd factor gives the second sieve others. */
const REMIX = 0x9e3779b1

export async function* partitionInOrder(
  run: Run,
  fields: readonly Field[],
  batches: AsyncIterable<Batch>,
  keysOf: (batch: Batch) => readonly Column[],
): AsyncIterable<{ readonly rows: Batch }> {
  const [waiting, hashed, doubtful] = [1, 1 / 4, 1 / 4].map((share) =>
    BatchStore.readInOrder(share * memoryFor(run, 'orderedPartitions')),
  )
  try {
    let count = 0
    for await (const batch of batches) {
      checkAborted(run)
      const { length } = batch
      await waiting.add(batch)
      await hashed.add({
        fields: HASH_FIELDS,
        columns: [fixedColumn(INTEGER, hashRows(keysOf(batch), length))],
        length,
      })
      count += length
    }
    if (!waiting.isOverfull) return yield* partitionByKey(run, fields, waiting, keysOf)

    const first = await repeatedAmong(hashed, count, (hash) => hash)
    const second = await repeatedAmong(hashed, count, (hash) => (first.has(hash) ? Math.imul(hash, REMIX) : undefined))
    let id = 0
    for await (const batch of waiting) {
      const hashes = hashesIn(await hashed.get(id++))
      const rows = rowsWhere(batch.length, (row) => first.has(hashes[row]) && second.has(Math.imul(hashes[row], REMIX)))
      if (rows.length > 0) await doubtful.add(takeRows(batch, rows))
      if (rows.length < batch.length)
        yield { rows: rows.length === 0 ? batch : takeRows(batch, otherRows(batch.length, rows)) }
    }
    await waiting.close()
    yield* partitionByKey(run, fields, doubtful, keysOf)
  } finally {
    await Promise.all([waiting, hashed, doubtful].map((store) => store.close()))
  }
}

function hashesIn({ columns }: Batch): Int32Array {
  return (columns[0] as FixedColumn).values as Int32Array
}

/** Holds each value that `sift` gives twice, and a few others. */
async function repeatedAmong(
  hashed: BatchStore,
  count: number,
  sift: (hash: number) => number | undefined,
): Promise<HashBitmap> {
  const [once, twice] = [new HashBitmap(count), new HashBitmap(count)]
  for await (const batch of hashed) {
    const hashes = hashesIn(batch)
    for (let row = 0; row < hashes.length; row++) {
      const value = sift(hashes[row])
      if (value !== undefined) (once.has(value) ? twice : once).add(value)
    }
  }
  return twice
}
