/** Makes one fact of a key's facts that have the same place in the order. */
import { hasColumn } from '../../../scd/define/column-set.js'
import type { TieRule } from '../../../scd/place/ties.js'
import { SHARED } from '../../../scd/recall/facts.js'
import { allOf, anyOf, caseOf, type Steps, sameIn, select } from '../../sql.js'
import { assign, bit, firstWhere, IS_INCOMING, isDead, lastWhere, type Terms, WHOLE } from '../terms.js'
import { lacksLostCell, withDoubt } from './doubts.js'

export interface TieBreaking {
  readonly rule: TieRule
  /** Facts for which this differs are not tied. */
  readonly apart?: string
  /** Whether some facts are from earlier runs. */
  readonly hasKnown: boolean
  /** Whether some events may have come as earlier rows of different snapshots. */
  readonly hasOwners?: boolean
  /** Columns to pass on beside the fact's. */
  readonly more?: readonly string[]
}

/** What the table has came first, and of that an upsert before the delete that has beaten it. */
export function inOrderOfArrival(): string[] {
  return [bit(IS_INCOMING), 'arrival', bit(isDead())]
}

/** The first to arrive stays as it is if the others add nothing, so a replay is no news. */
export function addTies(
  terms: Terms,
  steps: Steps,
  facts: string,
  { rule, apart, hasKnown, hasOwners, more }: TieBreaking,
): string {
  const { sets } = terms.layout
  const tied = [...terms.place, ...(apart ? [apart] : [])]
  const over = terms.over(['turn'], WHOLE, tied)
  const numbered = steps.extend('tied', facts, {
    turn: `row_number() ${terms.over(inOrderOfArrival(), '', tied)}`,
  })
  const grouped = steps.extend('ties', numbered, {
    last_turn: `max(turn) ${over}`,
    first_delete: `min(CASE WHEN ${isDead()} THEN turn END) ${over}`,
    last_delete: `max(CASE WHEN ${isDead()} THEN turn END) ${over}`,
    is_known: `min(${bit(IS_INCOMING)}) ${over} = 0`,
    ...(hasKnown && { rival: firstWhere(`${IS_INCOMING} AND kind = 'upsert'`, ['gaps', ...terms.values], over) }),
  })
  const beatsDelete = { last: 'turn > last_delete', first: 'first_delete > 1', upsert: 'true', delete: 'false' }
  // What was only read off a row gives way to the event itself.
  const givesWay = `rival IS NOT NULL AND (kind = 'revival' OR kind = 'guess' AND ${terms.keeps(sets.tracked & sets.repeatable, 'rival', '')})`
  const marked = steps.extend('contenders', grouped, {
    counts: allOf([
      `NOT ${isDead()}`,
      `(last_delete IS NULL OR ${beatsDelete[rule.deletes]})`,
      hasKnown ? `NOT (${givesWay})` : 'true',
    ]),
  })

  // Partial events add up, cell by cell.
  const pick = rule.upserts === 'last' ? lastWhere : firstWhere
  const partial = terms.valuesIn(terms.mayBeLacking)
  const whole = terms.values.filter((value) => !partial.includes(value))
  const summed = steps.extend('sums', marked, {
    winner: pick('counts', ['kind', ...whole], over),
    ...Object.fromEntries(
      partial.map((value) => [`given_${value}`, pick(`counts AND NOT ${terms.lacks(value)}`, [value], over)]),
    ),
  })
  const holderOf = (value: string): string => (partial.includes(value) ? `given_${value}` : 'winner')
  const differs = (value: string): string =>
    allOf([`NOT ${terms.lacks(value)}`, `NOT ${sameIn([value], '', holderOf(value))}`])
  const gaps = terms.digits((value, i) => (hasColumn(terms.mayBeLacking, i) ? `${holderOf(value)} IS NULL` : 'false'))
  const repeatable = terms.valuesIn(sets.repeatable)
  const isSame = `if(winner IS NULL, ${isDead()}, NOT ${isDead()} AND gaps = ${gaps} AND NOT ${anyOf(repeatable.map(differs))})`
  const faults = rule.upserts === 'error' ? repeatable.map((value) => duplicate(terms, value, differs(value))) : []
  // No correction of a snapshot takes back what a plain event has said.
  const owner = caseOf(
    [
      [`min(coalesce(owner, -1)) ${over} = max(coalesce(owner, -1)) ${over}`, 'owner'],
      [`max(${bit(`owner IS NULL AND ${isSame}`)}) ${over} = 1`, terms.nullOf('owner')],
    ],
    String(SHARED),
  )
  const owned = hasOwners ? steps.extend('owners', summed, { new_owner: owner }) : summed
  const settled = steps.extend('settled', `${owned}\nWHERE ${caseOf(faults, 'turn = 1')}`, {
    is_other: `last_turn > 1 AND NOT ${isSame}`,
  })
  const ifOther = (then: string, column: string): string => `if(is_other, ${then}, ${column})`
  const revives = allOf([
    // Under `deletedFlag`, only a sequenced event supersedes values.
    String(hasKnown && (terms.layout.isSequenced || !terms.layout.deleted)),
    'is_known AND winner IS NOT NULL',
    lacksLostCell(terms, (value) => `${holderOf(value)} IS NULL AND (${isDead()} OR NOT ${terms.lacks(value)})`),
  ])
  const outcome = {
    kind: ifOther("if(winner IS NULL, 'delete', 'upsert')", 'kind'),
    gaps: ifOther(`if(winner IS NULL, ${terms.noGaps}, ${gaps})`, 'gaps'),
    ...assign(terms.values, (value) =>
      ifOther(`CASE WHEN ${holderOf(value)} IS NOT NULL THEN ${holderOf(value)}.${value} END`, value),
    ),
    ...assign(terms.shown, (shown, i) => ifOther(terms.at[i], shown)),
    owner: hasOwners ? 'new_owner' : 'owner',
    origin: `if(${anyOf(['is_other', hasOwners ? 'NOT (owner <=> new_owner)' : 'false'])}, 'batch', origin)`,
    doubts: withDoubt(
      rule.deletes === 'delete' ? 'last_delete < last_turn' : 'false',
      'delete',
      withDoubt(revives, 'correction'),
    ),
  }
  return steps.add('untied', select(terms.factWith(outcome, more), `FROM ${settled}`))
}

function duplicate(terms: Terms, value: string, differs: string): [when: string, then: string] {
  const { isSequenced, values } = terms.layout
  const when = isSequenced ? ['at ', { sql: 'at1' }] : ['in one batch']
  const column = ` that differ in "${values[terms.values.indexOf(value)].name}"`
  const where = { sql: "if(is_known, ', one of them from an earlier run', '')" }
  return [`counts AND ${differs}`, terms.fail('DUPLICATE_KEY', 'has two rows ', ...when, column, where)]
}
