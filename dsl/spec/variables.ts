import { LIMITS, limitExceeded } from '../limits.js'
import { suggest } from '../nearest.js'
import { fieldNameToSql } from '../types.js'
import type { OptionDeclaration, OptionTable } from './options/declaration.js'
import { OPTIONS_BY_SECTION } from './options/sections.js'
import { isPlainObject, pathText, placed, type SpecPath, specError } from './place.js'

const REFERENCE = /\$(\$?)\{([\p{L}_][\p{L}\p{N}_.:-]*)\}/gu

const EXPRESSION_TYPES: readonly OptionDeclaration['type'][] = ['condition', 'selection', 'allOrAssignments']

/** Whether this part of a section is an expression. Variables reach one as `:name`, bound and never pasted. */
function isExpression(table: OptionTable | undefined, [key, _index, ...within]: SpecPath): boolean {
  const option = table?.[String(key)]
  if (option === undefined) return false
  if (!('of' in option)) return EXPRESSION_TYPES.includes(option.type)
  return isExpression(option.of, option.type === 'map' ? [_index, ...within] : within)
}

/** The spec with each `${name}` in a plain value replaced by the variable's text. `$${name}` stays `${name}`. */
export function fillVariables(part: unknown, vars: ReadonlyMap<string, unknown>, path: SpecPath = []): unknown {
  if (path.length > LIMITS.nestingDepth)
    throw placed(limitExceeded("The spec's nesting", LIMITS.nestingDepth), { path })
  if (typeof part === 'string') return part.includes('${') ? fillText(part, vars, path) : part
  const isOfSource = path[0] === 'source' && (path.length === 2 || (path.length === 4 && path[1] === 'from'))
  if (isOfSource && path.at(-1) === 'data') return part
  if (Array.isArray(part)) return part.map((item, i) => fillVariables(item, vars, [...path, i]))
  if (!isPlainObject(part)) return part
  return Object.fromEntries(Object.entries(part).map(([key, item]) => [key, fillVariables(item, vars, [...path, key])]))
}

function fillText(text: string, vars: ReadonlyMap<string, unknown>, path: SpecPath): string {
  return text.replace(REFERENCE, (reference, escaped: string, name: string) => {
    if (escaped) return reference.slice(1)
    if (pathText(path) === 'source.query') {
      const hint = `Write $${name}, without quotes. Its value is then bound, and never read as SQL.`
      throw specError(path, `"source.query" is SQL, where ${reference} is not filled in.`, hint)
    }
    if (isExpression(Reflect.get(OPTIONS_BY_SECTION, path[0]), path.slice(1))) {
      const hint = `Write :${fieldNameToSql(name)}, without quotes. Its value is then bound, and never read as SQL.`
      throw specError(path, `"${pathText(path)}" is an expression, where ${reference} is not filled in.`, hint)
    }
    const value = vars.get(name)
    if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString()
    if (value !== undefined && typeof value !== 'object') return String(value)
    const others = [...vars.keys()].filter((other) => other !== name)
    const hint = `Pass --var ${name}=VALUE, or "vars" in the library. ${others.length > 0 ? suggest(name, others) : ''}`
    throw specError(path, `The variable "${name}" has no value.`, hint.trim(), 'MISSING_VARIABLE')
  })
}

/** Text that `fillVariables` gives back as it is. */
export function escapeVariables(text: string): string {
  return text.replace(REFERENCE, (reference) => `$${reference}`)
}
