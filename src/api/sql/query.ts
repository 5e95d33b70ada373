/**
 * Opens a query as a source. Types flow against the rows: the job's uses of the result are carried back to the input,
 * which is opened with them, so that a text value is converted once (see sources/open.ts).
 *
 * 1. select-plan.ts takes the SELECT apart into steps. Where their meaning depends on the input's columns, as with
 *    `hash(*)` or a name that may be a lateral alias, the input is first opened only to learn those.
 * 2. select-uses.ts carries the uses back through the steps, and the input is opened.
 * 3. select.ts plans again on the real columns, binds the steps, and runs them batch by batch.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { childrenOf, mapLeaves } from '../../../dsl/expression/tree.js'
import { resolvePathOptions } from '../../../dsl/spec/path-options.js'
import { type Query, type Relation, relationWithin, wholeOf } from '../../../dsl/statement/syntax.js'
import { sameName } from '../../../dsl/types.js'
import { ONE_ROW } from '../../evaluate/evaluate.js'
import type { Run } from '../../run/run.js'
import { Warnings } from '../../run/warnings.js'
import { openSource } from '../../sources/open.js'
import { type SourceUses, storedIn } from '../../sources/source-uses.js'
import { locationOfPath } from '../../storage/location.js'
import type { OpenSource } from '../../table/open-source.js'
import { limitOf, locationOf, plainValue, valuesBatch } from './constants.js'
import { checkDistinctNames, derived, sourceOf } from './derived.js'
import { historyBatch } from './history.js'
import { type OpenQuery, selectFrom } from './select.js'
import { planSelect, type SelectPlan } from './select-plan.js'
import { usesByStep } from './select-uses.js'
import { openUnion } from './union.js'

async function openRows(run: Run, relation: Relation, uses: SourceUses, where?: Expr): Promise<OpenSource> {
  switch (relation.kind) {
    case 'values':
      return sourceOf(valuesBatch(run, relation.rows))
    case 'query':
      return openQuery(run, relation.query, uses)
    case 'union':
      return openUnion(run, openQuery, relation.queries, uses)
    case 'history': {
      return sourceOf(await historyBatch(run, locationOf(run, relation.table), limitOf(run, relation.limit)))
    }
    case 'table': {
      const { table } = relation
      const given = Object.fromEntries(relation.options.map(([key, value]) => [key, plainValue(run, value)]))
      const options = resolvePathOptions(given, locationOfPath)
      const path = plainValue(run, table.path) === '-' ? '-' : locationOf(run, table)
      return openSource(run, { input: { paths: [path] }, format: table.format, options, where }, uses)
    }
  }
}

/** `where` is for a table or files only. */
export async function openRelation(
  run: Run,
  relation: Relation | undefined,
  uses: SourceUses,
  where?: Expr,
): Promise<OpenSource> {
  if (relation === undefined) return sourceOf(ONE_ROW)
  const names = relation.alias.columns
  if (names === undefined) {
    return derived(await openRows(run, relation, uses, where), (source) => ({
      ...source,
      fields: checkDistinctNames(source.fields),
    }))
  }
  return derived(await openQuery(run, wholeOf({ ...relation, alias: {} }), uses, names), (source) => {
    if (names.length === source.fields.length) return source
    const message = `The alias names ${names.length} columns, but there are ${source.fields.length}.`
    throw new LakemergeError('SCHEMA_MISMATCH', message, { hint: 'Give one name for each column.' })
  })
}

function unqualified(expr: Expr, alias: string | undefined): Expr {
  return mapLeaves(expr, (leaf) => {
    const isQualified =
      leaf.kind === 'column' && alias !== undefined && leaf.path.length > 1 && sameName(leaf.path[0], alias)
    return isQualified ? { ...leaf, path: leaf.path.slice(1) } : leaf
  })
}

function hasStar(expr: Expr): boolean {
  return expr.kind === 'star' || childrenOf(expr).some(hasStar)
}

/** Each query looks at its input once in a statement. Else the openings would double with each level of nesting. */
const inputsSeen = new WeakMap<Run, Map<Query, OpenSource>>()

/** The query's input, closed, for its columns. */
async function lookAtInput(run: Run, query: Query, plan: SelectPlan): Promise<OpenSource> {
  const seen = inputsSeen.get(run) ?? new Map<Query, OpenSource>()
  let input = seen.get(query)
  if (input === undefined) {
    // What is worth a warning gets it when the input is opened with its real uses.
    const quiet = { ...run, warnings: new Warnings() }
    inputsSeen.set(run, seen).set(quiet, seen)
    input = await openRelation(quiet, query.from, usesByStep(run, query, plan, { list: [] })[0])
    await input.close()
    seen.set(query, input)
  }
  return input
}

/**
 * With `names`, the columns get these names in order, by which `uses` know them. The caller checks that the number
 * fits. Without, several columns may have one name.
 */
export async function openQuery(
  run: Run,
  whole: Query,
  uses: SourceUses = storedIn([]),
  names?: readonly string[],
): Promise<OpenQuery> {
  const inner = whole.from?.alias.columns === undefined ? relationWithin(whole) : undefined
  if (inner?.kind === 'union') return openUnion(run, openQuery, inner.queries, uses, names)
  if (inner?.kind === 'query') return openQuery(run, inner.query, uses, names)
  const { from, views = [], where } = whole
  // A table that is told the condition skips the files that cannot hold such a row.
  const isPushed = where && from?.kind === 'table' && !from.alias.columns && views.length === 0 && !hasStar(where)
  const query = isPushed ? { ...whole, where: undefined } : whole
  let plan = planSelect(run, query)
  if (plan.isGuess || (names !== undefined && plan.stars.length > 0)) {
    const seen = await lookAtInput(run, whole, plan)
    if (!seen.isBlank) plan = planSelect(run, query, seen)
  }
  const [inputUses] = usesByStep(run, query, plan, uses, plan.stars.length > 0 ? undefined : names)
  const input = await openRelation(run, from, inputUses, isPushed ? unqualified(where, from.alias.name) : undefined)
  return derived(input, () => selectFrom(run, input, query, uses, names))
}
