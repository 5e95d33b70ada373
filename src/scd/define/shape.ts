/** The columns that give an SCD table its form, found in the table's schema. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { suggest } from '../../../dsl/nearest.js'
import type { Moment, Scd2Spec, ScdSpec } from '../../../dsl/spec/spec.js'
import {
  type DataType,
  type Field,
  findField,
  isIntegral,
  isNumeric,
  isTemporal,
  sameName,
  sameType,
  typeToSql,
  type Value,
} from '../../../dsl/types.js'
import { layoutOf } from '../../columns/column.js'
import { compareValues } from '../../columns/keys/compare.js'
import { exactValue } from '../../sources/exact.js'
import { type Flag, flagsFor } from './flags.js'
import { unitOf } from './interval-unit.js'

export interface Interval {
  readonly from: Field
  readonly to: Field
  /** What `to` holds in an open version. */
  readonly openEnd: Value
  /** How far a stored end lies before the logical one, in the values of its type. 0 unless the intervals are closed. */
  readonly unit: bigint
  /** What `from` holds in a key's earliest version, or null for its true start. */
  readonly firstFrom: Value
  readonly current?: Flag
  readonly first?: Flag
  readonly number?: Field
  readonly hashKey?: Field
  /** The columns of `onClose`. */
  readonly stamps: readonly { readonly field: Field; readonly value: Expr }[]
}

export interface ScdShape {
  readonly keys: readonly Field[]
  /** SCD2: columns whose change makes a version. SCD3: columns with a companion. */
  readonly tracked: readonly Field[]
  /** SCD2 only. */
  readonly interval?: Interval
  /** SCD3 only: one for each tracked column. */
  readonly companions: readonly Field[]
  readonly changedAt?: Field
  readonly fixed: readonly Field[]
  readonly deleted?: Flag
  readonly surrogate?: Field
}

/** The columns that lakemerge fills in, each with the option that names it. */
export function controlColumns(spec: ScdSpec): { readonly option: string; readonly name: string }[] {
  const named: [string, string | null | undefined][] = [['surrogateKey', spec.surrogateKey]]
  if (spec.kind === 'scd2') {
    const options = ['hashKey', 'validFrom', 'validTo', 'currentFlag', 'firstFlag', 'versionNumber'] as const
    for (const option of options) named.push([option, spec[option]])
  } else if (spec.kind === 'scd3') {
    for (const { companion } of spec.track) named.push(['track', companion])
    named.push(['changedAt', spec.changedAt])
  }
  named.push(['deletedFlag', spec.deletedFlag])
  return named.flatMap(([option, name]) => (name ? [{ option, name }] : []))
}

/** The columns of `onClose`. Unlike a control column, the source may give one a value of the run while a version is open. */
export function stampedNames(spec: ScdSpec): string[] {
  return spec.kind === 'scd2' ? (spec.onClose ?? []).map(({ path }) => path[0]) : []
}

export function isAmong(name: string, names: readonly string[]): boolean {
  return names.some((each) => sameName(each, name))
}

export function namesOf(columns: readonly { readonly name: string }[]): string[] {
  return columns.map(({ name }) => name)
}

/** The control columns that a rebuild can add. */
export const FILLED_BY_REBUILD = ['deletedFlag', 'versionNumber', 'hashKey'] as const

const IF_COLUMN_IS_NEW: Readonly<Record<string, string>> = {
  currentFlag: 'For a table without a flag, set currentFlag to null.',
  onClose: 'To add it, set mergeSchema.',
  ...Object.fromEntries(
    FILLED_BY_REBUILD.map((option) => [option, 'To add and fill it, run "lakemerge rebuild" with this spec.']),
  ),
}

export function requireField(fields: readonly Field[], name: string, side: 'source' | 'table', option: string): Field {
  const found = findField(fields, name)
  if (found !== undefined) return found
  const choice = suggest(name, namesOf(fields))
  throw new LakemergeError('UNKNOWN_COLUMN', `The ${side} has no column "${name}", which ${option} needs.`, {
    hint: `${choice} ${IF_COLUMN_IS_NEW[option] ?? ''}`.trim(),
    column: name,
  })
}

