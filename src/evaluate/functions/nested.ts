/** Structs, arrays and maps. */
import { LakemergeError } from '../../../dsl/errors.js'
import { suggest } from '../../../dsl/nearest.js'
import {
  type ArrayType,
  arrayType,
  BOOLEAN,
  type Field,
  field,
  findField,
  INTEGER,
  isIntegral,
  isNumeric,
  isTemporal,
  type MapType,
  mapType,
  STRING,
  type StructType,
  structType,
  type Value,
  VOID,
} from '../../../dsl/types.js'
import { commonType } from '../../columns/cast/cast.js'
import { type StructColumn, structColumn } from '../../columns/column.js'
import { describeValue } from '../../columns/convert/plain.js'
import { compareValues } from '../../columns/keys/compare.js'
import type { Environment } from '../../run/run.js'
import { type Bound, type Kernel, literal, UNTYPED } from '../bound.js'
import { castTo, checkOrdered, coerce, constantOf, mismatch, unify, wrongType } from '../coerce.js'
import { call, listCall, NEVER_FAILS, strictCall } from '../kernels.js'
import { fieldColumn } from '../masks.js'
import { type Definition, type Definitions, define } from './definition.js'

function fieldNamed({ fields }: StructType, name: string): Field {
  const found = findField(fields, name)
  if (found !== undefined) return found
  const hint = suggest(
    name,
    fields.map((each) => each.name),
  )
  throw new LakemergeError('UNKNOWN_COLUMN', `The struct has no field "${name}".`, { hint })
}

/** `owner.name`: a struct's field, that field of each struct of an array, or a map's value. */
export function bindField(owner: Bound, name: string, environment: Environment): Bound {
  const { type } = owner
  if (type.kind === 'map') return lookUpKey(owner, type, literal(STRING, name), environment)
  const struct = type.kind === 'array' ? type.element : type
  if (struct.kind !== 'struct') throw wrongType(owner, `a struct with the field "${name}"`)
  const found = fieldNamed(struct, name)
  const position = struct.fields.indexOf(found)
  if (type.kind === 'array') {
    const each = (items: (Value[] | null)[]): Value => items.map((item) => item?.[position] ?? null)
    return strictCall('field', arrayType(found.type), [owner], each)
  }
  if (owner.kind === 'column') return { ...owner, type: found.type, path: [...owner.path, found.name] }
  const kernel: Kernel = (frame) => fieldColumn(frame.evaluate(owner) as StructColumn, position)
  return call('field', found.type, [owner], kernel, NEVER_FAILS)
}

function lookUpKey(map: Bound, type: MapType, key: Bound, environment: Environment): Bound {
  const find = (entries: Value[][], wanted: Value): Value =>
    entries.find(([each]) => compareValues(each, wanted) === 0)?.[1] ?? null
  return strictCall('element_at', type.value, [map, coerce(key, type.key, environment)], find)
}

export function invalid(message: string, hint: string): LakemergeError {
  return new LakemergeError('INVALID_VALUE', message, { hint })
}

/** From 1, negative indices count from the end. */
function lookUpIndex(array: Bound, index: Bound, first: 0 | 1, lenient: boolean, environment: Environment): Bound {
  if (isNumeric(index.type) && !isIntegral(index.type)) throw wrongType(index, 'a whole number')
  const find = (items: Value[], at: number): Value => {
    if (first === 1 && at === 0) throw invalid('There is no element 0.', 'element_at counts from 1, or back from -1.')
    const item = items[first === 1 && at < 0 ? items.length + at : at - first]
    if (item !== undefined || lenient) return item ?? null
    const hint = 'Use get or try_element_at to get NULL instead.'
    throw invalid(`The index ${at} lies outside an array of ${items.length} elements.`, hint)
  }
  return strictCall('element_at', arrayOf(array).element, [array, coerce(index, INTEGER, environment)], find)
}

export function bindSubscript(owner: Bound, key: Bound, environment: Environment): Bound {
  if (owner.type.kind === 'map') return lookUpKey(owner, owner.type, key, environment)
  if (key.kind === 'literal' && typeof key.value === 'string') return bindField(owner, key.value, environment)
  return lookUpIndex(owner, key, 0, false, environment)
}

export function arrayOf(bound: Bound): ArrayType {
  if (bound.type.kind !== 'array') throw wrongType(bound, 'an array')
  return bound.type
}

type BoundArray = Bound & { readonly type: ArrayType }

/** A NULL, or a column that has held only nulls, is an array of no type. */
export function asArray(bound: Bound, environment: Environment): BoundArray {
  const isNull = bound.type.kind === 'void' || bound.type === UNTYPED
  return castTo(bound, isNull ? arrayType(VOID) : arrayOf(bound), environment) as BoundArray
}

