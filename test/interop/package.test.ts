/** Installs the package as its users do, in empty folders outside the checkout. Needs the npm registry. */
import { execFile } from 'node:child_process'
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { EVERY_PART, EVERY_PART_OUTPUT } from '../package/installed.js'
import { projectText, ROOT } from '../support/project.js'

const NODE_VERSIONS = [20, 26]
const { version, peerDependencies } = JSON.parse(projectText('package.json'))

// What `npm run` tells its scripts would lead a nested npm back to this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_registry)|NODE_PATH)/.test(name)),
)

async function run(cwd: string, command: string, args: string[], more = {}) {
  const { stdout, stderr } = await promisify(execFile)(command, args, { cwd, env: { ...env, ...more } })
  return stdout + stderr
}

function emptyProject(folder: string) {
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'package.json'), '{}')
  return folder
}

const install = (folder: string, what: string) =>
  run(emptyProject(folder), 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', what])

async function nodeOf(major: number) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath
  const folder = join(ROOT, '.cache', `node-${major}`)
  const node = join(folder, 'node_modules/node/bin/node')
  if (!existsSync(node)) await install(folder, `node@${major}`)
  return node
}

async function bun() {
  const folder = join(ROOT, '.cache', 'bun')
  const program = join(folder, 'node_modules/.bin/bun')
  if (!existsSync(program)) await install(folder, 'bun@1')
  return program
}

/** The files of the checkout as they are now, committed or not, as a repository of their own. */
async function copyOfCheckout(folder: string) {
  const files = await run(ROOT, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])
  for (const file of files.split('\0')) {
    if (file !== '' && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file))
  }
  const git = (...args) => run(folder, 'git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args])
  await git('init')
  await git('add', '.')
  await git('commit', '--no-verify', '--no-gpg-sign', '--quiet', '--message', 'Copy')
  return folder
}

let home: string
const nodes = new Map<number, string>()

beforeAll(async () => {
  home = mkdtempSync(join(tmpdir(), 'lakemerge-package-'))
  const copy = await copyOfCheckout(join(home, 'copy'))
  const fromTarball = async () => {
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
    await run(copy, 'npm', ['pack', '--pack-destination', home])
    await install(join(home, 'tarball'), join(home, `lakemerge-${version}.tgz`))
    for (const major of NODE_VERSIONS) nodes.set(major, await nodeOf(major))
  }
  await Promise.all([fromTarball(), install(join(home, 'git'), `git+${pathToFileURL(copy)}`)])
})

afterAll(() => rmSync(home, { recursive: true, force: true }))

const JOB = `
async function main() {
  let hasWorkers = false
  process.once('worker', () => (hasWorkers = true))
  const table = DeltaTable.forPath(process.argv[2])
  const load = (rows) => table.scd2(rows).keys('id').sequenceBy('day').execute()
  await load(Array.from({ length: 20_000 }, (_, id) => ({ id, city: String(id).padEnd(6000, '.'), day: '2026-03-01' })))
  await load([{ id: 1, city: 'Rome', day: '2026-03-05' }])
  await load([{ id: 1, city: 'Lima', day: '2026-03-03' }])
  const [row] = await table.read({ where: 'id = 1', validAt: '2026-03-04' }).toRows()
  const arrow = await table.read({ columns: ['id'] }).toArrow()
  const store = (await import('node:http')).createServer((_, response) => response.writeHead(403).end()).unref()
  await new Promise((listening) => store.listen(0, '127.0.0.1', listening))
  const endpoint = 'http://127.0.0.1:' + store.address().port
  const cloud = DeltaTable.forPath('s3://bucket/t', {
    storage: { s3: { endpoint, region: 'none', accessKeyId: 'none', secretAccessKey: 'none' } },
  })
  const missing = await cloud.exists().catch((error) => error instanceof LakemergeError && error.code)
  console.log(row.city, row.valid_to.slice(0, 10), arrow.numRows, missing, typeof modelTable, hasWorkers)
}
main()`

const HEADS = {
  mjs: "import { DeltaTable, LakemergeError } from 'lakemerge'\nimport { modelTable } from 'lakemerge/testing'",
  cjs: "const { DeltaTable, LakemergeError } = require('lakemerge')\nconst { modelTable } = require('lakemerge/testing')",
}

