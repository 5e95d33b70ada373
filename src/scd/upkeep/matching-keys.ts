/**
 * The keys that a condition means: those with a row that meets it. A key that has no row left is judged by its traces
 * instead, which are its ledger entries and the rows that old files still hold.
 */
import { type Field, sameType } from '../../../dsl/types.js'
import { type Batch, project, takeRows } from '../../columns/batch.js'
import { isNull } from '../../columns/column.js'
import { rowsWhere } from '../../columns/indices.js'
import type { Bound } from '../../evaluate/bind.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { conditionFilter } from '../../evaluate/skipping.js'
import type { AddFile } from '../../log/actions/actions.js'
import { hasCode } from '../../log/errors.js'
import type { Snapshot } from '../../log/snapshot.js'
import { fieldsRead, scanFiles } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { KeySet } from './key-set.js'
import type { StoredLedger, TableTransaction } from './stored-ledger.js'

interface KeySearch {
  readonly keys: readonly Field[]
  readonly condition: Bound
  /** Files whose rows are no longer the table's. Those that are gone are skipped. */
  readonly formerFiles?: readonly AddFile[]
  /** Keys of which a trace elsewhere meets the condition. */
  readonly otherTraces?: readonly Batch[]
}

export async function matchingKeys(tx: TableTransaction, ledger: StoredLedger, search: KeySearch): Promise<KeySet> {
  const { keys, condition } = search
  const inputs = fieldsRead(tx.table.fields, condition)
  const found: Batch[] = []
  for await (const part of scanMatching(tx, inputs, conditionFilter(condition))) {
    const rows = rowsPassing(condition, [part.batch])
    if (rows.length > 0) found.push(await part.read(keys, rows))
  }
  const traces = [...(await inLedger(ledger, search, inputs)), ...(await inFormerFiles(tx, search, inputs))]
  const traced = new KeySet(keys, [...traces, ...(search.otherTraces ?? [])])
  const hasRows = await keysWithRows(tx, traced)
  const gone = rowsWhere(traced.size, (key) => hasRows[key] === 0)
  return new KeySet(keys, [...found, takeRows(traced.rows, gone)])
}

async function keysWithRows(tx: TableTransaction, keys: KeySet): Promise<Uint8Array> {
  const hasRows = new Uint8Array(keys.size)
  for await (const { batch } of keys.size > 0 ? scanMatching(tx, keys.rows.fields, keys.filter()) : [])
    for (const key of keys.find(batch)) if (key >= 0) hasRows[key] = 1
  return hasRows
}

async function inLedger(ledger: StoredLedger, { keys, condition }: KeySearch, inputs: Field[]): Promise<Batch[]> {
  const columns = inputs.flatMap((each) => {
    const column = ledger.columnOf(each)
    return column !== undefined && sameType(column.type, each.type) ? [column] : []
  })
  if (columns.length < inputs.length) return []
  const found: Batch[] = []
  for await (const part of ledger.scan(columns)) {
    const entries = { ...part.batch, fields: inputs }
    // A null of an entry need not be the key's value: a delete has nothing else.
    const isKnown = (row: number): boolean => entries.columns.every((column) => !isNull(column, row))
    const rows = rowsPassing(condition, [entries]).filter(isKnown)
    if (rows.length > 0) found.push(await part.read(ledger.keyColumns(keys), rows))
  }
  return found
}

async function inFormerFiles(tx: TableTransaction, search: KeySearch, inputs: Field[]): Promise<Batch[]> {
  const { keys, condition, formerFiles = [] } = search
  const fields = [...new Set([...keys, ...inputs])]
  const found: Batch[] = []
  for (const file of formerFiles) {
    try {
      for await (const { batch } of scanFiles(tx.run, tx.table, [file], fields, conditionFilter(condition))) {
        // A file from before a column was added or renamed reads as null there.
        const isKnown = (row: number): boolean => batch.columns.every((column) => !isNull(column, row))
        found.push(takeRows(project(batch, keys), rowsPassing(condition, [batch]).filter(isKnown)))
      }
    } catch (error) {
      // It was vacuumed, or is from before a column changed its type.
      if (!hasCode(error, 'FILE_NOT_FOUND', 'SCHEMA_MISMATCH', 'TYPE_MISMATCH')) throw error
    }
  }
  return found
}

/** The file with all the rows that it holds, also those that a deletion vector hides. */
export function unmasked(file: AddFile): AddFile {
  return { ...file, deletionVector: undefined }
}

/** The files in which rows that were deleted or updated may still lie. */
export function formerFilesOf({ files, tombstones }: Snapshot): AddFile[] {
  const removed = tombstones.flatMap(({ path, size, partitionValues }) =>
    size === undefined || partitionValues === undefined
      ? []
      : [{ path, size, partitionValues, modificationTime: 0, dataChange: false }],
  )
  const all = [...removed, ...files.filter(({ deletionVector }) => deletionVector !== undefined).map(unmasked)]
  return [...new Map(all.map((file) => [file.path, file])).values()]
}
