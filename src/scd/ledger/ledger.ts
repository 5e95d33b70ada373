/**
 * One run's view of a table's ledger: the snapshots and entries that it reads, and those that it adds and removes.
 * base.ts finds the version that counts, format.ts and snapshots.ts say how it is stored, and publish.ts writes the next.
 */

import { type Field, TIMESTAMP, type Value } from '../../../dsl/types.js'
import { type Batch, concatBatches, takeRows } from '../../columns/batch.js'
import { type Column, type FixedColumn, type Indices, isNull } from '../../columns/column.js'
import { concatIndices, pick, rowsWhere } from '../../columns/indices.js'
import { comparator, compareValues } from '../../columns/keys/compare.js'
import type { RangeFilter } from '../../columns/range.js'
import { constantColumn, valueAt } from '../../columns/values.js'
import type { AddFile } from '../../log/actions/actions.js'
import { mayMatch } from '../../log/actions/statistics.js'
import { conflict } from '../../log/commit/conflicts.js'
import { commitLocation } from '../../log/read/listing.js'
import { findSnapshot } from '../../log/snapshot.js'
import { Transaction } from '../../log/transaction.js'
import { rowsInGroup } from '../../table/changes/positions.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import type { TablePart } from '../../table/read/scan.js'
import { PAST_ENTRIES } from '../age/past.js'
import type { ScdLayout } from '../define/layout.js'
import { namesOf } from '../define/shape.js'
import type { Lookup } from '../match/lookup.js'
import { Kind } from '../read/events.js'
import { SHARED } from '../recall/facts.js'
import { thresholds } from '../thresholds.js'
import { type LedgerBase, unusableLedger } from './base.js'
import { AHEAD, APP_ID, ARRIVED, type Entries, LedgerColumns, ledgerLocation, OWNER, PAST } from './format.js'
import { DELETION_VECTORS, isOvertaken, publishLedger, tidyLedger } from './publish.js'
import { scanLedger } from './scan.js'
import { compareSnapshots, SnapshotCodec, type SnapshotRecord, storedSnapshots } from './snapshots.js'

/** The entries of some keys, with the fields of `LedgerColumns.used`. */
export interface FoundEntries {
  readonly rows: Batch
  readonly keyOf: Indices
  /** Where they are stored, in the order of the rows. */
  readonly places: readonly { readonly file: AddFile; readonly positions: Indices }[]
}

/** Which entries to look for. An entry is found if any of these holds. */
export interface EntrySearch {
  readonly all?: boolean
  /** It marks a key whose row does not tell whether a new row repeats it. */
  readonly ahead?: boolean
  /** It stands at this moment or later. */
  readonly from?: Value
  readonly expired?: boolean
  /** It is an event that several snapshots may have given. */
  readonly shared?: boolean
}

export class Ledger {
  readonly columns: LedgerColumns
  readonly codec: SnapshotCodec
  /** In the order in which they take effect. */
  readonly snapshots: readonly SnapshotRecord[]
  /** Has the ledger's schema after this run. */
  readonly draft: Transaction
  readonly changes: RowChanges
  /** The files that `changes` are made to. */
  files: readonly AddFile[]
  /** Whether the run has added a delete. */
  hasNewDelete = false
  /** The snapshots as the run will leave them. */
  readonly #stored: Map<string, string>
  #published: number | undefined

