import { expect, test } from 'vitest'
import { parseSpec } from '../../../dsl/spec/parse.js'
import { StatementGrammar } from '../../../dsl/statement/grammar.js'
import { parseScript } from '../../../dsl/statement/parse.js'
import { damaged, failureOf, succeeds } from '../expression/fuzz.js'

const MERGE = `MERGE INTO delta.\`t\` t USING csv.\`s.csv\` AS s ON t.id = s.id
  WHEN MATCHED AND s.gone THEN DELETE WHEN MATCHED THEN UPDATE SET *
  WHEN NOT MATCHED BY TARGET THEN INSERT (id, a) VALUES (s.id, 1)
  WHEN NOT MATCHED BY SOURCE AND t.a > 0 THEN UPDATE SET a = 0`

const SCRIPTS = [
  MERGE,
  "MERGE WITH SCHEMA EVOLUTION INTO 't' USING (SELECT * FROM :file WITH (header = true)) s ON true WHEN NOT MATCHED THEN INSERT *",
  `CREATE TABLE IF NOT EXISTS t (id INT NOT NULL, a STRING DEFAULT 'x') USING delta LOCATION 't' PARTITIONED BY (a)
    COMMENT 'c' TBLPROPERTIES ('delta.appendOnly' = true, a.b 3); INSERT INTO t (id) VALUES (1), (2);; SELECT * FROM t;`,
  "CREATE TABLE delta.`t` CLUSTER BY (a) AS SELECT * FROM VALUES (1, 'a') AS v (id, a)",
  "INSERT OVERWRITE TABLE 't' BY NAME SELECT s.*, 1 one FROM 's' VERSION AS OF 3 s WHERE a ORDER BY 1 DESC NULLS FIRST, b LIMIT 5",
  "UPDATE 't' AS t SET t.a.b = 1, c = 2 WHERE a; DELETE FROM 't' x WHERE x.a; DESCRIBE HISTORY 't' LIMIT 1",
  "SELECT version FROM (DESC HISTORY 't') h; SELECT a FROM 't' FOR TIMESTAMP AS OF '2024-01-01'",
  `CREATE OR REPLACE TEMP VIEW v (a, b) AS SELECT DISTINCT s.* EXCEPT (c), hash(*) FROM 's' s LATERAL VIEW OUTER explode(l) e AS x;
    WITH w AS (SELECT * FROM v UNION ALL SELECT 1, 2) INSERT INTO 't' SELECT * FROM w
    QUALIFY rank() OVER (PARTITION BY a ORDER BY b DESC) = 1; DROP VIEW IF EXISTS v`,
  "OPTIMIZE 't' WHERE a = 1; VACUUM 't' RETAIN 200 HOURS DRY RUN; RESTORE TABLE 't' TO VERSION AS OF 1",
]

const withoutSpans = (value: unknown) =>
  JSON.parse(JSON.stringify(value, (key, part) => (key === 'span' ? undefined : part)))

test("the grammar passes Chevrotain's own checks", () => {
  expect(() => new StatementGrammar({ validate: true }).analysed()).not.toThrow()
})

test('a script is its statements', () => {
  expect(
    SCRIPTS.map((text) =>
      parseScript(text)
        .map(({ kind }) => kind)
        .join(),
    ),
  ).toEqual([
    'merge',
    'merge',
    'create,insert,query',
    'create',
    'insert',
    'update,delete,query',
    'query,query',
    'insert',
    'optimize,vacuum,restore',
  ])
})

test('MERGE compiles to what a spec does', () => {
  const merge = {
    on: 't.id = s.id',
    targetAlias: 't',
    sourceAlias: 's',
    whenMatched: [{ when: 's.gone', delete: true }, { update: 'all' }],
    whenNotMatched: [{ insert: { id: 's.id', a: '1' } }],
    whenNotMatchedBySource: [{ when: 't.a > 0', update: { a: '0' } }],
  }
  expect(withoutSpans(parseScript(MERGE)[0]).merge).toEqual(
    withoutSpans(parseSpec({ target: 't', source: 's.csv', merge }).operation),
  )
})

test.each([
  ["SELECT * FROM 'a' JOIN 'b' ON true", 'Joins', 'lookup'],
  ["SELECT * FROM 'a' x LEFT JOIN 'b' y ON true", 'Joins', 'scd2'],
  ["SELECT * FROM 'a', 'b'", 'Joins', 'query'],
  ["SELECT * FROM 'a' LATERAL VIEW explode(x) v AS y JOIN 'b'", 'Joins', 'query'],
  ["UPDATE 'a' SET x = 1 FROM 'b'", 'Joins', 'query'],
  ["SELECT count(*) FROM 'a'", 'Aggregates', 'query'],
  ["SELECT a FROM 'a' GROUP BY a", 'Aggregates', 'row_number'],
  ["SELECT lead(a) OVER (ORDER BY a) FROM 'a'", 'Window functions other than', 'scd2'],
  ['SELECT 1 INTERSECT SELECT 2', 'INTERSECT', 'query'],
  ['WITH RECURSIVE a AS (SELECT 1) SELECT * FROM a', 'Recursive', 'query'],
  ["DELETE FROM 'a' WHERE id IN (SELECT id FROM 'b')", 'Subqueries', 'query'],
])('%s is refused by its name, and points to DuckDB', (text, name, instead) => {
  const { code, message, hint } = failureOf(() => parseScript(text))
  expect([code, message, hint, hint]).toEqual([
    'UNSUPPORTED',
    expect.stringMatching(`^${name}.*not a query engine`),
    expect.stringContaining('DuckDB'),
    expect.stringContaining(instead),
  ])
})

