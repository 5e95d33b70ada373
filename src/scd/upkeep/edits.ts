/**
 * Takes an UPDATE or a DELETE of an SCD table to its ledger, so that a value which the rows no longer have is not kept
 * there, and never comes back from there. A key without rows loses its entries. Those of any other edited key lose their
 * values and become `edited`, which tells the next run to go by the rows (recall/recall.ts, `afterEdit`).
 */
import { BOOLEAN, type Field, findField, STRING } from '../../../dsl/types.js'
import { type Batch, beside, nullBatch, takeRows } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { lowerBound, rowsWhere } from '../../columns/indices.js'
import { constantColumn } from '../../columns/values.js'
import { hasCode } from '../../log/errors.js'
import type { RowChanges } from '../../table/changes/row-changes.js'
import type { Plan } from '../../table/plan.js'
import { scanFiles } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { AHEAD, ARRIVED, KIND, PAST } from '../ledger/format.js'
import { KeySet } from './key-set.js'
import { StoredLedger, type TableTransaction } from './stored-ledger.js'

/** `assigned` names the columns that an update sets. It is absent for a delete. */
export async function withLedgerEdits(tx: TableTransaction, plan: Plan, assigned?: readonly string[]): Promise<Plan> {
  const { changes } = plan
  if (changes.editedFiles.length + changes.droppedFiles.length === 0) return plan
  try {
    const ledger = await StoredLedger.open(tx)
    const isInLedger = (name: string): boolean => {
      const field = findField(tx.table.fields, name)
      return field === undefined || ledger.columnOf(field) !== undefined
    }
    if (ledger.identity === undefined || ledger.files.length === 0 || assigned?.some(isInLedger) === false) return plan
    const isEmptied = await editEntries(tx, ledger, changes, ledger.keyFields(ledger.identity.keys))
    return {
      ...plan,
      async beforeCommit() {
        // An emptied table starts afresh by naming no ledger. The empty version only lets vacuum take the old files.
        if (isEmptied) await ledger.write()
        else if (ledger.changes.editedFiles.length + ledger.maskedFiles.length > 0) await ledger.commit()
      },
      close: () => ledger.close(),
    }
  } catch (error) {
    if (!hasCode(error, 'LEDGER_UNUSABLE')) {
      await changes.close()
      throw error
    }
    const message = `The rows were changed, but their old values may live on in the ledger. ${error.message}`
    tx.run.warnings.add({ code: error.code, message, hint: error.hint })
    return plan
  }
}

/** Answers whether the table is left without rows. */
async function editEntries(
  tx: TableTransaction,
  ledger: StoredLedger,
  changes: RowChanges,
  keyFields: readonly Field[],
): Promise<boolean> {
  const emptied = new Set(changes.droppedFiles.map(({ path }) => path))
  const touched: Batch[] = []
  if (emptied.size < tx.snapshot.files.length) {
    for await (const { batch } of scanFiles(tx.run, tx.table, changes.droppedFiles, keyFields)) touched.push(batch)
  }
  for (const { file, touched: edited, deleted } of changes.editedFiles) {
    let rows = 0
    for await (const { batch, positions } of scanFiles(tx.run, tx.table, [file], keyFields)) {
      const which = rowsWhere(batch.length, (row) => has(edited, positions[row]))
      touched.push(takeRows(batch, which))
      rows += batch.length
    }
    if (rows === deleted.length) emptied.add(file.path)
  }
  if (emptied.size === tx.snapshot.files.length) {
    ledger.files = []
    return true
  }

  const keys = new KeySet(keyFields, touched)
  const hasRows = changes.updated > 0 ? undefined : await keysLeft(tx, keys, changes, emptied)
  for await (const { part, positions, keyOf } of ledger.entriesOf(keys)) {
    const stays = (_: number, i: number): boolean => hasRows?.[keyOf[i]] !== 0
    const [kept, gone] = [positions.filter(stays), positions.filter((each, i) => !stays(each, i))]
    ledger.changes.delete(part.file, gone)
    await ledger.changes.update(part.file, kept, blanked(ledger, keyFields, kept.length))
  }
  return false
}

function has(ascending: Indices, position: number): boolean {
  return ascending[lowerBound(ascending, position)] === position
}

/** 1 for each key that still has a row after the deletes. */
async function keysLeft(
  tx: TableTransaction,
  keys: KeySet,
  changes: RowChanges,
  emptied: ReadonlySet<string>,
): Promise<Uint8Array> {
  const deleted = new Map(changes.editedFiles.map((each) => [each.file.path, each.deleted]))
  const hasRows = new Uint8Array(keys.size)
  for await (const { file, batch, positions } of scanMatching(tx, keys.rows.fields, keys.filter())) {
    if (emptied.has(file.path)) continue
    const gone = deleted.get(file.path) ?? new Int32Array(0)
    for (const [row, key] of keys.find(batch).entries()) if (key >= 0 && !has(gone, positions[row])) hasRows[key] = 1
  }
  return hasRows
}

/** The cells that change in an entry which keeps only its key and its place in time. */
function blanked(ledger: StoredLedger, keys: readonly Field[], length: number): Batch {
  const { fields } = ledger.draft.table
  const keyColumns = ledger.keyColumns(keys)
  const values = fields.filter(
    (each) => ledger.labels.get(each.name)?.startsWith('sequence:') === false && !keyColumns.includes(each),
  )
  const kind = { fields: [KIND], columns: [constantColumn(STRING, 'edited', length)], length }
  // The key's next fold has to meet the entry, so it is marked and leaves the past. Format 1 treats all its entries so.
  const flags = [AHEAD, PAST].filter(({ name }) => findField(fields, name))
  const marks = { fields: flags, columns: flags.map((each) => constantColumn(BOOLEAN, each === AHEAD, length)), length }
  return beside(nullBatch([ARRIVED, ...values], length), beside(kind, marks))
}
