import { randomUUID } from 'node:crypto'
import { type FileHandle, open, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { LakemergeError, messageOf } from '../../dsl/errors.js'
import { type Batch, batchBytes } from '../columns/batch.js'
import { fromWire, toWire } from '../columns/wire.js'

interface Spilled extends Omit<Batch, 'columns'> {
  readonly start: number
  readonly size: number
}

/** Batches that are read back once, in order, lose little by waiting in a temporary file. So few are held. */
const MOST_BYTES_IN_PASSING = 32 * 1024 ** 2
/** One read or write call takes under 2 GiB. */
const LARGEST_TRANSFER = 2 ** 30

/** Keeps batches in memory up to a budget, and in a temporary file beyond it. */
export class BatchStore {
  /** Whether it has been given more than it likes to hold. */
  isOverfull = false
  readonly #entries: (Batch | Spilled)[] = []
  #heldBytes = 0
  #file: Promise<FileHandle> | undefined
  #fileSize = 0

  /** Beyond `preferredBytes`, batches stay in memory only if the temporary file fails. */
  constructor(
    private readonly budgetBytes: number,
    private readonly preferredBytes: number = budgetBytes,
  ) {}

  static readInOrder(budgetBytes: number): BatchStore {
    return new BatchStore(budgetBytes, Math.min(budgetBytes, MOST_BYTES_IN_PASSING))
  }

  /** Gives the id by which `get` returns the batch. Ids count from 0. */
  async add(batch: Batch): Promise<number> {
    const bytes = batchBytes(batch)
    const id = this.#entries.push(batch) - 1
    if (this.#heldBytes + bytes > this.preferredBytes) {
      this.isOverfull = true
      try {
        this.#entries[id] = await this.#spill(batch)
        return id
      } catch (error) {
        if (this.#heldBytes + bytes > this.budgetBytes) throw error
      }
    }
    this.#heldBytes += bytes
    return id
  }

  async #spill({ fields, columns, length }: Batch): Promise<Spilled> {
    const parts = toWire(columns)
    const entry = { fields, length, start: this.#fileSize, size: parts.reduce((sum, part) => sum + part.length, 0) }
    this.#fileSize += entry.size
    await this.#transfer(parts, entry, async (file, rest, at) => (await file.writev(rest, at)).bytesWritten)
    return entry
  }

  isSpilled(id: number): boolean {
    return !('columns' in this.#entries[id])
  }

  async get(id: number): Promise<Batch> {
    const entry = this.#entries[id]
    if ('columns' in entry) return entry
    const content = Buffer.allocUnsafeSlow(entry.size)
    await this.#transfer([content], entry, async (file, rest, at) => (await file.readv(rest, at)).bytesRead)
    return { fields: entry.fields, length: entry.length, columns: fromWire(content.buffer) }
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Batch> {
    for (let id = 0; id < this.#entries.length; id++) yield await this.get(id)
  }

  async close(): Promise<void> {
    const file = this.#file
    this.#file = undefined
    this.#entries.length = 0
    await file?.then((handle) => handle.close()).catch(() => {})
  }

  /** Repeats a read or write until all of `parts` have been moved. */
  async #transfer(
    parts: Uint8Array[],
    { start, size }: Spilled,
    move: (file: FileHandle, rest: Uint8Array[], position: number) => Promise<number>,
  ): Promise<void> {
    try {
      this.#file ??= openNameless()
      const file = await this.#file
      for (let done = 0; done < size; ) {
        const moved = await move(file, partsWithin(parts, done, done + LARGEST_TRANSFER), start + done)
        if (moved === 0) throw new Error('the file ended early')
        done += moved
      }
    } catch (cause) {
      throw new LakemergeError('STORAGE_FAILED', `A temporary file in ${tmpdir()} failed: ${messageOf(cause)}`, {
        hint: 'Free some space there, point TMPDIR at another folder, or raise memoryLimit.',
        cause,
      })
    }
  }
}

/** Bytes `start` up to `end` of parts that lie end to end. */
function partsWithin(parts: readonly Uint8Array[], start: number, end: number): Uint8Array[] {
  let next = 0
  return parts.flatMap((part) => {
    const at = next
    next += part.length
    return next > start && at < end ? [part.subarray(Math.max(0, start - at), end - at)] : []
  })
}

/** The name is removed at once, so that the system frees the file on any exit, even a kill. */
export async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `lakemerge-${randomUUID()}.tmp`)
  const file = await open(path, 'wx+', 0o600)
  await unlink(path)
  return file
}
