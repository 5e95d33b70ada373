/**
 * Functions that take a lambda function. Its body is evaluated for many elements at once, in a frame that repeats each
 * element's row, so that it can read the row's columns too.
 */
import { errorAt } from '../../../dsl/expression/span.js'
import {
  arrayType,
  BOOLEAN,
  type DataType,
  INTEGER,
  mapType,
  sameType,
  typeToSql,
  type Value,
} from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { columnFrom, valuesOf } from '../../columns/values.js'
import type { Environment } from '../../run/run.js'
import type { Bound, BoundLambda, Frame } from '../bound.js'
import { castTo, checkOrdered, unify, wrongType } from '../coerce.js'
import { call, evaluateWhere, strictCall } from '../kernels.js'
import { bothSet } from '../masks.js'
import { distinctValues, keyOf } from './arrays.js'
import { type Definition, type Definitions, define } from './definition.js'
import { mapOf } from './maps.js'
import { asArray, checkedMap, invalid } from './nested.js'

/** The values of the variables for one evaluation of a body. */
type Tuple = readonly Value[]

/** A column that the body reads is copied for each element, so not all of a batch's elements go at once. */
const MOST_TUPLES = 4096

function withLambdas(firstLambda: number, ...[arity, bind]: Parameters<typeof define>): Definition {
  const checked = define(arity, (args, environment, name) => {
    const bare = args.slice(0, name === 'zip_with' ? 2 : 1).find(({ type }) => type.kind === 'void')
    if (bare !== undefined) throw wrongType(bare, 'an array or a map')
    return bind(args, environment, name)
  })
  return { ...checked, firstLambda }
}

/** The lambda function may leave out the parameters after the first `least`. */
function bindLambda(arg: Bound, types: readonly DataType[], least = types.length): BoundLambda {
  const { lambda } = arg
  if (lambda !== undefined && lambda.arity >= least && lambda.arity <= types.length) return lambda.bind(types)
  const message = `This lambda function must have ${least === types.length ? '' : `${least} or `}${types.length} parameters.`
  throw errorAt(arg.span, 'INVALID_EXPRESSION', message, 'Write several in brackets, as in (k, v) -> v > 0.')
}

function giving(type: DataType, lambda: BoundLambda, environment: Environment): BoundLambda {
  const { body } = lambda
  if (!sameType(body.type, type) && body.type.kind !== 'void') throw wrongType(body, typeToSql(type))
  return { ...lambda, body: castTo(body, type, environment) }
}

/** The body's value for each tuple, in the row of the frame that `rows` gives for it. */
function applied(
  frame: Frame,
  { variables, body }: BoundLambda,
  rows: readonly number[],
  tuples: readonly Tuple[],
): Value[] {
  const results: Value[] = []
  for (let start = 0; start < rows.length; start += MOST_TUPLES) {
    const part = tuples.slice(start, start + MOST_TUPLES)
    const known = variables.reduce(
      (inner, variable, i) =>
        inner.withValues(
          variable,
          columnFrom(
            variable.type,
            part.map((tuple) => tuple[i]),
          ),
        ),
      frame.repeated(Int32Array.from(rows.slice(start, start + MOST_TUPLES))),
    )
    results.push(...valuesOf(known.evaluate(body)))
  }
  return results
}

/** For each row the arrays or maps, or null if one of them is. */
function listsIn(frame: Frame, operands: readonly Bound[]): (Value[][] | null)[] {
  let valid: Uint8Array | null = null
  const columns = operands.map((operand) => {
    const column = evaluateWhere(frame, operand, valid)
    valid = bothSet(valid, column.valid)
    return valuesOf(column) as Value[][]
  })
  return columns[0].map((_, row) => (valid?.[row] === 0 ? null : columns.map((column) => column[row])))
}

