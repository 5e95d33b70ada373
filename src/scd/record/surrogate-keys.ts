import { LakemergeError } from '../../../dsl/errors.js'
import type { Field } from '../../../dsl/types.js'
import { type Batch, beside } from '../../columns/batch.js'
import { type FixedColumn, fixedColumn, isNull } from '../../columns/column.js'
import type { Transaction } from '../../log/transaction.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { aboveFilter } from '../match/row-moments.js'

/** The highest key ever given is kept in a `txn` action, since its row may since have gone. */
export const SURROGATE_APP_ID = 'lakemerge.surrogateKey'

/** Fails unless the column can hold `count` more keys above the highest. */
export function checkKeysLeft({ name, type }: Field, highest: bigint, count: number): void {
  const isLong = type.kind === 'long'
  if (highest + BigInt(count) < 2n ** (isLong ? 63n : 31n)) return
  throw new LakemergeError('OVERFLOW', `There are no surrogate keys left above ${highest}.`, {
    hint: `Name a ${isLong ? '' : 'BIGINT '}column whose values count upwards from a small number.`,
    column: name,
  })
}

export class SurrogateKeys {
  #highest: bigint | undefined

  constructor(
    readonly tx: Transaction,
    readonly field: Field,
  ) {}

  /** The rows, each with a new key. */
  async addTo(rows: Batch): Promise<Batch> {
    const highest = this.#highest ?? (await this.#findHighest())
    this.#highest = highest + BigInt(rows.length)
    checkKeysLeft(this.field, highest, rows.length)
    const isLong = this.field.type.kind === 'long'
    const keys = isLong
      ? new BigInt64Array(rows.length).map((_, row) => highest + BigInt(row + 1))
      : new Int32Array(rows.length).map((_, row) => Number(highest) + row + 1)
    return beside(rows, { fields: [this.field], columns: [fixedColumn(this.field.type, keys)], length: rows.length })
  }

  /** To be called before a version is removed, so that its key is never given again. */
  async noteRemoval(): Promise<void> {
    this.#highest ??= await this.#findHighest()
  }

  record(): void {
    if (this.#highest !== undefined) this.tx.setTxn(SURROGATE_APP_ID, this.#highest)
  }

  /** Other writers may have added keys above the recorded one; statistics rule out most files. */
  async #findHighest(): Promise<bigint> {
    const { tx, field } = this
    const recorded = tx.readTxn(SURROGATE_APP_ID) ?? 0n
    let highest = recorded
    for await (const { batch } of scanMatching(tx, [field], aboveFilter([field], recorded))) {
      const column = batch.columns[0] as FixedColumn
      const values = column.values as BigInt64Array | Int32Array
      for (let row = 0; row < batch.length; row++)
        if (!isNull(column, row) && values[row] > highest) highest = BigInt(values[row])
    }
    return highest
  }
}
