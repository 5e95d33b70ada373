/** A snapshot's `scope`, in a form that means the same in every later run. */
import { literalOf } from '../../../dsl/expression/literal.js'
import { parseExpression } from '../../../dsl/expression/parse.js'
import { printExpression } from '../../../dsl/expression/print.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { childrenOf, columnPathsOf, mapLeaves } from '../../../dsl/expression/tree.js'
import { type Field, findField, sameName } from '../../../dsl/types.js'
import { type Bound, bind, bindCondition } from '../../evaluate/bind.js'
import { isDeterministic } from '../../evaluate/inspect.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import type { Environment } from '../../run/run.js'
import { fieldsRead } from '../../table/read/scan.js'
import { type ColumnSet, columnsWhere, NO_COLUMNS } from '../define/column-set.js'
import { columnId, presentNames } from '../define/definition.js'
import type { ScdLayout } from '../define/layout.js'
import { columnOfCell } from '../define/members.js'
import { isOfRun } from '../define/run-values.js'

const ALIAS = 'target'

/** Snapshots with one scope share one of these. */
export interface SnapshotScope {
  /** With physical names, and with variables and the clock filled in. */
  readonly text: string
  /** The zone in which the text's timestamps are read. */
  readonly timeZone: string
  /**
   * Under the columns' present names. Absent if it reads a column that events do not set, so that it cannot be asked of
   * a key's past. Such a scope holds for no key, and the keys that it deleted are recorded as deletes.
   */
  readonly expression?: Expr
  readonly condition?: Bound
  readonly fields: readonly Field[]
  readonly values: ColumnSet
}

export function bindScope(scope: Expr, table: TableDefinition, environment: Environment): Bound {
  return bindCondition(scope, { environment, relations: [{ alias: ALIAS, fields: table.fields }] })
}

export function scopeText(scope: Expr, table: TableDefinition, environment: Environment): string {
  bindScope(scope, table, environment)
  const fix = (expr: Expr): Expr => {
    if (expr.kind === 'parameter') return literalOf(environment.vars.get(expr.name))
    if (expr.kind === 'column') {
      const isQualified = expr.path.length > 1 && sameName(expr.path[0], ALIAS) && findField(table.fields, expr.path[1])
      const [name, ...members] = isQualified ? expr.path.slice(1) : expr.path
      if (findField(table.fields, name)) return { kind: 'column', path: [columnId(table, name), ...members] }
    }
    const now = isOfRun(expr) ? bind(expr, { environment, relations: [] }) : undefined
    if (now?.kind === 'literal') return { kind: 'literal', type: now.type, value: now.value }
    const [first, second] = childrenOf(expr)
    if ('args' in expr) return { ...expr, args: expr.args.map(fix) }
    if ('left' in expr) return { ...expr, left: fix(first), right: fix(second) }
    return 'operand' in expr ? { ...expr, operand: fix(first) } : expr
  }
  return printExpression(fix(scope))
}

export function scopeFromText(
  text: string,
  table: TableDefinition,
  layout: ScdLayout,
  environment: Environment,
): SnapshotScope {
  const opaque = { text, timeZone: environment.timeZone, fields: [], values: NO_COLUMNS }
  const stored = parseExpression(text)
  const known = [...layout.keys, ...layout.attributes]
  const nameOf = (id: string): string | undefined => findField(known, presentNames(table, [id])[0] ?? '')?.name
  if (columnPathsOf(stored).some(([id]) => nameOf(id) === undefined)) return opaque
  const expression = mapLeaves(stored, (leaf) =>
    leaf.kind === 'column' ? { kind: 'column', path: [nameOf(leaf.path[0]) as string, ...leaf.path.slice(1)] } : leaf,
  )
  const condition = bindScope(expression, table, environment)
  if (!isDeterministic(condition)) return opaque
  const fields = fieldsRead(known, condition)
  return {
    ...opaque,
    expression,
    condition,
    fields,
    values: columnsWhere(layout.values, (each) => fields.includes(columnOfCell(layout, each))),
  }
}
