/** Takes a range of keys, one by one, through steps 4 to 7: recall, place, fold and record. */
import type { Value } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import type { Indices } from '../columns/column.js'
import { comparator } from '../columns/keys/compare.js'
import { constantColumn } from '../columns/values.js'
import { keyPlace } from '../table/key-place.js'
import { conventionsNeedPast } from './age/conventions.js'
import { Resuming } from './age/resume.js'
import type { ScdRun } from './apply.js'
import { type ColumnSet, NO_COLUMNS } from './define/column-set.js'
import { logicalEnd } from './define/spelling.js'
import { LogOrder } from './feed/log-order.js'
import { RowMaker } from './fold/rows.js'
import type { Resumption } from './fold/steps.js'
import { Folder } from './fold/steps.js'
import type { Entries } from './ledger/format.js'
import { holdsStatesToUndo } from './ledger/upgrade.js'
import { firstEvents } from './match/first-events.js'
import type { StoredRows } from './match/stored-rows.js'
import { BeatenUpserts } from './place/beaten.js'
import { Doubts } from './place/doubts.js'
import { KeyFaults } from './place/faults.js'
import { type KeyBatch, Placement } from './place/place.js'
import { Superseded } from './place/superseded.js'
import { type Events, Kind } from './read/events.js'
import { EntryFacts } from './recall/entries.js'
import { FactColumns } from './recall/fact-columns.js'
import { cellOf, type Fact, INCOMING, NONE, newFact, type RowState } from './recall/facts.js'
import { Recall } from './recall/recall.js'
import { EntryChooser } from './record/entries.js'
import { LedgerChanges } from './record/ledger-changes.js'
import { spellRows } from './record/row-changes.js'
import { thresholds } from './thresholds.js'

/** Some keys, with their events and entries. Those of key `k` begin at `eventStarts[k]` and `entryStarts[k]`. */
export interface KeyRange {
  readonly keys: Batch
  readonly events: Events
  readonly eventStarts: Indices
  readonly entries: Entries
  readonly entryStarts: Indices
  readonly stored: StoredRows
  /** Absent if the keys' past was read. Otherwise no closed version of them ends after `lastEnd`. */
  readonly unread?: { readonly lastEnd: Value }
}

interface Recalled {
  readonly known: readonly Fact[]
  readonly resumed?: Resumption
}

export class KeyFold {
  /** The keys that need their past, and stay as they are for now. */
  readonly left: number[] = []
  readonly #resuming: Resuming | undefined
  readonly #columns: FactColumns
  readonly #faults: KeyFaults
  readonly #recall: Recall
  readonly #placement: Placement
  readonly #beaten: BeatenUpserts | undefined
  readonly #logOrder: LogOrder | undefined
  readonly #doubts: Doubts
  readonly #folder: Folder
  readonly #superseded: Superseded | undefined
  readonly #rowMaker: RowMaker
  readonly #formerRowMaker: RowMaker
  readonly #chooser: EntryChooser
  readonly #ledgerChanges: LedgerChanges
  readonly #warnsOfOmissions: boolean

