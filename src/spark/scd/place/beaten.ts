/**
 * Under `deletedFlag` and `fixed`, an upsert that a delete of the same sequence beats stays as an event just before it
 * (src/scd/place/beaten.ts). The other steps of placing see only the delete.
 */
import type { TieRule } from '../../../scd/place/ties.js'
import { allOf, type Steps, select } from '../../sql.js'
import type { FoldContext } from '../snapshots.js'
import { bit, isDead, isHorizon, type Terms } from '../terms.js'
import { addTies, inOrderOfArrival } from './ties.js'

const IS_EVENT = `snapshot IS NULL AND NOT ${isHorizon()}`

/** Adds `is_beaten` to the facts of earlier runs. */
export function addBeaten(terms: Terms, steps: Steps, known: string): string {
  const hasDelete = `max(${bit(isDead())}) ${terms.over([], '', terms.place)} = 1`
  return steps.extend('beaten', known, { is_beaten: `${IS_EVENT} AND NOT ${isDead()} AND ${hasDelete}` })
}

/** `rivals` are the facts of earlier runs and of the batch, with `is_beaten`. */
export function addRestored(
  { terms, snapshots }: FoldContext,
  steps: Steps,
  placed: string,
  rivals: string,
  rule: TieRule,
): string {
  const ofTie = terms.over([], '', terms.place)
  const numbered = steps.extend('rivals', `${rivals} WHERE ${IS_EVENT}`, {
    rival_turn: `row_number() ${terms.over(inOrderOfArrival(), '', terms.place)}`,
  })
  const grouped = steps.extend('rivalries', numbered, {
    was_beaten: `max(${bit('is_beaten')}) ${ofTie} = 1`,
    has_delete: `max(${bit(isDead())}) ${ofTie} = 1`,
    last_upsert: `max(CASE WHEN NOT ${isDead()} THEN rival_turn END) ${ofTie}`,
  })
  const counts = allOf([
    '(was_beaten OR has_delete)',
    rule.deletes === 'last' ? 'rival_turn <= last_upsert' : `NOT ${isDead()}`,
  ])
  const upserts = steps.add('losers', select(terms.factWith({}, ['was_beaten']), `FROM ${grouped} WHERE ${counts}`))
  const settled = addTies(terms, steps, upserts, {
    rule,
    hasKnown: true,
    hasOwners: snapshots.exist,
    more: ['was_beaten'],
  })

  const both = [
    select([...terms.fact, 'false AS is_restored', 'false AS was_beaten'], `FROM ${placed}`),
    select(
      [...terms.factWith({ doubts: terms.nullOf('doubts') }), 'true AS is_restored', 'was_beaten'],
      `FROM ${settled}`,
    ),
  ]
  const stands = `CASE WHEN NOT is_restored AND origin <> 'skipped' THEN ${bit("kind = 'delete'")} END`
  const judged = steps.extend('winners', steps.add('with_losers', both.join('\nUNION ALL\n')), {
    is_deleted_there: `min(${stands}) ${terms.over([], '', ['snapshot', ...terms.at])} = 1`,
  })
  // If nothing stands at its sequence, a correction has taken the delete away.
  const isKept = 'NOT is_restored OR coalesce(is_deleted_there, was_beaten)'
  return steps.add('restored', select(terms.fact, `FROM ${judged} WHERE ${isKept}`))
}
