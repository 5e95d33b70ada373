// Builds the package in dist/. The header of loader/loader.ts says how its files load, and why.
import { chmod, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { bundle, DIST, INSTALLED, inputs, PEERS, ROOT } from './build/bundle.js'
import { asCommonJs } from './build/common-js.js'
import { buildRequiredPackages, REQUIRED_CHUNKS, requiringPackages } from './build/packages.js'
import { buildTypes } from './build/types.js'
import './build-kernels.js'

/**
 * Each file costs time to load, so the usual run loads few. A group takes along what it imports, unless an earlier group
 * has that. The bundler splits the rest as it sees fit.
 */
const GROUPS = {
  start: [
    ...['api/run-spec', 'api/sql', 'api/stream-spec', 'api/arguments', 'api/builders/copy', 'storage/location'],
    ...['spec/path-options', 'spec/variables', 'printable', 'json', 'database-url'].map((name) => `../dsl/${name}`),
    '../dsl/load-part',
  ],
  library: ['../dsl/spec/expression', 'api/delta-table'],
  engine: ['api/jobs/dispatch', 'sources/formats/parquet/format'],
  scd: ['scd/plan'],
  csv: ['sources/formats/csv/format'],
}
const groups = Object.entries(GROUPS).map(([name, modules]) => ({
  name,
  test: (id) => modules.some((each) => id === join(ROOT, 'src', `${each}.ts`)),
}))

const ENTRIES = { index: 'src/index.ts', cli: 'src/cli/main.ts', testing: 'src/testing/index.ts' }

/** Bundlers cannot take a native add-on, and fail on one that they find. */
const NATIVE = ['@duckdb/node-api']

const write = (name, text) => writeFile(join(DIST, name), text)

async function buildChunks() {
  const imported = new Set()
  const required = Object.entries(REQUIRED_CHUNKS).map(([name, { module }]) => [name, module])
  const chunks = await bundle(
    { ...ENTRIES, 'load-part': 'dsl/load-part.ts', ...Object.fromEntries(required) },
    { plugins: [requiringPackages, asCommonJs(imported)] },
    { codeSplitting: { groups }, entryFileNames: '[name].cjs', chunkFileNames: '[name].cjs' },
  )
  for (const { name, exports } of chunks.filter((each) => each.isEntry && each.name in ENTRIES)) {
    const load = `module.exports = loader.chunk('${name}.cjs') ?? require('./${name}.cjs')`
    await write(`${name}.entry.cjs`, `const loader = require('./loader.cjs')\n${load}\n`)
    const library = `import entry from './${name}.entry.cjs'\nexport const { ${exports.join(', ')} } = entry\n`
    await write(`${name}.js`, name === 'cli' ? "#!/usr/bin/env node\nimport './cli.entry.cjs'\n" : library)
  }
  await chmod(join(DIST, 'cli.js'), 0o755)
  return imported
}

async function buildLoader(imported) {
  const entries = [...imported].sort().map((name) => {
    // A bundler does not insist on a package whose import has a catch.
    if (NATIVE.includes(name)) return `  '${name}': (name = '${name}') => import(/* webpackIgnore: true */ name),`
    return `  '${name}': () => import('${name}')${PEERS.includes(name) ? '.catch((error) => Promise.reject(error))' : ''},`
  })
  const postFooter = `module.exports = new Loader(module, {\n${entries.join('\n')}\n})`
  const output = { format: 'cjs', entryFileNames: '[name].cjs', postFooter, sourcemap: false }
  await bundle({ loader: 'loader/loader.ts' }, {}, output)
}

async function buildJsonSchema() {
  const module = join(DIST, 'json-schema.js')
  await bundle({ 'json-schema': 'dsl/spec/json-schema.ts' }, {}, { sourcemap: false })
  const { specJsonSchema } = await import(pathToFileURL(module))
  await write('spec.schema.json', `${JSON.stringify(specJsonSchema(), null, 2)}\n`)
  await rm(module)
}

/** Bundled code must travel with its licence. */
async function licences() {
  const folders = new Set([...inputs].flatMap((path) => /^[^\0]*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []))
  const texts = []
  for (const folder of [...folders].sort()) {
    const { name, license } = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))
    const files = (await readdir(folder)).filter((each) => /^(licen[cs]e|copying)/i.test(each))
    const parts = await Promise.all(files.map((file) => readFile(join(folder, file), 'utf8')))
    texts.push([`${name} (${license})`, ...parts].join('\n\n'))
  }
  return texts.join('\n\n')
}

await rm(DIST, { recursive: true, force: true })
await mkdir(DIST, { recursive: true })
await buildLoader(await buildChunks())
// Tinypool imports the worker, which is therefore an ES module. It shares the required packages with the chunks.
await bundle({ worker: 'src/worker.ts' }, { plugins: [requiringPackages] }, { polyfillRequire: true })
await buildRequiredPackages()
await buildJsonSchema()
await write('LICENSES.txt', await licences())
buildTypes([ENTRIES.index, ENTRIES.testing], INSTALLED)
