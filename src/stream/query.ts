/** A stream whose source is a query. It follows one source of `from`, and runs the query on each batch of that. */
import { isDatabaseUrl } from '../../dsl/database-url.js'
import { inputPaths, isAutoLoader, type QueryInput } from '../../dsl/spec/options/source.js'
import { optionError } from '../../dsl/spec/place.js'
import type { SourceSpec } from '../../dsl/spec/spec.js'
import type { Run } from '../run/run.js'
import { openSource } from '../sources/open.js'
import type { SourceUses } from '../sources/source-uses.js'
import type { OpenSource } from '../table/open-source.js'
import type { StreamBatch } from './source.js'

/** The source that a stream keeps track of. */
export function followedSource(source: SourceSpec): SourceSpec {
  if (!('query' in source.input)) return source
  const followed = chooseFollowed(source.input)
  return { ...followed.source, queriedBy: { name: followed.name, query: source.input.query, source } }
}

/** The rows that a job gets for a batch of the followed source. */
export function openBatch(
  run: Run,
  { queriedBy }: SourceSpec,
  batch: StreamBatch,
  uses: SourceUses,
  dryRun: boolean,
): Promise<OpenSource> {
  if (queriedBy === undefined) return batch.open(uses)
  return openSource(run, queriedBy.source, uses, {
    dryRun,
    openNamed: (name, wanted) => (name === queriedBy.name ? batch.open(wanted) : undefined),
  })
}

/** The one with Auto Loader's format, or else the first. */
function chooseFollowed({ from }: QueryInput): QueryInput['from'][number] {
  if (from.length === 0) {
    throw optionError(['source', 'query'], 'A stream needs a source to follow.', 'Name one under "from".')
  }
  const [followed = from[0], second] = from.filter(({ source }) => isAutoLoader(source))
  if (second !== undefined) {
    const message = `A stream follows one source, and both "${followed.name}" and "${second.name}" have the format cloudFiles.`
    const hint = 'Stream one of them into a table, and name that table here.'
    throw optionError(['source', 'from', second.name], message, hint)
  }
  if (inputPaths(followed.source).some(isDatabaseUrl)) {
    const hint = 'Follow it into a Delta table with a spec of its own, and name that table here.'
    throw optionError(['source', 'from', followed.name], 'A query cannot follow a database.', hint)
  }
  return followed
}
