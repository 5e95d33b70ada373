/** A table stays cheap as it grows old. bench/ageing.ts measures that; here it is counted in files. */
import { describe, expect, onTestFinished, test } from 'vitest'
import { mayMatch } from '../../src/log/actions/statistics.js'
import { loadSnapshot } from '../../src/log/snapshot.js'
import { filesToCompact } from '../../src/scd/age/compact.js'
import { PAST_ENTRIES } from '../../src/scd/age/past.js'
import { thresholds } from '../../src/scd/thresholds.js'
import { FaultyStorage } from '../support/faulty-storage.js'
import { MemoryStorage } from '../support/memory-storage.js'
import { MemoryTable } from '../support/memory-table.js'
import { sortedRows } from '../support/sorted-rows.js'
import { LEDGER, newTable, rowsOf } from './support.js'

const SCHEMA = 'id INT, v STRING, note STRING, seq INT'
const KEYS = 12

function withThresholds(sizes: Partial<typeof thresholds>) {
  const before = { ...thresholds }
  onTestFinished(() => void Object.assign(thresholds, before))
  Object.assign(thresholds, sizes)
}

/** All keys as of a day. Each day one changes its value, one its note, and one is gone or comes back. */
function exportOf(day: number) {
  const lastTurn = (id: number, offset: number) => Math.max(0, day - ((day + KEYS - id + offset) % KEYS))
  return Array.from({ length: KEYS }, (_, id) => {
    const [changed, noted, gone] = [0, 5, 8].map((offset) => lastTurn(id, offset))
    const seq = 10 * Math.max(changed, noted, gone === day ? 0 : gone + 1)
    return day > 0 && gone === day ? [] : [{ id, v: `v${changed}`, note: `n${noted}`, seq: Math.min(seq, 10 * day) }]
  }).flat()
}

const snapshot = (day: number) => ({ missing: 'delete', effectiveAt: 10 * day })
const FEEDS = {
  'a change feed': (day) => [exportOf(day).filter(({ seq }) => seq === 10 * day), { sequenceBy: 'seq' }],
  'an export': (day) => [exportOf(day), { ...snapshot(day), except: ['seq'] }],
  'an export with updated_at': (day) => [exportOf(day), { ...snapshot(day), sequenceBy: 'seq' }],
  'a dated export': (day) => [
    exportOf(day).map((row) => ({ ...row, seq: 10 * day })),
    { missing: 'delete', sequenceBy: 'seq' },
  ],
}

describe.each([
  ['scd2', {}],
  ['scd2', { openEnd: 9999 }],
  ['scd3', { changedAt: 'changed' }],
])('%s %j', (kind, options) => {
  const feeds = Object.keys(FEEDS).slice(0, 'openEnd' in options ? 2 : undefined)
  test.each(feeds)(
    'leaves its past alone under %s, and still takes a late load',
    { timeout: 120_000 },
    async (name) => {
      const load = async (table: MemoryTable, days: number[]) => {
        for (const day of days) await table.apply(...(FEEDS[name](day) as [object[], object]))
      }
      const job = { [kind]: { keys: ['id'], track: ['v'], ...options } }
      const days = Array.from({ length: 15 }, (_, day) => day).filter((day) => day !== 4)
      const plain = new MemoryTable(SCHEMA, job)
      withThresholds({ mostSmallFiles: 99 })
      await load(plain, [...days, 15, 4])

      Object.assign(thresholds, { mostSmallFiles: 2, largestCopiedLedgerFile: 0 })
      const storage = new FaultyStorage(new MemoryStorage())
      const table = new MemoryTable(SCHEMA, job, storage)
      await load(table, days)
      const [rows, ledger] = await Promise.all([table.path, LEDGER].map((path) => loadSnapshot(table.run, path)))
      const past = [
        ...rows.files.filter((file) => JSON.parse(file.stats!).maxValues.is_current === false),
        ...ledger.files.filter((file) => !mayMatch(ledger, file, PAST_ENTRIES.mayHavePresent)),
      ].map(({ path }) => path)
      expect(past.length).toBeGreaterThan(0)

      Object.assign(thresholds, { mostSmallFiles: 99 })
      storage.operations.length = 0
      await load(table, [15])
      expect(storage.operations.filter(({ location }) => past.some((path) => location.endsWith(path)))).toEqual([])
      await load(table, [4])
      expect(sortedRows(await table.rows())).toEqual(sortedRows(await plain.rows()))
    },
  )
})

