/**
 * Random SCD scenarios. Each is the life of a few keys under one seed. Those with the same options share a table, since
 * a statement costs Spark the same for one key as for many.
 */
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect } from 'vitest'
import { DeltaTable, LakemergeError } from '../../../src/index.js'
import { scratch } from '../../support/scratch.js'
import { countsOf, failureOf, type Job, rowsOf, run } from './compare.js'

const changes = { keys: ['scenario', 'id'], deleteWhen: "op = 'D'", except: ['op', 'tie'], sequenceBy: 'at' }
const tied = { ...changes, except: ['op'], sequenceBy: ['at', 'tie'] }
const unsequenced = { ...changes, except: ['op', 'tie', 'at'], sequenceBy: undefined, duplicates: 'last' }
const hidden = { ...changes, except: ['op', 'tie', 'at'] }
const forgetting = { remember: '0.001 seconds' }

const snapshots = { missing: 'delete' }

/** What is done besides loading batches. */
interface Manner {
  /** Another writer changes rows between the batches. */
  readonly edits?: true
  /** Each batch's further options, in turn. */
  readonly turns?: readonly object[]
  /** All rows of a batch have its moment as their sequence. */
  readonly dated?: true
  /** Records omit the fields that are null. */
  readonly omits?: true
  readonly select?: object
}

const byCity = [{ scope: "c = 'p'" }, { scope: "c = 'q'" }, { scope: "c = 'p'" }, { missing: 'keep' }]
const withEvents = [{}, {}, { missing: 'keep' }]
const keeping = { deletedFlag: 'gone', fixed: ['b'] }
const spelt = { intervals: 'closed', versionNumber: 'n', hashKey: 'hash', firstFrom: -1, flagValues: 'Active/Expired' }

