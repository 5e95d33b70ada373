/** The facts that a key's rows imply. It runs on the stored rows before a fold, and on the new rows after it. */
import { hasColumn } from '../../../scd/define/column-set.js'
import { hidesTies, showsLastEvent } from '../../../scd/define/layout.js'
import { allOf, anyOf, caseOf, type Steps, select } from '../../sql.js'
import { type FoldContext, SNAPSHOTS } from '../snapshots.js'
import { assign, SO_FAR, type SqlColumns, type Terms } from '../terms.js'

export interface Implication {
  /** A relation with `rowColumns`. */
  readonly rows: string
  /** Whether the snapshots are those before the run, or those after it. */
  readonly when: 'before' | 'after'
  /** Whether a version shows its last event, as it was when the rows were folded. By default as the job has it. */
  readonly showsLast?: boolean
  /** A relation with some keys and their `horizon`. Up to it all facts are events, since their snapshots are not known. */
  readonly horizons?: string
  /** Whether the keys that `horizons` lacks have no entries, so that another tool wrote a start which nothing shows. */
  readonly areAlone?: boolean
}

/** Gives facts with `date1`, and with `is_own_date`, which is false if the row shows another sequence than the fact has. */
export function addImplied(context: FoldContext, steps: Steps, implication: Implication): string {
  const { terms, snapshots } = context
  const { interval, isSequenced, sets } = terms.layout
  const { horizons } = implication
  const listed = `(SELECT *, true AS is_listed FROM ${horizons})`
  const join = `${implication.rows} AS own LEFT JOIN ${listed} AS other ON ${terms.sameKey('own', 'other')}`
  const rows = horizons ? steps.add('bounded', `SELECT own.*, horizon, is_listed FROM ${join}`) : implication.rows
  const parts = (interval ? addOfVersions : addOfLatest)(terms, steps, rows, implication)
  const claims = snapshots.order[implication.when].byId.size > 0
  const from = claims ? addClaims(context, steps, parts, implication) : parts
  const ifClaimed = (then: string, otherwise: string): string =>
    claims ? `if(is_claimed, ${then}, ${otherwise})` : otherwise
  const kind = ifClaimed("if(kind = 'delete', 'absent', 'upsert')", 'kind')
  // A cell can have been lacking only if it is as before. A null that follows a value is a real one.
  const lacks = (value: string, i: number): string => {
    if (!hasColumn(terms.mayBeLacking, i)) return 'false'
    const ofEvent = hasColumn(sets.partial, i) ? `${value} IS NULL` : 'false'
    const mayLack = ifClaimed(snapshots.usuallyLacks('snap_rank', '', i), ofEvent)
    return allOf([mayLack, `substr(as_before, ${i + 1}, 1) = '1'`])
  }
  const fact = terms.newFact({
    ...assign([...terms.values, ...terms.at, ...terms.shown, ...terms.traces], (name) => name),
    ...(!isSequenced && { at1: ifClaimed('snap_moment', 'at1') }),
    kind,
    gaps: `if(${kind} = 'upsert', ${terms.digits(lacks)}, ${terms.noGaps})`,
    snapshot: ifClaimed('snap_rank', terms.nullOf('snapshot')),
    pos: ifClaimed('snap_moment', 'at1'),
  })
  return steps.add('implied', select(terms.factWith(fact, ['date1', 'is_own_date']), `FROM ${from}`))
}

/** The sequence that a row stores, with `moment` for a first column that it does not. */
function shownByRow(terms: Terms, moment: string): string[] {
  return terms.shown.map((shown, i) =>
    terms.storedShown.includes(shown) ? shown : i === 0 ? moment : terms.nullOf(shown),
  )
}

function isAsBefore(terms: Terms, before: (value: string) => string): string {
  return terms.digits((value, i) => (hasColumn(terms.mayBeLacking, i) ? `(${value} <=> ${before(value)})` : 'false'))
}

function keptColumns(terms: Terms, { horizons }: Implication): SqlColumns {
  return assign([...terms.keys, ...terms.values, ...terms.traces, ...(horizons ? ['horizon'] : [])], (name) => name)
}

