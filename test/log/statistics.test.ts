import { expect, test } from 'vitest'
import type { Value } from '../../dsl/types.js'
import { parseText } from '../../src/columns/cast/text.js'
import { compareValues } from '../../src/columns/keys/compare.js'
import { formatPartitionValues, partitionFolder, partitionValuesOf } from '../../src/log/actions/partitions.js'
import { encodePath, fileLocation } from '../../src/log/actions/paths.js'
import { fileRange } from '../../src/log/actions/statistics.js'
import { statsJson, widenStats } from '../../src/log/actions/statistics-json.js'
import { definition, file } from './support.js'

test.each([
  ['TIMESTAMP', '"2024-01-01T00:00:00.123-08:00"', '2024-01-01 08:00:00.123999', '2024-01-01 08:00:00.124'],
  ['TIMESTAMP_NTZ', '"2024-01-01 00:00:00.123"', '2024-01-01 00:00:00.123999', '2024-01-01 00:00:00.124'],
  ['BIGINT', '9007199254740993', '9007199254740993', '9007199254740994'],
  ['DECIMAL(20,2)', '1.2345678901234566e17', '123456789012345678.90', '123456789013000000'],
  ['DECIMAL(38,0)', '9223372036854775807', '1e30', undefined],
  ['STRING', '"abc"', 'abc\u{10FFFF}z', 'abd'],
  ['DOUBLE', '1.5', 'NaN', undefined],
  ['INT', '"unreadable"', '7', undefined],
])('a %s maximum of %s may hide %s, but not %s', (type, max, inside, outside) => {
  const table = definition(`c ${type}`)
  const range = fileRange(table, { ...file('f'), stats: `{"numRecords":2,"maxValues":{"c":${max}}}` }, ['c'])
  const mayHold = (text: string) =>
    range.max === undefined || compareValues(parseText(text, table.fields[0].type, 'UTC') as Value, range.max) <= 0
  expect(mayHold(inside)).toBe(true)
  if (outside !== undefined) expect(mayHold(outside)).toBe(false)
})

test.each([
  ['STRING', `${'a'.repeat(31)}𝄞`, `"${'a'.repeat(31)}"`, `"${'a'.repeat(31)}\u{10FFFF}"`],
  ['STRING', 'a'.repeat(40), `"${'a'.repeat(32)}"`, `"${'a'.repeat(32)}\x7f"`],
  ['TIMESTAMP', -1n, '"1969-12-31T23:59:59.999Z"', '"1970-01-01T00:00:00.000Z"'],
  ['DECIMAL(38,2)', 10n ** 37n + 1n, `1${'0'.repeat(35)}.01`, `1${'0'.repeat(35)}.01`],
  ['FLOAT', Math.fround(0.1), '0.1', '0.1'],
  ['STRING', `${'a'.repeat(32)}\u{10FFFF}b`, `"${'a'.repeat(32)}"`, `"${'a'.repeat(32)}\u{10FFFF}\x7f"`],
  ['TIMESTAMP', 253_402_300_799_999_999n, '"9999-12-31T23:59:59.999Z"', '"9999-12-31T23:59:59.999999Z"'],
  ['DOUBLE', Number.POSITIVE_INFINITY, '"Infinity"', '"Infinity"'],
  ['DOUBLE', Number.NaN, undefined, undefined],
  ['DATE', 3_000_000, undefined, undefined],
  ['BOOLEAN', true, 'true', 'true'],
])('the bounds that are written for the %s %s', (type, value, min, max) => {
  const stats = statsJson(definition(`c ${type}`), {
    rowCount: 1,
    range: () => ({ min: value, max: value, nullCount: 0 }),
  })
  const side = (name: string, bound?: string) => (bound === undefined ? '' : `"${name}":{"c":${bound}},`)
  expect(stats).toBe(`{"numRecords":1,${side('minValues', min)}${side('maxValues', max)}"nullCount":{"c":0}}`)
})

test.each([
  [{}, undefined, undefined],
  [{ 'delta.enableDeletionVectors': 'true' }, { id: 1, x: 1 }, { id: 1, x: 'NaN' }],
])('beside a NaN, a table with %j has the bounds %j and %j', (properties, minValues, maxValues) => {
  const range = ([name]: readonly string[]) => ({ min: 1, max: name === 'x' ? Number.NaN : 1, nullCount: 0 })
  const stats = JSON.parse(statsJson(definition('id INT, x DOUBLE', { properties }), { rowCount: 2, range }))
  expect([stats.minValues, stats.maxValues]).toEqual([minValues, maxValues])
})

test('a struct whose fields are all null is among the bounds, without any', () => {
  const stats = statsJson(definition('n INT, s STRUCT<x: INT>'), { rowCount: 1, range: () => ({ nullCount: 1 }) })
  expect(stats).toBe('{"numRecords":1,"minValues":{"s":{}},"maxValues":{"s":{}},"nullCount":{"n":1,"s":{"x":1}}}')
})

test('widened statistics keep their digits, and a null count between the extremes then tells nothing', () => {
  const stats = widenStats('{"minValues":{"c":1.10000000000000000001},"nullCount":{"c":3}}', 5)
  expect(stats).toBe(
    '{"minValues":{"c":1.10000000000000000001},"nullCount":{"c":3},"numRecords":5,"tightBounds":false}',
  )
  expect(fileRange(definition('c DOUBLE'), { ...file('f'), stats }, ['c']).nullCount).toBeUndefined()
})

test.each([
  ['STRING', 'a/b %', 'a/b %', 'p=a%2Fb %25/'],
  ['STRING', '../x', '../x', 'p=..%2Fx/'],
  ['STRING', null, null, 'p=__HIVE_DEFAULT_PARTITION__/'],
  ['DOUBLE', 1e21, '1.0E21', 'p=1.0E21/'],
  ['DECIMAL(5,2)', 150n, '1.50', 'p=1.50/'],
  ['TIMESTAMP', 1n, '1970-01-01T00:00:00.000001Z', 'p=1970-01-01T00%3A00%3A00.000001Z/'],
])('the %s partition value %s', (type, value, text, folder) => {
  const table = definition(`id INT, p ${type}`, { partitionBy: ['p'] })
  const partitionValues = formatPartitionValues(table, [value])
  expect(partitionValues).toEqual({ p: text })
  expect(partitionFolder(table, partitionValues)).toBe(folder)
  const path = encodePath(`${folder}f.parquet`)
  expect(fileLocation(table, { path })).toBe(`/table/${folder}f.parquet`)
  expect(partitionValuesOf(table, { path, partitionValues })).toEqual([value])
})
