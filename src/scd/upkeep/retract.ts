/**
 * Takes back a snapshot or an event: recalls the facts of the keys, leaves out those that it said, and folds the rest.
 * It is refused where the facts that it hid are no longer known, as in SCD1 or behind a summary.
 */

import { LakemergeError } from '../../../dsl/errors.js'
import { literalOf } from '../../../dsl/expression/literal.js'
import { printExpression } from '../../../dsl/expression/print.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { mapLeaves } from '../../../dsl/expression/tree.js'
import type { Moment } from '../../../dsl/spec/spec.js'
import type { Value } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { valueAt } from '../../columns/values.js'
import { bindCondition } from '../../evaluate/bind.js'
import { memberAt } from '../../log/actions/json.js'
import { readCommit } from '../../log/read/replay.js'
import { tableScope } from '../../table/operations/delete.js'
import type { Plan } from '../../table/plan.js'
import { NO_COLUMNS } from '../define/column-set.js'
import { DEFINITION_PROPERTY, definedSpec } from '../define/definition.js'
import { momentFromText, momentToText } from '../define/moment-text.js'
import type { PreparedScd } from '../define/prepare.js'
import { momentValue } from '../define/shape.js'
import { scopeText } from '../ledger/scope.js'
import { compareSnapshots, type SnapshotRecord } from '../ledger/snapshots.js'
import { sharedRowsOf } from '../place/shared-rows.js'
import { isHorizon, Kind } from '../read/events.js'
import { clockMoment, showMoment } from '../read/moment.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, newFact } from '../recall/facts.js'
import type { RankedSnapshot } from '../recall/snapshot-order.js'
import { rowsOfRetractedStay, sharedRowStays, WarningTally } from '../warnings.js'
import { matchingKeys } from './matching-keys.js'
import { allKeys, prepareRefold, refold } from './refold.js'
import { StoredLedger, type TableTransaction } from './stored-ledger.js'

export interface SnapshotRetraction {
  readonly snapshot: Moment
  readonly scope?: Expr
}

export interface EventRetraction {
  readonly condition: Expr
  /** The whole sequence, or its first columns. */
  readonly sequence: readonly Moment[]
  readonly alias?: string
}

const MOST_COMMITS_SEARCHED = 50
const MOMENTS_SHOWN = 5
const OTHER_WAYS = 'Load the right rows with the same effectiveAt or a later sequence, or restore the table.'

/** Undefined if an earlier call has taken it back already. */
export async function planRetract(
  tx: TableTransaction,
  what: SnapshotRetraction | EventRetraction,
): Promise<Plan | undefined> {
  const spec = definedSpec(tx.snapshot)
  if (spec === undefined) {
    throw new LakemergeError('INVALID_OPTION', 'This table keeps no SCD definition, so it has no loads to take back.', {
      hint: 'Restore it to an earlier version. For an SCD table, "lakemerge rebuild" with its spec records the definition.',
      file: tx.location,
    })
  }
  const scd = await prepareRefold(tx, spec)
  const plan = await ('snapshot' in what ? withoutSnapshot(scd, what) : withoutEvents(scd, tx, what))
  if (plan === undefined) return undefined
  const { ledger, found } = scd
  return {
    ...plan,
    operation: 'RETRACT',
    async beforeCommit() {
      await ledger.commit(true)
      if (ledger.isInUse && !found?.hasLedger)
        tx.setProperties({ [DEFINITION_PROPERTY]: JSON.stringify({ ...found, hasLedger: true }) })
    },
  }
}

type Retraction = Omit<Plan, 'operation'> | undefined

