import { execFile } from 'node:child_process'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test, vi } from 'vitest'
import { DeltaTable, runSpec, streamSpec } from '../../src/index.js'
import { FaultyStorage } from '../support/faulty-storage.js'
import { batchesOf, project, rowsOf, runOn } from './support.js'

const EXAMPLES = join(import.meta.dirname, '../../examples')
const FEED = { 'delta.enableChangeDataFeed': true }

function chain(layout = {}) {
  const made = project()
  const source = DeltaTable.forPath(made.at('source'))
  return {
    ...made,
    source,
    append: (...ids: number[]) =>
      source.write(
        ids.map((id) => ({ id, part: id % 2 })),
        { mode: 'append', ...layout },
      ),
    spec: (options = {}, more = {}) => ({
      target: made.at('table'),
      source: { path: source.path, options },
      stream: {},
      write: {},
      ...more,
    }),
    removeCommit: (version: number) =>
      rmSync(made.at('source/_delta_log', `${String(version).padStart(20, '0')}.json`)),
  }
}

test('the rows that the table has come first, then each commit, and a batch may end within one', async () => {
  const { append, spec, ids } = chain({ partitionBy: 'part' })
  await append(0, 1)
  await append(2)
  const cuts = async () =>
    (await batchesOf(spec({ maxFilesPerTrigger: 2 }))).map((each) => [each.sourceVersion, each.inserted])
  expect(await cuts()).toEqual([
    [1, 2],
    [1, 1],
  ])
  await append(3)
  await append(4, 5)
  expect(await cuts()).toEqual([
    [3, 2],
    [3, 1],
  ])
  expect(await cuts()).toEqual([])
  expect(await ids()).toEqual([0, 1, 2, 3, 4, 5])
})

test.each([{ write: {} }, { scd1: { keys: 'id' } }])('columns come as in a single run of %j', async (operation) => {
  const { at } = project()
  const schema = "id BIGINT NOT NULL, note STRING COMMENT 'own', part STRUCT<a: INT COMMENT 'own'>"
  const properties = { 'delta.columnMapping.mode': 'name' }
  await runSpec({ target: { path: at('source'), schema, properties }, source: [{ id: 1 }], write: {} })
  const columns = async (name: string, more: object) => {
    await runSpec({ target: at(name), source: at('source'), ...operation, ...more })
    return /"schemaString".*"partitionColumns"/.exec(
      readFileSync(at(name, `_delta_log/${'0'.repeat(20)}.json`), 'utf8'),
    )![0]
  }
  expect(await columns('streamed', { stream: {} })).toBe(await columns('once', {}))
})

test('a run cut off after any one write is finished by the next', async () => {
  for (let at = 0; ; at++) {
    const { append, spec, ids } = chain({ partitionBy: 'part' })
    await append(0, 1)
    const storage = new FaultyStorage(undefined, {
      at,
      when: 'after',
      matches: ({ kind }) => kind === 'writeIfAbsent',
      lasting: true,
    })
    await runOn(storage, spec({ maxFilesPerTrigger: 1 })).catch(() => {})
    if (storage.failed === undefined) return expect(at).toBeGreaterThan(7)
    await append(2)
    await runSpec(spec())
    expect(await ids()).toEqual([0, 1, 2])
  }
})

test('a compaction yields no batch, and is not missed once the log is cleaned up', async () => {
  const { source, append, spec, ids, removeCommit } = chain()
  await append(0)
  await append(1)
  await runSpec(spec())
  await source.optimize()
  expect(await runSpec(spec())).toMatchObject({ batches: 0, committed: false })
  await append(2)
  await source.checkpoint()
  for (const version of [0, 1, 2]) removeCommit(version)
  await runSpec(spec())
  expect(await ids()).toEqual([0, 1, 2])
})

test('a commit that is gone stops the stream, unless failOnDataLoss is off', async () => {
  const { source, append, spec, ids, removeCommit } = chain()
  await append(0)
  await runSpec(spec())
  await append(1)
  await append(2)
  await source.checkpoint()
  for (const version of [0, 1]) removeCommit(version)
  await expect(runSpec(spec())).rejects.toMatchObject({
    code: 'SOURCE_CHANGED',
    message: expect.stringContaining('needs version 1'),
  })
  const onWarning = vi.fn()
  await batchesOf(spec({ failOnDataLoss: false }), { onWarning })
  expect(onWarning.mock.calls).toEqual([[expect.stringContaining('Versions 1 to 1')]])
  expect(await ids()).toEqual([0, 2])
})

test('a delete stops the stream after the commits before it, until an option lets it pass', async () => {
  const { source, append, spec, ids } = chain()
  await append(0)
  await append(1)
  await source.delete('id = 0')
  await append(2)
  await expect(runSpec(spec({ startingVersion: 0 }))).rejects.toMatchObject({ code: 'SOURCE_CHANGED' })
  expect(await ids()).toEqual([0, 1])
  await runSpec(spec({ ignoreDeletes: true }))
  expect(await ids()).toEqual([0, 1, 2])
})

