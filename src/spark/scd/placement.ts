/** Puts the batch's events among the known ones: `placement` of src/scd. */
import { caseOf, nameOf, type Steps, sameIn, select } from '../sql.js'
import { addSurroundings, amongForgotten, uncoveringForgotten } from './forgotten.js'
import { IS_NEW, lastKnown, latestFirst } from './neighbours.js'
import { BEFORE, bit, IS_HORIZON, isDead, type Terms, WHOLE } from './terms.js'

export const BATCH = 'lakemerge_batch'
export const KNOWN = 'lakemerge_known'

/** Gives the step that holds each key's events after the batch. */
export function addPlacement(terms: Terms, steps: Steps, mayHaveHorizon: boolean): string {
  const known = select([...terms.event, 'false AS _lm_stamped'], `FROM ${KNOWN}`)
  let events = steps.add('events', `${known}\nUNION ALL\n${select([...terms.event, '_lm_stamped'], `FROM ${BATCH}`)}`)
  const isSnapshot = terms.layout.spec.missing === 'delete'
  if (terms.isSequenced && isSnapshot) events = addRevivals(terms, steps, events)
  if (terms.isSequenced) events = addMerge(terms, steps, events, mayHaveHorizon)
  return isSnapshot || !terms.isSequenced ? addStamps(terms, steps, events) : events
}

/** Whether this row's upsert differs from another event in nothing but its sequence. */
function keepsValues(terms: Terms, other: string): string {
  const { attributes, storedSequence } = terms.layout
  return terms.changesNothingIn(
    attributes.filter((each) => !storedSequence.includes(each)),
    other,
  )
}

/** A row can count from a later moment than its own sequence. An event in between would be overruled by it. */
function overtaking(terms: Terms): [string, string][] {
  const [moment] = terms.layout.storedSequence
  if (moment === undefined) return []
  const isBetween = `NOT (${isDead('_lm_next._lm_kind')}) AND _lm_at < _lm_next._lm_at AND _lm_at > _lm_next.${nameOf(moment)}`
  const problem = [
    'has an event at ',
    { sql: '_lm_at' },
    ' that is newer than the row which counts from ',
    { sql: '_lm_next._lm_at' },
  ]
  return [
    [
      `${isBetween} AND (_lm_kind = 'delete' OR NOT (${keepsValues(terms, '_lm_next')}))`,
      terms.fail('LATE_EVENT', ...problem),
    ],
  ]
}

/** A snapshot says what holds for the key now, yet its sequence lies before the key's delete or other values. */
function addRevivals(terms: Terms, steps: Steps, events: string): string {
  const newestFirst = [`${bit(IS_NEW)} DESC`, ...terms.sequence.map((each) => `${each} DESC`)]
  const ends = [
    `${lastKnown(terms, terms.over(terms.order, WHOLE))} AS _lm_last`,
    `${lastKnown(terms, terms.over(terms.order, WHOLE), `NOT (${isDead()})`)} AS _lm_last_alive`,
    `${IS_NEW} AND row_number() ${terms.over(newestFirst)} = 1 AS _lm_is_latest`,
  ]
  steps.add('ends', select(['*', ...ends], `FROM ${events}`))
  const isOverruled = caseOf(
    [
      ["_lm_kind = 'delete'", terms.precedes('', '_lm_last_alive')],
      ["_lm_last._lm_kind IN ('delete', 'gone', 'revival')", '_lm_at <= _lm_last._lm_at'],
    ],
    `${terms.precedes('', '_lm_last')} AND NOT (${keepsValues(terms, '_lm_last')})`,
  )
  const returns = `_lm_is_latest AND NOT _lm_stamped AND ${isOverruled}`
  steps.add('returns', `SELECT *, coalesce(${returns}, false) AS _lm_returns FROM ends`)
  const ifReturning = (then: string, column: string): string => `CASE WHEN _lm_returns THEN ${then} ELSE ${column} END`
  const columns = terms.eventWith({
    ...terms.sequenceAs(terms.sequence.map((column, i) => ifReturning(terms.stamp[i], column))),
    _lm_kind: "CASE WHEN _lm_returns AND _lm_kind = 'upsert' THEN 'revival' ELSE _lm_kind END",
  })
  const isRepeat = caseOf(
    [["_lm_kind = 'delete'", isDead('_lm_last._lm_kind')]],
    `_lm_last._lm_kind = 'revival' AND ${terms.changesNothingIn(terms.layout.attributes, '_lm_last')}`,
  )
  const rest = `FROM returns\nWHERE NOT (_lm_returns AND ${isRepeat})`
  return steps.add('revived', select([...columns, '_lm_stamped OR _lm_returns AS _lm_stamped'], rest))
}