async function withoutSnapshot(scd: PreparedScd, { snapshot, scope }: SnapshotRetraction): Promise<Retraction> {
  const { tx, layout, ledger } = scd
  const [{ type }] = layout.sequence
  const moment = momentValue(snapshot, type, tx.run.timeZone, 'snapshot')
  const text = scope && scopeText(scope, tx.table, tx.run)
  const recorded = ledger.snapshots.filter(({ isAssumed }) => !isAssumed)
  const atMoment = recorded.filter((each) => compareValues(each.moment, moment) === 0)
  const scopes = new Set(atMoment.map((each) => each.scope?.text))
  const isOnly = text === undefined && scopes.size === 1
  const removed = isOnly ? atMoment : atMoment.filter((each) => each.scope?.text === text)
  const named = { snapshot: momentToText(moment, type) }
  const meant = removed[0]?.scope?.text ?? text
  const parameters = { ...named, ...(meant !== undefined && { scope: meant }) }
  if (removed.length === 0 && (await wasRetracted(scd, parameters))) return undefined
  // A second try must not take a snapshot with a scope for the one without, which is gone.
  if (meant !== text && (await wasRetracted(scd, { ...named, scope: undefined }))) return undefined
  if (removed.length === 0) throw noSuchSnapshot(scd, moment, recorded, atMoment)
  checkRecorded(scd, moment)
  const isLost = layout.spec.kind === 'scd1' && !removed.every((each) => isSuperseded(each, ledger.snapshots, removed))
  // A mistyped year would overrule every load until then, so there has to be a way out.
  const now = clockMoment(scd, tx.run.now)
  if (isLost && (now === undefined || compareValues(moment, now) <= 0))
    throw keepsNoPast('a snapshot that no later one has replaced')
  if (isLost) tx.run.warnings.add(rowsOfRetractedStay(showMoment(scd, moment)))

  const tally = new WarningTally()
  const ids = new Set(removed.map(({ id }) => id))
  const isSaidByIt = (fact: Fact): boolean => ids.has(fact.snapshot?.id ?? fact.owner)
  const plan = await refold(scd, {
    keys: allKeys(scd),
    removed,
    revise(facts, columns, describeKey) {
      const [first] = columns.snapshots.replaced
      const statement = facts.findLast(({ snapshot }) => snapshot !== undefined && ids.has(snapshot.id))
      if (statement !== undefined && sharedRowsOf(columns, statement, facts).length > 0)
        tally.note('shared', () => {
          const key = describeKey()
          return (count) => sharedRowStays(count, key)
        })
      if (isLost) return withRowLeft(facts, isSaidByIt, columns, now ?? null)
      const isForgotten = ({ kind, at, owner }: Fact): boolean =>
        isHorizon(kind) &&
        (columns.compareMoments(at, columns.momentOf(first)) >= 0 ||
          (columns.snapshots.before.byId.get(owner)?.rank ?? -1) >= first.rank ||
          (first.after !== null && columns.compareMoments(at, columns.afterOf(first)) > 0 && layout.isSequenced))
      if (layout.spec.kind === 'scd1' && showsThrough(first, facts))
        throw keepsNoPast(`a snapshot whose row of ${describeKey()} no later one has replaced in full`)
      // In SCD1 a later snapshot has replaced whatever the summary holds.
      if (layout.spec.kind !== 'scd1' && facts.some(isForgotten)) throw forgotten(describeKey())
      return without(facts, (fact) => !isHorizon(fact.kind) && isSaidByIt(fact), columns, describeKey)
    },
  })
  for (const [warning, subject] of tally.list()) tx.run.warnings.add(warning, subject)
  return { ...plan, parameters }
}

/** For a snapshot of the future in SCD1. Its row stays as one from before all others, which any load then replaces. */
function withRowLeft(
  facts: readonly Fact[],
  isRetracted: (fact: Fact) => boolean,
  columns: FactColumns,
  now: Value,
): Fact[] {
  const listed = facts.findLastIndex((fact) => isRetracted(fact) && fact.kind === Kind.upsert)
  const later = facts.slice(listed + 1).filter((fact) => !isRetracted(fact))
  if (listed < 0) return later
  const { values, shown } = facts[listed]
  const at = columns.layout.storedSequence[0] ? shown : columns.noMoment
  if (compareValues(valueAt(columns.sequence[0], at), now) > 0)
    throw keepsNoPast('a snapshot whose rows are themselves dated in the future')
  return [newFact(Kind.upsert, values, NO_COLUMNS, at, shown, undefined), ...later]
}

