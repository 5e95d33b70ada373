/**
 * The law, for snapshots and events together: shuffled, split, corrected, replayed and raced, across the options and
 * scopes, they give the reference model's table after every run. A case is one key's history in one table.
 *
 * LAKEMERGE_CASES sets their number, and LAKEMERGE_SEED the first table. With LAKEMERGE_RELEASE, the folder of a built
 * earlier release, that release begins every fifth table.
 */
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { brotliDecompressSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { MemoryStorage } from '../support/memory-storage.js'
import { drawn, type Group, stepOf } from './conformance/notation.js'
import { memoryTableOf } from './conformance/subjects.js'
import { startHeld } from './law/held-storage.js'
import { judge, judgeForgetting } from './law/judge.js'
import { begin, storageWith } from './law/released.js'
import { runShrinking } from './law/shrink.js'
import { type Trial, trialOf } from './law/trials.js'

const { LAKEMERGE_CASES, LAKEMERGE_FULL, LAKEMERGE_SEED, LAKEMERGE_RELEASE } = process.env
const CASES = Number(LAKEMERGE_CASES ?? (LAKEMERGE_FULL ? 50_000 : 2500))
/** The sizes of a table, each as likely. A run costs little more for many keys, so a long test has larger tables too. */
const KEY_COUNTS = CASES > 10_000 ? [1, 2, 3, 10, 160, 500] : undefined

test('the table depends only on the set of snapshots and events', { timeout: 0 }, async () => {
  const run = async (trial: Trial) =>
    judge(trial, trial.steps[0].byRelease ? storageWith(await begin(LAKEMERGE_RELEASE!, trial)) : undefined)
  const count = { cases: 0, tables: 0, runs: 0, races: 0, tablesOfTheRelease: 0, inexactAndWarned: 0 }
  for (let seed = Number(LAKEMERGE_SEED ?? 1); count.cases < CASES; seed++) {
    const beginning = LAKEMERGE_RELEASE && seed % 5 === 0 ? (seed % 2 === 0 ? 'events' : 'snapshots') : undefined
    const trial = trialOf(seed, beginning, KEY_COUNTS)
    if (trial.steps.length === 0) continue
    count.inexactAndWarned += Number(await runShrinking(trial, run))
    count.cases += new Set(trial.steps.flatMap(({ rows }) => rows.map(({ id }) => id))).size
    count.tables++
    count.runs += trial.steps.length
    count.races += trial.steps.filter(({ heldAt }) => heldAt !== undefined).length
    if (beginning) count.tablesOfTheRelease++
  }
  expect(count.inexactAndWarned).toBeLessThan(count.cases / 20)
  if (LAKEMERGE_CASES || LAKEMERGE_FULL) console.log(count)
})

test('once history is forgotten, a late snapshot or event is placed rightly, refused or warned of', {
  timeout: 0,
}, async () => {
  const first = Number(LAKEMERGE_SEED ?? 1)
  for (let seed = first; seed < first + CASES / 100; seed++)
    await runShrinking(trialOf(seed, undefined, [1, 2, 3]), judgeForgetting)
})

const STORED = join(import.meta.dirname, '../releases/law')

test.each(readdirSync(STORED).filter((name) => name.endsWith('.br')))(
  'it holds for the tables begun in %s',
  async (name) => {
    const begun = JSON.parse(brotliDecompressSync(readFileSync(join(STORED, name))).toString())
    expect(begun).not.toEqual([])
    for (const { trial, files } of begun) await judge(trial, storageWith(files))
  },
)

/** The snapshot at 5 commits nothing to the table, yet the backfill must end there, whichever of them is first. */
test.each([
  ['scd1', {}, 'a'],
  ['scd2', {}, 'a[1,3) b[3,5) a[5,open) 2:x[3,5)'],
  ['scd3', { track: ['v'] }, 'a(b)'],
] as const)(
  'in %s a backfill races a snapshot that changes nothing, at every pair of points',
  async (kind, options, rows) => {
    const deliveries = ['snapshot 1: a', 'snapshot 3: b 2:x', 'snapshot 5: a']
    const group: Group = { name: kind, kind, options, cases: [] }
    const [first, backfill, unchanged] = deliveries.map((delivery) => stepOf(group, delivery, 0))
    const begun = new MemoryStorage()
    await memoryTableOf(first, begun).apply(first.rows)
    const start = (storage, step, heldAt) =>
      startHeld(storage, heldAt, (view) => memoryTableOf(step, view).apply(step.rows))

    for (const [one, other] of [
      [backfill, unchanged],
      [unchanged, backfill],
    ]) {
      for (let i = 0, oneWasHeld = true; oneWasHeld; i++) {
        for (let j = 0, otherWasHeld = true; otherWasHeld; j++) {
          const storage = begun.clone()
          const writers = [await start(storage, one, i), await start(storage, other, j)]
          for (const { finish } of writers) await finish()
          ;[oneWasHeld, otherWasHeld] = writers.map(({ wasHeld }) => wasHeld)
          const where = `${one.head} held at call ${i}, and ${other.head} at ${j}`
          expect(drawn(group, await memoryTableOf(first, storage).rows()), where).toBe(rows)
        }
      }
    }
  },
)
