/** Gives each key of a table a small number, by which its versions are found. */
import { isIntegral } from '../../dsl/types.js'
import type { Column, Indices } from '../columns/column.js'
import { KeyIndex } from '../columns/keys/key-index.js'
import { take } from '../columns/take.js'
import { asDoubles } from './as-doubles.js'

export interface KeyNumbers {
  /** All numbers are below this. Some may belong to no row. */
  readonly size: number
  /** The number of each row's key. */
  readonly keyOf: Indices
  /** The same for the rows of other columns, or -1. */
  find(keys: readonly Column[], length: number): Indices
}

const MOST_NUMBERS_FOR_A_ROW = 4

export function numberKeys(keys: readonly Column[], length: number): KeyNumbers {
  return (keys.length === 1 ? byOffset(keys[0]) : undefined) ?? byHash(keys, length)
}

/** Ids that were counted up need no hash table: each is numbered by its distance from the least. */
function byOffset(key: Column): KeyNumbers | undefined {
  if (!isIntegral(key.type)) return undefined
  const ids = asDoubles(key, -Infinity)
  let [least, greatest] = [Infinity, -Infinity]
  for (let row = 0; row < ids.length; row++) {
    if (ids[row] < least) least = ids[row]
    if (ids[row] > greatest) greatest = ids[row]
  }
  const size = greatest - least + 1
  if (!Number.isSafeInteger(least) || !Number.isSafeInteger(greatest) || size > MOST_NUMBERS_FOR_A_ROW * key.length)
    return undefined
  return {
    size,
    keyOf: offsetsOf(ids, least, greatest),
    find: ([other]) => offsetsOf(asDoubles(other, -Infinity), least, greatest),
  }
}

function offsetsOf(ids: Float64Array, least: number, greatest: number): Indices {
  const offsets = new Int32Array(ids.length)
  for (let row = 0; row < ids.length; row++)
    offsets[row] = ids[row] >= least && ids[row] <= greatest ? ids[row] - least : -1
  return offsets
}

function byHash(keys: readonly Column[], length: number): KeyNumbers {
  const all = new KeyIndex(keys, length)
  // A table of the distinct keys alone is smaller, and numbers them alike.
  const distinct = (): Column[] => keys.map((key) => take(key, all.firstRows))
  const index = 2 * all.size > length ? all : new KeyIndex(distinct(), all.size)
  return { size: all.size, keyOf: all.keyOf, find: index.find.bind(index) }
}
