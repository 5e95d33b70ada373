/** Arrays as sets and as lists. Two nulls count as the same element, and so do two NaNs. */
import { LIMITS, limitExceeded } from '../../../dsl/limits.js'
import {
  type ArrayType,
  arrayType,
  BOOLEAN,
  type DataType,
  field,
  INTEGER,
  isFloating,
  isIntegral,
  LONG,
  STRING,
  sameType,
  structType,
  type Value,
} from '../../../dsl/types.js'
import { commonType } from '../../columns/cast/cast.js'
import { compareValues } from '../../columns/keys/compare.js'
import type { Environment } from '../../run/run.js'
import { type Bound, UNTYPED } from '../bound.js'
import { castTo, checkOrdered, coerce, constantOf, mismatch, wrongType } from '../coerce.js'
import { listCall, strictCall } from '../kernels.js'
import { type Definition, type Definitions, define } from './definition.js'
import { arrayOf, asArray, invalid } from './nested.js'

export function checkArrayLength(length: number): void {
  if (length > LIMITS.recordBytes / 8) throw limitExceeded('The length of a computed array', LIMITS.recordBytes / 8)
}

/** Stricter than in a comparison: text does not become a number, nor a decimal anything else. */
function tightestType(left: DataType, right: DataType): DataType | undefined {
  const typed = [left, right].filter((type) => type.kind !== 'void' && type !== UNTYPED)
  if (typed.length < 2) return typed[0] ?? left
  if ((left.kind === 'string') !== (right.kind === 'string')) return undefined
  const common = commonType(left, right)
  const decimals = typed.filter(({ kind }) => kind === 'decimal')
  return (
    common &&
    (typed.some(isFloating) && decimals.length > 0
      ? undefined
      : decimals.every((type) => sameType(type, common))
        ? common
        : undefined)
  )
}

/** An array and another, or an array and a value, with elements of one type. */
function alike(args: readonly Bound[], isSecondArray: boolean, environment: Environment): [Bound, Bound] {
  const [array, other] = [asArray(args[0], environment), isSecondArray ? asArray(args[1], environment) : args[1]]
  const element = tightestType(array.type.element, isSecondArray ? arrayOf(other).element : other.type)
  if (element === undefined) throw mismatch(args)
  return [
    castTo(array, arrayType(element), environment),
    castTo(other, isSecondArray ? arrayType(element) : element, environment),
  ]
}

/** The same for equal values of one type. Spark's sets tell -0.0 from 0.0, though not within an array or a struct. */
export function keyOf(value: Value): unknown {
  if (Object.is(value, -0)) return '-0'
  if (value === null || typeof value !== 'object') return value
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex')
  return `[${value.map((part) => (typeof part === 'string' ? JSON.stringify(part) : String(typeof part === 'number' ? part : keyOf(part)))).join()}]`
}

export function distinctValues(items: readonly Value[]): Value[] {
  const seen = new Set<unknown>()
  return items.filter((item) => seen.size < seen.add(keyOf(item)).size)
}

function among(items: readonly Value[]): (item: Value) => boolean {
  const keys = new Set(items.map(keyOf))
  return (item) => keys.has(keyOf(item))
}

function comparing(
  isSecondArray: boolean,
  compute: (items: Value[], other: never) => Value,
  result?: DataType,
): Definition {
  return define(2, (args, environment, name) => {
    const [isFirstNull, isSecondNull] = args.map(({ type }) => type.kind === 'void')
    if (isSecondArray ? isFirstNull !== isSecondNull : isFirstNull) throw mismatch(args)
    const operands = alike(args, isSecondArray, environment)
    checkOrdered(operands[0])
    return strictCall(name, result ?? operands[0].type, operands, compute)
  })
}

function ofOrdered(resultOf: (type: ArrayType) => DataType, compute: (items: Value[]) => Value): Definition {
  return define(1, ([written], environment, name) => {
    const array = asArray(written, environment)
    checkOrdered(array)
    return strictCall(name, resultOf(array.type), [array], compute)
  })
}

function extreme(sign: 1 | -1): Definition {
  const better = (best: Value, item: Value): Value =>
    item !== null && (best === null || sign * compareValues(item, best) > 0) ? item : best
  return ofOrdered(
    ({ element }) => element,
    (items) => items.reduce(better, null),
  )
}

/** The new element may be null. */
function adding(position: (length: number) => number): Definition {
  return define(2, (args, environment, name) => {
    const operands = alike(args, false, environment)
    return listCall(
      name,
      operands[0].type,
      operands,
      ([items, item]) => items && inserted(items as Value[], position((items as Value[]).length), item),
    )
  })
}

