/**
 * Finds the version of the ledger that belongs to the table as it is now. The table's `txn` action names a version, and
 * standalone versions may continue that one (publish.ts). RESTORE does not take `txn` actions back, so the commits since
 * our last one are looked at too.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { hasCode } from '../../log/errors.js'
import { restoredVersion } from '../../log/read/history.js'
import { readCommit } from '../../log/read/replay.js'
import { findSnapshot, loadSnapshot, type Snapshot } from '../../log/snapshot.js'
import type { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import { readDefinition } from '../define/definition.js'
import {
  APP_ID,
  CONTINUES_APP_ID,
  FORMAT_PROPERTY,
  FORMAT_VERSION,
  ledgerLocation,
  SINCE_PROPERTY,
  STANDALONE_APP_ID,
  TABLE_ID_PROPERTY,
} from './format.js'

export interface LedgerBase {
  /** Absent if the ledger is empty. */
  readonly snapshot?: Snapshot
  /** The version that the table's `txn` action names, or -1. */
  readonly named: number
  /** The last version in the ledger's log, whether it counts or not, or -1. */
  readonly latest: number
  /** The table was restored or emptied, or the ledger given up, so the table's next commit must name a new version. */
  readonly isDetached: boolean
  /** For a ledger of format 1: the physical name of each column, by the lower-case name that it had then. */
  readonly formerIds?: ReadonlyMap<string, string>
}

/** The ledger, nothing if there is none, or the reason why it is lost. */
type Resolved = { readonly snapshot?: Snapshot; readonly isDetached: boolean } | string

export async function findLedgerBase(tx: Transaction, lostLedger: ScdSpec['lostLedger']): Promise<LedgerBase> {
  tx.readTxn(APP_ID)
  const { problem, ...base } = await inspectLedger(tx.run, tx.location, tx.snapshot)
  if (problem === undefined) return base
  if (lostLedger === 'restart') return afresh(base)
  throw unusableLedger(tx.location, problem)
}

export async function inspectLedger(
  run: Run,
  location: string,
  table: Snapshot | undefined,
): Promise<LedgerBase & { readonly problem?: string }> {
  const latest = await findSnapshot(run, ledgerLocation(location)).catch((error: unknown) => {
    if (!isGone(error)) throw error
    return undefined
  })
  const place = { named: Number(table?.txns.get(APP_ID) ?? -1), latest: latest?.version ?? -1 }
  const found = table === undefined ? { isDetached: false } : await resolve(run, table, latest)
  return typeof found === 'string' ? { ...place, isDetached: true, problem: found } : { ...place, ...found }
}

/** Goes on without what the ledger holds. */
export function afresh({ named, latest }: LedgerBase): LedgerBase {
  return { named, latest, isDetached: named >= 0 || latest >= 0 }
}

export function unusableLedger(table: string, problem: string, cause?: unknown): LakemergeError {
  return new LakemergeError('LEDGER_UNUSABLE', `The table's ledger of events cannot be used: ${problem}.`, {
    hint: 'Put the _lakemerge folder back as it was. Or remove it and run once with lostLedger: restart, to go on from the rows alone.',
    file: ledgerLocation(table),
    cause,
  })
}

export function isGone(error: unknown): boolean {
  return hasCode(error, 'TABLE_NOT_FOUND', 'VERSION_NOT_FOUND', 'FILE_NOT_FOUND', 'CORRUPT_TABLE')
}

async function resolve(run: Run, table: Snapshot, latest: Snapshot | undefined): Promise<Resolved> {
  const named = table.txns.get(APP_ID)
  if (named === undefined) return resolveUnnamed(run, table, latest)
  let version = table.version
  for (; version > 0; version--) {
    const actions = await readCommit(run, table.location, version)
    if (actions === undefined || actions.some((action) => action.txn?.appId === APP_ID)) break
    const info = actions.find((action) => action.commitInfo)?.commitInfo
    if (info?.operation === 'RESTORE') return resolveRestored(run, table, version, info, latest)
    const wasEmptied = table.files.length === 0 && actions.some((action) => action.remove?.dataChange)
    if (wasEmptied) return { isDetached: true }
  }
  try {
    const snapshot =
      (await continuation(run, Number(named), latest)) ?? (await versionOf(run, table, Number(named), latest))
    checkFormat(snapshot)
    return Number(snapshot.properties.get(SINCE_PROPERTY)) <= version
      ? { snapshot, isDetached: false }
      : 'it was started afresh after that version'
  } catch (error) {
    if (isGone(error)) return `its version ${named}, which the table names, is missing or damaged`
    throw error
  }
}

