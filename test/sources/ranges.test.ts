// The kernels against the general readers. A file below 64 KiB is all for the general reader, unless a small
// memoryLimit makes its ranges small.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { parseSchema } from '../../dsl/expression/parse.js'
import { parseSource } from '../../dsl/spec/parse.js'
import { STRING } from '../../dsl/types.js'
import type { BytesColumn } from '../../src/columns/column.js'
import { toRows } from '../../src/columns/convert/plain.js'
import { columnFrom, valuesOf } from '../../src/columns/values.js'
import { BatchStore } from '../../src/run/batch-store.js'
import { newRun } from '../../src/run/run.js'
import { PlainRun } from '../../src/sources/formats/csv/plain-run.js'
import { JsonSplitter } from '../../src/sources/formats/json/splitter.js'
import { openSource } from '../../src/sources/open.js'
import { readValuesOf } from '../../src/sources/ranges/values.js'
import { type SourceUses, storedIn } from '../../src/sources/source-uses.js'
import { Spelling } from '../../src/sources/text/spelling.js'
import { openStorage } from '../../src/storage/open.js'
import { folderOf, seeded } from './support.js'

/** Ranges of 512 bytes, with room to keep 16 KiB of columns, and with none. Then ranges of 2 KiB. */
const SMALL_LIMITS = [128 * 1024, 1024, 512 * 1024]

interface Reading {
  name: string
  text: string
  options?: object
  uses?: SourceUses
  schema?: string
}

/** All that a user can see of reading a file. */
async function outcomeOf({ name, text, options, uses = storedIn([]), schema }: Reading, memoryLimit?: number) {
  const bytes = Buffer.from(text)
  let reads = 0
  const storage = {
    ...openStorage(),
    stat: async (location: string) => ({ location, size: bytes.length, modified: 0 }),
    async *stream() {
      reads++
      const step = memoryLimit === undefined ? bytes.length : 1500
      for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step)
    },
  }
  const run = newRun(storage, { memoryLimit })
  try {
    const source = await openSource(
      run,
      parseSource({ path: `/${name}`, options, schema } as never, (path) => path),
      uses,
    )
    const rows: unknown[][] = []
    for await (const { columns, origin } of source.batches()) {
      const values = columns.map(valuesOf)
      for (const [row, line] of origin!.lines.entries()) rows.push([line, ...values.map((each) => each[row])])
    }
    const { fields, hidden } = source
    return { reads, seen: { fields, hidden, rows, report: source.report(), warnings: run.warnings.list() } }
  } catch (error) {
    // The further faults that an error lists are those of the same batch.
    const { code, message, hint } = error as Error & { code: string; hint: string }
    if (code === undefined) throw error
    return { reads, seen: { code, message: message.split('\n')[0], hint } }
  }
}

async function expectAlike(reading: Reading) {
  const { seen } = await outcomeOf(reading)
  for (const limit of SMALL_LIMITS) expect((await outcomeOf(reading, limit)).seen).toEqual(seen)
}

const digits = (least: number, most: number) => fc.stringMatching(new RegExp(`^[1-9]\\d{${least - 1},${most - 1}}$`))
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((each) => each.join(''))
const one = (...texts: string[]) => fc.constantFrom(...texts)
const sign = one('', '', '-')
const moment = fc
  .date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
  .map((date) => date.toISOString())

/** As 3/4/2025, 03.04.2025 or 03-04-2025 9:05. */
const yearLast = (mark: string, isDayFirst: boolean, clock: fc.Arbitrary<string>) =>
  fc.tuple(moment, fc.boolean(), clock).map(([text, isPadded, time]) => {
    const [year, month, day] = text.slice(0, 10).split('-')
    const two = (isDayFirst ? [day, month] : [month, day]).map((part) => (isPadded ? part : Number(part)))
    return [...two, year].join(mark) + time
  })

