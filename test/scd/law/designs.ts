/** Draws a table's options, and what sort of feed it gets. */
import type { Random } from '../../../src/testing/random.js'
import type { Kind, Options } from '../conformance/notation.js'

/** What a release loaded, before the code under test takes over. */
export type Beginning = 'events' | 'snapshots'

export interface Design {
  readonly kind: Kind
  readonly options: Options
  readonly target: object
  readonly sequenceBy: readonly string[]
  /** The share of the deliveries that are snapshots. */
  readonly snapshotShare: number
  /** Those that a snapshot may have. Undefined is all rows. */
  readonly scopes: readonly (string | undefined)[]
  /** A snapshot's rows all have its moment as their sequence, and with `alone` there is no `effectiveAt`. */
  readonly exportDate?: 'with effectiveAt' | 'alone'
  /** Where null means "as before". */
  readonly filled: readonly string[]
  /** Those that a source may lack, which then stay as before. */
  readonly optional: readonly string[]
  readonly untracked: readonly string[]
}

export const ATTRIBUTES = ['a', 'b', 'note']

const BY_KEY = ['id % 2 = 0', 'id % 2 = 1']
const BY_VALUE = ["note = 'p'", "note = 'q'"]

/** Those of docs/conventions.md that the other options leave room for. */
function conventionsOf(random: Random, kind: Kind, { track = [], flagValues, currentFlag }: Options): Options {
  const maybe = (chance: number, options: Options) => random.chance(chance) && options
  const fixed = random
    .pick([['b'], ['note'], ['b', 'note']])
    .filter((name) => !(Array.isArray(track) ? track : Object.keys(track)).includes(name))
  return {
    ...maybe(0.5, { deletedFlag: 'is_deleted' }),
    ...maybe(fixed.length > 0 ? 0.4 : 0, { fixed }),
    ...maybe(0.3, { nullKeys: true }),
    ...(kind !== 'scd2' && maybe(0.3, { surrogateKey: 'sk' })),
    ...(kind === 'scd2' && {
      ...maybe(0.4, { intervals: 'closed' }),
      ...maybe(0.5, { firstFrom: random.pick([-5, 1]) }),
      ...maybe(0.4, { versionNumber: 'version' }),
      ...maybe(0.3, { hashKey: 'hash' }),
      ...maybe(0.3, { onClose: { closed: 1 } }),
      ...maybe(flagValues || currentFlag === null ? 0 : 0.3, { flagValues: 'Active/Expired' }),
    }),
  }
}

export function designOf(random: Random, beginning?: Beginning): Design {
  const either = <T>(...choices: T[]) => random.pick(choices)
  const kind = either<Kind>('scd1', 'scd2', 'scd2', 'scd2', 'scd3')
  const sequenceBy = either(['seq'], ['seq', 'tie'], beginning === 'events' ? ['seq'] : [])
  const unused = ['seq', 'tie'].filter((name) => !sequenceBy.includes(name))
  // Release 0.1.0 refused an SCD1 or SCD3 table without its sequence.
  const unstored = random.chance(0.3) && (kind === 'scd2' || !beginning) ? sequenceBy : []
  const options: Options = {
    keys: ['id'],
    deleteWhen: "op = 'D'",
    except: ['op', ...unused, ...unstored],
    ...(sequenceBy.length > 0 && { sequenceBy }),
    ...either({}, {}, {}, { ignoreNullUpdates: true }, { ignoreNullUpdates: ['a', 'note'] }),
    ...(!beginning && either({}, {}, {}, {}, { absent: 'keep' }, { absent: 'clear' })),
    ...(!beginning && either({}, {}, {}, {}, { duplicates: 'first' }, { duplicates: 'last' })),
    ...(kind === 'scd2' && {
      ...either({}, {}, { track: ['a'] }, { track: ['a', 'b'] }, { trackExcept: ['note'] }),
      ...either({}, {}, { untracked: 'keep' }),
      ...either({}, { openEnd: 999 }),
      ...either({}, { firstFlag: 'is_first', flagValues: '0/1' }, { currentFlag: null }),
      ...either({}, { surrogateKey: 'sk' }),
      ...(sequenceBy.length > 0 && unstored.length === 0 && either({}, {}, { validFrom: 'seq' })),
    }),
    ...(kind === 'scd3' && {
      ...either({ track: ['a'] }, { track: { a: 'old_a', b: 'old_b' } }),
      ...either({}, { changedAt: 'changed' }),
    }),
  }
  if (!beginning && random.chance(0.4)) Object.assign(options, conventionsOf(random, kind, options))
  const { ignoreNullUpdates = [], track, trackExcept = [], fixed = [], absent } = options
  const filled = ignoreNullUpdates === true ? ATTRIBUTES : ignoreNullUpdates
  const tracked = track === undefined ? ATTRIBUTES : Array.isArray(track) ? track : Object.keys(track)
  const untracked = ATTRIBUTES.filter(
    (name) => kind === 'scd1' || !tracked.includes(name) || [...trackExcept, ...fixed].includes(name),
  )
  const snapshotShare = either(1, 1, 0.6, 0.6, 0.3, 0)
  const scopes = either([undefined], [undefined], BY_KEY, [undefined, ...BY_KEY], BY_VALUE, [undefined, ...BY_VALUE])
  const canBeAlone = snapshotShare === 1 && scopes.length === 1 && !beginning
  return {
    kind,
    options,
    target: either({}, {}, { properties: { 'delta.enableDeletionVectors': 'true' } }, { partitionBy: ['a'] }),
    sequenceBy,
    snapshotShare,
    scopes,
    exportDate: sequenceBy.length > 0 && random.chance(0.25) ? (canBeAlone ? 'alone' : 'with effectiveAt') : undefined,
    filled,
    optional: absent === 'clear' ? [] : absent === 'keep' ? ATTRIBUTES : [...new Set([...filled, ...untracked])],
    untracked,
  }
}
