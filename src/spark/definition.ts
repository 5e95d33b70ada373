/** A table's creation, or its new columns, as statements of a script. */
import { isDeepStrictEqual } from 'node:util'
import { printText } from '../../dsl/expression/print.js'
import { type Field, typeToSql } from '../../dsl/types.js'
import { clusterPaths } from '../log/metadata/clustering.js'
import type { TableDefinition } from '../log/metadata/definition.js'
import { featuresOf, NAMED_WRITER_VERSION } from '../log/metadata/features.js'
import { allFields } from '../log/metadata/schema.js'
import type { Transaction } from '../log/transaction.js'
import { notInScript } from './refusals.js'
import { indent, nameOf, optionsList, type SparkStatement, tableAt } from './sql.js'

/** Properties and column metadata that Spark sets by itself, and a script must not. */
const MANAGED = /^delta\.(?:columnMapping\.(?!mode)|rowTracking\.materialized)/

export const DECLARED_TYPE = '__CHAR_VARCHAR_TYPE_STRING'

export function definitionStatements({ snapshot, table }: Transaction, guard: 'IF NOT EXISTS' | ''): SparkStatement[] {
  const name = tableAt(table.location)
  if (snapshot === undefined) {
    const { fields, partitionFields, protocol, metadata } = table
    const clusters = clusterPaths(table).map((path) => path.map((name) => nameOf({ name })).join('.'))
    const features =
      protocol.minWriterVersion < NAMED_WRITER_VERSION
        ? []
        : featuresOf(protocol).filter((each) => each !== 'clustering')
    const properties = [
      ...[...table.properties].filter(([key]) => !MANAGED.test(key)),
      ...features.map((feature) => [`delta.feature.${feature}`, 'supported']),
    ]
    const lines = [
      `CREATE TABLE ${guard && `${guard} `}${name} (\n${indent(fields.map(columnDefinition).join(',\n'))}\n) USING delta`,
      partitionFields.length > 0 && `PARTITIONED BY (${partitionFields.map(nameOf).join(', ')})`,
      clusters.length > 0 && `CLUSTER BY (${clusters.join(', ')})`,
      metadata.description !== undefined && `COMMENT ${printText(metadata.description)}`,
      properties.length > 0 && `TBLPROPERTIES (${optionsList(Object.fromEntries(properties))})`,
    ]
    return [{ note: 'The table is not there yet', sql: lines.filter(Boolean).join('\n') }]
  }
  const kept = table.fields.slice(0, snapshot.fields.length)
  const { partitionColumns, description } = table.metadata
  const isAlike = isDeepStrictEqual(
    [kept, partitionColumns, description],
    [snapshot.fields, snapshot.metadata.partitionColumns, snapshot.metadata.description],
  )
  const isReconfigured = [...table.properties].some(
    ([key, value]) => !MANAGED.test(key) && snapshot.properties.get(key) !== value,
  )
  if (!isAlike || isReconfigured) throw notInScript("a change of the table's definition other than new columns")
  const added = table.fields.slice(kept.length)
  if (added.length === 0) return []
  return [{ note: 'New columns', sql: `ALTER TABLE ${name} ADD COLUMNS (${added.map(columnDefinition).join(', ')})` }]
}

/** Sets those of the properties that the table has otherwise. */
export function propertyStatements(table: TableDefinition, wanted: Readonly<Record<string, string>>): SparkStatement[] {
  const changed = Object.entries(wanted).filter(([key, value]) => table.properties.get(key) !== value)
  const sql = `ALTER TABLE ${tableAt(table.location)} SET TBLPROPERTIES (${optionsList(Object.fromEntries(changed))})`
  return changed.length === 0 ? [] : [{ note: 'What later runs need to know', sql }]
}

export function columnDefinition(column: Field): string {
  const { name, type, nullable, metadata } = column
  const isSizedText = /^(?:var)?char\(\d+\)$/i.test(String(metadata[DECLARED_TYPE]))
  const isPlain = (each: Field): boolean =>
    (each === column || each.nullable) &&
    Object.keys(each.metadata).every(
      (key) => key === 'comment' || MANAGED.test(key) || (key === DECLARED_TYPE && isSizedText),
    )
  if (!allFields([column]).every(isPlain)) throw notInScript(`the rules of the new column "${name}"`)
  const comment = metadata.comment === undefined ? '' : ` COMMENT ${printText(String(metadata.comment))}`
  return `${nameOf(column)} ${isSizedText ? metadata[DECLARED_TYPE] : typeToSql(type)}${nullable ? '' : ' NOT NULL'}${comment}`
}
