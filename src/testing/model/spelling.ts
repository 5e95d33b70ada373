/** How the model spells flags, closed ends and hash keys. */
import { createHash } from 'node:crypto'
import { LakemergeError } from '../../../dsl/errors.js'
import type { ModelOptions, ModelScd2Options } from './options.js'

export function flagOf(isSet: boolean, flagValues = 'true/false'): unknown {
  if (flagValues === 'true/false') return isSet
  return flagValues === '0/1' ? Number(isSet) : flagValues.split('/')[isSet ? 0 : 1]
}

/** Words such as Active/Expired are for the flags of versions, if there are any. */
export function deletedFlagOf(isSet: boolean, options: ModelOptions): unknown {
  const marksVersions = options.kind === 'scd2' && (options.currentFlag !== null || Boolean(options.firstFlag))
  return flagOf(
    isSet,
    marksVersions && !['0/1', 'Y/N'].includes(options.flagValues ?? '') ? undefined : options.flagValues,
  )
}

const MICROSECONDS = { day: 86_400_000_000, second: 1_000_000, millisecond: 1000, microsecond: 1 }

/** The end of a version that holds until this moment. */
export function endOf(moment: unknown, { intervals, intervalUnit }: ModelScd2Options): unknown {
  if (intervals !== 'closed') return moment
  const micros = MICROSECONDS[intervalUnit ?? 'microsecond']
  if (typeof moment === 'number') return moment - 1
  if (typeof moment === 'bigint') return moment - BigInt(micros)
  if (moment instanceof Date && micros >= 1000) return new Date(moment.getTime() - micros / 1000)
  if (typeof moment === 'string' && /^\d{4}-\d\d-\d\d$/.test(moment))
    return new Date(Date.parse(moment) - MICROSECONDS.day / 1000).toISOString().slice(0, 10)
  throw new LakemergeError('INVALID_OPTION', `The model cannot tell what lies one unit before ${moment}.`, {
    hint: 'Give moments as numbers, as text such as 2026-01-31, as bigints of microseconds, or as Dates with an intervalUnit.',
  })
}

/** Of the key's values and then the version's start. A `Date` is a TIMESTAMP. */
export function hashOf(parts: readonly unknown[]): string {
  const textOf = (part: unknown): string => {
    if (part === null) return '\\N'
    if (part instanceof Uint8Array) return Buffer.from(part).toString('hex').toUpperCase()
    return String(part instanceof Date ? BigInt(part.getTime()) * 1000n : part)
      .replaceAll('\\', '\\\\')
      .replaceAll('|', '\\|')
  }
  return createHash('sha256').update(parts.map(textOf).join('|')).digest('hex')
}
