/** A value is converted once, to the type that its use asks for. */
import { mkdirSync, writeFileSync } from 'node:fs'
import * as arrow from 'apache-arrow'
import { describe, expect, test } from 'vitest'
import { parseSource } from '../../dsl/spec/parse.js'
import { runSpec, sql } from '../../src/index.js'
import { newRun } from '../../src/run/run.js'
import { omittedRows } from '../../src/sources/omitted.js'
import { openSource } from '../../src/sources/open.js'
import { storedIn } from '../../src/sources/source-uses.js'
import { openStorage } from '../../src/storage/open.js'
import { csv, json, read, reader } from './support.js'
import { jsonl, md5, site, UPSERT } from './typing-support.js'

const xml = (text: string, how: object) => reader('a.xml')(`<a><r>${text}</r></a>`, { rowTag: 'r' }, how)

describe('through select', () => {
  test.each([
    ['1.50', 'STRING', '1.50'],
    ['{"b":1}', 'STRING', '{"b":1}'],
    ['0.1', 'FLOAT', 0.1],
    ['12345678901234567890.12', 'DECIMAL(22,2)', '12345678901234567890.12'],
    ['"AQI="', 'BINARY', Uint8Array.of(1, 2)],
    ['{"b":1}', 'MAP<STRING, INT>', new Map([['b', 1]])],
    ['"25/03/2026"', 'DATE', '2026-03-25'],
    ['{"b":[1]}', 'VARIANT', undefined],
  ])('the nested value %s reaches a %s as it does at the top', async (value, type, expected) => {
    const target = `v ${type}`
    const top = await json(`{"v":${value}}`, {}, { target })
    if (typeof expected === 'string') expect(top.rows).toEqual([[expected]])
    for (const v of ['after.x', 'coalesce(after.x, before.x)', "after['x']", 'list[0]', 'if(ok, after.x, NULL)']) {
      const text = `{"ok":true,"before":null,"after":{"x":${value}},"list":[${value}]}`
      expect(await json(text, {}, { target, select: { v } }), v).toMatchObject({ columns: top.columns, rows: top.rows })
    }
  })

  test.each([
    ['10.5', 'BIGINT'],
    ['300', 'TINYINT'],
    ['1.005', 'DECIMAL(9,2)'],
    ['1767225600000', 'TIMESTAMP'],
  ])('the nested value %s is refused for a %s', async (value, type) => {
    const how = { target: `v ${type}`, select: { v: 'after.x' } }
    await expect(json(`{"after":{"x":${value}}}`, {}, how)).rejects.toMatchObject({ code: 'INVALID_VALUE', line: 1 })
    await expect(xml(`<after><x>${value}</x></after>`, how)).rejects.toMatchObject({ code: 'INVALID_VALUE' })
  })

  test('a value that is used in two ways is converted for each from its text', async () => {
    const select = { n: 'x', t: 'x', label: "concat('v', coalesce(x, '?'))", twice: 'x * 2' }
    const how = { target: 'n DOUBLE, t STRING', select }
    const rows = [[1.5, '1.50', 'v1.50', 3]]
    expect((await csv('x\n1.50\n', {}, how)).rows).toEqual(rows)
    expect((await json('{"x":1.50}', {}, how)).rows).toEqual(rows)
    expect((await xml('<x>1.50</x>', how)).rows).toEqual(rows)
    expect((await csv('x\n1.50\n2.5\n', {}, { where: "x LIKE '%0'" })).rows).toEqual([[1.5]])
  })

  test('a function that takes text or an array gets the array', async () => {
    const select = { a: "concat_ws('-', tags)", b: 'reverse(ns)', c: 'unix_timestamp(at)' }
    const text = '{"tags":["x","y"],"ns":[1,2],"at":"1970-01-01 00:01:00"}'
    expect((await json(text, {}, { select })).rows).toEqual([['x-y', [2n, 1n], 60n]])
    expect((await csv('at\n1970-01-01T00:01:00Z\n', {}, { select: { c: select.c } })).rows).toEqual([[60n]])
  })

  test.each(['k,x\nn,7\nt,seven\n', 'k,x\nn,7\nt,8\n'])(
    'only the rows that a condition lets through must fit: %j',
    async (text) => {
      const select = { v: "CASE WHEN k = 'n' THEN x END" }
      const { load, rows } = site({
        'a.csv': text.replace(/^k/, 'id,k').replace('\nn', '\n1,n').replace('\nt', '\n2,t'),
      })
      await load('a.csv', { target: { schema: 'id INT, v INT' }, source: { select: ['id', select] } })
      expect(await rows('id', 'v')).toEqual(['1|7', '2|∅'])
    },
  )

  test.each([
    ["x = '1.10'", 'x\n1.1\n1.10\n', 1],
    ["x = 'A'", 'x\n1\n2\n', 0],
    ["x > '9'", 'x\n10\n8\n', 1],
    ["x > '2026-03-01'", 'x\n25/01/2026\n25/04/2026\n', 1],
    ['x', 'x\nyes\nno\n', 1],
  ])('where %s', async (where, text, count) => {
    expect((await csv(text, {}, { where, select: { one: '1' } })).rows).toHaveLength(count)
  })
})

