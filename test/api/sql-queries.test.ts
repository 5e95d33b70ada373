import { writeFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { parseScript } from '../../dsl/statement/parse.js'
import type { Query } from '../../dsl/statement/syntax.js'
import { openQuery } from '../../src/api/sql/query.js'
import { toRows } from '../../src/columns/convert/plain.js'
import { LakemergeError, sql } from '../../src/index.js'
import { BatchStore } from '../../src/run/batch-store.js'
import { newRun } from '../../src/run/run.js'
import { openStorage } from '../../src/storage/open.js'
import { damaged } from '../dsl/expression/fuzz.js'
import { scratch } from '../support/scratch.js'
import { QUERY_ROWS, randomQueries } from './random-queries.js'

const VIEW = `CREATE TEMP VIEW t AS ${QUERY_ROWS};`
const values = async (script: string) => (await sql(VIEW + script)).rows.map(Object.values)

/** Runs scripts in which `:t` is a table, and each of `files` is named without its extension. */
function withFiles(files: Record<string, string>) {
  const folder = scratch()
  const vars: Record<string, string> = { t: `${folder}/t`, u: `${folder}/u` }
  for (const [name, text] of Object.entries(files)) {
    vars[name.split('.')[0]] = `${folder}/${name}`
    writeFileSync(`${folder}/${name}`, text)
  }
  return async (script: string) => (await sql(script, { vars, strict: true })).rows.map(Object.values)
}

test.each([
  ['SELECT DISTINCT k FROM t ORDER BY k DESC', [[2], [1], [null]]],
  ['SELECT DISTINCT k FROM t LIMIT 2', [[1], [2]]],
  ['SELECT id FROM t QUALIFY row_number() OVER (PARTITION BY k ORDER BY m DESC, id DESC) = 1', [[2], [5], [7]]],
  [
    'SELECT rank() OVER (ORDER BY m), dense_rank() OVER (ORDER BY m) FROM t WHERE id < 5',
    [
      [3, 3],
      [3, 3],
      [1, 1],
      [2, 2],
    ],
  ],
  ['SELECT -id AS k, rank() OVER (ORDER BY id) AS n FROM t QUALIFY k = 2 AND n > 4', [[-7, 7]]],
  ['SELECT id + 1 AS k, k AS own, id * 2 AS a, a + 1 FROM t WHERE id = 7', [[8, 2, 14, 15]]],
  ['SELECT a = b FROM (SELECT uuid() AS a, a AS b)', [[true]]],
  ['SELECT t.* EXCEPT (list, dict, t.p, m), p.* FROM t WHERE id = 1', [[1, 1, 'a', 1, 'u']]],
  ["SELECT concat_ws('|', *) FROM (SELECT id, s FROM t) WHERE hash(*) = hash(1, 'a')", [['1|a']]],
  [
    'SELECT id, posexplode_outer(list) FROM t WHERE id < 3',
    [
      [1, 0, 1],
      [1, 1, 2],
      [2, null, null],
    ],
  ],
  [
    'SELECT v.*, id FROM t LATERAL VIEW explode(dict) v AS name, n WHERE n > 0 ORDER BY n DESC, name LIMIT 2',
    [
      ['x', 2, 4],
      ['x', 1, 1],
    ],
  ],
  ['SELECT 1 AS a UNION SELECT 1 UNION ALL SELECT 1.5 ORDER BY a DESC', [['1.5'], ['1.0']]],
  ['WITH a (n) AS (SELECT 1), t AS (SELECT n + 1 AS n FROM a) SELECT * FROM t UNION ALL SELECT * FROM a', [[2], [1]]],
  ['CREATE OR REPLACE TEMP VIEW t (a, b) AS SELECT 1, 1; SELECT t.b FROM t', [[1]]],
])('%s', async (script, rows) => expect(await values(script)).toEqual(rows))

test.each([
  ['SELECT DISTINCT dict FROM t', 'TYPE_MISMATCH'],
  ['SELECT DISTINCT k FROM t ORDER BY id', 'UNKNOWN_COLUMN'],
  ['SELECT id FROM t WHERE rank() OVER (ORDER BY id) = 1', 'UNSUPPORTED'],
  ['SELECT id FROM t QUALIFY id = 1', 'SYNTAX_ERROR'],
  ['SELECT row_number() FROM t', 'INVALID_EXPRESSION'],
  ['SELECT * EXCEPT (idd) FROM t', 'UNKNOWN_COLUMN'],
  ['SELECT * EXCEPT (p.q) FROM t', 'UNSUPPORTED'],
  ['SELECT id.* FROM t', 'TYPE_MISMATCH'],
  ['SELECT 1 AS a, 2 AS a, a FROM t', 'AMBIGUOUS_COLUMN'],
  ['SELECT b AS a, 1 AS b FROM t', 'UNKNOWN_COLUMN'],
  ['SELECT explode(list) + 1 FROM t', 'UNSUPPORTED'],
  ['SELECT explode(dict) AS e FROM t', 'SCHEMA_MISMATCH'],
  ['SELECT id FROM t LATERAL VIEW explode(list) v AS id', 'AMBIGUOUS_COLUMN'],
  ['SELECT 1 UNION ALL SELECT 1, 2', 'SCHEMA_MISMATCH'],
  ['SELECT 1 UNION ALL SELECT true', 'TYPE_MISMATCH'],
])('%s is refused', (script, code) => expect(values(script)).rejects.toMatchObject({ code }))

test('tables have names of several parts, which also qualify their columns', async () => {
  const run = withFiles({})
  const rows = await run(`CREATE TABLE main.silver.stock (id INT, bin STRING) LOCATION :t;
    CREATE TABLE \`bronze\`.\`stock\` LOCATION :u AS SELECT 1 AS id, 'A' AS bin UNION ALL SELECT 2, 'B';
    INSERT INTO main.silver.stock SELECT 1, NULL UNION ALL SELECT NULL, NULL;
    MERGE INTO main.silver.stock USING bronze.stock ON silver.stock.id == bronze.stock.id
      WHEN MATCHED THEN UPDATE SET main.silver.stock.bin == bronze.stock.bin WHEN NOT MATCHED THEN INSERT *;
    UPDATE main.silver.stock SET bin = lower(silver.stock.bin) WHERE stock.id = 2;
    DELETE FROM main.silver.stock WHERE main.silver.stock.id IS NULL;
    SELECT silver.stock.* FROM main.silver.stock ORDER BY silver.stock.id`)
  expect(rows).toEqual([
    [1, 'A'],
    [2, 'b'],
  ])
})

describe('a text value is converted once, to the type of its use', () => {
  const FILES = {
    f: 'id,code,seq\n1,1.10,9\n1,1.50,10\n2,1.10,1\n',
    g: 'n,label,at\n3,2.50,1\n',
    j: '{"id":1,"codes":[2.10],"after":{"id":1,"code":1.50},"items":[{"id":2,"code":1.10}]}\n',
  }
  const files = { 'f.csv': FILES.f, 'g.csv': FILES.g, 'j.jsonl': FILES.j, 'none.csv': '' }
  const LATEST = 'row_number() OVER (PARTITION BY id ORDER BY seq DESC)'

  test.each([
    [`SELECT * EXCEPT (seq) FROM :f QUALIFY ${LATEST} = 1`, ['1.50', '1.10']],
    [`WITH w AS (SELECT *, ${LATEST} AS n FROM :f) SELECT id, code FROM w WHERE n = 1`, ['1.50', '1.10']],
    ['SELECT DISTINCT 1 AS id, code FROM :f', ['1.10', '1.50']],
    ['SELECT id, trim(c) AS code FROM (SELECT id, code AS a, a AS c, a * 2 AS twice FROM :f WHERE id = 2)', ['1.10']],
    [
      'SELECT id, trim(c) AS code FROM (SELECT id, nvl(code, NULL) AS a, a AS c, a * 2 AS b FROM :f x (id, code, n)) WHERE b > 2.5',
      ['1.50'],
    ],
    [
      'SELECT id, trim(code) AS code FROM (SELECT * FROM :f WHERE id = 2 UNION ALL SELECT * FROM :g) WHERE code > 1',
      ['1.10', '2.50'],
    ],
    ['SELECT id, code FROM :f WHERE id = 2 UNION ALL SELECT 3, 4', ['1.10', '4']],
    ['SELECT * FROM :none UNION ALL SELECT n AS id, label AS code FROM :g', ['2.50']],
    ["SELECT n AS id, concat_ws('|', *) AS code FROM :g", ['3|2.50|1']],
    ["SELECT n AS id, format_string('%s/%03d', label, at) AS code FROM :g", ['2.50/001']],
    ["SELECT n AS id, decode(at, 1, label, 'x') AS code FROM :g", ['2.50']],
    ["SELECT id, concat_ws('|', after.*) AS code FROM :j", ['1|1.50']],
    ["SELECT id, array_union(array('a'), codes)[1] AS code FROM :j", ['2.10']],
    ['SELECT after.* FROM :j', ['1.50']],
    ['SELECT item.* FROM :j LATERAL VIEW explode(items) v AS item', ['1.10']],
    ['SELECT inline(items) FROM :j', ['1.10']],
    ['SELECT id, transform(items, x -> x.code)[0] AS code FROM :j', ['1.10']],
    [`SELECT DISTINCT * FROM :none QUALIFY ${LATEST} = 1`, []],
  ])('%s', async (query, codes) => {
    const run = withFiles(files)
    await run('CREATE TABLE :t (id INT, code STRING)')
    await run(`MERGE INTO :t t USING (${query}) s ON t.id = s.id WHEN NOT MATCHED THEN INSERT *`)
    expect((await run('SELECT code FROM :t ORDER BY id, code')).flat()).toEqual(codes)
  })

  test('in an INSERT by position, whatever the columns are called', async () => {
    const run = withFiles(files)
    const script = 'CREATE TABLE :t (id INT, code STRING, seq INT); INSERT INTO :t SELECT * FROM :g; SELECT * FROM :t'
    expect(await run(script)).toEqual([[3, '2.50', 1]])
  })

  test('with a warning if two spellings of a key become one partition', async () => {
    const run = withFiles({ 'k.csv': 'id,seq\n007,1\n7,2\n' })
    const script = `CREATE TABLE :t (id INT, seq INT); INSERT INTO :t SELECT * FROM :k QUALIFY ${LATEST} = 1`
    await expect(run(script)).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
  })

  test('with numbers in quotes ordered as numbers, and a warning if other values make them text', async () => {
    const run = withFiles({
      'a.jsonl': '{"id":1,"seq":"9"}\n{"id":1,"seq":"10"}\n',
      'b.csv': 'id,seq\n1,9\n1,10\n2,x\n',
    })
    expect(await run(`SELECT seq FROM :a QUALIFY ${LATEST} = 1`)).toEqual([[10n]])
    await expect(run(`SELECT id FROM :b QUALIFY ${LATEST} = 1`)).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
  })

  test("in a window over the files' own columns", async () => {
    const script = 'SELECT code FROM :f QUALIFY row_number() OVER (ORDER BY _metadata.row_index DESC) = 2'
    expect(await withFiles(files)(script)).toEqual([[1.5]])
  })

  test('and an empty file inserts nothing, in any order of columns', async () => {
    const script = 'CREATE TABLE :t (id INT, day DATE); INSERT INTO :t (day, id) SELECT * FROM :none; SELECT * FROM :t'
    expect(await withFiles(files)(script)).toEqual([])
  })

  test('in a view of a file', async () => {
    const script = "CREATE TEMP VIEW v USING csv OPTIONS (path :g, sep ','); SELECT upper(label), label * 2 FROM v"
    expect(await withFiles(files)(script)).toEqual([['2.50', 5]])
  })

  test('when the files of a UNION look like different types', async () => {
    const run = withFiles({ 'a.csv': 'zip,n\n150,1\n', 'b.csv': 'zip,n\n0150,2\n' })
    expect(await run('SELECT * FROM :a UNION ALL SELECT * FROM :b')).toEqual([
      ['150', 1n],
      ['0150', 2n],
    ])
  })
})

test('a UNION of records whose fields come in different orders is refused', async () => {
  const run = withFiles({ 'a.jsonl': '{"x":1,"y":2}\n', 'b.jsonl': '{"y":3,"x":4}\n' })
  await expect(run('SELECT * FROM :a UNION ALL SELECT * FROM :b')).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' })
})

test('ranks are what counting the rows ahead gives', async () => {
  const cell = fc.option(fc.integer({ min: 0, max: 3 }), { freq: 5 })
  const property = fc.asyncProperty(fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 30 }), async (rows) => {
    const list = rows.map((row) => `(${row.map((each) => `int(${each})`)})`)
    const calls = ['row_number', 'rank', 'dense_rank'].map((name) => `${name}() OVER (PARTITION BY k ORDER BY v DESC)`)
    const expected = rows.map(([k, v], i) => {
      const ahead = rows.filter(([key, value]) => key === k && (value ?? -1) > (v ?? -1))
      const ties = rows.slice(0, i).filter(([key, value]) => key === k && value === v)
      return [ahead.length + ties.length + 1, ahead.length + 1, new Set(ahead.map(String)).size + 1]
    })
    expect(await values(`SELECT ${calls} FROM VALUES ${list} AS r (k, v)`)).toEqual(expected)
  })
  await fc.assert(property, { seed: 1, numRuns: process.env.LAKEMERGE_FULL ? 2000 : 40 })
})

