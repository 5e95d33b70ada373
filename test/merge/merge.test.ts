import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { DeltaTable, Source } from '../../src/index.js'
import { FaultyStorage } from '../support/faulty-storage.js'
import { MemoryStorage } from '../support/memory-storage.js'
import { MemoryTable } from '../support/memory-table.js'
import { scratch } from '../support/scratch.js'

const SCHEMA = 'id INT, v STRING'
const UPSERT = { on: 'target.id = source.id', whenMatched: [{ update: 'all' }], whenNotMatched: [{ insert: 'all' }] }

/** Rows as `1:a 2:null`. */
function rows(text: string) {
  const pairs = text
    .split(' ')
    .filter(Boolean)
    .map((each) => each.split(':'))
  return Source.from(
    pairs.map(([id, v]) => ({ id: Number(id), v: v === 'null' ? null : v })),
    { schema: SCHEMA },
  )
}

async function tableOf(text: string, options = {}) {
  const table = DeltaTable.forPath(join(scratch(), 'table'))
  await table.write(rows(text), options)
  return table
}

async function shown(table: DeltaTable) {
  return (await table.read().toRows())
    .map(({ id, v }) => `${id}:${v}`)
    .sort()
    .join(' ')
}

const upsert = (table: DeltaTable, source, on = UPSERT.on) =>
  table.merge(source, on).whenMatchedUpdateAll().whenNotMatchedInsertAll()

test('a row that the condition rules out stays in its rewritten file', async () => {
  const table = await tableOf('1:10 2:null')
  await table.merge(rows('1:12 2:11'), 'target.id = source.id AND target.v IS NULL').whenMatchedUpdateAll().execute()
  expect(await shown(table)).toBe('1:10 2:11')
})

test('a file without statistics is merged into', async () => {
  const table = await tableOf('1:a 2:b')
  const log = join(table.path, '_delta_log/00000000000000000000.json')
  const lines = readFileSync(log, 'utf8').trim().split('\n')
  writeFileSync(
    log,
    lines
      .map((line) => JSON.stringify(JSON.parse(line), (key, value) => (key === 'stats' ? undefined : value)))
      .join('\n'),
  )
  await upsert(table, rows('2:x')).execute()
  expect(await shown(table)).toBe('1:a 2:x')
})

test('partition values that need escaping are upserted twice without doubling', async () => {
  const table = DeltaTable.forPath(join(scratch(), 'table'))
  const data = ['a b', '100%', 'a:b', 'a/b', 'é', '%20', '../x'].map((v, id) => ({ id, v }))
  await table.write(data, { partitionBy: ['v'] })
  for (const _ of [1, 2]) expect(await upsert(table, data).execute()).toMatchObject({ updated: 7, inserted: 0 })
  expect(await shown(table)).toBe(data.map(({ id, v }) => `${id}:${v}`).join(' '))
})

describe('several source rows of a key', () => {
  test('are refused by the key if they match', async () => {
    const table = await tableOf('1:x')
    await expect(upsert(table, rows('1:a 1:b')).execute()).rejects.toMatchObject({
      code: 'MULTIPLE_MATCHES',
      key: { id: 1 },
    })
    expect(await table.history()).toHaveLength(1)
  })

  test('delete a row once', async () => {
    const table = await tableOf('1:x 2:y')
    expect(await table.merge(rows('1:a 1:b'), UPSERT.on).whenMatchedDelete().execute()).toMatchObject({ deleted: 1 })
  })

  test('are all inserted by MERGE, where SCD1 keeps the latest', async () => {
    const [merged, latest] = [await tableOf(''), await tableOf('')]
    await upsert(merged, rows('1:1 1:2')).execute()
    expect(await shown(merged)).toBe('1:1 1:2')
    await latest
      .scd1([
        { id: 1, v: 'b', seq: 2 },
        { id: 1, v: 'a', seq: 1 },
      ])
      .keys('id')
      .sequenceBy('seq')
      .options({ mergeSchema: true })
      .execute()
    expect(await shown(latest)).toBe('1:b')
  })
})

test('an empty table takes all rows, whatever the condition asks of it', async () => {
  const table = await tableOf('')
  await upsert(table, rows('1:a 2:b'), 'target.id = source.id AND target.v IS NULL').execute()
  expect(await shown(table)).toBe('1:a 2:b')
})

