import { readdirSync, rmSync, writeFileSync } from 'node:fs'
import { DuckDBInstance } from '@duckdb/node-api'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { DeltaTable, planSpec, runSpec, Source, sql } from '../../src/index.js'
import { withFiles } from '../guards/support.js'

const CHANGES = 'id,city,day,op;1,Oslo,2026-01-01,U;1,Rome,2026-02-01,U;2,Bern,2026-01-10,U;2,,2026-01-20,D'
const HISTORY = { keys: 'id', sequenceBy: 'day', deleteWhen: "op = 'D'", except: ['op', 'day'] }

/** The dimension `d`, and a way to look the rows of a file up in it. */
async function withDimension(files: Record<string, string>, job: object = { scd2: HISTORY }) {
  const made = withFiles({ 'changes.csv': CHANGES, ...files })
  const { at, load } = made
  await runSpec({ target: at('d'), source: at('changes.csv'), ...job })
  const lookup = (more = {}) => [{ table: at('d'), on: { id: 'customer' }, validAt: 'at', select: ['city'], ...more }]
  const find = async (file: string, more = {}, source = {}) => {
    await load(file, {
      source: { lookup: lookup(more), ...source },
      write: { mode: 'overwrite', overwriteSchema: true },
    })
    return made.lines('t', ['n', 'city'])
  }
  return { ...made, lookup, find }
}

const FACTS =
  'n,customer,at;1,1,2026-01-31 23:59:59.999999;2,1,2026-02-01;3,2,2026-01-19;4,2,2026-01-20;5,1,2025-12-31;6,,2026-01-15;7,1,;8,9,2026-01-15'

describe('versions', () => {
  test.each([
    {},
    { openEnd: '9999-12-31', flagValues: 'Y/N' },
    { intervals: 'closed' },
    { intervals: 'closed', openEnd: '9999-12-31' },
    { validFrom: 'since', validTo: 'until', currentFlag: null },
  ])('a row gets the version that held at its time, or else the current one, under %j', async (conventions) => {
    const { find } = await withDimension({ 'f.csv': FACTS }, { scd2: { ...HISTORY, ...conventions } })
    const otherwise = { default: { city: "'?'" } }
    expect(await find('f.csv', otherwise)).toEqual(['1 Oslo', '2 Rome', '3 Bern', '4 ?', '5 ?', '6 ?', '7 ?', '8 ?'])
    expect(await find('f.csv', { ...otherwise, validAt: undefined })).toEqual([
      '1 Rome',
      '2 Rome',
      '3 ?',
      '4 ?',
      '5 Rome',
      '6 ?',
      '7 Rome',
      '8 ?',
    ])
  })

  test('firstFrom, deletedFlag and nullKeys make more rows match', async () => {
    const scd2 = { ...HISTORY, firstFrom: '1900-01-01', deletedFlag: 'gone', nullKeys: true }
    const { find, lines } = await withDimension(
      { 'f.csv': FACTS, 'changes.csv': `${CHANGES};,Nowhere,2026-01-01,U` },
      { scd2 },
    )
    const found = await find('f.csv', { otherwise: 'default', select: ['city', 'gone'] })
    expect(found).toEqual(['1 Oslo', '2 Rome', '3 Bern', '4 Bern', '5 Oslo', '6 Nowhere', '7 null', '8 null'])
    expect(await lines('t', ['gone', 'n'])).toContain('true 4')
  })

  test('closed intervals of seconds cover the fractions of their last second', async () => {
    const changes = 'id,city,day,op;1,Oslo,2026-01-01 00:00:00,U;1,Rome,2026-02-01 00:00:00,U'
    const scd2 = { ...HISTORY, intervals: 'closed', intervalUnit: 'second' }
    const { find } = await withDimension({ 'f.csv': FACTS, 'changes.csv': changes }, { scd2 })
    expect(await find('f.csv', {}, { where: 'n < 3' })).toEqual(['1 Oslo', '2 Rome'])
  })

  test('an SCD1 table gives its row at any time', async () => {
    const { find } = await withDimension({ 'f.csv': 'n,customer,at;1,1,2020-01-01' }, { scd1: HISTORY })
    expect(await find('f.csv')).toEqual(['1 Rome'])
  })

  test("a time falls on a day of the run's time zone", async () => {
    const { table, lookup, lines } = await withDimension({})
    const facts = Source.from([{ customer: 1, at: '2026-01-31T23:30:00Z' }], { lookup: lookup() })
    for (const timeZone of ['UTC', 'Europe/Oslo']) await table.write(facts, { mode: 'append', timeZone })
    expect(await lines('t', ['city'])).toEqual(['Oslo', 'Rome'])
  })

  test('two matches are refused, whatever "otherwise" says', async () => {
    const { at, find } = await withDimension({ 'f.csv': 'n,customer,at;1,1,2026-01-15;2,1,2026-02-15' })
    await sql(`UPDATE delta.\`${at('d')}\` SET valid_to = NULL WHERE city = 'Oslo'`)
    const refusal = { code: 'MULTIPLE_MATCHES', key: { id: 1n } }
    await expect(find('f.csv', { otherwise: 'default' })).rejects.toMatchObject({ ...refusal, line: 3 })
    await expect(find('f.csv', { validAt: undefined })).rejects.toMatchObject({ ...refusal, line: 2 })
    expect(await find('f.csv', {}, { where: 'n = 1' })).toEqual(['1 Oslo'])
  })
})

