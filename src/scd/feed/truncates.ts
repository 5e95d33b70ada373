/**
 * A truncate is a delete, at its own place in the log, of every key that is there then. A new one deletes the table's
 * keys. The table remembers it, so that an earlier event gets its delete too, however late it comes: `A@3` after a
 * truncate@5 gives A[3,5). So one commit can hold any number of truncates and changes, in any order.
 */
import * as z from 'zod'
import { LakemergeError } from '../../../dsl/errors.js'
import { type Field, findField, sameName, TIMESTAMP } from '../../../dsl/types.js'
import { type Batch, columnNamed, findColumn, project, takeRows } from '../../columns/batch.js'
import { nullColumn } from '../../columns/column.js'
import { rowsWhere } from '../../columns/indices.js'
import { columnFrom, constantColumn, valueReader } from '../../columns/values.js'
import { bindCondition } from '../../evaluate/bind.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { objectOrNothing } from '../../log/actions/json.js'
import type { Transaction } from '../../log/transaction.js'
import { type ChangeFeed, LOG_POSITION, type LogPoint } from '../../table/change-feed-source.js'
import { CHANGE_TYPE, COMMIT_TIMESTAMP } from '../../table/changes/change-type.js'
import { type OpenSource, relationOf, type SourceBatch } from '../../table/open-source.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { readDefinition } from '../define/definition.js'
import type { ScdJob } from '../define/prepare.js'
import { isAmong } from '../define/shape.js'
import { comparePoints, feedRows, isRemoval } from './rows.js'

export const TRUNCATES_PROPERTY = 'lakemerge.truncates'
const VERSION = 1
const FEED_NAMES = [CHANGE_TYPE.name, COMMIT_TIMESTAMP.name, LOG_POSITION.name]

/** Each is a commit time in microseconds, and a position. */
const stored = z.object({
  version: z.literal(VERSION),
  at: z.array(z.tuple([z.string().regex(/^-?\d+$/), z.string()])),
})

export class Truncates {
  /** In order. */
  readonly #all: readonly LogPoint[]
  readonly #new: readonly LogPoint[]
  readonly #compare: (a: LogPoint, b: LogPoint) => number

