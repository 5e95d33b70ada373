/**
 * Reads Parquet files ("File format" and "Nested Encoding" in the format's README).
 *
 * 1. `open` reads the footer from the end of the file (input.ts).
 * 2. `read` finds each wanted field by id or name, and fetches only the column chunks that it needs (projection.ts).
 * 3. Each column is decoded as one task of the worker pool: the usual encodings by flat.ts, which can pick out single
 *    rows, and nested.ts, and any other by parquet-wasm (wasm.ts).
 * 4. The stored values are converted to the wanted type, which may be wider.
 */
import { type Field, field, sameType } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import { type Column, type Indices, nullColumn } from '../../columns/column.js'
import type { ValueRange } from '../../columns/range.js'
import type { Run } from '../../run/run.js'
import { mapAtOnce } from '../../storage/concurrent.js'
import { rangeOf, trusted } from '../format/bounds.js'
import type { ChunkStatistics, Footer, LoadedChunk, PlacedChunk, RowGroup } from '../format/footer.js'
import { type Calendar, calendarOf, type RebaseMode, rebaseMode } from '../format/rebase.js'
import { leavesOf, maxDefinitions, type Stored, type StoredLeaf } from '../format/stored.js'
import { LANES, runTask } from '../workers/pool.js'
import type { LoadedColumn } from './decode.js'
import type { DigestInput } from './digest.js'
import { ParquetInput } from './input.js'
import { findStored, prune } from './projection.js'

interface ReaderOptions {
  /** For files that do not say which calendar they use. By default CORRECTED. */
  readonly datetimeRebase?: RebaseMode
  readonly int96Rebase?: RebaseMode
}

/** Reads a Parquet file a row group at a time, and only the columns and rows that are asked for. */
export class ParquetReader {
  readonly fields: readonly Field[]
  readonly columns: readonly Stored[]
  /** None is empty. */
  readonly rowGroups: readonly RowGroup[]
  readonly rowCount: number
  /** Of each nested leaf, by its `index`. */
  readonly #maxDefinitions: ReadonlyMap<number, number>

