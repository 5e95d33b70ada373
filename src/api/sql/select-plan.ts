/**
 * Takes a SELECT apart into steps, each of which filters the rows or adds columns under internal names, and the plain
 * expressions that are selected at the end. `SELECT a + 1 AS b, rank() OVER (ORDER BY b)` becomes a step for `b`, a
 * step for the rank, and two outputs that read those.
 */

import { literalOf } from '../../../dsl/expression/literal.js'
import { printExpression } from '../../../dsl/expression/print.js'
import { errorAt } from '../../../dsl/expression/span.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { columnPathsOf, internalName, nameRead, withChildren } from '../../../dsl/expression/tree.js'
import type { GeneratorCall, Query, SelectItem, StarItem } from '../../../dsl/statement/syntax.js'
import { type Field, field, findField, sameName, VOID } from '../../../dsl/types.js'
import { bind, type Scope } from '../../evaluate/bind.js'
import { wrongType } from '../../evaluate/coerce.js'
import { unknownColumn } from '../../evaluate/names.js'
import type { Environment } from '../../run/run.js'
import { type OpenSource, relationOf } from '../../table/open-source.js'
import { type GeneratedColumn, generatedBy } from './generate.js'

export type SelectStep =
  | { readonly kind: 'filter'; readonly value: Expr }
  | { readonly kind: 'value'; readonly name: string; readonly value: Expr }
  | { readonly kind: 'window'; readonly name: string; readonly value: Expr & { kind: 'window' } }
  | {
      readonly kind: 'generate'
      readonly isOuter: boolean
      readonly value: Expr
      readonly columns: readonly GeneratedColumn[]
    }

export interface PlannedValue {
  readonly name: string
  value: Expr
}

export interface SelectPlan {
  readonly steps: readonly SelectStep[]
  readonly outputs: readonly PlannedValue[]
  /** The stars of the list that are not yet among `outputs`, since the input's columns are not known. A path is a struct's. */
  readonly stars: readonly StarItem[]
  /** What the plan does with some column depends on which columns the input has. */
  readonly isGuess: boolean
  sortKey(key: Expr): Expr
}

export function nameOf({ value, name }: SelectItem & { kind: 'value' }): string {
  return name ?? nameRead(value) ?? printExpression(value)
}

/** Without `input`, the plan serves only to tell what the query does with its columns. */
export function planSelect(
  environment: Environment,
  query: Query,
  input?: Pick<OpenSource, 'fields' | 'hidden'>,
): SelectPlan {
  return new Planner(environment, query, input)
}

const column = (...path: string[]): Expr => ({ kind: 'column', path })

class Planner implements SelectPlan {
  readonly steps: SelectStep[] = []
  readonly outputs: PlannedValue[] = []
  readonly stars: StarItem[] = []
  isGuess = false
  readonly #alias: string | undefined
  /** The columns that generators add, and those of lateral views under the names that the query knows. */
  readonly #generated: Field[] = []
  readonly #ofViews: (PlannedValue & { readonly view: string | undefined })[] = []
  /** The outputs so far that have an AS. */
  readonly #aliases: PlannedValue[] = []
  readonly #ranks = new Set<PlannedValue>()