  constructor(
    private readonly tx: Transaction,
    private readonly job: ScdJob,
    feed: ChangeFeed,
    isBlank: boolean,
  ) {
    this.#compare = (a, b) => comparePoints(a, b, feed.orderBy !== 'TIME')
    const known = rememberedBy(tx)
    const all = [...known, ...feed.truncates].sort(this.#compare)
    this.#all = all.filter((each, i) => i === 0 || this.#compare(all[i - 1], each) !== 0)
    this.#new = this.#all.filter((each) => !known.includes(each))
    if (this.#new.length === 0) return
    const own = job.operation.sequenceBy.find((name) => !isAmong(name, FEED_NAMES))
    if (own !== undefined) {
      throw new LakemergeError('NULL_SEQUENCE', `The source's table was truncated, and a truncate has no "${own}".`, {
        hint: 'Leave "sequenceBy" out, so that the log orders the events.',
        column: own,
      })
    }
    if (isBlank && tx.snapshot === undefined && job.target.schema === undefined) {
      throw new LakemergeError(
        'AMBIGUOUS_INPUT',
        'The source has only a truncate, and no row to make the table from.',
        {
          hint: 'Load it together with other events, or give the target a "schema".',
        },
      )
    }
  }

  /** The source with the deletes. Those of the table's keys come first, so that a row of the same sequence follows them. */
  asDeletes(given: OpenSource): OpenSource {
    if (this.#all.length === 0 || (given.isBlank && this.#new.length === 0)) return given
    const { keys, deleteWhen } = this.job.operation
    // A blank source only echoes the table's columns.
    const needed = ({ name }: Field): boolean => isAmong(name, [...keys, ...FEED_NAMES])
    const source = given.isBlank ? { ...given, isBlank: false, fields: given.fields.filter(needed) } : given
    const scope = { environment: this.tx.run, relations: [relationOf(given, 'source')] }
    const isHonoured = deleteWhen && bindCondition(deleteWhen, scope)
    const deletes = (rows: Batch, points: readonly LogPoint[]): Batch => {
      const batch = deletesOf([...given.fields, ...(given.hidden ?? [])], rows, points)
      return isHonoured ? takeRows(batch, rowsPassing(isHonoured, [batch])) : batch
    }
    const keyFields = keys.flatMap((name) => findField(source.fields, name) ?? [])
    const [ofTable, ofBatch] = [() => this.#tableKeys(), (batch: Batch) => this.#endsOf(batch)]
    async function* batches(): AsyncGenerator<SourceBatch> {
      for await (const [rows, point] of ofTable()) yield deletes(rows, new Array(rows.length).fill(point))
      for await (const batch of source.batches()) {
        yield batch
        const ends = ofBatch(batch)
        const rows = rowsWhere(batch.length, (row) => ends[row] !== undefined)
        const points = ends.filter((each) => each !== undefined)
        if (rows.length > 0) yield deletes(takeRows(project(batch, keyFields), rows), points)
      }
    }
    return { ...source, batches }
  }

  /** Call it once the transaction has its table. */
  record(): void {
    if (this.#new.length === 0) return
    const at = this.#all.map(({ time, position }) => [String(time), position])
    this.tx.setProperties({ [TRUNCATES_PROPERTY]: JSON.stringify({ version: VERSION, at }) })
  }

  /** For each upsert, the first truncate after it. */
  #endsOf(batch: Batch): (LogPoint | undefined)[] {
    const { typeAt, pointAt } = feedRows(batch)
    const last = this.#all[this.#all.length - 1]
    return Array.from({ length: batch.length }, (_, row) => {
      const point = pointAt(row)
      if (this.#compare(point, last) >= 0 || isRemoval(typeAt(row))) return undefined
      return this.#all.find((each) => this.#compare(point, each) < 0)
    })
  }

  /** For each new truncate, the keys that may have been there. To delete another one changes nothing. */
  async *#tableKeys(): AsyncGenerator<[Batch, LogPoint]> {
    const { tx } = this
    const { operation } = this.job
    if (tx.snapshot === undefined || this.#new.length === 0) return
    const keys = operation.keys.flatMap((name) => findField(tx.table.fields, name) ?? [])
    const validTo = operation.kind === 'scd2' ? findField(tx.table.fields, operation.validTo) : undefined
    // An end of a closed interval lies before the delete, and a table without a definition may have those.
    const definition = readDefinition(tx.snapshot)
    const end = validTo?.type.kind === TIMESTAMP.kind && definition && !definition.intervals ? validTo : undefined
    for await (const { batch } of scanMatching(tx, end ? [...keys, end] : keys)) {
      const endAt = end ? valueReader(columnNamed(batch, end.name)) : () => null
      for (const point of this.#new) {
        const rows = rowsWhere(batch.length, (row) => ((endAt(row) as bigint | null) ?? point.time) >= point.time)
        if (rows.length > 0) yield [takeRows(project(batch, keys), rows), point]
      }
    }
  }
}

function deletesOf(fields: readonly Field[], keys: Batch, points: readonly LogPoint[]): Batch {
  const { length } = keys
  const [times, positions] = [points.map(({ time }) => time), points.map(({ position }) => position)]
  const columns = fields.map(({ name, type }) => {
    if (sameName(name, CHANGE_TYPE.name)) return constantColumn(CHANGE_TYPE.type, 'delete', length)
    if (sameName(name, COMMIT_TIMESTAMP.name)) return columnFrom(COMMIT_TIMESTAMP.type, times)
    if (sameName(name, LOG_POSITION.name)) return columnFrom(LOG_POSITION.type, positions)
    return findColumn(keys, findField(keys.fields, name)?.name ?? name) ?? nullColumn(type, length)
  })
  return { fields: fields.map((each, i) => ({ ...each, type: columns[i].type })), columns, length }
}

function rememberedBy({ snapshot, location }: Transaction): LogPoint[] {
  const text = snapshot?.properties.get(TRUNCATES_PROPERTY)
  if (text === undefined) return []
  const json = objectOrNothing(text)
  const { data } = stored.safeParse(json)
  if (data !== undefined) return data.at.map(([time, position]) => ({ time: BigInt(time), position }))
  const isNewer = typeof json?.version === 'number' && json.version > VERSION
  const problem = isNewer ? 'was written by a later version of lakemerge' : 'is damaged'
  throw new LakemergeError(
    isNewer ? 'UNSUPPORTED_FEATURE' : 'CORRUPT_TABLE',
    `The property ${TRUNCATES_PROPERTY} of the table at ${location} ${problem}.`,
    {
      hint: isNewer ? 'Upgrade lakemerge.' : 'Unset it, and load the events with the truncates again.',
      file: location,
    },
  )
}
