/** What a SELECT does with the columns of its input, given what the job does with its result. See source-uses.ts. */
import type { Expr } from '../../../dsl/expression/syntax.js'
import type { Query, StarItem } from '../../../dsl/statement/syntax.js'
import { sameName } from '../../../dsl/types.js'
import { ELEMENT, isTextType, type UseScope, usesIn, type ValueUse } from '../../evaluate/value-uses.js'
import type { Environment } from '../../run/run.js'
import { type SourceUses, sourceScope, usesBeforeSelect, usesWithFilter } from '../../sources/source-uses.js'
import { excepted, type SelectPlan, type SelectStep } from './select-plan.js'

/**
 * The uses of the input, and then those of the rows after each step. With `names`, `uses` know the outputs by these
 * names, position by position.
 */
export function usesByStep(
  environment: Environment,
  query: Query,
  plan: SelectPlan,
  uses: SourceUses,
  names?: readonly string[],
): SourceUses[] {
  const alias = query.from?.alias.name
  const scope = sourceScope(environment, alias)
  const entries = plan.outputs.map(({ name, value }, i) => ({ name: names?.[i] ?? name, value }))
  const selected = usesOfList(uses, entries, plan.stars, scope, alias)
  const all: SourceUses[] = [
    { ...selected, list: [...selected.list, ...usesOfSorting(query, plan, scope, alias).list] },
  ]
  // Any column may be the one that a position means, so each is read as if it were stored.
  if (query.orderBy.some(({ value }) => value.kind === 'literal') && plan.stars.length > 0)
    all[0] = { ...all[0], storesAllExcept: [] }
  for (const step of plan.steps.toReversed()) all.unshift(usesBeforeStep(all[0], step, scope))
  return all
}

function usesOfSorting({ orderBy }: Query, plan: SelectPlan, scope: UseScope, alias: string | undefined): SourceUses {
  if (orderBy.length === 0) return { list: [] }
  const list = orderBy.flatMap(({ value }) => usesIn(plan.sortKey(value), { path: [], kind: 'compute' }, scope))
  const isPosition = orderBy.some(({ value }) => value.kind === 'literal')
  return usesOfList({ list, storesAllExcept: isPosition ? [] : undefined }, plan.outputs, plan.stars, scope, alias)
}

function usesOfList(
  uses: SourceUses,
  entries: readonly { name: string; value: Expr }[],
  stars: readonly StarItem[],
  scope: UseScope,
  alias: string | undefined,
): SourceUses {
  const leftOut = ({ except }: StarItem): string[] => except.flatMap((path) => excepted(path, [alias]) ?? [])
  const ofTable = stars.filter(({ path }) => path.length === 0)
  const before = usesBeforeSelect(
    uses,
    ofTable.length > 0 ? ['*', ...entries] : entries,
    scope,
    ofTable.flatMap(leftOut),
  )
  const ofFields = stars.flatMap((star) => {
    if (star.path.length === 0) return []
    const taken = [...entries.map(({ name }) => name), ...leftOut(star)]
    const within = uses.list.filter(({ path }) => !taken.some((name) => sameName(name, path[0])))
    // Without a use, the struct would be read as text.
    if (uses.storesAllExcept || within.length === 0)
      within.push({ path: [], kind: uses.storesAllExcept ? 'store' : 'compute' })
    return within.flatMap((use) => usesIn({ kind: 'column', path: star.path }, use, scope))
  })
  return { ...before, list: [...before.list, ...ofFields, ...expectedFor(ofFields)] }
}

/** So that an input without rows or columns still has those that the query names. */
function expectedFor(uses: readonly ValueUse[]): ValueUse[] {
  return uses.map(({ path }) => ({ path: path.slice(0, 1), kind: 'namesake' }))
}

function usesBeforeStep(uses: SourceUses, step: SelectStep, scope: UseScope): SourceUses {
  const replacing = (names: readonly string[], own: readonly ValueUse[]): SourceUses => ({
    ...uses,
    list: [...uses.list.filter(({ path }) => !names.includes(path[0])), ...own, ...expectedFor(own)],
  })
  const usesOf = (name: string): ValueUse[] =>
    uses.list.flatMap((use) =>
      use.path[0] === name && use.kind !== 'namesake' ? [{ ...use, path: use.path.slice(1) }] : [],
    )
  switch (step.kind) {
    case 'filter': {
      const { list } = usesWithFilter(uses, step.value, scope)
      return { ...uses, list: [...list, ...expectedFor(list.slice(uses.list.length))] }
    }
    case 'value':
      return replacing(
        [step.name],
        [MENTION, ...usesOf(step.name)].flatMap((use) => usesIn(step.value, use, scope)),
      )
    case 'window': {
      const { args, directions } = step.value
      // A key that nothing else gives a type stays text. If it gets one, the reader warns of 007 beside 7.
      const asKey = ({ kind }: Expr): ValueUse => (kind === 'column' ? { ...MENTION, role: 'key' } : MENTION)
      const useAt = (i: number): ValueUse => (i < args.length - directions.length ? asKey(args[i]) : AS_SEQUENCE)
      return replacing(
        [step.name],
        args.flatMap((arg, i) => usesIn(arg, useAt(i), scope)),
      )
    }
    case 'generate': {
      const within = step.columns.flatMap(({ name, path }) =>
        path === undefined ? [] : textFirst(usesOf(name)).map((use) => ({ ...use, path: [...path, ...use.path] })),
      )
      const isUnknown = step.columns.every(({ path }) => path === undefined)
      const own = [...within, { path: [ELEMENT], kind: isUnknown ? 'compute' : 'mention' } as const]
      return replacing(
        step.columns.map(({ name }) => name),
        own.flatMap((use) => usesIn(step.value, use, scope)),
      )
    }
  }
}

const MENTION: ValueUse = { path: [], kind: 'mention' }
const AS_SEQUENCE: ValueUse = { path: [], kind: 'compute', role: 'sequence', isOrdered: true }

/** A reader gives an element in one type only. One that is also wanted as text is read as that, and cast for its column. */
function textFirst(uses: readonly ValueUse[]): ValueUse[] {
  const texts = uses
    .filter(({ kind, type }) => kind === 'text' || isTextType(type))
    .map(({ path }) => String(path).toLowerCase())
  return uses.filter(
    ({ path, type }) => type === undefined || isTextType(type) || !texts.includes(String(path).toLowerCase()),
  )
}
