/** Jobs that both Spark and Sail are tried on, each beside a local run. */
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { parse } from 'yaml'
import { DeltaTable, runSpec } from '../../../src/index.js'
import { lakemerge } from '../../support/command-line.js'
import { sortedRows } from '../../support/sorted-rows.js'
import { python, readWithDeltaRs, readWithDuckDb } from '../peers/client.js'
import { CARRIED_ON } from './carried-on.js'
import { failureOf, type Job, rowsOf, run, Twins } from './compare.js'

const EXAMPLES = fileURLToPath(new URL('../../../examples', import.meta.url))

/** Those that run once, as a batch. Spark refuses a source with `changes`. */
export const EXAMPLE_SPECS = readdirSync(EXAMPLES).filter((name) => {
  const spec = name.endsWith('.yaml') && parse(readFileSync(join(EXAMPLES, name), 'utf8'))
  return spec && !spec.stream && !spec.source.changes
})

export const DAYS = ['2026-03-01', '2026-03-02', '2026-03-05', 'late']

/** Runs an example from the command line, day after day, with the engine for those days that it `takes`. */
export async function tryExample(name: string, engine: string, takes: (day: number) => boolean) {
  const twins = new Twins(engine, 'remote')
  const spec = join(EXAMPLES, name)
  for (const [i, day] of (readFileSync(spec, 'utf8').includes('${day}') ? DAYS : ['once', 'again']).entries()) {
    const call = (target: string, where: string) =>
      lakemerge(['run', spec, '--target', target, '--var', `day=${day}`, '--engine', where, '--json'])
    const [expected, found] = [await call(twins.local, 'local'), await call(twins.remote, takes(i) ? engine : 'local')]
    expect([expected.status, found.status], expected.stdout + found.stdout + found.stderr).toEqual([0, 0])
    await twins.expectSame()
    const [local, remote] = [expected, found].map(({ stdout }) => JSON.parse(stdout))
    expect({ ...remote, metrics: Object.keys(remote.metrics).sort() }).toEqual({
      ...local,
      metrics: Object.keys(local.metrics).sort(),
    })
  }
}

const rows = (schema: string, ...data: object[]) => ({ data, schema })
const PEOPLE = 'id INT, name STRING, city STRING'
const people = (...list: [number | null, string | null, string?][]) =>
  rows(PEOPLE, ...list.map(([id, name, city = 'Oslo']) => ({ id, name, city })))
const first = { source: people([1, 'a'], [2, 'b', 'Rome'], [3, 'c'], [4, 'd', 'Rome']), write: {} }
const on = 'source.id = target.id'
const upsert = { on, whenMatched: [{ update: 'all' }], whenNotMatched: [{ insert: 'all' }] } as const
const versions = (...list: [number | null, string, number | null][]) =>
  rows('id BIGINT, name STRING, at INT', ...list.map(([id, name, at]) => ({ id, name, at })))
const byAt = { keys: ['id'], sequenceBy: 'at' }

function file(twins: Twins, name: string, text: string | Buffer) {
  writeFileSync(join(twins.folder, name), text)
  return join(twins.folder, name)
}

