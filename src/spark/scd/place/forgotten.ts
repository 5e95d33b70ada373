/**
 * Late facts among events that are no longer known one by one: those up to a key's `horizon`, which is its summary. Such a
 * fact cannot be placed. It is skipped if it is sure to change nothing, and refused otherwise.
 */
import { type ColumnSet, NO_COLUMNS } from '../../../scd/define/column-set.js'
import { showsLastEvent } from '../../../scd/define/layout.js'
import { allOf, anyOf, caseOf, memberOf, type Steps, sameIn, select } from '../../sql.js'
import { type FoldContext, OWNERS } from '../snapshots.js'
import {
  assign,
  BEFORE,
  bit,
  hasValues,
  IS_INCOMING,
  IS_ROW,
  isAlive,
  isDead,
  isHorizon,
  lastWhere,
  type Terms,
  WHOLE,
} from '../terms.js'
import { withDoubt } from './doubts.js'

/** Adds the struct `horizon`, and `is_covered` for the batch's facts that lie in the time which it sums up. */
export function addCovering({ terms, snapshots }: FoldContext, steps: Steps, facts: string): string {
  const members = ['kind', 'owner', ...terms.values, ...terms.at, ...terms.shown, ...terms.traces]
  let found = steps.extend('horizons', facts, {
    horizon: lastWhere(isHorizon(), members, terms.over(terms.order, WHOLE)),
  })
  const byMoment = terms.precedes(['pos'], ['horizon.at1'])
  const bySequence = `NOT ${terms.precedes(terms.sequenceOf('horizon'), terms.at)}`
  const covers = [terms.layout.isSequenced ? `if(snapshot IS NULL, ${bySequence}, ${byMoment})` : byMoment]
  if (snapshots.exist) {
    // A summary counts from the date of its last row, but reaches to the snapshot that had that row.
    found += ` LEFT JOIN ${OWNERS} ON horizon.owner = owner_id`
    covers.push('coalesce(if(snapshot IS NULL, pos <= owner_moment, snapshot <= owner_rank), false)')
  }
  return steps.extend('covered', found, { is_covered: `${IS_INCOMING} AND horizon IS NOT NULL AND ${anyOf(covers)}` })
}

export function addForgotten(context: FoldContext, steps: Steps, facts: string): string {
  const { terms, snapshots } = context
  const { interval } = terms.layout
  // A statement stands at its snapshot's moment, and a fact that is covered at the summary's date if that is earlier.
  const own = terms.at.map((at, i) => (i === 0 ? 'pos' : `CASE WHEN snapshot IS NULL THEN ${at} END`))
  const end = terms.sequenceOf('horizon')
  const place = terms.at.map((_, i) => `place${i + 1}`)
  const places = assign(place, (_, i) => `if(is_covered AND ${terms.precedes(end, own)}, ${end[i]}, ${own[i]})`)
  const from = steps.extend('places', snapshots.beside(facts), places)
  // Under `deletedFlag` a delete does not hide what came before it.
  const isDeleted = terms.layout.deleted
    ? 'false'
    : `max(${bit(`NOT ${IS_INCOMING} AND snapshot IS NULL AND ${isDead()}`)}) ${terms.over()} = 1`
  const seen = interval
    ? addSurroundings(terms, steps, from, place)
    : steps.extend('tombstones', from, { is_deleted: isDeleted })
  // It may have the key's first value.
  const hasOtherFirst = terms
    .valuesIn(terms.layout.sets.fixed)
    .map((value) => `${hasValues()} AND ${value} IS NOT NULL AND NOT ${sameIn([value], '', 'horizon')}`)
  // A row that is dated after its snapshot would take effect after the summary too.
  const outlasts = allOf([
    String(!interval && terms.layout.isSequenced && snapshots.exist),
    `(snapshot IS NOT NULL AND ${IS_ROW} AND at1 > pos AND ${terms.precedes(end, terms.at)})`,
  ])
  const isHarmless = allOf([`NOT ${anyOf([outlasts, ...hasOtherFirst])}`, harmlessness(context, own, place)])
  const problem = ['has a late event at ', { sql: 'pos' }, ', but its events up to ', { sql: 'horizon.at1' }]
  const refusal = terms.fail('LATE_EVENT', ...problem, ' are no longer known one by one')
  // In SCD1 and SCD3 an earlier statement puts only a previous value at stake, which is not worth the whole snapshot.
  const isRefused = allOf([
    'is_covered',
    interval || !snapshots.exist ? 'true' : '(snapshot IS NULL OR (snap_id <=> horizon.owner))',
    `NOT coalesce(${isHarmless}, false)`,
  ])
  const skipped = {
    kind: "'withheld'",
    origin: "'skipped'",
    ...(interval === undefined && { doubts: withDoubt(`NOT coalesce(${isHarmless}, false)`, 'forgotten') }),
  }
  const verdict = caseOf([[anyOf([isRefused, isUncovering(terms)]), refusal]], 'true')
  return steps.add('remembered', select(terms.factWithIf('is_covered', skipped), `FROM ${seen}\nWHERE ${verdict}`))
}

