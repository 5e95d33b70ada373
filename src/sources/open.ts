/** The one way into a source: files, another table, Arrow data or objects, with `select` and `where` applied. */
import type { SourceSpec } from '../../dsl/spec/spec.js'
import type { Field } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { checkAborted, type Run } from '../run/run.js'
import type { OpenSource } from '../table/open-source.js'
import { namesTable, openTable } from './delta.js'
import { expectationOf } from './expectation.js'
import { openFiles } from './files/open-files.js'
import type { Expectation, OpenSettings } from './format.js'
import { selectFrom } from './select.js'

export async function openSource(
  run: Run,
  spec: SourceSpec,
  hints: readonly Field[],
  settings: OpenSettings = {},
): Promise<OpenSource> {
  const expectation = expectationOf(spec, hints)
  const { isFiltered, ...input } = await openInput(run, spec, expectation, settings)
  const isBlank = input.fields.every((field) => expectation.fallback.includes(field))
  try {
    const rest = isFiltered ? { ...spec, where: undefined } : spec
    const shaped = rest.select || rest.where ? selectFrom(run, input, rest) : input
    return { ...shaped, isBlank, batches: () => watched(run, shaped.batches()) }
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
): Promise<OpenSource & { isFiltered?: boolean }> {
  if ('data' in spec.input)
    return (await import('./data.js')).openData(run, spec.input.data, spec, expectation, settings)
  const { paths } = spec.input
  if (settings.listed === undefined && (await namesTable(run, paths, spec.format))) {
    return openTable(run, paths, spec, expectation)
  }
  return openFiles(run, paths, spec, expectation, settings)
}

async function* watched(run: Run, batches: AsyncIterable<Batch>): AsyncGenerator<Batch> {
  let rows = 0
  for await (const batch of batches) {
    checkAborted(run)
    if (batch.length === 0) continue
    rows += batch.length
    run.onProgress({ phase: 'read', rows, files: 0 })
    yield batch
  }
}