describe('a table without a definition', () => {
  async function foreign(columns: string, values: string) {
    const { at, table, lines } = withFiles({})
    await sql(
      `CREATE TABLE delta.\`${at('d')}\` (id INT, city STRING${columns}); INSERT INTO delta.\`${at('d')}\` VALUES ${values}`,
    )
    return async (more: object) => {
      const lookup = [{ table: at('d'), on: ['id'], select: ['city'], otherwise: 'default', ...more }]
      const { warnings } = await table.write(Source.from([{ id: 1 }], { lookup }), {
        mode: 'overwrite',
        onWarning: () => {},
      })
      return [...(await lines('t', ['city'])), ...warnings.map(({ code }) => code)]
    }
  }
  const lastDay = { validAt: "TIMESTAMP '2026-01-31 12:00:00'" }
  const closed = (id: number) =>
    `(${id}, 'Oslo', '2026-01-01', '2026-01-31'), (${id}, 'Rome', '2026-02-01', '9999-12-31')`

  test('shows its closed intervals and its open end in its rows', async () => {
    const find = await foreign(', dbt_valid_from DATE, dbt_valid_to DATE', [1, 2, 3].map(closed).join())
    expect([await find(lastDay), await find({})]).toEqual([['Oslo'], ['Rome']])
  })

  test('gets a warning where too few rows show them, until "intervals" settles it', async () => {
    const find = await foreign(', a DATE, b DATE', closed(1))
    const named = { ...lastDay, validFrom: 'a', validTo: 'b' }
    expect(await find(named)).toEqual(['Oslo', 'AMBIGUOUS_INPUT'])
    expect(await find({ ...named, intervals: 'closed' })).toEqual(['Oslo'])
    expect(await find({ ...named, intervals: 'half-open' })).toEqual(['null'])
    await expect(find(lastDay)).rejects.toMatchObject({
      code: 'INVALID_OPTION',
      hint: expect.stringContaining('"validFrom"'),
    })
    await expect(find({})).rejects.toMatchObject({
      code: 'MULTIPLE_MATCHES',
      hint: expect.stringContaining('"validFrom"'),
    })
  })

  test('may count in text', async () => {
    const find = await foreign(
      ', a STRING, b STRING',
      "(1, 'Rome', 'm', 't'), (1, 'Oslo', 'a', 'm'), (1, 'Bern', 's', NULL)",
    )
    const at = (moment: string) => find({ validFrom: 'a', validTo: 'b', validAt: `'${moment}'` })
    expect([await at('A'), await at('l'), await at('m'), await at('t')]).toEqual([
      ['null'],
      ['Oslo'],
      ['Rome'],
      ['Bern'],
    ])
    await expect(at('s')).rejects.toMatchObject({ code: 'MULTIPLE_MATCHES' })
  })

  test('has no versions for its start and end alone', async () => {
    const find = await foreign(', start_date DATE, end_date DATE', "(1, 'Oslo', '2025-01-01', '2025-06-30')")
    expect([await find({}), await find(lastDay)]).toEqual([['Oslo'], ['null']])
  })
})

