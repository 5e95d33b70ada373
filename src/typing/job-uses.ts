/** What each operation does with the columns of its source. */
import type { Expr } from '../../dsl/expression/syntax.js'
import { columnPathsOf, operandsOf } from '../../dsl/expression/tree.js'
import type { Clause, MergeSpec, ScdSpec, Spec } from '../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../dsl/types.js'
import { AS_CONDITION, type UseScope, usesIn, usesInComparison, type ValueUse } from '../evaluate/value-uses.js'
import { isOwnTableId } from '../log/metadata/table-id.js'
import type { Snapshot } from '../log/snapshot.js'
import { assignedField } from '../merge/clauses.js'
import type { Environment, Run } from '../run/run.js'
import { inputUses, namesakes, type SourceUses, sourceScope, storedIn } from '../sources/source-uses.js'
import { type Guesses, readGuesses } from '../table/guesses.js'
import { type TypePath, withUntyped } from './untyped.js'

export type TypedJob = Pick<Spec, 'target' | 'operation' | 'options'> & Partial<Pick<Spec, 'source'>>

/** The table as far as it binds the job: not at all if the job replaces its schema. */
export function tableOfJob({ operation }: TypedJob, table: Snapshot | undefined): Snapshot | undefined {
  return operation.kind === 'write' && operation.overwriteSchema ? undefined : table
}

/** A job that replaces the schema guesses afresh. Its hashes must still come out as before, since other tables hold them. */
export function guessesOfJob(job: TypedJob, table: Snapshot | undefined): Guesses {
  const kept = readGuesses(table)
  if (tableOfJob(job, table) === table) return kept
  const hashed = [...kept.columns].filter(([, { hashedAsWritten }]) => hashedAsWritten)
  return { columns: new Map(hashed.map(([name]) => [name, { hashedAsWritten: true }])), untyped: [] }
}

/** Also if it has been emptied since, as before a reload. */
function mayHaveOldHashes(table: Snapshot | undefined): boolean {
  return table !== undefined && !isOwnTableId(table.metadata.id) && (table.files.length > 0 || table.version > 0)
}

/** The table's columns at `untyped` ask for no type, so that the source's values decide. */
export async function usesOfJob(
  run: Run,
  job: TypedJob,
  existing: Snapshot | undefined,
  untyped: readonly TypePath[] = [],
): Promise<SourceUses> {
  const { operation, target, options, source } = job
  if (source?.queriedBy) {
    const { name, query, source: whole } = source.queriedBy
    const ofResult = inputUses(run, whole, await usesOfJob(run, { ...job, source: whole }, existing, untyped))
    return (await import('../sources/query/uses.js')).usesOfQueried(ofResult, query, name)
  }
  const table = tableOfJob(job, existing)
  const fields = withUntyped(table?.fields ?? target.schema ?? [], untyped)
  const guesses = guessesOfJob(job, existing).columns
  const uses =
    operation.kind === 'write'
      ? storedIn(fields)
      : operation.kind === 'merge'
        ? usesOfMerge(run, operation, fields, options.mergeSchema)
        : await usesOfScd(run, operation, fields)
  const ofRules = (source?.expect ?? []).flatMap(({ rule }) => usesIn(rule, AS_CONDITION, sourceScope(run)))
  const all = { ...uses, list: [...uses.list, ...ofRules], guesses, hasOldHashes: mayHaveOldHashes(existing) }
  return source?.lookup ? (await import('../lookup/uses.js')).usesBeforeLookups(run, source.lookup, all) : all
}

/** Whether the job fills the table's column from the source's column of that name, and from nothing else. */
export function storesByName({ operation }: TypedJob, column: string): boolean {
  if (operation.kind === 'write') return true
  if (operation.kind !== 'merge') return !operation.except.some((name) => sameName(name, column))
  const isTheColumn = (path: readonly string[], alias: string): boolean =>
    sameName(path.join('.'), column) || sameName(path.join('.'), `${alias}.${column}`)
  const sources = [...operation.whenMatched, ...operation.whenNotMatched].flatMap((clause) => {
    if (clause.action === 'delete') return []
    if (clause.set === 'all') return clause.except?.some((name) => sameName(name, column)) ? [] : [true]
    const assignments = clause.set.filter(({ path }) => isTheColumn(path, operation.targetAlias))
    return assignments.map(({ value }) => value.kind === 'column' && isTheColumn(value.path, operation.sourceAlias))
  })
  return sources.length > 0 && !sources.includes(false)
}

