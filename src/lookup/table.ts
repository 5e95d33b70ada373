import { loadSnapshot, type Snapshot } from '../log/snapshot.js'
import type { Run } from '../run/run.js'

const tablesOfRun = new WeakMap<Run, Map<string, Promise<Snapshot>>>()

/** All steps of a run see one version of a table that it looks up in. Each batch of a stream is a run of its own. */
export function lookupTable(run: Run, location: string): Promise<Snapshot> {
  const tables = tablesOfRun.get(run) ?? new Map<string, Promise<Snapshot>>()
  const table = tables.get(location) ?? loadSnapshot(run, location)
  tablesOfRun.set(run, tables.set(location, table))
  return table
}
