import { ExpressionGrammar } from './grammar.js'

/** Parsing cannot wait for an `import()`, so the build replaces this file by one that requires the grammar when called. */
export function loadGrammar(): typeof ExpressionGrammar {
  return ExpressionGrammar
}
