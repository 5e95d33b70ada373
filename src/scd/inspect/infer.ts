/** Works out the SCD options that continue a table: from its definition, or else from its columns (roles.ts) and rows. */
import { counted } from '../../../dsl/printable.js'
import type { Scd1Input, Scd2Input } from '../../../dsl/spec/job-spec.js'
import { SCD2_OPTIONS } from '../../../dsl/spec/options/scd.js'
import { parseScd2 } from '../../../dsl/spec/parse-scd.js'
import type { Scd2Spec } from '../../../dsl/spec/spec.js'
import { type Field, findField, type Value } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { fileRange } from '../../log/actions/statistics.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { withConventions } from '../adopt/adopt.js'
import { areIrregular, areSurelyClosed, describeGaps, INTERVALS_HINT, surveyGaps } from '../adopt/gaps.js'
import { isEndOfTime, latestEndIn, openEndIn, openRowsOf, plainWords, tallyFlag } from '../adopt/spellings.js'
import { momentOption } from '../define/conventions.js'
import { definedOptions, readDefinition, type ScdDefinition, type ScdOptions, specFrom } from '../define/definition.js'
import { unitsFor } from '../define/interval-unit.js'
import { momentToText } from '../define/moment-text.js'
import { type Interval, isAmong, namesOf, shapeOf } from '../define/shape.js'
import { inspectLedger } from '../ledger/base.js'
import { storedSnapshots } from '../ledger/snapshots.js'
import { findKeys } from './find-keys.js'
import { guessRoles, type NamedColumns, type Roles } from './roles.js'
import { RowFaults } from './row-faults.js'

export type InferredScd = ScdOptions & {
  /** The table keeps a definition, so nothing is a guess. */
  readonly isDefined: boolean
  /** What was guessed or cannot be known, in sentences. */
  readonly notes: readonly string[]
}

/** The options are plain data, without those that are at their defaults. */
export async function inferScdSpec(run: Run, table: Snapshot, given: NamedColumns = {}): Promise<InferredScd> {
  const definition = readDefinition(table)
  const notes: string[] = []
  const found = definition
    ? await fromDefinition(run, table, definition, notes)
    : await fromRows(run, table, given, notes)
  const isSet = ([option, value]: [string, unknown]): boolean =>
    value !== undefined && value !== Reflect.get(Reflect.get(SCD2_OPTIONS, option) ?? {}, 'default')
  const options = Object.fromEntries(Object.entries(found.options).filter(isSet))
  return { kind: found.kind, options, isDefined: definition !== undefined, notes } as unknown as InferredScd
}

/**
 * How a table spells its intervals, for work that knows its keys and only reads it. Undefined, without a look at any row,
 * if it has no columns for intervals.
 */
export async function inferIntervals(
  run: Run,
  table: Snapshot,
  given: NamedColumns & { readonly keys: readonly string[] },
  notes: string[] = [],
): Promise<Scd2Spec | undefined> {
  const definition = readDefinition(table)
  const defined = definition && specFrom(definedOptions(table, definition))
  const isAsDefined = (spec: Scd2Spec): boolean =>
    (['validFrom', 'validTo'] as const).every((option) => isAmong(given[option] ?? spec[option], [spec[option]]))
  if (defined?.kind === 'scd2' && isAsDefined(defined)) return defined
  const roles = guessRoles(table.fields, given)
  if (roles.interval === undefined) return undefined
  const [, to] = roles.interval
  const tallies = await tallyFlag(run, table, roles.current, to)
  const latest = latestEndIn(tallies)
  // A null end is always open, so a reader of a table that has both kinds needs the other, however few rows have it.
  const openEnd = isEndOfTime(latest, to.type) ? latest : (openEndIn(tallies, to, undefined) ?? null)
  const notCurrent = tallies.filter((tally) => plainWords([tally])?.no !== undefined)
  const unended = notCurrent.reduce((sum, tally) => sum + openRowsOf(tally, openEnd), 0)
  if (unended > 0 && given.validTo === undefined) {
    const message = `The table at ${table.location} has ${counted(unended, 'open version')} that "${roles.current?.name}" does not flag as current. They match all the same.`
    const hint = 'Give those versions their end, or name "validTo" to go by the ends alone.'
    run.warnings.add({ code: 'BROKEN_HISTORY', message, hint }, table.location)
  }
  return parseScd2(await intervalOptions(run, table, roles, given.keys, openEnd, notes))
}

