import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { readParquet } from 'parquet-wasm/node'
import { expect, onTestFinished, test } from 'vitest'
import { checkSpec, type DeltaTable, runSpec, sql } from '../../../src/index.js'
import { thresholds } from '../../../src/scd/thresholds.js'
import { lakemerge } from '../../support/command-line.js'
import { scratch } from '../../support/scratch.js'
import { lines, newTable } from './support.js'

const SECRET = /zzq/i
const FEATURES = { 'delta.enableChangeDataFeed': 'true', 'delta.enableDeletionVectors': 'true' }

/** The paths under a folder that have the secret in their name, their bytes, or what another decoder makes of them. */
function holders(folder: string) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) => {
    const file = join(folder, path)
    if (SECRET.test(path) || statSync(file).isDirectory()) return SECRET.test(path)
    const bytes = readFileSync(file)
    const decoded = path.endsWith('.parquet') ? readParquet(bytes).intoIPCStream() : []
    return [bytes, Buffer.from(decoded)].some((each) => SECRET.test(each.toString('latin1')))
  })
}

const person = (seq, city, note = `zzq-note-${seq}`) => ({ id: 'zzq-id', city, note, seq })
const others = (seq, city = 'Oslo') => ['a', 'b', 'c'].map((id) => ({ id, city, note: `note ${seq}`, seq }))

function loader(table: DeltaTable, operation: object, target = {}) {
  return (rows, more = {}) => runSpec({ target: { path: table.path, ...target }, source: rows, ...operation, ...more })
}
const feed = (kind = 'scd2', more = {}) => ({
  [kind]: { keys: 'id', sequenceBy: 'seq', ...(kind !== 'scd1' && { track: ['city'] }), ...more },
})

test.each([
  ['scd2', { partitionBy: ['city'], properties: FEATURES }],
  ['scd2', { partitionBy: ['id'], properties: { ...FEATURES, 'delta.checkpointInterval': '1' } }],
  ['scd2', { properties: { 'delta.parquet.compression.codec': 'uncompressed' } }],
  ['scd3', { properties: { ...FEATURES, 'delta.checkpointPolicy': 'v2', 'delta.checkpointInterval': '1' } }],
  ['scd1', { partitionBy: ['city'], properties: { ...FEATURES, 'delta.columnMapping.mode': 'name' } }],
])('after a purge no byte under a %s table with %j has the key or its values', async (kind, target) => {
  const table = newTable()
  const load = loader(table, feed(kind), target)
  const batches = [
    [person(1, 'Oslo'), ...others(1)],
    [person(2, 'Oslo'), others(2)[0]],
    [person(3, 'zzq-town'), others(3, 'Rome')[1]],
    [person(4, 'zzq-town')],
  ]
  for (const rows of batches) await load(rows)
  await table.checkpoint()
  const kept = (await lines(table, 'id city note seq')).filter((line) => !SECRET.test(line))

  const before = holders(table.path)
  const planned = await table.erase({ condition: "city = 'zzq-town'", purge: true, dryRun: true })
  expect(planned).toMatchObject({ committed: false, dryRun: true, erasedKeys: 1 })
  expect(holders(table.path)).toEqual(before)
  expect(planned.purgedFiles).toEqual(expect.arrayContaining(before.filter((path) => /\.(json|parquet)$/.test(path))))

  const result = await table.erase({ condition: "city = 'zzq-town'", purge: true })
  expect(result).toMatchObject({ committed: true, erasedKeys: 1, deleted: planned.deleted, copiesExpire: null })
  expect(holders(table.path)).toEqual([])
  await expect(table.read({ versionAsOf: 1 }).toRows()).rejects.toMatchObject({ code: 'VERSION_NOT_FOUND' })

  for (const rows of batches) expect(await load(rows)).toMatchObject({ committed: false, erasedRows: 1, warnings: [] })
  expect(await lines(table, 'id city note seq')).toEqual(kept)
  expect((await load(others(9, 'Lima'))).keys.changed).toBe(3)
  expect(holders(table.path)).toEqual([])
  expect(await checkSpec(table.path)).toMatchObject({ ok: true })
})

