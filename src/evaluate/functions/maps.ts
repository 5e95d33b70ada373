/** Building maps, and taking them apart. A key that is null or occurs twice is an error. */
import { arrayType, field, type MapType, mapType, STRING, structType, type Value } from '../../../dsl/types.js'
import { type Bound, literal } from '../bound.js'
import { checkOrdered, coerce, unify, wrongType } from '../coerce.js'
import { listCall, memoizeLast, strictCall } from '../kernels.js'
import { type Definitions, define } from './definition.js'
import { arrayOf, asArray, checkedMap, invalid } from './nested.js'
import { split } from './patterns.js'
import { compileRegex } from './regex.js'

export function mapOf(bound: Bound): MapType {
  if (bound.type.kind !== 'map') throw wrongType(bound, 'a map')
  return bound.type
}

export const MAPS: Definitions = {
  map_entries: define(1, ([map], _, name) => {
    const { key, value } = mapOf(map)
    return strictCall(
      name,
      arrayType(structType([field('key', key), field('value', value)])),
      [map],
      (entries: Value) => entries,
    )
  }),
  map_from_arrays: define(2, (args, environment, name) => {
    const [keys, values] = args.map((each) => asArray(each, environment))
    checkOrdered(keys)
    const type = mapType(keys.type.element, values.type.element)
    return strictCall(name, type, [keys, values], (left: Value[], right: Value[]) => {
      if (left.length === right.length)
        return checkedMap(
          left.map((key, i) => [key, right[i]]),
          type,
        )
      throw invalid(`There are ${left.length} keys for ${right.length} values.`, 'Give two arrays of one length.')
    })
  }),
  map_from_entries: define(1, ([array], _, name) => {
    const { element } = arrayOf(array)
    if (element.kind !== 'struct' || element.fields.length !== 2)
      throw wrongType(array, 'an array of structs of two fields')
    const type = mapType(element.fields[0].type, element.fields[1].type)
    checkOrdered({ ...array, type: type.key })
    return strictCall(name, type, [array], (entries: (Value[] | null)[]) =>
      entries.includes(null) ? null : checkedMap(entries as Value[][], type),
    )
  }),
  map_concat: define([1, Infinity], (args, environment, name) => {
    args.forEach(mapOf)
    const maps = unify(args, environment)
    const type = mapOf(maps[0])
    return listCall(name, type, maps, (parts) =>
      parts.includes(null) ? null : checkedMap((parts as Value[][][]).flat(), type),
    )
  }),
  str_to_map: define(
    [1, 3],
    ([text, between = literal(STRING, ','), within = literal(STRING, ':')], environment, name) => {
      const type = mapType(STRING, STRING)
      const [pairsBy, partsBy] = [memoizeLast(compileRegex), memoizeLast(compileRegex)]
      const args = [text, between, within].map((each) => coerce(each, STRING, environment))
      return strictCall(name, type, args, (whole: string, outer: string, inner: string) => {
        const pairs = split(pairsBy(outer).matcher(whole), whole).map((pair) =>
          split(partsBy(inner).matcher(pair), pair, 2),
        )
        return checkedMap(
          pairs.map(([key, value = null]) => [key, value]),
          type,
        )
      })
    },
  ),
}
