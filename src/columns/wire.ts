/**
 * Columns as bytes, for a temporary file of this process. V8 serialises their shapes, and their arrays follow as they
 * are, so neither direction copies a value.
 */
import { Deserializer, Serializer } from 'node:v8'
import { bytesOf, viewOf } from './bytes.js'
import type { Column, FixedValues } from './column.js'
import { narrowed } from './take.js'

const ARRAYS = [Uint8Array, Int8Array, Int16Array, Int32Array, Float32Array, Float64Array, BigInt64Array]
/** Each array starts at a multiple of this, as a typed array must. */
const ALIGNMENT = 8
const PADDING = new Uint8Array(ALIGNMENT)

/** A hook of Node's that its types lack. */
interface HostObjects {
  _setTreatArrayBufferViewsAsHostObjects(flag: boolean): void
}

/** The arrays, then the shapes, then the place of the shapes. */
export function toWire(columns: readonly Column[]): Uint8Array[] {
  const parts: Uint8Array[] = []
  let size = 0
  const shapes = Object.assign(new Serializer() as Serializer & HostObjects, {
    _writeHostObject(array: FixedValues): void {
      shapes.writeUint32(ARRAYS.findIndex((kind) => array instanceof kind))
      shapes.writeDouble(size)
      shapes.writeDouble(array.length)
      const padding = PADDING.subarray(0, -array.byteLength & (ALIGNMENT - 1))
      parts.push(bytesOf(array), padding)
      size += array.byteLength + padding.length
    },
  })
  shapes._setTreatArrayBufferViewsAsHostObjects(true)
  shapes.writeHeader()
  shapes.writeValue(columns.map((column) => narrowed(column)))
  shapes.writeDouble(size)
  return [...parts, shapes.releaseBuffer()].filter(({ length }) => length > 0)
}

/** The columns are views of `buffer`. */
export function fromWire(buffer: ArrayBuffer): Column[] {
  const bytes = new Uint8Array(buffer)
  const start = viewOf(bytes).getFloat64(bytes.length - Float64Array.BYTES_PER_ELEMENT, true)
  const shapes: Deserializer = Object.assign(new Deserializer(bytes.subarray(start)), {
    _readHostObject: () => new ARRAYS[shapes.readUint32()](buffer, shapes.readDouble(), shapes.readDouble()),
  })
  shapes.readHeader()
  return shapes.readValue()
}
