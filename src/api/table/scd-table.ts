/** The table of an SCD spec, for work that reads it and has no use for the source. */
import { LakemergeError } from '../../../dsl/errors.js'
import { isPlainObject, specError } from '../../../dsl/spec/place.js'
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { findSnapshot, loadSnapshot, type Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { definedSpec } from '../../scd/define/definition.js'
import { audit, type CheckResult } from '../../scd/inspect/audit.js'
import { isInCatalog, locationOfPath } from '../../storage/location.js'
import { wrongCall } from '../arguments.js'
import { type Loading, type SpecInput, withJob } from '../jobs/load.js'
import { checkJobOptions, startRun } from '../jobs/start-run.js'
import type { RunOptions } from '../options.js'

/**
 * `input` is a spec, or the path of a table that keeps its definition. Variables need no value if only the source,
 * `effectiveAt` or the commit's options use them.
 */
export async function withScdTable<T>(
  input: SpecInput,
  options: RunOptions,
  work: (run: Run, snapshot: Snapshot, scd: ScdSpec) => Promise<T>,
  { amend = (spec) => spec, env }: Loading = {},
): Promise<T> {
  const found = typeof input === 'string' || input instanceof URL ? await tableAt(String(input), options) : undefined
  if (found !== undefined && 'target' in amend({})) {
    throw wrongCall('--target applies to a spec, and this is a table.', 'Give the path of the other table instead.')
  }
  if (found !== undefined) return work(found.run, found.table, definitionOf(found.table))
  return withJob(
    input,
    options,
    async (run, { target, operation }) => {
      if (operation.kind !== 'merge' && operation.kind !== 'write') {
        return work(run, await loadSnapshot(run, target.path), operation)
      }
      const message = `This needs a spec with scd1, scd2 or scd3, and the spec has ${operation.kind}.`
      throw specError([operation.kind], message, "Write an SCD spec that names the table's keys and columns.")
    },
    { local: true, env, amend: (spec) => withoutBatch(amend(spec)) },
  )
}

async function tableAt(path: string, options: RunOptions): Promise<{ run: Run; table: Snapshot } | undefined> {
  checkJobOptions(options, true)
  const [run, location] = [startRun(options), locationOfPath(path)]
  const isFile = !isInCatalog(location) && (await run.storage.stat(location)) !== undefined
  const table = isFile ? undefined : await findSnapshot(run, location)
  return table && { run, table }
}

function definitionOf(table: Snapshot): ScdSpec {
  const spec = definedSpec(table)
  if (spec !== undefined) return spec
  throw new LakemergeError('INVALID_OPTION', 'This table keeps no SCD definition.', {
    hint: "Give an SCD spec that names the table's keys and columns. The table keeps it from its next commit on.",
    file: table.location,
  })
}

export function auditSpec(input: SpecInput, options: RunOptions, loading?: Loading): Promise<CheckResult> {
  return withScdTable(input, options, audit, loading)
}

function withoutBatch(spec: Record<string, unknown>): Record<string, unknown> {
  const batchKeys = ['effectiveAt', 'userMetadata', 'txnAppId', 'txnVersion', 'maxDeletes']
  const strip = (part: unknown): unknown =>
    isPlainObject(part) ? Object.fromEntries(Object.entries(part).filter(([key]) => !batchKeys.includes(key))) : part
  return { ...Object.fromEntries(Object.entries(spec).map(([key, part]) => [key, strip(part)])), source: 'unused' }
}
