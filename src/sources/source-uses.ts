/** What a job does with the columns of its source, carried back through each `select` to the columns of the input. */
import type { Expr } from '../../dsl/expression/syntax.js'
import type { SourceSpec } from '../../dsl/spec/spec.js'
import { type Field, sameName } from '../../dsl/types.js'
import { AS_CONDITION, type UseScope, usesIn, type ValueUse } from '../evaluate/value-uses.js'
import type { Environment } from '../run/run.js'
import type { ColumnGuesses } from '../table/guesses.js'

/** Plain data, known before any row is read. */
export interface SourceUses {
  readonly list: readonly ValueUse[]
  /** Set if every column is stored, whatever its name, but for these. */
  readonly storesAllExcept?: readonly string[]
  /** The columns that lookups read. Those that `select` leaves out are passed on as hidden columns. */
  readonly readByLookups?: readonly string[]
  readonly guesses?: ColumnGuesses
  /** The table may hold hashes and computed keys of version 0.1.0, which must come out as they did. */
  readonly hasOldHashes?: boolean
  /**
   * Set if the job tells a field that a record omits from a null. If they are `expected`, a field that all records of a
   * batch omit is still a column, and a JS property that is undefined counts as omitted.
   */
  readonly omissions?: 'reported' | 'expected'
  readonly stream?: {
    /** The columns of earlier batches. */
    readonly known: readonly Field[]
    /** Columns whose type nothing asks for are text, as in Auto Loader. */
    readonly isTextByDefault: boolean
    /** The source's schema is the stream's own, and not the user's. */
    readonly ownsSchema: boolean
  }
}

/** Every column is stored under its own name, in a table that has these so far. */
export function storedIn(fields: readonly Field[], except: readonly string[] = []): SourceUses {
  const isStored = ({ name, metadata }: Field): boolean =>
    !except.some((each) => sameName(each, name)) && !Object.keys(metadata).some((key) => FILLED_BY_TABLE.test(key))
  const stores = fields.filter(isStored).map(({ name, type }): ValueUse => ({ path: [name], kind: 'store', type }))
  return { list: [...namesakes(fields), ...stores], storesAllExcept: except }
}

const FILLED_BY_TABLE = /^delta\.(?:identity\.|generationExpression)/

export function namesakes(fields: readonly Field[]): ValueUse[] {
  return fields.map(({ name, type }) => ({ path: [name], kind: 'namesake', type }))
}

/** The input column that an expression merely names. */
export function plainColumn(value: Expr): string | undefined {
  return value.kind === 'column' && value.path.length === 1 ? value.path[0] : undefined
}

/** For expressions that read nothing but the source, with or without its alias. */
export function sourceScope(environment: Environment, alias?: string): UseScope {
  const isAliased = (path: readonly string[]): boolean =>
    alias !== undefined && path.length > 1 && sameName(path[0], alias)
  return { environment, relations: [], sourcePath: (path) => (isAliased(path) ? path.slice(1) : path) }
}

/** These uses, and also those of a condition, which keeps some rows from the others. */
export function usesWithFilter(uses: SourceUses, where: Expr | undefined, scope: UseScope): SourceUses {
  if (where === undefined) return uses
  const tested = usesIn(where, AS_CONDITION, scope)
  return { ...uses, list: [...uses.list.map((use) => ({ ...use, isConditional: true })), ...tested] }
}

/** The uses of the input of a `select`, given those of its output. Its `*` leaves out the columns in `hiddenFromStar`. */
export function usesBeforeSelect(
  uses: SourceUses,
  select: NonNullable<SourceSpec['select']>,
  scope: UseScope,
  hiddenFromStar: readonly string[] = [],
): SourceUses {
  const entries = select.filter((entry) => entry !== '*')
  const hasStar = entries.length < select.length
  const byName = new Map<string, ValueUse[]>(entries.map(({ name }) => [name.toLowerCase(), []]))
  const others: ValueUse[] = []
  for (const use of uses.list) (byName.get(use.path[0].toLowerCase()) ?? others).push(use)

  const traced = entries.flatMap(({ name, value }) => {
    const ofOutput = (byName.get(name.toLowerCase()) ?? []).map((use) => ({ ...use, path: use.path.slice(1) }))
    const isStored = uses.storesAllExcept?.every((each) => !sameName(each, name)) === true
    const hasColumn = ofOutput.some(({ kind, path }) => kind === 'store' && path.length === 0)
    if (isStored && !hasColumn) ofOutput.push({ path: [], kind: 'store' })
    const isRename = value.kind === 'column' && scope.sourcePath(value.path)?.length === 1
    const real = ofOutput.filter(({ kind }) => isRename || kind !== 'namesake')
    // An output that nothing reads is computed all the same, so its operands need their types.
    if (real.length === 0) real.push({ path: [], kind: 'mention' })
    return real.flatMap((use) => usesIn(value, use, scope))
  })
  const expected = traced.map(({ path }): ValueUse => ({ path: path.slice(0, 1), kind: 'namesake' }))
  const isInStar = ({ path }: ValueUse): boolean => hasStar && !hiddenFromStar.some((name) => sameName(name, path[0]))
  // A condition also sees the input's columns that `select` leaves out, so only storing depends on the star.
  const passed = others.filter((use) => (use.kind !== 'store' && use.kind !== 'namesake') || isInStar(use))
  const storesAllExcept = hasStar && uses.storesAllExcept ? [...uses.storesAllExcept, ...hiddenFromStar] : undefined
  return { ...uses, list: [...passed, ...traced, ...expected], storesAllExcept }
}

/** The names that a spec's `*` does not stand for: those that other entries take, or merely rename. */
export function namesTaken(select: NonNullable<SourceSpec['select']>): string[] {
  return select.flatMap((entry) => (entry === '*' ? [] : [entry.name, plainColumn(entry.value) ?? entry.name]))
}

/** The uses of the input of a source, which come from its `select` and `where`, and from the job. */
export function inputUses(environment: Environment, { select, where }: SourceSpec, uses: SourceUses): SourceUses {
  const scope = sourceScope(environment)
  const isInput = (name: string): boolean => !select?.some((entry) => entry !== '*' && sameName(entry.name, name))
  const tested = where === undefined ? [] : usesIn(where, AS_CONDITION, scope).map(({ path }) => path[0])
  const expected = [...tested, ...(uses.readByLookups ?? [])]
    .filter(isInput)
    .map((name): ValueUse => ({ path: [name], kind: 'namesake' }))
  const ofResult = { ...uses, list: uses.list.map((use) => ({ ...use, isAfterSelect: true })) }
  const filtered = usesWithFilter(ofResult, where, scope)
  const before = select === undefined ? filtered : usesBeforeSelect(filtered, select, scope, namesTaken(select))
  return { ...before, list: [...before.list, ...expected] }
}
