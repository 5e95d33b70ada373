/**
 * The commonest spellings of numbers and times, read straight from bytes, for rows that come from Postgres. Whatever a
 * scanner declines is parsed as a string, which gives the same value for all that a scanner accepts.
 */
import { daysInMonth, daysOf } from '../../columns/time/time.js'
import { DOUBLE_DIGITS } from './numbers.js'

const ZERO = 48
const MINUS = 45
const COLON = 58
const MOST_DIGITS = 18
export const POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`))

/** Holds the last number that it scanned. */
export class NumberScanner {
  negative = false
  /** The digits as a whole number are `high + low`. `high` is 0 unless they are too many for a double. */
  high = 0
  low = 0
  /** Digits after the decimal mark. */
  scale = 0

  /** Accepts a minus, digits, and a fraction after `mark`. */
  scan(bytes: Uint8Array, start: number, end: number, mark: number): boolean {
    this.negative = bytes[start] === MINUS
    const first = this.negative ? start + 1 : start
    let markAt = end
    let value = 0
    for (let at = first; at < end; at++) {
      const digit = bytes[at] - ZERO
      if (digit >= 0 && digit <= 9) value = value * 10 + digit
      else if (bytes[at] === mark && markAt === end && at + 1 < end) markAt = at
      else return false
    }
    this.scale = markAt === end ? 0 : end - markAt - 1
    this.high = 0
    this.low = value
    if (markAt === first || this.scale >= POWERS.length || value >= POWERS[MOST_DIGITS]) return false
    if (value >= POWERS[DOUBLE_DIGITS]) this.#split(bytes, first, end, markAt)
    return true
  }

  /** The nearest double; NaN unless that surely prints as these digits again. */
  toDouble(): number {
    const value = this.high === 0 ? this.low / POWERS[this.scale] : divideExactly(this.high, this.low, this.scale)
    return this.negative ? -value : value
  }

  /** Nine digits times 10^9 are exact in a double, as 2^9 of that factor only moves the exponent. */
  #split(bytes: Uint8Array, first: number, end: number, markAt: number): void {
    const lowStart = end - 9 - (markAt < end && markAt >= end - 9 ? 1 : 0)
    let high = 0
    let low = 0
    for (let at = first; at < lowStart; at++) if (at !== markAt) high = high * 10 + (bytes[at] - ZERO)
    for (let at = lowStart; at < end; at++) if (at !== markAt) low = low * 10 + (bytes[at] - ZERO)
    this.high = high * 1e9
    this.low = low
  }
}

function upperHalf(value: number): number {
  const spread = value * 134_217_729
  return spread - (spread - value)
}

/** Divides in twice a double's precision (Dekker's exact product), so that the remainder is known. */
function divideExactly(high: number, low: number, scale: number): number {
  const power = POWERS[scale]
  const sum = high + low
  const guess = sum / power
  const product = guess * power
  const guessTop = upperHalf(guess)
  const powerTop = upperHalf(power)
  const guessRest = guess - guessTop
  const powerRest = power - powerTop
  const lost = guessTop * powerTop - product + guessTop * powerRest + guessRest * powerTop + guessRest * powerRest
  const remainder = sum - product - lost + (low - (sum - high))
  const step = remainder / power
  const value = guess + step * 1.000001
  const isSure = value === guess + step * 0.999999 && Math.abs(remainder - (value - guess) * power) < 0.499999
  return isSure ? value : Number.NaN
}

/** The two digits at `at`, or a number far below zero. */
function pair(bytes: Uint8Array, at: number): number {
  const tens = bytes[at] - ZERO
  const ones = bytes[at + 1] - ZERO
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : -100_000
}

/** Holds the last ISO date or timestamp that it scanned. */
export class TimeScanner {
  days = 0
  second = 0
  micro = 0
  /** Seconds east of UTC. */
  offset = 0

  scan(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start < 10 || bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return false
    const year = pair(bytes, start) * 100 + pair(bytes, start + 2)
    const month = pair(bytes, start + 5)
    const day = pair(bytes, start + 8)
    if (year < 0 || month < 1 || month > 12 || day < 1 || (day > 28 && day > daysInMonth(year, month))) return false
    this.days = daysOf(year, month, day)
    this.second = this.micro = this.offset = 0
    return end - start === 10 || this.#scanClock(bytes, start + 10, end)
  }

  #scanClock(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start < 9 || (bytes[start] !== 32 && bytes[start] !== 84)) return false
    if (bytes[start + 3] !== COLON || bytes[start + 6] !== COLON) return false
    const hour = pair(bytes, start + 1)
    const minute = pair(bytes, start + 4)
    const second = pair(bytes, start + 7)
    if ((hour | minute | second) < 0 || hour > 23 || minute > 59 || second > 59) return false
    this.second = hour * 3600 + minute * 60 + second
    let at = start + 9
    if (at < end && bytes[at] === 46) {
      const first = ++at
      let micro = 0
      for (; at < end && at < first + 9 && bytes[at] >= ZERO && bytes[at] <= 57; at++) {
        if (at < first + 6) micro = micro * 10 + (bytes[at] - ZERO)
        else if (bytes[at] !== ZERO) return false
      }
      if (at === first) return false
      this.micro = at < first + 6 ? micro * POWERS[first + 6 - at] : micro
    }
    return at === end || this.#scanOffset(bytes, at, end)
  }

  #scanOffset(bytes: Uint8Array, start: number, end: number): boolean {
    const size = end - start
    if (size === 1) return bytes[start] === 90
    if (bytes[start] !== 43 && bytes[start] !== MINUS) return false
    if (size !== 3 && size !== 5 && (size !== 6 || bytes[start + 3] !== COLON)) return false
    const hours = pair(bytes, start + 1)
    const minutes = size === 3 ? 0 : pair(bytes, end - 2)
    this.offset = (hours * 3600 + minutes * 60) * (bytes[start] === MINUS ? -1 : 1)
    return (hours | minutes) >= 0 && hours < 18 && minutes < 60
  }
}
