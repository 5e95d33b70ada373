/** The inner loop of a lookup's search, which runs on this thread or in a worker. version-index.ts describes its arrays. */
import type { Indices } from '../columns/column.js'

export const LOOKUP_TASKS = { lastStarted }

const FETCHED_ROWS = 256
const SINK = new Float64Array(1)

interface Estimate {
  /** As it was given, which a worker hands back. */
  readonly keyOf: Indices
  /** -1 for a row whose key has no version. */
  readonly found: Indices
  readonly isSure: Uint8Array
}

/**
 * For each row, the last version of its key that seems to have started, or else the first, and whether the time surely
 * lies within it. No branch depends on the times, so that the processor can wait for the memory of several rows at once.
 */
function lastStarted(bounds: Float64Array, starts: Int32Array, keyOf: Indices, times: Float64Array): Estimate {
  const [found, isSure] = [new Int32Array(keyOf.length).fill(-1), new Uint8Array(keyOf.length)]
  const [firsts, counts] = [new Int32Array(FETCHED_ROWS), new Int32Array(FETCHED_ROWS)]
  for (let row = 0; row < keyOf.length; row++) {
    const i = row % FETCHED_ROWS
    if (i === 0) fetchVersions(bounds, starts, keyOf.subarray(row, row + FETCHED_ROWS), firsts, counts)
    if (counts[i] === 0) continue
    const time = times[row]
    let at = firsts[i]
    for (let count = counts[i]; count > 1; count -= count >> 1) {
      at += (count >> 1) & -Number(bounds[2 * (at + (count >> 1))] <= time)
    }
    found[row] = at
    isSure[row] = Number(bounds[2 * at] < time) & Number(time < bounds[2 * at + 1])
  }
  return { keyOf, found, isSure }
}

/** Finds where each key's versions are, and prefetches them. Independent loads overlap, and those of a search do not. */
function fetchVersions(
  bounds: Float64Array,
  starts: Int32Array,
  keys: Indices,
  firsts: Indices,
  counts: Int32Array,
): void {
  for (let i = 0; i < keys.length; i++) {
    firsts[i] = keys[i] < 0 ? 0 : starts[keys[i]]
    counts[i] = keys[i] < 0 ? 0 : starts[keys[i] + 1] - firsts[i]
  }
  let seen = 0
  for (let i = 0; i < keys.length; i++)
    if (counts[i] > 0) seen += bounds[2 * firsts[i]] + bounds[2 * (firsts[i] + counts[i]) - 1]
  // Else the compiler would drop the loads.
  SINK[0] = seen
}
