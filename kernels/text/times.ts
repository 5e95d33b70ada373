/** Dates and timestamps, in ISO's form or with the year last. values.ts says what a reader does. */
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

/** Which dates with the year last are read. Those with points always have the day first. */
enum YearLast {
  None = 0,
  WithPoints = 1,
  DayFirst = 2,
  MonthFirst = 3,
}

const POINT: u32 = 46
const SLASH: u32 = 47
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
function daysOf(year: i32, month: i32, day: i32): i32 {
  if (year < 0 || u32(month - 1) >= 12 || day < 1 || (day > 28 && day > daysInMonth(year, month))) return NONE
  const years = u32(year + 400 - i32(month < 3))
  const months = u32(month + select<i32>(9, -3, month < 3))
  return i32(365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5) + day - 865_566
}

/** The one or two digits before `end`, or a number below zero. */
function oneOrTwo(at: usize, end: usize): i32 {
  return end > at + 1 ? pair(at) : byteAt(at) - ZERO < 10 ? i32(byteAt(at) - ZERO) : -1
}

function pastOneOrTwo(at: usize): usize {
  return at + 1 + usize(byteAt(at + 1) - ZERO < 10)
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

/**
 * Gives the row's byte of `valid`, and above its two bits the value's shape: whether it has a time of day, and whether
 * it shows the order of day and month, leaves it open, or does not depend on it.
 */
function putTime(start: usize, end: usize, type: TimeType, yearLast: YearLast, values: usize, row: usize): i32 {
  let at = start + 10
  let shape = 0
  let days = NONE
  if (byteAt(start + 4) === MINUS && byteAt(start + 7) === MINUS && at <= end) {
    days = daysOf(pair(start) * 100 + pair(start + 2), pair(start + 5), pair(start + 8))
  } else if (yearLast !== YearLast.None) {
    const firstEnd = pastOneOrTwo(start)
    const secondEnd = pastOneOrTwo(firstEnd + 1)
    const mark = byteAt(firstEnd)
    const isSwappable = (mark === SLASH || mark === MINUS) && yearLast !== YearLast.WithPoints
    at = secondEnd + 5
    if (at > end || byteAt(secondEnd) !== mark || !(isSwappable || mark === POINT)) return 0
    const first = oneOrTwo(start, firstEnd)
    const second = oneOrTwo(firstEnd + 1, secondEnd)
    const year = pair(secondEnd + 1) * 100 + pair(secondEnd + 3)
    days = isSwappable && yearLast === YearLast.MonthFirst ? daysOf(year, first, second) : daysOf(year, second, first)
    if (isSwappable && first !== second) shape = max(first, second) > 12 ? 2 : 4
  }
  if (days === NONE || (type === TimeType.Date && at < end)) return 0
  if (type === TimeType.Date) {
    store<i32>(values + 4 * row, days)
    return (shape << 2) | 1
  }
  let second = 0
  let micro = 0
  if (at < end) {
    const hourEnd = pastOneOrTwo(at + 1)
    const hour = oneOrTwo(at + 1, hourEnd)
    const minute = pair(hourEnd + 1)
    if ((byteAt(at) !== SPACE && byteAt(at) !== 84) || byteAt(hourEnd) !== COLON) return 0
    at = hourEnd + 3
    const hasSeconds = at < end && byteAt(at) === COLON
    if (hasSeconds) {
      second = pair(at + 1)
      at += 3
    }
    if (at > end || u32(hour) >= 24 || u32(minute) >= 60 || u32(second) >= 60) return 0
    second += hour * 3600 + minute * 60
    shape++
    if (hasSeconds && at < end && byteAt(at) === POINT) {
      const first = ++at
      for (; at < end && at < first + 6 && byteAt(at) - ZERO < 10; at++) micro = 10 * micro + i32(byteAt(at) - ZERO)
      if (at === first) return 0
      for (let place = at - first; place < 6; place++) micro *= 10
      while (at < end && at < first + 9 && byteAt(at) === ZERO) at++
    }
  }
  const offset = at === end ? 0 : type === TimeType.Local ? NONE : offsetAt(at, end - at)
  if (offset === NONE) return 0
  store<i64>(values + 8 * row, (i64(days) * 86_400 + second - offset) * 1_000_000 + micro)
  return (shape << 2) | (at === end && type === TimeType.InOtherZone ? 2 : 1)
}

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
  yearLast: YearLast,
  showsShapes: bool,
): i32 {
  let seen = showsShapes ? 0 : -1
  let shownCount = 0
  for (let row = 0, cell = cells; row < count; row++, cell += stride) {
    const start = load<u32>(cell)
    const end = load<u32>(cell, 4)
    if (isNull(start, end, isJson)) continue
    const isText = !isJson || isJsonString(text + start)
    const read = isText ? putTime(text + start, text + end, type, yearLast, values, row) : 0
    store<u8>(valid + row, read & 3)
    const shape = read === 0 ? 0 : 1 << (read >> 2)
    if ((seen & shape) === 0) setItem(shown, shownCount++, row)
    seen |= shape
  }
  return shownCount
}
