/** Puts the batch's events among the known ones: `placement` of src/scd. */
import { caseOf, nameOf, type Steps, sameIn, select } from '../sql.js'
import { BEFORE, bit, IS_HORIZON, isDead, type Terms, WHOLE } from './terms.js'

export const BATCH = 'lakemerge_batch'
export const KNOWN = 'lakemerge_known'

const IS_NEW = "_lm_origin = 'batch'"

/** Gives the step that holds each key's events after the batch. */
export function addPlacement(terms: Terms, steps: Steps, mayHaveHorizon: boolean): string {
  const known = select([...terms.event, 'false AS _lm_stamped'], `FROM ${KNOWN}`)
  let events = steps.add('events', `${known}\nUNION ALL\n${select([...terms.event, '_lm_stamped'], `FROM ${BATCH}`)}`)
  const isSnapshot = terms.layout.spec.missing === 'delete'
  if (terms.isSequenced && isSnapshot) events = addRevivals(terms, steps, events)
  if (terms.isSequenced) events = addMerge(terms, steps, events, mayHaveHorizon)
  return isSnapshot || !terms.isSequenced ? addStamps(terms, steps, events) : events
}

/** The last known event of the window, as a struct. */
function lastKnown({ sequence, state, keys }: Terms, over: string, also = ''): string {
  const members = ['_lm_kind', ...sequence, ...state.slice(keys.length)]
  return `last(CASE WHEN NOT (${IS_NEW})${also && ` AND ${also}`} THEN struct(${members.join(', ')}) END, true) ${over}`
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

/** A snapshot says that the key has these values now, yet their sequence lies before its delete or other values. */
function addRevivals(terms: Terms, steps: Steps, events: string): string {
  const latestFirst = [`${bit(IS_NEW)} DESC`, ...terms.sequence.map((each) => `${each} DESC`)]
  const ends = [
    `${lastKnown(terms, terms.over(terms.order, WHOLE))} AS _lm_last`,
    `${IS_NEW} AND row_number() ${terms.over(latestFirst)} = 1 AS _lm_is_latest`,
  ]
  steps.add('ends', select(['*', ...ends], `FROM ${events}`))
  const isOverruled = caseOf(
    [["_lm_last._lm_kind IN ('delete', 'gone', 'revival')", '_lm_at <= _lm_last._lm_at']],
    `_lm_at < _lm_last._lm_at AND NOT (${keepsValues(terms, '_lm_last')})`,
  )
  const returns = `_lm_is_latest AND _lm_kind = 'upsert' AND ${isOverruled}`
  steps.add('returns', `SELECT *, coalesce(${returns}, false) AS _lm_returns FROM ends`)
  const ifReturning = (then: string, column: string): string => `CASE WHEN _lm_returns THEN ${then} ELSE ${column} END`
  const columns = terms.eventWith({
    ...terms.sequenceAs(terms.sequence.map((column, i) => ifReturning(terms.stamp[i], column))),
    _lm_kind: ifReturning("'revival'", '_lm_kind'),
  })
  const isRepeat = `_lm_last._lm_kind = 'revival' AND ${terms.changesNothingIn(terms.layout.attributes, '_lm_last')}`
  const rest = `FROM returns\nWHERE NOT (_lm_returns AND ${isRepeat})`
  return steps.add('revived', select([...columns, '_lm_stamped OR _lm_returns AS _lm_stamped'], rest))
}

function addMerge(terms: Terms, steps: Steps, events: string, mayHaveHorizon: boolean): string {
  const { spec, tracked, interval } = terms.layout
  // From the latest to the earliest, so that a new event directly follows a known one of the same sequence.
  const backwards = [...terms.sequence.map((each) => `${each} DESC`), bit('_lm_stamped'), bit(IS_NEW)]
  const later = terms.over(backwards, BEFORE)
  const neighbours = [`${lastKnown(terms, later)} AS _lm_next`]
  if (mayHaveHorizon) neighbours.push(`${lastKnown(terms, later, IS_HORIZON)} AS _lm_horizon`)
  if (mayHaveHorizon && interval) {
    neighbours.push(
      `${lastKnown(terms, terms.over([...terms.sequence, `${bit(IS_NEW)} DESC`], BEFORE))} AS _lm_previous`,
    )
  }
  let placed = steps.add('neighbours', select(['*', ...neighbours], `FROM ${events}`))
  if (mayHaveHorizon && interval) {
    const afterNext = `last(CASE WHEN NOT (${IS_NEW}) THEN struct(_lm_next) END, true) ${later}`
    const isAtNext = '_lm_next._lm_at = _lm_at'
    steps.add('further', `SELECT *, ${afterNext} AS _lm_further FROM ${placed}`)
    const around = [
      `CASE WHEN ${isAtNext} THEN _lm_next ELSE _lm_previous END AS _lm_state`,
      `CASE WHEN ${isAtNext} THEN _lm_further._lm_next ELSE _lm_next END AS _lm_later`,
    ]
    placed = steps.add('around', select(['*', ...around], 'FROM further'))
  }

  const at = { sql: '_lm_at' }
  const late = [
    'has a late event at ',
    at,
    ', but its events up to ',
    { sql: '_lm_horizon._lm_at' },
    ' are no longer known one by one',
  ]
  const duplicate = terms.fail('DUPLICATE_KEY', 'has two different rows at ', at, ', one of them from an earlier run')
  const behindHorizon: [string, string][] = [
    [`_lm_horizon IS NOT NULL AND ${interval ? versionsShow(terms) : rowShows(terms)}`, "'drop'"],
    ['_lm_horizon IS NOT NULL', terms.fail('LATE_EVENT', ...late)],
  ]
  const verdict = caseOf(
    [
      [`NOT (${IS_NEW}) OR _lm_stamped`, "'keep'"],
      ...overtaking(terms),
      ...(mayHaveHorizon ? behindHorizon : []),
      [`_lm_next IS NULL OR NOT (${sameIn(terms.sequence, '', '_lm_next')})`, "'keep'"],
      [isDead('_lm_next._lm_kind'), "'drop'"],
      ["_lm_kind = 'delete' OR _lm_next._lm_kind = 'revival'", "'replace'"],
      [sameIn(terms.attributes, '', '_lm_next'), "'drop'"],
      [`_lm_next._lm_kind = 'guess' AND ${terms.changesNothingIn(tracked, '_lm_next')}`, "'replace'"],
    ],
    { error: duplicate, first: "'drop'", last: "'replace'" }[spec.duplicates],
  )
  steps.add('verdicts', select([...terms.event, '_lm_stamped', `${verdict} AS _lm_verdict`], `FROM ${placed}`))
  steps.add('contested', `SELECT *, lead(_lm_verdict) ${terms.over(backwards)} AS _lm_rival FROM verdicts`)
  const kept = `_lm_verdict <> 'drop' AND (${IS_NEW} OR NOT (_lm_rival <=> 'replace'))`
  return steps.add('merged', select([...terms.event, '_lm_stamped'], `FROM contested\nWHERE ${kept}`))
}

/** An event among forgotten ones passes if it is sure to change nothing. */
function versionsShow(terms: Terms): string {
  const { tracked, attributes, spec } = terms.layout
  const isAlive = (event: string): string => `coalesce(NOT (${isDead(`${event}._lm_kind`)}), false)`
  const isHarmless = [
    `${isAlive('_lm_later')} AND ${terms.changesNothingIn(tracked, '_lm_state', '_lm_later')}`,
    terms.changesNothingIn(attributes, '_lm_state'),
  ]
  const untracked = spec.kind === 'scd2' && spec.untracked === 'keep' ? '' : ` AND (${isHarmless.join(' OR ')})`
  return caseOf(
    [["_lm_kind = 'delete'", `NOT ${isAlive('_lm_state')}`]],
    `${isAlive('_lm_state')} AND ${terms.changesNothingIn(tracked, '_lm_state')}${untracked}`,
  )
}

function rowShows(terms: Terms): string {
  const { tracked, filled, changedAt } = terms.layout
  if (tracked.length + filled.length === 0) return 'true'
  const isEarly = changedAt ? ` OR _lm_at < _lm_horizon.${nameOf(changedAt)}` : ''
  return caseOf(
    [
      [isDead('_lm_horizon._lm_kind'), 'true'],
      [`_lm_kind = 'delete'${isEarly}`, 'false'],
    ],
    terms.changesNothingIn([...tracked, ...filled], '_lm_horizon'),
  )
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