function addMerge(terms: Terms, steps: Steps, events: string, mayHaveHorizon: boolean): string {
  const { spec, tracked } = terms.layout
  const backwards = latestFirst(terms)
  const placed = mayHaveHorizon
    ? addSurroundings(terms, steps, events)
    : steps.add(
        'neighbours',
        select(['*', `${lastKnown(terms, terms.over(backwards, BEFORE))} AS _lm_next`], `FROM ${events}`),
      )
  const at = { sql: '_lm_at' }
  const duplicate = terms.fail('DUPLICATE_KEY', 'has two different rows at ', at, ', one of them from an earlier run')
  const verdict = caseOf(
    [
      [`NOT (${IS_NEW}) OR _lm_stamped`, "'keep'"],
      ...overtaking(terms),
      ...(mayHaveHorizon ? amongForgotten(terms) : []),
      [`_lm_next IS NULL OR NOT (${sameIn(terms.sequence, '', '_lm_next')})`, "'keep'"],
      [isDead('_lm_next._lm_kind'), "'drop'"],
      ["_lm_kind = 'delete' OR _lm_next._lm_kind = 'revival'", "'replace'"],
      [sameIn(terms.attributes, '', '_lm_next'), "'drop'"],
      [`_lm_next._lm_kind = 'guess' AND ${terms.changesNothingIn(tracked, '_lm_next')}`, "'replace'"],
    ],
    { error: duplicate, first: "'drop'", last: "'replace'" }[spec.duplicates],
  )
  steps.add('verdicts', select(['*', `${verdict} AS _lm_verdict`], `FROM ${placed}`))
  steps.add('contested', `SELECT *, lead(_lm_verdict) ${terms.over(backwards)} AS _lm_rival FROM verdicts`)
  const kept = caseOf(
    [
      ["_lm_verdict = 'drop'", 'false'],
      [`NOT (${IS_NEW})`, "NOT (_lm_rival <=> 'replace')"],
      ...(mayHaveHorizon ? uncoveringForgotten(terms) : []),
    ],
    'true',
  )
  return steps.add('merged', select([...terms.event, '_lm_stamped'], `FROM contested\nWHERE ${kept}`))
}

/** An event at the batch's own moment corrects whatever an earlier run put there. */
function addStamps(terms: Terms, steps: Steps, events: string): string {
  const [moment] = terms.stamp
  steps.add('stamps', `SELECT *, max(${bit('_lm_stamped')}) ${terms.over()} = 1 AS _lm_has_stamp FROM ${events}`)
  const problem = ['has an event at ', { sql: '_lm_at' }, ", after this batch's effectiveAt of ", { sql: moment }]
  const kept = caseOf(
    [
      ['_lm_stamped OR NOT _lm_has_stamp', 'true'],
      [`_lm_at > ${moment}`, terms.fail('OUT_OF_ORDER', ...problem)],
    ],
    `${IS_HORIZON} OR NOT (_lm_at <=> ${moment})`,
  )
  return steps.add('stamped', select(terms.event, `FROM stamps\nWHERE ${kept}`))
}
