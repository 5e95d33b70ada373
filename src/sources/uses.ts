/** Which names an expression reads, and whether it reads them as text. */
import type { Expr } from '../../dsl/expression/syntax.js'
import { childrenOf } from '../../dsl/expression/tree.js'

interface Use {
  readonly name: string
  readonly asText: boolean
}

const names = (list: string): ReadonlySet<string> => new Set(list.split(/\s+/))

const ALL_ARE_TEXT = names(`concat concat_ws upper ucase lower lcase initcap trim ltrim rtrim btrim replace translate
  reverse length len char_length character_length contains startswith endswith instr like ilike rlike regexp
  regexp_like md5 sha sha1 crc32 base64 ascii octet_length bit_length`)
const FIRST_IS_TEXT = names(`substring substr left right lpad rpad repeat split split_part substring_index
  regexp_extract regexp_substr regexp_replace sha2`)
/** The first argument is text if a pattern follows it. */
const PARSERS = names(`to_date try_to_date to_timestamp try_to_timestamp to_timestamp_ltz to_timestamp_ntz
  unix_timestamp to_unix_timestamp`)
/** The result is one of the arguments. */
const CHOOSERS = names('coalesce nvl ifnull nullif')

function takesText(value: Expr, position: number, givesText: boolean): boolean {
  if (value.kind === 'binary') return value.operator === '||'
  if (value.kind === 'cast') return value.type.kind === 'string'
  if (value.kind !== 'call') return false
  const { name, args } = value
  if (CHOOSERS.has(name)) return givesText
  if (ALL_ARE_TEXT.has(name)) return true
  return position === 0 && (FIRST_IS_TEXT.has(name) || (PARSERS.has(name) && args.length > 1))
}

/** `asText` says that the expression's own value is wanted as text. */
export function usesOf(value: Expr, asText: boolean): Use[] {
  if (value.kind === 'column') return value.path.map((name) => ({ name, asText }))
  return childrenOf(value).flatMap((child, position) => usesOf(child, takesText(value, position, asText)))
}
