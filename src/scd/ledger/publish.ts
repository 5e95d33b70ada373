/**
 * Writes a version of the ledger. It follows the latest version in the log, which a run that failed may have written,
 * but holds exactly what this run made of the version that counts.
 *
 * A version is pending until a commit of the table names it. A run that changes no row writes a standalone version
 * instead, which counts at once. That is safe only directly on top of the version that counts: then no other run is
 * between its two commits, and any that comes later finds this version in its way and plans again.
 */

import { LakemergeError } from '../../../dsl/errors.js'
import { findField } from '../../../dsl/types.js'
import { DAY_MS } from '../../../dsl/units.js'
import { type Action, type AddFile, removalOf } from '../../log/actions/actions.js'
import { fileKey } from '../../log/actions/paths.js'
import { conflict } from '../../log/commit/conflicts.js'
import { withRetries } from '../../log/commit/retry.js'
import { hasCode } from '../../log/errors.js'
import { durationProperty, fileRetention } from '../../log/metadata/properties.js'
import { commitLocation } from '../../log/read/listing.js'
import { findSnapshot, loadSnapshot, type Snapshot } from '../../log/snapshot.js'
import { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import type { RowChanges } from '../../table/changes/row-changes.js'
import { writeChanges } from '../../table/write/writer.js'
import { compactWith } from '../age/compact.js'
import { PAST_ENTRIES } from '../age/past.js'
import { thresholds } from '../thresholds.js'
import { isGone, type LedgerBase, unusableLedger } from './base.js'
import {
  APP_ID,
  CONTINUES_APP_ID,
  FORMAT_PROPERTY,
  FORMAT_VERSION,
  PAST,
  SIGNATURE_PROPERTY,
  SINCE_PROPERTY,
  STANDALONE_APP_ID,
  TABLE_ID_PROPERTY,
} from './format.js'
import { SNAPSHOT_PREFIX } from './snapshots.js'

const SHORTEST_RETENTION = 30 * DAY_MS
export const DELETION_VECTORS = { 'delta.enableDeletionVectors': 'true' }

export interface LedgerDraft {
  readonly base: LedgerBase
  /** Has the ledger's new schema. It is never committed as it is. */
  readonly draft: Transaction
  /** The files that `changes` were made to. */
  readonly files: readonly AddFile[]
  readonly changes: RowChanges
  /** All snapshots, as `storedSnapshots` gives them. */
  readonly snapshots: ReadonlyMap<string, string>
  /** Whether the table has no need of a commit. */
  readonly mayStandAlone: boolean
  /** Win over the usual ones. */
  readonly properties?: Readonly<Record<string, string>>
}

export interface PublishedLedger {
  readonly version: number
  readonly isStandalone: boolean
}

export async function publishLedger(table: Transaction, ledger: LedgerDraft): Promise<PublishedLedger> {
  const { draft, files, changes } = ledger
  const { wanted, discard } = await writeFiles(draft, files, changes).catch((error: unknown) => {
    throw isGone(error) ? unusableLedger(table.location, 'one of its files is missing', error) : error
  })
  try {
    const published = await withRetries(draft.run, () => commitFiles(table, ledger, wanted))
    if (published !== undefined) return published
    throw conflict(table.location, 'it recorded a snapshot in the ledger')
  } catch (error) {
    // A pending version never counts now, whether it landed or not. A standalone one that landed needs its files.
    const mayCount = ledger.mayStandAlone && (!(error instanceof LakemergeError) || error.code === 'COMMIT_UNKNOWN')
    if (mayCount) throw error
    await discard()
    if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error
    throw new LakemergeError('STORAGE_FAILED', `The ledger at ${draft.location} could not be written.`, {
      hint: 'The table is unchanged. Run again.',
      file: draft.location,
      cause: error,
    })
  }
}

/** Whether a standalone version has appeared since the run found its base. */
export function isOvertaken(base: LedgerBase, latest: Snapshot | undefined): boolean {
  return Number(latest?.txns.get(STANDALONE_APP_ID) ?? -1) > base.latest
}

/** Writes the changes, with a compaction if one is due. Gives all files of the new version. */
async function writeFiles(
  draft: Transaction,
  files: readonly AddFile[],
  changes: RowChanges,
): Promise<{ wanted: AddFile[]; discard(): Promise<void> }> {
  // A ledger of format 1 does not tell its past.
  const past = findField(draft.table.fields, PAST.name) && PAST_ENTRIES
  if (changes.inserted + changes.updated + changes.deleted > 0) compactWith(changes, draft.table, files, past)
  if (changes.rewrittenFiles.length > 0) changes.keepsApart = past?.of
  const { actions, discard } = await writeChanges(draft, changes)
  const removed = new Set(actions.map(({ remove }) => remove?.path))
  const kept = files.filter(({ path }) => !removed.has(path))
  return { wanted: [...kept, ...actions.flatMap(({ add }) => add ?? [])], discard }
}

/** Undefined if the run is overtaken. */
async function commitFiles(
  table: Transaction,
  { base, draft, snapshots, mayStandAlone, properties: given }: LedgerDraft,
  wanted: readonly AddFile[],
): Promise<PublishedLedger | undefined> {
  const { run, location } = draft
  const latest = await latestVersion(run, location, base).catch((error: unknown) => {
    throw isGone(error) ? unusableLedger(table.location, 'its log is damaged', error) : error
  })
  if (isOvertaken(base, latest)) return undefined
  const next = BigInt((latest?.version ?? -1) + 1)
  const isStandalone = mayStandAlone && !base.isDetached && latest?.version === base.snapshot?.version

  const tx = new Transaction(run, location, latest)
  const obsolete = [...(latest?.properties.keys() ?? [])].filter(
    (name) => name === SIGNATURE_PROPERTY || name.startsWith(SNAPSHOT_PREFIX),
  )
  const properties = {
    ...Object.fromEntries(obsolete.map((name) => [name, null])),
    ...ledgerProperties(table),
    ...(snapshots.size > 0 && { 'delta.feature.domainMetadata': 'supported' }),
    ...(wanted.some(({ deletionVector }) => deletionVector) && DELETION_VECTORS),
    ...(latest === undefined && { [SINCE_PROPERTY]: String((table.snapshot?.version ?? -1) + 1) }),
    ...given,
  }
  if (latest === undefined) tx.create({ fields: draft.table.fields, properties })
  else tx.revise({ fields: draft.table.fields, properties })
  // Any other commit that comes first then conflicts with this one.
  tx.setTxn(APP_ID, next)
  if (isStandalone) {
    tx.setTxn(STANDALONE_APP_ID, next)
    tx.setTxn(CONTINUES_APP_ID, BigInt(base.named))
  }
  const actions = [...fileActions(tx.files(), wanted), ...snapshotActions(latest, snapshots)]
  return { version: await tx.commit({ operation: 'WRITE', parameters: { mode: 'Overwrite' }, actions }), isStandalone }
}

/** Mostly the one that the run began with, which spares a second replay of the log. */
async function latestVersion(
  run: Run,
  location: string,
  { snapshot, latest }: LedgerBase,
): Promise<Snapshot | undefined> {
  const exists = async (version: number): Promise<boolean> =>
    (await run.storage.stat(commitLocation(location, version))) !== undefined
  // A clean-up removes the oldest first, so the next version cannot have gone while this one is still there.
  const isUnchanged = snapshot?.version === latest && !(await exists(latest + 1)) && (await exists(latest))
  return isUnchanged ? snapshot : findSnapshot(run, location)
}

function fileActions(present: readonly AddFile[], wanted: readonly AddFile[]): Action[] {
  const [wantedKeys, presentKeys] = [wanted, present].map((list) => new Set(list.map(fileKey)))
  return [
    ...present
      .filter((file) => !wantedKeys.has(fileKey(file)))
      .map((file) => ({ remove: removalOf(file, Date.now(), true) })),
    ...wanted.filter((file) => !presentKeys.has(fileKey(file))).map((file) => ({ add: { ...file, dataChange: true } })),
  ]
}

function snapshotActions(latest: Snapshot | undefined, wanted: ReadonlyMap<string, string>): Action[] {
  const present = latest?.domains ?? new Map<string, string>()
  const removed = [...present].filter(([domain]) => domain.startsWith(SNAPSHOT_PREFIX) && !wanted.has(domain))
  const added = [...wanted].filter(([domain, json]) => present.get(domain) !== json)
  return [
    ...removed.map(([domain, configuration]) => ({ domainMetadata: { domain, configuration, removed: true } })),
    ...added.map(([domain, configuration]) => ({ domainMetadata: { domain, configuration, removed: false } })),
  ]
}

/** Old versions are kept for as long as the table can be restored to a version that names them. */
export function ledgerProperties({ table }: Transaction): Record<string, string> {
  const logRetention = durationProperty(table, 'delta.logRetentionDuration') ?? 0
  const retention = `interval ${Math.ceil(Math.max(SHORTEST_RETENTION, logRetention, fileRetention(table)) / DAY_MS)} days`
  return {
    [FORMAT_PROPERTY]: String(FORMAT_VERSION),
    [TABLE_ID_PROPERTY]: table.metadata.id,
    'delta.logRetentionDuration': retention,
    'delta.deletedFileRetentionDuration': retention,
    // A commit that the table never names must not clean up the version that it does name.
    'delta.enableExpiredLogCleanup': 'false',
  }
}

/** Removes what no version within the retention needs. The run has succeeded, whatever happens here. */
export async function tidyLedger(run: Run, location: string, version: number): Promise<void> {
  if (version === 0 || version % thresholds.versionsBetweenTidying !== 0) return
  try {
    const [{ vacuum }, { removeExpiredLog }] = await Promise.all([
      import('../../table/maintenance/vacuum.js'),
      import('../../log/commit/clean-up.js'),
    ])
    await vacuum(run, location)
    await removeExpiredLog(run, await loadSnapshot(run, location))
  } catch {
    // The next time makes up for it.
  }
}
