import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { parquetReadObjects } from 'hyparquet'
import { expect, test } from 'vitest'
import { DOUBLE, field, INTEGER, LONG, STRING, structType } from '../../dsl/types.js'
import { compareValues } from '../../src/columns/compare.js'
import { columnFrom, valuesOf } from '../../src/columns/values.js'
import { conform } from '../../src/parquet/projection.js'
import { ParquetReader } from '../../src/parquet/reader.js'
import { readWithWasm } from '../../src/parquet/wasm.js'
import { ParquetWriter } from '../../src/parquet/writer.js'
import { newRun } from '../../src/run/run.js'
import { openStorage } from '../../src/storage/open.js'
import { anyRows, batchOf } from '../support/random-columns.js'
import { scratch } from '../support/scratch.js'

const run = newRun(openStorage())

async function written(location, fields, rows) {
  const writer = new ParquetWriter(run, location, fields)
  await writer.write(batchOf(fields, rows))
  const result = await writer.close()
  return { ...result, reader: await ParquetReader.open(run, { location }) }
}

function rowsOf({ columns, length }) {
  const values = columns.map(valuesOf)
  return Array.from({ length }, (_, row) => values.map((column) => column[row]))
}

function expectBounds(range, values) {
  const present = values.filter((value) => value !== null)
  if (range.nullCount !== undefined) expect(range.nullCount).toBe(values.length - present.length)
  if (range.min !== undefined) expect(present.filter((value) => compareValues(value, range.min) < 0)).toEqual([])
  if (range.max !== undefined) expect(present.filter((value) => compareValues(value, range.max) > 0)).toEqual([])
}

test('any rows come back whole, in any selection, and the same through parquet-wasm', async () => {
  const location = join(scratch(), 'a.parquet')
  const property = fc.asyncProperty(anyRows, fc.array(fc.nat()), async ({ fields, rows }, wanted) => {
    const { reader, range } = await written(location, fields, rows)
    expect(reader.fields).toEqual(fields)
    expect(rowsOf(await reader.read(0))).toEqual(rows)
    const picked = Int32Array.from(wanted, (row) => row % rows.length)
    expect(rowsOf(await reader.read(0, fields, picked))).toEqual([...picked].map((row) => rows[row]))
    for (const [i, stored] of reader.columns.entries()) {
      const values = rows.map((row) => row[i])
      const { chunks, calendar } = await reader.load(0, stored)
      const column = conform(stored, readWithWasm(stored, chunks, rows.length), stored.type, calendar)
      expect(valuesOf(column)).toEqual(values)
      expectBounds(range([stored.name]), values)
      expectBounds(reader.range(0, [fields[i]]), values)
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 150 })
})

test('a copied row group has its patches, and true bounds', async () => {
  const folder = scratch()
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 50 })
  const property = fc.asyncProperty(anyRows, edits, fc.nat(), async ({ fields, rows }, pairs, columnMask) => {
    const { reader } = await written(join(folder, 'old.parquet'), fields, rows)
    const sourceOf = new Map(pairs.map(([row, from]) => [row % rows.length, from % rows.length]))
    const isPatched = (i) => (columnMask >> i) & 1
    const writer = new ParquetWriter(run, join(folder, 'new.parquet'), fields)
    await writer.copy({ reader, group: 0 }, fields, (i) => {
      const values = columnFrom(
        fields[i].type,
        [...sourceOf.values()].map((from) => rows[from][i]),
      )
      return isPatched(i) ? [{ rows: Int32Array.from(sourceOf.keys()), values }] : []
    })
    const { file, range } = await writer.close()
    const expected = rows.map((row, at) =>
      row.map((value, i) => (isPatched(i) ? rows[sourceOf.get(at) ?? at][i] : value)),
    )
    expect(rowsOf(await (await ParquetReader.open(run, file)).read(0))).toEqual(expected)
    for (const [i, { name }] of fields.entries())
      expectBounds(
        range([name]),
        expected.map((row) => row[i]),
      )
  })
  await fc.assert(property, { seed: 2, numRuns: 150 })
})

