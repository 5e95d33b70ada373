/** `validAt` and `lookup` on tables without a definition. */
import { describe, expect, test } from 'vitest'
import { DeltaTable, type ReadOptions, runSpec } from '../../../src/index.js'
import { codesOf, newTable } from '../support.js'
import { load, select, tableWith } from './support.js'

type Table = Awaited<ReturnType<typeof tableWith>>

/** Each key has an `old` version up to `end`, and a `new` one from `start`. */
function changing(type: string, end: string, start: string, keys = 3) {
  const rows = Array.from({ length: keys }, (_, id) => [
    `(${id}, 'old', '2026-01-01', '${end}')`,
    `(${id}, 'new', '${start}', NULL)`,
  ])
  return tableWith(`id INT, v STRING, valid_from ${type}, valid_to ${type}`, rows.flat().join())
}

/** The values that held, and then the codes of the warnings. */
async function held({ path }: Table, validAt: string, options: ReadOptions = {}) {
  const codes: unknown[] = []
  const rows = await DeltaTable.forPath(path)
    .read({ validAt, onWarning: (_, warning) => codes.push(warning?.code), ...options })
    .toRows()
  return [...rows.map(({ v }) => v), ...codes].join(' ')
}

async function lookUp({ path }: Table, more: object) {
  const facts = newTable()
  const lookup = [{ table: path, on: ['id'], select: ['v'], otherwise: 'default', ...more }]
  const result = await runSpec({ target: facts.path, source: { data: [{ id: 0 }], lookup }, write: { mode: 'append' } })
  return [...(await select(facts, 'v')), ...codesOf(result)].join(' ')
}

describe('validAt', () => {
  test.each([
    ['DATE', '2026-01-31', '2026-01-31'],
    ['DATE', '2026-01-31', '2026-01-31 18:00:00'],
    ['TIMESTAMP', '2026-01-31', '2026-01-31 18:00:00'],
    ['TIMESTAMP', '2026-01-31 23:59:59', '2026-01-31 23:59:59.5'],
    ['DATE', '2026-02-01', '2026-01-31'],
  ])('finds the version of a %s that ends at %s on %s, and only the next one after it', async (type, end, moment) => {
    const table = await changing(type, end, '2026-02-01')
    expect(await held(table, moment)).toBe('old old old')
    expect(await held(table, '2026-02-01')).toBe('new new new')
  })

  test.each([
    ['DATE', 1],
    ['STRING', 3],
  ])('warns of the last day of a %s table of %i keys, until intervals settles it', async (type, keys) => {
    const table = await changing(type, '2026-01-31', '2026-02-01', keys)
    const all = Array(keys).fill('old').join(' ')
    expect(await held(table, '2026-01-30')).toBe(all)
    expect(await held(table, '2026-01-31')).toBe('AMBIGUOUS_INPUT')
    await expect(held(table, '2026-01-31', { strict: true })).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
    expect(await held(table, '2026-01-31', { intervals: 'closed' })).toBe(all)
    expect(await held(table, '2026-01-31', { intervals: 'half-open' })).toBe('')
  })

  test('refuses intervals that contradict the definition, or that come without a moment', async () => {
    const table = newTable()
    await load(table, [{ id: 1, v: 'a', at: '2026-01-01' }])
    const refusal = { code: 'INVALID_OPTION' }
    await expect(held(table, '2026-01-31', { intervals: 'closed' })).rejects.toMatchObject(refusal)
    await expect(DeltaTable.forPath(table.path).read({ intervals: 'closed' }).toRows()).rejects.toMatchObject(refusal)
  })
})

test.each([
  ['TIMESTAMP', '2026-01-31 23:59:59.997'],
  ['STRING', '2026-01-31'],
])('a %s table whose versions end at %s, which is no unit early, does not pass for half-open', async (type, end) => {
  const table = await changing(type, end, '2026-02-01')
  const lookup = { validAt: `'${end}'`, validFrom: 'valid_from', validTo: 'valid_to' }
  expect(await lookUp(table, lookup)).toBe('null AMBIGUOUS_INPUT')
  expect(await lookUp(table, { ...lookup, intervals: 'half-open' })).toBe('null')
  const [rows, options] = [[{ id: 0, v: 'x', at: '2026-03-01' }], { currentFlag: null }]
  await expect(load(table, rows, options)).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
  expect(await load(table, rows, { ...options, intervals: 'half-open' })).toMatchObject({ inserted: 1 })
})

test('a lookup finds a current version that ends in 9999 among those without an end', async () => {
  const rows = "(0, 'a', '2026-01-01', '9999-12-31'), (1, 'b', '2026-01-01', NULL), (2, 'c', '2026-01-01', NULL)"
  expect(await lookUp(await tableWith('id INT, v STRING, valid_from DATE, valid_to DATE', rows), {})).toBe('a')
})

test('a lookup warns of an open version that is flagged as not current', async () => {
  const rows = "(0, 'a', '2026-01-01', NULL, 'N'), (1, 'b', '2026-01-01', NULL, 'Y')"
  const table = await tableWith('id INT, v STRING, valid_from DATE, valid_to DATE, is_current STRING', rows)
  expect(await lookUp(table, {})).toBe('a BROKEN_HISTORY')
  expect(await lookUp(table, { validTo: 'valid_to' })).toBe('a')
})
