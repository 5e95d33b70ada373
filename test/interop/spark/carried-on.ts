/** Jobs whose meaning depends on what the table holds already: a spelling, a zone, an erased key or an untyped column. */
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { DeltaTable } from '../../../src/index.js'
import { thresholds } from '../../../src/scd/thresholds.js'
import { failureOf, type Job, rowsOf, run, type Twins } from './compare.js'

export const codes = (effectiveAt: number, ...list: [string, string][]): Job => ({
  target: { schema: 'id CHAR(4), size CHAR(3), note CHAR(5)' },
  source: { data: list.map(([id, size]) => ({ id, size, note: 'n' })) },
  scd2: { keys: ['id'], track: ['size'], missing: 'delete', scope: "size IN ('S', 'M ')", effectiveAt },
})

/** In Tokyo the first two are of 2 March. In New York only the last is. */
const INSTANTS = ['2026-03-01T15:00:00Z', '2026-03-02T04:59:59Z', '2026-03-02T15:00:00Z']
const SECOND_OF_MARCH = [
  "at >= '2026-03-02' AND at < DATE '2026-03-03'",
  "to_date(at) = '2026-03-02' AND hour(at) < 14",
  "date_trunc('day', at) = TIMESTAMP '2026-03-02 00:00:00'",
  "date_format(at, 'yyyy-MM-dd') = '2026-03-02'",
]

