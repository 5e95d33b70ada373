/**
 * Reads the SQL that a table stores, which is Spark's or else delta-rs's. The log does not say whose, and they differ:
 * `upper("Name")` is the text 'NAME' for Spark, and a column in upper case for delta-rs.
 *
 * delta-rs is known by its own functions, and by double quotes around the name of a column. Its text is translated to
 * Spark's syntax, parsed, and then its functions are replaced by ours.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { parseExpression } from '../../../dsl/expression/parse.js'
import * as types from '../../../dsl/types.js'
import { type Bound, bind, type Scope } from '../../evaluate/bind.js'
import { translate } from './delta-rs-functions.js'
import { mapNodes } from './map-nodes.js'

const TOKEN = /'(?:[^']|'')*'|\.?"(?:[^"]|"")*"|`(?:[^`]|``)*`|[\p{L}\w]+(?:\s*\()?/gu
const OWN_FUNCTION = /^(arrow_cast|get_field)\($/
/** delta-rs quotes every other name in a constraint, and none of these. */
const PLAIN_NAME = /^[a-z_][a-z\d_]*$/

/** `isRewritten` says that delta-rs would have stored its own spelling, as it does of a constraint, and not the user's. */
export function bindStored(sql: string, scope: Scope, isRewritten: boolean): Bound {
  if (!isDeltaRs(sql, scope.relations[0].fields, isRewritten)) return bind(parseExpression(sql), scope)
  const inUtc = { ...scope, environment: { ...scope.environment, timeZone: 'UTC' } }
  // A backslash in its text is no escape.
  const text = sql.replace(TOKEN, (token) => {
    if (token[0] === "'") return token.replaceAll('\\', '\\\\')
    // TRIM(LEADING … FROM …) is parsed into these functions too, with the arguments in Spark's order.
    if (/^[lr]trim\s*\($/i.test(token)) return `delta_rs_${token}`
    return token.replace(/^(\.?)(".*")$/s, (_, dot, quoted) => dot + types.backquote(unquote(quoted)))
  })
  return bind(
    mapNodes(parseExpression(text), (node) => translate(node, inUtc)),
    inUtc,
  )
}

function unquote(token: string): string {
  return token.slice(1, -1).replaceAll('""', '"')
}

/** The columns whose exact names stand in double quotes. */
export function doubleQuotedColumns(sql: string, fields: readonly types.Field[]): string[] {
  const quoted = (sql.match(TOKEN) ?? []).filter((token) => token[0] === '"').map(unquote)
  return quoted.filter((text) => fields.some(({ name }) => name === text))
}

function isDeltaRs(sql: string, fields: readonly types.Field[], isRewritten: boolean): boolean {
  const tokens = sql.match(TOKEN) ?? []
  if (tokens.some((token) => OWN_FUNCTION.test(token) || token.startsWith('."'))) return true
  const quoted = doubleQuotedColumns(sql, fields)
  const hasQuotedText = quoted.length < tokens.filter((token) => token[0] === '"').length
  if (quoted.length === 0 || hasQuotedText || tokens.some((token) => token[0] === '`')) return false
  const bare = tokens.filter((token) => types.findField(fields, token) !== undefined)
  // For Spark, an expression without any other column would be a constant.
  if (bare.length === 0) return true
  if (!quoted.some((name) => PLAIN_NAME.test(name)) && bare.every((name) => PLAIN_NAME.test(name))) return true
  if (isRewritten) return false
  throw new LakemergeError('AMBIGUOUS_COLUMN', `"${quoted[0]}" is text for Spark and a column for delta-rs.`, {
    hint: 'Store it with single quotes for text, or backticks for the column.',
    column: quoted[0],
  })
}