describe('a row without a match', () => {
  test('fails the run, with its key, time and line', async () => {
    const { find, table, at } = await withDimension({ 'f.csv': FACTS })
    await expect(find('f.csv')).rejects.toMatchObject({
      code: 'CONSTRAINT_VIOLATED',
      file: at('f.csv'),
      line: 5,
      message: expect.stringContaining(
        `The table at ${at('d')} has no version for id = 2 at '2026-01-20' in ${at('f.csv')}, line 5`,
      ),
      hint: expect.stringContaining('"default"'),
    })
    expect(await table.exists()).toBe(false)
  })

  test('goes to the quarantine once, and not in a dry run', async () => {
    const { find, at, lines, specOf, lookup } = await withDimension({ 'f.csv': FACTS })
    const source = { lookup: lookup({ otherwise: 'quarantine' }), quarantine: at('q') }
    expect(await planSpec(specOf('f.csv', { source, write: {} }))).toMatchObject({ inserted: 3, quarantinedRows: 5 })
    expect(await DeltaTable.isDeltaTable(at('q'))).toBe(false)
    for (const _ of [1, 2]) expect(await find('f.csv', {}, source)).toEqual(['1 Oslo', '2 Rome', '3 Bern'])
    expect(await lines('q', ['line'])).toEqual(['5', '6', '7', '8', '9'])
  })

  test('needs none if it is a delete, or omits the key under "absent: keep"', async () => {
    const { table, lookup, lines } = await withDimension({})
    const load = (rows: object[]) =>
      table
        .scd1(Source.from(rows, { lookup: lookup({ validAt: undefined }) }))
        .keys('n')
        .deleteWhen('gone')
        .except('gone')
        .absent('keep')
        .execute()
    await load([1, 2].map((n) => ({ n, customer: 1, qty: 1, gone: false })))
    await load([
      { n: 1, qty: 5, gone: false },
      { n: 2, customer: null, gone: true },
    ])
    expect(await lines('t', ['n', 'qty', 'city'])).toEqual(['1 5 Rome'])
  })
})

describe('columns', () => {
  test('a lookup sees what "select" leaves out and what an earlier one adds, and computes with both sides', async () => {
    const { at, table, lines } = await withDimension({
      'f.csv': 'n,customer,at,amount;1,1,2026-01-15,10;2,1,2026-02-15,10',
    })
    const taxes = DeltaTable.forPath(at('taxes'))
    await taxes.write([
      { town: 'Oslo', rate: 4 },
      { town: 'Bern', rate: 0 },
    ])
    const source = Source.from(at('f.csv'), {
      select: ['n'],
      lookup: [
        { table: at('d'), on: { id: 'customer' }, validAt: 'at', select: ['city'] },
        {
          table: taxes,
          on: { town: 'city' },
          select: { share: 'amount / rate', rate: 'coalesce(rate, 7)' },
          default: { share: 'amount' },
        },
      ],
      expect: [{ rule: 'share > 0' }],
    })
    await table.write(source)
    expect(Object.keys((await table.read().toRows())[0])).toEqual(['n', 'city', 'share', 'rate'])
    expect(await lines('t', ['n', 'share', 'rate'])).toEqual(['1 2.5 4', '2 10 null'])
  })

  test('a code is matched as it is written, also where the table stores it as a number', async () => {
    const { at, table, lines } = withFiles({ 'f.csv': 'code;1.10;1.1' })
    await DeltaTable.forPath(at('d')).write([
      { code: '1.10', name: 'ten' },
      { code: '1.1', name: 'one' },
      { code: '007', name: 'spy' },
      { code: '7', name: 'seven' },
    ])
    const lookup = [{ table: at('d'), on: ['code'], select: ['name'] }]
    await table.create({ schema: 'code DOUBLE, name STRING' })
    await table.write(Source.from(at('f.csv'), { lookup }), { mode: 'append', onWarning: () => {} })
    await table.write(Source.from([{ code: 7 }], { lookup, schema: 'code INT' }), { mode: 'append' })
    expect(await lines('t', ['code', 'name'])).toEqual(['1.1 one', '1.1 ten', '7 seven'])
  })

  test.each([0n, 2n ** 53n - 6n, 2n ** 53n - 1n, -(2n ** 63n) + 1n])(
    'ids near %i are told apart, and from the gaps between them',
    async (base) => {
      const { at, table, lines } = withFiles({})
      const dimension = DeltaTable.forPath(at('d'))
      await dimension
        .scd2([0, 2, 5].map((n) => ({ id: base + BigInt(n), v: n, t: 0 })))
        .keys('id')
        .sequenceBy('t')
        .execute()
      const facts = [...[-1, 0, 1, 2, 3, 5, 6].map((n) => ({ id: base + BigInt(n), n })), { id: null, n: 9 }]
      for (const validAt of ['1', undefined]) {
        const lookup = [{ table: dimension, on: ['id'], validAt, select: ['v'], otherwise: 'default' }]
        await table.write(Source.from(facts, { lookup }), { mode: 'overwrite' })
        expect(await lines('t', ['n', 'v'])).toEqual([
          '-1 null',
          '0 0',
          '1 null',
          '2 2',
          '3 null',
          '5 5',
          '6 null',
          '9 null',
        ])
      }
    },
  )

  test('an empty source loads nothing', async () => {
    const { table, lookup, find } = await withDimension({ 'f.csv': 'n,customer,at;1,1,2026-01-15' })
    const append = () => table.write(Source.from([], { lookup: lookup() }), { mode: 'append' })
    await expect(append()).rejects.toThrow('at least one column')
    await find('f.csv')
    expect(await append()).toMatchObject({ inserted: 0 })
  })

  test.each([
    [{ on: { di: 'customer' } }, 'UNKNOWN_COLUMN', /has no column "di"/],
    [{ on: { id: 'city' } }, 'UNKNOWN_COLUMN', /no column "city"/],
    [{ select: { other: 'n' } }, 'UNKNOWN_COLUMN', /has no column "n"/],
    [{ select: { n: 'city' } }, 'AMBIGUOUS_COLUMN', /already has a column "n"/],
    [{ select: ['*'] }, 'INVALID_SPEC', /takes no "\*"/],
    [{ validAt: 'n' }, 'TYPE_MISMATCH', /which are DATE/],
    [{ validTo: 'until' }, 'UNKNOWN_COLUMN', /validTo/],
    [{ intervals: 'closed' }, 'INVALID_OPTION', /are half-open/],
    [{ default: { ctiy: 1 } }, 'INVALID_OPTION', /does not select/],
    [{ default: { city: 1 }, otherwise: 'fail' }, 'INVALID_OPTION', /exclude each other/],
    [{ otherwise: 'quarantine' }, 'INVALID_OPTION', /no quarantine/],
    [{ table: 'no/such/table' }, 'TABLE_NOT_FOUND', /no Delta table/],
  ])('%j is refused', async (more, code, message) => {
    const { find } = await withDimension({ 'f.csv': 'n,customer,at;1,1,2026-01-15' })
    await expect(find('f.csv', more)).rejects.toMatchObject({ code, message: expect.stringMatching(message) })
  })
})

