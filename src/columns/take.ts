/** Picking, slicing and joining rows of columns. */
import { limitExceeded } from '../../dsl/limits.js'
import { bytesOf, copyBytes, joinBytes, viewOf } from './bytes.js'
import {
  allocateValues,
  type BytesColumn,
  bytesColumn,
  type Column,
  type FixedColumn,
  type FixedValues,
  fixedColumn,
  type Indices,
  type ListColumn,
  listColumn,
  type StructColumn,
  strideOf,
  structColumn,
  wordsOf,
} from './column.js'
import { hasGaps, isEveryRow } from './indices.js'

/** Offsets have 32 bits. */
export const MAX_COLUMN_BYTES = 2 ** 31 - 1
const FETCHED_ROWS = 128
const SINK = new Int32Array(1)

/** The given rows, in the given order. An index of -1 yields a null. */
export function take(column: Column, rows: Indices): Column {
  if (rows.length === column.length && isEveryRow(rows)) return column
  const valid = takeValidity(column.valid, rows)
  switch (column.layout) {
    case 'fixed':
      return takeFixed(column, rows, valid)
    case 'bytes':
      return takeBytes(column, rows, valid)
    case 'list':
      return takeList(column, rows, valid)
    case 'struct': {
      const children = column.children.map((child) => take(child, rows))
      return structColumn(column.type, rows.length, children, valid)
    }
  }
}

function takeValidity(valid: Uint8Array | null, rows: Indices): Uint8Array | null {
  if (valid === null && !hasGaps(rows)) return null
  const out = new Uint8Array(rows.length)
  for (let i = 0; i < rows.length; i++) {
    if (rows[i] >= 0) out[i] = valid === null ? 1 : valid[rows[i]]
  }
  return out
}

function takeFixed({ type, values }: FixedColumn, rows: Indices, valid: Uint8Array | null): Column {
  const out = allocateValues(type, rows.length)
  const words = (values.BYTES_PER_ELEMENT * strideOf(type)) / 4
  if (words < 1) {
    for (let i = 0; i < rows.length; i++) if (rows[i] >= 0) out[i] = values[rows[i]]
  } else {
    takeWords(wordsOf(values), wordsOf(out), words, rows)
  }
  return fixedColumn(type, out, valid)
}

function takeWords(from: Int32Array, to: Int32Array, words: number, rows: Indices): void {
  if (words === 1) {
    for (let i = 0; i < rows.length; i++) if (rows[i] >= 0) to[i] = from[rows[i]]
    return
  }
  for (let word = 0; word < words; word += 2) {
    for (let i = 0; i < rows.length; i++) {
      if (rows[i] < 0) continue
      const start = rows[i] * words + word
      to[i * words + word] = from[start]
      to[i * words + word + 1] = from[start + 1]
    }
  }
}

function takeOffsets(offsets: Int32Array, rows: Indices): Int32Array {
  const out = new Int32Array(rows.length + 1)
  let size = 0
  for (let i = 0; i < rows.length; i++) {
    if (rows[i] >= 0) size += offsets[rows[i] + 1] - offsets[rows[i]]
    out[i + 1] = size
  }
  checkColumnSize(size)
  return out
}

export function checkColumnSize(size: number): void {
  if (size > MAX_COLUMN_BYTES) throw limitExceeded('The size in bytes of one column of a batch', MAX_COLUMN_BYTES)
}

function takeBytes({ type, offsets, bytes }: BytesColumn, rows: Indices, valid: Uint8Array | null): Column {
  const outOffsets = takeOffsets(offsets, rows)
  const out = new Uint8Array(outOffsets[rows.length])
  const from = viewOf(bytes)
  const to = viewOf(out)
  for (let i = 0, fetched = 0; i < rows.length; i++) {
    if (rows[i] < 0) continue
    if (i >= fetched) fetched = fetchValues(offsets, bytes, rows, i)
    const first = i
    // Neighbouring rows are copied as one run.
    while (i + 1 < rows.length && rows[i + 1] === rows[i] + 1) i++
    copyBytes(from, offsets[rows[first]], to, outOffsets[first], outOffsets[i + 1] - outOffsets[first])
  }
  return bytesColumn(type, outOffsets, out, valid)
}

/** Prefetches the values of the next rows, and gives the first that it left. These loads overlap, and those of copies do not. */
function fetchValues(offsets: Int32Array, bytes: Uint8Array, rows: Indices, first: number): number {
  const end = Math.min(rows.length, first + FETCHED_ROWS)
  let seen = 0
  for (let i = first; i < end; i++) if (rows[i] >= 0) seen |= bytes[Math.min(offsets[rows[i]], bytes.length - 1)]
  // Else the compiler would drop the loads.
  SINK[0] = seen
  return end
}

