/** Hands a job to what runs it: this process, a stream or a Spark cluster. Each is loaded only when it is used. */

import type { Spec } from '../../../dsl/spec/spec.js'
import type { Run } from '../../run/run.js'
import type { JobOptions, RunOptions } from '../options.js'
import { type Preview, type Result, toPreview, toResult } from '../results.js'
import { executeJob, previewJob } from './job.js'
import { type LoadedJob, type Loading, type SpecInput, withJob } from './load.js'

export function executeSpec(input: SpecInput, options: JobOptions, loading?: Loading): Promise<Result> {
  return withJob(input, options, (_run, _spec, job) => executeLoaded(job), loading)
}

export function previewSpec(input: SpecInput, options: JobOptions, loading?: Loading): Promise<Preview> {
  return withJob(input, options, (_run, _spec, job) => previewLoaded(job), loading)
}

/** The job as a Spark SQL script. */
export function printSpec(input: SpecInput, options: RunOptions, loading?: Loading): Promise<string> {
  const print = async (run: Run, spec: Spec): Promise<string> => {
    const script = await (await import('../../spark/script.js')).printScript(run, spec)
    run.warnings.failIfStrict()
    run.warnings.report()
    return script
  }
  return withJob(input, options, print, { ...loading, local: true })
}

export async function executeLoaded(job: LoadedJob): Promise<Result> {
  const { run, spec, engine } = job
  if (spec.stream) return (await import('./stream.js')).executeStream(job)
  if (engine !== undefined)
    return toResult(run, await (await import('../../spark/job.js')).executeOnSpark(run, spec, engine))
  return executeJob(run, spec)
}

export async function previewLoaded(job: LoadedJob): Promise<Preview> {
  return toPreview(job.run, await previewOutcome(job))
}

async function previewOutcome(job: LoadedJob): Promise<Omit<Preview, 'warnings'>> {
  const { run, spec, engine } = job
  if (spec.stream) return (await import('./stream.js')).previewStream(job)
  if (engine !== undefined) return (await import('../../spark/job.js')).previewOnSpark(run, spec, engine)
  return previewJob(run, spec)
}
