/**
 * DuckDB's types and values as ours. A value that ours cannot hold exactly is refused.
 *
 * Each type comes with the SQL that gives its values in a form that the client library decodes faithfully. Text travels
 * as bytes, since the library drops a leading U+FEFF, and a struct's fields go by position. That SQL cannot fail.
 */
import type {
  DuckDBBlobValue,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBListValue,
  DuckDBStructValue,
  DuckDBTimestampNanosecondsValue,
  DuckDBTimestampValue,
  DuckDBType,
  DuckDBValue,
} from '@duckdb/node-api'
import { LakemergeError } from '../../../dsl/errors.js'
import * as types from '../../../dsl/types.js'
import { asBuffer } from '../../storage/bytes.js'
import type { InputColumn } from '../input-column.js'
import type { DuckDb } from './database.js'

export interface Import {
  readonly type: types.DataType
  /** Given the SQL of a value, that of the form which `convert` takes. */
  sql(value: string): string
  convert(value: DuckDBValue): types.Value
}

function as<Given>(
  type: types.DataType,
  convert: (value: Given) => types.Value,
  sql = (value: string) => value,
): Import {
  return { type, sql, convert: (value) => (value === null ? null : convert(value as Given)) }
}

function unchanged(type: types.DataType): Import {
  return as(type, (value: types.Value) => value)
}

function listOf(type: types.DataType, item: Import, items: (value: string) => string): Import {
  const sql = (value: string): string => `list_transform(${items(value)}, lambda item: ${item.sql('item')})`
  return as(type, (list: DuckDBListValue) => list.items.map(item.convert), sql)
}

function structOf(
  names: readonly string[],
  parts: readonly Import[],
  partOf: (value: string, i: number) => string,
): Import {
  const type = types.structType(parts.map((part, i) => types.field(names[i], part.type)))
  const packed = (value: string): string => parts.map((part, i) => `f${i} := ${part.sql(partOf(value, i))}`).join(', ')
  return as(
    type,
    ({ entries }: DuckDBStructValue) => parts.map((part, i) => part.convert(entries[`f${i}`])),
    (value) => `CASE WHEN ${value} IS NOT NULL THEN struct_pack(${packed(value)}) END`,
  )
}

const partAt = (value: string, i: number): string => `struct_extract_at(${value}, ${i + 1})`

/** `wanted` tells what the job does with the value. */
export function importOf(duckdb: DuckDb, type: DuckDBType, wanted: InputColumn): Import {
  const column = wanted.name
  const misfit = (what: string, hint: string): never => {
    throw new LakemergeError('INVALID_VALUE', `The query gives "${column}" ${what}.`, { hint, column })
  }
  const infinite = (): never => misfit('an infinite date or time', 'Make it null, or a date such as 9999-12-31.')
  const microsOf = (value: DuckDBTimestampValue): bigint => (value.isFinite ? value.micros : infinite())
  const id = duckdb.DuckDBTypeId
  switch (type.typeId) {
    case id.BOOLEAN:
      return unchanged(types.BOOLEAN)
    case id.TINYINT:
      return unchanged(types.BYTE)
    case id.SMALLINT:
    case id.UTINYINT:
      return unchanged(types.SHORT)
    case id.INTEGER:
    case id.USMALLINT:
      return unchanged(types.INTEGER)
    case id.BIGINT:
      return unchanged(types.LONG)
    case id.UINTEGER:
      return as(types.LONG, (value: number) => BigInt(value))
    case id.UBIGINT:
    case id.HUGEINT:
    case id.UHUGEINT: {
      // A sum of whole numbers is a HUGEINT in DuckDB, and a BIGINT in Spark and in the tables that hold one.
      const { type: asked } = wanted
      const decimal = asked?.kind === 'decimal' ? asked : undefined
      const [unit, limit] = decimal ? [10n ** BigInt(decimal.scale), 10n ** BigInt(decimal.precision)] : [1n, 2n ** 63n]
      const to = decimal ?? types.LONG
      return as(to, (value: bigint) => {
        const scaled = value * unit
        if (scaled < limit && (decimal ? scaled > -limit : scaled >= -limit)) return scaled
        return misfit(
          `the value ${value}, which does not fit ${types.typeToSql(to)}`,
          'Cast it to DECIMAL(38,0) or to VARCHAR.',
        )
      })
    }
    case id.FLOAT:
      return unchanged(types.FLOAT)
    case id.DOUBLE:
      return unchanged(types.DOUBLE)
    case id.DECIMAL:
      return as(types.decimalType(type.width, type.scale), ({ value }: DuckDBDecimalValue) => value)
    case id.VARCHAR:
    case id.ENUM:
    case id.UUID:
    case id.TIME:
      return as(
        types.STRING,
        ({ bytes }: DuckDBBlobValue) => asBuffer(bytes).toString(),
        (value) => `encode(CAST(${value} AS VARCHAR))`,
      )
    case id.BLOB:
      return as(types.BINARY, ({ bytes }: DuckDBBlobValue) => bytes)
    case id.DATE:
      return as(types.DATE, (date: DuckDBDateValue) => (date.isFinite ? date.days : infinite()))
    case id.TIMESTAMP_TZ:
      return as(types.TIMESTAMP, microsOf)
    case id.TIMESTAMP:
    case id.TIMESTAMP_S:
    case id.TIMESTAMP_MS:
      return as(types.TIMESTAMP_NTZ, microsOf, (value) => `CAST(${value} AS TIMESTAMP)`)
    case id.TIMESTAMP_NS:
      return as(types.TIMESTAMP_NTZ, (time: DuckDBTimestampNanosecondsValue) => {
        if (!time.isFinite) return infinite()
        if (time.nanos % 1000n === 0n) return time.nanos / 1000n
        return misfit(`the time ${time}, and a table holds no nanoseconds`, 'To cut them off, cast it to TIMESTAMP.')
      })
    case id.LIST:
    case id.ARRAY: {
      const item = importOf(duckdb, type.valueType, wanted.items)
      return listOf(types.arrayType(item.type), item, (value) => value)
    }
    case id.MAP: {
      const parts = [importOf(duckdb, type.keyType, wanted.keys), importOf(duckdb, type.valueType, wanted.items)]
      const entry = structOf(['key', 'value'], parts, partAt)
      return listOf(types.mapType(parts[0].type, parts[1].type), entry, (value) => `map_entries(${value})`)
    }
    case id.STRUCT: {
      const parts = type.entryTypes.map((each, i) => importOf(duckdb, each, wanted.child(type.entryNames[i])))
      return structOf(type.entryNames, parts, partAt)
    }
    default:
      throw new LakemergeError(
        'TYPE_MISMATCH',
        `The query gives "${column}" the type ${type}, which a table cannot hold.`,
        {
          hint: 'Cast it in the query, for example to VARCHAR.',
          column,
        },
      )
  }
}
