/** From a spec as its author gave it, in a file or as an object, to a job that is ready to run. */
import { LakemergeError } from '../../../dsl/errors.js'
import { LIMITS, limitExceeded } from '../../../dsl/limits.js'
import { type EnvironmentValues, SpecEnvironment } from '../../../dsl/spec/environment.js'
import { withBetterHint } from '../../../dsl/spec/hints.js'
import type { JobSpec } from '../../../dsl/spec/job-spec.js'
import { originOf } from '../../../dsl/spec/origins.js'
import { parseSpec } from '../../../dsl/spec/parse.js'
import { isPlainObject, specError } from '../../../dsl/spec/place.js'
import type { Spec } from '../../../dsl/spec/spec.js'
import type { StorageOptions } from '../../../dsl/spec/storage-options.js'
import { fillVariables } from '../../../dsl/spec/variables.js'
import type { SpecFile } from '../../../dsl/spec/yaml.js'
import type { Run } from '../../run/run.js'
import { isInCatalog, locationOfPath, parentOf } from '../../storage/location.js'
import { withPlainSource } from '../builders/spec-parts.js'
import { toLakemergeError } from '../failure.js'
import type { JobOptions, RunOptions } from '../options.js'
import { checkJobOptions, startRun, variablesOf } from './start-run.js'

const DATA_FILE = /\.(csv|tsv|jsonl|ndjson|parquet|avro|orc|xml|xlsx?|arrow|gz)$/i

export type SpecInput = string | URL | JobSpec

export interface Loading {
  /** The work is done in this process, whichever engine the spec names. */
  readonly local?: boolean
  /** Changes the spec before it is checked, as the command line's options do. */
  readonly amend?: (spec: Record<string, unknown>) => Record<string, unknown>
  /** For `${env:NAME}`, instead of the process's own. */
  readonly env?: EnvironmentValues
}

export interface LoadedJob {
  readonly run: Run
  readonly spec: Spec
  /** The spec's storage options, overlaid by the caller's. */
  readonly storage: StorageOptions
  /** A Spark Connect address, unless the job runs in this process. */
  readonly engine?: string
  /** Gives an error about a part of a spec file that part's line and column, and hides the environment's values. */
  locate(error: unknown): unknown
}

export async function loadJob(
  input: SpecInput,
  given: JobOptions,
  { local = false, amend = (spec) => spec, env }: Loading = {},
): Promise<LoadedJob> {
  checkJobOptions(given, local)
  const { engine, ...options } = given
  const location = typeof input === 'string' || input instanceof URL ? locationOfPath(String(input)) : undefined
  const file = location === undefined ? undefined : await readSpecFile(location, options)
  const written = file ? file.data : plainSpec(input)
  const amended = isPlainObject(written) ? amend(written) : written
  const environment = new SpecEnvironment(env)
  const placed = (error: unknown): unknown => {
    if (!(error instanceof LakemergeError)) return error
    return withBetterHint(error, file && !isAboutAmendment(error, written, amended) ? file.locate(error) : error)
  }
  const locate = (error: unknown): unknown =>
    environment.isUsed ? environment.hideIn(toLakemergeError(placed(error)), location) : placed(error)
  try {
    const filled = fillVariables(amended, variablesOf(options), environment)
    const folder = location === undefined ? undefined : parentOf(location)
    const { settings, ...parsed } = parseSpec(filled, (path) => locationOfPath(path, folder))
    const spec = parsed.source.changes
      ? (await import('../../scd/feed/changes.js')).jobForChanges(
          parsed,
          (filled as JobSpec).options?.mergeSchema !== undefined,
        )
      : parsed
    if (file && 'data' in spec.source.input) {
      throw specError(['source', 'data'], 'A spec file cannot hold rows.', 'Put them in a file, and give its "path".')
    }
    const storage = { ...settings.storage, ...options.storage }
    return {
      run: startRun(options, settings, environment),
      spec,
      storage,
      engine: remoteEngine(engine ?? settings.engine, spec),
      locate,
    }
  } catch (error) {
    throw locate(error)
  }
}

/** A value that the command line gave has no line in the file. */
function isAboutAmendment(error: LakemergeError, written: unknown, amended: unknown): boolean {
  // The walk ends at text, since `source: x` is amended to `source: { path: x }`.
  const step = (part: unknown, key: PropertyKey): unknown => (typeof part === 'object' ? Object(part)[key] : part)
  const [before, after] = [written, amended].map((spec) => originOf(error)?.path.reduce(step, spec))
  return typeof after !== 'object' && before !== after
}

function remoteEngine(engine: string | undefined, { stream, target, source }: Spec): string | undefined {
  if (engine === undefined || engine === 'local') return undefined
  if ([target.path, ...('paths' in source.input ? source.input.paths : [])].some(isInCatalog)) {
    throw specError(['engine'], 'A uc:// table cannot be used on Spark.', 'Leave "engine" out.', 'UNSUPPORTED')
  }
  if (source.changes !== undefined) {
    const message = '"changes" is not supported on Spark.'
    throw specError(['source', 'changes'], message, 'Leave "engine" out, or set it to local.', 'UNSUPPORTED')
  }
  if (stream === undefined) return engine
  throw specError(['stream'], 'A stream cannot run on Spark.', 'Leave "engine" out, or set it to local.', 'UNSUPPORTED')
}

/** Loads a spec and works with it. An error about a part of a spec file gets that part's line and column. */
export async function withJob<T>(
  input: SpecInput,
  options: JobOptions,
  work: (run: Run, spec: Spec, job: LoadedJob) => Promise<T>,
  loading?: Loading,
): Promise<T> {
  const job = await loadJob(input, options, loading)
  try {
    return await work(job.run, job.spec, job)
  } catch (error) {
    throw job.locate(error)
  }
}

function plainSpec(input: SpecInput): unknown {
  const hasSource = isPlainObject(input) && typeof input.source === 'object' && input.source !== null
  return hasSource ? withPlainSource(input as unknown as JobSpec) : input
}

async function readSpecFile(location: string, options: RunOptions): Promise<SpecFile> {
  const { storage } = startRun(options)
  if (DATA_FILE.test(location)) {
    const hint = '"lakemerge init FILE" writes a spec for it. To load it with a spec that you have, use --source.'
    throw new LakemergeError('INVALID_SPEC', 'This is a data file, and not a spec.', { hint, file: location })
  }
  const info = await storage.stat(location)
  if (info === undefined) {
    const hint = 'Give the path of a YAML spec. "lakemerge init FILE" writes one for a data file.'
    throw new LakemergeError('FILE_NOT_FOUND', 'There is no spec file at this path.', { hint, file: location })
  }
  if (info.size > LIMITS.specBytes)
    throw limitExceeded("The spec's size in bytes", LIMITS.specBytes, { file: location })
  const [bytes, { SpecFile }] = await Promise.all([storage.read(location), import('../../../dsl/spec/yaml.js')])
  return new SpecFile(decode(bytes, location), location)
}

function decode(bytes: Uint8Array, file: string): string {
  const mark = (bytes[0] << 8) | bytes[1]
  const encoding = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new LakemergeError('INVALID_SPEC', 'The spec is not UTF-8 text.', { hint: 'Save it as UTF-8.', file })
  }
}
