/** NOT NULL, lengths, invariants and CHECK constraints. */
import { LakemergeError } from '../../../dsl/errors.js'
import { BOOLEAN, type Field } from '../../../dsl/types.js'
import { type Batch, findColumn, project } from '../../columns/batch.js'
import { type FixedColumn, isNull } from '../../columns/column.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { CONSTRAINT_PREFIX } from '../../log/metadata/properties.js'
import type { Environment } from '../../run/run.js'
import { keyPlace } from '../key-place.js'
import { type ColumnRule, columnRules, firstBreach } from './column-rules.js'
import { TableExpression } from './table-expression.js'

const COLUMNS_SHOWN = 4

/** The table's CHECK constraints and invariants. */
export function conditionsOf(environment: Environment, table: TableDefinition): TableExpression[] {
  const condition = (role: string, sql: string): TableExpression =>
    new TableExpression(environment, table.fields, role, sql, BOOLEAN, 'condition')
  const invariants = (fields: readonly Field[]): TableExpression[] =>
    fields.flatMap((field) => [
      ...(field.metadata['delta.invariants']
        ? [condition(`the invariant of "${field.name}"`, invariantSql(field))]
        : []),
      ...(field.type.kind === 'struct' ? invariants(field.type.fields) : []),
    ])
  const checks = [...table.properties]
    .filter(([key]) => key.toLowerCase().startsWith(CONSTRAINT_PREFIX))
    .map(([key, sql]) => condition(`the CHECK constraint "${key.slice(CONSTRAINT_PREFIX.length)}"`, sql))
  return [...invariants(table.fields), ...checks]
}

function invariantSql({ name, metadata }: Field): string {
  let sql: unknown
  try {
    sql = JSON.parse(String(metadata['delta.invariants'])).expression.expression
  } catch {
    // Refused below.
  }
  if (typeof sql === 'string') return sql
  throw new LakemergeError('CORRUPT_TABLE', `The invariant of column "${name}" cannot be read.`, {
    hint: 'Its delta.invariants must be JSON with the condition at expression.expression.',
    column: name,
  })
}

/** The first row for which a condition is false or null, or -1. */
export function firstFailure(outcome: FixedColumn): number {
  for (let row = 0; row < outcome.length; row++) if (!outcome.values[row] || isNull(outcome, row)) return row
  return -1
}

/** Null fails, as in Spark and unlike standard SQL. */
export function checkCondition(condition: TableExpression, rows: Batch): void {
  const row = firstFailure(condition.evaluate(rows) as FixedColumn)
  if (row < 0) return
  throw violation(`A row breaks ${condition.role} (${condition.sql})`, rows, row, condition.inputs, {
    hint: 'Correct the row or leave it out. A condition that is null counts as broken.',
  })
}

/** Checks those of the table's columns that a batch has. */
export function columnChecker(fields: readonly Field[]): (rows: Batch) => void {
  const rules = fields.flatMap(columnRules)
  return (rows) => {
    for (const rule of rules) {
      const column = findColumn(rows, rule.path[0])
      const row = column === undefined ? -1 : firstBreach(column, rule)
      if (row >= 0) throw columnViolation(rule, rows, row)
    }
  }
}

function columnViolation({ path, maxLength }: ColumnRule, rows: Batch, row: number): LakemergeError {
  const column = path.join('.')
  const [message, hint] =
    maxLength === undefined
      ? [
          `Column "${column}" is NOT NULL, but a row has no value for it`,
          `Give it a value in every row.${path.length > 1 ? ' As in Spark, a struct that holds it cannot be null either.' : ''}`,
        ]
      : [`Column "${column}" holds at most ${maxLength} characters, but a row has more`, 'Shorten the text.']
  return violation(message, rows, row, [path[0]], { hint, column })
}

/** Shows the row by its first columns, which tend to identify it, and by the columns at fault. */
export function violation(
  message: string,
  rows: Batch,
  row: number,
  atFault: readonly string[],
  details: { readonly hint: string; readonly column?: string },
): LakemergeError {
  const shown = rows.fields.filter(({ name }, i) => i < COLUMNS_SHOWN || atFault.includes(name))
  const { text, key } = keyPlace(project(rows, shown), row)
  return new LakemergeError('CONSTRAINT_VIOLATED', `${message}: ${text}.`, { ...details, key })
}