describe.each([
  { from: 'tarball', major: 20, kind: 'mjs' },
  { from: 'tarball', major: 26, kind: 'cjs' },
  { from: 'git', major: 20, kind: 'cjs' },
  { from: 'git', major: 26, kind: 'mjs' },
])('installed from $from, on Node $major', ({ from, major, kind }) => {
  test(`a .${kind} program keeps history with workers, and prints no warning`, async () => {
    const folder = join(home, from)
    writeFileSync(join(folder, `job.${kind}`), HEADS[kind] + JOB)
    const output = await run(folder, nodes.get(major)!, [`job.${kind}`, `table-${major}`])
    expect(output).toBe(`Lima 2026-03-05 20002 MISSING_PACKAGE function ${availableParallelism() > 1}\n`)
  })

  test('the command goes from a CSV file to a table', async () => {
    const folder = join(home, from)
    const PATH = dirname(nodes.get(major)!) + delimiter + process.env.PATH
    const lakemerge = (...args) => run(folder, join(folder, 'node_modules/.bin/lakemerge'), args, { PATH })
    const name = `people${major}`
    writeFileSync(join(folder, `${name}.csv`), 'id,city,updated_at\n1,Oslo,2026-03-01\n')
    expect(await lakemerge('--version')).toBe(`${version}\n`)
    await lakemerge('init', `${name}.csv`)
    expect(await lakemerge('run', `${name}.yaml`)).toBe(
      'Committed version 0: 1 inserted, 0 updated, 0 deleted.\nKeys: 1 added, 0 changed, 0 removed.\n',
    )
    expect(await lakemerge('show', `tables/${name}`, '--columns', 'city,is_current', '--format', 'csv')).toBe(
      'city,is_current\nOslo,true\n',
    )
  })
})

test('on Bun, every part works, and so does the command', async () => {
  const folder = join(home, 'tarball', 'on-bun')
  cpSync(EVERY_PART, join(folder, 'main.mjs'))
  const program = await bun()
  const onBun = (...args) => run(folder, program, ['--no-install', ...args], { DO_NOT_TRACK: '1' })
  expect(await onBun('main.mjs', ROOT)).toBe(EVERY_PART_OUTPUT)
  expect(await onBun('../node_modules/lakemerge/dist/cli.js', 'show', 'a', '--format', 'csv')).toBe('id,city\n1,東京\n')
})

test.each(['tarball', 'git'])(
  'the %s install has the examples, which run, and nothing that is bundled',
  async (from) => {
    const modules = join(home, from, 'node_modules')
    expect(await run(home, process.execPath, [join(modules, 'lakemerge/examples/demo.js')])).toContain('Durango')
    const licences = readFileSync(join(modules, 'lakemerge/dist/LICENSES.txt'), 'utf8')
    const bundled = [...licences.matchAll(/^([@\w./-]+) \([\w .-]+\)$/gm)].map(([, name]) => name)
    expect(bundled).toEqual(expect.arrayContaining(['zod', 'parquet-wasm']))
    expect(bundled.filter((name) => existsSync(join(modules, name)))).toEqual([])
  },
)

test.each(['tarball', 'git'])('the %s install has the JSON Schema, no optional peer and no native add-on', (from) => {
  const modules = join(home, from, 'node_modules')
  expect(existsSync(join(modules, 'lakemerge/dist/spec.schema.json'))).toBe(true)
  expect(Object.keys(peerDependencies).filter((name) => existsSync(join(modules, name)))).toEqual([])
  expect(
    readdirSync(modules, { recursive: true, encoding: 'utf8' }).filter((name) => /\.(node|gyp)$/.test(name)),
  ).toEqual([])
})

test.each([
  ['nodenext', 'nodenext', ['typed.mts', 'typed.cts']],
  ['preserve', 'bundler', ['typed.mts']],
])('the types resolve with module %s', async (module, resolution, files) => {
  const folder = join(home, 'tarball')
  const program = `
    import { DeltaTable, type Result } from 'lakemerge'
    import type { GenerateOptions } from 'lakemerge/testing'
    const table = DeltaTable.forPath<{ id: bigint }>('t')
    export const result: Promise<Result> = table.scd2([]).keys('id').execute()
    // @ts-expect-error no such column
    table.scd2([]).keys('di')
    // @ts-expect-error an Arrow table is no text
    export const arrow: Promise<string> = table.read().toArrow()
    // @ts-expect-error a count is no text
    export const rows: GenerateOptions['rows'] = 'many'`
  for (const file of files) writeFileSync(join(folder, file), program)
  const options = ['--noEmit', '--strict', '--types', 'node', '--module', module, '--moduleResolution', resolution]
  const tsc = run(folder, join(ROOT, 'node_modules/.bin/tsc'), [...options, ...files])
  expect(await tsc.catch(({ stdout, message }) => stdout || message)).toBe('')
})