  constructor(
    private readonly scd: ScdRun,
    private readonly range: KeyRange,
  ) {
    const { layout, ledger } = scd
    const columns = new FactColumns(layout, scd.snapshots, range.events, range.entries, range.stored.rows)
    const entries = new EntryFacts(columns, ledger, range.entries)
    this.#columns = columns
    this.#faults = new KeyFaults(columns, range.keys, scd.tally, scd.tx.run.timeZone)
    this.#recall = new Recall(columns, entries, holdsStatesToUndo(ledger.base), scd.formerTracking?.showsLastEvent)
    this.#placement = new Placement(columns, this.#faults, scd.tieRule)
    this.#beaten = BeatenUpserts.of(columns, this.#faults, this.#placement, scd.tieRule)
    this.#logOrder = LogOrder.of(columns, this.#faults, scd.feed)
    this.#doubts = new Doubts(columns, this.#faults)
    this.#folder = new Folder(columns)
    this.#superseded = layout.spec.kind === 'scd1' ? new Superseded(columns, this.#folder) : undefined
    this.#rowMaker = new RowMaker(columns, scd.tracking, range.unread !== undefined)
    this.#formerRowMaker = scd.formerTracking ? new RowMaker(columns, scd.formerTracking) : this.#rowMaker
    this.#chooser = new EntryChooser(
      columns,
      this.#rowMaker,
      this.#superseded,
      ledger.expiryTest(range.entries.arrived),
    )
    this.#ledgerChanges = new LedgerChanges(columns, entries)
    const { unread } = range
    const lastEnd = unread && layout.interval ? logicalEnd(layout.interval, unread.lastEnd) : null
    const toLastEnd = comparator(columns.sequence[0], constantColumn(layout.sequence[0].type, lastEnd, 1))
    const isAdopted = scd.found === undefined || scd.found.unrecordedUntil !== undefined
    this.#resuming = unread && new Resuming(columns, entries, isAdopted, (at) => toLastEnd(at, 0) > 0)
    this.#warnsOfOmissions = layout.spec.absent === undefined && scd.omissions.sets.length > 1
  }

  /** Gives the entries that are to be removed. */
  async run(): Promise<Indices> {
    const { scd } = this
    const { keys, stored, eventStarts, entryStarts } = this.range
    const rows: RowState[] = []
    const starts = new Int32Array(keys.length + 1)
    const isLacked = new Uint8Array(keys.length)
    const isWorthIt = keys.length >= thresholds.fewestKeysForFirstRows && !this.#resuming
    const first = isWorthIt ? firstEvents(scd, this.range.events) : undefined
    for (let key = 0; key < keys.length; key++) {
      const event = eventStarts[key]
      const isNew = stored.starts[key] === stored.starts[key + 1] && entryStarts[key] === entryStarts[key + 1]
      if (isNew && first?.isPlain[event] === 1 && eventStarts[key + 1] === event + 1) {
        const from = scd.layout.interval ? event : NONE
        rows.push({ values: event, shown: event, from, to: NONE, previous: undefined, isFresh: true })
        if (first.entriesOf) this.#ledgerChanges.set(key, first.entriesOf(event), [], true)
      } else {
        const batch = this.#batchOf(key)
        isLacked[key] = Number(batch.rows.length === 0 && scd.snapshots.arriving !== undefined)
        for (const row of this.#fold(key, batch)) rows.push(row)
      }
      starts[key + 1] = rows.length
    }
    await scd.rows.record(
      stored,
      spellRows(this.#columns, keys, rows, starts, this.#resuming && stored),
      isLacked,
      this.left,
    )
    const added = this.#ledgerChanges.added(keys, scd.ledger.columns, scd.tx.run.now)
    if (added !== undefined) await scd.ledger.add(added)
    scd.hasNews ||= this.#ledgerChanges.hasNews
    return this.#ledgerChanges.removed
  }

  #fold(key: number, batch: KeyBatch): RowState[] {
    const { entryStarts } = this.range
    this.#faults.key = key
    const stored = this.#storedRowsOf(key)
    const entries: number[] = []
    for (let entry = entryStarts[key]; entry < entryStarts[key + 1]; entry++) entries.push(entry)

    const recalled: Recalled | undefined = this.#resuming
      ? this.#resume(this.#resuming, stored, entries, batch)
      : { known: this.#known(stored, entries, batch) }
    if (recalled === undefined) {
      this.left.push(key)
      this.#ledgerChanges.keep(entries)
      return stored
    }
    const { known, resumed } = recalled
    const revised = this.scd.revise?.(known, this.#columns, () => keyPlace(this.range.keys, key).text) ?? known
    const arriving = this.#logOrder ? { ...batch, rows: this.#logOrder.arrange(revised, batch.rows) } : batch
    const facts = (this.#beaten ?? this.#placement).place(revised, arriving)
    this.#doubts.aboutOrder(facts)
    if (this.#warnsOfOmissions)
      this.#doubts.aboutOmissions(this.#folder.walk(facts, resumed).counted, (fact) => this.#omittedBy(fact))
    const walk = this.#folder.walk(this.#superseded?.drop(facts) ?? facts, resumed)
    const rows = this.#rowMaker.rowsOf(walk.counted, stored, resumed)
    const isNews = walk.steps.some(({ fact }) => fact.origin === INCOMING)
    // Only the ledger has the start that `firstFrom` hides.
    if (this.scd.keepsEntries || this.scd.tracking.showsFirstFrom)
      this.#ledgerChanges.set(key, this.#chooser.choose(walk, rows, resumed), entries, isNews)
    return rows
  }

  #known(stored: readonly RowState[], entries: readonly number[], batch: KeyBatch): readonly Fact[] {
    const recall = this.#recall
    const cuts = this.#placement.cutsOf(batch)
    if (entries.some((entry) => this.range.entries.kinds[entry] === Kind.edited))
      return recall.withSilence(recall.afterEdit(stored, entries), cuts)
    const known = recall.withSilence(recall.recorded(stored, entries), cuts)
    if (entries.length === 0) return known
    // If the facts do not give the stored rows, someone else has changed those.
    const former = this.#formerRowMaker
    const expected = former.rowsOf(this.#folder.walk(known).counted, stored)
    if (former.areSame(expected, stored, former === this.#rowMaker)) return known
    return recall.withSilence(recall.afterEdit(stored, entries), cuts)
  }

  /** The known facts from the key's latest state on. Undefined if that is not enough. */
  #resume(
    resuming: Resuming,
    stored: readonly RowState[],
    entries: readonly number[],
    batch: KeyBatch,
  ): Recalled | undefined {
    const recorded = this.#recall.recorded(stored, entries)
    if (conventionsNeedPast(this.#columns, recorded[0], stored[0], batch)) return undefined
    const start = resuming.from(recorded, stored[0], entries, batch)
    if (start === false || (this.#logOrder && !resuming.followsInLog(recorded, batch))) return undefined
    const resumed = start === true ? undefined : start
    const known = this.#recall.withSilence(recorded, this.#placement.cutsOf(batch))
    if (entries.length === 0) return { known }
    const { counted } = this.#folder.walk(known, resumed)
    const isAsStored = this.#rowMaker.areSame(this.#rowMaker.rowsOf(counted, stored, resumed), stored, true)
    return isAsStored && resuming.isSteady(counted) ? { known, resumed } : undefined
  }

  #batchOf(key: number): KeyBatch {
    const { events, eventStarts } = this.range
    const batch: KeyBatch = { rows: [], isExpected: false, isWithheld: false, isRevisited: false }
    for (let row = eventStarts[key]; row < eventStarts[key + 1]; row++) {
      const kind = events.kinds[row]
      if (kind === Kind.upsert) batch.rows.push(newFact(kind, row, this.#gapsOf(row), row, row, undefined, INCOMING))
      else if (kind === Kind.delete) batch.rows.push(newFact(kind, row, NO_COLUMNS, row, row, undefined, INCOMING))
      else if (kind === Kind.absent) batch.isExpected = true
      else if (kind === Kind.withheld) batch.isWithheld = true
      else if (kind === Kind.revisit) batch.isRevisited = true
    }
    return batch
  }

  #gapsOf(row: number): ColumnSet {
    const { sets, spec } = this.scd.layout
    const omitted = spec.absent === 'keep' ? this.range.events.omitted[row] : 0
    if (omitted === 0 && sets.ignoresNull === NO_COLUMNS) return sets.lacked
    return sets.lacked | this.scd.omissions.sets[omitted] | this.#columns.equalIn(sets.ignoresNull, row, NONE)
  }

  #omittedBy({ origin, values }: Fact): ColumnSet {
    const row = cellOf(values, this.#columns.values.length)
    return origin === INCOMING ? this.scd.omissions.sets[this.range.events.omitted[row] ?? 0] : NO_COLUMNS
  }

  #storedRowsOf(key: number): RowState[] {
    const columns = this.#columns
    const { layout, starts, firstStored } = columns
    const { stored } = this.range
    const rows: RowState[] = []
    for (let row = stored.starts[key]; row < stored.starts[key + 1]; row++) {
      const values = firstStored + row
      rows.push({
        values,
        shown: starts.storedShown + row,
        from: layout.interval ? starts.storedFrom + row : columns.changedAtOf(values),
        to: stored.isOpen[row] ? NONE : starts.storedTo + row,
        previous: layout.companions.length > 0 ? layout.companions.map(() => columns.state.length + values) : undefined,
        isFresh: false,
      })
      if (stored.isDeleted[row]) rows[rows.length - 1].isDeleted = true
    }
    return rows
  }
}
