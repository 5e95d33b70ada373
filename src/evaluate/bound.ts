/** Expressions with names resolved, types known and every conversion written out. */
import type { IntervalUnit, Span } from '../../dsl/expression/syntax.js'
import type { DataType, Value } from '../../dsl/types.js'
import type { Column, Indices } from '../columns/column.js'

interface BoundBase {
  readonly type: DataType
  /** Set on an interval, whose value is a BIGINT of months or microseconds. Intervals occur only as operands. */
  readonly interval?: IntervalUnit
  readonly span?: Span
  /** The same value as its file spells it, such as `1.50` for the number 1.5. A cast to text gives this. */
  readonly written?: Bound
  /** Set on a lambda function, which only the function that takes it can bind, since that knows the types. */
  readonly lambda?: { readonly arity: number; bind(types: readonly DataType[]): BoundLambda }
  /** Set on a stand-in for an argument (see value-uses.ts). It is told the type that the function takes. */
  readonly onCoerce?: (type: DataType) => void
}

/** The body is evaluated in a frame that has been given the values of the variables. */
export interface BoundLambda {
  readonly variables: readonly Bound[]
  readonly body: Bound
}

/** A class, so that a deep comparison also tells it from STRING. */
class Untyped {
  readonly kind = 'string'
}

/**
 * The type of a source's column that holds only nulls. It is stored as STRING, but is a distinct object, so that it can
 * be recognised after any renaming, and give way to the type of whatever it is combined with.
 */
export const UNTYPED: DataType = new Untyped()

const WRITTEN = '\0written\0'

/** The name of the hidden column that holds the text of the value at this path. */
export function writtenName(path: readonly string[]): string {
  return WRITTEN + path.join('\0')
}

export function pathOfWritten(name: string): string[] | undefined {
  return name.startsWith(WRITTEN) ? name.slice(WRITTEN.length).split('\0') : undefined
}

/** A constant. A call on constants is folded into one, unless it raises an error or is random. */
interface BoundLiteral extends BoundBase {
  readonly kind: 'literal'
  readonly value: Value
  /** True for `2` and false for `1 + 1`. Beside a decimal, Spark types the first as DECIMAL(1,0), the second as DECIMAL(10,0). */
  readonly isWritten?: boolean
}

export interface BoundColumn extends BoundBase {
  readonly kind: 'column'
  /** The position of its relation in the scope. */
  readonly relation: number
  /** The column and then the struct fields within it, in the relation's spelling. */
  readonly path: readonly string[]
}

/**
 * Operators are named as written: `and`, `or`, `not`, `=`, `<>`, `<`, `<=`, `>`, `>=`, `<=>`, `in` (the value, then the
 * list), `isnull`, `isnotnull`, `like`, `cast` and `try_cast`. The arguments of a comparison or of `in` have one type.
 * BETWEEN on a column is an `and` of two comparisons.
 */
export interface BoundCall extends BoundBase {
  readonly kind: 'call'
  readonly name: string
  readonly args: readonly Bound[]
  readonly kernel: Kernel
  /** Whether some value can make it, or one of its arguments, raise an error. */
  readonly mayFail: boolean
  /** Whether it, or one of its arguments, is random. */
  readonly isRandom: boolean
}

export type Bound = BoundLiteral | BoundColumn | BoundCall

/** Computes a call for all rows of the frame. It evaluates the arguments itself, for the rows that need them. */
export type Kernel = (frame: Frame, args: readonly Bound[]) => Column

/** The rows for which an expression is being evaluated. */
export interface Frame {
  readonly length: number
  evaluate(bound: Bound): Column
  /** Some of the rows, in ascending order. */
  subset(rows: Indices): Frame
  /** Some of the rows, each any number of times. */
  repeated(rows: Indices): Frame
  /** The same rows, with the values of one expression already known. */
  withValues(bound: Bound, values: Column): Frame
}

export function literal(type: DataType, value: Value): BoundLiteral {
  return { kind: 'literal', type, value }
}

export function mayFail(bound: Bound): boolean {
  return bound.kind === 'call' && bound.mayFail
}
