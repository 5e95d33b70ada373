/** What all feeds share: order, deletes, truncates and cells that stay as before, and the job's own options. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { printSpec } from '../../src/api/jobs/dispatch.js'
import { DeltaTable, planSpec, runSpec, Source } from '../../src/index.js'
import { lakemerge } from '../support/command-line.js'
import { city, event, feedTable, jsonl, SCD1, SCD2, UNAVAILABLE } from './support.js'

const SCD3 = { scd3: { keys: ['id'], track: ['city'], changedAt: 'changed_at' } }
const LENIENT = { options: {} }
const HISTORY = [city('r', 1, 1, 'Oslo'), city('r', 1, 2, 'Lima'), city('u', 2, 1, 'Rome'), city('d', 3, 2), null]

test.each([
  [SCD1, ['id', 'city'], ['1:Rome']],
  [
    SCD2,
    ['id', 'city', 'valid_from', 'valid_to', 'is_current'],
    ['1:Oslo:1:2:false', '1:Rome:2::true', '2:Lima:1:3:false'],
  ],
  [SCD3, ['id', 'city', 'previous_city', 'changed_at'], ['1:Rome:Oslo:2']],
])('%j is the whole job, from files, a stream and objects', async (job, columns, expected) => {
  const [ofFile, ofStream, ofObjects] = [feedTable(job), feedTable(job), feedTable(job)]
  await ofFile.load(HISTORY)
  expect((await ofFile.load(HISTORY)).committed).toBe(false)
  for (const [i, each] of HISTORY.entries()) {
    ofStream.put(`in/${i}.jsonl`, jsonl([each]))
    await ofStream.run({ path: join(ofStream.folder, 'in') }, { stream: { settleTime: '0 seconds' } })
  }
  await ofObjects.run({ data: HISTORY })
  for (const table of [ofFile, ofStream, ofObjects]) {
    expect(Object.keys((await table.objects())[0])).toEqual(columns)
    expect(await table.rows(...columns)).toEqual(expected)
  }
})

test("a Kafka consumer's messages work as they come", async () => {
  const table = feedTable(SCD1)
  const [first, second, third, fourth] = HISTORY.map((each) => JSON.stringify(each))
  const messages = [
    first,
    Buffer.from(second),
    { key: null, value: Buffer.from(third), offset: '7' },
    { value: fourth },
  ]
  const source = Source.from({ data: [...messages, { key: Buffer.from('2'), value: null }] }, { changes: 'debezium' })
  await DeltaTable.forPath(table.target).scd1(source).keys('id').execute()
  expect(await table.rows()).toEqual(['1:Rome'])
})

test('a table depends only on the set of its events, truncates and unavailable values included', async () => {
  const step = fc.tuple(
    fc.constantFrom('c', 'c', 'u', 'u', 'd', 't'),
    fc.integer({ min: 1, max: 3 }),
    fc.boolean(),
    fc.nat(2),
  )
  const steps = fc.array(step, { minLength: 3, maxLength: 14 })
  const property = fc.asyncProperty(steps, fc.infiniteStream(fc.nat(3)), async (list, picks) => {
    const state = new Map([[9, { id: 9, city: 'first', notes: 'first' }]])
    const [events, states] = [[event('r', 0, state.get(9))], [['9:first:first']]]
    let at = 1
    for (const [i, [op, id, keepsNotes, seconds]] of list.entries()) {
      at += Number(seconds > 0)
      const [old, source] = [state.get(id), { lsn: 10 + i }]
      const row = { id, city: `city ${i}`, notes: old && keepsNotes ? old.notes : `notes ${i}` }
      if (op === 't') state.clear()
      else if (op === 'd') state.delete(id)
      else state.set(id, row)
      const given = op === 't' ? undefined : { ...row, ...(old && keepsNotes && { notes: UNAVAILABLE }) }
      events.push(event(op === 't' || op === 'd' ? op : old ? 'u' : 'c', at, given, source))
      states[at] = [...state.values()].map((each) => Object.values(each).join(':')).sort()
    }
    const batches = [[], [], [], []]
    for (const each of [...events, ...events.filter(() => picks.next().value === 0)])
      batches[picks.next().value].push(each)
    const [scd1, scd2] = [SCD1, SCD2].map((job) => feedTable(job, 'debezium', 'id INT, city STRING, notes STRING'))
    for (const batch of batches) for (const table of [scd1, scd2]) await table.run({ data: batch.toReversed() })
    expect(await scd1.rows('id', 'city', 'notes')).toEqual(states.at(-1))
    for (const table of [scd1, scd2]) expect((await table.run({ data: events })).committed).toBe(false)
    const versions = (await scd2.rows('valid_from', 'valid_to', 'id', 'city', 'notes')).map((text) => text.split(':'))
    states.forEach((expected, moment) => {
      const valid = versions.filter(([from, to]) => Number(from) <= moment && (to === '' || Number(to) > moment))
      expect(valid.map((cells) => cells.slice(2).join(':')).sort()).toEqual(expected)
    })
  })
  await fc.assert(property, { seed: 18, numRuns: process.env.LAKEMERGE_FULL ? 200 : 20 })
})

describe('order', () => {
  const skewed = [
    city('c', 10, 1, 'Oslo', { lsn: 1 }),
    city('u', 8, 1, 'Rome', { lsn: 2 }),
    city('u', 12, 1, 'Graz', { lsn: 3 }),
  ]

  test.each([
    [[[0, 1]], 'Rome:10'],
    [[[0], [1]], 'Rome:10'],
    [[[1], [0]], 'Rome:8'],
    [[[0], [1], [1, 0]], 'Rome:10'],
  ])('the log outranks a clock that went back, in the batches %j', async (batches, expected) => {
    const [scd1, scd2] = [feedTable(SCD1), feedTable(SCD2)]
    for (const batch of batches) for (const table of [scd1, scd2]) await table.load(batch.map((i) => skewed[i]))
    expect(await scd1.rows()).toEqual(['1:Rome'])
    expect(await scd2.rows('city', 'valid_from')).toEqual([expected])
  })

  test.each([
    ['committed before the row was read', city('r', 9000, 1, 'Oslo', { lsn: 5 }), city('u', 2, 1, 'Rome', { lsn: 6 })],
    ['begun before the snapshot', city('r', 1, 1, 'Oslo', { lsn: 5 }), city('u', 2, 1, 'Rome', { lsn: 4 })],
    ['older than a second snapshot', city('u', 1, 1, 'Oslo'), city('r', 2, 1, 'Rome')],
    [
      'older than an incremental snapshot',
      city('u', 1, 1, 'Oslo'),
      city('r', 2, 1, 'Rome', { lsn: null, snapshot: 'incremental' }),
    ],
  ])('a snapshot and a change that was %s', async (_, first, second) => {
    for (const batches of [[[first, second]], [[first], [second]], [[second], [first]]]) {
      const table = feedTable(SCD1)
      const options = { allowMissingDeletes: second.op === 'r' }
      for (const batch of batches) await table.load(batch, { options })
      expect(await table.rows()).toEqual(['1:Rome'])
    }
  })

  test.each([SCD1, SCD2])('a second snapshot gets a warning, unless a truncate precedes it: %j', async (job) => {
    const table = feedTable(job)
    const [first, second] = [[city('r', 1, 1, 'Oslo'), city('r', 1, 2, 'Lima')], [city('r', 5, 1, 'Oslo')]]
    await table.load(first)
    await table.load(first)
    for (const [each, events] of [
      [table, second],
      [feedTable(job), [...first, ...second]],
    ]) {
      await expect(each.load(events)).rejects.toMatchObject({
        code: 'CHANGE_FEED_UNAVAILABLE',
        hint: expect.stringContaining('allowMissingDeletes'),
      })
    }
    await table.load([event('t', 4), ...second])
    expect((await table.objects()).filter((row) => !row.valid_to).map((row) => Number(row.id))).toEqual([1])
  })

  test.each([
    [[[0, 1, 2, 3]]],
    [[[0], [1], [2], [3]]],
    [[[3], [2], [1], [0]]],
    [
      [
        [0, 3],
        [1, 2],
        [3, 2],
      ],
    ],
  ])('an insert that waited for the delete of its key follows it, in the batches %j', async (batches) => {
    const at = (lsn, lastCommit) => ({ lsn, sequence: JSON.stringify([String(lastCommit), String(lsn)]) })
    const events = [
      city('c', 1, 1, 'Oslo', at(10, 10)),
      city('u', 2, 1, 'Lima', at(90, 20)),
      city('d', 2, 1, null, at(110, 20)),
      city('c', 3, 1, 'Rome', at(100, 120)),
    ]
    const [scd1, scd2] = [feedTable(SCD1), feedTable(SCD2)]
    for (const batch of batches) for (const table of [scd1, scd2]) await table.load(batch.map((i) => events[i]))
    expect(await scd1.rows()).toEqual(['1:Rome'])
    expect(await scd2.rows()).toEqual(['1:Oslo:1:2', '1:Rome:3:'])
  })

  test('a log that seems to have started again is warned of, and orderBy settles it', async () => {
    const events = [city('c', 1, 1, 'Oslo', { lsn: 900 }), city('u', 90_000, 1, 'Rome', { lsn: 5 })]
    await expect(feedTable(SCD1).load(events)).rejects.toMatchObject({
      code: 'AMBIGUOUS_INPUT',
      hint: expect.stringContaining('orderBy'),
    })
    for (const [orderBy, expected] of [
      ['time', '1:Rome'],
      ['position', '1:Oslo'],
    ]) {
      const table = feedTable(SCD1)
      await table.load(events, { options: { orderBy } })
      expect(await table.rows()).toEqual([expected])
    }
  })

  test('events without a commit time make no history, unless the position is the sequence', async () => {
    const events = [city('u', 10, 1, 'Rome', { ts_ms: null }), city('c', 9, 1, 'Oslo', { ts_ms: null })]
    await expect(feedTable(SCD2).load(events)).rejects.toMatchObject({ code: 'NULL_SEQUENCE' })
    const [scd1, scd2] = [feedTable(SCD1), feedTable({ scd2: { keys: ['id'], sequenceBy: '_log_position' } })]
    for (const table of [scd1, scd2]) await table.load(events)
    expect(await scd1.rows()).toEqual(['1:Rome'])
    expect(await scd2.rows('city', 'is_current')).toEqual(['Oslo:false', 'Rome:true'])
  })
})

describe('truncates', () => {
  test('one commit holds a truncate and the rows on both sides of it, and a dry run shows them', async () => {
    const table = feedTable(SCD2)
    await table.load([city('r', 1, 1, 'Oslo'), city('r', 1, 2, 'Lima')])
    const events = [city('c', 5, 3, 'Graz', { lsn: 4 }), event('t', 5), city('c', 5, 1, 'Oslo', { lsn: 6 })]
    const preview = await planSpec({ target: table.target, source: { data: events, changes: 'debezium' }, ...SCD2 })
    expect(preview).toMatchObject({ inserted: 0, updated: 1 })
    expect(await table.load(events)).toMatchObject({ version: 1, keys: { added: 0, changed: 0, removed: 1 } })
    expect(await table.rows()).toEqual(['1:Oslo:1:', '2:Lima:1:5'])
  })

  test('maxDeletes counts what it removes', async () => {
    const table = feedTable(SCD1)
    await table.load(HISTORY)
    await expect(table.load([event('t', 5)], {}, { options: { maxDeletes: 0 } })).rejects.toMatchObject({
      code: 'TOO_MANY_DELETES',
    })
  })

  test('one that cannot be placed or recorded is refused', async () => {
    await expect(feedTable(SCD1).load([event('t', 5)])).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT' })
    const own = feedTable({ scd1: { keys: ['id'], sequenceBy: 'city' } })
    await expect(own.load([city('c', 1, 1, 'Oslo'), event('t', 5)])).rejects.toMatchObject({ code: 'NULL_SEQUENCE' })
  })
})

describe('a change of key', () => {
  const first = event('c', 1, { id: 1, city: 'Oslo', notes: 'long' })
  const move = (at: number, from: number, to: number) => [
    event('d', at, { id: from, city: null, notes: null }),
    event('c', at, { id: to, city: 'Oslo', notes: UNAVAILABLE }),
  ]

  test.each([SCD1, SCD2])('takes a large value from the old key, in the batch or the table, under %j', async (job) => {
    const moves = [...move(2, 1, 2), ...move(3, 2, 3)]
    for (const batches of [
      [[first, ...moves].toReversed()],
      [[first], moves, moves],
      [[first], moves.slice(0, 2), moves.slice(2)],
    ]) {
      const table = feedTable(job)
      for (const batch of batches) await table.load(batch)
      expect(await table.rows('id', 'notes')).toEqual(job === SCD1 ? ['3:long'] : ['1:long', '2:long', '3:long'])
    }
  })

  test('is refused if that value cannot be found', async () => {
    const table = feedTable(SCD1)
    await expect(table.load(move(2, 1, 2))).rejects.toMatchObject({ code: 'CHANGE_FEED_UNAVAILABLE', column: 'notes' })
    await table.load(move(2, 1, 2), { options: { allowUnavailableValues: true } })
    expect(await table.rows('id', 'notes')).toEqual(['2:'])
  })

  test("ends the old key also where the job's key is not the database's", async () => {
    const table = feedTable({ scd2: { keys: ['city'] } })
    const [oslo, rome] = [
      { id: 1, city: 'Oslo' },
      { id: 1, city: 'Rome' },
    ]
    await table.load([event('c', 1, oslo), event('u', 2, rome, {}, oslo), event('u', 3, rome, {}, rome)])
    expect(await table.rows()).toEqual(['1:Oslo:1:2', '1:Rome:2:'])
    await expect(table.load([city('d', 4, 1, '')])).rejects.toMatchObject({
      code: 'NULL_KEY',
      hint: expect.stringContaining('REPLICA IDENTITY'),
    })
  })
})

describe("the spec's own keys", () => {
  test('sequenceBy outranks the log', async () => {
    const table = feedTable({ scd1: { keys: ['id'], sequenceBy: 'edition' } })
    await table.load([
      event('c', 1, { id: 1, city: 'Oslo', edition: 7 }),
      event('u', 2, { id: 1, city: 'Rome', edition: 6 }),
    ])
    expect(await table.rows()).toEqual(['1:Oslo'])
  })

  test.each([
    ["city = 'Rome'", []],
    ['false', ['1:Rome', '2:Lima']],
    ["_change_type = 'delete' AND id = 1", ['1:Rome', '2:Lima']],
  ])('deleteWhen: %s', async (deleteWhen, expected) => {
    const table = feedTable({ scd1: { keys: ['id'], deleteWhen } })
    await table.load(deleteWhen === 'false' ? [...HISTORY, event('t', 9)] : HISTORY)
    expect(await table.rows()).toEqual(expected)
  })

  test("select sees the table's columns and the feed's, and keeps what is unavailable as before", async () => {
    const table = feedTable(SCD1)
    const select = { id: 'id', city: 'upper(city)', changed_at: '_commit_timestamp' }
    await table.load([city('c', 1, 1, 'Oslo'), city('u', 2, 1, UNAVAILABLE)], { select })
    expect(await table.rows('id', 'city', 'changed_at')).toEqual(['1:OSLO:2'])
    const mixed = table.load([city('u', 3, 1, UNAVAILABLE)], {
      select: { ...select, city: "concat_ws(' ', id, city)" },
    })
    await expect(mixed).rejects.toMatchObject({ code: 'CHANGE_FEED_UNAVAILABLE', column: 'city' })
  })

  test('where removes a row that stops matching, lets a bare delete pass, and warns if updates lack their old rows', async () => {
    const table = feedTable(SCD1)
    const where = "city = 'Oslo'"
    await table.load(
      [1, 2, 3].map((id) => city('c', id, id, 'Oslo')),
      { where },
    )
    await table.load([event('u', 4, { id: 1, city: 'Rome' }, {}, { id: 1, city: 'Oslo' }), city('d', 5, 2, '')], {
      where,
    })
    expect(await table.rows()).toEqual(['3:Oslo'])
    await expect(table.load([city('u', 6, 3, 'Rome')], { where })).rejects.toMatchObject({
      hint: expect.stringContaining('deleteWhen'),
    })
  })

  test('keys other than the primary key get a warning if updates lack their old rows', async () => {
    const table = feedTable({ scd1: { keys: ['city'] } })
    await table.load([city('c', 1, 1, 'Oslo'), event('u', 2, { id: 1, city: 'Rome' }, {}, { id: 1, city: 'Oslo' })])
    expect(await table.rows()).toEqual(['1:Rome'])
    const bare = [city('u', 3, 1, 'Lima')]
    await expect(table.load(bare)).rejects.toMatchObject({ message: expect.stringContaining('primary key') })
    expect((await table.load(bare, { options: { allowMissingDeletes: true } })).warnings).toEqual([])
  })

  test('a rule judges neither a delete nor a cell that stays as before', async () => {
    const table = feedTable(SCD1)
    const rules = { expect: [{ rule: 'city IS NOT NULL' }] }
    await table.load([...HISTORY, city('u', 4, 1, UNAVAILABLE)], rules)
    expect(await table.rows()).toEqual(['1:Rome'])
    await expect(table.load([city('u', 5, 1)], rules)).rejects.toMatchObject({ code: 'CONSTRAINT_VIOLATED' })
  })

  test('a new column is added, unless mergeSchema is false', async () => {
    const table = feedTable(SCD2)
    await table.load([city('c', 1, 1, 'Oslo')])
    const later = [event('u', 2, { id: 1, city: 'Oslo', tier: 'gold' })]
    // A variable gives the option as text.
    for (const mergeSchema of [false, 'false']) {
      await expect(table.load(later, {}, { options: { mergeSchema } })).rejects.toMatchObject({
        code: 'SCHEMA_MISMATCH',
      })
    }
    await table.load(later, {}, LENIENT)
    expect(await table.rows('tier', 'valid_from')).toEqual([':1', 'gold:2'])
  })

  test.each([
    [{ write: {} }, /"changes"/],
    [{ scd1: { keys: ['id'], missing: 'delete' } }, /missing: delete/],
    [{ scd1: { keys: ['id'], effectiveAt: '2026-03-01' } }, /effectiveAt/],
    [{ scd1: { keys: ['id'], absent: 'clear' } }, /absent: clear/],
    [{ ...SCD1, engine: 'sc://127.0.0.1:1' }, /"changes" is not supported on Spark/],
    [{ ...SCD1, source: { path: 'postgres://127.0.0.1:1/shop', changes: 'debezium' } }, /not apply to a postgres/],
  ])('%j is refused by name', async (job, message) => {
    await expect(feedTable(job).load([city('u', 1, 1, UNAVAILABLE)])).rejects.toThrow(message)
  })
})

test('a script of SQL is refused, and the hint does not lead to Spark, which refuses it too', async () => {
  const source = { path: 'events.jsonl', changes: 'debezium' }
  await expect(printSpec({ target: feedTable(SCD1).target, source, ...SCD1 }, {})).rejects.toMatchObject({
    code: 'UNSUPPORTED',
    hint: expect.stringContaining('locally'),
  })
})

test.each([{}, { stream: {} }])(
  'changes: delta follows updates, changes of key and overwrites, with %j',
  async (more) => {
    const [scd1, scd2] = [feedTable(SCD1, 'delta'), feedTable(SCD2, 'delta')]
    const path = join(scd1.folder, 'origin')
    const origin = DeltaTable.forPath(path)
    const write = (...data: object[]) =>
      runSpec({
        target: { path, properties: { 'delta.enableChangeDataFeed': 'true' } },
        source: { data },
        write: { mode: 'overwrite' },
      })
    const steps = [
      () => write({ id: 1, city: 'Oslo' }, { id: 2, city: 'Lima' }, { id: 3, city: 'Graz' }),
      () => origin.update({ condition: 'id < 3', set: { id: '3 - id' } }),
      () => origin.update({ condition: 'id = 3', set: { id: '4' } }),
      () => write({ id: 1, city: 'Lima' }, { id: 2, city: 'Rome' }),
    ]
    for (const step of steps) {
      await step()
      for (const table of [scd1, scd2]) await table.run({ path }, more)
      expect(await scd1.objects()).toEqual(expect.arrayContaining(await origin.read().toRows()))
    }
    expect(await scd1.rows()).toEqual(['1:Lima', '2:Rome'])
    const closed = ['1:Oslo', '2:Lima', '2:Oslo', '3:Graz', '4:Graz'].map((row) => `${row}:false`)
    expect(await scd2.rows('id', 'city', 'is_current')).toEqual([...closed, '1:Lima:true', '2:Rome:true'].sort())
  },
)

test.each([
  ['debezium', { 'in/a.jsonl': jsonl(HISTORY) }],
  ['debezium', { 'in/a.jsonl': jsonl(HISTORY), 'in/again.jsonl': jsonl(HISTORY.slice(2)) }],
  ['debezium', { 'in/a.json': jsonl([{ id: 1, city: 'Rome', __op: 'c', __source_ts_ms: 5, __deleted: 'false' }]) }],
  ['dms', { 'in/LOAD00000001.csv': 'id,city\n1,Oslo\n', 'in/20260301-000002000.csv': 'Op,id,city\nU,1,Rome\n' }],
])('init recognises %s, and its spec runs', async (changes, files) => {
  const table = feedTable(SCD2)
  for (const [name, text] of Object.entries(files)) table.put(name, text)
  const spec = join(table.folder, 'spec.yaml')
  const init = await lakemerge(['init', join(table.folder, 'in'), '--output', spec, '--target', table.target])
  expect(init.stderr).toBe('')
  expect(readFileSync(spec, 'utf8')).toMatch(new RegExp(`changes: ${changes}\\n.*keys: \\[id\\]`, 's'))
  await runSpec(spec)
  expect(await table.rows('id', 'city', 'is_current')).toContain('1:Rome:true')
})

test('init names the columns whose types the events do not tell', async () => {
  const table = feedTable(SCD2)
  const file = table.put('a.jsonl', jsonl([event('c', 1, { id: 1, balance: 'BBo=', born: 3711 })]))
  const spec = join(table.folder, 'spec.yaml')
  expect((await lakemerge(['init', file, '--output', spec])).stdout).toContain('types of balance, born')
  expect(readFileSync(spec, 'utf8')).toMatch(/balance +\?.*changes: debezium/s)
  await expect(runSpec(spec)).rejects.toMatchObject({ code: 'AMBIGUOUS_INPUT', column: 'balance' })
})
