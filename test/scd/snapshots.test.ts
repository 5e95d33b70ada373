/** What snapshots cost and how they are recorded. The conformance suite says which rows they give. */
import { describe, expect, test } from 'vitest'
import { loadSnapshot } from '../../src/log/snapshot.js'
import { FaultyStorage } from '../support/faulty-storage.js'
import { MemoryStorage } from '../support/memory-storage.js'
import { MemoryTable } from '../support/memory-table.js'
import { codesOf, drawn, history, LEDGER, newTable, rowsOf, SCHEMA, scd2 } from './support.js'

const JOB = { scd2: { keys: ['id'], missing: 'delete', except: ['seq'] } }
const load = (table: MemoryTable, text: string, effectiveAt: number) => table.apply(rowsOf(text), { effectiveAt })
const on = (storage) => new MemoryTable(SCHEMA, JOB, storage)

async function withSnapshots(...snapshots: [string, number][]) {
  const storage = new MemoryStorage()
  for (const [text, moment] of snapshots) await load(on(storage), text, moment)
  return storage
}

describe.each([
  ['without a sequence', { except: ['seq'] }, () => 0],
  ['with a sequence that follows the changes', { sequenceBy: 'seq' }, (changed) => changed],
  ['with its date as the sequence', { sequenceBy: 'seq' }, (_, day) => day],
  ['with its date as a sequence that is not stored', { sequenceBy: 'seq', except: ['seq'] }, (_, day) => day],
  ['with the date of the day before', { sequenceBy: 'seq' }, (_, day) => day - 10],
  ['in two scopes', { except: ['seq'], scope: true }, () => 0],
])('a daily export %s', (_, { scope, ...options }, sequenceOf: (changed: number, day: number) => number) => {
  test.each(['scd1', 'scd2'])('leaves no entry in the ledger of %s, and no warning', async (kind) => {
    const table = new MemoryTable(SCHEMA, { [kind]: { keys: ['id'], missing: 'delete', ...options } })
    for (let day = 20; day <= 60; day += 10) {
      // Each day one more key changes, for good.
      const rows = Array.from({ length: 80 }, (_, id) => {
        const isChanged = id > 2 && 10 * id <= day
        return { id, v: isChanged ? 'new' : 'old', seq: sequenceOf(isChanged ? 10 * id - 3 : id % 7, day) }
      })
      for (const half of scope ? [0, 1] : [undefined]) {
        const part = rows.filter(({ id }) => half === undefined || id % 2 === half)
        const result = await table.apply(part, { effectiveAt: day, ...(scope && { scope: `id % 2 = ${half}` }) })
        expect(codesOf(result)).toEqual([])
      }
    }
    expect(await table.rows()).toHaveLength(kind === 'scd1' ? 80 : 84)
    expect(await table.rows(LEDGER)).toEqual([])
  })
})

test('a snapshot that changes nothing writes one small file beside the table, and its replay none', async () => {
  const storage = new FaultyStorage(await withSnapshots(['a', 1]))
  const writes = () => storage.operations.splice(0).filter(({ kind }) => kind.startsWith('write'))
  expect(await load(on(storage), 'a', 3)).toMatchObject({ version: 0, committed: false })
  expect(writes().map(({ location }) => location)).toEqual([`${LEDGER}/_delta_log/00000000000000000001.json`])
  await load(on(storage), 'a', 3)
  expect(writes()).toEqual([])
})

test('SCD1 keeps no superseded value, of an event, a partial event or a snapshot', async () => {
  const table = new MemoryTable('id INT, v STRING, w STRING, seq INT', {
    scd1: { keys: ['id'], sequenceBy: 'seq', ignoreNullUpdates: ['v'] },
  })
  await table.apply([{ id: 1, v: 'kept', w: 'secret', seq: 1 }])
  await table.apply([{ id: 1, v: null, w: 'now', seq: 5 }])
  await table.apply([{ id: 2, v: 'x', w: 'secret', seq: 1 }], { missing: 'delete', effectiveAt: 2 })
  await table.apply([{ id: 2, v: 'x', w: 'now', seq: 3 }], { missing: 'delete', effectiveAt: 4 })
  expect((await table.rows()).map(({ w }) => w)).toEqual(['now', 'now'])
  expect(JSON.stringify(await table.rows(LEDGER))).not.toContain('secret')
})

