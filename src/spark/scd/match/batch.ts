/**
 * Step 3, match: all that the run has to fold. That is the batch's events, less those that only repeat their key's open
 * row, and a row for each key that a snapshot lacks or that has to be revisited. stored.ts then finds those keys' rows.
 */
import type { Transaction } from '../../../log/transaction.js'
import { NO_COLUMNS } from '../../../scd/define/column-set.js'
import { columnOfCell } from '../../../scd/define/members.js'
import type { PreparedScd } from '../../../scd/define/prepare.js'
import { Repeats } from '../../../scd/match/repeats.js'
import { momentFields } from '../../../scd/match/row-moments.js'
import type { Arrival } from '../../../scd/read/moment.js'
import { allOf, anyOf, expressionSql, nameOf, Steps, sameIn, select } from '../../sql.js'
import { EVENTS } from '../read/events.js'
import { keysOfEntries } from '../recall/entries.js'
import { portableScope } from '../scope.js'
import type { FoldContext } from '../snapshots.js'
import { isLiveRow, readRow } from '../spelling.js'
import { assign, bit, type Terms } from '../terms.js'

export const BATCH = 'lakemerge_batch'

export interface BatchPlaces {
  readonly table: string
  /** Absent if it has no entries. */
  readonly ledger?: string
  /** Whether every key that has entries is folded again. */
  readonly revisitsAll: boolean
}

/** A key without an event has one row: the snapshot's statement that it lacks the key, or else one of the kind `revisit`. */
export function batchQuery(context: FoldContext, scd: PreparedScd, arrival: Arrival, places: BatchPlaces): string {
  const { terms } = context
  const { snapshot } = arrival
  const steps = new Steps()
  const revisited = revisitedKeys(terms, scd, arrival, places)
  const exempt = [...revisited]
  if (places.ledger && snapshot === undefined)
    exempt.push(keysOfEntries(terms, scd.ledger, places.ledger, { ahead: true }))
  const events = addUnsettled(context, steps, scd, arrival, places.table, exempt)

  const others = revisited.map((keys) => `SELECT *, 0 AS is_expected FROM (${keys})`)
  if (terms.layout.spec.missing === 'delete')
    others.push(`SELECT *, 1 AS is_expected FROM (${liveKeys(terms, scd, places.table)})`)
  if (others.length === 0) return steps.end(select(terms.fact, `FROM ${events}`))
  const keys = terms.keys.join(', ')
  const lacked = terms.ofKeysIn(steps.add('others', others.join('\nUNION ALL\n')), EVENTS, 'ANTI')
  const grouped = steps.add(
    'lacked',
    `SELECT ${keys}, max(is_expected) AS is_expected FROM ${lacked}\nGROUP BY ${keys}`,
  )
  // A scope that reads other columns than those of events cannot be asked again later, so its verdict is recorded.
  const isJudged = snapshot?.scope !== undefined && snapshot.scope.condition === undefined
  const moment = terms.moment(arrival.moment)
  const statement = terms.newFact({
    kind: snapshot === undefined ? "'revisit'" : isJudged ? "if(is_expected = 1, 'delete', 'absent')" : "'absent'",
    ...terms.alone(terms.at, moment),
    ...terms.alone(terms.shown, moment),
    pos: moment,
    origin: "'batch'",
  })
  const both = [select(terms.fact, `FROM ${events}`), select(terms.factWith(statement), `FROM ${grouped}`)]
  return steps.end(both.join('\nUNION ALL\n'))
}

/** The keys that are alive in the table and within the job's scope. */
export function liveKeys(terms: Terms, { tx }: PreparedScd, table: string): string {
  return keysOfRows(terms, table, allOf([isLiveRow(terms), scopeOfRows(terms, tx) ?? 'true']))
}

/** The job's scope, for rows of the table under the alias `target`. */
export function scopeOfRows({ layout }: Terms, { table, run }: Transaction): string | undefined {
  const { scope } = layout.spec
  return scope && `(${expressionSql(portableScope(scope, table.fields, run, run.timeZone), run)})`
}

function keysOfRows(terms: Terms, table: string, condition: string): string {
  const keys = terms.layout.keys.map((each, i) => `${nameOf(each)} AS ${terms.keys[i]}`)
  return select(keys, `FROM ${table} AS target WHERE ${condition}`)
}