test('only the files whose keys and intervals fit are read', async () => {
  const { at, table, lines } = withFiles({})
  const dimension = DeltaTable.forPath(at('d'))
  const versions = [1, 2].flatMap((id) =>
    [1, 2, 3].map((month) => ({ id, part: `${id}-${month}`, day: `2026-0${month}-01` })),
  )
  await dimension.scd2(versions).keys('id').sequenceBy('day').createIfMissing({ partitionBy: 'part' }).execute()
  for (const folder of readdirSync(at('d')).filter((name) => /^part=(?!1-2|2-3)/.test(name)))
    rmSync(at(`d/${folder}`), { recursive: true })
  const find = (id: number, validAt?: string) =>
    table.write(Source.from([{ id }], { lookup: [{ table: dimension, on: ['id'], validAt, select: ['part'] }] }), {
      mode: 'append',
    })
  await find(1, "DATE '2026-02-02'")
  await find(2)
  await expect(find(1)).rejects.toThrow('part=1-3')
  expect(await lines('t', ['part'])).toEqual(['1-2', '2-3'])
})

test('runs that look up in their own target take turns', async () => {
  const { table, lines } = withFiles({})
  await table.write([{ id: 0, known: true }])
  const lookup = [{ table, on: ['id'], select: { known: 'true' }, default: { known: false } }]
  const add = (id: number, n: number) =>
    table.write(Source.from([{ n }], { select: { id }, lookup }), { mode: 'append' })
  await Promise.all([add(1, 1), add(1, 2)])
  expect(await lines('t', ['id', 'known'])).toEqual(['0 true', '1 false', '1 true'])
})

test("a change feed's deletes need no match", async () => {
  const { table, lookup, lines } = await withDimension({})
  const event = (op: string, lsn: number, before, after) => ({
    op,
    before,
    after,
    source: { connector: 'postgresql', lsn, ts_ms: lsn },
  })
  const events = [
    event('c', 1, null, { n: 1, customer: 1 }),
    event('c', 2, null, { n: 2, customer: 1 }),
    event('d', 3, { n: 2 }, null),
  ]
  await table
    .scd1(Source.from(events, { changes: 'debezium', lookup: lookup({ validAt: undefined }) }))
    .keys('n')
    .execute()
  expect(await lines('t', ['n', 'city'])).toEqual(['1 Rome'])
})