/** Whether a covered fact is sure to change nothing. `own` is where it stands, and `place` that or the summary's date. */
function harmlessness(context: FoldContext, own: readonly string[], place: readonly string[]): string {
  const { terms, snapshots } = context
  const { interval, companions } = terms.layout
  const isCorrection = companions.length > 0 && snapshots.order.replaced.some(({ isAssumed }) => !isAssumed)
  // What a corrected snapshot said before may have been the previous value.
  const ofRow = `is_deleted OR ${allOf([isCorrection ? 'snapshot IS NULL' : 'true', rowShows(context, place)])}`
  const otherwise = interval ? versionsShow(context, place) : `(${ofRow})`
  if (!snapshots.exist) return otherwise
  const isWholeRepeat = `${hasValues()} AND ${hasValues('horizon')} AND gaps = ${terms.noGaps} AND ${keepsAll(terms, 'horizon')}`
  const isAtEnd = (sequence: readonly string[]): string => isAtSequenceOf(terms, sequence, 'horizon')
  return caseOf(
    [
      // A correction of the snapshot with which the summary ends must say what the summary holds.
      [
        'snapshot IS NOT NULL AND snap_id = horizon.owner',
        `${isDead()} AND ${isDead('horizon')} OR ${isWholeRepeat} AND (${isAtEnd(terms.at)} OR ${isAtEnd(own)})`,
      ],
      // Such an event came before the snapshot's row that the summary ends with, and would date that row anew.
      [
        `snapshot IS NULL AND horizon.owner IS NOT NULL AND NOT ${terms.precedes(own, terms.sequenceOf('horizon'))}`,
        `${isWholeRepeat} AND ${isAtEnd(own)}`,
      ],
    ],
    otherwise,
  )
}

/** Adds the known fact whose version holds at the row's moment (`held`), and the one after that (`later`). */
function addSurroundings(terms: Terms, steps: Steps, facts: string, place: readonly string[]): string {
  const members = ['kind', 'gaps', ...terms.values, ...terms.at, ...terms.shown]
  const known = terms.over(terms.order, '', [IS_INCOMING])
  const tied = steps.extend('moments', facts, {
    is_tied: `(lead(at1) ${known} <=> at1) AND lead(snapshot) ${known} IS NULL`,
    earlier: lastWhere(
      `NOT ${IS_INCOMING} AND snapshot IS NULL AND at1 < horizon.at1`,
      members,
      terms.over(terms.order, WHOLE),
    ),
  })
  const itself = `struct(is_tied, ${members.join(', ')})`
  const linked = steps.extend('neighbours', tied, {
    itself,
    preceding_fact: `lag(${itself}) ${known}`,
    following_fact: `lead(${itself}) ${known}`,
  })
  const order = ['place1', `CASE WHEN NOT ${IS_INCOMING} THEN snapshot END`, ...place.slice(1)]
  const backwards = terms.over([...order.map((each) => `${each} DESC`), bit(IS_INCOMING), bit(isHorizon())], BEFORE)
  const found = steps.extend('next_known', linked, {
    near: lastWhere(`NOT ${IS_INCOMING}`, ['at1', 'itself', 'preceding_fact', 'following_fact'], backwards),
  })
  return steps.extend('surroundings', found, {
    held: 'if(near.at1 = place1, near.itself, near.preceding_fact)',
    later: 'if(near.at1 = place1, near.following_fact, near.itself)',
  })
}

/** A version that ends at the horizon's own moment takes its untracked values from a forgotten event before that. */
function isUncovering(terms: Terms): string {
  const { layout } = terms
  const overwrites = layout.interval && showsLastEvent(layout) && layout.attributes.length > layout.tracked.length
  if (!overwrites || !layout.isSequenced) return 'false'
  const ends = `(${isDead()} OR NOT (${terms.keeps(layout.sets.tracked, '', 'earlier')}))`
  const isAtHorizon = `${IS_INCOMING} AND NOT is_covered AND snapshot IS NULL AND horizon IS NOT NULL AND at1 = horizon.at1`
  return `${isAtHorizon} AND ${isAlive('earlier')} AND ${ends}`
}

