/**
 * Step 1 of a run: define. Checks the job against the table's definition (definition.ts), creates or evolves the table
 * (schema.ts), and gives each column its role (layout.ts). Rows are read only to adopt a table (adopt/), so a run on
 * Spark begins here too.
 */
import { isDeepStrictEqual } from 'node:util'
import { LakemergeError } from '../../../dsl/errors.js'
import type { ScdSpec, Spec } from '../../../dsl/spec/spec.js'
import { type Field, findField } from '../../../dsl/types.js'
import { checkNotCollated } from '../../evaluate/declared-text.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import type { Transaction } from '../../log/transaction.js'
import type { OpenSource } from '../../table/open-source.js'
import { adopt } from '../adopt/adopt.js'
import { afresh, findLedgerBase, type LedgerBase } from '../ledger/base.js'
import { describeLedger } from '../ledger/format.js'
import { Ledger } from '../ledger/ledger.js'
import { scopeText } from '../ledger/scope.js'
import { firstReleaseIdentity } from '../ledger/upgrade.js'
import { trackChanged } from '../warnings.js'
import { type ColumnSet, columnsWhere, fieldsIn, NO_COLUMNS } from './column-set.js'
import { checkConventions, followDefinition } from './conventions.js'
import {
  type Contradiction,
  findContradiction,
  presentNames,
  readDefinition,
  type ScdDefinition,
} from './definition.js'
import { layoutOf, type ScdLayout, showsLastEvent } from './layout.js'
import { columnOfCell } from './members.js'
import { checkNames, prepareTable } from './schema.js'
import { isAmong, namesOf, stampedNames } from './shape.js'

/** `isRefold` marks a job without a batch, for which another `track` is no surprise. */
export type ScdJob = Spec & { readonly operation: ScdSpec; readonly isRefold?: boolean }

/** What decides which rows a key's steps give, and which values they show. */
export interface Tracking {
  readonly tracked: ColumnSet
  readonly showsLastEvent: boolean
  readonly fixed: ColumnSet
  readonly showsFirstFrom: boolean
  readonly showsDeleted: boolean
  /** Stored versions that do not differ become one. */
  readonly joinsVersions?: boolean
}

export interface PreparedScd {
  readonly tx: Transaction
  readonly layout: ScdLayout
  readonly ledger: Ledger
  /** The definition that the run found. */
  readonly found: ScdDefinition | undefined
  readonly tracking: Tracking
  /** What the table's rows were folded by, if that is not `tracking`. */
  readonly formerTracking: Tracking | undefined
}

/** `hasTextSequence` tells that a first sequence column of type STRING does not hold timestamps. */
export async function prepareScd(
  tx: Transaction,
  source: Pick<OpenSource, 'fields' | 'isBlank'>,
  given: ScdJob,
  hasTextSequence = false,
): Promise<PreparedScd> {
  const known = [...source.fields, ...(tx.snapshot?.fields ?? given.target.schema ?? [])]
  const wanted = source.isBlank ? forBlankSource(given.operation, known) : given.operation
  // A misspelt name is a likelier mistake than another definition.
  checkNames(source.fields, wanted)
  const { base, found, spec } = await checkAgainstTable(tx, wanted, given.isRefold === true)
  const job = { ...given, operation: withKeysInOrder(spec, found && presentNames(tx.table, found.keys)) }
  const fields = prepareTable(tx, source.fields, job, hasTextSequence)
  const { table } = tx
  const [partial, tracked] = [found?.partial, found?.tracked].map((ids) => presentNames(table, ids ?? []))
  const supplied = found && presentNames(table, found.supplied)
  const followsFlags = found?.followsFlags ?? spec.flagValues !== wanted.flagValues
  const precedent = {
    supplied,
    partial,
    tracked,
    followsFlags,
    forgetsFixed: found?.forgetsFixed,
    ...describeLedger(table, base),
  }
  // A blank source only echoes the table's columns, which is not to supply them.
  const usual = [...job.operation.keys, ...job.operation.sequenceBy, ...job.operation.except, ...(supplied ?? [])]
  const isEcho = ({ name }: Field): boolean =>
    (source.isBlank === true && !isAmong(name, usual)) ||
    ((source.isBlank || job.isRefold) === true && isAmong(name, stampedNames(spec)))
  const sourceFields = fields.filter((each) => !isEcho(each))
  const layout = layoutOf(table.fields, sourceFields, job, precedent, tx.run.timeZone)
  if (found !== undefined) checkConventions(table, found, layout, job.isRefold === true)
  const compared = [...layout.keys, ...layout.sequence]
  const comparedInSource = source.fields.filter(({ name }) =>
    isAmong(
      name,
      compared.map((each) => each.name),
    ),
  )
  for (const each of [...compared, ...comparedInSource]) checkNotCollated(each, 'a key or a sequence')

  const tracking = trackingOf(layout)
  const former = found && formerTrackingOf(table, found, layout)
  const isChanged = former !== undefined && !isDeepStrictEqual(former, tracking)
  if (isChanged && !job.isRefold) tx.run.warnings.add(trackChanged(tracked, namesOf(layout.tracked)))
  const ledger = new Ledger(tx, layout, base)
  if (layout.forgetsFixed) checkScopesReadNoFixed(tx, layout, ledger)
  // The first release knew none of these conventions.
  const ofRelease = { ...tracking, fixed: NO_COLUMNS, showsFirstFrom: false, showsDeleted: false }
  const formerTracking = isChanged ? former : found === undefined && job.isRefold ? ofRelease : undefined
  return { tx, layout, ledger, found, tracking, formerTracking }
}

