/** From the arguments of run, plan and check to the specs that they name. */
import { startRun } from '../../api/jobs/start-run.js'
import type { RunOptions } from '../../api/options.js'
import { baseName, isInCatalog, joinLocation, locationOfPath } from '../../storage/location.js'
import type { Storage } from '../../storage/storage.js'

/** A name that begins with `_` or `.` sets a file aside. */
const SPEC_NAME = /^[^_.].*\.ya?ml$/i

/** Undefined for one argument that is no folder of specs. */
export async function findSpecs(paths: readonly string[], options: RunOptions): Promise<string[] | undefined> {
  const { storage } = startRun(options)
  const locations = paths.map((path) => locationOfPath(path))
  const found = await Promise.all(locations.map((location) => specsIn(storage, location)))
  if (paths.length === 1 && found[0].length === 0) return undefined
  return [...new Set(found.flatMap((specs, i) => (specs.length > 0 ? specs : locations[i])))]
}

/** Subfolders are left alone: they hold tables and data, or specs that are not meant to run. */
async function specsIn(storage: Storage, folder: string): Promise<string[]> {
  if ((await isTable(storage, folder)) || (await storage.stat(folder))) return []
  const specs: string[] = []
  for await (const { location } of storage.list(folder)) if (SPEC_NAME.test(baseName(location))) specs.push(location)
  return specs.sort()
}

export async function isTable(storage: Storage, location: string): Promise<boolean> {
  if (isInCatalog(location)) return true
  if (await storage.stat(location)) return false
  for await (const _ of storage.list(joinLocation(location, '_delta_log'), { pageSize: 1 })) return true
  return false
}
