/** Between columns and single values, for the work that cannot be done on whole columns. */
import type { DataType, Value } from '../../dsl/types.js'
import {
  allocateValues,
  type BytesColumn,
  bytesColumn,
  type Column,
  childFields,
  type FixedColumn,
  fixedColumn,
  itemType,
  layoutOf,
  listColumn,
  nullColumn,
  structColumn,
} from './column.js'
import { checkColumnSize, take } from './take.js'

export type ValueReader = (row: number) => Value

/** Chooses once how the column's rows are read. */
export function valueReader(column: Column): ValueReader {
  const read = presentValueReader(column)
  const { valid } = column
  return valid === null ? read : (row) => (valid[row] === 0 ? null : read(row))
}

export function valueAt(column: Column, row: number): Value {
  return valueReader(column)(row)
}

export function valuesOf(column: Column): Value[] {
  const read = valueReader(column)
  return Array.from({ length: column.length }, (_, row) => read(row))
}

function presentValueReader(column: Column): ValueReader {
  switch (column.layout) {
    case 'fixed': {
      const { values, type } = column
      if (type.kind === 'boolean') return (row) => values[row] !== 0
      if (type.kind !== 'decimal') return (row) => values[row]
      const words = values as BigInt64Array
      return (row) => {
        const low = words[2 * row]
        const high = words[2 * row + 1]
        return high === low >> 63n ? low : (high << 64n) | BigInt.asUintN(64, low)
      }
    }
    case 'bytes': {
      const { offsets, bytes } = column
      if (column.type.kind === 'binary') return (row) => bytes.subarray(offsets[row], offsets[row + 1])
      const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
      return (row) => text.toString('utf8', offsets[row], offsets[row + 1])
    }
    case 'list': {
      const { offsets } = column
      const readItem = valueReader(column.items)
      return (row) => Array.from({ length: offsets[row + 1] - offsets[row] }, (_, i) => readItem(offsets[row] + i))
    }
    case 'struct': {
      const readers = column.children.map(valueReader)
      return (row) => readers.map((read) => read(row))
    }
  }
}

/** Builds a column from values that already have the form, and lie in the range, of `type`. */
export function columnFrom(type: DataType, values: readonly Value[]): Column {
  const valid = validityOf(values)
  switch (layoutOf(type)) {
    case 'fixed':
      return fixedFrom(type, values, valid)
    case 'bytes':
      return bytesFrom(type, values, valid)
    case 'list': {
      const offsets = new Int32Array(values.length + 1)
      const items: Value[] = []
      values.forEach((list, row) => {
        for (const item of (list ?? []) as readonly Value[]) items.push(item)
        offsets[row + 1] = items.length
      })
      return listColumn(type, offsets, columnFrom(itemType(type), items), valid)
    }
    case 'struct': {
      const children = childFields(type).map((child, i) =>
        columnFrom(
          child.type,
          values.map((struct) => (struct === null ? null : (struct as readonly Value[])[i])),
        ),
      )
      return structColumn(type, values.length, children, valid)
    }
  }
}

export function constantColumn(type: DataType, value: Value, length: number): Column {
  return value === null ? nullColumn(type, length) : take(columnFrom(type, [value]), new Int32Array(length))
}

function validityOf(values: readonly Value[]): Uint8Array | null {
  if (!values.includes(null)) return null
  const valid = new Uint8Array(values.length)
  for (let row = 0; row < values.length; row++) valid[row] = values[row] === null ? 0 : 1
  return valid
}

function fixedFrom(type: DataType, values: readonly Value[], valid: Uint8Array | null): FixedColumn {
  const out = allocateValues(type, values.length)
  if (!(out instanceof BigInt64Array)) {
    for (let row = 0; row < values.length; row++) out[row] = Number(values[row])
  } else if (type.kind === 'decimal') {
    for (let row = 0; row < values.length; row++) {
      const unscaled = (values[row] ?? 0n) as bigint
      out[2 * row] = unscaled
      out[2 * row + 1] = unscaled >> 64n
    }
  } else {
    for (let row = 0; row < values.length; row++) out[row] = (values[row] ?? 0n) as bigint
  }
  return fixedColumn(type, out, valid)
}

function bytesFrom(type: DataType, values: readonly Value[], valid: Uint8Array | null): BytesColumn {
  if (values.length > 1 && valid === null && values.every((value) => value === values[0]))
    return constantColumn(type, values[0], values.length) as BytesColumn
  const offsets = new Int32Array(values.length + 1)
  let size = 0
  for (let row = 0; row < values.length; row++) {
    if (values[row] !== null) size += Buffer.byteLength(values[row] as string | Uint8Array)
    offsets[row + 1] = size
  }
  checkColumnSize(size)
  const bytes = new Uint8Array(size)
  const writer = Buffer.from(bytes.buffer)
  for (let row = 0; row < values.length; row++) {
    const value = values[row]
    if (typeof value === 'string') writer.write(value, offsets[row])
    else if (value !== null) bytes.set(value as Uint8Array, offsets[row])
  }
  return bytesColumn(type, offsets, bytes, valid)
}
