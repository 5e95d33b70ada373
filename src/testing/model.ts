/**
 * What the SCD kinds mean, as a plain fold over objects. It shares no code with the engine, so it can judge the
 * engine, or any other pipeline. It is written to be read, not to be fast.
 *
 * 1. `model/facts.ts` gathers what all the batches say of each key: its events, and what each snapshot has for it.
 * 2. `model/fold.ts` puts those in order of time, and walks through them to the key's state after each.
 * 3. `model/rows.ts` makes the kind's rows of those states.
 *
 * The law holds by construction: nothing is kept from one batch to the next, and arrival matters only among ties.
 */
import { compareLists } from './model/cells.js'
import { factsOf } from './model/facts.js'
import { statesOf } from './model/fold.js'
import { withMembers } from './model/members.js'
import type { ModelBatch, ModelOptions, ModelRow } from './model/options.js'
import { rowsOf } from './model/rows.js'

export type { ModelBatch, ModelOptions, ModelRow }

/**
 * The table after these events, in whatever order and batches they came. Rows are ordered by key, then by time.
 * @example modelTable([{ id: 1, city: 'Oslo', at: 5 }], { kind: 'scd2', keys: 'id', sequenceBy: 'at' })
 */
export function modelTable(events: readonly ModelRow[], options: ModelOptions): ModelRow[] {
  return modelBatches([{ rows: events }], options)
}

/**
 * The table after these snapshots and batches of events, given as they arrived. Rows are ordered by key, then by time.
 * @example modelBatches([{ rows: [{ id: 1 }], effectiveAt: 5 }], { kind: 'scd2', keys: 'id', missing: 'delete' })
 */
export function modelBatches(batches: readonly ModelBatch[], options: ModelOptions): ModelRow[] {
  return withMembers(batches, options, tableOf)
}

function tableOf(batches: readonly ModelBatch[], options: ModelOptions): ModelRow[] {
  return factsOf(batches, options)
    .sort((a, b) => compareLists(Object.values(a.key), Object.values(b.key)))
    .flatMap((facts) => rowsOf(statesOf(facts, options), options))
}
