/** Runs a trial, and compares the table with the reference model's after every run. */
import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import { thresholds } from '../../../src/scd/thresholds.js'
import { MemoryStorage } from '../../support/memory-storage.js'
import { sortedRows } from '../../support/sorted-rows.js'
import type { Row, Step } from '../conformance/notation.js'
import { memoryTableOf, modelRows } from '../conformance/subjects.js'
import { startHeld } from './held-storage.js'
import type { Trial } from './trials.js'
import { watchWarnedKeys } from './warned-keys.js'

const DAY = 86_400_000_000n
const AS_IF_LARGE = {
  mostKeysForOnePass: 0,
  keysAtOnce: 2,
  fewestKeysForFirstRows: 0,

  mostSmallFiles: 3,
  largestCopiedLedgerFile: 0,
  fewestPastFiles: 0,
  versionsBetweenTidying: 3,
}

/**
 * `storage` has what a release made of the steps that are `byRelease`. Gives the number of keys whose rows differed from
 * the model's after a warning for that very key.
 */
export async function judge({ steps, asIfLarge }: Trial, storage = new MemoryStorage()) {
  const defaults = { ...thresholds }
  const warned = watchWarnedKeys()
  if (asIfLarge) Object.assign(thresholds, AS_IF_LARGE)
  try {
    const table = memoryTableOf(steps[0], storage)
    const read = async () => (storage.files.size === 0 ? [] : table.rows())
    const surrogateKeys = new SurrogateKeys(steps[0])
    let before = await read()
    let [hasRaced, hasWarned] = [false, false]
    const inexact = new Set<unknown>()
    for (let i = steps.findLastIndex(({ byRelease }) => byRelease) + 1; i < steps.length; i++) {
      const { heldAt } = steps[i]
      const apply = (step: Step, on = storage) => memoryTableOf(step, on).apply(step.rows)
      const isRace = heldAt !== undefined && i + 1 < steps.length
      const held = isRace ? await startHeld(storage, heldAt, apply.bind(null, steps[i++])) : undefined
      const result = await apply(steps[i])
      const warnings = [...result.warnings, ...((await held?.finish())?.warnings ?? [])]
      hasWarned ||= warnings.some(({ code }) => code === 'UNRECORDED_HISTORY')
      assert.ok(hasWarned || warned.keys.size === 0, 'a warning was lost')
      const [rows, expected] = [await read(), modelRows(steps.slice(0, i + 1))]
      for (const id of mayBeInexact(steps) ? warned.keys : []) {
        const [own, right] = [rows, expected].map((all) => comparable(all.filter((row) => row.id === id)))
        if (!isDeepStrictEqual(own, right)) inexact.add(id)
      }
      const isJudged = ({ id }: Row) => !inexact.has(id)
      assertSameRows(rows.filter(isJudged), expected.filter(isJudged))
      surrogateKeys.check(before, rows, !isRace)
      if (!isRace) assert.deepEqual(result.keys, keyCounts(steps[i], before, rows), 'keys')
      hasRaced ||= isRace
      if (!hasRaced && isReplay(steps, i)) assert.equal(result.committed, false, 'a replay committed')
      before = rows
    }
    if (storage.files.size > 0) assert.deepEqual((await table.check()).findings, [], 'check')
    return inexact.size
  } finally {
    warned.stop()
    Object.assign(thresholds, defaults)
  }
}

/** SCD1 keeps no superseded value, and no kind keeps a list of the snapshots that gave a key's earlier row. */
const mayBeInexact = (steps: readonly Step[]) =>
  steps.some(
    ({ kind, options, rows }) =>
      kind === 'scd1' || (options.missing && new Set(rows.map(({ id }) => id)).size < rows.length),
  )

/** Makes one run a day, with a `remember` of a day and a half. */
export async function judgeForgetting({ steps }: Trial) {
  // A run refuses `remember` beside a scope that reads a fixed column (conventions/options.test.ts).
  if (steps.some(({ options }) => options.fixed?.includes('note') && String(options.scope).startsWith('note'))) return
  const storage = new MemoryStorage()
  const applied: Step[] = []
  for (const [day, step] of steps.entries()) {
    const table = Object.assign(memoryTableOf(step, storage), { settings: { now: BigInt(20_000 + day) * DAY } })
    const result = await table.apply(step.rows, { remember: '36 hours' }).catch((error) => {
      if (error.code !== 'LATE_EVENT') throw error
    })
    if (result?.warnings.some(({ code }) => code === 'UNRECORDED_HISTORY')) return
    if (result) applied.push(step)
    if (storage.files.size > 0) assertSameRows(await table.rows(), modelRows(applied))
  }
}

