/**
 * The definition that an SCD table keeps of itself, in the table property `lakemerge.scd`, and the check of a job
 * against it. Columns are known by their physical names, which a renaming under column mapping does not change.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Scd1Input, Scd2Input, Scd3Input } from '../../../dsl/spec/job-spec.js'
import { parseScd1, parseScd2, parseScd3 } from '../../../dsl/spec/parse-scd.js'
import type { Scd2Spec, ScdSpec } from '../../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { corruptTable } from '../../log/errors.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { type ColumnSet, fieldsIn } from './column-set.js'
import { conventionOptions, conventionsOf, momentOption, type StoredConventions } from './conventions.js'
import { spellingOf } from './flags.js'
import type { ScdLayout } from './layout.js'
import { momentFromText, momentToText } from './moment-text.js'
import { controlColumns, momentValue } from './shape.js'

export const DEFINITION_PROPERTY = 'lakemerge.scd'
const FORMAT = 1

/** What a job must agree with. Tables of the first release tell this much in their commits. */
export interface ScdIdentity {
  readonly kind: ScdSpec['kind']
  readonly keys: readonly string[]
  /** One that the table does not store goes by its name in the source. */
  readonly sequenceBy: readonly string[]
  /** The columns that lakemerge fills in, by the option that names each. */
  readonly control?: Readonly<Record<string, string>>
  readonly openEnd?: string | null
  readonly flagValues?: string
}

export interface ScdDefinition extends ScdIdentity, StoredConventions {
  readonly format: number
  /** `ScdLayout.attributes`, and those of `ValueSets.partial`. */
  readonly supplied: readonly string[]
  readonly partial: readonly string[]
  readonly tracked: readonly string[]
  /** The values of the run, which the ledger does not follow. */
  readonly ofRun?: readonly string[]
  /** SCD3: one for each tracked column. */
  readonly companions: readonly string[]
  readonly untracked?: Scd2Spec['untracked']
  /** A clone keeps this property but not the ledger, and is noticed by that. */
  readonly hasLedger?: boolean
  /** The table was loaded up to this moment before it recorded its snapshots. */
  readonly unrecordedUntil?: string
  /** The latest moment that its rows showed then. */
  readonly lastUnrecordedChange?: string
}

export function readDefinition({ properties, location }: TableDefinition): ScdDefinition | undefined {
  const text = properties.get(DEFINITION_PROPERTY)
  if (text === undefined) return undefined
  let definition: ScdDefinition | null = null
  try {
    definition = JSON.parse(text)
  } catch {
    // Reported below.
  }
  if (definition !== null && definition.format > FORMAT) {
    const message = `The table's SCD definition has format ${definition.format}; this release knows format ${FORMAT}.`
    throw new LakemergeError('UNSUPPORTED_FEATURE', message, { hint: 'Upgrade lakemerge.', file: location })
  }
  const lists = ['keys', 'sequenceBy', 'supplied', 'partial', 'tracked', 'companions'] as const
  if (definition?.format === FORMAT && lists.every((key) => Array.isArray(definition[key]))) return definition
  throw corruptTable(`The property ${DEFINITION_PROPERTY} of ${location} is not an SCD definition.`, { file: location })
}

export function definitionOf(table: TableDefinition, layout: ScdLayout): ScdDefinition {
  const { spec, interval } = layout
  const ids = (fields: readonly Field[]): string[] => fields.map((each) => physicalName(table, each))
  const control = controlColumns(spec).filter(({ option }) => option !== 'track')
  const flag = interval?.current ?? interval?.first ?? layout.deleted
  const columnsIn = (set: ColumnSet): string[] => ids(fieldsIn(layout.values, set & ~layout.sets.members))
  return {
    format: FORMAT,
    kind: spec.kind,
    keys: ids(layout.keys),
    sequenceBy: spec.sequenceBy.map((name) => columnId(table, name)),
    supplied: ids(layout.attributes),
    partial: columnsIn(layout.sets.partial),
    tracked: ids(layout.tracked),
    ...(layout.sets.data !== layout.sets.all && { ofRun: columnsIn(~layout.sets.data) }),
    companions: ids(layout.companions),
    control: Object.fromEntries(control.map(({ option, name }) => [option, columnId(table, name)])),
    ...(spec.kind === 'scd2' && { untracked: spec.untracked }),
    ...(flag && { flagValues: spellingOf(flag.field, spec.flagValues) }),
    ...(interval && { openEnd: interval.openEnd === null ? null : momentToText(interval.openEnd, interval.from.type) }),
    ...conventionsOf(table, layout),
  }
}

export function columnId(table: TableDefinition, name: string): string {
  const found = findField(table.fields, name)
  return found === undefined ? name : physicalName(table, found)
}

/** The present names of these columns, without those that were dropped. */
export function presentNames(table: TableDefinition, ids: readonly string[]): string[] {
  const names = new Map(table.fields.map((each) => [physicalName(table, each), each.name]))
  return ids.flatMap((id) => names.get(id) ?? [])
}

/** How a job contradicts its table, as the two halves of a sentence. */
export interface Contradiction {
  readonly option: string
  readonly table: string
  readonly job: string
}

