import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { parseSource } from '../../dsl/spec/parse.js'
import { type DataType, typeToSql } from '../../dsl/types.js'
import { concatBatches } from '../../src/columns/batch.js'
import { valuesOf } from '../../src/columns/values.js'
import { DeltaTable, planSpec, runSpec, Source, sql } from '../../src/index.js'
import { newRun } from '../../src/run/run.js'
import { openSource } from '../../src/sources/open.js'
import { withFiles } from '../guards/support.js'
import { MemoryStorage } from '../support/memory-storage.js'
import { anyRows, batchOf } from '../support/random-columns.js'
import { scratch } from '../support/scratch.js'

const UPSERT = { on: 'source.id = target.id', whenMatched: [{ update: 'all' }], whenNotMatched: [{ insert: 'all' }] }

/** The columns and rows of a new table that is written from a query. */
async function resultOf(query: string, from = {}, options = {}) {
  const table = DeltaTable.forPath(scratch())
  await table.write({ query, from }, options)
  return { rows: await table.read().toRows(), table }
}

test('a spec joins and aggregates files, a table and its own target', async () => {
  const { at, lines } = withFiles({ 'orders.csv': 'customer|amount;1|0.10;1|0.20;2|5.00;3|9.99' })
  await DeltaTable.forPath(at('customers')).write([1, 2].map((id) => ({ id, name: `n${id}` })))
  await sql(`CREATE TABLE delta.\`${at('t')}\` (id BIGINT, name STRING, amount DECIMAL(10,2), orders BIGINT)`)
  writeFileSync(
    at('job.yaml'),
    `target: t
source:
  query: |
    SELECT c.id, c.name, sum(o.amount) + coalesce(any_value(t.amount), 0) AS amount, sum(1) AS orders
    FROM orders o JOIN "my customers" c ON c.id = o.customer LEFT JOIN totals t USING (id)
    WHERE c.name <> $skipped GROUP BY ALL; -- the end
  from:
    orders: { path: '\${day}.csv', options: { sep: '|' } }
    my customers: customers
    totals: t
merge: ${JSON.stringify(UPSERT)}`,
  )
  const vars = { day: 'orders', skipped: "x' OR true --" }
  expect(await planSpec(at('job.yaml'), { vars })).toMatchObject({ inserted: 2, warnings: [] })
  for (const _ of [1, 2]) await runSpec(at('job.yaml'), { vars })
  expect(await lines('t', ['id', 'name', 'amount', 'orders'])).toEqual(['1 n1 0.60 2', '2 n2 10.00 1'])
})

test('a builder takes any source under "from", and select, where and expect apply to the result', async () => {
  const { at, lines, table } = withFiles({})
  const cities = DeltaTable.forPath(at('cities'))
  await cities.write([{ code: 'O', city: 'Oslo' }])
  async function* people() {
    yield* [1, 2, 3].map((id) => ({ id, code: 'O', note: '${not a variable}' }))
  }
  const source = Source.from(
    { query: 'FROM people JOIN cities USING (code)', from: { people: people(), cities } },
    {
      select: ['id', { city: 'upper(city)' }],
      where: 'id > 1',
      expect: [{ rule: 'id < 3', otherwise: 'quarantine' }],
      quarantine: at('q'),
    },
  )
  expect(await table.scd2(source).keys('id').execute()).toMatchObject({ inserted: 1, quarantinedRows: 1 })
  expect(await lines('t', ['id', 'city'])).toEqual(['2 OSLO'])
})

test('runs that read their own target take turns, also with an iterator among their sources', async () => {
  const { table, lines } = withFiles({})
  await table.write([{ id: 0 }])
  const addNew = () =>
    table.write(
      { query: 'FROM fresh ANTI JOIN known USING (id)', from: { fresh: [{ id: 1 }].values(), known: table } },
      { mode: 'append' },
    )
  await Promise.all([addNew(), addNew(), addNew()])
  expect(await lines('t', ['id'])).toEqual(['0', '1'])
})