async function withoutEvents(scd: PreparedScd, tx: TableTransaction, what: EventRetraction): Promise<Retraction> {
  const { layout } = scd
  if (layout.spec.kind === 'scd1') throw keepsNoPast('an event')
  if (what.sequence.length > layout.sequence.length) {
    throw new LakemergeError('INVALID_OPTION', "sequence has more values than the table's sequence has columns.", {
      hint: `Give a value for each of: ${layout.sequence.map(({ name }) => name).join(', ')}.`,
    })
  }
  const types = layout.sequence.map(({ type }) => type)
  const sequence = what.sequence.map((each, i) => momentValue(each, types[i], tx.run.timeZone, 'sequence'))
  const condition = bindCondition(what.condition, tableScope(tx, what.alias))
  const filled = mapLeaves(what.condition, (leaf) =>
    leaf.kind === 'parameter' ? literalOf(tx.run.vars.get(leaf.name)) : leaf,
  )
  const parameters = {
    predicate: JSON.stringify([printExpression(filled)]),
    sequence: JSON.stringify(sequence.map((each, i) => momentToText(each, types[i]))),
  }
  const keys = await matchingKeys(tx, await StoredLedger.open(tx), { keys: layout.keys, condition })
  let count = 0
  const plan = await refold(scd, {
    keys: [keys.rows],
    revise(facts, columns, describeKey) {
      const compare = ({ at }: Fact): number =>
        sequence.reduce((order: number, each, i) => order || compareValues(valueAt(columns.sequence[i], at), each), 0)
      if (facts.some((fact) => isHorizon(fact.kind) && compare(fact) >= 0)) throw forgotten(describeKey())
      const kept = without(facts, (fact) => fact.snapshot === undefined && compare(fact) === 0, columns, describeKey)
      count += facts.length - kept.length
      return kept
    },
  })
  if (count > 0) return { ...plan, parameters }
  await Promise.all([plan.changes.close(), plan.close?.()])
  if (await wasRetracted(scd, parameters)) return undefined
  const message = `No key that meets the condition has an event at ${showMoment(scd, sequence[0])}.`
  throw new LakemergeError('INVALID_OPTION', message, {
    hint: '"lakemerge timeline" shows the moments of a key. A row of a snapshot goes only with its whole snapshot.',
  })
}

/** A version that another tool wrote shows its last untracked values, so those from before its last event are unknown. */
function without(
  facts: readonly Fact[],
  isRetracted: (fact: Fact) => boolean,
  { layout, compareMoments }: FactColumns,
  describeKey: () => string,
): Fact[] {
  const hasUntracked = (layout.sets.data & ~layout.sets.tracked) !== NO_COLUMNS
  const lendsValues = (fact: Fact, before: Fact | undefined): boolean =>
    before?.kind === Kind.guess &&
    !isRetracted(before) &&
    compareMoments(before.at, fact.at) < 0 &&
    before.values === fact.values
  if (hasUntracked && facts.some((fact, i) => isRetracted(fact) && lendsValues(fact, facts[i - 1])))
    throw forgotten(describeKey())
  return facts.filter((fact) => !isRetracted(fact))
}

/** Whether a later snapshot says all that there is to say of every key that this one could have listed. */
function isSuperseded(
  snapshot: SnapshotRecord,
  all: readonly SnapshotRecord[],
  removed: readonly SnapshotRecord[],
): boolean {
  return all.some((later) => {
    const { scope, lacked, ignoresNull } = later
    const covers = scope === undefined || (scope === snapshot.scope && scope.condition && scope.values === NO_COLUMNS)
    const isWhole = (lacked | ignoresNull) === NO_COLUMNS
    return covers && isWhole && !removed.includes(later) && compareSnapshots(later, snapshot) > 0
  })
}

