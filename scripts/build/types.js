// Writes the declarations that the entries can reach, and no others. Many of the others name bundled packages, which a
// user's compiler would not find.
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { dirname, join } from 'node:path'
import { parseSync } from 'oxc-parser'
import { DIST, ROOT } from './bundle.js'

const TYPES = join(DIST, 'types')

export function buildTypes(entries, installed) {
  const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
  const flags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', TYPES]
  execFileSync(process.execPath, [tsc, ...flags], { cwd: ROOT, stdio: 'inherit' })

  const files = new Map()
  const open = (path) => files.get(path) ?? files.set(path, parse(path)).get(path)
  const follow = (file, id, name) => {
    if (id.startsWith('.')) return keep(open(join(dirname(file.path), id.replace(/\.js$/, '.d.ts'))), name)
    if (!isBuiltin(id) && !installed.includes(id)) throw new Error(`A public type in ${file.path} needs ${id}.`)
  }
  const keep = (file, name) => {
    if (file.names.has(name)) return
    file.names.add(name)
    for (const node of file.body) {
      const named = node.specifiers?.find((each) => nameOf(each) === name)
      if (named && node.source) follow(file, node.source.value, (named.imported ?? named.local).name)
      else if (named) keep(file, named.local.name)
      else if (declaredBy(node).includes(name))
        for (const [used, id] of namesIn(node)) id ? follow(file, id, used) : keep(file, used)
    }
  }
  for (const entry of entries) {
    const file = open(join(TYPES, entry.replace(/\.ts$/, '.d.ts')))
    for (const name of file.body.flatMap((node) => node.specifiers?.map(nameOf) ?? declaredBy(node))) keep(file, name)
  }

  rmSync(TYPES, { recursive: true })
  for (const file of files.values()) {
    mkdirSync(dirname(file.path), { recursive: true })
    writeFileSync(file.path, keptText(file))
  }
}

function parse(path) {
  const text = readFileSync(path, 'utf8')
  return { path, text, body: parseSync(path, text).program.body, names: new Set() }
}

const nameOf = ({ exported, local }) => (exported ?? local).name

function declaredBy(statement) {
  const node = statement.declaration ?? statement
  return (node.declarations ?? [node]).flatMap(({ id }) => id?.name ?? [])
}

/** The types and values that a declaration refers to, each with the module that an `import()` type takes it from. */
function* namesIn(node) {
  if (typeof node !== 'object' || node === null) return
  const first = (name) => name.name ?? first(name.left ?? name.object)
  const isHeritage = node.type === 'TSInterfaceHeritage' || node.type === 'TSClassImplements'
  const name =
    node.typeName ?? node.exprName ?? node.superClass ?? (isHeritage ? node.expression : node.computed && node.key)
  if (node.type === 'TSImportType') yield [node.qualifier && first(node.qualifier), node.source.value]
  else if (name && name.type !== 'TSImportType' && name.type !== 'Literal') yield [first(name)]
  for (const child of Object.values(node)) yield* namesIn(child)
}

/** Each statement that is kept, with the comment before it. */
function keptText({ text, body, names }) {
  const statements = body.map((node, i) => {
    const { specifiers } = node
    const whole = text.slice(body[i - 1]?.end ?? 0, node.end)
    if (!specifiers?.length) return declaredBy(node).some((name) => names.has(name)) ? whole : ''
    const kept = specifiers.filter((each) => names.has(nameOf(each))).map(({ start, end }) => text.slice(start, end))
    if (kept.length === 0) return ''
    return `\n${text.slice(node.start, specifiers[0].start)}${kept.join(', ')}${text.slice(specifiers.at(-1).end, node.end)}`
  })
  return `${statements.join('').trimStart()}\nexport {};\n`
}
