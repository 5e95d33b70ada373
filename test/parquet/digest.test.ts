import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseSchema } from '../../dsl/expression/parse.js'
import { sliceRows } from '../../src/columns/batch.js'
import { rowComparator } from '../../src/columns/keys/compare.js'
import { digestRows } from '../../src/parquet/read/digest.js'
import { ParquetReader } from '../../src/parquet/read/reader.js'
import { writeParquet } from '../../src/parquet/write/writer.js'
import { newRun } from '../../src/run/run.js'
import { DigestIndex } from '../../src/scd/match/digest-index.js'
import { LocalStorage } from '../../src/storage/local.js'
import { anyRows, batchOf } from '../support/random-columns.js'
import { scratch } from '../support/scratch.js'

const SEED = Uint8Array.from({ length: 16 }, (_, i) => i)
const run = newRun(new LocalStorage())

const spelled = ({ buffer }: Int32Array) => Buffer.from(buffer).toString('hex').match(/.{32}/g) ?? []
const digestsOf = ({ columns, length }) => spelled(digestRows(SEED, [columns], length))

test("a row's digest is SipHash-1-3 of its values", () => {
  const words = new BigInt64Array(Uint8Array.from({ length: 256 }, (_, i) => i).buffer)
  const fields = parseSchema([...words.keys()].map((i) => `c${i} BIGINT`).join())
  // From OpenSSL 3.0: `openssl mac SIPHASH` of the bytes 0 to 255, with size:16, c-rounds:1 and d-rounds:3.
  expect(digestsOf(batchOf(fields, Array(70).fill([...words])))).toEqual(
    Array(70).fill('f56c8b243a0c025a6a687aa2b99c707a'),
  )
})

test('rows share a digest only if they are equal, and always if they hold no map', () => {
  const property = fc.property(anyRows, fc.array(fc.nat(), { maxLength: 40 }), ({ fields, rows }, picks) => {
    // Rows that are made of each other's values often differ in one place only.
    const mixed = picks.map((pick) => fields.map((_, i) => rows[(pick >> (2 * i)) % Math.min(3, rows.length)][i]))
    const all = batchOf(fields, [...rows.slice(0, 20), ...mixed])
    const batch = sliceRows(all, 1, all.length)
    const [digests, compare] = [digestsOf(batch), rowComparator(batch.columns, batch.columns)]
    const hasMap = JSON.stringify(fields).includes('"map"')
    for (const [i, digest] of digests.entries()) {
      const odd = digests.findIndex((other, j) =>
        other === digest ? compare(i, j) !== 0 : !hasMap && compare(i, j) === 0,
      )
      expect(odd).toBe(-1)
    }
  })
  fc.assert(property, { seed: 1, numRuns: 200 })
})

const MARK = BigInt.asIntN(64, 0x9e3779b97f4a7c15n)
test.each([
  ['a STRING, b STRING', ['ab', 'c'], ['a', 'bc'], ['', null], [null, ''], ['\0', ''], ['', ''], ['abcd\0', '']],
  ['a BIGINT, b BIGINT', [null, 0n], [0n, null], [MARK, 0n], [MARK, 1n], [MARK, null], [null, MARK], [0n, 0n]],
  ['a ARRAY<INT>, b ARRAY<INT>', [[1], [2]], [[1, 2], []], [[], null], [null, []], [[null], []], [[0], []]],
  ['a STRUCT<x: INT>', [null], [[null]], [[0]]],
  ['a DECIMAL(38,0)', [1n], [1n << 64n], [(1n << 120n) + 1n], [-1n]],
])('rows of %s that look alike differ', (schema, ...rows) => {
  expect(new Set(digestsOf(batchOf(parseSchema(schema), rows))).size).toBe(rows.length)
})

test('both zeros are one value, and the seed counts', () => {
  const batch = batchOf(parseSchema('a DOUBLE, b FLOAT'), [
    [0, -0],
    [-0, 0],
  ])
  expect(new Set(digestsOf(batch)).size).toBe(1)
  expect(spelled(digestRows(new Uint8Array(16), [batch.columns], 2))).not.toEqual(digestsOf(batch))
})

test('the rows of a file have the digests of their columns', async () => {
  const location = join(scratch(), 'a.parquet')
  const property = fc.asyncProperty(anyRows, fc.nat(), async ({ fields, rows }, mask) => {
    const reader = await ParquetReader.open(run, await writeParquet(run, location, fields, [batchOf(fields, rows)]))
    for (const picked of [undefined, Int32Array.from(rows.keys()).filter((row) => (mask >> row) & 1)]) {
      const { columns, length } = await reader.read(0, fields, picked)
      const inTwo = (all) => [all.slice(0, 1), all.slice(1)]
      expect(await reader.digest(0, SEED, inTwo(fields), picked)).toEqual(digestRows(SEED, inTwo(columns), length))
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 100 })
})

test('a column that is widened or absent has the digests of what is read', async () => {
  const old = parseSchema('n INT, x FLOAT, d DECIMAL(5,1)')
  const file = await writeParquet(run, join(scratch(), 'a.parquet'), old, [batchOf(old, [[-7, 0.5, 12n]])])
  const wide = parseSchema('n BIGINT, x DOUBLE, d DECIMAL(7,2), added STRING')
  const digests = await (await ParquetReader.open(run, file)).digest(0, SEED, [wide])
  expect(spelled(digests)).toEqual(digestsOf(batchOf(wide, [[-7n, 0.5, 120n, null]])))
})

test('the index tells digests apart by any of their words', () => {
  const word = fc.constantFrom(2, 1, -1, 1 << 30, 63)
  const digests = fc.array(fc.tuple(word, word, word, word), { maxLength: 600, size: 'max' })
  const pairsOf = (firsts, second) => Int32Array.from(firsts.flatMap((first, i) => [...first, 0, 0, 0, second(i)]))
  const property = fc.property(digests, digests, (given, others) => {
    const index = new DigestIndex(given.length)
    const slots = index.add(pairsOf(given, () => 0))
    const names = given.map(String)
    expect(index.hasDuplicates).toBe(new Set(names).size < names.length)
    expect(new Set(slots).size).toBe(new Set(names).size)
    const expected = others.map((each) => slots[names.indexOf(String(each))] ?? -1)
    const found = index.find(pairsOf(others, (i) => i % 2))
    expect([...found.slots]).toEqual(expected)
    expect([...found.isSame]).toEqual(expected.map((slot, i) => Number(slot >= 0 && i % 2 === 0)))
  })
  fc.assert(property, { seed: 1, numRuns: 50 })
})
