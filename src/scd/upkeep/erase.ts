/**
 * Erases keys in one commit. The other files of this folder are the rest of an SCD table's upkeep.
 *
 * 1. Find the keys that the condition means (matching-keys.ts).
 * 2. Replace each file that holds a row of theirs, even one that a deletion vector already hides.
 * 3. Remove their entries from the ledger.
 * 4. Keep a salted digest of each, so that no later load brings it back (erased-keys.ts).
 * 5. Once that is committed, remove their rows from the table's quarantines (erase-quarantine.ts).
 *
 * Earlier versions still hold the rows, until they expire or purge.ts ends them.
 */

import { LakemergeError } from '../../../dsl/errors.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { pick } from '../../columns/indices.js'
import { type Bound, bindCondition } from '../../evaluate/bind.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import { deleteWhere, removalMetrics, tableScope } from '../../table/operations/delete.js'
import type { Plan } from '../../table/plan.js'
import { scanFiles } from '../../table/read/scan.js'
import { Quarantines } from './erase-quarantine.js'
import { ErasedKeys, readErasedRecord } from './erased-keys.js'
import type { KeySet } from './key-set.js'
import { formerFilesOf, matchingKeys, unmasked } from './matching-keys.js'
import { StoredLedger, type TableTransaction } from './stored-ledger.js'

export interface ErasePlan extends Plan {
  /** Null for a table that has no keys, of which only the rows that meet the condition go. */
  readonly erasedKeys: number | null
  readonly ledger: StoredLedger
  readonly quarantines: readonly string[]
  /** To be called after the commit, or in place of it. Gives the number of rows. */
  eraseQuarantined(dryRun: boolean): Promise<number>
}

export async function planErase(tx: TableTransaction, where: Expr, alias?: string): Promise<ErasePlan> {
  const condition = bindCondition(where, tableScope(tx, alias))
  const ledger = await StoredLedger.open(tx)
  const ids = keyIdsOf(tx, ledger)
  const erased = await ErasedKeys.load(tx.run, tx.table, ids)
  const erasedBefore = erased.size
  const changes = new RowChanges(tx.run)
  changes.replacesFiles = true

  const keyFields = ledger.keyFields(ids ?? [])
  const quarantines = await Quarantines.of(tx.run, tx.snapshot, keyFields, condition)
  const keys =
    ids &&
    (await matchingKeys(tx, ledger, {
      keys: keyFields,
      condition,
      formerFiles: formerFilesOf(tx.snapshot),
      otherTraces: await quarantines.matchingKeys(),
    }))
  if (keys === undefined) await removeRowsWhere(tx, changes, condition)
  else if (keys.size > 0) {
    await removeRowsOf(tx, changes, keys)
    for await (const { part, positions } of ledger.entriesOf(keys)) ledger.changes.delete(part.file, positions)
    erased.add(keys.rows)
  }
  const dataChange = changes.deleted + changes.droppedFiles.length > 0
  return {
    changes,
    dataChange,
    ledger,
    erasedKeys: keys?.size ?? null,
    quarantines: quarantines.paths,
    eraseQuarantined: (dryRun) => quarantines.erase(erased, keys?.rows, dryRun),
    operation: 'ERASE',
    // The condition would name the very key that is to go.
    parameters: {},
    metrics: (written) => ({
      numDeletedRows: changes.deleted,
      numDeletedLedgerEntries: ledger.changes.deleted,
      ...(keys && { numErasedKeys: keys.size }),
      ...removalMetrics(written),
      numAddedFiles: written.filesAdded,
    }),
    async beforeCommit() {
      if (erased.size > erasedBefore) await erased.save(tx)
      if (erased.size > erasedBefore || ledger.changes.deleted > 0 || dataChange) await ledger.commit()
    },
    close: () => ledger.close(),
  }
}

function keyIdsOf({ table, location }: TableTransaction, ledger: StoredLedger): readonly string[] | undefined {
  const [recorded, defined] = [readErasedRecord(table)?.keys, ledger.identity?.keys]
  if (recorded && defined && String(recorded.toSorted()) !== String(defined.toSorted())) {
    throw new LakemergeError('SCHEMA_MISMATCH', 'The table had other key columns when keys were last erased.', {
      hint: 'Unset the property lakemerge.erased, after which loads can bring those keys back.',
      file: location,
    })
  }
  if (recorded !== undefined || defined !== undefined || ledger.files.length === 0) return recorded ?? defined
  throw new LakemergeError('INVALID_OPTION', 'The table has a ledger, but does not say what its keys are.', {
    hint: 'Run "lakemerge rebuild" with its spec first, which records them.',
    file: location,
  })
}

async function removeRowsOf(tx: TableTransaction, changes: RowChanges, keys: KeySet): Promise<void> {
  const { run, table } = tx
  const [{ fields }, filter] = [keys.rows, keys.filter()]
  for await (const { file, positions, batch } of scanFiles(run, table, tx.files(filter), fields, filter))
    changes.delete(file, pick(positions, keys.rowsIn(batch)))
  // The statistics of a file with a deletion vector may leave out the hidden rows, so its footer is asked.
  for (const file of tx.files().filter(({ deletionVector }) => deletionVector !== undefined))
    for await (const { batch } of scanFiles(run, table, [unmasked(file)], fields, filter))
      if (keys.rowsIn(batch).length > 0) changes.rewriteFile(file)
}

/** Without keys there is no telling which hidden rows are earlier forms of these, so none may stay. */
async function removeRowsWhere(tx: TableTransaction, changes: RowChanges, condition: Bound): Promise<void> {
  await deleteWhere(tx, changes, condition)
  const masked = tx.files().filter(({ deletionVector }) => deletionVector !== undefined)
  for (const file of masked) changes.rewriteFile(file)
}
