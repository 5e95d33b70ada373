import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { inspect } from 'node:util'
import { describe, expect, test, vi } from 'vitest'
import { loadJob } from '../../src/api/jobs/load.js'
import { runCli } from '../../src/cli/program.js'
import { DeltaTable, runSpec } from '../../src/index.js'
import { recordingStream } from '../support/command-line.js'
import { workingIn } from './folder.js'

/** By name, each spec comes before the one that it needs. */
const STAR = {
  'people.csv': 'id,city,day\n1,Oslo,2026-01-01\n',
  'sales.csv': 'sale,id,day\n10,1,2026-02-01\n',
  'a-copy.yaml': 'target: t/copy\nsource: t/sales\nwrite: { mode: overwrite }',
  'b-sales.yaml': `target: t/sales
source:
  path: sales.csv
  lookup: [{ table: t/people, on: { id: id }, validAt: day, select: [city] }]
scd1: { keys: sale }`,
  'c-people.yaml': 'target: t/people\nsource: people.csv\nscd2: { keys: id, sequenceBy: day }',
  'd-other.yml': 'target: t/other\nsource: sales.csv\nscd1: { keys: sale }',
  '_draft.yaml': 'not a spec',
  'old/retired.yaml': 'not a spec',
}

const statuses = ({ specs }) => specs.map(({ spec, status }) => `${spec.slice(2).split('.')[0]} ${status}`)

describe('a project', () => {
  test('runs in the order of its dependencies, and ends in one summary', async () => {
    const { cli, json, lines } = workingIn(STAR)
    const summary = await json('run', '.')
    expect(statuses(summary)).toEqual(['people done', 'sales done', 'copy done', 'other done'])
    expect(summary).toMatchObject({ ok: true, specs: { 1: { dependsOn: ['c-people.yaml'], result: { inserted: 1 } } } })
    expect(await lines('t/copy', 'sale', 'city')).toEqual(['10 Oslo'])
    const { status, stdout, stderr } = await cli('run', 'b-sales.yaml', 'c-people.yaml', './b-sales.yaml')
    expect([status, stderr]).toEqual([0, ''])
    expect(stdout).toMatch(/c-people.yaml +done +no change\nb-sales.yaml +done +no change\n2 specs in .*: 2 done.\n$/)
  })

  test.each([
    ['a source that is gone', 'target: t/people\nsource: gone.csv\nscd2: { keys: id }', 'FILE_NOT_FOUND'],
    ['a misspelt key', 'target: t/people\nsource: people.csv\nscd2: { kyes: id }', 'INVALID_SPEC'],
    ['no telling of its target', 'target: [', 'INVALID_SPEC'],
  ])('skips what depends on a spec with %s, and runs the rest', async (_, spec, code) => {
    const { put, cli, json } = workingIn(STAR)
    await cli('run', '.')
    put('c-people.yaml', spec)
    const summary = await json('run', '.')
    expect(statuses(summary)).toEqual(['people failed', 'sales skipped', 'copy skipped', 'other done'])
    expect(summary).toMatchObject({
      ok: false,
      specs: { 0: { error: { code } }, 1: { details: 'needs c-people.yaml' } },
    })
    expect(await cli('run', '.')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(`^c-people.yaml: error ${code}`),
    })
  })

  test("a query's sources, a quarantine and a spec's own target are dependencies too", async () => {
    const { json } = workingIn({
      'a-query.yaml': 'target: q\nsource: { query: SELECT * FROM x, from: { x: bad } }\nwrite: {}',
      'b-refresh.yaml': 'target: t\nsource: t\nscd1: { keys: id }',
      'c-load.yaml': 'target: t\nsource: { path: gone.csv, quarantine: bad }\nscd1: { keys: id }',
      'd-again.yaml': 'target: t\nsource: t\nscd1: { keys: id }',
    })
    const { specs } = await json('run', '.')
    expect(specs.map(({ spec, dependsOn }) => `${spec[0]}:${dependsOn.map((each) => each[0])}`)).toEqual([
      'c:',
      'a:c',
      'b:c',
      'd:c',
    ])
  })

  test('a cycle, and an option of one spec, are refused before anything runs', async () => {
    const { at, put, cli, json } = workingIn(STAR)
    for (const flag of [['--source', 'x.csv'], ['--target', 'x'], ['--watch'], ['--mode', 'overwrite']])
      expect(await cli('run', '.', ...flag)).toMatchObject({
        status: 2,
        stderr: expect.stringContaining(`${flag[0]} applies`),
      })
    put('c-people.yaml', 'target: t/people\nsource: t/copy\nscd2: { keys: id }')
    expect((await json('run', '.')).error.message).toMatch(
      /a-copy.yaml needs b-sales.yaml needs c-people.yaml needs a-copy/,
    )
    expect(existsSync(at('t'))).toBe(false)
  })

  test('--effective-at reaches the SCD specs, and needs one', async () => {
    const { put, json, lines } = workingIn(STAR)
    put('c-people.yaml', "target: t/people\nsource: people.csv\nscd2: { keys: id, effectiveAt: '${day}' }")
    expect(await json('run', '.', '--effective-at', '2026-01-15')).toMatchObject({ ok: true })
    expect(await lines('t/people', 'valid_from')).toEqual(['2026-01-15'])
    put('w/w.yaml', 'target: t\nsource: ../sales.csv\nwrite: {}')
    expect((await json('run', 'w', '--effective-at', '2026-01-15')).error.code).toBe('INVALID_OPTION')
  })

  test('plan writes nothing, and says what it cannot see', async () => {
    const { at, put, cli, json } = workingIn(STAR)
    const first = await json('plan', '.')
    expect([first.ok, ...statuses(first)]).toEqual([true, 'people done', 'sales skipped', 'copy skipped', 'other done'])
    expect(existsSync(at('t'))).toBe(false)
    await cli('run', '.')
    put('people.csv', 'id,city,day\n1,Rome,2026-01-20\n')
    expect((await cli('plan', '.')).stderr).toMatch(/^b-sales.yaml: This plan does not see what c-people.yaml would/)
  })

  test('check audits each SCD table, whatever the others hold', async () => {
    const { at, cli, json } = workingIn(STAR)
    await cli('run', '.')
    expect(await json('check', 't/people', 't/sales')).toMatchObject({ ok: true, specs: { length: 2 } })
    await DeltaTable.forPath(at('t/people')).update({ set: { is_current: false } })
    const summary = await json('check', '.')
    expect([summary.ok, ...statuses(summary)]).toEqual([
      false,
      'people failed',
      'sales done',
      'copy skipped',
      'other done',
    ])
  })

  test('a signal skips the specs that are left', async () => {
    workingIn(STAR)
    const controller = new AbortController()
    const [stdout, stderr] = [recordingStream(), recordingStream()]
    const write = stdout.write.bind(stdout)
    stdout.write = (text, done) => {
      if (text.startsWith('Committed')) controller.abort()
      return write(text, done)
    }
    expect(await runCli(['run', '.'], { stdout, stderr, env: {}, signal: controller.signal })).toBe(1)
    expect(String(stdout.bytes())).toMatch(/skipped +the run was stopped\n.*: 1 done, 3 skipped.\n$/)
  })
})

