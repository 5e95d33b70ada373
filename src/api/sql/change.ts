/** Statements that write. Those that load rows run as the jobs of specs do, with a query for their source. */
import { parseCommitOptions } from '../../../dsl/spec/parse.js'
import type { Spec } from '../../../dsl/spec/spec.js'
import { specOf } from '../../../dsl/statement/lower.js'
import type { Statement } from '../../../dsl/statement/syntax.js'
import type { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import { storedIn } from '../../sources/source-uses.js'
import { planCreate } from '../../table/maintenance/alter.js'
import { ensureTable } from '../../table/operations/target.js'
import type { Plan } from '../../table/plan.js'
import { asNewField } from '../../table/rules/schema-merge.js'
import { commitChange, commitJob, onTable, planJob } from '../jobs/job.js'
import { JobSource } from '../jobs/job-source.js'
import type { Result } from '../results.js'
import { planEdit } from '../table/row-operations.js'
import { locationOf } from './constants.js'
import { checkDistinctNames } from './derived.js'
import { openInserted } from './insert.js'
import { openQuery, openRelation } from './query.js'

type Change = Extract<Statement, { kind: 'create' | 'insert' | 'merge' | 'update' | 'delete' | 'alter' }>
type Creation = Extract<Statement, { kind: 'create' }>

export async function applyChange(run: Run, statement: Change): Promise<Result> {
  const location = locationOf(run, statement.table)
  const commit = (plan: (tx: Transaction) => Promise<Plan | undefined>): Promise<Result> =>
    commitChange(run, location, parseCommitOptions({}, []), plan)
  const load = (spec: Spec, source: JobSource): Promise<Result> =>
    commitJob(run, spec, source, (tx) => planJob(onTable(tx), spec, source))
  switch (statement.kind) {
    case 'update':
      return commit((tx) => planEdit(onTable(tx), statement))
    case 'delete':
      return commit((tx) => planEdit(onTable(tx), statement))
    case 'alter':
      return commit(async (tx) => (await import('../../scd/upkeep/alter.js')).planAlter(onTable(tx), statement.change))
    case 'insert':
      return load(specOf(statement, location), new JobSource((uses) => openInserted(run, uses, statement)))
    case 'merge':
      return load(specOf(statement, location), new JobSource((uses) => openRelation(run, statement.source, uses)))
    case 'create': {
      const [spec, { query, ifNotExists }] = [specOf(statement, location), statement]
      if (query === undefined) return commit((tx) => planEmptyTable(tx, spec, statement))
      return commitJob(run, spec, new JobSource((uses) => openQuery(run, query, uses)), (tx, _, source) =>
        tx.snapshot !== undefined && ifNotExists
          ? planCreate(tx, spec.target, true)
          : planTableAsSelect(tx, spec, source),
      )
    }
  }
}

async function planTableAsSelect(tx: Transaction, spec: Spec, sources: JobSource): Promise<Plan> {
  const source = await sources.open(storedIn([]))
  const created = await planCreate(tx, { ...spec.target, schema: checkDistinctNames(source.fields).map(asNewField) })
  await created.changes.close()
  const written = await planJob(tx, spec, { open: async () => source })
  return { ...written, operation: 'CREATE TABLE AS SELECT', parameters: created.parameters }
}

function planEmptyTable(tx: Transaction, { target }: Spec, { ifNotExists, table }: Creation): Promise<Plan> {
  if (tx.snapshot !== undefined && ifNotExists) return planCreate(tx, target, true)
  if (target.schema === undefined) onTable(tx)
  // A name for a table that is there already changes nothing, if what is said of the table is true.
  const isNaming = tx.snapshot !== undefined && table.name !== undefined
  if (isNaming) ensureTable(tx, target, [])
  return planCreate(tx, target, isNaming)
}
