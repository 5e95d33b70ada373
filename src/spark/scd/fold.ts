/** From each key's events to its rows: `timeline` and `fold` of src/scd, as windows. */
import type { Field } from '../../../dsl/types.js'
import { aliased, allOf, nameOf, type Steps, select, typedNull } from '../sql.js'
import { STORED } from './stored.js'
import { BEFORE, bit, isDead, SO_FAR, type Terms, WHOLE } from './terms.js'

const IN_ORDER = ['_lm_position']

/** The column that holds a field's value after an event, which for most is the event's own. */
export function stateOf({ layout, traces }: Terms, field: Field): string {
  const isDerived = layout.filled.includes(field) || traces.includes(field)
  return isDerived ? `_lm_state${layout.state.indexOf(field)}` : nameOf(field)
}

/** In SCD1 and SCD3 nothing before a delete can matter again, and in plain SCD1 nothing before the last event. */
export function addTrimming(terms: Terms, steps: Steps, events: string): string {
  const { interval, tracked, filled } = terms.layout
  if (interval || !terms.isSequenced) return events
  const outdating = tracked.length + filled.length === 0 ? '1' : bit(isDead())
  steps.add('aged', `SELECT *, max(${outdating}) ${terms.over(terms.backwards, BEFORE)} AS _lm_outdated FROM ${events}`)
  return steps.add('relevant', select(terms.event, 'FROM aged WHERE NOT (_lm_outdated <=> 1)'))
}

/**
 * Gives a step with each event, the state after it, `_lm_is_row` where that state is a row of the table, and
 * `_lm_is_shown` where the rows show the event.
 */
export function addFold(terms: Terms, steps: Steps, events: string, hasStored: boolean): string {
  const over = terms.over(terms.order)
  const places = [
    `row_number() ${over} AS _lm_position`,
    `lead(_lm_kind) ${over} IS NULL AS _lm_is_last`,
    `coalesce(NOT (${isDead(`lag(_lm_kind) ${over}`)}), false) AS _lm_follows_alive`,
  ]
  if (terms.layout.interval) {
    // Of events that share a moment only the outcome counts, since no interval may be empty.
    places.push(
      `NOT (lead(_lm_at) ${over} <=> _lm_at) AS _lm_is_outcome`,
      `lag(_lm_at) ${over} <=> _lm_at AS _lm_is_tied`,
    )
  }
  const ordered = steps.add('ordered', select([...terms.event, ...places], `FROM ${events}`))
  const states = addTraces(terms, steps, addFilling(terms, steps, ordered))
  if (terms.layout.interval) return addVersions(terms, steps, states, hasStored)
  const isShown = `_lm_is_last AND _lm_position = 1 AND (${isWhole(terms)} OR _lm_origin = 'row')`
  return steps.add(
    'folded',
    select(['*', `_lm_is_last AND NOT (${isDead()}) AS _lm_is_row`, `${isShown} AS _lm_is_shown`], `FROM ${states}`),
  )
}

/** With the columns of `versionColumns`. */
export function foldedRows(terms: Terms, folded: string): string {
  const { state, interval } = terms.layout
  const columns = state.map((each) => aliased(stateOf(terms, each), each))
  const span = interval ? ['_lm_start', '_lm_end', `${bit('_lm_end IS NULL')} AS _lm_current`, '_lm_first'] : []
  return select([...columns, ...span], `FROM ${folded} WHERE _lm_is_row`)
}

/** Adds columns that each keep the value which their mark last gave. The struct lets a mark give null. */
function addCarried(
  terms: Terms,
  steps: Steps,
  name: string,
  from: string,
  marks: readonly (readonly [Field, string])[],
): string {
  const carried = marks.map(
    ([field, mark]) => `(last(${mark}, true) ${terms.over(IN_ORDER, SO_FAR)}).value AS ${stateOf(terms, field)}`,
  )
  return marks.length === 0 ? from : steps.add(name, select(['*', ...carried], `FROM ${from}`))
}

const boxed = (value: string): string => `named_struct('value', ${value})`

function addFilling(terms: Terms, steps: Steps, events: string): string {
  const isAsBefore = (column: string): string =>
    `${column} IS NULL AND _lm_follows_alive AND _lm_kind IN ('upsert', 'revival')`
  const marks = terms.layout.filled.map(
    (each) => [each, `CASE WHEN NOT (${isAsBefore(nameOf(each))}) THEN ${boxed(nameOf(each))} END`] as const,
  )
  return addCarried(terms, steps, 'filled', events, marks)
}

