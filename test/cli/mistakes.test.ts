import { readdirSync, writeFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { DeltaTable } from '../../src/index.js'
import { lakemerge } from '../support/command-line.js'
import { folderWith } from '../support/spec-file.js'

const HEAD = 'target: people\nsource: people.csv\n'
const update = (set) => `${HEAD}merge:\n  on: source.id = target.id\n  whenMatched:\n    - update: ${set}`

async function project() {
  const at = folderWith({
    'people.csv': 'id,city\n1,Oslo\n',
    'empty.csv': '',
    'load.yaml': `${HEAD}scd1: { keys: id }`,
  })
  await lakemerge(['run', at('load.yaml')])
  return at
}

async function expectRefusal(at, args, words) {
  const before = readdirSync(at(), { recursive: true })
  const { status, stdout, stderr } = await lakemerge(args)
  expect(stderr).toMatch(/^error (?!INTERNAL)[A-Z_]+: .*\n( {2}at .*\n)?( {4}.*\n)*hint: .*\n$/)
  expect(stderr).toMatch(words)
  expect([status, stdout]).toEqual([1, ''])
  expect(readdirSync(at(), { recursive: true })).toEqual(before)
}

test.each([
  ['text in one pair of quotes', update("{ city: 'Paris' }"), /x.yaml:6:24\n.*write "'Paris'" with both/s],
  ['text with a space', update('{ city: New York }'), /x.yaml:6:27\n.*write "'New York'" with both/s],
  ['a date without quotes', update('{ city: 2026-03-01 }'), /x.yaml:6:23\n.*DATE '2026-03-01'/s],
  ['a code with a leading zero', update("{ city: '00501' }"), /x.yaml:6:23\n.*write "'00501'"/s],
  ['a code with a plus', update('{ city: +4712 }'), /x.yaml:6:23\n.*write "'\+4712'"/s],
  ['a column without a value', update('{ city }'), /"city" has no value.*x.yaml:6:17/s],
  ['a value that YAML takes for a comment', update('\n        city: #fff'), /"city" has no value.*x.yaml:7:9/s],
  [
    'a selected column without a value',
    'target: t\nsource: { path: people.csv, select: [id, { city }] }\nwrite: {}',
    /"city" has no value/,
  ],
  ['a ! that YAML would drop', `${HEAD}scd1:\n  keys: id\n  deleteWhen: ! id = 2`, /x.yaml:5:.*write NOT/s],
  ['a variable with a hyphen', 'target: t-${my-env}\nsource: people.csv\nwrite: {}', /"my-env" has no value/],
  ["SQL's star", update('*'), /x.yaml:6:15\n.*write "all"/s],
  [
    'text without quotes in a condition',
    `${HEAD}scd1:\n  keys: id\n  deleteWhen: city = Paris`,
    /x.yaml:5:22\n.*'Paris'/s,
  ],
  ['keys without brackets', `${HEAD}scd1:\n  keys: id, city`, /x.yaml:4:9\n.*\[id, city\]/s],
  ['keys that are not indented', `${HEAD}scd1:\nkeys: id`, /x.yaml:4:1\n.*belongs under "scd1"/s],
  ['a mode in place of its map', `${HEAD}write: append`, /must be a map, with keys such as mode.*x.yaml:3:8/s],
  ['an operation left empty', `${HEAD}write:`, /x.yaml:3:1\n.*write \{\}/s],
  [
    'a read option beside the path',
    'target: t\nsource: { path: people.csv, sep: x }\nwrite: {}',
    /:2:29\n.*"source.options"/s,
  ],
  [
    'a misspelt read option',
    'target: t\nsource: { path: people.csv, options: { delimeter: x } }\nwrite: {}',
    /:2:40\n.*"delimiter"/s,
  ],
  ['a misspelt source', 'target: t\nsource: poeple.csv\nwrite: {}', /Did you mean ".*people.csv"/],
  ['an empty spec', '', /keys such as .*target.*It is empty/s],
])('a spec with %s', async (_, spec, words) => {
  const at = await project()
  writeFileSync(at('x.yaml'), spec)
  await expectRefusal(at, ['run', at('x.yaml')], words)
})

test.each([
  ['run', 'people.csv', /data file.*lakemerge init/s],
  ['run', 'load', /Did you mean ".*load.yaml"/],
  ['run', 'lood.yaml', /Did you mean ".*load.yaml"/],
  ['show', 'lood.yaml', /Did you mean ".*load.yaml"/],
  ['run', 'people', /This is a table/],
  ['history', 'peple', /Did you mean ".*people"/],
  ['init', 'empty.csv', /has no rows/],
])('lakemerge %s %s', async (command, path, words) => {
  const at = await project()
  await expectRefusal(at, [command, at(path)], words)
})

test.each([
  ['a renamed column', 'id,town\n1,Rome\n', /If it means "city", rename it/],
  ['a key that is not one', 'id,city\n1,Rome\n1,Lima\n', /Check that keys names all key columns/],
])('a file with %s', async (_, text, words) => {
  const at = await project()
  writeFileSync(at('next.csv'), text)
  await expectRefusal(at, ['run', at('load.yaml'), '--source', at('next.csv')], words)
})

test('a wrong call shows a right one', async () => {
  expect((await lakemerge(['run', 'load.yaml', 'people.csv'])).stderr).toMatch(/Example: lakemerge run \S+ --source/)
})

test('text without quotes gets the same advice in the library', async () => {
  const table = DeltaTable.forPath((await project())('people'))
  const set = { city: 'Paris' }
  const advice = { code: 'UNKNOWN_COLUMN', hint: expect.stringContaining(`"'Paris'"`) }
  await expect(table.update({ set })).rejects.toMatchObject(advice)
  await expect(
    table
      .merge([{ id: 1 }], 'true')
      .whenMatchedUpdate({ set })
      .execute(),
  ).rejects.toMatchObject(advice)
})

test('~/ is the home folder', async () => {
  const at = folderWith({ 'a.csv': 'id\n1', 'spec.yaml': 'target: ~/t\nsource: ~/a.csv\nwrite: {}' })
  vi.stubEnv('HOME', at())
  try {
    await lakemerge(['run', at('spec.yaml')])
    expect(await DeltaTable.forPath('~/t').read().toRows()).toEqual([{ id: 1n }])
    await lakemerge(['run', at('spec.yaml'), '--source=~/a.csv', '--target=~/u'])
    expect((await lakemerge(['sql', "SELECT id FROM '~/u'", '--format', 'csv'])).stdout).toBe('id\n1\n')
    expect(readdirSync(at())).toContain('t')
  } finally {
    vi.unstubAllEnvs()
  }
})

test.each([
  ['sql', '--file', 'a.sql', '--file', 'b.sql'],
  ['show', 't', '--where', 'a', '--where', 'b'],
  ['optimize', 't', '--where', 'a', '--where', 'b'],
  ['run', 'a.yaml', '--replace-where', 'a', '--replace-where', 'b'],
])('%s refuses a second option that would replace the first', async (...args) => {
  expect(await lakemerge(args)).toMatchObject({ status: 2, stderr: expect.stringContaining('only once') })
})

test('a path in --source-option is relative to the working folder', async () => {
  const at = folderWith({ 'a.csv': 'id\n1\n2,3\n', 'spec.yaml': 'target: t\nsource: a.csv\nwrite: {}' })
  const here = folderWith({})
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(here())
  try {
    await lakemerge(['run', at('spec.yaml'), '--source-option', 'badRecordsPath=bad'])
    expect(readdirSync(here())).toEqual(['bad'])
    await lakemerge(['init', at('a.csv'), '--output', at('b.yaml'), '--source-option', 'badRecordsPath=bad'])
    expect((await lakemerge(['run', at('b.yaml')])).status).toBe(0)
    expect(readdirSync(at())).not.toContain('bad')
  } finally {
    cwd.mockRestore()
  }
})
