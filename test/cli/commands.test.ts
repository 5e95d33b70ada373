import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { ProgressBar } from '../../src/cli/output/progress.js'
import { runCli } from '../../src/cli/program.js'
import { DeltaTable, Source } from '../../src/index.js'
import { lakemerge, recordingStream } from '../support/command-line.js'
import { folderWith } from '../support/spec-file.js'

const CLI = join(import.meta.dirname, '../../dist/cli.js')
const ESCAPE = '\x1b'
const json = async (...args) => JSON.parse((await lakemerge([...args, '--json'])).stdout)

async function loaded() {
  const at = folderWith({
    'a.csv': 'id,city\n1,Oslo\n2,Lima\n',
    'b.csv': 'id;city;zip\n1;Rome;00118\n3;Graz;8010\n',
    'scd.yaml': 'target: t\nsource: ${file}\nscd1: { keys: id }\n',
    'write.yaml': 'target: t\nsource: a.csv\nwrite: {}\n',
  })
  expect(await json('run', at('scd.yaml'), '--var', 'file=a.csv')).toMatchObject({ version: 0, inserted: 2 })
  return at
}

describe('run and plan', () => {
  test('options on the command line win over the spec, and are not taken for variables', async () => {
    const at = await loaded()
    const args = ['run', at('scd.yaml'), '--source', at('b.csv'), '--merge-schema', '--user-metadata', '${as is}${x}']
    const txn = ['--txn-app-id', 'feed', '--txn-version', '7']
    expect(await lakemerge([...args, ...txn])).toMatchObject({
      status: 0,
      stdout: 'Committed version 1: 1 inserted, 1 updated, 0 deleted.\nKeys: 1 added, 1 changed, 0 removed.\n',
      stderr: '',
    })
    expect(await json(...args, ...txn)).toMatchObject({ committed: false, metrics: {} })
    expect(await json('history', at('t'), '--limit', '1')).toMatchObject({
      commits: [{ userMetadata: '${as is}${x}' }],
    })
  })

  test('the options of a write reach a write, and no other operation', async () => {
    const at = await loaded()
    const options = ['--mode', 'overwrite', '--replace-where', 'id < :below', '--var', 'below=3', '--num-files', '2']
    expect(await json('run', at('write.yaml'), ...options)).toMatchObject({ deleted: 2, metrics: { numFiles: 2 } })
    await json('run', at('write.yaml'), '--target', at('other'), '--description', 'Cities')
    expect(await DeltaTable.forPath(at('other')).detail()).toMatchObject({ description: 'Cities' })
    expect((await json('run', at('scd.yaml'), '--overwrite-schema')).error.message).toMatch(
      /--overwrite-schema applies only/,
    )
    const { error } = await json('run', at('write.yaml'), '--mode', 'overwrite', '--replace-where', 'di < 3')
    expect([error.code, error.line]).toEqual(['UNKNOWN_COLUMN', undefined])
  })

  test('plan shows counts, what was detected, the schema change, rows and files', async () => {
    const at = await loaded()
    const { stdout } = await lakemerge(['plan', at('scd.yaml'), '--var', 'file=b.csv', '--merge-schema'])
    const parts = [
      /version 0: 1 inserted, 1 updated/,
      /Detected.*;/s,
      /\+ zip STRING/,
      /~ id = 1\n +city +Oslo → Rome\n +zip +NULL → 00118/,
      /\+ id = 3\n +city: Graz/,
      /Files touched: 1 of 1/,
    ]
    for (const part of parts) expect(stdout).toMatch(part)
    expect((await json('history', at('t'))).commits).toHaveLength(1)
  })

  test('colour is for terminals without NO_COLOR', async () => {
    const at = await loaded()
    const args = ['plan', at('scd.yaml'), '--var', 'file=b.csv', '--merge-schema']
    expect((await lakemerge(args, { isTTY: true })).stdout).toContain(`${ESCAPE}[32mRome`)
    expect((await lakemerge(args, { isTTY: true, env: { NO_COLOR: '1' } })).stdout).not.toContain(ESCAPE)
    expect((await lakemerge(args)).stdout).not.toContain(ESCAPE)
  })
})