describe('types', () => {
  const isSupported = (type: DataType) => !/VARIANT|VOID|STRUCT<>/.test(typeToSql(type))

  test('any value comes back as it went in', async () => {
    const run = newRun(new MemoryStorage())
    const spec = parseSource({ query: 'FROM given', from: { given: 'unused' } }, String)
    await fc.assert(
      fc.asyncProperty(anyRows, fc.boolean(), async ({ fields, rows }, isLong) => {
        fc.pre(fields.every(({ type }) => isSupported(type)))
        // More than two of DuckDB's chunks.
        const batch = batchOf(
          fields,
          isLong && rows.length > 0 && rows.length < 4
            ? Array(4200)
                .fill(0)
                .map((_, i) => rows[i % rows.length])
            : rows,
        )
        const given = {
          fields,
          async *batches() {
            yield batch
          },
          report: () => ({ droppedRows: 0, skippedFiles: 0, detected: {} }),
          close: async () => {},
        }
        const source = await openSource(run, spec, [], { openNamed: async () => given })
        const batches = []
        for await (const each of source.batches()) batches.push(each)
        await source.close()
        expect(source.fields.map(({ name, type }) => `${name} ${typeToSql(type)}`)).toEqual(
          fields.map(({ name, type }) => `${name} ${typeToSql(type)}`),
        )
        const text = (of) =>
          JSON.stringify(of.columns.map(valuesOf), (_, value) =>
            typeof value === 'bigint' || typeof value === 'number'
              ? `${Object.is(value, -0) ? '-' : ''}${value}`
              : value?.type === 'Buffer'
                ? { ...value.data }
                : value,
          )
        expect(text(concatBatches(source.fields, batches))).toBe(text(batch))
      }),
      { seed: 1, numRuns: process.env.LAKEMERGE_FULL ? 1000 : 40 },
    )
  })

  test('DuckDB computes with the exact values', async () => {
    const given = Source.from(
      [
        {
          n: '12345678901234567890.123456789012345678',
          at: '2026-03-29T00:59:59.999999Z',
          s: '\ufeffa\0b',
          'a "b"': { 'c "d"': 1 },
        },
      ],
      {
        schema: 'n DECIMAL(38,18), at TIMESTAMP, s STRING, `a "b"` STRUCT<`c "d"`: INT>',
      },
    )
    const query = `SELECT n::VARCHAR AS n, ("at" + INTERVAL 1 MICROSECOND)::VARCHAR AS later, s, length(s) AS size, "a ""b"""."c ""d""" AS deep FROM given`
    const { rows } = await resultOf(query, { given }, { timeZone: 'Europe/Oslo' })
    expect(rows).toEqual([
      {
        n: '12345678901234567890.123456789012345678',
        later: '2026-03-29 03:00:00+02',
        s: '\ufeffa\0b',
        size: 4n,
        deep: 1,
      },
    ])
  })

  test('types that a table lacks become the nearest that holds them', async () => {
    const { rows } =
      await resultOf(`SELECT sum(2) AS total, 255::UTINYINT AS tiny, 'b'::ENUM('a', 'b') AS word, TIME '10:30' AS clock,
      [1, 2]::INT[2] AS pair, to_json({a: 1}) AS json, '00000000-0000-0000-0000-000000000001'::UUID AS id, TIMESTAMP_NS '2026-01-01 00:00:00.000001' AS fine`)
    expect(rows).toEqual([
      {
        total: 2n,
        tiny: 255,
        word: 'b',
        clock: '10:30:00',
        pair: [1, 2],
        json: '{"a":1}',
        id: '00000000-0000-0000-0000-000000000001',
        fine: '2026-01-01T00:00:00.000001',
      },
    ])
  })

  test.each([
    ['9223372036854775808::HUGEINT', 'INVALID_VALUE', /does not fit BIGINT/],
    [`'infinity'::DATE`, 'INVALID_VALUE', /infinite/],
    [`['-infinity'::TIMESTAMPTZ]`, 'INVALID_VALUE', /infinite/],
    [`TIMESTAMP_NS '2026-01-01 00:00:00.000000001'`, 'INVALID_VALUE', /nanoseconds/],
    ['INTERVAL 1 DAY', 'TYPE_MISMATCH', /INTERVAL/],
  ])('%s is refused', async (value, code, message) => {
    await expect(resultOf(`SELECT ${value} AS v`)).rejects.toMatchObject({
      code,
      column: 'v',
      message: expect.stringMatching(message),
    })
  })

  test('text is read as the column of its name stores it', async () => {
    const { at, lines, table } = withFiles({ 'a.csv': 'code,price,qty;1.10,0.10,2;1.1,4,3' })
    await table.create({ schema: 'code STRING, price DECIMAL(18,2), qty INT' })
    await table.write(
      { query: 'SELECT * REPLACE (price * 3 AS price) FROM a', from: { a: at('a.csv') } },
      { mode: 'append' },
    )
    expect(await lines('t', ['code', 'price', 'qty'])).toEqual(['1.1 12.00 3', '1.10 0.30 2'])
  })

  test('a column that the query names keeps the type of its first load, and so does its order of day and month', async () => {
    const { at, lines, table } = withFiles({
      '1.csv': 'day,n,note;30/04/2026,1.5,1',
      '2.csv': 'day,n,note;01/05/2026,2,text',
      '3.csv': 'day,n,note;01/05/2026,many,1',
    })
    const load = (file: string) =>
      table.write(
        { query: 'SELECT monthname(day) AS day, n::VARCHAR AS n FROM a', from: { a: at(file) } },
        { mode: 'append' },
      )
    for (const file of ['1.csv', '2.csv']) expect(await load(file)).toMatchObject({ warnings: [] })
    expect(await lines('t', ['day', 'n'])).toEqual(['April 1.5', 'May 2.0'])
    await expect(load('3.csv')).rejects.toMatchObject({ file: at('3.csv'), line: 2 })
  })

  test('a column that has held only nulls takes the type of its first values', async () => {
    const { at, table } = withFiles({ '1.csv': 'id,n;1,', '2.csv': 'id,n;2,5' })
    for (const file of ['1.csv', '2.csv'])
      await table
        .scd1({ query: 'SELECT id, n FROM a', from: { a: at(file) } })
        .keys('id')
        .execute()
    expect(await table.read({ where: 'id = 2' }).toRows()).toEqual([{ id: 2n, n: 5n }])
  })

  test('variables keep their types', async () => {
    const vars = { n: 9007199254740993n, at: new Date(1), ids: [1, 2], none: null, word: "'; DROP TABLE x" }
    const { rows } = await resultOf(
      'SELECT $n AS n, epoch_us($at) AS micros, 2 IN $ids AS found, $none IS NULL AS gone, $word AS word',
      {},
      { vars },
    )
    expect(rows).toEqual([{ n: vars.n, micros: 1000n, found: true, gone: true, word: vars.word }])
  })
})