test.each(['before', 'after'] as const)(
  'a snapshot that fails %s any storage operation is recorded whole or not at all',
  async (when) => {
    const first = await withSnapshots(['a', 1])
    // The first changes no row, so it commits to the ledger alone.
    for (const [text, without, within] of [
      ['a', 'a[1,2) x[2,open)', 'a[1,2) x[2,3) a[3,open)'],
      ['b', 'a[1,2) x[2,open)', 'a[1,2) x[2,3) b[3,open)'],
    ]) {
      for (let at = 0; ; at++) {
        const storage = first.clone()
        const faulty = new FaultyStorage(storage, { at, when, lasting: true })
        const isDone = await load(on(faulty), text, 3).then(Boolean, () => false)
        const probed = on(storage.clone())
        await load(probed, 'x', 2)
        expect(isDone ? [within] : [within, without]).toContain(drawn(await probed.rows()))
        await load(on(storage), text, 3)
        await load(on(storage), 'x', 2)
        expect(drawn(await on(storage).rows())).toBe(within)
        if (faulty.failed === undefined) break
      }
    }
  },
  300_000,
)

describe('a run that comes in between two storage operations of another', () => {
  /** Lets `rival` run before each operation of `main` in turn. */
  async function atEachOperation(first: MemoryStorage, main, rival, check) {
    for (let at = 0; ; at++) {
      const storage = first.clone()
      const watched = new FaultyStorage(storage)
      let [seen, raced] = [0, undefined]
      watched.onOperation = () => {
        if (seen++ === at) raced = rival(on(storage))
        return raced
      }
      const result = await main(on(watched))
      if (raced === undefined) return expect(at).toBeGreaterThan(5)
      await check(drawn(await on(storage).rows()), result)
    }
  }
  const unchanged = (table) => load(table, 'a', 3)
  const backfill = (table) => load(table, 'x', 2)
  const lateBatch = (table) => table.apply(rowsOf('x'), { missing: 'keep', effectiveAt: 2 })
  const BOTH = 'a[1,2) x[2,3) a[3,open)'

  test.each([
    ['a backfill within an unchanged snapshot', unchanged, backfill],
    ['an unchanged snapshot within a backfill', backfill, unchanged],
    ['an unchanged snapshot within a late batch', lateBatch, unchanged],
  ])('%s: both count', { timeout: 120_000 }, async (_, main, rival) => {
    await atEachOperation(await withSnapshots(['a', 1]), main, rival, (rows) => expect(rows).toBe(BOTH))
  })

  test("a table's first snapshot and a batch that needs no ledger: both count, or the batch warns", async () => {
    const first = new MemoryStorage()
    await on(first).apply(rowsOf('a'), { missing: 'keep', effectiveAt: 1 })
    await atEachOperation(first, unchanged, lateBatch, (rows) => expect(rows).toBe(BOTH))
    await atEachOperation(first, lateBatch, unchanged, (rows, result) =>
      expect(codesOf(result)).toEqual(rows === BOTH ? [] : ['CONFLICT']),
    )
  }, 120_000)
})

test('a restore keeps the unchanged snapshots that followed the restored version, and drops the later ones', async () => {
  const table = newTable()
  const snapshot = (text: string, moment: number) => scd2(table, text).missing('delete').effectiveAt(moment).execute()
  for (const [text, moment] of [
    ['a@1', 10],
    ['a@1', 20],
    ['bad@25', 30],
    ['bad@25', 40],
  ] as const)
    await snapshot(text, moment)
  await table.restore({ versionAsOf: 0 })
  await scd2(table, 'x@15 y@35').execute()
  expect(await history(table)).toBe('a[1,15) x[15,20) a[20,35) y[35,open)')
})

test("snapshots outlive the ledger's checkpoints", async () => {
  const table = on(new MemoryStorage())
  for (let day = 1; day <= 12; day++) await load(table, 'a', 10 * day)
  expect((await loadSnapshot(table.run, LEDGER)).checkpointVersion).toBe(10)
  await load(table, 'x', 55)
  expect(drawn(await table.rows())).toBe('a[10,55) x[55,60) a[60,open)')
})

test('a scope keeps the value that its variable had, and one on a generated column is judged on the rows', async () => {
  const table = newTable()
  await table.create({
    schema: 'id INT, v STRING, half INT GENERATED ALWAYS AS (id % 2), valid_from INT, valid_to INT, is_current BOOLEAN',
  })
  const snapshot = (ids: number[], moment: number, scope: string, half: number) =>
    table
      .scd2(ids.map((id) => ({ id, v: 'a' })))
      .keys('id')
      .missing('delete')
      .scope(scope)
      .effectiveAt(moment)
      .execute({ vars: { half } })
  await snapshot([1, 3], 10, 'id % 2 = :half', 1)
  await snapshot([2, 4], 10, 'id % 2 = :half', 0)
  await snapshot([1, 3, 5], 5, 'id % 2 = :half', 1)
  expect(await history(table, 5)).toBe('a[5,10)')
  await snapshot([2], 20, 'half = :half', 0)
  expect(await snapshot([2], 20, 'half = :half', 0)).toMatchObject({ committed: false })
  await snapshot([2], 30, 'half = :half', 0)
  const histories = await Promise.all([1, 2, 4].map((id) => history(table, id)))
  expect(histories).toEqual(['a[5,open)', 'a[10,open)', 'a[10,20)'])
})