export function findContradiction(
  table: TableDefinition,
  was: ScdIdentity,
  spec: ScdSpec,
  timeZone: string,
): Contradiction | undefined {
  const nameOf = (id: string): string => presentNames(table, [id])[0] ?? id
  const isColumn = (id: string, name: string | undefined): boolean =>
    name !== undefined && (sameName(id, columnId(table, name)) || sameName(nameOf(id), name))
  const differs = (option: string, before: readonly string[], now: readonly string[]): Contradiction => ({
    option,
    table: `${option} ${before.map(nameOf).join(', ')}`,
    job: now.length > 0 ? `${option} ${now.join(', ')}` : `no ${option}`,
  })
  if (was.kind !== spec.kind) return { option: 'the kind', table: was.kind, job: spec.kind }
  const hasKeys = was.keys.every((id) => spec.keys.some((name) => isColumn(id, name)))
  if (!hasKeys || was.keys.length !== spec.keys.length) return differs('keys', was.keys, spec.keys)
  if (!was.sequenceBy.every((id, i) => isColumn(id, spec.sequenceBy[i])))
    return differs('sequenceBy', was.sequenceBy, spec.sequenceBy)

  for (const [option, id] of Object.entries(was.control ?? {})) {
    const now = controlColumns(spec).find((each) => each.option === option)?.name
    if (presentNames(table, [id]).length > 0 && !isColumn(id, now)) return differs(option, [id], now ? [now] : [])
  }
  return findOtherSpelling(table, was, spec, timeZone)
}

function findOtherSpelling(
  table: TableDefinition,
  was: ScdIdentity,
  spec: ScdSpec,
  timeZone: string,
): Contradiction | undefined {
  const versions = spec.kind === 'scd2' ? spec : undefined
  const [end, flag] = [versions?.validTo, versions?.currentFlag ?? versions?.firstFlag ?? spec.deletedFlag].map(
    (name) => (name === undefined ? undefined : findField(table.fields, name)),
  )
  if (was.openEnd !== undefined && spec.kind === 'scd2' && end !== undefined) {
    const now = spec.openEnd === null ? null : momentValue(spec.openEnd, end.type, timeZone, 'openEnd')
    if (compareValues(now, was.openEnd === null ? null : momentFromText(was.openEnd, end.type)) !== 0)
      return { option: 'openEnd', table: `openEnd ${was.openEnd}`, job: `openEnd ${spec.openEnd}` }
  }
  const spelling = flag && spellingOf(flag, spec.flagValues)
  if (was.flagValues === undefined || spelling === undefined || spelling === was.flagValues) return undefined
  return { option: 'flagValues', table: `flagValues ${was.flagValues}`, job: `flagValues ${spelling}` }
}

/** An operation as a user would write it. */
export type ScdOptions =
  | { readonly kind: 'scd1'; readonly options: Scd1Input }
  | { readonly kind: 'scd2'; readonly options: Scd2Input }
  | { readonly kind: 'scd3'; readonly options: Scd3Input }

/** The job that the table describes, for work that only reads it. Undefined if it keeps no definition. */
export function definedSpec(table: TableDefinition): ScdSpec | undefined {
  const definition = readDefinition(table)
  return definition && specFrom(definedOptions(table, definition))
}

export function specFrom({ kind, options }: ScdOptions): ScdSpec {
  return kind === 'scd1' ? parseScd1(options) : kind === 'scd2' ? parseScd2(options) : parseScd3(options)
}

export function definedOptions(table: TableDefinition, definition: ScdDefinition): ScdOptions {
  const { kind, tracked, companions, control = {}, untracked, openEnd } = definition
  const nameOf = (id: string | undefined): string | undefined => id && presentNames(table, [id])[0]
  const [keys, sequenceBy] = [definition.keys, definition.sequenceBy].map((ids) => ids.map((id) => nameOf(id) ?? id))
  const [currentFlag, firstFlag, deletedFlag] = [control.currentFlag, control.firstFlag, control.deletedFlag].map(
    nameOf,
  )
  const flag = findField(table.fields, currentFlag ?? firstFlag ?? deletedFlag ?? '')
  const momentType = findField(table.fields, nameOf(control.validTo) ?? '')?.type
  const shared = {
    keys,
    sequenceBy: sequenceBy.length > 0 ? sequenceBy : undefined,
    surrogateKey: nameOf(control.surrogateKey),
    deletedFlag,
    flagValues: (flag && spellingOf(flag, undefined) !== definition.flagValues
      ? definition.flagValues
      : undefined) as Scd1Input['flagValues'],
    ...conventionOptions(table, definition, momentType),
  }
  if (kind === 'scd1') return { kind, options: shared }
  if (kind === 'scd3') {
    const pairs = tracked
      .map((id, i) => [nameOf(id), nameOf(companions[i])])
      .filter((pair) => !pair.includes(undefined))
    return { kind, options: { ...shared, track: Object.fromEntries(pairs), changedAt: nameOf(control.changedAt) } }
  }
  const [validFrom, validTo] = [control.validFrom, control.validTo].map((id) => nameOf(id) ?? id)
  const options = {
    ...shared,
    track: presentNames(table, tracked),
    untracked,
    validFrom,
    validTo,
    currentFlag: currentFlag ?? null,
    firstFlag,
    openEnd: openEnd ? momentOption(openEnd, momentType) : null,
    versionNumber: nameOf(control.versionNumber),
    hashKey: nameOf(control.hashKey),
  }
  return { kind, options }
}
