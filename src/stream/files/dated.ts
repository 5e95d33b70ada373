/** The moment that a snapshot's file name gives. */
import { LakemergeError } from '../../../dsl/errors.js'
import { TIMESTAMP } from '../../../dsl/types.js'
import { MICROS_PER_DAY, toInstant, toLocal } from '../../columns/time/time.js'
import { patternParser } from '../../columns/time/time-pattern-parse.js'
import { formatIsoTime, parseTimestamp } from '../../columns/time/time-text.js'
import { baseName } from '../../storage/location.js'
import type { Marks } from '../checkpoint/records.js'
import type { NamedFile } from './folder.js'

const DATE = /(?<!\d)\d{4}([-_.]?)\d\d\1\d\d(?!\d)/g
const DATE_AND_TIME =
  /(?<!\d)(\d{4})([-_.]?)(\d\d)\2(\d\d)(?:[-T_ ]?(\d\d)([-:_.]?)(\d\d)(?:\6(\d\d)(\.\d{1,6})?)?(Z)?)?(?!\d)/g

export class NameDates {
  readonly #parse: (name: string) => bigint | undefined

  constructor(
    private readonly pattern: true | string,
    timeZone: string,
  ) {
    if (pattern === true) this.#parse = (name) => dateInName(name, timeZone)?.moment
    else this.#parse = patternParser(pattern, TIMESTAMP, { timeZone }) as (name: string) => bigint | undefined
  }

  /** Microseconds since 1970. */
  momentOf({ location }: NamedFile): bigint {
    const moment = this.#parse(baseName(location))
    if (moment !== undefined) return moment
    const problem = this.pattern === true ? 'does not hold exactly one date' : `does not follow "${this.pattern}"`
    throw new LakemergeError('INVALID_VALUE', `The name of ${location} ${problem}.`, {
      hint: 'Rename or remove the file, leave it out with "pathGlobFilter", or give effectiveAtFromName a pattern.',
      file: location,
    })
  }

  /**
   * A late file takes its place in the past. But two files in a row with one date are more likely parts of an export than
   * a correction, and the second would delete the keys of the first. The same file may come again.
   */
  checkOrder(file: NamedFile, last: Marks['dated']): void {
    const moment = this.momentOf(file)
    if (last === undefined || moment !== BigInt(last.moment) || last.name === file.name) return
    throw new LakemergeError(
      'OUT_OF_ORDER',
      `${file.location} has the same date as ${last.name}, which is in the table.`,
      {
        hint: 'Remove the file. To correct a snapshot, write over its file and set "allowOverwrites".',
        file: file.location,
      },
    )
  }
}

/** The one date in a file's name, with any time of day, and the part of the name that spells it. */
export function dateInName(name: string, timeZone: string): { moment: bigint; text: string } | undefined {
  const [first, second] = name.matchAll(DATE_AND_TIME)
  // The year of a second date could pass for the time of the first.
  if (first === undefined || second !== undefined || (name.match(DATE)?.length ?? 0) > 1) return undefined
  const [, year, , month, day, hour = '00', , minute = '00', seconds = '00', fraction = '', zone = ''] = first
  const moment = parseTimestamp(`${year}-${month}-${day} ${hour}:${minute}:${seconds}${fraction}${zone}`, timeZone)
  return moment === undefined ? undefined : { moment, text: first[0] }
}

/** Midnight is given as a date, which also suits a table whose intervals are dates. */
export function momentText(moment: bigint, timeZone: string): string {
  const local = toLocal(moment, timeZone)
  const text = formatIsoTime(local)
  if (toInstant(local, timeZone) !== moment) return `${formatIsoTime(moment)}Z`
  return local % MICROS_PER_DAY === 0n ? text.slice(0, text.indexOf('T')) : text
}