  constructor(
    private readonly environment: Environment,
    query: Query,
    private readonly input: Pick<OpenSource, 'fields' | 'hidden'> | undefined,
  ) {
    this.#alias = query.from?.alias.name
    for (const view of query.views ?? []) {
      this.#ofViews.push(...this.#generate(view).map((each) => ({ ...each, view: view.alias })))
    }
    if (query.where) this.steps.push({ kind: 'filter', value: this.#resolve(query.where, false) })
    // Windows number the rows that the generators give.
    const generated = query.select.map((item) => (item.kind === 'generator' ? this.#generate(item) : []))
    for (const [i, item] of query.select.entries()) {
      if (item.kind === 'star') {
        this.outputs.push(...this.#expand(item, (path) => this.stars.push({ ...item, path })))
        continue
      }
      const outputs = item.kind === 'value' ? [{ name: nameOf(item), value: this.#resolve(item.value) }] : generated[i]
      this.outputs.push(...outputs)
      if (item.kind === 'generator' || item.name !== undefined) this.#aliases.push(...outputs)
      if (item.value.kind === 'window') this.#ranks.add(outputs[0])
    }
    if (query.qualify === undefined) return
    this.steps.push({ kind: 'filter', value: this.#resolve(query.qualify) })
    if (!this.steps.some(({ kind }) => kind === 'window'))
      throw errorAt(query.qualify.span, 'SYNTAX_ERROR', 'QUALIFY needs a window function.', 'Use WHERE.')
  }

  /** A sort key sees the columns of lateral views, but an output of the same name comes first. */
  sortKey(key: Expr): Expr {
    if (key.kind !== 'column') return withChildren(key, (child) => this.sortKey(child))
    const isOutput = this.outputs.some(({ name }) => sameName(name, key.path[0]))
    return isOutput ? key : (this.#ofView(key) ?? key)
  }

  #scope(): Scope {
    const relation = relationOf(this.input ?? { fields: [] }, this.#alias)
    return {
      environment: this.environment,
      relations: [{ ...relation, fields: [...relation.fields, ...this.#generated] }],
    }
  }

  #generate({ value: call, columns: names }: GeneratorCall): PlannedValue[] {
    if (call.args.length !== 1)
      throw errorAt(call.span, 'INVALID_EXPRESSION', `${call.name} takes 1 argument.`, 'Give an array or a map.')
    const value = this.#resolve(call.args[0], false)
    const given = generatedBy(call, names, this.input && bind(value, this.#scope()))
    this.isGuess ||= names === undefined || call.name.startsWith('inline')
    const columns = given.map((each, i) => ({ ...each, name: internalName(each.name, this.#generated.length + i) }))
    this.#generated.push(...columns.map(({ name, type }) => field(name, type ?? VOID)))
    this.steps.push({ kind: 'generate', isOuter: call.name.endsWith('_outer'), value, columns })
    return given.map(({ name }, i) => ({ name, value: column(columns[i].name) }))
  }

  /** A name for a new step's column. The generators, which come first, have taken the lower numbers. */
  #newName(name: string): string {
    return internalName(name, this.#generated.length + this.steps.length)
  }

  #resolve(expr: Expr, takesWindows = true): Expr {
    if (expr.kind === 'column') return this.#ofView(expr) ?? this.#ofAlias(expr) ?? expr
    const isWindow = expr.kind === 'window'
    const spread = expr.kind === 'call' ? { ...expr, args: this.#spread(expr) } : expr
    const value = withChildren(spread, (child) =>
      this.#resolve(child, takesWindows && !isWindow && expr.kind !== 'lambda'),
    )
    if (value.kind !== 'window' || !takesWindows) return value
    const name = this.#newName(value.name)
    this.steps.push({ kind: 'window', name, value })
    return column(name)
  }

  #spread({ name, args }: Expr & { kind: 'call' }): Expr[] {
    const spread: Expr[] = []
    for (const arg of args) {
      if (arg.kind !== 'star') {
        spread.push(arg)
        continue
      }
      // A struct whose fields are not known yet stands in for them, so that it is read as a struct.
      const standIns: PlannedValue[] = []
      const expanded = this.#expand(arg, (path) => {
        this.isGuess = true
        if (path.length > 0) standIns.push({ name: path[0], value: column(...path) })
      })
      const values = [...standIns, ...expanded]
      // The parser turns `struct(*, 1 AS one)` into a named_struct, with a label before the star that nobody wrote.
      const isLabelled = name === 'named_struct' && spread.length % 2 === 1 && spread.at(-1)?.span === undefined
      if (isLabelled) spread.pop()
      spread.push(...values.flatMap(({ name: label, value }) => (isLabelled ? [literalOf(label), value] : [value])))
    }
    return spread
  }

  #ofView({ path, span }: Expr & { kind: 'column' }): Expr | undefined {
    const qualified = this.#ofViews.filter(
      ({ view, name }) => path.length > 1 && view && sameName(view, path[0]) && sameName(name, path[1]),
    )
    if (qualified.length === 0 && this.#isQualified(path)) return undefined
    const found = qualified.length > 0 ? qualified : this.#ofViews.filter(({ name }) => sameName(name, path[0]))
    if (found.length === 0) return undefined
    if (found.length > 1 || (qualified.length === 0 && findField(this.input?.fields ?? [], path[0])))
      throw errorAt(
        span,
        'AMBIGUOUS_COLUMN',
        `The name "${path.join('.')}" could mean more than one column.`,
        'Put the alias of its table or lateral view before it.',
      )
    return { ...within(found[0].value, path.slice(qualified.length > 0 ? 2 : 1)), span }
  }

  #isQualified(path: readonly string[]): boolean {
    return path.length > 1 && sameName(path[0], this.#alias ?? '')
  }

  /** As in Spark, a name means an earlier output only if the input has no such column. */
  #ofAlias({ path, span }: Expr & { kind: 'column' }): Expr | undefined {
    const found = this.#aliases.filter(({ name }) => sameName(name, path[0]))
    if (found.length === 0 || this.#isQualified(path) || findField(this.input?.fields ?? [], path[0])) return undefined
    const [alias] = found
    // `trim(name) AS name` shows that there is such a column.
    const reads = (read: readonly string[]): boolean => sameName(read[this.#isQualified(read) ? 1 : 0], path[0])
    if (this.input === undefined && columnPathsOf(alias.value).some(reads)) return undefined
    if (this.input !== undefined && found.length > 1)
      throw errorAt(span, 'AMBIGUOUS_COLUMN', `The name "${path[0]}" is given to more than one value.`, 'Rename one.')
    // A rank is hardly ever named after a column, and `QUALIFY n = 1` is too common to read a file twice for it.
    this.isGuess ||= !this.#ranks.has(alias)
    if (alias.value.kind !== 'column' || nameRead(alias.value) !== alias.name) {
      const name = this.#newName(alias.name)
      this.steps.push({ kind: 'value', name, value: alias.value })
      alias.value = column(name)
    }
    return { ...within(alias.value, path.slice(1)), span }
  }

  /** The columns that a star stands for. If those of the input are not known, it calls `postpone` and leaves them out. */
  #expand({ path, except, span }: StarItem, postpone: (struct: readonly string[]) => void): PlannedValue[] {
    const isNamed = (name: string | undefined): boolean =>
      path.length === 1 && name !== undefined && sameName(path[0], name)
    const ofViews = this.#ofViews.filter(({ view }) => path.length === 0 || isNamed(view))
    const isOfView = path.length > 0 && ofViews.length > 0
    const owner =
      path.length === 0 || isNamed(this.#alias) || isOfView ? undefined : this.#resolve({ ...column(...path), span })
    let fields = isOfView ? [] : (this.input?.fields ?? [])
    if (this.input === undefined) {
      if (!isOfView) postpone(owner === undefined ? [] : columnPathsOf(owner)[0])
    } else if (owner !== undefined) {
      const struct = bind(owner, this.#scope())
      if (struct.type.kind !== 'struct') throw wrongType(struct, 'a struct or the alias of a table')
      fields = struct.type.fields
    } else if (fields.length + ofViews.length === 0) {
      throw errorAt(
        span,
        'UNKNOWN_COLUMN',
        'There is no table here whose columns this could mean.',
        'Check the alias after FROM.',
      )
    }
    const qualifier = owner ?? (this.#alias === undefined ? column() : column(this.#alias))
    const all = [...fields.map(({ name }) => ({ name, value: within(qualifier, [name]) })), ...ofViews]
    const left = except.map((written) => {
      const name = excepted(written, [this.#alias, ...ofViews.map(({ view }) => view)])
      if (name === undefined)
        throw errorAt(
          span,
          'UNSUPPORTED',
          'EXCEPT cannot leave out a field within a column.',
          'Write struct(column.* EXCEPT (field)) AS column.',
        )
      if (this.input === undefined || all.some((each) => sameName(each.name, name))) return name
      throw unknownColumn([name], [{ fields: all.map((each) => field(each.name, VOID)) }])
    })
    return all
      .filter(({ name }) => !left.some((each) => sameName(each, name)))
      .map(({ name, value }) => ({ name, value }))
  }
}

/** The column that an entry of EXCEPT names. Undefined for a field within one. */
export function excepted(path: readonly string[], aliases: readonly (string | undefined)[]): string | undefined {
  if (path.length === 1) return path[0]
  return path.length === 2 && aliases.some((alias) => alias !== undefined && sameName(alias, path[0]))
    ? path[1]
    : undefined
}

function within(owner: Expr, fields: readonly string[]): Expr {
  return column(...columnPathsOf(owner)[0], ...fields)
}
