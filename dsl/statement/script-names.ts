/** What the names of a script stand for: the tables that it has created, its views, and the queries of a WITH. */
import { errorAt } from '../expression/span.js'
import type { Span } from '../expression/syntax.js'
import { limitExceeded } from '../limits.js'
import { nearestName } from '../nearest.js'
import type { Query, TableName } from './syntax.js'

/** A named query is put in place of its name, and runs once for each use. */
export interface NamedQuery {
  readonly name: string
  readonly query: Query
  readonly columns?: readonly string[]
  /** The named queries that it runs, at any depth, each as often as it runs. */
  readonly runs: readonly NamedQuery[]
  /** Spark would give all its uses the same random values, which running it twice does not. */
  readonly isSingleUse?: boolean
}

/** Each query that names the one before twice doubles the work. */
const MOST_RUNS = 1000

function keyOf(parts: readonly string[]): string {
  return parts.join('.').toLowerCase()
}

export function isRandom({ text, start, end }: Span): boolean {
  return /\b(?:uuid|rand|random)`?\s*\(/i.test(text.slice(start, end))
}

export class ScriptNames {
  readonly #tables = new Map<string, TableName>()
  readonly #views = new Map<string, NamedQuery>()
  /** One for each WITH that encloses the place being read. */
  readonly #withs: Map<string, NamedQuery>[] = []
  /** For the statement, and for each named query within it that is being read. */
  #runs: NamedQuery[][] = []

  beginStatement(): void {
    this.#runs = [[]]
  }

  beginWith(): void {
    this.#withs.push(new Map())
  }

  endWith(): void {
    this.#withs.pop()
  }

  beginQuery(): void {
    this.#runs.push([])
  }

  /** Gives the named queries that were used since `beginQuery`. */
  endQuery(): NamedQuery[] {
    return this.#runs.pop() as NamedQuery[]
  }

  addToWith(named: NamedQuery): void {
    const queries = this.#withs[this.#withs.length - 1]
    if (queries.has(keyOf([named.name]))) throw twice(named.name, 'Choose another name.')
    queries.set(keyOf([named.name]), named)
  }

  addView(view: NamedQuery, replaces: boolean): void {
    const earlier = this.#views.get(keyOf([view.name]))
    if (earlier !== undefined && !replaces) throw twice(view.name, 'Write CREATE OR REPLACE, or choose another name.')
    if (earlier !== undefined) this.#checkUnused(earlier, [view])
    this.#views.set(keyOf([view.name]), view)
  }

  dropView(parts: readonly string[], ifExists: boolean): void {
    const view = this.#views.get(keyOf(parts))
    if (view === undefined && !ifExists) throw this.notFound(parts, 'view')
    if (view !== undefined) this.#checkUnused(view)
    this.#views.delete(keyOf(parts))
  }

  /** In Spark the other view would follow the change, while here it holds the query as it was. */
  #checkUnused(view: NamedQuery, added: readonly NamedQuery[] = []): void {
    const reader = [...this.#views.values(), ...added].find(({ runs }) => runs.includes(view))
    if (reader === undefined) return
    const message = `The view ${view.name} cannot be replaced or dropped, since the view ${reader.name} reads it.`
    throw errorAt(undefined, 'UNSUPPORTED', message, 'Give the new view a name of its own.')
  }

  addTable(parts: readonly string[], table: TableName): void {
    if (this.#tables.has(keyOf(parts))) throw twice(parts.join('.'), 'Choose another name.')
    this.#tables.set(keyOf(parts), table)
  }

  table(parts: readonly string[]): TableName | undefined {
    return this.#tables.get(keyOf(parts))
  }

  /** The query of this name, which hides a table. It counts as used. */
  query(parts: readonly string[]): NamedQuery | undefined {
    const named = [this.#views, ...this.#withs].findLast((each) => each.has(keyOf(parts)))?.get(keyOf(parts))
    if (named === undefined) return undefined
    const runs = this.#runs[this.#runs.length - 1]
    const repeated = [named, ...named.runs].find((each) => each.isSingleUse && runs.includes(each))
    if (repeated !== undefined) {
      const message = `The query ${repeated.name} has random values and is used twice, so its uses would differ.`
      throw errorAt(undefined, 'UNSUPPORTED', message, 'Write its rows to a table first.')
    }
    if (runs.push(named, ...named.runs) > MOST_RUNS)
      throw limitExceeded('The number of uses of named queries', MOST_RUNS)
    return named
  }

  notFound(parts: readonly string[], what = 'table'): Error {
    const name = parts.join('.')
    const nearest = nearestName(
      name,
      [this.#tables, this.#views, ...this.#withs].flatMap((each) => [...each.keys()]),
    )
    const advice =
      "Name it by its location, as in delta.`tables/customers`, or first CREATE TABLE … LOCATION '…' in the same script."
    const hint = nearest === undefined ? advice : `Did you mean "${nearest}"?`
    if (parts.length > 1) {
      return errorAt(undefined, 'UNSUPPORTED', `There is no catalog in which to look up ${name}.`, hint)
    }
    return errorAt(
      undefined,
      'TABLE_NOT_FOUND',
      `The script has created no ${what} named ${JSON.stringify(name)}.`,
      hint,
    )
  }
}

function twice(name: string, hint: string): Error {
  return errorAt(undefined, 'SYNTAX_ERROR', `The script creates ${name} twice.`, hint)
}
