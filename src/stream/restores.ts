/**
 * Rewinding a stream when its target was restored to an earlier version, so that the undone batches are loaded again.
 *
 * A RESTORE, by any engine, leaves the `txn` actions as they were. So the stream reads the commits that it has not seen,
 * newest first, and follows each RESTORE back to the version that it names, until it meets a batch of its own:
 *
 *     version   0        1        2        3
 *     commit    batch 0  batch 1  batch 2  RESTORE to 0      Batch 0 is kept. Batches 1 and 2 are undone.
 *
 * Batch numbers are not used again: the next one here is 3.
 */

import { hasCode } from '../log/errors.js'
import { commitInfoOf, restoredVersion } from '../log/read/history.js'
import { readCommit } from '../log/read/replay.js'
import { loadSnapshot, type Snapshot } from '../log/snapshot.js'
import { checkAborted, type Run } from '../run/run.js'
import type { StreamCheckpoint } from './checkpoint/checkpoint.js'
import { type Offset, type Rewind, unusable } from './checkpoint/records.js'
import { batchAppId, streamInfoOf } from './target.js'

/** An idle stream records how far it has read only if that saves the next run this many commits. */
const COMMITS_WORTH_AN_ENTRY = 10

interface Restore {
  /** The last batch that the restored version holds, or -1. */
  readonly kept: number
  /** A Delta source's offset after that batch, if its commit tells. */
  readonly offset?: Offset
  /** The first batch that was committed after the restore, by a process that had not seen it yet. */
  readonly later?: number
}

/** Returns whether the checkpoint is still as it was. The target must agree with it (target.ts). */
export async function followRestores(run: Run, target: Snapshot, checkpoint: StreamCheckpoint): Promise<boolean> {
  const { done, marks } = checkpoint.state
  if (done === undefined) return true
  const targetVersion = target.version
  const restore = await findRestore(run, target, checkpoint)
  if (restore === undefined && targetVersion - (marks.targetVersion ?? targetVersion) < COMMITS_WORTH_AN_ENTRY)
    return true
  const { rewind, loss } = restore === undefined ? {} : rewindFor(restore, done.batch, target, checkpoint)
  const isRecorded = await checkpoint.record({ kind: 'note', advance: { targetVersion, rewind } })
  if (isRecorded && loss)
    run.warnings.note(`A restore of ${target.location} undid rows that are not loaded again: ${loss}.`)
  return false
}

async function findRestore(run: Run, target: Snapshot, checkpoint: StreamCheckpoint): Promise<Restore | undefined> {
  const { location } = target
  const appId = batchAppId(checkpoint.id)
  const seen = checkpoint.state.marks.targetVersion
  let isRestored = false
  let later: number | undefined
  for (let version = target.version; isRestored || version > (seen ?? -1); version--) {
    checkAborted(run)
    const actions = version < 0 ? undefined : await readCommit(run, location, version)
    if (actions === undefined) {
      return isRestored ? { kept: await batchAt(run, location, version + 1, checkpoint), later } : undefined
    }
    const info = commitInfoOf(actions)
    const batch = actions.find(({ txn }) => txn?.appId === appId)?.txn?.version
    if (info.operation === 'RESTORE') {
      isRestored = true
      const restored = await restoredVersion(run, location, version, info).catch(unlessGone)
      if (restored === undefined) throw cannotFollow(checkpoint, location, 'a version that its log does not tell')
      version = restored + 1
    } else if (batch !== undefined) {
      if (isRestored) return { kept: Number(batch), offset: streamInfoOf(info).offset, later }
      // A checkpoint that never recorded a version is looked at only from its last batch on.
      if (seen === undefined) return undefined
      later = Number(batch)
    }
  }
  return undefined
}

/** The last batch as of a version before which the log has been cleaned up, or has not begun. */
async function batchAt(run: Run, location: string, version: number, checkpoint: StreamCheckpoint): Promise<number> {
  if (version === 0) return -1
  const snapshot = await loadSnapshot(run, location, { version }).catch(unlessGone)
  if (snapshot === undefined) throw cannotFollow(checkpoint, location, 'a version whose log is gone')
  return Number(snapshot.txns.get(batchAppId(checkpoint.id)) ?? -1)
}

function rewindFor(
  { kept, offset, later }: Restore,
  lastBatch: number,
  target: Snapshot,
  checkpoint: StreamCheckpoint,
): { rewind?: Rewind; loss?: string } {
  const { marks, files } = checkpoint.state
  if (marks.undone?.some(({ first, last }) => first <= kept && kept <= last)) {
    throw cannotFollow(checkpoint, target.location, `a version with batch ${kept}, which an earlier restore had undone`)
  }
  const rewind = { first: kept + 1, last: (later ?? lastBatch + 1) - 1, time: Date.now(), version: target.version }
  if (rewind.first > rewind.last) return {}
  if (marks.log !== undefined)
    return { rewind, loss: 'Postgres no longer has those changes, so the table is copied anew' }
  if (marks.offset !== undefined) {
    const from = kept < 0 ? marks.firstOffset : offset
    if (from !== undefined && later === undefined) return { rewind: { ...rewind, offset: from } }
    return {
      loss: later === undefined ? 'the offset of that time is not recorded' : 'a batch has been committed since',
    }
  }
  const { horizon = Number.NEGATIVE_INFINITY, untracked = -1 } = marks
  const undone = [...files.values()].filter(({ batch = -1 }) => rewind.first <= batch && batch <= rewind.last)
  const isLost = untracked >= rewind.first || undone.some((file) => file.committed === null || file.modified < horizon)
  const loss = 'their files were cleaned away, are older than maxFileAge, or were loaded by an earlier release'
  return { rewind, loss: isLost ? loss : undefined }
}

function unlessGone(error: unknown): undefined {
  if (hasCode(error, 'VERSION_NOT_FOUND', 'CORRUPT_TABLE', 'FILE_NOT_FOUND')) return undefined
  throw error
}

function cannotFollow({ location }: StreamCheckpoint, table: string, what: string): Error {
  const message = `The table at ${table} was restored to ${what}, so the stream cannot tell what it holds.`
  return unusable(location, message, 'Restore the table to another version, or load it afresh with a new checkpoint.')
}