  constructor(
    private readonly tx: Transaction,
    private readonly layout: ScdLayout,
    readonly base: LedgerBase,
  ) {
    this.columns = new LedgerColumns(layout, tx.table, base)
    this.codec = new SnapshotCodec(tx.table, this.columns, tx.run)
    this.#stored = storedSnapshots(base.snapshot)
    this.snapshots = [...this.#stored].map(([name, json]) => this.codec.read(name, json)).sort(compareSnapshots)
    const run = { ...tx.run, onProgress: () => {} }
    this.draft = new Transaction(run, ledgerLocation(tx.location), base.snapshot)
    if (base.snapshot === undefined) this.draft.create({ fields: this.columns.all })
    else this.draft.setFields(this.columns.all)
    this.changes = new RowChanges(run)
    this.files = base.snapshot?.files ?? []
  }

  get tableLocation(): string {
    return this.tx.location
  }

  /** Whether it holds anything, or will after this run. */
  get isInUse(): boolean {
    return this.files.length + this.#stored.size + this.changes.inserted > 0
  }

  get hasOtherEntries(): boolean {
    const before = this.base.snapshot?.files ?? []
    const isSame = this.files.length === before.length && this.files.every((file, i) => file.path === before[i].path)
    return !isSame || this.changes.inserted + this.changes.deleted > 0
  }

  get hasOtherSnapshots(): boolean {
    const before = storedSnapshots(this.base.snapshot)
    return before.size !== this.#stored.size || [...before].some(([name, json]) => this.#stored.get(name) !== json)
  }

  /** Entries that arrived before this are older than `remember`. */
  get cutOff(): bigint | undefined {
    const { remember } = this.layout.spec
    return Number.isFinite(remember) ? this.tx.run.now - BigInt(Math.round(remember)) * 1000n : undefined
  }

  /** How many of its files hold only the past. */
  get pastFiles(): number {
    return this.files.filter((file) => !mayMatch(this.draft.table, file, PAST_ENTRIES.mayHavePresent)).length
  }

  /** The entries of the keys that are not settled, without those of the past if the lookup leaves that out. */
  async entriesOf(lookup: Lookup): Promise<FoundEntries> {
    const { keys, used } = this.columns
    const found: { file: AddFile; positions: Indices; keyOf: Indices; rows: Batch }[] = []
    const isNeeded = this.files.length > 0 && lookup.isSettled.includes(0)
    const hasKeys = isNeeded ? lookup.filter(namesOf(keys)) : undefined
    const filter: RangeFilter = (rangeOf) =>
      (!lookup.skipsPast || PAST_ENTRIES.mayHavePresent(rangeOf)) && hasKeys?.(rangeOf) === true
    for await (const part of isNeeded ? this.#scan([...keys, PAST], filter) : []) {
      const keyOf = lookup.index.find(part.batch.columns.slice(0, -1), part.batch.length)
      const isPast = lookup.skipsPast ? PAST_ENTRIES.of(part.batch) : undefined
      const rows = rowsWhere(keyOf.length, (row) => lookup.isSettled[keyOf[row]] === 0 && isPast?.[row] !== 1)
      if (rows.length === 0) continue
      const positions = pick(part.positions, rows)
      found.push({ file: part.file, positions, keyOf: pick(keyOf, rows), rows: await part.read(used, rows) })
    }
    const batches = found.map(({ rows }) => rows)
    return { rows: concatBatches(used, batches), keyOf: concatIndices(found.map(({ keyOf }) => keyOf)), places: found }
  }

  /** Some of the entries that were found. */
  parse({ rows }: FoundEntries, which: Indices): Entries {
    const entries = this.columns.toEntries(takeRows(rows, which))
    if (entries.kinds.includes(-1)) throw unusableLedger(this.tx.location, 'it has an entry of an unknown kind')
    return entries
  }

  /** The keys of such entries. A key may come several times. */
  async *keysWith({ all, ahead, from, expired, shared }: EntrySearch): AsyncIterable<Batch> {
    const { position, keys } = this.columns
    const cutOff = expired ? this.cutOff : undefined
    if (!all && !ahead && !shared && from === undefined && cutOff === undefined) return
    const mayHold: RangeFilter = (rangeOf) => {
      const [flags, positions, arrivals] = [AHEAD, position, ARRIVED].map(({ name }) => rangeOf([name]))
      const hasArrivals = arrivals.rowCount === undefined || arrivals.nullCount !== arrivals.rowCount
      return (
        all === true ||
        (ahead === true && (flags.max !== false || flags.nullCount !== 0)) ||
        (shared === true && mayBeShared(rangeOf([OWNER.name]))) ||
        (from !== undefined && compareValues(positions.max ?? from, from) >= 0) ||
        (cutOff !== undefined && hasArrivals && compareValues(arrivals.min ?? null, cutOff) < 0)
      )
    }
    for await (const part of this.#scan([AHEAD, position, ARRIVED, OWNER], mayHold)) {
      const [flags, positions, arrivals, owners] = part.batch.columns
      const toFrom = comparator(positions, constantColumn(position.type, from ?? null, 1))
      const isExpired = this.expiryTest(arrivals)
      const isFound = (row: number): boolean =>
        all === true ||
        (ahead === true && (isNull(flags, row) || (flags as FixedColumn).values[row] === 1)) ||
        (shared === true && valueAt(owners, row) === SHARED) ||
        (from !== undefined && toFrom(row, 0) >= 0) ||
        (cutOff !== undefined && isExpired(row))
      const rows = rowsWhere(part.batch.length, isFound)
      if (rows.length > 0) yield { ...(await part.read(keys, rows)), fields: this.layout.keys }
    }
  }

  /** The moment of any one entry, or null. */
  async firstMoment(): Promise<Value> {
    for await (const { batch } of this.#scan([this.columns.sequence[0]])) return valueAt(batch.columns[0], 0)
    return null
  }

  expiryTest(arrived: Column): (row: number) => boolean {
    const compare = comparator(arrived, constantColumn(TIMESTAMP, this.cutOff ?? null, 1))
    return (row) => !isNull(arrived, row) && compare(row, 0) < 0
  }

  add(entries: Entries): Promise<void> {
    this.hasNewDelete ||= entries.kinds.includes(Kind.delete)
    return this.changes.insert(this.columns.toBatch(entries))
  }

  /** `removed` are rows of the entries that were found, in ascending order. */
  remove({ places }: FoundEntries, removed: Indices): void {
    let first = 0
    for (const { file, positions } of places) {
      this.changes.delete(file, pick(positions, rowsInGroup(removed, { firstRow: first, rowCount: positions.length })))
      first += positions.length
    }
  }

  recordSnapshots(added: readonly SnapshotRecord[], removed: readonly SnapshotRecord[]): void {
    for (const record of removed) this.#stored.delete(this.codec.write(record)[0])
    for (const record of added) this.#stored.set(...this.codec.write(record))
  }

  /**
   * Writes the ledger's next version if it needs one. Answers whether the table has to commit, in which case its commit
   * will name the version that counts. Without `tableCommits` that is so only if a standalone version is not safe.
   */
  async commit(tableCommits: boolean): Promise<boolean> {
    const { tx, base, draft, files, changes } = this
    // A run that records a snapshot without a commit of the table can notice its rivals only in the ledger's log.
    const isNeeded = this.hasOtherEntries || this.#stored.size + this.snapshots.length > 0 || base.isDetached
    if (isNeeded) {
      // Each closed version takes a few entries out of the present, which is not worth a copy of all the others.
      const isLarge = changes.editedFiles.some(({ file }) => file.size > thresholds.largestCopiedLedgerFile)
      // SCD1 keeps no superseded value, not even under a deletion vector.
      if (isLarge && this.layout.spec.kind !== 'scd1') draft.setProperties(DELETION_VECTORS)
      const content = { base, draft, files, changes, snapshots: this.#stored, mayStandAlone: !tableCommits }
      const { version, isStandalone } = await publishLedger(tx, content)
      this.#published = version
      if (isStandalone) {
        await this.#checkTableUnchanged()
        await this.afterCommit()
        return false
      }
    } else if (await this.#isOvertaken()) throw conflict(tx.location, 'it recorded a snapshot in the ledger')
    const version = this.#published ?? base.snapshot?.version
    if (version !== undefined) tx.setTxn(APP_ID, BigInt(version))
    return true
  }

  /** Only once the run's last commit has landed. */
  async afterCommit(): Promise<void> {
    if (this.#published !== undefined) return tidyLedger(this.draft.run, this.draft.location, this.#published)
    if (!(await this.#isOvertaken().catch(() => false))) return
    this.tx.run.warnings.add({
      code: 'CONFLICT',
      message: "Another run recorded the table's first snapshot at the instant of this commit, and did not see it.",
      hint: 'Load that snapshot again, with its effectiveAt.',
    })
  }

  close(): Promise<void> {
    return this.changes.close()
  }

  /** Until a table has a snapshot, a run that needs no ledger writes none. So both sides look out for the other. */
  async #isOvertaken(): Promise<boolean> {
    const { run, location } = this.draft
    if (this.tx.snapshot === undefined) return false
    const hasNext = (await run.storage.stat(commitLocation(location, this.base.latest + 1))) !== undefined
    return hasNext && isOvertaken(this.base, await findSnapshot(run, location))
  }

  async #checkTableUnchanged(): Promise<void> {
    const { run, location, snapshot } = this.tx
    const next = (snapshot?.version ?? -1) + 1
    if (this.snapshots.length === 0 && (await run.storage.stat(commitLocation(location, next))))
      throw conflict(location, `version ${next} came while this snapshot was compared`)
  }

  async *#scan(fields: readonly Field[], filter?: RangeFilter): AsyncIterable<TablePart> {
    yield* scanLedger(this.tx.location, this.draft, this.files, fields, filter)
  }
}

function mayBeShared({ min, nullCount, rowCount }: ReturnType<Parameters<RangeFilter>[0]>): boolean {
  return min === undefined ? rowCount === undefined || nullCount !== rowCount : min === SHARED
}
