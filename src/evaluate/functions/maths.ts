/** Rounding and the usual functions of numbers. */
import { LakemergeError } from '../../../dsl/errors.js'
import {
  type DataType,
  DOUBLE,
  decimalType,
  INTEGER,
  isFloating,
  isIntegral,
  LONG,
  MAX_PRECISION,
  type Value,
} from '../../../dsl/types.js'
import { MAX_LONG } from '../../columns/cast/cast-value.js'
import { fitIntegral } from '../../columns/cast/text.js'
import { fixedColumn } from '../../columns/column.js'
import { describeValue } from '../../columns/convert/plain.js'
import { asDecimalType, fitsPrecision, type Rounding, rescale, splitDecimal } from '../../columns/decimal.js'
import type { Environment } from '../../run/run.js'
import { type Bound, type Kernel, literal } from '../bound.js'
import { castTo, coerce, constantOf, wrongType } from '../coerce.js'
import { call, strictCall } from '../kernels.js'
import { asNumber, overflow } from './arithmetic.js'
import { type Definition, type Definitions, define, scalar } from './definition.js'

/** More places than any double has, either side of the point. */
const MOST_PLACES = 400

function placesOf(bound: Bound | undefined, environment: Environment): number | null {
  const places = bound === undefined ? 0 : constantOf<number>(bound, INTEGER, environment)
  return places === null ? null : Math.max(-MOST_PLACES, Math.min(MOST_PLACES, places))
}

/** Rounds the digits that the number is printed with, as Spark does: 2.675 becomes 2.68. */
function roundFloating(value: number, places: number, rounding: Rounding): number {
  const parts = splitDecimal(String(value))
  if (parts === undefined) return value
  return Number(`${rescale(BigInt(`${parts.sign}0${parts.digits}`), parts.scale, places, rounding)}e${-places}`)
}

function rounded(name: string, operand: Bound, places: number | null, rounding: Rounding): Bound {
  const from = operand.type
  if (places === null) return literal(from, null)
  if (isFloating(from)) {
    return strictCall(name, from, [operand], (value: number) => roundFloating(value, places, rounding))
  }
  const { precision, scale } = asDecimalType(from)
  const kept = Math.max(0, Math.min(scale, places))
  const digits = places < 0 ? Math.max(precision - scale + 1, 1 - places) : precision - scale + 1 + kept
  const type = isIntegral(from) ? from : decimalType(Math.min(digits, MAX_PRECISION), kept)
  return strictCall(name, type, [operand], (value: number | bigint): Value => {
    const at = Math.min(scale, places)
    const result = rescale(rescale(BigInt(value), scale, at, rounding), at, kept)
    const fitted =
      type.kind !== 'decimal' ? fitIntegral(result, type) : fitsPrecision(result, type.precision) ? result : undefined
    if (fitted === undefined) throw overflow(`${name}(${describeValue(value, from)}, ${places})`, type)
    return fitted
  })
}

function toNearest(rounding: Rounding): Definition {
  return define([1, 2], ([operand, places], environment, name) =>
    rounded(name, asNumber(operand, environment), placesOf(places, environment), rounding),
  )
}

/** As Java's cast: NaN is 0, and what is too large is the nearest BIGINT. */
export function saturatedLong(value: number): bigint {
  if (Number.isNaN(value)) return 0n
  return value >= 2 ** 63 ? MAX_LONG : BigInt(Math.max(value, -(2 ** 63)))
}

/** Spark rounds to a number of places only in decimals, and takes floating-point numbers as these. */
const FLOATING_AS_DECIMAL: Partial<Record<DataType['kind'], DataType>> = {
  float: decimalType(14, 7),
  double: decimalType(30, 15),
}

function toWhole(rounding: 'floor' | 'ceiling'): Definition {
  return define([1, 2], ([written, places], environment, name) => {
    const operand = asNumber(written, environment)
    const { type } = operand
    if (places !== undefined) {
      const exact = FLOATING_AS_DECIMAL[type.kind] ?? asDecimalType(type)
      return rounded(name, castTo(operand, exact, environment), placesOf(places, environment), rounding)
    }
    if (type.kind === 'decimal') return type.scale === 0 ? operand : rounded(name, operand, 0, rounding)
    if (isIntegral(type)) return castTo(operand, LONG, environment)
    return strictCall(name, LONG, [operand], (value: number) =>
      saturatedLong(rounding === 'floor' ? Math.floor(value) : Math.ceil(value)),
    )
  })
}

function ofDouble(compute: (value: number) => number | null): Definition {
  return scalar([DOUBLE], DOUBLE, compute)
}

function logarithm(compute: (value: number) => number, above = 0): Definition {
  return ofDouble((value) => (value <= above ? null : compute(value)))
}

function shift(move: (value: bigint, by: bigint, bits: number) => bigint): Definition {
  return define(2, ([written, by], environment, name) => {
    if (!isIntegral(written.type)) throw wrongType(written, 'a whole number')
    const [type, bits] = written.type.kind === 'long' ? [LONG, 64] : [INTEGER, 32]
    const args = [castTo(written, type, environment), coerce(by, INTEGER, environment)]
    return strictCall(name, type, args, (value: number | bigint, count: number) => {
      return fitIntegral(BigInt.asIntN(bits, move(BigInt(value), BigInt(count & (bits - 1)), bits)), type) as Value
    })
  })
}

const random: Kernel = ({ length }) => fixedColumn(DOUBLE, Float64Array.from({ length }, Math.random))

const SAME_IN_JS = [
  'sqrt',
  'cbrt',
  'exp',
  'expm1',
  'sin',
  'cos',
  'tan',
  'asin',
  'acos',
  'atan',
  'sinh',
  'cosh',
  'tanh',
] as const

export const MATHS: Definitions = {
  round: toNearest('half-up'),
  bround: toNearest('half-even'),
  floor: toWhole('floor'),
  'ceil ceiling': toWhole('ceiling'),
  ...Object.fromEntries(SAME_IN_JS.map((name) => [name, ofDouble(Math[name])])),
  'sign signum': ofDouble(Math.sign),
  degrees: ofDouble((value) => value * (180 / Math.PI)),
  radians: ofDouble((value) => value * (Math.PI / 180)),
  ln: logarithm(Math.log),
  log10: logarithm(Math.log10),
  log2: logarithm((value) => Math.log(value) / Math.LN2),
  log1p: logarithm(Math.log1p, -1),
  log: scalar(
    [DOUBLE, DOUBLE],
    DOUBLE,
    (first: number, second?: number) => {
      if (first <= 0 || (second !== undefined && second <= 0)) return null
      return second === undefined ? Math.log(first) : Math.log(second) / Math.log(first)
    },
    1,
  ),
  'pow power': scalar([DOUBLE, DOUBLE], DOUBLE, Math.pow),
  atan2: scalar([DOUBLE, DOUBLE], DOUBLE, (y: number, x: number) => Math.atan2(y + 0, x + 0)),
  pi: define(0, () => literal(DOUBLE, Math.PI)),
  e: define(0, () => literal(DOUBLE, Math.E)),
  shiftleft: shift((value, by) => value << by),
  shiftright: shift((value, by) => value >> by),
  shiftrightunsigned: shift((value, by, bits) => BigInt.asUintN(bits, value) >> by),
  'rand random': define([0, 1], (args, _, name) => {
    if (args.length === 0) return call(name, DOUBLE, [], random, { neverFails: true, isRandom: true })
    throw new LakemergeError('UNSUPPORTED', `${name} takes no seed here.`, {
      hint: 'For a number that repeats, hash the key, as in pmod(xxhash64(id), 100).',
    })
  }),
}