test('each command that takes a table takes its spec, with its time zone, and without its other variables', async () => {
  const { cli, json } = workingIn({
    'a.csv': 'id,at\n1,2026-01-01 09:00:00\n2,2026-01-01 09:00:00\n',
    's.yaml':
      'target: t-${stage}\nsource: ${file}\noptions: { timeZone: Asia/Tokyo }\nscd2: { keys: id, sequenceBy: at }',
  })
  const spec = ['s.yaml', '--var', 'stage=dev']
  await cli('run', ...spec, '--var', 'file=a.csv')
  expect((await cli('show', ...spec, '--columns', 'at', '--limit', '1')).stdout).toContain('2026-01-01 09:00:00')
  expect((await cli('show', 't-dev', '--columns', 'at', '--limit', '1')).stdout).toContain('2026-01-01 00:00:00')
  expect(await json('history', ...spec)).toMatchObject({ commits: { length: 1 } })
  expect(await json('optimize', ...spec)).toHaveProperty('metrics.numAddedFiles')
  expect(await json('vacuum', ...spec, '--dry-run')).toMatchObject({ files: [] })
  const event = ['--where', 'id = 1', '--sequence', '2026-01-01 09:00:00']
  expect(await json('retract', ...spec, ...event)).toMatchObject({ deleted: 1 })
  expect(await json('restore', ...spec, '--version-as-of', '0')).toMatchObject({ committed: true })
  expect(await json('erase', ...spec, '--where', 'id = 2')).toMatchObject({ erasedKeys: 1 })
})

