import { readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parseSync } from 'oxc-parser'
import { expect, test } from 'vitest'
import { projectText, ROOT } from '../support/project.js'

/** Each may import those before it. */
const LAYERS = [
  'dsl',
  ...'storage columns run parquet evaluate log table sources merge scd lookup typing guards stream spark testing api index.ts worker.ts cli'
    .split(' ')
    .map((name) => `src/${name}`),
]

interface Import {
  from: string
  to: string
  kind: 'static' | 'type' | 'dynamic'
}

function importsOf(from: string): Import[] {
  const text = projectText(from)
  const { program, module } = parseSync(from, text)
  const declared = program.body.flatMap(({ source, importKind, exportKind }) =>
    source ? { name: source.value, kind: (importKind ?? exportKind) === 'type' ? 'type' : 'static' } : [],
  )
  const dynamic = module.dynamicImports
    .map(({ moduleRequest: { start, end } }) => text.slice(start, end))
    .flatMap((name) => (name.startsWith("'") ? { name: name.slice(1, -1), kind: 'dynamic' } : []))
  return [...declared, ...dynamic].map(({ name, kind }) => ({
    from,
    to: name.startsWith('.') ? join(dirname(from), name).replace(/\.js$/, '.ts') : name,
    kind,
  }))
}

const FILES = ['dsl', 'src'].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => /(?<!\.d)\.ts$/.test(name))
    .map((name) => join(folder, name)),
)
const IMPORTS = FILES.flatMap(importsOf)
const isOurs = ({ to }: Import) => /^(dsl|src)\//.test(to)
const layerOf = (file: string) => LAYERS.findIndex((layer) => file === layer || file.startsWith(`${layer}/`))
const described = (imports: Import[]) => imports.map(({ from, to }) => `${from} → ${to}`)
const packageOf = (name: string) => name.split('/', name.startsWith('@') ? 2 : 1).join('/')

/** What loading a file loads with it. */
function loadedBy(entry: string) {
  const loaded = new Set([entry])
  for (const file of loaded)
    for (const { from, to, kind } of IMPORTS) if (from === file && kind === 'static') loaded.add(to)
  return [...loaded]
}

test('every file belongs to a layer', () => {
  expect(FILES.filter((file) => layerOf(file) < 0)).toEqual([])
})

test('imports run one way between layers', () => {
  const upward = IMPORTS.filter((each) => isOurs(each) && layerOf(each.to) > layerOf(each.from))
  expect(described(upward)).toEqual([])
})

test('no file loads itself by way of others', () => {
  let left = IMPORTS.filter((each) => isOurs(each) && each.kind === 'static')
  for (let count = -1; count !== left.length; ) {
    count = left.length
    const [importers, imported] = [new Set(left.map(({ from }) => from)), new Set(left.map(({ to }) => to))]
    left = left.filter(({ from, to }) => importers.has(to) && imported.has(from))
  }
  expect(described(left)).toEqual([])
})

test('every package that is imported is declared, and an optional one is loaded on demand', () => {
  // The build bundles what is neither a dependency nor a peer.
  const { dependencies, devDependencies, peerDependencies } = JSON.parse(projectText('package.json'))
  const declared = { ...dependencies, ...devDependencies }
  const undeclared = IMPORTS.filter(
    (each) => !isOurs(each) && !each.to.startsWith('node:') && each.kind !== 'type',
  ).filter(({ to, kind }) => (packageOf(to) in peerDependencies ? kind !== 'dynamic' : !(packageOf(to) in declared)))
  expect(described(undeclared)).toEqual([])
})

test.each(['src/index.ts', 'src/cli/main.ts'])('%s starts without the engine', (entry) => {
  const engine = /^(src\/(columns|parquet|evaluate|log|table|sources|merge|scd|stream|spark)\/|apache-arrow|zod|yaml)/
  expect(loadedBy(entry).filter((file) => engine.test(file))).toEqual([])
})

test('zod is imported as a namespace, since the bundler cannot drop the unused parts of its named export', () => {
  expect(FILES.filter((file) => projectText(file).includes("import { z } from 'zod'"))).toEqual([])
})