describe('in a merge', () => {
  test('a comparison takes the type of the other side', async () => {
    const { at, table, rows } = site({ 'a.csv': 'account,most\n42,2.5\n' })
    await sql(`CREATE TABLE delta.\`${at('t')}\` (acct STRING, qty INT);
      INSERT INTO delta.\`${at('t')}\` VALUES ('0042', 1), ('42', 2), ('42', 3), ('A7', 1)`)
    await table
      .merge(at('a.csv'), 'target.acct = source.account AND target.qty < source.most')
      .whenMatchedDelete()
      .execute()
    expect(await rows('acct', 'qty')).toEqual(['0042|1', '42|3', 'A7|1'])
  })

  test.each([
    (file: string) =>
      `USING ${file} s ON t.id = s.id WHEN NOT MATCHED THEN INSERT (id, n, t, h) VALUES (s.id, x, x, md5(x))`,
    (file: string) => `USING (SELECT id, x AS y FROM ${file} ORDER BY x) s ON t.id = s.id
      WHEN NOT MATCHED THEN INSERT (id, n, t, h) VALUES (s.id, y, y, md5(y))`,
    (file: string) => `USING (SELECT * FROM ${file}) AS s(k, y) ON t.id = s.k
      WHEN NOT MATCHED THEN INSERT (id, n, t, h) VALUES (k, y, y, md5(y))`,
    (file: string) => `INSERT INTO @ SELECT id, x, x, md5(x) FROM ${file}`,
  ])('SQL stores one cell as a number, as text and hashed (%#)', async (statement) => {
    const { at, rows } = site({ 'a.csv': 'id,x\n1,1.50\n' })
    const [table, text] = [`delta.\`${at('t')}\``, statement(`csv.\`${at('a.csv')}\``)]
    await sql(`CREATE TABLE ${table} (id INT, n DOUBLE, t STRING, h STRING)`)
    await sql(text.includes('@') ? text.replace('@', table) : `MERGE INTO ${table} t ${text}`)
    expect(await rows('n', 't', 'h')).toEqual([`1.5|1.50|${md5('1.50')}`])
  })
})