/** A call that evaluates the body once for each of a row's tuples, and makes its result of those values. */
function mapping(
  name: string,
  type: DataType,
  operands: readonly Bound[],
  lambda: BoundLambda,
  tuplesOf: (...lists: Value[][]) => Tuple[],
  finish: (results: Value[], tuples: Tuple[]) => Value,
): Bound {
  return call(name, type, [...operands, lambda.body], (frame) => {
    const byRow = listsIn(frame, operands).map((lists) => lists && tuplesOf(...lists))
    const results = applied(
      frame,
      lambda,
      byRow.flatMap((tuples, row) => tuples?.map(() => row) ?? []),
      byRow.flatMap((tuples) => tuples ?? []),
    )
    let end = 0
    const values = byRow.map((tuples) => {
      end += tuples?.length ?? 0
      return tuples && finish(results.slice(end - tuples.length, end), tuples)
    })
    return columnFrom(type, values)
  })
}

/** Takes all rows through their first elements, then their second, and so on. `next` says whether a row goes on. */
function eachInTurn(
  frame: Frame,
  lambda: BoundLambda,
  arrays: readonly (Value[] | null)[],
  tupleOf: (item: Value, row: number) => Tuple,
  next: (result: Value, row: number) => boolean,
): void {
  let rows = arrays.map((_, row) => row)
  for (let at = 0; rows.length > 0; at++) {
    rows = rows.filter((row) => at < (arrays[row]?.length ?? 0))
    const results = applied(
      frame,
      lambda,
      rows,
      rows.map((row) => tupleOf((arrays[row] as Value[])[at], row)),
    )
    rows = rows.filter((row, i) => next(results[i], row))
  }
}

/** `exists` ends at the first true, and `forall` at the first false. Without one, a null makes the result null. */
function quantifier(decisive: boolean): Definition {
  return withLambdas(1, 2, ([written, test], environment, name) => {
    const array = asArray(written, environment)
    const lambda = giving(BOOLEAN, bindLambda(test, [array.type.element]), environment)
    return call(name, BOOLEAN, [array, lambda.body], (frame) => {
      const arrays = valuesOf(frame.evaluate(array)) as (Value[] | null)[]
      const answers: Value[] = arrays.map((items) => items && !decisive)
      eachInTurn(
        frame,
        lambda,
        arrays,
        (item) => [item],
        (result, row) => {
          if (result !== !decisive) answers[row] = result
          return result !== decisive
        },
      )
      return columnFrom(BOOLEAN, answers)
    })
  })
}

function bindAggregate(
  [written, start, merge, finish]: readonly Bound[],
  environment: Environment,
  name: string,
): Bound {
  const array = asArray(written, environment)
  const step = giving(start.type, bindLambda(merge, [start.type, array.type.element]), environment)
  const last = finish && bindLambda(finish, [start.type])
  const { type } = last?.body ?? start
  return call(name, type, [array, start, step.body, ...(last ? [last.body] : [])], (frame) => {
    const column = frame.evaluate(array)
    const arrays = valuesOf(column) as (Value[] | null)[]
    const sums = valuesOf(evaluateWhere(frame, start, column.valid))
    eachInTurn(
      frame,
      step,
      arrays,
      (item, row) => [sums[row], item],
      (result, row) => {
        sums[row] = result
        return true
      },
    )
    const rows = arrays.flatMap((items, row) => (items === null ? [] : [row]))
    const finished = last
      ? applied(
          frame,
          last,
          rows,
          rows.map((row) => [sums[row]]),
        )
      : rows.map((row) => sums[row])
    let next = 0
    return columnFrom(
      type,
      arrays.map((items) => items && finished[next++]),
    )
  })
}

function bindSort([written, comparison]: readonly Bound[], environment: Environment, name: string): Bound {
  const array = asArray(written, environment)
  const { element } = array.type
  if (comparison === undefined) {
    checkOrdered(array)
    const nullsLast = (a: Value, b: Value): number =>
      a === null || b === null ? compareValues(b, a) : compareValues(a, b)
    return strictCall(name, array.type, [array], (items: Value[]) => items.toSorted(nullsLast))
  }
  const lambda = giving(INTEGER, bindLambda(comparison, [element, element]), environment)
  return call(name, array.type, [array, lambda.body], (frame) => {
    const sorted = (valuesOf(frame.evaluate(array)) as (Value[] | null)[]).map((items, row) => {
      const compare = (a: Value, b: Value): number => {
        const [side] = applied(frame, lambda, [row], [[a, b]])
        if (side === null) throw invalid('The comparison of array_sort gives NULL.', 'Make it give -1, 0 or 1.')
        return side as number
      }
      return items?.sort(compare) ?? null
    })
    return columnFrom(array.type, sorted)
  })
}

