/**
 * Text columns whose declaration changes how they compare.
 *
 * A CHAR(n) ignores trailing spaces. Spark pads some values when it stores them and all when it reads them, so a table
 * may hold both 'ab' and 'ab   '. Both sides of a comparison are padded to n here, which makes them equal.
 *
 * A collation, such as UTF8_LCASE, has rules that we lack. Such a column can be stored and copied, but not compared.
 */

import { LakemergeError } from '../../dsl/errors.js'
import { printName } from '../../dsl/expression/print.js'
import { type DataType, type Field, findField, STRING } from '../../dsl/types.js'
import type { Bound, BoundColumn } from './bound.js'
import { NEVER_FAILS, strictCall } from './kernels.js'
import type { ScopeRelation } from './names.js'

const COMPARISONS = new Set('= <> < <= > >= <=> equal_null in between'.split(' '))
/** These give the same under every collation. */
const IGNORING_COLLATION = new Set(
  `isnull isnotnull if coalesce nvl ifnull nvl2 concat concat_ws || length len char_length character_length octet_length
  bit_length substring substr left right lpad rpad repeat reverse named_struct array size md5 sha sha1 sha2 crc32 base64
  hex typeof`.split(/\s+/),
)

/** The n of a column that is declared as CHAR(n). */
export function charLengthOf({ metadata }: Field): number | undefined {
  const length = /^char\((\d+)\)$/i.exec(String(metadata.__CHAR_VARCHAR_TYPE_STRING))?.[1]
  return length === undefined ? undefined : Number(length)
}

/** Refuses a column with a collation anywhere within it. `use` completes "…, so it cannot be". */
export function checkNotCollated(field: Field, use: string): void {
  const collation = collationWithin(field)
  if (collation === undefined) return
  const message = `Column "${field.name}" has the collation ${collation}, so it cannot be ${use} here.`
  throw new LakemergeError('UNSUPPORTED_FEATURE', message, {
    hint: `Use another engine, or compare its bytes: CAST(${printName(field.name)} AS BINARY).`,
    column: field.name,
  })
}

/** Refuses a value that has the text of a column with a collation. */
export function checkValueNotCollated(value: Bound, relations: readonly ScopeRelation[], use: string): void {
  for (const field of textFieldsIn(value, relations)) checkNotCollated(field, use)
}

/** The column that holds a computed value. It inherits a collation, so that later steps do not compare it either. */
export function fieldOfValue(name: string, value: Bound, relations: readonly ScopeRelation[]): Field {
  const collation = textFieldsIn(value, relations).map(collationWithin).find(Boolean)
  return { name, type: value.type, nullable: true, metadata: collation ? { __COLLATIONS: { [name]: collation } } : {} }
}

function textFieldsIn(value: Bound, relations: readonly ScopeRelation[]): Field[] {
  return textColumnsIn(value).flatMap((column) => declarationOf(column, relations) ?? [])
}

function declarationOf({ relation, path }: BoundColumn, relations: readonly ScopeRelation[]): Field | undefined {
  return path.reduce<Field | undefined>(
    (parent, step, depth) =>
      findField(depth === 0 ? (relations[relation]?.fields ?? []) : parent ? fieldsWithin(parent.type) : [], step),
    undefined,
  )
}

function collationWithin({ type, metadata }: Field): string | undefined {
  const own = Object.values(metadata.__COLLATIONS ?? {}).find((name) => !/\bUTF8_BINARY$/i.test(String(name)))
  return own === undefined ? fieldsWithin(type).map(collationWithin).find(Boolean) : String(own)
}

function fieldsWithin(type: DataType): readonly Field[] {
  if (type.kind === 'array') return fieldsWithin(type.element)
  if (type.kind === 'map') return [...fieldsWithin(type.key), ...fieldsWithin(type.value)]
  return type.kind === 'struct' ? type.fields : []
}

/** The arguments of a function or operator, as the declarations of the columns among them ask. */
export function withDeclaredText(name: string, args: Bound[], relations: readonly ScopeRelation[]): Bound[] {
  if (!IGNORING_COLLATION.has(name)) for (const arg of args) checkValueNotCollated(arg, relations, `given to "${name}"`)
  if (!COMPARISONS.has(name) || !args.every(({ type }) => type.kind === 'string' || type.kind === 'void')) return args
  const lengths = args
    .map((arg) => (arg.kind === 'column' ? declarationOf(arg, relations) : undefined))
    .flatMap((field) => (field && charLengthOf(field)) ?? [])
  if (lengths.length === 0) return args
  const length = Math.max(...lengths)
  return args.map((arg) =>
    arg.type.kind === 'void'
      ? arg
      : strictCall('pad', STRING, [arg], (text: string) => padded(text, length), NEVER_FAILS),
  )
}

/** The same for the parts of a CASE: `CASE x WHEN a THEN … WHEN b THEN … END` compares x with a and b. */
export function withDeclaredOperand(args: Bound[], hasOperand: boolean, relations: readonly ScopeRelation[]): Bound[] {
  if (!hasOperand) return args
  const isCompared = (_: Bound, i: number): boolean => i === 0 || (i % 2 === 1 && i < args.length - 1)
  const compared = withDeclaredText('=', args.filter(isCompared), relations)
  return args.map((arg, i) => (isCompared(arg, i) ? (compared.shift() as Bound) : arg))
}

/** The columns whose text, and so whose collation, reaches the value. */
function textColumnsIn(bound: Bound): BoundColumn[] {
  if (!['string', 'array', 'map', 'struct'].includes(bound.type.kind)) return []
  return bound.kind === 'call' ? bound.args.flatMap(textColumnsIn) : bound.kind === 'column' ? [bound] : []
}

/** With spaces up to `length` characters, and none beyond. */
export function padded(text: string, length: number): string {
  let end = text.length
  while (text[end - 1] === ' ') end--
  const bare = text.slice(0, end)
  return bare + ' '.repeat(Math.max(0, length - [...bare].length))
}
