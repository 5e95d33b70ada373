/** A table without a definition is continued in the conventions of all its rows, or refused. */
import { describe, expect, test } from 'vitest'
import { checkSpec, rebuildSpec } from '../../../src/index.js'
import { loadSnapshot } from '../../../src/log/snapshot.js'
import { newRun } from '../../../src/run/run.js'
import { inferIntervals, inferScdSpec } from '../../../src/scd/inspect/infer.js'
import { LocalStorage } from '../../../src/storage/local.js'
import { codesOf, newTable } from '../support.js'
import { jobFor, load, select, tableWith } from './support.js'

const DAYS = 'id INT, v STRING, valid_from DATE, valid_to DATE'
const NEW_KEY = [{ id: 9, v: 'x', at: '2026-03-01' }]
const CHANGE = [{ id: 9, v: 'y', at: '2026-04-01' }]
const refusal = (code: string, hint: string) => ({ code, hint: expect.stringContaining(hint) })

describe('flags', () => {
  const flagged = (no: string | undefined, yes: string, type = 'STRING') =>
    tableWith(
      `${DAYS}, is_current ${type}`,
      `${no ? `(1, 'a', '2026-01-01', '2026-02-01', ${no}), ` : ''}(1, 'b', '2026-02-01', NULL, ${yes})`,
    )

  test.each([
    [undefined, "'Y'", 'STRING', 'N', 'Y'],
    [undefined, "'True'", 'STRING', 'False', 'True'],
    [undefined, "'1'", 'STRING', '0', '1'],
    ["'Expired'", "'Active'", 'STRING', 'Expired', 'Active'],
    ['2', '1', 'INT', '2', '1'],
  ])('%s and %s are followed, by later runs too', async (no, yes, type, closed, open) => {
    const table = await flagged(no, yes, type)
    expect(await checkSpec(jobFor(table, []))).toMatchObject({ ok: true })
    expect(codesOf(await load(table, NEW_KEY))).toEqual([])
    await load(table, CHANGE)
    expect((await select(table, 'id', 'v', 'is_current')).slice(-2)).toEqual([`9 x ${closed}`, `9 y ${open}`])
    expect(await checkSpec(table.path)).toMatchObject({ ok: true })
  })

  test('a word whose opposite no row shows is asked for, and other words are refused', async () => {
    const table = await flagged(undefined, "'Active'")
    await expect(load(table, NEW_KEY)).rejects.toMatchObject(refusal('BROKEN_HISTORY', 'flagValues'))
    await expect(load(table, NEW_KEY, { flagValues: 'Y/N' })).rejects.toMatchObject(
      refusal('BROKEN_HISTORY', 'flagValues'),
    )
    await load(table, NEW_KEY, { flagValues: 'Active/Expired' })
    expect(await select(table, 'is_current')).toEqual(['Active', 'Active'])
  })
})

test.each([
  ["'9999-12-31'", {}, 'set openEnd'],
  ["'2030-01-01'", {}, 'set openEnd'],
  ["'9999-12-31'", { openEnd: '2999-12-31' }, '9999-12-31'],
  ['NULL', { openEnd: '9999-12-31' }, 'Leave openEnd out'],
])('a new key among ends of %s is refused under %j', async (end, options, hint) => {
  const table = await tableWith(`${DAYS}, is_current BOOLEAN`, `(1, 'a', '2026-01-01', ${end}, true)`)
  await expect(load(table, NEW_KEY, options)).rejects.toMatchObject(refusal('BROKEN_HISTORY', hint))
})

test('so is one among ends of 99991231, without any flag', async () => {
  const table = await tableWith(DAYS.replaceAll('DATE', 'INT'), "(1, 'a', 20260101, 99991231)")
  const job = load(table, [{ id: 9, v: 'x', at: 20260301 }], { currentFlag: null })
  await expect(job).rejects.toMatchObject(refusal('BROKEN_HISTORY', 'If 99991231 marks'))
})

