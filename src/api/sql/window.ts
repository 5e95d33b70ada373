/**
 * A window function's column. The rows wait in a store that spills, while only their keys are partitioned and sorted.
 * So they keep their order, and a large partition needs room for its keys alone.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { type Field, field, INTEGER } from '../../../dsl/types.js'
import { type Batch, batchBytes, beside, project } from '../../columns/batch.js'
import { type FixedColumn, fixedColumn } from '../../columns/column.js'
import { allRows } from '../../columns/indices.js'
import type { Bound } from '../../evaluate/bind.js'
import { evaluate } from '../../evaluate/evaluate.js'
import { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { ranked } from '../../run/ranking.js'
import type { Run } from '../../run/run.js'

export interface BoundWindow extends Pick<Expr & { kind: 'window' }, 'name' | 'directions'> {
  /** The values of PARTITION BY, and then those of ORDER BY. */
  readonly keys: readonly Bound[]
  readonly result: Field
}

/** The columns `kept` of each batch, and the window's. */
export async function* withRanks(
  run: Run,
  batches: AsyncIterable<Batch>,
  kept: readonly Field[],
  { name, directions, keys, result }: BoundWindow,
): AsyncIterable<Batch> {
  const store = new BatchStore(memoryFor(run, 'source'))
  const fields = [...keys.map(({ type }) => field('key', type)), field('row', INTEGER)]
  const partitions = keys.length - directions.length
  let [count, heldBytes] = [0, 0]
  async function* keyRows(): AsyncIterable<Batch> {
    for await (const batch of batches) {
      const numbers = fixedColumn(
        INTEGER,
        allRows(batch.length).map((row) => count + row),
      )
      const rows = { fields, columns: [...keys.map((key) => evaluate(key, [batch])), numbers], length: batch.length }
      count += batch.length
      heldBytes += partitions === 0 ? batchBytes(rows) : Int32Array.BYTES_PER_ELEMENT * batch.length
      if (heldBytes > memoryFor(run, 'keyPartition') || count >= 2 ** 31) throw tooLarge(partitions > 0)
      await store.add(project(batch, kept))
      yield rows
    }
  }
  try {
    let ranks: Int32Array | undefined
    const partitionBy = ({ columns }: Batch): Batch['columns'] => columns.slice(0, partitions)
    const orderBy = ({ columns }: Batch): Batch['columns'] => columns.slice(partitions, -1)
    for await (const part of ranked(run, fields, keyRows(), { partitionBy, orderBy, directions })) {
      ranks ??= new Int32Array(count)
      const [numbers, found] = [(part.rows.columns[keys.length] as FixedColumn).values as Int32Array, part.ranks(name)]
      for (let row = 0; row < found.length; row++) ranks[numbers[row]] = found[row]
    }
    if (ranks === undefined) return
    let start = 0
    for await (const batch of store) {
      const column = fixedColumn(INTEGER, ranks.slice(start, start + batch.length))
      start += batch.length
      yield beside(batch, { fields: [result], columns: [column], length: batch.length })
    }
  } finally {
    await store.close()
  }
}

function tooLarge(isPartitioned: boolean): LakemergeError {
  const what = isPartitioned ? 'ranks of a window' : 'sort keys of a window without PARTITION BY'
  return new LakemergeError('LIMIT_EXCEEDED', `The ${what} take more than a fifth of the memory limit.`, {
    hint: `Raise memoryLimit, or add a WHERE${isPartitioned ? '' : ' or a PARTITION BY'}.`,
  })
}
