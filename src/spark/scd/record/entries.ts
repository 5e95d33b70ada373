/**
 * Step 7, record: chooses the facts that the ledger has to keep. This is the inverse of a recall, and uses its parts: a
 * fact needs no entry if the new rows imply it, or if it is what its snapshot is taken to have said anyway.
 */
import type { Ledger } from '../../../scd/ledger/ledger.js'
import { allOf, caseOf, type Steps, sameIn, select } from '../../sql.js'
import { addFirstValues } from '../fold/rows.js'
import { stepColumns } from '../fold/steps.js'
import { isExpired } from '../recall/entries.js'
import { addImplied } from '../recall/implied.js'
import { SilenceColumns } from '../recall/silence.js'
import type { FoldContext } from '../snapshots.js'
import {
  assign,
  BEFORE,
  bit,
  hasValues,
  isAlive,
  isDead,
  isHorizon,
  lastWhere,
  SO_FAR,
  type Terms,
  WHOLE,
} from '../terms.js'
import { addSuperseding, isSelfContained } from './superseded.js'

export interface Recording {
  /** The steps of the fold, and the rows that they make. */
  readonly walk: string
  readonly rows: string
  readonly ledger: Ledger
  /** Whether any step is a summary, or has an entry that may have expired. */
  readonly mayForget: boolean
}

/** Gives the steps that need an entry, with their snapshots' columns, `counts`, `date1` and `is_ahead`. */
export function addEntries(context: FoldContext, steps: Steps, { walk, rows, ledger, mayForget }: Recording): string {
  const { terms, snapshots } = context
  const { interval, spec } = terms.layout
  let kept = steps.add('placed_steps', `SELECT * FROM ${walk} WHERE origin <> 'skipped'`)
  if (spec.kind === 'scd1') kept = addSuperseding(context, steps, kept)
  let horizons: string | undefined
  if (mayForget) {
    const cut = addCut(terms, steps, kept, ledger)
    horizons = interval && `(SELECT ${terms.keys.join(', ')}, date1 AS horizon FROM ${cut} WHERE walked = cut.walked)`
    kept = addForgetting(context, steps, cut)
  }

  // The implied facts join the steps as rows that have no `said`.
  const more = ['said', 'is_post_dated', 'counts', 'date1', 'is_own_date']
  const implied = addImplied(context, steps, { rows, when: 'after', horizons })
  const both = [
    select(terms.factWith({ is_own_date: 'false' }, more), `FROM ${kept}`),
    select(
      terms.factWith({ said: 'CAST(NULL AS INT)', is_post_dated: 'false', counts: 'false' }, more),
      `FROM ${implied}`,
    ),
  ]
  const moment = interval ? ['date1'] : []
  const ofKind = [...moment, ...terms.deleteLast]
  const members = ['kind', 'snapshot', 'gaps', 'date1', 'is_own_date', ...terms.values, ...terms.at, ...terms.shown]
  const paired = steps.extend('with_implied', snapshots.beside(steps.add('both', both.join('\nUNION ALL\n'))), {
    implied: lastWhere('said IS NULL', members, terms.over(['said'], WHOLE, ofKind)),
    last_implied: lastWhere('said IS NULL', members, terms.over(['date1', ...terms.deleteLast], WHOLE)),
  })
  const shown = steps.extend('shown', paired, {
    is_shown: `coalesce(said = min(CASE WHEN ${isImplied(terms)} THEN said END) ${terms.over([], '', ofKind)}, false)`,
  })
  const silence = new SilenceColumns(context, steps, addRecorded(context, steps, shown), 'is_recorded', WHOLE, 'final')
  const ofMoment = (condition: string): string => `sum(${bit(condition)}) ${terms.over([], '', moment)}`
  const judged = steps.extend('judged', silence.step, {
    is_ahead: isAhead(terms, silence),
    recorded_count: ofMoment('is_recorded'),
    shown_count: ofMoment('is_shown'),
    implied_count: ofMoment('said IS NULL'),
    horizon_date: `max(CASE WHEN said IS NOT NULL AND ${isHorizon()} THEN date1 END) ${terms.over()}`,
  })
  const areImplied = 'recorded_count = shown_count AND shown_count = implied_count'
  if (interval === undefined) {
    // An SCD1 row implies an event at least as early, which a self-contained snapshot is then taken to have repeated.
    const isNeedless = `${areImplied} OR recorded_count = 1 AND ${spec.kind === 'scd1' ? isSelfContained(context) : 'false'}`
    return steps.add('chosen', `SELECT * FROM ${judged} WHERE is_recorded AND NOT (${isNeedless})`)
  }
  // An entry hides the implied fact of its moment, so a moment has entries for all its recorded facts, or for none. An
  // implied fact that never happened, and that no entry hides, gets an entry of the kind `void`.
  const isVoid = `recorded_count = 0 AND coalesce(date1 >= horizon_date, true) AND (implied_count = 1 OR ${isDead()})`
  const empty = terms.newFact({
    kind: "'void'",
    ...terms.alone(terms.at, 'date1'),
    ...terms.alone(terms.shown, 'date1'),
    pos: 'date1',
  })
  const columns = terms.factWithIf('said IS NULL', snapshots.exist ? { ...empty, snap_id: 'NULL' } : empty, [
    ...['said', 'counts', 'date1', 'is_ahead'],
    ...(snapshots.exist ? ['snap_id'] : []),
  ])
  const isChosen = `if(said IS NULL, ${isVoid}, is_recorded AND NOT (${areImplied}))`
  return steps.add('chosen', select(columns, `FROM ${judged}\nWHERE ${isChosen}`))
}

