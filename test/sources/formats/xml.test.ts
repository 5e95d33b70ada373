import { writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { XmlDocument } from '../../../src/sources/formats/xml/document.js'
import { openFile, rowsOf, saved } from './sample.js'

const read = (text: string | Uint8Array, options = {}, schema = '') =>
  rowsOf(saved('rows.xml', text), { rowTag: 'row', ...options }, { schema })

test.each([
  ['<row id="7"><a> x </a></row>', {}, { _id: 7n, a: 'x' }],
  ['<row><a unit="kg">9007199254740993</a></row>', {}, { a: { _unit: 'kg', _VALUE: 9007199254740993n } }],
  ['<row><a u="k">x</a></row>', { attributePrefix: '', valueTag: 'text' }, { a: { u: 'k', text: 'x' } }],
  ['<row id="7"><a u="k">x</a></row>', { excludeAttribute: true }, { a: 'x' }],
  ['<row><a> x </a></row>', { ignoreSurroundingSpaces: false }, { a: ' x ' }],
  ['<row><a>1</a><zip>00501</zip></row>', {}, { a: 1n, zip: '00501' }],
  ['<row><a>1</a></row>', { inferSchema: false }, { a: '1' }],
  ['<row><a>x</a><b>y</b><a>z</a></row>', {}, { a: ['x', 'z'], b: 'y' }],
  ['<row xmlns:n="u" n:k="v"><n:a>x</n:a></row>', {}, { '_n:k': 'v', 'n:a': 'x' }],
  ['<row xmlns:n="u" n:k="v"><n:a>x</n:a></row>', { ignoreNamespace: true }, { _k: 'v', a: 'x' }],
  [
    '<row><a>-</a><b/><c xsi:nil="true"/><d>null</d></row>',
    { nullValue: '-' },
    { a: null, b: null, c: null, d: 'null' },
  ],
  ['<row><a>x<!-- </row> -->y<![CDATA[</row>]]>&lt;&#x1D11E;</a></row>', {}, { a: 'xy</row><𝄞' }],
  ['<row a="/>"><row>x</row><rows>y</rows></row>', {}, { _a: '/>', row: 'x', rows: 'y' }],
  ['<row><d>03/04/2025</d></row>', { dateFormat: 'dd/MM/yyyy' }, { d: '2025-04-03' }],
  ['<row><__proto__>x</__proto__></row>', {}, { ['__proto__']: 'x' }],
])('%s with %j', async (row, options, expected) => {
  expect(await read(`<r>${row}</r>`, options)).toEqual([expected])
})

test('one element fits a list, and text fits a struct, where other rows have those', async () => {
  expect(await read('<row><a>x</a><b>p</b></row><row><a>y</a><a>z</a><b k="v">q</b></row>')).toEqual([
    { a: ['x'], b: { _VALUE: 'p', _k: null } },
    { a: ['y', 'z'], b: { _VALUE: 'q', _k: 'v' } },
  ])
})

test('the text of an element has one type, with attributes or without', async () => {
  expect(await read('<row><a>00501</a></row><row><a k="v">7</a></row>')).toEqual([
    { a: { _VALUE: '00501', _k: null } },
    { a: { _VALUE: '7', _k: 'v' } },
  ])
})

test('the rows do not depend on where the chunks end', () => {
  const text = `<?xml version="1.0"?><!DOCTYPE r [<!-- ] ' --><!ENTITY e "]>"><!ENTITY f '<row>'>]>\r\n<r><!-- <row> -->
    <row a='>'>&e;<![CDATA[<row>]]></row><?pi <row>?><row/>\n<row><a></row><rows/><row\n><row/></row ></r>`
  const rowsIn = (cuts: number[]) => {
    const document = new XmlDocument('row')
    return [...[0, ...cuts].flatMap((start, i) => document.push(text.slice(start, cuts[i]))), ...document.end()]
  }
  expect(rowsIn([]).map((row) => [row.line, 'fault' in row])).toEqual([
    [3, false],
    [3, false],
    [4, true],
    [4, false],
  ])
  const cuts = fc.array(fc.nat(text.length), { maxLength: 60, size: 'max' }).map((all) => all.sort((a, b) => a - b))
  fc.assert(
    fc.property(cuts, (each) => void expect(rowsIn(each)).toEqual(rowsIn([]))),
    { seed: 1, numRuns: 200 },
  )
})

const BROKEN = '<r>\n<row><a>x</a></row>\n<row>\n<a>y</b></row>\n<row><a>z</a></row></r>'

test('a malformed row fails the run with its line, or is dropped and counted, or is kept as text', async () => {
  await expect(read(BROKEN)).rejects.toMatchObject({ code: 'MALFORMED_RECORD', line: 4 })
  const source = await openFile(saved('rows.xml', BROKEN), { rowTag: 'row', mode: 'DROPMALFORMED' })
  for await (const batch of source.batches()) expect(batch.length).toBe(2)
  expect(source.report().droppedRows).toBe(1)
  const rows = await read(BROKEN, { mode: 'PERMISSIVE', columnNameOfCorruptRecord: 'bad' })
  expect(rows[1]).toEqual({ a: null, bad: '<row>\n<a>y</b></row>' })
})

test.each([
  '<r><row><a>x</a></row>',
  '<r><row><a>x</a></row><ro',
  '<r><row><a>x</a></row><row><a>',
  '<r><row/><a>x</a></row></r>',
])('a file with a part missing is not taken for whole: %s', (text) =>
  expect(read(text)).rejects.toMatchObject({ code: 'MALFORMED_RECORD' }),
)

test('the encoding comes from the declaration or the byte-order mark', async () => {
  const text = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?><row><a>é¤</a></row>`
  expect(await read(Buffer.from(text('ISO-8859-15'), 'latin1'))).toEqual([{ a: 'é€' }])
  expect(await read(Buffer.from(`\ufeff${text('UTF-16')}`, 'utf16le'))).toEqual([{ a: 'é¤' }])
  expect(await read(text('UTF-16'))).toEqual([{ a: 'é¤' }])
})

test('entities of plain text are expanded, and external ones are never read', async () => {
  expect(await read('<!DOCTYPE r [<!ENTITY a "x&#233;"><!ENTITY b "&a;&amp;&a;">]><row k="&b;"/>')).toEqual([
    { _k: 'xé&xé' },
  ])
  const secret = saved('other.txt', 'text of another file')
  await expect(read(`<!DOCTYPE r [<!ENTITY e SYSTEM "${secret}">]><row>&e;</row>`)).rejects.toThrow(
    /&e; is an external entity/,
  )
})

const growing = Array.from({ length: 30 }, (_, i) => `<!ENTITY e${i + 1} "&e${i};&e${i};">`).join('')

test.each([
  ['entities that double', `<!DOCTYPE r [<!ENTITY e0 "ha">${growing}]><row>&e30;</row>`],
  ['an entity that holds itself', '<!DOCTYPE r [<!ENTITY e "&e;">]><row>&e;</row>'],
  ['deep nesting in a row', `<row>${'<a>'.repeat(200)}${'</a>'.repeat(200)}</row>`],
  ['deep nesting around the rows', '<a>'.repeat(200)],
])('%s exceeds a limit, even in a lenient mode', async (_, text) => {
  await expect(read(text, { mode: 'PERMISSIVE' })).rejects.toMatchObject({
    code: 'LIMIT_EXCEEDED',
    file: expect.any(String),
  })
})

test('a wrong row tag is an error with the right one, but a document may have no rows', async () => {
  await expect(read('<r><Row/></r>')).rejects.toMatchObject({
    code: 'INVALID_OPTION',
    hint: expect.stringContaining('"Row"'),
  })
  await expect(read('<r><item/><item/></r>')).rejects.toMatchObject({ hint: expect.stringContaining('item') })
  expect(await read('<export><made>today</made><rows/></export>', {}, 'a STRING')).toEqual([])
  await expect(rowsOf(saved('rows.xml', '<r/>'))).rejects.toThrow(/"rowTag" is required/)
  await expect(read('<r/>', { rootTag: 'r' })).rejects.toThrow(/"rootTag" is refused/)
})

test('rows are checked against an XSD, with its includes and the namespaces around them', async () => {
  const schema = (body: string) =>
    `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns="urn:x" targetNamespace="urn:x" elementFormDefault="qualified">${body}</xs:schema>`
  const row =
    '<xs:element name="row"><xs:complexType><xs:sequence><xs:element name="a" type="small"/></xs:sequence></xs:complexType></xs:element>'
  const rowValidationXSDPath = saved('row.xsd', schema(`<xs:include schemaLocation="types.xsd"/>${row}`))
  const small = '<xs:simpleType name="small"><xs:restriction base="xs:byte"/></xs:simpleType>'
  writeFileSync(join(dirname(rowValidationXSDPath), 'types.xsd'), schema(small))
  const text = (count: number) => `<r xmlns="urn:x">\n<row><a>300</a></row>${'<row><a>1</a></row>'.repeat(count)}</r>`
  await expect(read(text(1), { rowValidationXSDPath })).rejects.toMatchObject({
    line: 2,
    message: expect.stringMatching(/XSD.*'300'/),
  })
  expect(await read(text(2100), { rowValidationXSDPath, mode: 'DROPMALFORMED' }, 'a INT')).toHaveLength(2100)
  await expect(read(text(1), { rowValidationXSDPath: saved('bad.xsd', schema(row)) })).rejects.toMatchObject({
    code: 'INVALID_OPTION',
  })
})

test('nil is known by its namespace, under any prefix and wherever that is declared', async () => {
  const xsi = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance"'
  for (const text of [
    `<r ${xsi}><row><a i:nil="true"/></row></r>`,
    `<r><row ${xsi}><a i:nil="true"/></row></r>`,
    `<r><row><a i:nil="true" ${xsi}/></row></r>`,
  ]) {
    expect(await read(text, {}, 'a STRING')).toEqual([{ a: null }])
  }
  expect(await read('<r xmlns:i="urn:other"><row i:nil="x"/></r>')).toEqual([{ '_i:nil': 'x' }])
})