async function fromDefinition(
  run: Run,
  table: Snapshot,
  definition: ScdDefinition,
  notes: string[],
): Promise<ScdOptions> {
  const { kind, options } = definedOptions(table, definition)
  const spec = specFrom({ kind, options } as ScdOptions)
  const unstored = spec.sequenceBy.filter((name) => findField(table.fields, name) === undefined)
  const snapshots = [...storedSnapshots((await inspectLedger(run, table.location, table)).snapshot).values()]
  const scopes = snapshots.map((json): string | undefined => JSON.parse(json).scope)
  const isWhole = scopes.length > 0 && scopes.every((scope) => scope === undefined)
  if (isWhole)
    notes.push('The table has been given full snapshots. Take "missing: delete" out if this source has only changes.')
  else if (scopes.length > 0)
    notes.push('The table has been given snapshots with a scope. For another, add "missing: delete" and its scope.')
  notes.push(
    'A table does not keep how its source marks a delete (deleteWhen), or what a null means there (ignoreNullUpdates).',
  )
  const tracksAll =
    spec.kind === 'scd2' &&
    namesOf(shapeOf(table.fields, { ...spec, track: undefined }, run.timeZone).tracked).join() ===
      namesOf(table.fields.filter(({ name }) => isAmong(name, spec.track ?? []))).join()
  const untracked = spec.kind === 'scd2' && spec.track?.length === 0 && !tracksAll
  const more = {
    ...(unstored.length > 0 && { except: unstored }),
    ...(isWhole && { missing: 'delete' }),
    ...((tracksAll || untracked) && { track: undefined }),
    ...(untracked && {
      trackExcept: namesOf(shapeOf(table.fields, { ...spec, track: undefined }, run.timeZone).tracked),
    }),
  }
  return { kind, options: { ...options, ...more } } as ScdOptions
}

async function fromRows(run: Run, table: Snapshot, given: NamedColumns, notes: string[]): Promise<ScdOptions> {
  const named = guessRoles(table.fields, given)
  const roles = { ...named, current: named.current ?? (await findCurrentFlag(run, table, named, notes)) }
  const { keys, surrogate } = await findKeys(run, table, roles, given.keys)
  if (given.keys === undefined)
    notes.push(`The key ${keys.join(', ')} is a guess: it is the first by which the rows are consistent.`)
  if (roles.sequence) notes.push(`sequenceBy is a guess from the name "${roles.sequence.name}".`)
  else
    notes.push(
      'Add sequenceBy if the source tells when each row changed. Otherwise each load counts from its effectiveAt.',
    )
  notes.push('Add "missing: delete" if the source is a full snapshot, or deleteWhen if it marks its deletes.')
  const shared = {
    keys,
    sequenceBy: roles.sequence && [roles.sequence.name],
    [surrogate?.type.kind === 'string' ? 'hashKey' : 'surrogateKey']: surrogate?.name,
  }
  if (roles.interval) {
    const [, to] = roles.interval
    const openEnd = openEndIn(await tallyFlag(run, table, roles.current, to), to, undefined) ?? null
    const bare = { ...(await intervalOptions(run, table, roles, keys, openEnd, notes)), ...shared }
    const ofTool = namesOf(roles.ofVersion)
    const options = { ...bare, ...(ofTool.length > 0 && { trackExcept: ofTool }) }
    return { kind: 'scd2', options: await withMarks(run, table, options, roles, notes) }
  }
  const flagged = await withDeletedFlag(run, table, shared, roles, notes)
  if (roles.companions.size === 0) return { kind: 'scd1', options: flagged }
  return { kind: 'scd3', options: { ...flagged, track: Object.fromEntries(roles.companions) } }
}

/** A column that has one word in all open versions, and another in all closed ones. */
async function findCurrentFlag(run: Run, table: Snapshot, roles: Roles, notes: string[]): Promise<Field | undefined> {
  if (roles.interval === undefined) return undefined
  const [, to] = roles.interval
  for (const flag of roles.mayBeCurrent.filter((each) => each !== roles.deleted)) {
    const tallies = await tallyFlag(run, table, flag, to)
    const openEnd = openEndIn(tallies, to, undefined) ?? null
    const open = tallies.find((tally) => openRowsOf(tally, openEnd) === tally.rows)
    const closed = tallies.find((tally) => openRowsOf(tally, openEnd) === 0)
    if (open === undefined || tallies.some(({ word }) => word === null)) continue
    if (tallies.length === 1)
      notes.push(`No version is closed yet. If "${flag.name}" marks the open ones, name it in currentFlag.`)
    // A flag that is true for the closed versions is no current flag.
    if (tallies.length !== 2 || closed === undefined || plainWords([open])?.no !== undefined) continue
    notes.push(`currentFlag is a guess: "${flag.name}" is ${open.word} in all open versions, and in no other.`)
    return flag
  }
  return undefined
}