test.each([
  ['erase', (table) => table.erase({ condition: "id = 'zzq-id'", purge: true })],
  ['delete', (table) => table.delete("id = 'zzq-id'")],
])('%s reaches the entries that a deletion vector of the ledger hides', async (_, remove) => {
  const { largestCopiedLedgerFile } = thresholds
  onTestFinished(() => void Object.assign(thresholds, { largestCopiedLedgerFile }))
  thresholds.largestCopiedLedgerFile = 0
  const table = newTable()
  const load = loader(table, feed())
  await load([person(1, 'Oslo'), person(2, 'Oslo'), ...others(1), ...others(2)])
  await table.retract({ condition: "id = 'zzq-id'", sequence: 2 })
  expect(readdirSync(join(table.path, '_lakemerge/ledger')).filter((name) => name.endsWith('.bin'))).toHaveLength(1)
  await remove(table)
  await table.vacuum({ retainHours: 0, enforceRetention: false })
  expect(holders(table.path).filter((path) => !path.includes('_delta_log'))).toEqual([])
  await load([others(0, 'Rome')[0]])
  expect(await lines(table, 'id city note')).toEqual([
    'a Oslo note 2',
    'a Rome note 0',
    'b Oslo note 2',
    'c Oslo note 2',
  ])
})

test('it reaches the quarantine, also for a key that is only there, and warns of a record that it cannot read', async () => {
  const [table, quarantine, file] = [newTable(), newTable(), join(scratch(), 'people.jsonl')]
  const source = { path: file, quarantine: quarantine.path, expect: [{ rule: 'seq > 0', otherwise: 'quarantine' }] }
  const setAside = [person(0, 'Oslo'), { ...person(0, 'Oslo'), id: 'zzq-only' }, { ...person(0, 'zzq-town'), id: null }]
  const rows = [person(1, 'zzq-town'), ...others(1), others(0)[0], ...setAside].map((row) => JSON.stringify(row))
  writeFileSync(file, [...rows, '{"id": "b", "city": '].join('\n'))
  expect(await loader(table, feed())(source)).toMatchObject({ quarantinedRows: 5 })

  const erase = (condition, more = {}) => table.erase({ condition, purge: true, ...more })
  expect(await erase("city = 'zzq-town'", { dryRun: true })).toMatchObject({ deletedFromQuarantine: 2 })
  expect(await erase("city = 'zzq-town'")).toMatchObject({ erasedKeys: 1, deletedFromQuarantine: 2, warnings: [] })
  expect(await erase("id = 'zzq-only'")).toMatchObject({ erasedKeys: 1, deleted: 0, deletedFromQuarantine: 1 })
  expect([...holders(table.path), ...holders(quarantine.path)]).toEqual([])
  expect(await erase("id = 'b'")).toMatchObject({ warnings: [{ code: 'MALFORMED_RECORD' }] })

  const copy = newTable()
  cpSync(table.path, copy.path, { recursive: true })
  expect(await copy.erase({ condition: "id = 'a'" })).toMatchObject({ warnings: [{ code: 'UNSUPPORTED' }] })
  expect(await quarantine.read().toRows()).toHaveLength(2)
})

test('without purge it is one commit, which says when the copies go and does not name the key', async () => {
  const table = newTable()
  const load = loader(table, feed())
  await load([person(1, 'Oslo'), ...others(1)])
  await load([person(2, 'Oslo')])
  const result = await table.erase({ condition: "id = 'zzq-id'" })
  expect(result).toMatchObject({ version: 2, erasedKeys: 1, deleted: 1, purgedFiles: [] })
  expect(result.deletedEntries).toBeGreaterThan(0)
  const days = (date) => Math.round((date.getTime() - Date.now()) / 86_400_000)
  expect([days(result.copiesExpire.files), days(result.copiesExpire.log)]).toEqual([7, 30])
  expect((await table.history(1))[0]).toMatchObject({ operation: 'ERASE' })
  expect(
    JSON.stringify((await table.history(1))[0], (_, value) => (typeof value === 'bigint' ? 0 : value)),
  ).not.toMatch(SECRET)
  expect(await table.erase({ condition: "id = 'zzq-id'" })).toMatchObject({ committed: false })
  await table.vacuum({ retainHours: 0, enforceRetention: false })
  expect(holders(table.path).filter((path) => !path.includes('_delta_log'))).toEqual([])
})

