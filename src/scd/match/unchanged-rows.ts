/**
 * Most rows of a snapshot repeat the table's. They are dropped as they stream by, in any order. The open rows that no
 * row of the snapshot meets are the keys that it lacks.
 *
 * Memory holds two digests for each open row (parquet/read/digest.ts): one of its key, and one of all that a repeat must
 * match. The workers compute them afresh in each run, so no other writer can leave them stale.
 */
import { randomBytes } from 'node:crypto'
import type { DataType } from '../../../dsl/types.js'
import { type Batch, batchBytes, takeRows } from '../../columns/batch.js'
import { release } from '../../columns/bytes.js'
import { childFields, type Indices, itemType, layoutOf } from '../../columns/column.js'
import { filledRows, pick, rowsWhere } from '../../columns/indices.js'
import { DigestIndex, difference, PAIR_WORDS } from '../../columns/keys/digest-index.js'
import { narrowed } from '../../columns/take.js'
import type { AddFile } from '../../log/actions/actions.js'
import type { Transaction } from '../../log/transaction.js'
import { DIGEST_BYTES, digestRows } from '../../parquet/read/digest.js'
import { expectWork, LANES, runTask } from '../../parquet/workers/pool.js'
import type { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { checkAborted } from '../../run/run.js'
import { forEachAtOnce, mapAhead } from '../../storage/concurrent.js'
import { totalSize } from '../../storage/storage.js'
import type { StoredPart, TablePart } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { closedVersions } from '../age/past.js'
import type { ScdLayout } from '../define/layout.js'
import { livenessFields, liveRows } from '../define/spelling.js'
import { keyColumns, unpackEvents } from '../read/events.js'
import type { Repeats } from './repeats.js'

/** A row's two digests, its slots in the index, its position and its marks. */
const ROW_BYTES = 2 * DIGEST_BYTES + 18
/** What a file takes while it is kept open: its footer, and the bytes read with it. */
const OPEN_FILE_BYTES = 320 * 1024
const READS_AHEAD = 2

/** The snapshot has a row for the key. */
const MET = 1
/** The key has to be folded, whatever its row. */
const EXEMPT = 2

/** The open rows of a row group, which are the keys from `firstKey` on. */
interface OpenRows {
  readonly firstKey: number
  readonly positions: Indices
  readonly stored: StoredPart
}

export class UnchangedRows {
  /** For each key, `MET` and `EXEMPT`. */
  readonly #marks: Uint8Array

  private constructor(
    private readonly layout: ScdLayout,
    private readonly repeats: Repeats | undefined,
    private readonly seed: Uint8Array,
    private readonly groups: readonly OpenRows[],
    private readonly keys: DigestIndex,
    /** How many open rows the table has. */
    readonly size: number,
  ) {
    this.#marks = new Uint8Array(size)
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
    const pairs = new Int32Array(size * PAIR_WORDS)
    await forEachAtOnce(groups, LANES, async ({ firstKey, positions, stored }) => {
      checkAborted(tx.run)
      const digests = await stored.digest(seed, sets, positions)
      pairs.set(digests, firstKey * PAIR_WORDS)
      release([digests.buffer as ArrayBuffer])
    })
    const keys = new DigestIndex(pairs)
    return keys.hasDuplicates ? undefined : new UnchangedRows(layout, repeats, seed, groups, keys, size)
  }

  exempt(keys: Batch): void {
    for (const key of this.#find(keys)) if (key >= 0) this.#marks[key] |= EXEMPT
  }

  /** Adds the events that are no repeats to `passed`. False if a key came twice, so that a dropped row may matter. */
  async drop(packed: AsyncIterable<Batch>, passed: BatchStore): Promise<boolean> {
    const { layout, repeats, seed } = this
    const digested = mapAhead(packed, 2 * LANES, async (batch) => {
      const events = unpackEvents(layout, batch)
      const sets = [keyColumns(layout, batch), repeats?.comparedColumns(events) ?? []]
      const sent = sets.map((set) => set.map((column) => narrowed(column)))
      const options = { bytes: batchBytes(batch), isLent: true }
      return { batch, events, digests: await runTask('digestRows', [seed, sent, batch.length], options) }
    })
    for await (const { batch, events, digests } of digested) {
      const keyOf = this.keys.find(digests)
      if (!this.#meet(keyOf)) return false
      const others = repeats ? takeRows(batch, this.#others(keyOf, digests, repeats.candidates(events))) : batch
      release([digests.buffer as ArrayBuffer])
      if (others.length > 0) await passed.add(others)
    }
    return true
  }

  /** Those of the keys for which the snapshot had no row. */
  unmet(keys: Batch): Batch {
    const keyOf = this.#find(keys)
    const rows = rowsWhere(keys.length, (row) => keyOf[row] < 0 || (this.#marks[keyOf[row]] & MET) === 0)
    return takeRows(keys, rows)
  }

  /** The open rows that no event has met. */
  unmetRows(fields: Batch['fields']): AsyncIterable<Batch> {
    return mapAhead(this.groups, READS_AHEAD, ({ firstKey, positions, stored }) => {
      const unmet = rowsWhere(positions.length, (i) => (this.#marks[firstKey + i] & MET) === 0)
      return stored.read(fields, pick(positions, unmet))
    })
  }

  #find({ columns, length }: Batch): Indices {
    return this.keys.find(digestRows(this.seed, [columns, []], length))
  }

  /** False if one of the keys was met before. */
  #meet(keyOf: Indices): boolean {
    const marks = this.#marks
    let before = 0
    for (let row = 0; row < keyOf.length; row++) {
      if (keyOf[row] < 0) continue
      before |= marks[keyOf[row]]
      marks[keyOf[row]] |= MET
    }
    return (before & MET) === 0
  }

  /** The events that do not repeat their key's row. */
  #others(keyOf: Indices, digests: Int32Array, isCandidate: Uint8Array): Indices {
    const others = new Int32Array(keyOf.length)
    for (let row = 0; row < keyOf.length; row++) {
      const key = keyOf[row]
      const mayRepeat = key >= 0 && isCandidate[row] === 1 && (this.#marks[key] & EXEMPT) === 0
      if (mayRepeat && difference(1, this.keys.pairs, key, digests, row) === 0) others[row] = -1
    }
    return filledRows(others)
  }
}

/** None if their digests would not fit in memory. */
async function openRowsOf(tx: Transaction, layout: ScdLayout): Promise<OpenRows[]> {
  const filter = layout.interval && closedVersions(layout.interval).mayHavePresent
  const groups: OpenRows[] = []
  const files = new Set<AddFile>()
  let [count, bytes] = [0, 0]
  expectWork(totalSize(tx.files(filter)))
  for await (const part of scanMatching(tx, livenessFields(layout), filter)) {
    const positions = openPositions(layout, part)
    if (positions.length === 0) continue
    groups.push({ firstKey: count, positions, stored: part.stored })
    count += positions.length
    bytes += positions.length * ROW_BYTES
    if (!files.has(part.file)) bytes += Math.min(2 * part.file.size, OPEN_FILE_BYTES)
    files.add(part.file)
    if (bytes > memoryFor(tx.run, 'digests')) return []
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