/**
 * A version implies an upsert at its `start`, another at its stored `sequence`, and a delete at an `end` that none follows.
 * One that `deletedFlag` marks implies a delete at its start, after an upsert with its `values` if they are new.
 */
function addOfVersions(
  terms: Terms,
  steps: Steps,
  rows: string,
  { showsLast = showsLastEvent(terms.layout), ...implication }: Implication,
): string {
  const { layout } = terms
  const over = terms.over(['starts'])
  const start = trueStart(terms, implication)
  const shown = shownByRow(terms, 'begins')
  const isLater = `coalesce(${shown[0]} > begins AND (ends IS NULL OR ${shown[0]} < ends), false)`
  const isDeleted = layout.deleted ? 'is_deleted' : 'false'
  const follows = allOf([
    `lag(ends) ${over} = starts`,
    layout.deleted ? `(is_deleted OR NOT lag(is_deleted) ${over})` : 'true',
  ])
  const isUnchanged = terms.valuesIn(layout.sets.tracked).map((value) => `(lag(${value}) ${over} <=> ${value})`)
  const linked = steps.extend('versions', rows, {
    begins: start,
    is_continued: `(lead(starts) ${over} <=> ends)`,
    start_as_before: isAsBefore(terms, (value) => `CASE WHEN ${follows} THEN lag(${value}) ${over} END`),
    ...(layout.deleted && {
      has_new_values: `is_deleted AND NOT coalesce(${allOf([follows, ...isUnchanged])}, false)`,
    }),
  })
  const isAtStart = `(${shown[0]} <=> begins)`
  const hasLaterEvent = allOf([
    String(layout.storedSequence[0] !== undefined && showsLast),
    isLater,
    `NOT ${isDeleted}`,
  ])
  const date = `CASE WHEN part = 'sequence' THEN ${shown[0]} WHEN part = 'end' THEN ends ELSE begins END`
  const isShown = `(part = 'sequence' OR part = 'start' AND ${isAtStart})`
  const isOwnDate = `(part <> 'start' OR ${isAtStart} OR ${hasLaterEvent})`
  const at = terms.at.map((_, i) => (i === 0 ? date : `CASE WHEN ${isShown} THEN ${shown[i]} END`))
  const isDelete = anyOf(["part = 'end'", allOf([isDeleted, "part = 'start'"])])
  const columns = {
    ...keptColumns(terms, implication),
    kind: `CASE WHEN ${isDelete} THEN 'delete' WHEN ${isShown} THEN '${hidesTies(layout) ? 'guess' : 'upsert'}' ELSE 'guess' END`,
    ...assign(terms.at, (_, i) => at[i]),
    ...assign(terms.shown, (_, i) => `if(${isOwnDate}, ${at[i]}, ${shown[i]})`),
    date1: date,
    is_own_date: isOwnDate,
    as_before: `if(part IN ('start', 'values'), start_as_before, ${terms.digits(() => 'true')})`,
  }
  const exists = {
    ...(layout.deleted && { values: 'begins IS NOT NULL AND has_new_values' }),
    start: 'begins IS NOT NULL',
    sequence: hasLaterEvent,
    end: allOf(['NOT is_continued', `NOT ${isDeleted}`]),
  }
  return steps.select('parts', columns, partsOf(linked, exists))
}

/** A FROM clause with a row for each `part` whose condition holds. */
function partsOf(rows: string, exists: Readonly<Record<string, string>>): string {
  const parts = Object.entries(exists).map(([part, condition]) => [`'${part}'`, condition])
  const isThere = anyOf(parts.map(([part, condition]) => allOf([`part = ${part}`, condition])))
  return `FROM (SELECT *, explode(array(${parts.map(([part]) => part).join(', ')})) AS part FROM ${rows})\nWHERE ${isThere}`
}

