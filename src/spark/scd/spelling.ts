/**
 * How the table spells a row, in SQL. The steps know only the columns of terms.ts, and half-open intervals from `starts`
 * to `ends`, which is null while a version is open. Names, ends, flags and numbers are read and written here and nowhere else.
 */
import { printLiteral, printText } from '../../../dsl/expression/print.js'
import { type Field, typeToSql } from '../../../dsl/types.js'
import { valueAt } from '../../columns/values.js'
import type { Flag } from '../../scd/define/flags.js'
import type { Interval } from '../../scd/define/shape.js'
import { allOf, nameOf } from '../sql.js'
import { hashKeySql } from './hash-key.js'
import { joinCells, splitIntoCells } from './members.js'
import { bit, type SqlColumns, type Terms } from './terms.js'

/** Whether a row of the table is the present state of a key that is not deleted. */
export function isLiveRow(terms: Terms): string {
  const { deleted } = terms.layout
  return allOf([isOpenRow(terms), deleted ? `${readFlag(deleted)} <> 1` : 'true'])
}

function isOpenRow(terms: Terms): string {
  const { interval } = terms.layout
  if (interval === undefined) return 'true'
  const to = nameOf(interval.to)
  return interval.openEnd === null ? `${to} IS NULL` : `(${to} IS NULL OR ${to} = ${terms.moment(interval.openEnd)})`
}

/** The columns of `rowColumns`, from a row of the table. A flag is 1, 0, or -1 for a spelling that is neither. */
export function readRow(terms: Terms): SqlColumns {
  const { state, interval, deleted } = terms.layout
  return {
    ...Object.fromEntries(state.map((each) => [terms.columnFor(each), nameOf(each)])),
    ...splitIntoCells(terms, nameOf),
    ...(deleted && { deleted_flag: readFlag(deleted), is_deleted: `${readFlag(deleted)} = 1` }),
    ...(interval && {
      starts: nameOf(interval.from),
      ends: `CASE WHEN NOT (${isOpenRow(terms)}) THEN ${moved(nameOf(interval.to), interval.to, interval.unit)} END`,
    }),
    ...(interval?.current && { is_current: readFlag(interval.current) }),
    ...(interval?.first && { is_first: readFlag(interval.first) }),
    ...(interval?.number && { version_number: nameOf(interval.number) }),
    ...(interval?.hashKey && { has_hash: `${nameOf(interval.hashKey)} IS NOT NULL` }),
  }
}

/** What makes two rows the same. */
export function rowColumns(terms: Terms): string[] {
  return Object.keys(readRow(terms))
}

/** The columns of `rowColumns` that follow from the others. */
export function derivedColumns(terms: Terms): SqlColumns {
  const { interval, deleted } = terms.layout
  return {
    ...(deleted && { deleted_flag: bit('is_deleted') }),
    ...(interval?.current && { is_current: bit('ends IS NULL') }),
    ...(interval?.first && { is_first: bit(`row_number() ${terms.over(['starts'])} = 1`) }),
    ...(interval?.number && {
      version_number: `CAST(row_number() ${terms.over(['starts'])} AS ${typeToSql(interval.number.type)})`,
    }),
    ...(interval?.hashKey && { has_hash: 'true' }),
  }
}

/** The value of each of the table's columns, keys first, from a relation that has `rowColumns`. */
export function spellRow(terms: Terms, alias: string): Map<Field, string> {
  const { state, keys, interval, deleted } = terms.layout
  const values = new Map(state.map((each) => [each, joinCells(terms, each, (name) => `${alias}.${name}`)]))
  if (deleted) values.set(deleted.field, spellFlag(deleted, `${alias}.deleted_flag`))
  if (interval === undefined) return values
  const { from, to, openEnd, current, first, number, hashKey } = interval
  values.set(from, `${alias}.starts`)
  const end = storedEnd(interval, `${alias}.ends`)
  values.set(to, openEnd === null ? end : `coalesce(${end}, ${terms.moment(openEnd)})`)
  if (current) values.set(current.field, spellFlag(current, `${alias}.is_current`))
  if (first) values.set(first.field, spellFlag(first, `${alias}.is_first`))
  if (number) values.set(number, `${alias}.version_number`)
  if (hashKey)
    values.set(
      hashKey,
      hashKeySql(
        hashKey,
        [...keys, from].map((each) => [each, values.get(each) as string]),
      ),
    )
  return values
}

/** The end that the table stores for a version which holds until this moment. */
export function storedEnd({ to, unit }: Interval, moment: string): string {
  return moved(moment, to, -unit)
}

/** `by` is in the values of the column's type. An interval of days would follow the session's clock. */
function moved(moment: string, { type }: Field, by: bigint): string {
  if (by === 0n) return moment
  if (type.kind === 'date') return `date_add(${moment}, ${by})`
  if (type.kind === 'timestamp') return `timestamp_micros(unix_micros(${moment}) + ${by}L)`
  if (type.kind === 'timestamp_ntz') return `(${moment} + ${by}L * INTERVAL '0.000001' SECOND)`
  return `CAST(${moment} + ${by} AS ${typeToSql(type)})`
}

function readFlag({ field, values }: Flag): string {
  const [no, yes] = [0, 1].map((row) => {
    const value = valueAt(values, row)
    return field.type.kind === 'string' ? printText(String(value).toLowerCase()) : printLiteral(value, field.type)
  })
  const column = field.type.kind === 'string' ? `lower(${nameOf(field)})` : nameOf(field)
  return `CASE WHEN ${column} = ${yes} THEN 1 WHEN ${column} = ${no} THEN 0 ELSE -1 END`
}

function spellFlag({ field, values }: Flag, state: string): string {
  const [no, yes] = [0, 1].map((row) => printLiteral(valueAt(values, row), field.type))
  return `CASE WHEN ${state} = 1 THEN ${yes} ELSE ${no} END`
}