describe('keys and sequences', () => {
  test.each([
    ['INT', '007', undefined],
    ['DECIMAL(9,0)', '+7', undefined],
    ['BIGINT', '12E3', undefined],
    ['DOUBLE', '1.10', undefined],
    ['BIGINT', '007', [{ id: 'trim(id)' }]],
  ])('the %s key %s gets a warning', async (type, key, select) => {
    const { load } = site({ 'a.csv': `id\n${key}\n1\n` })
    const target = { schema: `id ${type}` }
    const { warnings } = await load('a.csv', { target, source: { select } })
    expect(warnings).toMatchObject([{ code: 'AMBIGUOUS_INPUT', message: expect.stringContaining(`'${key}'`) }])
    const declared = { options: { schemaHints: `id ${type}` } }
    expect((await load('a.csv', { target, source: declared })).warnings).toEqual([])
  })

  test('typed text that is stored as a number gets a warning if it looks like a code', async () => {
    const { at } = site({})
    const load = async (...codes: string[]) => {
      const source = arrow.tableFromArrays({ code: codes })
      const merge = { on: 'false', whenNotMatched: [{ insert: 'all' as const }] }
      return (await runSpec({ target: { path: at('t'), schema: 'code INT' }, source, merge })).warnings
    }
    expect(await load('7', '0', '-10')).toEqual([])
    expect(await load('7', '007')).toMatchObject([
      { code: 'AMBIGUOUS_INPUT', message: expect.stringContaining("'007'") },
    ])
  })

  test('1.10 is refused where 1.1 made the key a float, and 1.0 makes it a whole number', async () => {
    const sections = site({ 'a.csv': 'id\n1.1\n', 'b.csv': 'id\n1.10\n' })
    await sections.load('a.csv', { merge: UPSERT })
    await expect(sections.load('b.csv', { merge: UPSERT })).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
    const whole = site({ 'a.csv': 'id\n1.0\n2.0\n' })
    await whole.load('a.csv')
    expect(await whole.table.read().toRows()).toEqual([{ id: 1n }, { id: 2n }])
  })

  test.each(['json', 'stream'])('a sequence of digits puts 10 after 9 in %s', async (way) => {
    const { at, load, rows } = site({
      'a.json': jsonl({ id: 1, v: 'new', d: '2026-01-01', n: '10' }, { id: 1, v: 'old', d: '2026-01-01', n: '9' }),
    })
    const scd1 = { keys: ['id'], sequenceBy: ['d', 'n'] }
    mkdirSync(at('in'))
    writeFileSync(at('in/a.csv'), 'id,v,d,n\n1,new,2026-01-01,10\n1,old,2026-01-01,9\n')
    const source = { format: 'cloudFiles', options: { 'cloudFiles.format': 'csv' } }
    await (way === 'json'
      ? load('a.json', { scd1 })
      : load('in', { scd1, source, stream: { settleTime: '0 seconds' } }))
    expect(await rows('v')).toEqual(['new'])
  })

  test('nanoseconds that are cut get a warning, which also explains a tie', async () => {
    const { at } = site({})
    const times = (...nanos: bigint[]) =>
      new arrow.Table({
        id: arrow.vectorFromArray([1, 1], new arrow.Int32()),
        v: arrow.vectorFromArray(['a', 'b'], new arrow.Utf8()),
        at: arrow.makeVector(
          arrow.makeData({ type: new arrow.TimestampNanosecond('UTC'), data: BigInt64Array.from(nanos) }),
        ),
      })
    const load = (name: string, data: arrow.Table, options = {}) =>
      runSpec({ target: at(name), source: { data, options }, scd1: { keys: ['id'], sequenceBy: 'at' } })
    expect((await load('a', times(1000n, 2000n))).warnings).toEqual([])
    expect((await load('b', times(1000n, 2001n))).warnings).toMatchObject([
      { message: expect.stringContaining('in 1 value,') },
    ])
    expect((await load('c', times(1000n, 2001n), { schemaHints: 'at TIMESTAMP' })).warnings).toEqual([])
    await expect(load('d', times(1001n, 1002n))).rejects.toMatchObject({ hint: expect.stringContaining('nanoseconds') })
  })
})

