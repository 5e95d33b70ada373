import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as arrow from 'apache-arrow'
import { expect, test } from 'vitest'
import { DeltaTable } from '../../src/index.js'
import { scratch } from '../support/scratch.js'
import { folderOf, open, read, reader } from './support.js'

async function parquetOf(rows: object[]) {
  const folder = scratch()
  await DeltaTable.forPath(folder).write(rows)
  return readFileSync(join(folder, readdirSync(folder).find((name) => name.endsWith('.parquet')) as string))
}

test.each(['file', 'stream'] as const)('an Arrow %s is read whole or refused', async (kind) => {
  const bytes = arrow.tableToIPC(arrow.tableFromArrays({ id: BigInt64Array.of(1n, 2n), name: ['a', 'b'] }), kind)
  expect((await reader('export')(bytes, {}, { chunkBytes: 50 })).rows).toEqual([
    [1n, 'a'],
    [2n, 'b'],
  ])
  for (const size of [0, 30, bytes.length - 12])
    await expect(reader('a.arrow')(bytes.subarray(0, size))).rejects.toMatchObject({ code: 'CORRUPT_FILE' })
})

test('Parquet files may differ only under mergeSchema or a schema', async () => {
  const files = {
    'a.parquet': await parquetOf([{ id: 1, s: { a: 1 } }]),
    'b.parquet': await parquetOf([{ id: 2, s: { b: 'x' }, more: true }]),
  }
  const folder = folderOf(files)
  await expect(read(folder)).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' })
  expect((await read(folder, { mergeSchema: true })).rows).toEqual([
    [1n, { a: 1n, b: null }, null],
    [2n, { a: null, b: 'x' }, true],
  ])
  expect((await read(folder, {}, { schema: 'id INT, more BOOLEAN' })).rows).toEqual([
    [1, null],
    [2, true],
  ])
  const broken = folderOf({ ...files, 'b.parquet': files['b.parquet'].subarray(0, 100) })
  expect(await read(broken, { ignoreCorruptFiles: true })).toMatchObject({ rows: [[1n, { a: 1n }]], skippedFiles: 1 })
})

test('text that a schema makes a timestamp is read in the zone of the option timeZone', async () => {
  const parquet = await parquetOf([{ at: '2026-01-31 12:00:00' }])
  const { rows } = await reader('a.parquet')(parquet, { timeZone: '+01:00' }, { schema: 'at TIMESTAMP' })
  expect(rows).toEqual([['2026-01-31T11:00:00.000000Z']])
})

test('a missing Parquet file that is passed over leaves a blank source', async () => {
  const source = await open(join(scratch(), 'a.parquet'), { ignoreMissingFiles: true }, { target: 'id INT' })
  expect(source).toMatchObject({ isBlank: true, fields: [{ name: 'id' }] })
})

test('an ORC file of no bytes is passed over, wherever it lies among the others', async () => {
  const orc = readFileSync(join(import.meta.dirname, 'formats/fixtures/zlib.orc'))
  const { columns, rows } = await reader('a.orc')(orc)
  expect(await read(folderOf({ '0.orc': '', '1.orc': orc, '2.orc': '' }))).toMatchObject({ columns, rows })
})

test('a column with a type of its own is cast by a merge, but must fit a write, an SCD run or schemaHints', async () => {
  const table = DeltaTable.forPath(scratch())
  await table.write([{ id: 1, code: 0, n: 0 }])
  const rowOf = (id: number) => arrow.tableFromArrays({ id: Int32Array.of(id), code: ['007'], n: Float64Array.of(2.5) })
  await table.merge(rowOf(1), 'source.id = target.id').whenMatchedUpdateAll().execute()
  expect(await table.read().toRows()).toEqual([{ id: 1n, code: 7n, n: 2n }])
  await expect(table.write(rowOf(2), { mode: 'append' })).rejects.toMatchObject({ code: 'TYPE_MISMATCH' })
  await expect(table.scd1(rowOf(3)).keys('id').execute()).rejects.toMatchObject({ code: 'INVALID_VALUE', column: 'n' })
  await expect(read(rowOf(3), { schemaHints: 'n BIGINT' })).rejects.toMatchObject({ code: 'INVALID_VALUE' })
})

test('a Delta table is read at a version, and never as its plain files', async () => {
  const folder = scratch()
  const table = DeltaTable.forPath(folder)
  await table.write([{ id: 1 }, { id: 2 }])
  await table.write([{ id: 3 }], { mode: 'overwrite' })
  expect((await read(folder)).rows).toEqual([[3n]])
  expect((await read(folder, { versionAsOf: '0' }, { format: 'delta', where: 'id > 1' })).rows).toEqual([[2n]])
  expect((await read(folder, { versionAsOf: 0 }, { select: { id: 'id * 2' }, where: 'id = 2' })).rows).toEqual([[2n]])
  await expect(read(folder, {}, { format: 'parquet' })).rejects.toThrow('is a Delta table')
  await expect(read(join(folder, '*.parquet'))).rejects.toThrow('is a Delta table')
})

test('a condition on a Delta table is applied once', async () => {
  const folder = scratch()
  await DeltaTable.forPath(folder).write(Array.from({ length: 4000 }, (_, id) => ({ id })))
  const { rows } = await read(folder, {}, { where: 'rand() < 0.5' })
  expect(Math.abs(rows.length - 2000)).toBeLessThan(400)
})

const ANCIENT = join(import.meta.dirname, 'formats/fixtures/ancient.parquet')

// In the year 1000 the Julian calendar is five days behind.
test.each([
  [{}, '1000-01-06', '1000-01-06'],
  [{ datetimeRebaseMode: 'LEGACY' }, '1000-01-01', '1000-01-06'],
  [{ int96RebaseMode: 'legacy' }, '1000-01-06', '1000-01-01'],
])('an ancient date and INT96 timestamp of a Parquet file under %j', async (options, day, at) => {
  expect((await read(ANCIENT, options)).rows).toEqual([[day, `${at}T12:00:00.000000Z`]])
})

test.each([
  ['datetimeRebaseMode', 'day'],
  ['int96RebaseMode', 'at'],
])('%s EXCEPTION refuses an ancient value', async (option, column) => {
  await expect(read(ANCIENT, { [option]: 'EXCEPTION' })).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT', column })
})
