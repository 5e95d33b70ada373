/** Builds the nodes of an expression. */
import type { BinaryOperator, Expr } from '../../../dsl/expression/syntax.js'
import type { DataType } from '../../../dsl/types.js'

export const call = (name: string, ...args: Expr[]): Expr => ({ kind: 'call', name, args })
export const binary = (left: Expr, operator: BinaryOperator, right: Expr): Expr => ({
  kind: 'binary',
  operator,
  left,
  right,
})
export const caseWhen = (...args: Expr[]): Expr => ({ kind: 'case', hasOperand: false, args })
export const castOf = (operand: Expr, type: DataType): Expr => ({ kind: 'cast', operand, type, lenient: false })
