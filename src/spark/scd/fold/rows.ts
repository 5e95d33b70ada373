/** From the steps of each key to its rows. */
import type { Tracking } from '../../../scd/define/prepare.js'
import { allOf, anyOf, type Steps, sameIn, select } from '../../sql.js'
import { STORED } from '../match/stored.js'
import { derivedColumns, rowColumns } from '../spelling.js'
import { assign, bit, IS_INCOMING, isDead, lastWhere, SO_FAR, type Terms, WHOLE } from '../terms.js'

/** Gives a step with `rowColumns`. */
export function addRows(terms: Terms, steps: Steps, walk: string, tracking: Tracking, hasStored: boolean): string {
  const { interval, sets } = terms.layout
  const firsts = assign(terms.valuesIn(tracking.fixed), (value) => `first_${value}`)
  const withFirsts = addFirstValues(terms, steps, walk, Object.keys(firsts), WHOLE)
  const counted = steps.add(
    'counted',
    select(terms.factWith(firsts, ['walked', 'date1']), `FROM ${withFirsts} WHERE counts`),
  )
  const states = interval
    ? addVersions(terms, steps, counted, tracking, hasStored)
    : addLatest(terms, steps, counted, tracking)
  const rows = steps.extend('derived', states, derivedColumns(terms))
  const ofTheRun = terms.valuesIn(sets.all & ~sets.data)
  if (!hasStored || ofTheRun.length === 0) return steps.union('folded', rowColumns(terms), rows)

  // The ledger does not follow the values of the run, so a row that is as it was keeps its own.
  const same = [...terms.keys, ...terms.valuesIn(sets.data), ...terms.storedShown, ...(interval ? ['starts'] : [])]
  const fixed = terms.valuesIn(sets.fixed & ~sets.data)
  const columns = assign(rowColumns(terms), (name) => {
    if (!ofTheRun.includes(name)) return `fresh.${name}`
    const value = `if(stored.is_stored IS NULL, fresh.${name}, stored.${name})`
    return fixed.includes(name) ? `coalesce(earliest.${name}, ${value})` : value
  })
  const joins = [
    `FROM ${rows} AS fresh LEFT JOIN ${STORED} AS stored ON ${sameIn(same, 'fresh', 'stored')} AND NOT ${IS_INCOMING}`,
  ]
  if (fixed.length > 0) {
    // The first value of the run, such as the time of a key's first load, is known only from its rows.
    const numbered = steps.extend('stored_in_order', STORED, {
      nth: interval ? `row_number() ${terms.over(['starts'])}` : '1',
    })
    joins.push(`LEFT JOIN ${numbered} AS earliest ON ${terms.sameKey('fresh', 'earliest')} AND nth = 1`)
  }
  return steps.select('folded', columns, joins.join('\n'))
}

/**
 * Adds `first_value1` and so on: for each of these fixed columns, the first value within the frame that is not null. A
 * summary has those up to it. What the rows imply before it may be a later one.
 */
export function addFirstValues(
  terms: Terms,
  steps: Steps,
  walk: string,
  fixed: readonly string[],
  frame: string,
): string {
  if (fixed.length === 0) return walk
  const marked = steps.extend('summaries', walk, {
    is_telling: `walked >= coalesce(max(CASE WHEN kind = 'summary' THEN walked END) ${terms.over()}, 0)`,
  })
  const first = (value: string): string =>
    `first(CASE WHEN is_telling AND counts AND NOT ${isDead()} THEN ${value} END, true) ${terms.over(['walked'], frame)}`
  return steps.extend(
    'first_values',
    marked,
    Object.fromEntries(fixed.map((value) => [`first_${value}`, first(value)])),
  )
}

/** A deleted row is not of the batch, whichever of its steps is. */
const ORIGIN = "if(is_deleted, 'derived', origin)"

function addLatest(terms: Terms, steps: Steps, counted: string, { showsDeleted }: Tracking): string {
  const over = terms.over(['walked'])
  const marked = steps.extend('ends_of_keys', counted, {
    is_deleted: `lead(walked) ${over} IS NOT NULL`,
    ...(showsDeleted && {
      last_alive: `max(CASE WHEN NOT ${isDead()} THEN walked END) ${terms.over()}`,
      ending: `lead(struct(${terms.shown.join(', ')})) ${over}`,
    }),
  })
  if (!showsDeleted) return steps.add('latest_rows', `SELECT * FROM ${marked} WHERE NOT is_deleted AND NOT ${isDead()}`)
  const deleted = { ...assign(terms.shown, (shown) => `if(is_deleted, ending.${shown}, ${shown})`), origin: ORIGIN }
  return steps.add(
    'latest_rows',
    select(terms.factWith(deleted, ['is_deleted']), `FROM ${marked} WHERE walked = last_alive`),
  )
}