describe('refusals', () => {
  test('a query that fails after many rows writes none, and leaves no folder behind', async () => {
    const [folder, table] = [scratch(), DeltaTable.forPath(scratch())]
    vi.stubEnv('TMPDIR', folder)
    onTestFinished(() => void vi.unstubAllEnvs())
    const query = `SELECT CASE WHEN range = 900000 THEN error('too late') ELSE range END AS n FROM range(1000000)`
    await expect(table.write({ query, from: {} })).rejects.toMatchObject({
      code: 'ENGINE_FAILED',
      message: expect.stringContaining('too late'),
    })
    expect(await table.exists()).toBe(false)
    expect(readdirSync(tmpdir())).toEqual([])
  })

  test('DuckDB reads no file, writes none, and loads no extension', async () => {
    const { at } = withFiles({ 'a.csv': 'id;1' })
    for (const query of [
      `FROM '${at('a.csv')}'`,
      `FROM read_text('${at('a.csv')}')`,
      `FROM glob('${at('*')}')`,
      `FROM delta_scan('${at('t')}')`,
    ])
      await expect(resultOf(query), query).rejects.toMatchObject({
        code: 'ENGINE_FAILED',
        hint: expect.stringContaining('only what "from" names'),
      })
    for (const query of [
      `COPY (SELECT 1) TO '${at('b.csv')}'`,
      'SET enable_external_access = true',
      'SELECT 1; SELECT 2',
      'CREATE TABLE x (a INT)',
      '-- nothing',
    ])
      await expect(resultOf(query), query).rejects.toMatchObject({ name: 'LakemergeError' })
    expect(existsSync(at('b.csv'))).toBe(false)
    const settings = [
      'enable_external_access',
      'autoinstall_known_extensions',
      'autoload_known_extensions',
      'lock_configuration',
    ]
    const { rows } = await resultOf(`SELECT [${settings.map((name) => `current_setting('${name}')`)}] AS on_`)
    expect(rows).toEqual([{ on_: [false, false, false, true] }])
  })

  test.each([
    [{ query: 'SELECT :day' }, 'SYNTAX_ERROR', /\$name/],
    [{ query: 'SELECT $day' }, 'MISSING_VARIABLE', /--var day=/],
    [{ query: "SELECT '${day}'" }, 'INVALID_SPEC', /Write \$day/],
    [{ query: 'FROM a', path: 'a.csv' }, 'INVALID_OPTION', /under "from"/],
    [{ query: 'FROM a', options: { sep: ';' } }, 'INVALID_OPTION', /under "from"/],
    [{ from: { a: 'a.csv' } }, 'INVALID_OPTION', /Add the query/],
    [{ query: 'FROM a', from: { a: 'a.csv', A: 'b.csv' } }, 'INVALID_SPEC', /Case plays no part/],
    [{ query: 'FROM a', from: { a: { path: 'a.csv', wher: 'x' } } }, 'INVALID_SPEC', /"where"/],
    [{ query: 'FROM a', from: { a: [] } }, 'UNKNOWN_COLUMN', /"schema"/],
  ])('%j', async (source, code, hint) => {
    await expect(runSpec({ target: scratch(), source, write: {} })).rejects.toMatchObject({
      code,
      hint: expect.stringMatching(hint),
    })
  })

  test('a snapshot of a source that lost rows deletes nothing', async () => {
    const { at, table } = withFiles({ 'a.csv': 'id,v;1,a;2,b', 'b.csv': 'id,v;1,a;2,b,c,d' })
    const load = (path: string) =>
      table
        .scd1({ query: 'FROM a', from: { a: { path: at(path), options: { mode: 'DROPMALFORMED' } } } })
        .keys('id')
        .missing('delete')
        .execute()
    await load('a.csv')
    await expect(load('b.csv')).rejects.toMatchObject({ code: 'INCOMPLETE_SNAPSHOT' })
  })

  test('a signal stops a long query', async () => {
    const query = 'SELECT sum(hash(range) % 2) AS n FROM range(1000000000000)'
    await expect(resultOf(query, {}, { signal: AbortSignal.timeout(300) })).rejects.toMatchObject({ code: 'ABORTED' })
  })
})