describe('without effectiveAt', () => {
  const exported = (table, day: string, ...values: string[]) =>
    table
      .scd2(values.map((v, id) => ({ id, v, day: `2020-01-${day}` })))
      .keys('id')
      .sequenceBy('day')
      .missing('delete')
      .execute()
  const lives = async (table) =>
    (await table.read().toRows())
      .map(({ v, valid_from, valid_to }) => `${v} ${String(valid_from).slice(0, 10)} ${String(valid_to).slice(0, 7)}`)
      .sort()

  test('exports whose rows share one date count from that date, also after a rerun of the first', async () => {
    const table = newTable()
    for (const [day, ...values] of [
      ['01', 'a', 'b'],
      ['01', 'a', 'b'],
      ['03', 'a'],
      ['02', 'x', 'b'],
    ])
      expect(codesOf(await exported(table, day, ...values))).toEqual([])
    expect(await lives(table)).toEqual([
      'a 2020-01-01 2020-01',
      'a 2020-01-03 null',
      'b 2020-01-01 2020-01',
      'x 2020-01-02 2020-01',
    ])
    expect(codesOf(await exported(table, '02', 'y', 'b'))).toEqual(['UNDATED_SNAPSHOT'])
  })

  test('a first load whose rows share an updated_at is not replaced by the next', async () => {
    const table = newTable()
    await exported(table, '01', 'a', 'b')
    await exported(table, '01', 'a')
    expect(await lives(table)).toEqual(['a 2020-01-01 null', `b 2020-01-01 ${new Date().toISOString().slice(0, 7)}`])
  })

  test('on one DATE, a later snapshot or batch follows an earlier one instead of replacing it', async () => {
    const table = newTable()
    await table.create({ schema: 'id BIGINT, v STRING, valid_from DATE, valid_to DATE, is_current BOOLEAN' })
    const job = (v: string) => table.scd2([{ id: 1, v }]).keys('id')
    for (const [v, missing] of [
      ['a', 'delete'],
      ['b', 'keep'],
      ['c', 'delete'],
      ['d', 'keep'],
    ] as const) {
      expect(codesOf(await job(v).missing(missing).execute())).toEqual([])
      expect(await table.read({ where: 'is_current' }).toRows()).toMatchObject([{ v }])
    }
  })
})

test('a backfill into the past of a table that another tool built ends at its next change, with a warning', async () => {
  const table = newTable()
  await table.write([
    { id: 1, v: 'a', valid_from: 10, valid_to: null, is_current: true },
    { id: 2, v: 'b', valid_from: 30, valid_to: 40, is_current: false },
  ])
  const snapshot = (v: string, moment: number) =>
    table
      .scd2([{ id: 1, v }])
      .keys('id')
      .missing('delete')
      .effectiveAt(moment)
      .execute()
  expect(codesOf(await snapshot('x', 20))).toEqual(['UNRECORDED_HISTORY'])
  expect([await history(table), await history(table, 2)]).toEqual(['a[10,20) x[20,30) a[30,open)', 'b[30,40)'])
  expect(codesOf(await snapshot('y', 50))).toEqual([])
  expect(codesOf(await snapshot('z', 35))).toEqual(['UNRECORDED_HISTORY'])
})

test('a forgotten row of a snapshot shuts out what lies between its own date and that snapshot', async () => {
  const job = { keys: ['id'], sequenceBy: ['seq', 'tie'], except: ['seq', 'tie'], missing: 'delete', remember: '1 day' }
  const table = new MemoryTable(`${SCHEMA}, tie INT`, { scd2: job })
  const snapshot = (text: string, effectiveAt: number, day: bigint) => {
    table.settings = { now: day * 86_400_000_000n }
    return table.apply(
      rowsOf(text).map((row) => ({ ...row, tie: 1 })),
      { effectiveAt },
    )
  }
  await snapshot('a@5', 11, 100n)
  await snapshot('a@5', 12, 110n)
  await expect(snapshot('2:a@5', 7, 111n)).rejects.toMatchObject({ code: 'LATE_EVENT', key: { id: 1 } })
  await snapshot('a@5', 11, 111n)
  expect(drawn(await table.rows())).toBe('a[5,open)')
})

