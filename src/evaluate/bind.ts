/**
 * Expressions run in two steps, with the semantics of Spark SQL in ANSI mode.
 *
 * 1. Binding (this file) runs once for each statement. It resolves names to columns (names.ts), finds each function
 *    (functions/registry.ts), inserts the implicit casts (coerce.ts) and folds constants. Every error of names or types
 *    is raised here, before a row is read. The result is a tree of `Bound` nodes, in which each call has its kernel.
 * 2. Evaluation (evaluate.ts) runs once for each batch, and is vectorised: a kernel takes columns and gives a column.
 *    A branch that may fail runs only on the rows that take it, so `CASE WHEN n <> 0 THEN 1 / n END` raises no error.
 *
 * value-uses.ts runs before both, for a source of text: it finds the types that the expressions ask of its columns.
 * skipping.ts and key-filter.ts test the same trees against statistics, to skip files that hold no matching row. See
 * "Per-file Statistics" in Delta's PROTOCOL.md.
 */
import { LakemergeError } from '../../dsl/errors.js'
import { misplacedStar, misplacedWindow } from '../../dsl/expression/beyond-one-row.js'
import { literalOf } from '../../dsl/expression/literal.js'
import { located } from '../../dsl/expression/span.js'
import type { Expr } from '../../dsl/expression/syntax.js'
import { fieldNameOf, nameRead } from '../../dsl/expression/tree.js'
import { suggest } from '../../dsl/nearest.js'
import { BOOLEAN, type DataType, STRING, typeToSql, VOID } from '../../dsl/types.js'
import { parseText } from '../columns/cast/text.js'
import type { Environment } from '../run/run.js'
import { type Bound, type BoundLambda, literal, UNTYPED, writtenName } from './bound.js'
import { castTo, coerce, wrongType } from './coerce.js'
import { withDeclaredOperand, withDeclaredText } from './declared-text.js'
import { bindCase } from './functions/conditional.js'
import { castInterval, intervalLiteral } from './functions/intervals.js'
import { bindField, bindSubscript } from './functions/nested.js'
import { bindFunction } from './functions/registry.js'
import { resolveColumn, type ScopeRelation, unknownColumn } from './names.js'

export type { Bound } from './bound.js'
export { castTo } from './coerce.js'

export interface Scope {
  readonly environment: Environment
  readonly relations: readonly ScopeRelation[]
  /** Those of the enclosing lambda functions, by name in lower case. */
  readonly variables?: ReadonlyMap<string, Bound>
}

/** Functions that need no brackets, unless a column has their name. */
const BARE_FUNCTIONS = /^current_(?:date|timestamp)$/i

export function bindCondition(expr: Expr, scope: Scope): Bound {
  const bound = bind(expr, scope)
  if (bound.type.kind !== 'boolean' && bound.type.kind !== 'void' && bound.type !== UNTYPED)
    throw wrongType(bound, 'a condition')
  return coerce(bound, BOOLEAN, scope.environment)
}

/** The result is never an interval, which no column can hold. */
export function bind(expr: Expr, scope: Scope): Bound {
  const bound = bindPart(expr, scope)
  if (bound.interval === undefined) return bound
  const error = new LakemergeError('UNSUPPORTED', 'An interval cannot be used as a value here.', {
    hint: 'Add it to a date or timestamp, or compare it with another. For a number, use datediff or timestampdiff.',
  })
  throw located(error, expr.span)
}

function bindPart(expr: Expr, scope: Scope): Bound {
  try {
    const bound = withWrittenText(bindNode(expr, scope), scope)
    const isWritten = expr.kind === 'literal' || expr.kind === 'parameter'
    const span = expr.span ?? bound.span
    return bound.kind === 'literal' ? { ...bound, span, isWritten } : { ...bound, span }
  } catch (error) {
    throw located(error, expr.span)
  }
}

/** Links a column to its text as written, if its relation has that. */
export function withWrittenText(bound: Bound, { relations }: Scope): Bound {
  if (bound.kind !== 'column' || relations[bound.relation].written === undefined) return bound
  const { relation } = bound
  const name = writtenName(bound.path)
  const isThere = relations[relation].written?.some((each) => each.name === name)
  return { ...bound, written: isThere ? { kind: 'column', type: STRING, relation, path: [name] } : undefined }
}

