import { describe, expect, test } from 'vitest'
import { planSpec } from '../../src/index.js'
import { lakemerge } from '../support/command-line.js'
import { exportOf, SYNC, withFiles } from './support.js'

const snapshot = (kind: string, more = {}) => ({
  [kind]: { keys: 'id', missing: 'delete', ...(kind === 'scd3' && { track: 'v' }), ...more },
})
const codesOf = ({ warnings }) => warnings.map(({ code }) => code)

describe.each(['merge', 'scd1', 'scd2', 'scd3'])('maxDeletes for %s', (kind) => {
  const job = kind === 'merge' ? { merge: SYNC } : snapshot(kind)

  test('allows just so many, as a count or as a share of what was there', async () => {
    const { load, specOf, table } = withFiles({
      'a.csv': exportOf(100),
      'b.csv': exportOf(100, 'b'),
      'c.csv': exportOf(93, 'c'),
    })
    // In SCD2 this makes twice as many rows as keys.
    for (const file of ['a.csv', 'b.csv']) await load(file, { ...job, options: { maxDeletes: 0 } })
    const refusal = { code: 'TOO_MANY_DELETES', message: expect.stringMatching(/remove 7 of 100 (keys|rows) \(7%\)/) }
    for (const maxDeletes of [0, 6, '6', '6.9%'])
      await expect(load('c.csv', { ...job, options: { maxDeletes } })).rejects.toMatchObject(refusal)
    await expect(planSpec(specOf('c.csv', { ...job, options: { maxDeletes: 6 } }))).rejects.toMatchObject(refusal)
    expect((await table.detail()).version).toBe(1)
    await planSpec(specOf('c.csv', { ...job, options: { maxDeletes: 7 } }))
    expect(await load('c.csv', { ...job, options: { maxDeletes: '7%' } })).toMatchObject({ version: 2, warnings: [] })
  })
})

test('maxDeletes also limits delete() and an overwrite, and takes only a count or a share', async () => {
  const { at, table } = withFiles({ 'a.csv': exportOf(10) })
  await table.write(at('a.csv'))
  await expect(table.delete(true, { maxDeletes: '50%' })).rejects.toMatchObject({ code: 'TOO_MANY_DELETES' })
  await expect(table.write(at('a.csv'), { mode: 'overwrite', maxDeletes: 9 })).rejects.toMatchObject({
    code: 'TOO_MANY_DELETES',
  })
  for (const maxDeletes of [-1, 0.1, '101%', 'half'])
    await expect(table.delete(true, { maxDeletes })).rejects.toMatchObject({ code: 'INVALID_OPTION' })
  expect(await table.delete('id <= 5', { maxDeletes: '50%' })).toMatchObject({ version: 1, deleted: 5 })
})

test.each([
  [20, 9, {}, ['TOO_MANY_DELETES']],
  [20, 10, {}, []],
  [19, 1, {}, []],
  [20, 9, { options: { maxDeletes: '100%' } }, []],
  [20, 0, snapshot('scd2', { allowEmpty: true }), []],
  [60, 14, snapshot('scd2', { scope: 'id <= 30' }), ['TOO_MANY_DELETES']],
])('a snapshot that takes %i keys to %i, with %j, warns of %j', async (before, after, more, codes) => {
  const { load } = withFiles({ 'a.csv': exportOf(before), 'b.csv': exportOf(after) })
  await load('a.csv', snapshot('scd2'))
  expect(codesOf(await load('b.csv', { ...snapshot('scd2'), ...more }))).toEqual(codes)
})

test('a part of no bytes is a warning in a snapshot, and nowhere else', async () => {
  const { load } = withFiles({ 'in/a.csv': exportOf(2), 'in/b.csv': '' })
  expect(codesOf(await load('in', { merge: SYNC }))).toEqual(['INCOMPLETE_SNAPSHOT'])
  expect((await load('in', snapshot('scd1'))).warnings).toMatchObject([{ message: expect.stringContaining('b.csv') }])
  expect(codesOf(await load('in', { ...snapshot('scd1'), options: { maxDeletes: 5 } }))).toEqual([])
  expect(codesOf(await load('in', { scd1: { keys: 'id' } }))).toEqual([])
})