describe('failures', () => {
  test('a failure has its place and a hint, no stack, and status 1', async () => {
    const at = folderWith({ 'spec.yaml': 'target: t\nsource: a.csv\nscd1:\n  kyes: id\n' })
    expect(await lakemerge(['run', at('spec.yaml')])).toMatchObject({
      status: 1,
      stdout: '',
      stderr: `error INVALID_SPEC: "kyes" is not a key of "scd1".\n  at ${at('spec.yaml')}:4:3\n      kyes: id\n      ^\nhint: Did you mean "keys"?\n`,
    })
    expect(await json('run', at('spec.yaml'))).toMatchObject({ error: { code: 'INVALID_SPEC', line: 4, character: 3 } })
  })

  test.each([
    [[]],
    [['rnu']],
    [['run']],
    [['run', 'a.yaml', '--var', 'day']],
    [['show', 't', '--limit', 'ten']],
    [['show', 't', '--format', 'xml']],
    [['show', 't', '--output', 'x.csv']],
    [['show', 't', '--version-as-of', '1', '--timestamp-as-of', '2026-01-01']],
    [['restore', 't']],
  ])('%j is a wrong call', async (args) => {
    expect(await lakemerge(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(/./) })
    expect(await json(...args)).toMatchObject({ error: { code: 'INVALID_OPTION' } })
  })

  test('SIGINT aborts a run, and leaves no table', async () => {
    const rows = Array.from({ length: 400_000 }, (_, i) => `${i},city ${i}`).join('\n')
    const at = folderWith({ 'a.csv': `id,city\n${rows}`, 'spec.yaml': 'target: t\nsource: a.csv\nscd2: { keys: id }' })
    // The signal is raised as soon as the command listens for it.
    const raise =
      "data:text/javascript,process.on('newListener',n=>n=='SIGINT'&&setTimeout(()=>process.kill(process.pid,n),50))"
    const child = spawn(process.execPath, ['--import', raise, CLI, 'run', at('spec.yaml')])
    const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'close')])
    expect([status, stderr.join('')]).toEqual([1, expect.stringMatching(/^error ABORTED: .*\nhint: .*\n$/)])
    expect(await DeltaTable.forPath(at('t')).exists()).toBe(false)
  })

  test.each([
    ['EPIPE', 0],
    ['ENOSPC', 1],
  ])('output that fails with %s ends in status %i', async (code, status) => {
    const at = await loaded()
    const stdout = new Writable({ write: (_, __, done) => done(Object.assign(new Error(code), { code })) })
    const stderr = recordingStream()
    expect(await runCli(['show', at('t'), '--format', 'csv'], { stdout, stderr, env: {} })).toBe(status)
    expect(stderr.bytes().length > 0).toBe(status === 1)
  })
})

