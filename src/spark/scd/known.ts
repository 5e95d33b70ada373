/** What is known of each key before the batch: `known-events` of src/scd. */
import { nameOf, Steps, sameIn, select } from '../sql.js'
import { differingRows } from './changes.js'
import { addFold, foldedRows } from './fold.js'
import { STORED, seedsQuery, versionColumns } from './stored.js'
import { bit, isDead, SO_FAR, type Terms } from './terms.js'

export const ENTRIES = 'lakemerge_entries'

export function knownQuery(terms: Terms, hasEntries: boolean): string {
  if (!hasEntries) return seedsQuery(terms)
  const { interval } = terms.layout
  if (interval && !terms.isSequenced) return versionsBeforeBatch(terms)
  const steps = new Steps()
  steps.add('past', `${seedsQuery(terms)}\nUNION ALL\n${select(terms.event, `FROM ${ENTRIES}`)}`)
  const fromLedger = (within: string[]): string =>
    `max(${bit("_lm_origin = 'ledger'")}) ${terms.over([], '', within)} = 1`
  // The ledger has all of a key's events or none; for SCD2, all of a moment's.
  const counts = `(_lm_origin = 'ledger' OR NOT (${fromLedger(interval ? ['_lm_at'] : [])}))`
  steps.add('marked', select(['*', `${fromLedger([])} AS _lm_has_entries`, `${counts} AS _lm_counts`], 'FROM past'))
  if (!terms.isSequenced) return steps.end(select(terms.event, 'FROM marked WHERE _lm_counts'))

  steps.add('remembered', select(terms.event, 'FROM marked WHERE _lm_has_entries AND _lm_counts'))
  const expected = foldedRows(terms, addFold(terms, steps, 'remembered', true))
  const actual = `${STORED} AS actual LEFT SEMI JOIN ${ENTRIES} AS entries ON ${terms.sameKey('actual', 'entries')}`
  const differing = differingRows(steps, versionColumns(terms, false), actual, steps.add('expected', expected))
  steps.add('edited', `SELECT DISTINCT ${terms.keys.join(', ')} FROM ${differing}`)
  return steps.end(afterEdits(terms, steps))
}

/** SCD2 without a sequence: the rows, with the untracked values put back that an earlier try of this batch overwrote. */
function versionsBeforeBatch(terms: Terms): string {
  const steps = new Steps()
  steps.add('seeds', seedsQuery(terms))
  const isLast = `_lm_at = max(CASE WHEN _lm_at < ${terms.stamp[0]} THEN _lm_at END) ${terms.over()}`
  steps.add('marked', `SELECT *, ${isLast} AS _lm_is_last FROM seeds`)
  const isUndone = `${terms.sameKey('seed', 'entry')} AND _lm_is_last AND ${sameIn(terms.tracked, 'seed', 'entry')}`
  const columns = terms.event.map((each) =>
    terms.attributes.includes(each)
      ? `if(entry._lm_kind IS NULL, seed.${each}, entry.${each}) AS ${each}`
      : `seed.${each}`,
  )
  return steps.end(select(columns, `FROM marked AS seed LEFT JOIN ${ENTRIES} AS entry ON ${isUndone}`))
}

/** Where someone else has changed a key's rows, they win, and the ledger's last entry becomes a summary of them. */
function afterEdits(terms: Terms, steps: Steps): string {
  const { interval, state, keys } = terms.layout
  const values = state.slice(keys.length).map(nameOf)
  const isSeed = "_lm_origin = 'row'"
  const backwards = [bit(isSeed), ...terms.backwards]
  const seedOver = terms.over([...(interval ? ['_lm_at'] : []), `${bit(isSeed)} DESC`], SO_FAR)
  const joined = select(
    ['marked.*', '_lm_edited IS NOT NULL AS _lm_is_edited'],
    `FROM marked LEFT JOIN (SELECT *, true AS _lm_edited FROM edited) AS edited ON ${terms.sameKey('marked', 'edited')}`,
  )
  steps.add('judged', joined)
  steps.add(
    'reached',
    select(
      [
        '*',
        `row_number() ${terms.over(backwards)} = 1 AS _lm_is_reach`,
        `first(_lm_at) ${terms.over(backwards)} AS _lm_reach`,
        `max(${bit(isSeed)}) ${terms.over()} = 1 AS _lm_has_rows`,
        `last(CASE WHEN ${isSeed} THEN struct(${['_lm_kind', ...terms.sequence, ...values].join(', ')}) END, true) ${seedOver} AS _lm_seed`,
      ],
      'FROM judged',
    ),
  )
  const isSummary = '_lm_is_edited AND _lm_is_reach'
  const ifSummary = (then: string, column: string): string => `CASE WHEN ${isSummary} THEN ${then} ELSE ${column} END`
  // The summary of SCD1 and SCD3 lies at the row's sequence, if that is the later one.
  const isRowLater = terms.precedes('', '_lm_seed')
  const moved = terms.sequence.map(
    (column) => `CASE WHEN ${isSummary} AND ${isRowLater} THEN _lm_seed.${column} ELSE ${column} END`,
  )
  const columns = terms.eventWith({
    ...Object.fromEntries(values.map((column) => [column, ifSummary(`_lm_seed.${column}`, column)])),
    ...(interval ? {} : terms.sequenceAs(moved)),
    _lm_kind: ifSummary(`CASE WHEN NOT (${isDead('_lm_seed._lm_kind')}) THEN 'summary' ELSE 'gone' END`, '_lm_kind'),
    _lm_origin: ifSummary("'edit'", '_lm_origin'),
    _lm_expired: '_lm_expired AND NOT _lm_is_edited',
  })
  const otherSeeds = interval ? ` OR ${isSeed} AND _lm_at <> _lm_reach` : ''
  const kept = `CASE WHEN _lm_is_edited THEN _lm_is_reach AND _lm_has_rows${otherSeeds} ELSE _lm_counts END`
  return select(columns, `FROM reached\nWHERE ${kept}`)
}
