/** Tells the files of a change feed from those of plain rows. */

import { LakemergeError } from '../../../dsl/errors.js'
import type { SourceSpec } from '../../../dsl/spec/spec.js'
import { backquote, findField } from '../../../dsl/types.js'
import { type Batch, columnNamed, takeRows } from '../../columns/batch.js'
import { rowsWhere } from '../../columns/indices.js'
import { valuesOf } from '../../columns/values.js'
import type { Run } from '../../run/run.js'
import { isFullLoad, isOperation } from '../../sources/feeds/dms/stamps.js'
import type { EventKind } from '../../sources/feeds/open.js'
import { debeziumOptions, dmsOptions } from '../../sources/feeds/options.js'
import { fileOptions } from '../../sources/files/options.js'
import { openSource } from '../../sources/open.js'
import { optionsAmong } from '../../sources/options.js'
import { CHANGE_TYPE } from '../../table/changes/change-type.js'
import type { OpenSource } from '../../table/open-source.js'
import type { Sample } from './sample.js'

export async function recogniseChanges(
  run: Run,
  path: string,
  given: Readonly<Record<string, string>>,
): Promise<EventKind | undefined> {
  const ofFeeds = optionsAmong({ ...debeziumOptions, ...dmsOptions }, given)
  const options = Object.fromEntries(Object.entries(given).filter(([name]) => !(name in ofFeeds)))
  let source: OpenSource | undefined
  try {
    source = await openSource(run, { input: { paths: [path] }, options }, [], { dryRun: true })
    return await kindOf(source)
  } catch (error) {
    if (!(error instanceof LakemergeError)) throw error
    // A full load and its changes differ in their columns. Any other fault shows again when the sample is read.
    return error.code === 'SCHEMA_MISMATCH' && (isFullLoad(error.file) || /"Op"/.test(error.message))
      ? 'dms'
      : undefined
  } finally {
    await source?.close()
    run.warnings.discard()
  }
}

async function kindOf(source: OpenSource): Promise<EventKind | undefined> {
  const payload = findField(source.fields, 'payload')?.type
  const fields = payload?.kind === 'struct' ? payload.fields : source.fields
  const has = (name: string): boolean => fields.some((each) => each.name === name)
  if ((has('op') && has('source') && has('after')) || has('__op') || has('__deleted')) return 'debezium'
  if (source.files?.some(isFullLoad)) return 'dms'
  if (source.fields[0]?.name !== 'Op') return undefined
  for await (const batch of source.batches()) return valuesOf(batch.columns[0]).every(isOperation) ? 'dms' : undefined
  return undefined
}

/** An update's old row has the place of its new one, and would make every key look repeated. */
export function withoutPreimages(sample: Batch): Batch {
  const types = valuesOf(columnNamed(sample, CHANGE_TYPE.name))
  return takeRows(
    sample,
    rowsWhere(sample.length, (row) => types[row] !== 'update_preimage'),
  )
}

/** Without schemas, a run refuses the columns that look encoded. The sample has them as text, and names them. */
export async function sampleOfChanges(
  spec: SourceSpec,
  read: (spec: SourceSpec) => Promise<Sample>,
): Promise<{ sample: Sample; undeclared: string[] }> {
  const undeclared: string[] = []
  const [given = 'schemaHints'] = Object.keys(optionsAmong({ schemaHints: fileOptions.schemaHints }, spec.options))
  for (;;) {
    const hints = [spec.options[given] ?? [], undeclared.map((name) => `${backquote(name)} STRING`)].flat()
    try {
      const options = { ...spec.options, [given]: hints.join(', ') || undefined }
      return { sample: await read({ ...spec, options }), undeclared }
    } catch (error) {
      const isUntyped =
        error instanceof LakemergeError && error.code === 'AMBIGUOUS_INPUT' && spec.changes === 'debezium'
      if (!isUntyped || error.column === undefined || undeclared.includes(error.column)) throw error
      undeclared.push(error.column)
    }
  }
}
