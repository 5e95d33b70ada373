/**
 * Sorts rows into their partitions and writes them to files of about the target size. Memory and open files are
 * bounded, however many partitions there are: what has to wait goes to a temporary file.
 */

import type { Field } from '../../../dsl/types.js'
import { type Batch, batchBytes, concatBatches, project, sliceRows, takeRows } from '../../columns/batch.js'
import { groupRows } from '../../columns/keys/key-index.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { checkAborted, type Run } from '../../run/run.js'
import { forEachAtOnce } from '../../storage/concurrent.js'
import type { NewFile } from './new-files.js'
import { type Partition, partitionsOf } from './partition-rows.js'

interface SinkOptions {
  readonly targetFileSize: number
  /** Spreads each partition's rows evenly over this many files, whatever their size. */
  readonly numFiles?: number
  /** Whether rows wait in a temporary file when memory is full. If not, they are written at once, to more files. */
  readonly gather: boolean
}

/** Rows are sorted into partitions in steps of this share of the budget, so that the pieces are not tiny. */
const STEP_SHARE = 1 / 4
const MOST_OPEN_FILES = 8
/** What a column costs apart from its rows. */
const COLUMN_OVERHEAD_BYTES = 600

/** The rows of one partition that are not yet written, and the file that they go to. */
class Pending {
  spilled: number[] = []
  held: Batch[] = []
  heldBytes = 0
  bytes = 0
  rows = 0
  file: NewFile | undefined

  constructor(readonly partition: Partition) {}
}

export class RowSink {
  readonly #budget: number
  readonly #store = new BatchStore(0)
  readonly #partitions = new Map<string, Pending>()
  #unsorted: Batch[] = []
  #unsortedBytes = 0
  #heldBytes = 0
  #openFiles = 0
  #turn: Promise<void> = Promise.resolve()
  /** A full file, which is finished and made durable while the next one is begun. */
  #closing: Promise<void> = Promise.resolve()

  constructor(
    private readonly run: Run,
    private readonly table: TableDefinition,
    /** The table's fields, then any hidden ones. */
    readonly fields: readonly Field[],
    private readonly openFile: (partition: Partition) => Promise<NewFile>,
    private readonly options: SinkOptions,
  ) {
    this.#budget = memoryFor(run, 'newFiles')
  }

  /** Callers may overlap; they take turns. */
  add(batch: Batch): Promise<void> {
    this.#turn = this.#turn.then(() => this.#add(project(batch, this.fields)))
    return this.#turn
  }

  /** Writes what is left and closes every file. */
  async finish(): Promise<void> {
    await this.#turn
    await this.#sort()
    await this.#writeAll()
  }

  close(): Promise<void> {
    return this.#store.close()
  }

  async #add(batch: Batch): Promise<void> {
    const step = this.#budget * STEP_SHARE
    for (const piece of slices(batch, step)) {
      this.#unsorted.push(piece)
      this.#unsortedBytes += footprint(piece)
      if (this.table.partitionFields.length > 0 && this.#unsortedBytes < step) continue
      await this.#sort()
      if (this.#heldBytes <= this.#budget) continue
      await (this.options.gather || this.options.numFiles !== undefined ? this.#spill() : this.#writeAll())
    }
  }

  async #sort(): Promise<void> {
    if (this.#unsorted.length === 0) return
    const batch = concatBatches(this.fields, this.#unsorted)
    this.#unsorted = []
    this.#unsortedBytes = 0
    const { partitions, partitionOf } = partitionsOf(this.table, batch)
    const groups = partitions.length > 1 ? groupRows(partitionOf, partitions.length) : undefined
    for (const [i, partition] of partitions.entries()) {
      const pending = this.#partitions.get(partition.key) ?? new Pending(partition)
      this.#partitions.set(partition.key, pending)
      this.#hold(
        pending,
        groups ? takeRows(batch, groups.rows.subarray(groups.starts[i], groups.starts[i + 1])) : batch,
      )
      if (this.#isDue(pending)) await this.#write(pending)
    }
  }

  #hold(pending: Pending, piece: Batch): void {
    const bytes = footprint(piece)
    pending.held.push(piece)
    pending.heldBytes += bytes
    pending.bytes += bytes
    pending.rows += piece.length
    this.#heldBytes += bytes
  }

  #release(pending: Pending): Batch[] {
    this.#heldBytes -= pending.heldBytes
    pending.heldBytes = 0
    return pending.held.splice(0)
  }

  /** Whether to write the rows now. Few files may be open at once, so small partitions wait until the end. */
  #isDue({ file, bytes }: Pending): boolean {
    if (this.options.numFiles !== undefined) return false
    if (file !== undefined || this.table.partitionFields.length === 0) return true
    return this.#openFiles < MOST_OPEN_FILES && bytes >= this.#budget * STEP_SHARE
  }

