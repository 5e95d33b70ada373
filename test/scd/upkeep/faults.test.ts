import { expect, test } from 'vitest'
import { LONG } from '../../../dsl/types.js'
import { planAlter } from '../../../src/scd/upkeep/alter.js'
import { FaultyStorage } from '../../support/faulty-storage.js'
import type { MemoryStorage } from '../../support/memory-storage.js'
import { MemoryTable } from '../../support/memory-table.js'
import { sortedRows } from '../../support/sorted-rows.js'
import { commit, erase, rebuild, retract } from './support.js'

const SCHEMA = 'id INT, city STRING, desk INT'
const PROPERTIES = { 'delta.enableChangeDataFeed': 'true', 'delta.enableDeletionVectors': 'true' }
const job = (track = ['city']) => ({ scd2: { keys: ['id'], missing: 'delete', track } })
const rows = (city, desk) => [
  { id: 1, city, desk },
  { id: 2, city: 'Lima', desk },
]
const alter = (change) => (table) => commit(table, (tx) => planAlter(tx, change))

const WITH_OPEN_END = { scd2: { ...job().scd2, openEnd: 99 } }

const OPERATIONS = {
  erase: [(table) => erase(table, 'id = 1', { purge: true }), job()],
  retract: [(table) => retract(table, { snapshot: 20 }), job()],
  rebuild: [(table) => rebuild(table, job(['city', 'desk'])), job(['city', 'desk'])],
  'a new openEnd': [(table) => rebuild(table, WITH_OPEN_END), WITH_OPEN_END],
  'ALTER COLUMN': [alter({ kind: 'retype', name: 'desk', type: LONG }), job()],
}

/** The rows, and those that a late snapshot then gives, which depend on the ledger. */
async function outcome(storage: MemoryStorage, next: object) {
  const table = new MemoryTable(SCHEMA, next as never, storage.clone())
  const before = sortedRows(await table.rows())
  await table.apply(rows('Graz', 9), { effectiveAt: 25 })
  return [before, sortedRows(await table.rows())]
}

/** Every write and removal is struck in both ways. The quick run strikes no read, and only a few of the many removals. */
test.each(Object.keys(OPERATIONS))(
  'after a fault at any step of %s, the table is sound and a second try completes',
  { timeout: 0 },
  async (name) => {
    const [operate, next] = OPERATIONS[name]
    const start = new MemoryTable(SCHEMA, { ...job(), target: { properties: PROPERTIES } })
    for (const [effectiveAt, city, desk] of [
      [10, 'Oslo', 1],
      [20, 'Rome', 2],
      [30, 'Oslo', 3],
      [40, 'Oslo', 4],
    ])
      await start.apply(rows(city, desk), { effectiveAt })
    const original = start.storage as MemoryStorage
    const on = (storage) => new MemoryTable(SCHEMA, job(), storage)

    const clean = original.clone()
    const recorder = new FaultyStorage(clean)
    await operate(on(recorder))
    const [before, after] = [sortedRows(await start.rows()), await outcome(clean, next)]
    expect(after[0]).not.toEqual(before)

    const steps = [...recorder.operations.entries()].filter(
      ([at, { kind }]) => process.env.LAKEMERGE_FULL || kind.startsWith('write') || (kind === 'remove' && at % 8 === 0),
    )
    for (const [at, { kind }] of steps) {
      for (const when of /^(write|remove)/.test(kind) ? (['before', 'after'] as const) : (['before'] as const)) {
        const storage = original.clone()
        await operate(on(new FaultyStorage(storage, { at, when, lasting: true }))).catch((error) =>
          expect(error.code).toMatch(/^(STORAGE_FAILED|COMMIT_UNKNOWN)$/),
        )
        const found = sortedRows(await on(storage).rows())
        expect([before, after[0]]).toContainEqual(found)
        expect((await on(storage).check()).ledgerFault).toBeUndefined()
        await operate(on(storage))
        expect(await outcome(storage, next)).toEqual(after)
        if (name === 'erase')
          expect([...storage.files.values()].filter(({ bytes }) => Buffer.from(bytes).includes('Rome'))).toEqual([])
      }
    }
  },
)
