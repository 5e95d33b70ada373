import { expect, test } from 'vitest'
import { planOptimize } from '../../../src/table/maintenance/optimize.js'
import { TestTable } from '../support.js'

const SCHEMA = 'id INT, p INT'
const ROWS = [0, 1, 2, 3, 4, 5].map((id) => ({ id, p: id % 2 }))

async function sixFiles(properties = {}) {
  return TestTable.create(SCHEMA, ROWS, { partitionBy: ['p'], numFiles: 3, properties })
}

test('each chosen partition becomes one file, as no change of data, and a second run finds nothing', async () => {
  const table = await sixFiles({ 'delta.appendOnly': 'true', 'delta.enableChangeDataFeed': 'true' })
  const first = await table.api.optimize({ where: 'p = 1', userMetadata: 'tidy' })
  expect(first).toMatchObject({ version: 1, metrics: { numRemovedFiles: 3, numAddedFiles: 1 } })
  expect(await table.api.history(1)).toMatchObject([{ operation: 'OPTIMIZE', userMetadata: 'tidy' }])
  expect(await table.changes(1)).toEqual([])
  expect(await table.api.optimize({ targetFileSize: 100 })).toMatchObject({ committed: false })
  expect(await table.api.optimize()).toMatchObject({ version: 2, metrics: { numRemovedFiles: 3 } })
  expect(await table.api.optimize()).toMatchObject({ version: 2, committed: false })
  expect(await table.rows()).toEqual(ROWS)
  await expect(table.api.optimize({ where: 'id = 1' })).rejects.toMatchObject({ code: 'INVALID_OPTION', column: 'id' })
})

test('a file with a deletion vector is rewritten, whatever its size', async () => {
  const table = await TestTable.create(SCHEMA, ROWS, { properties: { 'delta.enableDeletionVectors': 'true' } })
  await table.delete('id = 0')
  expect(await table.api.optimize({ targetFileSize: 500 })).toMatchObject({ metrics: { numDeletionVectorsRemoved: 1 } })
  expect((await table.snapshot()).files.filter((file) => file.deletionVector)).toEqual([])
  expect(await table.rows()).toEqual(ROWS.slice(1))
})

test('files come out near the target size, and stay so', async () => {
  const rows = Array.from({ length: 30_000 }, (_, id) => ({ id, v: `row ${Math.sin(id)}` }))
  const table = await TestTable.create('id INT, v STRING', rows, { numFiles: 40 })
  await table.api.optimize({ targetFileSize: '200 KiB' })
  const sizes = (await table.snapshot()).files.map(({ size }) => size / 1024)
  expect(sizes.filter((size) => size < 100).length).toBeLessThan(2)
  expect(Math.max(...sizes)).toBeLessThan(300)
  expect(await table.api.optimize({ targetFileSize: '200 KiB' })).toMatchObject({ committed: false })
})

test('a partition becomes one file in little memory, also where writes are not optimised', async () => {
  const rows = Array.from({ length: 3000 }, (_, id) => ({ id, p: id % 12 }))
  const table = await TestTable.create(SCHEMA, rows, { partitionBy: ['p'], numFiles: 5 })
  await table.api.setProperties({ 'delta.autoOptimize.optimizeWrite': false })
  const { metrics } = await table.with({ memoryLimit: 200_000 }).commit((tx) => planOptimize(tx))
  expect(metrics).toMatchObject({ numRemovedFiles: 60, numAddedFiles: 12 })
})

test('progress counts every file, also one that has no live row', async () => {
  const table = await sixFiles({ 'delta.enableDeletionVectors': 'true' })
  const [empty] = table.actions(0, 'add')
  const deletionVector = {
    storageType: 'i',
    pathOrInlineDv: '^Bg9^0rr910000000000iXQKl0rr91000005c8Xg00000',
    sizeInBytes: 34,
    cardinality: 1,
  }
  table.editCommit(0, (action) => (action.add?.path === empty.path ? { add: { ...empty, deletionVector } } : action))
  const reports: object[] = []
  await table.with({ onProgress: (report) => reports.push(report) }).commit((tx) => planOptimize(tx))
  expect(reports.at(-2)).toEqual({ phase: 'write', rows: 5, files: 6, totalFiles: 6, share: 1 })
})

test('an append meanwhile does not conflict, and a delete does', async () => {
  const table = await sixFiles()
  const racing = (rival: () => Promise<unknown>) => table.commit((tx) => rival().then(() => planOptimize(tx)))
  expect(await racing(() => table.write(SCHEMA, [{ id: 6, p: 0 }]))).toMatchObject({ version: 2 })
  await expect(racing(() => table.delete('id = 6'))).rejects.toMatchObject({ code: 'CONFLICT' })
  expect(await table.rows()).toEqual(ROWS)
})
