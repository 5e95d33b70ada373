/** A merge as Spark's MERGE. */
import type { Expr } from '../../dsl/expression/syntax.js'
import { withoutExcepted } from '../../dsl/spec/options/merge.js'
import type { Clause, MergeSpec, Spec } from '../../dsl/spec/spec.js'
import { backquote, findField, sameName, sameType } from '../../dsl/types.js'
import { bind } from '../evaluate/bind.js'
import { typesWithin } from '../log/metadata/schema.js'
import type { Transaction } from '../log/transaction.js'
import { bindMerge, type MergeColumns } from '../merge/clauses.js'
import { forBlankSource } from '../merge/plan.js'
import { prepareTable } from '../merge/schema.js'
import type { Environment } from '../run/run.js'
import { checkNothingLost } from '../table/open-source.js'
import { assigned, isComparable } from './convert.js'
import { latestQuery } from './latest.js'
import { notOnSpark } from './refusals.js'
import { type ClusterSource, SOURCE } from './source/open.js'
import { expressionSql, indent, nameOf, type SparkStatement } from './sql.js'

type Change = Exclude<Clause, { action: 'delete' }>

interface Merge {
  readonly spec: MergeSpec
  readonly columns: MergeColumns
  readonly environment: Environment
  /** The view of the source, or a query in brackets. */
  readonly using: string
}

/** Creates or evolves the table on the transaction, and checks names and types as a local run does. */
export function prepareMerge(tx: Transaction, opened: ClusterSource, job: Spec & { operation: MergeSpec }): Merge {
  const source = opened.described
  const spec = source.isBlank && tx.snapshot ? forBlankSource(job.operation) : job.operation
  const columns = prepareTable(tx, source.fields, { ...job, operation: spec })
  bindMerge(spec, columns, tx.run)
  if (spec.whenNotMatchedBySource.length > 0) checkNothingLost(source, 'whenNotMatchedBySource')
  const using =
    spec.latest && !source.isBlank ? `(\n${indent(latestQuery(spec.latest, job.source, opened))}\n)` : SOURCE
  return { spec, columns, environment: tx.run, using }
}

/** A source without rows or columns keeps only the NOT MATCHED BY SOURCE clauses, and a MERGE needs at least one. */
export function hasClauses({ spec }: Merge): boolean {
  return spec.whenMatched.length + spec.whenNotMatched.length + spec.whenNotMatchedBySource.length > 0
}

/** `table` has its evolved schema already. */
export function mergeStatement(table: string, merge: Merge): SparkStatement {
  const { spec, columns, environment } = merge
  const lines = [
    `MERGE ${hasEvolvedStruct(columns) ? 'WITH SCHEMA EVOLUTION ' : ''}INTO ${table} AS ${backquote(spec.targetAlias)}`,
    `USING ${merge.using} AS ${backquote(spec.sourceAlias)}`,
    `ON ${expressionSql(spec.on, environment)}`,
    ...clauseLines('MATCHED', spec.whenMatched, merge),
    ...clauseLines('NOT MATCHED', spec.whenNotMatched, merge),
    ...clauseLines('NOT MATCHED BY SOURCE', spec.whenNotMatchedBySource, merge),
  ]
  return { sql: lines.join('\n') }
}

/** Whether a source's struct differs from the table's. Spark accepts that only WITH SCHEMA EVOLUTION. */
function hasEvolvedStruct({ source, target, evolves }: MergeColumns): boolean {
  const differs = target.some(({ name, type }) => {
    const given = findField(source, name)?.type
    return given !== undefined && !sameType(given, type) && typesWithin(type).some(({ kind }) => kind === 'struct')
  })
  return evolves && differs
}

function clauseLines(when: string, clauses: readonly Clause[], merge: Merge): string[] {
  // skipUnchanged adds "and the row changes" to an update's condition. An unchanged row would then fall through to the
  // next clause, so each later clause also requires that the update's own condition is false.
  const earlierClausesMiss: string[] = []
  return clauses.map((clause) => {
    const own = clause.when && expressionSql(clause.when, merge.environment)
    const conditions = [...earlierClausesMiss, ...(own === undefined ? [] : [own])]
    if (merge.spec.skipUnchanged && clause.action === 'update') {
      conditions.push(changesRow(clause, when, merge))
      earlierClausesMiss.push(`NOT coalesce(${own ?? 'true'}, false)`)
    }
    const condition = conditions.map((each) => (conditions.length > 1 ? ` AND (${each})` : ` AND ${each}`)).join('')
    return `WHEN ${when}${condition} THEN ${clause.action === 'delete' ? 'DELETE' : actionOf(clause, merge)}`
  })
}

function actionOf(clause: Change, merge: Merge): string {
  const { source, target } = merge.columns
  // Delta cannot expand a star over a name that has a backquote.
  const isPlain = target.every(({ name }) => findField(source, name) && !name.includes('`'))
  if (clause.except?.length && hasEvolvedStruct(merge.columns))
    throw notOnSpark('"except" beside a struct that evolves')
  const isStar = clause.set === 'all' && !clause.except?.length && (hasEvolvedStruct(merge.columns) || isPlain)
  if (isStar) return clause.action === 'update' ? 'UPDATE SET *' : 'INSERT *'
  const pairs = assignmentsOf(clause, merge).map(({ path, value }) => [
    path.map(backquote).join('.'),
    expressionSql(value, merge.environment),
  ])
  if (clause.action === 'update') return `UPDATE SET ${pairs.map((pair) => pair.join(' = ')).join(', ')}`
  return `INSERT (${pairs.map(([name]) => name).join(', ')}) VALUES (${pairs.map(([, value]) => value).join(', ')})`
}

/** The clause's assignments, with `all` spelled out and the target's alias removed from each path. */
function assignmentsOf({ set, except }: Change, { spec, columns }: Merge): { path: readonly string[]; value: Expr }[] {
  if (set === 'all') {
    const shared = withoutExcepted(columns.target, { except }).filter(({ name }) => findField(columns.source, name))
    return shared.map(({ name }) => ({ path: [name], value: { kind: 'column', path: [spec.sourceAlias, name] } }))
  }
  return set.map(({ path, value }) => {
    const isAliased = path.length > 1 && sameName(path[0], spec.targetAlias) && findField(columns.target, path[1])
    return { path: isAliased ? path.slice(1) : path, value }
  })
}

function changesRow(clause: Change, when: string, merge: Merge): string {
  const { spec, columns, environment } = merge
  const target = { alias: spec.targetAlias, fields: columns.target }
  const source = when === 'MATCHED' ? [{ alias: spec.sourceAlias, fields: columns.source }] : []
  const tests = assignmentsOf(clause, merge).map(({ path, value }) => {
    const column: Expr = { kind: 'column', path: [spec.targetAlias, ...path] }
    const { type } = bind(column, { environment, relations: [target] })
    if (!isComparable(type))
      throw notOnSpark(`skipUnchanged with a MAP or VARIANT, as in ${nameOf({ name: path[0] })},`)
    const given = bind(value, { environment, relations: [{ ...target, fields: columns.visible }, ...source] }).type
    const sql = expressionSql(value, environment)
    return `${expressionSql(column, environment)} <=> ${assigned(value.kind === 'column' ? sql : `(${sql})`, given, type)}`
  })
  return `NOT (${tests.join(' AND ')})`
}
