import { expect, test } from 'vitest'
import { LakemergeError, sql } from '../../src/index.js'
import { QUERY_ROWS, randomQueries } from '../api/random-queries.js'
import { scratch } from '../support/scratch.js'
import { python, readWithSpark, spark, sparkTable } from './peers/client.js'

const script = (t: string) => [
  `CREATE TABLE ${t} USING delta PARTITIONED BY (kind) AS SELECT * FROM VALUES (1, 'a', 1.5), (2, NULL, 20.25), (3, 'b', NULL) AS v (id, kind, cost)`,
  `INSERT INTO ${t} (kind, id) VALUES ('😀', 4L), ('a', 5)`,
  `UPDATE ${t} SET cost = cost / 3 WHERE kind IS DISTINCT FROM 'b'`,
  `MERGE INTO ${t} t USING (SELECT id * 2 AS id, 'new' AS kind, 0 AS cost FROM ${t} VERSION AS OF 0) s ON t.id = s.id
     WHEN MATCHED AND t.cost > 5 THEN UPDATE SET kind = s.kind WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT *`,
  `SELECT id, kind, cost, -id AS down FROM ${t} ORDER BY kind DESC, cost NULLS LAST, down LIMIT 4`,
]

test('one script gives the same rows, table and history here as in Spark', async () => {
  const [ours, theirs] = [scratch(), scratch()]
  const { rows } = await sql(script(sparkTable(ours)).join(';'))
  expect(rows).toEqual(await spark(script(sparkTable(theirs))))
  const byId = async (path: string) => (await readWithSpark(path)).sort((a, b) => Number(a.id) - Number(b.id))
  expect(await byId(ours)).toEqual(await byId(theirs))
  const operations = (history: Record<string, unknown>[]) =>
    history.map(({ version, operation }) => [version, operation])
  expect(operations((await sql(`DESCRIBE HISTORY ${sparkTable(ours)}`)).rows)).toEqual(
    operations(await spark(`DESCRIBE HISTORY ${sparkTable(theirs)}`)),
  )
})

// Rows travel as JSON text, which shows their names and every digit.
const SPARK_ANSWERS = `
  session = spark.newSession()
  session.conf.set("spark.sql.session.timeZone", "UTC")
  session.conf.set("spark.sql.shuffle.partitions", "1")
  session.conf.set("spark.sql.adaptive.enabled", "false")
  session.conf.set("spark.sql.codegen.wholeStage", "false")
  session.sql(args["rows"])
  result = []
  for query in args["queries"]:
      try:
          result.append(sorted(row[0] for row in session.sql(query).collect()))
      except Exception as error:
          result.append(str(error)[:200])
`

test("random queries give Spark's columns, types and rows, or fail where it fails", async () => {
  const queries = randomQueries(1, process.env.LAKEMERGE_FULL ? 600 : 80)
  const shown = (query: string) => `SELECT concat(typeof(struct(*)), to_json(struct(*))) FROM (${query})`
  const rows = `CREATE TEMP VIEW t AS ${QUERY_ROWS}`
  const theirs = await python<(string[] | string)[]>(SPARK_ANSWERS, {
    rows,
    queries: queries.map(({ forSpark }) => shown(forSpark)),
  })
  const differences = []
  for (const [i, { text }] of queries.entries()) {
    const ours = await sql(`${rows}; ${shown(text)}`).then(
      (result) => result.rows.flatMap(Object.values).sort(),
      (error) => (error instanceof LakemergeError && error.code !== 'INTERNAL' ? error.message : Promise.reject(error)),
    )
    const agree = typeof ours === 'string' ? typeof theirs[i] === 'string' : String(ours) === String(theirs[i])
    if (!agree) differences.push({ text, ours, theirs: theirs[i] })
  }
  expect(differences).toEqual([])
  expect(theirs.filter((answer) => Array.isArray(answer) && answer.length > 0).length).toBeGreaterThan(
    queries.length * 0.7,
  )
})
