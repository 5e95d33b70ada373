/** Creates an SCD table, or adds the source's new columns to it. */
import { LakemergeError } from '../../../dsl/errors.js'
import { nearestName } from '../../../dsl/nearest.js'
import type { ScdSpec, Spec } from '../../../dsl/spec/spec.js'
import {
  type DataType,
  DOUBLE,
  type Field,
  field,
  findField,
  INTEGER,
  isFloating,
  LONG,
  STRING,
  sameName,
  TIMESTAMP,
} from '../../../dsl/types.js'
import { bind } from '../../evaluate/bind.js'
import type { Transaction } from '../../log/transaction.js'
import { ensureTable } from '../../table/operations/target.js'
import { mergeFields } from '../../table/rules/schema-merge.js'
import { newFlagType } from './flags.js'
import { controlColumns, FILLED_BY_REBUILD, isAmong, namesOf, requireField, stampedNames } from './shape.js'

/** Gives the source's fields, with the type that its sequence is read as. */
export function prepareTable(
  tx: Transaction,
  given: readonly Field[],
  job: Spec & { operation: ScdSpec; isRefold?: boolean },
  hasTextSequence: boolean,
): readonly Field[] {
  const { target, operation: spec } = job
  const isTimestamp = ({ name, type }: Field): boolean =>
    type.kind === 'string' && !hasTextSequence && isAmong(name, spec.sequenceBy.slice(0, 1))
  const sourceFields = given.map((each) => (isTimestamp(each) ? { ...each, type: TIMESTAMP } : each))
  if (tx.snapshot === undefined) checkInferredKeys(sourceFields, job)
  const stored = storedFields(sourceFields, spec)
  const complete = (fields: readonly Field[]): Field[] =>
    withStampedFields(withControlFields(fields, sourceFields, spec, tx.snapshot?.fields), spec, tx)
  ensureTable(tx, { ...target, schema: target.schema && complete(target.schema) }, complete(stored))

  const { fields } = tx.table
  if (job.options.mergeSchema) {
    // Old rows have no interval to be given, so only SCD3's columns, stamps and what a rebuild fills can be added later.
    const evolved = mergeFields(tx.table, stored)
    const mayBeAdded = (option: string): boolean =>
      isAmong(option, spec.kind === 'scd3' ? ['track', 'changedAt'] : []) ||
      (job.isRefold === true && isAmong(option, FILLED_BY_REBUILD))
    const later = [...namesOf(controlColumns(spec).filter(({ option }) => mayBeAdded(option))), ...stampedNames(spec)]
    const added = later.some((name) => !findField(evolved, name)) ? complete(evolved) : []
    tx.setFields([...evolved, ...added.filter(({ name }) => isAmong(name, later) && !findField(evolved, name))])
    return sourceFields
  }
  const unknown = stored.find(({ name }) => findField(fields, name) === undefined)
  if (unknown === undefined) return sourceFields
  const controls = namesOf(controlColumns(spec))
  const absent = namesOf(fields).filter((name) => !findField(sourceFields, name) && !isAmong(name, controls))
  const nearest = absent.length === 1 ? absent[0] : nearestName(unknown.name, absent)
  const guess = nearest === undefined ? '' : `If it means "${nearest}", rename it with select. `
  throw new LakemergeError('SCHEMA_MISMATCH', `The source has a column "${unknown.name}" that the table lacks.`, {
    hint: `${guess}Set mergeSchema to add it to the table, or list it in except to leave it out.`,
    column: unknown.name,
  })
}

/** Keys that a file spells differently, such as 1.1 and 1.10, would be one key for as long as the table lives. */
function checkInferredKeys(
  sourceFields: readonly Field[],
  { source, target, operation }: Spec & { operation: ScdSpec },
): void {
  const isDeclared = target.schema !== undefined || source.schema !== undefined || !('paths' in source.input)
  const key = sourceFields.find(({ name, type }) => isFloating(type) && isAmong(name, operation.keys))
  if (isDeclared || key === undefined) return
  throw new LakemergeError(
    'AMBIGUOUS_INPUT',
    `The key "${key.name}" would be a floating-point number, in which 1.1 and 1.10 are one key.`,
    {
      hint: 'Give the target a schema that declares it, as STRING or as the number that it is.',
      column: key.name,
    },
  )
}

/** The type of the sequence, where no column of the table settles it. */
export function naturalMomentType(sourceFields: readonly Field[], spec: ScdSpec): DataType {
  if (spec.sequenceBy.length > 0) return requireField(sourceFields, spec.sequenceBy[0], 'source', 'sequenceBy').type
  const text = String(spec.effectiveAt)
  if (/^-?\d+$/.test(text)) return LONG
  return /^-?\d+\.\d+$/.test(text) ? DOUBLE : TIMESTAMP
}

