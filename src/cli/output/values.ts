/** Values as the terminal shows them, and what differs between two of them. */
import { isDeepStrictEqual } from 'node:util'
import stringWidth from 'string-width'
import { printable } from '../../../dsl/printable.js'
import type { DataType, Value } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import { formatValue } from '../../columns/cast/text.js'
import { valueReader } from '../../columns/values.js'
import { fitted } from './width.js'

/** How much of a long text stays before the first character that differs. */
const CONTEXT = 12

export function* valueRows({ columns, length }: Batch): Iterable<Value[]> {
  const readers = columns.map(valueReader)
  for (let row = 0; row < length; row++) yield readers.map((read) => read(row))
}

/** Not yet escaped. */
export function valueText(value: Value, type: DataType, timeZone: string): string {
  if (value === null) return 'NULL'
  return value instanceof Uint8Array ? `0x${Buffer.from(value).toString('hex')}` : formatValue(value, type, timeZone)
}

export interface ChangedPart {
  /** A column, or a part of one: `address.city`, `tags[2]`. */
  readonly name: string
  readonly type: DataType
  readonly before: Value
  readonly after: Value
}

/** The innermost parts that differ. A part that only one side has is null on the other. */
export function differences(name: string, type: DataType, before: Value, after: Value): ChangedPart[] {
  if (isDeepStrictEqual(before, after)) return []
  const parts = Array.isArray(before) && Array.isArray(after) ? innerDifferences(name, type, before, after) : []
  return parts.length > 0 ? parts : [{ name, type, before, after }]
}

function innerDifferences(name: string, type: DataType, before: Value[], after: Value[]): ChangedPart[] {
  if (type.kind === 'struct')
    return type.fields.flatMap((each, i) => differences(`${name}.${each.name}`, each.type, before[i], after[i]))
  if (type.kind === 'array' && before.length === after.length)
    return before.flatMap((item, i) => differences(`${name}[${i}]`, type.element, item, after[i]))
  if (type.kind !== 'map') return []
  const [was, is] = [before, after].map(
    (entries) => new Map((entries as Value[][]).map(([key, item]) => [valueText(key, type.key, 'UTC'), item])),
  )
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((key) =>
    differences(`${name}[${key}]`, type.value, was.get(key) ?? null, is.get(key) ?? null),
  )
}

/** Both sides, escaped and each within the width, cut so that the place where they part is seen. */
export function contrasted(before: string, after: string, width: number): [string, string] {
  const [was, is] = [before, after].map(printable)
  if (was.length <= width && is.length <= width && Math.max(stringWidth(was), stringWidth(is)) <= width)
    return [was, is]
  let same = 0
  while (same < was.length && was[same] === is[same]) same++
  const skipped = same - Math.min(CONTEXT, width >> 2)
  // A cut must not fall within a surrogate pair.
  const rest = (text: string): string =>
    skipped > 1 ? `…${text.slice(skipped).replace(/^[\udc00-\udfff]/, '')}` : text
  return [fitted(rest(was), width), fitted(rest(is), width)]
}
