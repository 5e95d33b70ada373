/**
 * What an expression does with the columns of a source whose types are not decided yet.
 *
 * The use of a result is pushed down the tree to the columns. Stored in an INT column, `coalesce(a, b)` stores both as
 * INT, `upper(a)` uses `a` as text, and `a + 1` computes with it. What a function takes is not listed here: it is bound
 * to stand-ins for its arguments, which note the types that it casts them to.
 */
import { LakemergeError } from '../../dsl/errors.js'
import { literalOf } from '../../dsl/expression/literal.js'
import type { Expr } from '../../dsl/expression/syntax.js'
import { fieldNameOf, withChildren } from '../../dsl/expression/tree.js'
import { BOOLEAN, type DataType, findField, isNumeric, STRING, sameName } from '../../dsl/types.js'
import { type Bound, bind, type Scope } from './bind.js'
import { UNTYPED } from './bound.js'
import { COMPARISONS } from './functions/comparison.js'
import { bindFunction } from './functions/registry.js'

/** Steps of a path that are not names: into the elements of an array or the values of a map, and into a map's keys. */
export const ELEMENT = '\0element'
export const MAP_KEY = '\0key'

export interface ValueUse {
  /** The column, and then the steps to a value within it. */
  readonly path: readonly string[]
  /**
   * - `store`: in a column of `type`, or without one in a new column.
   * - `compare`: with a value of `type`.
   * - `text`: as text, as in `upper(x)`.
   * - `match`: with text that may be meant as a number, as in `x = '42'`.
   * - `compute`: as whatever type it has, as in `x + 1` or a CAST.
   * - `hash`: by a function whose result depends on the type, such as xxhash64.
   * - `mention`: only in a test for null.
   * - `namesake`: not at all, but the job expects a column of this name. `type` is that of the table's column.
   */
  readonly kind: 'store' | 'compare' | 'text' | 'match' | 'compute' | 'hash' | 'mention' | 'namesake'
  readonly type?: DataType
  readonly role?: 'key' | 'sequence'
  /** Only the rows that pass some condition get here. */
  readonly isConditional?: boolean
  /** The type of the TRY_CAST that reads it. */
  readonly triedAs?: DataType
  /** It goes into a hash or a computed key, which must come out the same in every run. */
  readonly isIdentifying?: boolean
  /** It is a use of the source's result, and not one within its own `select`. */
  readonly isAfterSelect?: boolean
  /** The result of the computation is printed or hashed, so that 20 and 20.0 differ. */
  readonly showsType?: boolean
  /** It is put in order among values that may be text as well, so that its type decides whether 10 comes after 9. */
  readonly isOrdered?: boolean
  /** It is in a sum or product with a decimal, which is exact for a whole number and rounded for a double. */
  readonly meetsDecimal?: boolean
}

export interface UseScope extends Scope {
  /** The path within the source that a name means. Undefined for a column of `relations`, whose type is known. */
  sourcePath(name: readonly string[]): readonly string[] | undefined
}

export const AS_CONDITION: ValueUse = { path: [], kind: 'compare', type: BOOLEAN }

const DIGESTS = ['md5', 'sha', 'sha1', 'sha2', 'crc32']
const HASHES_BY_TYPE = ['hash', 'xxhash64']
const ARITHMETIC = ['+', '-', '*', '%']
const EQUALITIES = ['=', '<>', '<=>', 'equal_null', 'in']
/** They take text, but give another answer for a number. */
const OVERLOADED = ['hex', 'typeof']
/** Their result is an array of the same elements as their first argument has. */
const OF_SAME_ELEMENTS =
  /^(?:array_(?:union|intersect|except|distinct|remove|compact|append|prepend|insert)|slice|filter)$/
/** They compare the elements of their first argument with their second, or with its elements. */
const SEEKING_VALUE = /^array_(?:position|remove)$/
const SEEKING_ELEMENTS = /^(?:array_(?:union|intersect|except)|arrays_overlap)$/
const CASTS = /^(?:boolean|tinyint|smallint|int|bigint|float|double|decimal|date|timestamp|\/|div)$/

export function isTextType(type: DataType | undefined): boolean {
  return type?.kind === 'string' && type !== UNTYPED
}

