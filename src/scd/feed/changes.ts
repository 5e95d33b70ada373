/** From a spec with `source.changes` to the ordinary spec that it stands for. */
import { isDatabaseUrl } from '../../../dsl/database-url.js'
import { parseExpression } from '../../../dsl/expression/parse.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { chainOf, operandsOf } from '../../../dsl/expression/tree.js'
import { optionError } from '../../../dsl/spec/place.js'
import type { SourceSpec, Spec } from '../../../dsl/spec/spec.js'
import { backquote, type Field, findField } from '../../../dsl/types.js'
import { formatOfExtension } from '../../sources/files/formats.js'
import { LOG_POSITION } from '../../table/change-feed-source.js'
import { CHANGE_TYPE, COMMIT_TIMESTAMP, COMMIT_VERSION } from '../../table/changes/change-type.js'
import type { ScdJob } from '../define/prepare.js'
import { isAmong, namesOf } from '../define/shape.js'
import { andWhere, jobForFeed, namesIn } from './job.js'

/** A database gains columns, so `mergeSchema` is on unless the spec sets it. */
export function jobForChanges(spec: Spec, setsMergeSchema: boolean): Spec {
  const mergeSchema = !setsMergeSchema || spec.options.mergeSchema
  const job = checkJob(spec)
  const isDelta = job.source.changes === 'delta'
  const position = isDelta ? COMMIT_VERSION : LOG_POSITION
  const fields = [CHANGE_TYPE, COMMIT_TIMESTAMP, position]
  const { sequenceBy } = job.operation
  const source = withFields(isDelta ? readingTable(job) : readingEvents(job), fields)
  // Only the log's own order puts an update's old row at the same place as its new one.
  const isInLogOrder = sequenceBy.every((name) => findField(fields, name)) && isAmong(position.name, sequenceBy)
  const where =
    sequenceBy.length === 0 || isInLogOrder
      ? source.where
      : andWhere(source.where, parseExpression(`${CHANGE_TYPE.name} <> 'update_preimage'`))
  return jobForFeed(
    { ...job, source: { ...source, where }, options: { ...job.options, mergeSchema } },
    { columns: namesOf(fields), sequence: [COMMIT_TIMESTAMP.name, position.name] },
  )
}

function checkJob(spec: Spec): ScdJob {
  const { source, operation } = spec
  if ('paths' in source.input && source.input.paths.some(isDatabaseUrl)) {
    const hint = 'Leave it out. To follow the table, set the read option "readChangeFeed" and add "stream: {}".'
    throw optionError(['source', 'changes'], '"changes" does not apply to a postgres:// source.', hint)
  }
  if (operation.kind === 'merge' || operation.kind === 'write') {
    const message = `"changes" applies to scd1, scd2 and scd3, and not to ${operation.kind}.`
    throw optionError(['source', 'changes'], message, 'Use scd1 for a copy of the table, or scd2 for its history.')
  }
  if (operation.missing === 'delete') {
    const message = '"missing: delete" would delete every key that a batch of "changes" does not mention.'
    throw optionError([operation.kind, 'missing'], message, 'Leave it out. The feed has its own deletes.')
  }
  if (operation.effectiveAt !== undefined) {
    const message = '"effectiveAt" does not apply with "changes", whose events have their own commit times.'
    throw optionError([operation.kind, 'effectiveAt'], message, 'Leave it out.')
  }
  return { ...spec, operation }
}

function withFields(source: SourceSpec, fields: readonly Field[]): SourceSpec {
  const { schema } = source
  return schema ? { ...source, schema: [...schema, ...fields.filter(({ name }) => !findField(schema, name))] } : source
}

function withDefaults(source: SourceSpec, defaults: Record<string, unknown>): SourceSpec {
  const open = Object.entries(defaults).filter(([name]) => !isAmong(name, Object.keys(source.options)))
  return { ...source, options: { ...source.options, ...Object.fromEntries(open) } }
}

/** Rows in memory and files of another format are a change feed that has been read already. */
function readingTable({ source, stream }: ScdJob): SourceSpec {
  if ('data' in source.input || (source.format ?? 'delta').toLowerCase() !== 'delta') return source
  const hasStart = stream !== undefined || isAmong('startingTimestamp', Object.keys(source.options))
  return withDefaults(
    { ...source, format: 'delta' },
    { readChangeFeed: true, ...(!hasStart && { startingVersion: 0 }) },
  )
}

function readingEvents({ source: given, stream }: ScdJob): SourceSpec {
  const source = { ...given, where: given.where && passingBareDeletes(given.where) }
  if (source.format?.toLowerCase() === 'delta') {
    const message = `"changes: ${source.changes}" reads files or objects, and not a Delta table.`
    throw optionError(['source', 'format'], message, 'For the change feed of a table, set "changes" to delta.')
  }
  if (stream === undefined || !('paths' in source.input)) return source
  const named = source.format?.toLowerCase() === 'cloudfiles' ? undefined : source.format
  const format = named ?? formatOfExtension(source.input.paths[0]) ?? (source.changes === 'dms' ? 'csv' : 'json')
  const defaults = { 'cloudFiles.format': format, ...(!source.schema && { 'cloudFiles.inferColumnTypes': true }) }
  return withDefaults({ ...source, format: 'cloudFiles' }, defaults)
}

/** A delete may have only its key. It passes each condition that reads a value which it lacks. */
function passingBareDeletes(where: Expr): Expr {
  const lenient = operandsOf(where, 'and').map((condition) => {
    const nulls = namesIn(condition).map((name) => `${backquote(name)} IS NULL`)
    if (nulls.length === 0) return condition
    return chainOf('or', [parseExpression(`${CHANGE_TYPE.name} = 'delete' AND (${nulls.join(' OR ')})`), condition])
  })
  return chainOf('and', lenient)
}
