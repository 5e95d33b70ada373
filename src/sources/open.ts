/** The one way into a source: files, another table, Arrow data or objects, with `select` and `where` applied. */
import type { SourceSpec } from '../../dsl/spec/spec.js'
import type { Field } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { checkAborted, type Run } from '../run/run.js'
import type { OpenSource } from '../table/open-source.js'
import { namesTable, openTable } from './delta.js'
import { expectationOf } from './expectation.js'
import { openFiles } from './files/open-files.js'
import type { Expectation, OpenSettings, Settled } from './format.js'
import { ReadProgress } from './progress.js'
import { selectFrom } from './select.js'

export async function openSource(
  run: Run,
  spec: SourceSpec,
  hints: readonly Field[],
  settings: OpenSettings = {},
): Promise<OpenSource> {
  const expectation = expectationOf(spec, hints)
  const { isFiltered, isHeaderOnly = false, ...input } = await openInput(run, spec, expectation, settings)
  // A header is held against a target's columns, but must not give a new table nothing but text columns.
  const isBlank = input.isBlank === true || (isHeaderOnly && hints.length === 0)
  try {
    const rest = isFiltered ? { ...spec, where: undefined } : spec
    const shaped = rest.select || rest.where ? selectFrom(run, input, rest) : input
    return { ...shaped, isBlank, batches: () => untilAborted(run, shaped.batches()) }
  } catch (error) {
    await input.close()
    throw error
  }
}

async function openInput(
  run: Run,
  spec: SourceSpec,
  expectation: Expectation,
  settings: OpenSettings,
): Promise<OpenSource & Settled & { isFiltered?: boolean }> {
  if ('data' in spec.input)
    return counted(run, await (await import('./data.js')).openData(run, spec.input.data, spec, expectation, settings))
  const { paths } = spec.input
  if (settings.listed === undefined && (await namesTable(run, paths, spec.format))) {
    return counted(run, await openTable(run, paths, spec, expectation))
  }
  return openFiles(run, paths, spec, expectation, settings)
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