const TEXTS = {
  'DATE with points': yearLast('.', true, one('')),
  'DATE, day first': yearLast('-', true, one('')),
  'TIMESTAMP, month first': yearLast('/', false, one('', ' 9:05', ' 23:59:59', ' 10:30+01', ' 0:00:00.5')),
  BIGINT: joined(sign, digits(1, 9)),
  long: joined(sign, digits(15, 19)),
  DOUBLE: joined(sign, fc.oneof(digits(1, 4), one('0')), one('.'), fc.stringMatching(/^\d{1,2}$/)),
  precise: fc.double({ min: 1e-4, max: 1e15, noNaN: true }).map(String),
  BOOLEAN: one('true', 'false'),
  DATE: moment.map((text) => text.slice(0, 10)),
  TIMESTAMP: joined(
    moment.map((text) => text.slice(0, 19)),
    one('', '', '.5', '.123456', '.123456000'),
    one('', 'Z', '+01', '-0230', '+05:45'),
  ),
  STRING: fc.string({ unit: one(...'abcXé€😀 ,";\\-\n1'), maxLength: 20 }),
}
type Kind = keyof typeof TEXTS
const ODD_TEXTS = [
  ...[
    '007',
    '-0',
    '1e3',
    '1.5',
    '1.250',
    ' 12',
    '+5',
    'NaN',
    'n/a',
    'NULL',
    '\\N',
    '$5',
    'TRUE',
    'yes',
    '-',
    '---',
    ' ',
  ],
  ...[
    '9007199254740993',
    '9223372036854775808',
    '2026-02-30',
    '25/03/2026',
    '2026-03-01 10:00:00.1234567',
    'a\r\nb\rc',
  ],
]
const HINTS: Partial<Record<Kind, string[]>> = {
  BIGINT: ['INT', 'DECIMAL(38,18)', 'DOUBLE'],
  long: ['DECIMAL(20,0)'],
  DOUBLE: ['DOUBLE', 'FLOAT', 'DECIMAL(6,2)'],
  DATE: ['DATE', 'TIMESTAMP_NTZ'],
  TIMESTAMP: ['TIMESTAMP'],
  'DATE, day first': ['DATE'],
  'TIMESTAMP, month first': ['TIMESTAMP'],
  BOOLEAN: ['BOOLEAN'],
}

/** Mostly the first. */
const seldom = <Value>(usual: fc.Arbitrary<Value>, odd: fc.Arbitrary<Value>, weight: number) =>
  fc.noBias(fc.oneof({ arbitrary: usual, weight }, { arbitrary: odd, weight: 1 }))
const rowsOf = <Row>(row: fc.Arbitrary<Row>) => fc.noBias(fc.array(row, { minLength: 150, maxLength: 260 }))

/** Columns, each with what the job does with it. */
const columns = fc.array(
  fc.constantFrom(...(Object.keys(TEXTS) as Kind[])).chain((kind) =>
    fc.record({
      kind: fc.constant(kind),
      hint: fc.option(one('STRING', ...(HINTS[kind] ?? [])), { freq: 2 }),
      use: seldom<object>(
        fc.constant({}),
        fc.constantFrom({ role: 'key' }, { role: 'sequence' }, { isOrdered: true }, { kind: 'text' }),
        2,
      ),
      /** Until this row it is null. */
      from: seldom(fc.constant(0), fc.nat(200), 5),
    }),
  ),
  { minLength: 1, maxLength: 4 },
)
type Columns = typeof columns extends fc.Arbitrary<infer Value> ? Value : never

function usesOf(all: Columns, within: string[] = []): SourceUses {
  const list = all.flatMap(({ hint, use }, i) => {
    const store = {
      path: [...within, `c${i}`],
      kind: 'store',
      type: hint ? parseSchema(`c ${hint}`)[0].type : undefined,
    }
    return [store, { ...store, ...use, ...('kind' in use && { type: undefined }) }].reverse()
  })
  return { list, storesAllExcept: [] } as SourceUses
}

