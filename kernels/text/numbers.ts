/** Numbers of a minus, digits, and a fraction after the decimal mark. values.ts says what a reader does. */
import { setItem } from '../memory'
import { byteAt, MINUS, ZERO } from './bytes'
import { isJsonString, isNull } from './values'

enum NumberType {
  Integer = 0,
  Floating = 1,
  Decimal = 2,
}

const MOST_SCALE: u32 = 22
/** A double holds any number below this. */
const SHORT: u64 = 1_000_000_000_000_000
const LONG: u64 = 1_000_000_000_000_000_000
const POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
  1e21, 1e22,
])
/** A shape is the number of digits before the mark and after it, and whether the first is 0. */
const SHAPES = 20 * 32 * 2
const SEEN = memory.data(SHAPES)

function power(exponent: u32): f64 {
  return load<f64>(POWERS + 8 * exponent)
}

function upperHalf(value: f64): f64 {
  const spread = value * 134_217_729
  return spread - (spread - value)
}

/**
 * The nearest double, or NaN unless that surely prints as these digits again. Divides in twice a double's precision
 * (Dekker's exact product), so that the remainder is known.
 */
function divideExactly(digits: u64, scale: u32): f64 {
  if (digits >= LONG) return f64.NaN
  const divisor = power(scale)
  const rounded = f64(i64(digits))
  const guess = rounded / divisor
  const product = guess * divisor
  const guessTop = upperHalf(guess)
  const divisorTop = upperHalf(divisor)
  const guessRest = guess - guessTop
  const divisorRest = divisor - divisorTop
  const lost =
    guessTop * divisorTop - product + guessTop * divisorRest + guessRest * divisorTop + guessRest * divisorRest
  const remainder = rounded - product - lost + f64(i64(digits) - i64(rounded))
  const step = remainder / divisor
  const value = guess + step * 1.000001
  const isSure = value === guess + step * 0.999999 && abs(remainder - (value - guess) * divisor) < 0.499999
  return isSure ? value : f64.NaN
}

/** Stores `digits` times ten to the power of `shift` in 128 bits, unless that has more digits than `precision`. */
function putDecimal(to: usize, digits: u64, isNegative: bool, shift: i32, precision: i32): bool {
  if (shift < 0 || shift > 19 || shift > precision) return false
  if (precision - shift < 19 && digits >= u64(power(precision - shift))) return false
  const factor = u64(power(shift))
  const lows = (digits & 0xffffffff) * (factor & 0xffffffff)
  const middle = (digits >> 32) * (factor & 0xffffffff) + (lows >> 32)
  const otherMiddle = (digits & 0xffffffff) * (factor >> 32) + (middle & 0xffffffff)
  const high = (digits >> 32) * (factor >> 32) + (middle >> 32) + (otherMiddle >> 32)
  const low = digits * factor
  store<u64>(to, isNegative ? 0 - low : low)
  store<u64>(to, isNegative ? ~high + u64(low === 0) : high, 8)
  return true
}

/**
 * A value takes `width` bytes. `showsLongNumbers` also shows each whole number that a double may not hold, and
 * `declinesZeros` declines 007.
 */
export function readNumbers(
  text: usize,
  cells: usize,
  stride: usize,
  count: i32,
  isJson: bool,
  values: usize,
  valid: usize,
  shown: usize,
  type: NumberType,
  width: usize,
  precision: i32,
  typeScale: i32,
  mark: u32,
  declinesZeros: bool,
  showsShapes: bool,
  showsLongNumbers: bool,
): i32 {
  memory.fill(SEEN, u8(!showsShapes), SHAPES)
  const bound = u64(1) << (8 * u64(width) - 1)
  let shownCount = 0
  for (let row = 0, cell = cells, to = values; row < count; row++, cell += stride, to += width) {
    if (isNull(load<u32>(cell), load<u32>(cell, 4), isJson)) continue
    const start = text + load<u32>(cell)
    const end = text + load<u32>(cell, 4)
    const isNegative = byteAt(start) === MINUS
    const first = start + usize(isNegative)
    let at = first
    let digits: u64 = 0
    for (; at < end && byteAt(at) - ZERO < 10; at++) digits = 10 * digits + (byteAt(at) - ZERO)
    const whole = u32(at - first)
    let scale: u32 = 0
    if (at + 1 < end && byteAt(at) === mark) {
      scale = u32(end - ++at)
      for (; at < end && byteAt(at) - ZERO < 10 && digits < LONG / 10; at++) digits = 10 * digits + (byteAt(at) - ZERO)
    }
    const isZeroFirst = byteAt(first) === ZERO
    let fits = at === end && whole - 1 < 19 && scale <= MOST_SCALE
    // Beyond 18 places, zeros at the end do not count towards an inferred scale, so the shape would not tell it.
    if (scale > 18 && byteAt(end - 1) === ZERO) fits = false
    if ((declinesZeros && isZeroFirst && whole > 1) || (isJson && isJsonString(start))) fits = false
    let isShown = false
    if (fits && type === NumberType.Integer) {
      fits = scale === 0 && digits < bound
      // Where a value is narrower than the word, the next row's zeros must stay.
      if (fits) store<u64>(to, (isNegative ? 0 - digits : digits) & (2 * bound - 1))
      isShown = showsLongNumbers && digits >= SHORT && Number.isNaN(divideExactly(digits, 0))
    } else if (fits && type === NumberType.Floating) {
      const value = digits < SHORT ? f64(i64(digits)) / power(scale) : divideExactly(digits, scale)
      fits = width === 4 ? digits < 1_000_000 : !Number.isNaN(value)
      if (fits && width === 4) store<f32>(to, f32(isNegative ? -value : value))
      else if (fits) store<f64>(to, isNegative ? -value : value)
    } else if (fits) fits = putDecimal(to, digits, isNegative, typeScale - i32(scale), precision)
    if (fits) {
      store<u8>(valid + row, 1)
      const shape = SEEN + (whole * 32 + scale) * 2 + usize(isZeroFirst)
      if (byteAt(shape) !== 0 && !isShown) continue
      store<u8>(shape, 1)
    }
    setItem(shown, shownCount++, row)
  }
  return shownCount
}
