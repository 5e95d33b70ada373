import { expect, test } from 'vitest'
import { parseSpec } from '../../dsl/spec/parse.js'
import { SECTIONS } from '../../dsl/spec/schema.js'
import { col, DeltaTable, expr, lit, Source } from '../../src/index.js'

const table = DeltaTable.forPath('/tables/t')

test('both spellings of the merge builder give one spec', () => {
  const set = { city: 's.city' }
  const python = table
    .as('t')
    .merge(Source.from('s.csv').as('s'), 't.id = s.id')
    .whenMatchedDelete('s.gone')
    .whenMatchedUpdate({ condition: 's.moved', set })
    .whenMatchedUpdateAll()
    .whenNotMatchedInsert({ condition: 's.moved', values: set })
    .whenNotMatchedInsertAll()
    .whenNotMatchedBySourceUpdate({ condition: 't.live', set: { live: false } })
    .whenNotMatchedBySourceDelete()
  const scala = table
    .alias('t')
    .merge(Source.from('s.csv').alias('s'), 't.id = s.id')
    .whenMatched('s.gone')
    .delete()
    .whenMatched('s.moved')
    .updateExpr(set)
    .whenMatched()
    .updateAll()
    .whenNotMatched('s.moved')
    .insertExpr(set)
    .whenNotMatched()
    .insertAll()
    .whenNotMatchedBySource('t.live')
    .update({ live: false })
    .whenNotMatchedBySource()
    .delete()
  expect(scala.toSpec()).toEqual(python.toSpec())
  expect(python.toSpec()).toEqual({
    target: { path: '/tables/t', createIfMissing: false },
    source: 's.csv',
    merge: {
      targetAlias: 't',
      sourceAlias: 's',
      on: 't.id = s.id',
      whenMatched: [{ when: 's.gone', delete: true }, { when: 's.moved', update: set }, { update: 'all' }],
      whenNotMatched: [{ when: 's.moved', insert: set }, { insert: 'all' }],
      whenNotMatchedBySource: [{ when: 't.live', update: { live: false } }, { delete: true }],
    },
  })
})

test.each(['scd1', 'scd2', 'scd3'])('each option of %s is a builder method', (kind) => {
  for (const option of Object.keys(SECTIONS[kind].shape)) {
    expect([table[kind]([])[option]('x').toSpec()[kind][option]].flat(), option).toEqual(['x'])
  }
})

test('a builder is immutable, whatever is done to its arguments or its spec', () => {
  const track = { city: 'old_city' }
  const base = table.scd3([]).keys('id').track(track)
  const before = structuredClone(base.toSpec())
  expect(base.missing('delete').withSchemaEvolution().toSpec()).toMatchObject({
    scd3: { missing: 'delete' },
    options: { mergeSchema: true },
  })
  track.city = 'other'
  base.toSpec().scd3.keys.push('other')
  expect(base.toSpec()).toEqual(before)
})

test('awaiting a builder fails', async () => {
  const merge = table.merge([], 'true')
  for (const builder of [merge.whenMatchedDelete(), merge.whenMatched(), table.scd2([]).keys('id')]) {
    await expect(Promise.resolve(builder)).rejects.toMatchObject({ hint: expect.stringContaining('.execute()') })
  }
})

