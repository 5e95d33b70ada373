/** Sources that say nothing of their columns or types. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DeltaTable, Source } from '../../src/index.js'
import { csv, folderOf, open } from './support.js'

test('a first file with only a header leaves the types to the first file with rows', async () => {
  const folder = folderOf({ 'a.csv': 'id,price\n', 'b.csv': 'id,price\n1,2.5\n' })
  const table = DeltaTable.forPath(join(folder, 'table'))
  expect(await table.scd1(join(folder, 'a.csv')).keys('id').execute()).toMatchObject({ committed: false })
  expect(existsSync(join(folder, 'table'))).toBe(false)
  await table.scd1(join(folder, 'b.csv')).keys('id').execute()
  expect(await table.read().toRows()).toEqual([{ id: 1n, price: 2.5 }])
})

test('a header is enough where its types are given, and is held against a table that exists', async () => {
  const folder = folderOf({ 'a.csv': 'id\n', 'b.csv': 'Service unavailable\n' })
  const table = DeltaTable.forPath(join(folder, 'table'))
  const typed = Source.from(join(folder, 'a.csv'), { options: { schemaHints: 'id INT' } })
  expect(await table.scd1(typed).keys('id').execute()).toMatchObject({ committed: true })
  const merge = table.merge(join(folder, 'b.csv'), 'source.id = target.id').whenNotMatchedBySourceDelete()
  await expect(merge.execute()).rejects.toMatchObject({ code: 'UNKNOWN_COLUMN' })
})

test.each([{}, { schemaHints: 'zip STRING' }, { rescuedDataColumn: 'rest' }])(
  'an empty source is blank with the options %j',
  async (options) => {
    const folder = folderOf({ 'a.csv': '', 'a.json': '[]', 'a.orc': '', 'days/day=1/a.csv': '' })
    for (const input of [[], ...['a.csv', 'a.json', 'a.orc', 'days'].map((name) => join(folder, name))]) {
      expect((await open(input, options, { target: 'id INT' })).isBlank).toBe(true)
    }
  },
)

test('rows without a column that can be read are not a blank source', async () => {
  expect((await open([{}], {}, { target: 'id INT' })).isBlank).toBe(false)
  await expect(csv('"1"x,2\n', { header: false })).rejects.toMatchObject({ code: 'MALFORMED_RECORD' })
  const mostlyBroken = await csv('"1"x,2\n"1"x,2\n3,4\n', { header: false, mode: 'DROPMALFORMED' })
  expect(mostlyBroken).toMatchObject({ rows: [[3n, 4n]], droppedRows: 2 })
})
