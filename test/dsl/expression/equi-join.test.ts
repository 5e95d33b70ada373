import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseEquiJoin } from '../../../dsl/expression/equi-join.js'
import { ExpressionGrammar } from '../../../dsl/expression/grammar.js'
import { vocabulary } from '../../../dsl/expression/tokens.js'
import '../../../dsl/statement/grammar.js'

const grammar = new ExpressionGrammar().analysed()
const KEYWORDS = vocabulary().flatMap(({ name }) => /^Keyword(.*)/.exec(name)?.[1] ?? [])

/** Answers whether the short way took the text. */
function expectSame(text: string) {
  const tree = parseEquiJoin(text)
  if (tree) expect(tree, text).toStrictEqual(grammar.parse(text, grammar.expression, ''))
  return tree !== undefined
}

test('a keyword is taken only where the grammar takes it for a name', () => {
  const texts = [...KEYWORDS, 'date', 'e1', 'x', 'r'].flatMap((word) => [
    `${word}.a = b.${word}`,
    `a.${word}<=>${word.toLowerCase()}.b and c.d=${word}.e`,
  ])
  expect(texts.filter(expectSame).length).toBeGreaterThan(100)
})

test('whatever is taken has the tree and the spans of the grammar', () => {
  const word = fc.constantFrom('t', 'source', '_a1', 'id', 'And', 'é', '1e', 'interval', 'K')
  const column = fc.oneof(
    { weight: 9, arbitrary: fc.tuple(word, word).map((parts) => parts.join('.')) },
    { weight: 1, arbitrary: word },
  )
  const equality = fc
    .tuple(column, fc.constantFrom('=', ' = ', '  <=>', '==', '<='), column)
    .map((parts) => parts.join(''))
  const text = fc.tuple(
    fc.array(equality, { minLength: 1, maxLength: 3 }),
    fc.constantFrom(' AND ', '  and ', 'AND', ' OR '),
  )
  const texts = fc.sample(text, { seed: 1, numRuns: 4000 }).map(([parts, link]) => parts.join(link))
  expect(texts.filter(expectSame).length).toBeGreaterThan(50)
  expect(expectSame(Array.from({ length: 7 }, (_, i) => `t.k${i} = s.k${i}`).join(' AND '))).toBe(true)
})
