/**
 * Step 5, place: puts what the batch says of each key among the facts that are known of it. Events with one sequence
 * become one (ties.ts), a snapshot's statement takes the place of the one that it replaces, and a fact that falls among
 * forgotten ones is skipped or refused (forgotten.ts).
 */
import { hasColumn, NO_COLUMNS } from '../../../scd/define/column-set.js'
import { keepsEarlierValues } from '../../../scd/define/layout.js'
import { mayLack } from '../../../scd/place/superseded.js'
import type { TieRule } from '../../../scd/place/ties.js'
import { allOf, caseOf, type Steps, sameIn, select } from '../../sql.js'
import { addSilentStatements } from '../recall/silence.js'
import type { FoldContext } from '../snapshots.js'
import {
  assign,
  BEFORE,
  bit,
  hasValues,
  IS_INCOMING,
  isDead,
  isHorizon,
  lastWhere,
  type Terms,
  WHOLE,
} from '../terms.js'
import { addBeaten, addRestored } from './beaten.js'
import { addSharedDoubt, lacksLostCell, withDoubt } from './doubts.js'
import { addCovering, addForgotten } from './forgotten.js'
import { addTies } from './ties.js'

/** Without a sequence, a second batch with the same moment corrects the first. */
const CORRECTION: TieRule = { upserts: 'last', deletes: 'last' }

export interface Placing {
  readonly batch: string
  /** Absent if the table has no past. */
  readonly known?: string
  readonly rule: TieRule
  readonly mayHaveHorizon: boolean
}

export function addPlacement(context: FoldContext, steps: Steps, placing: Placing): string {
  const { terms, snapshots } = context
  const { batch, known, rule } = placing
  const { arriving } = snapshots.order
  const incoming = arriving ? addStatements(context, steps, batch) : `(SELECT * FROM ${batch} WHERE kind <> 'revisit')`
  if (!terms.layout.isSequenced || !keepsEarlierValues(terms.layout) || (arriving && known === undefined))
    return addAmongKnown(context, steps, incoming, placing)

  const marked = known && addBeaten(terms, steps, known)
  const unbeaten = marked && `(SELECT * FROM ${marked} WHERE NOT is_beaten)`
  const placed = addAmongKnown(context, steps, incoming, { ...placing, known: unbeaten })
  // A snapshot's own ties are settled first.
  const rows = arriving ? addTies(terms, steps, incoming, { rule, hasKnown: false }) : incoming
  const rivals = [select([...terms.fact, 'false AS is_beaten'], `FROM ${rows}`)]
  if (marked) rivals.push(select([...terms.fact, 'is_beaten'], `FROM ${marked} WHERE NOT ${isOfReplaced(context)}`))
  return addRestored(context, steps, placed, steps.add('old_and_new', rivals.join('\nUNION ALL\n')), rule)
}

/** Whether an event came as an earlier row of a snapshot that the batch replaces. */
function isOfReplaced({ snapshots }: FoldContext): string {
  const ids = snapshots.order.replaced.map(({ id }) => id)
  return ids.length === 0 ? 'false' : `coalesce(owner, -1) IN (${ids.join(', ')})`
}

function addAmongKnown(
  context: FoldContext,
  steps: Steps,
  rows: string,
  { known, rule, mayHaveHorizon }: Placing,
): string {
  const { terms, snapshots } = context
  const { arriving, replaced } = snapshots.order
  const { isSequenced, storedSequence, spec } = terms.layout
  const incoming = known === undefined || !isSequenced ? addTies(terms, steps, rows, { rule, hasKnown: false }) : rows
  if (known === undefined) return incoming

  let facts = addSilentStatements(context, steps, steps.union('all_facts', terms.fact, known, incoming))
  if (replaced.length > 0) {
    const stays = `${IS_INCOMING} OR ${isHorizon()} OR NOT ${isOfReplaced(context)}`
    facts = steps.add('unreplaced', `SELECT * FROM ${facts} WHERE ${stays}`)
    if (isSequenced) facts = addSharedDoubt(context, steps, facts)
  }
  if (spec.kind === 'scd1' && snapshots.exist && !keepsEarlierValues(terms.layout))
    facts = addWithoutListed(context, steps, facts)
  const more = mayHaveHorizon ? ['horizon', 'is_covered'] : []
  if (mayHaveHorizon) facts = addCovering(context, steps, facts)
  if (isSequenced || arriving === undefined)
    facts = addTies(terms, steps, facts, {
      rule: isSequenced ? rule : CORRECTION,
      apart: more[1],
      hasKnown: true,
      hasOwners: isSequenced && snapshots.exist,
      more,
    })
  if (replaced.length > 0) facts = addReplacement(context, steps, facts, more)
  if (mayHaveHorizon) facts = addForgotten(context, steps, facts)
  return storedSequence[0] ? addOvertakingCheck(terms, steps, facts) : facts
}

