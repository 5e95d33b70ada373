/**
 * SCD1 keeps no superseded value. This drops a key's steps, and blanks their cells, that no late event and no correction of
 * a snapshot could bring back. After `x=1,y=1`@1 and `x=2`@5, only `y=1`@1 and `x=2`@5 are left.
 */
import { hasColumn, NO_COLUMNS } from '../../../scd/define/column-set.js'
import { keepsEarlierValues } from '../../../scd/define/layout.js'
import { mayLack } from '../../../scd/place/superseded.js'
import { allOf, anyOf, type Steps, select } from '../../sql.js'
import { stepColumns } from '../fold/steps.js'
import type { FoldContext } from '../snapshots.js'
import { assign, BEFORE, bit, hasValues, isAlive, lastWhere, type Terms, WHOLE } from '../terms.js'

/** Whether a step supersedes earlier ones. An earlier row of a snapshot does not, since a correction may remove it. */
function isFinal({ layout }: Terms): string {
  // A deleted row shows the values before the delete, and a correction can turn all but a sequenced upsert into one.
  if (layout.deleted)
    return allOf([String(layout.isSequenced), `${hasValues()} AND snapshot IS NULL AND owner IS NULL`])
  return "(kind NOT IN ('withheld', 'absent') OR is_absence) AND owner IS NULL"
}

/** Whether a step has the first value of a fixed column, or could have after a correction. */
function mayGiveFirst({ terms, snapshots }: FoldContext, value: string): string {
  const { isSequenced, spec } = terms.layout
  const gives = allOf([hasValues(), `NOT ${terms.lacks(value)}`, `${value} IS NOT NULL`])
  const settles = `${gives} AND snapshot IS NULL AND owner IS NULL`
  const isSettled = `coalesce(max(${bit(settles)}) ${terms.over(['said'], BEFORE)}, 0) = 1`
  return allOf([
    isSequenced && spec.duplicates === 'error' ? `NOT (${isSettled})` : 'true',
    snapshots.exist ? 'true' : gives,
  ])
}

export function addSuperseding(context: FoldContext, steps: Steps, walk: string): string {
  const { terms, snapshots } = context
  const hasScopes = snapshots.scopes.length > 0
  const later = terms.over(['said DESC'], BEFORE)
  const cells = terms.valuesIn(terms.mayBeLacking)
  const fixed = terms.valuesIn(terms.layout.sets.fixed)
  const canLack = (value: string): string =>
    snapshots.isAmong('snapshot', (each) => hasColumn(mayLack(each), terms.values.indexOf(value)))
  // An event (1) hides neither a row that is dated after its snapshot, nor the later snapshots that may overrule that row.
  // Only a snapshot (2) does.
  const isExposed = `snapshot >= min(CASE WHEN is_post_dated THEN snapshot END) ${terms.over()}`
  const isOpen = (value?: string): string => {
    const isGiven = allOf([isFinal(terms), value ? `NOT ${terms.lacks(value)}` : 'true'])
    const isWhole = snapshots.exist ? allOf(['snap_scope = 0', value ? `NOT ${canLack(value)}` : 'true']) : 'false'
    const level = `CASE WHEN NOT (${isGiven}) THEN 0 WHEN snapshot IS NULL THEN 1 WHEN ${isWhole} THEN 2 ELSE 0 END`
    return `coalesce(max(${level}) ${later}, 0) < if(${isExposed}, 2, 1)`
  }
  let step = steps.extend('open_cells', snapshots.beside(walk), {
    is_open: isOpen(),
    // The key's last delete stays even behind a whole row, which will lack any column that is added later.
    is_tombstone: `snapshot IS NULL AND owner IS NULL AND (said <=> max(CASE WHEN kind = 'delete' OR snapshot IS NOT NULL THEN said END) ${terms.over()})`,
    ...Object.fromEntries(cells.map((value) => [`open_${value}`, isOpen(value)])),
    ...Object.fromEntries(fixed.map((value) => [`gives_${value}`, mayGiveFirst(context, value)])),
    ...(cells.length > 0 && { present: lastWhere('counts', ['kind', ...cells], terms.over(['walked'], WHOLE)) }),
  })
  if (hasScopes)
    step = addOutranking(
      context,
      steps,
      step,
      anyOf(cells.map((value) => allOf([terms.lacks(value), `NOT ${canLack(value)}`]))),
    )

  const lackedInScopes = snapshots.order.all.reduce((set, each) => (each.scope ? set | mayLack(each) : set), NO_COLUMNS)
  const isWanted = (value: string): string =>
    anyOf([
      fixed.includes(value) ? `gives_${value}` : 'false',
      allOf([
        `open_${value}`,
        hasScopes && !hasColumn(lackedInScopes, terms.values.indexOf(value)) ? 'NOT is_outranked' : 'true',
      ]),
    ])
  const givesWanted = anyOf(cells.map((value) => `open_${value} AND NOT ${terms.lacks(value)}`))
  const isIdle = hasScopes ? 'false' : `${hasValues()} AND snapshot IS NULL AND NOT ${givesWanted}`
  const isKept = `${anyOf(['is_open', 'is_tombstone', ...fixed.map((value) => `gives_${value}`)])} OR ${anyOf(cells.map((value) => `open_${value}`))} AND NOT (${isIdle})`
  // A value that the row still shows is not superseded, and keeping it lets equal rows go unrecorded.
  const blanked = terms.valuesIn(terms.mayBeLacking & ~snapshots.scoped)
  const isBlank = (value: string): string =>
    `${hasValues()} AND NOT (${isWanted(value)}) AND NOT (${value} <=> CASE WHEN ${isAlive('present')} THEN present.${value} END)`
  const replaced = {
    ...assign(blanked, (value) => `CASE WHEN NOT (${isBlank(value)}) THEN ${value} END`),
    gaps: terms.digits((value) => anyOf([terms.lacks(value), blanked.includes(value) ? isBlank(value) : 'false'])),
  }
  const kept = steps.add('still_open', `SELECT * FROM ${step}\nWHERE ${isKept}`)
  const needed = hasScopes ? addWithoutBeginning(context, steps, kept) : kept
  return steps.add('unsuperseded', select(terms.factWith(replaced, stepColumns(terms)), `FROM ${needed}`))
}