describe('${env:NAME}', () => {
  const SECRET = 'tr0ub4dor/3%41@x'
  const ENV = { LAKE: 'lake-one', DB_PASSWORD: SECRET, API_TOKEN: SECRET, PLAIN: 'hunter2', EMPTY: '', STAGE: 'prod' }
  const DATA = { 'a.csv': 'id,v\n1,a\n' }

  test('fills plain values, and a variable of that name still wins', async () => {
    const { json, lines } = workingIn(
      { ...DATA, 's.yaml': 'target: ${env:LAKE}/t\nsource: a.csv\nscd1: { keys: id }' },
      ENV,
    )
    await json('run', 's.yaml')
    await json('run', 's.yaml', '--var', 'env:LAKE=other')
    expect([await lines('lake-one/t', 'v'), await lines('other/t', 'v')]).toEqual([['a'], ['a']])
    expect(await json('check', 's.yaml')).toMatchObject({ ok: true })
  })

  test.each([
    ['target: ${env:UNSET}/t\nsource: a.csv', /MISSING_VARIABLE: .*UNSET is not set.*s.yaml:1/s],
    ['target: ${env:EMPTY}/t\nsource: a.csv', /MISSING_VARIABLE: .*EMPTY is empty/],
    ["target: t\nsource: a.csv\noptions: { userMetadata: '${env:API_TOKEN}' }", /API_TOKEN looks like a secret/],
    ['target: t\nsource: in/${env:API_TOKEN}', /API_TOKEN looks like a secret/],
    ['target: t\nsource: postgres://${env:DB_PASSWORD}@127.0.0.1/db', /DB_PASSWORD looks like a secret/],
    ['target: t\nsource: { path: a.csv, where: "v = \'${env:PLAIN}\'" }', /Write :plain.*--var plain="\$PLAIN"/],
    ['target: t\nsource: ${env:PLAIN}.csv', /FILE_NOT_FOUND.*\$\{env:PLAIN\}.csv/],
    ["target: t\nsource: a.csv\noptions: { timeZone: '${env:PLAIN}' }", /s.yaml:3/],
    ['target: t\nsource: ${env:STAGE}/products.csv', /\$\{env:STAGE\}.products.csv/],
  ])('%j is refused without a value', async (spec, words) => {
    const { cli } = workingIn({ ...DATA, 's.yaml': `${spec}\nwrite: {}` }, ENV)
    const [text, ...others] = await Promise.all([
      cli('run', 's.yaml'),
      cli('plan', 's.yaml', '--json'),
      cli('run', '.', '--json'),
    ])
    expect([text.status, text.stderr]).toEqual([1, expect.stringMatching(words)])
    expect(
      inspect(
        [text, ...others].map(({ stdout, stderr }) => stdout + stderr),
        { maxStringLength: null },
      ),
    ).not.toMatch(/tr0ub|hunter2/)
  })

  test('a password may hold any character, and a whole URL may come from one variable', async () => {
    const env = { ...ENV, DB: 'postgres://app:s3cret@127.0.0.1/db' }
    const inputOf = async (source) => (await loadJob({ target: 't', source, write: {} }, {}, { env })).spec.source.input
    const paths = ['postgres://app@127.0.0.1/db']
    expect(await inputOf('postgres://app:${env:DB_PASSWORD}@127.0.0.1/db')).toEqual({ paths, password: SECRET })
    expect(await inputOf('postgres://app@127.0.0.1/db?password=${env:DB_PASSWORD}')).toEqual({
      paths,
      password: SECRET,
    })
    expect(await inputOf('${env:DB}')).toEqual({ paths, password: 's3cret' })
  })

  test('a credential is in no file that a stream leaves, and a warning hides the environment too', async () => {
    const spec = `target: t
source: { path: in, format: cloudFiles, options: { cloudFiles.format: csv }, expect: [{ rule: id = 0, otherwise: warn }] }
stream: { settleTime: 0 seconds }
storage: { s3: { accessKeyId: none, secretAccessKey: '\${env:API_TOKEN}', region: '\${env:PLAIN}' } }
scd2: { keys: id }`
    const { at, cli } = workingIn({ 'in/hunter2.csv': 'id\n1\n', 's.yaml': spec }, ENV)
    expect((await cli('run', 's.yaml')).stderr).toMatch(/^warning.*\$\{env:PLAIN\}.csv/)
    const files = readdirSync(at('t'), { recursive: true })
      .map((name) => at(`t/${name}`))
      .filter((path) => statSync(path).isFile())
    expect(files.length).toBeGreaterThan(3)
    expect(files.filter((path) => readFileSync(path, 'latin1').includes('tr0ub'))).toEqual([])
  })

  test("the library reads the process's environment in a spec, and never in a builder", async () => {
    const { at, lines } = workingIn(DATA)
    vi.stubEnv('PLACE', 'hunter2')
    try {
      const error = await runSpec({ target: 't', source: '${env:PLACE}/a.csv', write: {} }).catch((thrown) => thrown)
      expect([error.code, inspect(error).includes('hunter2')]).toEqual(['FILE_NOT_FOUND', false])
      await DeltaTable.forPath(at('${env:PLACE}'))
        .scd1([{ id: 1 }])
        .keys('id')
        .execute()
      expect(await lines('${env:PLACE}', 'id')).toEqual(['1'])
    } finally {
      vi.unstubAllEnvs()
    }
  })
})
