/** What the conformance cases cannot say of the conventions: types, stamps, upkeep, and the commands that read a table. */
import { expect, onTestFinished, test } from 'vitest'
import { checkSpec, rebuildSpec, runSpec, sql } from '../../../src/index.js'
import { loadSnapshot } from '../../../src/log/snapshot.js'
import { thresholds } from '../../../src/scd/thresholds.js'
import { lakemerge } from '../../support/command-line.js'
import { FaultyStorage } from '../../support/faulty-storage.js'
import { MemoryStorage } from '../../support/memory-storage.js'
import { MemoryTable } from '../../support/memory-table.js'
import { newTable } from '../support.js'
import { jobFor, load, select, tableWith } from './support.js'

const event = (v: string | null, at: unknown, id: unknown = 1) => ({ id, v, at })
const deletes = { deleteWhen: 'v IS NULL' }

test.each([
  [{ flagValues: 'Active' }, 'two different words'],
  [{ flagValues: 'y/Y' }, 'two different words'],
  [{ intervalUnit: 'second' }, 'only with "intervals: closed"'],
  [{ onClose: { closed: 'v' } }, 'cannot read the column "v"'],
  [{ onClose: { v: "'x'" } }, 'which onClose would overwrite'],
  [{ fixed: ['v'], track: ['v'] }, 'both name the column "v"'],
  [{ fixed: ['w'] }, 'no column "w", which fixed needs'],
  [{ versionNumber: 'v' }, 'which lakemerge fills in itself'],
  [{ ignoreNullUpdates: ['v.x'] }, 'not a struct'],
  [{ firstFrom: 9, openEnd: 9 }, 'not before openEnd'],
  [{ intervals: 'closed', intervalUnit: 'second' }, 'no intervalUnit "second"'],
])('%j is refused', async (options, message) => {
  await expect(load(newTable(), [event('a', 1)], options)).rejects.toThrow(message)
})

test('validAt and timeline read closed intervals and deleted versions', async () => {
  const table = newTable()
  const rows = [event('a', '2026-01-05'), event('b', '2026-02-01'), event(null, '2026-03-01')]
  await load(
    table,
    rows,
    { ...deletes, intervals: 'closed', deletedFlag: 'gone', firstFrom: '1900-01-01' },
    { schema: 'id INT, v STRING, at DATE' },
  )
  const at = async (validAt: string) => (await table.read({ validAt }).toRows()).map(({ v, gone }) => `${v} ${gone}`)
  expect(
    await Promise.all(['1950-01-01', '2026-01-31', '2026-01-31 23:00:00', '2026-02-01', '2026-03-01'].map(at)),
  ).toEqual([['a false'], ['a false'], ['a false'], ['b false'], ['b true']])
  expect(JSON.parse((await lakemerge(['timeline', table.path, '1', '--json'])).stdout).versions).toEqual([
    { from: '1900-01-01', to: '2026-02-01', changes: [{ column: 'v', after: 'a' }] },
    { from: '2026-02-01', to: '2026-03-01', changes: [{ column: 'v', before: 'a', after: 'b' }] },
    { from: '2026-03-01', to: null, changes: [{ column: 'gone', before: false, after: true }] },
  ])
})

test('a version that is shorter than the unit of its closed interval is refused', async () => {
  const rows = [event('a', '2026-01-05 10:00:00.2'), event('b', '2026-01-05 10:00:00.7')]
  await expect(load(newTable(), rows, { intervals: 'closed', intervalUnit: 'second' })).rejects.toThrow(
    'less than one intervalUnit',
  )
})

test('a hash key is what the documented SQL gives, as text or as a BIGINT', async () => {
  const part = (text: string) => `coalesce(replace(replace(${text}, '\\\\', '\\\\\\\\'), '|', '\\\\|'), '\\\\N')`
  const hash = `sha2(concat_ws('|', ${part('id')}, ${part('v')}, unix_micros(valid_from)), 256)`
  const rows = [
    event('b', '2026-01-05', 'a|'),
    event('|b', '2026-01-05', 'a'),
    event(null, '2026-01-05', 'a'),
    event('\\N', '2026-01-05', 'a'),
  ]
  const options = { keys: ['id', 'v'], nullKeys: true, hashKey: 'h', currentFlag: null }
  const text = newTable()
  await load(text, rows.slice(0, 2), options)
  await load(text, rows.slice(2), { ...options, keys: ['v', 'id'] })
  expect(await select(text, `h = ${hash}`)).toEqual(Array(4).fill('true'))
  expect(await checkSpec(text.path)).toMatchObject({ ok: true })

  const long = await tableWith('h BIGINT, id STRING, v STRING, valid_from TIMESTAMP, valid_to TIMESTAMP')
  await load(long, rows, options)
  expect(await select(long, "lower(lpad(hex(h), 15, '0'))")).toEqual(await select(text, 'substr(h, 1, 15)'))
})

