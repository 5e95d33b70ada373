import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { DeltaTable, planSpec, runSpec } from '../../src/index.js'
import { project } from './support.js'

const MERGING = { options: { mergeSchema: true } }
const rescued = ({ _rescued_data }: Record<string, unknown>) => {
  const { _file_path, ...values } = JSON.parse(String(_rescued_data))
  return [String(_file_path).split('/').at(-1), values]
}

test.each([
  [{}, { id: '1', at: '2026-01-31', zip: '00501' }],
  [{ inferColumnTypes: true }, { id: 1n, at: '2026-01-31', zip: '00501' }],
  [{ schemaHints: 'id INT, note STRING' }, { id: 1, at: '2026-01-31', zip: '00501', note: null }],
])('columns are text unless told otherwise: %j', async (options, row) => {
  const { land, spec, rows } = project()
  land({ 'a.csv': 'id,at,zip\n1,2026-01-31,00501\n' })
  await runSpec(spec(options))
  expect(await rows()).toEqual([{ ...row, _rescued_data: null }])
})

test('nested JSON is text too, or else structs that gain fields', async () => {
  for (const inferColumnTypes of [false, true]) {
    const { land, spec, rows } = project()
    for (const [name, line] of [
      ['a', '{"user":{"id":1}}'],
      ['b', '{"user":{"id":2,"age":30}}'],
    ]) {
      land({ [`${name}.json`]: line })
      await runSpec(spec({ format: 'json', inferColumnTypes }, MERGING))
    }
    const expected = inferColumnTypes
      ? [
          { id: 1n, age: null },
          { id: 2n, age: 30n },
        ]
      : ['{"id":1}', '{"id":2,"age":30}']
    expect((await rows()).map(({ user }) => user)).toEqual(expected)
  }
})

async function withNewColumn(options: object, more = {}, source = {}) {
  const made = project()
  const job = made.spec(options, more, source)
  made.land({ 'a.csv': 'id,city\n1,Oslo\n' })
  await runSpec(job)
  made.land({ 'b.csv': 'city,id\nLima,2\n', 'c.csv': 'zip,id\n99,3\n' })
  const last = async () => (await made.rows()).find(({ id }) => id === '3')!
  return { ...made, last, run: () => runSpec(job) }
}

test('addNewColumns adds a column, which the target takes with mergeSchema', async () => {
  const { spec, run, last, ids } = await withNewColumn({})
  await expect(run()).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH', column: 'zip' })
  await runSpec(spec({}, MERGING))
  expect(await last()).toEqual({ id: '3', city: null, zip: '99', _rescued_data: null })
  expect(await ids()).toEqual([1, 2, 3])
})

test.each([{}, { schema: 'id STRING, city STRING' }])('rescue keeps a new column as JSON, with %j', async (source) => {
  const { run, last } = await withNewColumn({ schemaEvolutionMode: 'rescue' }, MERGING, source)
  await run()
  expect(rescued(await last())).toEqual(['c.csv', { zip: '99' }])
  expect(await last()).not.toHaveProperty('zip')
})

test.each([
  [{ schemaEvolutionMode: 'none' }, {}],
  [{}, { schema: 'id STRING, city STRING' }],
])('none leaves a new column out, with %j %j', async (options, source) => {
  const { run, last } = await withNewColumn(options, MERGING, source)
  await run()
  expect(await last()).toEqual({ id: '3', city: null })
})

test('failOnNewColumns stops at the file, until the column is hinted', async () => {
  const options = { schemaEvolutionMode: 'failOnNewColumns' }
  const { at, spec, run, last } = await withNewColumn(options, MERGING)
  await expect(run()).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH', column: 'zip', file: at('landing/c.csv') })
  await runSpec(spec({ ...options, schemaHints: 'zip INT' }, MERGING))
  expect(await last()).toMatchObject({ zip: 99 })
})

test('the columns of a file that was removed are not remembered', async () => {
  const { at, run, rows } = await withNewColumn({})
  await expect(run()).rejects.toThrow()
  rmSync(at('landing/c.csv'))
  await run()
  expect(Object.keys((await rows())[0])).toEqual(['id', 'city', '_rescued_data'])
})

test('a value that does not fit is rescued', async () => {
  const { land, spec, rows } = project()
  for (const files of [{ 'a.csv': 'id,n\n1,5\n' }, { 'b.csv': 'id,n\n2,many\n' }]) {
    land(files as Record<string, string>)
    await runSpec(spec({ inferColumnTypes: true }))
  }
  const row = (await rows()).find(({ id }) => id === 2n)!
  expect([row.n, rescued(row)]).toEqual([null, ['b.csv', { n: 'many' }]])
})