test('SCD1 keeps the values of a key that one snapshot lacks while another of that moment lists it in part', async () => {
  const table = newTable()
  const snapshot = (rows: object[], moment: number) =>
    table.scd1(rows).keys('id').missing('delete').absent('keep').effectiveAt(moment)
  await snapshot([{ id: 8, a: 'x', b: 'kept' }], 13).execute()
  await snapshot([{ id: 8, a: 'z' }], 14)
    .scope('id > 5')
    .execute()
  await snapshot([{ id: 1, a: 'y', b: 'y' }], 14).execute()
  expect(await table.read({ where: 'id = 8' }).toRows()).toMatchObject([{ a: 'z', b: 'kept' }])
})

test.each(['scd1', 'scd2'])(
  'in %s, another scope of its own moment does not overrule a post-dated row',
  async (kind) => {
    const table = new MemoryTable(SCHEMA, {
      [kind]: { keys: ['id'], sequenceBy: 'seq', missing: 'delete', effectiveAt: 2 },
    })
    await table.apply(rowsOf('a@11'))
    await table.apply([], { scope: "v = 'a'", allowEmpty: true })
    expect(await table.rows()).toMatchObject([{ v: 'a', seq: 11 }])
  },
)

test('in SCD1, a value does not return over the delete of a scope that the key had moved into', async () => {
  const table = new MemoryTable(SCHEMA, { scd1: { keys: ['id'], sequenceBy: 'seq', ignoreNullUpdates: true } })
  const snapshot = { missing: 'delete', scope: "v = 'p'", allowEmpty: true, ignoreNullUpdates: false }
  await table.apply([], { ...snapshot, effectiveAt: 11 })
  await table.apply(rowsOf('q@6'))
  await table.apply(rowsOf('p@7'), { ...snapshot, effectiveAt: 7 })
  await table.apply([{ id: 1, v: null, seq: 14 }])
  expect(await table.rows()).toEqual([{ id: 1, v: null, seq: 14 }])
})

test('in SCD1, a post-dated row stays overruled when an event follows the snapshot that overruled it', async () => {
  const table = new MemoryTable(SCHEMA, { scd1: { keys: ['id'], sequenceBy: 'seq' } })
  const snapshot = { missing: 'delete', scope: 'id < 5', allowEmpty: true }
  await table.apply([], { ...snapshot, effectiveAt: 10 })
  await table.apply(rowsOf('y@12'))
  await table.apply(rowsOf('x@13'), { ...snapshot, effectiveAt: 6 })
  expect(await table.rows()).toEqual([{ id: 1, v: 'y', seq: 12 }])
})

test('SCD1 warns if a late scope asks for a superseded value on which a partial event depends', async () => {
  const job = { keys: ['id'], sequenceBy: 'seq', ignoreNullUpdates: true }
  const table = new MemoryTable(`${SCHEMA}, w STRING`, { scd1: job })
  await table.apply([
    { id: 1, v: 'p', w: 'old', seq: 2 },
    { id: 1, v: 'q', w: null, seq: 11 },
  ])
  const late = (scope: string) => table.apply([], { missing: 'delete', allowEmpty: true, effectiveAt: 9, scope })
  expect(codesOf(await late('id > 5'))).toEqual([])
  expect(codesOf(await late("v = 'p'"))).toEqual(['UNRECORDED_HISTORY'])
})

test('SCD1 warns of that too if the value went before the first scope came', async () => {
  const table = new MemoryTable(`${SCHEMA}, w STRING`, {
    scd1: { keys: ['id'], sequenceBy: 'seq', ignoreNullUpdates: true },
  })
  await table.apply([
    { id: 1, v: 'q', w: 'old', seq: 4 },
    { id: 1, v: 'p', w: null, seq: 6 },
    { id: 1, v: 'q', w: null, seq: 10 },
  ])
  const snapshot = { missing: 'delete', allowEmpty: true }
  await table.apply([{ id: 1, v: 'q', w: null, seq: 10 }], { ...snapshot, effectiveAt: 12, scope: "v = 'q'" })
  expect(codesOf(await table.apply([], { ...snapshot, effectiveAt: 9, scope: "v = 'p'" }))).toEqual([
    'UNRECORDED_HISTORY',
  ])
})