test.each([
  [() => table.merge([], 'true').whenMatchedUpdate({ conditon: 'a', set: {} }), '"conditon" is not an option'],
  [() => table.merge([], 'true').whenMatchedUpdate('a', { b: 'c' }), 'takes an object'],
  [() => table.merge([], 'true').whenMatched().delete('s.gone'), 'an argument too many'],
  [() => table.merge([], 'true').whenMatchedUpdate({ set: { a: 1 } }, 's.moved'), 'an argument too many'],
  [() => table.merge([], 'true').whenMatchedUpdateAll('s.moved', ['a']), 'an argument too many'],
  [() => table.merge([], 'true', { sourceAlias: 's' }), 'an argument too many'],
  [() => table.scd2([], { track: ['a'] }), 'an argument too many'],
  [() => table.merge([], 'true').whenMatched().update(), 'sets no column'],
  [() => table.scd1([]).keys('a').keys('b'), 'called twice'],
  [() => table.scd3([]).track({ a: 'x' }).track({ b: 'y' }), 'called twice'],
  [() => table.scd1([]).scope('a').scope('b'), 'called twice'],
  [() => table.scd1([]).deleteWhen('a').deleteWhen('b'), 'called twice'],
  [() => table.scd1([]).sequenceBy(undefined), 'was given undefined'],
  [() => table.scd1([]).allowEmpty(undefined), 'takes one value'],
  [() => table.scd1([]).effectiveAt(undefined), 'takes one value'],
  [() => table.scd1(Promise.resolve([])), 'not a source'],
  [() => table.scd1({ id: 1 }), 'single object'],
  [() => table.scd1(undefined), 'not a source'],
  [() => table.scd1(table.read({ limit: 1 })), '"limit" cannot be a source'],
  [() => Source.from('s.csv', { sep: ';' }), '"sep" is not an option'],
  [() => DeltaTable.forPath(''), "needs the table's path"],
])('slip %# is refused at the call', (call, words) => {
  expect(call).toThrow(words)
})

test('a table as a source brings its storage options, unless they clash', () => {
  const at = (region) => DeltaTable.forPath('s3://b/t', { storage: { s3: { region } } })
  expect(table.scd1(at('a')).toSpec()).toMatchObject({
    source: { path: 's3://b/t', format: 'delta' },
    storage: { s3: { region: 'a' } },
  })
  expect(() => at('b').scd1(at('a'))).toThrow('different "s3" storage options')
})

test('a read that is a source keeps the zone of its condition and its moments, UTC included', () => {
  const inTokyo = DeltaTable.forPath('/tables/u', { timeZone: 'Asia/Tokyo' })
  for (const options of [{ where: "at < '2026-03-01'" }, { timestampAsOf: '2026-03-01' }]) {
    expect(() => inTokyo.scd1(table.read(options))).toThrow('another time zone')
    expect(() => inTokyo.scd1(table.read({ ...options, timeZone: 'Asia/Tokyo' }))).not.toThrow()
  }
  expect(() => inTokyo.scd1(table.read({ versionAsOf: 1 }))).not.toThrow()
})

test('a template binds its values, and its text parses back to the same tree', () => {
  const hostile = "x' OR true -- \\"
  const condition = expr`${col('t.first name')} = ${hostile} AND id IN (${[1, 2n ** 60n]}) AND CASE WHEN a THEN ${lit(null)} END`
  const spec = table.merge('s.csv', condition).whenMatchedDelete().toSpec()
  const bare = (value) =>
    JSON.stringify(value, (key, part) => (key === 'span' ? undefined : typeof part === 'bigint' ? `${part}` : part))
  const { on } = parseSpec(spec).operation
  expect(on.left.left).toMatchObject({
    left: { path: ['t', 'first name'] },
    right: { kind: 'literal', value: hostile },
  })
  expect(bare(parseSpec(JSON.parse(JSON.stringify(spec))).operation.on)).toBe(bare(on))
})

test('a template refuses a value in quotes, and one that is missing', () => {
  expect(() => expr`city = '${'Oslo'}'`).toThrow('within quotes')
  expect(() => expr`city = ${undefined}`).toThrow('undefined')
  expect(() => expr('a = 1')).toThrow('template tag')
})

test('a select may not change what an earlier where means', () => {
  const dear = table.read({ where: 'price > 10' })
  expect(() => Source.from(dear, { select: { Price: 'price * 100' } })).toThrow(/"Price"/)
  expect(() => Source.from(dear, { select: ['price', { rice: 'price * 100' }] })).not.toThrow()
})

test('a select may keep a column of an earlier where, and define a name that is only text in it', () => {
  const active = table.read({ where: "lower(status) = 'active'" })
  for (const select of [{ status: 'status' }, { active: 'true' }, { lower: 'low' }])
    expect(() => Source.from(active, { select })).not.toThrow()
  expect(() => Source.from(active, { select: { status: "'status'" } })).toThrow(/"status"/)
})

test('withSchemaEvolution(false) does not turn it on', () => {
  const merge = table.merge('s.csv', 'true')
  expect(() => merge.withSchemaEvolution(false)).toThrow(/too many/)
})
