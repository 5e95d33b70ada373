/** A table's commits and their times. Times are milliseconds since 1970. */

import { LakemergeError } from '../../../dsl/errors.js'
import { formatIsoTime } from '../../columns/time/time-text.js'
import type { Run } from '../../run/run.js'
import { mapAtOnce, REQUESTS_AT_ONCE } from '../../storage/concurrent.js'
import type { Action, CommitInfo } from '../actions/actions.js'
import { memberAt } from '../actions/json.js'
import { corruptTable, tableNotFound } from '../errors.js'
import { isActive } from '../metadata/features.js'
import { integerProperty } from '../metadata/properties.js'
import type { Snapshot } from '../snapshot.js'
import { commitLocation, earliestVersion, type LogListing, listLog } from './listing.js'
import { readCommit, replayLog } from './replay.js'

export const ENABLEMENT_VERSION = 'delta.inCommitTimestampEnablementVersion'
export const ENABLEMENT_TIMESTAMP = 'delta.inCommitTimestampEnablementTimestamp'

interface HistoryEntry {
  readonly version: number
  readonly timestamp: number
  /** Empty for a commit without one. */
  readonly info: CommitInfo
}

export function commitInfoOf(actions: readonly Action[] | undefined): CommitInfo {
  return actions?.find((action) => action.commitInfo)?.commitInfo ?? {}
}

/**
 * The version to which the RESTORE at `at` went back, if its commit tells. For a restore to a time, delta-rs records only
 * the time, in milliseconds.
 */
export async function restoredVersion(
  run: Run,
  location: string,
  at: number,
  info: object,
): Promise<number | undefined> {
  const [named, time] = ['version', 'datetime'].map((key) =>
    Number(/^\d+$/.exec(String(memberAt(info, 'operationParameters', key)))?.[0]),
  )
  const version = Number.isNaN(named) && time > 0 ? await versionAt(run, location, time) : named
  return version < at ? version : undefined
}

/** The time that a commit of a table with in-commit timestamps gives itself. */
export function inCommitTimestamp(info: CommitInfo, location: string, version: number): number {
  if (Number.isSafeInteger(info.inCommitTimestamp)) return info.inCommitTimestamp as number
  throw corruptTable(`Version ${version} of the table at ${location} has no in-commit timestamp.`, {
    file: commitLocation(location, version),
  })
}

/** When each commit that is still in the log was made. */
export class CommitTimes {
  /** Ascending. */
  readonly versions: readonly number[]
  readonly #fileTimes = new Map<number, number>()
  /** The first version with an in-commit timestamp. */
  readonly #inCommitFrom: number

  /** `latest` saves loading the table's latest snapshot again. */
  static async load(run: Run, location: string, latest?: Snapshot): Promise<CommitTimes> {
    const snapshot = latest ?? (await replayLog(run, location))
    if (snapshot === undefined) throw tableNotFound(location)
    return new CommitTimes(run, snapshot, await listLog(run, location))
  }

  private constructor(
    private readonly run: Run,
    readonly latest: Snapshot,
    readonly listing: LogListing,
  ) {
    const commits = listing.commits.filter(({ version }) => version <= latest.version)
    this.versions = commits.map(({ version }) => version)
    // Clocks differ and files get copied, so each time is made later than the one before.
    let previous = -Infinity
    for (const { version, modified } of commits) {
      previous = Math.max(Math.floor(modified), previous + 1)
      this.#fileTimes.set(version, previous)
    }
    this.#inCommitFrom = isActive(latest, 'inCommitTimestamp')
      ? (integerProperty(latest, ENABLEMENT_VERSION) ?? 0)
      : Infinity
  }

  /** `info` saves reading the commit again. */
  async timeOf(version: number, info?: CommitInfo): Promise<number> {
    const { location } = this.latest
    const fileTime = this.#fileTimes.get(version)
    if (fileTime === undefined)
      throw this.#notFound(`no commit for version ${version}`, 'Log clean-up may have removed it.')
    if (version < this.#inCommitFrom) return fileTime
    return inCommitTimestamp(info ?? commitInfoOf(await readCommit(this.run, location, version)), location, version)
  }

  /** The last version committed at or before the time, if any. */
  async lastAtOrBefore(time: number): Promise<number | undefined> {
    // File times and in-commit timestamps each ascend, but a copied table's file times may lie after all the others.
    const inCommit = this.versions.filter((version) => version >= this.#inCommitFrom)
    const earlier = this.versions.filter((version) => version < this.#inCommitFrom)
    return (await this.#search(inCommit, time)) ?? this.#search(earlier, time)
  }

  /** The first version committed at or after the time, if any. */
  async firstAtOrAfter(time: number): Promise<number | undefined> {
    const before = (await this.lastAtOrBefore(Math.ceil(time) - 1)) ?? -1
    return this.versions.find((version) => version > before)
  }

  /** The version that was current at the time. As in Spark, a time after the latest commit is refused. */
  async versionAt(time: number): Promise<number> {
    const version = await this.lastAtOrBefore(time)
    const earliest = earliestVersion(this.listing) ?? 0
    if (version === undefined || version < earliest) {
      const first = this.versions.find((each) => each >= earliest) ?? earliest
      const hint = `The earliest that can be read is version ${first}, of ${timeText(await this.timeOf(first))}.`
      throw this.#notFound(`no version as early as ${timeText(time)}`, hint)
    }
    const committed = await this.timeOf(version)
    if (version < this.latest.version || committed === Math.floor(time)) return version
    const hint = `The latest is version ${version}, of ${timeText(committed)}. Leave the time out to read it.`
    throw this.#notFound(`no version as late as ${timeText(time)}`, hint)
  }

  async #search(versions: readonly number[], time: number): Promise<number | undefined> {
    let low = 0
    let high = versions.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if ((await this.timeOf(versions[middle])) <= time) low = middle + 1
      else high = middle
    }
    return versions[low - 1]
  }

  #notFound(what: string, hint: string): LakemergeError {
    const file = this.latest.location
    return new LakemergeError('VERSION_NOT_FOUND', `The table at ${file} has ${what}.`, { hint, file })
  }
}

function timeText(time: number): string {
  return `${formatIsoTime(BigInt(Math.floor(time)) * 1000n).slice(0, -3)}Z`
}

export async function versionAt(run: Run, location: string, time: number): Promise<number> {
  return (await CommitTimes.load(run, location)).versionAt(time)
}

/** The commits that are still in the log, newest first. */
export async function history(run: Run, location: string, limit = Infinity): Promise<HistoryEntry[]> {
  const timeline = await CommitTimes.load(run, location)
  const entries = await mapAtOnce(timeline.versions.toReversed().slice(0, limit), REQUESTS_AT_ONCE, async (version) => {
    const actions = await readCommit(run, location, version)
    const info = commitInfoOf(actions)
    return actions === undefined ? [] : [{ version, timestamp: await timeline.timeOf(version, info), info }]
  })
  return entries.flat()
}
