/**
 * Step 6, fold: each key's state after each of its facts, and the date from which that counts. rows.ts makes the rows.
 *
 * The local engine walks through the facts in a loop. Here a key's facts are cut into lives, each of which ends with a
 * delete, and what the loop carries along is a window over the life so far.
 */
import { type ColumnSet, NO_COLUMNS } from '../../../scd/define/column-set.js'
import { allOf, anyOf, caseOf, type Steps, sameIn, select } from '../../sql.js'
import { withOmissionDoubt } from '../place/doubts.js'
import type { FoldContext } from '../snapshots.js'
import {
  assign,
  BEFORE,
  bit,
  hasValues,
  IS_ROW,
  isHorizon,
  lastWhere,
  SO_FAR,
  type SqlColumns,
  type Terms,
} from '../terms.js'

const IN_ORDER = ['walked']
const IS_UPSERT = `${hasValues()} AND NOT is_inert`

/**
 * What a step has beside its fact: its place as it was `said` and as it is `walked`, and whether it `counts`. `is_absence`
 * tells that its snapshot lacks the key, and that no other of that moment lists it.
 */
export function stepColumns({ date }: Terms): string[] {
  return ['said', 'walked', 'is_post_dated', 'is_absence', 'counts', ...date]
}

/** Gives the facts with `stepColumns`, the cells that they lack filled in, and SCD3's `traces` after each. */
export function addWalk(context: FoldContext, steps: Steps, facts: string, omitted: ColumnSet = NO_COLUMNS): string {
  const { terms, snapshots } = context
  const { isSequenced, sets } = terms.layout
  const [ordered, kills] = addAbsences(context, steps, addOrder(context, steps, facts))
  const lives = steps.extend('lives', ordered, { kills, life: lifeOf(terms, kills) })
  const filling = assign(
    terms.valuesIn(terms.mayBeLacking),
    (value) => `if(${IS_UPSERT}, ${heldIn(terms, value, 'life')}, ${value})`,
  )
  const passedOn = ['said', 'walked', 'is_post_dated', 'is_absence', 'is_inert', 'kills', 'life']
  if (snapshots.exist) passedOn.push('snap_scope')
  const filled = steps.add('filled', select(terms.factWith(filling, passedOn), `FROM ${lives}`))
  const linked = steps.extend('states', filled, {
    state_before: lastWhere(IS_UPSERT, [...terms.values, ...terms.shown], terms.over(IN_ORDER, BEFORE, ['life'])),
  })
  const isSame = `(state_before IS NOT NULL AND ${hasValues()} AND ${sameIn(terms.valuesIn(sets.data), '', 'state_before')})`
  const counts = caseOf(
    [
      ['is_inert', 'false'],
      ['snapshot IS NULL', 'true'],
      ["kind = 'absent'", 'kills AND state_before IS NOT NULL'],
      ["kind = 'delete'", 'state_before IS NOT NULL'],
    ],
    isSequenced ? `NOT (${isSame} AND ${sameIn(terms.shown, '', 'state_before')})` : 'true',
  )
  const dated = addDates(context, steps, steps.extend('counted', linked, { counts, is_same: isSame }))
  const replaced = { ...tracesOf(terms), doubts: withOmissionDoubt(terms, omitted) }
  return steps.add('steps', select(terms.factWith(replaced, stepColumns(terms)), `FROM ${dated}`))
}

