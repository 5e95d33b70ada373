/** What other engines store in a table, and what they mean by it. test/interop checks the same with the engines. */
import { existsSync, readFileSync, renameSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { DeltaTable, sql } from '../../src/index.js'
import { commitLines, writeCommit } from '../log/support.js'
import { scratch } from '../support/scratch.js'

type Amend = (log: { metaData; protocol; fields; adds }, path: string) => void

/** A table whose first commit is edited to look as another engine would have written it. */
async function tableOf(schema: string, rows: object[], amend: Amend = () => {}, more = {}) {
  const table = DeltaTable.forPath(join(scratch(), 'table'))
  await table.write(rows, { schema, ...more })
  const lines = commitLines(table.path, 0)
  const { metaData } = lines.find((line) => line.metaData)
  const { protocol } = lines.find((line) => line.protocol)
  const parsed = JSON.parse(metaData.schemaString)
  amend({ metaData, protocol, fields: parsed.fields, adds: lines.flatMap(({ add }) => add ?? []) }, table.path)
  metaData.schemaString = JSON.stringify(parsed).replace(/"verbatim:(.*?)"/g, '$1')
  writeCommit(table.path, 0, ...lines)
  return table
}

const withProperties =
  (properties): Amend =>
  ({ metaData }) =>
    Object.assign(metaData.configuration, properties)
const run = (table, text: string, options = {}) => sql(text.replaceAll('$t', `delta.\`${table.path}\``), options)
const column = async (table, name: string, options = {}) =>
  (await table.read(options).toRows()).map((row) => row[name]).sort()
const addsOf = (table, version: number) => commitLines(table.path, version).flatMap(({ add }) => add ?? [])
const metadataOf = (table, version: number) => commitLines(table.path, version).find((line) => line.metaData).metaData
const TWO = [
  { id: 1, v: 'a' },
  { id: 2, v: 'b' },
]

describe('the schema', () => {
  const udt = {
    type: 'udt',
    class: 'Point',
    sqlType: { type: 'struct', fields: [{ name: 'x', type: 'double', nullable: true, metadata: {} }] },
  }
  const foreign: Amend = ({ fields }) => {
    fields[0].metadata = { splits: 'verbatim:[0.0,0.5,1.0E3]' }
    fields[1].type = udt
    fields[2].type = 'interval day to second'
  }
  const make = () => tableOf('id INT, p STRUCT<x: DOUBLE>, wait BIGINT', [{ id: 1, p: { x: 2 }, wait: 5 }], foreign)

  test('keeps its JSON through evolution and column mapping', async () => {
    const table = await make()
    await table.setProperties({ 'delta.columnMapping.mode': 'name' })
    await table.write([{ id: 2, p: { x: 3 }, added: 'a' }], { mode: 'append', mergeSchema: true })
    const { schemaString } = metadataOf(table, 2)
    expect(schemaString).toContain('"splits":[0.0,0.5,1.0E3]')
    expect(JSON.parse(schemaString).fields.map(({ type }) => type)).toEqual([
      'integer',
      udt,
      'interval day to second',
      'string',
    ])
    expect(await table.read({ where: 'id = 2', columns: ['p'] }).toRows()).toEqual([{ p: { x: 3 } }])
  })

  test('an interval survives a rewrite, gets no bounds, and takes no number', async () => {
    const table = await make()
    await table.update({ set: { id: '7' } })
    expect(await column(table, 'wait')).toEqual([5n])
    expect(JSON.parse(addsOf(table, 1)[0].stats)).toMatchObject({ nullCount: { p: 0, wait: 0 } })
    expect(JSON.parse(addsOf(table, 1)[0].stats).maxValues).toEqual({ id: 7 })
    await expect(table.update({ set: { wait: '5' } })).rejects.toMatchObject({ code: 'UNSUPPORTED', column: 'wait' })
    await table.write([{ wait: 5 }], { mode: 'overwrite', overwriteSchema: true, schema: 'wait BIGINT' })
    expect(metadataOf(table, 2).schemaString).toContain('"long"')
  })
})

describe('a partition timestamp without an offset', () => {
  const NEW_YORK = { timeZone: 'America/New_York' }
  const make = (text: string, marker: string, properties = {}) =>
    tableOf(
      'id INT, h TIMESTAMP',
      [1, 2].map((id) => ({ id, h: '2026-01-05 00:00:00' })),
      ({ adds: [add] }, path) => {
        const name = `part-0${marker}snappy.parquet`
        renameSync(join(path, decodeURIComponent(add.path)), join(path, name))
        Object.assign(add, { path: name, partitionValues: { h: text } })
      },
      { partitionBy: ['h'], properties },
    )

  test.each([
    ['Spark', '2026-01-05 00:00:00', '.c000.', '2026-01-05T05:00:00.000000Z', ['AMBIGUOUS_INPUT']],
    ['delta-rs', '2026-01-05 00:00:00.000000', '-c000.', '2026-01-05T00:00:00.000000Z', []],
    ['an older delta-rs', '2026-01-05 00:00:00', '-c000.', '2026-01-05T00:00:00.000000Z', []],
  ])('of %s means the same after any rewrite in any zone', async (_, text, marker, instant, warnings) => {
    for (const vectors of ['false', 'true']) {
      const table = await make(text, marker, { 'delta.enableDeletionVectors': vectors })
      const result = await table.update({ condition: 'id = 1', set: { id: '3' } })
      expect(result.warnings.map(({ code }) => code)).toEqual(warnings)
      await table.optimize({ zOrderBy: 'id', timeZone: 'Asia/Tokyo' })
      expect(
        [1, 2].flatMap((version) => addsOf(table, version)).filter(({ partitionValues }) => partitionValues.h !== text),
      ).toEqual([])
      expect(await column(table, 'h', NEW_YORK)).toEqual([instant, instant])
    }
  })
})

describe('declared text', () => {
  const padded = () =>
    tableOf('k CHAR(5), v INT', [
      { k: 'ab   ', v: 1 },
      { k: 'cd', v: 2 },
    ])

  test.each([
    ["k = 'ab'", [1]],
    ["'cd       ' = k", [2]],
    ["k IN ('ab', 'cd ', NULL)", [1, 2]],
    ["k <> 'ab'", [2]],
    ["k BETWEEN 'a' AND 'ab'", [1]],
    ["CASE k WHEN 'ab' THEN true ELSE false END", [1]],
  ])('of a CHAR, %s ignores padding', async (where, found) => {
    expect(await column(await padded(), 'v', { where })).toEqual(found)
  })

  test('a merge finds a padded key', async () => {
    const table = await padded()
    const merge = table
      .merge([{ k: 'ab', v: 9 }], 'target.k = source.k')
      .whenMatchedUpdateAll()
      .whenNotMatchedInsertAll()
    expect(await merge.execute()).toMatchObject({ updated: 1, inserted: 0 })
  })

  test.each([
    ['ab   ', 'ab'],
    ['ab', 'ab   '],
  ])('an SCD2 table that holds the CHAR %j knows %j as the same key and value', async (stored, given) => {
    const table = DeltaTable.forPath(join(scratch(), 'table'))
    await table.create({
      schema: 'k CHAR(5), code CHAR(5), v INT, valid_from TIMESTAMP, valid_to TIMESTAMP, is_current BOOLEAN',
    })
    const load = (text: string, v: number, day: string) =>
      table
        .scd2([{ k: text, code: text, v }])
        .keys('k')
        .effectiveAt(day)
        .execute()
    await load(stored, 1, '2026-01-01')
    expect(await load(given, 1, '2026-01-02')).toMatchObject({ inserted: 0, updated: 0 })
    expect(await load(given, 2, '2026-01-03')).toMatchObject({ inserted: 1, updated: 1 })
    expect(await column(table, 'k')).toEqual([stored, stored])
    await table.update({ condition: 'v = 1', set: { k: `'${given}'` } })
    await expect(load(given, 3, '2026-01-04')).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT', column: 'k' })
  })

  test('a collated column is written and copied, but not compared', async () => {
    const table = await tableOf('id INT, v STRING', TWO, ({ protocol, fields }) => {
      Object.assign(protocol, { minWriterVersion: 7, writerFeatures: ['collations', 'domainMetadata'] })
      fields[1].metadata = { __COLLATIONS: { v: 'spark.UTF8_LCASE' } }
    })
    await run(table, "UPDATE $t SET v = v || 'x' WHERE id = 2 AND v IS NOT NULL AND length(v) = 1")
    expect(await column(table, 'v', { where: "CAST(v AS BINARY) > X'61'" })).toEqual(['bx'])
    await expect(
      table
        .scd1([{ id: 3, v: 'A' }])
        .keys('v')
        .execute(),
    ).rejects.toThrow('collation')
    for (const where of [
      "v = 'A'",
      "coalesce(v, '') LIKE 'A%'",
      "CASE v WHEN 'A' THEN true END",
      "instr(v, 'A') > 0",
    ]) {
      await expect(run(table, `DELETE FROM $t WHERE ${where}`)).rejects.toMatchObject({
        code: 'UNSUPPORTED_FEATURE',
        column: 'v',
      })
    }
  })

  test('nor is it compared in a source, and a copy of it has no collation', async () => {
    const rows = [
      { id: 1, v: 'a', s: { w: 'a', plain: 'a' } },
      { id: 2, v: 'A', s: { w: 'A', plain: 'a' } },
    ]
    const source = await tableOf('id INT, v STRING, s STRUCT<w: STRING, plain: STRING>', rows, ({ fields }) => {
      fields[1].metadata = { __COLLATIONS: { v: 'spark.UTF8_LCASE' } }
      fields[2].type.fields[0].metadata = { __COLLATIONS: { w: 'spark.UTF8_LCASE' } }
    })
    const from = { path: source.path, format: 'delta' }
    const copy = DeltaTable.forPath(join(scratch(), 'copy'))
    await copy.write(from)
    expect(metadataOf(copy, 0).schemaString).not.toContain('COLLATIONS')
    await run(source, "SELECT DISTINCT s.plain, CAST(v AS BINARY) AS b FROM $t WHERE s.plain = 'a'")
    for (const text of [
      'SELECT DISTINCT v FROM $t',
      'SELECT DISTINCT s FROM $t',
      'SELECT DISTINCT x FROM (SELECT s.w AS x FROM $t)',
      "SELECT DISTINCT x FROM (SELECT 'a' AS x UNION ALL SELECT v FROM $t)",
      'SELECT id, v AS x FROM $t ORDER BY x',
      'SELECT row_number() OVER (PARTITION BY v ORDER BY id) AS n FROM $t',
      `MERGE INTO delta.\`${copy.path}\` t USING $t s ON t.v = s.v WHEN MATCHED THEN DELETE`,
    ])
      await expect(run(source, text), text).rejects.toThrow('has the collation')
    const renamed = { ...from, select: { k: 'v', id: 'id' } }
    const dimension = DeltaTable.forPath(join(scratch(), 'dimension'))
    await expect(dimension.scd1(renamed).keys('k').execute()).rejects.toThrow('has the collation')
  })
})

describe('stored expressions', () => {
  const SCHEMA = 'id INT, Name STRING, kind STRING, at TIMESTAMP, s STRUCT<A: INT>'

  test.each([
    ['"Name" IS NOT NULL', { Name: 'a' }, { Name: null }],
    [`"Name" = 'a\\b'`, { Name: 'a\\b' }, { Name: 'a\b' }],
    [`kind != "Name"`, { kind: 'Name', Name: 'a' }, { kind: 'a', Name: 'a' }],
    [`get_field(s, 'A') / 2 = 0`, { s: { A: 1 } }, { s: { A: 2 } }],
    [
      `at > arrow_cast('2020-01-01T00:00:00.000000', 'Timestamp(Microsecond, Some("UTC"))')`,
      { at: '2020-01-01 01:00:00Z' },
      { at: '2020-01-01 00:00:00Z' },
    ],
    [`arrow_cast(id, 'Utf8View') != '7'`, { id: 1 }, { id: 7 }],
    // These are Spark's.
    [`kind <> "id"`, { kind: 'a' }, { kind: 'id' }],
    [`Name IN ( "kind" , "other" )`, { Name: 'kind' }, { Name: 'a', kind: 'a' }],
    [`kind not like all ( 'a%' , 'b%' )`, { kind: 'c' }, { kind: 'bay' }],
    [`kind not like any ( 'a%' , '%b' )`, { kind: 'a' }, { kind: 'ab' }],
  ])('the CHECK %s of another engine passes %j and stops %j', async (condition, good, bad) => {
    const table = await tableOf(SCHEMA, [], withProperties({ 'delta.constraints.c': condition }))
    const options = { mode: 'append', timeZone: 'America/New_York' } as const
    await table.write([{ ...good, added: 1 }], { ...options, mergeSchema: true })
    await expect(table.write([bad], options)).rejects.toMatchObject({ code: 'CONSTRAINT_VIOLATED' })
  })

  const computed = async (text: string, type: string) => {
    const table = await tableOf(`S STRING, X DOUBLE, N INT, T TIMESTAMP, g ${type}`, [], ({ fields }) => {
      fields[4].metadata = { 'delta.generationExpression': text }
    })
    await table.write([{ S: 'aab-ca a', X: 100, N: 7, T: '2024-03-03 01:02:03.5Z' }], { mode: 'append' })
    return (await column(table, 'g'))[0]
  }

  // The values are those that deltalake 1.7 stores.
  test.each([
    ['log("X")', 2],
    ['log("X" * 100000 + 0.5)', 7.0000000217147225],
    ['"N" * 1.1', 7.700000000000001],
    [`date_part('dow', "T")`, 0],
    ['extract(second from "T")', 3],
    [`ltrim("S", 'a')`, 'b-ca a'],
    [`RTRIM ("S", 'a')`, 'aab-ca '],
    [`trim(leading 'a' from "S")`, 'b-ca a'],
    ['left("S", -1)', 'aab-ca '],
    ['right("S", -1)', 'ab-ca a'],
    ['substr("S", 0, 2)', 'a'],
    ['substr("S", -2)', 'aab-ca a'],
    ['substr("S", 2, 2)', 'ab'],
  ])('%s of delta-rs gives %j, as it does there', async (text, value) => {
    expect(await computed(text, typeof value === 'string' ? 'STRING' : 'DOUBLE')).toBe(value)
  })

  test.each(['initcap("S")', `regexp_replace("S", 'a', 'b')`, 'cast("X" as string)', `"S" || "T"`])(
    '%s of delta-rs is refused, since it would give other text here',
    (text) => expect(computed(text, 'STRING')).rejects.toThrow('is not the same in delta-rs'),
  )

  test('a generated column of delta-rs is computed from its quoted column, and one that could be either is refused', async () => {
    const generated = (text: string) =>
      tableOf('Name STRING, Kind STRING, loud STRING', [], ({ fields }) => {
        fields[2].metadata = { 'delta.generationExpression': text }
      })
    const table = await generated('upper("Name")')
    await table.write([{ Name: 'bo' }], { mode: 'append' })
    expect(await column(table, 'loud')).toEqual(['BO'])
    await expect((await generated('Kind || "Name"')).write([{ Name: 'bo' }], { mode: 'append' })).rejects.toThrow(
      'text for Spark',
    )
  })

  test('ours are respelled for other engines, and the same definition still agrees with the table', async () => {
    const table = DeltaTable.forPath(join(scratch(), 'table'))
    const schema =
      'd DATE, s STRING, net DECIMAL(10,2), y INT GENERATED ALWAYS AS (year(d)), gross DECIMAL(10,2) GENERATED ALWAYS AS (net * 1.19)'
    const properties = { 'delta.constraints.c': `s <> "it's"`, 'delta.constraints.plain': 'net  >  0' }
    for (const _ of [0, 1])
      await table.write([{ d: '2026-01-05', s: 'a', net: 10 }], { mode: 'append', schema, properties })
    const { schemaString, configuration } = metadataOf(table, 0)
    const stored = JSON.parse(schemaString).fields.flatMap(
      ({ metadata }) => metadata['delta.generationExpression'] ?? [],
    )
    expect(stored).toEqual(['extract(year FROM d)', 'CAST(net * 1.19 AS DECIMAL(10,2))'])
    expect(Object.values(configuration)).toEqual(["s <> concat('it', chr(39), 's')", 'net  >  0'])
    expect(await table.addConstraint('c', properties['delta.constraints.c'])).toMatchObject({ committed: false })
    await expect(table.addConstraint('e', '"s" IS NOT NULL')).rejects.toMatchObject({ code: 'AMBIGUOUS_COLUMN' })
    const other = DeltaTable.forPath(join(scratch(), 'other'))
    await expect(
      other.create({ schema: "s STRING, g STRING GENERATED ALWAYS AS (split_part(s, ',', 1))" }),
    ).rejects.toThrow('split_part')
  })
})

describe('properties', () => {
  const MANIFESTS = 'delta.compatibility.symlinkFormatManifest.enabled'

  test('symlink manifests follow each commit', async () => {
    const table = await tableOf('id INT, v STRING', TWO, undefined, { partitionBy: ['v'] })
    const manifest = (v: string) => join(table.path, '_symlink_format_manifest', `v=${v}`, 'manifest')
    await table.setProperties({ [MANIFESTS]: 'true' })
    expect(readFileSync(manifest('a'), 'utf8')).toBe(
      `file:${join(table.path, addsOf(table, 0).find(({ path }) => path.startsWith('v=a')).path)}\n`,
    )
    await table.update({ condition: 'id = 1', set: { v: "'b'" } })
    expect(existsSync(manifest('a'))).toBe(false)
    expect(readFileSync(manifest('b'), 'utf8').trim().split('\n')).toHaveLength(2)
    await expect(table.setProperties({ 'delta.enableDeletionVectors': 'true' })).rejects.toThrow(MANIFESTS)
  })

  test.each([
    ['delta.universalFormat.enabledFormats', 'hudi'],
    ['delta.parquet.compression.codec', 'lzo'],
  ])('%s = %s is refused until it is unset', async (key, value) => {
    const table = await tableOf('id INT, v STRING', TWO, withProperties({ [key]: value }))
    await expect(table.delete('id = 1')).rejects.toThrow(key)
    await table.unsetProperties([key])
    expect(await table.delete('id = 1')).toMatchObject({ deleted: 1 })
  })

  test('the older name of the change feed gets change files', async () => {
    const table = await tableOf('id INT, v STRING', TWO, undefined, {
      properties: { 'delta.enableChangeDataCapture': 'true' },
    })
    await table.update({ condition: 'id = 1', set: { v: "'c'" } })
    expect(await column(table, 'v', { readChangeFeed: true, startingVersion: 1 })).toEqual(['a', 'c'])
  })

  test.each([
    ['zstd', /c000\.zstd\.parquet$/],
    ['none', /c000\.parquet$/],
  ])('new files are %s by the property, and then like the files that are there', async (codec, name) => {
    const key = 'delta.parquet.compression.codec'
    const table = await tableOf('id INT, v STRING', TWO, undefined, { properties: { [key]: codec } })
    await table.unsetProperties([key])
    await table.write(TWO, { mode: 'append' })
    await table.optimize()
    for (const version of [0, 2, 3]) expect(addsOf(table, version)[0].path).toMatch(name)
    expect(await column(table, 'id')).toEqual([1, 1, 2, 2])
  })

  test('random prefixes take the place of partition folders', async () => {
    const properties = { 'delta.randomizeFilePrefixes': 'true', 'delta.randomPrefixLength': '3' }
    const table = await tableOf('id INT, v STRING', TWO, undefined, { partitionBy: ['v'], properties })
    for (const { path } of addsOf(table, 0)) expect(path.replace(basename(path), '')).toMatch(/^\w{3}\/$/)
    expect(await column(table, 'v')).toEqual(['a', 'b'])
  })

  test('auto compaction joins a partition once it has 50 small files', async () => {
    const rows = Array.from({ length: 49 }, (_, id) => ({ id }))
    const table = await tableOf('id INT', rows, undefined, {
      numFiles: 49,
      properties: { 'delta.autoOptimize.autoCompact': 'true' },
    })
    expect(await table.detail()).toMatchObject({ version: 0, numFiles: 49 })
    expect(await table.write([{ id: 49 }], { mode: 'append' })).toMatchObject({ version: 1, warnings: [] })
    expect(await table.detail()).toMatchObject({ version: 2, numFiles: 1, numRows: 50 })
  })
})
