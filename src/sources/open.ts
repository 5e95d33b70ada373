/**
 * The one way into a source: files, another table, a database, a query, Arrow data or objects, with `select` and `where` applied.
 *
 * 1. The job's uses of the source are carried back through `select` and `where` (source-uses.ts), and give each column
 *    and nested field of the input the type that it is converted to (input-column.ts).
 * 2. A reader of text makes a first pass over all values. It infers the types that no use asks for, and settles each
 *    column's decimal mark and order of day and month, by what the table remembers if it does (text/settle.ts).
 * 3. Each value is converted once, from its text. One that does not fit exactly is a fault (records/faults.ts).
 *
 * Parquet, Avro, ORC, Arrow data and Delta tables carry their types, and keep them (conform.ts).
 */
import { isDatabaseUrl } from '../../dsl/database-url.js'
import type { SourceSpec } from '../../dsl/spec/spec.js'
import type { Field } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { checkAborted, type Run } from '../run/run.js'
import type { OpenSource } from '../table/open-source.js'
import { namesTable, openTable } from './delta.js'
import { openFiles } from './files/open-files.js'
import type { OpenSettings, Settled } from './format.js'
import { ReadProgress } from './progress.js'
import { selectFrom } from './select.js'
import { inputUses, type SourceUses, storedIn } from './source-uses.js'

interface SourceSettings extends OpenSettings {
  /** Opens a source under a query's `from`, if the caller has it open already or streams it. */
  readonly openNamed?: (name: string, uses: SourceUses) => Promise<OpenSource> | undefined
}

/** `wanted` is what the job does with the columns, or else the columns of a table in which all are stored. */
export async function openSource(
  run: Run,
  spec: SourceSpec,
  wanted: SourceUses | readonly Field[],
  settings: SourceSettings = {},
): Promise<OpenSource> {
  const uses = 'list' in wanted ? wanted : storedIn(wanted)
  const {
    isFiltered,
    isHeaderOnly = false,
    ...input
  } = await openInput(run, spec, inputUses(run, spec, uses), settings)
  // A header without rows is checked against an existing table's columns. For a new table it counts as no input.
  const isBlank =
    input.isBlank === true || (isHeaderOnly && !uses.list.some(({ kind, type }) => kind === 'namesake' && type))
  try {
    const rest = isFiltered ? { ...spec, where: undefined } : spec
    const shaped = rest.select || rest.where ? selectFrom(run, input, rest, uses) : input
    return { ...shaped, isBlank, batches: () => untilAborted(run, shaped.batches()) }
  } catch (error) {
    await input.close()
    throw error
  }
}

async function openInput(
  run: Run,
  spec: SourceSpec,
  uses: SourceUses,
  settings: SourceSettings,
): Promise<OpenSource & Settled & { isFiltered?: boolean }> {
  if ('data' in spec.input)
    return counted(run, await (await import('./data.js')).openData(run, spec.input.data, spec, uses, settings))
  if ('query' in spec.input) {
    const { openNamed, dryRun } = settings
    const { openQuery } = await import('./query/open.js')
    return openQuery(
      run,
      spec.input,
      uses,
      ({ name, source }, wanted) => openNamed?.(name, wanted) ?? openSource(run, source, wanted, { dryRun }),
    )
  }
  const { paths } = spec.input
  if (paths.some(isDatabaseUrl))
    return counted(run, await (await import('./postgres/open.js')).openPostgres(run, spec, uses))
  if (settings.listed === undefined && (await namesTable(run, paths, spec.format))) {
    return counted(run, await openTable(run, paths, spec, uses))
  }
  return openFiles(run, paths, spec, uses, settings)
}

/** For input whose size is not known. */
function counted<Input extends OpenSource>(run: Run, input: Input): Input {
  async function* batches(): AsyncGenerator<Batch> {
    const progress = new ReadProgress(run)
    for await (const batch of input.batches()) {
      progress.addRows(batch.length)
      yield batch
    }
  }
  return { ...input, batches }
}

/** Without the empty batches. */
async function* untilAborted(run: Run, batches: AsyncIterable<Batch>): AsyncGenerator<Batch> {
  for await (const batch of batches) {
    checkAborted(run)
    if (batch.length > 0) yield batch
  }
}