const ON = 'source.id = target.id'
test.each([
  ['lacks the column', 'id INT, n INT', { merge: { on: ON, whenNotMatched: [{ insert: 'all' }] } }, {}],
  [
    'is not given it',
    'id INT, n INT, _rescued_data STRING',
    { merge: { on: ON, whenNotMatched: [{ insert: { n: 'source.n' } }] } },
    {},
  ],
  ['gets only what is selected', 'id INT, n INT, _rescued_data STRING', {}, { select: ['id', 'n'] }],
])('a value that does not fit stops the stream if the target %s', async (_, schema, more, source) => {
  const { at, land, spec } = project()
  land({ 'a.csv': 'id,n\n1,many\n' })
  const job = spec({}, { target: { path: at('table'), schema }, ...more }, source)
  await expect(runSpec(job)).rejects.toMatchObject({ code: 'INVALID_VALUE', file: at('landing/a.csv'), column: 'n' })
})

const TYPED = 'id INT, n INT, _rescued_data STRING'
const INSERT = { whenNotMatched: [{ insert: 'all' }] }
test.each([
  ['where', {}, { where: 'n > 0' }],
  ['where, through select', {}, { select: ['*', { id: 'n + 1' }], where: 'id > 0' }],
  ['the merge condition', { merge: { on: 'source.n = target.n', ...INSERT } }, {}],
  ['a clause', { merge: { on: ON, whenNotMatched: [{ when: 'source.n > 0', insert: 'all' }] } }, {}],
  ['deleteWhen', { scd1: { keys: 'id', deleteWhen: 'n > 0' } }, {}],
  ['a key', { scd1: { keys: 'id' } }, { select: ['*', { id: 'coalesce(n, 0)' }] }],
])('a value that would be rescued stops the stream if it is read by %s', async (_, more, source) => {
  for (const text of ['id,n\n1,many\n', 'id,N\n1,5\n']) {
    const { at, land, spec, ids } = project()
    const job = spec({}, { target: { path: at('table'), schema: TYPED }, ...more }, source)
    land({ 'a.csv': 'id,n\n2,0\n' })
    await runSpec(job)
    const before = await ids()
    land({ 'b.csv': text })
    await expect(runSpec(job)).rejects.toMatchObject({
      code: 'INVALID_VALUE',
      file: at('landing/b.csv'),
      column: expect.stringMatching(/^n$/i),
    })
    expect(await ids()).toEqual(before)
  }
})

test.each(['{"id":1,"a":{"n":"many"}}', '{"id":1,"a":{"N":5}}'])('so does the nested value in %s', async (line) => {
  const { land, spec } = project()
  const job = spec({ format: 'json', schemaHints: 'a STRUCT<n: INT>' }, {}, { where: 'a.n > 0' })
  land({ 'a.json': line })
  await expect(runSpec(job)).rejects.toMatchObject({ code: 'INVALID_VALUE' })
})

test.each([
  ['reads other columns', {}, 'id > 0', [1, 2]],
  ['reads the rescued data', {}, 'n > 0 AND _rescued_data IS NULL', [2]],
  ['goes with rescuedDataColumn', { rescuedDataColumn: '_rescued_data' }, 'n > 0', [2]],
])('a value is still rescued if where %s', async (_, options, where, expected) => {
  const { at, land, spec, ids } = project()
  land({ 'a.csv': 'id,n\n1,many\n2,5\n' })
  await runSpec(spec(options, { target: { path: at('table'), schema: TYPED } }, { where }))
  expect(await ids()).toEqual(expected)
})

test('rescue keeps new columns and fields that are only named like what a merge reads', async () => {
  const { at, land, spec, rows } = project()
  const target = { path: at('table'), schema: 'id INT, a STRUCT<n: INT>, _rescued_data STRING' }
  const merge = { on: `${ON} AND source.a.n = target.a.n`, ...INSERT }
  land({ 'a.json': '{"id":1,"source":"web","a":{"n":1,"id":NaN},"zip":007}' })
  const options = { format: 'json', allowNumericLeadingZeros: true, schemaEvolutionMode: 'rescue' }
  await runSpec(spec(options, { target, merge }, { schema: 'id INT, a STRUCT<n: INT>' }))
  const [row] = await rows()
  expect(row.id).toBe(1)
  expect(JSON.parse(String(row._rescued_data))).toMatchObject({ zip: '007' })
})

test('partition folders are columns: found, named or left out', async () => {
  const columns = async (options: object, names: string[]) => {
    const { land, spec, rows } = project()
    land(Object.fromEntries(names.map((name, id) => [`${name}/a.csv`, `id\n${id}\n`])))
    await runSpec(spec({ schemaEvolutionMode: 'none', ...options }))
    return (await rows()).sort((a, b) => Number(a.id) - Number(b.id)).map(({ id: _, ...others }) => others)
  }
  expect(await columns({}, ['year=2022'])).toEqual([{ year: '2022' }])
  expect(await columns({ partitionColumns: '' }, ['year=2022'])).toEqual([{}])
  expect(await columns({ partitionColumns: 'year,month' }, ['year=2022/week=1', 'year=2022/month=2'])).toEqual([
    { year: '2022', month: null },
    { year: '2022', month: '2' },
  ])
})

