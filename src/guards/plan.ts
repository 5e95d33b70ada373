/**
 * The checks around a load, whichever operation plans it. They stop a bad load, and record what a good one did.
 *
 * 1. The source loses the rows of erased keys, and passes its row rules, which set some rows aside (row-rules.ts).
 * 2. The operation is planned. If that fails over a key, the key's rows are looked up in the source (key-errors.ts).
 * 3. Once every row has been read, the changes are reviewed: too many deletes (deletes.ts), and keys that are nearly
 *    the same (similar-keys.ts). A dry run ends here.
 * 4. The rows that were set aside are written to their table (quarantine.ts). The commit then records the load's files
 *    and counts, in `commitInfo` (PROTOCOL.md, "Commit Provenance Information").
 */
import { inputPaths } from '../../dsl/spec/options/source.js'
import type { Spec } from '../../dsl/spec/spec.js'
import type { Transaction } from '../log/transaction.js'
import type { OpenSource } from '../table/open-source.js'
import type { LoadCounts, Plan } from '../table/plan.js'
import { loadInfo } from '../table/read/load-record.js'
import { checkDeletes } from './deletes.js'
import type { RowRuleCheck } from './row-rules.js'

export async function planGuarded(
  tx: Transaction,
  spec: Spec,
  opened: OpenSource,
  planOperation: (source: OpenSource) => Promise<Plan>,
): Promise<Plan> {
  const { operation } = spec
  const isScd = operation.kind !== 'merge' && operation.kind !== 'write'
  const erased =
    isScd && tx.snapshot?.properties.has('lakemerge.erased')
      ? await (await import('../scd/upkeep/erased-keys.js')).ErasedRowFilter.of(tx.run, tx.snapshot)
      : undefined
  const admitted = erased?.ofRows(opened) ?? opened
  const hasRules = (spec.source.expect ?? spec.source.quarantine ?? spec.source.lookup) !== undefined
  const rules: RowRuleCheck | undefined = hasRules
    ? new (await import('./row-rules.js')).RowRuleCheck(tx.run, spec, admitted)
    : undefined
  const source = rules === undefined ? admitted : (erased?.ofWithheld(rules.source) ?? rules.source)
  const plan = await planOperation(source).catch(async (error: unknown) => {
    const placed = await (await import('./key-errors.js')).withRowsPlaced(tx.run, error, spec, source)
    await rules?.close()
    throw placed
  })
  const info = { ...plan.info }
  return {
    ...plan,
    info,
    async review() {
      const { changes, keys, interruptedKeys } = plan
      const deleted = plan.dataChange === false ? 0 : changes.deleted
      await checkDeletes(
        tx,
        spec,
        { deleted, keys, interruptedKeys, countLiveKeys: plan.countLiveKeys?.bind(plan) },
        source.report(),
      )
      if (isScd && keys?.added) {
        await (await import('./similar-keys.js')).warnOfSimilarKeys(tx, operation, plan)
      }
      const counts = {
        ...(keys && { keys }),
        ...(rules?.quarantinedRows && { quarantinedRows: rules.quarantinedRows }),
        ...(erased?.count && { erasedRows: erased.count }),
      }
      Object.assign(info, infoOfLoad(spec, source, counts))
      return counts
    },
    async beforeCommit() {
      await rules?.saveQuarantine()
      await plan.beforeCommit?.()
    },
    async close() {
      await rules?.close()
      await plan.close?.()
    },
  }
}

/** What the commit records of a load. */
export function infoOfLoad({ source, operation }: Spec, opened: OpenSource | undefined, counts: LoadCounts): object {
  const sources = opened?.files ?? inputPaths(source)
  const moment = 'effectiveAt' in operation ? operation.effectiveAt : undefined
  return loadInfo(sources, { ...(moment !== undefined && { effectiveAt: String(moment) }), ...counts })
}