test.each([
  ['has the values of the next version', 'a', {}],
  ['takes the start that firstFrom gave', 'b', { firstFrom: '1900-01-01' }],
])('a hash key that changes because a late event %s is warned of', async (_, v, more) => {
  const [table, options] = [newTable(), { hashKey: 'h', ...more }]
  const at = (day: string, value: string) => [1, 2].map((id) => ({ id, v: value, at: day }))
  await load(table, at('2026-02-01', 'a'), options)
  // A new version and a split leave every hash as it is.
  for (const rows of [at('2026-04-01', 'c'), at('2026-03-01', 'd')])
    expect(await load(table, rows, options)).toMatchObject({ warnings: [] })
  const late = at('2026-01-01', v)
  const warning = { code: 'HASH_KEY_CHANGED', message: expect.stringMatching(/2 versions.*id = 1/) }
  await expect(runSpec({ ...jobFor(table, late, options), options: { strict: true } })).rejects.toMatchObject(warning)
  expect(await load(table, late, { ...options, allowRehash: true })).toMatchObject({ committed: true, warnings: [] })
  await expect(load(table, late, { allowRehash: true })).rejects.toMatchObject({ code: 'INVALID_OPTION' })
})

test('SCD1 keeps an INT surrogate key through updates, never gives one twice, and says when they run out', async () => {
  const table = await tableWith('sk INT, id INT, v STRING', "(2147483645, 1, 'a')")
  const run = (...data: object[]) =>
    runSpec({ target: table.path, source: { data }, scd1: { keys: ['id'], surrogateKey: 'sk', ...deletes } })
  await run({ id: 1, v: 'b' }, { id: 2, v: 'x' })
  await run({ id: 2, v: null })
  await run({ id: 2, v: 'x' })
  expect(await select(table, 'id', 'v', 'sk')).toEqual(['1 b 2147483645', '2 x 2147483647'])
  await expect(run({ id: 3, v: 'y' })).rejects.toMatchObject({ code: 'OVERFLOW' })
  await sql(`ALTER TABLE delta.\`${table.path}\` ALTER COLUMN sk TYPE BIGINT`)
  expect(await run({ id: 3, v: 'y' })).toMatchObject({ inserted: 1 })
})

test('a stamp is set once for each end, and a fixed value of the run stays that of the first load', async () => {
  const table = newTable()
  const options = { onClose: { closed_by: ':job', touched: 'current_timestamp()' }, fixed: ['created'], track: ['v'] }
  const source = { select: ['*', { touched: 'current_timestamp()' }, { created: 'current_timestamp()' }] }
  const run = (job: string, ...rows: object[]) => runSpec(jobFor(table, rows, options, source), { vars: { job } })
  await run('first', event('a', 1))
  const [created] = await select(table, 'created')
  await run('second', event('b', 5))
  await run('third', event('d', 9))
  expect(await run('again', event('b', 5))).toMatchObject({ committed: false })
  await run('late', event('c', 7))
  expect(await select(table, 'v', 'closed_by', 'touched > created', 'created')).toEqual(
    ['a second', 'b late', 'c late', 'd null'].map((line) => `${line} true ${created}`),
  )
})

test('a load cannot add a convention that shows in every key, and a rebuild can', async () => {
  const table = newTable()
  await load(table, [event('a', 5), event(null, 9), event('x', 3, 2)], deletes)
  const more = { ...deletes, firstFrom: 0, deletedFlag: 'gone', versionNumber: 'n' }
  const refusal = { hint: expect.stringContaining('rebuild') }
  for (const option of ['firstFrom', 'deletedFlag', 'versionNumber'])
    await expect(load(table, [event('y', 4, 2)], { ...deletes, [option]: more[option] })).rejects.toMatchObject(refusal)
  await rebuildSpec(jobFor(table, [], more))
  await load(table, [event('w', 1, 2)], more)
  expect(await select(table, 'id', 'n', 'v', 'valid_from', 'gone')).toEqual([
    '1 1 a 0 false',
    '1 2 a 9 true',
    '2 1 w 0 false',
    '2 2 x 3 false',
  ])
})

test('the conventions follow a renamed column, and an erased null key stays away', async () => {
  const table = newTable()
  const row = (id, at, first, x) => ({ id, at, first, s: { x, y: at } })
  const schema = (first: string, s: string) => ({
    schema: `id INT, at INT, ${first} STRING, ${s} STRUCT<x: INT, y: INT>`,
  })
  await load(
    table,
    [row(1, 3, 'p', 1), row(1, 7, 'q', null), row(null, 1, 'p', 1)],
    { nullKeys: true, fixed: ['first'], ignoreNullUpdates: ['s.x'] },
    schema('first', 's'),
  )
  await table.erase({ condition: 'id IS NULL' })
  for (const rename of ['first TO born', 's TO t'])
    await sql(`ALTER TABLE delta.\`${table.path}\` RENAME COLUMN ${rename}`)
  const late = [1, null].map((id) => ({ id, at: 5, born: 'r', t: { x: 2, y: 5 } }))
  await load(table, late, { nullKeys: true, fixed: ['born'], ignoreNullUpdates: ['t.x'] }, schema('born', 't'))
  expect(await select(table, 'id', 'valid_from', 'born', 't.x')).toEqual(['1 3 p 1', '1 5 p 2', '1 7 p 2'])
})

