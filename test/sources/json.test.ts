import fc from 'fast-check'
import { expect, test } from 'vitest'
import { LakemergeError } from '../../dsl/errors.js'
import { JsonParser, JsonSyntaxError } from '../../src/sources/formats/json/parser.js'
import { looseJson } from '../../src/sources/records/loose.js'
import { csv, json, seeded } from './support.js'

test.each<[object, string, string, unknown[][]]>([
  [{}, '{"a":9007199254740993}', 'a BIGINT', [[9007199254740993n]]],
  [{}, '{"a":18446744073709551616}', 'a DECIMAL(38,0)', [['18446744073709551616']]],
  [{}, '{"a":1}{"A":2.5}', 'a DOUBLE', [[1], [2.5]]],
  [{}, '{"a":1.50}{"a":"x"}{"a":[1]}', 'a STRING', [['1.50'], ['x'], ['[1]']]],
  [
    {},
    '{"a":{"b":1}}{"a":{"c":[true]}}',
    'a STRUCT<b: BIGINT, c: ARRAY<BOOLEAN>>',
    [[{ b: 1n, c: null }], [{ b: null, c: [true] }]],
  ],
  [{}, "{'a':NaN}{'a':-Infinity}", 'a DOUBLE', [[Number.NaN], [-Infinity]]],
  [{}, '[]', '', []],
  [{ inferTimestamp: true }, '{"a":"2026-01-31T12:00:00Z"}', 'a TIMESTAMP', [['2026-01-31T12:00:00.000000Z']]],
  [{ primitivesAsString: true }, '{"a":1.0,"b":[true]}', 'a STRING, b ARRAY<STRING>', [['1.0', ['true']]]],
  [{ prefersDecimal: true }, '{"a":0.1}', 'a DECIMAL(38,18)', [['0.100000000000000000']]],
  [{ dropFieldIfAllNull: true }, '{"a":1,"b":null,"c":[],"d":{"e":null}}', 'a BIGINT', [[1n]]],
  [{ lineSep: ';' }, '{"a":1};{"a":2};', 'a BIGINT', [[1n], [2n]]],
  [{ multiLine: true }, '{\n"a":1\n}', 'a BIGINT', [[1n]]],
  [
    { schemaHints: 'a MAP<STRING, DATE>, b BINARY' },
    '{"a":{"x":"2026-01-31"},"b":"AQI="}',
    'a MAP<STRING, DATE>, b BINARY',
    [[new Map([['x', '2026-01-31']]), Uint8Array.of(1, 2)]],
  ],
])('%j reads %s', async (options, text, columns, rows) => {
  expect(await json(text, options)).toMatchObject({ columns, rows })
})

test.each([
  ['allowBackslashEscapingAnyCharacter', '{"a":"\\q"}', 'q'],
  ['allowComments', '// one\n{"a": /* two */ 1}', 1n],
  ['allowNonNumericNumbers', '{"a":+INF}', Infinity],
  ['allowNumericLeadingZeros', '{"a":007}', 7n],
  ['allowSingleQuotes', "{'a':'it\\'s'}", "it's"],
  ['allowUnquotedControlChars', '{"a":"x\ty"}', 'x\ty'],
  ['allowUnquotedFieldNames', '{a:1}', 1n],
])('%s is needed for %j', async (option, text, value) => {
  expect((await json(text, { [option]: true })).rows).toEqual([[value]])
  await expect(json(text, { [option]: false })).rejects.toMatchObject({
    code: 'MALFORMED_RECORD',
    hint: expect.stringContaining(option),
  })
})

test.each<[string, number, RegExp, object?]>([
  ['{"a":1}\r\n\r\n{"a":', 3, /the end where a value/],
  ['[\n{"a":1},\n{"a":2}', 3, /never closed/],
  ['[{"a":1} {"a":2}]', 1, /where "," or "]"/],
  ['{"a":1}\n{\n  "a":1,\n  "b":x\n}', 2, /on line 4/],
  ['{"a":1}\n5', 2, /not a JSON object/],
  ['{"a":1,"a":2}', 1, /given twice/],
  ['{\n"a":1}', 1, /the end where a name/, { multiLine: false }],
])('%j is malformed at line %i', async (text, line, message, options) => {
  await expect(json(text, options)).rejects.toMatchObject({
    code: 'MALFORMED_RECORD',
    line,
    message: expect.stringMatching(message),
  })
})

test('values are parsed to the types of the target, exactly', async () => {
  const target = 'a DECIMAL(20,2), b INT, c DATE'
  expect((await json('{"a":123456789012345678.9,"b":"7","c":"2026-01-31"}', {}, { target })).rows).toEqual([
    ['123456789012345678.90', 7, '2026-01-31'],
  ])
  await expect(json('{"b":1}\n{"b":2.5}', {}, { target })).rejects.toMatchObject({
    code: 'INVALID_VALUE',
    line: 2,
    column: 'b',
  })
  await expect(json('{"d":"\\ud800"}')).rejects.toMatchObject({ code: 'INVALID_VALUE', column: 'd' })
})

