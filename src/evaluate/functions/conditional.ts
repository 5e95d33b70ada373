/** CASE, and the functions that choose among their arguments. A branch is evaluated only for the rows that take it. */
import { BOOLEAN, DOUBLE, INTEGER, STRING, typeToSql, type Value, VOID } from '../../../dsl/types.js'
import type { Column, Indices } from '../../columns/column.js'
import { allRows, pick } from '../../columns/indices.js'
import { compareValues } from '../../columns/keys/compare.js'
import { concat, take } from '../../columns/take.js'
import type { Environment } from '../../run/run.js'
import { type Bound, type Kernel, literal } from '../bound.js'
import { checkOrdered, coerce, mismatch, unify, wrongType } from '../coerce.js'
import { call, listCall, NEVER_FAILS, strictCall, withCommonOperand } from '../kernels.js'
import { inverted, presentMask, rowsSet, trueMask } from '../masks.js'
import { compare } from './comparison.js'
import { type Definition, type Definitions, define } from './definition.js'
import { LOGIC } from './logic.js'

const NULL = literal(VOID, null)

interface Part {
  readonly rows: Indices
  readonly values: Column
}

/** Puts the parts' values at their rows. Later parts overwrite earlier ones. */
function assemble(length: number, parts: readonly Part[]): Column {
  const used = parts.filter(({ rows }) => rows.length > 0)
  if (used.length === 1) return used[0].values
  const positions = new Int32Array(length)
  let next = 0
  for (const { rows } of used) for (let i = 0; i < rows.length; i++) positions[rows[i]] = next++
  return take(concat(used.map(({ values }) => values)), positions)
}

const chooseBranch: Kernel = (frame, args) => {
  const parts: Part[] = []
  let open = allRows(frame.length)
  for (let when = 0; when + 1 < args.length && open.length > 0; when += 2) {
    const passes = trueMask(frame.subset(open).evaluate(args[when]))
    const rows = pick(open, rowsSet(passes))
    parts.push({ rows, values: frame.subset(rows).evaluate(args[when + 1]) })
    open = pick(open, rowsSet(inverted(passes)))
  }
  parts.push({ rows: open, values: frame.subset(open).evaluate(args[args.length - 1]) })
  return assemble(frame.length, parts)
}

const firstPresent: Kernel = (frame, args) => {
  const parts: Part[] = []
  let open = allRows(frame.length)
  for (let i = 0; i < args.length && open.length > 0; i++) {
    const values = frame.subset(open).evaluate(args[i])
    parts.push({ rows: open, values })
    open = pick(open, rowsSet(inverted(presentMask(values))))
  }
  return assemble(frame.length, parts)
}

/** `args` holds the operand if there is one, each WHEN with its THEN, and last the ELSE. */
export function bindCase(args: readonly Bound[], hasOperand: boolean, environment: Environment): Bound {
  const isCondition = (position: number, count: number): boolean => position % 2 === 0 && position < count - 1
  if (hasOperand) {
    const [operand, ...rest] = args
    return withCommonOperand(operand, (value) => {
      const tests = rest.map((arg, i) => (isCondition(i, rest.length) ? compare('=', value, arg, environment) : arg))
      return bindCase(tests, false, environment)
    })
  }
  const results = unify(
    args.filter((_, i) => !isCondition(i, args.length)),
    environment,
  )
  const converted = args.map((arg, i) => {
    if (!isCondition(i, args.length)) return results[i >> 1]
    if (arg.type.kind !== 'boolean') throw wrongType(arg, 'a condition')
    return arg
  })
  const texts = writtenTexts(args, (i) => !isCondition(i, args.length))
  const written = texts && bindCase(texts, false, environment)
  return { ...call('case', results[0].type, converted, chooseBranch, NEVER_FAILS), written }
}

/** The arguments with each result as it was written. Undefined unless all results have a text, and some need it. */
function writtenTexts(args: readonly Bound[], isResult: (position: number) => boolean): Bound[] | undefined {
  const texts = args.map((arg, i) => (isResult(i) ? (arg.written ?? arg) : arg))
  const areText = texts.every(({ type }, i) => !isResult(i) || type.kind === 'string' || type.kind === 'void')
  return areText && texts.some((text, i) => text !== args[i]) ? texts : undefined
}

function coalesce(args: readonly Bound[], environment: Environment): Bound {
  const converted = unify(args, environment)
  const texts = writtenTexts(args, () => true)
  const written = texts && coalesce(texts, environment)
  return { ...call('coalesce', converted[0].type, converted, firstPresent, NEVER_FAILS), written }
}

function nullIf(operand: Bound, other: Bound, environment: Environment): Bound {
  return withCommonOperand(operand, (value) =>
    bindCase([compare('=', value, other, environment), NULL, value], false, environment),
  )
}

function extreme(sign: 1 | -1): Definition {
  return define([2, Infinity], (args, environment, name) => {
    const kinds = new Set(args.map(({ type }) => type.kind).filter((kind) => kind !== 'void'))
    if (kinds.has('string') && kinds.size > 1) throw mismatch(args)
    args.forEach(checkOrdered)
    const converted = unify(args, environment)
    const better = (best: Value, value: Value): Value =>
      value !== null && (best === null || sign * compareValues(value, best) > 0) ? value : best
    return listCall(name, converted[0].type, converted, (values) => values.reduce(better))
  })
}

function isNaNCall(operand: Bound, environment: Environment): Bound {
  const test = strictCall('isnan', BOOLEAN, [coerce(operand, DOUBLE, environment)], Number.isNaN, NEVER_FAILS)
  return coalesce([test, literal(BOOLEAN, false)], environment)
}

export const CONDITIONALS: Definitions = {
  'if iff': define(3, ([test, ...results], environment) =>
    bindCase([test.type.kind === 'void' ? literal(BOOLEAN, null) : test, ...results], false, environment),
  ),
  coalesce: define([1, Infinity], coalesce),
  'nvl ifnull': define(2, coalesce),
  nvl2: define(3, ([test, ...results], environment) =>
    bindCase([LOGIC.isnotnull.bind([test], environment, 'isnotnull'), ...results], false, environment),
  ),
  nullif: define(2, ([operand, other], environment) => nullIf(operand, other, environment)),
  nullifzero: define(1, ([operand], environment) =>
    nullIf(operand, { ...literal(INTEGER, 0), isWritten: true }, environment),
  ),
  zeroifnull: define(1, ([operand], environment) => coalesce([operand, literal(INTEGER, 0)], environment)),
  isnan: define(1, ([operand], environment) => isNaNCall(operand, environment)),
  nanvl: define(2, (args, environment) => {
    const [operand, other] = args.map((arg) =>
      arg.type.kind === 'float' || arg.type.kind === 'void' ? arg : coerce(arg, DOUBLE, environment),
    )
    return withCommonOperand(operand, (value) =>
      bindCase([isNaNCall(value, environment), other, value], false, environment),
    )
  }),
  greatest: extreme(1),
  least: extreme(-1),
  typeof: define(1, ([{ type }]) =>
    literal(
      STRING,
      typeToSql(type)
        .replace(/([:,]) /g, '$1')
        .replace(/\b[A-Z_]+\b(?!:)/g, (word) => word.toLowerCase()),
    ),
  ),
}