/** The use of one part of a value, given a use of the value or of some part of it. Undefined if that part is not used. */
export function useWithin(use: ValueUse, step: string): ValueUse | undefined {
  const { path, kind, type } = use
  if (path.length > 0) return sameName(path[0], step) ? { ...use, path: path.slice(1) } : undefined
  if (kind === 'mention' || isTextType(type)) return undefined
  if (kind === 'text' || kind === 'match') return { path, kind: 'compute' }
  if (type === undefined || type === UNTYPED) return use
  if (type.kind === 'struct') return { ...use, type: findField(type.fields, step)?.type }
  if (type.kind === 'map') return { ...use, type: step === MAP_KEY ? type.key : type.value }
  return { ...use, type: type.kind === 'array' ? type.element : undefined }
}

/** The uses of the source's columns, when the expression's value has this use. */
export function usesIn(expr: Expr, use: ValueUse, scope: UseScope): ValueUse[] {
  switch (expr.kind) {
    case 'column': {
      const path = scope.sourcePath(expr.path)
      return path === undefined ? [] : [{ ...use, path: [...path, ...use.path] }]
    }
    case 'field':
      return usesIn(expr.operand, { ...use, path: [expr.name, ...use.path] }, scope)
    case 'subscript': {
      const { left, right } = expr
      const step = right.kind === 'literal' && typeof right.value === 'string' ? right.value : ELEMENT
      const ofIndex = usesIn(right, operandUse(use, 'compute'), scope)
      return [...usesIn(left, { ...use, path: [step, ...use.path] }, scope), ...ofIndex]
    }
    case 'cast':
      if (expr.type.kind === 'string') return usesIn(expr.operand, operandUse(use, 'text'), scope)
      return usesIn(expr.operand, { ...operandUse(use, 'compute'), ...(expr.lenient && { triedAs: expr.type }) }, scope)
    case 'not':
      return usesIn(expr.operand, AS_CONDITION, scope)
    case 'case':
      return usesInCase(expr.args, expr.hasOperand, use, scope)
    case 'binary':
      return usesInCall(expr.operator, [expr.left, expr.right], use, scope)
    case 'call':
      return usesInCall(expr.name, expr.args, use, scope)
    case 'lambda':
      return usesIn(expr.operand, use, scope)
    default:
      return []
  }
}

/** The uses in a comparison of the first value with each of the others. */
export function usesInComparison(
  operator: string,
  [first, ...others]: readonly Expr[],
  scope: UseScope,
  role?: ValueUse['role'],
): ValueUse[] {
  const usesBeside = (value: Expr, other: Expr): ValueUse[] =>
    usesIn(value, { ...comparisonUse(EQUALITIES.includes(operator), boundIfKnown(other, scope)), role }, scope)
  return others.flatMap((other) => [...usesBeside(first, other), ...usesBeside(other, first)])
}

function comparisonUse(isEquality: boolean, other: Bound | undefined): ValueUse {
  const compute: ValueUse = { path: [], kind: 'compute' }
  const besideText: ValueUse = { ...compute, isOrdered: !isEquality }
  if (other === undefined) return besideText
  if (other.type.kind === 'void') return compute
  const { type } = other
  if (other.kind === 'literal') {
    if (typeof other.value !== 'string') return compute
    // `day > '2026-01-01'` compares dates, and `n > '5'` numbers, although the constants are written as text.
    if (/^(?:true|false|\d{4}-\d\d?(?:-\d.*)?)$/i.test(other.value)) return compute
    if (!/^[+-]?[\d.]+(?:e[+-]?\d+)?$/i.test(other.value)) return { path: [], kind: 'text' }
    return isEquality ? { path: [], kind: 'match' } : besideText
  }
  // `t.qty < s.limit` has an answer for a limit of 2.5, and `t.day < s.at` for a time of day.
  const mayBeFiner = !isEquality && ((isNumeric(type) && type.kind !== 'float') || type.kind === 'date')
  return mayBeFiner ? compute : { path: [], kind: 'compare', type }
}

/** The use of an operand from which a new value is made. */
function operandUse({ isConditional, isIdentifying, role }: ValueUse, kind: ValueUse['kind']): ValueUse {
  return { path: [], kind, isConditional, isIdentifying: isIdentifying || role === 'key' }
}