test('each batch of a stream sees the table as it is then', async () => {
  const { at, lookup, load, lines } = await withDimension({ 'in/1.csv': 'n,customer,at;1,1,2026-03-15' })
  const job = {
    source: { format: 'cloudFiles', options: { 'cloudFiles.format': 'csv' }, lookup: lookup() },
    stream: { settleTime: '0 seconds' },
    write: {},
  }
  await load('in', job)
  await runSpec({ target: at('d'), source: [{ id: 1, city: 'Graz', day: '2026-03-01', op: 'U' }], scd2: HISTORY })
  writeFileSync(at('in/2.csv'), 'n,customer,at\n2,1,2026-03-15 10:00:00\n')
  expect(await load('in', job)).toMatchObject({ batches: 1, warnings: [] })
  expect(await lines('t', ['n', 'city'])).toEqual(['1 Rome', '2 Graz'])
})

describe("against DuckDB's ASOF join", () => {
  /** Loads `events` into an SCD2 table, and looks `facts` up in it. Both are tables of the connection. */
  async function compare(connection, scd2: object, options = {}, partitionBy?: string) {
    const { at, table, lines } = withFiles({})
    for (const name of ['events', 'facts']) await connection.run(`COPY ${name} TO '${at(`${name}.parquet`)}'`)
    await runSpec({
      target: { path: at('d'), partitionBy },
      source: at('events.parquet'),
      scd2: { keys: ['a', 'b'], sequenceBy: 't', deleteWhen: 'v IS NULL', except: ['t'], ...scd2 },
    })
    const lookup = [{ table: at('d'), on: ['a', 'b'], validAt: 't', select: ['v'], otherwise: 'default' }]
    await table.write(Source.from(at('facts.parquet'), { lookup, select: ['n'] }), options)
    const joined = await connection.runAndReadAll(
      'SELECT n, v FROM facts f ASOF LEFT JOIN events e ON f.a = e.a AND f.b = e.b AND f.t >= e.t',
    )
    expect((await lines('t', ['n', 'v'])).join()).toBe(
      joined
        .getRows()
        .map(([n, v]) => `${n} ${v}`)
        .sort()
        .join(),
    )
  }

  // Neighbouring moments of the last two kinds are one double.
  const MOMENTS = {
    number: (n) => n,
    date: (n) => `DATE '2026-01-01' + ${n}::INT`,
    decimal: (n) => `(${n} + ${2n ** 70n})::DECIMAL(30,0)`,
    timestamp: (n) => `make_timestamptz(${n} + ${2n ** 56n})`,
  }

  test('any history, in any convention', async () => {
    const connection = await (await DuckDBInstance.create()).connect()
    const row = fc.tuple(fc.nat(2), fc.constantFrom("'x'", "'y'"), fc.integer({ min: -3, max: 9 }))
    const events = fc.uniqueArray(fc.tuple(row, fc.option(fc.nat(3))), {
      selector: ([key]) => String(key),
      minLength: 1,
      maxLength: 25,
      size: 'max',
    })
    await fc.assert(
      fc.asyncProperty(
        events,
        fc.constantFrom(...Object.keys(MOMENTS)),
        fc.constantFrom('closed', 'half-open'),
        fc.boolean(),
        async (said, type, intervals, hasEnd) => {
          const values = [[[3, "'x'", 0], 0], ...said].map(([key, v]) => `(${key}, ${v})`)
          await connection.run(`CREATE OR REPLACE TABLE events AS SELECT a, b, ${MOMENTS[type]('t')} AS t, v FROM (VALUES ${values}) e(a, b, t, v);
          CREATE OR REPLACE TABLE facts AS SELECT row_number() OVER () AS n, a, b, ${MOMENTS[type]('t')} AS t
          FROM (VALUES (0::BIGINT), (1), (2), (NULL)) a(a), (VALUES ('x'), ('y')) b(b), range(-4, 11) t(t)`)
          await compare(
            connection,
            { intervals, ...(hasEnd && { openEnd: { number: 99, decimal: String(2n ** 71n) }[type] ?? '9999-12-31' }) },
            {},
            'b',
          )
        },
      ),
      { seed: 1, numRuns: process.env.LAKEMERGE_FULL ? 500 : 20 },
    )
    connection.closeSync()
  })

  test.each(['1 GiB', '1 MiB'])('facts that reach new files in later windows, within %s', async (memoryLimit) => {
    const connection = await (await DuckDBInstance.create()).connect()
    await connection.run(`CREATE TABLE events AS SELECT range // 2000 AS a, (range // 4 % 500)::VARCHAR AS b, range % 4 * 10 AS t, range AS v FROM range(12000);
      CREATE TABLE facts AS SELECT range AS n, range // 25000 AS a, (hash(range) % 510)::VARCHAR AS b, range % 45 - 2 AS t FROM range(150001 + 30000) ORDER BY if(a = 5, n + 1000000, n)`)
    await compare(connection, {}, { memoryLimit }, 'a')
    connection.closeSync()
  })
})
