/** The rarer functions of numbers, and numbers from text in another base or by a format. */
import {
  BOOLEAN,
  DOUBLE,
  decimalType,
  INTEGER,
  isIntegral,
  LONG,
  MAX_PRECISION,
  STRING,
  type Value,
  VOID,
} from '../../../dsl/types.js'
import { describeValue } from '../../columns/convert/plain.js'
import { literal } from '../bound.js'
import { castTo, coerce, constantOf, wrongType } from '../coerce.js'
import { listCall, strictCall } from '../kernels.js'
import { overflow } from './arithmetic.js'
import { type Definition, type Definitions, define, scalar } from './definition.js'
import { invalid } from './nested.js'

/** Reads up to the first character that is no digit of the base. The result is unsigned, unless `to` is negative. */
function conv(written: string, from: number, to: number): Value {
  const text = written.replace(/^ +/, '')
  if (text === '' || [from, Math.abs(to)].some((base) => base < 2 || base > 36)) return null
  const isNegative = text[0] === '-'
  let size = 0n
  for (const character of text.slice(Number(isNegative))) {
    const digit = Number.parseInt(character, from)
    if (Number.isNaN(digit)) break
    size = size * BigInt(from) + BigInt(digit)
    if (size >= 2n ** 64n) throw overflow(`conv(${describeValue(written, STRING)}, ${from}, ${to})`, LONG)
  }
  const hasTopBit = size >= 2n ** 63n
  if (to > 0)
    return BigInt.asUintN(64, isNegative ? (hasTopBit ? -1n : -size) : size)
      .toString(to)
      .toUpperCase()
  return (isNegative || hasTopBit ? '-' : '') + (hasTopBit ? 2n ** 64n - size : size).toString(-to).toUpperCase()
}

/** A sign, a currency sign, groups of digits, a point with more digits, and the same signs after them. */
const NUMBER_FORMAT = /^(S|MI)?(\$)?([09]+(?:[,G][09]+)*)?(?:([.D])([09]*))?(S|MI|PR)?$/

/** `to_number`'s reader for a format such as `S$999,999.99`. It gives undefined for text that does not follow it. */
function numberReader(format: string): { precision: number; scale: number; read(text: string): bigint | undefined } {
  const [matched, before, dollar, whole = '', point, fraction = '', after] =
    NUMBER_FORMAT.exec(format.toUpperCase()) ?? []
  const groups = whole.split(/[,G]/).reverse()
  const precision = groups.join('').length + fraction.length
  if (matched === undefined || precision === 0 || precision > MAX_PRECISION || (before && before === after))
    throw invalid(
      `${describeValue(format, STRING)} is not a format of a number.`,
      "Write it as in '999,999.99', 'S$999' or '000MI'.",
    )
  const sign = (token: string | undefined): string => ({ S: '([+-]?)', MI: '(-?)', PR: '(>?)' })[token ?? ''] ?? '()'
  const digits = `${whole ? '([\\d,\\s]*)' : '()'}${point ? `(?:\\.${fraction ? '([\\d\\s]*)' : '()'})?` : '()'}`
  const pattern = new RegExp(
    `^${after === 'PR' ? '<?' : ''}${sign(before)}${dollar ? '\\$' : ''}${digits}${sign(after)}$`,
  )
  const read = (text: string): bigint | undefined => {
    const parts = pattern.exec(text)?.map((part = '') => part.replace(/\s/g, ''))
    if (parts === undefined || text.startsWith('<') !== text.endsWith('>')) return undefined
    const [, leading, wholeDigits, places, trailing] = parts
    const given = wholeDigits.split(',').reverse()
    // A group that begins with 0 needs all its digits.
    const fits = (group: string, i: number): boolean =>
      group[0] === '0' ? given[i]?.length === group.length : (given[i]?.length ?? 0) <= group.length
    if (given.length > groups.length || !groups.every(fits) || places.length > fraction.length || !/\d/.test(text))
      return undefined
    const size = BigInt(wholeDigits.replaceAll(',', '') + places.padEnd(fraction.length, '0'))
    return (leading === '-') === (trailing === '-' || trailing === '>') ? size : -size
  }
  return { precision, scale: fraction.length, read }
}

function toNumber(lenient: boolean): Definition {
  return define(2, ([text, given], environment, name) => {
    const operand = coerce(text, STRING, environment)
    const format = constantOf<string>(given, STRING, environment)
    if (format === null) return literal(decimalType(10, 0), null)
    const { precision, scale, read } = numberReader(format)
    return strictCall(name, decimalType(precision, scale), [operand], (value: string) => {
      const number = read(value)
      if (number !== undefined || lenient) return number ?? null
      const message = `The value ${describeValue(value, STRING)} does not follow the format ${describeValue(format, STRING)}.`
      throw invalid(message, 'Correct it, or use try_to_number to get NULL instead.')
    })
  })
}

function roundToEven(value: number): number {
  const rounded = Math.round(value)
  return Math.abs(value % 1) === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded
}

function factorial(count: number): Value {
  if (count < 0 || count > 20) return null
  return Array.from({ length: count }).reduce((product: bigint, _, i) => product * BigInt(i + 1), 1n)
}

const binaryDigits = (value: bigint): string => BigInt.asUintN(64, value).toString(2)
const ofDouble = (compute: (value: number) => number): Definition => scalar([DOUBLE], DOUBLE, compute)

export const NUMBERS: Definitions = {
  // By Spark's formulas, which overflow sooner than JavaScript's functions of the same names.
  acosh: ofDouble((x) => Math.log(x + Math.sqrt(x * x - 1))),
  asinh: ofDouble((x) => (x === -Infinity ? x : Math.log(x + Math.sqrt(x * x + 1)))),
  atanh: ofDouble((x) => 0.5 * (Math.log1p(x) - Math.log1p(-x))),
  cot: ofDouble((x) => 1 / Math.tan(x)),
  rint: ofDouble(roundToEven),
  hypot: scalar([DOUBLE, DOUBLE], DOUBLE, Math.hypot),
  factorial: scalar([INTEGER], LONG, factorial),
  bin: scalar([LONG], STRING, binaryDigits),
  bit_count: define(1, ([operand], environment, name) => {
    if (!isIntegral(operand.type) && !['boolean', 'void'].includes(operand.type.kind))
      throw wrongType(operand, 'a whole number')
    return strictCall(
      name,
      INTEGER,
      [castTo(operand, LONG, environment)],
      (value: bigint) => binaryDigits(value).replaceAll('0', '').length,
    )
  }),
  conv: scalar([STRING, INTEGER, INTEGER], STRING, conv),
  to_number: toNumber(false),
  try_to_number: toNumber(true),
  assert_true: define(
    [1, 2],
    ([test, message = literal(STRING, 'The condition of assert_true is not true.')], environment, name) =>
      listCall(
        name,
        VOID,
        [coerce(test, BOOLEAN, environment), coerce(message, STRING, environment)],
        ([passes, text]) => {
          if (passes) return null
          throw invalid(String(text), 'This is raised by assert_true.')
        },
      ),
  ),
}