/** A scope goes by the value that the source last gave, and a summary keeps only the first. */
function checkScopesReadNoFixed({ table, run }: Transaction, { spec, values, sets }: ScdLayout, ledger: Ledger): void {
  const own = spec.scope && ledger.codec.scope(scopeText(spec.scope, table, run), run.timeZone)
  const read = ledger.snapshots.reduce(
    (set, { scope }) => set | (scope?.values ?? NO_COLUMNS),
    own?.values ?? NO_COLUMNS,
  )
  const [column] = fieldsIn(values, read & sets.fixed)
  if (column === undefined) return
  throw new LakemergeError(
    'INVALID_OPTION',
    `A scope cannot read the fixed column "${column.name}" in a table that is loaded with remember.`,
    {
      hint: 'Leave remember out from the first load on, or scope the snapshots by another column.',
      column: column.name,
    },
  )
}

function trackingOf(layout: ScdLayout): Tracking {
  return {
    tracked: layout.sets.tracked,
    showsLastEvent: showsLastEvent(layout),
    fixed: layout.sets.fixed,
    showsFirstFrom: (layout.interval?.firstFrom ?? null) !== null,
    showsDeleted: layout.deleted !== undefined,
  }
}

function formerTrackingOf(table: TableDefinition, found: ScdDefinition, layout: ScdLayout): Tracking {
  const supplied = presentNames(table, found.supplied)
  const columns = layout.values.map((each) => columnOfCell(layout, each))
  const setOf = (ids: readonly string[], now: readonly Field[]): ColumnSet => {
    const names = presentNames(table, ids)
    // A column that is new to the table has no past in which it had another role.
    return columnsWhere(columns, (each) =>
      isAmong(each.name, supplied) ? isAmong(each.name, names) : now.includes(each),
    )
  }
  return {
    tracked: setOf(found.tracked, layout.tracked),
    showsLastEvent: found.untracked !== 'keep',
    fixed: setOf(found.fixed ?? [], layout.fixed),
    showsFirstFrom: found.firstFrom !== undefined,
    showsDeleted: layout.deleted !== undefined && found.control?.deletedFlag !== undefined,
  }
}

/** A job may name the keys in any order, and a `hashKey` must not depend on that. */
function withKeysInOrder(spec: ScdSpec, defined: readonly string[] | undefined): ScdSpec {
  return spec.kind === 'scd2' && spec.hashKey !== undefined && defined?.length === spec.keys.length
    ? { ...spec, keys: defined }
    : spec
}

/** A source without rows or columns is not blamed for lacking those that only its rows would need. */
export function forBlankSource(spec: ScdSpec, fields: readonly Field[]): ScdSpec {
  return { ...spec, deleteWhen: undefined, except: spec.except.filter((name) => findField(fields, name)) }
}

interface Checked {
  readonly base: LedgerBase
  readonly found?: ScdDefinition
  /** With the spellings that it leaves to the table. */
  readonly spec: ScdSpec
}

async function checkAgainstTable(tx: Transaction, wanted: ScdSpec, isRefold: boolean): Promise<Checked> {
  const { snapshot, run } = tx
  const base = await findLedgerBase(tx, wanted.lostLedger)
  if (snapshot === undefined) return { base, spec: wanted }
  const hasEntries = (base.snapshot?.files.length ?? 0) > 0
  const holdsNothing = snapshot.files.length === 0 && !hasEntries
  const found = readDefinition(snapshot)
  const spec = found ? followDefinition(wanted, found) : wanted
  const earlier = found === undefined ? await firstReleaseIdentity(run, snapshot, base, spec) : undefined
  const identity = found ?? earlier?.identity
  const contradiction = identity && findContradiction(snapshot, identity, spec, run.timeZone)
  // Until a table holds something, no run has settled what its columns mean.
  if (contradiction === undefined)
    return {
      base: { ...base, formerIds: earlier?.columnIds },
      found: holdsNothing && !base.snapshot ? undefined : found,
      spec: found ? spec : await adopt(run, snapshot, spec, { isOfRelease: earlier !== undefined, isRefold }),
    }

  const mayRestart = spec.lostLedger === 'restart' && ['keys', 'sequenceBy'].includes(contradiction.option)
  if (holdsNothing || mayRestart) return { base: afresh(base), spec }
  throw contradicts(tx.location, contradiction, hasEntries)
}

function contradicts(file: string, { option, table, job }: Contradiction, hasEntries: boolean): LakemergeError {
  const hint = ['keys', 'sequenceBy', 'the kind'].includes(option)
    ? 'Put keys, sequenceBy and the kind back as they were, or load into a new table.'
    : ['openEnd', 'flagValues'].includes(option)
      ? `Put ${option} back as it was. If the change is meant, "lakemerge rebuild" with this spec applies it to all rows.`
      : `Put ${option} back as it was, or load into a new table.`
  const message = `The table was loaded with ${table}, and this job has ${job}.`
  // The first release noticed this only by the ledger, and programs know it by that code.
  return new LakemergeError(hasEntries ? 'LEDGER_UNUSABLE' : 'SCHEMA_MISMATCH', message, { hint, file })
}
