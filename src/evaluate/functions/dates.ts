/** Making, moving and subtracting dates and timestamps. */
import { LakemergeError } from '../../../dsl/errors.js'
import { TIME_UNITS } from '../../../dsl/expression/interval.js'
import {
  BOOLEAN,
  DATE,
  DOUBLE,
  INTEGER,
  isIntegral,
  isNumeric,
  LONG,
  STRING,
  TIMESTAMP,
  TIMESTAMP_NTZ,
} from '../../../dsl/types.js'
import { powerOfTen } from '../../columns/decimal.js'
import {
  addMonths,
  checkedDays,
  civilDate,
  civilTime,
  dayOfLocal,
  daysInMonth,
  floorDivide,
  localOf,
  MICROS_PER_DAY,
  toInstant,
  toLocal,
} from '../../columns/time/time.js'
import { literal } from '../bound.js'
import { castTo, coerce, wrongType } from '../coerce.js'
import { strictCall } from '../kernels.js'
import { unitNamed } from './date-parts.js'
import { type Definition, type Definitions, define, scalar, zoned } from './definition.js'
import { asTimestamp, checkedDate, checkedMicros, plusMonths, plusTime, zoneFor } from './intervals.js'

const UNITS: typeof TIME_UNITS = new Map([...TIME_UNITS, ['quarter', ['month', 3n]]])

function addingDays(sign: 1 | -1): Definition {
  return define(2, ([date, count], environment, name) => {
    if (count.type.kind === 'long' || (isNumeric(count.type) && !isIntegral(count.type))) throw wrongType(count, 'INT')
    const args = [coerce(date, DATE, environment), coerce(count, INTEGER, environment)]
    return strictCall(name, DATE, args, (days: number, by: number) => checkedDate(days + sign * by))
  })
}

const addUnits = define(3, ([word, count, written], environment, name) => {
  const [unit, size] = unitNamed(UNITS, word, environment)
  const operand = asTimestamp(written, environment)
  const zone = zoneFor(operand.type, environment)
  return strictCall(name, operand.type, [coerce(count, LONG, environment), operand], (by: bigint, micros: bigint) => {
    if (unit === 'month') return plusMonths(micros, Number(by * size), zone)
    return plusTime(micros, checkedMicros(by * size * (unit === 'day' ? MICROS_PER_DAY : 1n)), zone)
  })
})

/** Whole months between two local date-times. */
function wholeMonths(start: bigint, end: bigint): bigint {
  const position = (local: bigint): bigint => {
    const { year, month, day, days } = civilTime(local)
    return localOf((year * 12 + month) * 32 + day) + local - localOf(days)
  }
  return (position(end) - position(start)) / localOf(32)
}

const countUnits = define(3, ([word, ...times], environment, name) => {
  const [unit, size] = unitNamed(UNITS, word, environment)
  const args = times.map((time) => coerce(time, TIMESTAMP, environment))
  return strictCall(name, LONG, args, (from: bigint, to: bigint) => {
    const [start, end] = [toLocal(from, environment.timeZone), toLocal(to, environment.timeZone)]
    if (unit === 'month') return wholeMonths(start, end) / size
    return checkedMicros((end - start) / (unit === 'day' ? size * MICROS_PER_DAY : size))
  })
})

/** With three arguments, the first is a unit. */
function orByUnit(plain: Definition, byUnit: Definition): Definition {
  return define([2, 3], (args, environment, name) => (args.length === 2 ? plain : byUnit).bind(args, environment, name))
}

/** Spark's months_between: whole if both are the same day of the month or both the last. Else a day counts as 1/31. */
function monthsBetween(end: bigint, start: bigint, isRounded: boolean, zone: string): number {
  const [to, from] = [end, start].map((micros) => {
    const { year, month, day, days } = civilTime(toLocal(micros, zone))
    const seconds = Number((micros - toInstant(localOf(days), zone)) / 1_000_000n)
    return { months: year * 12 + month, day, seconds, isLast: day === daysInMonth(year, month) }
  })
  if (to.day === from.day || (to.isLast && from.isLast)) return to.months - from.months
  const months = to.months - from.months + ((to.day - from.day) * 86_400 + to.seconds - from.seconds) / (31 * 86_400)
  return isRounded ? Math.round(months * 1e8) / 1e8 + 0 : months
}

