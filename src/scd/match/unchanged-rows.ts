/**
 * Most rows of a snapshot repeat the table's. They are dropped as they stream by, in any order. The open rows that no
 * row of the snapshot meets are the keys that it lacks.
 *
 * Memory holds two digests for each open row (parquet/read/digest.ts): one of its key, and one of all that a repeat must
 * match. The workers compute them afresh in each run, so no other writer can leave them stale.
 */
import { randomBytes } from 'node:crypto'
import type { DataType } from '../../../dsl/types.js'
import { type Batch, batchBytes, sliceRows, takeRows } from '../../columns/batch.js'
import { Bits } from '../../columns/bits.js'
import { release } from '../../columns/bytes.js'
import { childFields, type Indices, itemType, layoutOf } from '../../columns/column.js'
import { IndexList, pick } from '../../columns/indices.js'
import { narrowed } from '../../columns/take.js'
import type { AddFile } from '../../log/actions/actions.js'
import type { Transaction } from '../../log/transaction.js'
import { DIGEST_BYTES, digestRows } from '../../parquet/read/digest.js'
import { expectWork, LANES, runTask } from '../../parquet/workers/pool.js'
import type { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { checkAborted } from '../../run/run.js'
import { mapAhead, mapAtOnce } from '../../storage/concurrent.js'
import { totalSize } from '../../storage/storage.js'
import type { StoredPart, TablePart } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { closedVersions } from '../age/past.js'
import type { ScdLayout } from '../define/layout.js'
import { livenessFields, liveRows } from '../define/spelling.js'
import { keyColumns, unpackEvents } from '../read/events.js'
import { DigestIndex, type DigestMatches, MOST_PAIRS } from './digest-index.js'
import type { Repeats } from './repeats.js'

/** A row's two digests in an index with room to spare, its slot and its position. */
const ROW_BYTES = 50
/** What a file takes while it is kept open: its footer, and the bytes read with it. */
const OPEN_FILE_BYTES = 320 * 1024
const READS_AHEAD = 2
/** Several slices of the source are under way at once, each with a copy for its worker. */
const SLICE_ROWS = 32_768

/** The open rows of a row group. */
interface OpenRows {
  readonly positions: Indices
  readonly stored: StoredPart
}

interface IndexedRows extends OpenRows {
  readonly slots: Indices
}

export class UnchangedRows {
  /** The slots of the keys for which the snapshot has a row. */
  readonly #met: Bits
  /** Those of the keys that have to be folded, whatever their row. */
  readonly #exempt: Bits

  private constructor(
    private readonly layout: ScdLayout,
    private readonly repeats: Repeats | undefined,
    private readonly seed: Uint8Array,
    private readonly groups: readonly IndexedRows[],
    private readonly index: DigestIndex,
    /** How many open rows the table has. */
    readonly size: number,
  ) {
    this.#met = new Bits(index.slotCount)
    this.#exempt = new Bits(index.slotCount)
  }

  /** Undefined if the table has no open rows, has a key twice, or has more keys than fit in memory. */
  static async of(
    tx: Transaction,
    layout: ScdLayout,
    repeats: Repeats | undefined,
  ): Promise<UnchangedRows | undefined> {
    // A snapshot speaks of every key, so any new file is a conflict, though it reads only those with open rows.
    tx.files()
    const groups = layout.keys.some(({ type }) => holdsMap(type)) ? [] : await openRowsOf(tx, layout)
    if (groups.length === 0) return undefined
    const seed = new Uint8Array(randomBytes(DIGEST_BYTES))
    const sets = [layout.keys, repeats?.comparedFields ?? []]
    const size = groups.reduce((sum, { positions }) => sum + positions.length, 0)
    const index = new DigestIndex(size)
    // One more than there are workers, so that they go on while this thread indexes.
    const indexed = await mapAtOnce(groups, LANES + 1, async (group) => {
      checkAborted(tx.run)
      const digests = await group.stored.digest(seed, sets, group.positions)
      const slots = index.add(digests)
      release([digests.buffer as ArrayBuffer])
      return { ...group, slots }
    })
    return index.hasDuplicates ? undefined : new UnchangedRows(layout, repeats, seed, indexed, index, size)
  }

  exempt(keys: Batch): void {
    for (const slot of this.#find(keys)) if (slot >= 0) this.#exempt.add(slot)
  }

  /** Adds the events that are no repeats to `passed`. False if a key came twice, so that a dropped row may matter. */
  async drop(packed: AsyncIterable<Batch>, passed: BatchStore): Promise<boolean> {
    const { layout, repeats, seed } = this
    const digested = mapAhead(slicesOf(packed), 2 * LANES, async (batch) => {
      const events = unpackEvents(layout, batch)
      const sets = [keyColumns(layout, batch), repeats?.comparedColumns(events) ?? []]
      const sent = sets.map((set) => set.map((column) => narrowed(column)))
      const options = { bytes: batchBytes(batch), isLent: true }
      return { batch, events, digests: await runTask('digestRows', [seed, sent, batch.length], options) }
    })
    for await (const { batch, events, digests } of digested) {
      const rows = this.#meet(this.index.find(digests), repeats?.candidates(events) ?? new Uint8Array(batch.length))
      if (rows === undefined) return false
      const others = takeRows(batch, rows)
      release([digests.buffer as ArrayBuffer])
      if (others.length > 0) await passed.add(others)
    }
    return true
  }

  /** Those of the keys for which the snapshot had no row. */
  unmet(keys: Batch): Batch {
    return takeRows(keys, this.#unmet(this.#find(keys)))
  }

  /** The open rows that no event has met. */
  unmetRows(fields: Batch['fields']): AsyncIterable<Batch> {
    return mapAhead(this.groups, READS_AHEAD, ({ positions, slots, stored }) =>
      stored.read(fields, pick(positions, this.#unmet(slots))),
    )
  }

  #unmet(slots: Indices): Indices {
    const rows = new IndexList()
    for (let row = 0; row < slots.length; row++) if (slots[row] < 0 || !this.#met.has(slots[row])) rows.push(row)
    return rows.toIndices()
  }

  #find({ columns, length }: Batch): Indices {
    return this.index.find(digestRows(this.seed, [columns, []], length)).slots
  }

  /** Gives the events that do not repeat their key's row. Undefined if one of the keys was met before. */
  #meet({ slots, isSame }: DigestMatches, isCandidate: Uint8Array): Indices | undefined {
    const others = new IndexList()
    for (let row = 0; row < slots.length; row++) {
      const slot = slots[row]
      if (slot >= 0 && this.#met.has(slot)) return undefined
      if (slot >= 0) this.#met.add(slot)
      if ((isSame[row] & isCandidate[row]) === 0 || this.#exempt.has(slot)) others.push(row)
    }
    return others.toIndices()
  }
}

async function* slicesOf(batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
  for await (const batch of batches)
    for (let start = 0; start < batch.length; start += SLICE_ROWS)
      yield sliceRows(batch, start, Math.min(batch.length, start + SLICE_ROWS))
}

/** None if their digests would not fit in memory. */
async function openRowsOf(tx: Transaction, layout: ScdLayout): Promise<OpenRows[]> {
  const filter = layout.interval && closedVersions(layout.interval).mayHavePresent
  const groups: OpenRows[] = []
  const files = new Set<AddFile>()
  let bytes = 0
  expectWork(totalSize(tx.files(filter)))
  for await (const part of scanMatching(tx, livenessFields(layout), filter)) {
    const positions = openPositions(layout, part)
    if (positions.length === 0) continue
    groups.push({ positions, stored: part.stored })
    bytes += positions.length * ROW_BYTES
    if (!files.has(part.file)) bytes += Math.min(2 * part.file.size, OPEN_FILE_BYTES)
    files.add(part.file)
    if (bytes > Math.min(memoryFor(tx.run, 'digests'), MOST_PAIRS * ROW_BYTES)) return []
  }
  return groups
}

function openPositions(layout: ScdLayout, { batch, positions }: TablePart): Indices {
  const isOpen = liveRows(layout, batch)
  return isOpen.includes(0) ? positions.filter((_, row) => isOpen[row] === 1) : positions
}

/** Two spellings of one map have different digests, so a key that came twice could pass unseen. */
function holdsMap(type: DataType): boolean {
  if (type.kind === 'map') return true
  if (type.kind === 'array') return holdsMap(itemType(type))
  return layoutOf(type) === 'struct' && childFields(type).some((each) => holdsMap(each.type))
}
