import * as z from 'zod'
import { LakemergeError, messageOf } from '../../../dsl/errors.js'
import { checkedOptions } from '../../../dsl/spec/check.js'
import type { SpecEnvironment } from '../../../dsl/spec/environment.js'
import { parseOptions, shapeOf } from '../../../dsl/spec/options/parse.js'
import { COMMIT_OPTIONS, RUN_OPTIONS } from '../../../dsl/spec/options/run.js'
import type { Settings } from '../../../dsl/spec/parse.js'
import { engine } from '../../../dsl/spec/schema.js'
import { storageOptionsSchema } from '../../../dsl/spec/storage-options.js'
import { checkAborted, newRun, type Run } from '../../run/run.js'
import { emitWarning, Warnings } from '../../run/warnings.js'
import { openStorage } from '../../storage/open.js'
import { pick, RUN_KEYS } from '../arguments.js'
import type { JobOptions, RunOptions } from '../options.js'

const callback = z.custom<unknown>((value) => typeof value === 'function', { error: 'must be a function' })

const runShape = {
  ...shapeOf(RUN_OPTIONS),
  storage: storageOptionsSchema.optional(),
  signal: z.custom<AbortSignal>((value) => 'aborted' in Object(value), { error: 'must be an AbortSignal' }).optional(),
  onProgress: callback.optional(),
  onWarning: callback.optional(),
  vars: z.record(z.string(), z.unknown()).optional(),
} satisfies Record<keyof RunOptions, z.ZodType>

/** The checks of a call's own options: one for each key that its type adds to those of any run. */
export type CallShape<Options> = Record<Exclude<keyof Options, keyof RunOptions>, z.ZodType>

/** Checks the options of a job. One that only this process can do has no `engine`. */
export function checkJobOptions(options: JobOptions, isLocal: boolean): void {
  checkedOptions(isLocal ? runShape : { ...runShape, engine }, options, 'a run', whereOptionBelongs)
}

function whereOptionBelongs(key: string): string | undefined {
  if (key === 'dryRun') return 'For a dry run, call plan() or planSpec().'
  return Object.hasOwn(COMMIT_OPTIONS, key)
    ? `Give it to the builder's .options(), or under "options" in a spec.`
    : undefined
}

export function variablesOf(options: RunOptions): Map<string, unknown> {
  const { vars = {} } = checkedOptions(runShape, options, 'a run')
  return new Map(Object.entries(vars).filter(([, value]) => value !== undefined))
}

/** The caller's options win over the spec's settings. */
export function startRun(options: RunOptions, settings: Settings = {}, environment?: SpecEnvironment): Run {
  const vars = variablesOf(options)
  const {
    timeZone = settings.timeZone,
    memoryLimit = settings.memoryLimit,
    strict = settings.strict,
  } = parseOptions(RUN_OPTIONS, options, [])
  const { signal, onWarning = emitWarning } = options
  const onProgress = options.onProgress && stoppingOnThrow(options.onProgress)
  const run = newRun(openStorage({ ...settings.storage, ...options.storage }, { signal }), {
    timeZone,
    memoryLimit,
    vars,
    signal,
    onProgress,
    warnings: new Warnings({ strict, onWarning, hide: environment && ((text) => environment.hide(text)) }),
  })
  checkAborted(run)
  return run
}

function stoppingOnThrow(onProgress: Run['onProgress']): Run['onProgress'] {
  return (progress) => {
    try {
      onProgress(progress)
    } catch (cause) {
      const hint = 'Nothing was committed. To stop a run on purpose, use its signal.'
      throw new LakemergeError('ABORTED', `onProgress threw: ${messageOf(cause)}`, { hint, cause })
    }
  }
}

/** Starts the run of a call that has options of its own, in this shape, beside those of any run. */
export function startCall<Options extends RunOptions>(
  method: string,
  shape: NoInfer<CallShape<Options>>,
  options: Options,
): Run {
  checkedOptions({ ...shape, ...runShape }, options, method)
  return startRun(pick(options, RUN_KEYS))
}
