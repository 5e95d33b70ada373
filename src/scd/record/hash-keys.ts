/** `hashKey`. docs/conventions.md gives the same in Spark SQL, and tables hold these hashes, so the text never changes. */
import { createHash } from 'node:crypto'
import type { DataType, Value } from '../../../dsl/types.js'
import { formatValue } from '../../columns/cast/text.js'
import type { Column } from '../../columns/column.js'
import { columnFrom, valuesOf } from '../../columns/values.js'

/** The most that always fit a BIGINT without a sign. */
const DIGITS_OF_A_LONG = 15

/** `parts` are the keys and then the start. `type` is STRING or BIGINT. */
export function hashKeys(parts: readonly Column[], type: DataType): Column {
  const texts = parts.map((column) => valuesOf(column).map((value) => partOf(value, column.type)))
  const hashes = texts[0].map((_, row) => {
    const text = texts.map((each) => each[row]).join('|')
    const hash = createHash('sha256').update(text).digest('hex')
    return type.kind === 'long' ? BigInt(`0x${hash.slice(0, DIGITS_OF_A_LONG)}`) : hash
  })
  return columnFrom(type, hashes)
}

/** Text outlives a widening of the type, and the escapes keep two keys from joining into one text. */
function partOf(value: Value, type: DataType): string {
  if (value === null) return '\\N'
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex').toUpperCase()
  return type.kind === 'timestamp' ? String(value) : formatValue(value, type, 'UTC').replace(/[\\|]/g, '\\$&')
}