function bindNode(expr: Expr, scope: Scope): Bound {
  const { environment } = scope
  const apply = (name: string, args: readonly Expr[]): Bound =>
    bindFunction(
      name,
      () =>
        withDeclaredText(
          name,
          args.map((arg) => bindPart(arg, scope)),
          scope.relations,
        ),
      environment,
    )
  switch (expr.kind) {
    case 'literal':
      return literal(expr.type, expr.value)
    case 'temporal':
      return temporalLiteral(expr.text, expr.type, environment)
    case 'interval':
      return intervalLiteral(expr.unit, expr.amount)
    case 'parameter':
      return bindNode(parameterValue(expr.name, environment), scope)
    case 'column': {
      const resolved = resolveColumn(expr.path, scope.relations)
      if (resolved !== undefined)
        return resolved.rest.reduce<Bound>((owner, name) => bindField(owner, name, environment), resolved.column)
      if (BARE_FUNCTIONS.test(expr.path.join('.'))) return apply(expr.path[0].toLowerCase(), [])
      throw unknownColumn(expr.path, scope.relations)
    }
    case 'field':
      return bindField(bind(expr.operand, scope), expr.name, environment)
    case 'subscript':
      return bindSubscript(bind(expr.left, scope), bind(expr.right, scope), environment)
    case 'cast': {
      const operand = bindPart(expr.operand, scope)
      return castTo(castInterval(operand, expr.type), expr.type, environment, expr.lenient)
    }
    case 'case':
      return bindCase(
        withDeclaredOperand(
          expr.args.map((arg) => bind(arg, scope)),
          expr.hasOperand,
          scope.relations,
        ),
        expr.hasOperand,
        environment,
      )
    case 'not':
      return apply('not', [expr.operand])
    case 'binary':
      return apply(...(withMadeInterval(expr) ?? [expr.operator, [expr.left, expr.right]]))
    case 'call':
      if (expr.name === 'struct') return apply('named_struct', labelled(expr.args, fieldNameOf))
      return apply(
        expr.name,
        expr.name === 'arrays_zip' ? labelled(expr.args, (arg, i) => nameRead(arg) ?? `${i}`) : expr.args,
      )
    case 'lambda':
      return {
        ...literal(VOID, null),
        lambda: { arity: expr.parameters.length, bind: (types) => bindLambda(expr, types, scope) },
      }
    case 'variable':
      return scope.variables?.get(expr.name.toLowerCase()) ?? bindNode({ kind: 'column', path: [expr.name] }, scope)
    case 'star':
      throw misplacedStar(expr.span)
    case 'window':
      throw misplacedWindow(expr.span)
  }
}

/** Each argument after the name that it gives to a field of the result. */
function labelled(args: readonly Expr[], nameOf: (arg: Expr, position: number) => string): Expr[] {
  return args.flatMap((arg, i) => [literalOf(nameOf(arg, i)), arg])
}

/** The months, days and time of `make_interval` fit no one operand, so `time + make_interval(…)` is bound as one call. */
function withMadeInterval({ operator, left, right }: Expr & { kind: 'binary' }): [string, readonly Expr[]] | undefined {
  const partsOf = (side: Expr): readonly Expr[] | undefined =>
    side.kind === 'call' && side.name === 'make_interval' ? side.args : undefined
  const [time, parts] = operator === '+' && partsOf(left) ? [right, partsOf(left)] : [left, partsOf(right)]
  return parts && (operator === '+' || operator === '-') ? [`${operator}make_interval`, [time, ...parts]] : undefined
}

function bindLambda(
  { parameters, operand }: Expr & { kind: 'lambda' },
  types: readonly DataType[],
  scope: Scope,
): BoundLambda {
  const named = new Map(scope.variables)
  const variables = parameters.map((name, i) => {
    // A frame knows the variable by identity. Binding copies a node, but not what its kernel refers to.
    const variable: Bound = {
      kind: 'call',
      name: 'variable',
      type: types[i],
      args: [],
      kernel: (frame) => frame.evaluate(variable),
      mayFail: false,
      isRandom: false,
    }
    named.set(name.toLowerCase(), variable)
    return variable
  })
  return { variables, body: bind(operand, { ...scope, variables: named }) }
}

function temporalLiteral(text: string, type: DataType, { timeZone }: Environment): Bound {
  const value = parseText(text, type, timeZone)
  if (value !== undefined) return literal(type, value)
  throw new LakemergeError('INVALID_VALUE', `This is not a valid ${typeToSql(type)}.`, {
    hint: `Write it as DATE '2024-03-01' or TIMESTAMP '2024-03-01 10:30:00'.`,
  })
}

function parameterValue(name: string, { vars }: Environment): Expr {
  if (vars.has(name)) return literalOf(vars.get(name))
  const nearest = vars.size > 0 ? ` ${suggest(name, [...vars.keys()])}` : ''
  throw new LakemergeError('MISSING_VARIABLE', `The parameter :${name} has no value.`, {
    hint: `Give it one with --var ${name}=VALUE, or in the option vars.${nearest}`,
  })
}
