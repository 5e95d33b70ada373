/** ISO dates and timestamps. values.ts says what a reader does. */
import { setItem } from '../memory'
import { byteAt, MINUS, SPACE, ZERO } from './bytes'
import { isJsonString, isNull } from './values'

enum TimeType {
  Date = 0,
  /** An offset is declined. */
  Local = 1,
  InUtc = 2,
  /** A value without an offset gets a 2 in `valid`, and the caller moves it from its zone. */
  InOtherZone = 3,
}

const COLON: u32 = 58
const NONE: i32 = -100_000_000

/** The two digits at `at`, or a number far below zero. */
function pair(at: usize): i32 {
  const tens = byteAt(at) - ZERO
  const ones = byteAt(at + 1) - ZERO
  return select<i32>(i32(tens * 10 + ones), -100_000, max(tens, ones) < 10)
}

function daysInMonth(year: i32, month: i32): i32 {
  if (month !== 2) return 30 + ((month + (month >> 3)) & 1)
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28
}

/** Since 1970, or `NONE`. Years are counted from March, 400 before the year 0, so that a leap day ends its year. */
function daysAt(at: usize): i32 {
  const year = pair(at) * 100 + pair(at + 2)
  const month = pair(at + 5)
  const day = pair(at + 8)
  if (byteAt(at + 4) !== MINUS || byteAt(at + 7) !== MINUS || year < 0 || u32(month - 1) >= 12 || day < 1) return NONE
  if (day > 28 && day > daysInMonth(year, month)) return NONE
  const years = u32(year + 400 - i32(month < 3))
  const months = u32(month + select<i32>(9, -3, month < 3))
  return i32(365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5) + day - 865_566
}

/** The second of the day in ` 10:30:00` or `T10:30:00`, or `NONE`. */
function secondAt(at: usize): i32 {
  const hour = pair(at + 1)
  const minute = pair(at + 4)
  const second = pair(at + 7)
  if ((byteAt(at) !== SPACE && byteAt(at) !== 84) || byteAt(at + 3) !== COLON || byteAt(at + 6) !== COLON) return NONE
  return u32(hour) < 24 && u32(minute) < 60 && u32(second) < 60 ? hour * 3600 + minute * 60 + second : NONE
}

/** Seconds east of UTC in `Z`, `+01`, `+0100` or `+01:00`, or `NONE`. */
function offsetAt(at: usize, size: usize): i32 {
  if (size === 1) return byteAt(at) === 90 ? 0 : NONE
  if (byteAt(at) !== 43 && byteAt(at) !== MINUS) return NONE
  if (size !== 3 && size !== 5 && (size !== 6 || byteAt(at + 3) !== COLON)) return NONE
  const hours = pair(at + 1)
  const minutes = size === 3 ? 0 : pair(at + size - 2)
  if (u32(hours) >= 18 || u32(minutes) >= 60) return NONE
  return (hours * 3600 + minutes * 60) * (byteAt(at) === MINUS ? -1 : 1)
}

/** Gives the row's byte of `valid`. */
function putTime(start: usize, end: usize, type: TimeType, values: usize, row: usize): i32 {
  const days = end - start < 10 ? NONE : daysAt(start)
  let at = start + 10
  if (days === NONE || (type === TimeType.Date && at < end)) return 0
  if (type === TimeType.Date) {
    store<i32>(values + 4 * row, days)
    return 1
  }
  let second = 0
  let micro = 0
  if (at < end) {
    second = end - at < 9 ? NONE : secondAt(at)
    if (second === NONE) return 0
    at += 9
  }
  if (at < end && byteAt(at) === 46) {
    const first = ++at
    for (; at < end && at < first + 6 && byteAt(at) - ZERO < 10; at++) micro = 10 * micro + i32(byteAt(at) - ZERO)
    if (at === first) return 0
    for (let place = at - first; place < 6; place++) micro *= 10
    while (at < end && at < first + 9 && byteAt(at) === ZERO) at++
  }
  const offset = at === end ? 0 : type === TimeType.Local ? NONE : offsetAt(at, end - at)
  if (offset === NONE) return 0
  store<i64>(values + 8 * row, (i64(days) * 86_400 + second - offset) * 1_000_000 + micro)
  return at === end && type === TimeType.InOtherZone ? 2 : 1
}

/** There are two shapes: with a time of day, and without. */
export function readTimes(
  text: usize,
  cells: usize,
  stride: usize,
  count: i32,
  isJson: bool,
  values: usize,
  valid: usize,
  shown: usize,
  type: TimeType,
  showsShapes: bool,
): i32 {
  let seen = showsShapes ? 0 : 3
  let shownCount = 0
  for (let row = 0, cell = cells; row < count; row++, cell += stride) {
    const start = load<u32>(cell)
    const end = load<u32>(cell, 4)
    if (isNull(start, end, isJson)) continue
    const validity = isJson && !isJsonString(text + start) ? 0 : putTime(text + start, text + end, type, values, row)
    store<u8>(valid + row, validity)
    const shape = validity === 0 ? 0 : end - start > 10 ? 2 : 1
    if ((seen & shape) === 0) setItem(shown, shownCount++, row)
    seen |= shape
  }
  return shownCount
}
