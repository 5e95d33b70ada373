/**
 * The text in which we store a constraint or a generated column. Every engine that writes to the table must evaluate
 * it, so what Spark or delta-rs would refuse or misread is respelled: `year(d)` becomes `extract(year FROM d)`. Anything
 * else is stored as it was written.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { literalOf } from '../../../dsl/expression/literal.js'
import { parseExpression } from '../../../dsl/expression/parse.js'
import { printExpression } from '../../../dsl/expression/print.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { type DataType, type Field, isNumeric, sameType, typeToSql, VOID } from '../../../dsl/types.js'
import { formatValue } from '../../columns/cast/text.js'
import { bind } from '../../evaluate/bind.js'
import type { Environment } from '../../run/run.js'
import { doubleQuotedColumns } from './delta-rs-sql.js'
import { mapNodes } from './map-nodes.js'
import { binary, call, caseWhen, castOf } from './nodes.js'

/** Text in single quotes, a name in backticks, or else what delta-rs does not parse as Spark does. */
const SPELLING =
  /'(?:[^'\\]|\\.)*'|`[^`]*`|(["!](?!=)|--|\blike\s+(?:any|some|all)\b|\/\*|\b\d[\d.]*(?:[ysdf]|bd)\b)/gis

/** What Spark 4.1 refuses in a generated column, after which it cannot write to the table at all. */
const NOT_FOR_GENERATED = new RegExp(
  `^(${`try_(add|subtract|multiply|divide|mod|element_at) get array_size btrim contains startswith endswith split_part ilike
  regexp_substr current_(date|timestamp|timezone) curdate localtimestamp unix_(date|seconds|millis|micros)
  date_from_unix_date timestamp_(seconds|millis|micros) (try_)?to_(number|binary) try_make_timestamp make_interval
  array_(append|prepend|insert|compact|sort) assert_true transform(_keys|_values)? (map_)?(filter|zip_with) exists forall
  aggregate reduce`.replace(/\s+/g, '|')})$`,
)

const NULL: Expr = { kind: 'literal', type: VOID, value: null }
const extract =
  (unit: string): Respelling =>
  (value) =>
    call('extract', literalOf(unit), value)

type Respelling = (...args: Expr[]) => Expr

/** By name and number of arguments. delta-rs lacks each of these, or means something else by it. */
const RESPELLINGS: ReadonlyMap<string, Respelling> = new Map<string, Respelling>([
  ...['year', 'quarter', 'month', 'day', 'hour', 'minute'].map((unit) => [`${unit}/1`, extract(unit)] as const),
  ['dayofmonth/1', extract('day')],
  ['if/3', caseWhen],
  ['iff/3', caseWhen],
  ...[2, 3].map((count) => [`charindex/${count}`, (...args: Expr[]) => call('locate', ...args)] as const),
  ['rlike/2', (...args) => call('regexp_like', ...args)],
  ['regexp/2', (...args) => call('regexp_like', ...args)],
  ['ucase/1', (text) => call('upper', text)],
  ['lcase/1', (text) => call('lower', text)],
  ['log/1', (value) => call('ln', value)],
  ['len/1', (text) => call('length', text)],
  ['mod/2', (left, right) => binary(left, '%', right)],
  ['equal_null/2', (left, right) => binary(left, '<=>', right)],
  ['zeroifnull/1', (value) => call('coalesce', value, literalOf(0))],
  ['nullifzero/1', (value) => caseWhen(binary(value, '=', literalOf(0)), NULL, value)],
])

/** Spark takes these in a constraint, but not in a generated column. */
const RESPELLINGS_FOR_GENERATED: ReadonlyMap<string, Respelling> = new Map<string, Respelling>([
  ...RESPELLINGS,
  ['between/3', (value, low, high) => binary(binary(value, '>=', low), 'and', binary(value, '<=', high))],
  ['nullif/2', (value, other) => caseWhen(binary(value, '=', other), NULL, value)],
  ['btrim/1', (text) => call('trim', text)],
])

export function portableCondition(sql: string, fields: readonly Field[]): string {
  return respelled(sql, fields, RESPELLINGS)
}

/** Spark also insists that the expression has exactly the column's type. */
export function portableGeneration(
  environment: Environment,
  sql: string,
  fields: readonly Field[],
  type: DataType,
): string {
  const text = respelled(sql, fields, RESPELLINGS_FOR_GENERATED)
  const expr = mapNodes(parseExpression(text), checkFitForGenerated)
  const isTyped = sameType(bind(expr, { environment, relations: [{ fields }] }).type, type)
  return isTyped ? text : `CAST(${text} AS ${typeToSql(type)})`
}

function checkFitForGenerated(node: Expr): Expr {
  const name = node.kind === 'call' ? node.name : ''
  const isRoundingToScale = /^(floor|ceil|ceiling)$/.test(name) && node.kind === 'call' && node.args.length > 1
  const isDecodingBytes = name === 'decode' && node.kind === 'call' && node.args.length === 2
  if (node.kind !== 'interval' && !NOT_FOR_GENERATED.test(name) && !isRoundingToScale && !isDecodingBytes) return node
  throw new LakemergeError(
    'INVALID_EXPRESSION',
    `Spark allows no ${name ? `such call of ${name}` : 'interval'} in a generated column.`,
    {
      hint: 'It could no longer write to the table. Use another function, such as date_add, timestampadd, like or substring.',
    },
  )
}

function respelled(sql: string, fields: readonly Field[], respellings: ReadonlyMap<string, Respelling>): string {
  const [column] = doubleQuotedColumns(sql, fields)
  if (column !== undefined) {
    throw new LakemergeError('AMBIGUOUS_COLUMN', `"${column}" is text for Spark and a column for delta-rs.`, {
      hint: 'Put text in single quotes, and a column in backticks.',
      column,
    })
  }
  let isChanged = [...sql.matchAll(SPELLING)].some(([, unportable]) => unportable !== undefined)
  const portable = mapNodes(parseExpression(sql), (node) => {
    const respell = node.kind === 'call' ? respellings.get(`${node.name}/${node.args.length}`) : undefined
    const replaced = node.kind === 'call' ? respell?.(...node.args) : portableLiteral(node)
    isChanged ||= respell !== undefined || (replaced !== undefined && replaced.kind === 'call')
    return replaced ?? node
  })
  return isChanged ? printExpression(portable) : sql
}

/** The engines escape quotes and backslashes differently, and delta-rs knows no suffix such as the D of 1.5D. */
function portableLiteral(node: Expr): Expr | undefined {
  if (node.kind !== 'literal' || node.value === null) return undefined
  const { type, value } = node
  if (isNumeric(type) && /[YSDF]$/.test(printExpression(node))) {
    return castOf(literalOf(formatValue(value, type, 'UTC')), type)
  }
  const parts = typeof value === 'string' ? value.split(/(['\\\p{Cc}])/u) : []
  if (parts.length < 2) return undefined
  const pieces = parts.flatMap((part, i) =>
    i % 2 ? call('chr', literalOf(part.charCodeAt(0))) : part ? literalOf(part) : [],
  )
  return call('concat', ...pieces)
}