  async #spill(): Promise<void> {
    for (const pending of this.#partitions.values()) {
      if (pending.held.length === 0) continue
      pending.spilled.push(await this.#store.add(concatBatches(this.fields, this.#release(pending))))
    }
  }

  #writeAll(): Promise<void> {
    // Those with an open file come first, which makes room for the others.
    const all = [...this.#partitions.values()].sort(
      (a, b) => Number(a.file === undefined) - Number(b.file === undefined),
    )
    this.#partitions.clear()
    return forEachAtOnce(all, MOST_OPEN_FILES, async (pending) => {
      const { numFiles } = this.options
      await (numFiles === undefined ? this.#write(pending) : this.#spread(pending, numFiles))
      await this.#closeFile(pending)
    })
  }

  async *#drain(pending: Pending): AsyncIterable<Batch> {
    pending.bytes = 0
    for (const id of pending.spilled.splice(0)) yield await this.#store.get(id)
    yield* this.#release(pending)
  }

  async #write(pending: Pending): Promise<void> {
    const { targetFileSize } = this.options
    for await (const batch of this.#drain(pending)) {
      for (const piece of slices(batch, targetFileSize / 4)) {
        const file = await this.#append(pending, piece)
        if (file.size >= targetFileSize) await this.#beginClosing(pending)
      }
    }
  }

  async #spread(pending: Pending, numFiles: number): Promise<void> {
    const files = Math.min(numFiles, pending.rows)
    let written = 0
    let closed = 0
    for await (const batch of this.#drain(pending)) {
      for (let start = 0; start < batch.length; ) {
        const boundary = Math.floor(((closed + 1) * pending.rows) / files)
        const end = Math.min(batch.length, start + boundary - written)
        await this.#append(pending, sliceRows(batch, start, end))
        written += end - start
        start = end
        if (written < boundary) continue
        await this.#closeFile(pending)
        closed++
      }
    }
  }

  async #append(pending: Pending, batch: Batch): Promise<NewFile> {
    checkAborted(this.run)
    if (pending.file === undefined) this.#openFiles++
    pending.file ??= await this.openFile(pending.partition)
    await pending.file.write(batch)
    return pending.file
  }

  async #beginClosing(pending: Pending): Promise<void> {
    const { file } = pending
    const before = this.#closing
    pending.file = undefined
    this.#openFiles--
    this.#closing = before.then(() => file?.close())
    this.#closing.catch(() => {})
    await before
  }

  async #closeFile(pending: Pending): Promise<void> {
    await this.#closing
    if (pending.file === undefined) return
    await pending.file.close()
    pending.file = undefined
    this.#openFiles--
  }
}

function footprint(batch: Batch): number {
  return batchBytes(batch) + batch.columns.length * COLUMN_OVERHEAD_BYTES
}

/** Pieces of about `bytes` each. */
function* slices(batch: Batch, bytes: number): Iterable<Batch> {
  const rows = Math.ceil(batch.length / Math.max(1, Math.ceil(batchBytes(batch) / bytes)))
  for (let start = 0; start < batch.length; start += rows) {
    yield sliceRows(batch, start, Math.min(batch.length, start + rows))
  }
}
