/** A table's ledger as plain rows, for upkeep that removes or blanks entries without folding them, and so needs no job. */

import { LakemergeError } from '../../../dsl/errors.js'
import { parseScd1 } from '../../../dsl/spec/parse-scd.js'
import { type Field, findField } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { pick, rowsWhere } from '../../columns/indices.js'
import type { RangeFilter } from '../../columns/range.js'
import type { AddFile } from '../../log/actions/actions.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import { loadSnapshot, type Snapshot } from '../../log/snapshot.js'
import { Transaction } from '../../log/transaction.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import { scanFiles, type TablePart } from '../../table/read/scan.js'
import { widens } from '../../table/rules/schema-merge.js'
import { presentNames, readDefinition, type ScdIdentity } from '../define/definition.js'
import { inspectLedger, type LedgerBase, unusableLedger } from '../ledger/base.js'
import { APP_ID, FORMAT_PROPERTY, ledgerLocation, numberedColumns, SIGNATURE_PROPERTY } from '../ledger/format.js'
import { publishLedger } from '../ledger/publish.js'
import { scanLedger } from '../ledger/scan.js'
import { storedSnapshots } from '../ledger/snapshots.js'
import { firstReleaseIdentity } from '../ledger/upgrade.js'
import type { KeySet } from './key-set.js'

export type TableTransaction = Transaction & { readonly snapshot: Snapshot }

/** Some entries of one part of a file. */
export interface EntryPart {
  readonly part: TablePart
  readonly rows: Indices
  readonly positions: Indices
  readonly keyOf: Indices
}

export class StoredLedger {
  readonly changes: RowChanges
  /** The JSON of each snapshot's record, as it will be published. */
  readonly snapshots: Map<string, string>
  /** The files that `changes` are made to. */
  files: readonly AddFile[]
  /** What each numbered column holds, such as `sequence:1` or `field:city`, by its name. */
  readonly labels: ReadonlyMap<string, string>

  /** Refuses a ledger that is lost or damaged. */
  static async open(tx: TableTransaction): Promise<StoredLedger> {
    const { run, location, snapshot: table } = tx
    tx.readTxn(APP_ID)
    const { problem, ...base } = await inspectLedger(run, location, table)
    if (problem !== undefined) throw unusableLedger(location, problem)
    const definition = readDefinition(table)
    const earlier = definition ? undefined : await firstReleaseIdentity(run, table, base, parseScd1({ keys: 'any' }))
    const stored = base.snapshot ?? (base.latest < 0 ? undefined : await loadSnapshot(run, ledgerLocation(location)))
    const draft = new Transaction({ ...run, onProgress: () => {} }, ledgerLocation(location), stored)
    return new StoredLedger(tx, { ...base, formerIds: earlier?.columnIds }, draft, definition ?? earlier?.identity)
  }

  private constructor(
    private readonly tx: TableTransaction,
    readonly base: LedgerBase,
    /** Has the ledger's schema, if it has a log. */
    readonly draft: Transaction,
    /** Absent if no SCD run is known to have loaded the table. */
    readonly identity: ScdIdentity | undefined,
  ) {
    this.changes = new RowChanges(draft.run)
    this.changes.replacesFiles = true
    this.snapshots = storedSnapshots(base.snapshot)
    this.files = base.snapshot?.files ?? []
    const numbered = numberedColumns(tx.snapshot, base)
    this.labels = new Map(numbered.map(({ name, metadata }) => [name, String(metadata.comment)]))
    // Another engine may have widened a column of the table since the last run.
    for (const each of tx.snapshot.fields) {
      const column = this.columnOf(each)
      if (column === undefined || !widens(column.type, each.type)) continue
      draft.setFields(draft.table.fields.map((other) => (other === column ? { ...other, type: each.type } : other)))
    }
  }

  get exists(): boolean {
    return this.draft.snapshot !== undefined
  }

  /** Those in which a deletion vector hides entries. The next version replaces them, so that those values are gone too. */
  get maskedFiles(): AddFile[] {
    return this.files.filter(({ deletionVector }) => deletionVector !== undefined)
  }

  /** The ledger's column for one of the table's, as the transaction found it. */
  columnOf(field: Field): Field | undefined {
    return this.labelled(`field:${physicalName(this.tx.snapshot, field)}`)
  }

  labelled(label: string): Field | undefined {
    const name = [...this.labels].find((each) => each[1] === label)?.[0]
    return name === undefined ? undefined : findField(this.draft.table.fields, name)
  }

  /** The table's columns with these physical names, which are its keys. */
  keyFields(ids: readonly string[]): Field[] {
    const table = this.tx.snapshot
    const names = presentNames(table, ids)
    if (names.length === ids.length) return names.map((name) => findField(table.fields, name) as Field)
    throw new LakemergeError('LEDGER_UNUSABLE', `The table no longer has all of its key columns (${ids.join(', ')}).`, {
      hint: 'Put the columns back as they were, or load into a new table.',
      file: table.location,
    })
  }

  /** The ledger's columns for the table's keys. */
  keyColumns(keys: readonly Field[]): Field[] {
    return keys.map((key) => {
      const column = this.columnOf(key)
      if (column === undefined) throw unusableLedger(this.tx.location, `it has no column for the key "${key.name}"`)
      return column
    })
  }

  async *scan(fields: readonly Field[], filter?: RangeFilter): AsyncIterable<TablePart> {
    if (this.files.length === 0) return
    yield* scanLedger(this.tx.location, this.draft, this.files, fields, filter)
  }

  async *entriesOf(keys: KeySet): AsyncIterable<EntryPart> {
    if (this.files.length === 0 || keys.size === 0) return
    const columns = this.keyColumns(keys.rows.fields)
    for await (const part of this.scan(columns, keys.filter(columns))) {
      const keyOf = keys.find(part.batch)
      const rows = rowsWhere(keyOf.length, (row) => keyOf[row] >= 0)
      if (rows.length > 0) yield { part, rows, positions: pick(part.positions, rows), keyOf: pick(keyOf, rows) }
    }
  }

  /** Replaces all entries by what `convert` makes of them. They are read under the schema that the ledger has now. */
  rewrite(convert: (entries: Batch) => Batch): void {
    const { files, draft } = this
    const { run, table } = draft
    this.changes.insertAll(async function* () {
      for await (const { batch } of scanFiles(run, table, files, table.fields)) yield convert(batch)
    })
    this.files = []
  }

  /** Writes the next version, which counts only once the table names it. Gives its number. */
  async write(): Promise<number> {
    const { tx, base, draft, files, changes, snapshots } = this
    for (const file of this.maskedFiles) changes.rewriteFile(file)
    // Only a run can upgrade format 1, since that takes a fold.
    const stored = base.snapshot?.properties
    const properties =
      stored?.get(FORMAT_PROPERTY) === '1'
        ? { [FORMAT_PROPERTY]: '1', [SIGNATURE_PROPERTY]: stored.get(SIGNATURE_PROPERTY) ?? '' }
        : undefined
    return (await publishLedger(tx, { base, draft, files, changes, snapshots, properties, mayStandAlone: false }))
      .version
  }

  /** Writes the next version, and has the table's commit name it. */
  async commit(): Promise<void> {
    if (this.exists) this.tx.setTxn(APP_ID, BigInt(await this.write()))
  }

  close(): Promise<void> {
    return this.changes.close()
  }
}