describe.each(['scd1', 'scd2'])('similar keys in %s', (kind) => {
  const rows = (...keys: string[]) => keys.map((code) => ({ shop: 1, code, v: Math.random() }))
  async function warningsOf(stored: object[], incoming: object[], exactKeys = false) {
    const { table } = withFiles({})
    const load = (batch) =>
      table[kind](batch)
        .keys('shop', 'code')
        .exactKeys(exactKeys)
        .execute({ onWarning: () => {} })
    await load(stored)
    return (await load(incoming)).warnings.map(({ code, message }) => `${code} ${message}`)
  }

  test('are found within a batch, and between it and the table', async () => {
    expect(await warningsOf(rows('x'), rows('ab1', 'AB1', 'ab2'))).toEqual([
      expect.stringMatching(/^SIMILAR_KEYS .* 1 new key .*'AB1'/),
    ])
    expect(await warningsOf(rows('ab1 ', 'Ärlig'), rows('ab1', '\u00a0äRLIG'))).toEqual([
      expect.stringContaining('2 new keys'),
    ])
  })

  test('are not those that differ otherwise, that the table had, or that exactKeys allows', async () => {
    expect(await warningsOf(rows('a b', 'ä', '['), [...rows('ab', 'ö', '{'), { shop: 2, code: 'A B', v: 0 }])).toEqual(
      [],
    )
    expect(await warningsOf(rows('a', 'A'), rows('a', 'A', 'new'))).toEqual([])
    expect(await warningsOf(rows('a'), rows('A'), true)).toEqual([])
  })
})

test('a run says what became of the keys, and the history shows each load', async () => {
  const { at, table } = withFiles({
    'first.csv': exportOf(400),
    'usual.csv': `${exportOf(400).replace('2,a', '2,b')}401,a;`,
    'short.csv': exportOf(40).replace('2,a', '2,b'),
    's.yaml': '{ target: t, source: first.csv, scd2: { keys: id, missing: delete } }',
  })
  const run = (file: string, day: string) =>
    lakemerge(['run', at('s.yaml'), '--source', at(file), '--effective-at', day])
  await run('first.csv', '2026-01-01')
  await run('usual.csv', '2026-01-02')
  expect(await run('short.csv', '2026-01-03')).toMatchObject({
    stdout: 'Committed version 2: 0 inserted, 361 updated, 0 deleted.\nKeys: 0 added, 0 changed, 361 removed.\n',
    stderr: expect.stringContaining('warning TOO_MANY_DELETES: The snapshot removes 361 of 401 keys (90%).'),
  })
  expect((await table.history())[1].load).toEqual({
    sources: [at('usual.csv')],
    numSources: 1,
    effectiveAt: '2026-01-02',
    keys: { added: 1, changed: 1, removed: 0 },
  })
  expect((await lakemerge(['history', at('t')])).stdout.split('\n').slice(2, 5)).toEqual([
    expect.stringMatching(/361 removed +-{16} +short\.csv +2026-01-03/),
    expect.stringMatching(/1 added, 1 changed +\+~ +usual\.csv +2026-01-02/),
    expect.stringMatching(/400 added +\+{16} +first\.csv +2026-01-01/),
  ])
})

test('a commit names its first ten files, and counts them all', async () => {
  const { at, table } = withFiles(
    Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`in/${10 + i}.csv`, exportOf(1)])),
  )
  await table.write(at('in'))
  const [{ load }] = await table.history()
  expect([load.sources.length, load.numSources]).toEqual([10, 12])
  expect((await lakemerge(['history', at('t')])).stdout).toContain('10.csv and 11 more')
})

test('a backfill that was cut short meets the same guards, though the present keeps its keys', async () => {
  const { load } = withFiles({ 'a.csv': exportOf(40), 'cut.csv': exportOf(10) })
  const of = (effectiveAt: string) => snapshot('scd2', { effectiveAt })
  for (const day of ['2026-03-01', '2026-03-03']) await load('a.csv', of(day))
  await expect(load('cut.csv', { ...of('2026-03-02'), options: { maxDeletes: '25%' } })).rejects.toMatchObject({
    message: expect.stringContaining('30 of 40 keys'),
  })
  const result = await load('cut.csv', of('2026-03-02'))
  expect([codesOf(result), result.keys]).toEqual([['TOO_MANY_DELETES'], { added: 0, changed: 30, removed: 0 }])
})

test("a stream's commit records its load", async () => {
  const { at, load, table } = withFiles({ 'stock-2026-03-01.csv': exportOf(3) })
  const options = { 'cloudFiles.format': 'csv', header: true }
  const source = { path: at('stock-*.csv'), format: 'cloudFiles', options }
  await load('', { source, ...snapshot('scd2'), stream: { settleTime: '0 seconds', effectiveAtFromName: true } })
  expect((await table.history())[0].load).toMatchObject({
    sources: [at('stock-2026-03-01.csv')],
    effectiveAt: expect.stringContaining('2026-03-01'),
    keys: { added: 3 },
  })
})
