/**
 * From a spec as its author wrote it (`JobSpec`) to the engine's `Spec`, in three steps:
 *
 * 1. The schema checks the keys, and the type of each value (schema.ts).
 * 2. Each section gets its defaults, and its expressions, durations and paths are parsed (options/parse.ts).
 * 3. The rules between options are checked, here and in parse-merge.ts, parse-scd.ts and parse-write.ts.
 *
 * A SQL statement is parsed by its grammar instead, and joins at step 3 (../statement/lower.ts).
 */
import { isDatabaseUrl } from '../database-url.js'
import { nearestName } from '../nearest.js'
import { checked } from './check.js'
import type { JobSpec } from './job-spec.js'
import type { ParsedOptions } from './options/declaration.js'
import { parseOptions } from './options/parse.js'
import { COMMIT_OPTIONS, RUN_OPTIONS } from './options/run.js'
import { OPERATIONS } from './options/sections.js'
import { isAutoLoader, queriedSources } from './options/source.js'
import { STREAM_OPTIONS } from './options/stream.js'
import { TARGET_OPTIONS } from './options/target.js'
import type { ResolvePath } from './options/value-types.js'
import { parseMerge } from './parse-merge.js'
import { parseScd1, parseScd2, parseScd3 } from './parse-scd.js'
import { parseSource } from './parse-source.js'
import { parseWrite } from './parse-write.js'
import { isPlainObject, optionError, pathText, type SpecPath, specError } from './place.js'
import { SECTIONS, specSchema } from './schema.js'
import type { CommitOptions, Spec, TargetSpec } from './spec.js'
import type { StorageOptions } from './storage-options.js'
import { ifGiven } from './values.js'

/** What a spec says of the run, rather than of the change to make. */
export interface Settings extends ParsedOptions<typeof RUN_OPTIONS> {
  readonly storage?: StorageOptions
  readonly engine?: string
}

export { parseSource }

const LATEST_VERSION = 1
const LARGEST_LONG = 2n ** 63n - 1n

/** `resolve` makes the spec's paths absolute. Variables must have been filled in. */
export function parseSpec(
  input: unknown,
  resolve: ResolvePath = (path) => path,
): Spec & { readonly settings: Settings } {
  refuseLaterVersion(input)
  const spec = checked(specSchema, input, {
    name: 'the spec',
    code: 'INVALID_SPEC',
    hintFor: whereKeyBelongs,
  }) as JobSpec
  const given = parseCommitOptions(spec.options ?? {}, ['options'])
  const target = parseTarget(typeof spec.target === 'string' ? { path: spec.target } : spec.target, resolve)
  const source = parseSource(isPlainObject(spec.source) ? spec.source : { path: spec.source }, resolve)
  // Auto Loader's format makes a job a stream, even without the key `stream`.
  const isStream = spec.stream !== undefined || [source, ...queriedSources(source)].some(isAutoLoader)
  const stream = isStream ? parseOptions(STREAM_OPTIONS, spec.stream ?? {}, ['stream'], resolve) : undefined
  // A database gains columns, and a stream that follows it takes them along unless the spec says otherwise.
  const followsDatabase = isStream && 'paths' in source.input && source.input.paths.some(isDatabaseUrl)
  const options = followsDatabase && spec.options?.mergeSchema === undefined ? { ...given, mergeSchema: true } : given
  const operation = parseOperation(spec, options, isStream)
  const settings = {
    ...parseOptions(RUN_OPTIONS, spec.options ?? {}, ['options']),
    storage: resolveKeyFile(spec.storage, resolve),
    engine: spec.engine,
  }
  return { target, source, options, operation, stream, settings }
}

function resolveKeyFile(storage: StorageOptions | undefined, resolve: ResolvePath): StorageOptions | undefined {
  if (storage === undefined) return undefined
  const { gcs, locations } = storage
  const scoped = Object.entries(locations ?? {}).map(([url, stores]) => [url, resolveKeyFile(stores, resolve)])
  return {
    ...storage,
    ...(gcs?.keyFilename && { gcs: { ...gcs, keyFilename: resolve(gcs.keyFilename) } }),
    ...(locations && { locations: Object.fromEntries(scoped) }),
  }
}

/** Comes before all other checks, since a later format's new keys would be reported as mistakes. */
function refuseLaterVersion(input: unknown): void {
  if (!isPlainObject(input) || typeof input.version !== 'number' || !(input.version > LATEST_VERSION)) return
  const message = `The spec has version ${input.version}, and this lakemerge reads up to version ${LATEST_VERSION}.`
  throw specError(['version'], message, 'Upgrade lakemerge.', 'UNSUPPORTED')
}

function whereKeyBelongs(key: string, path: SpecPath): string | undefined {
  if (path[0] === 'storage' || path.length > 1) return undefined
  if (Object.hasOwn(specSchema.shape, key) && key !== 'options') return `"${key}" belongs at the top of the spec.`
  const homes = Object.entries(SECTIONS).filter(([, { shape }]) => Object.hasOwn(shape, key))
  if (homes.length > 0) return `"${key}" belongs under ${homes.map(([name]) => `"${name}"`).join(' or ')}.`
  const isReadOption = path[0] === 'source' && nearestName(key, Object.keys(SECTIONS.source.shape)) === undefined
  return isReadOption ? 'Read options, such as a separator, belong under "source.options".' : undefined
}

function parseOperation(spec: JobSpec, { mergeSchema }: CommitOptions, isStream: boolean): Spec['operation'] {
  const [first, second] = OPERATIONS.filter((name) => spec[name] !== undefined)
  if (second !== undefined) {
    throw optionError([second], `"${first}" and "${second}" exclude each other.`, 'Write a spec for each operation.')
  }
  if (spec.merge) return parseMerge(spec.merge)
  if (spec.scd1) return parseScd1(spec.scd1)
  if (spec.scd2) return parseScd2(spec.scd2)
  if (spec.scd3) return parseScd3(spec.scd3)
  if (spec.write)
    return parseWrite(isStream ? { ...spec.write, mode: spec.write.mode ?? 'append' } : spec.write, mergeSchema)
  throw specError([], 'The spec has no operation.', `Add one of ${OPERATIONS.join(', ')}.`)
}

export function parseTarget(input: object, resolve?: ResolvePath): TargetSpec {
  const target = parseOptions(TARGET_OPTIONS, input, ['target'], resolve)
  if (!target.partitionBy?.length || !target.clusterBy?.length) return target
  throw optionError(['target', 'clusterBy'], '"partitionBy" and "clusterBy" exclude each other.', 'Keep one of them.')
}

export function parseCommitOptions(input: object, path: SpecPath): CommitOptions {
  const { txnAppId, txnVersion, strict: _, ...options } = parseOptions(COMMIT_OPTIONS, input, path)
  if ((txnAppId === undefined) !== (txnVersion === undefined)) {
    const [given, lacking] = txnAppId === undefined ? ['txnVersion', 'txnAppId'] : ['txnAppId', 'txnVersion']
    throw optionError([...path, given], `"${given}" needs "${lacking}".`, 'Give both, or neither.')
  }
  if (txnVersion !== undefined && txnVersion > LARGEST_LONG) {
    const at = [...path, 'txnVersion']
    throw specError(at, `"${pathText(at)}" is too large.`, `Keep it within ${LARGEST_LONG}.`)
  }
  return { ...options, txn: ifGiven(txnVersion, (version) => ({ appId: String(txnAppId), version })) }
}
