/** Step 4, recall: the facts that the rows and the ledger's entries record of the batch's keys. */
import type { Value } from '../../../../dsl/types.js'
import { compareValues } from '../../../columns/keys/compare.js'
import { keepsEarlierValues } from '../../../scd/define/layout.js'
import type { PreparedScd } from '../../../scd/define/prepare.js'
import { allOf, type Steps, sameIn, select } from '../../sql.js'
import { addRows } from '../fold/rows.js'
import { addWalk } from '../fold/steps.js'
import { STORED } from '../match/stored.js'
import { addDiffering } from '../record/row-changes.js'
import type { FoldContext } from '../snapshots.js'
import { assign, bit, isAlive, isDead, lastWhere, SO_FAR, type Terms, WHOLE } from '../terms.js'
import { addEntryFacts, ENTRIES } from './entries.js'
import { addImplied } from './implied.js'
import { addSilentStatements } from './silence.js'

/** The keys whose rows someone else has changed. `at1`… is how far the entries of each reach. */
export const EDITED = 'lakemerge_edited'

export interface Recollection extends FoldContext {
  readonly scd: PreparedScd
  readonly hasEntries: boolean
  /** Set if the entries are those of format 1 that hold each key's state before the batch of this moment. */
  readonly undoneMoment?: Value
}

/** The facts as they are recorded, but for a key that is `EDITED` those that its rows imply. */
export function addWithEdits(context: Recollection, steps: Steps, recorded: string): string {
  const { terms } = context
  return steps.union('known', terms.fact, terms.ofKeysIn(recorded, EDITED, 'ANTI'), addAfterEdit(context, steps))
}

/** The steps of the keys that have entries, without the batch. */
export function addEarlierWalk(context: FoldContext, steps: Steps, recorded: string): string {
  return addWalk(context, steps, addSilentStatements(context, steps, context.terms.ofKeysIn(recorded, ENTRIES)))
}

/** If a key's earlier steps do not give its stored rows, someone else has changed those. An entry may also say so. */
export function addEdited(context: Recollection, steps: Steps, walked: string): string {
  const { terms, scd } = context
  const { interval, sets } = terms.layout
  const stored = terms.ofKeysIn(STORED, ENTRIES)
  const expected = addRows(terms, steps, walked, scd.formerTracking ?? scd.tracking, true)
  const compared = [
    ...terms.keys,
    ...terms.valuesIn(sets.data),
    ...terms.storedShown,
    ...(terms.layout.deleted ? ['is_deleted'] : []),
    ...(interval ? ['starts', 'ends'] : scd.formerTracking ? [] : terms.traces),
  ]
  const differing = addDiffering(steps, compared, stored, expected)
  const edited = steps.union('edited', terms.keys, differing, `${ENTRIES} WHERE entry_kind = 'edited'`)
  const entries = terms.ofKeysIn(addEntryFacts(context, steps, scd.ledger.columns), edited)
  const position = assign(terms.at, (at, i) => (i === 0 ? 'pos' : `CASE WHEN snapshot IS NULL THEN ${at} END`))
  const positions = steps.select('positions', { ...assign(terms.keys, (key) => key), ...position }, `FROM ${entries}`)
  const ranked = steps.extend('ranked', positions, {
    choice: `row_number() ${terms.over(terms.at.map((at) => `${at} DESC`))}`,
  })
  return steps.add('reaches', select([...terms.keys, ...terms.at], `FROM ${ranked} WHERE choice = 1`))
}

function addImpliedByStored(context: Recollection, steps: Steps, rows: string, horizons?: string): string {
  return addImplied(context, steps, {
    rows,
    when: 'before',
    horizons,
    areAlone: true,
    showsLast: context.scd.formerTracking?.showsLastEvent,
  })
}

export function addRecorded(context: Recollection, steps: Steps): string {
  const rows = STORED
  const { terms, scd, hasEntries, undoneMoment } = context
  if (!hasEntries) return steps.union('recorded', terms.fact, addImpliedByStored(context, steps, rows))
  const entries = addEntryFacts(context, steps, scd.ledger.columns)
  if (undoneMoment !== undefined) return addBeforeUndo(context, steps, rows, entries)
  const { interval } = terms.layout
  const keys = terms.keys.join(', ')
  const horizons = `(SELECT ${keys}, min(CASE WHEN entry_kind IN ('summary', 'gone') THEN at1 END) AS horizon FROM ${ENTRIES} GROUP BY ${keys})`
  const implied = addImpliedByStored(context, steps, rows, interval && horizons)
  // In SCD2 an entry hides the implied fact of its moment. Otherwise a key that has entries has no implied fact.
  const marked = steps.extend('marked', steps.union('both', [...terms.fact, 'date1'], implied, entries), {
    is_hidden: `max(${bit("origin = 'ledger'")}) ${terms.over([], '', interval ? ['date1'] : [])} = 1`,
  })
  return steps.add(
    'recorded',
    select(terms.fact, `FROM ${marked} WHERE if(origin = 'ledger', kind <> 'void', NOT is_hidden)`),
  )
}

/**
 * The rows win. All that is kept of the entries is how far they reached, as a summary, since a late event before that
 * could be misplaced. A key whose rows were all removed starts afresh.
 */
