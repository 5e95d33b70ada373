import { once } from 'node:events'
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { runSpec } from '../../src/index.js'
import { ROOT } from '../support/project.js'
import { scratch } from '../support/scratch.js'
import { EVERY_PART, EVERY_PART_OUTPUT, installIn, nodeIn } from './installed.js'

const DIST = join(ROOT, 'dist')
const NO_CACHE = { LAKEMERGE_CODE_CACHE: 'off' }

/** The chunks that load with a file of the built package. */
function chunksOf(file: string): string[] {
  const required = readFileSync(join(DIST, file), 'utf8').matchAll(/^(?:const \{.*\} = )?require\("\.\/(.+)"\);$/gm)
  return [...required].flatMap(([, chunk]) => [chunk, ...chunksOf(chunk)])
}

test.each(['index.cjs', 'cli.cjs'])('%s starts without loading the engine', (entry) => {
  expect(chunksOf(entry)).toContain('start.cjs')
  expect(chunksOf(entry)).not.toContain('engine.cjs')
})

test('with source maps, a stack names the source files', () => {
  const program = `import { DeltaTable } from './index.js'
    await DeltaTable.forPath('no-such-table').read().toRows()`
  const output = nodeIn(DIST, ['--enable-source-maps', '--input-type=module', '--eval', program])
  expect(output).toMatch(/at tableNotFound \(.*src.log.errors\.ts:\d+/)
})

/** Bundles a program in a project without optional peers, and gives a folder that holds the bundle alone. */
function bundled(program: string, format: 'esm' | 'cjs') {
  const [project, folder] = [scratch(), scratch()]
  installIn(project)
  const outfile = join(folder, format === 'esm' ? 'main.mjs' : 'main.cjs')
  buildSync({
    stdin: { contents: program, resolveDir: project },
    bundle: true,
    platform: 'node',
    format,
    outfile,
    logLevel: 'error',
  })
  return { folder, outfile }
}

test('every part works with only the dependencies installed', () => {
  const folder = scratch()
  installIn(folder)
  cpSync(EVERY_PART, join(folder, 'main.mjs'))
  expect(nodeIn(folder, ['main.mjs', ROOT], NO_CACHE)).toBe(EVERY_PART_OUTPUT)
})

test.each(['esm', 'cjs'] as const)("every part works in esbuild's %s bundle, with nothing beside it", (format) => {
  const { folder, outfile } = bundled(readFileSync(EVERY_PART, 'utf8'), format)
  writeFileSync(join(folder, 'worker.js'), 'console.log("This file belongs to the program.")')
  expect(nodeIn(folder, [outfile, ROOT])).toBe(EVERY_PART_OUTPUT)
})

test('in a bundle, an absent peer is named when a job needs it', async () => {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const path = `postgres://none:none@127.0.0.1:${server.address().port}/none`
  server.close()
  const program = `import { runSpec } from 'lakemerge'
    runSpec({ target: 't', source: { path: '${path}', options: { dbtable: 't' } }, write: {} })
      .catch(({ code, hint }) => console.log(code, hint))`
  const { folder, outfile } = bundled(program, 'esm')
  expect(nodeIn(folder, [outfile])).toBe('MISSING_PACKAGE Run: npm install pg\n')
})

test('a query says how to install DuckDB', () => {
  const folder = scratch()
  installIn(folder)
  const program = `import { runSpec } from 'lakemerge'
    await runSpec({ target: 't', source: { query: 'SELECT 1' }, write: {} }).catch(({ code, hint }) => console.log(code, hint))`
  writeFileSync(join(folder, 'main.mjs'), program)
  expect(nodeIn(folder, ['main.mjs'])).toBe('MISSING_PACKAGE Run: npm install @duckdb/node-api\n')
})

/** A Parquet file in this codec. */
async function parquetFile(codec: string) {
  const [table, file] = [join(scratch(), 't'), join(scratch(), 'a.parquet')]
  await runSpec({
    target: { path: table, properties: { 'delta.parquet.compression.codec': codec } },
    source: [{ id: 1 }],
    write: {},
  })
  cpSync(join(table, readdirSync(table).find((name) => name.endsWith('.parquet'))!), file)
  return file
}

test.each([
  ['parquet.wasm', 'lz4'],
  ['zstd.wasm', 'zstd'],
  ['zstd-wasm.package.cjs', 'zstd'],
  ['bzip2-stream.cjs', 'brought/rows.csv.bz2'],
  ['zstd.cjs', 'fixtures/zstd.orc'],
])('without %s, a sound file is not called corrupt, nor skipped', async (part, input) => {
  const folder = scratch()
  rmSync(join(installIn(folder), part))
  const path = input.includes('/') ? join(ROOT, 'test/sources/formats', input) : await parquetFile(input)
  writeFileSync(
    join(folder, 'job.yaml'),
    JSON.stringify({ target: 't', source: { path, options: { ignoreCorruptFiles: true } }, write: {} }),
  )
  const output = nodeIn(folder, ['node_modules/lakemerge/dist/cli.js', 'run', 'job.yaml'], NO_CACHE)
  expect(output).toMatch(/^error MISSING_PACKAGE: The code of .* failed to load/)
})

test('without WebAssembly, a sound table is not called corrupt', async () => {
  const folder = scratch()
  await runSpec({ target: join(folder, 't'), source: [{ id: 1 }], write: {} })
  const flags = ['--import', 'data:text/javascript,delete globalThis.WebAssembly']
  const output = nodeIn(folder, [...flags, join(DIST, 'cli.js'), 'show', 't'], NO_CACHE)
  expect(output).toMatch(/^error MISSING_PACKAGE: The code of the kernels failed to load/)
})
