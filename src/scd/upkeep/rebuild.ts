/**
 * Folds every key again under a job's definition. A load with another `track` keeps the versions that it finds. A rebuild
 * also joins those that no longer differ, so the table becomes what it would be had it always had that definition.
 */

import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { field, findField } from '../../../dsl/types.js'
import { COMMIT_TIMESTAMP } from '../../table/changes/change-type.js'
import type { Plan } from '../../table/plan.js'
import { definedSpec } from '../define/definition.js'
import { newFlagType } from '../define/flags.js'
import { isAmong, namesOf } from '../define/shape.js'
import { parametersOf } from '../plan.js'
import { arrivalOf } from '../read/moment.js'
import { unrecordedPast } from '../read/unrecorded.js'
import { finishScd } from '../record/finish.js'
import { allKeys, prepareRefold, refold } from './refold.js'
import { inStoredSpelling } from './respell.js'
import type { TableTransaction } from './stored-ledger.js'

const NO_BATCH = { moment: null, isNow: false }

export async function planRebuild(tx: TableTransaction, spec: ScdSpec): Promise<Plan> {
  const spelt = inStoredSpelling(tx, spec)
  if (spec.kind === 'scd2' && spec.firstFlag !== null && !findField(tx.table.fields, spec.firstFlag))
    tx.setFields([...tx.table.fields, field(spec.firstFlag, newFlagType(spelt, 'firstFlag'))])
  const prepared = await prepareRefold(tx, { ...spelt, sequenceBy: sequenceOf(tx, spec) })
  const { tracking, formerTracking = tracking, found, layout } = prepared
  const scd = { ...prepared, formerTracking, tracking: { ...tracking, joinsVersions: true } }
  const past = await unrecordedPast(scd, NO_BATCH)
  const plan = await refold(scd, { keys: allKeys(scd) })
  const { inserted, updated, deleted } = plan.changes
  // A table that kept no definition gets one, even if its rows stay.
  const hasRowChanges = inserted + updated + deleted > 0 || found === undefined
  return {
    ...plan,
    operation: 'REBUILD',
    parameters: parametersOf(layout.spec),
    beforeCommit: () => finishScd(scd, { arrival: arrivalOf(scd, NO_BATCH), past, hasRowChanges, hasNews: false }),
  }
}

/** What only the source could tell is left as the table has it: a change feed's own order, and a new tie-breaker's type. */
function sequenceOf({ snapshot: table }: TableTransaction, { sequenceBy }: ScdSpec): readonly string[] {
  const defined = definedSpec(table)?.sequenceBy
  if (defined === undefined) return sequenceBy
  if (sequenceBy.length === 0 && isAmong(COMMIT_TIMESTAMP.name, defined)) return defined
  const unknown = sequenceBy.findIndex((name, i) => i >= defined.length && !isAmong(name, namesOf(table.fields)))
  return unknown < 0 ? sequenceBy : sequenceBy.slice(0, unknown)
}
