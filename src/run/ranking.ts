/**
 * Ranks rows among those of their key, as SQL's window functions do. Keys are cut into parts that fit in memory
 * (key-partitions.ts), and the rows of each key are sorted on their own.
 */
import type { SortDirection } from '../../dsl/expression/syntax.js'
import type { Field } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { type Column, isNull } from '../columns/column.js'
import { comparator, type RowComparator } from '../columns/keys/compare.js'
import { groupRows, KeyIndex } from '../columns/keys/key-index.js'
import { partitionByKey } from './key-partitions.js'
import type { Run } from './run.js'

export interface RankingWindow {
  partitionBy(batch: Batch): readonly Column[]
  orderBy(batch: Batch): readonly Column[]
  /** One for each column of `orderBy`. */
  readonly directions: readonly SortDirection[]
}

export interface RankedRows {
  /** All rows of some keys. Those of one key are in their order of arrival. */
  readonly rows: Batch
  /** For each row, counted from 1. Rows that tie are numbered in their order of arrival, and share a rank. */
  ranks(kind: 'row_number' | 'rank' | 'dense_rank'): Int32Array
}

/** Compares rows as ORDER BY does. */
export function rowOrder(columns: readonly Column[], directions: readonly SortDirection[]): RowComparator {
  const comparators = columns.map((column, i): RowComparator => {
    const { descending, nullsFirst } = directions[i]
    const compare = comparator(column, column)
    return (left, right) => {
      const isReversed = isNull(column, left) || isNull(column, right) ? !nullsFirst : descending
      return isReversed ? compare(right, left) : compare(left, right)
    }
  })
  return (left, right) => {
    let side = 0
    for (let i = 0; side === 0 && i < comparators.length; i++) side = comparators[i](left, right)
    return side
  }
}

export async function* ranked(
  run: Run,
  fields: readonly Field[],
  batches: AsyncIterable<Batch>,
  window: RankingWindow,
): AsyncIterable<RankedRows> {
  for await (const { rows } of partitionByKey(run, fields, batches, window.partitionBy)) {
    if (rows.length > 0) yield rankedPart(rows, window)
  }
}

function rankedPart(rows: Batch, { partitionBy, orderBy, directions }: RankingWindow): RankedRows {
  const { keyOf, size } = new KeyIndex(partitionBy(rows), rows.length)
  const { starts, rows: sorted } = groupRows(keyOf, size)
  const compare = rowOrder(orderBy(rows), directions)
  const byArrival: RowComparator = (left, right) => compare(left, right) || left - right
  for (let key = 0; key < size && directions.length > 0; key++) {
    if (starts[key + 1] - starts[key] > 1) sorted.subarray(starts[key], starts[key + 1]).sort(byArrival)
  }
  const ranks: RankedRows['ranks'] = (kind) => {
    const result = new Int32Array(rows.length)
    for (let key = 0; key < size; key++) {
      for (let first = starts[key], at = first, rank = 0; at < starts[key + 1]; at++) {
        const isTie = kind !== 'row_number' && at > first && compare(sorted[at - 1], sorted[at]) === 0
        if (!isTie) rank = kind === 'dense_rank' ? rank + 1 : at - first + 1
        result[sorted[at]] = rank
      }
    }
    return result
  }
  return { rows, ranks }
}
