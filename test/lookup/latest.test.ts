import { DuckDBInstance } from '@duckdb/node-api'
import { expect, test } from 'vitest'
import { withFiles } from '../guards/support.js'

const merging = (latest: object, source = {}) => ({
  source,
  merge: {
    on: 'source.id <=> target.id',
    latest: { keys: 'id', sequenceBy: 'seq', ...latest },
    whenMatched: [{ update: 'all' }],
    whenNotMatched: [{ insert: 'all' }],
  },
})

async function stock(files: Record<string, string>) {
  const made = withFiles(files)
  await made.table.create({ schema: 'id INT, bin STRING' })
  return { ...made, bins: () => made.lines('t', ['id', 'bin']) }
}

test('a merge takes the latest row of each key, by a sequence that is read as a number', async () => {
  const { load, bins } = await stock({ 'a.csv': 'id,bin,seq;1,A,9;1,B,10;2,C,1;2,C,1;1,X,2;1,Y,2' })
  // Equal rows are no tie, whatever the run adds to them, and neither are rows that a later one supersedes.
  expect(await load('a.csv', merging({}, { select: ['*', { load: 'uuid()' }] }))).toMatchObject({
    inserted: 2,
    warnings: [],
  })
  expect(await bins()).toEqual(['1 B', '2 C'])
})

test('a tie is refused with its rows, unless "duplicates" or a further sequence settles it', async () => {
  const { load, bins, at } = await stock({ 'a.csv': 'id,bin,seq;1,X,1;1,Y,1;1,B,2;1,C,2;1,A,2' })
  await expect(load('a.csv', merging({}))).rejects.toMatchObject({
    code: 'DUPLICATE_KEY',
    key: { id: 1 },
    line: 5,
    message: `The key id = 1 has latest rows, at seq = 2, that differ in "bin". See ${[4, 5, 6].map((line) => `${at('a.csv')}, line ${line}`).join('; ')}.`,
  })
  for (const [latest, bin] of [
    [{ duplicates: 'first' }, 'B'],
    [{ duplicates: 'last' }, 'A'],
    [{ sequenceBy: ['seq', 'bin'] }, 'C'],
  ]) {
    await load('a.csv', merging(latest))
    expect(await bins()).toEqual([`1 ${bin}`])
  }
})

test('a null key or sequence is refused, set aside, or under nullKeys a key', async () => {
  const { load, bins, at, lines } = await stock({
    'key.csv': 'id,bin,seq;,A,1;,B,2',
    'seq.csv': 'id,bin,seq;1,A,1;1,B,',
  })
  await expect(load('key.csv', merging({}))).rejects.toMatchObject({ code: 'NULL_KEY', line: 2 })
  await expect(load('seq.csv', merging({}))).rejects.toMatchObject({ code: 'NULL_SEQUENCE', line: 3 })
  await expect(load('seq.csv', merging({ keys: 'di' }))).rejects.toMatchObject({ code: 'UNKNOWN_COLUMN' })
  await load('seq.csv', merging({}, { quarantine: at('q') }))
  await load('key.csv', merging({ nullKeys: true }))
  expect(await bins()).toEqual(['1 A', 'null B'])
  expect(await lines('q', ['code', 'line'])).toEqual(['NULL_SEQUENCE 3'])
})

test("the builder's step agrees with DuckDB's row_number, also in little memory", async () => {
  const { table, bins, at } = await stock({})
  const connection = await (await DuckDBInstance.create()).connect()
  await connection.run(`CREATE TABLE s AS SELECT (hash(range) % 9000)::INT AS id, 'bin ' || range AS bin, (hash(-range) % 5)::INT AS seq, range AS n FROM range(60000);
    COPY s TO '${at('s.parquet')}'`)
  const latest = await connection.runAndReadAll(
    'SELECT id, bin FROM s QUALIFY row_number() OVER (PARTITION BY id ORDER BY seq DESC, n DESC) = 1',
  )
  connection.closeSync()
  await table
    .merge(at('s.parquet'), 'source.id = target.id')
    .latest({ keys: 'id', sequenceBy: 'seq', duplicates: 'last' })
    .whenNotMatchedInsertAll()
    .execute({ memoryLimit: '4 MiB' })
  expect(await bins()).toEqual(
    latest
      .getRows()
      .map((row) => row.join(' '))
      .sort(),
  )
})

test('a text sequence that puts 9 after 10 is warned of', async () => {
  const { load, table } = withFiles({ 'a.csv': 'id,seq;1,9;1,10;2,1;2,2', 'b.csv': 'id,seq;1,09;1,10' })
  await table.create({ schema: 'id INT, seq STRING' })
  const message = expect.stringContaining('"10" before "9" for the key id = 1 (1 such pair)')
  expect(await load('a.csv', merging({}))).toMatchObject({ warnings: [{ code: 'AMBIGUOUS_INPUT', message }] })
  expect(await load('b.csv', merging({}))).toMatchObject({ warnings: [] })
})
