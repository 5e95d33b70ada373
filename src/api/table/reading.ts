/** What `read()` and `show` do. */
import type { Table } from 'apache-arrow'
import * as z from 'zod'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { chainOf } from '../../../dsl/expression/tree.js'
import { condition, count, flag, moment } from '../../../dsl/spec/options/value-types.js'
import { conditionAt, ifGiven, isOn } from '../../../dsl/spec/values.js'
import type { Field } from '../../../dsl/types.js'
import { type Batch, sliceRows } from '../../columns/batch.js'
import { toRows } from '../../columns/convert/plain.js'
import { loadSnapshot } from '../../log/snapshot.js'
import { checkAborted, type Run } from '../../run/run.js'
import { locationOfPath } from '../../storage/location.js'
import { type ReadTableOptions, readTable } from '../../table/read/read.js'
import { pick, wrongCall } from '../arguments.js'
import { type CallShape, startCall } from '../jobs/start-run.js'
import type { AnyRow, ReadOptions } from '../options.js'

const ROWS_IN_A_CHUNK = 4096

const readShape: CallShape<ReadOptions> = {
  where: condition.optional(),
  columns: z.array(z.string()).min(1).optional(),
  limit: count.optional(),
  validAt: moment.optional(),
  validFrom: z.string().optional(),
  validTo: z.string().optional(),
  intervals: z.enum(['half-open', 'closed']).optional(),
  versionAsOf: count.optional(),
  timestampAsOf: moment.optional(),
  readChangeFeed: flag.optional(),
  startingVersion: count.optional(),
  startingTimestamp: moment.optional(),
  endingVersion: count.optional(),
  endingTimestamp: moment.optional(),
}

export interface Rows {
  readonly run: Run
  readonly fields: readonly Field[]
  batches(): AsyncIterable<Batch>
}

export async function openRows(path: string, options: ReadOptions): Promise<Rows> {
  const run = startCall('read()', readShape, options)
  const location = locationOfPath(path)
  const version: ReadTableOptions = {
    ...pick(options, ['timestampAsOf', 'startingTimestamp', 'endingTimestamp']),
    versionAsOf: ifGiven(options.versionAsOf, BigInt),
    startingVersion: ifGiven(options.startingVersion, BigInt),
    endingVersion: ifGiven(options.endingVersion, BigInt),
    readChangeFeed: isOn(options.readChangeFeed),
  }
  const conditions = [
    conditionAt(options.where, ['where']) ?? [],
    await validity(run, location, version, options),
  ].flat()
  const where = conditions.length === 0 ? undefined : chainOf('and', conditions)
  const { fields, batches } = await readTable(run, location, {
    ...version,
    where,
    columns: options.columns,
    limit: ifGiven(options.limit, Number),
  })
  return { run, fields, batches: () => watched(run, batches()) }
}

async function validity(run: Run, location: string, version: ReadTableOptions, options: ReadOptions): Promise<Expr[]> {
  const { validAt, validFrom, validTo, intervals } = options
  if (validAt === undefined) {
    const idle = (['validFrom', 'validTo', 'intervals'] as const).find((option) => options[option] !== undefined)
    if (idle === undefined) return []
    throw wrongCall(`"${idle}" applies only with "validAt".`, 'Give the moment too.')
  }
  const [rows, { validAtCondition }] = await Promise.all([
    readTable(run, location, version),
    import('../../scd/inspect/valid-at.js'),
  ])
  const table = await loadSnapshot(run, rows.location, { version: rows.version })
  const holds = await validAtCondition(run, table, { moment: validAt, validFrom, validTo, intervals })
  run.warnings.failIfStrict()
  run.warnings.report()
  return [holds]
}

async function* watched(run: Run, batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
  let rows = 0
  for await (const batch of batches) {
    checkAborted(run)
    rows += batch.length
    run.onProgress({ phase: 'read', rows, files: 0 })
    yield batch
  }
}

/** Rows as objects, a few thousand at a time. */
export async function* rowChunks(path: string, options: ReadOptions): AsyncIterable<AnyRow[]> {
  const { run, batches } = await openRows(path, options)
  for await (const batch of batches()) {
    for (let start = 0; start < batch.length; start += ROWS_IN_A_CHUNK) {
      checkAborted(run)
      yield toRows(sliceRows(batch, start, Math.min(start + ROWS_IN_A_CHUNK, batch.length)))
    }
  }
}

export async function readRows(path: string, options: ReadOptions): Promise<AnyRow[]> {
  const rows: AnyRow[] = []
  for await (const chunk of rowChunks(path, options)) rows.push(...chunk)
  return rows
}

export async function readArrow(path: string, options: ReadOptions): Promise<Table> {
  const [rows, { toArrowTable }] = await Promise.all([
    openRows(path, options),
    import('../../columns/convert/to-arrow.js'),
  ])
  const batches: Batch[] = []
  for await (const batch of rows.batches()) batches.push(batch)
  return toArrowTable(rows.fields, batches)
}