export const KINDS: Record<string, { scd1?: object; scd2?: object; scd3?: object } & Manner> = {
  'SCD2, sequence not stored': { scd2: { ...hidden, track: ['a', 'b'], firstFlag: 'is_first', surrogateKey: 'sk' } },
  'SCD3, nulls as before': { scd3: { ...tied, track: ['a', 'b'], changedAt: 'changed', ignoreNullUpdates: true } },
  SCD1: { scd1: changes },
  'SCD1, nulls as before': { scd1: { ...changes, ignoreNullUpdates: ['a', 'c'], duplicates: 'first' } },
  'SCD2, all tracked': { scd2: { ...changes, openEnd: 999, flagValues: 'Y/N', duplicates: 'last' } },
  'SCD2, ties': { scd2: { ...tied, track: ['a'], ignoreNullUpdates: ['a', 'c'], flagValues: '0/1' } },
  'SCD2, ties not stored': { scd2: { ...tied, except: ['op', 'tie'], trackExcept: ['c'], currentFlag: null } },
  'SCD2, untracked kept': { scd2: { ...changes, track: ['a'], untracked: 'keep', validFrom: 'at' } },
  'SCD2, snapshots': { scd2: { ...hidden, track: ['a', 'b'], missing: 'delete', scope: 'id < 2' } },
  'SCD1, snapshots': { scd1: { ...changes, missing: 'delete' } },
  'SCD2, no sequence': { scd2: { ...unsequenced, track: ['a'], missing: 'delete', ignoreNullUpdates: ['b'] } },
  'SCD1, no sequence': { scd1: { ...unsequenced, ignoreNullUpdates: true } },
  'SCD3, no sequence': { scd3: { ...unsequenced, track: ['a'], changedAt: 'changed', ignoreNullUpdates: ['a'] } },
  'SCD2, forgetting': { scd2: { ...changes, ...forgetting, track: ['a'], ignoreNullUpdates: ['c'] } },
  'SCD3, forgetting': { scd3: { ...changes, ...forgetting, track: ['a'], changedAt: 'changed' } },
  'SCD2, forgetting ties': { scd2: { ...tied, ...forgetting, track: ['a'], ignoreNullUpdates: true } },
  'SCD2, forgetting, untracked kept': {
    scd2: { ...tied, ...forgetting, track: ['a'], untracked: 'keep', ignoreNullUpdates: ['c'] },
  },
  'SCD3, forgetting ties': {
    scd3: { ...tied, ...forgetting, track: ['a'], changedAt: 'changed', ignoreNullUpdates: true },
  },
  'SCD2, snapshots with ties': { scd2: { ...tied, track: ['a', 'b'], missing: 'delete' } },
  'SCD2, edited by others': { scd2: { ...tied, track: ['a', 'b'], ignoreNullUpdates: ['b'] }, edits: true },
  'SCD3, edited by others': { scd3: { ...changes, track: ['a'] }, edits: true },
  'SCD2, snapshots and events': { scd2: { ...changes, ...snapshots, track: ['a'] }, turns: withEvents },
  'SCD2, scopes that keys move between': {
    scd2: { ...changes, ...snapshots, track: ['a', 'c'], ignoreNullUpdates: ['c'] },
    turns: byCity,
  },
  'SCD1, scopes that keys move between': { scd1: { ...changes, ...snapshots }, turns: byCity },
  'SCD1, partial snapshots': { scd1: { ...hidden, ...snapshots, absent: 'keep' }, turns: withEvents, omits: true },
  'SCD3, dated exports': { scd3: { ...changes, ...snapshots, track: ['a'], changedAt: 'changed' }, dated: true },
  'SCD2, dated exports, edited by others': {
    scd2: { ...hidden, ...snapshots, track: ['a'] },
    dated: true,
    edits: true,
  },
  'SCD2, forgetting snapshots': { scd2: { ...changes, ...snapshots, ...forgetting, track: ['a'] } },
  'SCD2, a scope of two partial columns': {
    scd2: { ...changes, ...snapshots, track: ['a', 'c'], ignoreNullUpdates: ['a', 'c'] },
    turns: [
      { scope: "c = 'p' OR a = 'y'" },
      { scope: "c = 'q' OR a IS NULL" },
      { scope: "c IS NULL OR exists(array('x'), value1 -> value1 = a)" },
      { missing: 'keep' },
    ],
  },
  'SCD2, another track': { scd2: { ...hidden, track: ['a'] }, turns: [{}, { track: ['a', 'b'] }], omits: true },
  'SCD2, every spelling, null keys': {
    scd2: { ...changes, ...spelt, track: ['a'], nullKeys: true, openEnd: 999 },
    turns: [1, 2, 3, 4].map((run) => ({ onClose: { closed_by: run } })),
    select: ['*', { id: 'nullif(id, 0)' }],
  },
  'SCD2, deleted versions, a hidden start': {
    scd2: { ...hidden, ...keeping, ...spelt, track: ['a'], ignoreNullUpdates: ['c'], duplicates: 'last' },
  },
  'SCD2, deleted versions, snapshots and events': {
    scd2: { ...tied, ...snapshots, ...keeping, track: ['a'], firstFrom: -1 },
    turns: withEvents,
  },
  'SCD2, deleted versions, edited by others': { scd2: { ...changes, ...keeping, track: ['a'] }, edits: true },
  'SCD2, conventions, forgetting': { scd2: { ...changes, ...keeping, ...forgetting, track: ['a'], firstFrom: -1 } },
  'SCD1, deleted rows': { scd1: { ...changes, ...keeping, surrogateKey: 'sk', flagValues: 'Y/N' } },
  'SCD1, deleted rows, snapshots and events': { scd1: { ...changes, ...snapshots, ...keeping }, turns: withEvents },
  'SCD1, fixed columns, no sequence': { scd1: { ...unsequenced, ...snapshots, fixed: ['a'] }, turns: byCity },
  'SCD3, deleted rows, edited by others': {
    scd3: { ...changes, ...keeping, track: ['a'], changedAt: 'changed', duplicates: 'first' },
    edits: true,
  },
  'SCD2, fields of a struct as before': {
    scd2: { ...changes, ...snapshots, except: ['op', 'tie', 'a', 'b', 'c'], ignoreNullUpdates: ['s.a', 's.inner.c'] },
    turns: [{ missing: 'keep' }, { scope: "s.inner.c = 'p'" }, { missing: 'keep' }, {}],
    select: ['*', { s: "if(tie + id = 0, NULL, named_struct('a', a, 'inner', named_struct('b', b, 'c', c)))" }],
  },
}

const SCHEMA = 'scenario INT, id INT, a STRING, b INT, c STRING, at BIGINT, tie INT, op STRING'

const event = fc.record({
  id: fc.nat(2),
  a: fc.constantFrom('x', 'x', 'y', null),
  b: fc.constantFrom(1, 1, 1, 2, null),
  c: fc.constantFrom('p', 'q', null),
  at: fc.nat(9),
  tie: fc.nat(1),
  op: fc.constantFrom('U', 'U', 'U', 'D'),
})

/** Later batches reach further, and back to the start. Some rows are sent again. */
function batchesOf(scenario: number, count: number) {
  const lists = fc.sample(fc.array(event, { minLength: 2, maxLength: 7 }), {
    seed: scenario,
    numRuns: count,
    unbiased: true,
  })
  const fresh = lists.map((rows, i) =>
    rows.map((row) => ({ scenario, ...row, at: Math.round(row.at * (i + 1) * 0.7) })),
  )
  return fresh.map((rows, i) => [...rows, ...(fresh[i - 1] ?? []).filter((_, row) => row % 2 === 0)])
}

export interface Trial {
  readonly engine: string
  readonly seeds: readonly number[]
  readonly batches: number
  /** For each further table, which batches the engine runs. */
  readonly tables: readonly ((batch: number) => boolean)[]
  /** How many of the rows that a local run refuses are tried on the engine too. */
  readonly refusals: number
}

/** The third batch is a backfill, and the fourth corrects the second. */
const MOMENTS = [7, 21, 14, 21, 28, 7, 35, 14, 42]

