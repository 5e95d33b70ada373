/** Loads whose moment, or whose place among the snapshots, may not give the rows that were meant. */
import { describe, expect, test } from 'vitest'
import { Source } from '../../src/index.js'
import { codesOf, history, newTable, rowsOf } from './support.js'

const day = (n: number) => `2020-01-0${n}`
const snapshot = (table, kind: string, rows: unknown) => table[kind](rows).keys('id').missing('delete')
const codes = async (job) => codesOf(await job.execute())

describe.each(['scd1', 'scd2'])('%s', (kind) => {
  const row = (id: number, v: string, n: number) => ({ id, v, seq: day(n) })
  const exported = (table, ...rows: object[]) => snapshot(table, kind, rows).sequenceBy('seq')

  test('takes the events that follow an initial dump without effectiveAt', async () => {
    const table = newTable()
    await exported(table, row(1, 'a', 1), row(2, 'a', 2)).execute()
    const events = table[kind]([row(1, 'b', 5), row(3, 'c', 5)])
    expect(await codes(events.keys('id').sequenceBy('seq'))).toEqual([])
    const rows = await table.read(kind === 'scd2' ? { where: 'is_current' } : {}).toRows()
    expect(rows.map(({ id, v }) => `${id}${v}`).sort()).toEqual(['1b', '2a', '3c'])
  })

  test('warns of the events that a later dump overrules only because it counts from its load', async () => {
    const [undated, dated] = [newTable(), newTable()]
    const event = (table, ...rows: object[]) => codes(table[kind](rows).keys('id').sequenceBy('seq'))
    await event(undated, row(1, 'first', 1))
    await exported(undated, row(1, 'a', 2), row(2, 'a', 3)).execute()
    expect(await event(undated, row(2, 'older', 1), row(1, 'a', 4))).toEqual([])
    expect(await event(undated, row(1, 'newer', 5))).toEqual(['UNDATED_SNAPSHOT'])
    expect(await event(undated, row(3, 'new key', 5))).toEqual(['UNDATED_SNAPSHOT'])
    await exported(dated, row(1, 'a', 2), row(2, 'a', 3))
      .effectiveAt(day(4))
      .execute()
    expect(await event(dated, row(1, 'newer', 5), row(3, 'new key', 5))).toEqual([])
  })

  test('warns when a correction of the only export is taken for the present', async () => {
    const table = newTable()
    await exported(table, row(1, 'a', 1)).execute()
    expect(await codes(exported(table, row(1, 'a', 1)))).toEqual([])
    expect(await codes(exported(table, row(1, 'b', 1)))).toEqual(['UNDATED_SNAPSHOT'])
  })

  test('warns when an export that is older than the rows is taken for the present', async () => {
    const table = newTable()
    await table[kind]([row(1, 'c', 3), row(2, 'c', 6)])
      .keys('id')
      .sequenceBy('seq')
      .execute()
    expect(await codes(exported(table, row(1, 'd', 4)).scope('id = 1'))).toEqual([])
    expect(await codes(exported(table, row(1, 'b', 2), row(2, 'b', 2)))).toEqual(['UNDATED_SNAPSHOT'])
    expect(await codes(exported(table, row(1, 'e', 7), row(2, 'e', 7)))).toEqual([])
  })

  test('a correction may write its scope in another way, but not widen it', async () => {
    const table = newTable()
    const load = (scope: string, ...ids: number[]) => {
      const rows = ids.map((id) => ({ id }))
      return snapshot(table, kind, rows).scope(scope).effectiveAt(1)
    }
    const ids = async () => (await table.read().toRows()).map(({ id }) => Number(id)).sort()
    await load('id < 5', 1, 2, 3).execute()
    expect(await codes(load('id >= 5', 6))).toEqual([])
    expect([await codes(load('id <= 4', 1, 2)), await ids()]).toEqual([['DUPLICATE_KEY'], [1, 2, 6]])
    expect([await codes(load('5 > id', 1).duplicates('last')), await ids()]).toEqual([[], [1, 6]])
    expect([await codes(load('id < 9', 1)), await ids()]).toEqual([['DUPLICATE_KEY'], [1, 6]])
  })

  test('warns of a snapshot that may be older than an undated first dump, until that is dated', async () => {
    const table = newTable()
    const dump = () => exported(table, row(1, 'a', 1), row(2, 'a', 2))
    await dump().execute()
    const backfill = exported(table, row(1, 'a', 1), row(2, 'a', 2), row(3, 'gone since', 1)).effectiveAt(day(3))
    expect(await codes(backfill)).toEqual(['UNDATED_SNAPSHOT'])
    await dump().effectiveAt(day(4)).execute()
    expect(await table.read(kind === 'scd2' ? { where: 'is_current' } : {}).toRows()).toHaveLength(2)
    expect(await codes(exported(table, row(1, 'b', 5), row(2, 'a', 2)).effectiveAt(day(6)))).toEqual([])
  })

  test('an effectiveAt without a time covers the rows of its whole day', async () => {
    const table = newTable()
    const load = (n: number, seq: string) =>
      codes(exported(table, row(1, 'a', 1), { id: 2, v: seq, seq }).effectiveAt(day(n)))
    expect([await load(2, `${day(2)} 14:00:00`), await load(3, `${day(3)} 23:59:59`)]).toEqual([[], []])
    expect(await load(4, `${day(5)} 00:00:00`)).toEqual(['ROW_AFTER_SNAPSHOT'])
  })

  test('warns of a mistyped year, and of each snapshot that it overrules', async () => {
    const table = newTable()
    const load = (v: string, moment: string) => codes(snapshot(table, kind, [{ id: 1, v }]).effectiveAt(moment))
    expect(await load('a', day(1))).toEqual([])
    expect(await load('b', '2920-01-02')).toEqual(['AMBIGUOUS_INPUT'])
    expect(await load('c', day(3))).toEqual(['AMBIGUOUS_INPUT'])
    expect(
      await codes(
        snapshot(table, kind, [{ id: 1, v: 'c' }])
          .effectiveAt(day(3))
          .allowFuture(),
      ),
    ).toEqual([])

    expect(codesOf(await table.retract({ snapshot: '2920-01-02' }))).toEqual(
      kind === 'scd1' ? ['UNRECORDED_HISTORY'] : [],
    )
    expect(await load('c', day(3))).toEqual([])
    expect(await table.read(kind === 'scd2' ? { where: 'is_current' } : {}).toRows()).toMatchObject([{ v: 'c' }])
  })

  test('warns of a backfill under a scope that cannot be asked of the past', async () => {
    const table = newTable()
    await table.write([], { schema: `id BIGINT, region STRING${kind === 'scd2' ? INTERVAL : ''}` })
    const load = (id: number, moment: number) =>
      codes(snapshot(table, kind, [{ id }]).except('region').scope('region IS NULL').effectiveAt(moment))
    expect([await load(1, 1), await load(1, 3), await load(2, 2)]).toEqual([[], [], ['UNRECORDED_HISTORY']])
  })

  test('warns of a backfill before a snapshot with an unreadable key, until that is loaded whole', async () => {
    const table = newTable()
    const quarantine = `${table.path}_quarantine`
    const load = (moment: number, ...ids: (number | null)[]) => {
      const rows = ids.map((id) => ({ id }))
      return codes(snapshot(table, kind, Source.from(rows, { quarantine })).effectiveAt(moment))
    }
    expect(await load(4, 1, null)).toEqual(['INCOMPLETE_SNAPSHOT'])
    expect(await load(3, 1, 2)).toEqual(['UNRECORDED_HISTORY'])
    expect([await load(4, 1, 2), await load(2, 1, 2)]).toEqual([[], []])
  })
})