test('over a thousand runs there are at most 20 files, and a row of the past is rewritten a few times', () => {
  const table = { properties: new Map(), fields: [], partitionFields: [] }
  let files = []
  let [most, rewritten] = [0, 0]
  // `mayMatch` asks the filter, which here knows the answer from the file in hand.
  const past = { mayHavePresent: undefined, mayHavePast: () => true }
  const isPast = (file) => file.isPast === true
  for (let run = 0; run < 1000; run++) {
    files.push({ size: run === 0 ? 20_000 : 200 })
    const bySize = files.toSorted((a, b) => a.size - b.size)
    past.mayHavePresent = () => !isPast(bySize.shift())
    const chosen = filesToCompact(table, files, past, thresholds.mostSmallFiles)
    most = Math.max(most, files.length)
    if (chosen.length === 0) continue
    const closed = chosen.reduce((sum, { size }) => sum + size, 0) - 20_000
    rewritten += closed
    files = [...files.filter((file) => !chosen.includes(file)), { size: 20_000 }, { size: closed, isPast: true }]
  }
  expect(most).toBeLessThanOrEqual(20)
  expect(rewritten / (1000 * 200)).toBeLessThan(8)
})

test('ten files of 30 MiB and a small one are left as they are', () => {
  const table = { properties: new Map(), fields: [], partitionFields: [] }
  const files = [...Array(10).fill(30), 3].map((size) => ({ size: size * 1024 ** 2 }))
  expect(filesToCompact(table, files, undefined, 10)).toEqual([])
})

describe('a run that compacts', () => {
  const FEED = { 'delta.enableChangeDataFeed': true }
  /** Each run adds a key, and if it `changes` also gives the first key a new value. */
  async function load(properties: object, changes: boolean) {
    withThresholds({ mostSmallFiles: 3 })
    const table = newTable()
    for (let seq = 1; seq <= 8; seq++) {
      const rows = rowsOf(`${seq}:new@${seq}${changes && seq > 1 ? ` 1:v${seq}@${seq}` : ''}`)
      const job = table.scd2(rows).keys('id').sequenceBy('seq')
      expect(await job.createIfMissing({ properties }).execute()).toMatchObject({ version: seq - 1, warnings: [] })
    }
    expect(await table.history()).toHaveLength(8)
    return table
  }
  const feedOf = async (table) =>
    sortedRows(
      (await table.read({ readChangeFeed: true, startingVersion: 0 }).toRows()).map(
        ({ _commit_timestamp, ...change }) => change,
      ),
    )

  test.each([{}, { 'delta.enableDeletionVectors': true, 'delta.enableRowTracking': true }])(
    'with %j is one version, and has the change feed of one that does not',
    async (properties) => {
      const table = await load({ ...FEED, ...properties }, true)
      const plain = await load({ ...FEED, ...properties, 'delta.autoOptimize.autoCompact': 'false' }, true)
      expect(Number((await table.detail()).numFiles)).toBeLessThan(6)
      expect(Number((await plain.detail()).numFiles)).toBeGreaterThan(6)
      expect(await feedOf(table)).toEqual(await feedOf(plain))
      expect(sortedRows(await table.read().toRows())).toEqual(sortedRows(await plain.read().toRows()))
    },
  )

  test('is never one that only adds rows', async () => {
    const table = await load({ ...FEED, 'delta.appendOnly': true }, false)
    expect(Number((await table.detail()).numFiles)).toBe(8)
    expect(await feedOf(table)).toHaveLength(8)
  })
})
