/**
 * What is right for some users and wrong for others. A step notes it in a fact's `doubts`, as subjects that each end in a
 * semicolon. ../warnings.ts counts them and raises the warnings.
 */

import { printText } from '../../../../dsl/expression/print.js'
import { type ColumnSet, hasColumn, NO_COLUMNS } from '../../../scd/define/column-set.js'
import type { SnapshotScope } from '../../../scd/ledger/scope.js'
import { mayLack } from '../../../scd/place/superseded.js'
import { SHARED } from '../../../scd/recall/facts.js'
import { allOf, anyOf, caseOf, type Steps, sameIn, select } from '../../sql.js'
import type { FoldContext } from '../snapshots.js'
import { BEFORE, bit, hasValues, IS_INCOMING, IS_ROW, isAlive, isDead, lastWhere, type Terms, WHOLE } from '../terms.js'

/** The subject `omitted` is followed by the value's position. */
export type Doubt =
  | 'delete'
  | 'correction'
  | 'forgotten'
  | 'post-dated'
  | 'moment'
  | 'clock'
  | 'beside'
  | 'scope'
  | 'overruling'
  | 'text'
  | 'shared'
  | 'column'
  | `omitted ${number}`

/** A new value for `doubts`. */
export function withDoubt(condition: string, subject: Doubt, doubts = 'doubts'): string {
  if (condition === 'false') return doubts
  return `nullif(concat(coalesce(${doubts}, ''), if(${condition}, '${subject};', '')), '')`
}

/** The doubts that the order of a key's facts raises. */
export function addDoubts(context: FoldContext, steps: Steps, facts: string): string {
  const { terms, snapshots } = context
  const { spec, isSequenced, sequence } = terms.layout
  const { arriving } = snapshots.order
  const hasText = sequence.some(({ type }) => type.kind === 'string')
  if (!snapshots.exist && !hasText) return facts
  const members = ['kind', 'gaps', 'origin', 'owner', 'snapshot', 'pos', ...terms.at, ...terms.values]
  if (snapshots.exist) members.push('snap_occasion')
  const read = spec.kind === 'scd1' ? (arriving?.scope?.values ?? NO_COLUMNS) : NO_COLUMNS
  const backwards = terms.over(
    terms.order.map((each) => `${each} DESC`),
    BEFORE,
  )
  const mayOverrule = spec.kind === 'scd1' && isSequenced && snapshots.exist && terms.mayBeLacking !== NO_COLUMNS
  const paired = steps.extend('preceded', snapshots.beside(facts), {
    ...(mayOverrule && {
      listed: lastWhere(
        `snapshot IS NOT NULL AND ${IS_ROW}`,
        ['snapshot', 'gaps', 'at1'],
        terms.over(terms.order, BEFORE),
      ),
    }),
    ...(read !== NO_COLUMNS && { later: lastWhere("kind NOT IN ('absent', 'withheld')", ['gaps'], backwards) }),
    earlier: lastWhere("kind NOT IN ('absent', 'withheld')", members, terms.over(terms.order, BEFORE)),
  })
  let doubts = 'doubts'
  if (arriving && isSequenced)
    doubts = withDoubt(`snapshot = ${arriving.rank} AND ${IS_ROW} AND ${isAfterSnapshot(terms)}`, 'post-dated')
  if (spec.kind === 'scd1') doubts = withDoubt(givesNewColumn(context), 'column', doubts)
  if (snapshots.exist && spec.duplicates === 'error') doubts = withDoubt(overrules(context), 'moment', doubts)
  if (snapshots.exist && isSequenced) doubts = withDoubt(overrulesByClock(context), 'clock', doubts)
  if (arriving && snapshots.scopes.length > 0 && spec.duplicates === 'error')
    doubts = withDoubt(isListedBeside(context, arriving.scope), 'beside', doubts)
  if (mayOverrule) doubts = withDoubt(overrulesWithoutCells(context), 'overruling', doubts)
  if (read !== NO_COLUMNS) doubts = withDoubt(needsSupersededValue(context, read), 'scope', doubts)
  const detail = hasText ? reversedTexts(terms) : 'detail'
  if (hasText) doubts = withDoubt(`${detail} IS NOT NULL`, 'text', doubts)
  return steps.add('doubted', select(terms.factWith({ doubts, detail }), `FROM ${paired}`))
}

/** An `effectiveAt` without a time names the export's day, whose rows may be of any hour. */
function isAfterSnapshot({ layout }: Terms): string {
  const day = String(layout.spec.effectiveAt)
  return allOf(['at1 > pos', /^\d{4}-\d\d-\d\d$/.test(day) ? `CAST(at1 AS STRING) NOT LIKE '${day}%'` : 'true'])
}

