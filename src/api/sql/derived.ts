/** Sources that are made of a batch, or of another source. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Field } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import type { Column } from '../../columns/column.js'
import type { OpenSource } from '../../table/open-source.js'

export function checkDistinctNames(fields: readonly Field[]): readonly Field[] {
  const seen = new Set<string>()
  const twice = fields.find(({ name }) => seen.size === seen.add(name.toLowerCase()).size)
  if (twice === undefined) return fields
  throw new LakemergeError('AMBIGUOUS_COLUMN', `The query gives more than one column named "${twice.name}".`, {
    hint: 'Rename one with AS. Case does not tell names apart.',
    column: twice.name,
  })
}

export function sourceOf(batch: Batch): OpenSource {
  return {
    fields: batch.fields,
    async *batches() {
      yield batch
    },
    report: () => ({ droppedRows: 0, skippedFiles: 0, detected: {} }),
    close: async () => {},
  }
}

/** The source with other columns, computed batch by batch. */
export function reshaped(
  source: OpenSource,
  fields: readonly Field[],
  columnsOf: (batch: Batch) => readonly Column[],
): OpenSource {
  return {
    ...source,
    fields,
    hidden: [],
    async *batches() {
      for await (const batch of source.batches()) yield { fields, columns: columnsOf(batch), length: batch.length }
    },
  }
}

/** Builds on an open source, and closes it if that fails. */
export async function derived<Result>(source: OpenSource, derive: (source: OpenSource) => Result): Promise<Result> {
  try {
    return derive(source)
  } catch (error) {
    await source.close()
    throw error
  }
}
