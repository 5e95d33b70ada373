/**
 * Whatever another engine could do with a table before our commit, it can do afterwards, with the same answers.
 * Spark, delta-rs and DuckDB take turns to write a random table, and we change it. Then five readers filter on each column
 * (neighbours.py), and the first engine writes again. A fault counts as the engine's own if it has it without us too.
 */
import { appendFileSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DeltaTable, type LakemergeError, runSpec, sql } from '../../src/index.js'
import { scratch } from '../support/scratch.js'
import { python, sparkTable } from './peers/client.js'

const TABLES = process.env.LAKEMERGE_FULL ? 500 : 6
const TABLES_A_CALL = 10
const ROWS = 60
const PROGRAM = readFileSync(new URL('neighbours.py', import.meta.url), 'utf8')

/** A row's id, the row of the first table that it has its cells from, and the cells that differ. */
type Expected = [id: number, origin: number, changed: object]

const ids = Array.from({ length: ROWS }, (_, id) => id)
const unchanged = ids.map((id): Expected => [id, id, {}])
const run = (path: string, text: string) => sql(text.replaceAll('$t', sparkTable(path)), { timeZone: 'UTC' })
const shifted = (columns: string[], by: number) =>
  columns.map((name) => (name === 'id' ? `id + ${by} AS id` : name)).join(', ')

const OPERATIONS: Record<string, (path: string, columns: string[]) => Promise<Expected[]>> = {
  async 'update of a note'(path) {
    await run(path, "UPDATE $t SET note = 'new' WHERE id % 5 = 0")
    return ids.map((id) => [id, id, id % 5 ? {} : { note: 'new' }])
  },
  async 'update to null'(path) {
    await run(path, 'UPDATE $t SET c0 = NULL, c1 = NULL WHERE id % 7 = 3')
    return ids.map((id) => [id, id, id % 7 === 3 ? { c0: null, c1: null } : {}])
  },
  async delete(path) {
    await run(path, 'DELETE FROM $t WHERE id % 4 = 1')
    return unchanged.filter(([id]) => id % 4 !== 1)
  },
  async merge(path, columns) {
    await run(
      path,
      `MERGE INTO $t t USING (SELECT ${shifted(columns, 25)} FROM $t WHERE id % 6 = 0) s ON t.id = s.id
      WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *`,
    )
    const moved = ids.filter((id) => id % 6 === 0).map((id): Expected => [id + 25, id, {}])
    return [...unchanged.filter(([id]) => !moved.some(([other]) => other === id)), ...moved]
  },
  async insert(path, columns) {
    await run(path, `INSERT INTO $t (${columns.join(', ')}) SELECT ${shifted(columns, 100)} FROM $t`)
    return [...unchanged, ...ids.map((id): Expected => [id + 100, id, {}])]
  },
  async 'new column'(path, columns) {
    const source = {
      path,
      format: 'delta',
      select: { ...Object.fromEntries(columns.map((name) => [name, name])), id: 'id + 100', added: '1.5D' },
    }
    await runSpec({
      target: { path },
      source,
      write: { mode: 'append' },
      options: { mergeSchema: true, timeZone: 'UTC' },
    })
    return [...unchanged, ...ids.map((id): Expected => [id + 100, id, {}])]
  },
  async optimize(path) {
    const table = DeltaTable.forPath(path)
    const isClustered = (await table.detail()).clusteringColumns.length > 0
    await table.optimize({ zOrderBy: isClustered ? [] : ['note', 'id'], timeZone: 'UTC' })
    return unchanged
  },
}

/**
 * delta-rs and DuckDB store a null struct although its field is NOT NULL. Spark refuses to add such a row, and so do we.
 * That table gets the delete instead.
 */
async function operate(name: string, path: string, { columns, kinds }: Created) {
  try {
    return { operation: name, expected: await OPERATIONS[name](path, columns) }
  } catch (error) {
    const [column, field] = (error as LakemergeError).column?.split('.') ?? []
    if ((error as LakemergeError).code !== 'CONSTRAINT_VIOLATED' || kinds[column] !== 'required' || field !== 'x')
      throw error
    return { operation: 'delete', expected: await OPERATIONS.delete(path, columns) }
  }
}

interface Created {
  readonly engine: string
  readonly columns: string[]
  readonly kinds: Record<string, string>
}

interface Fault {
  readonly who: string
  readonly what: string
  readonly fault: string
  readonly wasThere: boolean
}

const firstSeeds = Array.from({ length: Math.ceil(TABLES / TABLES_A_CALL) }, (_, i) => i * TABLES_A_CALL)

test.each(firstSeeds)(
  'other engines read and write random tables as before, from seed %i',
  { timeout: 600_000 },
  async (first) => {
    const folder = scratch()
    const seeds = Array.from({ length: Math.min(TABLES_A_CALL, TABLES - first) }, (_, i) => first + i)
    const tables = seeds.map((seed) => ({ seed, path: join(folder, `t${seed}`) }))
    const each = <Result>(name: string, calls: object[]) =>
      python<Result[]>(`${PROGRAM}\nresult = [${name}(spark, **call) for call in args["calls"]]`, { calls })
    const created = await each<Created>('create', tables)
    const names = Object.keys(OPERATIONS)
    const checks = []
    const operations: string[] = []
    for (const [i, { seed, path }] of tables.entries()) {
      const { operation, expected } = await operate(names[seed % names.length], path, created[i])
      operations.push(operation)
      checks.push({ seed, path, expected })
    }
    const faults = (await each<Fault[]>('check', checks)).flatMap((found, i) =>
      found.map((fault) => ({
        seed: seeds[i],
        writer: created[i].engine,
        operation: operations[i],
        ...fault,
      })),
    )
    if (process.env.LAKEMERGE_FAULTS)
      appendFileSync(process.env.LAKEMERGE_FAULTS, faults.map((fault) => `${JSON.stringify(fault)}\n`).join(''))
    expect(faults.filter(({ wasThere }) => !wasThere)).toEqual([])
  },
)
