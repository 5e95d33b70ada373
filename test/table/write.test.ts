import { renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { typeToSql } from '../../dsl/types.js'
import { DeltaTable } from '../../src/index.js'
import { FaultyStorage } from '../support/faulty-storage.js'
import { scratch } from '../support/scratch.js'
import { batchOf, fieldsOf, sourceOf, TestTable, withMetadata } from './support.js'

const SCHEMA = 'id INT, p STRING, v STRING'
const ROWS = [
  { id: 1, p: 'a', v: 'x' },
  { id: 2, p: 'a', v: 'y' },
  { id: 3, p: 'b', v: null },
  { id: 4, p: null, v: 'z' },
]
const NEW = [{ id: 9, p: 'a', v: 'new' }]
const partitioned = () => TestTable.create(SCHEMA, ROWS, { partitionBy: ['p'] })
const ids = async (table: TestTable) => (await table.rows()).map(({ id }) => id)
const schemaOf = async (table: TestTable) =>
  (await table.snapshot()).fields.map(({ name, type }) => `${name} ${typeToSql(type)}`).join(', ')

describe('modes', () => {
  test('error, ignore, append and overwrite', async () => {
    const table = await partitioned()
    await expect(table.write(SCHEMA, NEW, { mode: 'error' })).rejects.toMatchObject({ code: 'TABLE_EXISTS' })
    expect(await table.write(SCHEMA, NEW, { mode: 'ignore' })).toMatchObject({
      version: 0,
      committed: false,
      inserted: 0,
    })
    expect(await table.write(SCHEMA, [])).toMatchObject({ version: 0, committed: false })
    expect(await table.write(SCHEMA, NEW, { userMetadata: 'nightly' })).toMatchObject({ version: 1, inserted: 1 })
    expect(await table.rows()).toEqual([...ROWS, ...NEW])
    expect(table.actions(1, 'commitInfo')[0]).toMatchObject({
      operation: 'WRITE',
      operationParameters: { mode: 'Append', partitionBy: '["p"]' },
      operationMetrics: { numFiles: '1', numOutputRows: '1' },
      userMetadata: 'nightly',
      isBlindAppend: true,
    })
    expect(await table.write(SCHEMA, NEW, { mode: 'overwrite' })).toMatchObject({ version: 2, inserted: 1, deleted: 5 })
    expect(await table.rows()).toEqual(NEW)
  })

  test('a table is created even from no rows, and a txn is committed even with none', async () => {
    const table = new TestTable()
    expect(await table.write(SCHEMA, [], { mode: 'error' })).toMatchObject({ version: 0, committed: true })
    expect(await table.write(SCHEMA, [], { txn: { appId: 'job', version: 7n } })).toMatchObject({ version: 1 })
    expect((await table.snapshot()).txns.get('job')).toBe(7n)
  })

  test('a missing table is not created unless asked for', async () => {
    const write = new TestTable().write(SCHEMA, ROWS, { createIfMissing: false })
    await expect(write).rejects.toMatchObject({ code: 'TABLE_NOT_FOUND' })
  })

  test('no table is created around other tables', async () => {
    const folder = scratch()
    await DeltaTable.forPath(join(folder, 'sales', 'orders')).write([{ id: 1 }])
    await expect(DeltaTable.forPath(folder).write([{ id: 1 }])).rejects.toThrow('such as sales/orders/part-')
  })

  test('a table is created only in a folder of its own, though a killed run may have left files there', async () => {
    const table = await partitioned()
    rmSync(join(table.path, '_delta_log'), { recursive: true })
    const notes = join(table.path, 'p=a/notes.csv')
    writeFileSync(notes, 'id')
    await expect(table.write(SCHEMA, NEW)).rejects.toThrow(/other files, such as p=a\/notes.csv/)
    await expect(new TestTable(notes).write(SCHEMA, NEW)).rejects.toThrow(/it is a file/)
    renameSync(notes, join(table.path, '.keep'))
    await table.write(SCHEMA, NEW)
    expect(await table.rows()).toEqual(NEW)
  })

  test('a folder of plain Parquet files from Spark is not taken for that of a killed run', async () => {
    const table = await partitioned()
    rmSync(join(table.path, '_delta_log'), { recursive: true })
    writeFileSync(join(table.path, '_SUCCESS'), '')
    await expect(table.write(SCHEMA, NEW)).rejects.toThrow(/other files, such as p=.*parquet/)
  })

  test('a rule of a column that the table lacks is refused, and its spelling does not matter', async () => {
    const schema = "id INT NOT NULL, v STRING DEFAULT 'a b', n INT, g INT GENERATED ALWAYS AS (id + 1), k BIGINT"
    const table = await TestTable.create(schema, [])
    const write = (declared: string) => table.write('id INT', [{ id: 1 }], { schema: fieldsOf(declared) })
    const unmet = [
      'n INT NOT NULL',
      'n INT DEFAULT 1',
      "v STRING DEFAULT 'A b'",
      'g INT GENERATED ALWAYS AS (id + 2)',
      'k BIGINT GENERATED ALWAYS AS IDENTITY',
    ]
    for (const each of unmet) await expect(write(each), each).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' })
    for (const each of [schema, 'id INT, v STRING', 'g INT GENERATED ALWAYS AS (`ID`+1)']) await write(each)
    expect(await table.rows()).toHaveLength(3)
  })

  test('so is a length, a nested NOT NULL or an identity sequence that the table lacks', async () => {
    const schema = `id INT, v STRING, c VARCHAR(5), s STRUCT<a: INT, b: ARRAY<CHAR(2)>>, t STRUCT<a: INT NOT NULL>,
      k BIGINT GENERATED ALWAYS AS IDENTITY (START WITH 5)`
    const table = await TestTable.create('id INT', [], { schema: fieldsOf(schema) })
    const write = (declared: string) => table.write('id INT', [], { schema: fieldsOf(declared) })
    const unmet = [
      'v VARCHAR(3)',
      'c VARCHAR(3)',
      's STRUCT<a: INT NOT NULL>',
      's STRUCT<b: ARRAY<CHAR(1)>>',
      'k BIGINT GENERATED ALWAYS AS IDENTITY (START WITH 6)',
      'k BIGINT GENERATED ALWAYS AS IDENTITY (START WITH 5 INCREMENT BY 2)',
    ]
    for (const each of unmet) await expect(write(each), each).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' })
    for (const each of [schema, 'c STRING', 'S STRUCT<B: ARRAY<CHAR(2)>>', 'T STRUCT<A: INT NOT NULL>'])
      await write(each)
  })

  test('a FLOAT partition column is not widened, which would change its values', async () => {
    const properties = { 'delta.enableTypeWidening': 'true' }
    const rows = [{ id: 1, p: Math.fround(0.1) }]
    const table = await TestTable.create('id INT, p FLOAT', rows, { partitionBy: ['p'], properties })
    const write = table.write('id INT, p DOUBLE', [{ id: 2, p: 0.5 }], { mergeSchema: true })
    await expect(write).rejects.toMatchObject({ code: 'TYPE_MISMATCH' })
    expect(await table.rows()).toEqual(rows)
  })

  test('a dynamic overwrite replaces a binary partition as delta-rs spells it', async () => {
    const table = await TestTable.create('id INT, p STRING', [{ id: 1, p: 'ab' }], { partitionBy: ['p'] })
    table.editCommit(0, (action) => {
      const { add, metaData } = action
      if (add) return { add: { ...add, partitionValues: { p: '\\u0061\\u0062' } } }
      const schemaString = String(metaData?.schemaString).replace('"string"', '"binary"')
      return metaData ? { metaData: { ...metaData, schemaString } } : action
    })
    const rows = [{ id: 2, p: Uint8Array.of(97, 98) }]
    await table.write('id INT, p BINARY', rows, { mode: 'overwrite', partitionOverwriteMode: 'dynamic' })
    expect((await table.rows()).map(({ id }) => id)).toEqual([2])
  })

  test('a file size may be given in MiB', async () => {
    const table = await TestTable.create(SCHEMA, ROWS, { properties: { 'delta.targetFileSize': '2 MiB' } })
    expect((await table.snapshot()).properties.get('delta.targetFileSize')).toBe('2097152')
  })

  test('an ignored write does not use up its txnVersion', async () => {
    const table = await partitioned()
    const write = table.write(SCHEMA, NEW, { mode: 'ignore', txn: { appId: 'job', version: 1n } })
    expect(await write).toMatchObject({ committed: false })
    expect((await table.snapshot()).txns.size).toBe(0)
  })

  test('a target that disagrees with the table is refused', async () => {
    const table = await partitioned()
    const targets = [
      { partitionBy: ['v'] },
      { schema: fieldsOf('id BIGINT') },
      { properties: { 'delta.appendOnly': 'true' } },
      { clusterBy: ['id'] },
      { description: 'other' },
    ]
    for (const target of targets) {
      await expect(table.write(SCHEMA, NEW, target)).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' })
    }
    await table.write(SCHEMA, NEW, { mode: 'overwrite', partitionBy: ['P'], description: 'other' })
    expect((await table.snapshot()).metadata.description).toBe('other')
  })
})

describe('schemas', () => {
  test('columns match by name in any case and order, widen, and default to null', async () => {
    const table = await TestTable.create('id BIGINT, d DECIMAL(10,3), s STRUCT<a: INT, b: DOUBLE>, v STRING', [])
    await table.write('S STRUCT<B: FLOAT>, D DECIMAL(3,1), ID INT', [{ ID: 1, D: '1.5', S: { B: 0.5 } }])
    expect(await table.rows()).toEqual([{ id: 1n, d: '1.500', s: { a: null, b: 0.5 }, v: null }])
  })

  test.each([
    ['id BIGINT', 'TYPE_MISMATCH'],
    ['id STRING', 'TYPE_MISMATCH'],
    ['d DECIMAL(10,4)', 'TYPE_MISMATCH'],
    ['s STRUCT<a: DOUBLE>', 'TYPE_MISMATCH'],
    ['s STRUCT<a: INT, c: INT>', 'SCHEMA_MISMATCH'],
    ['other INT', 'SCHEMA_MISMATCH'],
  ])('%s is refused', async (schema, code) => {
    const table = await TestTable.create('id INT, d DECIMAL(10,3), s STRUCT<a: INT>', [])
    await expect(table.write(schema, [{}])).rejects.toMatchObject({ code })
  })

  test.each(['none', 'name', 'id'])('mergeSchema appends columns and fields, with column mapping %s', async (mode) => {
    const before = 'id TINYINT, s ARRAY<STRUCT<a: INT>>'
    const table = await TestTable.create(before, [{ id: 1, s: [{ a: 1 }] }], {
      properties: { 'delta.columnMapping.mode': mode },
    })
    const row = { id: 1000, s: [{ a: 2, b: 'x' }], extra: true }
    await table.write('extra BOOLEAN, id INT, s ARRAY<STRUCT<b: STRING, a: INT>>', [row], { mergeSchema: true })
    expect(await schemaOf(table)).toBe('id INT, s ARRAY<STRUCT<a: INT, b: STRING>>, extra BOOLEAN')
    await table.update({ extra: 'false' }, 'id = 1')
    expect(await table.rows()).toEqual([{ id: 1, s: [{ a: 1, b: null }], extra: false }, row])
  })

  test('type widening records each change, and old files are read and updated in the wider type', async () => {
    const properties = { 'delta.enableTypeWidening': 'true' }
    const old = { id: 1, d: '2024-01-02', a: [1.5], v: 'x' }
    const table = await TestTable.create('id INT, d DATE, a ARRAY<FLOAT>, v STRING', [old], { properties })
    await table.write('id BIGINT, d TIMESTAMP_NTZ, a ARRAY<DOUBLE>', [{ id: 2n ** 40n }], { mergeSchema: true })
    expect((await table.snapshot()).fields.map(({ metadata }) => metadata['delta.typeChanges'])).toEqual([
      [{ fromType: 'integer', toType: 'long' }],
      [{ fromType: 'date', toType: 'timestamp_ntz' }],
      [{ fromType: 'float', toType: 'double', fieldPath: 'element' }],
      undefined,
    ])
    await table.update({ v: "'y'" }, 'id = 1')
    expect((await table.rows())[0]).toEqual({ id: 1n, d: '2024-01-02T00:00:00.000000', a: [1.5], v: 'y' })
  })

  test('a column that a generated column depends on does not widen', async () => {
    const schema = withMetadata('id INT, twice INT', { twice: { 'delta.generationExpression': 'id * 2' } })
    const table = await TestTable.create(schema, [], { properties: { 'delta.enableTypeWidening': 'true' } })
    await expect(table.write('id BIGINT', [{ id: 1 }], { mergeSchema: true })).rejects.toThrow(/"twice" depends on it/)
  })

  test('overwriteSchema replaces schema and partitioning', async () => {
    const table = await partitioned()
    const settings = { mode: 'overwrite', overwriteSchema: true, partitionBy: ['k'] } as const
    expect(await table.write('id STRING, k INT', [{ id: '1', k: 2 }], settings)).toMatchObject({ deleted: 4 })
    expect(await table.rows()).toEqual([{ id: '1', k: 2 }])
    expect((await table.snapshot()).metadata.partitionColumns).toEqual(['k'])
    expect(await table.rows({ versionAsOf: 0 })).toEqual(ROWS)
  })

  test('overwriteSchema counts files that have no statistics, whatever becomes of their partition column', async () => {
    const table = await partitioned()
    table.editCommit(0, ({ add, ...others }) => (add ? { add: { ...add, stats: undefined } } : others))
    const settings = { mode: 'overwrite', overwriteSchema: true, partitionBy: ['p'] } as const
    expect(await table.write('id INT, p INT', [{ id: 1, p: 2 }], settings)).toMatchObject({ deleted: 4 })
  })
})

describe('partial overwrites', () => {
  test('replaceWhere on a partition column reads no data file', async () => {
    const storage = new FaultyStorage()
    const table = await partitioned()
    const result = await table.with({ storage }).write(SCHEMA, NEW, { mode: 'overwrite', replaceWhere: "p = 'a'" })
    expect(result).toMatchObject({ inserted: 1, deleted: 2, metrics: { numDeletedRows: 2, numCopiedRows: 0 } })
    expect(storage.operations.filter(({ kind, location }) => kind === 'read' && location.endsWith('.parquet'))).toEqual(
      [],
    )
    expect(await ids(table)).toEqual([3, 4, 9])
  })

  test('replaceWhere on a data column keeps the rows for which it is null, and an empty source deletes', async () => {
    const table = await partitioned()
    await table.write(SCHEMA, NEW, { mode: 'overwrite', replaceWhere: "v <> 'x'" })
    expect(await ids(table)).toEqual([1, 3, 9])
    await table.write(SCHEMA, [], { mode: 'overwrite', replaceWhere: 'id > 2' })
    expect(await ids(table)).toEqual([1])
  })

  test.each(['b', null])('a new row with p = %s does not meet replaceWhere', async (p) => {
    const table = await partitioned()
    const write = table.write(SCHEMA, [{ id: 9, p }], { mode: 'overwrite', replaceWhere: "p = 'a'" })
    await expect(write).rejects.toMatchObject({ code: 'CONSTRAINT_VIOLATED', key: { id: 9, p } })
  })

  test('dynamic overwrite replaces the partitions that get rows, the null one included', async () => {
    const table = await partitioned()
    const settings = { mode: 'overwrite', partitionOverwriteMode: 'dynamic' } as const
    expect(await table.write(SCHEMA, [], settings)).toMatchObject({ committed: false })
    expect(await table.write(SCHEMA, [...NEW, { id: 8, p: null }], settings)).toMatchObject({ inserted: 2, deleted: 3 })
    expect(await ids(table)).toEqual([3, 8, 9])
  })

  test('dynamic overwrite sees a generated partition column', async () => {
    const schema = withMetadata('id INT, odd INT', { odd: { 'delta.generationExpression': 'id % 2' } })
    const table = await TestTable.create(schema, [], { partitionBy: ['odd'] })
    await table.write('id INT', ROWS)
    await table.write('id INT', NEW, { mode: 'overwrite', partitionOverwriteMode: 'dynamic' })
    expect(await ids(table)).toEqual([2, 4, 9])
  })

  test('dataChange false spreads the same rows over numFiles, and refuses other rows', async () => {
    const table = await TestTable.create(SCHEMA, ROWS)
    const settings = { mode: 'overwrite', dataChange: false, numFiles: 3 } as const
    await expect(table.write(SCHEMA, ROWS.slice(1), settings)).rejects.toThrow(/3 rows would replace 4/)
    const swapped = ROWS.map((row, i) => ({ ...row, v: ROWS[3 - i].v }))
    await expect(table.write(SCHEMA, swapped, settings)).rejects.toThrow(/values differ/)
    expect(await table.write(SCHEMA, ROWS.toReversed(), settings)).toMatchObject({
      version: 1,
      inserted: 0,
      deleted: 0,
    })
    const actions = [...table.actions(1, 'add'), ...table.actions(1, 'remove')]
    expect(actions.map(({ dataChange }) => dataChange)).toEqual([false, false, false, false])
    expect(await table.rows()).toEqual(ROWS)
  })

  test.each([
    ['ARRAY<INT>', [1, 2], [2, 1]],
    ['STRUCT<a: ARRAY<INT>>', { a: [1, 2] }, { a: [2, 1] }],
    ['ARRAY<ARRAY<INT>>', [[1, 2]], [[2, 1]]],
    ['MAP<STRING, ARRAY<INT>>', { a: [1, 2] }, { a: [2, 1] }],
  ])('dataChange false refuses another order within %s', async (type, stored, other) => {
    const schema = `id INT, v ${type}`
    const rows = [1, 2].map((id) => ({ id, v: stored }))
    const table = await TestTable.create(schema, rows)
    const settings = { mode: 'overwrite', dataChange: false } as const
    await expect(table.write(schema, [rows[0], { id: 2, v: other }], settings)).rejects.toThrow(/values differ/)
    expect(await table.write(schema, rows.toReversed(), { ...settings, numFiles: 2 })).toMatchObject({ version: 1 })
  })

  test('dataChange false refuses a replaceWhere that picks rows at random', async () => {
    const table = await partitioned()
    const write = table.write(SCHEMA, [], { mode: 'overwrite', dataChange: false, replaceWhere: 'rand() < 2' })
    await expect(write).rejects.toMatchObject({ code: 'INVALID_OPTION' })
    expect(await table.rows()).toEqual(ROWS)
  })
})

describe('files', () => {
  test('rows roll over into files of the target size', async () => {
    const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, v: Math.sin(id) }))
    const table = await TestTable.create('id INT, v DOUBLE', rows, { properties: { 'delta.targetFileSize': '64kb' } })
    const { files } = await table.snapshot()
    expect(files.length).toBeGreaterThan(2)
    expect(Math.max(...files.map(({ size }) => size))).toBeLessThan(128 * 1024)
    expect(await ids(table)).toEqual(rows.map(({ id }) => id))
  })

  test.each([true, false])('many partitions in little memory, with optimizeWrite %s', async (optimizeWrite) => {
    const storage = new FaultyStorage()
    const write = storage.write.bind(storage)
    let [open, mostOpen] = [0, 0]
    storage.write = (location, content) => {
      mostOpen = Math.max(mostOpen, ++open)
      return write(location, content).finally(() => open--)
    }
    const table = new TestTable().with({ storage, memoryLimit: 1024 ** 2 })
    const rows = Array.from({ length: 6000 }, (_, id) => ({ id, p: id % 40 }))
    const source = sourceOf(...[0, 2000, 4000].map((at) => batchOf('id INT, p INT', rows.slice(at, at + 2000))))
    await table.commit((tx) => table.planWrite(tx, source, { partitionBy: ['p'] }), { optimizeWrite })
    const { files } = await table.snapshot()
    expect(files.length === 40).toBe(optimizeWrite)
    expect(mostOpen).toBeLessThanOrEqual(8)
    expect(await table.rows()).toEqual(rows)
  })

  test('any text is a partition value, and its file stays inside the table', async () => {
    const values = [
      'a b',
      '100%',
      'a:b',
      'a/b',
      'é',
      '../../x',
      '..',
      'a+b',
      'a=b',
      '%20',
      ' ',
      'null',
      '__HIVE_DEFAULT_PARTITION__',
      'x'.repeat(500),
    ]
    const rows = values.map((p, id) => ({ id, p, v: 'old' }))
    const table = await TestTable.create(SCHEMA, rows, { partitionBy: ['p'] })
    expect(table.listing().filter((path) => path.endsWith('.parquet'))).toHaveLength(values.length)
    for (const v of ['one', 'two']) await table.update({ v: `'${v}'` })
    expect(await table.rows()).toEqual(rows.map((row) => ({ ...row, v: 'two' })))
  })

  test('an empty partition value is null, as in Spark, and constraints see it so', async () => {
    const table = await TestTable.create(SCHEMA, [{ id: 1, p: '', v: '' }], { partitionBy: ['p'] })
    expect(await table.rows()).toEqual([{ id: 1, p: null, v: '' }])
    await table.update({ p: "'a'" })
    await table.api.addConstraint('given', 'p IS NOT NULL')
    await expect(table.write(SCHEMA, [{ id: 2, p: '' }])).rejects.toThrow(/constraint "given"/)
    await expect(table.update({ p: "''" })).rejects.toThrow(/constraint "given"/)
  })

  test('a column named __proto__ is data, also as a partition column', async () => {
    const row = Object.fromEntries([
      ['id', 1],
      ['__proto__', 'x'],
    ])
    const table = await TestTable.create('id INT, `__proto__` STRING', [row], { partitionBy: ['__proto__'] })
    await table.update({ id: '2' })
    expect(Object.entries((await table.rows())[0])).toEqual([
      ['id', 2],
      ['__proto__', 'x'],
    ])
  })
})
