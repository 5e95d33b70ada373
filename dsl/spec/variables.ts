import { LIMITS, limitExceeded } from '../limits.js'
import { suggest } from '../nearest.js'
import { fieldNameToSql } from '../types.js'
import { SpecEnvironment } from './environment.js'
import type { OptionDeclaration, OptionTable } from './options/declaration.js'
import { OPTIONS_BY_SECTION } from './options/sections.js'
import { isPlainObject, pathText, placed, type SpecPath, specError } from './place.js'

const REFERENCE = /\$(\$?)\{([\p{L}_][\p{L}\p{N}_.:-]*)\}/gu

const ENVIRONMENT = 'env:'

const EXPRESSION_TYPES: readonly OptionDeclaration['type'][] = ['condition', 'selection', 'allOrAssignments']

/** Whether this part of a section is an expression. Variables reach one as `:name`, bound and never pasted. */
function isExpression(table: OptionTable | undefined, [key, _index, ...within]: SpecPath): boolean {
  const option = table?.[String(key)]
  if (option === undefined) return false
  if (!('of' in option)) return EXPRESSION_TYPES.includes(option.type)
  return isExpression(option.of, option.type === 'map' ? [_index, ...within] : within)
}

interface Values {
  readonly vars: ReadonlyMap<string, unknown>
  readonly environment: SpecEnvironment
}

/** The spec with each `${name}` and `${env:NAME}` in a plain value replaced by its text. `$${name}` stays `${name}`. */
export function fillVariables(
  spec: unknown,
  vars: Values['vars'],
  environment: SpecEnvironment = new SpecEnvironment(),
): unknown {
  return fillPart(spec, { vars, environment }, [])
}

function fillPart(part: unknown, values: Values, path: SpecPath): unknown {
  if (path.length > LIMITS.nestingDepth)
    throw placed(limitExceeded("The spec's nesting", LIMITS.nestingDepth), { path })
  if (typeof part === 'string') return part.includes('${') ? fillText(part, values, path) : part
  const isOfSource = path[0] === 'source' && (path.length === 2 || (path.length === 4 && path[1] === 'from'))
  if (isOfSource && path.at(-1) === 'data') return part
  if (Array.isArray(part)) return part.map((item, i) => fillPart(item, values, [...path, i]))
  if (!isPlainObject(part)) return part
  return Object.fromEntries(Object.entries(part).map(([key, item]) => [key, fillPart(item, values, [...path, key])]))
}

function fillText(text: string, values: Values, path: SpecPath): string {
  let [filled, end] = ['', 0]
  for (const { 0: reference, 1: isEscaped, 2: name, index } of text.matchAll(REFERENCE)) {
    filled += text.slice(end, index)
    filled += isEscaped ? reference.slice(1) : textOf(name, values, path, filled)
    end = index + reference.length
  }
  return filled + text.slice(end)
}

function textOf(name: string, { vars, environment }: Values, path: SpecPath, before: string): string {
  // A variable may have such a name too, and then wins.
  const outer = name.startsWith(ENVIRONMENT) && !vars.has(name) ? name.slice(ENVIRONMENT.length) : undefined
  const isQuery = pathText(path) === 'source.query'
  if (isQuery || isExpression(Reflect.get(OPTIONS_BY_SECTION, path[0]), path.slice(1))) {
    const bound = outer?.toLowerCase() ?? name
    const passing = outer === undefined ? '' : `, and pass --var ${bound}="$${outer}"`
    const hint = `Write ${isQuery ? `$${bound}` : `:${fieldNameToSql(bound)}`}, without quotes${passing}. Its value is then bound, and never read as SQL.`
    const message = `"${pathText(path)}" is ${isQuery ? 'SQL' : 'an expression'}, where \${${name}} is not filled in.`
    throw specError(path, message, hint)
  }
  if (outer !== undefined) return environment.read(outer, path, before)
  const value = vars.get(name)
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString()
  if (value !== undefined && typeof value !== 'object') return String(value)
  const others = [...vars.keys()].filter((other) => other !== name)
  const hint = `Pass --var ${name}=VALUE, or "vars" in the library. ${others.length > 0 ? suggest(name, others) : ''}`
  throw specError(path, `The variable "${name}" has no value.`, hint.trim(), 'MISSING_VARIABLE')
}

/** Text that `fillVariables` gives back as it is. */
export function escapeVariables(text: string): string {
  return text.replace(REFERENCE, (reference) => `$${reference}`)
}
