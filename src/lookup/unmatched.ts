import { type Field, field, STRING } from '../../dsl/types.js'

/** The hidden column in which the lookup at this position says what it did not find. It is null for a row with a match. */
export function unmatchedField(position: number): Field {
  return field(`\0unmatched\0${position}`, STRING)
}
