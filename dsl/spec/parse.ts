/** From a spec as its author wrote it to the engine's `Spec`. Every front end passes through here. */
import { nearestName } from '../nearest.js'
import { checked } from './check.js'
import { parseMerge } from './parse-merge.js'
import { parseScd1, parseScd2, parseScd3 } from './parse-scd.js'
import { parseStream } from './parse-stream.js'
import { parseWrite } from './parse-write.js'
import { resolvePathOptions } from './path-options.js'
import { isPlainObject, optionError, pathText, type SpecPath, specError } from './place.js'
import { type Checked, type CheckedSpec, OPERATIONS, SECTIONS, specSchema } from './schema.js'
import type { CommitOptions, SourceSpec, Spec, TargetSpec } from './spec.js'
import type { StorageOptions } from './storage-options.js'
import {
  bytesAt,
  conditionAt,
  expressionAt,
  ifGiven,
  isOn,
  namesAt,
  refuseRepeats,
  schemaAt,
  timeZoneAt,
} from './values.js'

/** What a spec says of the run, rather than of the change to make. */
export interface Settings {
  readonly timeZone?: string
  readonly memoryLimit?: number
  readonly storage?: StorageOptions
  readonly engine?: string
}

type Resolve = (path: string) => string

const LATEST_VERSION = 1
const LARGEST_LONG = 2n ** 63n - 1n

/** `resolve` makes the spec's paths absolute. Variables must have been filled in. */
export function parseSpec(input: unknown, resolve: Resolve = (path) => path): Spec & { readonly settings: Settings } {
  refuseLaterVersion(input)
  const spec = checked(specSchema, input, { name: 'the spec', code: 'INVALID_SPEC', hintFor: whereKeyBelongs })
  const options = parseCommitOptions(spec.options ?? {}, ['options'])
  const target = parseTarget(typeof spec.target === 'string' ? { path: spec.target } : spec.target, resolve)
  const source = parseSource(isPlainObject(spec.source) ? spec.source : { path: spec.source }, resolve)
  const stream = parseStream(spec, source, resolve)
  const storage = resolveKeyFile(spec.storage, resolve)
  return {
    target,
    source,
    options,
    operation: parseOperation(spec, options, stream !== undefined),
    stream,
    settings: { ...parseSettings(spec.options ?? {}, ['options']), storage, engine: spec.engine },
  }
}

