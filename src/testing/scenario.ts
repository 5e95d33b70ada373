/** What a spec asks of generated data: the part that each column plays, and the table that the model must give. */
import { LakemergeError } from '../../dsl/errors.js'
import { suggest } from '../../dsl/nearest.js'
import type { Scd2Spec, ScdSpec, Spec } from '../../dsl/spec/spec.js'
import {
  BOOLEAN,
  type DataType,
  type Field,
  field,
  findField,
  INTEGER,
  isNumeric,
  STRING,
  sameName,
  TIMESTAMP,
  type Value,
} from '../../dsl/types.js'
import { parseText } from '../columns/cast/text.js'
import type { Environment } from '../run/run.js'
import { findMarkers, type Markers } from './markers.js'
import { deletedFlagOf, flagOf } from './model/spelling.js'
import type { ModelOptions } from './model.js'

export interface Scenario {
  /** The columns of the generated files. */
  readonly fields: readonly Field[]
  readonly keys: readonly Field[]
  readonly sequence: readonly Field[]
  /** The first sequence column, or else a column of the type of `effectiveAt`. */
  readonly clock: Field
  /** The columns that hold made-up values. */
  readonly attributes: readonly Field[]
  readonly markers: Markers | undefined
  readonly snapshots: boolean
  readonly model: ModelOptions
  /** The columns of the model's rows. */
  readonly tableFields: readonly Field[]
}

export function scdOperation({ operation, source }: Spec): ScdSpec {
  if (operation.kind === 'merge' || operation.kind === 'write')
    throw unsupported(operation.kind, 'Use a spec with scd1, scd2 or scd3.')
  const hint = 'Generate from a copy of the spec without it.'
  if (source.select) throw unsupported('select', hint)
  if (source.where) throw unsupported('where', hint)
  if (source.lookup) throw unsupported('lookup', hint)
  if ('query' in source.input) throw unsupported('query', hint)
  if (operation.scope) throw unsupported('scope', hint)
  return operation
}

/** The columns that the operation adds to those of the source. */
export function managedNames(operation: ScdSpec): string[] {
  const { kind } = operation
  const names = [
    ...(kind === 'scd2'
      ? [
          operation.validFrom,
          operation.validTo,
          operation.currentFlag,
          operation.firstFlag,
          operation.versionNumber,
          operation.hashKey,
        ]
      : []),
    ...(kind === 'scd2' ? (operation.onClose ?? []).map(({ path }) => path[0]) : []),
    operation.surrogateKey,
    operation.deletedFlag,
    ...(kind === 'scd3' ? [...operation.track.map(({ companion }) => companion), operation.changedAt] : []),
  ]
  return names
    .filter((name) => typeof name === 'string')
    .filter((name) => !operation.sequenceBy.some((each) => sameName(each, name)))
}

export function scenarioOf(spec: Spec, fields: readonly Field[], environment: Environment): Scenario {
  const operation = scdOperation(spec)
  const declared = spec.target.schema ?? []
  const column = (name: string): Field => columnIn(fields, name)
  const spelled = (names: readonly string[]): string[] => names.map((name) => column(name).name)
  const [keys, sequence] = [operation.keys.map(column), operation.sequenceBy.map(column)]
  const timeColumn =
    operation.kind === 'scd2' ? operation.validFrom : operation.kind === 'scd3' ? operation.changedAt : ''
  const clock = sequence[0] ?? findField(declared, timeColumn ?? '') ?? field('effectiveAt', TIMESTAMP)
  const free = fields.filter((each) => !keys.includes(each) && !sequence.includes(each))
  const markers = operation.deleteWhen && findMarkers(operation.deleteWhen, fields, free, environment)
  const { ignoreNullUpdates, missing, deletedFlag } = operation
  if (
    typeof ignoreNullUpdates !== 'boolean' &&
    ignoreNullUpdates.some((name) => name.includes('.') && !findField(fields, name))
  )
    throw unsupported('ignoreNullUpdates', 'Generate from a copy of the spec that names no field of a struct in it.')
  const flags = [...(operation.kind === 'scd2' ? [operation.currentFlag, operation.firstFlag] : []), deletedFlag]
  const isCounted = flags.some((name) => isNumeric(findField(declared, name ?? '')?.type ?? BOOLEAN))
  const except = spelled(operation.except)
  const common: ModelOptions = {
    kind: 'scd1',
    keys: spelled(operation.keys),
    sequenceBy: spelled(operation.sequenceBy),
    deleteWhen: markers && ((row) => [...markers.deleted].every(([name, value]) => row[name] === value)),
    missing,
    // The model sees one key at a time, which a snapshot may well lack.
    allowEmpty: true,
    except,
    ignoreNullUpdates: typeof ignoreNullUpdates === 'boolean' ? ignoreNullUpdates : spelled(ignoreNullUpdates),
    fixed: spelled(operation.fixed ?? []),
    deletedFlag,
    flagValues: operation.flagValues ?? (isCounted ? '0/1' : 'true/false'),
  }
  const { model, added } = kindPart(operation, common, { fields, declared, time: clock.type, environment })
  if (deletedFlag !== undefined) added.push(field(deletedFlag, flagType(deletedFlagOf(true, model))))
  const stored = fields.filter(({ name }) => !except.includes(name) && !findField(added, name))
  return {
    fields,
    keys,
    sequence,
    clock,
    attributes: free.filter(({ name }) => !markers?.kept.has(name)),
    markers,
    snapshots: missing === 'delete',
    model,
    tableFields: [...stored, ...added].map(({ name, type }) => field(name, type)),
  }
}