/** The model has no types and no surrogate key, and knows a column only from the rows that have it. */
function comparable(rows: readonly Row[]) {
  const cellsOf = (row: Row) => Object.entries(row).filter(([name, value]) => name !== 'sk' && value !== null)
  const plain = (value: unknown) => (typeof value === 'bigint' ? Number(value) : value)
  return sortedRows(rows.map((row) => Object.fromEntries(cellsOf(row).map(([name, value]) => [name, plain(value)]))))
}

export function assertSameRows(rows: readonly Row[], expected: readonly Row[]) {
  const [engine, model] = [comparable(rows), comparable(expected)]
  if (!isDeepStrictEqual(engine, model))
    assert.fail(['other rows', 'engine:', ...engine, 'model:', ...model].join('\n'))
}

/** Whether the step was made before, and nothing since can have taken its place. */
function isReplay(steps: readonly Step[], i: number) {
  const { head, rows, options } = steps[i]
  const first = steps.findLastIndex((step, j) => j < i && step.head === head && isDeepStrictEqual(step.rows, rows))
  const between = steps.slice(first + 1, i)
  if (first < 0 || (options.duplicates && between.length > 0)) return false
  return head === undefined || between.every((step) => step.head !== head)
}

/** Each key's rows before and after a run. */
function byKey(...tables: [before: readonly Row[], after: readonly Row[]]) {
  const keys = new Map<unknown, [Row[], Row[]]>()
  for (const [side, rows] of tables.entries()) {
    for (const row of rows) {
      if (!keys.has(row.id)) keys.set(row.id, [[], []])
      keys.get(row.id)![side].push(row)
    }
  }
  return [...keys.values()]
}

function keyCounts({ kind, options }: Step, before: readonly Row[], after: readonly Row[]) {
  const counts = { added: 0, changed: 0, removed: 0 }
  const isOpen = (row: Row) => kind !== 'scd2' || row.valid_to === null || Number(row.valid_to) === options.openEnd
  const isCurrent = (row: Row) => isOpen(row) && !row.is_deleted
  for (const [old, now] of byKey(before, after)) {
    if (old.some(isCurrent) !== now.some(isCurrent)) counts[now.some(isCurrent) ? 'added' : 'removed']++
    else if (!isDeepStrictEqual(old, now) && !isDeepStrictEqual(comparable(old), comparable(now))) counts.changed++
  }
  return counts
}

class SurrogateKeys {
  readonly #seen = new Set<unknown>()

  constructor(readonly step: Step) {}

  /** No key is used twice. After a single run, a version that was split or moved still has its key on one part. */
  check(before: readonly Row[], after: readonly Row[], isOneRun: boolean) {
    if (!this.step.options.surrogateKey) return
    assert.equal(new Set(after.map(({ sk }) => sk).filter((sk) => sk !== null)).size, after.length, 'surrogate keys')
    for (const { sk } of before) this.#seen.add(sk)
    for (const [old, now] of byKey(before, after)) this.#checkKey(old, now, isOneRun)
  }

  #checkKey(before: readonly Row[], after: readonly Row[], isOneRun: boolean) {
    for (const { sk } of after.filter((row) => this.#seen.has(row.sk))) {
      assert.ok(
        before.some((row) => row.sk === sk),
        'a surrogate key was used again',
      )
    }
    const isReplaced =
      this.step.kind !== 'scd2' && before.length > 0 && after.length > 0 && before[0].sk !== after[0].sk
    assert.ok(!isOneRun || !isReplaced, 'a row lost its surrogate key')
    for (const old of isOneRun && this.step.kind === 'scd2' ? before : []) {
      const parts = after.filter((row) => this.#overlap(old, row))
      const isJoined = parts.some((part) => before.some((other) => other !== old && this.#overlap(other, part)))
      if (parts.length > 0 && !isJoined)
        assert.ok(
          parts.some(({ sk }) => sk === old.sk),
          'a version lost its surrogate key',
        )
    }
  }

  /** Whether two rows show one key with the same tracked values at some moment. */
  #overlap(a: Row, b: Row) {
    const { validFrom = 'valid_from', track = ['a', 'b', 'note'], trackExcept = [], fixed = [] } = this.step.options
    const unit = Number(this.step.options.intervals === 'closed')
    const startsBeforeEnd = (x: Row, y: Row) => Number(x[validFrom]) < Number(y.valid_to ?? Infinity) + unit
    const isSame = ['id', 'is_deleted', ...track].every(
      (name) => [...trackExcept, ...fixed].includes(name) || a[name] === b[name],
    )
    return isSame && startsBeforeEnd(a, b) && startsBeforeEnd(b, a)
  }
}
