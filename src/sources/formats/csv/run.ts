import type { BytesColumn } from '../../../columns/column.js'
import type { ScannedValues, ValueScan } from '../../ranges/values.js'

/** Consecutive records of data, as the general tokenizer (cells.ts) or the kernels (plain-run.ts) have read them. */
export interface CsvRun {
  readonly rows: number
  line(row: number): number
  allLines(): Float64Array
  /** As it is written. */
  record(row: number): string
  /** The cells at one position, as STRING. */
  textsAt(position: number): BytesColumn
  valuesAt(position: number, scan: ValueScan): ScannedValues
  /** True only if that is known without a look at the cells. */
  isAllNull(position: number): boolean
}