interface Context {
  readonly fields: readonly Field[]
  /** The target's schema, as far as the spec gives it. */
  readonly declared: readonly Field[]
  readonly time: DataType
  readonly environment: Environment
}

function kindPart(operation: ScdSpec, common: ModelOptions, context: Context): { model: ModelOptions; added: Field[] } {
  if (operation.kind === 'scd1') return { model: common, added: [] }
  if (operation.kind === 'scd2') return scd2Part(operation, common, context)
  const { changedAt } = operation
  const tracked = operation.track.map(({ column }) => columnIn(context.fields, column))
  const companions = operation.track.map(({ companion }, i) => field(companion, tracked[i].type))
  const track = Object.fromEntries(tracked.map(({ name }, i) => [name, companions[i].name]))
  return {
    model: { ...common, kind: 'scd3', track, changedAt },
    added: changedAt === undefined ? companions : [...companions, field(changedAt, context.time)],
  }
}

function scd2Part(
  operation: Scd2Spec,
  common: ModelOptions,
  context: Context,
): { model: ModelOptions; added: Field[] } {
  const { validFrom, validTo, currentFlag, firstFlag, untracked, intervals, versionNumber } = operation
  const spelled = (names: readonly string[]): string[] => names.map((name) => columnIn(context.fields, name).name)
  const flags = [currentFlag, firstFlag].filter((name) => name !== null)
  const [openEnd, firstFrom] = (['openEnd', 'firstFrom'] as const).map((option) => momentOf(operation, option, context))
  const conventions = { untracked, openEnd, firstFrom, intervals, intervalUnit: operation.intervalUnit }
  const tracking = { track: operation.track && spelled(operation.track), trackExcept: spelled(operation.trackExcept) }
  const naming = { validFrom, validTo, currentFlag, firstFlag, versionNumber }
  return {
    model: { ...common, kind: 'scd2', ...tracking, ...naming, ...conventions },
    added: [
      field(validFrom, context.time),
      field(validTo, context.time),
      ...flags.map((name) => field(name, flagType(flagOf(true, common.flagValues)))),
      ...(versionNumber === undefined ? [] : [field(versionNumber, INTEGER)]),
    ],
  }
}

function flagType(value: unknown): DataType {
  return typeof value === 'boolean' ? BOOLEAN : typeof value === 'number' ? INTEGER : STRING
}

function momentOf(operation: Scd2Spec, option: 'openEnd' | 'firstFrom', { time, environment }: Context): Value {
  const moment = operation[option] ?? null
  const value = moment === null ? null : parseText(String(moment), time, environment.timeZone)
  if (value !== undefined) return value
  throw new LakemergeError('INVALID_OPTION', `${option} ${moment} is not a value of the sequence's type.`, {
    hint: 'Give a date or timestamp for a sequence in time, and a number for a numeric one.',
  })
}

function columnIn(fields: readonly Field[], name: string): Field {
  const found = findField(fields, name)
  if (found !== undefined) return found
  const hint = suggest(
    name,
    fields.map((each) => each.name),
  )
  throw new LakemergeError('UNKNOWN_COLUMN', `The schema has no column "${name}".`, { hint, column: name })
}

function unsupported(key: string, hint: string): LakemergeError {
  return new LakemergeError('UNSUPPORTED', `Cannot generate data for a spec with "${key}".`, { hint })
}
