import { appendFileSync, rmSync, statSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { LIMITS } from '../../dsl/limits.js'
import { csv, folderOf, json, open, read, reader } from './support.js'

const named = (...names: string[]) => folderOf(Object.fromEntries(names.map((name) => [name, `name\n${name}`])))
const namesAt = async (path: string, options = {}) => (await read(path, options)).rows.map(([name]) => name)

test('a folder is its visible files in order, and a glob chooses among them', async () => {
  const folder = named(
    'b.csv',
    'a.csv',
    '_SUCCESS',
    '.a.csv.crc',
    '~$a.csv',
    'old/c.csv',
    'old/older/d.csv',
    '_temporary/e.csv',
  )
  expect(await namesAt(folder)).toEqual(['a.csv', 'b.csv'])
  expect((await read(folder)).detected['subfolders that are not read']).toBe('old')
  expect(await namesAt(folder, { recursiveFileLookup: true })).toEqual([
    'a.csv',
    'b.csv',
    'old/c.csv',
    'old/older/d.csv',
  ])
  expect(await namesAt(folder, { fileNamePattern: '[!a].csv' })).toEqual(['b.csv'])
  expect(await namesAt(join(folder, '{b,x}.c?v'))).toEqual(['b.csv'])
  expect(await namesAt(join(folder, '*/*.csv'))).toEqual(['old/c.csv'])
  expect(await namesAt(join(folder, '**/d.csv'))).toEqual(['old/older/d.csv'])
  await expect(read(join(folder, '*.json'))).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' })
})

test('names with brackets are taken literally where they exist', async () => {
  const folder = named('files [2]/a[1].csv')
  for (const path of ['files [2]/a[1].csv', 'files [2]', 'files [2]/*.csv'])
    expect(await namesAt(join(folder, path))).toHaveLength(1)
})

test('files are chosen by when they were modified', async () => {
  const folder = named('a.csv', 'b.csv')
  utimesSync(join(folder, 'a.csv'), 0, new Date('2020-01-01T12:00:00Z'))
  expect(await namesAt(folder, { modifiedAfter: '2020-01-01T12:30:00' })).toEqual(['b.csv'])
  expect(await namesAt(folder, { modifiedBefore: '2020-01-01T12:30:00' })).toEqual(['a.csv'])
  expect(await namesAt(folder, { modifiedBefore: '2020-01-01T12:30:00', timeZone: 'Europe/Oslo' })).toEqual([])
})

test('partition folders are columns', async () => {
  const files = { 'day=2026-01-31/zip=00501/a.csv': 'id\n1', 'day=__HIVE_DEFAULT_PARTITION__/zip=a%2Fb/a.csv': 'id\n2' }
  const folder = folderOf(files)
  const rows = [
    [1n, '2026-01-31', '00501'],
    [2n, null, 'a/b'],
  ]
  expect(await read(folder)).toMatchObject({ columns: 'id BIGINT, day DATE, zip STRING', rows })
  expect((await read(folder, {}, { schema: 'zip STRING, id INT' })).rows).toEqual([
    ['00501', 1],
    ['a/b', 2],
  ])
  expect((await read(folder, { 'cloudFiles.partitionColumns': '' })).columns).toBe('id BIGINT')
  expect((await read(join(folder, Object.keys(files)[0]), { basePath: folder })).rows).toEqual([rows[0]])
  await expect(read(folder, {}, { target: 'zip INT' })).rejects.toMatchObject({ code: 'INVALID_VALUE', column: 'zip' })
})

test('folders of different depth need partitionColumns', async () => {
  const folder = folderOf({ 'y=1/a.csv': 'id\n1', 'y=2/m=3/a.csv': 'id\n2' })
  await expect(read(folder)).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' })
  expect((await read(folder, { partitionColumns: 'y, m' })).rows).toEqual([
    [1n, 1n, null],
    [2n, 2n, 3n],
  ])
})

test('files are matched by their headers, and may differ only under mergeSchema', async () => {
  const files = { 'a.csv': 'id,name\n1,x', 'b.csv.gz': gzipSync('NAME;id\ny;2.5'), 'c.csv': '' }
  expect((await read(folderOf(files))).rows).toEqual([
    [1, 'x'],
    [2.5, 'y'],
  ])
  const wider = folderOf({ ...files, 'd.csv': 'id,city\n3,z' })
  await expect(read(wider)).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH', column: 'city' })
  expect((await read(wider, { mergeSchema: true })).rows).toEqual([
    [1, 'x', null],
    [2.5, 'y', null],
    [3, null, 'z'],
  ])
  await expect(read(folderOf({ ...files, 'd.json': '{}' }))).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
})

test('an empty file has the columns of the target', async () => {
  for (const empty of [csv, json])
    expect(await empty('', {}, { target: 'id INT' })).toMatchObject({ columns: 'id INT', rows: [] })
})

test('corrupt and missing files fail the run, or are counted', async () => {
  const folder = folderOf({ 'a.csv': 'id\n1', 'b.csv.gz': gzipSync('id\n2').subarray(0, 15), 'c.csv': 'id\n3' })
  await expect(read(folder)).rejects.toMatchObject({ code: 'CORRUPT_FILE' })
  expect(await read(folder, { ignoreCorruptFiles: true })).toMatchObject({ rows: [[1n], [3n]], skippedFiles: 1 })
  const files = ['c.csv', 'a.csv'].map((name) => ({
    location: join(folder, name),
    size: statSync(join(folder, name)).size,
    modified: 0,
  }))
  const how = { settings: { listed: { files, base: folder } } }
  expect((await read(folder, {}, how)).rows).toEqual([[3n], [1n]])
  rmSync(files[0].location)
  await expect(read(folder, {}, how)).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' })
  expect(await read(folder, { ignoreMissingFiles: true }, how)).toMatchObject({ rows: [[1n]], skippedFiles: 1 })
})

test('a file that grows between two passes is refused', async () => {
  const file = join(folderOf({ 'a.json': '{"id":1}\n' }), 'a.json')
  const source = await open(file)
  appendFileSync(file, '{"id":2}\n')
  await expect(source.batches()[Symbol.asyncIterator]().next()).rejects.toMatchObject({ code: 'SOURCE_CHANGED' })
})

test('text is read by line or whole', async () => {
  const text = (options: object) => reader('a.log')('a,b\r\n\nc|d\r', options, { format: 'text' })
  expect(await text({})).toMatchObject({ columns: 'value STRING', rows: [['a,b'], [''], ['c|d']] })
  expect((await text({ lineSep: '|' })).rows).toEqual([['a,b\r\n\nc'], ['d\r']])
  expect((await text({ wholeText: true })).rows).toEqual([['a,b\r\n\nc|d\r']])
})

test('binaryFile gives the bytes as they are stored', async () => {
  const content = new Uint8Array(gzipSync('x'))
  const { objects } = await reader('a.gz')(content, {}, { format: 'binaryfile' })
  expect(objects).toEqual([
    { path: '/a.gz', modificationTime: '1970-01-01T00:00:00.000000Z', length: BigInt(content.length), content },
  ])
})

test('the format tsv has tabs, and an unknown format is refused with the nearest name', async () => {
  expect((await csv('a,b\tc\n1,2\tx', { inferSchema: false }, { format: 'tsv' })).rows).toEqual([['1,2', 'x']])
  await expect(csv('a', {}, { format: 'parket' })).rejects.toMatchObject({ hint: expect.stringContaining('parquet') })
})

test('records, nesting and columns have limits', async () => {
  const many = Array.from({ length: LIMITS.columns + 1 }, (_, i) => `c${i}`)
  const endless = (start: string) =>
    Buffer.concat([Buffer.from(start), Buffer.alloc(LIMITS.recordBytes + 2 ** 25, 'x')])
  const attempts = [
    () => csv(many.join()),
    () => json(JSON.stringify(Object.fromEntries(many.map((name) => [name, 1])))),
    () => json(`{"a":${'['.repeat(100_000)}`),
    () => csv(endless('a,b\n"'), { sep: ',' }, { chunkBytes: 2 ** 25 }),
  ]
  for (const attempt of attempts)
    await expect(attempt()).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', line: expect.any(Number) })
})

test('a column named __proto__ is data', async () => {
  const text = '{"__proto__":"x","constructor":"y"}'
  for (const { objects } of [
    await csv('__proto__,constructor\nx,y'),
    await json(text),
    await read([JSON.parse(text)]),
  ]) {
    expect(JSON.stringify(objects)).toBe(`[${text}]`)
  }
})

test.each([
  ['* (1).csv', 'a (1).csv', 'a 1.csv'],
  ['[ab]+c*', 'a+c.csv', 'aac.csv'],
  ['*(x|y).csv', '(x|y).csv', 'x.csv'],
])('the glob %s is no regular expression', async (glob, meant, other) => {
  const folder = named(meant, other)
  expect(await namesAt(join(folder, glob))).toEqual([meant])
  expect(await namesAt(folder, { pathGlobFilter: glob })).toEqual([meant])
})

test('a partition column without a folder does not replace the values in the file by null', async () => {
  await expect(read(folderOf({ 'y=1/a.csv': 'id,m\n1,2\n' }), { partitionColumns: 'y, m' })).rejects.toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining('"m"'),
  })
})
