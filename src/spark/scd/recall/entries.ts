/** The ledger's entries as facts. */
import { printLiteral } from '../../../../dsl/expression/print.js'
import { TIMESTAMP } from '../../../../dsl/types.js'
import { hasColumn } from '../../../scd/define/column-set.js'
import { type LedgerColumns, STORED_KINDS } from '../../../scd/ledger/format.js'
import type { EntrySearch, Ledger } from '../../../scd/ledger/ledger.js'
import { SHARED } from '../../../scd/recall/facts.js'
import { raise } from '../../checks.js'
import { anyOf, caseOf, nameOf, type Steps, select } from '../../sql.js'
import { splitIntoCells } from '../members.js'
import { type FoldContext, SNAPSHOTS } from '../snapshots.js'
import { assign, type SqlColumns, type Terms } from '../terms.js'

/** The entries of the batch's keys as they are stored, under the names of `entryColumns`. */
export const ENTRIES = 'lakemerge_entries'

/** The ledger's name of each column that a run uses, by its name here. */
export function entryColumns(terms: Terms, { used, sequence, state }: LedgerColumns): SqlColumns {
  const own = used.slice(0, -sequence.length - state.length).map((each) => [`entry_${each.name}`, nameOf(each)])
  return {
    ...Object.fromEntries(own),
    ...assign(terms.at, (_, i) => nameOf(sequence[i])),
    ...assign(terms.state, (_, i) => nameOf(state[i])),
  }
}

export function isExpired({ cutOff }: Ledger, arrived: string): string {
  return cutOff === undefined ? 'false' : `${arrived} < ${printLiteral(cutOff, TIMESTAMP)}`
}

/** As `Ledger.keysWith`. */
export function keysOfEntries(terms: Terms, ledger: Ledger, name: string, search: EntrySearch): string {
  const { entry_ahead, entry_position, entry_arrived, entry_owner, ...columns } = entryColumns(terms, ledger.columns)
  const isFound = anyOf([
    String(search.all === true),
    search.ahead ? `coalesce(${entry_ahead}, true)` : 'false',
    search.from === undefined ? 'false' : `${entry_position} >= ${terms.moment(search.from)}`,
    search.shared ? `${entry_owner} = ${SHARED}` : 'false',
    search.expired ? isExpired(ledger, entry_arrived) : 'false',
  ])
  return select(
    terms.keys.map((key) => `${columns[key]} AS ${key}`),
    `FROM ${name} WHERE ${isFound}`,
  )
}

/** Gives facts with `date1`, the moment whose implied fact each stands in for. */
export function addEntryFacts({ terms, snapshots }: FoldContext, steps: Steps, { places }: LedgerColumns): string {
  const { storedSequence, sets } = terms.layout
  const unusable = (problem: string): string =>
    raise({ code: 'LEDGER_UNUSABLE', message: [`The table's ledger of events cannot be used: ${problem}.`] })
  const cells = splitIntoCells(terms, (each) => terms.columnFor(each))
  const lacks = (value: string, i: number): string => {
    if (!hasColumn(terms.mayBeLacking, i)) return 'false'
    const digit = `substr(entry_given, ${places[i] + 1}, 1)`
    if (!hasColumn(sets.partial, i)) return `${digit} = '0'`
    // Format 1 has no `given`, and stored a null for "as before". A column added since an entry came has no digit.
    return `if(entry_given IS NULL, entry_kind IN ('upsert', 'revival') AND ${cells[value]} IS NULL, ${digit} <> '1')`
  }
  const rank = snapshots.exist ? 'snap_rank' : terms.nullOf('snapshot')
  const fact = terms.newFact({
    ...assign([...terms.state, ...terms.at], (name) => name),
    ...cells,
    ...assign(terms.shown, (shown, i) => (storedSequence[i] ? shown : terms.at[i])),
    kind: caseOf(
      [
        [
          `entry_snapshot IS NOT NULL AND ${rank} IS NULL`,
          unusable('an entry is of a snapshot that it does not record'),
        ],
        ["entry_kind = 'row'", "'upsert'"],
        [`entry_kind IN (${STORED_KINDS.map(([word]) => `'${word}'`).join(', ')})`, 'entry_kind'],
      ],
      unusable('it has an entry of an unknown kind'),
    ),
    gaps: `if(entry_kind IN ('delete', 'absent', 'gone', 'withheld', 'void'), ${terms.noGaps}, ${terms.digits(lacks)})`,
    snapshot: rank,
    pos: snapshots.exist ? 'coalesce(snap_moment, at1)' : 'at1',
    owner: 'entry_owner',
    origin: "'ledger'",
    arrived: 'entry_arrived',
    ahead: 'coalesce(entry_ahead, true)',
    date1: 'if(entry_given IS NULL, at1, entry_date)',
  })
  const join = snapshots.exist ? ` LEFT JOIN ${SNAPSHOTS} ON entry_snapshot = snap_id AND snap_is_before` : ''
  return steps.add('entries', select(terms.factWith(fact, ['date1']), `FROM ${ENTRIES}${join}`))
}