test('SCD1 warns if a partial row overrules one from the future, which took the place of the cells that it lacks', async () => {
  const table = new MemoryTable(`${SCHEMA}, w STRING`, { scd1: { keys: ['id'], sequenceBy: 'seq', missing: 'delete' } })
  await table.apply([{ id: 1, v: 'a', w: 'earlier', seq: 4 }], { effectiveAt: 5 })
  await table.apply([{ id: 1, v: 'b', w: 'overruled', seq: 13 }], { effectiveAt: 6 })
  const partial = (effectiveAt: number) =>
    table.apply([{ id: 1, v: `at ${effectiveAt}`, seq: 9 }], { effectiveAt, except: ['w'] })
  expect(codesOf(await partial(10))).toContain('UNRECORDED_HISTORY')
  expect(codesOf(await partial(11))).not.toContain('UNRECORDED_HISTORY')
})

test('SCD1 warns if a delete and a partial row undo a whole row of their sequence', async () => {
  const job = {
    keys: ['id'],
    sequenceBy: 'seq',
    duplicates: 'last',
    deleteWhen: "v = 'gone'",
    ignoreNullUpdates: ['w'],
  }
  const table = new MemoryTable(`${SCHEMA}, w STRING`, { scd1: job })
  const row = (v: string, w: string | null, seq: number) => ({ id: 1, v, w, seq })
  await table.apply([row('a', 'earlier', 8), row('b', 'undone', 10)])
  expect(codesOf(await table.apply([row('gone', null, 10), row('c', null, 10)]))).toEqual(['UNRECORDED_HISTORY'])
})

test('a backfilled key that another scope of its moment lacks ends at the next snapshot of that scope', async () => {
  const table = new MemoryTable(SCHEMA, { scd2: { ...JOB.scd2, allowEmpty: true } })
  for (const effectiveAt of [1, 3, 13]) await table.apply([], { effectiveAt, scope: "v = 'a'" })
  await load(table, 'a@1', 1)
  expect(await table.rows()).toMatchObject([{ v: 'a', valid_from: 1n, valid_to: 3n }])
})

test("in SCD1, an event with the sequence of a snapshot's row is no duplicate of it", async () => {
  const table = new MemoryTable(SCHEMA, { scd1: { keys: ['id'], sequenceBy: 'seq' } })
  await table.apply(rowsOf('a@12'))
  await table.apply(rowsOf('z@9'), { missing: 'delete', effectiveAt: 14 })
  expect(await table.apply(rowsOf('b@9'))).toMatchObject({ committed: false })
  expect(await table.rows()).toEqual([{ id: 1, v: 'z', seq: 9 }])
})

test("a snapshot's earlier row that is dated after it stands when its last row is overruled", async () => {
  const table = new MemoryTable(SCHEMA, {
    scd1: { keys: ['id'], sequenceBy: 'seq', missing: 'delete', scope: 'id < 5' },
  })
  await table.apply(rowsOf('p@17 x@19'), { effectiveAt: 14 })
  await table.apply([], { effectiveAt: 15, allowEmpty: true })
  expect(await table.rows()).toEqual([{ id: 1, v: 'p', seq: 17 }])
})

test('under absent: keep, a late value that a forgotten event may have lacked is refused', async () => {
  const job = { keys: ['id'], sequenceBy: 'seq', absent: 'keep', track: ['v'], remember: '1 day' }
  const table = new MemoryTable(`${SCHEMA}, w STRING`, { scd2: job })
  const load = (day: bigint, row: object) => {
    table.settings = { now: day * 86_400_000_000n }
    return table.apply([{ id: 1, v: 'a', ...row }])
  }
  await load(1n, { seq: 5 })
  await load(3n, { seq: 1 })
  await expect(load(4n, { seq: 2, w: 'p' })).rejects.toMatchObject({ code: 'LATE_EVENT' })
})

test('a correction of a forgotten snapshot is refused if it lacks a cell that the original may have set', async () => {
  const job = { keys: ['id'], sequenceBy: 'seq', except: ['seq'], ignoreNullUpdates: true, remember: '1 day' }
  const table = new MemoryTable(`${SCHEMA}, w STRING`, { scd2: job })
  const load = (day: bigint, effectiveAt: number, seq: number, w: string | null) => {
    table.settings = { now: day * 86_400_000_000n }
    return table.apply([{ id: 1, v: 'a', w, seq }], { missing: 'delete', effectiveAt })
  }
  await load(1n, 20, 15, null)
  await load(1n, 10, 2, 'p')
  await load(3n, 10, 2, 'p')
  await expect(load(4n, 10, 1, null)).rejects.toMatchObject({ code: 'LATE_EVENT' })
})
