import type { Field } from '../../../dsl/types.js'
import { type Batch, project } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { groupRows, KeyIndex } from '../../columns/keys/key-index.js'
import type { Snapshot } from '../../log/snapshot.js'
import { partitionByKey } from '../../run/key-partitions.js'
import type { Run } from '../../run/run.js'
import { scanFiles } from '../../table/read/scan.js'

/** A whole table, in parts that fit in memory. Each group has the rows with one value of `by`. */
export async function* groupedRows(
  run: Run,
  table: Snapshot,
  by: readonly Field[],
  wanted: readonly Field[],
): AsyncIterable<{ readonly rows: Batch; readonly groups: Iterable<Indices> }> {
  const fields = [...new Set([...by, ...wanted])]
  async function* batches(): AsyncIterable<Batch> {
    for await (const { batch } of scanFiles(run, table, table.files, fields)) yield batch
  }
  for await (const { rows } of partitionByKey(run, fields, batches(), (batch) => project(batch, by).columns))
    yield { rows, groups: groupsOf(new KeyIndex(project(rows, by).columns, rows.length)) }
}

function* groupsOf({ keyOf, size }: KeyIndex): Iterable<Indices> {
  const { rows, starts } = groupRows(keyOf, size)
  for (let key = 0; key < size; key++) yield rows.subarray(starts[key], starts[key + 1])
}