function takeList({ type, offsets, items }: ListColumn, rows: Indices, valid: Uint8Array | null): Column {
  const outOffsets = takeOffsets(offsets, rows)
  const itemRows = new Int32Array(outOffsets[rows.length])
  for (let i = 0; i < rows.length; i++) {
    for (let to = outOffsets[i]; to < outOffsets[i + 1]; to++) itemRows[to] = offsets[rows[i]] + to - outOffsets[i]
  }
  return listColumn(type, outOffsets, take(items, itemRows), valid)
}

/** Rows `start` up to `end`, sharing the column's memory. */
export function slice(column: Column, start: number, end: number): Column {
  if (start === 0 && end === column.length) return column
  const { type } = column
  const valid = column.valid?.subarray(start, end) ?? null
  switch (column.layout) {
    case 'fixed':
      return fixedColumn(type, column.values.subarray(start * strideOf(type), end * strideOf(type)), valid)
    case 'bytes':
      return bytesColumn(type, column.offsets.subarray(start, end + 1), column.bytes, valid)
    case 'list':
      return listColumn(type, column.offsets.subarray(start, end + 1), column.items, valid)
    case 'struct': {
      const children = column.children.map((child) => slice(child, start, end))
      return structColumn(type, end - start, children, valid)
    }
  }
}

/** The same rows, in arrays that hold no others. Each array goes through `keep`. */
export function narrowed(column: Column, keep = <View extends FixedValues>(view: View): View => view): Column {
  const valid = column.valid && keep(column.valid)
  if (column.layout === 'fixed') return { ...column, valid, values: keep(column.values) }
  if (column.layout === 'struct')
    return { ...column, valid, children: column.children.map((child) => narrowed(child, keep)) }
  const start = column.offsets[0]
  const end = column.offsets[column.length]
  const offsets = start === 0 ? keep(column.offsets) : concatOffsets([column], column.length)
  return column.layout === 'bytes'
    ? { ...column, valid, offsets, bytes: keep(column.bytes.subarray(start, end)) }
    : { ...column, valid, offsets, items: narrowed(slice(column.items, start, end), keep) }
}

/** The same rows, in buffers that hold nothing else. Sending a slice to a worker would copy all of its parent. */
export function trimmed(column: Column): Column {
  return narrowed(column, whole)
}

function whole<View extends FixedValues>(view: View): View {
  return view.byteLength === view.buffer.byteLength ? view : copyOf(view)
}

export function copyOf<View extends FixedValues>(view: View): View {
  // A Buffer's own `slice` does not copy.
  return (view instanceof Uint8Array ? joinBytes([view]) : view.slice()) as View
}

/** Joins one or more columns of the same type, end to end. */
export function concat(parts: readonly Column[]): Column {
  const [first] = parts
  if (parts.length === 1) return first
  const { type } = first
  const length = parts.reduce((sum, part) => sum + part.length, 0)
  const valid = concatValidity(parts, length)
  switch (first.layout) {
    case 'fixed': {
      const values = allocateValues(type, length)
      let at = 0
      for (const part of parts as FixedColumn[]) {
        bytesOf(values).set(bytesOf(part.values), at)
        at += part.values.byteLength
      }
      return fixedColumn(type, values, valid)
    }
    case 'bytes': {
      const columns = parts as BytesColumn[]
      const offsets = concatOffsets(columns, length)
      const used = columns.map((part) => part.bytes.subarray(part.offsets[0], part.offsets[part.length]))
      return bytesColumn(type, offsets, joinBytes(used), valid)
    }
    case 'list': {
      const columns = parts as ListColumn[]
      const items = concat(columns.map((part) => slice(part.items, part.offsets[0], part.offsets[part.length])))
      return listColumn(type, concatOffsets(columns, length), items, valid)
    }
    case 'struct': {
      const children = first.children.map((_, i) => concat((parts as StructColumn[]).map((part) => part.children[i])))
      return structColumn(type, length, children, valid)
    }
  }
}

function concatValidity(parts: readonly Column[], length: number): Uint8Array | null {
  if (parts.every((part) => part.valid === null)) return null
  const valid = new Uint8Array(length).fill(1)
  let at = 0
  for (const part of parts) {
    if (part.valid !== null) valid.set(part.valid, at)
    at += part.length
  }
  return valid
}

function concatOffsets(parts: readonly (BytesColumn | ListColumn)[], length: number): Int32Array {
  const out = new Int32Array(length + 1)
  let at = 0
  let size = 0
  for (const { offsets } of parts) {
    copyShifted(offsets, size - offsets[0], out.subarray(at))
    at += offsets.length - 1
    size += offsets[offsets.length - 1] - offsets[0]
    checkColumnSize(size)
  }
  return out
}

function copyShifted(from: Int32Array, shift: number, to: Int32Array): void {
  for (let i = 0; i < from.length; i++) to[i] = from[i] + shift
}
