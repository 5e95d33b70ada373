// Bundles the package into dist/. Node spends about 2 ms on each module that it loads, so the usual run loads few.
import { execFileSync } from 'node:child_process'
import { chmod, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'rolldown'
import './build-kernels.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const dist = join(root, process.argv[2] ?? 'dist')
const { dependencies, peerDependencies } = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'))

/** What most runs load. The other packages are loaded on demand, and some have files beside their code. */
const BUNDLED = [
  '@date-fns/tz',
  'chevrotain',
  'commander',
  'fastest-levenshtein',
  'hyparquet',
  'hyparquet-writer',
  'lossless-json',
  'picocolors',
  'picomatch',
  'yaml',
  'zod',
]

const external = Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => !BUNDLED.includes(name))

/** A group takes along what it imports, unless an earlier group has that. The bundler splits the rest as it sees fit. */
const GROUPS = {
  start: [
    ...['api/run-spec', 'api/sql', 'api/stream-spec', 'api/arguments', 'api/builders/copy', 'storage/location'],
    ...['spec/path-options', 'spec/variables', 'printable', 'json', 'database-url'].map((name) => `../dsl/${name}`),
  ],
  parser: ['../dsl/spec/expression', 'api/delta-table'],
  engine: ['api/jobs/dispatch', 'sources/formats/parquet/format'],
  scd: ['scd/plan'],
  csv: ['sources/formats/csv/format'],
}
const groups = Object.entries(GROUPS).map(([name, modules]) => ({
  name,
  test: (id) => modules.some((each) => id === join(root, 'src', `${each}.ts`)),
}))

async function bundle(input, codeSplitting = false) {
  const { output } = await build({
    cwd: root,
    input,
    platform: 'node',
    external: (id) => external.some((name) => id === name || id.startsWith(`${name}/`)),
    transform: { target: 'node20' },
    output: {
      dir: dist,
      codeSplitting,
      comments: false,
      // The maps name the source's files and lines, for `node --enable-source-maps`, and do not hold its text.
      sourcemap: true,
      sourcemapExcludeSources: true,
      minify: 'dce-only',
    },
  })
  return output.flatMap(({ moduleIds }) => moduleIds)
}

/** Bundled code must travel with its licence. */
async function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []))
  const texts = []
  for (const folder of [...folders].sort()) {
    const { name, license } = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))
    const file = (await readdir(join(folder))).find((each) => /^licen[cs]e/i.test(each))
    texts.push(`${name} (${license})\n\n${file ? await readFile(join(folder, file), 'utf8') : ''}`)
  }
  return texts.join('\n\n')
}

await rm(dist, { recursive: true, force: true })
const entries = { index: 'src/index.ts', cli: 'src/cli/main.ts', testing: 'src/testing/index.ts' }
const inputs = await bundle(entries, { groups })
await bundle({ worker: 'src/worker.ts' })
await writeFile(join(dist, 'LICENSES.txt'), await licencesOf(inputs))
await chmod(join(dist, 'cli.js'), 0o755)

const schemaModule = join(dist, 'json-schema.js')
await bundle({ 'json-schema': 'dsl/spec/json-schema.ts' })
const { specJsonSchema } = await import(pathToFileURL(schemaModule))
await writeFile(join(dist, 'spec.schema.json'), `${JSON.stringify(specJsonSchema(), null, 2)}\n`)
await Promise.all([rm(schemaModule), rm(`${schemaModule}.map`)])

const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
const declarations = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', join(dist, 'types')]
execFileSync(process.execPath, [tsc, ...declarations], { cwd: root, stdio: 'inherit' })