test.each([
  ['AQI=', [1, 2]],
  ['AQI', [1, 2]],
  ['AQ==', [1]],
  ['', []],
])('%j is base64', async (text, bytes) => {
  expect((await json(`{"b":"${text}"}`, {}, { target: 'b BINARY' })).rows).toEqual([[Uint8Array.from(bytes)]])
})

test.each(['hello', 'A', 'AQ=', 'AQID=', '==', 'a b'])('%j is not base64', async (text) => {
  await expect(json(`{"b":"${text}"}`, {}, { target: 'b BINARY' })).rejects.toMatchObject({ code: 'INVALID_VALUE' })
})

test('a malformed record takes neither the next one along, nor leaves its inner objects as records', async () => {
  const lines = await json('{"a":1}\n{"a":\n{"a":3}\nnonsense\n{"a":5}', { mode: 'PERMISSIVE' })
  expect(lines).toMatchObject({
    rows: [
      [1n, null],
      [null, '{"a":'],
      [3n, null],
      [null, 'nonsense'],
      [5n, null],
    ],
    droppedRows: 2,
  })
  const pretty = JSON.stringify([{ a: 1 }, { a: 'BAD', b: [{ a: 9 }] }, { a: 3 }], null, 2).replace('"BAD"', 'BAD')
  expect(await json(pretty, { mode: 'DROPMALFORMED' })).toMatchObject({ rows: [[1n], [3n]], droppedRows: 1 })
})

test('rescues what a schema has no place for', async () => {
  const { rows } = await json(
    '{"a":"x","s":{"b":1,"c":2},"d":3}',
    { rescuedDataColumn: 'r' },
    { schema: 'a INT, s STRUCT<b: INT>' },
  )
  expect(rows).toEqual([[null, { b: 1 }, '{"a":"x","s.c":2,"d":3,"_file_path":"/data.json"}']])
})

test('singleVariantColumn holds the record in the Variant encoding', async () => {
  const { columns, rows } = await json('{"a":1}', { singleVariantColumn: 'v' })
  expect(columns).toBe('v VARIANT')
  expect(rows).toEqual([[{ metadata: Uint8Array.of(1, 1, 0, 1, 97), value: Uint8Array.of(2, 1, 0, 0, 2, 12, 1) }]])
})

test('the parser accepts what JSON.parse accepts, with the same value', () => {
  const parser = new JsonParser({})
  const edit = fc.tuple(fc.nat(), fc.constantFrom('', ...'"\\,:{}[]-.e0 \n/u'))
  const property = fc.property(fc.json({ maxDepth: 3 }), fc.array(edit, { maxLength: 2 }), (valid, edits) => {
    const text = edits.reduce(
      (all, [at, put]) => all.slice(0, at % (all.length + 1)) + put + all.slice((at % (all.length + 1)) + 1),
      valid,
    )
    const outcome = (parse: () => string) => {
      try {
        return JSON.stringify(JSON.parse(parse()))
      } catch (error) {
        if (error instanceof SyntaxError || error instanceof JsonSyntaxError) return 'refused'
        throw error
      }
    }
    expect(outcome(() => looseJson(parser.parseWhole(text)))).toBe(outcome(() => text))
  })
  fc.assert(property, seeded(2000))
})

test.each([
  [
    'JSON',
    json,
    `{"a":"${'x'.repeat(1024)}"}\n[{"a":"é\\u00e9","b":[1.5,{"c":null}]},\r\n {"a":"x","b":[]}]\n{"a":true}\n`,
  ],
  ['CSV', csv, `a,b\n${'x'.repeat(1024)},1\r\n"é,\n""q""",2.5\n\nz,3\r"w" ,4\n`],
])('damaged %s gives the same rows or the same error, however it is cut into chunks', async (_, read, text) => {
  const edit = fc.tuple(fc.integer({ min: 1030, max: text.length }), fc.constantFrom('', ...'"\\,{}[]\r\n1'))
  const modes = fc.constantFrom('FAILFAST', 'PERMISSIVE', 'DROPMALFORMED')
  const property = fc.asyncProperty(
    fc.array(edit, { maxLength: 3 }),
    modes,
    fc.integer({ min: 1, max: 9 }),
    async (edits, mode, chunkBytes) => {
      const damaged = edits.reduce((all, [at, put]) => all.slice(0, at) + put + all.slice(at + 1), text)
      const outcome = (how: object) =>
        read(damaged, { mode }, how).catch((error) =>
          error instanceof LakemergeError ? error.message : Promise.reject(error),
        )
      expect(await outcome({ chunkBytes })).toEqual(await outcome({}))
    },
  )
  await fc.assert(property, seeded(150))
})

test.each([
  '1.23456789012345678901234e5',
  '1e999',
  `1${'2'.repeat(40)}`,
  '{"b":1,"b":2}',
  '["\\ud800"]',
  '{"\\ud800":1}',
])('a VARIANT that would not keep %s is refused', async (value) => {
  await expect(json(`{"a":${value}}`, {}, { target: 'a VARIANT' })).rejects.toMatchObject({ code: 'INVALID_VALUE' })
})

test('a VARIANT takes a double, and a name that is repeated with its value', async () => {
  const { rows } = await json('{"a":[1.5e300,NaN,-Infinity,{"b":1,"b":1}]}', {}, { target: 'a VARIANT' })
  expect(rows).toHaveLength(1)
})