function addAfterEdit(context: Recollection, steps: Steps): string {
  const { terms } = context
  const { interval } = terms.layout
  const keepsValues = keepsEarlierValues(terms.layout)
  const horizons = `(SELECT ${terms.keys.join(', ')}, at1 AS horizon FROM ${EDITED})`
  const implied = addImpliedByStored(context, steps, terms.ofKeysIn(STORED, EDITED), horizons)
  // Under `deletedFlag` and `fixed`, a key that is gone still needs its values, so its summary is followed by a delete.
  const kinds = keepsValues ? ['reach', 'reach of a delete'] : ['reach']
  const reach = (kind: string): string => {
    const fact = terms.newFact({ ...assign(terms.at, (at) => at), kind: `'${kind}'`, date1: 'at1' })
    return select(terms.factWith(fact, ['date1']), `FROM ${EDITED}`)
  }
  const reaches = steps.add('reaches', kinds.map(reach).join('\nUNION ALL\n'))
  const [isReach, held] = ["kind LIKE 'reach%'", [...terms.values, ...terms.shown, ...terms.traces]]
  const over = terms.over(['date1', bit(isReach), ...terms.deleteLast], interval ? SO_FAR : WHOLE)
  const marked = steps.extend('reached', steps.union('with_reach', [...terms.fact, 'date1'], implied, reaches), {
    held: lastWhere(`NOT ${isReach}`, ['kind', ...held, ...terms.at], over),
    has_rows: `min(${bit(isReach)}) ${terms.over()} = 0`,
    is_at_reach: `max(${bit(isReach)}) ${terms.over([], '', interval ? ['date1'] : [])} = 1`,
  })
  const isRowLater = interval ? 'false' : terms.precedes(terms.at, terms.sequenceOf('held'))
  const at = assign(terms.at, (column) => `if(${isRowLater}, held.${column}, ${column})`)
  const summary = {
    ...assign(held, (column) => `held.${column}`),
    ...assign(terms.shown, (shown, i) => `if(held IS NULL, ${terms.at[i]}, held.${shown})`),
    ...at,
    pos: at.at1,
    kind: `CASE WHEN kind <> 'reach' THEN 'delete' WHEN ${keepsValues ? 'held IS NOT NULL' : isAlive('held')} THEN 'summary' ELSE 'gone' END`,
  }
  const kept = `FROM ${marked} WHERE if(${isReach}, has_rows AND (kind = 'reach' OR held IS NOT NULL AND ${isDead('held')}), NOT is_at_reach)`
  return steps.add('after_edit', select(terms.factWithIf(isReach, summary), kept))
}

/** Each entry is its key's state before a batch, and the rows show what that batch made of it. */
function addBeforeUndo(context: Recollection, steps: Steps, rows: string, entries: string): string {
  const { terms, snapshots, undoneMoment = null } = context
  const { interval, sets } = terms.layout
  const moment = terms.moment(undoneMoment)
  const snapshot = snapshots.order.before.byRank.find((each) => each && compareValues(each.moment, undoneMoment) === 0)
  const last = (kind: string): string[] =>
    terms.factWith(
      terms.newFact({
        ...assign(terms.keys, (key) => `entry.${key}`),
        ...assign(terms.values, (value) => `if(stored.is_stored IS NULL, entry.${value}, stored.${value})`),
        kind,
        at1: moment,
        shown1: moment,
        pos: moment,
        ...(snapshot && { snapshot: String(snapshot.rank) }),
      }),
    )
  const isOfKey = terms.sameKey('entry', 'stored')
  const implied = addImpliedByStored(context, steps, rows)
  if (interval === undefined) {
    const kind = `if(stored.is_stored IS NULL, '${snapshot ? 'absent' : 'delete'}', 'upsert')`
    const lasts = steps.add(
      'lasts',
      select(last(kind), `FROM ${entries} AS entry LEFT JOIN ${rows} AS stored ON ${isOfKey}`),
    )
    return steps.union('recorded', terms.fact, terms.ofKeysIn(implied, ENTRIES, 'ANTI'), entries, lasts)
  }
  // In SCD2 the batch can only have overwritten the untracked values of the open version.
  const isOverwritten = allOf([
    isOfKey,
    `ends IS NULL AND starts < ${moment}`,
    sameIn(terms.valuesIn(sets.tracked), 'entry', 'stored'),
  ])
  const pairs = `FROM ${entries} AS entry JOIN ${rows} AS stored ON ${isOverwritten}`
  const lasts = steps.add('lasts', select(last("'upsert'"), pairs))
  return steps.union('recorded', terms.fact, addUndone(terms, steps, implied, pairs), lasts)
}

function addUndone(terms: Terms, steps: Steps, implied: string, pairs: string): string {
  const earlier = {
    ...assign(
      terms.keys.map((key) => `undone_${key}`),
      (_, i) => `entry.${terms.keys[i]}`,
    ),
    ...assign(
      terms.values.map((value) => `undone_${value}`),
      (_, i) => `entry.${terms.values[i]}`,
    ),
    undone_start: 'starts',
  }
  const matches = [...terms.keys.map((key) => `(${key} <=> undone_${key})`), 'date1 = undone_start']
  const restored = { ...assign(terms.values, (value) => `undone_${value}`), gaps: terms.noGaps }
  const join = `FROM ${implied} LEFT JOIN ${steps.select('earlier', earlier, pairs)} ON ${allOf(matches)}`
  return steps.add('undone', select(terms.factWithIf('undone_start IS NOT NULL', restored), join))
}
