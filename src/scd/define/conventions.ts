/** What a table's definition keeps of its conventions, and the check of a job against them. See docs/conventions.md. */
import { LakemergeError } from '../../../dsl/errors.js'
import { printExpression } from '../../../dsl/expression/print.js'
import type { Scd2Input } from '../../../dsl/spec/job-spec.js'
import type { Scd2Spec, ScdSpec } from '../../../dsl/spec/spec.js'
import { backquote, type DataType, type Field, findField, type Value } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { fieldsAlong } from '../../log/metadata/schema.js'
import { unitsFor } from './interval-unit.js'
import type { ScdLayout } from './layout.js'
import { momentFromText, momentToText } from './moment-text.js'
import { FILLED_BY_REBUILD, namesOf } from './shape.js'

/** Each is absent unless the table has it. Columns go by their physical names. */
export interface StoredConventions {
  readonly intervals?: 'closed'
  readonly intervalUnit?: Scd2Spec['intervalUnit']
  readonly firstFrom?: string
  readonly fixed?: readonly string[]
  readonly nullKeys?: true
  /** By column, its expression. */
  readonly onClose?: Readonly<Record<string, string>>
  /** By column, the paths of its members (members.ts). */
  readonly members?: Readonly<Record<string, readonly (readonly string[])[]>>
  /** `flagValues` was read off another tool's rows, so a job need not give it. */
  readonly followsFlags?: true
  /** It has had `fixed` and `remember` together, so its summaries may have first values in place of the latest. */
  readonly forgetsFixed?: true
}

export function conventionsOf(table: TableDefinition, layout: ScdLayout): StoredConventions {
  const { spec, interval, fixed, members } = layout
  const idOf = (each: Field): string => physicalName(table, each)
  const pathsIn = (column: Field): (readonly string[])[] =>
    members.filter((each) => each.column === column).map(({ path }) => path)
  const { type } = layout.sequence[0]
  return {
    ...(interval?.unit && {
      intervals: 'closed',
      intervalUnit: unitsFor(type).find(({ size }) => size === interval.unit)?.name,
    }),
    ...(interval && interval.firstFrom !== null && { firstFrom: momentToText(interval.firstFrom, type) }),
    ...(fixed.length > 0 && { fixed: fixed.map(idOf).sort() }),
    ...(spec.nullKeys && { nullKeys: true }),
    ...(interval?.stamps.length && {
      onClose: Object.fromEntries(interval.stamps.map(({ field, value }) => [idOf(field), printExpression(value)])),
    }),
    ...(members.length > 0 && {
      members: Object.fromEntries(members.map(({ column }) => [idOf(column), pathsIn(column)])),
    }),
    ...(layout.followsFlags && { followsFlags: true }),
    ...(layout.forgetsFixed && { forgetsFixed: true }),
  }
}

/** After a change of the schema. `follow` gives the new ids of those columns that are left. */
export function renamedConventions(
  { fixed = [], onClose = {}, members = {} }: StoredConventions,
  follow: (ids: readonly string[]) => string[],
): StoredConventions {
  const renamed = <T>(byId: Readonly<Record<string, T>>): Record<string, T> | undefined => {
    const entries = Object.entries(byId).flatMap(([id, value]) => follow([id]).map((now) => [now, value]))
    return entries.length > 0 ? Object.fromEntries(entries) : undefined
  }
  const left = follow(fixed).sort()
  return { fixed: left.length > 0 ? left : undefined, onClose: renamed(onClose), members: renamed(members) }
}

function fieldsWith(table: TableDefinition, ids: readonly string[]): Field[] {
  return table.fields.filter((each) => ids.includes(physicalName(table, each)))
}

/** A stored moment as an option, which means the same in every time zone. */
export function momentOption(text: string, type: DataType | undefined): string {
  return type?.kind === 'timestamp' ? `${text}Z` : text
}

/** The options that give these conventions, under the columns' present names. */
export function conventionOptions(
  table: TableDefinition,
  { intervals, intervalUnit, firstFrom, fixed = [], nullKeys, onClose = {}, members = {} }: StoredConventions,
  momentType: DataType | undefined,
): Partial<Scd2Input> {
  const stamps = fieldsWith(table, Object.keys(onClose)).map((each) => [
    asPath([each.name]),
    onClose[physicalName(table, each)],
  ])
  const paths = presentMembers(table, members).map(asPath)
  const fixedNames = namesOf(fieldsWith(table, fixed))
  return {
    ...(intervals && { intervals }),
    ...(momentType && intervalUnit !== unitsFor(momentType)[0]?.name && intervalUnit && { intervalUnit }),
    ...(firstFrom !== undefined && { firstFrom: momentOption(firstFrom, momentType) }),
    ...(fixedNames.length > 0 && { fixed: fixedNames }),
    ...(nullKeys && { nullKeys }),
    ...(stamps.length > 0 && { onClose: Object.fromEntries(stamps) }),
    ...(paths.length > 0 && { ignoreNullUpdates: paths }),
  }
}