/** For an operand on whose type the type of the result depends. */
function computedUse(use: ValueUse): ValueUse {
  const showsType = use.showsType || use.kind === 'hash' || use.kind === 'text' || isTextType(use.type)
  return { ...operandUse(use, 'compute'), showsType, meetsDecimal: use.meetsDecimal }
}

function usesInCase(args: readonly Expr[], hasOperand: boolean, use: ValueUse, scope: UseScope): ValueUse[] {
  const branches = hasOperand ? args.slice(1) : args
  const isTest = (_: Expr, i: number): boolean => i % 2 === 0 && i < branches.length - 1
  const tests = branches.filter(isTest)
  const results = branches.filter((each, i) => !isTest(each, i))
  return [
    ...(hasOperand
      ? usesInComparison('=', [args[0], ...tests], scope)
      : tests.flatMap((test) => usesIn(test, AS_CONDITION, scope))),
    ...usesInChoice(results, { ...use, isConditional: true }, scope),
  ]
}

/** The result is one of the values, so each has the result's use. */
function usesInChoice(values: readonly Expr[], use: ValueUse, scope: UseScope): ValueUse[] {
  // In `coalesce(n, 0)` the 0 makes the result a number, which is only then printed.
  const isTyped = values.some((value) => !['string', 'void'].includes(boundIfKnown(value, scope)?.type.kind ?? 'void'))
  const wantsText = use.path.length === 0 && (use.kind === 'text' || use.kind === 'match' || isTextType(use.type))
  return values.flatMap((value) => usesIn(value, isTyped && wantsText ? computedUse(use) : use, scope))
}

function usesInCall(name: string, args: readonly Expr[], use: ValueUse, scope: UseScope): ValueUse[] {
  const each = (values: readonly Expr[], how: ValueUse | undefined): ValueUse[] =>
    how === undefined ? [] : values.flatMap((value) => usesIn(value, how, scope))
  const part = (value: Expr, step: string): ValueUse[] => each([value], useWithin(use, step) ?? computedUse(use))
  const mention: ValueUse = { path: [], kind: 'mention' }
  if (args.length === 0) return []
  if (Object.hasOwn(COMPARISONS, name)) return usesInComparison(name, args, scope)
  if (HASHES_BY_TYPE.includes(name)) return each(args, { ...operandUse(use, 'hash'), isIdentifying: true })
  if (CASTS.test(name)) return each(args, operandUse(use, 'compute'))
  if (
    OF_SAME_ELEMENTS.test(name) ||
    SEEKING_VALUE.test(name) ||
    SEEKING_ELEMENTS.test(name) ||
    args[1]?.kind === 'lambda'
  )
    return usesInArrayFunction(name, args, use, scope)
  const kinds = (): (string | undefined)[] => args.map((arg) => boundIfKnown(arg, scope)?.type.kind)
  if (ARITHMETIC.includes(name) && kinds().includes('decimal'))
    return each(args, { ...computedUse(use), meetsDecimal: true })
  switch (name) {
    case 'greatest':
    case 'least':
      return each(args, { ...computedUse(use), isOrdered: kinds().every((kind) => (kind ?? 'string') === 'string') })
    case 'and':
    case 'or':
      return each(args, AS_CONDITION)
    case 'isnull':
    case 'isnotnull':
      return each(args, mention)
    case 'string':
      return each(args, operandUse(use, 'text'))
    case 'coalesce':
    case 'nvl':
    case 'ifnull':
      return usesInChoice(args, use, scope)
    case 'decode':
      if (args.length < 3) return usesInFunction(name, args, use, scope)
      return usesInCase(args.length % 2 === 0 ? args : [...args, literalOf(null)], true, use, scope)
    case 'if':
    case 'iff':
      return usesInCase(args, false, use, scope)
    case 'nvl2':
      return [...each(args.slice(0, 1), mention), ...usesInChoice(args.slice(1), use, scope)]
    case 'nullif':
      return [...usesInComparison('=', args, scope), ...each(args.slice(0, 1), { ...use, isConditional: true })]
    case 'struct':
      return args.flatMap((value, i) => part(value, fieldNameOf(value, i)))
    case 'named_struct':
      return args.flatMap((value, i) => {
        const label = args[i - 1]
        return i % 2 === 1 && label.kind === 'literal' ? part(value, String(label.value)) : []
      })
    case 'array':
      return args.flatMap((value) => part(value, ELEMENT))
    case 'map':
      return args.flatMap((value, i) => part(value, i % 2 === 0 ? MAP_KEY : ELEMENT))
    default:
      return usesInFunction(name, args, DIGESTS.includes(name) ? { ...use, isIdentifying: true } : use, scope)
  }
}