describe('show', () => {
  async function tableOf(rows, schema, options = {}) {
    const at = folderWith()
    await DeltaTable.forPath(at('t')).write(rows, { schema, ...options })
    return { at, show: (...args) => lakemerge(['show', at('t'), ...args]) }
  }

  test('a table escapes control characters, and aligns wide ones', async () => {
    const { show } = await tableOf(
      [
        { s: '東京', n: 1 },
        { s: `a${ESCAPE}[2J\n`, n: 20 },
        { s: null, n: null },
      ],
      's STRING, n INT',
    )
    expect((await show()).stdout.split('\n')).toEqual([
      's                n',
      '────────────  ────',
      '東京             1',
      'a\\u001b[2J\\n    20',
      'NULL          NULL',
      '',
    ])
  })

  test.each([
    ['2026-02-28', []],
    ['2026-03-01', ['Oslo']],
    ['2026-03-04 23:59:59', ['Oslo']],
    ['2026-03-05', ['Rome']],
    ['2099-01-01', ['Rome']],
  ])('the rows valid at %s are %j, whatever the columns are called', async (moment, cities) => {
    const table = DeltaTable.forPath(folderWith({})('t'))
    const rows = [
      { id: 1, city: 'Oslo', since: '2026-03-01' },
      { id: 1, city: 'Rome', since: '2026-03-05' },
    ]
    const layout = { schema: 'id INT, city STRING, since DATE' }
    await table
      .scd2(Source.from(rows, layout))
      .keys('id')
      .sequenceBy('since')
      .validFrom('since')
      .validTo('until')
      .openEnd('9999-12-31')
      .execute()
    const shown = await json('show', table.path, '--valid-at', moment, '--valid-from', 'since', '--valid-to', 'until')
    expect(shown.rows.map(({ city }) => city)).toEqual(cities)
  })

  test('a table that is cut says so', async () => {
    const { show } = await tableOf(
      Array.from({ length: 101 }, (_, n) => ({ n })),
      'n INT',
    )
    expect((await show()).stdout).toMatch(/99\nThese are the first 100 rows/)
    expect((await show('--limit', '101')).stdout).toMatch(/100\n$/)
  })

  test('CSV guards formulas unless told not to, and tells null from empty text', async () => {
    const texts = ['=1+1', '@a', ' -b', '-5', 'x;=2', 'a"b', '', null]
    const { show } = await tableOf(
      texts.map((s) => ({ '=s': s, n: -1 })),
      '`=s` STRING, n INT',
      { properties: { 'delta.columnMapping.mode': 'name' } },
    )
    const lines = (...cells) =>
      `${cells[0]},n\n${cells
        .slice(1)
        .map((cell) => `${cell},-1\n`)
        .join('')}`
    expect((await show('--format', 'csv')).stdout).toBe(
      lines("'=s", "'=1+1", "'@a", "' -b", '-5', '"x;=2"', '"a""b"', '""', ''),
    )
    expect((await show('--format', 'csv', '--no-formula-guard')).stdout).toBe(
      lines('=s', '=1+1', '@a', '" -b"', '-5', '"x;=2"', '"a""b"', '""', ''),
    )
  })

  test('JSON Lines and Parquet lose nothing', async () => {
    const schema = 'l BIGINT, d DECIMAL(38,2), t TIMESTAMP, f ARRAY<DOUBLE>, b BINARY, m MAP<INT, STRUCT<s: STRING>>'
    const row = {
      l: 2n ** 63n - 1n,
      d: '123456789012345678901234567890.10',
      t: '9999-12-31T23:59:59.999999Z',
      f: [Number.NaN, -0, 1e-300],
      b: Uint8Array.of(0, 255),
      m: new Map([[1, { s: '\u009b' }]]),
    }
    const { at, show } = await tableOf([row], schema)
    const line = `{"l":${row.l},"d":${row.d},"t":"${row.t}","f":["NaN",-0.0,1.0E-300],"b":"AP8=","m":{"1":{"s":"\\u009b"}}}`
    expect((await show('--format', 'jsonl')).stdout).toBe(`${line}\n`)
    expect((await show('--json')).stdout).toBe(`{"rows":[${line}]}\n`)
    await show('--format', 'jsonl', '--output', at('out.jsonl'))
    await show('--format', 'parquet', '--output', at('out.parquet'))
    writeFileSync(at('piped.parquet'), (await show('--format', 'parquet')).bytes)
    for (const file of ['out.jsonl', 'out.parquet', 'piped.parquet']) {
      const copy = DeltaTable.forPath(at(`copy-${file}`))
      await copy.write(at(file), { schema })
      expect(await copy.read().toRows(), file).toEqual([row])
    }
  })

  test('travels in time, filters, and reads the change feed', async () => {
    const { at, show } = await tableOf([{ n: 1 }, { n: 2 }], 'n INT', {
      properties: { 'delta.enableChangeDataFeed': true },
    })
    await DeltaTable.forPath(at('t')).delete('n = 2')
    expect((await show('--format', 'csv', '--version-as-of', '0', '--where', 'n > 1')).stdout).toBe('n\n2\n')
    expect((await show('--format', 'csv', '--starting-version', '1', '--columns', 'n,_change_type')).stdout).toBe(
      'n,_change_type\n2,delete\n',
    )
  })
})

describe('init', () => {
  test.each([
    [
      'city,Customer ID,zip,born,Updated At\nOslo,1,0150,1990-01-01,2026-03-01\nOslo,1,0151,1990-01-01,2026-03-02',
      ['Customer ID'],
      'Updated At',
    ],
    ['event_id,store_id,user_id,ts\n1,7,1,2026-03-01\n2,7,2,2026-03-02\n3,7,1,2026-03-03', ['user_id'], 'ts'],
    ['order_id,line_no,sku_count\n1,1,5\n1,2,5\n2,1,5', ['order_id', 'line_no'], undefined],
    ['"null","${a}: #b"\nx,1\ny,1', ['null'], undefined],
  ])('proposes keys and a sequence for %j, in a spec that runs', async (csv, keys, sequenceBy) => {
    const at = folderWith({ 'my data.csv': csv })
    const proposal = await json('init', at('my data.csv'), '--output', at('spec.yaml'))
    expect([proposal.keys, proposal.sequenceBy]).toEqual([keys, sequenceBy])
    expect(await json('run', at('spec.yaml'))).toMatchObject({ committed: true, inserted: csv.split('\n').length - 1 })
    const [, schema] = /\$schema=(.*)/.exec(readFileSync(at('spec.yaml'), 'utf8'))
    expect([existsSync(at(schema)), existsSync(at('tables/my_data'))]).toEqual([true, true])
  })

  test('guesses no key that the rows contradict, and replaces no spec unasked', async () => {
    const at = folderWith({ 'a.csv': 'id\n1\n1', 'spec.yaml': 'mine' })
    const init = (...more) => json('init', at('a.csv'), '--output', at('spec.yaml'), ...more)
    expect(await init()).toMatchObject({ error: { code: 'AMBIGUOUS_INPUT' } })
    expect(await init('--keys', 'ID')).toMatchObject({ error: { message: expect.stringContaining('exists') } })
    expect(await init('--keys', 'ID', '--force')).toMatchObject({ keys: ['id'] })
  })
})

