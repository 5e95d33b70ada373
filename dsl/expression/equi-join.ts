/**
 * The usual condition of a MERGE, `t.a = s.a AND t.b = s.b`, read without the grammar. Loading and building that takes
 * longer than a small merge does. The tree is the grammar's own, and a test holds the two equal.
 */
import type { Expr } from './syntax.js'
import { chainOf, groupOperators } from './tree.js'

/** These cannot begin a column's name. */
const RESERVED = 'AND|OR|NOT|NULL|TRUE|FALSE|CASE|WHEN|THEN|ELSE'
const COLUMN = String.raw`(?!(?:${RESERVED})\.)[a-z_]\w*\.[a-z_]\w*`
const EQUALITY = `${COLUMN} *(?:=|<=>) *${COLUMN}`
const EQUI_JOIN = new RegExp(`^${EQUALITY}(?: +AND +${EQUALITY}){0,15}$`, 'i')
const LONGEST = 2000

/** Undefined for any other text. */
export function parseEquiJoin(text: string): Expr | undefined {
  if (text.length > LONGEST || !EQUI_JOIN.test(text)) return undefined
  const columns = Array.from(
    text.matchAll(/(\w+)\.(\w+)/g),
    ({ 0: whole, 1: alias, 2: name, index: start }): Expr => ({
      kind: 'column',
      path: [alias, name],
      span: { text, start, end: start + whole.length },
    }),
  )
  const equalities = Array.from(text.matchAll(/<=>|=/g), ([operator], i) =>
    groupOperators(columns.slice(2 * i, 2 * i + 2), [operator]),
  )
  return chainOf('and', equalities)
}
