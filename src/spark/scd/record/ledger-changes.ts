/** Spells the chosen entries as the ledger stores them, and tells which of them it lacks and which of its own can go. */
import { printLiteral } from '../../../../dsl/expression/print.js'
import { INTEGER, TIMESTAMP } from '../../../../dsl/types.js'
import { NO_COLUMNS } from '../../../scd/define/column-set.js'
import { keepsEarlierValues } from '../../../scd/define/layout.js'
import type { LedgerColumns } from '../../../scd/ledger/format.js'
import { aliased, allOf, anyOf, nameOf, type SparkStatement, Steps, select, typedNull } from '../../sql.js'
import { joinCells } from '../members.js'
import { ENTRIES, entryColumns } from '../recall/entries.js'
import { type FoldContext, OWNERS } from '../snapshots.js'
import { assign, hasValues, IS_INCOMING, isDead, isHorizon, type Terms } from '../terms.js'
import { addEntries, type Recording } from './entries.js'
import { addDiffering } from './row-changes.js'

/** Entries under the names of `entryColumns`. Those that are `is_new` are added, and `is_news` if they are of the batch. */
export const LEDGER_CHANGES = 'lakemerge_ledger_changes'

export function ledgerChangesQuery(
  context: FoldContext,
  recording: Recording,
  hasEntries: boolean,
  now: bigint,
): string {
  const { terms, snapshots } = context
  const { interval, spec, values } = terms.layout
  const attributes = terms.layout.attributes.filter((each) => values.includes(each))
  const { columns } = recording.ledger
  const steps = new Steps()
  const chosen = addEntries(context, steps, recording)
  // An entry never expires if it is as small as a summary would be, or has no state to sum up. Of a snapshot,
  // SCD1 has already dropped all that a correction could not need.
  const lasts = anyOf([
    'NOT counts',
    isHorizon(),
    // Under `firstFrom`, `deletedFlag` or `fixed`, the rows do not tell what a summary of a deleted key would hide.
    interval?.firstFrom === null && !keepsEarlierValues(terms.layout) ? 'false' : isDead(),
    spec.kind === 'scd1' ? 'snapshot IS NOT NULL' : 'false',
  ])
  const said = snapshots.exist ? 'coalesce(owner_moment, pos)' : 'pos'
  // A mark that is no longer due only costs a fold. So it is worth rewriting a file for only if snapshots keep coming.
  const keepsMark = `origin = 'ledger' AND ahead AND ${snapshots.order.arriving ? 'is_ahead' : 'true'}`
  const entry = {
    entry_arrived: `CASE WHEN NOT ${lasts} THEN coalesce(CASE WHEN origin = 'ledger' THEN arrived END, ${printLiteral(now, TIMESTAMP)}) END`,
    entry_kind: 'kind',
    entry_snapshot: snapshots.exist ? 'CASE WHEN snapshot IS NOT NULL THEN snap_id END' : typedNull(INTEGER),
    entry_owner: 'owner',
    entry_given: givenOf(terms, columns),
    entry_ahead: `coalesce(${keepsMark}, false) OR is_ahead AND row_number() ${terms.over(['said DESC', 'date1'])} = 1`,
    // Marking the past only spares a local run some reading, and its next whole fold of the key does that again.
    entry_past: 'false',
    entry_date: 'date1',
    entry_position: `if(at1 > ${said}, at1, ${said})`,
    ...assign([...terms.at, ...terms.state], (name) => name),
    ...assign(
      attributes.map((each) => terms.columnFor(each)),
      (_, i) => `CASE WHEN ${hasValues()} THEN ${joinCells(terms, attributes[i], (name) => name)} END`,
    ),
    ...assign(terms.traces, (trace) => `CASE WHEN kind = 'summary' THEN ${trace} END`),
    is_news: allOf([IS_INCOMING, `NOT ${isOnlyLateDelete(terms)}`]),
  }
  const fresh = steps.select(
    'new_entries',
    entry,
    `FROM ${chosen}${snapshots.exist ? ` LEFT JOIN ${OWNERS} ON owner = owner_id` : ''}`,
  )
  if (!hasEntries) return steps.end(`SELECT *, true AS is_new FROM ${fresh}`)
  const names = Object.keys(entryColumns(terms, columns))
  const differing = addDiffering(steps, names, `(SELECT *, false AS is_news FROM ${ENTRIES})`, fresh, ['is_news'])
  return steps.end(`SELECT * FROM ${differing}`)
}

/** SCD1 keeps a delete that a whole row has superseded, but no row can show it yet, so it takes no version of the table. */
function isOnlyLateDelete(terms: Terms): string {
  const { spec, isSequenced } = terms.layout
  if (spec.kind !== 'scd1' || !isSequenced) return 'false'
  const isKnownRow = `NOT ${IS_INCOMING} AND ${hasValues()} AND gaps = ${terms.noGaps}`
  return `(kind = 'delete' AND count(*) ${terms.over()} = 2 AND coalesce(lead(${isKnownRow}) ${terms.over(['said'])}, false))`
}

/** A digit for each numbered column of the ledger: 0 if the fact lacks its value. */
function givenOf(terms: Terms, columns: LedgerColumns): string {
  const digits = [...columns.spell(NO_COLUMNS, '0')].map((digit, place) => {
    const lacks = terms.lacks(terms.values[columns.places.indexOf(place)])
    return lacks === 'false' ? `'${digit}'` : `if(${lacks}, '0', '1')`
  })
  return `concat(${digits.join(', ')})`
}

export function applyLedgerChanges(
  terms: Terms,
  columns: LedgerColumns,
  ledger: string,
  onlyAdds: boolean,
): SparkStatement {
  const stored = entryColumns(terms, columns)
  const pairs = Object.entries(stored)
  const names = Object.values(stored).join(', ')
  const note = "The ledger's change. It counts only once the table's commit names it."
  if (onlyAdds) {
    // Sail wants a value for every column.
    const given = new Map(pairs.map(([own, name]) => [name, own]))
    const values = columns.all.map((each) => aliased(given.get(nameOf(each)) ?? typedNull(each.type), each))
    return {
      note,
      sql: `INSERT INTO ${ledger} (${columns.all.map(nameOf).join(', ')})\n${select(values, `FROM ${LEDGER_CHANGES}`)}`,
    }
  }
  const identity = [...terms.keys, ...terms.at, 'entry_kind', 'entry_snapshot']
  const lines = [
    `MERGE INTO ${ledger} AS ledger`,
    `USING ${LEDGER_CHANGES} AS source`,
    `ON ${allOf(identity.map((own) => `(ledger.${stored[own]} <=> source.${own})`))} AND NOT source.is_new`,
    'WHEN MATCHED THEN DELETE',
    `WHEN NOT MATCHED AND source.is_new THEN INSERT (${names})`,
    `VALUES (${pairs.map(([own]) => `source.${own}`).join(', ')})`,
  ]
  return { note, sql: lines.join('\n') }
}