/** The moments that a row of the table shows. That of its upsert comes first, and an open end is null. */
export function momentsOfRow(terms: Terms): string[] {
  const { interval, storedSequence, changedAt } = terms.layout
  const starts = [interval?.from, storedSequence[0], changedAt].flatMap((each) => (each ? [nameOf(each)] : []))
  return interval ? [...starts, readRow(terms).ends] : starts
}

/** Keys to fold even if the batch lacks them, or repeats their rows. */
function revisitedKeys(terms: Terms, scd: PreparedScd, { snapshot, replaced }: Arrival, places: BatchPlaces): string[] {
  const { table, ledger, revisitsAll: all } = places
  const queries: string[] = []
  if (ledger !== undefined && (all || snapshot !== undefined || scd.ledger.cutOff !== undefined)) {
    const search = {
      all,
      ahead: snapshot !== undefined,
      from: snapshot?.moment,
      expired: true,
      shared: replaced.length > 0,
    }
    queries.push(keysOfEntries(terms, scd.ledger, ledger, search))
  }
  if (snapshot?.revisitAfter === null) queries.push(keysOfRows(terms, table, 'true'))
  else if (snapshot !== undefined && momentFields(terms.layout).length > 0) {
    const isLater = momentsOfRow(terms).map((moment) => `${moment} > ${terms.moment(snapshot.revisitAfter)}`)
    queries.push(keysOfRows(terms, table, anyOf(isLater)))
  }
  return queries
}

/** Leaves out each key whose one event repeats its one open row. This is only a shortcut: a fold would give the same. */
function addUnsettled(
  context: FoldContext,
  steps: Steps,
  scd: PreparedScd,
  arrival: Arrival,
  table: string,
  exempt: readonly string[],
): string {
  const { terms } = context
  const { interval } = terms.layout
  const repeats = Repeats.of(scd, arrival)
  if (repeats === undefined) return EVENTS
  const cells = [...terms.layout.values, ...terms.layout.storedSequence.filter((each) => each !== undefined)]
    .filter((each) => repeats.fields.includes(columnOfCell(terms.layout, each)))
    .map((each) => terms.columnFor(each))
  const row = readRow(terms)
  const compared = {
    ...assign([...terms.keys, ...cells], (name) => row[name]),
    ...(interval && repeats.fields.includes(interval.from) && { at1: row.starts }),
  }
  let rows = steps.select('open_rows', compared, `FROM ${table} WHERE ${isLiveRow(terms)}`)
  if (terms.layout.spec.missing === 'keep') rows = terms.ofKeysIn(rows, EVENTS)
  if (exempt.length > 0) rows = terms.ofKeysIn(rows, steps.add('exempt', exempt.join('\nUNION ALL\n')), 'ANTI')
  const counted = steps.extend('counted_rows', rows, { row_count: `count(*) ${terms.over()}` })
  const events = steps.extend('candidates', EVENTS, {
    is_candidate: `${bit(`count(*) ${terms.over()} = 1 AND ${isCandidate(context, arrival)}`)}`,
  })
  const isRepeat = `${sameIn(Object.keys(compared), 'event', 'open_row')} AND is_candidate = 1 AND row_count = 1`
  return steps.add(
    'unsettled',
    `SELECT * FROM ${events} AS event LEFT ANTI JOIN ${counted} AS open_row\nON ${isRepeat}`,
  )
}

/** As `Repeats.candidates`. */
function isCandidate({ terms, snapshots }: FoldContext, { snapshot }: Arrival): string {
  const { spec, sets, isSequenced } = terms.layout
  const tests = ["kind = 'upsert'"]
  if (spec.absent === 'keep' && (isSequenced || snapshot !== undefined)) tests.push(`omitted = ${terms.noGaps}`)
  const doubtful = isSequenced && snapshot === undefined ? sets.partial & ~sets.ignoresNull & ~sets.lacked : NO_COLUMNS
  tests.push(...terms.valuesIn(doubtful).map((value) => `${value} IS NOT NULL`))
  if (snapshot !== undefined && isSequenced) tests.push(`at1 <= ${terms.moment(snapshot.moment)}`)
  if (snapshot?.scope !== undefined) tests.push(snapshots.condition(snapshot.scope, ''))
  return allOf(tests)
}