const INTERVAL = ', valid_from BIGINT, valid_to BIGINT, is_current BOOLEAN'

test('SCD1 keeps an earlier row that is dated after its snapshot, for when the last is overruled', async () => {
  const table = newTable()
  const load = (moment: number, ...rows: object[]) =>
    snapshot(table, 'scd1', rows).sequenceBy('seq').scope('id < 5').effectiveAt(moment).execute()
  await load(14, { id: 1, v: 'p', seq: 17 }, { id: 1, v: 'x', seq: 19 })
  await load(15, { id: 2, v: 'y', seq: 1 })
  expect(await table.read({ where: 'id = 1' }).toRows()).toMatchObject([{ v: 'p' }])
})

test('SCD1 warns of a backfill that adds a column, and loading the later snapshots again gives its value', async () => {
  const table = newTable()
  const load = (moment: number, row: object) =>
    codes(snapshot(table, 'scd1', [row]).absent('keep').withSchemaEvolution().effectiveAt(moment))
  await load(4, { id: 1 })
  await load(3, { id: 1 })
  expect(await load(2, { id: 1, w: 'x' })).toEqual(['UNRECORDED_HISTORY'])
  expect([await load(3, { id: 1 }), await load(4, { id: 1 })]).toEqual([[], []])
  expect(await table.read().toRows()).toMatchObject([{ w: 'x' }])
})

test.each([
  ['a whole row of a snapshot', 'delete', { id: 1, v: 'b', w: 'wrong' }],
  ['a delete', 'keep', { id: 1, v: '-' }],
] as const)('SCD1 warns when a correction of %s lacks a cell', async (_, missing, wrong) => {
  const table = newTable()
  const load = (moment: number, row: object) =>
    codes(table.scd1([row]).keys('id').missing(missing).absent('keep').deleteWhen("v = '-'").effectiveAt(moment))
  expect([await load(1, { id: 1, v: 'a', w: 'x' }), await load(2, wrong), await load(2, wrong)]).toEqual([[], [], []])
  expect(await load(2, { id: 1, v: 'b' })).toEqual(['UNRECORDED_HISTORY'])
})

test('in SCD1 a late event does not carry a new column past a delete, in any order', async () => {
  const [deleted, again] = [
    { id: 1, v: '-', seq: 5 },
    { id: 1, v: 'b', seq: 7 },
  ]
  for (const batches of [[[deleted], [again]], [[again], [deleted]], [[deleted, again]]]) {
    const table = newTable()
    const load = (rows: object[]) =>
      table.scd1(rows).keys('id').sequenceBy('seq').deleteWhen("v = '-'").withSchemaEvolution().execute()
    for (const rows of batches) expect((await load(rows)).committed).toBe(rows[0] !== deleted || batches[0] === rows)
    await load([{ id: 2, v: 'a', w: 'x', seq: 1 }])
    await load([{ id: 1, v: 'a', w: 'x', seq: 3 }])
    expect(await table.read({ where: 'id = 1' }).toRows()).toMatchObject([{ v: 'b', w: null }])
  }
})

test("a snapshot's earlier row outlives its correction with a warning, unless a plain event gave it too", async () => {
  const table = newTable()
  const job = (text: string) => table.scd2(rowsOf(text)).keys('id').sequenceBy('seq')
  const load = (moment: number, text: string) => codes(job(text).missing('delete').effectiveAt(moment))
  expect([await load(10, 'a@1 b@2'), await load(20, 'a@1 b@2'), await load(10, 'a@1 b@2')]).toEqual([[], [], []])
  expect(await load(20, 'b@2')).toEqual(['UNRECORDED_HISTORY'])
  await job('a@1').execute()
  expect([await load(10, 'b@2'), await history(table)]).toEqual([[], 'a[1,2) b[2,open)'])
})
