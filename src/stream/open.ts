import { isDatabaseUrl } from '../../dsl/database-url.js'
import { optionError } from '../../dsl/spec/place.js'
import type { StorageOptions } from '../../dsl/spec/storage-options.js'
import type { Run } from '../run/run.js'
import { StreamCheckpoint } from './checkpoint/checkpoint.js'
import { defineTableSource } from './delta/table-source.js'
import { defineFileSource } from './files/define.js'
import { followedSource } from './query.js'
import { checkpointLocation, checkStreamable, onlyPath, type StreamJobSpec } from './rules.js'
import type { SourceSetting } from './source.js'
import { type Planner, Stream } from './stream.js'

interface StreamSetting {
  readonly run: Run
  readonly spec: StreamJobSpec
  readonly storage: StorageOptions
  readonly planner: Planner
  readonly warn: (message: string) => void
  /** Writes nothing, and leaves queues alone. */
  readonly dryRun: boolean
}

export async function openStream({ run, spec: job, storage, planner, warn, dryRun }: StreamSetting): Promise<Stream> {
  const spec = { ...job, source: followedSource(job.source) }
  checkStreamable(spec)
  const path = onlyPath(spec)
  const setting: SourceSetting = { run, spec, path, storage, warn }
  const format = spec.source.format?.toLowerCase() ?? 'delta'
  const isDatabase = isDatabaseUrl(path)
  if (!isDatabase && format !== 'delta' && format !== 'cloudfiles') {
    const hint = `Set the format to cloudFiles, and the option "cloudFiles.format" to ${spec.source.format}.`
    throw optionError(['source', 'format'], 'A stream reads the format cloudFiles or delta.', hint)
  }
  if (!dryRun) await run.storage.checkCommits?.(spec.target.path)
  const definition = isDatabase
    ? await (await import('./postgres/define.js')).definePostgresSource(setting)
    : await (format === 'delta' ? defineTableSource(setting) : defineFileSource(setting))
  const identity = { kind: definition.kind, source: definition.location, target: spec.target.path }
  const checkpoint = await StreamCheckpoint.open(run.storage, checkpointLocation(spec), identity, dryRun)
  return new Stream(run, spec, checkpoint, await definition.start(checkpoint), planner)
}
