/**
 * Most rows of a snapshot repeat the table's. They are dropped as they stream by, so that memory holds the table's keys
 * rather than the source's rows. The open rows that no row of the snapshot meets are the keys that it lacks.
 */
import { type Batch, batchBytes, concatBatches, project, takeRows } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { IndexList, lowerBound, pick, rowsWhere } from '../../columns/indices.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import type { AddFile } from '../../log/actions/actions.js'
import type { Transaction } from '../../log/transaction.js'
import type { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { mapAhead } from '../../storage/concurrent.js'
import type { TablePart } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { closedVersions } from '../age/past.js'
import type { ScdLayout } from '../define/layout.js'
import { livenessFields, liveRows } from '../define/spelling.js'
import { keyColumns, packedFields, unpackEvents } from '../read/events.js'
import { thresholds } from '../thresholds.js'
import type { Repeats } from './repeats.js'

/** What a key takes in the index and beside it. */
const KEY_OVERHEAD_BYTES = 48
/** What a file takes while it is kept open: its footer, and the bytes read with it. */
const OPEN_FILE_BYTES = 320 * 1024
/** Events wait until they meet this share of the rows in their row groups, so that none is decoded many times. */
const DENSE = 1 / 4
const READS_AHEAD = 2

/** The open rows of a row group, which are the keys from `firstKey` on. */
interface OpenRows {
  readonly firstKey: number
  readonly rows: Indices
  readonly read: TablePart['readStored']
}

/** Events to compare at one time, numbered from `firstEvent`, and the row groups of their keys. */
interface Round {
  readonly batches: Batch[]
  readonly groups: Set<OpenRows>
  readonly firstEvent: number
  eventCount: number
}

interface Compared {
  readonly others: Batch
  /** How many events were compared with a row, and how many of those repeat it. */
  readonly met: number
  readonly dropped: number
}

export class UnchangedRows {
  /** For each key, the number of its event in the whole source, or -1. */
  readonly #eventOf: Indices
  readonly #firstKeys: Indices
  /** 1 for each key that has to be folded, whatever its row. */
  readonly #isExempt: Uint8Array
  #hasKeyTwice = false

  private constructor(
    private readonly layout: ScdLayout,
    private readonly budget: number,
    private readonly index: KeyIndex,
    private readonly groups: readonly OpenRows[],
  ) {
    this.#eventOf = new Int32Array(index.size).fill(-1)
    this.#isExempt = new Uint8Array(index.size)
    this.#firstKeys = Int32Array.from(groups, ({ firstKey }) => firstKey)
  }

  /** Undefined if the table has no open rows, has a key twice, or has more keys than fit in memory. */
  static async of(tx: Transaction, layout: ScdLayout): Promise<UnchangedRows | undefined> {
    const { keys, interval } = layout
    const budget = memoryFor(tx.run, 'snapshot')
    const groups: OpenRows[] = []
    const parts: Batch[] = []
    const files = new Set<AddFile>()
    let [count, bytes] = [0, 0]
    // A snapshot speaks of every key, so any new file is a conflict, though it reads only those with open rows.
    tx.files()
    const filter = interval && closedVersions(interval).mayHavePresent
    for await (const part of scanMatching(tx, [...keys, ...livenessFields(layout)], filter)) {
      const isOpen = liveRows(layout, part.batch)
      const open = isOpen.includes(0) ? rowsWhere(isOpen.length, (row) => isOpen[row] === 1) : undefined
      if (open?.length === 0) continue
      const found = open ? takeRows(project(part.batch, keys), open) : project(part.batch, keys)
      groups.push({ firstKey: count, rows: open ? pick(part.positions, open) : part.positions, read: part.readStored })
      parts.push(found)
      count += found.length
      bytes += batchBytes(found) + found.length * KEY_OVERHEAD_BYTES
      if (!files.has(part.file)) bytes += Math.min(2 * part.file.size, OPEN_FILE_BYTES)
      files.add(part.file)
      if (bytes > budget) return undefined
    }
    const index = new KeyIndex(concatBatches(keys, parts.splice(0)).columns, count)
    return count > 0 && index.size === count ? new UnchangedRows(layout, budget, index, groups) : undefined
  }

  /** How many open rows the table has. */
  get size(): number {
    return this.index.size
  }

  exempt(keys: Batch): void {
    for (const key of this.index.find(keys.columns, keys.length)) if (key >= 0) this.#isExempt[key] = 1
  }

  /** Adds the events that are no repeats to `passed`. False if a key came twice, so that a dropped row may matter. */
  async drop(packed: AsyncIterable<Batch>, repeats: Repeats | undefined, passed: BatchStore): Promise<boolean> {
    let [met, dropped] = [0, 0]
    const compare = (round: Round): Promise<Compared> =>
      this.#compare(round, dropped >= met * thresholds.fewestRepeats ? repeats : undefined)
    for await (const compared of mapAhead(this.#rounds(packed), READS_AHEAD, compare)) {
      met += compared.met
      dropped += compared.dropped
      await passed.add(compared.others)
    }
    return !this.#hasKeyTwice
  }

  /** Those of the keys for which the snapshot had no row. */
  unmet(keys: Batch): Batch {
    const keyOf = this.index.find(keys.columns, keys.length)
    const rows = rowsWhere(keys.length, (row) => keyOf[row] < 0 || this.#eventOf[keyOf[row]] < 0)
    return takeRows(keys, rows)
  }

  async *#rounds(packed: AsyncIterable<Batch>): AsyncIterable<Round> {
    let round: Round = { batches: [], groups: new Set(), firstEvent: 0, eventCount: 0 }
    let bytes = 0
    for await (const batch of packed) {
      this.#meet(this.index.find(keyColumns(this.layout, batch), batch.length), round)
      if (this.#hasKeyTwice) return
      round.batches.push(batch)
      round.eventCount += batch.length
      bytes += batchBytes(batch)
      const rowCount = [...round.groups].reduce((sum, { rows }) => sum + rows.length, 0)
      if (round.eventCount < rowCount * DENSE && bytes < this.budget / READS_AHEAD) continue
      yield round
      round = { batches: [], groups: new Set(), firstEvent: round.firstEvent + round.eventCount, eventCount: 0 }
      bytes = 0
    }
    if (round.eventCount > 0) yield round
  }

  /** Notes the keys of the round's next events. */
  #meet(keyOf: Indices, { groups, firstEvent, eventCount }: Round): void {
    const eventOf = this.#eventOf
    for (let row = 0, start = 0, end = 0; row < keyOf.length; row++) {
      const key = keyOf[row]
      if (key < 0) continue
      if (eventOf[key] >= 0) this.#hasKeyTwice = true
      eventOf[key] = firstEvent + eventCount + row
      if (key >= start && key < end) continue
      const group = this.groups[lowerBound(this.#firstKeys, key + 1) - 1]
      groups.add(group)
      start = group.firstKey
      end = start + group.rows.length
    }
  }

  async #compare(round: Round, repeats: Repeats | undefined): Promise<Compared> {
    const { layout } = this
    const packed = concatBatches(packedFields(layout), round.batches.splice(0))
    if (repeats === undefined) return { others: packed, met: 0, dropped: 0 }
    const all = unpackEvents(layout, packed)
    const isCandidate = repeats.candidates(all)
    const isRepeat = new Uint8Array(packed.length)
    const read = async (group: OpenRows): Promise<{ events: Indices; rows: Batch }> => {
      const { positions, events } = this.#pairsIn(group, round, isCandidate)
      return { events, rows: await group.read(repeats.fields, positions) }
    }
    let met = 0
    for await (const { events, rows } of mapAhead(round.groups, READS_AHEAD, read)) {
      scatter(repeats.test(all, events, rows), events, isRepeat)
      met += events.length
    }
    const others = rowsWhere(packed.length, (event) => isRepeat[event] === 0)
    return { others: takeRows(packed, others), met, dropped: packed.length - others.length }
  }

  /** The rows of a group that a round meets, each with its event's number within the round. */
  #pairsIn(
    { firstKey, rows }: OpenRows,
    { firstEvent, eventCount }: Round,
    isCandidate: Uint8Array,
  ): { positions: Indices; events: Indices } {
    const [positions, events] = [new IndexList(rows.length), new IndexList(rows.length)]
    for (let i = 0; i < rows.length; i++) {
      const event = this.#eventOf[firstKey + i] - firstEvent
      if (event < 0 || event >= eventCount || isCandidate[event] === 0 || this.#isExempt[firstKey + i] === 1) continue
      positions.push(rows[i])
      events.push(event)
    }
    return { positions: positions.toIndices(), events: events.toIndices() }
  }

  /** The open rows that no event has met. */
  unmetRows(fields: Batch['fields']): AsyncIterable<Batch> {
    return mapAhead(this.groups, READS_AHEAD, ({ firstKey, rows, read }) => {
      const unmet = rowsWhere(rows.length, (i) => this.#eventOf[firstKey + i] < 0)
      return read(fields, pick(rows, unmet))
    })
  }
}

function scatter(flags: Uint8Array, places: Indices, to: Uint8Array): void {
  for (let i = 0; i < places.length; i++) to[places[i]] = flags[i]
}
