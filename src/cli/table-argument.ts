/** A command that takes a table takes a spec too, and then uses its target, credentials, time zone and memory limit. */
import { isPlainObject } from '../../dsl/spec/place.js'
import { pick } from '../api/arguments.js'
import type { Loading } from '../api/jobs/load.js'
import type { RunOptions } from '../api/options.js'
import { isInCatalog, locationOfPath } from '../storage/location.js'
import type { SharedFlags } from './flags.js'
import { runOptionsOf } from './spec-flags.js'
import type { Terminal } from './terminal.js'

export async function withTable<T>(
  tableOrSpec: string,
  flags: SharedFlags,
  terminal: Terminal,
  work: (location: string, options: RunOptions) => Promise<T>,
): Promise<T> {
  const [location, options] = [locationOfPath(tableOrSpec), runOptionsOf(flags, terminal)]
  if (isInCatalog(location) || !/\.(ya?ml|json)$/i.test(location)) return work(location, options)
  const { startRun } = await import('../api/jobs/start-run.js')
  if ((await startRun(options).storage.stat(location)) === undefined) return work(location, options)
  const { withJob } = await import('../api/jobs/load.js')
  return withJob(
    location,
    options,
    ({ timeZone, memoryLimit }, { target }, { storage }) =>
      work(target.path, { ...options, timeZone, memoryLimit, storage }),
    targetLoading(terminal.env),
  )
}

/** Loads only what leads to a spec's table, so that the variables of its other parts need no value. */
export function targetLoading(env: Loading['env']): Loading {
  return {
    env,
    amend: ({ version, target, storage, options }) => ({
      version,
      target: isPlainObject(target) ? pick(target, ['path']) : target,
      storage,
      options: isPlainObject(options) ? pick(options, ['timeZone', 'memoryLimit']) : undefined,
      source: 'unused',
      write: {},
    }),
  }
}
