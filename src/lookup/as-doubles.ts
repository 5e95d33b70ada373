import { isFloating } from '../../dsl/types.js'
import { type Column, type FixedColumn, wordsOf } from '../columns/column.js'
import { valuesOf } from '../columns/values.js'

/** Each value's nearest double. NaN, which sorts last, is infinite. Text has none, so all of it ties on one that is inexact. */
export function asDoubles(column: Column, ofNull: number): Float64Array {
  const { type, values, valid, length } = column as FixedColumn
  const doubles = new Float64Array(length)
  if (type.kind === 'decimal' || isFloating(type)) {
    for (const [row, value] of valuesOf(column).entries()) doubles[row] = Number.isNaN(value) ? Infinity : Number(value)
  } else if (values instanceof BigInt64Array) {
    const words = wordsOf(values)
    for (let row = 0; row < length; row++) doubles[row] = words[2 * row + 1] * 2 ** 32 + (words[2 * row] >>> 0)
  } else if (column.layout === 'fixed') doubles.set(values)
  else doubles.fill(Number.MAX_VALUE)
  if (valid !== null) for (let row = 0; row < length; row++) if (valid[row] === 0) doubles[row] = ofNull
  return doubles
}
