/** Equality of many pairs of rows, a column at a time. It agrees with `comparator`. */
import { bytesOf } from './bytes.js'
import { type Column, type Indices, strideOf } from './column.js'
import { comparator } from './compare.js'
import { asBuffer } from './text.js'

/** 1 for each row of `right` that equals its row of `left` in all columns. Where that is -1, it equals none. */
export function equalRows(left: readonly Column[], leftRows: Indices, right: readonly Column[]): Uint8Array {
  const isEqual = new Uint8Array(leftRows.length)
  for (let row = 0; row < leftRows.length; row++) isEqual[row] = leftRows[row] < 0 ? 0 : 1
  for (const [i, column] of left.entries()) clearUnequal(column, leftRows, right[i], isEqual)
  return isEqual
}

/** Rows that are neighbours on both sides are first compared as blocks of this many. */
const BLOCK_ROWS = 32

function clearUnequal(left: Column, leftRows: Indices, right: Column, isEqual: Uint8Array): void {
  const compare = comparator(left, right)
  const isSameBlock = blockComparator(left, right)
  for (let start = 0; start < isEqual.length; start += BLOCK_ROWS) {
    const end = Math.min(start + BLOCK_ROWS, isEqual.length)
    if (isRun(leftRows, start, end) && isSameBlock(leftRows[start], start, end - start)) continue
    for (let row = start; row < end; row++) if (isEqual[row] && compare(leftRows[row], row) !== 0) isEqual[row] = 0
  }
}

function isRun(rows: Indices, start: number, end: number): boolean {
  for (let i = start + 1; i < end; i++) if (rows[i] !== rows[i - 1] + 1) return false
  return rows[start] >= 0
}

/** Whether `count` rows from two places are stored alike. Rows that are not may still be equal. */
type BlockComparator = (left: number, right: number, count: number) => boolean

function blockComparator(left: Column, right: Column): BlockComparator {
  const hasSameValues = valuesComparator(left, right)
  if (left.valid === null && right.valid === null) return hasSameValues
  const validity = ({ valid, length }: Column): Uint8Array => valid ?? new Uint8Array(length).fill(1)
  const hasSameNulls = itemsComparator(validity(left), validity(right), 1)
  return (i, j, count) => hasSameNulls(i, j, count) && hasSameValues(i, j, count)
}

function valuesComparator(left: Column, right: Column): BlockComparator {
  if (left.layout === 'fixed' && right.layout === 'fixed') {
    const width = left.values.BYTES_PER_ELEMENT * strideOf(left.type)
    return itemsComparator(bytesOf(left.values), bytesOf(right.values), width)
  }
  if (left.layout !== 'bytes' || right.layout !== 'bytes') return () => false
  const [a, b] = [left.offsets, right.offsets]
  const hasSameBytes = itemsComparator(left.bytes, right.bytes, 1)
  return (i, j, count) => {
    const shift = a[i] - b[j]
    for (let row = 1; row <= count; row++) if (a[i + row] - b[j + row] !== shift) return false
    return hasSameBytes(a[i], b[j], a[i + count] - a[i])
  }
}

function itemsComparator(left: Uint8Array, right: Uint8Array, width: number): BlockComparator {
  const bytes = asBuffer(left)
  return (i, j, count) => bytes.compare(right, j * width, (j + count) * width, i * width, (i + count) * width) === 0
}