/** Whether the step is a row of a snapshot that makes all before it in that scope irrelevant. It needs the snapshot's columns. */
export function isSelfContained(context: FoldContext): string {
  const { terms, snapshots } = context
  if (!snapshots.exist || keepsEarlierValues(terms.layout)) return 'false'
  const isWhole = snapshots.isAmong('snapshot', (each) => mayLack(each) === NO_COLUMNS)
  return allOf([
    isWhole,
    `kind = 'upsert' AND gaps = ${terms.noGaps} AND NOT is_post_dated`,
    isWithin(context, 'snap_scope', ''),
  ])
}

function isWithin({ terms, snapshots }: FoldContext, scope: string, side: string): string {
  return snapshots.holds(
    scope,
    side,
    ({ values }) => `NOT ${anyOf(terms.valuesIn(values).map((value) => terms.lacks(value, side)))}`,
  )
}

/**
 * Whatever a later snapshot is corrected to, it lists or deletes a row that is in its scope. That does not reach back
 * beyond a fact which lacks a cell that a correction could not lack.
 */
function addOutranking(context: FoldContext, steps: Steps, facts: string, lacksUnusually: string): string {
  const { terms } = context
  const interrupts = `${isFinal(terms)} AND ${lacksUnusually}`
  const runs = steps.extend('runs', facts, {
    run: `coalesce(sum(${bit(interrupts)}) ${terms.over(['said DESC'], BEFORE)}, 0)`,
  })
  const scope = `CASE WHEN ${isFinal(terms)} AND snap_scope > 0 AND NOT (${interrupts}) THEN struct(snap_scope, snap_occasion) END`
  const listed = steps.extend('later_scopes', runs, {
    later_scopes: `collect_list(${scope}) ${terms.over(['said DESC'], BEFORE, ['run'])}`,
  })
  const isOutranked = `exists(later_scopes, later -> later IS NOT NULL AND NOT (later.snap_occasion <=> snap_occasion) AND ${isWithin(context, 'later.snap_scope', '')})`
  return steps.extend('outranked', listed, { is_outranked: `${hasValues()} AND coalesce(${isOutranked}, false)` })
}

/** Skips a beginning in which the key never left the scope of a self-contained row. */
function addWithoutBeginning(context: FoldContext, steps: Steps, facts: string): string {
  const { terms, snapshots } = context
  const members = ['gaps', 'snap_occasion', ...terms.valuesIn(snapshots.scoped), ...terms.storedShown]
  const listed = steps.extend('earlier_rows', facts, {
    earlier_rows: `collect_list(CASE WHEN ${hasValues()} THEN struct(${members.join(', ')}) END) ${terms.over(['said'], BEFORE)}`,
  })
  const leaves = `exists(earlier_rows, earlier -> earlier IS NOT NULL AND ((earlier.snap_occasion <=> snap_occasion) OR NOT ${isWithin(context, 'snap_scope', 'earlier')}))`
  const marked = steps.extend('beginnings', listed, {
    covers_earlier: `${isSelfContained(context)} AND NOT coalesce(${leaves}, false)`,
  })
  const found = steps.extend('needed', marked, {
    first_needed: `max(CASE WHEN covers_earlier THEN said END) ${terms.over()}`,
  })
  return `${found} WHERE said >= coalesce(first_needed, 0)`
}
