import { existsSync, writeFileSync } from 'node:fs'
import { describe, expect, test, vi } from 'vitest'
import { DeltaTable, planSpec, runSpec, Source, streamSpec } from '../../src/index.js'
import { lakemerge } from '../support/command-line.js'
import { SYNC, withFiles } from './support.js'

const ORDERS = { 'in/a.csv': 'id,amount;1,10;2,-1;', 'in/b.csv': 'id,amount;3,30;4,;5,-5;' }
const positive = (otherwise?: string) => [{ rule: 'amount > 0', otherwise }]
const OPERATIONS = Object.entries({
  write: { write: { mode: 'append' } },
  merge: { merge: SYNC },
  scd1: { scd1: { keys: 'id' } },
  scd2: { scd2: { keys: 'id' } },
})

describe.each(OPERATIONS)('%s', (_, operation) => {
  test('a rule that is false or null fails the run, which names each row', async () => {
    const { at, load, table } = withFiles(ORDERS)
    const error = await load('in', { ...operation, source: { expect: positive() } }).catch((thrown) => thrown)
    expect(error).toMatchObject({ code: 'CONSTRAINT_VIOLATED', file: at('in/a.csv'), line: 3 })
    expect(error.message.split('\n')).toEqual([
      `The rule amount > 0 does not hold in ${at('in/a.csv')}, line 3 (id = 2, amount = -1).`,
      expect.stringContaining('b.csv, line 3 (id = 4, amount = NULL)'),
      expect.stringContaining('b.csv, line 4'),
    ])
    expect(await table.exists()).toBe(false)
  })

  test('under warn all rows load, unless the run is strict', async () => {
    const { load, table } = withFiles(ORDERS)
    const job = { ...operation, source: { expect: positive('warn') } }
    await expect(load('in', { ...job, options: { strict: true } })).rejects.toMatchObject({
      code: 'CONSTRAINT_VIOLATED',
    })
    expect(await table.exists()).toBe(false)
    expect(await load('in', job)).toMatchObject({
      inserted: 5,
      warnings: [
        { code: 'CONSTRAINT_VIOLATED', message: expect.stringMatching(/in 3 rows, such as .*a\.csv, line 3/) },
      ],
    })
  })

  test('the quarantine gets each row once, however often the job runs, and none from a dry run', async () => {
    const { at, load, lines, specOf } = withFiles(ORDERS)
    const select = ['*', { loaded_at: 'current_timestamp()', run: 'uuid()' }]
    const job = { ...operation, source: { select, expect: positive('quarantine'), quarantine: at('q') } }
    expect(await planSpec(specOf('in', job))).toMatchObject({ inserted: 2, quarantinedRows: 3 })
    expect(existsSync(at('q'))).toBe(false)
    expect(await load('in', job)).toMatchObject({ inserted: 2, quarantinedRows: 3, warnings: [] })
    await Promise.all([load('in', job), load('in', job)])
    expect(await lines('q', ['file', 'line', 'reason'])).toEqual(
      ['a.csv 3', 'b.csv 3', 'b.csv 4'].map((place) => `${place} The rule amount > 0 does not hold.`),
    )
    expect((await lines('q', ['row'])).map((row) => JSON.parse(row).amount)).toEqual([-1, null, -5])
    expect(new Set(await lines('t', ['id']))).toEqual(new Set(['1', '3']))
  })
})

test('a run that dies between the two commits loses no row and doubles none', async () => {
  const { at, load, lines, specOf, table } = withFiles(ORDERS)
  const job = { scd1: { keys: 'id' }, source: { expect: positive('quarantine'), quarantine: at('q') } }
  const onProgress = ({ phase }) => expect(phase).not.toBe('commit')
  await expect(runSpec(specOf('in', job), { onProgress })).rejects.toMatchObject({ code: 'ABORTED' })
  expect([await table.exists(), await lines('q', ['line'])]).toEqual([false, ['3', '3', '4']])
  await load('in', job)
  expect(await lines('q', ['line'])).toHaveLength(3)
  // Another bad row in the same place is another row.
  writeFileSync(at('in/a.csv'), 'id,amount\n1,10\n2,-2\n')
  await load('in', job)
  expect(await lines('q', ['line'])).toHaveLength(4)
})

