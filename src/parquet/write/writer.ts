/**
 * Writes Parquet files ("File format" and "Nested Encoding" in the format's README).
 *
 * A row group comes about in one of two ways:
 * - `write` buffers batches until a group is full. Each column is then split into leaves with their levels (levels.ts)
 *   and encoded on the worker pool (encode.ts), while the caller gathers the next group.
 * - `copy` takes a group of another file. A column without a change is copied as bytes (copy-chunks.ts), and only the
 *   others are encoded again (patch.ts). This is what makes copy-on-write cheap.
 *
 * Chunks stream to storage in order (output.ts), and `close` adds the page index and the footer. style.ts chooses
 * the codec, the encodings and the indexes.
 */

import type { Field, Value } from '../../../dsl/types.js'
import { type Batch, batchBytes, sliceRows } from '../../columns/batch.js'
import { nullColumn } from '../../columns/column.js'
import { concatIndices } from '../../columns/indices.js'
import { compareValues } from '../../columns/keys/compare.js'
import type { ValueRange } from '../../columns/range.js'
import { concat } from '../../columns/take.js'
import { checkAborted, type Run } from '../../run/run.js'
import { mapAhead } from '../../storage/concurrent.js'
import type { FileInfo } from '../../storage/storage.js'
import { rangeOf } from '../format/bounds.js'
import {
  type IndexRanges,
  type LoadedChunk,
  MAGIC,
  type RowGroup,
  serializeFooter,
  type WrittenChunk,
} from '../format/footer.js'
import { type ChunkIndexes, serializeOffsetIndex } from '../format/indexes.js'
import { leavesOf, type Stored } from '../format/stored.js'
import { dictionarySize } from '../pages/pages.js'
import { encodeOnPool, LANES } from '../workers/pool.js'
import { copyColumn, type OldGroup } from './copy-chunks.js'
import { Output } from './output.js'
import type { ColumnPatch } from './patch.js'
import { type FileStyle, styledColumns } from './style.js'

/** Small enough that a change to a row costs little, and that several can be worked on at once. */
const GROUP_ROWS = 262_144
const GROUP_BYTES = 32 * 1024 * 1024

export interface WrittenFile {
  readonly file: FileInfo
  readonly rowCount: number
  /** Of the column at a path through structs. */
  range(path: readonly string[]): ValueRange
}

/** A chunk in the file, whose indexes are yet to be written. */
interface IndexedChunk extends WrittenChunk {
  indexes?: ChunkIndexes
  indexRanges: IndexRanges
}

/** Writes a Parquet file. Its calls must not overlap. */
export class ParquetWriter {
  readonly #columns: readonly Stored[]
  /** The place of each stored column among the fields. */
  readonly #positions: ReadonlyMap<string, number>
  readonly #output: Output
  readonly #groups: RowGroup<IndexedChunk>[] = []
  #rowCount = 0
  #held: Batch[] = []
  #heldRows = 0
  #heldBytes = 0
  /** The last two row groups, which are encoded while the caller gathers the next. */
  #encoding: Promise<void> = Promise.resolve()
  #nearlyEncoded: Promise<unknown> = Promise.resolve()
  #closing: Promise<WrittenFile> | undefined
  #bytesEncoding = 0
  #shrinkage = 1

  constructor(
    private readonly run: Run,
    location: string,
    fields: readonly Field[],
    style: FileStyle = {},
  ) {
    this.#columns = styledColumns(fields, style)
    this.#positions = new Map(fields.map(({ name }, position) => [name, position]))
    this.#output = new Output(run.storage, location)
  }

  /** An estimate of the file's size, if it were closed now. */
  get size(): number {
    return this.#output.size + (this.#heldBytes + this.#bytesEncoding) * this.#shrinkage
  }

