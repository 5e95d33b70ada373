/**
 * Under column mapping, the table's definition and its ledger know a column by its physical name. Spark makes that up
 * when a script adds the column, so the script reads it from the log and puts it in place of the one made up here.
 */
import { printText } from '../../../dsl/expression/print.js'
import { type Field, findField } from '../../../dsl/types.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import { commitLocation } from '../../log/read/listing.js'
import type { Transaction } from '../../log/transaction.js'
import { literalPath, nameOf, type SparkStatement } from '../sql.js'

/** The new columns must be added by the script's first commit. */
export function withPhysicalNames(tx: Transaction, statements: readonly SparkStatement[]): SparkStatement[] {
  const { table, snapshot } = tx
  const madeUp = table.fields.filter(
    (each) => findField(snapshot?.fields ?? [], each.name) === undefined && physicalName(table, each) !== each.name,
  )
  const commit = literalPath(commitLocation(tx.location, (snapshot?.version ?? -1) + 1))
  const schema = "from_json(metaData.schemaString, 'fields ARRAY<STRUCT<name STRING, metadata MAP<STRING, STRING>>>')"
  const columns = `(SELECT ${schema}.fields AS columns FROM json.${nameOf({ name: commit })} WHERE metaData IS NOT NULL)`
  const replaced = (sql: string, column: Field): string => {
    const given = `filter(columns, each -> each.name = ${printText(column.name)})[0].metadata['delta.columnMapping.physicalName']`
    return `replace(${sql}, ${printText(physicalName(table, column))}, ${given})`
  }
  return statements.flatMap((statement) => {
    const named = madeUp.filter((each) => statement.sql.includes(physicalName(table, each)))
    if (named.length === 0) return [statement]
    return [
      { note: statement.note, sql: 'DECLARE OR REPLACE VARIABLE lakemerge_statement STRING' },
      {
        sql: `SET VAR lakemerge_statement = (\nSELECT ${named.reduce(replaced, printText(statement.sql))}\nFROM ${columns})`,
      },
      { sql: 'EXECUTE IMMEDIATE lakemerge_statement' },
    ]
  })
}