describe('values that people write', () => {
  test.each([
    ['$1,234.50', '1234.50'],
    ['-$5', '-5.00'],
    ['($5.25)', '-5.25'],
    ['$ (5.25)', '-5.25'],
    ['19.99-', '-19.99'],
    ['1.234,50 €', '1234.50'],
    ['R$ 7,25', '7.25'],
  ])('the amount %s', async (text, value) => {
    expect((await csv(`a,b\n"${text}",x\n`, {}, { target: 'a DECIMAL(9,2)' })).rows).toEqual([[value, 'x']])
    expect((await csv(`a,b\n"${text}",x\n`)).rows).toEqual([[text, 'x']])
  })

  test.each(['(-5)', '-5-', '(5', '50¢', '$5€', '$', '$5\n€5'])('%j is no amount', async (text) => {
    await expect(csv(`a\n${text}\n`, { header: true }, { target: 'a DOUBLE' })).rejects.toMatchObject({ column: 'a' })
  })

  test.each([
    ['{}', 'INT', []],
    ['{1, 2,NULL}', 'INT', [1, 2, null]],
    ['{a b,"c,d","e\\"f","NULL",""}', 'STRING', ['a b', 'c,d', 'e"f', 'NULL', '']],
    [
      '{{1,2},{3,4}}',
      'ARRAY<INT>',
      [
        [1, 2],
        [3, 4],
      ],
    ],
    ...['{a', '{a,}', '{"a}', '{a}b', '{"k":1}'].map(
      (text) => [text, 'STRING', undefined] as [string, string, undefined],
    ),
  ])("Postgres's array %s", async (text, element, value) => {
    const reading = csv(`a,b\n"${text.replaceAll('"', '""')}",x\n`, {}, { target: `a ARRAY<${element}>` })
    if (value === undefined) await expect(reading).rejects.toMatchObject({ code: 'INVALID_VALUE' })
    else expect((await reading).rows).toEqual([[value, 'x']])
  })

  test.each([{}, { dateFormat: 'dd/MM/yy' }])(
    'two-digit years fall in the century that is asked for: %j',
    async (options) => {
      const { rows } = await csv('d\n25/03/49\n25/03/50\n', { twoDigitCenturyStart: 1950, ...options })
      expect(rows).toEqual([['2049-03-25'], ['1950-03-25']])
    },
  )

  test('schemaHints reaches into structs and arrays, of text and of typed sources', async () => {
    const schemaHints = "a.zip STRING COMMENT 'x.y z', `b.c` INT, items.element.n DECIMAL(3,1)"
    const text = '{"a":{"zip":501,"n":1},"b.c":1,"items":[{"n":1}]}'
    const columns = 'a STRUCT<zip: STRING, n: BIGINT>, b.c INT, items ARRAY<STRUCT<n: DECIMAL(3,1)>>'
    expect((await json(text, { schemaHints })).columns).toBe(columns)
    const table = new arrow.Table({ a: arrow.vectorFromArray([{ zip: 501 }]) })
    expect((await read(table, { schemaHints: 'a.zip STRING' })).rows).toEqual([[{ zip: '501' }]])
  })

  test.each([
    ['1,5\n2,NULL\n3,n/a', {}, "'NULL' makes a column of numbers text. There are 2"],
    ['1,5\n2,(20.75)', {}, "'(20.75)' makes a column of numbers text"],
    ['1,5\n2,#DIV/0!', {}, 'makes a column of numbers text'],
    ['1,5\n2,<NA>\n3,(null)\n4,N.A.\n5,..\n6,—', {}, 'There are 5'],
    ['1,2026-03-01\n2,NaT', {}, 'makes a column of dates text'],
    ['1,$5\n2,$6', {}, undefined],
    ['1,a\n2,\\N', {}, 'is stored as text'],
    ['1,"101,102"\n2,"201,202,203"', {}, 'could be a list'],
    ['1,25/04/2026', { dateFormat: 'yyyy-MM-dd' }, 'does not follow the option "dateFormat"'],
    ['1,2026-03-01 10:00:00.1234567', {}, 'finer than a microsecond'],
    ['1,5\n2,NULL\n3,n/a', { nullValue: ['NULL', 'n/a'] }, undefined],
    ['1,5\n2,NULL', { schemaHints: 'v STRING' }, undefined],
    ['1,2026-03-01 10:00:00.1234567', { schemaHints: 'v STRING' }, undefined],
    ['1,NA\n2,DE\n3,5', {}, undefined],
    ['1,"1,234,567"\n2,"101,102"', {}, undefined],
  ])('%j with %j warns of %s', async (rows, options, problem) => {
    const { warnings } = await site({ 'a.csv': `id,v\n${rows}\n` }).load('a.csv', { source: { options } })
    expect(warnings).toMatchObject(problem === undefined ? [] : [{ message: expect.stringContaining(problem) }])
  })

  test.each([
    ['a.csv', 'id,a,b\n1,007,1\n2,10,9\n', 'a > b', 1],
    ['a.csv', 'id,a,b\n1,10,1\n2,x,9\n', "a > '5'", 1],
    ['a.csv', 'id,a,b\n1,10,9\n2,x,y\n', 'greatest(a, b)', 1],
    ['a.json', '{"id":1,"a":10}\n{"id":2,"a":"x"}', "a > '5'", 1],
    ['a.json', '{"id":1,"a":"10"}\n{"id":2,"a":"x"}', "a > '5'", 0],
    ['a.csv', 'id,a,b\n1,00501,1\n2,10001,9\n', "a < '20000'", 0],
    ['a.csv', 'id,a,b\n1,10,9\n2,7,11\n', 'a > b', 0],
    ['a.csv', 'id,a,b\n1,10,9\n2,x,y\n', 'a = b', 0],
  ])('numbers that other rows make text get a warning if they are ordered: %s %j %s', async (name, text, v, count) => {
    const warningsWith = async (options: object) =>
      (await site({ [name]: text }).load(name, { source: { select: ['id', { v }], options } })).warnings
    expect(await warningsWith({})).toMatchObject(Array(count).fill({ message: expect.stringContaining('10 before 9') }))
    expect(await warningsWith({ schemaHints: 'a STRING, b STRING' })).toEqual([])
  })

  test("a BINARY column takes Postgres's hex", async () => {
    const { load, table } = site({ 'a.csv': 'id,v\n1,\\x00ff\n2,\\x\n3,ab\n4,\n' })
    await load('a.csv', { target: { schema: 'id INT, v BINARY' } })
    const rows = await table.read().toRows()
    expect(rows.map(({ v }) => v && [...(v as Uint8Array)])).toEqual([[0, 255], [], [97, 98], null])
  })

  test.each([
    ['<t>1</t><t>2</t>', 't.element DOUBLE', '[1,2]'],
    ['<t><n>1</n></t>', 't.element.n STRING', '[{"n":"1"}]'],
    ['<t><n>1</n></t><t><n>2</n></t>', 't.element.n STRING', '[{"n":"1"},{"n":"2"}]'],
    ['<t><element>1</element></t>', 't.element STRING', '{"element":"1"}'],
  ])('schemaHints reaches into the XML %s as %s', async (xml, schemaHints, value) => {
    const { load, table } = site({ 'a.xml': `<r><p><id>1</id>${xml}</p></r>` })
    await load('a.xml', { source: { options: { rowTag: 'p', schemaHints } } })
    expect(await table.read().toRows()).toEqual([{ id: 1n, t: JSON.parse(value) }])
  })

  test.each([
    ['5\n2,abc', 0],
    ['2.7\n2,abc', 1],
  ])('try_cast of %j warns only if the other text changes what a number gives', async (cells, count) => {
    const source = { select: ['id', { v: 'try_cast(v AS INT)' }] }
    expect((await site({ 'a.csv': `id,v\n1,${cells}\n` }).load('a.csv', { source })).warnings).toHaveLength(count)
  })
})

test('an omitted field is told from a null, also through select', async () => {
  const data = [{ id: 1, after: { a: null } }, { id: 2, after: { b: 'x' } }, { id: 3, after: null }, {}]
  const select = { id: 'id', a: 'after.a', b: 'upper(after.b)', either: 'coalesce(after.a, after.b)' }
  const spec = parseSource({ data, select }, (path) => path)
  const source = await openSource(newRun(openStorage()), spec, { ...storedIn([]), omissions: 'reported' })
  const masks = []
  for await (const batch of source.batches())
    masks.push(...Object.keys(select).map((name) => omittedRows(batch, name)?.join('')))
  expect(masks).toEqual(['0001', '0101', '1001', '1001'])
})
