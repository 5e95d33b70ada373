/** Building and walking syntax trees. Chains of AND and OR are kept balanced, so that long ones stay shallow. */
import type { BinaryOperator, Expr, Span } from './syntax.js'

export function childrenOf(expr: Expr): readonly Expr[] {
  if ('args' in expr) return expr.args
  if ('left' in expr) return [expr.left, expr.right]
  return 'operand' in expr ? [expr.operand] : []
}

/** Each column that the tree names, with its qualifiers and fields. */
export function columnPathsOf(expr: Expr): (readonly string[])[] {
  return expr.kind === 'column' ? [expr.path] : childrenOf(expr).flatMap(columnPathsOf)
}

/** The node with each of its children replaced. */
export function withChildren(expr: Expr, map: (child: Expr) => Expr): Expr {
  if ('args' in expr) return { ...expr, args: expr.args.map((arg) => map(arg)) }
  if ('left' in expr) return { ...expr, left: map(expr.left), right: map(expr.right) }
  return 'operand' in expr ? { ...expr, operand: map(expr.operand) } : expr
}

/** The tree with each column, parameter and literal replaced. */
export function mapLeaves(expr: Expr, replace: (leaf: Expr) => Expr): Expr {
  const mapped = withChildren(expr, (child) => mapLeaves(child, replace))
  return mapped === expr ? replace(expr) : mapped
}

export function heightOf(expr: Expr): number {
  let height = 0
  for (let level: readonly Expr[] = [expr]; level.length > 0; level = level.flatMap(childrenOf)) height++
  return height
}

function spanOver({ span: first }: Expr, { span: last }: Expr): Span | undefined {
  return first && last && first.text === last.text ? { text: first.text, start: first.start, end: last.end } : undefined
}

/** The operands of `a AND b AND …`, or of another operator's chain, however it is grouped. */
export function operandsOf(expr: Expr, operator: BinaryOperator): Expr[] {
  const operands: Expr[] = []
  const pending = [expr]
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (next.kind === 'binary' && next.operator === operator) pending.push(next.right, next.left)
    else operands.push(next)
  }
  return operands
}

/** Joins one or more conditions as a balanced tree. */
export function chainOf(operator: 'and' | 'or', conditions: readonly Expr[]): Expr {
  if (conditions.length === 1) return conditions[0]
  const operands = conditions.flatMap((each) => operandsOf(each, operator))
  const join = (start: number, end: number): Expr => {
    if (end - start === 1) return operands[start]
    const middle = (start + end + 1) >> 1
    const span = spanOver(operands[start], operands[end - 1])
    return { kind: 'binary', operator, left: join(start, middle), right: join(middle, end), span }
  }
  return join(0, operands.length)
}

/** How tightly the operators between values bind. AND, OR, NOT and the predicates such as IN lie below them all. */
export const PRECEDENCE: ReadonlyMap<string, number> = new Map(
  ['= <> < <= > >= <=>', '|', '^', '&', '+ - ||', '* / % div'].flatMap((operators, level) =>
    operators.split(' ').map((operator) => [operator, level + 1] as const),
  ),
)

export const BIT_OPERATORS: readonly string[] = ['|', '^', '&']

/** Groups `operands[0] operators[0] operands[1] …` by precedence, from the left. */
export function groupOperators(operands: readonly Expr[], operators: readonly string[]): Expr {
  let next = 0
  const group = (lowest: number): Expr => {
    let left = operands[next]
    while (next < operators.length && (PRECEDENCE.get(operators[next]) as number) >= lowest) {
      const operator = operators[next++]
      const right = group((PRECEDENCE.get(operator) as number) + 1)
      const span = spanOver(left, right)
      left = BIT_OPERATORS.includes(operator)
        ? { kind: 'call', name: operator, args: [left, right], span }
        : { kind: 'binary', operator: operator as BinaryOperator, left, right, span }
    }
    return left
  }
  return group(0)
}

/** A name that no column has, for a value that one step of a query hands to the next. */
export function internalName(name: string, id: number): string {
  return `${name}\x01${id}`
}

export function isInternalName(name: string): boolean {
  return name.includes('\x01')
}

/** The name of the column, field or variable that the expression merely reads. */
export function nameRead(expr: Expr): string | undefined {
  if (expr.kind === 'column') return expr.path[expr.path.length - 1].split('\x01')[0]
  return expr.kind === 'field' || expr.kind === 'variable' ? expr.name : undefined
}

/** The name that `struct(…)` gives an argument. */
export function fieldNameOf(expr: Expr, position: number): string {
  return nameRead(expr) ?? `col${position + 1}`
}
