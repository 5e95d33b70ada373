/**
 * Keeps the files of an SCD table and of its ledger few, at a cost that does not grow with their age.
 *
 * Each run adds a small file. When enough have gathered, a run rewrites them, together with its own changes, into one for
 * the present and one for the past (past.ts). Files of the past are joined only with others of about their size, as in a
 * log-structured merge tree, so there are only a few of them, and a row is rewritten only a few times in its life.
 */
import type { AddFile } from '../../log/actions/actions.js'
import { mayMatch } from '../../log/actions/statistics.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import type { Transaction } from '../../log/transaction.js'
import { totalSize } from '../../storage/storage.js'
import type { RowChanges } from '../../table/changes/row-changes.js'
import { bySpelling } from '../../table/maintenance/optimize.js'
import { rowOrderOf } from '../../table/maintenance/ordering.js'
import { filesByPartition } from '../../table/write/partition-rows.js'
import { fileSizeOf } from '../../table/write/writer.js'
import type { ScdLayout } from '../define/layout.js'
import { namesOf } from '../define/shape.js'
import { thresholds } from '../thresholds.js'
import { closedVersions, type PastRows } from './past.js'

/** A file is rewritten for the sake of small ones only if it is at most this many times their size. */
const MOST_SIZE_RATIO = 16
/** Larger files of current rows cost a run no more apart than joined, and joining them would rewrite the whole table. */
const MOST_SMALL_BYTES = 16 * 1024 ** 2

/** Of one partition. Empty unless there are `due` small files that are worth joining. */
export function filesToCompact(
  table: TableDefinition,
  files: readonly AddFile[],
  past: PastRows | undefined,
  due: number,
): AddFile[] {
  const hasRoom = (file: AddFile): boolean => file.size < fileSizeOf(table) / 2
  const isSmall = (file: AddFile): boolean => hasRoom(file) && file.size < MOST_SMALL_BYTES
  const bySize = files.filter((file) => file.clusteringProvider === undefined).sort((a, b) => a.size - b.size)
  const present = new Set(bySize.filter((file) => past === undefined || mayMatch(table, file, past.mayHavePresent)))
  const chosen = [...present].filter(isSmall)
  const isTooLarge = (): boolean => chosen[chosen.length - 1].size > MOST_SIZE_RATIO * totalSize(chosen.slice(0, -1))
  while (chosen.length > 1 && isTooLarge()) chosen.pop()
  // A file whose rows have all been closed joins the past without a compaction, so those count too.
  const joined = toJoin(bySize.filter((file) => !present.has(file) && hasRoom(file)))
  if (chosen.length + joined.length < due) return []

  // Large files take turns to shed their past, the longest unwritten first.
  let budget = MOST_SIZE_RATIO * totalSize(chosen)
  const isMixed = (file: AddFile): boolean =>
    !isSmall(file) &&
    (file.deletionVector !== undefined || (past !== undefined && mayMatch(table, file, past.mayHavePast)))
  const mixed = [...present].filter(isMixed).sort((a, b) => a.modificationTime - b.modificationTime)
  for (const file of mixed) {
    budget -= file.size
    if (budget >= 0) chosen.push(file)
  }
  return [...chosen, ...joined]
}

/** The smallest files, up to the last that is no larger than those before it together. Sizes then at least double. */
function toJoin(bySize: readonly AddFile[]): AddFile[] {
  let [count, bytes] = [0, 0]
  for (const [i, { size }] of bySize.entries()) {
    if (size <= bytes) count = i + 1
    bytes += size
  }
  return bySize.slice(0, count)
}

/** Adds to `changes` the rewriting of those files that are due. Answers whether there are any. */
export function compactWith(
  changes: RowChanges,
  table: TableDefinition,
  files: readonly AddFile[],
  past: PastRows | undefined,
): boolean {
  const due = filesByPartition(table, files)
    .flatMap((partition) => bySpelling(table, partition))
    .flatMap((alike) => filesToCompact(table, alike, past, thresholds.mostSmallFiles))
  for (const file of due) changes.rewriteFile(file)
  return due.length > 0
}

/**
 * A run is one version, and all file actions of a version must agree in `dataChange`, so the moved rows count as changed.
 * That tells no reader anything new if the commit both removes and adds rows anyway: the change feed then has files of
 * its own. A commit that only adds rows, or only removes them, is left so, for append-only tables and streaming readers.
 */
export function compactTable({ table, snapshot }: Transaction, layout: ScdLayout, changes: RowChanges): void {
  const isOff = table.properties.get('delta.autoOptimize.autoCompact')?.toLowerCase() === 'false'
  const replacesRows = changes.updated > 0 || (changes.deleted > 0 && changes.inserted > 0)
  if (isOff || !replacesRows) return
  const past = layout.interval && closedVersions(layout.interval)
  if (!compactWith(changes, table, snapshot?.files ?? [], past)) return
  changes.keepsApart = past?.of
  const order = rowOrderOf(table, [], namesOf(layout.keys))
  // The run's new rows share these files, so they are not tagged as being in order.
  changes.rewriteOrder = order && { ...order, tags: undefined }
}