/** What a version tells of its start. Null if `firstFrom` hides that, so that the ledger has the first fact. */
function trueStart(terms: Terms, { horizons, areAlone = false }: Implication): string {
  const { interval, storedSequence } = terms.layout
  if (!interval || interval.firstFrom === null) return 'starts'
  const isHidden = allOf([
    `starts = ${terms.moment(interval.firstFrom)} AND starts = min(starts) ${terms.over()}`,
    horizons ? 'horizon IS NULL' : 'true',
  ])
  return caseOf(
    [
      [`NOT (${isHidden})`, 'starts'],
      ...(storedSequence[0] ? [['shown1 >= starts AND (ends IS NULL OR shown1 < ends)', 'shown1'] as const] : []),
      [allOf([String(areAlone), horizons ? 'is_listed IS NULL' : 'true']), 'starts'],
    ],
    terms.nullOf('at1'),
  )
}

/**
 * An SCD3 row with a previous value came from several events whose times are lost, so it is a summary of them. A row that
 * `deletedFlag` marks shows the sequence of its delete, and that of its values is lost.
 */
function addOfLatest(terms: Terms, steps: Steps, rows: string, implication: Implication): string {
  const { changedAt, storedSequence, deleted } = terms.layout
  const shown = shownByRow(terms, terms.nullOf('shown1'))
  const moment = changedAt && storedSequence[0] === undefined ? terms.columnFor(changedAt) : shown[0]
  const isSummary = anyOf(terms.traces.map((trace) => `${trace} IS NOT NULL`))
  const columns = {
    ...keptColumns(terms, implication),
    kind: deleted
      ? `CASE WHEN part = 'end' THEN 'delete' WHEN ${isSummary} THEN 'summary' WHEN is_deleted THEN 'guess' ELSE 'upsert' END`
      : `if(${isSummary}, 'summary', 'upsert')`,
    ...assign(terms.at, (_, i) => (i === 0 ? moment : shown[i])),
    ...assign(terms.shown, (_, i) => shown[i]),
    date1: moment,
    is_own_date: moment === shown[0] ? 'true' : `${moment} IS NULL`,
    as_before: isAsBefore(terms, (value) => terms.nullOf(value)),
  }
  return steps.select('parts', columns, deleted ? partsOf(rows, { values: 'true', end: 'is_deleted' }) : `FROM ${rows}`)
}

/** Adds the snapshot whose doing each fact is taken for: of those that claim its moment, the last to arrive. */
function addClaims(
  { terms, snapshots }: FoldContext,
  steps: Steps,
  parts: string,
  { when, horizons }: Implication,
): string {
  const { interval, isSequenced } = terms.layout
  const order = ['date1', ...terms.deleteLast]
  const claims = allOf([
    `snap_is_${when} AND is_own_date AND kind <> 'summary'`,
    horizons ? '(horizon IS NULL OR date1 > horizon)' : 'true',
    '(snap_after IS NULL OR snap_after < date1)',
    interval && !isSequenced
      ? 'snap_moment = date1'
      : "if(kind = 'delete', snap_moment = date1, date1 IS NULL OR snap_moment >= date1)",
    snapshots.holds('snap_scope', ''),
  ])
  const candidates = steps.extend('claimants', `${parts} JOIN ${SNAPSHOTS} ON snap_rank IS NULL OR ${claims}`, {
    choice: `row_number() ${terms.over(['snap_id DESC'], '', order)}`,
  })
  // A claim must not put a fact behind the next one. Null means that it holds if the next fact's claim does.
  const next = (column: string): string => `lead(${column}) ${terms.over(order)}`
  const verdict = caseOf(
    [
      ['snap_rank IS NULL', 'false'],
      [`${next('kind')} IS NULL OR snap_moment < ${next('date1')}`, 'true'],
      [`${next('snap_rank')} IS NULL OR snap_rank >= ${next('snap_rank')}`, 'false'],
    ],
    'CAST(NULL AS BOOLEAN)',
  )
  const judged = steps.extend('judged', `${candidates} WHERE choice = 1`, { verdict })
  return steps.extend('claimed', judged, {
    is_claimed: `last(verdict, true) ${terms.over(
      order.map((each) => `${each} DESC`),
      SO_FAR,
    )}`,
  })
}