/** A row that is dated after its snapshot takes effect at its date, unless a later snapshot before that date overrules it. */
function addOrder({ terms, snapshots }: FoldContext, steps: Steps, facts: string): string {
  const mayBePostDated = snapshots.exist && terms.layout.isSequenced
  const isPostDated = mayBePostDated ? `coalesce(snapshot IS NOT NULL AND ${IS_ROW} AND at1 > pos, false)` : 'false'
  const hasScopes = snapshots.scopes.length > 0
  // A key that moves from one scope to another at one moment is never gone.
  const isListedBeside = hasScopes ? `max(${bit(IS_ROW)}) ${terms.over([], '', ['snap_occasion'])} = 1` : 'false'
  const numbered = steps.extend('in_order', snapshots.beside(facts), {
    said: `row_number() ${terms.over(terms.order)}`,
    is_post_dated: isPostDated,
    is_absence: `kind = 'absent' AND NOT (${isListedBeside})`,
    ...(mayBePostDated && hasScopes && { has_post_dated: `max(${bit(isPostDated)}) ${terms.over()} = 1` }),
  })
  if (!mayBePostDated) return steps.extend('walk', numbered, { walked: 'said', is_inert: "kind = 'withheld'" })

  const later = terms.over(['coalesce(snap_occasion, -1) DESC'], 'RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING')
  const place = [
    'if(is_post_dated, at1, pos)',
    'CASE WHEN NOT is_post_dated THEN snapshot END',
    ...terms.order.slice(2),
  ]
  const moved = steps.extend('moved', numbered, {
    walked: `row_number() ${terms.over([...place, bit('is_post_dated'), 'said'])}`,
    next_word: `min(CASE WHEN snapshot IS NOT NULL AND (${IS_ROW} OR kind = 'absent' AND snap_scope = 0) THEN pos END) ${later}`,
    ...(hasScopes && {
      later_absences: `collect_list(CASE WHEN has_post_dated AND kind = 'absent' THEN struct(pos, snap_scope) END) ${later}`,
    }),
  })
  const given = (value: string): string =>
    terms.values.includes(value) ? `CASE WHEN ${hasValues()} AND NOT ${terms.lacks(value)} THEN ${value} END` : value
  const isOverruled = anyOf([
    'next_word < at1',
    hasScopes
      ? `exists(later_absences, absence -> absence.pos < at1 AND ${snapshots.holds('absence.snap_scope', given)})`
      : 'false',
  ])
  return steps.extend('walk', moved, {
    is_inert: `kind = 'withheld' OR is_post_dated AND coalesce(${isOverruled}, false)`,
  })
}

/** Numbers a key's lives. The fact that ends one is still part of it, and so sees its last state. */
function lifeOf(terms: Terms, kills: string): string {
  const ends = `kind IN ('delete', 'gone') AND NOT is_inert OR ${kills}`
  return `coalesce(sum(${bit(ends)}) ${terms.over(IN_ORDER, BEFORE)}, 0)`
}

/** The last value that was given in the life so far. */
function heldIn(terms: Terms, column: string, life: string): string {
  const given = lastWhere(`${IS_UPSERT} AND NOT ${terms.lacks(column)}`, [column], terms.over(IN_ORDER, SO_FAR, [life]))
  return `(${given}).${column}`
}

/**
 * Gives the condition under which a snapshot that lacks a key ends its life: the scope holds for the key's state. If the
 * scope reads a cell that a row may lack, that state depends on which earlier snapshots ended a life. A second pass settles
 * this for one such column.
 */
function addAbsences(context: FoldContext, steps: Steps, facts: string): [step: string, kills: string] {
  const { terms, snapshots } = context
  if (!snapshots.exist) return [facts, 'false']
  const read = snapshots.scopes.flatMap(({ fields }) => fields.map((each) => terms.columnFor(each)))
  const changing = [...terms.valuesIn(snapshots.scoped), ...terms.storedShown.filter((each) => read.includes(each))]
  if (changing.length === 0) return [facts, `is_absence AND ${snapshots.holds('snap_scope', '')}`]
  if (terms.valuesIn(snapshots.scoped & terms.mayBeLacking).length > 1)
    return [addReplay(context, steps, facts, changing), `is_absence AND ${snapshots.holds('snap_scope', 'replayed')}`]
  let [step, kills] = [facts, 'is_absence AND snap_scope = 0']
  for (const pass of (snapshots.scoped & terms.mayBeLacking) === NO_COLUMNS ? [1] : [1, 2]) {
    const lives = steps.extend('trial_lives', step, { [`life${pass}`]: lifeOf(terms, kills) })
    const held = (column: string): string => `held${pass}_${column}`
    step = steps.extend(
      'trial_states',
      lives,
      assign(changing.map(held), (_, i) => heldIn(terms, changing[i], `life${pass}`)),
    )
    kills = `is_absence AND ${snapshots.holds('snap_scope', held)}`
  }
  return [step, kills]
}

