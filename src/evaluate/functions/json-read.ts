/** `from_json` and `schema_of_json`. A value that does not fit its type makes its field null, and the others are kept. */
import {
  arrayType,
  BOOLEAN,
  type DataType,
  DOUBLE,
  decimalType,
  field,
  isIntegral,
  isNumeric,
  isTemporal,
  LONG,
  MAX_PRECISION,
  STRING,
  structType,
  typeToSql,
  type Value,
  VOID,
} from '../../../dsl/types.js'
import { commonType } from '../../columns/cast/cast.js'
import { fitIntegral } from '../../columns/cast/text.js'
import { describeValue } from '../../columns/convert/plain.js'
import { parseDecimal } from '../../columns/decimal.js'
import { compareValues } from '../../columns/keys/compare.js'
import type { Environment } from '../../run/run.js'
import { type JsonNode, NOT_FINITE, parseJson } from './json-text.js'
import { invalid } from './nested.js'
import { type FormatOptions, timeReader } from './text-formats.js'

/** Undefined if the value does not fit. */
type Reader = (json: JsonNode) => Value | undefined

const isObject = ({ text }: JsonNode): boolean => text[0] === '{'
const isArray = ({ text }: JsonNode): boolean => text[0] === '['

function wholeOf({ numeral }: JsonNode): bigint | undefined {
  return numeral !== undefined && /^-?\d+$/.test(numeral) ? BigInt(numeral) : undefined
}

function scalarReader(type: DataType, options: FormatOptions, environment: Environment): Reader {
  if (isTemporal(type)) {
    const read = timeReader(type, options, environment)
    return (json) => {
      const seconds = type.kind === 'timestamp' ? wholeOf(json) : undefined
      if (seconds !== undefined) return fitIntegral(seconds * 1_000_000n, LONG)
      if (json.string === undefined) return undefined
      // Spark 1.5 wrote a date as its number of days, and later versions still read that.
      const isDayCount = type.kind === 'date' && options.dateFormat === undefined && /^[+-]?\d{1,9}$/.test(json.string)
      return read(json.string) ?? (isDayCount ? Number(json.string) : undefined)
    }
  }
  return (json) => {
    const { text, string, numeral } = json
    const whole = isIntegral(type) ? wholeOf(json) : undefined
    if (whole !== undefined) return fitIntegral(whole, type)
    switch (type.kind) {
      case 'string':
        return string ?? text
      case 'boolean':
        return text === 'true' || (text === 'false' ? false : undefined)
      case 'decimal':
        return parseDecimal(numeral ?? string?.replaceAll(',', '') ?? '', type)
      case 'binary':
        return string !== undefined && /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/.test(string)
          ? Buffer.from(string, 'base64')
          : undefined
      case 'float':
      case 'double': {
        const written = numeral ?? (NOT_FINITE.test(string ?? '') ? string : undefined)
        const number = Number(written?.replace('INF', 'Infinity'))
        return written === undefined ? undefined : type.kind === 'float' ? Math.fround(number) : number
      }
      default:
        return undefined
    }
  }
}

export function jsonReader(
  root: DataType,
  options: FormatOptions,
  environment: Environment,
  failsFast: boolean,
): (text: string) => Value {
  const readerOf = (type: DataType): Reader => {
    const read = presentReader(type)
    return (json) => (json.text === 'null' ? null : read(json))
  }
  const allOf = (values: (Value | undefined)[]): Value | undefined =>
    values.includes(undefined) ? undefined : (values as Value[])
  function presentReader(type: DataType): Reader {
    if (type.kind === 'array') {
      const read = readerOf(type.element)
      return (json) => (isArray(json) ? allOf(json.members?.map(([, item]) => read(item)) ?? []) : undefined)
    }
    if (type.kind === 'map') {
      const read = readerOf(type.value)
      return (json) =>
        isObject(json) ? allOf(json.members?.map(([key, item]) => allOf([key, read(item)])) ?? []) : undefined
    }
    if (type.kind !== 'struct') return scalarReader(type, options, environment)
    const fields = new Map(type.fields.map((each, position) => [each.name, { position, read: readerOf(each.type) }]))
    return (json) => {
      if (!isObject(json)) return undefined
      const parts: Value[] = type.fields.map(() => null)
      for (const [name, member] of json.members ?? []) {
        const wanted = fields.get(name as string)
        const value = wanted?.read(member)
        if (wanted !== undefined && value !== undefined) parts[wanted.position] = value
        else if (wanted !== undefined && failsFast) return undefined
      }
      return parts
    }
  }
  const read = presentReader(root)
  const takesOne = root.kind === 'array' && root.element.kind === 'struct'
  return (text) => {
    if (/^[ \t\r\n]*$/.test(text)) return null
    const json = parseJson(text, 'from_json')
    const value = json && read(takesOne && isObject(json) ? { text: '[', members: [[0, json]] } : json)
    if (value !== undefined) return value
    if (!failsFast) return root.kind === 'struct' ? root.fields.map(() => null) : null
    throw invalid(
      `The text ${describeValue(text, STRING)} is not JSON of the type ${typeToSql(root)}.`,
      'Without the mode FAILFAST, what does not fit is null.',
    )
  }
}

function typeOf(json: JsonNode): DataType {
  const members = json.members ?? []
  if (isArray(json)) return arrayType(members.map(([, item]) => typeOf(item)).reduce(merged, VOID))
  if (isObject(json))
    return members
      .map(([name, item]): DataType => structType([field(name as string, typeOf(item))]))
      .reduce(merged, structType([]))
  if (json.numeral === undefined) return json.string ? STRING : /^[tf]/.test(json.text) ? BOOLEAN : VOID
  const whole = wholeOf(json)
  const digits = json.numeral.replace('-', '').length
  if (whole === undefined || digits > MAX_PRECISION) return DOUBLE
  return fitIntegral(whole, LONG) === undefined ? decimalType(digits, 0) : LONG
}

function merged(left: DataType, right: DataType): DataType {
  if (left.kind === 'array' && right.kind === 'array') return arrayType(merged(left.element, right.element))
  if (left.kind === 'struct' && right.kind === 'struct') {
    const types = new Map(left.fields.map(({ name, type }) => [name, type]))
    for (const { name, type } of right.fields) types.set(name, merged(types.get(name) ?? VOID, type))
    return structType([...types].sort(([a], [b]) => compareValues(a, b)).map(([name, type]) => field(name, type)))
  }
  if (left.kind === 'void' || right.kind === 'void') return left.kind === 'void' ? right : left
  return (
    (left.kind === right.kind || (isNumeric(left) && isNumeric(right)) ? commonType(left, right) : undefined) ?? STRING
  )
}

/** Null is text, and an object without fields is dropped. */
function settled(type: DataType): DataType | undefined {
  if (type.kind === 'array') {
    const element = settled(type.element)
    return element && arrayType(element)
  }
  if (type.kind !== 'struct') return type.kind === 'void' ? STRING : type
  const fields = type.fields.flatMap(({ name, type: part }) =>
    [settled(part) ?? []].flat().map((each) => field(name, each)),
  )
  return fields.length > 0 ? structType(fields) : undefined
}

export function inferredType(json: JsonNode): DataType {
  return settled(typeOf(json)) ?? (isArray(json) ? arrayType(structType([])) : structType([]))
}
