/** An SCD job's options, resolved against the source's columns, the table's, and what earlier runs settled. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { ScdSpec, Spec } from '../../../dsl/spec/spec.js'
import { type DataType, type Field, field, findField, sameType } from '../../../dsl/types.js'
import { COLUMN_DEFAULT } from '../../table/rules/row-rules.js'
import { widens } from '../../table/rules/schema-merge.js'
import { type ColumnSet, columnsWhere } from './column-set.js'
import { isMemberPath, type Member, membersOf } from './members.js'
import { runValuesOf } from './run-values.js'
import { naturalMomentType } from './schema.js'
import {
  controlColumns,
  isAmong,
  isFilledByTable,
  namesOf,
  requireField,
  requireSequenceType,
  requireType,
  type ScdShape,
  shapeOf,
} from './shape.js'
import { intervalFields } from './spelling.js'

export interface ScdLayout extends ScdShape {
  readonly spec: ScdSpec
  readonly isSequenced: boolean
  /** The moment, then the columns that break ties. */
  readonly sequence: readonly Field[]
  /** For each column of the sequence, the attribute that holds it, if any. */
  readonly storedSequence: readonly (Field | undefined)[]
  /** Columns other than the keys that this source or an earlier one sets. */
  readonly attributes: readonly Field[]
  /** The cells of an event: the attributes without the stored sequence, and then the members. */
  readonly values: readonly Field[]
  readonly members: readonly Member[]
  readonly sets: ValueSets
  /** A tracked column that the source lacks, and that no option gives a meaning. Only deletes can do without it. */
  readonly unexplained?: Field
  /** Columns that no source sets. A new version takes them from the stored one that it splits or follows. */
  readonly inherited: readonly Field[]
  /** All that is known of a key after an event: keys, attributes, and SCD3's columns. */
  readonly state: readonly Field[]
  /** The columns of a table row that the fold decides. */
  readonly row: readonly Field[]
  /** These two are as in the definition. */
  readonly followsFlags?: boolean
  readonly forgetsFixed?: boolean
}

/** Subsets of `ScdLayout.values`. */
export interface ValueSets {
  readonly all: ColumnSet
  readonly tracked: ColumnSet
  /** Every row of this source lacks these, so they stay as before. */
  readonly lacked: ColumnSet
  /** A null of this source means "as before". */
  readonly ignoresNull: ColumnSet
  /** A null of the table's rows is taken for a cell that its event lacked. Settled when a column is first supplied. */
  readonly partial: ColumnSet
  /** Without the values of the run. */
  readonly data: ColumnSet
  /** Two deliveries of one event must agree in these. */
  readonly repeatable: ColumnSet
  readonly fixed: ColumnSet
  /** The cells that are no columns. */
  readonly members: ColumnSet
}

/** What earlier runs settled, by the columns' present names. */
export interface Precedent {
  /** Absent if the table has no definition yet. */
  readonly supplied?: readonly string[]
  readonly partial: readonly string[]
  readonly tracked: readonly string[]
  /** The columns of which the ledger has values. */
  readonly inLedger: readonly string[]
  readonly sequenceTypes: readonly DataType[]
  readonly followsFlags?: boolean
  readonly forgetsFixed?: boolean
}

/** In a dbt snapshot these describe one version, so the next must not inherit them. */
const DBT_VERSION_COLUMNS = ['dbt_scd_id', 'dbt_updated_at']