/** Adds `is_deleted`. Such a step has the last values of its key, and the sequence of the first delete of its moment. */
function addDeletedStates(terms: Terms, steps: Steps, counted: string): string {
  const soFar = terms.over(['walked'], SO_FAR)
  const linked = steps.extend('last_states', counted, {
    alive: lastWhere(`NOT ${isDead()}`, ['walked', ...terms.values], soFar),
    follows_upsert: `NOT (lag(${isDead()}) ${terms.over(['walked'])})`,
  })
  const ended = steps.extend('endings', linked, {
    is_deleted: `${isDead()} AND alive IS NOT NULL`,
    ending: lastWhere(`${isDead()} AND follows_upsert`, ['date1', ...terms.shown], soFar),
  })
  const deleted = {
    ...assign(terms.values, (value) => `if(is_deleted, alive.${value}, ${value})`),
    ...assign(terms.shown, (shown) => `if(is_deleted AND ending.date1 = date1, ending.${shown}, ${shown})`),
    origin: ORIGIN,
  }
  return steps.add(
    'deleted_states',
    select(terms.factWith(deleted, ['walked', 'date1', 'is_deleted']), `FROM ${ended}`),
  )
}

/** A stretch is the steps of one version, or those between two versions. */
function addVersions(terms: Terms, steps: Steps, counted: string, tracking: Tracking, hasStored: boolean): string {
  const { showsDeleted } = tracking
  const over = terms.over(['walked'])
  const compared = [...terms.valuesIn(tracking.tracked), ...(showsDeleted ? ['is_deleted'] : [])]
  const isUnchanged = (window: string): string =>
    allOf(compared.map((value) => `(lag(${value}) ${window} <=> ${value})`))
  // Of steps that share a moment only the outcome counts, since no interval may be empty.
  const marked = steps.extend('moments', showsDeleted ? addDeletedStates(terms, steps, counted) : counted, {
    next_date: `lead(date1) ${over}`,
    has_row: anyOf([`NOT ${isDead()}`, showsDeleted ? 'is_deleted' : 'false']),
  })
  let outcomes = steps.add('outcomes', `SELECT * FROM ${marked} WHERE NOT (next_date <=> date1)`)
  if (hasStored) {
    // A stored version that equals the one before, as another tool or an earlier `track` left it, stays apart.
    const byStart = terms.over(['starts'])
    const isNeedless = `(lag(ends) ${byStart} <=> starts) AND ${isUnchanged(byStart)} AS is_needless`
    const starts = steps.add('stored_starts', select([...terms.keys, 'starts', isNeedless], `FROM ${STORED}`))
    const join = `${outcomes} AS own LEFT JOIN ${starts} AS other ON ${terms.sameKey('own', 'other')} AND date1 = starts AND is_needless`
    outcomes = steps.add('with_starts', `SELECT own.*, is_needless FROM ${join}`)
  }
  const goesOn = allOf([
    `coalesce(lag(has_row) ${over}, false)`,
    isUnchanged(over),
    hasStored ? 'is_needless IS NULL' : 'true',
  ])
  const openers = steps.extend('openers', outcomes, { opens: `NOT (has_row AND ${goesOn})` })
  const numbered = steps.extend('stretches', openers, {
    stretch: `sum(${bit('opens')}) ${terms.over(['walked'], SO_FAR)}`,
    ...(tracking.showsFirstFrom && { first_date: `min(CASE WHEN has_row THEN date1 END) ${terms.over()}` }),
  })
  const stretch = terms.over(['walked'], WHOLE, ['stretch'])
  const firstFrom = terms.moment(terms.layout.interval?.firstFrom ?? null)
  // An earlier start stays, and is refused before it is written.
  const start = tracking.showsFirstFrom ? `if(date1 = first_date, least(date1, ${firstFrom}), date1)` : 'date1'
  const isLast = `walked = max(walked) ${stretch}`
  const spans = steps.extend('spans', numbered, {
    starts: `first(${start}) ${stretch}`,
    ends: `last(next_date) ${stretch}`,
    is_shown: !tracking.showsLastEvent ? 'opens' : showsDeleted ? `if(is_deleted, opens, ${isLast})` : isLast,
  })
  return `${spans} WHERE is_shown AND has_row`
}