export function makeDate(year: number, month: number, day: number): number {
  const days = checkedDays(year, month, day)
  if (days !== undefined) return days
  throw new LakemergeError('INVALID_VALUE', `There is no date ${year}-${month}-${day}.`, {
    hint: 'Give the year, the month and the day.',
  })
}

function lastDay(days: number): number {
  const { year, month, day } = civilDate(days)
  return checkedDate(days - day + daysInMonth(year, month))
}

/** The product can be infinite, on which `BigInt()` would throw. */
function microsOf(seconds: number): bigint {
  const micros = Math.trunc(seconds * 1e6)
  return BigInt(Number.isFinite(micros) ? micros : seconds)
}

function fromEpoch(digits: number): Definition {
  return define(1, ([count], environment, name) => {
    if (digits === 6 && (count.type.kind === 'float' || count.type.kind === 'double')) {
      return strictCall(name, TIMESTAMP, [count], (seconds: number) =>
        Number.isFinite(seconds) ? checkedMicros(microsOf(seconds)) : null,
      )
    }
    if (digits === 6 && count.type.kind === 'decimal' && count.type.scale <= 6)
      return castTo(count, TIMESTAMP, environment)
    if (!isIntegral(count.type) && count.type.kind !== 'void') throw wrongType(count, 'a whole number')
    return strictCall(name, TIMESTAMP, [count], (value: number | bigint) =>
      checkedMicros(BigInt(value) * powerOfTen(digits)),
    )
  })
}

function sinceEpoch(digits: number): Definition {
  return scalar([TIMESTAMP], LONG, (micros: bigint) => floorDivide(micros, powerOfTen(digits)))
}

export const DATES: Definitions = {
  'current_timestamp now': define(0, (_, { now }) => literal(TIMESTAMP, now)),
  'current_date curdate': define(0, (_, { now, timeZone }) => literal(DATE, dayOfLocal(toLocal(now, timeZone)))),
  localtimestamp: define(0, (_, { now, timeZone }) => literal(TIMESTAMP_NTZ, toLocal(now, timeZone))),
  current_timezone: define(0, (_, { timeZone }) => literal(STRING, timeZone)),
  'date_add dateadd': orByUnit(addingDays(1), addUnits),
  date_sub: addingDays(-1),
  'datediff date_diff': orByUnit(
    scalar([DATE, DATE], INTEGER, (end: number, start: number) => checkedDate(end - start)),
    countUnits,
  ),
  timestampadd: addUnits,
  timestampdiff: countUnits,
  add_months: scalar([DATE, INTEGER], DATE, (days: number, months: number) => checkedDate(addMonths(days, months))),
  months_between: zoned(
    [TIMESTAMP, TIMESTAMP, BOOLEAN],
    DOUBLE,
    (zone) =>
      (end: bigint, start: bigint, isRounded = true) =>
        monthsBetween(end, start, isRounded, zone),
    2,
  ),
  last_day: scalar([DATE], DATE, lastDay),
  make_date: scalar([INTEGER, INTEGER, INTEGER], DATE, makeDate),
  unix_date: scalar([DATE], INTEGER, (days: number) => days),
  date_from_unix_date: scalar([INTEGER], DATE, (days: number) => days),
  timestamp_seconds: fromEpoch(6),
  timestamp_millis: fromEpoch(3),
  timestamp_micros: fromEpoch(0),
  unix_seconds: sinceEpoch(6),
  unix_millis: sinceEpoch(3),
  unix_micros: sinceEpoch(0),
  from_utc_timestamp: scalar([TIMESTAMP, STRING], TIMESTAMP, (micros: bigint, zone: string) =>
    checkedMicros(toLocal(micros, zone)),
  ),
  to_utc_timestamp: scalar([TIMESTAMP, STRING], TIMESTAMP, (micros: bigint, zone: string) =>
    checkedMicros(toInstant(micros, zone)),
  ),
}
