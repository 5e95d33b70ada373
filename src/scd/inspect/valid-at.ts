import type { Expr } from '../../../dsl/expression/syntax.js'
import type { Moment } from '../../../dsl/spec/spec.js'
import { isTemporal, TIMESTAMP, type Value } from '../../../dsl/types.js'
import { castColumn } from '../../columns/cast/cast.js'
import { constantColumn, valueAt } from '../../columns/values.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { exactValue } from '../../sources/exact.js'
import { definedSpec } from '../define/definition.js'
import { type Interval, momentValue, requireField, requireSequenceType, shapeOf } from '../define/shape.js'
import { storedEnd } from '../define/spelling.js'

interface ValidAt {
  readonly moment: Moment | Date
  readonly validFrom?: string
  readonly validTo?: string
}

/**
 * The condition that picks an SCD2 table's rows that were valid at a moment. It holds for any open end, and for closed
 * intervals if the table's definition tells of them.
 */
export function validAtCondition(table: TableDefinition, { moment, ...names }: ValidAt, timeZone: string): Expr {
  const { fields } = table
  const spec = definedSpec(table)
  const defined = spec?.kind === 'scd2' ? spec : { validFrom: 'valid_from', validTo: 'valid_to' }
  const from = requireSequenceType(requireField(fields, names.validFrom ?? defined.validFrom, 'table', 'validFrom'))
  const to = requireField(fields, names.validTo ?? defined.validTo, 'table', 'validTo')
  // A time of day can be asked of a table that counts in days.
  const type = isTemporal(from.type) && exactValue(moment, from.type, timeZone) === undefined ? TIMESTAMP : from.type
  const value = momentValue(moment, type, timeZone, 'validAt')
  const at: Expr = { kind: 'literal', type, value }
  const interval =
    spec?.kind === 'scd2' && spec.intervals === 'closed'
      ? (shapeOf(fields, spec, timeZone).interval as Interval)
      : undefined
  const inOwnType = (): Value => valueAt(castColumn(constantColumn(type, value, 1), to.type, { timeZone }), 0)
  const lastEnded: Expr =
    interval?.to === to ? { kind: 'literal', type: to.type, value: storedEnd(interval, inOwnType()) } : at
  const start: Expr = { kind: 'column', path: [from.name] }
  const end: Expr = { kind: 'column', path: [to.name] }
  return {
    kind: 'binary',
    operator: 'and',
    left: { kind: 'binary', operator: '<=', left: start, right: at },
    right: {
      kind: 'binary',
      operator: 'or',
      left: { kind: 'call', name: 'isnull', args: [end] },
      right: { kind: 'binary', operator: '>', left: end, right: lastEnded },
    },
  }
}
