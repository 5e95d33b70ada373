/** Printed scripts, run statement by statement as a notebook runs them. */
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { printSpec } from '../../../src/api/jobs/dispatch.js'
import { DeltaTable, type JobSpec } from '../../../src/index.js'
import { spark, sparkTable } from '../peers/client.js'
import { codes } from './carried-on.js'
import { FULL, type Job, rowsOf, run, Twins } from './compare.js'

async function paste(twins: Twins, job: Job) {
  const script = await printSpec({ ...job, target: { ...job.target, path: twins.remote } } as JobSpec, {})
  const statements = script.split(/;\n/).filter((each) => each.trim() !== '')
  await spark(statements)
  await run(twins.local, job)
  await twins.expectSame()
  return statements
}

const events = (...list: [string, number][]): Job => ({
  source: { data: list.map(([name, at]) => ({ id: 1, name, at })) },
  scd2: { keys: ['id'], sequenceBy: 'at', except: ['at'] },
})

test('a script makes an SCD2 table and its ledger, from which a local run goes on', async () => {
  const twins = new Twins('local')
  await paste(twins, events(["it's", 5], ["it's", 15]))
  await twins.prepare(events(['b', 12]))
  await twins.expectSame()
  expect(await rowsOf(twins.remote)).toHaveLength(3)
})

test.runIf(FULL)('a script places a late event, and refuses to run twice', async () => {
  const twins = new Twins('local')
  await twins.prepare(events(['a', 5], ['a', 15]))
  const statements = await paste(twins, events(['b', 12], ['a', 20]))
  await expect(spark(statements)).rejects.toThrow('The script was printed for version 0')
  await twins.prepare(events(['c', 17]))
  await twins.expectSame()
  const [local, remote] = [twins.local, twins.remote].map((path) => join(path, '_lakemerge', 'ledger'))
  expect(await rowsOf(remote, ['arrived', 'ahead', 'past'])).toEqual(await rowsOf(local, ['arrived', 'ahead', 'past']))
})

test.runIf(FULL)('scripts record their snapshots, among which either engine backfills and corrects', async () => {
  const twins = new Twins('local')
  const snapshot = (effectiveAt: number, ...names: string[]): Job => ({
    source: { data: names.map((name, id) => ({ id, name })) },
    scd2: { keys: ['id'], missing: 'delete', effectiveAt },
    options: { strict: true },
  })
  await paste(twins, snapshot(10, 'a', 'a'))
  await paste(twins, snapshot(30, 'a', 'a'))
  await twins.prepare(snapshot(20, 'b'))
  await paste(twins, snapshot(20, 'a', 'c'))
  await twins.prepare(snapshot(25, 'd', 'c'))
  await twins.expectSame()
  expect(await rowsOf(twins.remote)).toHaveLength(6)
})

test.runIf(FULL)('a script carries on a ledger of format 1', async () => {
  const twins = new Twins('local')
  for (const path of [twins.local, twins.remote])
    cpSync(join(import.meta.dirname, '../../releases/feeds/0.1.0/tables/snapshots-scd1'), path, { recursive: true })
  const snapshot = (effectiveAt: number, v: string): Job => ({
    source: { data: [1, 2].map((id) => ({ id, v })), schema: 'id INT, v STRING' },
    scd1: { keys: ['id'], missing: 'delete', effectiveAt },
  })
  await paste(twins, snapshot(20, 'c'))
  await twins.prepare(snapshot(30, 'd'))
  await twins.expectSame()
})

