import { type DataType, isFloating, isIntegral, isNumeric, isTemporal } from '../../../dsl/types.js'
import type { TextProfile } from '../text/profile.js'
import type { Style } from '../text/spelling.js'
import type { ValueScan } from './values.js'

/**
 * How the kernels are to read a column as booleans, numbers or times. Undefined if they cannot. In the first pass
 * (`isSurvey`) they also show the profile each value that could tell it something new.
 */
export function valueScanFor(
  type: DataType,
  { mark, order }: Style,
  { spelling, hint, isKey, ranges, column }: TextProfile,
  isSurvey: boolean,
): ValueScan | undefined {
  const { dateFormat, timestampFormat, timestampNTZFormat } = spelling.options
  const isReadable = isNumeric(type)
    ? !(isFloating(type) && (spelling.hasNumericSpecials || isKey))
    : type.kind === 'boolean' ||
      (isTemporal(type) && (dateFormat ?? timestampFormat ?? timestampNTZFormat) === undefined)
  if (!isReadable) return undefined
  const infers = isSurvey && hint === undefined
  return {
    type,
    mark: mark?.charCodeAt(0) ?? -1,
    // A warning about a screened column counts such dates, so the profile must see each.
    yearLast: isSurvey && column.isScreened ? 'none' : (order ?? 'with points'),
    timeZone: spelling.timeZone,
    // A leading zero makes a column text, and is worth a warning in a key, so the profile must see each.
    declinesZeros: infers || (isSurvey && isKey),
    showsShapes: isSurvey,
    showsLongNumbers: infers && isIntegral(type) && !ranges.both.beyondDouble,
  }
}