  private constructor(
    readonly input: ParquetInput,
    readonly footer: Footer,
    private readonly calendar: Calendar,
  ) {
    this.columns = footer.columns
    this.fields = footer.columns.map(({ name, type }) => field(name, type))
    this.rowGroups = footer.rowGroups
    this.#maxDefinitions = new Map(
      footer.columns.flatMap((each) => (each.kind === 'leaf' ? [] : [...maxDefinitions(each)])),
    )
    this.rowCount = footer.rowGroups.reduce((sum, { rowCount }) => sum + rowCount, 0)
  }

  static async open(
    run: Run,
    file: { readonly location: string; readonly size?: number },
    { datetimeRebase = 'CORRECTED', int96Rebase = 'CORRECTED' }: ReaderOptions = {},
  ): Promise<ParquetReader> {
    const input = await ParquetInput.open(run, file)
    const footer = await input.footer()
    const calendar = calendarOf(footer.properties, { datetimeRebase, int96Rebase, timeZone: run.timeZone })
    return new ParquetReader(input, footer, calendar)
  }

  /**
   * Fields are found by their Parquet field id if they have one, and else by name, at every depth. One that the file
   * lacks is null, and one may be wider than what the file holds. `rows` are in any order.
   */
  read(group: number, fields: readonly Field[] = this.fields, rows?: Indices): Promise<Batch> {
    return this.expecting(group, fields, () => this.#read(group, fields, rows))
  }

  /** Runs work that will load these fields of a row group, so that their chunks can be fetched together. */
  expecting<T>(group: number, fields: readonly Field[], work: () => Promise<T>): Promise<T> {
    const chunksOf = (wanted: Field): PlacedChunk[] => {
      const stored = wanted.type.kind === 'void' ? undefined : findStored(this.columns, wanted)
      const leaves = stored === undefined ? [] : leavesOf(prune(stored, wanted.type, wanted.name))
      return leaves.map(({ index }) => this.rowGroups[group].chunks[index])
    }
    return this.input.expecting(() => fields.flatMap(chunksOf), this.footer.createdBy, work)
  }

  async #read(group: number, fields: readonly Field[], rows?: Indices): Promise<Batch> {
    const length = rows?.length ?? this.rowGroups[group].rowCount
    const picked = rows?.slice()
    const columns = await mapAtOnce(fields, 2 * LANES, (wanted) =>
      this.input.withFileErrors(async (): Promise<Column> => {
        const loaded = length === 0 ? undefined : await this.#loadField(group, wanted)
        if (loaded === undefined) return nullColumn(wanted.type, length)
        const options = {
          bytes: workOf(loaded),
          transferred: loaded.chunks,
          codecs: loaded.chunks.map(({ codec }) => codec),
        }
        return runTask('decodeColumn', [loaded, wanted.type, picked], options)
      }),
    )
    return { fields, columns, length }
  }

  /** As `digestRows`. A field is found as by `read`, and a column has just the wanted rows. */
  digest(
    group: number,
    seed: Uint8Array,
    sets: readonly (readonly (Field | Column)[])[],
    rows?: Indices,
  ): Promise<Int32Array> {
    const length = rows?.length ?? this.rowGroups[group].rowCount
    const inputOf = async (wanted: Field | Column): Promise<DigestInput> => {
      if ('layout' in wanted) return wanted
      const loaded = await this.#loadField(group, wanted)
      return loaded ? { loaded, type: wanted.type } : nullColumn(wanted.type, length)
    }
    const digest = async (): Promise<Int32Array> => {
      const inputs = await mapAtOnce(sets, sets.length, (set) => mapAtOnce(set, 2 * LANES, inputOf))
      const loaded = inputs.flat().flatMap((input) => ('loaded' in input ? [input.loaded] : []))
      const chunks = loaded.flatMap((each) => each.chunks)
      const bytes = loaded.reduce((sum, each) => sum + workOf(each), length)
      const options = { bytes, transferred: chunks, codecs: chunks.map(({ codec }) => codec) }
      return runTask('digestRows', [seed, inputs, length, rows?.slice()], options)
    }
    const fields = sets.flat().filter((each) => 'name' in each)
    return this.expecting(group, fields, () => this.input.withFileErrors(digest))
  }

  /** Undefined if the file lacks it. */
  async #loadField(group: number, wanted: Field): Promise<LoadedColumn | undefined> {
    const stored = wanted.type.kind === 'void' ? undefined : findStored(this.columns, wanted)
    return stored && this.load(group, prune(stored, wanted.type, wanted.name))
  }

  /** What the statistics tell of the field at the end of a path through structs. */
  range(group: number, along: readonly Field[]): ValueRange {
    const { rowCount } = this.rowGroups[group]
    let stored: Stored | undefined
    let level = this.columns
    for (const step of along) {
      stored = findStored(level, step)
      if (stored === undefined) return { nullCount: rowCount, rowCount }
      level = stored.kind === 'struct' ? stored.children : []
    }
    if (stored?.kind !== 'leaf') return { rowCount }
    const statistics = this.#statistics(group, stored)
    const hasBounds = sameType(stored.type, along[along.length - 1].type) && !this.isRebased(stored)
    return rangeOf(stored, hasBounds ? statistics : { nullCount: statistics.nullCount }, rowCount)
  }

  #statistics(group: number, leaf: StoredLeaf): ChunkStatistics {
    const chunk = this.rowGroups[group].chunks[leaf.index]
    return trusted(leaf, chunk, this.footer.createdBy, this.#maxDefinitions.get(leaf.index))
  }

  /** A chunk that `load` gave, with its page index and Bloom filter. A newly encoded one is left as it is. */
  async withIndexes(chunk: LoadedChunk): Promise<LoadedChunk> {
    return chunk.indexRanges
      ? { ...chunk, indexes: await this.input.loadIndexes(chunk.indexRanges, this.footer) }
      : chunk
  }

  isRebased(leaf: StoredLeaf): boolean {
    return rebaseMode(leaf, this.calendar) !== 'CORRECTED'
  }

  async load(group: number, stored: Stored): Promise<LoadedColumn> {
    const { chunks, rowCount } = this.rowGroups[group]
    const loaded = await mapAtOnce(leavesOf(stored), LANES, async (leaf) => {
      const chunk = chunks[leaf.index]
      const bytes = await this.input.load(chunk, this.footer.createdBy)
      // The bounds are copied out of the footer, which must not follow the chunk to a worker.
      const { min, max, ...rest } = this.#statistics(group, leaf)
      return {
        ...chunk,
        bytes,
        statistics: { min: min && new Uint8Array(min), max: max && new Uint8Array(max), ...rest },
      }
    })
    return { stored, chunks: loaded, rowCount, calendar: this.calendar }
  }
}

export function workOf({ chunks }: LoadedColumn): number {
  return chunks.reduce((sum, { uncompressedSize, valueCount }) => sum + uncompressedSize + valueCount, 0)
}
