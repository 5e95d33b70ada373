import { isDeepStrictEqual } from 'node:util'
import type { JobSpec, SourceDetails } from '../../../dsl/spec/job-spec.js'
import type { LookupInput } from '../../../dsl/spec/options/lookup.js'
import { isPlainObject } from '../../../dsl/spec/place.js'
import type { StorageOptions } from '../../../dsl/spec/storage-options.js'
import { STORE_OF_SCHEME } from '../../../dsl/stores.js'
import { addressOf } from '../../storage/location.js'
import { storeOptionsAt } from '../../storage/scopes.js'
import { wrongCall } from '../arguments.js'
import { partsOf } from './source.js'

/** The spec with its source as plain data, and with the alias and the storage options that the source brought. */
export function withPlainSource(spec: JobSpec): JobSpec {
  let { storage } = spec
  const plain = (input: unknown): SourceDetails => {
    const { details, storage: theirs, timeZone } = partsOf(input)
    if (timeZone !== undefined && timeZone !== (spec.options?.timeZone ?? 'UTC')) {
      throw wrongCall('The source is read in another time zone than the target.', 'Give both tables the same timeZone.')
    }
    if (theirs) storage = joinStorage({ ...spec, storage }, theirs, details.path)
    return details
  }
  const details = withPlainParts(plain(spec.source), plain)
  const { alias } = partsOf(spec.source)
  const isBarePath = Object.keys(details).length === 1 && typeof details.path === 'string'
  return {
    ...spec,
    source: isBarePath ? String(details.path) : details,
    ...(storage && { storage }),
    ...(spec.merge && alias !== undefined && { merge: { sourceAlias: alias, ...spec.merge } }),
  }
}

/** The same for the sources of a query and the tables of lookups. What has a wrong shape is left for the spec's checks. */
function withPlainParts(details: SourceDetails, plain: (input: unknown) => SourceDetails): SourceDetails {
  const { from, lookup } = details
  const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null
  const plainLookup = (each: LookupInput): LookupInput => {
    if (!isPlainObject(each) || !isObject(each.table) || isPlainObject(each.table)) return each
    const { path, format: _, ...rest } = plain(each.table)
    if (typeof path === 'string' && Object.keys(rest).length === 0) return { ...each, table: path }
    throw wrongCall('The "table" of a lookup is a whole Delta table.', 'Give its path, or a DeltaTable.')
  }
  const named = isPlainObject(from) ? Object.entries(from) : undefined
  return {
    ...details,
    ...(named && {
      from: Object.fromEntries(named.map(([name, each]) => [name, isObject(each) ? plain(each) : each])),
    }),
    ...(Array.isArray(lookup) && { lookup: lookup.map(plainLookup) }),
  }
}

/** Where the two differ about the source's store, the source's options apply within its own folder. */
function joinStorage({ storage: ours = {}, target }: JobSpec, theirs: StorageOptions, path: unknown): StorageOptions {
  const locations = { ...theirs.locations, ...ours.locations }
  const isApart = typeof path === 'string' && path !== (typeof target === 'string' ? target : target.path)
  const sourceStore = isApart ? STORE_OF_SCHEME.get(addressOf(path)?.scheme ?? '') : undefined
  for (const [key, options] of Object.entries(ours)) {
    const others: unknown = Reflect.get(theirs, key)
    if (key === 'locations' || options === undefined || others === undefined || isDeepStrictEqual(options, others))
      continue
    if (key !== sourceStore) {
      throw wrongCall(`The source and the target have different "${key}" storage options.`, 'Give both the same.')
    }
    locations[String(path)] ??= { [key]: storeOptionsAt(theirs, String(path))[sourceStore] }
  }
  return { ...theirs, ...ours, ...(Object.keys(locations).length > 0 && { locations }) }
}