test.each([
  ['a delete of the feed', (_, load) => load([person(2, 'Oslo', 'gone')])],
  ['delete()', (table) => table.delete("id = 'zzq-id'")],
])('a key that %s has removed is still found, and kept out', async (_, remove) => {
  const table = newTable()
  const load = loader(table, feed('scd1', { deleteWhen: "note = 'gone'" }), { properties: FEATURES })
  await load([person(1, 'Oslo'), ...others(1)])
  await remove(table, load)
  expect(await table.erase({ condition: "id = 'zzq-id'", purge: true })).toMatchObject({ erasedKeys: 1, deleted: 0 })
  await load([person(5, 'Oslo')])
  expect(holders(table.path)).toEqual([])
  expect(await lines(table, 'id')).toEqual(['a', 'b', 'c'])
})

test('a value that only the past of a living key has does not erase it', async () => {
  const table = newTable()
  const load = loader(table, feed('scd3'))
  for (const [seq, city] of ['Oslo', 'Rome', 'Lima'].entries()) await load(others(seq, city))
  expect(await table.erase({ condition: "city = 'Oslo' OR note IS NULL" })).toMatchObject({
    erasedKeys: 0,
    committed: false,
  })
})

test('a replayed snapshot puts an erased key neither in the table nor in the quarantine', async () => {
  const table = newTable()
  const quarantine = join(table.path, '..', 'quarantine')
  const snapshot = (effectiveAt, source) =>
    runSpec({ target: table.path, source, scd2: { keys: ['id', 'seq'], missing: 'delete', effectiveAt } })
  await snapshot(10, [person(1, 'Oslo'), ...others(1)])
  await snapshot(20, others(1))
  await table.erase({ condition: "id = 'zzq-id'", purge: true })
  await snapshot(10, {
    data: [person(1, 'zzq'), ...others(1)],
    expect: [{ rule: "city = 'Oslo'", otherwise: 'quarantine' }],
    quarantine,
  })
  expect(holders(join(table.path, '..'))).toEqual([])
})

test('a purge after a restore takes the undone future too', async () => {
  const table = newTable()
  const load = loader(table, feed())
  await load(others(1))
  await load(others(5))
  await load([person(1, 'Oslo'), person(2, 'Oslo')])
  await table.restore({ versionAsOf: 1 })
  await table.erase({ condition: "id = 'zzq-id'", purge: true })
  expect(holders(table.path)).toEqual([])
  await load(others(3, 'Rome').slice(0, 1))
  expect(await lines(table, 'id city valid_to')).toContain('a Rome 5')
})

test('a purge warns of a restore that a stream into the table has not followed', async () => {
  const table = newTable()
  const load = loader(table, feed())
  for (const txnVersion of [1, 2])
    await load(others(txnVersion), { options: { txnAppId: 'lakemerge.stream.a', txnVersion } })
  await table.restore({ versionAsOf: 0 })
  await expect(table.erase({ condition: "id = 'a'", purge: true, strict: true })).rejects.toMatchObject({
    code: 'CHECKPOINT_UNUSABLE',
  })
  expect(await lines(table, 'id')).toEqual(['a', 'b', 'c'])
})

test('a table without keys loses the rows that meet the condition', async () => {
  const table = newTable()
  await table.write([person(1, 'Oslo'), ...others(1)], { properties: FEATURES })
  await table.update({ condition: "id = 'zzq-id'", set: { seq: '2' } })
  expect(await table.erase({ condition: 'seq = 2', purge: true })).toMatchObject({ erasedKeys: null, deleted: 1 })
  expect(holders(table.path)).toEqual([])
})