function asPath(names: readonly string[]): string {
  return names.map((name) => (/^\w+$/.test(name) ? name : backquote(name))).join('.')
}

/** Each with its column's name first, and without those that were dropped. */
function presentMembers(table: TableDefinition, members: NonNullable<StoredConventions['members']>): string[][] {
  return fieldsWith(table, Object.keys(members))
    .flatMap((column) => members[physicalName(table, column)].map((path) => [column.name, ...path]))
    .filter((path) => fieldsAlong(table.fields, path, findField) !== undefined)
}

/** The job, with the spellings that it leaves to the table. */
export function followDefinition(spec: ScdSpec, was: StoredConventions & { readonly flagValues?: string }): ScdSpec {
  const flagValues = spec.flagValues ?? (was.followsFlags && was.flagValues)
  if (spec.kind !== 'scd2' || was.intervals === undefined) return { ...spec, flagValues }
  return {
    ...spec,
    flagValues,
    intervals: spec.intervals ?? was.intervals,
    intervalUnit: spec.intervalUnit ?? was.intervalUnit,
  }
}

interface Found extends StoredConventions {
  readonly control?: Readonly<Record<string, string>>
  readonly supplied: readonly string[]
}

/**
 * Refuses a job that would leave the table with two conventions. Those that show in every key's rows can be added by a
 * rebuild, since that folds all keys.
 */
export function checkConventions(table: TableDefinition, was: Found, layout: ScdLayout, isRebuild: boolean): void {
  const { interval, spec } = layout
  const now = conventionsOf(table, layout)
  const refuse = (before: string, job: string, hint: string): never => {
    const message = `The table was loaded with ${before}, and this job has ${job}.`
    throw new LakemergeError('SCHEMA_MISMATCH', message, { hint, file: table.location })
  }
  const refuseOther = (option: string, before: unknown, job: unknown): never =>
    refuse(
      `${option} ${before}`,
      job ? `${option} ${job}` : `no ${option}`,
      `Put ${option} back as it was, or load into a new table.`,
    )
  if (was.intervals !== now.intervals)
    refuseOther('intervals', was.intervals ?? 'half-open', now.intervals ?? 'half-open')
  if (was.intervalUnit !== now.intervalUnit) refuseOther('intervalUnit', was.intervalUnit, now.intervalUnit)
  if (was.nullKeys && !now.nullKeys) refuseOther('nullKeys', true, undefined)
  const firstFrom: Value = was.firstFrom === undefined ? null : momentFromText(was.firstFrom, layout.sequence[0].type)
  if (firstFrom !== null && compareValues(firstFrom, interval?.firstFrom ?? null) !== 0)
    refuseOther('firstFrom', was.firstFrom, now.firstFrom)
  const lostStamp = fieldsWith(table, Object.keys(was.onClose ?? {})).find(
    (each) => !interval?.stamps.some(({ field }) => field === each),
  )
  if (lostStamp !== undefined)
    refuseOther('onClose', lostStamp.name, namesOf(fieldsWith(table, Object.keys(now.onClose ?? {}))).join(', '))
  const [before, paths] = [was, now].map(({ members = {} }) => presentMembers(table, members).map(asPath))
  if (before.some((path) => !paths.includes(path)))
    refuseOther('ignoreNullUpdates', before.join(', '), paths.join(', '))

  if (isRebuild) return
  const refuseLoad = (option: string, old = '', job = ''): never =>
    refuse(
      old === '' ? `no ${option}` : `${option} ${old}`,
      old !== '' && job === '' ? `no ${option}` : `${option} ${job}`,
      `Put ${option} back as it was. If the change is meant, "lakemerge rebuild" with this spec applies it to all rows.`,
    )
  if (was.firstFrom === undefined && now.firstFrom !== undefined) refuseLoad('firstFrom', '', now.firstFrom)
  // A column that is new to the table has no past.
  const [wasFixed, isFixed] = [was, now].map(({ fixed = [] }) =>
    namesOf(
      fieldsWith(
        table,
        fixed.filter((id) => was.supplied.includes(id)),
      ),
    ).join(', '),
  )
  if (wasFixed !== isFixed) refuseLoad('fixed', wasFixed, isFixed)
  for (const option of FILLED_BY_REBUILD) {
    const name = (spec as Partial<Scd2Spec>)[option]
    if (name !== undefined && was.control?.[option] === undefined) refuseLoad(option, '', name)
  }
}