/** A subscript casts the key to the map's type. This widens the map's keys instead, so 1.5 does not find 1. */
function elementAt(lenient: boolean): Definition {
  return define(2, ([owner, key], environment) => {
    const { type } = owner
    if (type.kind !== 'map') return lookUpIndex(owner, key, 1, lenient, environment)
    const isAlike = [isNumeric, isTemporal].some((is) => is(type.key) && is(key.type))
    const wider = { ...type, key: (isAlike && commonType(type.key, key.type)) || type.key }
    return lookUpKey(castTo(owner, wider, environment), wider, key, environment)
  })
}

function pairsOf(args: readonly Bound[], name: string): [Bound[], Bound[]] {
  if (args.length % 2 === 0) return [args.filter((_, i) => i % 2 === 0), args.filter((_, i) => i % 2 === 1)]
  throw new LakemergeError('INVALID_EXPRESSION', `${name} takes an even number of arguments.`, {
    hint: `Write ${name}('a', 1, 'b', 2).`,
  })
}

function bindStruct(args: readonly Bound[], environment: Environment, name: string): Bound {
  const [names, values] = pairsOf(args, name)
  const fields = names.map((each, i) => {
    const text = each.type.kind === 'string' ? constantOf<string>(each, STRING, environment) : null
    if (text === null) throw wrongType(each, "a field's name")
    return field(text, values[i].type)
  })
  const type = structType(fields)
  const kernel: Kernel = (frame) =>
    structColumn(
      type,
      frame.length,
      values.map((value) => frame.evaluate(value)),
    )
  return call('struct', type, values, kernel, NEVER_FAILS)
}

function bindMap(args: readonly Bound[], environment: Environment, name: string): Bound {
  const [keys, values] = pairsOf(args, name).map((part) => unify(part, environment))
  keys.forEach(checkOrdered)
  const type = mapType(keys[0]?.type ?? VOID, values[0]?.type ?? VOID)
  return listCall(name, type, [...keys, ...values], (parts) =>
    checkedMap(
      keys.map((_, i) => [parts[i], parts[keys.length + i]]),
      type,
    ),
  )
}

/** The entries, if their keys are distinct and not null. */
export function checkedMap(entries: readonly (readonly Value[])[], type: MapType): Value {
  const sorted = entries.map(([key]) => key).sort(compareValues)
  const bad = sorted.find((key, i) => key === null || (i > 0 && compareValues(key, sorted[i - 1]) === 0))
  if (bad === undefined) return entries
  throw invalid(
    `A map cannot have the key ${describeValue(bad, type.key)}${bad === null ? '' : ' twice'}.`,
    'Give distinct keys that are not null.',
  )
}

function mapPart(position: 0 | 1): Definition {
  return define(1, ([map], _, name) => {
    if (map.type.kind !== 'map') throw wrongType(map, 'a map')
    const type = arrayType(position === 0 ? map.type.key : map.type.value)
    return strictCall(name, type, [map], (entries: Value[][]) => entries.map((entry) => entry[position]))
  })
}

export const NESTED: Definitions = {
  named_struct: define([2, Infinity], bindStruct),
  map: define([0, Infinity], bindMap),
  array: define([0, Infinity], (args, environment) => {
    const items = unify(args, environment)
    return listCall('array', arrayType(items[0]?.type ?? VOID), items, (values) => values)
  }),
  element_at: elementAt(false),
  try_element_at: elementAt(true),
  get: define(2, ([array, index], environment) => lookUpIndex(array, index, 0, true, environment)),
  'size cardinality array_size': define(1, ([owner], _, name) => {
    if (owner.type.kind !== 'map') arrayOf(owner)
    return strictCall(name, INTEGER, [owner], (items: Value[]) => items.length)
  }),
  map_keys: mapPart(0),
  map_values: mapPart(1),
  array_contains: define(2, (args, environment, name) => {
    const [array, item] = args
    const { element } = arrayOf(array)
    const type =
      (element.kind === 'string') === (item.type.kind === 'string') ? commonType(element, item.type) : undefined
    if (type === undefined || item.type.kind === 'void') throw mismatch(args)
    checkOrdered(item)
    const contains = (items: Value[], wanted: Value): Value =>
      items.some((each) => compareValues(each, wanted) === 0) || (items.includes(null) ? null : false)
    return strictCall(
      name,
      BOOLEAN,
      [castTo(array, arrayType(type), environment), castTo(item, type, environment)],
      contains,
    )
  }),
  sort_array: define([1, 2], ([written, ascending = literal(BOOLEAN, true)], environment, name) => {
    const array = asArray(written, environment)
    checkOrdered(array)
    return strictCall(
      name,
      array.type,
      [array, coerce(ascending, BOOLEAN, environment)],
      (items: Value[], isUp: boolean) => [...items].sort((a, b) => (isUp ? compareValues(a, b) : compareValues(b, a))),
    )
  }),
}