test('an equal row is no commit for SCD1 or with skipUnchanged, and else an update', async () => {
  const table = await tableOf('1:a', { properties: { 'delta.enableChangeDataFeed': 'true' } })
  expect(await table.scd1(rows('1:a')).keys('id').execute()).toMatchObject({ committed: false })
  expect(await upsert(table, rows('1:a')).skipUnchanged().execute()).toMatchObject({ committed: false })
  expect(await upsert(table, rows('1:a')).execute()).toMatchObject({ committed: true, updated: 1 })
})

test('a second delete from a file keeps the first one', async () => {
  const table = await tableOf('1:a 2:b 3:c', { properties: { 'delta.enableDeletionVectors': 'true' } })
  await table.merge(rows('1:a'), UPSERT.on).whenMatchedDelete().execute()
  const { metrics } = await table.merge(rows('2:b'), UPSERT.on).whenMatchedDelete().execute()
  expect(metrics).toMatchObject({ numTargetDeletionVectorsUpdated: 1, numTargetFilesAdded: 0 })
  expect(await shown(table)).toBe('3:c')
})

test('the first clause whose condition holds decides, in each of the three kinds', async () => {
  const table = await tableOf('1:a 2:b 3:c 4:d 5:e')
  const result = await table
    .as('t')
    .merge(rows('1:x 2:D 6:y 7:D').as('s'), 't.id = s.id')
    .whenMatchedDelete("s.v = 'D'")
    .whenMatchedUpdate({ set: { v: 't.v || s.v' } })
    .whenNotMatchedInsertAll("s.v <> 'D'")
    .whenNotMatchedBySourceDelete('t.id = 3')
    .whenNotMatchedBySourceUpdate({ condition: 't.id < 5', set: { v: 'upper(t.v)' } })
    .execute()
  expect(await shown(table)).toBe('1:ax 4:D 5:e 6:y')
  expect(result.metrics).toMatchObject({
    numSourceRows: 4,
    numTargetRowsMatchedUpdated: 1,
    numTargetRowsMatchedDeleted: 1,
    numTargetRowsNotMatchedBySourceUpdated: 1,
    numTargetRowsNotMatchedBySourceDeleted: 1,
    numTargetRowsInserted: 1,
    numTargetRowsCopied: 1,
  })
  expect((await table.history(1))[0]).toMatchObject({ operation: 'MERGE' })
})

test('a struct field is assigned beside its siblings, and schema evolution adds what the source brings', async () => {
  const table = DeltaTable.forPath(join(scratch(), 'table'))
  await table.write([
    { id: 'a', home: { city: 'Oslo', zip: '0150' } },
    { id: 'b', home: null },
  ])
  await table
    .merge([{ id: 'a' }, { id: 'b' }], UPSERT.on)
    .whenMatchedUpdate({ set: { 'home.city': "'Bergen'" } })
    .execute()
  await upsert(table, [{ id: 'a', home: { street: 'Main' }, note: 'new' }])
    .withSchemaEvolution()
    .execute()
  expect((await table.read().toRows()).sort((a, b) => a.id.localeCompare(b.id))).toEqual([
    { id: 'a', home: { city: 'Bergen', zip: '0150', street: 'Main' }, note: 'new' },
    { id: 'b', home: { city: 'Bergen', zip: null, street: null }, note: null },
  ])
})

test('an empty array matches nothing, whatever columns the clauses name', async () => {
  const table = await tableOf('1:a 2:b')
  const merge = table.merge([], 'target.id = source.key').whenMatchedDelete("source.op = 'D'")
  expect(await merge.execute()).toMatchObject({ committed: false })
  expect(await merge.whenNotMatchedBySourceDelete('target.id = 2').execute()).toMatchObject({ deleted: 1 })
})

test('rows that a lenient read dropped are not taken to be gone', async () => {
  const table = await tableOf('1:a 2:b')
  const file = join(scratch(), 'rows.csv')
  writeFileSync(file, 'id,v\n1,a\n2,b,c\n')
  const merge = table.merge(Source.from(file, { options: { mode: 'DROPMALFORMED' } }), UPSERT.on)
  await expect(merge.whenNotMatchedBySourceDelete().execute()).rejects.toMatchObject({ code: 'INCOMPLETE_SNAPSHOT' })
})