/** Those that begin with a star are the ones that a quick run tries on Spark. */
export const OPERATIONS: Record<string, (twins: Twins) => Promise<unknown>> = {
  ...CARRIED_ON,

  async '* merge with every clause, new columns, a transaction and hostile text, in one commit'(twins) {
    await twins.prepare(first)
    const name = 'o`dd ${x}; --'
    const source = [1, 2, 3, 9].map((id) => ({ id, name: "'); DROP \\\n", city: 'Oslo', [name]: name }))
    const [local, remote] = await Promise.all(
      [twins.local, twins.remote].map((path) =>
        DeltaTable.forPath(path)
          .merge(source, on)
          .whenMatchedDelete('source.id = :gone')
          .whenMatchedUpdateAll()
          .whenNotMatchedInsertAll()
          .whenNotMatchedBySourceUpdate({ set: { name: ':text' } })
          .options({ mergeSchema: true, txnAppId: 'app', txnVersion: 7, userMetadata: 'nightly' })
          .execute({ vars: { gone: 2, text: "${env:HOME}'" }, engine: path === twins.local ? 'local' : twins.engine }),
      ),
    )
    await twins.expectSame()
    expect(remote).toMatchObject({ ...local, metrics: { numTargetRowsNotMatchedBySourceUpdated: 1 } })
    expect((await DeltaTable.forPath(twins.remote).history(1))[0]).toMatchObject({
      version: 1,
      userMetadata: 'nightly',
    })
    const again = await twins.run({
      source: people([8, 'x']),
      merge: upsert,
      options: { txnAppId: 'app', txnVersion: 7 },
    })
    expect(again.result.committed).toBe(false)
  },

  async 'an empty batch, before and after the first'(twins) {
    const jobs = [
      { source: { data: [] }, merge: upsert },
      { source: { data: [] }, scd1: { keys: ['id'] } },
    ]
    for (const job of jobs) await twins.run(job)
    await twins.prepare(first)
    for (const job of jobs) await twins.run(job)
  },

  async 'merge that skips unchanged rows'(twins) {
    await twins.prepare(first)
    const whenMatched = [{ when: 'source.id < 3', update: { name: 'source.name' } }, { delete: true }] as const
    const job = { source: people([1, 'a'], [2, null], [3, 'c']), merge: { on, whenMatched, skipUnchanged: true } }
    expect((await twins.run(job)).result).toMatchObject({ updated: 1, deleted: 1 })
    expect((await twins.run(job)).result.committed).toBe(false)
  },

  async 'merge with two source rows for one target row'(twins) {
    await twins.prepare(first)
    await twins.fail({ source: people([1, 'x'], [1, 'y']), merge: upsert }, 'MULTIPLE_MATCHES')
  },

  async 'merge into a struct that gains and lacks fields'(twins) {
    await twins.prepare({ source: rows('id INT, s STRUCT<a: INT, b: INT>', { id: 1, s: { a: 1, b: 2 } }), write: {} })
    const source = rows('id INT, s STRUCT<c: INT, a: INT>', { id: 1, s: { a: 5, c: 6 } }, { id: 2, s: { a: 7, c: 8 } })
    await twins.run({ source, merge: upsert, options: { mergeSchema: true } })
  },

  async 'NOT NULL'(twins) {
    await twins.prepare({ ...first, target: { schema: 'id INT NOT NULL, name STRING, city STRING' } })
    await twins.fail({ source: people([null, 'x']), merge: upsert }, 'CONSTRAINT_VIOLATED')
    await twins.fail({ source: people([null, 'x']), write: { mode: 'append' } }, 'CONSTRAINT_VIOLATED')
  },

  async 'a CHECK constraint'(twins) {
    await twins.prepare(first)
    for (const path of [twins.local, twins.remote]) await DeltaTable.forPath(path).addConstraint('small', 'id < 100')
    await twins.run({ source: people([99, 'x']), write: { mode: 'append' } })
    await twins.fail({ source: people([100, 'x']), merge: upsert }, 'CONSTRAINT_VIOLATED')
  },

  async 'generated and identity columns'(twins) {
    const schema = 'n BIGINT GENERATED ALWAYS AS IDENTITY, id INT, twice INT GENERATED ALWAYS AS (id * 2)'
    await twins.run({ target: { schema }, source: rows('id INT', { id: 1 }), write: {} })
    await twins.run({ source: rows('id INT', { id: 2 }), scd1: { keys: ['id'] } })
    await twins.prepare({ source: rows('id INT', { id: 3 }), write: { mode: 'append' } })
    await twins.expectSame()
  },

  async 'write: create, append and overwrite'(twins) {
    await twins.run({ ...first, target: { partitionBy: ['city'] } })
    await twins.run({ source: rows('name STRING, id SMALLINT', { id: 5, name: 'e' }), write: { mode: 'append' } })
    await twins.run({
      source: people([6, 'f', 'Rome'], [7, 'g', 'a/b %']),
      write: { mode: 'overwrite', partitionOverwriteMode: 'dynamic' },
    })
    await twins.run({ source: people([8, 'h']), write: { mode: 'ignore' } })
    await twins.run({
      source: rows('x DATE', { x: '1500-01-01' }),
      write: { mode: 'overwrite', overwriteSchema: true },
    })
  },

  async 'write with replaceWhere'(twins) {
    await twins.prepare(first)
    await twins.run({
      source: people([3, 'x'], [7, 'y'], [8, 'z']),
      write: { mode: 'overwrite', replaceWhere: 'id > 2' },
    })
    await twins.fail(
      { source: people([1, 'x']), write: { mode: 'overwrite', replaceWhere: 'id > 2' } },
      'CONSTRAINT_VIOLATED',
    )
  },

  async 'every type, sent as Arrow'(twins) {
    const schema = `b BOOLEAN, y TINYINT, l BIGINT, f FLOAT, d DOUBLE, n DECIMAL(38,9), t TIMESTAMP, z TIMESTAMP_NTZ, day DATE,
      bytes BINARY, list ARRAY<STRING>, m MAP<STRING, INT>, s STRUCT<x: ARRAY<INT>>`
    const row = {
      ...{ b: true, y: -128, l: 2n ** 63n - 1n, f: 0.5, d: 1e-300, n: '12345678901234567890123456789.123456789' },
      ...{
        t: '1200-01-01T00:00:00.000001Z',
        z: '2026-03-29T02:30:00',
        day: '0001-01-01',
        bytes: new Uint8Array([0, 255]),
      },
      ...{ list: ['é', null], m: new Map([['k', 1]]), s: { x: [1] } },
    }
    await twins.run({ source: rows(schema, row, {}), write: {}, options: { timeZone: 'Europe/Oslo' } })
  },

  async '* the checks of the SCD kinds'(twins) {
    await twins.prepare({ source: versions([2 ** 40, 'a', 5]), scd2: byAt })
    await twins.fail({ source: versions([null, 'a', 1]), scd2: byAt }, 'NULL_KEY')
    await twins.fail({ source: versions([1, 'a', null]), scd2: byAt }, 'NULL_SEQUENCE')
    const { error, expected } = await twins.fail(
      { source: versions([2 ** 40, 'a', 6], [2 ** 40, 'b', 6]), scd2: byAt },
      'DUPLICATE_KEY',
    )
    expect(error.key).toEqual(expected.key)
    await twins.fail({ source: versions(), scd2: { ...byAt, missing: 'delete', effectiveAt: 9 } }, 'EMPTY_SNAPSHOT')
    await twins.fail({ source: versions([1, 'a', 1]), scd2: { ...byAt, keys: 'name' } }, 'SCHEMA_MISMATCH')
    expect(readdirSync(twins.remote).filter((name) => name.startsWith('spark-'))).toEqual([])
  },

  async 'events that can be given no place'(twins) {
    const schema = 'id BIGINT, name STRING, at DOUBLE'
    const row = { id: 1, name: 'a', at: 1, valid_from: 5, valid_to: null, is_current: true }
    await twins.prepare({
      source: rows(`${schema}, valid_from DOUBLE, valid_to DOUBLE, is_current BOOLEAN`, row),
      write: {},
    })
    await twins.fail({ source: rows(schema, { id: 1, name: 'b', at: 3 }), scd2: byAt }, 'LATE_EVENT')
    await twins.fail({ source: rows(schema, { id: 1, name: 'b', at: Number.NaN }), scd2: byAt }, 'INVALID_VALUE')
  },

  async 'late events that may change what is forgotten'({ engine }) {
    const events = (text: string) =>
      rows(
        'id INT, v STRING, note STRING, at INT, tie INT',
        ...text.split(' ').map((each) => {
          const [v, note, at, tie = 0] = each.split(/[/@.]/)
          return { id: v === 'z' ? 2 : 1, v: v || null, note: note || null, at: Number(at), tie: Number(tie) }
        }),
      )
    const cases: [string, object, string, string][] = [
      ['scd2', { ignoreNullUpdates: true }, 'a/p@1 a/@5', 'a/q@3'],
      ['scd2', { untracked: 'keep' }, 'a/p@1.1 a/p@5', 'a/q@1.2'],
      ['scd2', {}, 'a/p@1 a/q@3 a/r@5 a/s@5.1', 'b/p@5.2'],
      ['scd3', { ignoreNullUpdates: true, changedAt: 'changed' }, 'a/p@5 a/p@6', '/p@1'],
    ]
    for (const [kind, options, forgotten, late] of cases) {
      const twins = new Twins(engine, 'remote')
      const job = { [kind]: { keys: ['id'], sequenceBy: ['at', 'tie'], track: ['v'], remember: '0.001 s', ...options } }
      for (const text of [forgotten, 'z/z@1']) await twins.prepare({ ...job, source: events(text) })
      await twins.fail({ ...job, source: events(late) }, 'LATE_EVENT')
    }
  },

  async 'a value within a struct has to fit exactly'(twins) {
    const holding = (type: string, n: number) => ({
      source: rows(`id INT, s STRUCT<n: ${type}>`, { id: 1, s: { n } }),
      scd1: { keys: ['id'] },
    })
    await twins.prepare(holding('INT', 1))
    const typed = async (n: number) => {
      const source = join(twins.folder, String(n))
      await run(source, holding('DOUBLE', n))
      return { ...holding('DOUBLE', n), source }
    }
    await twins.fail(await typed(2.5), 'INVALID_VALUE')
    await twins.run(await typed(2))
  },

  async 'an SCD2 table of another tool, with a broken key and an empty interval'(twins) {
    const schema = 'id BIGINT, name STRING, note STRING, valid_from INT, valid_to INT, is_current STRING'
    const version = (id: number, name: string, from: number, to: number | null) => ({
      ...{ id, name, note: `kept ${from}`, valid_from: from, valid_to: to },
      is_current: to === null ? 'TRUE' : 'False',
    })
    const stored = [
      version(1, 'a', 1, 5),
      version(1, 'z', 5, 5),
      version(1, 'a', 5, null),
      version(2, 'a', 1, 6),
      version(2, 'b', 5, null),
    ]
    await twins.prepare({ source: rows(schema, ...stored), write: {} })
    const scd2 = { ...byAt, track: ['name'], except: ['at'] }
    await twins.fail({ source: versions([2, 'c', 9]), scd2 }, 'BROKEN_HISTORY')
    await twins.run({ source: versions([1, 'a', 0], [1, 'b', 7]), scd2 })
  },

  async 'deletion vectors, column mapping, row tracking and the change feed'(twins) {
    const features = ['DeletionVectors', 'ChangeDataFeed', 'RowTracking', 'InCommitTimestamps']
    const properties = {
      'delta.columnMapping.mode': 'name',
      ...Object.fromEntries(features.map((each) => [`delta.enable${each}`, 'true'])),
    }
    await twins.prepare({ ...first, target: { properties } })
    for (const path of [twins.local, twins.remote]) await DeltaTable.forPath(path).delete('id = 4')
    await twins.run({ source: people([1, 'x'], [4, 'y']), merge: upsert })
    await twins.run({ source: people([2, 'z']), merge: upsert })
    const feedOf = async (path: string) => {
      const feed = await DeltaTable.forPath(path).read({ readChangeFeed: true, startingVersion: 0 }).toRows()
      return feed.map(({ _commit_timestamp, ...row }) => JSON.stringify(Object.values(row).map(String))).sort()
    }
    expect(await feedOf(twins.remote)).toEqual(await feedOf(twins.local))
  },

  async 'deletion vectors alone'({ engine }) {
    // DuckDB cannot read a table with a percent sign in its path.
    const twins = new Twins(engine, 'remote')
    await twins.prepare({ ...first, target: { properties: { 'delta.enableDeletionVectors': 'true' } } })
    for (const path of [twins.local, twins.remote]) await DeltaTable.forPath(path).delete('id = 4')
    await twins.run({ source: people([1, 'x'], [4, 'y']), merge: upsert })
    await DeltaTable.forPath(twins.remote).vacuum()
    const expected = sortedRows(await DeltaTable.forPath(twins.local).read().toRows())
    expect(sortedRows(await readWithDeltaRs(twins.remote))).toEqual(expected)
    expect(sortedRows(await readWithDuckDb(twins.remote))).toEqual(expected)
  },

  async 'column mapping alone'(twins) {
    await twins.prepare({
      ...first,
      target: { properties: { 'delta.columnMapping.mode': 'name' }, partitionBy: ['city'] },
    })
    await twins.run({ source: people([1, 'x'], [5, 'y']), merge: upsert })
  },

  async 'ORC files'(twins) {
    const path = join(twins.folder, 'orc')
    mkdirSync(path)
    const code = `
      import datetime, pyarrow.orc
      at = datetime.datetime(2026, 7, 1, 10)
      for n, value in enumerate([at.date(), at.date(), at]):
          pyarrow.orc.write_table(pa.table({"id": [n], f"at{n // 2}": [value]}), f"{args['path']}/{n}.orc")`
    await python(code, { path })
    const options = { timeZone: 'Europe/Oslo', mergeSchema: true }
    for (const name of ['{0,1}.orc', '2.orc'])
      await twins.run({ source: join(path, name), write: { mode: 'append' }, options })
  },

  async 'a table as the source, at a version'(twins) {
    const path = join(twins.folder, 'source')
    await run(path, first)
    await run(path, { source: people([5, 'e']), write: { mode: 'append' } })
    const select = { key: 'id * 2', '*': '*' }
    await twins.run({
      source: { path, options: { versionAsOf: 0 }, select, where: "key > 2 AND city <> ''" },
      write: {},
    })
  },

  async 'a change feed as the source'(twins) {
    const path = join(twins.folder, 'source')
    await run(path, { ...first, target: { properties: { 'delta.enableChangeDataFeed': 'true' } } })
    await DeltaTable.forPath(path).delete('id = 2')
    const source = {
      path,
      options: { readChangeFeed: true, startingVersion: 0 },
      select: ['id', 'name', '_change_type', '_commit_version'],
    }
    await twins.run({
      source,
      scd1: {
        keys: ['id'],
        sequenceBy: '_commit_version',
        deleteWhen: "_change_type = 'delete'",
        except: ['_change_type'],
      },
    })
  },

  async 'an overwrite in a change feed is no delete'(twins) {
    const upstream = DeltaTable.forPath(join(twins.folder, 'upstream'))
    const row = { id: 1, name: 'a', at: 5 }
    await upstream.write([row, { ...row, id: 2 }], { properties: { 'delta.enableChangeDataFeed': true } })
    await upstream.write([row], { mode: 'overwrite' })
    const options = { readChangeFeed: true, startingVersion: 0 }
    const source = { path: upstream.path, options, select: ['id', 'name', 'at', '_change_type'], where: 'id > 0' }
    await twins.run({ source, scd1: { ...byAt, deleteWhen: "_change_type = 'delete'", except: ['_change_type'] } })
    expect(await rowsOf(twins.remote)).toHaveLength(1)
  },

  async 'a snapshot is held to maxDeletes and strict'(twins) {
    const scd2 = { ...byAt, missing: 'delete', effectiveAt: 9 }
    await twins.prepare({ source: versions([1, 'a', 1], [2, 'a', 1], [3, 'a', 1]), scd2: { ...scd2, effectiveAt: 5 } })
    const { error, expected } = await twins.fail(
      { source: versions([1, 'a', 1]), scd2, options: { maxDeletes: '50%' } },
      'TOO_MANY_DELETES',
    )
    expect(error.message).toBe(expected.message)
    const late = await twins.fail(
      { source: versions([1, 'b', 99], [2, 'a', 1]), scd2, options: { strict: true } },
      'ROW_AFTER_SNAPSHOT',
    )
    expect(late.error.message).toBe(late.expected.message)
  },

  async 'a doubtful correction, scope or clock gets the local warning'({ engine }) {
    const warningsOf = async (earlier: Job[], job: Job) => {
      const twins = new Twins(engine, 'remote')
      for (const each of earlier) await twins.prepare(each)
      const { result, expected } = await twins.run(job)
      expect(result.warnings.map(({ hint }) => hint)).toEqual(expected.warnings.map(({ hint }) => hint))
      return result.warnings.map(({ code }) => code)
    }
    const snapshot = (source: object, effectiveAt: number, more = {}) =>
      ({ source, scd1: { keys: ['id'], missing: 'delete', effectiveAt, ...more } }) as Job
    const both = [snapshot(people([1, 'a'], [2, 'a']), 1), snapshot(people([1, 'b'], [2, 'a']), 2)]
    const lacking = snapshot(people([1, null], [2, 'a']), 2, { ignoreNullUpdates: true })
    expect(await warningsOf(both, lacking)).toEqual(['UNRECORDED_HISTORY'])
    expect(await warningsOf(both, snapshot(people([1, 'b']), 2, { scope: 'id > 0' }))).toEqual(['DUPLICATE_KEY'])
    const dated = (...days: number[]) =>
      rows('id INT, name STRING, at DATE', ...days.map((day, id) => ({ id, name: `n${day}`, at: `2020-01-0${day}` })))
    const dump = (...days: number[]) => ({ source: dated(...days), scd2: { ...byAt, missing: 'delete' } }) as Job
    // The first dump counts from its latest row, and a later one from the clock, which overrules the event.
    expect(await warningsOf([dump(1, 2), dump(1, 4)], { source: dated(5), scd2: byAt })).toEqual(['UNDATED_SNAPSHOT'])
  },

  async 'Parquet files in partition folders'(twins) {
    const path = join(twins.folder, 'files [1]')
    await runSpec({ ...first, source: people([1, 'a', '7'], [2, 'b', '8']), target: { path, partitionBy: ['city'] } })
    rmSync(join(path, '_delta_log'), { recursive: true })
    await twins.run({ source: path, write: {} })
  },

  async 'Parquet files in two folders'(twins) {
    const paths = ['a', 'b/c'].map((name) => join(twins.folder, name))
    for (const [id, path] of paths.entries()) {
      await runSpec({ ...first, source: people([id, 'a']), target: path })
      rmSync(join(path, '_delta_log'), { recursive: true })
    }
    await twins.run({ source: { path: paths }, write: {} })
  },

  async 'CSV files that were joined, after one of only a header'(twins) {
    const header = '\ufeff"id","name"\n'
    const scd1 = { keys: ['id'] }
    expect(await run(twins.remote, { source: file(twins, 'a.csv', header), scd1 }, twins.engine)).toMatchObject({
      version: -1,
    })
    await twins.run({ source: file(twins, 'b.csv', `${header}a,b\n${header}c,d\n`), scd1 })
  },

  async '* CSV with quotes, nulls and types'(twins) {
    const lines = [
      '\ufeffid;zip;note;price;day;at;ok',
      '1;00501;"a;""b""\nc\\";1.5;2026-01-31;2026-01-31 10:00:00.123456;true',
      '',
      '2;;"";;;;',
      '3; 1 ;NULL; 2 ;2026-02-01;2026-01-31T10:00:00+01:00;FALSE',
    ]
    await twins.run({
      source: file(twins, 'a.csv', `${lines.join('\n')}\n${lines[0].slice(1)}\n${lines[0]}\n`),
      write: {},
    })
    await twins.fail({ source: file(twins, 'b.csv', 'id,zip\n2.5,x\n'), write: { mode: 'append' } }, 'INVALID_VALUE')
  },

  async 'CSV of several files, with options'(twins) {
    file(twins, 'a.tsv', '1\tNA\t""\r\n2\t"NA"\t\r\n\t\t\r\n')
    file(twins, 'b.tsv', '3\t#c\t a \r\n')
    const options = { header: false, nullValue: 'NA' }
    await twins.run({ source: { path: join(twins.folder, '*.tsv'), schema: PEOPLE, options }, write: {} })
  },

  async 'a merge keeps the latest row of each key'(twins) {
    await twins.prepare({ source: versions([1, 'a', 0]), write: {} })
    const job = (latest: object, ...list: Parameters<typeof versions>): Job => ({
      source: versions(...list),
      merge: { ...upsert, latest: { ...byAt, ...latest } },
    })
    await twins.run(job({}, [1, 'b', 2], [1, 'c', 1], [1, 'x', 1], [2, 'd', 1], [2, 'd', 1]))
    await twins.run(
      job({ duplicates: 'last', nullKeys: true }, [1, 'e', 3], [1, 'f', 3], [null, 'g', 1], [null, 'h', 0]),
    )
    const { error, expected } = await twins.fail(job({}, [1, 'e', 3], [1, 'f', 3]), 'DUPLICATE_KEY')
    expect(error.key).toEqual(expected.key)
    await twins.fail(job({}, [1, 'e', 3], [1, 'f', null]), 'NULL_SEQUENCE')
  },

  async 'a lookup gives each row the version of its time, and a query is refused'(twins) {
    const table = join(twins.folder, 'dimension')
    await run(table, { source: versions([1, 'a', 1], [1, 'b', 5]), scd2: byAt })
    const facts = (...times: number[]): Job => ({
      source: {
        data: times.map((at) => ({ id: 1, at })),
        lookup: [{ table, on: { id: 'id' }, validAt: 'at', select: ['name'] }],
      },
      write: { mode: 'append' },
    })
    await twins.run(facts(4, 5))
    expect((await rowsOf(twins.remote)).join()).toMatch(/"a".*"b"/)
    await twins.fail(facts(0), (await failureOf(run(twins.local, facts(0)))).code)
    const query = run(twins.remote, { source: { query: 'FROM t', from: { t: table } }, write: {} }, twins.engine)
    await expect(query).rejects.toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining('"query"') })
  },

  async 'JSON Lines'(twins) {
    const lines = [
      '{"id": 9007199254740993, "n": 1234567890123456789.10, "s": {"list": [1, null], "at": "2026-01-31T10:00:00Z"}, "text": 1.10}',
      '{"id": "2", "s": null, "text": "} {\\"ID\\": é"}',
    ]
    const schema = 'id BIGINT, n DECIMAL(30,2), s STRUCT<list: ARRAY<INT>, at: TIMESTAMP>, text STRING'
    await twins.run({ source: { path: file(twins, 'a.jsonl', lines.join('\n')), schema }, write: {} })
  },

  async 'text that Spark would read differently'(twins) {
    const long = `id,name\n${'1,a\n'.repeat(300_000)}`
    const refusals: [string, string | Buffer, string][] = [
      ['ragged.csv', `${long}2,b,c\n`, 'MALFORMED_RECORD'],
      ['quote.csv', `${long}2,"b"c\n`, 'MALFORMED_RECORD'],
      ['fraction.csv', `${long}2.5,b\n`, 'INVALID_VALUE'],
      ['latin.csv', Buffer.from(`${long}2,é\n`, 'latin1'), 'MALFORMED_RECORD'],
      ['windows.csv', 'id,name\r\n1,"a\r\nb"\r\n', 'MALFORMED_RECORD'],
      ['case.jsonl', '{"id": 1}\n{"ID": 2}\n', 'MALFORMED_RECORD'],
      ['nested.jsonl', '{"id": "a"}\n{"id": { "b": 1 }}\n', 'MALFORMED_RECORD'],
      ['two.jsonl', '{"id": 1} {"id": 2}\n', 'MALFORMED_RECORD'],
    ]
    for (const [name, text, code] of refusals) {
      await expect(
        run(twins.remote, { source: file(twins, name, text), write: {} }, twins.engine),
        name,
      ).rejects.toMatchObject({ code })
    }
    expect(await rowsOf(twins.remote)).toEqual([])
  },
}
