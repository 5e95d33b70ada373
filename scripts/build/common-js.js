// Turns the bundler's ES modules into the CommonJS that loader/loader.ts runs. The bundler's own CommonJS would reach each
// function of another chunk through a getter, also in the hot loops, and would load Arrow's CommonJS build, whose classes
// are not those that a user imports. Every line stays where it was, so the source maps hold.
import { isBuiltin } from 'node:module'
import { basename } from 'node:path'
import { parseSync } from 'oxc-parser'
import { PEERS } from './bundle.js'

const LOADER = 'require("./loader.cjs")'
const isChunk = (id) => id.startsWith('./')

/** A plugin. It adds to `imported` the installed packages that the loader must be able to import. */
export function asCommonJs(imported) {
  return {
    name: 'as-common-js',
    renderChunk(code, chunk, _, { chunks }) {
      const packagesOf = (file, path = []) => {
        if (path.includes(file)) throw new Error(`Chunks import each other: ${[...path, file].join(' → ')}.`)
        return chunks[file].imports.flatMap((id) =>
          id in chunks ? packagesOf(id, [...path, file]) : isBuiltin(id) || isChunk(id) ? [] : id,
        )
      }
      if (packagesOf(chunk.fileName).length > 0 && chunk.isEntry)
        throw new Error(`${chunk.name} must load ${packagesOf(chunk.fileName)} on demand.`)
      const importing = (name) => imported.add(name) && `${LOADER}.import("${name}")`
      const dynamicImport = (id) => {
        // A missing peer is reported by its caller, who knows what it is needed for.
        if (PEERS.includes(id)) return importing(id)
        const first = isChunk(id) ? [...new Set(packagesOf(basename(id)))] : []
        const last = isChunk(id) ? `require("${id}")` : importing(id)
        // As with import(), the caller's own chunk must finish loading first.
        const steps = ['await null', ...first.map((name) => `await ${importing(name)}`), last].join(', ')
        const name = isChunk(id) ? `lakemerge/dist/${basename(id)}` : id
        return `require("./load-part.cjs").loadPart("${name}", async () => (${steps}))`
      }
      return { code: converted(code, chunk.fileName, dynamicImport), map: null }
    },
  }
}

function converted(code, file, dynamicImport) {
  const { program, module } = parseSync(`${file}.mjs`, code)
  const edits = [
    ...program.body.flatMap((node) => {
      if (node.type === 'ImportDeclaration') return [[node, importText(node)]]
      return node.type.startsWith('Export') ? [[node, exportText(node, program, file)]] : []
    }),
    ...module.dynamicImports.map((node) => {
      const id = /^"(.+)"$/.exec(code.slice(node.moduleRequest.start, node.moduleRequest.end))?.[1]
      if (id === undefined) throw new Error(`${file} has an import() of a computed name. Write the name out.`)
      return [node, dynamicImport(id)]
    }),
    ...module.importMetas.map((node) => [node, LOADER]),
  ].sort(([a], [b]) => a.start - b.start)
  let at = 0
  const parts = edits.map(([{ start, end }, text]) => {
    const part = code.slice(at, start) + text + code.slice(start, end).replace(/[^\n]/g, '')
    at = end
    return part
  })
  return `"use strict";${parts.join('')}${code.slice(at)}`
}

function importText({ source: { value: id }, specifiers }) {
  const module = isChunk(id)
    ? `require("${id}")`
    : isBuiltin(id)
      ? `process.getBuiltinModule("${id}")`
      : `${LOADER}.imported["${id}"]`
  if (specifiers.length === 0) return isChunk(id) ? `${module};` : ''
  const isWhole = ({ type }) =>
    type === 'ImportNamespaceSpecifier' || (type === 'ImportDefaultSpecifier' && isBuiltin(id))
  const named = specifiers
    .filter((each) => !isWhole(each))
    .map(({ imported, local }) => `${imported?.name ?? 'default'}: ${local.name}`)
  const targets = [...specifiers.filter(isWhole).map(({ local }) => local.name), `{ ${named.join(', ')} }`]
  return `const ${targets.map((target) => `${target} = ${module}`).join(', ')};`
}

function exportText({ type, declaration, specifiers, source }, program, file) {
  if (type === 'ExportDefaultDeclaration' && declaration.type === 'CallExpression')
    return `exports.default = ${declaration.callee.name}();`
  if (declaration || source) throw new Error(`${file} has a form of export that the build does not know.`)
  // Importers take each value once, when they load.
  const changing = program.body
    .filter((node) => node.type === 'VariableDeclaration')
    .flatMap(({ kind, declarations }) => declarations.filter(({ init }) => kind === 'let' || init === null))
    .find(({ id }) => specifiers.some(({ local }) => local.name === id.name))
  if (changing) throw new Error(`${file} exports the variable ${changing.id.name}. Export a function that gives it.`)
  const pairs = specifiers.map(({ exported, local }) => `${exported.name}: ${local.name}`)
  return `Object.assign(exports, { ${pairs.join(', ')} });`
}