describe('intervals', () => {
  const noFlag = { currentFlag: null }
  const versions = (ids: number[], end: string, next = 'b') =>
    ids.map((id) => `(${id}, 'a', '2026-01-01', '${end}'), (${id}, '${next}', '2026-02-01', NULL)`).join(', ')
  const endOfNewKey = async (table, options = {}) => {
    for (const rows of [NEW_KEY, CHANGE]) await load(table, rows, { ...noFlag, ...options })
    return (await select(table, 'id', 'valid_to')).at(-2)
  }

  test.each([
    ['DATE', '2026-01-31', '9 2026-03-31'],
    ['DATE', '2026-02-01', '9 2026-04-01'],
    ['TIMESTAMP', '2026-01-31 23:59:59', '9 2026-03-31 23:59:59'],
    ['TIMESTAMP', '2026-01-31 23:59:59.999', '9 2026-03-31 23:59:59.999'],
  ])('a %s that ends at %s is followed', async (type, end, expected) => {
    const table = await tableWith(DAYS.replaceAll('DATE', type), versions([1, 2, 3], end))
    expect(await endOfNewKey(table)).toBe(expected)
    expect(await checkSpec(table.path)).toMatchObject({ ok: true })
  })

  test('one gap of a day may be either, and the job has to say which', async () => {
    const [closed, halfOpen] = [
      await tableWith(DAYS, versions([1], '2026-01-31')),
      await tableWith(DAYS, versions([1], '2026-01-31')),
    ]
    await expect(load(closed, NEW_KEY, noFlag)).rejects.toMatchObject(refusal('AMBIGUOUS_INPUT', 'half-open'))
    expect(await endOfNewKey(closed, { intervals: 'closed' })).toBe('9 2026-03-31')
    expect(await endOfNewKey(halfOpen, { intervals: 'half-open' })).toBe('9 2026-04-01')
  })

  test('keys that come back unchanged after a day were only gone', async () => {
    expect(await endOfNewKey(await tableWith(DAYS, versions([1, 2, 3], '2026-01-31', 'a')))).toBe('9 2026-04-01')
  })

  test('closed intervals are refused in a half-open table', async () => {
    const table = await tableWith(DAYS, versions([1], '2026-02-01'))
    await expect(load(table, NEW_KEY, { ...noFlag, intervals: 'closed' })).rejects.toMatchObject(
      refusal('BROKEN_HISTORY', 'half-open'),
    )
  })
})

test('conventions that some keys lack are refused, until a rebuild gives them to all', async () => {
  const table = await tableWith(`${DAYS}, n INT, gone BOOLEAN`, "(1, 'a', '2026-01-01', '2026-02-01', 0, false)")
  const all = { currentFlag: null, versionNumber: 'n', firstFrom: '1900-01-01', deletedFlag: 'gone' }
  expect((await checkSpec(jobFor(table, [], all))).counts).toEqual({
    'wrong-version-number': 1,
    'wrong-first-start': 1,
    'unflagged-delete': 1,
  })
  await expect(load(table, NEW_KEY, all)).rejects.toMatchObject(refusal('BROKEN_HISTORY', 'rebuild'))
  await rebuildSpec(jobFor(table, [], all))
  await load(table, [{ id: 1, v: 'early', at: '2025-01-01' }], all)
  expect(await select(table, 'n', 'v', 'valid_from', 'gone')).toEqual([
    '1 early 1900-01-01 false',
    '2 a 2026-01-01 false',
    '3 a 2026-02-01 true',
  ])
})

const DBT = [
  'id INT, v STRING, updated_at DATE, dbt_scd_id STRING, dbt_updated_at DATE, dbt_valid_from DATE, dbt_valid_to DATE, dbt_is_deleted STRING',
  `(1, 'a', '2026-01-01', 'h1', '2026-01-01', '2026-01-01', '2026-02-01', 'False'),
   (1, 'a', '2026-01-01', 'h2', '2026-02-01', '2026-02-01', NULL, 'True')`,
] as const

async function inferred({ path }, given?) {
  const run = newRun(new LocalStorage())
  return inferScdSpec(run, await loadSnapshot(run, path), given)
}