test('a table that has lost its digests is refused, and check says so', async () => {
  const table = newTable()
  const load = loader(table, feed())
  await load([person(1, 'Oslo'), ...others(1)])
  await table.erase({ condition: "id = 'zzq-id'" })
  rmSync(join(table.path, '_lakemerge/erased'), { recursive: true })
  await expect(load(others(2))).rejects.toMatchObject({ code: 'LEDGER_UNUSABLE' })
  expect(await lakemerge(['check', table.path])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('erased keys'),
  })
  await table.unsetProperties('lakemerge.erased')
  expect((await load([person(1, 'Oslo')])).inserted).toBe(1)
})

test.each([
  ['is gone', (ledger) => rmSync(ledger, { recursive: true })],
  [
    'has lost a file',
    (ledger) =>
      rmSync(
        join(
          ledger,
          readdirSync(ledger).find((name) => name.endsWith('.parquet')),
        ),
      ),
  ],
])('check finds a ledger that %s', async (_, damage) => {
  const table = newTable()
  await loader(table, feed())([...others(1), ...others(2)])
  damage(join(table.path, '_lakemerge/ledger'))
  expect(await checkSpec(table.path)).toMatchObject({
    ok: false,
    findings: [],
    ledgerFault: expect.stringContaining('missing'),
  })
})

test.each([
  ['update', "SET note = 'blank' WHERE id = 'zzq-id'", /zzq-note/],
  ['delete', "WHERE id = 'zzq-id'", SECRET],
  ['delete', '', SECRET],
])('%s %s and a vacuum leave the old values in no file of the ledger', async (verb, rest, gone) => {
  const table = newTable()
  const load = loader(table, feed())
  await load([person(1, 'Oslo'), person(5, 'Oslo'), ...others(1), ...others(5)])
  await sql(`${verb === 'update' ? 'UPDATE' : 'DELETE FROM'} :table ${rest}`, { vars: { table: table.path } })
  await table.vacuum({ retainHours: 0, enforceRetention: false })
  const files = readdirSync(table.path, { recursive: true, encoding: 'utf8' }).filter((path) =>
    path.endsWith('.parquet'),
  )
  const decoded = files.map((path) => Buffer.from(readParquet(readFileSync(join(table.path, path))).intoIPCStream()))
  expect(decoded.filter((bytes) => gone.test(bytes.toString('latin1')))).toEqual([])
  await load(others(3, 'Rome').slice(0, 1))
  expect(await lines(table, 'id city valid_to')).toContain(rest === '' ? 'a Rome null' : 'a Rome 5')
})

test('a value that the row no longer showed stays blanked too', async () => {
  const table = newTable()
  const load = loader(table, feed())
  await load([person(1, 'Oslo'), person(5, 'Oslo', 'blank')])
  await table.update({ set: { note: "'blank'" } })
  await load([person(3, 'Rome', 'new')])
  expect(await lines(table, 'city note valid_from valid_to')).toEqual([
    'Oslo blank 1 3',
    'Oslo blank 5 null',
    'Rome new 3 5',
  ])
})

test('the command says what goes, what stays and what it cannot reach', async () => {
  const table = newTable()
  await loader(table, feed())([person(1, 'Oslo'), ...others(1)])
  const copy = join(scratch(), 'copy')
  cpSync(table.path, copy, { recursive: true })
  const erase = async (path, ...flags) =>
    (await lakemerge(['erase', path, '--where', 'id = :id', '--var', 'id=a', ...flags])).stdout
  expect(await erase(copy, '--purge', '--dry-run')).toMatch(/^Would erase 1 key: 1 row.*end time travel.*_delta_log/s)
  expect(await erase(copy)).toMatch(/^Erased 1 key.*vacuum removes the files from \d{4}.*Not reached: source files/s)
  expect(await erase(table.path, '--purge')).toMatch(/Time travel now begins at version 2/)
})