export function layoutOf(
  tableFields: readonly Field[],
  sourceFields: readonly Field[],
  job: Spec & { operation: ScdSpec },
  precedent: Precedent,
  timeZone: string,
): ScdLayout {
  const spec = job.operation
  // A stream adds its column of rescued values only if the job stores it, so one that is excepted is absent.
  for (const name of spec.except.filter((each) => each.toLowerCase() !== '_rescued_data'))
    requireField([...sourceFields, ...tableFields], name, 'source', 'except')
  const items = typeof spec.ignoreNullUpdates === 'boolean' ? [] : spec.ignoreNullUpdates
  const members = membersOf(
    tableFields,
    items.filter((name) => isMemberPath(tableFields, name)),
  )
  const listed = [
    ...items.filter((name) => !isMemberPath(tableFields, name)),
    ...members.map(({ column }) => column.name),
  ]
  const isExcepted = ({ name }: Field): boolean => isAmong(name, spec.except)
  const ignoresNull = ({ name }: Field): boolean =>
    spec.ignoreNullUpdates === true ? !isAmong(name, spec.sequenceBy) : isAmong(name, listed)
  const isSupplied = (each: Field): boolean => findField(sourceFields, each.name) !== undefined && !isExcepted(each)
  const wasSupplied = ({ name }: Field): boolean =>
    isAmong(name, [...(precedent.supplied ?? []), ...precedent.inLedger])

  const shape = shapeOf(tableFields, spec, timeZone)
  const stamped = shape.interval?.stamps.map(({ field }) => field) ?? []
  const runValues = runValuesOf(job.source)
  checkRoles(
    shape,
    members,
    stamped.filter((each) => isSupplied(each) && !isAmong(each.name, runValues.pure)),
  )
  const tracksAll = spec.kind === 'scd2' && spec.track === undefined
  // `except` leaves a column as it was, which is no reason to stop tracking it.
  const isTrackedByDefault = (each: Field): boolean =>
    shape.tracked.includes(each)
      ? !isAmong(each.name, runValues.pure)
      : isExcepted(each) && isAmong(each.name, precedent.tracked) && ![...shape.fixed, ...stamped].includes(each)
  const tracked = tracksAll ? tableFields.filter(isTrackedByDefault) : shape.tracked

  const reserved = [...spec.keys, ...namesOf(controlColumns(spec))]
  const others = tableFields.filter(({ name }) => !isAmong(name, reserved))
  const attributes = others.filter(
    (each) =>
      isSupplied(each) ||
      (wasSupplied(each) && !isFilledByTable(each)) ||
      tracked.includes(each) ||
      shape.fixed.includes(each) ||
      (ignoresNull(each) && !isFilledByTable(each) && !isExcepted(each) && !stamped.includes(each)),
  )
  for (const name of listed) requireField(attributes, name, 'table', 'ignoreNullUpdates')
  const inherited = others.filter(
    (each) =>
      !attributes.includes(each) &&
      !stamped.includes(each) &&
      !isFilledByTable(each) &&
      !isAmong(each.name, DBT_VERSION_COLUMNS) &&
      (isExcepted(each) || !(COLUMN_DEFAULT in each.metadata)),
  )

  const sequence = sequenceOf(shape, attributes, sourceFields, spec, precedent.sequenceTypes)
  const storedSequence = sequence.map(({ type }, i) => {
    const stored = i < spec.sequenceBy.length ? findField(attributes, spec.sequenceBy[i]) : undefined
    return stored !== undefined && sameType(stored.type, type) ? stored : undefined
  })
  const columns = attributes.filter((each) => !storedSequence.includes(each))
  const values = [...columns, ...members.map(({ field }) => field)]
  // A member goes with its column.
  const owners = [...columns, ...members.map(({ column }) => column)]

  const isAsBefore = (each: Field): boolean =>
    isExcepted(each) || ignoresNull(each) || (spec.absent ? spec.absent === 'keep' : !tracked.includes(each))
  // The events before an untracked column was added lacked it, though their rows now show a null.
  const isPartial = (each: Field): boolean =>
    precedent.supplied === undefined
      ? ignoresNull(each)
      : isAmong(each.name, precedent.supplied)
        ? isAmong(each.name, precedent.partial)
        : ignoresNull(each) || (spec.absent ? spec.absent === 'keep' : !tracked.includes(each))
  const sets: ValueSets = {
    all: columnsWhere(values),
    tracked: columnsWhere(owners, (each) => tracked.includes(each)),
    lacked: columnsWhere(owners, (each) => !isSupplied(each) && isAsBefore(each)),
    ignoresNull: columnsWhere(owners, ignoresNull),
    partial: columnsWhere(owners, isPartial),
    data: columnsWhere(
      owners,
      (each) => tracked.includes(each) || !(isAmong(each.name, runValues.pure) || stamped.includes(each)),
    ),
    repeatable: columnsWhere(owners, (each) => !isAmong(each.name, runValues.all) && !stamped.includes(each)),
    fixed: columnsWhere(owners, (each) => shape.fixed.includes(each)),
    members: columnsWhere(values, (_, i) => i >= columns.length),
  }
  const isExplained = job.options.mergeSchema || spec.absent !== undefined
  const unexplained = isExplained ? undefined : tracked.find((each) => !isSupplied(each) && !isAsBefore(each))

  const { keys, companions, changedAt, interval, deleted } = shape
  const state = [...keys, ...attributes, ...companions, ...(changedAt ? [requireType(changedAt, sequence[0])] : [])]
  const finished = [deleted?.field, interval?.hashKey, ...stamped.filter((each) => !attributes.includes(each))]
  return {
    ...shape,
    tracked,
    spec,
    isSequenced: spec.sequenceBy.length > 0,
    sequence,
    storedSequence,
    attributes,
    values,
    members,
    sets,
    unexplained,
    inherited: interval ? inherited : [],
    state,
    row: [...state, ...(interval ? intervalFields(interval) : []), ...finished.filter((each) => each !== undefined)],
    followsFlags: precedent.followsFlags,
    forgetsFixed: shape.fixed.length > 0 && (precedent.forgetsFixed || Number.isFinite(spec.remember)),
  }
}