/** Of a key's rows in a snapshot, those with the last sequence are its statement. Earlier ones are events. */
function addStatements({ terms, snapshots }: FoldContext, steps: Steps, batch: string): string {
  const { arriving } = snapshots.order
  if (arriving === undefined) return batch
  const ranked = steps.extend('listed', batch, {
    is_statement: terms.layout.isSequenced ? `rank() ${terms.over(terms.at.map((at) => `${at} DESC`))} = 1` : 'true',
  })
  const columns = terms.factWith({
    snapshot: `CASE WHEN is_statement THEN ${arriving.rank} END`,
    pos: `if(is_statement, ${terms.moment(arriving.moment)}, at1)`,
    owner: `CASE WHEN NOT is_statement THEN ${arriving.id} END`,
  })
  return steps.add('statements', select(columns, `FROM ${ranked}`))
}

/** An SCD1 row implies an event even if a snapshot gave it. That snapshot supersedes a real event of its sequence. */
function addWithoutListed({ terms, snapshots }: FoldContext, steps: Steps, facts: string): string {
  const isWhole = snapshots.isAmong(
    'snapshot',
    (each) => (each.lacked | each.ignoresNull) === NO_COLUMNS && !snapshots.order.replaced.includes(each),
  )
  const marked = steps.extend('listings', facts, {
    last_listed: `max(CASE WHEN NOT ${IS_INCOMING} AND kind = 'upsert' AND ${isWhole} THEN pos END) ${terms.over()}`,
    is_implied: `max(${bit("origin = 'derived' AND snapshot IS NULL")}) ${terms.over([], '', terms.order)} = 1`,
  })
  const isSuperseded = `${IS_INCOMING} AND is_implied AND coalesce(last_listed >= pos, false)`
  return steps.add('unlisted', select(terms.fact, `FROM ${marked} WHERE NOT (${isSuperseded})`))
}

/** Drops the statements of the replaced snapshots. One that the new snapshot only repeats stands, and is no news. */
function addReplacement(
  { terms, snapshots }: FoldContext,
  steps: Steps,
  facts: string,
  more: readonly string[],
): string {
  const { arriving, replaced } = snapshots.order
  const isReplaced = snapshots.isAmong('snapshot', (each) => replaced.includes(each))
  const members = terms.fact.slice(terms.keys.length).filter((name) => !['snapshot', 'doubts'].includes(name))
  const paired = steps.extend('paired', facts, {
    replaced: lastWhere(isReplaced, members, terms.over(['snapshot'], WHOLE)),
  })
  // The rows that such a scope closed are no longer there to be judged.
  const isJudged = arriving?.scope !== undefined && arriving.scope.condition === undefined
  const isRerun = caseOf(
    [
      [`NOT (snapshot <=> ${arriving?.rank}) OR replaced IS NULL`, 'false'],
      ["kind = 'absent'", isJudged ? "replaced.kind = 'delete'" : 'false'],
    ],
    `${sameIn(['kind', 'gaps', ...terms.at], '', 'replaced')} AND (${isDead()} OR ${terms.keeps(terms.layout.sets.data, '', 'replaced')})`,
  )
  const isLost = (value: string): string => {
    const couldLack = replaced.some((each) => hasColumn(mayLack(each), terms.values.indexOf(value)))
    return allOf([String(!couldLack), terms.lacks(value), `NOT ${terms.lacks(value, 'replaced')}`])
  }
  const hadPast = terms.layout.isSequenced || snapshots.order.before.byId.size > 1
  const losesCell = allOf([
    String(hadPast && !terms.layout.deleted),
    `(snapshot <=> ${arriving?.rank}) AND replaced IS NOT NULL`,
    lacksLostCell(terms, isLost),
  ])
  const judged = steps.extend('reruns', `${paired} WHERE NOT ${isReplaced}`, {
    is_rerun: isRerun,
    loses_cell: losesCell,
  })
  const outcome = assign(members, (name) => `if(is_rerun, replaced.${name}, ${name})`)
  const columns = terms.factWith({ ...outcome, doubts: withDoubt('loses_cell AND NOT is_rerun', 'correction') }, more)
  return steps.add('corrected', select(columns, `FROM ${judged}`))
}

/**
 * A row can count from a later moment than its own sequence, if another tool stamped it with the time of loading. An
 * event in between is newer than the row, yet would be overruled by it.
 */
function addOvertakingCheck(terms: Terms, steps: Steps, facts: string): string {
  const backwards = terms.over([...terms.order.map((each) => `${each} DESC`), bit(IS_INCOMING)], BEFORE)
  const members = ['kind', 'snapshot', 'at1', 'shown1', ...terms.values]
  const paired = steps.extend('followed', facts, {
    later: lastWhere("origin IN ('ledger', 'derived')", members, backwards),
  })
  const overtakes = allOf([
    `${IS_INCOMING} AND snapshot IS NULL AND later IS NOT NULL AND later.snapshot IS NULL AND ${hasValues('later')}`,
    'at1 < later.at1 AND at1 > later.shown1',
    `(${isDead()} OR NOT (${terms.keeps(terms.layout.sets.data, '', 'later')}))`,
  ])
  const problem = [
    'has an event at ',
    { sql: 'at1' },
    ' that is newer than the row which counts from ',
    { sql: 'later.at1' },
  ]
  const verdict = caseOf([[overtakes, terms.fail('LATE_EVENT', ...problem)]], 'true')
  return steps.add('placed', select(terms.fact, `FROM ${paired}\nWHERE ${verdict}`))
}
