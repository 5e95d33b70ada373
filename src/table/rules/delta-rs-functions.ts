/** What delta-rs's functions and operators mean, in Spark's terms. Many have the same name and another result. */
import { LakemergeError } from '../../../dsl/errors.js'
import { literalOf } from '../../../dsl/expression/literal.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import * as types from '../../../dsl/types.js'
import { bind, type Scope } from '../../evaluate/bind.js'
import { binary, call, caseWhen, castOf } from './nodes.js'

const ARROW_TYPES: readonly (readonly [RegExp, types.DataType])[] = [
  [/^Boolean$/, types.BOOLEAN],
  [/^Int8$/, types.BYTE],
  [/^Int16$/, types.SHORT],
  [/^Int32$/, types.INTEGER],
  [/^Int64$/, types.LONG],
  [/^Float32$/, types.FLOAT],
  [/^Float64$/, types.DOUBLE],
  [/^(Large)?Utf8(View)?$/, types.STRING],
  [/^(Large)?Binary(View)?$/, types.BINARY],
  [/^Date32$/, types.DATE],
  [/^Timestamp\((Microsecond|Nanosecond|µs|ns)(, *None)?\)$/, types.TIMESTAMP_NTZ],
  [/^Timestamp\((Microsecond|Nanosecond|µs|ns), *(Some\()?"(UTC|\+00:00)"\)?\)$/, types.TIMESTAMP],
]

type Translation = (...args: Expr[]) => Expr

const [ZERO, ONE] = [literalOf(0), literalOf(1)]

/** A negative count leaves out that many characters at the other end. */
const fromEnd =
  (name: string): Translation =>
  (text, count) =>
    call(name, text, caseWhen(binary(count, '<', ZERO), binary(call('length', text), '+', count), count))

/** A start below 1 lies before the text, not back from its end. */
const substring: Translation = (text, start, ...length) => {
  const shortened = length.map((count) => binary(binary(count, '+', start), '-', ONE))
  const [before, within] = [call('substr', text, ONE, ...shortened), call('substr', text, start, ...length)]
  return caseWhen(binary(start, '<', ONE), before, within)
}

/** Sunday is 0, and seconds have no fraction. */
const datePart: Translation = (unit, value) => {
  const [part, name] = [call('extract', unit, value), textOf(unit)?.toLowerCase() ?? '']
  if (name === 'dow') return binary(part, '-', ONE)
  return /^(s|secs?|seconds?)$/.test(name) ? call('second', value) : part
}

/** By name, or by name and number of arguments. */
const TRANSLATIONS: ReadonlyMap<string, Translation> = new Map<string, Translation>([
  ['starts_with', (...args) => call('startswith', ...args)],
  ['ends_with', (...args) => call('endswith', ...args)],
  ['strpos', (...args) => call('instr', ...args)],
  // It skips nulls.
  ['concat', (...args) => call('concat_ws', literalOf(''), ...args)],
  ['log/1', (value) => call('log', literalOf(10), value)],
  ['delta_rs_ltrim', (...args) => call('ltrim', ...args.reverse())],
  ['delta_rs_rtrim', (...args) => call('rtrim', ...args.reverse())],
  ['left/2', fromEnd('left')],
  ['right/2', fromEnd('right')],
  ...['substr/2', 'substr/3', 'substring/2', 'substring/3'].map((key) => [key, substring] as const),
  ...['extract/2', 'date_part/2', 'datepart/2'].map((key) => [key, datePart] as const),
])

/** Its initcap finds other words, and its regexp_replace changes only the first match. */
const WITHOUT_COUNTERPART = new Set(['initcap', 'regexp_replace'])
const ARITHMETIC = new Set(['+', '-', '*', '/', '%'])

/** One node, whose operands are already translated. */
export function translate(node: Expr, scope: Scope): Expr {
  if (node.kind === 'cast' && node.type.kind === 'string') checkPrintedAlike([node.operand], scope)
  if (node.kind === 'binary' && node.operator === '||') checkPrintedAlike([node.left, node.right], scope)
  if (node.kind === 'binary' && ARITHMETIC.has(node.operator)) {
    const [left, right] = [node.left, node.right].map(withDoubleLiteral)
    const isWholeDivision =
      node.operator === '/' && [left, right].every((each) => types.isIntegral(bind(each, scope).type))
    return binary(left, isWholeDivision ? 'div' : node.operator, right)
  }
  if (node.kind !== 'call') return node
  const { name, args } = node
  const text = textOf(args[1])
  if (name === 'get_field' && text !== undefined) return { kind: 'field', operand: args[0], name: text }
  if (name === 'arrow_cast' && text !== undefined) return translate(castOf(args[0], arrowType(text)), scope)
  if (WITHOUT_COUNTERPART.has(name)) throw differs(`The function ${name}`)
  if (name === 'concat' || name === 'concat_ws') checkPrintedAlike(args, scope)
  return (TRANSLATIONS.get(name) ?? TRANSLATIONS.get(`${name}/${args.length}`))?.(...args) ?? node
}

function textOf(node: Expr | undefined): string | undefined {
  return node?.kind === 'literal' && typeof node.value === 'string' ? node.value : undefined
}

/** A number such as 1.1 is a double for delta-rs, and a decimal for Spark. */
function withDoubleLiteral(node: Expr): Expr {
  return node.kind === 'literal' && node.type.kind === 'decimal' ? castOf(node, types.DOUBLE) : node
}

/** It prints 1.0E7 as 10000000.0, and a timestamp with a T. */
function checkPrintedAlike(values: readonly Expr[], scope: Scope): void {
  for (const { type } of values.map((value) => bind(value, scope))) {
    if (types.isFloating(type) || type.kind === 'timestamp' || type.kind === 'timestamp_ntz')
      throw differs(`The text of a ${types.typeToSql(type)}`)
  }
}

function differs(subject: string): LakemergeError {
  return new LakemergeError('UNSUPPORTED', `${subject} is not the same in delta-rs, whose SQL this is.`, {
    hint: 'Write to this table with delta-rs.',
  })
}

function arrowType(name: string): types.DataType {
  const [, precision, scale] = (/^Decimal(?:32|64|128)\((\d+), *(\d+)\)$/.exec(name) ?? []).map(Number)
  if (precision <= types.MAX_PRECISION && scale <= precision) return types.decimalType(precision, scale)
  const type = ARROW_TYPES.find(([pattern]) => pattern.test(name))?.[1]
  if (type !== undefined) return type
  throw new LakemergeError('UNSUPPORTED', `The Arrow type ${name} has no counterpart here.`, {
    hint: 'Cast to a type of Delta.',
  })
}
