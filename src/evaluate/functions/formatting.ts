/** `format_string` and `format_number`, which follow Java's Formatter and DecimalFormat. */
import { LakemergeError } from '../../../dsl/errors.js'
import { formatDecimal, formatDouble } from '../../../dsl/expression/number-text.js'
import { type DataType, INTEGER, isFloating, isIntegral, STRING, typeToSql, type Value } from '../../../dsl/types.js'
import { INTEGRAL_BITS } from '../../columns/cast/text.js'
import { layoutOf } from '../../columns/column.js'
import { type Rounding, rescale, splitDecimal } from '../../columns/decimal.js'
import type { Environment } from '../../run/run.js'
import type { Bound } from '../bound.js'
import { coerce, wrongType } from '../coerce.js'
import { listCall, memoizeLast, strictCall } from '../kernels.js'
import { asNumber } from './arithmetic.js'
import { type Definitions, define } from './definition.js'
import { internalText } from './json-write.js'
import { invalid } from './nested.js'
import { checkTextLength } from './strings.js'

/** One `%…` of a format. */
interface Specifier {
  readonly written: string
  /** Which argument it prints, from 0. */
  readonly position: number
  readonly flags: string
  readonly width: number
  readonly precision?: number
  readonly letter: string
}

const SPECIFIER = /(%(?:[1-9]\d*\$)?[-#+ 0,(<]*\d*(?:\.\d+)?.?)/s
/** By the letter, the flags that Java allows with it. */
const FLAGS: Readonly<Record<string, string>> = {
  s: '-',
  b: '-',
  d: '-+ 0,(',
  x: '-#0',
  o: '-#0',
  f: '-+ 0,(',
  e: '-+ 0(',
}
const MOST_PLACES = 340

function partsOf(format: string): (string | Specifier)[] {
  let [next, last] = [0, -1]
  return format.split(SPECIFIER).map((written, i) => {
    if (i % 2 === 0 || written === '%%' || written === '%n')
      return i % 2 === 0 ? written : written === '%n' ? '\n' : '%'
    const [, index, flags, width, precision, letter] = /^%(?:(\d+)\$)?([-#+ 0,(<]*)(\d*)(?:\.(\d+))?(.?)$/s.exec(
      written,
    ) as RegExpExecArray
    const allowed = /^[sSbBdxXofeE]$/.test(letter) ? `${FLAGS[letter.toLowerCase()]}<` : undefined
    const clashes = /(.).*\1|-.*0|0.*-|\+.* | .*\+/.test(flags) || (width === '' && /[-0]/.test(flags))
    if (
      allowed === undefined ||
      [...flags].some((flag) => !allowed.includes(flag)) ||
      clashes ||
      (precision && /[dxo]/i.test(letter)) ||
      Number(precision) > MOST_PLACES
    ) {
      throw new LakemergeError('UNSUPPORTED', `format_string cannot use ${JSON.stringify(written)}.`, {
        hint: 'It has %s, %d, %f, %e, %x, %o, %b, %n and %%, with flags, widths and precisions as in Java.',
      })
    }
    checkTextLength(Number(width))
    last = flags.includes('<') ? last : index === undefined ? next++ : Number(index) - 1
    return {
      written,
      position: last,
      flags,
      width: Number(width),
      precision: precision === undefined ? undefined : Number(precision),
      letter,
    }
  })
}

function grouped(digits: string): string {
  return digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','))
}

/** `size` is a number without a sign, as text. */
function withPlaces(size: string, places: number, rounding: Rounding): string {
  const { digits, scale } = splitDecimal(size) as { digits: string; scale: number }
  return formatDecimal(rescale(BigInt(digits), scale, places, rounding), places)
}

function withExponent(size: string, places: number): string {
  const { digits, scale } = splitDecimal(size) as { digits: string; scale: number }
  const rounded = withPlaces(`${digits || 0}e${1 - digits.length}`, places, 'half-up')
  const hasCarry = rounded.startsWith('10')
  const exponent = digits === '' ? 0 : digits.length - 1 - scale + Number(hasCarry)
  return `${hasCarry ? withPlaces('1', places, 'down') : rounded}e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`
}

const isBelowZero = (value: number | bigint): boolean => value < 0 || Object.is(value, -0)

function numberText(
  { written, flags, width, precision = 6, letter }: Specifier,
  value: number | bigint,
  type: DataType,
): string {
  const has = (flag: string): boolean => flags.includes(flag)
  const lower = letter.toLowerCase()
  if (!('fe'.includes(lower) ? isFloating(type) : isIntegral(type)))
    throw invalid(
      `${written} cannot print a ${typeToSql(type)}.`,
      'Use %d for whole numbers, %f for a DOUBLE, and %s for anything.',
    )
  const isNegative = isBelowZero(value) && !'xo'.includes(lower)
  const size = isFloating(type) ? formatDouble(Math.abs(value as number)) : String(isNegative ? -value : value)
  let [prefix, suffix] = isNegative ? (has('(') ? ['(', ')'] : ['-', '']) : [has('+') ? '+' : has(' ') ? ' ' : '', '']
  if (size === 'NaN' || size === 'Infinity') return size === 'NaN' ? size : prefix + size + suffix
  let digits = lower === 'd' ? size : lower === 'f' ? withPlaces(size, precision, 'half-up') : ''
  if (lower === 'e') digits = withExponent(size, precision)
  if ('xo'.includes(lower)) {
    digits = BigInt.asUintN(INTEGRAL_BITS[type.kind] as number, BigInt(value)).toString(lower === 'x' ? 16 : 8)
    prefix = has('#') ? (lower === 'x' ? '0x' : '0') : ''
  }
  return (
    prefix +
    (has(',') ? grouped(digits) : digits).padStart(has('0') ? width - prefix.length - suffix.length : 0, '0') +
    suffix
  )
}

function printed(specifier: Specifier, value: Value, type: DataType): string {
  const { flags, width, precision, letter } = specifier
  let text: string
  if (/b/i.test(letter)) text = String(value !== null && value !== false).slice(0, precision)
  else if (/s/i.test(letter) || value === null) text = internalText(value, type).slice(0, precision)
  else text = numberText(specifier, value as number | bigint, type)
  if (/[A-Z]/.test(letter)) text = text.toUpperCase()
  return flags.includes('-') ? text.padEnd(width) : text.padStart(width)
}

function bindFormatString([given, ...values]: readonly Bound[], environment: Environment, name: string): Bound {
  const format = coerce(given, STRING, environment)
  const partsFor = memoizeLast(partsOf)
  const known = format.kind === 'literal' && format.value !== null ? partsFor(format.value as string) : undefined
  const args = values.map((value, position) => {
    if (value.type.kind !== 'string' && layoutOf(value.type) !== 'fixed')
      throw wrongType(value, 'text, a number, a boolean or a time')
    // What only %s prints is used as text, and so as its file spells it.
    const isText = known?.every(
      (part) => typeof part === 'string' || part.position !== position || /s/i.test(part.letter),
    )
    return isText && (value.written || value.type.kind === 'string') ? coerce(value, STRING, environment) : value
  })
  return listCall(name, STRING, [format, ...args], ([text, ...row]) => {
    const print = (part: string | Specifier): string => {
      if (typeof part === 'string') return part
      if (part.position in row) return printed(part, row[part.position], args[part.position].type)
      throw invalid(
        `format_string has no argument for ${part.written}.`,
        'Give one for each, and write %% for a percent sign.',
      )
    }
    return text === null
      ? null
      : partsFor(text as string)
          .map(print)
          .join('')
  })
}

function formatNumber(value: number | bigint, type: DataType, places: number): Value {
  if (places < 0) return null
  if (Number.isNaN(value)) return 'NaN'
  const sign = isBelowZero(value) ? '-' : ''
  const size = sign ? -value : value
  if (size === Infinity) return `${sign}∞`
  let text = type.kind === 'decimal' ? formatDecimal(size as bigint, type.scale) : String(size)
  // Digits are dropped from the exact binary value, so 2.675 becomes 2.67.
  if (isFloating(type) && (splitDecimal(text)?.scale ?? 0) > places && size > 1e-30)
    text = (size as number).toFixed(100)
  return sign + grouped(withPlaces(text, Math.min(places, MOST_PLACES), 'half-even'))
}

export const FORMATTING: Definitions = {
  'format_string printf': define([1, Infinity], bindFormatString),
  format_number: define(2, ([written, places], environment, name) => {
    const operand = asNumber(written, environment)
    if (places.type.kind === 'string') throw wrongType(places, 'a number of places')
    return strictCall(
      name,
      STRING,
      [operand, coerce(places, INTEGER, environment)],
      (value: number | bigint, count: number) => formatNumber(value, operand.type, count),
    )
  }),
}