afterEach(() => void vi.restoreAllMocks())

describe('CSV in ranges', () => {
  const oddLine = one(
    '',
    ',,',
    '   ',
    '---,---',
    '#note',
    'a',
    '1,2,3,4,5',
    '"open',
    '"a"b,c',
    '5" pipe,1',
    'Total,5',
    'HEADER',
  )
  const file = fc.tuple(columns, one(',', ',', ';', '\t'), one('\n', '\r\n')).chain(([all, sep, end]) => {
    const cell = (kind: Kind) =>
      fc
        .tuple(seldom(seldom(TEXTS[kind], one(''), 10), one(...ODD_TEXTS), 250), seldom(one(''), one('"'), 8))
        .map(([text, quote]) => (quote || /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text))
    const header = all.map((_, i) => `c${i}`).join(sep)
    const lineOf = (row: string | string[], at: number) =>
      typeof row === 'string'
        ? row.replaceAll(',', sep).replace('HEADER', header)
        : row.map((text, i) => (at < all[i].from ? '' : text)).join(sep)
    return fc.record({
      name: fc.constant('data.csv'),
      uses: fc.constant(usesOf(all)),
      text: fc
        .tuple(
          rowsOf(seldom<string | string[]>(fc.tuple(...all.map(({ kind }) => cell(kind))), oddLine, 150)),
          one(end, end, '', `${end}${end}Source: our books${end}`, `${end}(3 rows)`, end.repeat(2000)),
        )
        .map(([rows, tail]) => [header, ...rows.map(lineOf)].join(end) + tail),
      options: fc
        .tuple(
          fc.constantFrom({}, { mode: 'PERMISSIVE' }, { mode: 'DROPMALFORMED' }, { mode: 'DROPMALFORMED' }),
          fc.constantFrom(
            ...[{}, { nullValue: ['NULL', '-'] }, { nullValue: 'NULL', allowQuotedNulls: false }, { comment: '#' }],
            ...[{ multiLine: true }, { multiLine: false }, { skipFooter: 2 }, { timeZone: 'Europe/Oslo' }],
            ...[{ rescuedDataColumn: 'rest' }, { quote: '' }, { header: false }, { skipRows: 60, header: false }],
          ),
        )
        .map(([mode, other]) => ({ sep, ...mode, ...other })),
    })
  })

  test('gives the rows, lines, types, warnings and errors of the general reader', async () => {
    const plainRuns = vi.spyOn(PlainRun.prototype, 'allLines')
    await fc.assert(fc.asyncProperty(fc.noShrink(file), expectAlike), seeded(60))
    expect(plainRuns.mock.calls.length).toBeGreaterThan(60)
  })

  test.each([
    ['values of several lines', (i: number) => `${i},"one\n""two"",\nthree\n",x`],
    ['values that begin with a line end', (i: number) => `${i},"\n${'7,8,9\n'.repeat(i % 5)}",x`],
    ['lines that look like rows within quotes', (i: number) => (i % 150 === 0 ? `${i},"a,b\n2,c",d` : `${i},a,b`)],
    ['a value that is longer than a range', (i: number) => `${i},"${'1,2,3\n'.repeat(i === 300 ? 2000 : 0)}a",x`],
    ['a line that is longer than a range', (i: number) => `${i},${'é'.repeat(i === 300 ? 3000 : 1)},x`],
    ['a type that changes late', (i: number) => `${i},${i < 900 ? i : 0.5},${i < 950 ? '2026-03-01' : 'soon'}`],
    [
      '\\N before a column turns out to be text',
      (i: number) => `${i},${i % 300 === 299 ? '\\N' : i === 500 ? 'x' : i},1`,
    ],
    ['totals above many blank records', (i: number) => (i < 500 ? `a,${i},1` : i === 500 ? 'Total,5,6' : ',,  ')],
  ])('with %s', (_, lineOf) => {
    const lines = Array.from({ length: 1000 }, (_, i) => `${lineOf(i)}\n`)
    return expectAlike({ name: 'data.csv', text: `a,b,c\n${lines.join('')}` })
  })
})