test('the words of windows, views and unions are still names', () => {
  for (const word of 'over partition view temp temporary outer options placing all replace recursive rank'.split(' ')) {
    const text = `CREATE TABLE ${word} (${word} INT) LOCATION 't'; SELECT ${word}, ${word}.${word} ${word}, 1 ${word} FROM ${word} ${word};
      UPDATE ${word} SET ${word} = abs(${word}); INSERT INTO ${word} (${word}) VALUES (1)`
    expect(parseScript(text), word).toHaveLength(4)
  }
})

test.each([
  ['', 'Expected a statement'],
  ['SELEC 1', 'Expected a statement'],
  ["DELETE FROM 't' WHER a = 1", 'Expected the end'],
  ["DELETE FROM 't' WHERE", 'Expected a value'],
  ["DELETE FROM 't' DELETE FROM 'u'", 'Expected the end'],
  ['SELECT * FROM t', 'no table named "t"'],
  ['SELECT * FROM sales.t', 'no catalog'],
  ['CREATE TABLE main.sales.t (a INT)', 'cannot be added to a catalog'],
  ['CREATE TABLE t (a INT)', 'no location'],
  ["CREATE TABLE t (a INT) USING parquet LOCATION 't'", 'not the format parquet'],
  ["CREATE TABLE t (a INT) LOCATION 't' LOCATION 'u'", 'given twice'],
  ['DELETE FROM csv.`a.csv`', 'not the format csv'],
  ["CREATE OR REPLACE TABLE 't' (a INT)", 'not supported'],
  ['CREATE VIEW v AS SELECT 1', 'no catalog'],
  ['CREATE TEMP VIEW v AS SELECT 1; CREATE TEMP VIEW v AS SELECT 2', 'twice'],
  ['CREATE TEMP VIEW v AS SELECT 1; DELETE FROM v', 'name of a query'],
  ['CREATE TEMP VIEW v AS SELECT 1; DROP VIEW v; SELECT * FROM v', 'no table named'],
  ['CREATE TEMP VIEW v AS SELECT 1; CREATE OR REPLACE TEMP VIEW v AS SELECT * FROM v', 'reads it'],
  ['SELECT * FROM (WITH w AS (SELECT 1) SELECT * FROM w); SELECT * FROM w', 'no table named'],
  ['WITH w AS (SELECT uuid()) SELECT * FROM w UNION ALL SELECT * FROM w', 'random values'],
  [
    `WITH w0 AS (SELECT 1)${Array.from({ length: 40 }, (_, i) => `, w${i + 1} AS (SELECT * FROM w${i} UNION ALL SELECT * FROM w${i})`).join('')} SELECT 1`,
    'uses of named queries',
  ],
  ['SELECT rank() OVER (PARTITION BY a)', 'Expected ORDER'],
  ["VACUUM 't' RETAIN 7 DAYS", 'Expected HOURS'],
  ["RESTORE 't'", 'Expected'],
  ['VACUUM csv.`a.csv`', 'not the format csv'],
  ["INSERT INTO 't' VALUES (1, 2), (3)", 'this one has 1'],
  ["MERGE INTO 't' USING 's' ON a WHEN MATCHED THEN INSERT *", 'cannot insert'],
  ["MERGE INTO 't' USING 's' ON a WHEN MATCHED THEN DELETE WHEN MATCHED THEN UPDATE SET *", 'can never apply'],
  ["MERGE INTO 't' USING 's' ON a WHEN NOT MATCHED BY SOURCE THEN UPDATE SET *", 'has none'],
  ["MERGE INTO 't' USING 's' ON a WHEN NOT MATCHED THEN INSERT (a) VALUES (1, 2)", 'gives 2 values'],
  [`${'SELECT * FROM ('.repeat(5000)}`, 'depth of nesting'],
])('refusal %# shows its place', (text, message) => {
  expect(failureOf(() => parseScript(text))).toMatchObject({
    message: expect.stringContaining(message),
    excerpt: expect.stringContaining('^'),
  })
})

test('a damaged script gives statements or an error', { timeout: 1_800_000 }, () => {
  const outcomes = [...damaged(SCRIPTS, 1, process.env.LAKEMERGE_FULL ? 300_000 : 5000)].map((text) =>
    succeeds(text, () => parseScript(text)),
  )
  expect(outcomes.filter(Boolean).length).toBeGreaterThan(outcomes.length / 100)
})
