import { formatDistanceStrict } from 'date-fns/formatDistanceStrict'
import { formatDuration } from 'date-fns/formatDuration'
import { intervalToDuration } from 'date-fns/intervalToDuration'

/** How long something took, such as `0.4 seconds` or `2 minutes 5 seconds`. */
export function durationText(milliseconds: number): string {
  if (milliseconds < 10_000) return formatDuration({ seconds: Math.max(1, Math.round(milliseconds / 100)) / 10 })
  return formatDuration(intervalToDuration({ start: 0, end: milliseconds }))
}

/** In one unit, for an estimate. */
export function roughDurationText(milliseconds: number): string {
  const unit = milliseconds < 120_000 ? 'second' : milliseconds < 7_200_000 ? 'minute' : undefined
  return formatDistanceStrict(milliseconds, 0, { unit, roundingMethod: unit === 'second' ? 'ceil' : 'round' })
}

/** Such as `3 days ago` or `in 7 days`. */
export function ageText(moment: Date | string): string {
  return formatDistanceStrict(moment, Date.now(), { addSuffix: true })
}
