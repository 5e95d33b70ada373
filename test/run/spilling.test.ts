import { join } from 'node:path'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { parseSchema } from '../../dsl/expression/parse.js'
import { type Batch, batchBytes, sliceRows } from '../../src/columns/batch.js'
import { release } from '../../src/columns/bytes.js'
import { valuesOf } from '../../src/columns/values.js'
import { BatchStore } from '../../src/run/batch-store.js'
import { partitionInOrder } from '../../src/run/ordered-partitions.js'
import { newRun } from '../../src/run/run.js'
import { LocalStorage } from '../../src/storage/local.js'
import { anyRows, batchOf } from '../support/random-columns.js'
import { scratch } from '../support/scratch.js'

const FIELDS = parseSchema('key STRING, arrival INT')
const valuesIn = ({ columns }: Batch) => columns.map(valuesOf)

test('a slice of any columns comes back from the temporary file as it was', async () => {
  const property = fc.asyncProperty(anyRows, fc.nat(), async ({ fields, rows }, skipped) => {
    const store = new BatchStore(-1)
    const whole = batchOf(fields, rows)
    const batches = [whole, sliceRows(whole, skipped % (rows.length + 1), rows.length)]
    for (const batch of batches) await store.add(batch)
    for (const [id, batch] of batches.entries()) expect(valuesIn(await store.get(id))).toEqual(valuesIn(batch))
    await store.close()
  })
  await fc.assert(property, { seed: 1, numRuns: 150 })
})

test('without a temporary folder, batches stay in memory as far as the budget allows', async () => {
  vi.stubEnv('TMPDIR', join(scratch(), 'absent'))
  onTestFinished(() => void vi.unstubAllEnvs())
  const batch = batchOf(FIELDS, [['a', 1]])
  const store = new BatchStore(2 * batchBytes(batch), 0)
  await store.add(batch)
  expect(valuesIn(await store.get(await store.add(batch)))).toEqual([['a'], [1]])
  await expect(store.add(batch)).rejects.toMatchObject({ code: 'STORAGE_FAILED' })
})

test('a released buffer is empty at once', () => {
  const buffers = [new ArrayBuffer(1 << 20), new ArrayBuffer(8)]
  for (const buffer of buffers) release([buffer])
  expect(buffers.map(({ byteLength }) => byteLength)).toEqual([0, 0])
})

async function partitionsOf(keys: number[], batchRows: number, memoryLimit: number) {
  const all = batchOf(
    FIELDS,
    keys.map((key, arrival) => [`k${key}`, arrival]),
  )
  async function* batches() {
    for (let at = 0; at < keys.length; at += batchRows) yield sliceRows(all, at, Math.min(keys.length, at + batchRows))
  }
  const run = newRun(new LocalStorage(), { memoryLimit })
  const arrivals: number[][] = []
  for await (const { rows } of partitionInOrder(run, FIELDS, batches(), ({ columns }) => [columns[0]]))
    arrivals.push(valuesOf(rows.columns[1]) as number[])
  return arrivals
}

test('each row is in one partition, with all rows of its key in their order of arrival', async () => {
  const property = fc.asyncProperty(
    fc.array(fc.nat(150), { maxLength: 200, size: 'max' }),
    fc.integer({ min: 1, max: 60 }),
    fc.constantFrom(4096, 2 ** 30),
    async (keys, batchRows, memoryLimit) => {
      const partitions = await partitionsOf(keys, batchRows, memoryLimit)
      for (const key of new Set(keys)) {
        const found = partitions.map((each) => each.filter((row) => keys[row] === key)).filter(({ length }) => length)
        expect(found).toEqual([[...keys.keys()].filter((row) => keys[row] === key)])
      }
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 40 })
})

test('keys that come once keep the order of their source, in partitions no larger than its batches', async () => {
  const keys = [...Array(20_000).keys(), 7]
  const partitions = await partitionsOf(keys, 1000, 256 * 1024)
  const last = partitions.pop()!
  expect(last).toEqual(expect.arrayContaining([7, 20_000]))
  expect(last.length).toBeLessThan(20)
  expect(partitions).toHaveLength(20)
  expect(partitions.flat()).toEqual([...keys.keys()].filter((row) => !last.includes(row)))
})
