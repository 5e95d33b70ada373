/** `hashKey`: a surrogate key that is made from a version's key and its start. */
import { printText } from '../../../dsl/expression/print.js'
import { type Field, isFloating } from '../../../dsl/types.js'
import { notOnSpark } from '../refusals.js'
import { asText } from '../result-text.js'

/** `parts` are the key columns and then the start, each with its SQL. */
export function hashKeySql(column: Field, parts: readonly (readonly [Field, string])[]): string {
  const [bar, backslash] = ['|', '\\'].map(printText)
  const texts = parts.map(([{ name, type }, sql]) => {
    // The digits of a float's text depend on the server, and on its version of Java.
    if (isFloating(type)) throw notOnSpark(`"hashKey" with the floating-point column "${name}"`)
    const escaped = `replace(replace(${asText(sql, type)}, ${backslash}, ${printText('\\\\')}), ${bar}, ${printText('\\|')})`
    return `coalesce(${escaped}, ${printText('\\N')})`
  })
  const hash = `sha2(concat_ws(${bar}, ${texts.join(', ')}), 256)`
  return column.type.kind === 'long' ? `CAST(conv(substr(${hash}, 1, 15), 16, 10) AS BIGINT)` : hash
}
