/** Step 2, read: the source's rows as events in the table's types, checked for a key and a sequence. */
import { printText } from '../../../../dsl/expression/print.js'
import { type Field, findField, isFloating, type Value } from '../../../../dsl/types.js'
import { layoutOf } from '../../../columns/column.js'
import { bindCondition } from '../../../evaluate/bind.js'
import type { Transaction } from '../../../log/transaction.js'
import { type ColumnSet, columnsWhere, hasColumn } from '../../../scd/define/column-set.js'
import { type ScdLayout, unexplainedColumn } from '../../../scd/define/layout.js'
import { isAmong } from '../../../scd/define/shape.js'
import { checkAssignable } from '../../../table/rules/assign.js'
import { raise } from '../../checks.js'
import { fitted } from '../../convert.js'
import { type ClusterSource, SOURCE } from '../../source/open.js'
import { anyOf, caseOf, expressionSql, nameOf, Steps, select, typedNull } from '../../sql.js'
import { splitIntoCells } from '../members.js'
import { type CharWidths, respelled } from '../padding.js'
import { assign, bit, type Terms } from '../terms.js'

export const EVENTS = 'lakemerge_events'

/** The values of which it matters whether a record omits them, and that some record does omit. */
export function omittedValues({ values, sets, spec }: ScdLayout, source: ClusterSource): ColumnSet {
  const omitted = columnsWhere(values, ({ name }) => spec.absent !== 'clear' && maskOf(source, name) !== undefined)
  return omitted & ~sets.lacked & ~sets.ignoresNull
}

function maskOf({ described, omissions }: ClusterSource, name: string): string | undefined {
  return omissions?.get(findField(described.fields, name)?.name ?? '')
}

/** `moment` is the sequence of a batch without `sequenceBy`. */
export function eventsQuery(
  terms: Terms,
  source: ClusterSource,
  { run, table }: Transaction,
  moment: Value,
  widths: CharWidths,
): string {
  const { layout } = terms
  const { spec, sets } = layout
  const { fields } = source.described
  if (spec.deleteWhen) bindCondition(spec.deleteWhen, { environment: run, relations: [{ alias: 'source', fields }] })
  const read = (target: Field): string => {
    const given = findField(fields, target.name)
    if (given === undefined) return typedNull(target.type)
    if (given.type.kind !== 'string') checkAssignable(given.type, target, { missingFields: 'null' })
    const identifies = [...layout.keys, ...layout.sequence].includes(target)
    const value = respelled(fitted(`source.${nameOf(given)}`, given.type, target, identifies), widths.get(target))
    // Delta stores an empty partition value as null.
    const mayBeEmpty = layoutOf(target.type) === 'bytes' && table.partitionFields.includes(target)
    return mayBeEmpty ? `CASE WHEN length(${value}) > 0 THEN ${value} END` : value
  }
  const omitted = omittedValues(layout, source)
  const omits = (i: number): string => (hasColumn(omitted, i) ? `${maskOf(source, layout.values[i].name)}` : 'false')
  const isDelete = spec.deleteWhen ? `coalesce(${expressionSql(spec.deleteWhen, run)}, false)` : 'false'
  const typed = {
    ...assign(terms.keys, (_, i) => read(layout.keys[i])),
    ...splitIntoCells(terms, (each) => (isAmong(each.name, spec.except) ? typedNull(each.type) : read(each))),
    ...(layout.isSequenced
      ? assign(terms.at, (_, i) => read(layout.sequence[i]))
      : terms.alone(terms.at, terms.moment(moment))),
    kind: `if(${isDelete}, 'delete', 'upsert')`,
    omitted: terms.digits((_, i) => omits(i)),
    // Where the order is not known, a delete is taken to come first. A tie with an upsert is then always warned of.
    arrival: source.arrival ?? `CAST(${bit(`NOT ${isDelete}`)} AS BIGINT)`,
  }
  const steps = new Steps()
  const rows = steps.select('typed', typed, `FROM ${SOURCE} AS source`)

  const lacks = (value: string, i: number): string =>
    anyOf([
      String(hasColumn(sets.lacked, i)),
      hasColumn(sets.ignoresNull, i) ? `${value} IS NULL` : 'false',
      spec.absent === 'keep' && hasColumn(omitted, i) ? `substr(omitted, ${i + 1}, 1) = '1'` : 'false',
    ])
  const event = terms.newFact({
    ...assign(Object.keys(typed), (name) => name),
    ...assign(terms.shown, (_, i) => terms.at[i]),
    gaps: `if(kind = 'upsert', ${terms.digits(lacks)}, ${terms.noGaps})`,
    pos: 'at1',
    origin: printText('batch'),
  })
  return steps.end(select(terms.factWith(event), `FROM ${rows}\nWHERE ${caseOf(faultsOf(terms), 'true')}`))
}

function faultsOf(terms: Terms): [when: string, then: string][] {
  const { keys, sequence, isSequenced, interval, unexplained, spec } = terms.layout
  const isNull = (code: 'NULL_KEY' | 'NULL_SEQUENCE', role: string, sql: string, column: string): [string, string] => [
    `${sql} IS NULL`,
    raise({ code, message: [`The ${role} "${column}" is null in a row of the source.`], column }),
  ]
  const faults = (spec.nullKeys ? [] : keys).map(({ name }, i) => isNull('NULL_KEY', 'key', terms.keys[i], name))
  for (const [i, { name, type }] of isSequenced ? sequence.entries() : []) {
    const sql = terms.at[i]
    faults.push(isNull('NULL_SEQUENCE', 'sequence', sql, name))
    if (!isFloating(type)) continue
    const isNoNumber = `isnan(${sql}) OR abs(${sql}) = CAST('Infinity' AS DOUBLE)`
    faults.push([isNoNumber, terms.fail('INVALID_VALUE', 'has ', { sql }, ` as its sequence "${name}"`)])
  }
  if (interval !== undefined && interval.openEnd !== null) {
    const problem = ['has an event at ', { sql: 'at1' }, ', which is not before openEnd']
    faults.push([`at1 >= ${terms.moment(interval.openEnd)}`, terms.fail('INVALID_VALUE', ...problem)])
  }
  if (unexplained !== undefined) {
    const { message, column } = unexplainedColumn(unexplained)
    faults.push(["kind = 'upsert'", raise({ code: 'SCHEMA_MISMATCH', message: [message], column })])
  }
  return faults
}

export function emptySnapshotCheck(): string {
  const message = ['The snapshot has no rows, so it would delete every key.']
  const verdict = caseOf([['total = 0', raise({ code: 'EMPTY_SNAPSHOT', message })]], 'true')
  return `SELECT 1 AS checked FROM (SELECT count(*) AS total FROM ${EVENTS})\nWHERE ${verdict}`
}
