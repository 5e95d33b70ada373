/** An event among forgotten ones cannot be placed. It passes if it is sure to change nothing, as in src/scd/placement. */
import { overwritesUntracked } from '../../scd/layout.js'
import { caseOf, nameOf, type Steps, sameIn, select } from '../sql.js'
import { IS_NEW, lastKnown, latestFirst } from './neighbours.js'
import { BEFORE, bit, IS_HORIZON, isDead, type Terms } from './terms.js'

type Branches = [when: string, then: string][]

const isAlive = (event: string): string => `coalesce(NOT (${isDead(`${event}._lm_kind`)}), false)`

/**
 * Adds the next known event, and the summary if that is still to come. For SCD2 also the known event whose version holds
 * at this moment (`_lm_state`), the one after it (`_lm_later`), and the last one before this moment (`_lm_before`).
 */
export function addSurroundings(terms: Terms, steps: Steps, events: string): string {
  const later = terms.over(latestFirst(terms), BEFORE)
  const ahead = [`${lastKnown(terms, later)} AS _lm_next`, `${lastKnown(terms, later, IS_HORIZON)} AS _lm_horizon`]
  if (!terms.layout.interval) return steps.add('neighbours', select(['*', ...ahead], `FROM ${events}`))

  const forwards = [...terms.sequence, `${bit(IS_NEW)} DESC`]
  const previous = `${lastKnown(terms, terms.over(forwards, BEFORE))} AS _lm_previous`
  steps.add('neighbours', select(['*', ...ahead, previous], `FROM ${events}`))
  const ofNext = (value: string): string => `last(CASE WHEN NOT (${IS_NEW}) THEN ${value} END, true) ${later}`
  const further = [
    `${ofNext('struct(_lm_next)')} AS _lm_further`,
    `${ofNext('_lm_next._lm_at <=> _lm_at')} AS _lm_next_has_tie`,
    `first(_lm_previous) ${terms.over(forwards, '', ['_lm_at'])} AS _lm_before`,
    `max(${bit(IS_HORIZON)}) ${terms.over([], '', ['_lm_at'])} = 1 AS _lm_is_at_horizon`,
  ]
  steps.add('further', select(['*', ...further], 'FROM neighbours'))
  const ifAtNext = (then: string, otherwise: string): string =>
    `CASE WHEN _lm_next._lm_at = _lm_at THEN ${then} ELSE ${otherwise} END`
  const around = [
    `${ifAtNext('_lm_next', '_lm_previous')} AS _lm_state`,
    `${ifAtNext('_lm_further._lm_next', '_lm_next')} AS _lm_later`,
    `${ifAtNext(ofNext('coalesce(_lm_next_has_tie, false)'), '_lm_next_has_tie')} AS _lm_later_has_tie`,
  ]
  return steps.add('around', select(['*', ...around], 'FROM further'))
}

/** The verdicts on an event at or before the summary. */
export function amongForgotten(terms: Terms): Branches {
  return [
    [`_lm_horizon IS NOT NULL AND ${terms.layout.interval ? versionsShow(terms) : rowShows(terms)}`, "'drop'"],
    ['_lm_horizon IS NOT NULL', refusal(terms, '_lm_horizon._lm_at')],
  ]
}

/** A version that ends at the summary's own moment takes its untracked values from a forgotten event before that. */
export function uncoveringForgotten(terms: Terms): Branches {
  if (!overwritesUntracked(terms.layout)) return []
  const ends = `_lm_kind = 'delete' OR NOT (${terms.changesNothingIn(terms.layout.tracked, '_lm_before')})`
  return [
    [`_lm_is_at_horizon AND NOT _lm_stamped AND ${isAlive('_lm_before')} AND (${ends})`, refusal(terms, '_lm_at')],
  ]
}

function refusal(terms: Terms, horizon: string): string {
  const problem = ['has a late event at ', { sql: '_lm_at' }, ', but its events up to ', { sql: horizon }]
  return terms.fail('LATE_EVENT', ...problem, ' are no longer known one by one')
}

/** Whether this row's upsert leaves the untracked values that a later null would take as they are in another event. */
function keepsCarried(terms: Terms, other: string): string {
  const { filled, tracked } = terms.layout
  return terms.changesNothingIn(
    filled.filter((each) => !tracked.includes(each)),
    other,
  )
}

function versionsShow(terms: Terms): string {
  const { tracked, attributes, spec } = terms.layout
  const keepsState = terms.changesNothingIn(attributes, '_lm_state')
  // The forgotten events after it may have had nulls, which would now take its untracked values.
  const spares = caseOf(
    [["_lm_state._lm_kind = 'summary'", keepsCarried(terms, '_lm_state')]],
    `NOT ${isAlive('_lm_later')} OR ${keepsCarried(terms, '_lm_later')}`,
  )
  const isSameVersion = caseOf(
    [["_lm_later._lm_kind IN ('upsert', 'revival')", terms.changesNothingIn(tracked, '_lm_state', '_lm_later')]],
    sameIn(terms.tracked, '_lm_later', '_lm_state'),
  )
  const isOverwritten = `${isAlive('_lm_later')} AND NOT _lm_later_has_tie AND ${isSameVersion}`
  // A version keeps the outcome of its first moment.
  const isPassedOver = `_lm_at > _lm_state._lm_at OR ${terms.precedes('', '_lm_state')} AND ${keepsCarried(terms, '_lm_state')}`
  const isKept = spec.kind === 'scd2' && spec.untracked === 'keep'
  return caseOf(
    [
      ["_lm_kind = 'delete'", `NOT ${isAlive('_lm_state')}`],
      [`NOT (${isAlive('_lm_state')} AND ${terms.changesNothingIn(tracked, '_lm_state')})`, 'false'],
      [`${sameIn(terms.sequence, '', '_lm_state')} AND ${keepsState}`, 'true'],
      [isKept ? `${keepsState} OR ${isPassedOver}` : isOverwritten, spares],
    ],
    isKept ? 'false' : keepsState,
  )
}

function rowShows(terms: Terms): string {
  const { tracked, filled, attributes, changedAt, spec } = terms.layout
  if (tracked.length + filled.length === 0) return 'true'
  const keepsAll = spec.duplicates === 'first' ? 'true' : terms.changesNothingIn(attributes, '_lm_horizon')
  const branches: Branches = [
    [isDead('_lm_horizon._lm_kind'), 'true'],
    ["_lm_kind = 'delete'", 'false'],
    [sameIn(terms.sequence, '', '_lm_horizon'), keepsAll],
    [`NOT (${terms.changesNothingIn([...tracked, ...filled], '_lm_horizon')})`, 'false'],
  ]
  if (changedAt === undefined) return caseOf(branches, 'true')
  const lastChange = `_lm_horizon.${nameOf(changedAt)}`
  // A null before the key's first event would make a change of its first value.
  branches.push([`${lastChange} IS NULL`, sameIn(terms.tracked, '', '_lm_horizon')])
  // At the moment of the last change, a tie may put it before the null that the change replaced.
  return caseOf(branches, `_lm_at ${spec.sequenceBy.length === 1 || filled.length === 0 ? '>=' : '>'} ${lastChange}`)
}
