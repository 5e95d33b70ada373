// The packages that the source loads with `createRequire`, and those that read files beside their code. Each becomes a
// file of its own in dist/, changed to take those files from the loader.
import { copyFile, readFile, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { basename, dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { bundle, DIST } from './bundle.js'

const require = createRequire(import.meta.url)

/** Code that gives the bytes of a file: as it lies in dist/, or in a user's bundle from its packed copy. */
function bytesOf(name) {
  const packed = `process.getBuiltinModule("node:zlib").gunzipSync(Buffer.from(require("./${name}.cjs"), "base64"))`
  return `(require("./loader.cjs").file("${name}") ?? ${packed})`
}

/** By package: the files that it reads, under their names in dist/, and the changes to its main file. */
const WITH_FILES = {
  'parquet-wasm/node': {
    files: { 'parquet.wasm': 'parquet_wasm_bg.wasm' },
    changes: [
      ['const wasmPath = `${__dirname}/parquet_wasm_bg.wasm`;', ''],
      ["require('fs').readFileSync(wasmPath)", bytesOf('parquet.wasm')],
      // Each call gives a new instance: see src/parquet/read/wasm-instance.ts.
      [/^[\s\S]*$/, 'module.exports = (exports = {}) => {$&\nreturn exports }'],
    ],
  },
  '@bokuweb/zstd-wasm': {
    files: { 'zstd.wasm': 'zstd.wasm' },
    changes: [["yield readFile(resolve(__dirname, './zstd.wasm'))", bytesOf('zstd.wasm')]],
  },
  'roaring-wasm': {
    files: { 'roaring.wasm': 'index.wasm' },
    changes: [
      ['__require("fs")', `{ readFileSync: () => ${bytesOf('roaring.wasm')} }`],
      ['__require("path")', 'require("path")'],
      ['__dirname', '""'],
    ],
  },
  'xmllint-wasm': {
    files: { 'xmllint.wasm': 'xmllint.wasm', 'xmllint-worker.txt': 'xmllint-node.js' },
    changes: [
      [
        "require('path').resolve(__dirname, './xmllint-node.js')",
        `${bytesOf('xmllint-worker.txt')}.toString().replace("h.wasmBinary", "require('worker_threads').workerData"),
         { eval: true, execArgv: [], workerData: ${bytesOf('xmllint.wasm')} }`,
      ],
    ],
  },
}

const REQUIRE = /createRequire\(import\.meta\.url\)\(\s*['"](.+?)['"],?\s*\)/g
const required = new Set(Object.keys(WITH_FILES))
const fileOf = (name) => `${name.replace(/^@.*?\//, '').replace(/\W/g, '-')}.package.cjs`
const isBuilt = (id) =>
  /^\.\/(loader|load-part|.*\.(package|wasm|txt))\.cjs$/.test(id) || id.slice(2, -4) in REQUIRED_CHUNKS

/** By name: the chunks that the source needs at once and seldom, each with its module and the file that loads it. */
export const REQUIRED_CHUNKS = {
  'rare-functions': {
    module: 'src/evaluate/functions/rare.ts',
    file: 'load-rare.ts',
    call: 'loadRareFunctions',
    gives: 'RARE',
  },
  grammar: {
    module: 'dsl/expression/grammar.ts',
    file: 'load-grammar.ts',
    call: 'loadGrammar',
    gives: 'ExpressionGrammar',
  },
}

/** What stands for such a file in the package. */
const REPLACED = Object.fromEntries([
  ['wasm-instance.ts', `export const newParquetWasm = () => require('./${fileOf('parquet-wasm/node')}')()`],
  ...Object.entries(REQUIRED_CHUNKS).map(([name, { file, call, gives }]) => [
    file,
    `export const ${call} = () => require('./load-part.cjs').loadPart('${name}', () => require('./${name}.cjs').${gives})`,
  ]),
])

/** A plugin that leads the source to those files. */
export const requiringPackages = {
  name: 'requiring-packages',
  resolveId: {
    filter: { id: [/\.cjs$/, /^xmllint-wasm$/] },
    handler(id) {
      if (id in WITH_FILES) return { id: `./${fileOf(id)}`, external: true }
      return isBuilt(id) ? { id, external: true } : null
    },
  },
  load: {
    filter: { id: Object.keys(REPLACED).map((name) => `**/${name}`) },
    handler: (id) => REPLACED[basename(id)],
  },
  transform: {
    filter: { id: /\.ts$/, code: 'createRequire(' },
    handler: (code) => ({
      code: code.replace(REQUIRE, (_, name) => required.add(name) && `require('./${fileOf(name)}')`),
      map: null,
    }),
  },
}

export async function buildRequiredPackages() {
  for (const name of required) {
    const main = require.resolve(name)
    const { files = {}, changes = [] } = WITH_FILES[name] ?? {}
    const changed = {
      name: 'changed',
      resolveId: (id) => (isBuilt(id) ? { id, external: true } : id === name ? `\0${name}` : null),
      load: (id) => (id === `\0${name}` ? `module.exports = require(${JSON.stringify(main)})` : null),
      transform: (code, id) => (id === main ? changes.reduce((text, each) => change(name, text, each), code) : null),
    }
    const output = { format: 'cjs', entryFileNames: fileOf(name), sourcemap: false }
    await bundle(name, { plugins: [changed] }, output)
    for (const [file, original] of Object.entries(files)) {
      const path = join(dirname(main), original)
      await copyFile(path, join(DIST, file))
      const packed = gzipSync(await readFile(path)).toString('base64')
      await writeFile(join(DIST, `${file}.cjs`), `module.exports = '${packed}'\n`)
    }
  }
}

function change(name, code, [before, after]) {
  const changed = code.replace(before, after)
  if (changed === code) throw new Error(`This version of ${name} no longer has the code ${before}.`)
  return changed
}