test('another reader agrees on a file of several row groups and pages', async () => {
  const location = join(scratch(), 'large.parquet')
  const fields = [field('id', LONG), field('text', STRING), field('few', STRING), field('x', DOUBLE)]
  const rowAt = (i) => [BigInt(i), i % 7 ? `${(i * 7919) % 100_003} é ${i}` : null, `kind ${i % 300}`, i / 8]
  const rows = Array.from({ length: 300_000 }, (_, i) => rowAt(i))
  const { reader } = await written(location, fields, rows)
  expect(reader.rowGroups.map(({ rowCount }) => rowCount)).toEqual([262_144, 37_856])
  const theirs = await parquetReadObjects({ file: new Uint8Array(readFileSync(location)).buffer })
  expect(theirs.findIndex((row, i) => Object.values(row).some((value, at) => value !== rows[i][at]))).toBe(-1)
  expect(theirs).toHaveLength(rows.length)
  const picked = [5, 65_535, 65_536, 140_000, 262_143]
  expect(rowsOf(await reader.read(0, fields, Int32Array.from(picked)))).toEqual(picked.map(rowAt))
})

test('fields are found by name or id, widened, and null where the file lacks them', async () => {
  const withId = (each, id) => ({ ...each, metadata: { 'parquet.field.id': id } })
  const fields = [withId(field('n', INTEGER), 1), field('s', structType([field('a', INTEGER), field('b', STRING)]))]
  const { reader } = await written(join(scratch(), 'a.parquet'), fields, [
    [1, [2, 'x']],
    [null, null],
  ])
  const wanted = [
    withId(field('renamed', LONG), 1),
    field('S', structType([field('b', STRING), field('c', LONG), field('A', DOUBLE)])),
    field('s', structType([field('new', LONG)])),
    field('absent', STRING),
  ]
  expect(rowsOf(await reader.read(0, wanted))).toEqual([
    [1n, ['x', null, 2], [null], null],
    [null, null, null, null],
  ])
  await expect(reader.read(0, [field('n', STRING)])).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH', column: 'n' })
})

test('a patch of many different values keeps the bounds exact, whether or not it replaces one', async () => {
  const folder = scratch()
  const fields = [field('id', LONG), field('text', STRING), field('x', DOUBLE), field('n', INTEGER)]
  const rowOf = (n) => [BigInt(n), `text ${String(n + 100_000).padStart(7, '0')}${'x'.repeat(n & 3)}`, n / 4, n]
  const rows = Array.from({ length: 45_000 }, (_, i) => rowOf(i))
  const { reader } = await written(join(folder, 'old.parquet'), fields, rows)
  const patches = [
    { 5: 7, 19999: 50_000, 20000: -3, 44998: 1 },
    { 0: 9, 44999: 8 },
    { 30000: 2, 30001: 3 },
  ]
  for (const patch of patches) {
    const writer = new ParquetWriter(run, join(folder, 'new.parquet'), fields)
    const { columns } = batchOf(fields, Object.values(patch).map(rowOf))
    await writer.copy({ reader, group: 0 }, fields, (i) => [
      { rows: Int32Array.from(Object.keys(patch), Number), values: columns[i] },
    ])
    const { file, range } = await writer.close()
    const numbers = rows.map((_, i) => patch[i] ?? i)
    const found = rowsOf(await (await ParquetReader.open(run, file)).read(0))
    expect(found.map(String).join()).toBe(numbers.map(rowOf).map(String).join())
    const [least, greatest] = [Math.min, Math.max].map((choose) => rowOf(choose(...numbers)))
    expect(fields.map(({ name }) => [range([name]).min, range([name]).max].map(String))).toEqual(
      least.map((min, i) => [min, greatest[i]].map(String)),
    )
  }
})