/** Whether the later snapshots all left something of a key as it was, by a quarantined row or an omitted field. */
function showsThrough({ rank, scope }: RankedSnapshot, facts: readonly Fact[]): boolean {
  const later = facts.filter(({ snapshot }) => snapshot !== undefined && snapshot.rank > rank)
  const isPartial = ({ kind, gaps }: Fact): boolean => kind === Kind.withheld || gaps !== NO_COLUMNS
  const covers = ({ snapshot }: Fact): boolean => snapshot?.scope === undefined || snapshot.scope === scope
  return later.some(isPartial) && !later.some((fact) => !isPartial(fact) && covers(fact))
}

/** Loads from before the table recorded them left no trace unless they changed a row, so there is nothing to go back to. */
function checkRecorded(scd: PreparedScd, moment: Value): void {
  const text = scd.found?.lastUnrecordedChange
  if (text === undefined || compareValues(moment, momentFromText(text, scd.layout.sequence[0].type)) > 0) return
  const message = `The table has no full record of its loads up to ${text}, so this snapshot cannot be taken back.`
  throw new LakemergeError('UNSUPPORTED', message, { hint: OTHER_WAYS })
}

async function wasRetracted({ tx }: PreparedScd, parameters: Readonly<Record<string, unknown>>): Promise<boolean> {
  const latest = tx.snapshot?.version ?? -1
  for (let version = latest; version >= 0 && version > latest - MOST_COMMITS_SEARCHED; version--) {
    const info = (await readCommit(tx.run, tx.location, version))?.find((each) => each.commitInfo)?.commitInfo
    if (info === undefined || info.operation === 'RESTORE') return false
    const isSame = (name: string): boolean => memberAt(info, 'operationParameters', name) === parameters[name]
    if (info.operation === 'RETRACT' && Object.keys(parameters).every(isSame)) return true
  }
  return false
}

function noSuchSnapshot(
  scd: PreparedScd,
  moment: Value,
  recorded: readonly SnapshotRecord[],
  atMoment: readonly SnapshotRecord[],
): LakemergeError {
  const when = showMoment(scd, moment)
  if (atMoment.length > 0) {
    const scopes = atMoment.map(({ scope }) => (scope?.expression ? printExpression(scope.expression) : scope?.text))
    return new LakemergeError('INVALID_OPTION', `It is not clear which of the snapshots of ${when} is meant.`, {
      hint: `Set scope to one of: ${scopes.map((each) => each ?? '(none)').join('; ')}.`,
    })
  }
  const next = recorded.findIndex((each) => compareValues(each.moment, moment) > 0)
  const end = next < 0 ? recorded.length : next + 2
  const near = new Set(
    recorded.slice(Math.max(0, end - MOMENTS_SHOWN), end).map((each) => showMoment(scd, each.moment)),
  )
  return new LakemergeError('INVALID_OPTION', `The table has recorded no snapshot of ${when}.`, {
    hint:
      near.size > 0
        ? `The nearest are those of ${[...near].join(', ')}.`
        : 'It has none. To take back events, give condition and sequence.',
  })
}

function keepsNoPast(what: string): LakemergeError {
  const message = `SCD1 keeps no superseded value, so it cannot take back ${what}.`
  return new LakemergeError('UNSUPPORTED', message, { hint: OTHER_WAYS })
}

function forgotten(key: string): LakemergeError {
  const message = `This cannot be taken back for the key ${key}, whose events of that time are not known one by one.`
  return new LakemergeError('UNSUPPORTED', message, {
    hint: `Its rows were edited or came from another tool, or "remember" has let them go. ${OTHER_WAYS}`,
  })
}