function keepsAll(terms: Terms, other: string): string {
  return `(${terms.keeps(terms.layout.sets.data, '', other)} AND ${sameIn(terms.storedShown, '', other)})`
}

/** In the untracked columns that the forgotten events may have lacked, and would now take from this row. */
function keepsPassedOn(terms: Terms, other: string): string {
  return `(${terms.keeps(mayHaveLacked(terms) & ~terms.layout.sets.tracked, '', other)})`
}

function mayHaveLacked({ layout: { sets, spec } }: Terms): ColumnSet {
  return spec.absent === 'keep' ? sets.data : sets.partial | sets.ignoresNull
}

function isAtSequenceOf(terms: Terms, place: readonly string[], other: string): string {
  return allOf(place.map((each, i) => `(${each} <=> ${memberOf(other, terms.at[i])})`))
}

function versionsShow({ terms, snapshots }: FoldContext, place: readonly string[]): string {
  const { tracked } = terms.layout.sets
  const keepsState = keepsAll(terms, 'held')
  const isHeldLast = isHorizon('held')
  const spares = `if(${isHeldLast}, ${keepsPassedOn(terms, 'held')}, NOT ${isAlive('later')} OR ${keepsPassedOn(terms, 'later')})`
  const continues = `${isAlive('later')} AND NOT later.is_tied AND ${terms.keeps(tracked, 'later', 'held')}`
  // Under `untracked: keep` a version keeps the outcome of its first moment.
  const isPassedOver = `place1 > held.at1 OR ${terms.precedes(place, terms.sequenceOf('held'))} AND ${keepsPassedOn(terms, 'held')}`
  const firstFrom = terms.layout.interval?.firstFrom ?? null
  // The event may lie before the true start that `firstFrom` hides, and before a forgotten delete.
  const mayPrecede = allOf([
    String(firstFrom !== null),
    `held.kind = 'guess' AND held.at1 = ${terms.moment(firstFrom)} AND ${hasValues()}`,
  ])
  // A cell that a correction lacks may hold the value of the snapshot that it replaces.
  const corrected = snapshots.order.replaced.find(({ isAssumed }) => !isAssumed)
  const mayUncover = terms
    .valuesIn(corrected ? terms.mayBeLacking & ~corrected.lacked : NO_COLUMNS)
    .map((value) => `snapshot IS NOT NULL AND ${terms.lacks(value)} AND held.${value} IS NOT NULL`)
  return caseOf(
    [
      [`NOT ${isAlive('held')}`, isDead()],
      [anyOf([mayPrecede, ...mayUncover]), 'false'],
      ["kind = 'absent'", snapshots.exist ? `NOT ${snapshots.holds('snap_scope', 'held')}` : 'false'],
      [`${isDead()} OR NOT (${terms.keeps(tracked, '', 'held')})`, 'false'],
      [`${isAtSequenceOf(terms, place, 'held')} AND ${keepsState}`, 'true'],
    ],
    showsLastEvent(terms.layout)
      ? `if(${continues}, ${spares}, ${keepsState})`
      : `${spares} AND (${keepsState} OR ${isPassedOver})`,
  )
}

function rowShows({ terms, snapshots }: FoldContext, place: readonly string[]): string {
  const { sets, spec, changedAt } = terms.layout
  const mayLack = mayHaveLacked(terms)
  if ((sets.tracked | mayLack) === NO_COLUMNS) return 'true'
  const branches: [string, string][] = [
    ["kind = 'absent'", snapshots.exist ? `NOT ${snapshots.holds('snap_scope', 'horizon')}` : 'false'],
    [isDead(), 'false'],
    [isAtSequenceOf(terms, place, 'horizon'), spec.duplicates === 'first' ? 'true' : keepsAll(terms, 'horizon')],
    [`NOT (${terms.keeps(sets.tracked, '', 'horizon')} AND ${keepsPassedOn(terms, 'horizon')})`, 'false'],
  ]
  if (changedAt === undefined) return caseOf(branches, 'true')
  const lastChange = `horizon.${terms.columnFor(changedAt)}`
  // A null before the key's first event would make a change of its first value.
  branches.push([`${lastChange} IS NULL`, sameIn(terms.valuesIn(sets.tracked), '', 'horizon')])
  // At the moment of the last change, a tie may put it before the null that the change replaced.
  return caseOf(branches, `place1 ${spec.sequenceBy.length <= 1 || mayLack === NO_COLUMNS ? '>=' : '>'} ${lastChange}`)
}