describe('JSON Lines in ranges', () => {
  const oddValue = fc.oneof(
    one(...ODD_TEXTS).map((text) => JSON.stringify(text)),
    one(...ODD_TEXTS.slice(0, 8), '""', '"\\ud83d"', '"\\q"', "'a'", '{"x": [1, "}"]}', '[]', '1.', 'nul', '"\t"'),
  )
  const oddLine = one(
    '',
    ' ',
    'null',
    '{}',
    '{"new": 1}',
    '{"C0": null}',
    '{"c0": 1, "c0": 2}',
    '{',
    '{\n}',
    '{} {}',
    '[{}]',
  )
  const jsonOf = (kind: Kind) =>
    /^(STRING|DATE|TIME)/.test(kind)
      ? fc
          .tuple(TEXTS[kind], fc.boolean())
          .map(([text, isAscii]) =>
            JSON.stringify(text).replace(/[^ -~]/g, (unit) =>
              isAscii ? `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}` : unit,
            ),
          )
      : TEXTS[kind]
  const WRAPPERS = {
    flat: (object: string) => object,
    struct: (object: string, at: number) => `{"in": ${at % 7 === 3 ? 'null' : object}, "n":${at}}`,
    list: (object: string, at: number) => `{"in":[${new Array(at % 3).fill(object).join(', ')}],"tags":[[${at}],null]}`,
  }
  const file = fc.tuple(columns, one('flat', 'flat', 'struct', 'list'), one('\n', '\r\n')).chain(([all, form, end]) => {
    const value = (kind: Kind) => seldom(seldom(jsonOf(kind), one('null', 'OMITTED'), 6), oddValue, 250)
    const lineOf = (row: string | string[], at: number) => {
      if (typeof row === 'string') return row
      const members = row.flatMap((text, i) => (at < all[i].from || text === 'OMITTED' ? [] : `"c${i}":${text}`))
      return WRAPPERS[form as 'flat'](
        `{${(at % 11 === 0 ? members.reverse() : members).join(at % 2 ? ',' : ' , ')}}`,
        at,
      )
    }
    return fc.record({
      name: fc.constant('data.json'),
      uses: fc.constantFrom(undefined, undefined, undefined, 'reported' as const).map((omissions) => ({
        ...(form === 'list' ? storedIn([]) : usesOf(all, form === 'flat' ? [] : ['in'])),
        omissions,
      })),
      schema: seldom(fc.constant(undefined), one('c0 STRING, C1 STRING, n INT'), 5),
      text: fc
        .tuple(
          rowsOf(seldom<string | string[]>(fc.tuple(...all.map(({ kind }) => value(kind))), oddLine, 150)),
          one(end, ''),
        )
        .map(([rows, tail]) => rows.map(lineOf).join(end) + tail),
      options: fc
        .tuple(
          fc.constantFrom({}, { mode: 'PERMISSIVE' }, { mode: 'DROPMALFORMED' }, { mode: 'DROPMALFORMED' }),
          fc.constantFrom(
            ...[{}, {}, { inferTimestamp: true }, { primitivesAsString: true }, { prefersDecimal: true }],
            ...[{ dropFieldIfAllNull: true }, { rescuedDataColumn: 'rest' }, { timeZone: 'Europe/Oslo' }],
          ),
        )
        .map(([mode, other]) => ({ ...mode, ...other })),
    })
  })

  test('gives the rows, lines, types, warnings and errors of the general reader', async () => {
    const scannedRanges = vi.spyOn(JsonSplitter.prototype, 'skipLines')
    await fc.assert(fc.asyncProperty(fc.noShrink(file), expectAlike), seeded(60))
    expect(scannedRanges.mock.calls.length).toBeGreaterThan(600)
  })
})

