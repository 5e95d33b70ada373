import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { allFunctions } from '../../src/evaluate/functions/registry.js'
import { failureOf, succeeds } from '../dsl/expression/fuzz.js'
import { FAILURES, VALUES } from './functions-cases.js'
import { computed } from './support.js'

test.each(VALUES)('%s', (text, value) => expect(computed(text)).toEqual([value]))
test.each(FAILURES)('%s fails', (text, code) => expect(failureOf(() => computed(text)).code).toBe(code))

test("the clock and the zone are the run's", () => {
  const inTokyo = (text: string) => computed(text, undefined, { timeZone: 'Asia/Tokyo' })[0]
  expect(inTokyo("concat_ws(' ', current_date, localtimestamp(), current_timezone())")).toBe(
    '2024-03-01 2024-03-01 19:30:00 Asia/Tokyo',
  )
  expect(inTokyo('current_timestamp')).toBe('2024-03-01T10:30:00.000000Z')
  expect(inTokyo("TIMESTAMP '2024-03-01 00:00:00'")).toBe('2024-02-29T15:00:00.000000Z')
})

describe('unlike Spark', () => {
  test.each([
    ["'a😀' LIKE '_😀'", true],
    [`-(${'9'.repeat(38)})`, `-${'9'.repeat(38)}`],
    [`'${'a'.repeat(5000)}' RLIKE '^(a+)+b'`, false],
    [`'${'a'.repeat(5000)}' LIKE '${'%a'.repeat(50)}b'`, false],
  ])('case %# has a value', (text, value) => expect(computed(text)).toEqual([value]))

  test.each([
    ["'aa' RLIKE r'(a)\\1'", 'INVALID_VALUE'],
    ["'a' RLIKE '(?=a)'", 'INVALID_VALUE'],
    ["'a' RLIKE '[a-z&&[^b]]'", 'INVALID_VALUE'],
    ["'a' RLIKE r'[\\t-\\v]'", 'INVALID_VALUE'],
    ['timestamp_seconds(1e308)', 'OVERFLOW'],
    ['INTERVAL 1 DAY', 'UNSUPPORTED'],
    ['rand(1)', 'UNSUPPORTED'],
    ['transform(array(1), 1)', 'INVALID_EXPRESSION'],
    ["from_json('{}', 'a INT', map('allowComments', 'true'))", 'UNSUPPORTED'],
    ["xpath_string('<!DOCTYPE a [<!ENTITY b \"c\">]><a/>', 'a')", 'INVALID_VALUE'],
    ['sequence(1, 2000000000)', 'LIMIT_EXCEEDED'],
    ["repeat('ab', 2000000000)", 'LIMIT_EXCEEDED'],
    [`${'9'.repeat(30)} DIV 1`, 'OVERFLOW'],
  ])('%s is refused', (text, code) => expect(failureOf(() => computed(text)).code).toBe(code))
})

test('every function gives a value or an error for arguments of any type', () => {
  const some = ['NULL', '-2147483648', "'a'", "DATE '9999-12-31'", 'array(1)']
  const all = [
    ...some,
    '9223372036854775807',
    "double('NaN')",
    '1.5',
    'true',
    "X'ff'",
    'INTERVAL 1 DAY',
    'map()',
    'now()',
    "'YEAR'",
  ]
  const pool = process.env.LAKEMERGE_FULL ? all : some
  const lists = (count: number): string[][] =>
    count === 0 ? [[]] : lists(count - 1).flatMap((list) => pool.map((arg) => [...list, arg]))
  let values = 0
  for (const [name, { least, most }] of allFunctions()) {
    for (const args of [0, 1, 2, 3].filter((count) => count >= least && count <= most).flatMap(lists)) {
      const text = `\`${name}\`(${args})`
      values += Number(succeeds(text, () => computed(text)))
    }
  }
  expect(values).toBeGreaterThan(1000)
})

test('the manual lists every function', () => {
  const words = new Set(readFileSync('docs/expressions.md', 'utf8').toLowerCase().match(/\w+/g))
  expect([...allFunctions().keys()].filter((name) => /^\w/.test(name) && !words.has(name))).toEqual([])
})
