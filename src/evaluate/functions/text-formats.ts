/** What the functions of JSON and CSV share: their schemas, their options, and dates and times as text. */
import { formatDecimal } from '../../../dsl/expression/number-text.js'
import { parseSchema } from '../../../dsl/expression/parse.js'
import { errorAt } from '../../../dsl/expression/span.js'
import { type DataType, field, STRING, sameName, structType, type Value } from '../../../dsl/types.js'
import { parseText } from '../../columns/cast/text.js'
import { localOf } from '../../columns/time/time.js'
import { patternFormatter } from '../../columns/time/time-pattern.js'
import { patternParser } from '../../columns/time/time-pattern-parse.js'
import type { Environment } from '../../run/run.js'
import type { Bound } from '../bound.js'
import { constantOf, wrongType } from '../coerce.js'
import { invalid } from './nested.js'

export type FormatOptions = Readonly<Partial<Record<string, string>>>

export const TIME_FORMATS = ['dateFormat', 'timestampFormat', 'timestampNTZFormat']

/** A constant such as `map('mode', 'FAILFAST')`, under the spellings in `known`. */
export function optionsOf(given: Bound | undefined, name: string, known: readonly string[]): FormatOptions {
  if (given === undefined) return {}
  const { type } = given
  const isOfTexts =
    type.kind === 'map' && [type.key, type.value].every(({ kind }) => kind === 'string' || kind === 'void')
  if (!isOfTexts || given.kind !== 'literal') throw wrongType(given, 'a constant map of texts')
  const entries = ((given.value ?? []) as [string, string | null][]).map(([key, value]) => {
    const option = known.find((each) => sameName(each, key))
    if (option !== undefined) return [option, value ?? undefined]
    throw errorAt(given.span, 'UNSUPPORTED', `${name} has no option "${key}" here.`, `It takes ${known.join(', ')}.`)
  })
  return Object.fromEntries(entries)
}

export function failsFast({ mode = 'PERMISSIVE' }: FormatOptions): boolean {
  if (/^(?:permissive|failfast)$/i.test(mode)) return sameName(mode, 'FAILFAST')
  throw invalid(`There is no mode "${mode}" here.`, 'Use PERMISSIVE or FAILFAST.')
}

/** A constant such as `'id INT, name STRING'` or `'ARRAY<INT>'`. */
export function schemaOf(schema: Bound, environment: Environment): DataType {
  const text = schema.type.kind === 'string' ? constantOf<string>(schema, STRING, environment) : null
  if (text === null) throw wrongType(schema, 'a schema as text')
  const type = /^\s*(?:array|map)\s*</i.test(text)
    ? parseSchema(`value ${text}`)[0].type
    : structType(parseSchema(text))
  return plainType(type, schema)
}

/** Any value may be missing from the text, whatever the schema says. */
function plainType(type: DataType, schema: Bound): DataType {
  if (type.kind === 'variant' || (type.kind === 'map' && type.key.kind !== 'string'))
    throw wrongType(schema, 'a schema without VARIANT, whose maps have keys of text')
  if (type.kind === 'array') return { ...type, element: plainType(type.element, schema) }
  if (type.kind === 'map') return { ...type, value: plainType(type.value, schema) }
  return type.kind === 'struct'
    ? structType(type.fields.map((each) => field(each.name, plainType(each.type, schema))))
    : type
}

function patternFor({ kind }: DataType, options: FormatOptions): string | undefined {
  return options[TIME_FORMATS[['date', 'timestamp', 'timestamp_ntz'].indexOf(kind)]]
}

/** Reads a date or a timestamp by the options' pattern, or else as CAST does. */
export function timeReader(
  type: DataType,
  options: FormatOptions,
  environment: Environment,
): (text: string) => Value | undefined {
  const pattern = patternFor(type, options)
  if (pattern !== undefined) return patternParser(pattern, type, environment)
  const hasZone = (text: string): boolean => /:\d\d?(?:\.\d*)?\s*[a-z+-]/i.test(text)
  return (text) =>
    type.kind === 'timestamp_ntz' && hasZone(text) ? undefined : parseText(text, type, environment.timeZone)
}

export function timeWriter(
  type: DataType,
  options: FormatOptions,
  { timeZone }: Environment,
): (value: Value) => string {
  const usual = type.kind === 'date' ? 'yyyy-MM-dd' : "yyyy-MM-dd'T'HH:mm:ss.SSS[XXX]"
  const format = patternFormatter(patternFor(type, options) ?? usual)
  const zone = type.kind === 'timestamp' ? timeZone : undefined
  return (value) => format(typeof value === 'number' ? localOf(value) : (value as bigint), zone)
}

/** As Java prints a BigDecimal: with an exponent if it is below 0.000001. */
export function bigDecimalText(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled)
  const exponent = digits.length - 1 - scale
  if (exponent >= -6) return formatDecimal(unscaled, scale)
  return `${unscaled < 0n ? '-' : ''}${digits[0]}${digits.length > 1 ? `.${digits.slice(1)}` : ''}E${exponent}`
}