/** The source's columns that the table keeps. */
function storedFields(sourceFields: readonly Field[], spec: ScdSpec): Field[] {
  return sourceFields.filter(({ name }) => !isAmong(name, spec.except)).map(({ name, type }) => field(name, type))
}

function withControlFields(
  fields: readonly Field[],
  sourceFields: readonly Field[],
  spec: ScdSpec,
  existing: readonly Field[] = [],
): Field[] {
  const typeOf = (name: string | undefined): DataType | undefined =>
    name === undefined ? undefined : findField(fields, name)?.type
  const moment =
    (spec.kind === 'scd2' ? typeOf(spec.validFrom) : undefined) ??
    typeOf(spec.sequenceBy[0]) ??
    naturalMomentType(sourceFields, spec)
  const typeFor = (option: string, name: string): DataType => {
    if (option === 'surrogateKey') return LONG
    if (option === 'hashKey') return STRING
    if (option === 'versionNumber') return INTEGER
    if (option.endsWith('Flag')) return newFlagType(spec, option)
    const pair = spec.kind === 'scd3' ? spec.track.find(({ companion }) => companion === name) : undefined
    return pair === undefined ? moment : requireField([...fields, ...existing], pair.column, 'source', 'track').type
  }
  const added = controlColumns(spec)
    .filter(({ name }) => findField(fields, name) === undefined)
    .map(({ option, name }) => ({
      option,
      field: field(name, findField(existing, name)?.type ?? typeFor(option, name)),
    }))
  const leading = added.filter(({ option }) => option.endsWith('Key'))
  return [...leading.map((each) => each.field), ...fields, ...added.slice(leading.length).map((each) => each.field)]
}

/** Each takes the type of its expression. */
function withStampedFields(fields: readonly Field[], spec: ScdSpec, { run, snapshot }: Transaction): Field[] {
  const stamps = (spec.kind === 'scd2' ? spec.onClose : undefined) ?? []
  const added = stamps
    .filter(({ path }) => findField(fields, path[0]) === undefined)
    .map(({ path: [name], value }) => {
      const { type } = findField(snapshot?.fields ?? [], name) ?? bind(value, { environment: run, relations: [] })
      return field(name, type.kind === 'void' ? STRING : type)
    })
  return [...fields, ...added]
}

/** Refuses a column that the source lacks, or that is given two roles. */
export function checkNames(sourceFields: readonly Field[], spec: ScdSpec): void {
  for (const name of spec.keys) requireField(sourceFields, name, 'source', 'keys')
  for (const name of spec.sequenceBy) requireField(sourceFields, name, 'source', 'sequenceBy')

  const tracked = spec.kind === 'scd3' ? spec.track.map(({ column }) => column) : spec.kind === 'scd2' ? spec.track : []
  const isOwnStart = (option: string, name: string): boolean =>
    option === 'validFrom' && spec.sequenceBy.length > 0 && sameName(name, spec.sequenceBy[0])
  const controls = controlColumns(spec).filter(({ option, name }) => !isOwnStart(option, name))
  const roles = [
    ...spec.keys.map((name) => ({ option: 'keys', name })),
    ...spec.sequenceBy.map((name) => ({ option: 'sequenceBy', name })),
    ...(tracked ?? []).map((name) => ({ option: 'track', name })),
  ]
  const excepted = roles.find(({ option, name }) => option !== 'sequenceBy' && isAmong(name, spec.except))
  if (excepted !== undefined) throw twoRoles(excepted.name, excepted.option, 'except')
  const all = [...roles, ...controls]
  all.forEach(({ option, name }, i) => {
    const earlier = all.slice(0, i).find((other) => sameName(other.name, name))
    if (earlier !== undefined) throw twoRoles(name, earlier.option, option)
  })

  const supplied = controls.find(({ name }) => findField(sourceFields, name) && !isAmong(name, spec.except))
  if (supplied === undefined) return
  throw new LakemergeError(
    'SCHEMA_MISMATCH',
    `The source has a column "${supplied.name}", which lakemerge fills in itself for ${supplied.option}.`,
    { hint: `List it in except, or give ${supplied.option} another name.`, column: supplied.name },
  )
}

function twoRoles(name: string, first: string, second: string): LakemergeError {
  const where = first === second ? `twice in ${first}` : `in both ${first} and ${second}`
  return new LakemergeError('INVALID_OPTION', `Column "${name}" is named ${where}.`, {
    hint: 'Take it out of one of the two.',
    column: name,
  })
}
