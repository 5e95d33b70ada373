/**
 * A change feed as the source of an SCD kind, be it from `changes` or from Postgres. Its rows have `_change_type`,
 * `_commit_timestamp` and perhaps a position, and omit the cells that stay as before.
 *
 * 1. job.ts makes those columns the job's sequence and deletes, before the source is opened.
 * 2. moved-rows.ts completes a row that changed its key with the values of its old key.
 * 3. truncates.ts turns each truncate into deletes.
 * 4. The run is planned as any other, except that log-order.ts keeps each key's events in the order of the log.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { findField, sameName } from '../../../dsl/types.js'
import type { Transaction } from '../../log/transaction.js'
import { type ChangeFeed, LOG_POSITION } from '../../table/change-feed-source.js'
import { CHANGE_TYPE, COMMIT_TIMESTAMP } from '../../table/changes/change-type.js'
import type { OpenSource } from '../../table/open-source.js'
import type { Plan } from '../../table/plan.js'
import type { ScdJob } from '../define/prepare.js'
import { checkNames } from '../define/schema.js'
import { isAmong } from '../define/shape.js'
import { planScd } from '../plan.js'
import { inputsOf, namesIn } from './job.js'
import { withMovedValues } from './moved-rows.js'
import { Truncates } from './truncates.js'

const WHOLE_ROWS = 'In Postgres, ALTER TABLE … REPLICA IDENTITY FULL puts whole rows into the log.'

export async function planFeed(tx: Transaction, source: OpenSource, feed: ChangeFeed, job: ScdJob): Promise<Plan> {
  const truncates = new Truncates(tx, job, feed, source.isBlank === true)
  checkNames(source.fields, job.operation)
  checkDates(job, feed)
  checkUnavailable(job, feed)
  if (feed.lacksPreimages) warnOfFilter(tx, job)
  if (feed.lacksPreimages && !feed.allowsMissingDeletes) warnOfKeys(tx, source, job)
  const moved = await withMovedValues(tx, source, feed, job)
  const plan = await planScd(tx, truncates.asDeletes(moved.source), job)
  // A replay finds the old key gone, and needs nothing of it.
  if (moved.unknown !== undefined && !feed.allowsUnavailable && plan.changes.inserted + plan.changes.updated > 0) {
    await Promise.all([plan.changes.close(), plan.close?.()])
    const { key, column } = moved.unknown
    const message = `The row of ${key} had another key before, whose "${column}" is not in the log, the batch or the table.`
    const hint = `Load the earlier events first, and a change of key's delete with its insert. The read option "allowUnavailableValues" accepts a null. ${WHOLE_ROWS}`
    throw new LakemergeError('CHANGE_FEED_UNAVAILABLE', message, { hint, column })
  }
  truncates.record()
  return plan
}

function checkDates({ operation }: ScdJob, { isUndated, isPositioned }: ChangeFeed): void {
  if (!isUndated || !isAmong(COMMIT_TIMESTAMP.name, operation.sequenceBy)) return
  const showsDates = operation.kind === 'scd2' || (operation.kind === 'scd3' && operation.changedAt !== undefined)
  if (isPositioned && !showsDates) return
  throw new LakemergeError('NULL_SEQUENCE', 'Some change events have no commit time.', {
    hint: 'Have the connector write it: add.fields=source.ts_ms for flattened records, TimestampColumnName in DMS. Or set "sequenceBy".',
  })
}

/** A value that the log lacks can stay as before, but nothing can be decided by it or computed from it with others. */
function checkUnavailable({ source, operation }: ScdJob, { unavailable = new Set() }: ChangeFeed): void {
  const [first] = unavailable
  if (first !== undefined && operation.absent === 'clear') {
    const message = `"absent: clear" would clear the unchanged values of "${first}" that the log leaves out.`
    throw new LakemergeError('INVALID_OPTION', message, { hint: 'Leave it out.', column: first })
  }
  const computed = (source.select ?? []).map((entry) => (entry === '*' ? [] : namesIn(entry.value)))
  const needed = [
    ...computed.filter((names) => names.some((name) => !sameName(name, names[0]))).flat(),
    ...inputsOf(source, [...namesIn(operation.deleteWhen), ...namesIn(source.where)]),
  ]
  const column = [...unavailable].find((name) => isAmong(name, needed))
  if (column === undefined) return
  const message = `The job needs "${column}" of an updated row, but the value is large and unchanged, so the log lacks it.`
  const hint = `Store the column as it is, and compute from it when you read the table. ${WHOLE_ROWS}`
  throw new LakemergeError('CHANGE_FEED_UNAVAILABLE', message, { hint, column })
}

function warnOfFilter({ run }: Transaction, { source, operation }: ScdJob): void {
  const steady = [CHANGE_TYPE.name, COMMIT_TIMESTAMP.name, LOG_POSITION.name, '_metadata']
  const unchanging = [
    ...steady,
    ...inputsOf(source, operation.keys),
    ...inputsOf(source, namesIn(operation.deleteWhen)),
  ]
  const column = inputsOf(source, namesIn(source.where)).find((name) => !isAmong(name, unchanging))
  if (column === undefined) return
  run.warnings.add({
    code: 'CHANGE_FEED_UNAVAILABLE',
    message: `"where" reads "${column}", but the updates do not show its old value. A row that stops matching stays in the table as it was.`,
    hint: `Give the opposite condition as "deleteWhen" instead. ${WHOLE_ROWS}`,
  })
}

/** Only a change of the primary key comes with a delete. Events do not name that key, so it is told from its name. */
function warnOfKeys({ run }: Transaction, { fields }: OpenSource, { source, operation }: ScdJob): void {
  const keys = inputsOf(source, operation.keys)
  const isIdentifier = (name: string): boolean => /(?:_id|_ID|[a-z]I[dD])$/.test(name)
  const primary =
    findField(fields, 'id') ?? (isIdentifier(fields[0].name) && !keys.some(isIdentifier) ? fields[0] : undefined)
  if (primary === undefined || inputsOf(source, [primary.name]).every((name) => isAmong(name, keys))) return
  run.warnings.add({
    code: 'CHANGE_FEED_UNAVAILABLE',
    message: `The primary key seems to be "${primary.name}", and the updates do not show old values. If one changes "${operation.keys[0]}", the row stays in the table under its old key too.`,
    hint: `Use the primary key as "keys". If the keys never change, set the read option "allowMissingDeletes". ${WHOLE_ROWS}`,
  })
}
