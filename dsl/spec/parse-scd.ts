/** The rules between the options of an SCD kind. The options themselves are declared in options/scd.ts. */
import { columnPathsOf } from '../expression/tree.js'
import { parseOptions } from './options/parse.js'
import {
  SCD1_OPTIONS,
  SCD2_OPTIONS,
  SCD3_OPTIONS,
  type Scd1Input,
  type Scd1Spec,
  type Scd2Input,
  type Scd2Spec,
  type Scd3Input,
  type Scd3Spec,
  type ScdSpec,
} from './options/scd.js'
import { optionError, specError } from './place.js'
import { refuseRepeats, sharedName } from './values.js'

type Kind = ScdSpec['kind']
/** The columns that each option names. */
type Roles = Record<string, string | readonly string[] | null | undefined>

export function parseScd1(input: Scd1Input): Scd1Spec {
  const spec: Scd1Spec = { kind: 'scd1', ...parseOptions(SCD1_OPTIONS, input, ['scd1']) }
  checkShared(spec)
  return spec
}

export function parseScd2(input: Scd2Input): Scd2Spec {
  const spec: Scd2Spec = { kind: 'scd2', ...parseOptions(SCD2_OPTIONS, input, ['scd2']) }
  const { keys, track, except, validFrom, validTo, currentFlag, firstFlag, versionNumber, hashKey } = spec
  checkShared(spec)
  if (track !== undefined && input.trackExcept !== undefined) {
    throw optionError(['scd2', 'trackExcept'], '"track" and "trackExcept" exclude each other.', 'Keep one of them.')
  }
  if (spec.intervalUnit !== undefined && spec.intervals !== 'closed') {
    const hint = 'Add "intervals: closed", or leave intervalUnit out.'
    throw optionError(['scd2', 'intervalUnit'], '"intervalUnit" applies only with "intervals: closed".', hint)
  }
  if (spec.allowRehash && hashKey === undefined) {
    const hint = 'Name a hashKey, or leave allowRehash out.'
    throw optionError(['scd2', 'allowRehash'], '"allowRehash" applies only with "hashKey".', hint)
  }
  const onClose = stampedColumns(spec)
  const controls = { validFrom, validTo, currentFlag, firstFlag, versionNumber, hashKey, onClose }
  refuseSharedColumns('scd2', { keys, ...controls, ...sharedRoles(spec), track })
  refuseSharedColumns('scd2', { sequenceBy: spec.sequenceBy, onClose })
  refuseSharedColumns('scd2', { track, except })
  return spec
}

export function parseScd3(input: Scd3Input): Scd3Spec {
  const spec: Scd3Spec = { kind: 'scd3', ...parseOptions(SCD3_OPTIONS, input, ['scd3']) }
  const { keys, track, except, changedAt } = spec
  checkShared(spec)
  const path = ['scd3', 'track']
  if (track.length === 0) throw specError(path, '"scd3.track" must not be empty.', 'Name the columns to track.')
  const columns = track.flatMap(({ column, companion }) => [column, companion])
  refuseRepeats(columns, path)
  refuseSharedColumns('scd3', { keys, track: columns, changedAt, ...sharedRoles(spec) })
  refuseSharedColumns('scd3', { track: columns, except })
  return spec
}

function checkShared(spec: ScdSpec): void {
  const { kind, keys, sequenceBy, except } = spec
  refuseIdleOptions(spec)
  checkFlagValues(spec)
  refuseSharedColumns(kind, { keys, sequenceBy, ...sharedRoles(spec) })
  refuseSharedColumns(kind, { keys, except })
}

function sharedRoles({ surrogateKey, deletedFlag, fixed }: ScdSpec): Roles {
  return { surrogateKey, deletedFlag, fixed }
}

function checkFlagValues(spec: ScdSpec): void {
  const { kind, flagValues, deletedFlag } = spec
  if (flagValues === undefined) return
  const words = flagValues.toLowerCase().split('/')
  if (words.length !== 2 || words[0] === words[1] || words.some((word) => word === '' || word !== word.trim())) {
    const hint = 'Write the word for true, a slash, and the word for false, such as Y/N or Active/Expired.'
    throw optionError([kind, 'flagValues'], '"flagValues" must be two different words.', hint)
  }
  if (deletedFlag !== undefined || (spec.kind === 'scd2' && (spec.currentFlag ?? spec.firstFlag) !== null)) return
  const hint = `Name ${kind === 'scd2' ? 'a currentFlag, a firstFlag or ' : ''}a deletedFlag, or leave flagValues out.`
  throw optionError([kind, 'flagValues'], '"flagValues" does not apply without a flag column.', hint)
}

/** A version may be closed by a snapshot's silence or a retraction, so there is no row for its stamps to read. */
function stampedColumns({ onClose = [] }: Scd2Spec): string[] {
  for (const { path, value } of onClose) {
    const place = ['scd2', 'onClose', path.join('.')]
    if (path.length > 1)
      throw optionError(place, '"onClose" sets whole columns.', 'Put a name that has a dot in backticks.')
    const read = columnPathsOf(value).find((each) => !/^current_(?:date|timestamp)$/i.test(each.join('.')))
    if (read === undefined) continue
    const hint = 'Use constants, variables and functions such as current_timestamp(). Put text in single quotes.'
    throw optionError(place, `"onClose" cannot read the column "${read.join('.')}".`, hint)
  }
  const names = onClose.map(({ path }) => path[0])
  refuseRepeats(names, ['scd2', 'onClose'])
  return names
}

/** An option that would have no effect is refused, since its author expects one. */
function refuseIdleOptions(spec: ScdSpec): void {
  const { kind } = spec
  if (spec.missing === 'delete') return
  const idle = spec.scope ? 'scope' : spec.allowEmpty ? 'allowEmpty' : undefined
  if (idle !== undefined) {
    const hint = `Add "missing: delete" if the source is a full snapshot, or leave ${idle} out.`
    throw optionError([kind, idle], `"${idle}" applies only with "missing: delete".`, hint)
  }
  if (spec.effectiveAt !== undefined && spec.sequenceBy.length > 0) {
    const message = '"effectiveAt" does not apply with "sequenceBy", unless "missing" is "delete".'
    throw optionError([kind, 'effectiveAt'], message, 'Each row takes its moment from sequenceBy. Keep one of the two.')
  }
}

/** Refuses a column that two of these options name. */
function refuseSharedColumns(kind: Kind, roles: Roles): void {
  const named = Object.entries(roles).map(([option, names]) => ({ option, names: [names ?? []].flat() }))
  for (const [i, later] of named.entries()) {
    for (const earlier of named.slice(0, i)) {
      const name = sharedName(earlier.names, later.names)
      if (name === undefined) continue
      const message = `"${earlier.option}" and "${later.option}" both name the column "${name}".`
      throw optionError([kind, later.option], message, 'A column can have only one of these roles.')
    }
  }
}
