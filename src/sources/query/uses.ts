/**
 * How the text of a query's sources is typed. What DuckDB does with a column is not known, so the rules aim at one type
 * in every run:
 *
 * 1. A column that has the name of one which the job stores or compares gets that one's type.
 * 2. Any other is inferred. If the query names it, the table keeps the type, which then outranks rule 1.
 */
import type { ValueUse } from '../../evaluate/value-uses.js'
import type { ColumnGuesses } from '../../table/guesses.js'
import type { SourceUses } from '../source-uses.js'

const NAME = /"((?:[^"]|"")+)"|[\p{L}_][\p{L}\p{N}_$]*/gu

/** `uses` are those of the query's result, and `name` is the source's under `from`. */
export function usesOfQueried(uses: SourceUses, query: string, name: string): SourceUses {
  const prefix = prefixOf(name)
  const own = [...(uses.guesses ?? [])].filter(([column]) => column.startsWith(prefix))
  const guesses = new Map(own.map(([column, guess]) => [column.slice(prefix.length), guess]))
  const kept = [...guesses].flatMap(([column, { type }]) => (type === undefined ? [] : [`${column}.`]))
  const typed = uses.list
    .filter(({ kind, type }) => type !== undefined && (kind === 'store' || kind === 'compare'))
    .filter(({ path }) => !kept.some((column) => column.startsWith(`${path[0].toLowerCase()}.`)))
    .map(({ path, type }): ValueUse => ({ path, kind: 'store', type }))
  const roles = uses.list.flatMap(({ path, role }): ValueUse[] => (role ? [{ path, kind: 'mention', role }] : []))
  // Keywords are among these, and do no harm.
  const named = [...new Set([...query.matchAll(NAME)].map(([word, quoted]) => quoted?.replaceAll('""', '"') ?? word))]
  const computed = named.map((column): ValueUse => ({ path: [column], kind: 'compute', showsType: true }))
  return { list: [...typed, ...roles, ...computed], storesAllExcept: named, guesses }
}

/** What was guessed of one source, as the table keeps it: under the source's name, since two may share a column's. */
export function guessesOfQueried(guesses: ColumnGuesses | undefined, name: string): ColumnGuesses {
  return new Map([...(guesses ?? [])].map(([column, guess]) => [prefixOf(name) + column, guess]))
}

function prefixOf(name: string): string {
  return `${name.toLowerCase()}.`
}