test('a deleted key is counted as removed once, and not as a live key of a snapshot', async () => {
  const table = newTable()
  const snapshot = (effectiveAt: number, ids: number[], options = {}) =>
    runSpec({
      target: table.path,
      source: { data: ids.map((id) => ({ id })) },
      options,
      scd1: { keys: ['id'], missing: 'delete', deletedFlag: 'gone', effectiveAt },
    })
  await snapshot(1, [1, 2, 3, 4])
  expect((await snapshot(2, [1, 2])).keys).toEqual({ added: 0, changed: 0, removed: 2 })
  expect(await snapshot(3, [1, 2])).toMatchObject({ committed: false })
  await expect(snapshot(4, [1], { maxDeletes: '30%' })).rejects.toThrow('maxDeletes')
  expect((await snapshot(4, [1, 2, 3])).keys).toEqual({ added: 1, changed: 0, removed: 0 })
})

test('an aged table with conventions takes a change of its live keys without reading its past', async () => {
  const before = { ...thresholds }
  onTestFinished(() => void Object.assign(thresholds, before))
  Object.assign(thresholds, { mostSmallFiles: 2 })
  const conventions = { intervals: 'closed', firstFrom: 0, versionNumber: 'n', deletedFlag: 'gone', fixed: ['born'] }
  const storage = new FaultyStorage(new MemoryStorage())
  const table = new MemoryTable(
    'id INT, v STRING, born INT, at INT',
    { scd2: { keys: ['id'], sequenceBy: 'at', except: ['at'], ...conventions } },
    storage,
  )
  const row = (id: number, at: number) => ({ id, v: `v${at}`, born: at, at })
  await table.apply([row(1, 1), row(2, 1)])
  for (const at of [2, 3, 4, 5]) await table.apply([row(1, at)])
  const { files } = await loadSnapshot(table.run, table.path)
  const past = files.filter(({ stats }) => JSON.parse(stats!).maxValues.is_current === false).map(({ path }) => path)
  expect(past).not.toEqual([])

  Object.assign(thresholds, { mostSmallFiles: 99 })
  storage.operations.length = 0
  await table.apply([row(1, 9), row(2, 9)])
  expect(storage.operations.filter(({ location }) => past.some((path) => location.endsWith(path)))).toEqual([])
  const latest = (await table.rows()).filter(({ valid_to }) => valid_to === null || valid_to === 8)
  expect(latest.map(({ id, n, valid_from, born }) => `${id} ${n} ${valid_from} ${born}`).sort()).toEqual([
    '1 5 5 1',
    '1 6 9 1',
    '2 1 0 1',
    '2 2 9 1',
  ])
})

test("a change feed's updates stay updates, and its deletes flag their rows", async () => {
  const [source, table] = [await tableWith('id INT, v STRING'), newTable()]
  await source.setProperties({ 'delta.enableChangeDataFeed': 'true' })
  const name = `delta.\`${source.path}\``
  await sql(
    `INSERT INTO ${name} VALUES (1, 'a'), (2, 'x'); UPDATE ${name} SET v = upper(v); DELETE FROM ${name} WHERE id = 2`,
  )
  const feed = { path: source.path, changes: 'delta', options: { startingVersion: 2 } }
  const job = { target: table.path, source: feed, scd1: { keys: ['id'], deletedFlag: 'gone' } }
  expect(await runSpec(job)).toMatchObject({ warnings: [] })
  expect(await select(table, 'id', 'v', 'gone')).toEqual(['1 A false', '2 X true'])
  expect(await runSpec(job)).toMatchObject({ committed: false })
})

test.each([
  ['one job', [], ['forgetting', 'scoped']],
  ['the scope first', ['scoped'], ['forgetting']],
  ['remember first', ['forgetting'], ['scoped']],
])('remember and a scope on a fixed column exclude each other, with %s', async (_, first, second) => {
  const parts = { forgetting: { remember: '1 day' }, scoped: { missing: 'delete', effectiveAt: 5, scope: "v = 'a'" } }
  const table = newTable()
  const run = (names: string[]) =>
    load(table, [event('a', 1)], Object.assign({ fixed: ['v'] }, ...names.map((name) => parts[name])))
  await run(first)
  await expect(run(second)).rejects.toMatchObject({ code: 'INVALID_OPTION', column: 'v' })
})