describe('a stream', () => {
  test.each(['cloudFiles', 'delta'])(
    'of %s runs the query on each new batch, with the other sources as they are then',
    async (format) => {
      const { at, lines } = withFiles({ 'in/.keep': '' })
      const [names, log] = [DeltaTable.forPath(at('names')), DeltaTable.forPath(at('in'))]
      const events =
        format === 'delta' ? at('in') : { path: at('in'), format, options: { 'cloudFiles.format': 'json' } }
      const spec = {
        target: at('t'),
        source: {
          query: 'SELECT name, count(*) AS n FROM events JOIN names ON names.id = events.id::INT GROUP BY name',
          from: format === 'delta' ? { events, names: at('names') } : { names: at('names'), events },
          select: ['*', { twice: 'n * 2' }],
        },
        stream: format === 'delta' ? {} : { settleTime: '0 seconds' },
        write: {},
      }
      for (const [name, ids] of [
        ['old', [1, 1]],
        ['new', [1]],
      ] as const) {
        await names.write([{ id: 1, name }], { mode: 'overwrite' })
        const rows = ids.map((id) => ({ id }))
        if (format === 'delta') await log.write(rows, { mode: 'append' })
        else writeFileSync(at(`in/${name}.json`), rows.map((row) => JSON.stringify(row)).join('\n'))
        expect(await runSpec(spec)).toMatchObject({ batches: 1, warnings: [] })
      }
      expect(await runSpec(spec)).toMatchObject({ batches: 0 })
      expect(await lines('t', ['name', 'n', 'twice'])).toEqual(['new 1 2', 'old 2 4'])
    },
  )
})