/** After each batch, every table has the rows, the counts and the warnings of the one that is only run locally. */
export async function tryKind(name: string, { engine, seeds, batches, tables: usesEngine, refusals }: Trial) {
  const { edits, turns = [{}], dated, omits, select, ...operation } = KINDS[name]
  const [[kind, usual]] = Object.entries(operation) as [string, Record<string, unknown>][]
  const folder = scratch()
  const [reference, ...tables] = ['local', ...usesEngine.keys()].map((each) => join(folder, String(each)))
  const scenarios = seeds.map((seed) => batchesOf(seed, batches))
  const codes: string[] = []
  for (let batch = 0; batch < batches; batch++) {
    const options = { ...usual, ...turns[batch % turns.length] }
    const isSnapshot = options.missing === 'delete'
    const effectiveAt = options.sequenceBy && !isSnapshot ? undefined : MOMENTS[batch]
    const jobOf = (rows: object[]) => {
      const data = rows.map((row) =>
        Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null || !omits)),
      )
      return { source: { data, schema: SCHEMA, select }, [kind]: { ...options, effectiveAt } } as Job
    }
    let rows = scenarios.flatMap((each) => each[batch]).map((row) => (dated ? { ...row, at: MOMENTS[batch] } : row))
    let expected = await run(reference, jobOf(rows)).catch((error) => error)
    while (expected instanceof LakemergeError) {
      const { key, code } = expected
      if (key === undefined) throw expected
      const isRefused = ({ scenario, id }: (typeof rows)[0]) => scenario === key.scenario && id === (key.id ?? 0)
      if (!isSnapshot && codes.filter((each) => each === code).length < refusals && batch > 0 && usesEngine[0](batch)) {
        codes.push(code)
        const error = await failureOf(run(tables[0], jobOf(rows.filter(isRefused)), engine))
        expect(error.key, error.message).toEqual(key)
        // A key may have both faults, and either may be found first.
        expect([code, 'DUPLICATE_KEY'], error.message).toContain(error.code)
      }
      // A snapshot can be refused for a key that it lacks, and no row can be left out to mend that.
      if (!rows.some(isRefused)) break
      rows = rows.toSpliced(rows.findLastIndex(isRefused), 1)
      expected = await run(reference, jobOf(rows)).catch((error) => error)
    }
    for (const [i, table] of tables.entries()) {
      const running = run(table, jobOf(rows), usesEngine[i](batch) ? engine : 'local')
      const where = `batch ${batch} of table ${i}`
      if (expected instanceof LakemergeError) {
        expect((await failureOf(running)).code, where).toBe(expected.code)
        continue
      }
      const result = await running
      expect(await rowsOf(table, ['sk']), where).toEqual(await rowsOf(reference, ['sk']))
      const [entries, needed] = [await ledgerOf(table, kind, usual), await ledgerOf(reference, kind, usual)]
      // Among several scopes, an engine may record that a snapshot lacks a key although its silence says so too.
      const maySpare = (entry: string) =>
        entry.startsWith('kind,absent')
          ? turns.some((each) => 'scope' in each)
          : // It may also record a snapshot's row that repeats an event whose cells SCD1 has blanked.
            kind === 'scd1' && 'fixed' in usual && /^kind,upsert snapshot,\d/.test(entry)
      const isSpare = (entry: string) => maySpare(entry) && !needed.includes(entry)
      expect(
        entries.filter((entry) => !isSpare(entry)),
        where,
      ).toEqual(needed)
      expect(countsOf(result), where).toEqual(countsOf(expected))
      if (options.surrogateKey) await expectUniqueKeys(table)
    }
    for (const table of edits ? [reference, ...tables] : []) {
      await DeltaTable.forPath(table).update({
        condition: `(scenario + id) % 4 = ${batch}`,
        set: { a: "'x'", b: 'NULL' },
      })
      await DeltaTable.forPath(table).delete(`(scenario + id) % 7 = ${batch} AND c = 'p'`)
    }
    await sleep(5)
  }
  return codes
}

/** Without what the engines are free to choose: marks, the cells that an entry lacks, and a date outside SCD2. */
async function ledgerOf(table: string, kind: string, { sequenceBy }: Record<string, unknown>) {
  const entries = await rowsOf(join(table, '_lakemerge', 'ledger'), [
    'arrived',
    'ahead',
    'past',
    ...(kind === 'scd2' ? [] : ['date']),
  ])
  const given = (cells: [string, string][]) =>
    cells.filter(([name]) => Object.fromEntries(cells).given?.[Number(name.slice(1)) - 1] !== '0').join(' ')
  // A void entry hides its key's moment, whatever its tie-breaker.
  const telling = (cells: [string, string][]) =>
    cells[0][1] === 'void' && Array.isArray(sequenceBy)
      ? cells.filter(([name]) => /^(?:kind|date|c3|c4)$/.test(name))
      : cells
  return entries.map((entry) => given(telling(JSON.parse(entry)))).sort()
}

async function expectUniqueKeys(table: string) {
  const keys = (await DeltaTable.forPath(table).read().toRows()).map(({ sk }) => sk)
  expect(new Set(keys.filter((key) => key !== null)).size).toBe(keys.length)
}