/** A row that overrules a post-dated one takes the cells that it lacks from before that, where SCD1 has not kept them. */
function overrulesWithoutCells({ terms, snapshots }: FoldContext): string {
  const couldLack = (value: string): string =>
    snapshots.isAmong('listed.snapshot', (each) => hasColumn(mayLack(each), terms.values.indexOf(value)))
  const cells = terms.valuesIn(terms.mayBeLacking)
  return allOf([
    `snapshot IS NOT NULL AND ${hasValues()} AND listed IS NOT NULL AND listed.at1 > pos`,
    anyOf(
      cells.map(
        (value) => `${terms.lacks(value)} AND NOT ${terms.lacks(value, 'listed')} AND NOT (${couldLack(value)})`,
      ),
    ),
    `(${IS_INCOMING} OR coalesce(max(${bit(IS_INCOMING)}) ${terms.over(terms.order, BEFORE)}, 0) = 1)`,
  ])
}

function anyLater(terms: Terms, condition: string): string {
  const backwards = terms.order.map((each) => `${each} DESC`)
  return `coalesce(max(${bit(condition)}) ${terms.over(backwards, BEFORE)}, 0) = 1`
}

/** A value that all later facts lack lives on unless the key was gone in between, which an older snapshot may hide. */
function givesNewColumn({ terms, snapshots }: FoldContext): string {
  const shown = terms.values.map((value, i) => {
    const isOlder = snapshots.isAmong('snapshot', ({ predates = NO_COLUMNS }) => hasColumn(predates, i))
    if (isOlder === 'false') return 'false'
    const isGiven = `${hasValues()} AND NOT ${terms.lacks(value)}`
    return `${isGiven} AND ${value} IS NOT NULL AND ${anyLater(terms, isOlder)} AND NOT (${anyLater(terms, isGiven)})`
  })
  return allOf([IS_INCOMING, anyOf(shown), anyLater(terms, hasValues())])
}

/** An event that several loads gave stays when one of them is corrected, also if the correction does not repeat it. */
export function addSharedDoubt({ terms, snapshots }: FoldContext, steps: Steps, facts: string): string {
  const isReplaced = snapshots.isAmong('snapshot', (each) => snapshots.order.replaced.includes(each))
  const paired = steps.extend('shared', facts, {
    statement: lastWhere(isReplaced, ['kind', ...terms.at], terms.over(['snapshot'], WHOLE)),
    again: lastWhere(IS_INCOMING, ['kind', 'gaps', ...terms.values], terms.over(['arrival'], WHOLE, terms.place)),
  })
  const isSame = `${hasValues()} AND ${hasValues('again')} AND gaps = again.gaps AND ${terms.keeps(terms.layout.sets.repeatable, '', 'again')}`
  const stays = allOf([
    `owner = ${SHARED} AND statement IS NOT NULL AND statement.kind <> 'absent'`,
    terms.precedes(terms.at, terms.sequenceOf('statement')),
    `NOT (again IS NOT NULL AND (${isDead()} AND ${isDead('again')} OR ${isSame}))`,
  ])
  return steps.add('shared_doubts', select(terms.factWith({ doubts: withDoubt(stays, 'shared') }), `FROM ${paired}`))
}

/** A new value for `doubts`, in a step of the fold: a record omits a field that had a value, and so clears it. */
export function withOmissionDoubt(terms: Terms, omitted: ColumnSet): string {
  const branches = terms.values.flatMap((value, i): [string, string][] =>
    hasColumn(omitted, i)
      ? [
          [
            `substr(omitted, ${i + 1}, 1) = '1' AND state_before.${value} IS NOT NULL`,
            withDoubt('true', `omitted ${i}`),
          ],
        ]
      : [],
  )
  const isOther = `NOT (counts AND ${IS_INCOMING} AND ${hasValues()} AND state_before IS NOT NULL)`
  return branches.length === 0 ? 'doubts' : caseOf([[isOther, 'doubts'], ...branches], 'doubts')
}

/** A snapshot has the last word on its moment, also against an event that arrives after it, or another scope. */
function overrules(context: FoldContext): string {
  const isRival = `if(earlier.snapshot IS NULL, earlier.origin = 'batch' AND earlier.owner IS NULL, earlier.snap_occasion = snap_occasion AND 'batch' IN (origin, earlier.origin))`
  return `snapshot IS NOT NULL AND earlier IS NOT NULL AND earlier.pos = pos AND ${isRival} AND ${contradicts(context)}`
}

/** Whether a snapshot's statement undoes the fact before it. */
function contradicts({ terms, snapshots }: FoldContext): string {
  const isSame = terms
    .valuesIn(terms.layout.sets.repeatable)
    .map((value) => `(${terms.lacks(value)} OR ${terms.lacks(value, 'earlier')} OR ${sameIn([value], '', 'earlier')})`)
  return caseOf(
    [
      [
        "kind = 'absent'",
        `earlier.snapshot IS NULL AND ${hasValues('earlier')} AND ${snapshots.holds('snap_scope', 'earlier')}`,
      ],
      ["kind = 'withheld'", 'false'],
      [isDead(), `NOT ${isDead('earlier')}`],
    ],
    `${isDead('earlier')} OR NOT (${allOf(isSame)})`,
  )
}