test('"latest" is fixed at the first start, and a watch follows the table', async () => {
  const { append, spec, ids } = chain()
  const job = spec({ startingVersion: 'latest' }, { stream: { interval: '0.01 seconds' } })
  await append(0)
  expect(await runSpec(job)).toMatchObject({ batches: 0 })
  await append(1)
  for await (const { batch } of streamSpec(job, { watch: true })) {
    if (batch === 1) break
    setTimeout(() => append(2), 40)
  }
  expect(await ids()).toEqual([1, 2])
})

test('a new column passes through, but a table with other columns, or another table, is refused', async () => {
  const { at, source, append, spec, rows } = chain()
  const job = spec({ ignoreChanges: true }, { options: { mergeSchema: true } })
  await append(0)
  await runSpec(job)
  await source.write([{ id: 1, part: 1, tag: 'x' }], { mode: 'append', mergeSchema: true })
  await runSpec(job)
  expect((await rows()).map(({ tag }) => tag)).toEqual([null, 'x'])
  await source.write([{ id: 2, part: 0 }], { mode: 'overwrite', overwriteSchema: true })
  await expect(runSpec(job)).rejects.toMatchObject({ code: 'SOURCE_CHANGED', column: 'tag' })
  rmSync(at('source'), { recursive: true })
  await append(3)
  await expect(runSpec(job)).rejects.toThrow(/replaced by another/)
})

test.each([{ write: {} }, { write: undefined, scd2: { keys: 'id' } }])(
  "the source's NOT NULL and physical names do not pass to the target: %j",
  async (operation) => {
    const { at, append, spec, ids } = chain({
      schema: 'id BIGINT, part BIGINT NOT NULL',
      properties: { 'delta.columnMapping.mode': 'name' },
    })
    await append(0, 1)
    await runSpec(spec({}, operation))
    await DeltaTable.forPath(at('table')).update({ condition: 'id = 0', set: { part: 'NULL' } })
    expect(await ids()).toEqual([0, 1])
    expect(readFileSync(at('table/_delta_log', `${'0'.repeat(20)}.json`), 'utf8')).not.toContain('physicalName')
  },
)

test('the change feed is refused for versions that did not record it', async () => {
  const { source, append, spec, ids } = chain({ properties: FEED })
  await append(0)
  await source.setProperties({ 'delta.enableChangeDataFeed': false })
  await source.delete('id = 0')
  for (const _ of [1, 2]) {
    await expect(runSpec(spec({ readChangeFeed: true, startingVersion: 0 }))).rejects.toMatchObject({
      code: 'CHANGE_FEED_UNAVAILABLE',
    })
  }
  expect(await ids()).toEqual([0])
})

test('the change feed does not read the files that an overwrite removed with its new columns', async () => {
  const { source, append, spec } = chain({ properties: FEED })
  await append(0)
  await source.write([{ name: 'x' }], { mode: 'overwrite', overwriteSchema: true })
  const job = spec({ readChangeFeed: true, startingVersion: 1 })
  await expect(runSpec(job)).rejects.toMatchObject({ code: 'SOURCE_CHANGED', column: 'id' })
})

test.each<[object, object, RegExp]>([
  [{ startingVersion: 1 }, {}, /no commit of version 1/],
  [{ startingTimestamp: '2999-01-01' }, {}, /no commit as late/],
  [{ startingVersion: 0, startingTimestamp: '2020-01-01' }, {}, /cannot be used with/],
  [{ versionAsOf: 0 }, {}, /is refused/],
  [{ excludeRegex: '(' }, {}, /regular expression/],
  [{ readChangeFeed: true, ignoreDeletes: true }, {}, /no effect on the change feed/],
  [{}, { write: { mode: 'overwrite' } }, /whole snapshot/],
  [{}, { stream: { settleTime: '1 second' } }, /only to the format cloudFiles/],
])('%j with %j is refused', async (options, more, message) => {
  const { at, append, spec } = chain()
  await append(0)
  await expect(runSpec(spec(options, more))).rejects.toThrow(message)
  expect(readdirSync(at())).toEqual(['source'])
})

test("the example's spec keeps a history, also through a changed key and an overwrite", async () => {
  const { at } = project()
  const { stdout } = await promisify(execFile)(process.execPath, [join(EXAMPLES, 'change-feed.js'), at()])
  expect(stdout).toContain('team')
  const accounts = DeltaTable.forPath(at('accounts'))
  await accounts.update({ condition: 'id = 1', set: { id: '3' } })
  await accounts.write(
    [
      { id: 3, plan: 'team' },
      { id: 2, plan: 'pro' },
    ],
    { mode: 'overwrite' },
  )
  await runSpec(join(EXAMPLES, 'change-feed.yaml'), { vars: { folder: at() } })
  const changes = await accounts.read({ readChangeFeed: true, startingVersion: 0 }).toRows()
  const versionAt = new Map(changes.map((row) => [row._commit_timestamp, row._commit_version]))
  const versions = (await rowsOf(at('account-history'))).map(
    ({ id, plan, valid_from, valid_to }) =>
      `${id} ${plan} ${versionAt.get(valid_from)}-${versionAt.get(valid_to) ?? ''}`,
  )
  expect(versions.sort()).toEqual(['1 free 0-1', '1 team 1-3', '2 free 0-2', '2 pro 4-', '3 team 3-'])
})
