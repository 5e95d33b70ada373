import type { Field } from '../types.js'
import { parseEquiJoin } from './equi-join.js'
import type { ExpressionGrammar } from './grammar.js'
import { loadGrammar } from './load-grammar.js'
import type { Expr } from './syntax.js'

let built: ExpressionGrammar | undefined

function grammar(): ExpressionGrammar {
  built ??= new (loadGrammar())().analysed()
  return built
}

export function parseExpression(text: string): Expr {
  const hint = "Expressions are Spark SQL. Put text in 'single quotes', and a name with spaces or signs in `backticks`."
  return parseEquiJoin(text) ?? grammar().parse(text, grammar().expression, hint)
}

/** Column definitions, with their options as Delta's field metadata. */
export function parseSchema(ddl: string): Field[] {
  return [
    ...grammar().parse(ddl, grammar().schema, 'A schema is names and types, as in: id BIGINT NOT NULL, name STRING.'),
  ]
}

export function parseColumnPath(text: string): string[] {
  const hint = 'Name a column, or a field as in address.city. Put a name with spaces or signs in `backticks`.'
  return grammar().parse(text, grammar().columnPath, hint)
}