/** Adds `cut`, the key's last step that is a summary or has an expired entry. */
function addCut(terms: Terms, steps: Steps, walk: string, ledger: Ledger): string {
  const withFirsts = addFirstValues(terms, steps, walk, terms.valuesIn(terms.layout.sets.fixed), SO_FAR)
  const ends = steps.extend('last_steps', withFirsts, {
    last_counted: `max(CASE WHEN counts THEN walked END) ${terms.over()}`,
  })
  // A summary at a date in the future would shut out every later event.
  const isOld = allOf([
    "origin = 'ledger'",
    isExpired(ledger, 'arrived'),
    'NOT (is_post_dated AND walked = last_counted)',
  ])
  return steps.extend('cuts', ends, {
    cut: lastWhere(`counts AND (${isHorizon()} OR ${isOld})`, ['said', 'walked'], terms.over(['walked'], WHOLE)),
  })
}

/** A key's facts up to the cut become one summary. */
function addForgetting({ terms, snapshots }: FoldContext, steps: Steps, cuts: string): string {
  const summary = {
    kind: `if(${isDead()}, 'gone', 'summary')`,
    gaps: terms.noGaps,
    ...assign(terms.valuesIn(terms.layout.sets.fixed), (value) => `if(${isHorizon()}, ${value}, first_${value})`),
    ...assign(terms.at, (_, i) => terms.date[i]),
    snapshot: terms.nullOf('snapshot'),
    owner: `if(${isHorizon()}, owner, ${snapshots.exist ? 'snap_id' : terms.nullOf('owner')})`,
    pos: 'date1',
    said: '0',
    is_post_dated: 'false',
  }
  const columns = terms.factWithIf('cut IS NOT NULL AND walked = cut.walked', summary, stepColumns(terms))
  return steps.add(
    'summed_up',
    select(
      columns,
      `FROM ${snapshots.beside(cuts)}\nWHERE cut IS NULL OR if(counts, walked >= cut.walked, said > cut.said)`,
    ),
  )
}

/** Whether a step is the fact that the rows imply at its moment. */
function isImplied(terms: Terms): string {
  const { isSequenced, sets } = terms.layout
  const isShownAlike = `if(implied.is_own_date, ${sameIn(terms.shown, '', 'implied')}, ${sameIn(terms.storedShown, '', 'implied')})`
  return caseOf(
    [
      [`implied IS NULL OR owner IS NOT NULL OR NOT (${sameIn(['kind', 'snapshot', 'gaps'], '', 'implied')})`, 'false'],
      ["kind = 'absent'", 'true'],
      [`NOT (${sameIn(terms.at, '', 'implied')})`, 'false'],
      [`NOT ${hasValues()}`, 'true'],
    ],
    allOf([sameIn(terms.valuesIn(sets.data), '', 'implied'), isSequenced ? isShownAlike : 'true']),
  )
}

/**
 * Adds `is_recorded`, for the steps that no snapshot's silence stands for. What a silence says depends on the steps that are
 * recorded before it, so this guesses from the step before, and checks the guess. From a step that fails the check, all are
 * recorded: an entry is never wrong for being superfluous.
 */
function addRecorded(context: FoldContext, steps: Steps, facts: string): string {
  const { terms, snapshots } = context
  if (!snapshots.exist) return steps.extend('recorded', facts, { is_recorded: 'said IS NOT NULL' })
  const isSaidBy = ({ statement, last }: SilenceColumns): string => {
    const isSame = (columns: readonly string[]): string =>
      allOf(columns.map((name) => `(${name} <=> ${statement[name]})`))
    return caseOf(
      [
        [`NOT (${isSame(['kind', 'gaps'])})`, 'false'],
        ["kind = 'absent'", 'true'],
        [`NOT (${terms.layout.isSequenced ? isSame([...terms.at, ...terms.storedShown]) : 'true'})`, 'false'],
      ],
      `${isDead()} OR ${terms.keeps(terms.layout.sets.data, '', last)}`,
    )
  }
  const guess = new SilenceColumns(
    context,
    steps,
    facts,
    "said IS NOT NULL AND (kind <> 'absent' OR counts)",
    BEFORE,
    'guessed',
  )
  const guessed = steps.extend('guesses', guess.step, {
    is_needed: `said IS NOT NULL AND (snapshot IS NULL OR is_shown OR NOT ${isSaidBy(guess)})`,
  })
  const check = new SilenceColumns(context, steps, guessed, 'is_needed', BEFORE, 'checked')
  const firstMiss = `min(CASE WHEN NOT is_needed AND NOT ${isSaidBy(check)} THEN said END) ${terms.over()}`
  return steps.extend('recorded', check.step, { is_recorded: `is_needed OR coalesce(said >= ${firstMiss}, false)` })
}

/** Whether an equal row in a later batch may be more than a repeat, so that the key must be folded to tell. */
function isAhead(terms: Terms, { isPlain, isAlive: isLastAlive, last }: SilenceColumns): string {
  const { interval, isSequenced, storedSequence, sets } = terms.layout
  const standsForSequence = interval !== undefined && isSequenced && storedSequence[0] === undefined
  const isAsRow = allOf([
    sameIn([...terms.valuesIn(sets.data), ...terms.storedShown], last, 'last_implied'),
    standsForSequence ? `(${last}.shown1 <=> last_implied.date1)` : 'true',
  ])
  return `NOT ${isPlain} OR if(${isLastAlive}, NOT (${isAlive('last_implied')} AND ${isAsRow}), ${isAlive('last_implied')})`
}
