import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DeltaTable, type JobSpec, runSpec } from '../../src/index.js'
import { type GenerateOptions, generateFiles } from '../../src/testing/index.js'
import { lakemerge } from '../support/command-line.js'
import { scratch } from '../support/scratch.js'
import { sortedRows } from '../support/sorted-rows.js'

const SCHEMA = 'id BIGINT, name STRING, zip STRING, balance DECIMAL(12,2), born DATE, at TIMESTAMP'
const NESTED = `${SCHEMA}, tags ARRAY<STRING>, home STRUCT<city: STRING, floor: INT>, scores MAP<STRING, DOUBLE>, photo BINARY, seen TIMESTAMP_NTZ`
const BUSY = { rows: 60, batches: 3, updates: 0.6, inserts: 0.3, unchanged: 0.2, nulls: 0.15, duplicates: 0.1 }

const generate = (options: Partial<GenerateOptions>) =>
  generateFiles({ out: join(scratch(), 'data'), schema: SCHEMA, ...options })
const linesOf = ({ path }: { path: string }) => readFileSync(path, 'utf8').split('\n').filter(Boolean)
const recordsOf = (file: { path: string }) => linesOf(file).map((line) => JSON.parse(line))

/** The expected file's rows, parsed to the types that the table has. */
async function expectTableIs(target: string, expected: { path: string; rows: number }) {
  const table = DeltaTable.forPath(target)
  const copy = DeltaTable.forPath(join(scratch(), 'expected'))
  await copy.write(table.read({ where: 'false' }))
  await copy.write(expected.path, { mode: 'append' })
  const rows = await table.read().toRows()
  expect(rows).toHaveLength(expected.rows)
  expect(sortedRows(rows)).toEqual(sortedRows(await copy.read().toRows()))
}

const CHANGES = { sequenceBy: 'at', deleteWhen: "op = 'D'", except: 'op' }

test.each<[string, Partial<JobSpec>, Partial<GenerateOptions>]>([
  ['SCD1 with late rows', { scd1: { keys: 'id', ...CHANGES } }, { deletes: 0.2, late: 0.3 }],
  [
    'SCD2 of nested types',
    { scd2: { keys: 'id', ...CHANGES } },
    { deletes: 0.2, late: 0.3, skew: 0.8, format: 'jsonl', schema: `${NESTED}, op STRING` },
  ],
  [
    'SCD2 with its options',
    {
      scd2: {
        keys: ['id', 'zip'],
        ...CHANGES,
        track: ['name'],
        firstFlag: 'is_first',
        flagValues: '0/1',
        openEnd: '9999-12-31',
        ignoreNullUpdates: true,
      },
    },
    { deletes: 0.2, late: 0.3, format: 'parquet' },
  ],
  [
    'SCD2 with conventions',
    {
      scd2: {
        keys: 'id',
        ...CHANGES,
        intervals: 'closed',
        firstFrom: '1900-01-01',
        versionNumber: 'n',
        deletedFlag: 'gone',
        fixed: 'zip',
        flagValues: 'Active/Expired',
      },
    },
    { deletes: 0.2, late: 0.3 },
  ],
  ['SCD2 from snapshots', { scd2: { keys: 'id', missing: 'delete' } }, { deletes: 0.2, schema: SCHEMA }],
  [
    'SCD2 from snapshots with a sequence',
    { scd2: { keys: 'id', missing: 'delete', sequenceBy: 'at' } },
    { deletes: 0.2, schema: SCHEMA },
  ],
  [
    'SCD3',
    { scd3: { keys: 'id', ...CHANGES, track: ['name', 'zip'], changedAt: 'changed' } },
    { deletes: 0.2, late: 0.3 },
  ],
])('running the batches gives the expected table: %s', async (_, operation, options) => {
  const { schema = `${SCHEMA}, op STRING` } = options
  const target = join(scratch(), 'table')
  const { batches, expected } = await generate({
    ...BUSY,
    ...options,
    schema,
    spec: { target, source: 'unused', ...operation },
  })
  const [[kind, settings]] = Object.entries(operation)
  for (const { path, effectiveAt } of batches) {
    await runSpec({ target, source: { path, schema }, [kind]: { ...(settings as object), effectiveAt } })
  }
  await expectTableIs(target, expected)
})

test('the command writes a spec that runs the snapshots as it says', async () => {
  const out = join(scratch(), 'data')
  const { stdout } = await lakemerge([
    'generate',
    '--schema',
    SCHEMA,
    '--snapshots',
    '--rows',
    '40',
    '--batches',
    '2',
    '--out',
    out,
    '--json',
  ])
  const { batches, expected, spec } = JSON.parse(stdout)
  expect(readdirSync(out).sort()).toEqual([
    'batch-000.csv',
    'batch-001.csv',
    'batch-002.csv',
    'expected.csv',
    'spec.yaml',
  ])
  for (const { path, effectiveAt } of batches) {
    expect(await lakemerge(['run', spec, '--source', path, '--effective-at', effectiveAt])).toMatchObject({ status: 0 })
  }
  await expectTableIs(join(out, 'table'), expected)
})

