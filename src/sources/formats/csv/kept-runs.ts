/** The columns that the first pass has read, kept so that no second pass is needed. */
import { DOUBLE } from '../../../../dsl/types.js'
import { batchBytes } from '../../../columns/batch.js'
import { release } from '../../../columns/bytes.js'
import { type Column, type FixedColumn, fixedColumn } from '../../../columns/column.js'
import { buffersIn } from '../../../parquet/workers/tasks.js'
import { BatchStore } from '../../../run/batch-store.js'
import type { KeptBudget } from '../../ranges/kept-budget.js'

/** The columns go by position. */
export interface RunColumns {
  readonly lines: Float64Array
  readonly values: readonly (Column | undefined)[]
  /** As written, where the job needs that too. */
  readonly texts: readonly (Column | undefined)[]
}

export class KeptRuns {
  #store: BatchStore | undefined

  constructor(readonly budget: KeptBudget) {}

  /**
   * Takes over the run's buffers, and gives the means to get it back. If `leavesMemory`, as a job with keys needs for
   * the table's side, all but the first runs wait in a temporary file.
   */
  async keep({ lines, values, texts }: RunColumns, leavesMemory: boolean): Promise<() => Promise<RunColumns>> {
    const all = [fixedColumn(DOUBLE, lines), ...values, ...texts]
    const batch = { fields: [], columns: all.filter((column) => column !== undefined), length: lines.length }
    if (leavesMemory) this.budget.spend(batchBytes(batch))
    else this.budget.hold(batchBytes(batch))
    // The budget is watched here, so the store's own has no bound.
    this.#store ??= leavesMemory ? BatchStore.readInOrder(Infinity) : new BatchStore(Infinity)
    const store = this.#store
    const id = await store.add(batch)
    if (store.isSpilled(id)) release(buffersIn(batch.columns))
    return reader(store, id, all.map(Boolean), values.length)
  }

  async close(): Promise<void> {
    await this.#store?.close()
  }
}

function reader(store: BatchStore, id: number, isGiven: readonly boolean[], width: number): () => Promise<RunColumns> {
  return async () => {
    const { columns } = await store.get(id)
    let next = 0
    const [lines, ...rest] = isGiven.map((given) => (given ? columns[next++] : undefined))
    return {
      lines: (lines as FixedColumn).values as Float64Array,
      values: rest.slice(0, width),
      texts: rest.slice(width),
    }
  }
}
