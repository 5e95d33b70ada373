/** Syntax trees as Spark SQL, with only the brackets that precedence needs. */
import { backquote, type DataType, typeToSql, type Value } from '../types.js'
import { formatDecimal, formatDouble, shortestFloat } from './number-text.js'
import type { Expr } from './syntax.js'
import { BIT_OPERATORS, operandsOf, PRECEDENCE } from './tree.js'

const [OR, AND, NOT, PREDICATE, VALUE, PREFIX, PRIMARY] = [-3, -2, -1, 0, 1, 7, 8]

/** Words that could be taken for syntax where a name is meant. */
const KEYWORDS = new Set(
  `all and any as between both case distinct div else end escape exists false for from ilike in interval is leading like
  not null on or over regexp rlike select set some then to trailing true using when where with`.split(/\s+/),
)

export function printName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) && !KEYWORDS.has(name.toLowerCase()) ? name : backquote(name)
}

/**
 * Escapes what would move or hide text on a screen. Spark fills in `${…}` before it parses, even within quotes, so
 * that pair is escaped too.
 */
export function printText(text: string): string {
  const escaped = text.replace(/['\\\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]|\$(?=\{)/gu, (sign) =>
    "'\\".includes(sign) ? `\\${sign}` : `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  return `'${escaped}'`
}

export function printExpression(expr: Expr): string {
  return layOut(expr)[0]
}

/** The text, in brackets if it binds more loosely than its place asks. */
function within(level: number, expr: Expr): string {
  const [text, own] = layOut(expr)
  return own < level ? `(${text})` : text
}

type Printed = readonly [text: string, level: number]

function list(args: readonly Expr[]): string {
  return args.map(printExpression).join(', ')
}

function infix(operator: string, left: Expr, right: Expr): Printed {
  const level = PRECEDENCE.get(operator) as number
  return [`${within(level, left)} ${operator.toUpperCase()} ${within(level + 1, right)}`, level]
}

function layOut(expr: Expr): Printed {
  switch (expr.kind) {
    case 'literal':
      return [printLiteral(expr.value, expr.type), PRIMARY]
    case 'temporal':
      return [`${typeToSql(expr.type)} ${printText(expr.text)}`, PRIMARY]
    case 'interval':
      return [`INTERVAL ${printText(`${expr.amount} ${expr.unit}`)}`, PRIMARY]
    case 'column':
      return [expr.path.map(printName).join('.'), PRIMARY]
    case 'parameter':
      return [`:${printName(expr.name)}`, PRIMARY]
    case 'binary': {
      if (expr.operator !== 'and' && expr.operator !== 'or') return infix(expr.operator, expr.left, expr.right)
      const level = expr.operator === 'and' ? AND : OR
      const operands = operandsOf(expr, expr.operator).map((operand) => within(level, operand))
      return [operands.join(` ${expr.operator.toUpperCase()} `), level]
    }
    case 'not':
      return [`NOT ${within(NOT, expr.operand)}`, NOT]
    case 'cast':
      return [
        `${expr.lenient ? 'TRY_CAST' : 'CAST'}(${printExpression(expr.operand)} AS ${typeToSql(expr.type)})`,
        PRIMARY,
      ]
    case 'case':
      return [printCase(expr.args.map(printExpression), expr.hasOperand), PRIMARY]
    case 'field':
      return [
        `${within(expr.operand.kind === 'literal' ? Infinity : PRIMARY, expr.operand)}.${printName(expr.name)}`,
        PRIMARY,
      ]
    case 'subscript':
      return [`${within(PRIMARY, expr.left)}[${printExpression(expr.right)}]`, PRIMARY]
    case 'call':
      return layOutSyntax(expr.name, expr.args) ?? [printCall(expr.name, expr.args), PRIMARY]
    case 'lambda':
      return [`(${expr.parameters.map(printName).join(', ')}) -> ${printExpression(expr.operand)}`, OR]
    case 'variable':
      return [printName(expr.name), PRIMARY]
    case 'star': {
      const except = expr.except.map((path) => path.map(printName).join('.')).join(', ')
      return [[...expr.path.map(printName), '*'].join('.') + (except && ` EXCEPT (${except})`), PRIMARY]
    }
    case 'window':
      return [printWindow(expr), PRIMARY]
  }
}

function printWindow({ name, args, directions }: Expr & { kind: 'window' }): string {
  const partitionBy = list(args.slice(0, -directions.length))
  const orderBy = args.slice(-directions.length).map((key, i) => {
    const { descending, nullsFirst } = directions[i]
    const nulls = descending === nullsFirst ? ` NULLS ${nullsFirst ? 'FIRST' : 'LAST'}` : ''
    return printExpression(key) + (descending ? ' DESC' : '') + nulls
  })
  return `${name}() OVER (${partitionBy && `PARTITION BY ${partitionBy} `}ORDER BY ${orderBy.join(', ')})`
}

function printCase(parts: string[], hasOperand: boolean): string {
  const head = hasOperand ? `CASE ${parts.shift()}` : 'CASE'
  const otherwise = parts.pop()
  const branches = parts.map((part, i) => `${i % 2 === 0 ? 'WHEN' : 'THEN'} ${part}`)
  return `${head} ${branches.join(' ')}${otherwise === 'NULL' ? '' : ` ELSE ${otherwise}`} END`
}

/** The calls that have an operator's or a predicate's form. */
function layOutSyntax(name: string, args: readonly Expr[]): Printed | undefined {
  const value = (position: number): string => within(VALUE, args[position])
  const predicate = (rest: string): Printed => [`${value(0)} ${rest}`, PREDICATE]
  if (name === 'in' && args.length > 1) return predicate(`IN (${list(args.slice(1))})`)
  if (BIT_OPERATORS.includes(name) && args.length === 2) return infix(name, args[0], args[1])
  switch (`${name}/${args.length}`) {
    case 'isnull/1':
      return predicate('IS NULL')
    case 'isnotnull/1':
      return predicate('IS NOT NULL')
    case 'between/3':
      return predicate(`BETWEEN ${value(1)} AND ${value(2)}`)
    case 'like/2':
    case 'ilike/2':
    case 'rlike/2':
      return predicate(`${name.toUpperCase()} ${value(1)}`)
    case 'like/3':
    case 'ilike/3':
      if (args[2].kind !== 'literal' || args[2].type.kind !== 'string') return undefined
      return predicate(`${name.toUpperCase()} ${value(1)} ESCAPE ${value(2)}`)
    case 'negative/1':
    case '~/1':
      return [`${name === '~' ? '~' : '-'}${within(args[0].kind === 'literal' ? Infinity : PRIMARY, args[0])}`, PREFIX]
    default:
      return undefined
  }
}

function printCall(name: string, args: readonly Expr[]): string {
  const [first] = args
  const unit =
    first?.kind === 'literal' && /^[a-z]+$/i.test(String(first.value)) && first.type.kind === 'string'
      ? first.value
      : undefined
  if (unit !== undefined && name === 'extract' && args.length === 2)
    return `extract(${unit} FROM ${within(VALUE, args[1])})`
  if (unit !== undefined && /^(?:timestamp|date_?)(?:add|diff)$/.test(name) && args.length === 3) {
    return `${name}(${unit}, ${list(args.slice(1))})`
  }
  // Only Databricks knows these two names.
  if (name === 'iff' || name === 'charindex') return printCall(name === 'iff' ? 'if' : 'locate', args)
  if (name === 'position') return `position(${args.map((arg) => within(VALUE, arg)).join(', ')})`
  return `${/^(?:any|all|some|exists)$/.test(name) ? name : printName(name)}(${list(args)})`
}

const SUFFIXES: Partial<Record<DataType['kind'], string>> = { byte: 'Y', short: 'S', long: 'L' }

/** A value of any type but VARIANT, as SQL that has this value and type. */
export function printLiteral(value: Value, type: DataType): string {
  const cast = (text: string): string => `CAST(${text} AS ${typeToSql(type)})`
  if (value === null) return type.kind === 'void' ? 'NULL' : cast('NULL')
  const parts = value as readonly Value[]
  switch (type.kind) {
    case 'string':
      return printText(value as string)
    case 'binary':
      return `X'${Buffer.from(value as Uint8Array)
        .toString('hex')
        .toUpperCase()}'`
    case 'float':
    case 'double':
      if (!Number.isFinite(value) || Object.is(value, -0)) return cast(`'${formatDouble(value as number)}'`)
      return type.kind === 'float'
        ? `${formatDouble(shortestFloat(value as number))}F`
        : `${formatDouble(value as number)}D`
    case 'decimal': {
      const text = formatDecimal(value as bigint, type.scale) + (type.scale === 0 ? 'BD' : '')
      return Math.max(String(value).replace('-', '').length, type.scale) === type.precision ? text : cast(text)
    }
    case 'date':
      return `DATE '${isoText(BigInt(value as number) * 86_400_000_000n).split(' ')[0]}'`
    case 'timestamp':
      return `TIMESTAMP '${isoText(value as bigint)}Z'`
    case 'timestamp_ntz':
      return `TIMESTAMP_NTZ '${isoText(value as bigint)}'`
    case 'array':
      return cast(`array(${parts.map((item) => printLiteral(item, type.element)).join(', ')})`)
    case 'map':
      return cast(
        `map(${parts
          .flat()
          .map((part, i) => printLiteral(part, i % 2 ? type.value : type.key))
          .join(', ')})`,
      )
    case 'struct':
      return cast(`struct(${parts.map((part, i) => printLiteral(part, type.fields[i].type)).join(', ')})`)
    default:
      return String(value).toUpperCase() + (SUFFIXES[type.kind] ?? '')
  }
}

/** The calendar repeats every 400 years, which brings any time within the reach of a Date. */
function isoText(micros: bigint): string {
  const cycle = 146_097n * 86_400_000_000n
  const inCycle = ((micros % cycle) + cycle) % cycle
  const iso = new Date(Number(inCycle / 1000n)).toISOString()
  const year = Number(iso.slice(0, 4)) + Number((micros - inCycle) / cycle) * 400
  const fraction = `.${String(inCycle % 1_000_000n).padStart(6, '0')}`.replace(/\.?0*$/, '')
  return `${year < 0 ? '-' : ''}${String(Math.abs(year)).padStart(4, '0')}${iso.slice(4, 19).replace('T', ' ')}${fraction}`
}
