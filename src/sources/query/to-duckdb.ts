/** Our types and values as DuckDB's. Each has an exact counterpart, but for VARIANT. */
import type { DuckDBType, DuckDBValue } from '@duckdb/node-api'
import { LakemergeError } from '../../../dsl/errors.js'
import type { DataType, Value } from '../../../dsl/types.js'
import type { DuckDb } from './database.js'

export interface Export {
  readonly type: DuckDBType
  convert(value: Value): DuckDBValue
}

/** `column` is for messages. */
export function exportOf(duckdb: DuckDb, type: DataType, column: string): Export {
  const as = <Given>(to: DuckDBType, convert: (value: Given) => DuckDBValue): Export => ({
    type: to,
    convert: (value) => (value === null ? null : convert(value as Given)),
  })
  const unchanged = (to: DuckDBType): Export => ({ type: to, convert: (value) => value as DuckDBValue })
  switch (type.kind) {
    case 'boolean':
      return unchanged(duckdb.BOOLEAN)
    case 'byte':
      return unchanged(duckdb.TINYINT)
    case 'short':
      return unchanged(duckdb.SMALLINT)
    case 'integer':
    case 'void':
      return unchanged(duckdb.INTEGER)
    case 'long':
      return unchanged(duckdb.BIGINT)
    case 'float':
      return unchanged(duckdb.FLOAT)
    case 'double':
      return unchanged(duckdb.DOUBLE)
    case 'string':
      return unchanged(duckdb.VARCHAR)
    case 'binary':
      return as(duckdb.BLOB, (bytes: Uint8Array) => new duckdb.DuckDBBlobValue(bytes))
    case 'date':
      return as(duckdb.DATE, (days: number) => new duckdb.DuckDBDateValue(days))
    case 'timestamp':
      return as(duckdb.TIMESTAMPTZ, (micros: bigint) => new duckdb.DuckDBTimestampTZValue(micros))
    case 'timestamp_ntz':
      return as(duckdb.TIMESTAMP, (micros: bigint) => new duckdb.DuckDBTimestampValue(micros))
    case 'decimal': {
      const { precision, scale } = type
      return as(
        duckdb.DECIMAL(precision, scale),
        (unscaled: bigint) => new duckdb.DuckDBDecimalValue(unscaled, precision, scale),
      )
    }
    case 'array': {
      const element = exportOf(duckdb, type.element, column)
      return as(duckdb.LIST(element.type), (items: Value[]) => duckdb.listValue(items.map(element.convert)))
    }
    case 'map': {
      const [key, value] = [type.key, type.value].map((each) => exportOf(duckdb, each, column))
      return as(duckdb.MAP(key.type, value.type), (entries: Value[][]) =>
        duckdb.mapValue(entries.map((entry) => ({ key: key.convert(entry[0]), value: value.convert(entry[1]) }))),
      )
    }
    case 'struct': {
      const names = type.fields.map(({ name }) => name)
      const parts = type.fields.map((each) => exportOf(duckdb, each.type, column))
      return as(
        new duckdb.DuckDBStructType(
          names,
          parts.map((part) => part.type),
        ),
        (values: Value[]) =>
          duckdb.structValue(Object.fromEntries(parts.map((part, i) => [names[i], part.convert(values[i])]))),
      )
    }
    case 'variant':
      throw new LakemergeError('UNSUPPORTED', `A query cannot read the VARIANT in "${column}".`, {
        hint: 'Give that source a "select" that leaves it out, or that makes text of it with to_json.',
        column,
      })
  }
}