test('schemaLocation gets each schema, and a new checkpoint starts from the last', async () => {
  const { at, spec, run } = await withNewColumn({}, MERGING)
  await runSpec(spec({ schemaLocation: at('schemas'), pathGlobFilter: 'none' }))
  await run()
  await runSpec(spec({ schemaLocation: at('schemas') }))
  const stored = readdirSync(at('schemas/_schemas')).map((name) => readFileSync(at('schemas/_schemas', name), 'utf8'))
  expect(stored.map((text) => text.includes('zip'))).toEqual([false, true])
  await runSpec(spec({ schemaLocation: at('schemas'), pathGlobFilter: 'a.csv' }, { target: at('other') }))
  expect(await DeltaTable.forPath(at('other')).read().toRows()).toEqual([
    { id: '1', city: 'Oslo', zip: null, _rescued_data: null },
  ])
})

test('Parquet files gain columns, and a value of another type is rescued', async () => {
  const { at, land, spec, rows } = project()
  const parts = [
    { id: 1n, n: 5n },
    { id: 2n, n: 'many', tag: true },
  ]
  for (const [i, row] of parts.entries()) {
    await DeltaTable.forPath(at(`made${i}`)).write([row])
    const name = readdirSync(at(`made${i}`)).find((each) => each.endsWith('.parquet'))!
    land({ [`${i}.parquet`]: readFileSync(at(`made${i}`, name)) })
    await runSpec(spec({ format: 'parquet' }, MERGING))
  }
  const [second] = (await rows()).filter(({ id }) => id === 2n)
  expect([second.n, second.tag, rescued(second)]).toEqual([null, true, ['1.parquet', { n: 'many' }]])
})

test.each([
  ['text', 'one\ntwo\n', { value: 'one' }],
  ['binaryFile', 'one', { length: 3n }],
  ['xml', '<all><row><id>1</id></row></all>', { id: '1' }],
])('%s files', async (format, content, row) => {
  const { land, spec, rows } = project()
  land({ a: content })
  await runSpec(spec({ format, ...(format === 'xml' && { rowTag: 'row' }) }))
  expect((await rows())[0]).toMatchObject(row)
})

test('a first file with a header and no row is taken', async () => {
  const { land, spec, ids } = project()
  for (const files of [{ 'a.csv': 'id\n' }, { 'b.csv': 'id\n1\n' }]) {
    land(files as Record<string, string>)
    expect(await runSpec(spec())).toMatchObject({ batches: 1 })
  }
  expect(await ids()).toEqual([1])
})

const UPSERT = { merge: { on: ON, ...INSERT } }
test.each([
  ['an append', 'json', '[]', {}],
  ['a merge', 'csv', '\n', UPSERT],
  ['a merge', 'csv', 'id,n\n', UPSERT],
  ['SCD1', 'json', '[]', { scd1: { keys: 'id' } }],
  ['SCD1', 'csv', 'id,n\n', { scd1: { keys: 'id' } }],
])('%s makes no table of a first %s file %j, which waits for one with rows', async (_, format, text, more) => {
  const { land, spec, rows } = project()
  const job = spec({ format, inferColumnTypes: true, maxFilesPerTrigger: 1 }, more)
  land({ a: text })
  expect(await planSpec(job)).toMatchObject({ inserted: 0, schemaChanges: [] })
  expect(await runSpec(job)).toMatchObject({ committed: false, batches: 0 })
  land({ b: format === 'csv' ? 'id,n\n1,2\n' : '{"id":1,"n":2}' })
  expect(await runSpec(job)).toMatchObject({ batches: 2 })
  expect(await rows()).toEqual([{ id: 1n, n: 2n, _rescued_data: null }])
})

test('a new field of a struct is rescued though a condition asks whether the struct is null', async () => {
  const { land, spec, ids } = project()
  const source = { schema: 'id INT, after STRUCT<n: INT>', where: 'after IS NOT NULL' }
  const job = spec({ format: 'json', schemaEvolutionMode: 'rescue' }, {}, source)
  land({ 'a.json': '{"id":1,"after":{"n":1,"zip":"x"}}' })
  await runSpec(job)
  expect(await ids()).toEqual([1])
  land({ 'b.json': '{"id":2,"after":5}' })
  await expect(runSpec(job)).rejects.toMatchObject({ code: 'INVALID_VALUE', column: 'after' })
})

test.each([
  ['hints', 'a.json', { schemaHints: 'id INT' }],
  ['folders', 'n=2/a.json', {}],
])('the %s of a blank first file do not pass for all the columns', async (_, name, options) => {
  const { at, land, spec, rows } = project()
  const target = { path: at('table'), schema: 'id INT, n INT' }
  const job = spec({ format: 'json', schemaEvolutionMode: 'none', ...options }, { target })
  land({ [name]: '[]' })
  await runSpec(job)
  land({ [name.replace('a.', 'b.')]: '{"id":1,"n":2}' })
  await runSpec(job)
  expect(await rows()).toEqual([{ id: 1, n: 2 }])
})
