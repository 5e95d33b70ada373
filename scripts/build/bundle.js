// What every bundle of the package has in common.
import { readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const DIST = join(ROOT, process.argv[2] ?? 'dist')

const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
/** Users install these. Any other package is a devDependency, and is bundled. */
export const INSTALLED = Object.keys(dependencies)
export const PEERS = Object.keys(peerDependencies)

/** The files that have been bundled so far. */
export const inputs = new Set()

const BUILTIN = '\0builtin:'

/** In a user's bundle that is an ES module, `require('fs')` throws. */
const builtins = {
  name: 'builtins',
  resolveId: {
    filter: { id: /^[\w:/]+$/ },
    handler: (id, _, { kind }) => (kind === 'require-call' && isBuiltin(id) ? BUILTIN + id : null),
  },
  load: {
    filter: { id: new RegExp(`^${BUILTIN}`) },
    handler: (id) => `module.exports = process.getBuiltinModule('${id.slice(BUILTIN.length)}')`,
  },
}

/** seek-bzip calls `new Buffer(size)`, of which Node warns unless the caller lies in node_modules. */
const bufferAlloc = {
  name: 'buffer-alloc',
  transform: {
    filter: { id: /node_modules.seek-bzip/ },
    handler: (code) => ({ code: code.replaceAll('new Buffer(', 'Buffer.alloc('), map: null }),
  },
}

export async function bundle(input, { plugins = [] }, output) {
  const isInstalled = (id) => [...INSTALLED, ...PEERS].some((name) => id === name || id.startsWith(`${name}/`))
  const built = await build({
    cwd: ROOT,
    input,
    platform: 'node',
    external: isInstalled,
    transform: { target: 'node20' },
    plugins: [builtins, bufferAlloc, ...plugins],
    output: {
      dir: DIST,
      codeSplitting: false,
      comments: false,
      polyfillRequire: false,
      // V8 reads ASCII faster, and keeps it in half the memory.
      charset: 'ascii',
      // The maps name the source's files and lines, for `node --enable-source-maps`, and do not hold its text.
      sourcemap: true,
      sourcemapExcludeSources: true,
      minify: 'dce-only',
      ...output,
    },
  })
  const chunks = built.output.filter(({ type }) => type === 'chunk')
  for (const id of chunks.flatMap(({ moduleIds }) => moduleIds)) inputs.add(id.replaceAll('\\', '/'))
  return chunks
}