async function usesOfScd(environment: Environment, spec: ScdSpec, table: readonly Field[]): Promise<SourceUses> {
  const supplied = (await import('../scd/plan.js')).suppliedFields(table, spec)
  const stored = storedIn(supplied, spec.except)
  const inRole = (role: ValueUse['role'], name: string): ValueUse => {
    const type = findField(supplied, name)?.type
    return { path: [name], kind: type === undefined ? 'compute' : 'store', type, role }
  }
  const list = [
    ...stored.list,
    ...spec.keys.map((name) => inRole('key', name)),
    ...spec.sequenceBy.map((name) => inRole('sequence', name)),
    ...(spec.deleteWhen ? usesIn(spec.deleteWhen, AS_CONDITION, sourceScope(environment, 'source')) : []),
  ]
  return { ...stored, list, omissions: 'absent' in spec && spec.absent !== undefined ? 'expected' : 'reported' }
}

function usesOfMerge(environment: Environment, spec: MergeSpec, table: readonly Field[], evolves: boolean): SourceUses {
  const { targetAlias, sourceAlias, whenMatched, whenNotMatched } = spec
  const sourceOnly = sourceScope(environment, sourceAlias)
  const isOfTarget = ([first, ...rest]: readonly string[]): boolean =>
    rest.length > 0 && [targetAlias, sourceAlias].some((alias) => sameName(alias, first))
      ? sameName(first, targetAlias)
      : findField(table, first) !== undefined
  const both: UseScope = {
    environment,
    relations: [{ alias: targetAlias, fields: table }],
    sourcePath: (path) => (isOfTarget(path) ? undefined : sourceOnly.sourcePath(path)),
  }

  const usesOfConjunct = (condition: Expr): ValueUse[] => {
    if (condition.kind !== 'binary' || (condition.operator !== '=' && condition.operator !== '<=>'))
      return usesIn(condition, AS_CONDITION, both)
    const role = columnPathsOf(condition).some(isOfTarget) ? 'key' : undefined
    return usesInComparison(condition.operator, [condition.left, condition.right], both, role)
  }

  const usesOfClause = (clause: Clause, scope: UseScope): ValueUse[] => {
    const tested = clause.when ? usesIn(clause.when, AS_CONDITION, scope) : []
    if (clause.action === 'delete') return tested
    if (clause.set === 'all') return [...tested, ...storedIn(table, clause.except).list]
    const stores = clause.set.flatMap(({ path, value }) => {
      const type = assignedField(table, targetAlias, path)?.type
      const uses = usesIn(value, { path: [], kind: 'store', type, isConditional: clause.when !== undefined }, scope)
      // Schema evolution adds a column with the type of the source's column of that name.
      const added = path.length > 1 && sameName(path[0], targetAlias) ? path.slice(1) : path
      return type === undefined && evolves ? [...uses, { path: added, kind: 'store' } as const] : uses
    })
    return [...tested, ...stores]
  }

  const isNew = table.length === 0
  const assignsAll = [...whenMatched, ...whenNotMatched].some((clause) => 'set' in clause && clause.set === 'all')
  const list = [
    ...namesakes(table),
    ...operandsOf(spec.on, 'and').flatMap(usesOfConjunct),
    ...whenMatched.flatMap((clause) => usesOfClause(clause, both)),
    ...whenNotMatched.flatMap((clause) => usesOfClause(clause, sourceOnly)),
    ...(spec.latest?.keys ?? []).map((name): ValueUse => ({ path: [name], kind: 'mention', role: 'key' })),
    ...(spec.latest?.sequenceBy ?? []).map((name): ValueUse => ({ path: [name], kind: 'compute', role: 'sequence' })),
  ]
  const addsAll = (assignsAll && (isNew || evolves)) || (isNew && whenNotMatched.length === 0)
  return { list, storesAllExcept: addsAll ? [] : undefined }
}
