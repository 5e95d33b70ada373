/** The first rows of a source. */
import type { SourceSpec } from '../../../dsl/spec/spec.js'
import type { Field, Value } from '../../../dsl/types.js'
import { type Batch, concatBatches } from '../../columns/batch.js'
import { valueAt } from '../../columns/values.js'
import type { Run } from '../../run/run.js'
import { openSource } from '../../sources/open.js'
import { soundsLike } from './column-names.js'

const SAMPLE_ROWS = 100_000

export interface Sample extends Batch {
  /** The source has no other rows. */
  readonly isWhole: boolean
  readonly format: string | undefined
  readonly fileCount: number
}

export async function readSample(run: Run, spec: SourceSpec): Promise<Sample> {
  const source = await openSource(run, spec, [], { dryRun: true })
  try {
    const batches: Batch[] = []
    let rows = 0
    for await (const batch of source.batches()) {
      batches.push(batch)
      rows += batch.length
      if (rows >= SAMPLE_ROWS) break
    }
    const { format } = source.report().detected
    const fileCount = source.files?.length ?? 1
    return { ...concatBatches(source.fields, batches), isWhole: rows < SAMPLE_ROWS, format, fileCount }
  } finally {
    await source.close()
  }
}

/** If each file is one object without a key, such as a page of an API: the path of its longest list of records. */
export function envelopePath({ fields, columns, length, format, fileCount }: Sample): string | undefined {
  const isKey = (field: Field): boolean =>
    soundsLike('key', field) && !/^(page|status|request|error)|^code$/i.test(field.name)
  if (format !== 'json' || length === 0 || length > fileCount || fields.some(isKey)) return undefined
  const lists = listsIn(
    fields,
    columns.map((column) => valueAt(column, 0)),
  )
  return lists.sort((a, b) => b.length - a.length)[0]?.path
}

function listsIn(fields: readonly Field[], values: readonly Value[]): { path: string; length: number }[] {
  return fields.flatMap(({ name, type }, i) => {
    const value = values[i]
    if (!Array.isArray(value) || name.includes('.')) return []
    if (type.kind === 'array') return type.element.kind === 'struct' ? { path: name, length: value.length } : []
    const inner = type.kind === 'struct' ? listsIn(type.fields, value) : []
    return inner.map((each) => ({ ...each, path: `${name}.${each.path}` }))
  })
}
