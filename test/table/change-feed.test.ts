import { expect, test } from 'vitest'
import { TestTable } from './support.js'

const SCHEMA = 'id INT, p STRING'
const FEED = { 'delta.enableChangeDataFeed': 'true' }
const ROWS = [
  { id: 1, p: 'a' },
  { id: 2, p: 'a' },
]
const as = (_change_type: string, ...rows: object[]) => rows.map((row) => ({ ...row, _change_type }))

async function threeVersions(properties = {}) {
  const table = await TestTable.create(SCHEMA, ROWS, { partitionBy: ['p'], properties: { ...FEED, ...properties } })
  await table.update({ p: "'b'" }, 'id = 1')
  await table.delete("p = 'a'")
  table.setTimes('2024-01-01T00:00:00Z', '2024-01-02T00:00:00Z', '2024-01-03T00:00:00Z')
  return table
}

test('rows carry their kind, version and time, and can be filtered by them', async () => {
  const table = await threeVersions()
  const feed = { readChangeFeed: true, startingVersion: 0 }
  expect(await table.rows({ ...feed, where: "_change_type = 'delete'" })).toEqual([
    { id: 2, p: 'a', _change_type: 'delete', _commit_version: 2n, _commit_timestamp: '2024-01-03T00:00:00.000000Z' },
  ])
  expect(await table.rows({ ...feed, where: "_commit_version = 1 AND p = 'b'", columns: ['_change_type'] })).toEqual([
    { _change_type: 'update_postimage' },
  ])
})

test('the four bounds', async () => {
  const table = await threeVersions()
  const versions = async (bounds: object) => {
    const rows = await table.rows({ readChangeFeed: true, ...bounds })
    return [...new Set(rows.map((row) => Number(row._commit_version)))].sort()
  }
  expect(await versions({ startingVersion: 1 })).toEqual([1, 2])
  expect(await versions({ startingVersion: 1, endingVersion: 1 })).toEqual([1])
  expect(await versions({ startingVersion: 2, endingVersion: 99 })).toEqual([2])
  expect(await versions({ startingTimestamp: '2020-01-01', endingTimestamp: '2024-01-02' })).toEqual([0, 1])
  expect(await versions({ startingTimestamp: '2024-01-01 00:00:00.001' })).toEqual([1, 2])
  expect(await versions({ startingTimestamp: '2024-01-02 01:00', endingTimestamp: '2024-01-02 02:00' })).toEqual([])
  for (const [bounds, code] of [
    [{ startingVersion: 3 }, 'VERSION_NOT_FOUND'],
    [{ startingTimestamp: '2024-01-04' }, 'VERSION_NOT_FOUND'],
    [{ startingVersion: 0, endingTimestamp: '2024-01-04' }, 'VERSION_NOT_FOUND'],
    [{ startingVersion: 2, endingVersion: 1 }, 'INVALID_OPTION'],
    [{ startingTimestamp: '2024-01-02 02:00', endingTimestamp: '2024-01-02 01:00' }, 'INVALID_OPTION'],
  ] as const) {
    await expect(versions(bounds)).rejects.toMatchObject({ code })
  }
})

test('the feed must be on over the whole range', async () => {
  const table = await TestTable.create(SCHEMA, ROWS)
  await table.api.setProperties(FEED)
  await table.delete('id = 1')
  await table.api.setProperties({ 'delta.enableChangeDataFeed': false })
  const read = (startingVersion: number, endingVersion: number) =>
    table.rows({ readChangeFeed: true, startingVersion, endingVersion })
  expect(await read(1, 2)).toHaveLength(1)
  await expect(read(0, 2)).rejects.toThrow(/did not record its changes at version 0/)
  await expect(read(1, 3)).rejects.toMatchObject({ code: 'CHANGE_FEED_UNAVAILABLE' })
})

test('rows have the latest schema that fits the range', async () => {
  const table = await TestTable.create(SCHEMA, ROWS, { properties: FEED })
  await table.write('id INT, v INT', [{ id: 3, v: 1 }], { mergeSchema: true })
  expect(await table.changes(0)).toEqual(as('insert', ...ROWS.map((row) => ({ ...row, v: null }))))
  await table.write('id STRING', [{ id: '4' }], { mode: 'overwrite', overwriteSchema: true })
  expect(await table.changes(0)).toEqual(as('insert', ...ROWS))
  await expect(table.changes(2)).rejects.toMatchObject({ code: 'CHANGE_FEED_UNAVAILABLE' })
})

test("a later column of the name of one of the feed's does not show in it", async () => {
  const table = await TestTable.create(SCHEMA, ROWS, { properties: FEED })
  await table.api.setProperties({ 'delta.enableChangeDataFeed': false })
  await table.write('id INT, _commit_version STRING', [{ id: 3, _commit_version: 'x' }], { mergeSchema: true })
  const rows = await table.rows({
    readChangeFeed: true,
    startingVersion: 0,
    endingVersion: 0,
    where: '_commit_version = 0',
  })
  expect(rows).toMatchObject(ROWS.map((row) => ({ ...row, _commit_version: 0n })))
})

test('without change files, a new deletion vector gives the difference to the old one', async () => {
  const properties = { ...FEED, 'delta.enableDeletionVectors': 'true' }
  const table = await TestTable.create(SCHEMA, [...ROWS, { id: 3, p: 'c' }], { properties })
  await table.delete('id = 1')
  await table.delete('id = 2')
  table.editCommit(2, (action) => (action.cdc ? [] : action))
  expect(await table.changes(2)).toEqual(as('delete', ROWS[1]))
  await table.api.restore({ versionAsOf: 0 })
  expect(await table.changes(3)).toEqual(as('insert', ...ROWS))
})

test('a remove without its size and partition is looked up', async () => {
  const table = await threeVersions()
  table.editCommit(2, (action) => (action.remove ? { remove: { path: action.remove.path, dataChange: true } } : action))
  expect(await table.changes(2)).toEqual(as('delete', ROWS[1]))
})

test('a MERGE that rewrote files and changed no row shows nothing', async () => {
  const table = await TestTable.create(SCHEMA, ROWS, { properties: FEED })
  await table.write(SCHEMA, ROWS, { mode: 'overwrite' })
  expect(await table.changes(1)).toHaveLength(4)
  const operationMetrics = { numTargetRowsInserted: '0', numTargetRowsUpdated: '0', numTargetRowsDeleted: '0' }
  table.editCommit(1, (action) =>
    action.commitInfo ? { commitInfo: { operation: 'MERGE', operationMetrics } } : action,
  )
  expect(await table.changes(1)).toEqual([])
})
