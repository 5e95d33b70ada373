/**
 * Compaction: small files are joined, rows that deletion vectors mark are dropped, and rows are put in the table's
 * order.
 */

import { LakemergeError } from '../../../dsl/errors.js'
import { printExpression } from '../../../dsl/expression/print.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { bindCondition } from '../../evaluate/bind.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import type { AddFile } from '../../log/actions/actions.js'
import { localPartitionTime, partitionKey } from '../../log/actions/partitions.js'
import { physicalRowCount } from '../../log/actions/statistics.js'
import { clusterColumns } from '../../log/metadata/clustering.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { isSupported } from '../../log/metadata/features.js'
import type { Transaction } from '../../log/transaction.js'
import { RowChanges, type RowOrder } from '../changes/row-changes.js'
import { dataFieldRead, tableScope } from '../operations/delete.js'
import type { Plan } from '../plan.js'
import { filesByPartition, partitionRows } from '../write/partition-rows.js'
import { fileSizeOf } from '../write/writer.js'
import { orderedIn, rowOrderOf } from './ordering.js'

interface OptimizeSpec {
  /** Over partition columns. */
  readonly where?: Expr
  /** In bytes. */
  readonly targetFileSize?: number
  readonly zOrderBy?: readonly string[]
  /** The columns to order by if nothing else says so: the keys of an SCD table. */
  readonly keys?: readonly string[]
  /** For auto compaction: the files that a commit has just added. */
  readonly added?: readonly AddFile[]
}

/** Auto compaction waits until a partition has this many small files, as Spark's does. */
const FEWEST_FILES_FOR_AUTO = 50

/** Whether the table asks for a compaction after each write, and this one may have left enough small files for it. */
export function isAutoCompactionDue({ table, snapshot }: Transaction, added: readonly AddFile[]): boolean {
  const setting = table.properties.get('delta.autoOptimize.autoCompact') ?? table.properties.get('delta.autoOptimize')
  if (setting === undefined || setting.toLowerCase() === 'false' || added.length === 0) return false
  // A catalog looks after its own tables, and may refuse the commit once the files are written.
  if (isSupported(table, 'catalogManaged')) return false
  const small = [...(snapshot?.files ?? []), ...added].filter((file) => isSmall(file, fileSizeOf(table)))
  return small.length >= FEWEST_FILES_FOR_AUTO
}

export async function planOptimize(tx: Transaction, spec: OptimizeSpec = {}): Promise<Plan> {
  const { table } = tx
  const { where, targetFileSize = fileSizeOf(table), zOrderBy = [], keys = [], added } = spec
  const order = added === undefined ? rowOrderOf(table, zOrderBy, keys) : undefined
  const written = new Set(added?.map((file) => partitionKey(table, file)))
  function choose(files: readonly AddFile[]): readonly AddFile[] {
    if (order !== undefined) return worthOrdering(files, targetFileSize, order, zOrderBy.length > 0)
    if (added === undefined) return worthJoining(files, targetFileSize)
    const small = files.filter((file) => isSmall(file, targetFileSize))
    return small.length >= FEWEST_FILES_FOR_AUTO && written.has(partitionKey(table, files[0])) ? small : []
  }
  const changes = new RowChanges(tx.run)
  changes.rewriteOrder = order
  for (const partition of filesByPartition(table, filesWhere(tx, where))) {
    const [chosen] = bySpelling(table, partition)
      .map(choose)
      .sort((a, b) => b.length - a.length)
    // Oldest first keeps the order that rows came in, and so the files' bounds narrow.
    for (const file of chosen.toSorted((a, b) => a.modificationTime - b.modificationTime)) changes.rewriteFile(file)
  }
  return {
    changes,
    dataChange: false,
    targetFileSize,
    operation: 'OPTIMIZE',
    parameters: {
      predicate: JSON.stringify(where === undefined ? [] : [printExpression(where)]),
      zOrderBy: JSON.stringify(zOrderBy),
      clusterBy: JSON.stringify(order === undefined ? [] : clusterColumns(table)),
      auto: String(added !== undefined),
    },
    metrics: (written) => ({
      numAddedFiles: written.filesAdded,
      numAddedBytes: written.bytesAdded,
      numRemovedFiles: written.filesRemoved,
      numRemovedBytes: written.bytesRemoved,
      numDeletionVectorsRemoved: written.deletionVectorsRemoved,
    }),
  }
}

/** Not recorded as a read: only a change to a file that is rewritten conflicts, so appends go on meanwhile. */
function filesWhere(tx: Transaction, where: Expr | undefined): readonly AddFile[] {
  const files = tx.snapshot?.files ?? []
  if (where === undefined) return files
  const condition = bindCondition(where, tableScope(tx))
  const other = dataFieldRead(tx.table, condition)
  if (other === undefined) return Array.from(rowsPassing(condition, [partitionRows(tx.table, files)]), (i) => files[i])
  const message = `The condition of an optimize may use only partition columns, and "${other.name}" is not one.`
  throw new LakemergeError('INVALID_OPTION', message, { hint: 'Choose whole partitions.', column: other.name })
}

/** Files whose partition timestamps depend on a time zone are not joined with others, in case the run's is wrong. */
export function bySpelling(table: TableDefinition, files: readonly AddFile[]): AddFile[][] {
  const isLocal = (file: AddFile): boolean => localPartitionTime(table, file) !== undefined
  return [files.filter(isLocal), files.filter((file) => !isLocal(file))]
}

function isUntidy(file: AddFile): boolean {
  return file.deletionVector !== undefined || physicalRowCount(file) === undefined
}

/** Any two files under half the size fit into one, so each run gains something and the next finds nothing to do. */
function isSmall(file: AddFile, targetFileSize: number): boolean {
  return file.size < targetFileSize / 2 && file.clusteringProvider === undefined
}

function worthJoining(files: readonly AddFile[], targetFileSize: number): AddFile[] {
  const chosen = files.filter((file) => isUntidy(file) || isSmall(file, targetFileSize))
  return chosen.length === 1 && !isUntidy(chosen[0]) ? [] : chosen
}

/** Large files that we or another engine have ordered stay, unless `isWhole` asks for one order over all files. */
function worthOrdering(
  files: readonly AddFile[],
  targetFileSize: number,
  order: RowOrder,
  isWhole: boolean,
): AddFile[] {
  const isOrdered = (file: AddFile): boolean =>
    file.clusteringProvider !== undefined || orderedIn(file, order) !== undefined
  const chosen = files.filter((file) => isWhole || isUntidy(file) || isSmall(file, targetFileSize) || !isOrdered(file))
  const runs = new Set(chosen.map((file) => (isUntidy(file) ? undefined : orderedIn(file, order))))
  return runs.size === 1 && !runs.has(undefined) ? [] : chosen
}
