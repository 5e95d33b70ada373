/** One line of CSV as a struct, and back, in Spark's dialect: a backslash escapes a quote. */
import { LakemergeError } from '../../../dsl/errors.js'
import {
  BOOLEAN,
  DATE,
  type DataType,
  DOUBLE,
  decimalType,
  field,
  INTEGER,
  isTemporal,
  LONG,
  MAX_PRECISION,
  STRING,
  structType,
  TIMESTAMP,
  typeToSql,
  type Value,
} from '../../../dsl/types.js'
import { parseText } from '../../columns/cast/text.js'
import { layoutOf } from '../../columns/column.js'
import { describeValue } from '../../columns/convert/plain.js'
import type { Environment } from '../../run/run.js'
import { type Bound, literal } from '../bound.js'
import { coerce, constantOf, wrongType } from '../coerce.js'
import { strictCall } from '../kernels.js'
import { type Definitions, define } from './definition.js'
import { internalText } from './json-write.js'
import { invalid } from './nested.js'
import {
  type FormatOptions,
  failsFast,
  optionsOf,
  schemaOf,
  TIME_FORMATS,
  timeReader,
  timeWriter,
} from './text-formats.js'

const SEPARATORS = ['sep', 'delimiter']

function separatorOf(options: FormatOptions): string {
  const separator = options.sep ?? options.delimiter ?? ','
  if (/^[^"\\\r\n]+$/.test(separator)) return separator
  throw invalid(
    `${JSON.stringify(separator)} cannot separate values.`,
    "Give the character itself, as in map('sep', ';').",
  )
}

/** Spark's parser guesses at broken quoting and at line breaks. Such a line is refused, and not guessed at another way. */
function cellsOf(line: string, separator: string): string[] {
  const cells: string[] = []
  const quoted = /"((?:[^"\\]|\\["\\]|\\(?!["\\]))*)"/y
  for (let at = 0; at <= line.length; ) {
    quoted.lastIndex = at
    const inner = quoted.exec(line)?.[1]
    const next = line.indexOf(separator, inner === undefined ? at : quoted.lastIndex)
    const end = next < 0 ? line.length : next
    const cell = inner?.replace(/\\(["\\])/g, '$1') ?? line.slice(at, end)
    if (inner === undefined ? /^"|[\r\n]/.test(cell) : end !== quoted.lastIndex) {
      throw new LakemergeError(
        'UNSUPPORTED',
        `The CSV text ${describeValue(line, STRING)} has a stray quote or line break.`,
        {
          hint: 'Put such a value in quotes, with a backslash before each quote within it.',
        },
      )
    }
    cells.push(cell)
    at = end + separator.length
  }
  return cells
}

/** Stricter than CAST, as Java's own parsers are. Undefined if the text does not fit. */
function cellReader(
  type: DataType,
  options: FormatOptions,
  environment: Environment,
): (text: string) => Value | undefined {
  if (isTemporal(type)) return timeReader(type, options, environment)
  const cast = (text: string): Value | undefined => parseText(text, type, environment.timeZone)
  switch (type.kind) {
    case 'string':
    case 'binary':
      return cast
    case 'boolean':
      return (text) => (/^(?:true|false)$/i.test(text) ? cast(text) : undefined)
    case 'float':
    case 'double':
      return (text) => (/\d|^(?:NaN|-?Inf|[+-]?Infinity)$/.test(text) ? cast(text) : undefined)
    default:
      return (text) =>
        text === text.trim() ? cast(type.kind === 'decimal' ? text.replaceAll(',', '') : text) : undefined
  }
}

function flatFields(type: DataType, bound: Bound): readonly DataType[] {
  const types = type.kind === 'struct' ? type.fields.map((each) => each.type) : []
  if (types.length > 0 && types.every((each) => each.kind === 'string' || layoutOf(each) === 'fixed')) return types
  throw wrongType(bound, 'a struct of text, numbers, booleans and times')
}

function inferredType(text: string, environment: Environment): DataType {
  if (/^[+-]?\d+$/.test(text)) {
    const digits = text.replace(/^[+-]?0*/, '').length
    const fitting = [INTEGER, LONG].find((type) => parseText(text, type, 'UTC') !== undefined)
    return fitting ?? (digits > MAX_PRECISION ? DOUBLE : decimalType(digits, 0))
  }
  const candidates = [DOUBLE, ...(/^\d{4}-\d\d-\d\d$/.test(text) ? [DATE] : []), TIMESTAMP, BOOLEAN]
  return candidates.find((type) => cellReader(type, {}, environment)(text) !== undefined) ?? STRING
}

export const CSV_FUNCTIONS: Definitions = {
  from_csv: define([2, 3], ([text, schema, given], environment, name) => {
    const type = schemaOf(schema, environment)
    const options = optionsOf(given, name, [...SEPARATORS, 'mode', ...TIME_FORMATS])
    const readers = flatFields(type, schema).map((each) => cellReader(each, options, environment))
    const [separator, isStrict] = [separatorOf(options), failsFast(options)]
    return strictCall(name, type, [coerce(text, STRING, environment)], (line: string) => {
      const cells = cellsOf(line, separator)
      const values = readers.map((read, i) => (cells[i] ? read(cells[i]) : null))
      if (!isStrict || (cells.length === readers.length && !values.includes(undefined)))
        return values.map((value) => value ?? null)
      throw invalid(
        `The text ${describeValue(line, STRING)} is not CSV of the type ${typeToSql(type)}.`,
        'Without the mode FAILFAST, what does not fit is null.',
      )
    })
  }),
  to_csv: define([1, 2], ([row, given], environment, name) => {
    const options = optionsOf(given, name, [...SEPARATORS, ...TIME_FORMATS])
    const separator = separatorOf(options)
    const writers = flatFields(row.type, row).map((type) =>
      isTemporal(type) ? timeWriter(type, options, environment) : (value: Value) => internalText(value, type),
    )
    // Spark trims each value, but only its start before it decides on quotes.
    const cell = (value: Value, i: number): string => {
      if (value === null) return ''
      const text = writers[i](value).replace(/^[^!-\uffff]+/, '')
      const trimmed = text.replace(/(?<=[!-\uffff])[^!-\uffff]+$/, '')
      const needsQuotes =
        text === '' || text.includes(separator) || /["\r\n]/.test(text) || (i === 0 && text[0] === '#')
      return needsQuotes ? `"${trimmed.replace(/["\\]/g, '\\$&')}"` : trimmed
    }
    return strictCall(name, STRING, [row], (values: Value[]) => values.map(cell).join(separator))
  }),
  schema_of_csv: define([1, 2], ([text, given], environment, name) => {
    const line = constantOf<string>(text, STRING, environment)
    if (!line) throw invalid('schema_of_csv is given no text.', 'Give one line.')
    const cells = cellsOf(line, separatorOf(optionsOf(given, name, SEPARATORS)))
    return literal(
      STRING,
      typeToSql(structType(cells.map((each, i) => field(`_c${i}`, inferredType(each, environment))))),
    )
  }),
}
