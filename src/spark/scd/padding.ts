/**
 * CHAR columns. Spark pads their values as it reads and writes them, and the fold compares bytes. So a run gives the
 * cluster a staging table in which they are VARCHAR, and spells new values as the table does (table/read/char-padding.ts).
 * A script works on the table itself, and pads all of them.
 */
import type { Field } from '../../../dsl/types.js'
import { charLengthOf } from '../../evaluate/declared-text.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { DECLARED_TYPE } from '../definition.js'
import { nameOf } from '../sql.js'

/** The length to which each of some columns is padded. With 0 it has no trailing spaces. */
export type CharWidths = ReadonlyMap<Field, number>

export function respelled(sql: string, width: number | undefined): string {
  if (width === undefined) return sql
  return width === 0 ? `rtrim(${sql})` : `rpad(rtrim(${sql}), greatest(${width}, length(rtrim(${sql}))), ' ')`
}

export function withVarchars(table: TableDefinition): TableDefinition {
  if (!table.fields.some((each) => charLengthOf(each) !== undefined)) return table
  const schema: { fields: { metadata: Record<string, unknown> }[] } = JSON.parse(table.metadata.schemaString)
  for (const [i, { metadata }] of schema.fields.entries()) {
    const length = charLengthOf(table.fields[i])
    if (length !== undefined) metadata[DECLARED_TYPE] = `varchar(${length})`
  }
  return { ...table, metadata: { ...table.metadata, schemaString: JSON.stringify(schema) } }
}

/** The counterpart of `withVarchars`, for the columns as the cluster has changed them. */
export function withChars(staged: readonly Field[], { fields }: TableDefinition): Field[] {
  return staged.map((each, i) =>
    fields[i] && charLengthOf(fields[i]) !== undefined
      ? { ...each, metadata: { ...each.metadata, [DECLARED_TYPE]: fields[i].metadata[DECLARED_TYPE] } }
      : each,
  )
}

/** Gives one row, with `short0`, `padded0` and so on for these columns. */
export function charSurveyQuery(fields: readonly Field[], table: string): string {
  const columns = fields.flatMap((each, i) => [
    `count(CASE WHEN length(${nameOf(each)}) < ${charLengthOf(each)} THEN 1 END) AS short${i}`,
    `count(CASE WHEN ${nameOf(each)} LIKE '% ' THEN 1 END) AS padded${i}`,
  ])
  return `SELECT ${columns.join(', ')} FROM ${table}`
}