/** A dump is older than its load. If it counts from the load, it undoes the changes that happened in between. */
function overrulesByClock(context: FoldContext): string {
  const { terms, snapshots } = context
  return allOf([
    snapshots.isAmong('snapshot', (each) => each.isNow === true && each !== snapshots.order.arriving),
    `lag(snapshot) ${terms.over(terms.order)} IS NULL AND earlier IS NOT NULL AND earlier.origin = 'batch' AND earlier.owner IS NULL`,
    `(kind = 'absent' OR ${terms.precedes(terms.at, terms.sequenceOf('earlier'))})`,
    contradicts(context),
  ])
}

/** A correction whose scope is written in another way replaces nothing, so the key that it drops would stay. */
function isListedBeside({ terms, snapshots }: FoldContext, scope: SnapshotScope | undefined): string {
  const given = terms.valuesIn(scope?.values ?? NO_COLUMNS).map((value) => `NOT ${terms.lacks(value)}`)
  const isRival = allOf(["kind = 'upsert'", ...given, scope ? snapshots.condition(scope, '') : 'true'])
  return `kind = 'absent' AND ${IS_INCOMING} AND earlier IS NOT NULL AND max(${bit(isRival)}) ${terms.over([], '', ['snap_occasion'])} = 1`
}

/**
 * A cell that a correction lacks is as before the fact that it replaces, and SCD1 has dropped what that fact superseded.
 * `isLost` tells such a cell. It matters unless a later fact gives it.
 */
export function lacksLostCell(terms: Terms, isLost: (value: string) => string): string {
  if (terms.layout.spec.kind !== 'scd1') return 'false'
  const later = terms.over(
    terms.order.map((each) => `${each} DESC`),
    BEFORE,
  )
  const isGivenLater = (value: string): string =>
    `max(${bit(`NOT ${IS_INCOMING} AND NOT ${terms.lacks(value)}`)}) ${later}`
  return anyOf(
    terms.valuesIn(terms.mayBeLacking).map((value) => `${isLost(value)} AND coalesce(${isGivenLater(value)}, 0) = 0`),
  )
}

/** SCD1 keeps the superseded values of a column only once a scope reads it. Before a partial event, they still matter. */
function needsSupersededValue({ terms, snapshots }: FoldContext, read: ColumnSet): string {
  const kept = [...snapshots.order.before.byId.values()].reduce(
    (set, { scope }) => set | (scope?.values ?? NO_COLUMNS),
    NO_COLUMNS,
  )
  const isUnknown =
    (read & ~kept) === NO_COLUMNS ? anyOf(terms.valuesIn(read).map((value) => terms.lacks(value, 'earlier'))) : 'true'
  const isUnscoped = `${hasValues()} AND NOT (${snapshots.isAmong('snapshot', ({ scope }) => scope !== undefined)})`
  return allOf([
    `kind = 'absent' AND ${IS_INCOMING}`,
    isAlive('earlier'),
    `later IS NOT NULL AND later.gaps <> ${terms.noGaps}`,
    anyOf([isUnknown, anyLater(terms, isUnscoped)]),
  ])
}

/** Text puts "10" before "9". Gives the two texts as JSON if neighbouring events are in such an order. */
function reversedTexts(terms: Terms): string {
  // Digits of any base, and what parts them in a log position such as 16/B374D848.
  const areNumerals = (a: string, b: string): string => `concat(${a}, ${b}) RLIKE '(?i)^[a-f/:.-]*[0-9][0-9a-f/:.-]*$'`
  const padded = (text: string): string =>
    `regexp_replace(regexp_replace(${text}, '([0-9]+)', ${printText(`${'0'.repeat(40)}$1`)}), '0*([0-9]{40})', '$1')`
  const branches = terms.at.map((at, i): [string, string] => {
    const [first, isText] = [`earlier.${at}`, terms.layout.sequence[i].type.kind === 'string']
    const isReversed = `if(${areNumerals(first, at)}, length(${first}) > length(${at}), ${padded(first)} > ${padded(at)})`
    const texts = `CASE WHEN ${isReversed} THEN to_json(named_struct('earlier', ${first}, 'later', ${at})) END`
    return [`NOT (${first} <=> ${at})`, isText ? texts : 'detail']
  })
  const areEvents = "earlier IS NOT NULL AND snapshot IS NULL AND earlier.snapshot IS NULL AND origin <> 'skipped'"
  return caseOf([[`NOT (${areEvents} AND 'batch' IN (origin, earlier.origin))`, 'detail'], ...branches], 'detail')
}