function usesInArrayFunction(
  name: string,
  [array, ...rest]: readonly Expr[],
  use: ValueUse,
  scope: UseScope,
): ValueUse[] {
  const elementOf = (list: Expr): Expr => ({ kind: 'subscript', left: list, right: literalOf(0) })
  const computed = computedUse(use)
  // An array that a column of text stores is no text itself.
  const ofElement = useWithin(use, ELEMENT) ?? computed
  const asResult = (list: Expr): ValueUse[] =>
    use.path.length === 0 && use.type?.kind === 'array'
      ? usesIn(list, use, scope)
      : usesIn(elementOf(list), ofElement, scope)
  const usesOfArgument = (arg: Expr, i: number): ValueUse[] => {
    if (arg.kind === 'lambda') {
      if (!/^(?:transform|filter|exists|forall)$/.test(name))
        return [array, arg].flatMap((each) => usesIn(each, computed, scope))
      const body = withVariable(arg.operand, arg.parameters[0], elementOf(array))
      return usesIn(body, name === 'transform' ? ofElement : AS_CONDITION, scope)
    }
    if (SEEKING_VALUE.test(name)) return usesInComparison('=', [elementOf(array), arg], scope)
    if (SEEKING_ELEMENTS.test(name))
      return [
        ...usesInComparison('=', [array, arg].map(elementOf), scope),
        ...(name === 'array_union' ? asResult(arg) : []),
      ]
    const isElement = /^array_(?:append|prepend|insert)$/.test(name) && i === rest.length - 1
    return usesIn(arg, isElement ? ofElement : computed, scope)
  }
  const ofArray = OF_SAME_ELEMENTS.test(name)
    ? asResult(array)
    : usesIn(elementOf(array), { path: [], kind: 'mention' }, scope)
  return [...ofArray, ...rest.flatMap(usesOfArgument)]
}

function withVariable(expr: Expr, name: string, value: Expr): Expr {
  if (expr.kind === 'variable') return sameName(expr.name, name) ? value : expr
  const isShadowed = expr.kind === 'lambda' && expr.parameters.some((each) => sameName(each, name))
  return isShadowed ? expr : withChildren(expr, (child) => withVariable(child, name, value))
}

function usesInFunction(name: string, args: readonly Expr[], use: ValueUse, scope: UseScope): ValueUse[] {
  const parameters: (DataType | undefined)[] = []
  const standIn = (position: number): Bound => ({
    kind: 'column',
    type: STRING,
    relation: -1,
    path: [],
    onCoerce: (type) => {
      parameters[position] = type
    },
  })
  // Without a pattern, unix_timestamp takes text in one spelling only, but a timestamp in any.
  const isOverloaded = OVERLOADED.includes(name) || (name.endsWith('unix_timestamp') && args.length === 1)
  const bindArguments = (): Bound[] => args.map((arg, i) => boundIfKnown(arg, scope) ?? standIn(i))
  if (!isOverloaded) unlessRefused(() => bindFunction(name, bindArguments, scope.environment))
  return args.flatMap((arg, i) => {
    const kind = parameters[i]?.kind
    if (kind === undefined) return usesIn(arg, computedUse(use), scope)
    return usesIn(arg, operandUse(use, kind === 'string' || kind === 'binary' ? 'text' : 'compute'), scope)
  })
}

/** Undefined if the expression reads the source, so that its type is not known yet. */
function boundIfKnown(expr: Expr, scope: UseScope): Bound | undefined {
  if (expr.kind === 'column' && scope.sourcePath(expr.path) !== undefined) return undefined
  return unlessRefused(() => bind(expr, scope))
}

/** A faulty expression is reported later, when it is bound to the source's real columns. */
function unlessRefused(attempt: () => Bound): Bound | undefined {
  try {
    return attempt()
  } catch (error) {
    if (error instanceof LakemergeError) return undefined
    throw error
  }
}