test.each([
  ['data.csv', 'id,city\n', (i: number) => `${i},Oslo\n`],
  ['data.json', '', (i: number) => `{"id":${i},"to":{"cities":["Oslo"]}}\n`],
])('%s is read once if its columns fit in memory, and twice if not', async (name, header, lineOf) => {
  const reading = { name, text: header + Array.from({ length: 9000 }, (_, i) => lineOf(i)).join('') }
  const [roomy, tight] = [await outcomeOf(reading, 16 * 1024 * 1024), await outcomeOf(reading, 256 * 1024)]
  expect([roomy.reads, tight.reads, roomy.seen.rows?.length]).toEqual([1, 2, 9000])
  expect(tight.seen).toEqual(roomy.seen)
})

test('a job with keys gets its rows back from the temporary file, as often as it asks', async () => {
  const pad = (id: number) => String(id).padEnd(4000, '.')
  const lines = Array.from({ length: 10_000 }, (_, id) => `${id},${pad(id)},${id < 9500 ? '' : 'x'}\n`)
  const path = join(folderOf({ 'data.csv': `id,pad,late\n${lines.join('')}` }), 'data.csv')
  const uses: SourceUses = { list: [{ path: ['id'], kind: 'store', role: 'key' }], storesAllExcept: [] }
  const spilled = vi.spyOn(BatchStore.prototype, 'isSpilled')
  const source = await openSource(newRun(openStorage(), { memoryLimit: 2 ** 30 }), parseSource({ path }, String), uses)
  expect(spilled).toHaveReturnedWith(true)
  rmSync(path)
  for (let pass = 0; pass < 2; pass++) {
    const read: string[] = []
    for await (const batch of source.batches())
      for (const { id, pad, late } of toRows(batch)) read.push(`${id},${pad},${late ?? ''}\n`)
    expect(read.join('') === lines.join('')).toBe(true)
  }
  await source.close()
})

test('a value that the kernels accept is the one that the general parsers give', () => {
  const types = parseSchema(
    `a TINYINT, b SMALLINT, c INT, d BIGINT, e FLOAT, f DOUBLE, g DECIMAL(2,2), h DECIMAL(12,2), i DECIMAL(38,18),
     j DECIMAL(19,0), k BOOLEAN, l DATE, m TIMESTAMP, n TIMESTAMP_NTZ`,
  )
  const usual = fc.oneof(
    ...Object.values(TEXTS),
    joined(sign, digits(1, 3)),
    fc.stringMatching(/^-?\d{1,20}\.\d{1,23}$/),
  )
  const marred = fc
    .tuple(usual, fc.nat(30), one(...'0123456789.-+:/ TZ', ''))
    .map(([text, at, other]) => text.slice(0, at) + other + text.slice(at + 1))
  const accepted = new Set<string>()
  const property = fc.property(
    fc.array(fc.oneof(usual, marred), { minLength: 50 }),
    one('UTC', 'America/Lima'),
    fc.constantFrom(undefined, 'day first' as const, 'month first' as const),
    (texts, timeZone, order) => {
      const flags = { declinesZeros: false, showsShapes: false, showsLongNumbers: false }
      for (const { name, type } of types) {
        const scan = { type, mark: 46, timeZone, yearLast: order ?? ('with points' as const), ...flags }
        const { column, shown } = readValuesOf(columnFrom(STRING, texts) as BytesColumn, scan)
        const parse = new Spelling({}, timeZone).parser(type, { mark: '.', order })
        const expected = texts.map((text, row) => (text === '' || shown.rows.includes(row) ? null : parse(text)))
        expect(valuesOf(column)).toEqual(expected)
        if (expected.some((value) => value !== null)) accepted.add(name)
      }
    },
  )
  fc.assert(property, seeded(60))
  expect(accepted.size).toBe(types.length)
})