test('DISTINCT and windows spill, and keys that cannot be cut into parts are refused', async () => {
  const added = vi.spyOn(BatchStore.prototype, 'add')
  onTestFinished(() => added.mockRestore())
  const run = async (text: string) => {
    const [statement] = parseScript(text)
    const source = await openQuery(
      newRun(openStorage(), { memoryLimit: 500_000 }),
      (statement as { query: Query }).query,
    )
    const found = []
    for await (const batch of source.batches()) found.push(...toRows(batch).map(({ n }) => n as number))
    return found
  }
  const rows = "(SELECT n, concat(repeat('x', 100), n % 3000) AS wide FROM explode(sequence(1, 6000)) AS r (n))"
  const upTo = (first: number) => Array.from({ length: 3000 }, (_, i) => first + i)
  expect((await run(`SELECT DISTINCT n % 3000 AS n, wide FROM ${rows}`)).sort((a, b) => a - b)).toEqual(upTo(0))
  expect(added).toHaveBeenCalled()
  expect(await run(`SELECT * FROM ${rows} QUALIFY rank() OVER (PARTITION BY wide ORDER BY n DESC) = 1`)).toEqual(
    upTo(3001),
  )
  expect(await run(`SELECT * FROM ${rows} QUALIFY row_number() OVER (ORDER BY n DESC) > 3000`)).toEqual(upTo(1))
  await expect(run(`SELECT rank() OVER (ORDER BY wide) FROM ${rows}`)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
})

test('a damaged query gives rows or an error', async () => {
  const queries = randomQueries(1, 33).map(({ text }) => text)
  let results = 0
  // Quoted text after FROM would be a path.
  for (const text of [...damaged(queries, 1, process.env.LAKEMERGE_FULL ? 30_000 : 1000)].filter(
    (each) => !/FROM\s*['"]/.test(each),
  )) {
    const outcome = await sql(VIEW + text).catch((error) => error)
    if (!(outcome instanceof LakemergeError)) results++
    else expect(outcome.code, `${text}\n${outcome.message}`).not.toBe('INTERNAL')
  }
  expect(results).toBeGreaterThan(20)
})

test.each(['transform(a, x -> x)', 'array_compact(a)', 'array(to_number(s, "9"))'])(
  'a generated column cannot be %s, which Spark refuses there',
  (value) =>
    expect(
      withFiles({})(`CREATE TABLE :t (a ARRAY<INT>, s STRING, g ARRAY<INT> GENERATED ALWAYS AS (${value}))`),
    ).rejects.toThrow('Spark allows no'),
)

test('a constraint with a lambda function is checked', async () => {
  const run = withFiles({})
  await run("CREATE TABLE :t (a ARRAY<INT>) TBLPROPERTIES ('delta.constraints.positive' = 'forall(a, x -> x > 0)')")
  await run('INSERT INTO :t VALUES (array(1, 2))')
  await expect(run('INSERT INTO :t VALUES (array(1, 0))')).rejects.toMatchObject({ code: 'CONSTRAINT_VIOLATED' })
})