test.each([
  [
    'csv',
    'id,n,at;1,1,1;2,x,1;3,3,1,extra;,4,1;5,5,;',
    [
      '3 INVALID_VALUE 2,x,1',
      '4 MALFORMED_RECORD 3,3,1,extra',
      '5 NULL_KEY {"id":null,"n":4,"at":1}',
      '6 NULL_SEQUENCE {"id":5,"n":5,"at":null}',
    ],
  ],
  [
    'jsonl',
    '{"id":1,"n":1,"at":1};{"id":2,"n":"x","at":1};{"id":3,;{"n":4,"at":1};',
    ['2 INVALID_VALUE {"id":2,"n":"x","at":1}', '3 MALFORMED_RECORD {"id":3,', '4 NULL_KEY {"id":null,"n":4,"at":1}'],
  ],
])('malformed %s records and null keys go to the quarantine', async (extension, text, expected) => {
  const { at, load, lines } = withFiles({ [`a.${extension}`]: text })
  const job = { target: { path: at('t'), schema: 'id INT, n INT, at INT' }, scd1: { keys: 'id', sequenceBy: 'at' } }
  const result = await load(`a.${extension}`, { ...job, source: { quarantine: at('q') } })
  expect(result).toMatchObject({ inserted: 1, quarantinedRows: expected.length, warnings: [] })
  expect(result).not.toHaveProperty('droppedRows')
  expect(await lines('q', ['line', 'code', 'row'])).toEqual(expected)
  const failFast = { quarantine: at('q'), options: { mode: 'FAILFAST' } }
  await expect(load(`a.${extension}`, { ...job, source: failFast })).rejects.toMatchObject({
    file: at(`a.${extension}`),
  })
})

describe.each(
  Object.entries({
    merge: { merge: SYNC },
    scd1: { scd1: { keys: 'id', missing: 'delete' } },
    scd2: { scd2: { keys: 'id', missing: 'delete' } },
    scd3: { scd3: { keys: 'id', track: 'n', missing: 'delete' } },
  }),
)('a snapshot by %s', (kind, operation) => {
  async function secondDay(text: string) {
    const { at, load, table } = withFiles({ '1.csv': 'id,n;1,1;2,2;3,3;', '2.csv': text })
    const source = { expect: [{ rule: 'n > 0 AND id IS NOT NULL', otherwise: 'quarantine' }], quarantine: at('q') }
    await load('1.csv', { ...operation, source })
    const { warnings } = await load('2.csv', { ...operation, source })
    const rows = await table.read(kind === 'scd2' ? { where: 'is_current' } : {}).toRows()
    return [
      rows
        .map(({ id, n }) => `${id}=${n}`)
        .sort()
        .join(' '),
      ...warnings.map(({ code }) => code),
    ]
  }

  test('leaves the key of a quarantined row as it was, and removes those that it lacks', async () => {
    expect(await secondDay('id,n;1,9;2,-1;')).toEqual(['1=9 2=2'])
    expect(await secondDay('id,n;1,-1;2,-1;')).toEqual(['1=1 2=2'])
  })

  test('removes nothing if a key cannot be read', async () => {
    for (const row of [',2', '2,2,2', 'two,2'])
      expect(await secondDay(`id,n;1,9;${row};`), row).toEqual(['1=9 2=2 3=3', 'INCOMPLETE_SNAPSHOT'])
  })

  test('reads the key of a row in which another value does not fit, unless ON would have to', async () => {
    expect(await secondDay('id,n;1,9;2,two;')).toEqual(
      kind === 'merge' ? ['1=9 2=2 3=3', 'INCOMPLETE_SNAPSHOT'] : ['1=9 2=2'],
    )
  })
})

test('rules apply to rows in memory, with variables, and warn on standard error by default', async () => {
  const { at, lines, table } = withFiles({})
  const emitted = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  const rules = [
    { rule: 'n < :most', otherwise: 'quarantine' },
    { rule: "note = 'fine'", otherwise: 'warn' },
  ]
  const source = Source.from(
    [
      { n: 1, note: '\u202e' },
      { n: 0, note: '' },
      { n: 9, note: 'fine' },
    ],
    { where: 'n > 0', expect: rules, quarantine: at('q') },
  )
  await table.write(source, { vars: { most: 5 } })
  // The collector may come upon a builder that another test dropped.
  expect(emitted.mock.calls.filter(([, { code }]) => code !== 'NEVER_EXECUTED')).toEqual([
    [expect.stringContaining('\\u202e'), { type: 'LakemergeWarning', code: 'CONSTRAINT_VIOLATED' }],
  ])
  emitted.mockRestore()
  expect(await lines('q', ['file', 'line', 'row'])).toEqual(['null 3 {"n":9,"note":"fine"}'])
  for (const run of [
    () =>
      table
        .scd1(source)
        .keys('n')
        .options({ strict: true })
        .execute({ vars: { most: 5 } }),
    () =>
      table
        .scd1(source)
        .keys('n')
        .plan({ strict: true, vars: { most: 5 } }),
    () => DeltaTable.forPath(at('u'), { strict: true }).write(source, { vars: { most: 5 } }),
  ])
    await expect(run()).rejects.toMatchObject({ code: 'CONSTRAINT_VIOLATED' })
})

