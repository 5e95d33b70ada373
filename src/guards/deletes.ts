/** Limits on what a run removes. A download that was cut short looks just like a snapshot that lost most of its keys. */
import { LakemergeError } from '../../dsl/errors.js'
import { counted } from '../../dsl/printable.js'
import type { CommitOptions, Spec } from '../../dsl/spec/spec.js'
import { liveRowCount } from '../log/actions/statistics.js'
import type { Transaction } from '../log/transaction.js'
import type { SourceReport } from '../table/open-source.js'
import type { KeyReport } from '../table/plan.js'
import { scanFiles } from '../table/read/scan.js'

/** In a smaller table, losing half of the keys is nothing unusual. */
const FEWEST_KEYS_TO_WARN_OF = 20

/** Whether the job removes, or marks, what its source lacks. */
export function actsOnMissing(operation: Spec['operation']): boolean {
  if (operation.kind === 'write') return false
  return operation.kind === 'merge' ? operation.whenNotMatchedBySource.length > 0 : operation.missing === 'delete'
}

/** `deleted` counts rows. An SCD kind is judged by its keys instead, since SCD2 removes a key by updating a row. */
export async function checkDeletes(
  tx: Transaction,
  { operation, options }: Spec,
  { deleted, keys, interruptedKeys = 0, countLiveKeys }: KeyReport & { readonly deleted: number },
  { emptyFiles = [] }: Partial<SourceReport>,
): Promise<void> {
  const isLimited = options.maxDeletes !== undefined
  if (!isLimited && emptyFiles.length > 0 && actsOnMissing(operation) && !isMeantEmpty(operation, keys)) {
    tx.run.warnings.add(
      {
        code: 'INCOMPLETE_SNAPSHOT',
        message: `The snapshot has ${counted(emptyFiles.length, 'empty file')}, such as ${emptyFiles[0]}. If that export failed, its rows count as missing.`,
        hint: 'Export it again. If empty parts are usual, set "maxDeletes" to the most that a run may remove.',
      },
      'empty files',
    )
  }
  if (operation.kind === 'merge' || operation.kind === 'write') return checkRowDeletes(tx, options, deleted)
  const removed = (keys?.removed ?? 0) + interruptedKeys
  if (countLiveKeys === undefined || removed === 0) return
  // Keys of the past may have gone since.
  const countKeys = async (): Promise<number> => Math.max(await countLiveKeys(), removed)
  if (isLimited) return checkLimit(options, removed, 'key', countKeys)
  if (operation.missing !== 'delete' || 2 * removed <= FEWEST_KEYS_TO_WARN_OF) return
  const total = await countKeys()
  if (total < FEWEST_KEYS_TO_WARN_OF || 2 * removed <= total) return
  if (removed === total && isMeantEmpty(operation, keys)) return
  tx.run.warnings.add({
    code: 'TOO_MANY_DELETES',
    message: `The snapshot removes ${shareText(removed, total, 'key')}.`,
    hint: 'Check that the export is whole. Set "maxDeletes", to a count or a share such as 100%, to say how many may go.',
  })
}

function isMeantEmpty(operation: Spec['operation'], keys: KeyReport['keys']): boolean {
  return 'allowEmpty' in operation && operation.allowEmpty && keys?.added === 0 && keys.changed === 0
}

export function checkRowDeletes(tx: Transaction, options: CommitOptions, deleted: number): Promise<void> {
  return checkLimit(options, deleted, 'row', () => countRows(tx))
}

async function checkLimit(
  { maxDeletes }: CommitOptions,
  removed: number,
  unit: string,
  countAll: () => Promise<number>,
): Promise<void> {
  if (maxDeletes === undefined || removed === 0) return
  const { amount, isPercent } = maxDeletes
  if (!isPercent && removed <= amount) return
  const total = await countAll()
  // Dividing last keeps 7 of 100 at exactly 7.
  if (isPercent && (removed * 100) / total <= amount) return
  const message = `The run would remove ${shareText(removed, total, unit)}, and "maxDeletes" is ${amount}${isPercent ? '%' : ''}.`
  throw new LakemergeError('TOO_MANY_DELETES', message, {
    hint: 'Nothing was committed. Check that the source is whole. If it is, raise "maxDeletes" for this run.',
  })
}

function shareText(removed: number, total: number, unit: string): string {
  return `${removed.toLocaleString('en-US')} of ${counted(total, unit)} (${Number(((removed * 100) / total).toFixed(1))}%)`
}

async function countRows({ run, snapshot }: Transaction): Promise<number> {
  if (snapshot === undefined) return 0
  let rows = snapshot.files.reduce((sum, file) => sum + (liveRowCount(file) ?? 0), 0)
  const uncounted = snapshot.files.filter((file) => liveRowCount(file) === undefined)
  for await (const { batch } of scanFiles(run, snapshot, uncounted, [])) rows += batch.length
  return rows
}