async function resolveUnnamed(run: Run, table: Snapshot, latest: Snapshot | undefined): Promise<Resolved> {
  const isOwn = latest?.properties.get(TABLE_ID_PROPERTY) === table.metadata.id
  // A commit of ours would have named the ledger, so someone else has emptied the table since it began.
  const beganAfterLastCommit = isOwn && Number(latest?.properties.get(SINCE_PROPERTY)) > table.version
  if (table.files.length === 0 && !beganAfterLastCommit) return { isDetached: latest !== undefined }
  const mayExpire = table.properties.has('delta.setTransactionRetentionDuration')
  const definition = readDefinition(table)
  const hadLedger = definition ? definition.hasLedger : mayExpire && latest?.properties.get(FORMAT_PROPERTY) === '1'
  if (hadLedger) {
    return mayExpire && latest
      ? 'the record that names it has expired under delta.setTransactionRetentionDuration'
      : 'the table had one and no longer names it, as happens to a clone'
  }
  const snapshot = isOwn ? await continuation(run, -1, latest) : undefined
  if (snapshot !== undefined) checkFormat(snapshot)
  return { snapshot, isDetached: false }
}

/** The last of the standalone versions that follow the named one. */
async function continuation(run: Run, named: number, latest: Snapshot | undefined): Promise<Snapshot | undefined> {
  const standaloneAfter = (ledger: Snapshot): number =>
    Number(ledger.txns.get(CONTINUES_APP_ID)) === named ? Number(ledger.txns.get(STANDALONE_APP_ID)) : -1
  if (latest === undefined || Number(latest.txns.get(STANDALONE_APP_ID) ?? -1) <= named) return undefined
  const at = (version: number): Promise<Snapshot> | Snapshot =>
    version === latest.version ? latest : loadSnapshot(run, latest.location, { version })
  if (standaloneAfter(latest) > named) return at(standaloneAfter(latest))
  // The table was restored, so the latest standalone version belongs to a future that is gone.
  let last: Snapshot | undefined
  for (let version = named + 1; version <= latest.version; version++) {
    const next = await at(version)
    if (standaloneAfter(next) !== version) break
    last = next
  }
  return last
}

async function versionOf(run: Run, table: Snapshot, version: number, latest: Snapshot | undefined): Promise<Snapshot> {
  return latest?.version === version ? latest : loadSnapshot(run, ledgerLocation(table.location), { version })
}

async function resolveRestored(
  run: Run,
  { location }: Snapshot,
  at: number,
  info: object,
  latest: Snapshot | undefined,
): Promise<Resolved> {
  try {
    const version = await restoredVersion(run, location, at, info)
    if (version === undefined) return `version ${at} restored the table without recording to which version`
    const found = await resolve(run, await loadSnapshot(run, location, { version }), latest)
    return typeof found === 'string' ? found : { ...found, isDetached: true }
  } catch (error) {
    if (isGone(error)) return `version ${at} restored the table to a version whose log is gone`
    throw error
  }
}

function checkFormat(ledger: Snapshot): void {
  const format = ledger.properties.get(FORMAT_PROPERTY)
  if (format === '1' || format === String(FORMAT_VERSION)) return
  const message = `The ledger has format ${format}; this release knows formats 1 and ${FORMAT_VERSION}.`
  throw new LakemergeError('LEDGER_UNUSABLE', message, { hint: 'Upgrade lakemerge.', file: ledger.location })
}
