import { existsSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { DeltaTable, LakemergeError, sql } from '../../src/index.js'
import { damaged } from '../dsl/expression/fuzz.js'
import { scratch } from '../support/scratch.js'

/** A table of three rows, and a way to run scripts that call it `shops`. */
async function withShops() {
  const folder = scratch()
  const vars = { shops: `${folder}/shops`, file: `${folder}/rows.csv`, other: `${folder}/other` }
  const run = (script: string) => sql(`CREATE TABLE shops LOCATION :shops;\n${script}`, { vars })
  await sql(
    `CREATE TABLE shops (id INT NOT NULL, zip STRING, rent DECIMAL(8,2)) LOCATION :shops;
     INSERT INTO shops VALUES (1, '0150', 10.5), (2, '5003', NULL), (3, NULL, 7)`,
    { vars },
  )
  const values = async (script: string) => (await run(script)).rows.map(Object.values)
  return { vars, run, values, table: () => values('SELECT * FROM shops ORDER BY id') }
}

describe('SELECT', () => {
  test('filters, computes, orders and limits', async () => {
    const { run, values } = await withShops()
    expect(await run('SELECT s.id, rent * 2 AS rent, upper(zip) FROM shops s WHERE s.rent < 10')).toMatchObject({
      rows: [{ id: 3, rent: '14.00', 'upper(zip)': null }],
      columns: [{ type: 'INT' }, { name: 'rent', type: 'DECIMAL(10,2)' }, { type: 'STRING' }],
    })
    const ids = async (rest: string) => (await values(`SELECT id FROM shops ${rest}`)).flat()
    expect(await ids('ORDER BY rent')).toEqual([2, 3, 1])
    expect(await ids('ORDER BY rent DESC')).toEqual([1, 3, 2])
    expect(await ids('ORDER BY rent NULLS LAST LIMIT 1')).toEqual([3])
    expect(await ids('ORDER BY zip IS NULL DESC, 1 DESC')).toEqual([3, 2, 1])
    expect(await ids('LIMIT 0')).toEqual([])
    expect(await values('SELECT -id AS id FROM shops WHERE id > 1 ORDER BY id')).toEqual([[-3], [-2]])
    expect(await values('SELECT -id AS id FROM shops WHERE id > 1 ORDER BY shops.id')).toEqual([[-2], [-3]])
    expect(await values('SELECT b FROM (SELECT id, zip FROM shops) x (a, b) WHERE a = 1')).toEqual([['0150']])
  })

  test('travels in time', async () => {
    const { run, values } = await withShops()
    await run('DELETE FROM shops')
    expect(await values('SELECT id FROM shops VERSION AS OF 1 WHERE id = 2')).toEqual([[2]])
    const [, [written]] = await values('SELECT timestamp FROM (DESCRIBE HISTORY shops)')
    expect(await values(`SELECT id FROM shops TIMESTAMP AS OF TIMESTAMP '${written}' WHERE id = 2`)).toEqual([[2]])
    expect(await values('SELECT id FROM shops')).toEqual([])
  })

  test('orders across batches, within the memory limit', async () => {
    const file = `${scratch()}/many.jsonl`
    writeFileSync(file, Array.from({ length: 150_000 }, (_, i) => `{"n":${(i * 7919) % 150_000}}\n`).join(''))
    expect(
      (await sql('SELECT n FROM :file ORDER BY n DESC LIMIT 2', { vars: { file } })).rows.map(({ n }) => Number(n)),
    ).toEqual([149_999, 149_998])
    await expect(
      sql("SELECT repeat('x', 600) FROM :file ORDER BY n", { vars: { file }, memoryLimit: '256MiB' }),
    ).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
  })
})

test('INSERT goes by position, by a list or by name, and casts', async () => {
  const { vars, run, table } = await withShops()
  writeFileSync(vars.file, 'zip;id\n0007;7\n')
  await run(`INSERT OVERWRITE shops SELECT id + 3, NULL, NULL FROM shops WHERE id = 1;
    INSERT INTO shops (rent, id) VALUES ('1.005', 5L);
    INSERT INTO shops BY NAME SELECT * FROM :file WITH (sep = ';');
    INSERT INTO shops SELECT id + 1, zip, 0 FROM :file`)
  expect(await table()).toEqual([
    [4, null, null],
    [5, null, '1.01'],
    [7, '0007', null],
    [8, '0007', '0.00'],
  ])
})

test('CREATE TABLE carries defaults, generated columns, properties and a comment', async () => {
  const path = scratch()
  const { rows } = await sql(
    `CREATE TABLE t (id BIGINT GENERATED ALWAYS AS IDENTITY, at TIMESTAMP, day DATE GENERATED ALWAYS AS (CAST(at AS DATE)),
       state STRING DEFAULT 'new', place STRUCT<x: INT, y: INT>)
     LOCATION :path PARTITIONED BY (day) COMMENT 'Visits'
     TBLPROPERTIES ('delta.feature.allowColumnDefaults' = 'supported', delta.appendOnly = true);
     INSERT INTO t (at, place) VALUES ('2026-03-01 10:00:00', (1, 2)); SELECT id, day, state, place FROM t`,
    { vars: { path } },
  )
  expect(rows).toEqual([{ id: 1n, day: '2026-03-01', state: 'new', place: { x: 1, y: 2 } }])
  expect(await DeltaTable.forPath(path).detail()).toMatchObject({
    description: 'Visits',
    partitionColumns: ['day'],
    properties: { 'delta.appendOnly': 'true' },
  })
})

test('UPDATE, DELETE and MERGE change rows, each in one commit', async () => {
  const { vars, run, table } = await withShops()
  writeFileSync(vars.file, 'id,zip,rent,floor\n1,0151,1,2\n4,0004,4,0\n')
  const { changes } = await run(`UPDATE shops SET shops.rent = rent + 1 WHERE id <> 1;
    DELETE FROM shops s WHERE s.rent IS NULL;
    MERGE INTO shops USING :file s ON shops.id = s.id
      WHEN MATCHED THEN UPDATE SET zip = s.zip WHEN NOT MATCHED THEN INSERT *
      WHEN NOT MATCHED BY SOURCE THEN UPDATE SET zip = 'gone'`)
  expect(changes).toMatchObject([
    { committed: false },
    { version: 2, updated: 2 },
    { version: 3, deleted: 1 },
    { version: 4, inserted: 1, updated: 2 },
  ])
  expect(await table()).toEqual([
    [1, '0151', '10.50'],
    [3, 'gone', '8.00'],
    [4, '0004', '4.00'],
  ])
  await run(
    `MERGE WITH SCHEMA EVOLUTION INTO shops t USING (VALUES (1, 'x')) AS s (id, note) ON t.id = s.id WHEN MATCHED THEN UPDATE SET *`,
  )
  expect((await table())[0]).toEqual([1, '0151', '10.50', 'x'])
})

test('what is wrong is refused, and changes nothing', async () => {
  const { vars, run, table } = await withShops()
  const before = await table()
  for (const [script, code] of [
    ["INSERT INTO shops VALUES (4, 'a')", 'SCHEMA_MISMATCH'],
    ["INSERT INTO shops VALUES ('x', 'a', 1)", 'INVALID_VALUE'],
    ["INSERT INTO shops VALUES (NULL, 'a', 1)", 'CONSTRAINT_VIOLATED'],
    ["INSERT INTO shops (id) VALUES (4), ('5')", 'TYPE_MISMATCH'],
    ['INSERT INTO shops (idd) VALUES (4)', 'UNKNOWN_COLUMN'],
    ['INSERT INTO :other VALUES (4)', 'TABLE_NOT_FOUND'],
    ['CREATE TABLE other LOCATION :other', 'TABLE_NOT_FOUND'],
    ['CREATE TABLE :shops (id INT)', 'TABLE_EXISTS'],
    ['CREATE TABLE again LOCATION :shops AS SELECT 1 id', 'TABLE_EXISTS'],
    ['CREATE TABLE again (id STRING) LOCATION :shops', 'SCHEMA_MISMATCH'],
    ['SELECT id, zip AS ID FROM shops', 'AMBIGUOUS_COLUMN'],
    ['SELECT max(id) FROM shops', 'UNSUPPORTED'],
    ['SELECT * FROM shops LIMIT -1', 'INVALID_VALUE'],
    ['DELETE FROM shops; DELETE FROM shop', 'TABLE_NOT_FOUND'],
    [
      'MERGE INTO shops t USING (VALUES (1), (1)) s (id) ON t.id = s.id WHEN MATCHED THEN UPDATE SET rent = 0',
      'MULTIPLE_MATCHES',
    ],
  ]) {
    await expect(run(script), script).rejects.toMatchObject({ code })
  }
  expect(await table()).toEqual(before)
  expect(existsSync(`${vars.other}/_delta_log`)).toBe(false)
  expect((await run('CREATE TABLE IF NOT EXISTS :shops AS SELECT 1 a')).changes[1].committed).toBe(false)
})

test('a script stops at its first error, and says where and what stands', async () => {
  const { run, table } = await withShops()
  await expect(
    run('DELETE FROM shops WHERE id = 1;\nUPDATE shops SET rent = rnt;\nDELETE FROM shops'),
  ).rejects.toMatchObject({
    line: 3,
    character: 25,
    hint: 'Did you mean "rent"? The commit of an earlier statement stands.',
  })
  expect(await table()).toHaveLength(2)
})

test('a damaged query gives rows or an error', async () => {
  const queries = [
    "SELECT v.*, a + 1 AS c FROM VALUES (1, 'x'), (NULL, 'y') AS v (a, b) WHERE b <> '' ORDER BY 2 DESC NULLS LAST, c LIMIT 1",
    'SELECT * FROM (SELECT * FROM (VALUES (array(1), map(), 2.5)) ORDER BY col3) col1',
  ]
  let results = 0
  // Quoted text after FROM would be a path.
  for (const text of [...damaged(queries, 1, 2000)].filter((each) => !/FROM\s*['"]/.test(each))) {
    const outcome = await sql(text).catch((error) => error)
    if (!(outcome instanceof LakemergeError)) results++
    else expect(outcome.code, `${text}\n${outcome.message}`).not.toBe('INTERNAL')
  }
  expect(results).toBeGreaterThan(20)
})

test('a comment ends at a carriage return, and hides no WHERE behind it', async () => {
  const { values } = await withShops()
  expect(await values('DELETE FROM shops -- one\rWHERE id = 1;\rSELECT id FROM shops ORDER BY id')).toEqual([[2], [3]])
})

test('a property that is a number is stored as it was written', async () => {
  const t = `${scratch()}/t`
  await sql('CREATE TABLE :t (id INT) TBLPROPERTIES (big = 4294967296, small = 1e3, flag = TRUE)', { vars: { t } })
  expect((await DeltaTable.forPath(t).detail()).properties).toEqual({ big: '4294967296', small: '1e3', flag: 'true' })
})

test.each([
  ['INSERT INTO shops (zip, id) SELECT * FROM :file', ['007', 4]],
  ['INSERT INTO shops (id, zip) SELECT id, id FROM :file', ['007', 7]],
  ['INSERT INTO shops BY NAME SELECT id, id AS zip FROM :file', ['007', 7]],
])('text keeps its zeros in %s', async (script, row) => {
  const { vars, values } = await withShops()
  writeFileSync(vars.file, 'id,zip\n007,4\n')
  expect(await values(`${script}; SELECT zip, id FROM shops WHERE id > 3`)).toEqual([row])
})