function newBar() {
  vi.useFakeTimers({ now: 0 })
  onTestFinished(() => void vi.useRealTimers())
  const stream = recordingStream(true)
  return { stream, bar: new ProgressBar(stream) }
}

test('work of unknown size shows its rows and its time, even while nothing is reported', () => {
  const { stream, bar } = newBar()
  const line = () => String(stream.bytes()).split(`\r${ESCAPE}[K`).at(-1)
  bar.update({ phase: 'match', rows: 50_000, files: 0, totalFiles: 1 })
  vi.advanceTimersByTime(3000)
  expect(line()).toBe('Matching  50,000 rows  3 seconds so far')
  bar.clear()
  vi.advanceTimersByTime(3000)
  expect(line()).toBe('')
})

test('the progress bar waits for long work, and tells the time left', () => {
  const { stream, bar } = newBar()
  bar.update({ phase: 'write', rows: 0, files: 0, totalFiles: 4 })
  expect(stream.bytes()).toHaveLength(0)
  vi.setSystemTime(2000)
  bar.update({ phase: 'write', rows: 12_345, files: 1, totalFiles: 4, share: 0.25 })
  bar.clear()
  expect(String(stream.bytes())).toBe(
    `\r${ESCAPE}[KWriting  █████░░░░░░░░░░░░░░░  12,345 rows  1 of 4 files  6 seconds left\r${ESCAPE}[K`,
  )
})

test('a load shows the time left of its reading, though rows are written meanwhile', () => {
  const { stream, bar } = newBar()
  bar.update({ phase: 'read', rows: 0, files: 0, totalFiles: 1, share: 0 })
  vi.setSystemTime(2000)
  bar.update({ phase: 'read', rows: 500, files: 0, totalFiles: 1, share: 0.5 })
  vi.setSystemTime(2200)
  bar.update({ phase: 'write', rows: 10, files: 0 })
  expect(String(stream.bytes())).toBe(`\r${ESCAPE}[KReading  ██████████░░░░░░░░░░  500 rows  2 seconds left`)
  bar.clear()
})

test('a pass is timed from the end of the one before, and a finished one has no bar', () => {
  const { stream, bar } = newBar()
  const line = () => String(stream.bytes()).split(`\r${ESCAPE}[K`).at(-1)
  bar.update({ phase: 'read', rows: 9, files: 0 })
  vi.setSystemTime(3000)
  bar.update({ phase: 'match', rows: 50, files: 0, totalFiles: 1, share: 0.5 })
  expect(line()).toBe('Matching  ██████████░░░░░░░░░░  50 rows  3 seconds left')
  vi.setSystemTime(6000)
  bar.update({ phase: 'match', rows: 100, files: 1, totalFiles: 1, share: 1 })
  expect(line()).toBe('Matching  100 rows  1 file  6 seconds so far')
  bar.clear()
})

test('plan --sql escapes text that turns or breaks a line, and keeps such a name off a terminal', async () => {
  const merge = (set) => `target: t\nsource: a.csv\nmerge: { on: true, ${set} }`
  const at = await loaded()
  writeFileSync(at('value.yaml'), merge('whenMatched: [{ update: { city: ":city" } }]'))
  writeFileSync(at('name.yaml'), merge('sourceAlias: "s\\u202e", whenMatched: [{ delete: true }]'))
  const print = (spec, isTTY) =>
    lakemerge(['plan', at(spec), '--sql', '--var', 'city=a\u202eb\u2028\x1b'], { isTTY, env: { NO_COLOR: '1' } })
  expect((await print('value.yaml', true)).stdout).toContain(String.raw`'a\u202eb\u2028\u001b'`)
  expect(await print('name.yaml', true)).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/Redirect/),
  })
  expect((await print('name.yaml', false)).stdout).toContain('`s\u202e`')
})
