/**
 * How the sources of a query are typed. What DuckDB does with a column is not known, so a column of text is typed as for
 * a new table, unless the job stores or compares a column of the query's result that has its name.
 */
import type { ValueUse } from '../../evaluate/value-uses.js'
import type { ColumnGuesses } from '../../table/guesses.js'
import type { SourceUses } from '../source-uses.js'

/** `uses` are those of the query's result, and `name` is the source's under `from`. */
export function usesOfQueried({ list, guesses }: SourceUses, name: string): SourceUses {
  // The query may make the result's column from other text, as in `replace(price, '$', '')`, so the type is no demand.
  const typed = list
    .filter(({ kind, type }) => type !== undefined && (kind === 'store' || kind === 'compare'))
    .map(({ path, type, role }): ValueUse => ({ path, kind: 'store', type, role, isConditional: true }))
  const prefix = prefixOf(name)
  const own = [...(guesses ?? [])].filter(([column]) => column.startsWith(prefix))
  return {
    list: typed,
    storesAllExcept: [],
    guesses: new Map(own.map(([column, guess]) => [column.slice(prefix.length), guess])),
  }
}

/** What was guessed of one source, as the table keeps it: under the source's name, since two may share a column's. */
export function guessesOfQueried(guesses: ColumnGuesses | undefined, name: string): ColumnGuesses {
  return new Map([...(guesses ?? [])].map(([column, guess]) => [prefixOf(name) + column, guess]))
}

function prefixOf(name: string): string {
  return `${name.toLowerCase()}.`
}