test.runIf(FULL)('scripts create a table, add a column by a merge, and overwrite partitions', async () => {
  const twins = new Twins('local')
  const target = { partitionBy: ['city'], properties: { 'delta.enableDeletionVectors': 'true' }, description: "Ann's" }
  await paste(twins, {
    target,
    source: {
      data: [
        { id: 1, city: 'a' },
        { id: 2, city: 'b' },
      ],
    },
    write: {},
  })
  await paste(twins, {
    source: { data: [{ id: 1, city: 'a', note: 'x' }] },
    options: { mergeSchema: true, userMetadata: 'a; b', txnAppId: 'my app', txnVersion: 1 },
    merge: { on: 'source.id = target.id', whenMatched: [{ update: 'all' }] },
  })
  await paste(twins, {
    source: { data: [{ id: 3, city: 'b' }] },
    write: { mode: 'overwrite', partitionOverwriteMode: 'dynamic' },
  })
})

test.runIf(FULL)(
  'a script creates a table with column mapping, and records a snapshot and the txnVersion',
  async () => {
    const twins = new Twins('local')
    const snapshot = (effectiveAt: number, ...names: string[]): Job => ({
      target: { properties: { 'delta.columnMapping.mode': 'name' } },
      source: { data: names.map((name, id) => ({ id, 'the name': name })) },
      scd2: { keys: ['id'], missing: 'delete', scope: "`the name` <> 'z'", effectiveAt },
      options: { strict: true, txnAppId: 'daily', txnVersion: effectiveAt },
    })
    await paste(twins, snapshot(10, 'a', 'b'))
    expect((await run(twins.remote, snapshot(10, 'x'))).committed).toBe(false)
    await twins.prepare({ ...snapshot(10, 'c'), options: { strict: true } })
    await twins.expectSame()
    expect(await rowsOf(twins.remote)).toHaveLength(1)
  },
)

test.runIf(FULL)('a script widens the ledger, and replaces all snapshots of one day', async () => {
  const twins = new Twins('local')
  const snapshot = (size: number, effectiveAt?: string): Job => ({
    source: { data: [{ id: 1, size }] },
    scd2: { keys: ['id'], missing: 'delete', effectiveAt },
  })
  const target = { schema: 'id INT, size INT, valid_from DATE', properties: { 'delta.enableTypeWidening': 'true' } }
  for (const size of [1, 2]) await twins.prepare({ ...snapshot(size), target })
  const [{ day }] = await spark(`SELECT CAST(valid_from AS STRING) AS day FROM ${sparkTable(twins.remote)}`)
  await spark(
    [twins.local, twins.remote].map((path) => `ALTER TABLE ${sparkTable(path)} ALTER COLUMN size TYPE BIGINT`),
  )
  await paste(twins, snapshot(2 ** 40, day as string))
  await twins.prepare(snapshot(4, '2020-01-01'))
  await twins.expectSame()
})

test.runIf(FULL)('a script pads CHAR values, and a local run goes on with that spelling', async () => {
  const twins = new Twins('local')
  const script = await printSpec(
    { ...codes(10, ['a', 'S']), target: { ...codes(10).target, path: twins.remote } } as JobSpec,
    {},
  )
  await spark(script.split(/;\n/).filter((each) => each.trim() !== ''))
  expect(await run(twins.remote, codes(20, ['a', 'S']))).toMatchObject({ inserted: 0, warnings: [] })
  expect(await DeltaTable.forPath(twins.remote).read().toRows()).toMatchObject([{ id: 'a   ', size: 'S  ' }])
})

test.runIf(FULL)(
  'a file that is too long for a script is checked by the cluster for spellings of its own',
  async () => {
    const twins = new Twins('local')
    await twins.prepare({ source: { data: [{ id: 7, note: '' }], schema: 'id INT, note STRING' }, write: {} })
    const job = (last: string): Job => {
      writeFileSync(join(twins.folder, 'ids.csv'), `id,other\n${'1,x\n'.repeat(10_000)}${last},x\n`)
      return {
        source: join(twins.folder, 'ids.csv'),
        merge: { on: 'source.id = target.id', whenMatched: [{ update: { note: "concat('#', source.id)" } }] },
      }
    }
    await paste(twins, job('7'))
    await expect(paste(twins, job('007'))).rejects.toThrow('both as text and as another type')
  },
)