function resolveKeyFile(storage: StorageOptions | undefined, resolve: Resolve): StorageOptions | undefined {
  const keyFilename = storage?.gcs?.keyFilename
  return keyFilename === undefined
    ? storage
    : { ...storage, gcs: { ...storage?.gcs, keyFilename: resolve(keyFilename) } }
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

function parseOperation(spec: CheckedSpec, { mergeSchema }: CommitOptions, isStream: boolean): Spec['operation'] {
  const [first, second] = OPERATIONS.filter((name) => spec[name] !== undefined)
  if (second !== undefined) {
    throw optionError([second], `"${first}" and "${second}" exclude each other.`, 'Write a spec for each operation.')
  }
  if (spec.merge) return parseMerge(spec.merge)
  if (spec.scd1) return parseScd1(spec.scd1)
  if (spec.scd2) return parseScd2(spec.scd2)
  if (spec.scd3) return parseScd3(spec.scd3)
  if (spec.write) return parseWrite(spec.write, mergeSchema, isStream ? 'append' : 'error')
  throw specError([], 'The spec has no operation.', `Add one of ${OPERATIONS.join(', ')}.`)
}

export function parseTarget(input: Checked<'target'>, resolve: Resolve): TargetSpec {
  const target: TargetSpec = {
    path: resolve(input.path),
    createIfMissing: isOn(input.createIfMissing, true),
    schema: schemaAt(input.schema, ['target', 'schema']),
    partitionBy: ifGiven(input.partitionBy, (names) => namesAt(names, ['target', 'partitionBy'])),
    clusterBy: ifGiven(input.clusterBy, (names) => namesAt(names, ['target', 'clusterBy'])),
    properties: ifGiven(input.properties, propertyTexts),
    description: ifGiven(input.description, String),
  }
  if (!target.partitionBy?.length || !target.clusterBy?.length) return target
  throw optionError(['target', 'clusterBy'], '"partitionBy" and "clusterBy" exclude each other.', 'Keep one of them.')
}

export function propertyTexts(properties: Readonly<Record<string, unknown>>): Record<string, string> {
  return Object.fromEntries(Object.entries(properties).map(([name, value]) => [name, String(value)]))
}

export function parseSource(input: Checked<'source'>, resolve: Resolve): SourceSpec {
  const { path, data } = input
  if (path !== undefined && data !== undefined) {
    throw optionError(['source', 'data'], '"path" and "data" exclude each other.', 'Keep one of them.')
  }
  if (path === undefined && data === undefined) {
    const hint = 'Give it a "path". In the library, a source may also be an array or iterable of rows.'
    throw specError(['source'], 'The source names no files and holds no rows.', hint)
  }
  return {
    input: data === undefined ? { paths: [path ?? []].flat().map((each) => resolve(each)) } : { data },
    format: input.format,
    options: resolvePathOptions(input.options ?? {}, resolve),
    schema: schemaAt(input.schema, ['source', 'schema']),
    select: ifGiven(input.select, parseSelect),
    where: conditionAt(input.where, ['source', 'where']),
  }
}

type Selected = NonNullable<SourceSpec['select']>[number]

function parseSelect(select: NonNullable<Checked<'source'>['select']>): Selected[] {
  const path = ['source', 'select']
  const columns = Array.isArray(select)
    ? select.flatMap((item, i) => parseSelected(item, [...path, i]))
    : parseSelected(select, path)
  if (columns.length === 0) throw specError(path, '"source.select" must not be empty.', 'Name the columns to keep.')
  refuseRepeats(
    columns.map((column) => (column === '*' ? column : column.name)),
    path,
  )
  return columns
}

function parseSelected(item: string | number | Readonly<Record<string, unknown>>, path: SpecPath): Selected[] {
  if (item === '*') return ['*']
  if (typeof item !== 'object') return [{ name: String(item), value: { kind: 'column', path: [String(item)] } }]
  return Object.entries(item).map(([name, value]) => {
    if (name !== '*') return { name, value: expressionAt(value, [...path, name]) }
    if (value === '*') return '*'
    throw specError([...path, name], 'In "select", "*" takes no expression.', "Write '*': '*' for all other columns.")
  })
}

export function parseCommitOptions(input: Checked<'options'>, path: SpecPath): CommitOptions {
  const { txnAppId, txnVersion } = input
  if ((txnAppId === undefined) !== (txnVersion === undefined)) {
    const [given, lacking] = txnAppId === undefined ? ['txnVersion', 'txnAppId'] : ['txnAppId', 'txnVersion']
    throw optionError([...path, given], `"${given}" needs "${lacking}".`, 'Give both, or neither.')
  }
  const txn = ifGiven(txnVersion, (version) => ({ appId: String(txnAppId), version: BigInt(version) }))
  if (txn !== undefined && txn.version > LARGEST_LONG) {
    const at = [...path, 'txnVersion']
    throw specError(at, `"${pathText(at)}" is too large.`, `Keep it within ${LARGEST_LONG}.`)
  }
  return {
    mergeSchema: isOn(input.mergeSchema),
    optimizeWrite: ifGiven(input.optimizeWrite, (flag) => isOn(flag)),
    userMetadata: ifGiven(input.userMetadata, String),
    txn,
  }
}

export function parseSettings(input: Checked<'options'>, path: SpecPath): Pick<Settings, 'timeZone' | 'memoryLimit'> {
  return {
    timeZone: ifGiven(input.timeZone, (zone) => timeZoneAt(zone, [...path, 'timeZone'])),
    memoryLimit: ifGiven(input.memoryLimit, (size) => bytesAt(size, [...path, 'memoryLimit'])),
  }
}
