/** A MERGE's `latest`: the source's row with the greatest sequence of each key (guards/latest.ts). */
import type { LatestSpec } from '../../dsl/spec/options/merge.js'
import type { SourceSpec } from '../../dsl/spec/spec.js'
import type { Field } from '../../dsl/types.js'
import { checkOrdered } from '../evaluate/coerce.js'
import { requiredColumns } from '../guards/key-errors.js'
import { runValuesOf } from '../scd/define/run-values.js'
import { isAmong, requireField } from '../scd/define/shape.js'
import { raise } from './checks.js'
import { isComparable } from './convert.js'
import { notOnSpark } from './refusals.js'
import { type ClusterSource, checkOrder, SOURCE } from './source/open.js'
import { caseOf, nameOf, Steps, select } from './sql.js'

export function latestKeys({ keys }: LatestSpec, fields: readonly Field[]): Field[] {
  return keys.map((name) => requireField(fields, name, 'source', 'latest'))
}

export function latestQuery(latest: LatestSpec, spec: SourceSpec, source: ClusterSource): string {
  const { fields } = source.described
  checkOrder(source, latest.duplicates)
  const keys = latestKeys(latest, fields)
  const sequence = latest.sequenceBy.map((name) => requireField(fields, name, 'source', 'latest'))
  for (const { name, type } of sequence) checkOrdered({ kind: 'column', type, relation: 0, path: [name] })
  const odd = keys.find(({ type }) => !isComparable(type))
  if (odd) throw notOnSpark(`"latest" with a MAP or VARIANT in its key "${odd.name}"`)

  const steps = new Steps()
  const nulls = requiredColumns(latest, fields).map(({ field, code, problem }): [string, string] => [
    `${nameOf(field)} IS NULL`,
    raise({ code, message: [`${problem} in a row of the source.`], column: field.name }),
  ])
  const columns = fields.map(nameOf)
  const arrival = `${latest.duplicates === 'error' ? '0' : (source.arrival ?? '0')} AS lakemerge_arrival`
  const rows = steps.add('arrived', select([...columns, arrival], `FROM ${SOURCE}\nWHERE ${caseOf(nulls, 'true')}`))
  const order = sequence.map((each) => `${nameOf(each)} DESC`)
  const over = (by: readonly string[]): string =>
    `OVER (PARTITION BY ${keys.map(nameOf).join(', ')} ORDER BY ${by.join(', ')})`
  const inTurn = over([...order, `lakemerge_arrival${latest.duplicates === 'last' ? ' DESC' : ''}`])
  const compared =
    latest.duplicates === 'error' ? fields.filter(({ name }) => !isAmong(name, runValuesOf(spec).all)) : []
  // Spark cannot compare maps, and their JSON differs if their entries are in another order.
  const comparable = (each: Field): string =>
    isComparable(each.type) ? nameOf(each) : `to_json(array(${nameOf(each)}))`
  const ranked = steps.extend('ranked', rows, {
    lakemerge_turn: `row_number() ${inTurn}`,
    lakemerge_rank: `rank() ${over(order)}`,
    ...Object.fromEntries(compared.map((each, i) => [`lakemerge_before${i}`, `lag(${comparable(each)}) ${inTurn}`])),
  })
  const ties = compared.map((each, i): [string, string] => [
    `NOT (${comparable(each)} <=> lakemerge_before${i})`,
    raise({
      code: 'DUPLICATE_KEY',
      message: [`has two latest rows that differ in "${each.name}"`],
      key: keys.map(nameOf),
    }),
  ])
  const isKept = caseOf([['lakemerge_turn = 1', 'true'], ['lakemerge_rank > 1', 'false'], ...ties], 'false')
  return steps.end(select(columns, `FROM ${ranked}\nWHERE ${isKept}`))
}