const withPositions = (items: Value[]): Tuple[] => items.map((item, i) => [item, i])
const entriesOf = (entries: Value[]): Tuple[] => entries as Tuple[]

function ofMap(
  bindWith: (map: Bound, lambda: BoundLambda, environment: Environment, name: string) => Bound,
): Definition {
  return withLambdas(1, 2, ([map, body], environment, name) => {
    const { key, value } = mapOf(map)
    return bindWith(map, bindLambda(body, [key, value]), environment, name)
  })
}

function zippedByKey(...maps: Value[][]): Tuple[] {
  const values = maps.map((entries) => new Map((entries as Tuple[]).map(([key, value]) => [keyOf(key), value])))
  const keys = distinctValues(maps.flatMap((entries) => (entries as Tuple[]).map(([key]) => key)))
  return keys.map((key) => [key, ...values.map((map) => map.get(keyOf(key)) ?? null)])
}

const keepingKeys = (results: Value[], tuples: Tuple[]): Value => tuples.map(([key], i) => [key, results[i]])

export const LAMBDAS: Definitions = {
  transform: withLambdas(1, 2, ([written, body], environment, name) => {
    const array = asArray(written, environment)
    const lambda = bindLambda(body, [array.type.element, INTEGER], 1)
    return mapping(name, arrayType(lambda.body.type), [array], lambda, withPositions, (results) => results)
  }),
  filter: withLambdas(1, 2, ([written, test], environment, name) => {
    const array = asArray(written, environment)
    const lambda = giving(BOOLEAN, bindLambda(test, [array.type.element, INTEGER], 1), environment)
    return mapping(name, array.type, [array], lambda, withPositions, (passes, tuples) =>
      tuples.filter((_, i) => passes[i]).map(([item]) => item),
    )
  }),
  exists: quantifier(true),
  forall: quantifier(false),
  array_sort: withLambdas(1, [1, 2], bindSort),
  map_filter: ofMap((map, lambda, environment, name) =>
    mapping(name, map.type, [map], giving(BOOLEAN, lambda, environment), entriesOf, (passes, entries) =>
      entries.filter((_, i) => passes[i]),
    ),
  ),
  transform_values: ofMap((map, lambda, _, name) =>
    mapping(name, mapType(mapOf(map).key, lambda.body.type), [map], lambda, entriesOf, keepingKeys),
  ),
  transform_keys: ofMap((map, lambda, _, name) => {
    checkOrdered(lambda.body)
    const type = mapType(lambda.body.type, mapOf(map).value)
    return mapping(name, type, [map], lambda, entriesOf, (keys, entries) =>
      checkedMap(
        entries.map(([, value], i) => [keys[i], value]),
        type,
      ),
    )
  }),
  'aggregate reduce': withLambdas(2, [3, 4], bindAggregate),
  zip_with: withLambdas(2, 3, ([left, right, body], environment, name) => {
    const arrays = [left, right].map((each) => asArray(each, environment))
    const lambda = bindLambda(
      body,
      arrays.map(({ type }) => type.element),
    )
    const pairs = (a: Value[], b: Value[]): Tuple[] =>
      Array.from({ length: Math.max(a.length, b.length) }, (_, i) => [a[i] ?? null, b[i] ?? null])
    return mapping(name, arrayType(lambda.body.type), arrays, lambda, pairs, (results) => results)
  }),
  map_zip_with: withLambdas(2, 3, ([left, right, body], environment, name) => {
    const [{ type: key }] = unify(
      [left, right].map((each): Bound => ({ kind: 'literal', type: mapOf(each).key, value: null })),
      environment,
    )
    const maps = [left, right].map((each) => castTo(each, mapType(key, mapOf(each).value), environment))
    const lambda = bindLambda(body, [key, ...maps.map((each) => mapOf(each).value)])
    return mapping(name, mapType(key, lambda.body.type), maps, lambda, zippedByKey, keepingKeys)
  }),
}