/** `stampedData` are the columns of `onClose` to which the source gives more than a value of the run. */
function checkRoles(
  { fixed, tracked, companions }: ScdShape,
  members: readonly Member[],
  stampedData: readonly Field[],
): void {
  const whole = [...fixed, ...(companions.length > 0 ? tracked : [])].find((each) =>
    members.some(({ column }) => column === each),
  )
  if (whole !== undefined) {
    const message = `ignoreNullUpdates cannot reach into "${whole.name}", which ${fixed.includes(whole) ? 'fixed' : "SCD3's track"} takes whole.`
    throw new LakemergeError('INVALID_OPTION', message, {
      hint: 'Make columns of its fields with select.',
      column: whole.name,
    })
  }
  for (const { name } of stampedData) {
    throw new LakemergeError('SCHEMA_MISMATCH', `The source has a column "${name}", which onClose would overwrite.`, {
      hint: 'List it in except, or give onClose another column. The source may only set it to a value of the run, such as current_timestamp().',
      column: name,
    })
  }
}

/** Whether the rows can show values that a later event or a delete has superseded. */
export function keepsEarlierValues({ deleted, fixed }: ScdShape): boolean {
  return deleted !== undefined || fixed.length > 0
}

/** Whether an SCD2 version shows the untracked values of its last event, rather than those of its first. */
export function showsLastEvent({ spec }: ScdLayout): boolean {
  return spec.kind !== 'scd2' || spec.untracked === 'overwrite'
}

/** Whether the rows leave out a column that breaks ties. */
export function hidesTies({ storedSequence }: ScdLayout): boolean {
  return storedSequence.slice(1).includes(undefined)
}

function sequenceOf(
  shape: ScdShape,
  attributes: readonly Field[],
  sourceFields: readonly Field[],
  spec: ScdSpec,
  recorded: readonly DataType[],
): Field[] {
  // A column that only the ledger holds keeps its type there, unless the source's is wider.
  const unstored = (type: DataType, i: number): DataType =>
    recorded[i] === undefined || widens(recorded[i], type) ? type : recorded[i]
  const [moment, ...ties] = spec.sequenceBy
  const stored = moment === undefined ? undefined : findField(attributes, moment)
  const type =
    (shape.interval?.from ?? stored ?? shape.changedAt)?.type ?? unstored(naturalMomentType(sourceFields, spec), 0)
  return [
    requireSequenceType(field(moment ?? 'effectiveAt', type)),
    ...ties.map(
      (name, i) =>
        findField(attributes, name) ??
        field(name, unstored(requireField(sourceFields, name, 'source', 'sequenceBy').type, i + 1)),
    ),
  ]
}

export function unexplainedColumn({ name }: Field): LakemergeError {
  return new LakemergeError('SCHEMA_MISMATCH', `The source lacks the tracked column "${name}".`, {
    hint:
      'Supply it with select. Or say what its absence means: "absent: clear" or mergeSchema takes it as null, and ' +
      '"absent: keep", ignoreNullUpdates or except as "as before".',
    column: name,
  })
}
