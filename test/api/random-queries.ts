/** Random queries over one relation `t`. Their results do not depend on the order of rows that tie. */
import { Random } from '../../src/testing/random.js'

export const QUERY_ROWS = `SELECT * FROM VALUES
  (1, 1, 'a', 1.5, array(1, 2), map('x', 1), named_struct('q', 1, 'r', 'u')),
  (2, 1, 'a', 1.5, array(), map(), named_struct('q', 1, 'r', 'u')),
  (3, 1, 'B', NULL, NULL, NULL, NULL),
  (4, 2, NULL, -2.0, array(NULL, 2, 2), map('x', 2, 'y', NULL), named_struct('q', NULL, 'r', '')),
  (5, NULL, 'b', 10.0, array(3), map('y', 1), named_struct('q', 2, 'r', NULL)),
  (6, NULL, NULL, NULL, array(1, 2), map('z', 0), named_struct('q', 2, 'r', 'v')),
  (7, 2, '7', 9.0, array(5), map(), named_struct('q', 0, 'r', 'v')) AS v (id, k, s, m, list, dict, p)`

const CHOICES: Record<string, string> = {
  key: 'k|s|m|p|list|k % 2|p.q|upper(s)|t.k',
  scalar: 'id|k|m|p.q|NULL|2L|0.5D|k * 2',
  text: "s|p.r|NULL|'x'|upper(s)",
  direction: '|DESC|NULLS LAST|DESC NULLS FIRST',
  rank: 'rank()|dense_rank()',
  partition: '|PARTITION BY {key}|PARTITION BY {key}, {key}',
  window:
    '{rank} OVER ({partition} ORDER BY {key} {direction})|row_number() OVER ({partition} ORDER BY {key} {direction}, id)',
  where: "||WHERE id > 2|WHERE k IS NOT NULL|WHERE s <> 'a'",
  distinct: '|DISTINCT',
  outer: '|_outer',
  union: 'UNION ALL|UNION ALL|UNION|UNION DISTINCT',
  star: '*|t.*|* EXCEPT (dict)|t.* EXCEPT (id, dict, t.m)|p.*|t.p.*|p.* EXCEPT (q)',
  flat: '* EXCEPT (dict)|p.*|t.* EXCEPT (dict, id, list)',
  from: 't|t|(SELECT * FROM t {where}) t|(SELECT * FROM t UNION ALL SELECT * FROM t WHERE id < 3) t',
}

/** In `[query] [condition]`, the condition is the query's QUALIFY, which Spark 4.1 lacks. */
const TEMPLATES = `
  SELECT DISTINCT {key} AS a, {scalar} AS b FROM {from} {where}
  SELECT DISTINCT {star} FROM {from}
  SELECT DISTINCT k, s FROM t ORDER BY s {direction}, t.k + 1 {direction} LIMIT 3
  SELECT {distinct} k, {window} AS n FROM t {where}
  SELECT id, {window} AS n, {window} + 1 AS o FROM t {where}
  SELECT * FROM (SELECT *, {window} AS n FROM t) WHERE n = 1
  [SELECT {distinct} k, {window} AS n FROM t {where}] [n <= 2]
  [SELECT id, k, {window} AS n, n * 2 AS twice FROM t] [twice > 2 AND k > 0]
  SELECT {star} FROM {from} {where}
  SELECT id, xxhash64({flat}) AS h, hash(1, {flat}) AS g FROM t
  SELECT md5(concat_ws('|', *)) AS h FROM (SELECT id, {text} AS a, {scalar} AS b FROM t)
  SELECT struct({star}) AS a, struct(1 AS one, {flat}) AS b, array(p.* EXCEPT (r)) AS c FROM t
  SELECT {scalar} AS a, a + 1 AS b, struct(a, b) AS c, c.b * a AS d FROM t
  SELECT id * 10 AS k, k + 1 AS b, {text} AS s, s AS again FROM t
  SELECT 1 AS a, 2 AS a2, a2 + a AS s2, transform(list, a -> a + a2) AS l FROM t
  SELECT id, explode{outer}(list) AS e FROM {from} {where}
  SELECT {distinct} explode{outer}(list) FROM t
  SELECT id, explode{outer}(dict) FROM t {where}
  SELECT posexplode{outer}(dict) AS (i, name, n), id FROM t
  SELECT posexplode{outer}(list), k FROM t
  SELECT id, inline{outer}(array(p, p)) FROM t
  SELECT id, explode(list) AS e, dense_rank() OVER (ORDER BY k) AS n, rank() OVER (ORDER BY id) AS o FROM t
  SELECT * FROM t LATERAL VIEW explode{outer}(list) v AS e WHERE e IS NULL OR e > 1
  SELECT t.id, v.*, w.name FROM t LATERAL VIEW OUTER posexplode(list) v LATERAL VIEW explode(dict) w AS name, n
  SELECT id, e, rank() OVER (PARTITION BY e ORDER BY id) AS n FROM t LATERAL VIEW explode(list) v AS e
  SELECT * FROM explode(array('x', NULL)) AS v (e)
  SELECT {scalar} AS a, {text} AS b FROM t {union} SELECT {scalar}, {text} FROM t {where}
  SELECT k FROM t {union} SELECT {scalar} FROM t {union} VALUES (1), (1)
  SELECT id FROM t WHERE id = 1 UNION ALL SELECT {text} FROM t WHERE id = 7
  SELECT NULL AS key, {flat} FROM t WHERE id = 1 UNION ALL SELECT id, * EXCEPT (dict) FROM t
  (SELECT id, s FROM t ORDER BY id DESC LIMIT 2) {union} (SELECT k, s FROM t) ORDER BY s {direction}, 1 LIMIT 4
  WITH a AS (SELECT id, {key} AS x FROM t {where}), b (i, y) AS (SELECT * FROM a) SELECT b.y FROM b {union} SELECT x FROM a
  WITH t AS (SELECT id + 1 AS id FROM t) SELECT * FROM (WITH t AS (SELECT id * 2 AS id FROM t) SELECT * FROM t) {union} SELECT * FROM t`
  .trim()
  .split(/\n\s*/)

export function randomQueries(seed: number, count: number) {
  const random = new Random(seed, 0)
  const fill = (template: string): string =>
    template.replace(/\{(\w+)\}/g, (_, name: string) => fill(random.pick(CHOICES[name].split('|'))))
  return Array.from({ length: count }, (_, i) => {
    const text = fill(TEMPLATES[i % TEMPLATES.length])
    const [, query, condition] = /^\[(.*)\] \[(.*)\]$/.exec(text) ?? []
    if (query === undefined) return { text, forSpark: text }
    return { text: `${query} QUALIFY ${condition}`, forSpark: `SELECT * FROM (${query}) WHERE ${condition}` }
  })
}
