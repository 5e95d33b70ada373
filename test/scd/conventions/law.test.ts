/**
 * The law under the conventions. law-feeds.test.ts draws them among all options. This takes only tables that have some,
 * and gives them what those trials lack: a null key, a struct with partial fields, retractions and rebuilds.
 */
import { expect, test } from 'vitest'
import { Random } from '../../../src/testing/random.js'
import { MemoryStorage } from '../../support/memory-storage.js'
import type { Options, Row } from '../conformance/notation.js'
import { jobOf, memoryTableOf, modelRows } from '../conformance/subjects.js'
import { assertSameRows, judge, judgeForgetting } from '../law/judge.js'
import { runShrinking } from '../law/shrink.js'
import { type Trial, type TrialStep, trialOf } from '../law/trials.js'
import { rebuild, retract } from '../upkeep/support.js'

const { LAKEMERGE_CASES, LAKEMERGE_FULL, LAKEMERGE_SEED } = process.env
const TABLES = Number(LAKEMERGE_CASES ?? (LAKEMERGE_FULL ? 20_000 : 400)) / 50

function* trialsWhere(fits: (step: TrialStep, trial: Trial) => unknown, count: number, keyCounts = [1, 2, 3, 10, 60]) {
  for (let seed = Number(LAKEMERGE_SEED ?? 1), found = 0; found < count; seed++) {
    const trial = trialOf(seed, undefined, keyCounts)
    if (trial.steps.length === 0 || !fits(trial.steps[0], trial)) continue
    found++
    yield trial
  }
}

const hidesFacts = ({ options }: TrialStep) => options.deletedFlag || options.fixed || options.firstFrom
const changed = (trial: Trial, change: (step: TrialStep) => object): Trial => ({
  ...trial,
  steps: trial.steps.map((step) => ({ ...step, ...change(step) })),
})

test('conventions that hide facts keep the law, in an aged table too', { timeout: 0 }, async () => {
  for (const trial of trialsWhere(hidesFacts, 2 * TABLES))
    await runShrinking({ ...trial, asIfLarge: trial.seed % 2 === 0 }, judge)
})

test('once history is forgotten, they place a late load rightly, or refuse it', { timeout: 0 }, async () => {
  for (const trial of trialsWhere(hidesFacts, TABLES, [1, 2])) await runShrinking(trial, judgeForgetting)
})

test('a null key is a key like any other', { timeout: 0 }, async () => {
  const fits = ({ options }: TrialStep, { steps }: Trial) =>
    options.nullKeys && !steps.some((step) => String(step.options.scope).startsWith('id'))
  const withNull = ({ rows }: TrialStep) => ({ rows: rows.map((row) => (row.id === 1 ? { ...row, id: null } : row)) })
  for (const trial of trialsWhere(fits, TABLES / 2)) await runShrinking(changed(trial, withNull), judge)
})

test('fields of a struct are as before, each by itself', { timeout: 0 }, async () => {
  const structOf = ({ b = null, note = null, seq }: Row) =>
    b === null && note === null
      ? null
      : { x: b, y: note === null && b === 2 ? null : { z: note }, whole: Number(seq) % 5 === 0 ? 1 : null }
  const withStruct = ({ rows, columns, options }: TrialStep) => ({
    rows: rows.map((row) => ({ ...row, s: structOf(row) })),
    columns: { ...columns, s: 'STRUCT<x: INT, y: STRUCT<z: STRING>, whole: INT>' },
    options: { ...options, surrogateKey: undefined, ignoreNullUpdates: ['a', 'b', 'note', 's.x', 's.y.*'] },
  })
  for (const trial of trialsWhere(({ options }) => options.ignoreNullUpdates === true, TABLES))
    await runShrinking(changed(trial, withStruct), judge)
})

const hasConventions = (step: TrialStep) => hidesFacts(step) || step.options.intervals || step.options.versionNumber

async function load(steps: readonly TrialStep[]) {
  const storage = new MemoryStorage()
  for (const step of steps) await memoryTableOf(step, storage).apply(step.rows)
  return memoryTableOf(steps[0], storage)
}

test('a retracted snapshot or event leaves the table of the others', { timeout: 0 }, async () => {
  const isPlain = ({ options, rows }: TrialStep) =>
    !options.missing || new Set(rows.map(({ id }) => id)).size === rows.length
  const fits = (step: TrialStep, { steps }: Trial) =>
    step.kind !== 'scd1' && hasConventions(step) && steps.every(isPlain) && steps.some(({ rows }) => rows.length > 0)
  for (const { seed, steps } of trialsWhere(fits, TABLES, [1, 2, 10])) {
    const table = await load(steps)
    const random = new Random(seed, 7)
    const { head, options, rows } = random.pick(steps.filter((step) => step.rows.length > 0))
    const { id, seq } = random.pick(rows)
    const moment = head === undefined ? seq : Number(head.split(' ')[1])
    const isIt = (step: TrialStep, row: Row) =>
      !step.options.missing && row.id === id && (step.options.effectiveAt ?? row.seq) === moment
    await retract(
      table,
      options.missing ? { snapshot: moment, scope: options.scope } : { condition: `id = ${id}`, sequence: [moment] },
    )
    const left = options.missing
      ? steps.filter((step) => step.head !== head)
      : steps.map((step) => ({ ...step, rows: step.rows.filter((row) => !isIt(step, row)) }))
    assertSameRows(await table.rows(), left.length > 0 ? modelRows(left) : [])
    expect((await table.check()).findings, `seed ${seed}`).toEqual([])
  }
})

test('a rebuild gives a table the conventions as if it had always had them', { timeout: 0 }, async () => {
  const without = ({ deletedFlag, firstFrom, versionNumber, hashKey, fixed, ...options }: Options) => options
  // A plain table keeps no upsert that a delete has beaten, and SCD1 no superseded value.
  const isTied = (row: Row, other: Row) =>
    row.op !== other.op && ['id', 'seq', 'tie'].every((name) => row[name] === other[name])
  const fits = (step: TrialStep, { steps }: Trial) => {
    const rows = steps.flatMap((each) => each.rows)
    return (
      step.kind !== 'scd1' &&
      hasConventions(step) &&
      rows.length > 0 &&
      !rows.some((row) => rows.some((other) => isTied(row, other)))
    )
  }
  for (const trial of trialsWhere(fits, TABLES, [1, 2, 3])) {
    // It would have been tracked, and a null would then not have been as before.
    if (trial.steps[0].options.fixed && trial.steps.some(({ columns }) => Object.keys(columns).length < 7)) continue
    const table = await load(changed(trial, ({ options }) => ({ options: without(options) })).steps)
    const { [trial.steps[0].kind]: operation } = jobOf(trial.steps[0])
    await rebuild(table, { [trial.steps[0].kind]: operation })
    assertSameRows(await table.rows(), modelRows(trial.steps))
  }
})
