import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratch } from '../support/scratch.js'
import { installIn, nodeIn } from './installed.js'

/** Prints a hint of the package, and whether each chunk came from the cache. */
const PROGRAM = `
  const vm = process.getBuiltinModule('node:vm')
  const cached = new Set()
  vm.Script = class extends vm.Script {
    constructor(code, options) {
      super(code, options)
      if (options.filename.endsWith('start.cjs')) cached.add(this.cachedDataRejected === false)
    }
  }
  const { DeltaTable } = await import('lakemerge')
  try { DeltaTable.forPath('t', { tmeZone: 1 }) } catch ({ message }) { console.log(message.slice(10, 26), ...cached) }`

const [COMPILED, CACHED] = ['is not an option false\n', 'is not an option true\n']

function setUp() {
  const folder = scratch()
  const [dist, cache] = [installIn(folder), join(folder, 'cache')]
  writeFileSync(join(folder, 'main.mjs'), PROGRAM)
  const run = (env: Record<string, string> = { LAKEMERGE_CODE_CACHE: cache }) => nodeIn(folder, ['main.mjs'], env)
  const entry = () => join(cache, readdirSync(cache)[0], 'start.cjs.v8')
  return { folder, dist, cache, run, entry }
}

test('the second run takes the bytecode of the first, which only its user can reach', () => {
  const { run, entry, cache } = setUp()
  expect([run(), run()]).toEqual([COMPILED, CACHED])
  expect([cache, entry()].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600])
})

test('a source that changes and keeps its length, which V8 would not notice, is compiled again', () => {
  const { run, dist } = setUp()
  run()
  const file = join(dist, 'start.cjs')
  const { atime, mtime } = statSync(file)
  writeFileSync(file, readFileSync(file, 'utf8').replaceAll('is not an option', 'IS NOT AN OPTION'))
  utimesSync(file, atime, mtime)
  expect(run()).toBe('IS NOT AN OPTION false\n')
})

test('an entry that is damaged, cut short or open to others is not used, and is replaced', () => {
  const { run, entry } = setUp()
  run()
  const bytes = readFileSync(entry())
  const spoilers = [
    () => writeFileSync(entry(), bytes.with(bytes.length >> 1, ~bytes[bytes.length >> 1])),
    () => writeFileSync(entry(), bytes.subarray(0, 3)),
    () => chmodSync(entry(), 0o666),
    ...(process.geteuid?.() === 0 ? [() => chownSync(entry(), 1, 1)] : []),
  ]
  for (const spoil of spoilers) {
    spoil()
    expect([run(), run()]).toEqual([COMPILED, CACHED])
  }
})

test('the cache lies in the home folder and never in the install, and can be off or have no place', () => {
  const { folder, dist, run } = setUp()
  const [home, before] = [{ HOME: folder, XDG_CACHE_HOME: '' }, readdirSync(dist)]
  for (const LAKEMERGE_CODE_CACHE of ['off', join(folder, 'main.mjs/below-a-file')])
    expect([run({ ...home, LAKEMERGE_CODE_CACHE }), run({ ...home, LAKEMERGE_CODE_CACHE })]).toEqual([
      COMPILED,
      COMPILED,
    ])
  expect(existsSync(join(folder, '.cache'))).toBe(false)
  run({ ...home, LAKEMERGE_CODE_CACHE: '' })
  expect(readdirSync(join(folder, '.cache/lakemerge'))).toHaveLength(1)
  expect(readdirSync(dist)).toEqual(before)
})

test('a new cache removes all but the 16 latest, and nothing else', () => {
  const { cache, run } = setUp()
  const others = ['notes', ...Array.from({ length: 17 }, (_, i) => `code-${String(i).padStart(8, '0')}`)]
  for (const [age, name] of others.entries()) {
    mkdirSync(join(cache, name), { recursive: true })
    utimesSync(join(cache, name), age, age)
  }
  run()
  expect(others.filter((name) => !existsSync(join(cache, name)))).toEqual(['code-00000000', 'code-00000001'])
})
