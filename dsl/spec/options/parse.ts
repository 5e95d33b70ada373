/** What is derived from a table of options at run time: its schema, and its parser. */
import * as z from 'zod'
import { lazyShape } from '../lazy-shape.js'
import { isPlainObject, type SpecPath } from '../place.js'
import {
  defaultTextOf,
  meaningOf,
  type OptionDeclaration,
  type OptionTable,
  type ParsedOptions,
} from './declaration.js'
import { must, type ResolvePath, VALUE_TYPES, word } from './value-types.js'

export function shapeOf<Table extends OptionTable>(table: Table): Record<keyof Table & string, z.ZodType> {
  const builders = Object.entries(table).map(([key, option]) => [key, () => describedSchema(option)])
  return lazyShape(Object.fromEntries(builders))
}

function describedSchema(option: OptionDeclaration): z.ZodType {
  const value = option.nullable ? schemaOf(option).nullable() : schemaOf(option)
  const byDefault = defaultTextOf(option)
  const description = `${meaningOf(option)}.${byDefault === undefined ? '' : ` Default: ${byDefault}.`}`
  return (option.required ? value : value.optional()).describe(description)
}

function schemaOf(option: OptionDeclaration): z.ZodType {
  if (option.type === 'choice') return z.enum(Object.keys(option.choices))
  if (!('of' in option)) return VALUE_TYPES[option.type].schema
  const map = z.strictObject(shapeOf(option.of))
  if (option.type !== 'sources') return option.type === 'list' ? z.array(map) : map
  return z.record(z.string(), z.union([word, z.array(word).min(1), map], must('a path, or a map with "path"')))
}

/** Fills in defaults and parses each value. `input` must have passed the table's schema; its other keys are skipped. */
export function parseOptions<Table extends OptionTable>(
  table: Table,
  input: object,
  path: SpecPath,
  resolve: ResolvePath = (each) => each,
): ParsedOptions<Table> {
  const entries = Object.entries(table).map(([key, option]) => {
    const given: unknown = Reflect.get(input, key)
    return [key, parseValue(option, given === undefined ? option.default : given, [...path, key], resolve)]
  })
  return Object.fromEntries(entries)
}

function parseValue(option: OptionDeclaration, value: unknown, path: SpecPath, resolve: ResolvePath): unknown {
  if (value === undefined || value === null || option.type === 'choice') return value
  if (!('of' in option)) return VALUE_TYPES[option.type].parse(value as never, path, resolve)
  if (option.type === 'map') return parseOptions(option.of, value, path, resolve)
  const parseItem = (item: object, key: PropertyKey): object => parseOptions(option.of, item, [...path, key], resolve)
  if (option.type === 'list') return (value as object[]).map(parseItem)
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, parseItem(isPlainObject(item) ? item : { path: item }, name)]),
  )
}