export const CARRIED_ON: Record<string, (twins: Twins) => Promise<unknown>> = {
  async 'short CHAR values keep the spelling that the table has'(twins) {
    await twins.prepare(codes(10, ['a', 'S'], ['b', 'M'], ['c', 'S'], ['d', 'XL']))
    await twins.prepare(codes(30, ['a', 'S'], ['b', 'M'], ['c', 'S']))
    const { result } = await twins.run(codes(20, ['a  ', 'S '], ['b', 'S'], ['e', 'M']))
    expect(result.keys).toEqual({ added: 0, changed: 3, removed: 0 })
  },

  async 'padded CHAR values keep theirs'(twins) {
    await twins.prepare(codes(10, ['a   ', 'S  '], ['b   ', 'M  ']))
    const { result } = await twins.run(codes(20, ['a', 'S'], ['c', 'M']))
    expect(result.keys).toEqual({ added: 1, changed: 0, removed: 1 })
  },

  async 'a scope is read in the zone of the run that recorded it'(twins) {
    const rows = SECOND_OF_MARCH.flatMap((_, part) => INSTANTS.map((at, id) => ({ part, id, at: new Date(at) })))
    const load = (timeZone: string, data: object[], options: object): Job => ({
      source: { data, schema: 'part INT, id INT, at TIMESTAMP' },
      scd2: { keys: ['part', 'id'], ...options },
      options: { timeZone },
    })
    const scope = SECOND_OF_MARCH.map((each, part) => `part = ${part} AND ${each}`).join(' OR ')
    await twins.prepare(load('Asia/Tokyo', [{ ...rows[0], id: 9 }], { missing: 'delete', scope, effectiveAt: 20 }))
    await twins.run(load('America/New_York', rows, { effectiveAt: 10 }))
    const ended = await DeltaTable.forPath(twins.remote).read({ where: 'valid_to = 20' }).toRows()
    expect(ended.map(({ id }) => id).sort()).toEqual([0, 0, 0, 0, 1, 1, 1, 1])
  },

  async 'a scope that the cluster cannot read in another zone is refused'(twins) {
    const load = (timeZone: string, options: object): Job => ({
      source: { data: [{ id: 1, at: new Date(INSTANTS[0]) }] },
      scd2: { keys: ['id'], ...options },
      options: { timeZone },
    })
    await twins.prepare(
      load('Asia/Tokyo', { missing: 'delete', scope: "date_format(at, 'HH') = '00'", effectiveAt: 20 }),
    )
    const error = await failureOf(run(twins.remote, load('UTC', { effectiveAt: 10 }), twins.engine))
    expect(error).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('"timeZone" other than Asia/Tokyo'),
    })
  },

  async 'a late delete that no row shows is recorded without a version of the table'(twins) {
    const load = (row: object): Job => ({
      source: { data: [{ id: 1, op: 'U', name: 'a', ...row }] },
      scd1: { keys: ['id'], sequenceBy: 'at', deleteWhen: "op = 'D'", except: ['op'] },
      options: { mergeSchema: true },
    })
    await twins.prepare(load({ at: 9 }))
    expect((await twins.run(load({ at: 5, op: 'D' }))).result.committed).toBe(false)
    await twins.prepare(load({ at: 2, note: 'of an earlier life' }))
    expect((await DeltaTable.forPath(twins.remote).read().toRows())[0].note).toBeNull()
  },

  async "a late row is warned of for a column that is newer than the snapshots, and not for its export's day"(twins) {
    const load = (effectiveAt: string, row: object): Job => ({
      source: { data: [{ id: 1, at: new Date(`${effectiveAt}T12:00:00Z`), ...row }] },
      scd1: { keys: ['id'], sequenceBy: 'at', missing: 'delete', effectiveAt },
      options: { mergeSchema: true },
    })
    for (const day of ['2026-03-05', '2026-03-07']) await twins.prepare(load(day, {}))
    const { result } = await twins.run(load('2026-03-01', { note: 'x' }))
    expect(result.warnings.map(({ code }) => code)).toEqual(['UNRECORDED_HISTORY'])
  },

  async 'a correction warns of an earlier row that another export gave too'(twins) {
    const load = (effectiveAt: number, ...list: [string, number][]): Job => ({
      source: { data: list.map(([name, at]) => ({ id: 1, name, at })) },
      scd2: { keys: ['id'], sequenceBy: 'at', missing: 'delete', effectiveAt },
    })
    await twins.prepare(load(10, ['a', 1], ['b', 2]))
    await twins.run(load(20, ['a', 1], ['b', 2]))
    expect((await twins.run(load(20, ['b', 2]))).result.warnings).toMatchObject([{ code: 'UNRECORDED_HISTORY' }])
  },

  async 'a backfill that was cut short is held to maxDeletes'(twins) {
    const load = (effectiveAt: number, ...ids: number[]): Job => ({
      source: { data: ids.map((id) => ({ id })) },
      scd2: { keys: ['id'], missing: 'delete', effectiveAt },
      options: { maxDeletes: 1 },
    })
    for (const moment of [10, 30]) await twins.prepare(load(moment, 1, 2, 3))
    await twins.fail(load(20, 1), (await failureOf(run(twins.local, load(20, 1)))).code)
  },

  async 'a ledger with deletion vectors is carried on'(twins) {
    const load = (...list: [string, number][]): Job => ({
      source: { data: [1, 2].flatMap((id) => list.map(([name, at]) => ({ id, name, at }))) },
      scd2: { keys: ['id'], sequenceBy: 'at', except: ['at'] },
    })
    const { largestCopiedLedgerFile } = thresholds
    thresholds.largestCopiedLedgerFile = 0
    try {
      await twins.prepare(load(...[1, 3, 5, 7, 9, 11, 13, 15, 17, 19].map((at): [string, number] => ['a', at])))
      await twins.prepare(load(['b', 2]))
    } finally {
      Object.assign(thresholds, { largestCopiedLedgerFile })
    }
    expect(readdirSync(join(twins.remote, '_lakemerge', 'ledger'), { recursive: true }).join()).toContain(
      'deletion_vector',
    )
    await twins.run(load(['c', 4], ['a', 10]))
    await twins.prepare(load(['d', 6]))
    await twins.expectSame()
  },

  async 'closed intervals, hashes and stamps of an adopted table are followed'(twins) {
    const schema =
      'hash STRING, id STRING, name STRING, valid_from TIMESTAMP, valid_to TIMESTAMP, is_current STRING, run INT'
    const day = (n: number, seconds = 0) => new Date(Date.UTC(2026, 2, n, 0, 0, seconds))
    const data = ['a|b', 'c\\', 'd'].flatMap((id) => [
      { hash: `${id}1`, id, name: 'x', valid_from: day(1), valid_to: day(8, -1), is_current: 'Expired', run: 1 },
      { hash: `${id}2`, id, name: 'y', valid_from: day(8), valid_to: null, is_current: 'Active', run: null },
    ])
    await twins.prepare({ source: { data, schema }, write: {} })
    const load = (at: Date, options: object = {}): Job => ({
      source: { data: ['a|b', 'c\\', 'new'].map((id) => ({ id, name: `at ${at.getTime()}`, at })) },
      scd2: { keys: ['id'], sequenceBy: 'at', except: ['at'], hashKey: 'hash', onClose: { run: 2 }, ...options },
      options: { timeZone: 'America/New_York' },
    })
    await twins.fail(load(day(9), { flagValues: 'Y/N' }), 'BROKEN_HISTORY')
    await twins.run(load(day(9)))
    await twins.fail(load(new Date(day(9).getTime() + 500)), 'INVALID_VALUE')
  },

  async 'erased keys stay out'(twins) {
    const load = (at: number): Job => ({
      source: { data: [1, 2].map((id) => ({ id, at, name: `n${at}` })) },
      scd2: { keys: ['id'], sequenceBy: 'at' },
    })
    await twins.prepare(load(1))
    for (const path of [twins.local, twins.remote]) await DeltaTable.forPath(path).erase({ condition: 'id = 1' })
    expect((await twins.run(load(2))).result.erasedRows).toBe(1)
    expect(await rowsOf(twins.remote)).toHaveLength(2)
  },

  async 'a column that has held only nulls takes the type of its first values'(twins) {
    for (const id of [1, 2]) await twins.prepare({ source: { data: [{ id, score: null }] }, write: { mode: 'append' } })
    await twins.run({ source: { data: [{ id: 2, score: 1.5 }] }, scd1: { keys: ['id'] } })
    expect((await DeltaTable.forPath(twins.remote).read({ where: 'id = 2' }).toRows())[0].score).toBe(1.5)
  },

  async 'a column is used as text and as a number, unless the file spells it in a way of its own'(twins) {
    await twins.prepare({ source: { data: [{ id: 7, note: '' }], schema: 'id INT, note STRING' }, write: {} })
    const job = (id: string): Job => {
      writeFileSync(join(twins.folder, 'ids.csv'), `id,other\n${id},x\n`)
      return {
        source: join(twins.folder, 'ids.csv'),
        merge: { on: 'source.id = target.id', whenMatched: [{ update: { note: "concat('#', source.id)" } }] },
      }
    }
    await twins.run(job('7'))
    const error = await failureOf(run(twins.remote, job('007'), twins.engine))
    expect(error).toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining('"id" both as text') })
  },
}
