// Bundles the package into dist/. Bundling saves most of the time that Node would spend finding and reading modules.
import { execFileSync } from 'node:child_process'
import { chmod, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import './build-kernels.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const dist = join(root, process.argv[2] ?? 'dist')
const { dependencies, peerDependencies } = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'))

/** What most runs load. The other packages are loaded on demand, and some have files beside their code. */
const BUNDLED = [
  '@date-fns/tz',
  'chevrotain',
  'commander',
  'date-fns',
  'fastest-levenshtein',
  'hyparquet',
  'hyparquet-writer',
  'lossless-json',
  'picocolors',
  'yaml',
  'zod',
]

const options = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  format: 'esm',
  target: 'node20',
  external: Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => !BUNDLED.includes(name)),
  // For the CommonJS packages among those bundled.
  banner: {
    js: "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url);",
  },
  logLevel: 'warning',
}

/** Bundled code must travel with its licence. */
async function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []))
  const texts = []
  for (const folder of [...folders].sort()) {
    const { name, license } = JSON.parse(await readFile(join(root, folder, 'package.json'), 'utf8'))
    const file = (await readdir(join(root, folder))).find((each) => /^licen[cs]e/i.test(each))
    texts.push(`${name} (${license})\n\n${file ? await readFile(join(root, folder, file), 'utf8') : ''}`)
  }
  return texts.join('\n\n')
}

await rm(dist, { recursive: true, force: true })
const { metafile } = await build({
  ...options,
  metafile: true,
  entryPoints: { index: 'src/index.ts', cli: 'src/cli/main.ts', testing: 'src/testing/index.ts' },
  outdir: dist,
  splitting: true,
})
await build({ ...options, entryPoints: { worker: 'src/parquet/worker.ts' }, outdir: dist })
await writeFile(join(dist, 'LICENSES.txt'), await licencesOf(Object.keys(metafile.inputs)))
await chmod(join(dist, 'cli.js'), 0o755)

const schemaModule = join(dist, 'json-schema.js')
await build({ ...options, entryPoints: ['dsl/spec/json-schema.ts'], outfile: schemaModule })
const { specJsonSchema } = await import(pathToFileURL(schemaModule))
await writeFile(join(dist, 'spec.schema.json'), `${JSON.stringify(specJsonSchema(), null, 2)}\n`)
await rm(schemaModule)

const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
const declarations = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', join(dist, 'types')]
execFileSync(process.execPath, [tsc, ...declarations], { cwd: root, stdio: 'inherit' })
