/** Opens a job's source with the types that the job and its table ask for, as a local run does. */
import type { Spec } from '../../../dsl/spec/spec.js'
import { hasCode } from '../../log/errors.js'
import type { Transaction } from '../../log/transaction.js'
import { ERASED_PROPERTY, ErasedRowFilter } from '../../scd/upkeep/erased-keys.js'
import { openTyped } from '../../typing/plan.js'
import { notOnSpark } from '../refusals.js'
import type { ClusterReader } from './input.js'
import { type ClusterSource, openClusterSource, toSend } from './open.js'

export interface JobSource extends ClusterSource {
  /** A column that has held only nulls gets its type, so the table's files must be rewritten. */
  readonly isRetyped: boolean
  /** As in `keepGuesses`. */
  readonly settled: Set<string>
  readonly erasedRows?: number
}

/** `earlier` is the source of the attempt before. An iterator cannot be read again, so its rows come from there. */
export async function openJobSource(
  tx: Transaction,
  spec: Spec,
  reader: ClusterReader,
  earlier?: ClusterSource,
): Promise<JobSource> {
  const { input } = spec.source
  const isReadOnce = 'data' in input && !Array.isArray(input.data)
  let source = earlier as ClusterSource
  const { isRetyped, settled } = await openTyped(tx, spec, async (uses) => {
    if (source === undefined || !isReadOnce) source = await openClusterSource(tx.run, spec.source, uses, reader)
    return source.described
  })
  if (!spec.operation.kind.startsWith('scd') || !tx.snapshot?.properties.has(ERASED_PROPERTY))
    return { ...source, isRetyped, settled }

  // The digests of erased keys stay in this process, so the rows pass through it.
  const erased = await ErasedRowFilter.of(tx.run, tx.snapshot)
  const admitted = await toSend(erased.ofRows(source.described), reader).catch((error: unknown) => {
    if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error
    throw notOnSpark('A source that is too large to send, for a table from which "erase" has removed keys,')
  })
  return { ...admitted, isRetyped, settled, erasedRows: erased.count || undefined }
}
