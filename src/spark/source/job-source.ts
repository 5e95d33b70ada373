/** Opens a job's source with the types that the job and its table ask for, as a local run does. */
import type { Spec } from '../../../dsl/spec/spec.js'
import { hasCode } from '../../log/errors.js'
import type { Transaction } from '../../log/transaction.js'
import { ERASED_PROPERTY, ErasedRowFilter } from '../../scd/upkeep/erased-keys.js'
import { openSource } from '../../sources/open.js'
import type { SourceUses } from '../../sources/source-uses.js'
import { openTyped } from '../../typing/plan.js'
import { notOnSpark } from '../refusals.js'
import type { ClusterReader } from './input.js'
import { type ClusterSource, openClusterSource, readHere, toSend } from './open.js'

export interface ClusterJobSource extends ClusterSource {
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
): Promise<ClusterJobSource> {
  const { input } = spec.source
  if ('query' in input) throw notOnSpark('"query"', "It is DuckDB's SQL. Write its rows to a table first.")
  const isReadOnce = 'data' in input && !Array.isArray(input.data)
  let source = earlier as ClusterSource
  const { isRetyped, settled } = await openTyped(tx, spec, async (uses) => {
    if (source === undefined || !isReadOnce)
      source = await (spec.source.lookup
        ? openWithLookups(tx, spec, uses, reader)
        : openClusterSource(tx.run, spec.source, uses, reader))
    return source.described
  })
  if (!spec.operation.kind.startsWith('scd') || !tx.snapshot?.properties.has(ERASED_PROPERTY))
    return { ...source, isRetyped, settled }

  // The digests of erased keys stay in this process, so the rows pass through it.
  const erased = await ErasedRowFilter.of(tx.run, tx.snapshot)
  const admitted = await toSend(erased.ofRows(source.described), reader).catch(
    refuseIfLarge('A table from which "erase" has removed keys'),
  )
  return { ...admitted, isRetyped, settled, erasedRows: erased.count || undefined }
}

/** This process makes the lookups, and sends the rows. */
async function openWithLookups(
  tx: Transaction,
  spec: Spec,
  uses: SourceUses,
  reader: ClusterReader,
): Promise<ClusterSource> {
  const [{ withLookups }, { RowRuleCheck }] = await Promise.all([
    import('../../lookup/join.js'),
    import('../../guards/row-rules.js'),
  ])
  const opened = await openSource(tx.run, spec.source, uses)
  let rules: InstanceType<typeof RowRuleCheck> | undefined
  try {
    rules = new RowRuleCheck(tx.run, spec, await withLookups(tx, spec, opened))
    return await readHere(tx.run, rules.source, uses, reader).catch(refuseIfLarge('"lookup"'))
  } finally {
    await Promise.all([rules?.close(), opened.close()])
  }
}

function refuseIfLarge(what: string): (error: unknown) => never {
  return (error) => {
    throw hasCode(error, 'LIMIT_EXCEEDED') ? notOnSpark(`${what}, with a source that is too large to send,`) : error
  }
}
