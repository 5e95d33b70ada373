/**
 * Row changes as data: what every operation produces, and what the one writer (write/writer.ts) turns into files.
 *
 * An insert is a batch. An update or a delete names a file and row positions in it, as a deletion vector does
 * (PROTOCOL.md, "Deletion Vectors"): positions count the file's physical rows from 0. They need not be sorted, and none
 * is given twice. Batches have the table's names and types, but any subset of its top-level columns, in any order. They
 * spill to a temporary file when memory is short.
 */

import { type Batch, concatBatches, sliceRows, takeRows } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { ascendingOrder, concatIndices, isAscending, lowerBound, pick } from '../../columns/indices.js'
import type { AddFile } from '../../log/actions/actions.js'
import { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import type { Run } from '../../run/run.js'
import { between, shifted } from './positions.js'

/** Updates are kept in pieces of this many rows, so that a row group never needs much more than its own. */
const PIECE_ROWS = 65_536

/** New values for some columns of some rows of a row group. */
export interface Patch {
  readonly rows: Indices
  readonly values: Batch
}

/** Rows to insert, read only when they are written. */
interface InsertStream {
  batches(): AsyncIterable<Batch>
  /** Sees each batch once its omitted columns are filled in, and may refuse it. */
  inspect?(rows: Batch): void
}

/** The changes to some of the rows of one file. */
export class FileChanges {
  readonly #updates: { readonly positions: Indices; readonly id: number }[] = []
  #deletes: Indices[] = []

  constructor(
    readonly file: AddFile,
    private readonly store: BatchStore,
  ) {}

  async update(positions: Indices, values: Batch): Promise<void> {
    const order = isAscending(positions) ? undefined : ascendingOrder(positions)
    const sorted = order === undefined ? positions.slice() : pick(positions, order)
    for (let start = 0; start < sorted.length; start += PIECE_ROWS) {
      const end = Math.min(start + PIECE_ROWS, sorted.length)
      const piece = order === undefined ? sliceRows(values, start, end) : takeRows(values, order.subarray(start, end))
      const id = await this.store.add(piece)
      this.#updates.push({ positions: sorted.subarray(start, end), id })
    }
  }

  delete(positions: Indices): void {
    this.#deletes.push(positions.slice().sort())
  }

  /** In ascending order. */
  get deleted(): Indices {
    if (this.#deletes.length !== 1) this.#deletes = [concatIndices(this.#deletes).sort()]
    return this.#deletes[0]
  }

  /** Every position that is updated or deleted, in ascending order. */
  get touched(): Indices {
    return concatIndices([this.deleted, ...this.#updates.map(({ positions }) => positions)]).sort()
  }

  /** The updates from position `start` up to `end`, counted from `start`: one patch for each list of columns. */
  async patches(start: number, end: number): Promise<Patch[]> {
    const byColumns = new Map<string, Patch[]>()
    for (const { positions, id } of this.#updates) {
      const inside = between(positions, start, end)
      if (inside.length === 0) continue
      const first = lowerBound(positions, start)
      const values = sliceRows(await this.store.get(id), first, first + inside.length)
      const columns = JSON.stringify(values.fields.map(({ name }) => name))
      const alike = byColumns.get(columns) ?? []
      byColumns.set(columns, alike)
      alike.push({ rows: shifted(inside, -start), values })
    }
    return [...byColumns.values()].map((alike) => ({
      rows: concatIndices(alike.map(({ rows }) => rows)),
      values: concatBatches(
        alike[0].values.fields,
        alike.map(({ values }) => values),
      ),
    }))
  }
}

/** An order for the rows of each partition. */
export interface RowOrder {
  /** Top-level columns, or paths through structs. */
  readonly paths: readonly (readonly string[])[]
  /** `linear` sorts by the first column, then the second. `z` keeps rows together that are close in all of them. */
  readonly curve: 'linear' | 'z'
  /** For the files that hold the ordered rows. */
  readonly tags?: AddFile['tags']
}

export class RowChanges {
  /** For the rows of `rewriteFile`. Without it they stay in the order of their files. */
  rewriteOrder: RowOrder | undefined
  /** Gives a 1 for each row of `insert` or `rewriteFile` that goes to other files than the rest. */
  keepsApart: ((rows: Batch) => Uint8Array) | undefined
  /** Rows of `insertAll` and `deleteFile` join these counts when the changes are written or previewed. */
  inserted = 0
  updated = 0
  deleted = 0
  /** Edited files are replaced, even where the table has deletion vectors. */
  replacesFiles = false
  readonly #store: BatchStore
  readonly #inserts: BatchStore
  readonly #streams: InsertStream[] = []
  readonly #edited = new Map<string, FileChanges>()
  readonly #dropped = new Map<string, AddFile>()
  readonly #rewritten = new Map<string, AddFile>()

  constructor(run: Run) {
    this.#store = new BatchStore(memoryFor(run, 'updates'))
    this.#inserts = BatchStore.readInOrder(memoryFor(run, 'inserts'))
  }

  /** Columns that the batch lacks get their generated, identity or default value, or else null. */
  async insert(batch: Batch): Promise<void> {
    if (batch.length === 0) return
    this.inserted += batch.length
    await this.#inserts.add(batch)
  }

  /** Adds rows that are read only when they are written. That comes first, so `batches` may still call `deleteFile`. */
  insertAll(batches: InsertStream['batches'], inspect?: InsertStream['inspect']): void {
    this.#streams.push({ batches, inspect })
  }

  /** Columns that `values` lacks keep their values, except that generated ones follow their inputs. */
  async update(file: AddFile, positions: Indices, values: Batch): Promise<void> {
    if (positions.length === 0) return
    this.updated += positions.length
    await this.#changesTo(file).update(positions, values)
  }

  delete(file: AddFile, positions: Indices): void {
    if (positions.length === 0) return
    this.deleted += positions.length
    this.#changesTo(file).delete(positions)
  }

  /** Deletes all rows of a file that has no other change. */
  deleteFile(file: AddFile): void {
    this.#dropped.set(file.path, file)
  }

  /** Moves the live rows of a file into new files, with their row ids and with any updates and deletes applied. */
  rewriteFile(file: AddFile): void {
    this.#rewritten.set(file.path, file)
  }

  /** After a column's type has changed, none of the table's files may stay, not even under a deletion vector. */
  rewriteAll(files: readonly AddFile[]): void {
    this.replacesFiles = true
    for (const file of files) this.rewriteFile(file)
  }

  get editedFiles(): FileChanges[] {
    return [...this.#edited.values()]
  }

  get droppedFiles(): AddFile[] {
    return [...this.#dropped.values()]
  }

  get rewrittenFiles(): AddFile[] {
    return [...this.#rewritten.values()].filter(({ path }) => !this.#dropped.has(path))
  }

  /** The edited files that are not rewritten with others, and so get a deletion vector or a copy of their own. */
  get filesEditedAlone(): FileChanges[] {
    return this.editedFiles.filter(({ file }) => !this.#rewritten.has(file.path))
  }

  editsOf(file: AddFile): FileChanges | undefined {
    return this.#edited.get(file.path)
  }

  /** All rows to insert. To be read once, since streamed rows are counted as they pass. */
  async *inserts(): AsyncIterable<{ readonly batch: Batch; readonly inspect?: InsertStream['inspect'] }> {
    for await (const batch of this.#inserts) yield { batch }
    for (const { batches, inspect } of this.#streams) {
      for await (const batch of batches()) {
        this.inserted += batch.length
        if (batch.length > 0) yield { batch, inspect }
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#store.close(), this.#inserts.close()])
  }

  /** Runs the work that collects changes. If it fails, no plan will close them. */
  async closeOnFailure(collect: () => Promise<void>): Promise<void> {
    try {
      await collect()
    } catch (error) {
      await this.close()
      throw error
    }
  }

  #changesTo(file: AddFile): FileChanges {
    const changes = this.#edited.get(file.path) ?? new FileChanges(file, this.#store)
    this.#edited.set(file.path, changes)
    return changes
  }
}
