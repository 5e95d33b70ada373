/**
 * Reads any column with parquet-wasm. It is given a file of that one column, with a schema that says nothing of what
 * the values mean: left to itself it would read INT96 as nanoseconds, and turn the year 9999 into 1816.
 */

import type * as ParquetWasm from 'parquet-wasm/node'
import { loadPart } from '../../../dsl/load-part.js'
import { BINARY, BOOLEAN, INTEGER } from '../../../dsl/types.js'
import { bytesColumn, type Column, fixedColumn, listColumn, structColumn } from '../../columns/column.js'
import { ENCODING } from '../format/enums.js'
import { type LoadedChunk, MAGIC, serializeFooter } from '../format/footer.js'
import { leavesOf, type Stored, type StoredLeaf } from '../format/stored.js'
import { dictionarySize, intact, pagesOf } from '../pages/pages.js'
import { evenColumn, rawWidth } from '../pages/raw.js'
import { withoutHadoopLz4 } from './hadoop-lz4.js'
import { newParquetWasm } from './wasm-instance.js'

let loaded: typeof ParquetWasm | undefined

/** The column with raw leaves. A list's items are a struct of its children. Chunks are in the order of the leaves. */
export function readWithWasm(stored: Stored, chunks: readonly LoadedChunk[], rowCount: number): Column {
  const widened = new Set(leavesOf(stored).filter((leaf, i) => hasIntegerDeltas(leaf, chunks[i])))
  const file = fileOf(bare(stored, widened), chunks, rowCount)
  loaded ??= loadPart('parquet-wasm', newParquetWasm)
  const wasm = loaded
  try {
    const arrays = wasm.readParquet(file, { batchSize: rowCount }).intoFFI()
    try {
      const batch = arrays.numArrays() === 1 ? new ArrowArray(wasm.wasmMemory().buffer, arrays.arrayAddr(0)) : undefined
      if (batch?.length !== rowCount) throw new Error('a column does not have the rows of its row group')
      return copyOut(stored, batch.child(0), widened)
    } finally {
      arrays.free()
    }
  } catch (error) {
    loaded = undefined
    throw error
  }
}

function fileOf(stored: Stored, chunks: readonly LoadedChunk[], rowCount: number): Uint8Array {
  let end = MAGIC.length
  const parts = [MAGIC]
  const placed = chunks.map((loadedChunk) => {
    const chunk = withoutHadoopLz4(intact(loadedChunk))
    const { bytes } = chunk
    const size = bytes.length
    parts.push(bytes)
    end += size
    return {
      ...chunk,
      statistics: {},
      indexRanges: undefined,
      start: end - size,
      size,
      dictionarySize: dictionarySize(chunk),
    }
  })
  return Buffer.concat([...parts, serializeFooter([stored], [{ firstRow: 0, rowCount, chunks: placed }], false)])
}

/**
 * DuckDB computes the deltas of 32-bit integers in 64 bits, and so packs them in 33 where the signs differ, which
 * parquet-wasm refuses. The same bytes are valid for 64-bit integers, whose low halves are the values.
 */
function hasIntegerDeltas({ physical }: StoredLeaf, chunk: LoadedChunk): boolean {
  return physical === 'int32' && pagesOf(chunk).every(({ encoding }) => encoding === ENCODING.deltaBinaryPacked)
}

function bare(stored: Stored, widened: ReadonlySet<Stored>, position = 0): Stored {
  const name = `c${position}`
  if (stored.kind !== 'leaf')
    return { ...stored, name, children: stored.children.map((child, i) => bare(child, widened, i)) }
  if (widened.has(stored)) return { ...stored, name, physical: 'int64' }
  return stored.physical === 'int96'
    ? { ...stored, name, physical: 'fixed', width: rawWidth(stored) }
    : { ...stored, name }
}

/** An array of Arrow's C data interface, in 32-bit memory. */
class ArrowArray {
  readonly #view: DataView
  readonly length: number
  readonly offset: number

  constructor(
    private readonly memory: ArrayBufferLike,
    address: number,
  ) {
    this.#view = new DataView(memory, address >>> 0)
    this.length = this.#view.getUint32(0, true)
    this.offset = this.#view.getUint32(16, true)
  }

  child(index: number): ArrowArray {
    return new ArrowArray(this.memory, this.#pointer(44, index))
  }

  /** A copy of `count` items of a buffer. */
  items(buffer: number, itemBytes: number, count: number, first = this.offset): ArrayBuffer {
    const start = this.#pointer(40, buffer) + first * itemBytes
    return this.memory.slice(start, start + count * itemBytes) as ArrayBuffer
  }

  bits(buffer: number): Uint8Array {
    const bytes = new Uint8Array(this.memory, this.#pointer(40, buffer))
    const out = new Uint8Array(this.length)
    for (let i = 0, bit = this.offset; i < out.length; i++, bit++) out[i] = (bytes[bit >>> 3] >> (bit & 7)) & 1
    return out
  }

  valid(): Uint8Array | null {
    const hasNulls = this.#view.getInt32(8, true) !== 0 && this.#pointer(40, 0) !== 0
    return hasNulls ? this.bits(0) : null
  }

  offsets(): Int32Array {
    return new Int32Array(this.items(1, 4, this.length + 1))
  }

  #pointer(listAt: number, index: number): number {
    return new DataView(this.memory).getUint32(this.#view.getUint32(listAt, true) + 4 * index, true)
  }
}

function copyOut(stored: Stored, array: ArrowArray, widened: ReadonlySet<Stored>): Column {
  if (widened.has(stored)) {
    const lowHalves = new Int32Array(array.items(1, 8, array.length)).filter((_, word) => word % 2 === 0)
    return fixedColumn(INTEGER, lowHalves, array.valid())
  }
  if (stored.kind === 'leaf') return copyLeaf(stored, array)
  const structOf = (parent: ArrowArray, valid: Uint8Array | null): Column => {
    const children = stored.children.map((child, i) => copyOut(child, parent.child(i), widened))
    return structColumn(stored.type, parent.length, children, valid)
  }
  if (stored.kind === 'struct') return structOf(array, array.valid())
  const repeated = array.child(0)
  return listColumn(stored.type, repeated.offsets(), structOf(repeated.child(0), null), array.valid())
}

function copyLeaf(leaf: StoredLeaf, array: ArrowArray): Column {
  const { length } = array
  const valid = array.valid()
  if (leaf.physical === 'boolean') return fixedColumn(BOOLEAN, array.bits(1), valid)
  if (leaf.physical !== 'bytes') return evenColumn(leaf, array.items(1, rawWidth(leaf), length), valid)
  const offsets = array.offsets()
  return bytesColumn(BINARY, offsets, new Uint8Array(array.items(2, 1, offsets[length], 0)), valid)
}
