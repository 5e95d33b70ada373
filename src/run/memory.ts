/**
 * The memory budget: how much of `memoryLimit` each holder of rows may keep before it spills to temporary files, or
 * works in parts. The shares are small, since a step also makes copies of what it holds, and the collector frees those late.
 */
import type { Run } from './run.js'

const SHARES = {
  /** A source's rows, while their types are not settled or they must be read twice. */
  source: 1 / 8,
  /** One part of a source, cut by key. Its index, its changes and the scan of the table need room beside it. */
  keyPartition: 1 / 5,
  /** A copy of such a part that the workers share. A larger one is left to one thread. */
  sharedSource: 1 / 10,
  /** A first load's rows, until it is known which keys come twice. */
  orderedPartitions: 1 / 8,
  /** The digests of a table's open rows, with which a snapshot's are compared. */
  digests: 1 / 3,
  /** The rows of a snapshot that differ from the table's. */
  snapshot: 1 / 16,
  /** The keys that a snapshot lacks. */
  missingKeys: 1 / 16,
  /** Updated rows that wait for the writer. */
  updates: 1 / 8,
  /** New rows that wait for the writer. */
  inserts: 1 / 16,
  /** Rows that wait to fill a row group of a new file. */
  newFiles: 1 / 16,
  /** Each of the rows of the tables that a source looks up in, and its own rows that wait for them. */
  lookups: 1 / 8,
  /** DuckDB, while it runs a source's query. */
  query: 1 / 3,
  /** Rows that wait to be written to the quarantine. */
  quarantine: 1 / 32,
  /** Rows to be sorted, of which a joined copy and a sorted copy are made. */
  sort: 1 / 4,
}

/** Roughly what rewriting one large row group takes. */
const BYTES_FOR_A_REWRITE = 512 * 1024 ** 2

/** In bytes. */
export function memoryFor({ memoryLimit }: Pick<Run, 'memoryLimit'>, holder: keyof typeof SHARES): number {
  return memoryLimit * SHARES[holder]
}

/** How many files there is room to rewrite at once. */
export function rewritesThatFit({ memoryLimit }: Pick<Run, 'memoryLimit'>): number {
  return Math.max(1, Math.floor(memoryLimit / BYTES_FOR_A_REWRITE))
}