describe('the spec that is inferred', () => {
  test('continues a dbt snapshot with new_record, and keeps its hashes', async () => {
    const table = await tableWith(...DBT)
    const { kind, options } = await inferred(table)
    expect([kind, options]).toEqual([
      'scd2',
      {
        keys: ['id'],
        sequenceBy: ['updated_at'],
        trackExcept: ['dbt_updated_at'],
        validFrom: 'dbt_valid_from',
        validTo: 'dbt_valid_to',
        currentFlag: null,
        hashKey: 'dbt_scd_id',
        deletedFlag: 'dbt_is_deleted',
        flagValues: 'True/False',
      },
    ])
    await load(table, [{ id: 1, v: 'a', updated_at: '2026-03-01' }], { except: [], ...options })
    expect(
      await select(table, 'dbt_valid_from', 'updated_at', 'dbt_valid_to', 'dbt_is_deleted', 'length(dbt_scd_id)'),
    ).toEqual([
      '2026-01-01 2026-01-01 2026-02-01 False 2',
      '2026-02-01 2026-01-01 2026-03-01 True 2',
      '2026-03-01 2026-03-01 null False 64',
    ])
  })

  test("has a warehouse's keys, flags, ends and numbers", async () => {
    const rows = ['N', 'S', 'W'].map(
      (region, i) =>
        `(${2 * i + 1}, '${region}', 7, 'a', '1900-01-01', '2026-01-31', 'N', 1), (${2 * i + 2}, '${region}', 7, 'b', '2026-02-01', '9999-12-31', 'Y', 2)`,
    )
    const columns =
      'CustomerKey INT, Region STRING, CustomerId INT, City STRING, EffectiveDate DATE, ExpiryDate DATE, CurrentFlag STRING, Version INT'
    expect((await inferred(await tableWith(columns, rows.join(', ')))).options).toEqual({
      keys: ['Region', 'CustomerId'],
      surrogateKey: 'CustomerKey',
      validFrom: 'EffectiveDate',
      validTo: 'ExpiryDate',
      currentFlag: 'CurrentFlag',
      flagValues: 'Y/N',
      openEnd: '9999-12-31',
      intervals: 'closed',
      firstFrom: '1900-01-01',
      versionNumber: 'Version',
    })
  })

  test('is SCD1 or SCD3 without intervals, and needs the keys if no columns tell the rows apart', async () => {
    const table = await tableWith('id INT, city STRING, prev_city STRING', "(1, 'a', NULL), (2, 'a', 'b')")
    expect(await inferred(table)).toMatchObject({
      kind: 'scd3',
      options: { keys: ['id'], track: { city: 'prev_city' } },
    })
    const run = newRun(new LocalStorage())
    expect(await inferIntervals(run, await loadSnapshot(run, table.path), { keys: ['id'] })).toBeUndefined()
    const twice = await tableWith('id INT, v STRING', "(1, 'a'), (1, 'a')")
    await expect(inferred(twice)).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
    expect(await inferred(twice, { keys: ['ID'] })).toMatchObject({ kind: 'scd1', options: { keys: ['id'] } })
  })

  test.each([
    ['N', 'Y', 'Y', { currentFlag: 'active', flagValues: 'Y/N' }],
    ['N', 'Y', 'N', { currentFlag: null }],
    ['Y', 'N', 'N', { currentFlag: null }],
  ])('takes "active" for the flag only if it marks the open versions: %s, %s, %s', async (a, b, c, options) => {
    const closed = `(1, 'a', '2026-01-01', '2026-02-01', '${a}')`
    const open = `(1, 'b', '2026-02-01', '9999-12-31', '${b}'), (2, 'c', '2026-02-01', '9999-12-31', '${c}')`
    expect(await inferred(await tableWith(`${DAYS}, active STRING`, `${closed}, ${open}`))).toMatchObject({ options })
  })

  test('is the one that loaded a table with a definition', async () => {
    const options = {
      keys: ['id'],
      sequenceBy: ['at'],
      except: ['at'],
      ignoreNullUpdates: ['s.x'],
      fixed: ['born'],
      nullKeys: true,
      deletedFlag: 'gone',
      flagValues: 'Active/Expired',
      intervals: 'closed',
      intervalUnit: 'second',
      firstFrom: '1900-01-01 00:00:00Z',
      versionNumber: 'n',
      hashKey: 'hash',
      onClose: { closed: 'current_timestamp()' },
    }
    const table = newTable()
    const rows = [{ id: 1, v: 'a', born: 1, s: { x: 1 }, at: new Date(0) }]
    await load(table, rows, options)
    expect(await inferred(table)).toMatchObject({ isDefined: true })
    expect((await inferred(table)).options).toEqual(options)
  })
})