export function shapeOf(fields: readonly Field[], spec: ScdSpec, timeZone: string): ScdShape {
  const inTable = (name: string, option: string): Field => requireField(fields, name, 'table', option)
  const keys = spec.keys.map((name) => inTable(name, 'keys'))
  const interval = spec.kind === 'scd2' ? intervalOf(fields, spec, timeZone) : undefined
  const nested = interval?.hashKey && keys.find(({ type }) => ['list', 'struct'].includes(layoutOf(type)))
  if (nested !== undefined) throw wrongType(nested, 'a hashKey is made from keys of simple types')
  const surrogate = controlField(fields, spec, 'surrogateKey')
  if (surrogate !== undefined && !['integer', 'long'].includes(surrogate.type.kind))
    throw wrongType(surrogate, 'a surrogate key is an INT or a BIGINT')
  const [current, first, deleted] = ['currentFlag', 'firstFlag', 'deletedFlag'].map((option) =>
    controlField(fields, spec, option),
  )
  const flags = flagsFor({ current, first, deleted }, spec.flagValues)
  const pairs = spec.kind === 'scd3' ? spec.track : []
  const tracked =
    spec.kind === 'scd2' ? trackedByScd2(fields, spec) : pairs.map(({ column }) => inTable(column, 'track'))
  return {
    keys,
    tracked,
    interval: interval && { ...interval, current: flags.current, first: flags.first },
    companions: pairs.map(({ companion }, i) => requireType(inTable(companion, 'track'), tracked[i])),
    changedAt: controlField(fields, spec, 'changedAt'),
    fixed: (spec.fixed ?? []).map((name) => inTable(name, 'fixed')),
    deleted: flags.deleted,
    surrogate,
  }
}

/** Undefined unless the job names one. */
function controlField(fields: readonly Field[], spec: ScdSpec, option: string): Field | undefined {
  const named = controlColumns(spec).find((each) => each.option === option)
  return named && requireField(fields, named.name, 'table', option)
}

function trackedByScd2(fields: readonly Field[], spec: Scd2Spec): Field[] {
  if (spec.track !== undefined) return spec.track.map((name) => requireField(fields, name, 'table', 'track'))
  for (const name of spec.trackExcept) requireField(fields, name, 'table', 'trackExcept')
  const untracked = [
    ...spec.keys,
    ...spec.sequenceBy,
    ...spec.trackExcept,
    ...spec.except,
    ...(spec.fixed ?? []),
    ...stampedNames(spec),
    ...namesOf(controlColumns(spec)),
  ]
  return fields.filter((each) => !isAmong(each.name, untracked) && !isFilledByTable(each))
}

/** Generated and identity columns get their values from the writer. */
export function isFilledByTable({ metadata }: Field): boolean {
  return 'delta.generationExpression' in metadata || 'delta.identity.start' in metadata
}

/** Without its flags. */
function intervalOf(fields: readonly Field[], spec: Scd2Spec, timeZone: string): Interval {
  const inTable = (name: string, option: string): Field => requireField(fields, name, 'table', option)
  const from = requireSequenceType(inTable(spec.validFrom, 'validFrom'))
  const [number, hashKey] = ['versionNumber', 'hashKey'].map((option) => controlField(fields, spec, option))
  if (number !== undefined && !isIntegral(number.type)) throw wrongType(number, 'a version number is a whole number')
  if (hashKey !== undefined && !['string', 'long'].includes(hashKey.type.kind))
    throw wrongType(hashKey, 'a hashKey is a STRING or a BIGINT')
  const [openEnd, firstFrom] = (['openEnd', 'firstFrom'] as const).map((option) => {
    const moment = spec[option] ?? null
    return moment === null ? null : momentValue(moment, from.type, timeZone, option)
  })
  if (openEnd !== null && compareValues(firstFrom, openEnd) >= 0)
    throw new LakemergeError('INVALID_VALUE', 'firstFrom is not before openEnd.', { hint: 'Mend one of the two.' })
  return {
    from,
    to: requireType(inTable(spec.validTo, 'validTo'), from),
    openEnd,
    unit: unitOf(from, spec),
    firstFrom,
    number,
    hashKey,
    stamps: (spec.onClose ?? []).map(({ path, value }) => ({ field: inTable(path[0], 'onClose'), value })),
  }
}

export function momentValue(moment: Moment | Date, type: DataType, timeZone: string, option: string): Value {
  const value = exactValue(moment, type, timeZone)
  if (value !== undefined && value !== null) return value
  throw new LakemergeError('INVALID_VALUE', `${option} is ${moment}, which is not exactly a ${typeToSql(type)}.`, {
    hint: `Give ${option} in the type of the table's sequence.`,
  })
}

export function requireSequenceType(column: Field): Field {
  const { type } = column
  if (isTemporal(type) || isNumeric(type) || type.kind === 'string' || type.kind === 'binary') return column
  throw wrongType(column, 'a sequence is a timestamp, a date, a number, text or bytes')
}

export function requireType(column: Field, model: Field): Field {
  if (sameType(column.type, model.type)) return column
  throw wrongType(column, `"${model.name}" is ${typeToSql(model.type)}, and the two must agree`)
}

function wrongType({ name, type }: Field, reason: string): LakemergeError {
  return new LakemergeError('TYPE_MISMATCH', `Column "${name}" is ${typeToSql(type)}, but ${reason}.`, {
    hint: 'Name another column, or change its type.',
    column: name,
  })
}
