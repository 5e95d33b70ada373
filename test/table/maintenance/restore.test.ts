import { expect, test } from 'vitest'
import { TestTable } from '../support.js'

const ROWS = [{ id: 1 }, { id: 2 }]

test('rows, schema and properties go back; the protocol does not', async () => {
  const table = await TestTable.create('id INT', ROWS)
  await table.api.setProperties({ 'delta.enableDeletionVectors': true, 'delta.enableInCommitTimestamps': true })
  await table.write('id INT, v INT', [{ id: 3, v: 1 }], { mergeSchema: true })
  await table.delete('id = 1')
  table.setTimes('2024-01-01T00:00:00Z')
  expect(await table.api.restore({ timestampAsOf: '2024-06-01', userMetadata: 'undo' })).toMatchObject({
    version: 4,
    restoredVersion: 0,
    metrics: { numRestoredFiles: 1, numRemovedFiles: 2, numOfFilesAfterRestore: 1 },
  })
  expect(await table.rows()).toEqual(ROWS)
  const { properties, tableFeatures } = await table.api.detail()
  expect(properties).not.toHaveProperty(['delta.enableDeletionVectors'])
  expect(properties).toMatchObject({ 'delta.inCommitTimestampEnablementVersion': '1' })
  expect(tableFeatures).toContain('deletionVectors')
  expect(await table.api.history(1)).toMatchObject([
    { operation: 'RESTORE', operationParameters: { version: '0' }, userMetadata: 'undo' },
  ])
  expect(await table.api.restore({ versionAsOf: 4 })).toMatchObject({ version: 4, committed: false })
  await table.api.restore({ versionAsOf: 3 })
  expect(await table.rows()).toEqual([
    { id: 2, v: null },
    { id: 3, v: 1 },
  ])
})

test('no identity value and no column id is given out again', async () => {
  const table = new TestTable()
  const schema = 'id INT, k BIGINT GENERATED ALWAYS AS IDENTITY'
  await table.api.create({ schema, properties: { 'delta.columnMapping.mode': 'id' } })
  await table.write('id INT, a INT', [{ id: 1, a: 1 }], { mergeSchema: true })
  await table.api.restore({ versionAsOf: 0 })
  await table.write('id INT, b INT', [{ id: 2, b: 2 }], { mergeSchema: true })
  expect(await table.rows()).toEqual([{ id: 2, k: 2n, b: 2 }])
  expect((await table.snapshot()).fields.map(({ metadata }) => metadata['delta.columnMapping.id'])).toEqual([1, 2, 4])
})

test('an identity column keeps its mark though another engine has renamed it since', async () => {
  const properties = { 'delta.columnMapping.mode': 'name' }
  const table = new TestTable()
  await table.api.create({ schema: 'id INT, k BIGINT GENERATED ALWAYS AS IDENTITY', properties })
  await table.write('id INT', ROWS)
  table.editCommit(1, ({ metaData, ...others }) => {
    const schemaString = String(metaData?.schemaString).replace('"name":"k"', '"name":"renamed"')
    return metaData ? { metaData: { ...metaData, schemaString } } : others
  })
  await table.api.restore({ versionAsOf: 0 })
  await table.write('id INT', [{ id: 3 }])
  expect(await table.rows()).toEqual([{ id: 3, k: 3n }])
})

test('a restore that cannot be done commits nothing', async () => {
  const table = await TestTable.create('id INT', ROWS)
  await table.delete('id = 1')
  await table.api.vacuum({ retainHours: 0, enforceRetention: false })
  await table.api.setProperties({ 'delta.appendOnly': true })
  await table.write('id INT', [{ id: 3 }])
  for (const [options, code] of [
    [{ versionAsOf: 0 }, 'FILE_NOT_FOUND'],
    [{ versionAsOf: 1 }, 'CONSTRAINT_VIOLATED'],
    [{ versionAsOf: 9 }, 'VERSION_NOT_FOUND'],
    [{ versionAsOf: 1, timestampAsOf: '2024-01-01' }, 'INVALID_OPTION'],
    [{}, 'INVALID_OPTION'],
  ] as const) {
    await expect(table.api.restore(options)).rejects.toMatchObject({ code })
  }
  expect((await table.snapshot()).version).toBe(3)
})