/** From 1, or back from -1, which appends. Beyond either end, the gap is filled with nulls. */
function inserted(items: readonly Value[], position: number, item: Value): Value[] {
  if (position === 0) throw invalid('There is no position 0.', 'array_insert counts from 1, or back from -1.')
  checkArrayLength(Math.abs(position))
  const gap: Value[] = new Array(Math.max(0, Math.abs(position) - items.length - 1)).fill(null)
  const padded = position > 0 ? items.concat(gap) : gap.concat(items)
  return padded.toSpliced(position > 0 ? position - 1 : padded.length + position + 1, 0, item)
}

function slice(items: Value[], start: number, length: number): Value {
  if (start === 0 || length < 0)
    throw invalid(`There is no slice of ${length} elements from ${start}.`, 'slice counts from 1, or back from -1.')
  const first = start > 0 ? start - 1 : items.length + start
  return first < 0 ? [] : items.slice(first, first + length)
}

function overlap(left: Value[], right: Value[]): Value {
  const isInRight = among(right)
  if (left.some((item) => item !== null && isInRight(item))) return true
  return left.length > 0 && right.length > 0 && (left.includes(null) || right.includes(null)) ? null : false
}

export const ARRAYS: Definitions = {
  array_distinct: ofOrdered((type) => type, distinctValues),
  array_union: comparing(true, (left, right: Value[]) => distinctValues(left.concat(right))),
  array_intersect: comparing(true, (left, right: Value[]) => distinctValues(left.filter(among(right)))),
  array_except: comparing(true, (left, right: Value[]) => {
    const isInRight = among(right)
    return distinctValues(left.filter((item) => !isInRight(item)))
  }),
  arrays_overlap: comparing(true, overlap, BOOLEAN),
  array_remove: comparing(false, (items, item: Value) => items.filter((each) => compareValues(each, item) !== 0)),
  array_position: comparing(
    false,
    (items, item: Value) => BigInt(items.findIndex((each) => compareValues(each, item) === 0) + 1),
    LONG,
  ),
  array_min: extreme(-1),
  array_max: extreme(1),
  array_compact: define(1, ([written], environment, name) => {
    const array = asArray(written, environment)
    return strictCall(name, array.type, [array], (items: Value[]) => items.filter((item) => item !== null))
  }),
  array_append: adding((length) => length + 1),
  array_prepend: adding(() => 1),
  array_insert: define(3, ([written, position, added], environment, name) => {
    if (!isIntegral(position.type) || position.type.kind === 'long') throw wrongType(position, 'INT')
    const [array, item] = alike([written, added], false, environment)
    return listCall(name, array.type, [array, coerce(position, INTEGER, environment), item], ([items, at, value]) =>
      items === null || at === null ? null : inserted(items as Value[], at as number, value),
    )
  }),
  array_repeat: define(2, ([item, count], environment, name) =>
    listCall(name, arrayType(item.type), [item, coerce(count, INTEGER, environment)], ([value, times]) => {
      checkArrayLength(Number(times))
      return times === null ? null : new Array(Math.max(0, times as number)).fill(value)
    }),
  ),
  slice: define(3, ([written, ...numbers], environment, name) => {
    const array = asArray(written, environment)
    return strictCall(name, array.type, [array, ...numbers.map((each) => coerce(each, INTEGER, environment))], slice)
  }),
  flatten: define(1, ([array], _, name) => {
    const { element } = arrayOf(array)
    if (element.kind !== 'array') throw wrongType(array, 'an array of arrays')
    return strictCall(name, element, [array], (lists: (Value[] | null)[]) =>
      lists.includes(null) ? null : (lists as Value[][]).flatMap((list) => list),
    )
  }),
  // The binder puts the name of its field before each array.
  arrays_zip: define([1, Infinity], (args, environment, name) => {
    const arrays = args.filter((_, i) => i % 2 === 1).map((each) => asArray(each, environment))
    const fields = arrays.map(({ type }, i) =>
      field(constantOf<string>(args[2 * i], STRING, environment) as string, type.element),
    )
    return strictCall(name, arrayType(structType(fields)), arrays, (...lists: Value[][]) =>
      Array.from({ length: Math.max(...lists.map(({ length }) => length)) }, (_, i) =>
        lists.map((list) => list[i] ?? null),
      ),
    )
  }),
}
