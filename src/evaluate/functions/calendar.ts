/** Building timestamps from their parts, and series of numbers and times. */
import { LakemergeError } from '../../../dsl/errors.js'
import {
  arrayType,
  DATE,
  type DataType,
  decimalType,
  INTEGER,
  isIntegral,
  isTemporal,
  STRING,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  type Value,
} from '../../../dsl/types.js'
import {
  addMonths,
  dayOfLocal,
  localOf,
  MICROS_PER_DAY,
  MICROS_PER_SECOND,
  toInstant,
  weekdayOf,
} from '../../columns/time/time.js'
import type { Environment } from '../../run/run.js'
import type { Bound } from '../bound.js'
import { coerce, mismatch, unify, wrongType } from '../coerce.js'
import { strictCall } from '../kernels.js'
import { checkArrayLength } from './arrays.js'
import { makeDate } from './dates.js'
import { type Definition, type Definitions, define, scalar, zoned } from './definition.js'
import { asTimestamp, checkedDate, checkedMicros, plusMonths, plusTime, zoneFor } from './intervals.js'
import { invalid } from './nested.js'

const MINUTE = 60n * MICROS_PER_SECOND

function making(type: DataType, lenient = false): Definition {
  const parameters = [
    INTEGER,
    INTEGER,
    INTEGER,
    INTEGER,
    INTEGER,
    decimalType(16, 6),
    ...(type === TIMESTAMP ? [STRING] : []),
  ]
  const computeIn =
    (timeZone: string) =>
    (
      year: number,
      month: number,
      day: number,
      hour: number,
      minute: number,
      micros: bigint,
      zone = timeZone,
    ): Value => {
      try {
        // A leap second, 60 without a fraction, begins the next minute.
        if (hour < 0 || hour > 23 || minute < 0 || minute > 59 || micros < 0n || micros > MINUTE)
          throw invalid(
            `There is no time ${hour}:${minute}:${Number(micros) / 1e6}.`,
            'Give the hour, the minute and the second.',
          )
        const local = localOf(makeDate(year, month, day), hour * 3600 + minute * 60) + micros
        return checkedMicros(type === TIMESTAMP ? toInstant(checkedMicros(local), zone) : local)
      } catch (error) {
        if (lenient && error instanceof LakemergeError) return null
        throw error
      }
    }
  return zoned(parameters, type, computeIn, 6)
}

const WEEKDAYS = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday']

function nextDay(days: number, name: string): number {
  const wanted = WEEKDAYS.findIndex((each) => [each, each.slice(0, 2), each.slice(0, 3)].includes(name.toLowerCase()))
  if (wanted < 0) throw invalid(`There is no weekday ${JSON.stringify(name)}.`, "Write 'MO', 'Mon' or 'Monday'.")
  return checkedDate(days + 1 + ((wanted - weekdayOf(days) + 6) % 7))
}

/** `time + make_interval(years, months, weeks, days, hours, minutes, seconds)`, which the binder hands over as one call. */
function shifting(sign: 1 | -1): Definition {
  return define([1, 8], ([written, ...parts], environment, name) => {
    if (!isTemporal(written.type)) throw wrongType(written, 'a date or a timestamp beside this INTERVAL')
    const time = written.type.kind === 'date' ? written : asTimestamp(written, environment)
    const zone = zoneFor(time.type, environment)
    const amounts = parts.map((part, i) => coerce(part, i < 6 ? INTEGER : decimalType(18, 6), environment))
    return strictCall(
      name,
      time.type,
      [time, ...amounts],
      (start: number | bigint, y = 0, m = 0, w = 0, d = 0, h = 0, min = 0, s = 0n) => {
        const [months, days] = [y * 12 + m, w * 7 + d].map((count) => checkedDate(sign * count))
        const micros = BigInt(sign) * (BigInt(h * 60 + min) * MINUTE + s)
        if (typeof start === 'bigint')
          return checkedMicros(plusTime(plusMonths(start, months, zone), localOf(days), zone) + micros)
        if (micros === 0n) return checkedDate(addMonths(start, months) + days)
        throw invalid('Hours, minutes and seconds cannot be added to a date.', 'Cast it to TIMESTAMP first.')
      },
    )
  })
}

/** The values `at(0)`, `at(1)`, … up to and including `stop`. */
function series(start: bigint, stop: bigint, step: bigint, roughStep: bigint, at: (count: bigint) => bigint): bigint[] {
  if (start === stop) return [start]
  if (step === 0n || step > 0n !== stop > start)
    throw invalid(
      'The step of the sequence does not lead from its start to its stop.',
      'Give a step with the other sign, or none.',
    )
  checkArrayLength(Number((stop - start) / roughStep))
  const values: bigint[] = []
  for (let value = start; step > 0n ? value <= stop : value >= stop; value = at(BigInt(values.length)))
    values.push(value)
  return values
}

function bindSequence(args: readonly Bound[], environment: Environment, name: string): Bound {
  const step = args.at(2)
  const isOfNumbers = args.every(({ type, interval }) => isIntegral(type) && interval === undefined)
  const isOfTimes =
    args.slice(0, 2).every(({ type }) => isTemporal(type)) && (step === undefined || step.interval !== undefined)
  if (!isOfNumbers && !isOfTimes) throw mismatch(args)
  const operands = isOfNumbers ? unify(args, environment) : [...unify(args.slice(0, 2), environment), ...args.slice(2)]
  const { type } = operands[0]
  if (type.kind === 'date' && step?.interval === 'microsecond') throw wrongType(step, 'an interval of days or months')
  const zone = zoneFor(type, environment)
  const exact = (value: number | bigint): bigint => (type.kind === 'date' ? localOf(value as number) : BigInt(value))
  return strictCall(
    name,
    arrayType(type),
    operands,
    (first: number | bigint, last: number | bigint, given?: number | bigint) => {
      const [start, stop] = [exact(first), exact(last)]
      const by = BigInt(given ?? (stop < start ? -1n : 1n) * (isOfNumbers ? 1n : MICROS_PER_DAY))
      const at = (count: bigint): bigint => {
        if (isOfNumbers) return start + count * by
        if (step?.interval === 'month') return plusMonths(start, Number(count * by), zone)
        // Two steps of 12 hours are elapsed time, and not a day of the calendar.
        const rest = by % MICROS_PER_DAY
        return plusTime(start, count * (by - rest), zone) + count * rest
      }
      const values = series(start, stop, by, step?.interval === 'month' ? by * 28n * MICROS_PER_DAY : by, at)
      return type.kind === 'date' ? values.map(dayOfLocal) : typeof first === 'number' ? values.map(Number) : values
    },
  )
}

export const CALENDAR: Definitions = {
  'make_timestamp make_timestamp_ltz': making(TIMESTAMP),
  make_timestamp_ntz: making(TIMESTAMP_NTZ),
  try_make_timestamp: making(TIMESTAMP, true),
  next_day: scalar([DATE, STRING], DATE, nextDay),
  '+make_interval': shifting(1),
  '-make_interval': shifting(-1),
  make_interval: define([0, 7], () => {
    throw new LakemergeError(
      'UNSUPPORTED',
      'make_interval can only be added to a date or timestamp, or subtracted from one.',
      {
        hint: 'Write it as in day + make_interval(0, 1).',
      },
    )
  }),
  sequence: { ...define([2, 3], bindSequence), takesIntervals: true },
}
