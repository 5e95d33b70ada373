import { readFileSync, utimesSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { DeltaTable } from '../../src/index.js'
import { workingIn } from './folder.js'

const rows = (count: number) => `id,v\n${Array.from({ length: count }, (_, id) => `${id},a\n`).join('')}`

/** With files that are old enough for a stream to take them without a wait. */
function withExports(files: Record<string, string>) {
  const folder = workingIn({})
  const put = (name: string, text: string) => {
    folder.put(name, text)
    utimesSync(folder.at(name), 1, 1)
  }
  for (const [name, text] of Object.entries(files)) put(name, text)
  return { ...folder, put }
}

test.each([
  [',product,price\n0,lamp,9\n1,rug,20', ['product'], ['_c0']],
  ['Unnamed: 0,product\n7,lamp\n3,rug', ['product'], ['Unnamed: 0']],
  [',product\n0.0,lamp\n1.0,rug', ['product'], ['_c0']],
  ['No.,name\n1,Ada\n2,Bo', ['name'], ['No.']],
  ['#,row_number,name\n1,1,Ada\n2,2,Bo', ['name'], ['#', 'row_number']],
  [',mpg\nMazda,21\nFiat,32', ['_c0'], []],
  ['no,name\n17,Ada\n4,Bo', ['no'], []],
  ['id,name\n1,Ada\n2,Bo', ['id'], []],
  ['rank,order_count,Total Views,country\n1,9,70,Peru\n2,8,60,Chad', ['country'], []],
  ['id,SnapshotDate,born\n1,2026-03-01,2000-01-01\n2,2026-03-01,2000-01-01', ['id'], ['SnapshotDate']],
  ['id,date\n1,2026-03-01\n2,2026-03-01', ['id'], ['date']],
  ['id,date\n1,2026-03-01\n2,2026-03-02', ['id'], []],
  [
    'id,updated_at,loaded_at\n1,2026-01-01,2026-03-01 10:00:01\n2,2026-01-01,2026-03-01 10:00:02',
    ['id'],
    ['loaded_at'],
  ],
])('of %j, the key is %j, and %j is not stored', async (csv, keys, except) => {
  const { json } = workingIn({ 'a.csv': csv })
  expect(await json('init', 'a.csv')).toMatchObject({ keys, except })
  expect(await json('run', 'a.yaml')).toMatchObject({ inserted: 2 })
})

test('rows that only a number or a count tells apart have no key', async () => {
  const { json } = workingIn({ 'a.csv': 'index,count,city\n0,5,Oslo\n1,6,Oslo' })
  expect((await json('init', 'a.csv')).error.code).toBe('AMBIGUOUS_INPUT')
})

test('a column that comes later is tracked', async () => {
  const { put, json, lines } = workingIn({ 'a.csv': 'id,name\n1,Lamp\n' })
  await json('init', 'a.csv')
  await json('run', 'a.yaml', '--effective-at', '2026-01-01')
  for (const [grade, day] of [
    ['good', '2026-02-01'],
    ['poor', '2026-03-01'],
  ]) {
    put('a.csv', `id,name,grade\n1,Lamp,${grade}\n`)
    await json('run', 'a.yaml', '--merge-schema', '--effective-at', day)
  }
  expect(await lines('tables/a', 'valid_from', 'grade')).toEqual([
    '2026-01-01 null',
    '2026-02-01 good',
    '2026-03-01 poor',
  ])
})

test('the date of the export dates the versions, and makes none', async () => {
  const { put, json, lines } = workingIn({ 'a.csv': 'id,city,export_date\n1,Oslo,2026-03-01\n2,Lima,2026-03-01\n' })
  await json('init', 'a.csv')
  await json('run', 'a.yaml')
  put('a.csv', 'id,city,export_date\n1,Oslo,2026-03-02\n2,Rome,2026-03-02\n')
  expect(await json('run', 'a.yaml')).toMatchObject({ keys: { changed: 1 } })
  expect(await lines('tables/a', 'city', 'valid_from')).toEqual([
    'Lima 2026-03-01',
    'Oslo 2026-03-01',
    'Rome 2026-03-02',
  ])
})

test.each([
  [{ total: 2, people: [{ id: 1 }, { id: 2 }] }, 'people'],
  [{ count: 2, links: [{ href: 'a' }], result: { items: [{ id: 1 }, { id: 2 }] } }, 'result.items'],
  [{ id: 7, items: [{ sku: 1 }, { sku: 2 }] }, undefined],
])('the records of %j are at %s', async (page, recordPath) => {
  const { cli, json } = workingIn({ 'page.json': JSON.stringify(page) })
  expect(await cli('init', 'page.json')).toMatchObject({ status: 0, stderr: '' })
  expect((await json('init', 'page.json', '--force')).recordPath).toBe(recordPath)
  expect(await json('run', 'page.yaml')).toMatchObject({ inserted: recordPath ? 2 : 1 })
})

describe('dated exports', () => {
  const [JANUARY, FEBRUARY] = [
    'id,v,updated_at\n1,a,2026-01-31 14:00:00\n2,b,2026-01-02 00:00:00\n',
    'id,v,updated_at\n1,c,2026-02-28 14:00:00\n',
  ]

  test('a folder of snapshots closes keys, takes new files, and leaves its notes alone', async () => {
    const { put, json, lines } = withExports({
      'in/2026-01-31.csv': JANUARY,
      'in/2026-02-28.csv': FEBRUARY,
      'in/NOTE.md': 'x',
    })
    expect(await json('init', 'in')).toMatchObject({ keys: ['id'], missing: 'delete', track: ['v'] })
    expect(await json('run', 'in.yaml')).toMatchObject({ batches: 2 })
    put('in/2026-03-31.csv', FEBRUARY.replace(',c,', ',d,'))
    expect(await json('run', 'in.yaml')).toMatchObject({ batches: 1 })
    expect(await lines('tables/in', 'v', 'valid_from', 'valid_to')).toEqual([
      'a 2026-01-31 2026-02-28',
      'b 2026-01-31 2026-02-28',
      'c 2026-02-28 2026-03-31',
      'd 2026-03-31 null',
    ])
  })

  test('plan names the next file and its date, and a file that is corrected in place is taken again', async () => {
    const { at, put, cli, json, lines } = withExports({ 'in/2026-01-31.csv': JANUARY, 'in/2026-02-28.csv': FEBRUARY })
    await json('init', 'in')
    expect((await cli('plan', 'in.yaml')).stdout).toMatch(
      /next batch: 2026-01-31.csv\n +as of: 2026-01-31\n.*wait after it/s,
    )
    await json('run', 'in.yaml')
    put('in/2026-02-28.csv', FEBRUARY.replace(',c,', ',x,'))
    utimesSync(at('in/2026-02-28.csv'), 2, 2)
    await json('run', 'in.yaml')
    expect(await lines('tables/in', 'v')).toEqual(['a', 'b', 'x'])
  })

  test('files of changes after a full one close no key', async () => {
    const { json } = withExports({
      'in/x_20260101.csv': rows(50),
      'in/x_20260102.csv': rows(2),
      'in/x_20260103.csv': rows(2),
    })
    expect((await json('init', 'in')).missing).toBeUndefined()
    expect(await json('run', 'x.yaml')).toMatchObject({ keys: { added: 50, removed: 0 } })
  })

  test('an old file that cannot be read is noted, and does not stop init', async () => {
    const { cli } = withExports({
      'x-2026-01-01.csv': 'id,v\n1,a\n2,b,c\n',
      'x-2026-01-02.csv': rows(3),
      'x-2026-01-03.csv': rows(3),
    })
    expect((await cli('init', '.')).stdout).toMatch(/missing +delete.*stop at x-2026-01-01.csv with MALFORMED_RECORD/s)
  })

  test('a file that is cut short is refused', async () => {
    const { put, json } = withExports({ 'x-2026-01-01.csv': rows(100), 'x-2026-01-02.csv': rows(99) })
    await json('init', 'x-2026-01-02.csv')
    put('x-2026-01-03.csv', rows(60))
    expect((await json('run', 'x.yaml')).error.code).toBe('TOO_MANY_DELETES')
  })

  test("one file names the table without its date, and --source takes one by its name's date or by --effective-at", async () => {
    const version = (v) => `id,v\n1,${v}\n`
    const { put, json, lines } = withExports({
      'prices-2026-01-31.csv': version('a'),
      'prices-net-2026-01-31.csv': version('other'),
      'late/prices-2026-01-15.csv': version('b'),
      'undated.csv': version('c'),
    })
    await json('init', 'prices-2026-01-31.csv')
    await json('run', 'prices.yaml')
    await json('run', 'prices.yaml', '--source', 'late/prices-2026-01-15.csv')
    expect((await json('run', 'prices.yaml', '--source', 'undated.csv')).error.hint).toContain('--effective-at')
    await json('run', 'prices.yaml', '--source', 'undated.csv', '--effective-at', '2026-02-10')
    put('prices-2026-01-15.csv', version('b'))
    expect(await json('run', 'prices.yaml')).toMatchObject({ batches: 1, inserted: 0, updated: 0 })
    expect(await lines('tables/prices', 'valid_from', 'v')).toEqual(['2026-01-15 b', '2026-01-31 a', '2026-02-10 c'])
  })
})

describe('a table', () => {
  test("that another job built gets a spec which keeps to that job's conventions", async () => {
    const { at, json, lines } = workingIn({ 'new.csv': 'id,city\n1,Rome\n' })
    const version = (id, city, start_date, end_date, current_flag) => ({ id, city, start_date, end_date, current_flag })
    await DeltaTable.forPath(at('dim')).write(
      [
        version(1, 'Oslo', '2025-01-01', '2025-06-01', 'N'),
        version(1, 'Lima', '2025-06-01', '9999-12-31', 'Y'),
        version(2, 'Lima', '2025-06-01', '9999-12-31', 'Y'),
      ],
      { schema: 'id INT, city STRING, start_date DATE, end_date DATE, current_flag STRING' },
    )
    expect(await json('init', 'dim')).toMatchObject({ kind: 'scd2', keys: ['id'] })
    expect(await json('check', 'dim.yaml')).toMatchObject({ ok: true })
    expect(await json('run', 'dim.yaml', '--source', 'new.csv', '--effective-at', '2026-01-01')).toMatchObject({
      inserted: 1,
    })
    expect(await lines('dim', 'id', 'city', 'end_date', 'current_flag')).toEqual([
      '1 Lima 2026-01-01 N',
      '1 Oslo 2025-06-01 N',
      '1 Rome 9999-12-31 Y',
      '2 Lima 9999-12-31 Y',
    ])
  })

  test('that we built gets its definition back', async () => {
    const { at, json } = workingIn({ 'a.csv': 'id,the city\n1,Oslo\n' })
    await DeltaTable.forPath(at('t')).scd3(at('a.csv')).keys('id').track({ 'the city': 'was' }).execute()
    await json('init', 't', '--source', 'a.csv')
    expect(await json('run', 't.yaml')).toMatchObject({ committed: false, warnings: [] })
  })

  test('without history is a source, unless it is given one', async () => {
    const { at, json } = workingIn({ 'a.csv': 'id,v\n1,a\n' })
    await DeltaTable.forPath(at('t')).write(at('a.csv'))
    await json('init', 't')
    expect(readFileSync(at('t.yaml'), 'utf8')).toMatch(/^target: tables\/t\n.*^source: t\n/ms)
    expect(await json('init', 't', '--source', 'a.csv', '--force')).toMatchObject({ kind: 'scd1' })
    expect((await json('init', 'a.csv', '--source', 'a.csv')).error.code).toBe('INVALID_OPTION')
  })
})