describe('the work', () => {
  async function tenFiles(target = {}) {
    const storage = new FaultyStorage(new MemoryStorage())
    const table = new MemoryTable(SCHEMA, { target, merge: UPSERT }, storage)
    for (let file = 0; file < 10; file++) {
      await table.apply(Array.from({ length: 100 }, (_, i) => ({ id: 100 * file + i, v: `v${file}` })))
    }
    storage.operations.length = 0
    const filesRead = () =>
      new Set(
        storage.operations
          .filter((each) => each.kind === 'read' && /part-/.test(each.location))
          .map(({ location }) => location),
      ).size
    return { table, storage, filesRead }
  }

  test('of an empty source reads no data file', async () => {
    const { table, filesRead } = await tenFiles()
    expect(await table.apply([])).toMatchObject({ committed: false })
    expect(filesRead()).toBe(0)
  })

  test('of an insert-only merge into a wide table is that of an append', async () => {
    const names = Array.from({ length: 177 }, (_, i) => `c${i}`)
    const schema = `id INT, ${names.map((name) => `${name} INT`).join(', ')}`
    const rowsFrom = (first) =>
      Array.from({ length: 200 }, (_, i) => ({ id: first + i, ...Object.fromEntries(names.map((name) => [name, i])) }))
    const table = new MemoryTable(schema, { merge: { on: UPSERT.on, whenNotMatched: UPSERT.whenNotMatched } })
    await table.apply(rowsFrom(0))
    const { metrics } = await table.apply(rowsFrom(100))
    expect(metrics).toMatchObject({ numOutputRows: 100, numTargetFilesAdded: 1, numTargetFilesRemoved: 0 })
  })

  test('of two far-apart keys touches their two files', async () => {
    const { table, filesRead } = await tenFiles()
    const { metrics } = await table.apply([
      { id: 5, v: 'x' },
      { id: 905, v: 'x' },
    ])
    expect([filesRead(), metrics.numTargetFilesRemoved]).toEqual([2, 2])
  })

  test('of two writers of different partitions is committed without a second try', async () => {
    const { table, storage } = await tenFiles({ partitionBy: ['v'] })
    const on = 'target.id = source.id AND target.v = source.v'
    const results = await Promise.all(
      [5, 905].map((id) => table.apply([{ id, v: `v${Math.floor(id / 100)}` }], { on })),
    )
    expect(results.map(({ version }) => version).sort()).toEqual([10, 11])
    expect(storage.operations.filter(({ kind, location }) => kind === 'write' && /part-/.test(location))).toHaveLength(
      2,
    )
  })

  test('of a source above the memory limit gives the same rows', async () => {
    const { table } = await tenFiles()
    table.settings = { memoryLimit: 2 ** 16 }
    const source = Array.from({ length: 20_000 }, (_, i) => ({ id: 2 * i, v: 'new' }))
    const result = await table.apply(source, { whenNotMatchedBySource: [{ when: 'target.id > 500', delete: true }] })
    expect(result).toMatchObject({ updated: 500, inserted: 19_500, deleted: 250 })
    const all = await table.rows()
    expect([new Set(all.map(({ id }) => id)).size, all.filter(({ v }) => v === 'new').length]).toEqual([20_250, 20_000])
  })
})

test.each([
  ['0', 'source.n', [0, 2.5]],
  ['NULL', 'source.n', [2.5, null]],
  ["'none'", 'source.n', ['2.5', 'none']],
  ['source.n', "'none'", ['2.5', 'none']],
])("a new table's column holds the values of every insert: %s and %s", async (first, second, expected) => {
  const whenNotMatched = [
    { when: 'source.id = 1', insert: { id: 'source.id', n: first } },
    { insert: { id: 'source.id', n: second } },
  ]
  const table = new MemoryTable('id INT, n DOUBLE', { merge: { on: UPSERT.on, whenNotMatched } })
  await table.apply([1, 2].map((id) => ({ id, n: 2.5 })))
  expect((await table.rows()).map(({ n }) => n).sort()).toEqual(expected)
})