async function intervalOptions(
  run: Run,
  table: Snapshot,
  { current, interval }: Roles,
  keys: readonly string[],
  openEnd: Value,
  notes: string[],
): Promise<Scd2Input> {
  const [from, to] = interval as readonly Field[]
  const options = {
    keys,
    validFrom: from.name,
    validTo: to.name,
    currentFlag: current?.name ?? null,
    openEnd: optionOf(openEnd, to),
  }
  const gaps = await surveyGaps(run, table, {
    ...shapeOf(table.fields, parseScd2({ ...options, currentFlag: null }), run.timeZone),
    from,
    to,
  })
  if (areIrregular(gaps)) notes.push(`${describeGaps(gaps)}. ${INTERVALS_HINT}`)
  if (gaps.apart <= gaps.touching) return options
  if (!areSurelyClosed(gaps))
    notes.push(
      '"intervals: closed" is a guess. Make it half-open if the keys were gone in the gaps between their versions.',
    )
  const isUsual = gaps.unit?.name === unitsFor(to.type)[0].name
  return { ...options, intervals: 'closed', intervalUnit: isUsual ? undefined : gaps.unit?.name }
}

function optionOf(moment: Value, { type }: Field): string | null {
  return moment === null ? null : momentOption(momentToText(moment, type), type)
}

/** Earliest versions that all start on one day up to this were not true from then. */
const LAST_PLACEHOLDER_START = '1970-01-02'

/** Adds each convention that a column's name suggests, if the rows of all keys bear it out. */
async function withMarks(
  run: Run,
  table: Snapshot,
  options: Scd2Input,
  roles: Roles,
  notes: string[],
): Promise<Scd2Input> {
  const [from] = roles.interval as readonly Field[]
  const starts = table.files.map((file) => fileRange(table, file, [from.name]).min ?? null).sort(compareValues)
  // Statistics may lie up to a millisecond before the true least value.
  const earliest =
    typeof starts[0] === 'bigint' ? ((starts[0] + (starts[0] < 0n ? 0n : 999n)) / 1000n) * 1000n : (starts[0] ?? null)
  const isPlaceholder =
    earliest !== null &&
    /^\d{4}-/.test(momentToText(earliest, from.type)) &&
    momentToText(earliest, from.type) < LAST_PLACEHOLDER_START
  const marks = {
    deletedFlag: roles.deleted?.name,
    versionNumber: roles.number?.name,
    firstFrom: isPlaceholder ? (optionOf(earliest, from) ?? undefined) : undefined,
  }
  const spec = await withConventions(
    run,
    table,
    parseScd2({ ...options, ...marks, intervals: options.intervals ?? 'half-open' }),
  )
  const shape = shapeOf(table.fields, spec, run.timeZone)
  const found = new RowFaults(run, table, shape)
  await found.inspectKeys(false)
  const { counts } = found
  const kept = {
    ...(!counts['unflagged-delete'] && { deletedFlag: marks.deletedFlag }),
    ...(!counts['wrong-version-number'] && { versionNumber: marks.versionNumber }),
    ...(!counts['wrong-first-start'] && { firstFrom: marks.firstFrom }),
  }
  if (kept.deletedFlag) notes.push(deletedNote(kept.deletedFlag))
  if (counts['equal-neighbours'])
    notes.push('Some neighbouring versions are equal in all tracked columns. They stay as they are.')
  const hasFlag = (shape.interval as Interval).current !== undefined || kept.deletedFlag !== undefined
  const flagValues = hasFlag ? (spec.flagValues as Scd2Input['flagValues']) : undefined
  return { ...options, ...kept, flagValues, nullKeys: counts['null-key'] ? true : undefined }
}

async function withDeletedFlag(
  run: Run,
  table: Snapshot,
  options: Scd1Input,
  { deleted }: Roles,
  notes: string[],
): Promise<Scd1Input> {
  if (deleted === undefined) return options
  notes.push(deletedNote(deleted.name))
  const flagged = { ...options, deletedFlag: deleted.name }
  const { flagValues } = await withConventions(run, table, specFrom({ kind: 'scd1', options: flagged }))
  return { ...flagged, flagValues: flagValues as Scd1Input['flagValues'] }
}

function deletedNote(name: string): string {
  return `deletedFlag is a guess from the name "${name}". Take it out if the source supplies that column.`
}