/** With several such columns no number of passes is enough, so each absence replays its key's facts so far. */
function addReplay({ terms, snapshots }: FoldContext, steps: Steps, facts: string, read: readonly string[]): string {
  const stateOf = (value: (column: string) => string): string =>
    `named_struct(${read.map((column) => `'${column}', ${value(column)}`).join(', ')})`
  const ends = `said_fact.kind IN ('delete', 'gone') OR said_fact.is_absence AND ${snapshots.holds('said_fact.snap_scope', 'so_far')}`
  const next = stateOf((column) =>
    caseOf(
      [
        [ends, terms.nullOf(column)],
        [`${hasValues('said_fact')} AND NOT ${terms.lacks(column, 'said_fact')}`, `said_fact.${column}`],
      ],
      `so_far.${column}`,
    ),
  )
  const members = ['walked', 'kind', 'gaps', 'is_absence', 'snap_scope', ...read].join(', ')
  const listed = steps.extend('facts_so_far', facts, {
    facts_before: `collect_list(CASE WHEN NOT is_inert THEN struct(${members}) END) ${terms.over(IN_ORDER, BEFORE)}`,
  })
  const inOrder = 'sort_array(filter(facts_before, said_fact -> said_fact IS NOT NULL))'
  const start = stateOf((column) => terms.nullOf(column))
  return steps.extend('replayed', listed, {
    replayed: `CASE WHEN is_absence THEN aggregate(${inOrder}, ${start}, (so_far, said_fact) -> ${next}) END`,
  })
}

/**
 * A snapshot's row is dated by its own sequence, unless that is no later than the key's last date. Then a change counts
 * from the snapshot's moment, and an unchanged row keeps the last date. A change that was moved so can in turn make the
 * next one late: after `B@1` by the snapshot of 20, `C@15` by that of 30 counts from 30.
 */
function addDates({ terms, snapshots }: FoldContext, steps: Steps, facts: string): string {
  const ties = terms.at.slice(1)
  if (!snapshots.exist || !terms.layout.isSequenced)
    return steps.extend(
      'dated',
      facts,
      assign(terms.date, (_, i) => `CASE WHEN counts THEN ${i === 0 ? 'pos' : terms.at[i]} END`),
    )

  const isMoment = "kind = 'absent'"
  const before = terms.over(IN_ORDER, BEFORE)
  const ranked = steps.extend('ranked_dates', facts, {
    // Sequences become numbers, of which a window can take the highest.
    ordinal: `dense_rank() ${terms.over([`if(${isMoment}, pos, at1)`, bit(isMoment), ...ties])}`,
    may_be_late: `counts AND snapshot IS NOT NULL AND ${IS_ROW} AND NOT is_post_dated`,
  })
  const isChange = 'may_be_late AND NOT is_same'
  const compared = steps.extend('compared_dates', ranked, {
    is_behind: `coalesce(ordinal <= max(CASE WHEN counts THEN ordinal END) ${before}, false)`,
    is_behind_change: `coalesce(at1 <= last(CASE WHEN ${isChange} THEN pos END, true) ${before}, false)`,
  })
  // Null means that the change was moved if the one before it was.
  const wasMoved = `CASE WHEN ${isChange} AND (is_behind OR NOT is_behind_change) THEN is_behind END`
  const judged = steps.extend('late_rows', compared, {
    is_late: `may_be_late AND (is_behind OR is_behind_change AND coalesce(last(${wasMoved}, true) ${before}, false))`,
  })
  const own = terms.at.map((at, i) => `if(is_late OR ${isMoment}, ${i === 0 ? 'pos' : terms.nullOf(at)}, ${at})`)
  const members = own.map((value, i) => `'${terms.date[i]}', ${value}`).join(', ')
  const carried = steps.extend('last_dates', judged, {
    last_date: `last(CASE WHEN counts AND NOT (is_late AND is_same) THEN named_struct(${members}) END, true) ${terms.over(IN_ORDER, SO_FAR)}`,
  })
  return steps.extend(
    'dated',
    carried,
    assign(terms.date, (date) => `CASE WHEN counts THEN last_date.${date} END`),
  )
}

/** SCD3's previous values, and the moment of the latest change. A summary brings those of the events that it stands for. */
function tracesOf(terms: Terms): SqlColumns {
  const tracked = terms.layout.tracked.map((each) => terms.columnFor(each))
  const changes = (value: string): string => `NOT ${sameIn([value], '', 'state_before')}`
  return assign(terms.traces, (trace, i) => {
    const [isChange, value] =
      i < tracked.length ? [changes(tracked[i]), `state_before.${tracked[i]}`] : [anyOf(tracked.map(changes)), 'date1']
    const mark = caseOf(
      [
        [isHorizon(), `named_struct('value', ${trace})`],
        [allOf(['counts', hasValues(), 'state_before IS NOT NULL', isChange]), `named_struct('value', ${value})`],
      ],
      'NULL',
    )
    return `(last(${mark}, true) ${terms.over(IN_ORDER, SO_FAR, ['life'])}).value`
  })
}