/** SCD3's companions, and the moment of the latest change. */
function addTraces(terms: Terms, steps: Steps, events: string): string {
  const { tracked, companions, changedAt } = terms.layout
  if (companions.length === 0) return events
  const before = tracked.map((each, i) => `lag(${stateOf(terms, each)}) ${terms.over(IN_ORDER)} AS _lm_before${i}`)
  steps.add('compared', select(['*', ...before], `FROM ${events}`))
  const changes = tracked.map((each, i) => `NOT (${stateOf(terms, each)} <=> _lm_before${i})`)
  const mark = (field: Field, isChange: string, value: string): readonly [Field, string] => [
    field,
    [
      `CASE WHEN _lm_kind = 'summary' THEN ${boxed(nameOf(field))}`,
      `WHEN NOT _lm_follows_alive OR ${isDead()} THEN ${boxed(typedNull(field.type))}`,
      `WHEN ${isChange} THEN ${boxed(value)} END`,
    ].join('\n  '),
  ]
  const marks = companions.map((each, i) => mark(each, changes[i], `_lm_before${i}`))
  if (changedAt) marks.push(mark(changedAt, changes.join(' OR '), '_lm_at'))
  return addCarried(terms, steps, 'traced', 'compared', marks)
}

/** Whether an event is an upsert that a row can repeat in full. */
function isWhole({ areTiesStored, layout }: Terms): string {
  const isComplete = allOf(["_lm_kind = 'upsert'", ...layout.filled.map((each) => `${nameOf(each)} IS NOT NULL`)])
  return areTiesStored ? `(_lm_kind = 'row' OR ${isComplete})` : 'false'
}

/** A stretch is the events of one version, or those between two versions. */
function addVersions(terms: Terms, steps: Steps, events: string, hasStored: boolean): string {
  const { spec, tracked, attributes, storedSequence } = terms.layout
  const pins = `(SELECT ${terms.keys.join(', ')}, _lm_start, _lm_pinned FROM ${STORED} WHERE _lm_pinned) AS pins`
  const withPins = `FROM ${events} AS event LEFT JOIN ${pins} ON ${terms.sameKey('event', 'pins')} AND _lm_at = _lm_start`
  const from = hasStored ? steps.add('pinned', `SELECT event.*, _lm_pinned ${withPins}`) : events

  const outcomes = terms.over(IN_ORDER, '', ['_lm_is_outcome'])
  const goesOn = allOf(['NOT _lm_was_dead', ...(hasStored ? ['_lm_pinned IS NULL'] : []), '_lm_is_same'])
  const isSame = allOf(tracked.map((each) => `(lag(${stateOf(terms, each)}) ${outcomes} <=> ${stateOf(terms, each)})`))
  const neighbours = [
    `coalesce(${isDead(`lag(_lm_kind) ${outcomes}`)}, true) AS _lm_was_dead`,
    `${isSame} AS _lm_is_same`,
    `lead(_lm_at) ${outcomes} AS _lm_next_at`,
  ]
  steps.add('outcomes', select(['*', ...neighbours], `FROM ${from}`))
  steps.add('openers', `SELECT *, _lm_is_outcome AND NOT (${isDead()}) AND NOT (${goesOn}) AS _lm_opens FROM outcomes`)
  const soFar = terms.over(IN_ORDER, SO_FAR, ['_lm_is_outcome'])
  const counts = [
    `sum(${bit(`_lm_opens OR ${isDead()}`)}) ${soFar} AS _lm_stretch`,
    `sum(${bit('_lm_opens')}) ${soFar} AS _lm_version`,
  ]
  steps.add('numbered', select(['*', ...counts], 'FROM openers'))

  const stretch = terms.over(IN_ORDER, WHOLE, ['_lm_is_outcome', '_lm_stretch'])
  const payloadOf = (value: string): string =>
    `${spec.kind === 'scd2' && spec.untracked === 'keep' ? 'first' : 'last'}(${value}) ${stretch}`
  const isMomentStored = storedSequence[0] !== undefined
  const hasTies = storedSequence.length > 1
  const untracked = attributes.filter((each) => !tracked.includes(each)).map((each) => stateOf(terms, each))
  const isLikePayload =
    isMomentStored || hasTies ? 'false' : allOf(untracked.map((each) => `(${payloadOf(each)} <=> ${each})`))
  const spans = [
    `first(_lm_at) ${stretch} AS _lm_start`,
    `last(_lm_next_at) ${stretch} AS _lm_end`,
    `${bit('_lm_version = 1')} AS _lm_first`,
    `_lm_is_outcome AND NOT (${isDead()}) AND ${payloadOf('_lm_position')} = _lm_position AS _lm_is_row`,
    `${isLikePayload} AS _lm_is_like_row`,
  ]
  steps.add('spans', select(['*', ...spans], 'FROM numbered'))
  const shown = [
    `_lm_is_row AND ${isWhole(terms)}${isMomentStored ? '' : ' AND _lm_opens'}`,
    `_lm_opens AND (_lm_kind = 'guess' OR _lm_is_like_row AND ${isWhole(terms)})`,
    `_lm_kind = 'delete' AND NOT _lm_was_dead${hasTies ? " AND _lm_origin = 'row'" : ''}`,
  ]
  const isShown = `_lm_is_outcome AND NOT _lm_is_tied AND (\n  ${shown.join('\n  OR ')}\n)`
  return steps.add('folded', select(['*', `${isShown} AS _lm_is_shown`], 'FROM spans'))
}