test('a strict stream stops at the batch that warns, and takes it again later', async () => {
  const { at, lines, specOf } = withFiles({
    'in/a.csv': 'id,amount;1,10;',
    'in/b.csv': 'id,amount;2,-1;3,0;',
    'in/c.csv': 'id,amount;4,40;',
  })
  const options = {
    'cloudFiles.format': 'csv',
    'cloudFiles.inferColumnTypes': true,
    'cloudFiles.maxFilesPerTrigger': 1,
  }
  const rules = [...positive('warn'), { rule: 'amount <> 0', otherwise: 'quarantine' }]
  const source = { format: 'cloudFiles', options, expect: rules, quarantine: at('q') }
  const spec = specOf('in', { source, stream: { settleTime: '0 seconds' }, write: {} })
  await expect(runSpec(spec, { strict: true })).rejects.toMatchObject({ code: 'CONSTRAINT_VIOLATED' })
  expect([await lines('t', ['id']), existsSync(at('q'))]).toEqual([['1'], false])
  const [batches, onWarning] = [[], vi.fn()]
  for await (const { warnings, quarantinedRows } of streamSpec(spec, { onWarning }))
    batches.push([warnings.length, quarantinedRows])
  expect(batches).toEqual([
    [1, 1],
    [0, undefined],
  ])
  expect(onWarning).toHaveBeenCalledTimes(1)
  expect(await lines('t', ['id'])).toEqual(['1', '2', '4'])
})

test('the command prints warnings on standard error, lists them in JSON, and obeys --strict and --no-strict', async () => {
  const { at } = withFiles({
    ...ORDERS,
    's.yaml':
      '{ target: t, source: { path: in, expect: [{ rule: amount > 0, otherwise: warn }] }, options: { strict: true }, write: { mode: append } }',
  })
  const run = (...flags: string[]) => lakemerge(['run', at('s.yaml'), ...flags])
  expect(await run()).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error CONSTRAINT_VIOLATED/) })
  const { status, stdout, stderr } = await run('--no-strict', '--json')
  expect([status, JSON.parse(stdout).warnings.length]).toEqual([0, 1])
  expect(stderr).toMatch(/^warning CONSTRAINT_VIOLATED: The rule .*\nhint: .*\n$/)
})

test.each([
  [{ expect: positive('quarantine') }, 'no quarantine'],
  [{ expect: [{ rule: 'amuont > 0' }] }, 'amuont'],
  [{ expect: [{ rule: 'amount > ${least}' }] }, 'is an expression'],
  [{ quarantine: 't' }, 'overlaps'],
  [{ quarantine: 't/bad' }, 'overlaps'],
  [{ quarantine: 'in/bad' }, 'overlaps'],
  [{ expect: positive('quarantine'), quarantine: 'other' }, 'is no quarantine'],
])('%j is refused', async (source, words) => {
  const { at, load, table } = withFiles(ORDERS)
  await DeltaTable.forPath(at('other')).create({ schema: 'id INT' })
  await expect(
    load('in', { write: {}, source: { ...source, quarantine: source.quarantine && at(source.quarantine) } }),
  ).rejects.toThrow(words)
  expect(await table.exists()).toBe(false)
})

test('Spark refuses what it would not honour, by name', async () => {
  const { at, specOf, table } = withFiles(ORDERS)
  for (const source of [{ expect: positive() }, { quarantine: at('q') }]) {
    const name = `"${Object.keys(source)[0]}"`
    await expect(
      table
        .scd1(Source.from(at('in'), source))
        .keys('id')
        .toSql(),
    ).rejects.toThrow(name)
    // The refusal comes before any connection is tried.
    await expect(runSpec(specOf('in', { write: {}, source }), { engine: 'no address' })).rejects.toThrow(name)
  }
  await expect(table.scd1(at('in')).keys('id').options({ maxDeletes: 0 }).toSql()).rejects.toThrow('"maxDeletes"')
})
