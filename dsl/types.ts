/** Delta's data types, under the names that its log uses. */

export type PrimitiveKind =
  | 'boolean'
  | 'byte'
  | 'short'
  | 'integer'
  | 'long'
  | 'float'
  | 'double'
  | 'string'
  | 'binary'
  | 'date'
  | 'timestamp'
  | 'timestamp_ntz'
  | 'variant'
  | 'void'

export interface PrimitiveType {
  readonly kind: PrimitiveKind
}
export interface DecimalType {
  readonly kind: 'decimal'
  readonly precision: number
  readonly scale: number
}
export interface ArrayType {
  readonly kind: 'array'
  readonly element: DataType
  readonly containsNull: boolean
}
export interface MapType {
  readonly kind: 'map'
  readonly key: DataType
  readonly value: DataType
  readonly valueContainsNull: boolean
}
export interface StructType {
  readonly kind: 'struct'
  readonly fields: readonly Field[]
}
export type DataType = PrimitiveType | DecimalType | ArrayType | MapType | StructType

export interface Field {
  readonly name: string
  readonly type: DataType
  readonly nullable: boolean
  /** Delta's field metadata as parsed JSON. An integer beyond 2^53 is a `bigint`. */
  readonly metadata: Readonly<Record<string, unknown>>
}

/**
 * One value, exactly. Long, timestamp (microseconds) and decimal (unscaled) are `bigint`; date is days since 1970;
 * an array is its elements, a struct its fields in order, a map its `[key, value]` pairs, and a variant
 * `[metadata, value]`.
 */
export type Value = null | boolean | number | bigint | string | Uint8Array | readonly Value[]

export const BOOLEAN: DataType = { kind: 'boolean' }
export const BYTE: DataType = { kind: 'byte' }
export const SHORT: DataType = { kind: 'short' }
export const INTEGER: DataType = { kind: 'integer' }
export const LONG: DataType = { kind: 'long' }
export const FLOAT: DataType = { kind: 'float' }
export const DOUBLE: DataType = { kind: 'double' }
export const STRING: DataType = { kind: 'string' }
export const BINARY: DataType = { kind: 'binary' }
export const DATE: DataType = { kind: 'date' }
export const TIMESTAMP: DataType = { kind: 'timestamp' }
export const TIMESTAMP_NTZ: DataType = { kind: 'timestamp_ntz' }
export const VARIANT: DataType = { kind: 'variant' }
export const VOID: DataType = { kind: 'void' }

export const MAX_PRECISION = 38

export function decimalType(precision: number, scale: number): DecimalType {
  return { kind: 'decimal', precision, scale }
}

export function arrayType(element: DataType): ArrayType {
  return { kind: 'array', element, containsNull: true }
}

export function mapType(key: DataType, value: DataType): MapType {
  return { kind: 'map', key, value, valueContainsNull: true }
}

export function structType(fields: readonly Field[]): StructType {
  return { kind: 'struct', fields }
}

export function field(name: string, type: DataType, nullable = true): Field {
  return { name, type, nullable, metadata: {} }
}

export function isIntegral({ kind }: DataType): boolean {
  return kind === 'byte' || kind === 'short' || kind === 'integer' || kind === 'long'
}

export function isFloating({ kind }: DataType): boolean {
  return kind === 'float' || kind === 'double'
}

export function isNumeric(type: DataType): boolean {
  return isIntegral(type) || isFloating(type) || type.kind === 'decimal'
}

export function isTemporal({ kind }: DataType): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamp_ntz'
}

/** Column names are compared without regard to case, as in Spark. */
export function sameName(left: string, right: string): boolean {
  return left === right || left.toLowerCase() === right.toLowerCase()
}

export function findField(fields: readonly Field[], name: string): Field | undefined {
  return fields.find((each) => each.name === name) ?? fields.find((each) => sameName(each.name, name))
}

/** Whether two types hold the same values. Nullability and metadata play no part. */
export function sameType(left: DataType, right: DataType): boolean {
  switch (left.kind) {
    case 'decimal':
      return right.kind === 'decimal' && left.precision === right.precision && left.scale === right.scale
    case 'array':
      return right.kind === 'array' && sameType(left.element, right.element)
    case 'map':
      return right.kind === 'map' && sameType(left.key, right.key) && sameType(left.value, right.value)
    case 'struct':
      return (
        right.kind === 'struct' &&
        left.fields.length === right.fields.length &&
        left.fields.every(({ name, type }, i) => name === right.fields[i].name && sameType(type, right.fields[i].type))
      )
    default:
      return left.kind === right.kind
  }
}

export function backquote(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``
}

/** Within a type, a keyword needs no backticks. */
export function fieldNameToSql(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : backquote(name)
}

const SQL_NAMES: Partial<Record<PrimitiveKind, string>> = {
  byte: 'TINYINT',
  short: 'SMALLINT',
  integer: 'INT',
  long: 'BIGINT',
}

/** The type as Spark SQL spells it. */
export function typeToSql(type: DataType): string {
  switch (type.kind) {
    case 'decimal':
      return `DECIMAL(${type.precision},${type.scale})`
    case 'array':
      return `ARRAY<${typeToSql(type.element)}>`
    case 'map':
      return `MAP<${typeToSql(type.key)}, ${typeToSql(type.value)}>`
    case 'struct':
      return `STRUCT<${type.fields.map((each) => `${fieldNameToSql(each.name)}: ${typeToSql(each.type)}`).join(', ')}>`
    default:
      return SQL_NAMES[type.kind] ?? type.kind.toUpperCase()
  }
}