test("the command takes the columns and the format from a spec's source", async () => {
  const folder = scratch()
  writeFileSync(join(folder, 'rows.jsonl'), '{"code": "a", "version": 1, "gone": false}\n')
  writeFileSync(
    join(folder, 'job.yaml'),
    'target: t\nsource: rows.jsonl\nscd1: { keys: code, sequenceBy: version, deleteWhen: gone }\n',
  )
  const { stdout } = await lakemerge([
    'generate',
    join(folder, 'job.yaml'),
    '--deletes',
    '1',
    '--late',
    '0',
    '--rows',
    '5',
    '--out',
    join(folder, 'data'),
    '--json',
  ])
  const { batches } = JSON.parse(stdout)
  expect(recordsOf(batches[0])[0]).toEqual({ code: 'K0000000001', version: expect.any(Number), gone: false })
  expect(
    new Set(
      recordsOf(batches[1])
        .filter(({ gone }) => gone)
        .map(({ code }) => code),
    ).size,
  ).toBe(5)
})

test('a seed decides the files', async () => {
  const contents = async (seed: number) => (await generate({ seed, rows: 50 })).batches.map(linesOf)
  expect(await contents(7)).toEqual(await contents(7))
  expect(await contents(7)).not.toEqual(await contents(8))
})

const NONE = { updates: 0, inserts: 0, deletes: 0, unchanged: 0, nulls: 0, duplicates: 0, late: 0 }
const measured = async (rates: object) =>
  (
    await generate({
      ...NONE,
      ...rates,
      schema: 'id INT, city STRING, at INT',
      sequenceBy: 'at',
      format: 'jsonl',
      rows: 4000,
      batches: 1,
    })
  ).batches.map(recordsOf)

test.each<[string, (first: Record<string, unknown>[], next: Record<string, unknown>[]) => unknown[]]>([
  ['updates', (first, next) => next.filter(({ id, city }) => city !== first[Number(id) - 1].city)],
  ['unchanged', (first, next) => next.filter(({ id, city }) => city === first[Number(id) - 1].city)],
  ['inserts', (_, next) => next.filter(({ id }) => Number(id) > 4000)],
  ['deletes', (_, next) => next.filter(({ op }) => op === 'D')],
  ['nulls', (first) => first.filter(({ city }) => city === null)],
  ['duplicates', (first) => first.slice(4000)],
  ['late', (_, next) => next.filter(({ at }) => Number(at) <= 1000)],
])('the rate of %s is kept', async (name, counted) => {
  const [first, next] = await measured({ [name]: 0.25 })
  expect(counted(first, next).length / 4000).toBeCloseTo(0.25, 1)
})

test('skew gathers the changes on few keys', async () => {
  const shareOfBusiest = async (skew: number) => {
    const [, next] = await measured({ updates: 1, skew })
    const counts = new Array(4001).fill(0)
    for (const { id } of next) counts[id]++
    return (
      counts
        .sort((a, b) => b - a)
        .slice(0, 40)
        .reduce((sum, count) => sum + count) / next.length
    )
  }
  expect(await shareOfBusiest(0)).toBeLessThan(0.02)
  expect(await shareOfBusiest(0.9)).toBeGreaterThan(0.25)
})

test.each<[Partial<GenerateOptions>, RegExp]>([
  [{ late: 0.1 }, /"late" needs sequenceBy/],
  [{ updates: 2 }, /updates.*from 0 to 1/],
  [{ keys: 'idd' }, /no column "idd"/],
  [{ schema: NESTED }, /CSV cannot hold the column "tags"/],
  [{ schema: 'id TINYINT, name STRING' }, /different values for the column "id"/],
  [{ schema: undefined }, /neither a spec nor a schema/],
  [{ spec: { target: 't', source: 's.csv', write: {} } }, /spec with "write"/],
  [{ spec: { target: 't', source: 's.csv', scd1: { keys: 'id' } }, kind: 'scd2' }, /exclude each other/],
])('%j is refused', (options, message) => expect(generate(options)).rejects.toThrow(message))

test.each([{ validTo: `\${end}` }, { deleteWhen: 'name = :gone' }])('the variable in %j is refused', (options) =>
  expect(generate({ spec: { target: 't', source: 's.csv', scd2: { keys: 'id', ...options } } })).rejects.toMatchObject({
    code: 'MISSING_VARIABLE',
    hint: expect.stringContaining('generateFiles takes no variables'),
  }),
)

test('a folder that holds files is left alone', async () => {
  const out = scratch()
  writeFileSync(join(out, 'expected.csv'), 'mine')
  await expect(generate({ out })).rejects.toThrow(/already holds files/)
  expect(readFileSync(join(out, 'expected.csv'), 'utf8')).toBe('mine')
})
