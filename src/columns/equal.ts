/** Equality of many pairs of rows, a column at a time. It agrees with `comparator`. */
import { isFloating } from '../../dsl/types.js'
import { compareBytes, viewOf } from './bytes.js'
import { type BytesColumn, type Column, type FixedColumn, type Indices, strideOf, wordsOf } from './column.js'
import { comparator } from './compare.js'

/** 1 for each row of `right` that equals its row of `left` in all columns. Where that is -1, it equals none. */
export function equalRows(left: readonly Column[], leftRows: Indices, right: readonly Column[]): Uint8Array {
  const isEqual = new Uint8Array(leftRows.length)
  for (let row = 0; row < leftRows.length; row++) isEqual[row] = leftRows[row] < 0 ? 0 : 1
  for (const [i, column] of left.entries()) clearUnequal(column, leftRows, right[i], isEqual)
  return isEqual
}

/** The usual layouts have loops of their own, since one loop that calls several comparators is slow. */
function clearUnequal(left: Column, leftRows: Indices, right: Column, isEqual: Uint8Array): void {
  const isInteger = left.layout === 'fixed' && left.values.BYTES_PER_ELEMENT >= 4 && !isFloating(left.type)
  if (left.valid !== null || right.valid !== null || (left.layout !== 'bytes' && !isInteger)) {
    const compare = comparator(left, right)
    for (let row = 0; row < isEqual.length; row++)
      if (isEqual[row] && compare(leftRows[row], row) !== 0) isEqual[row] = 0
  } else if (left.layout === 'bytes') {
    clearUnequalBytes(left, leftRows, right as BytesColumn, isEqual)
  } else {
    const { values, type } = left as FixedColumn
    const words = (values.BYTES_PER_ELEMENT * strideOf(type)) / 4
    clearUnequalWords(wordsOf(values), leftRows, wordsOf((right as FixedColumn).values), words, isEqual)
  }
}

function clearUnequalBytes(left: BytesColumn, leftRows: Indices, right: BytesColumn, isEqual: Uint8Array): void {
  const [leftOffsets, a] = [left.offsets, viewOf(left.bytes)]
  const [rightOffsets, b] = [right.offsets, viewOf(right.bytes)]
  for (let row = 0; row < isEqual.length; row++) {
    if (isEqual[row] === 0) continue
    const start = leftOffsets[leftRows[row]]
    const length = leftOffsets[leftRows[row] + 1] - start
    const isAsLong = length === rightOffsets[row + 1] - rightOffsets[row]
    if (!isAsLong || compareBytes(a, start, b, rightOffsets[row], length) !== 0) isEqual[row] = 0
  }
}

function clearUnequalWords(a: Int32Array, leftRows: Indices, b: Int32Array, words: number, isEqual: Uint8Array): void {
  for (let word = 0; word < words; word++) {
    for (let row = 0; row < isEqual.length; row++) {
      if (isEqual[row] === 1 && a[leftRows[row] * words + word] !== b[row * words + word]) isEqual[row] = 0
    }
  }
}