  /** The batch's columns are those of the fields, in order; their names play no part. */
  async write(batch: Batch): Promise<void> {
    const rowBytes = batchBytes(batch) / batch.length
    for (let start = 0; start < batch.length; ) {
      const room = Math.min(GROUP_ROWS - this.#heldRows, Math.ceil((GROUP_BYTES - this.#heldBytes) / rowBytes))
      const piece = sliceRows(batch, start, Math.min(batch.length, start + room))
      start += piece.length
      this.#held.push(piece)
      this.#heldRows += piece.length
      this.#heldBytes += piece.length * rowBytes
      if (this.#heldRows >= GROUP_ROWS || this.#heldBytes >= GROUP_BYTES) await this.#flush()
    }
  }

  /**
   * Adds a row group of another file. For each of our fields, `wanted` has the one that finds it there, and `patchesOf`
   * gives its new values.
   */
  async copy(old: OldGroup, wanted: readonly Field[], patchesOf: (position: number) => ColumnPatch[]): Promise<void> {
    await this.#flush()
    await this.#encoding
    const copied = (stored: Stored, position: number): Promise<LoadedChunk[]> => {
      const patches = patchesOf(position)
      const rows = concatIndices(patches.map((patch) => patch.rows))
      const values = patches.length === 0 ? nullColumn(stored.type, 0) : concat(patches.map((patch) => patch.values))
      return copyColumn(old, wanted[position], stored, { rows, values })
    }
    const { reader, group } = old
    await reader.expecting(group, wanted, () => this.#addGroup(reader.rowGroups[group].rowCount, copied))
  }

  close(): Promise<WrittenFile> {
    this.#closing = this.#close()
    return this.#closing
  }

  async #close(): Promise<WrittenFile> {
    await this.#flush()
    await this.#encoding
    await this.#start()
    await this.#writePageIndex()
    await this.#output.write(serializeFooter(this.#columns, this.#groups))
    return { file: await this.#output.close(), rowCount: this.#rowCount, range: (path) => this.#range(path) }
  }

  /** Stops writing. A file that `close` has begun to finish stays, unless that fails. */
  async abort(): Promise<void> {
    await Promise.allSettled([this.#encoding, this.#closing])
    await this.#output.abort()
  }

  async #start(): Promise<void> {
    if (this.#output.size === 0) await this.#output.write(MAGIC)
  }

  /** The next group is begun while the last columns of this one are encoded, so that no core waits for them. */
  async #flush(): Promise<void> {
    if (this.#heldRows === 0) return
    await this.#nearlyEncoded
    const [batches, rowCount, bytes, before] = [this.#held, this.#heldRows, this.#heldBytes, this.#encoding]
    this.#held = []
    this.#heldRows = 0
    this.#heldBytes = 0
    this.#bytesEncoding += bytes
    const encoded = this.#columns.map((stored) => {
      const position = this.#positions.get(stored.name) ?? -1
      return encodeOnPool(
        stored,
        batches.map(({ columns }) => columns[position]),
      )
    })
    const settled = Promise.allSettled(encoded)
    this.#encoding = before
      .then(async () => {
        const sizeBefore = this.#output.size
        await this.#addGroup(rowCount, (stored) => encoded[this.#columns.indexOf(stored)])
        this.#bytesEncoding -= bytes
        this.#shrinkage = (this.#output.size - sizeBefore) / Math.max(1, bytes)
      })
      .finally(() => settled)
    this.#nearlyEncoded = Promise.all([before, encoded.at(-2 * LANES - 1)])
    for (const each of [this.#encoding, this.#nearlyEncoded]) each.catch(() => {})
  }

  async #addGroup(
    rowCount: number,
    chunksOf: (stored: Stored, position: number) => Promise<LoadedChunk[]>,
  ): Promise<void> {
    await this.#start()
    const chunks: IndexedChunk[] = []
    const produce = (stored: Stored): Promise<LoadedChunk[]> => chunksOf(stored, this.#positions.get(stored.name) ?? -1)
    for await (const column of mapAhead(this.#columns, 2 * LANES, produce)) {
      checkAborted(this.run)
      for (const chunk of column) {
        const { bytes, ...details } = chunk
        const place = { start: this.#output.size, size: bytes.length, dictionarySize: dictionarySize(chunk) }
        chunks.push({ ...details, ...place, indexRanges: { chunkStart: place.start } })
        await this.#output.take(bytes)
      }
    }
    for (const chunk of chunks) {
      const { bloomFilter, ...pageIndex } = chunk.indexes ?? {}
      await this.#writeIndex(chunk, 'bloomFilter', bloomFilter)
      chunk.indexes = pageIndex
    }
    this.#groups.push({ firstRow: this.#rowCount, rowCount, chunks })
    this.#rowCount += rowCount
  }

  /** Only if every chunk has one, since some readers fail on a file with part of a page index. */
  async #writePageIndex(): Promise<void> {
    const chunks = this.#groups.flatMap((group) => group.chunks)
    if (!chunks.every(({ indexes }) => indexes?.pages?.length)) return
    for (const chunk of chunks) await this.#writeIndex(chunk, 'columnIndex', chunk.indexes?.columnIndex)
    for (const chunk of chunks) {
      await this.#writeIndex(chunk, 'offsetIndex', serializeOffsetIndex(chunk.indexes?.pages ?? [], chunk.start))
    }
  }

  async #writeIndex(
    chunk: IndexedChunk,
    kind: Exclude<keyof IndexRanges, 'chunkStart'>,
    bytes: Uint8Array | undefined,
  ): Promise<void> {
    if (bytes === undefined) return
    chunk.indexRanges = { ...chunk.indexRanges, [kind]: { start: this.#output.size, size: bytes.length } }
    await this.#output.write(bytes)
  }

  #range(path: readonly string[]): ValueRange {
    let level = this.#columns
    let stored: Stored | undefined
    let definition = 0
    for (const name of path) {
      stored = level.find((each) => each.name === name)
      level = stored?.kind === 'struct' ? stored.children : []
      definition += Number(stored?.optional)
    }
    if (stored === undefined) return { rowCount: this.#rowCount }
    const [leaf] = leavesOf(stored)
    const ranges = this.#groups.map(({ chunks, rowCount }): ValueRange => {
      const { statistics } = chunks[leaf.index]
      if (leaf === stored) return rangeOf(leaf, statistics, rowCount)
      // A null list or struct has one entry in each of its leaves, at a level below its own.
      return { nullCount: statistics.levelCounts?.slice(0, definition).reduce((a, b) => a + b, 0), rowCount }
    })
    return unionOf(ranges)
  }
}

/** Writes a whole file. After a failure none of it is left. */
export async function writeParquet(
  run: Run,
  location: string,
  fields: readonly Field[],
  batches: Iterable<Batch> | AsyncIterable<Batch>,
  style?: FileStyle,
): Promise<FileInfo> {
  const writer = new ParquetWriter(run, location, fields, style)
  try {
    for await (const batch of batches) await writer.write(batch)
    return (await writer.close()).file
  } catch (error) {
    await writer.abort()
    throw error
  }
}

/** Unlike comparisons, statistics tell -0.0 from 0.0. */
function compareBounds(left: Value, right: Value): number {
  return compareValues(left, right) || Number(Object.is(right, -0)) - Number(Object.is(left, -0))
}

function unionOf(ranges: readonly ValueRange[]): ValueRange {
  const total = (count: 'nullCount' | 'rowCount'): number | undefined =>
    ranges.some((range) => range[count] === undefined)
      ? undefined
      : ranges.reduce((sum, range) => sum + (range[count] ?? 0), 0)
  const filled = ranges.filter(({ nullCount, rowCount }) => nullCount !== rowCount)
  const sorted = (side: 'min' | 'max') =>
    filled.some((range) => range[side] === undefined)
      ? []
      : filled.map((range) => range[side] ?? null).sort(compareBounds)
  return {
    min: sorted('min')[0],
    max: sorted('max').at(-1),
    nullCount: total('nullCount'),
    rowCount: total('rowCount'),
  }
}
