/**
 * A snapshot's `scope`, rewritten so that the cluster gives the local verdict. Two things would otherwise be lost: the
 * steps' columns are plain text where the table's are CHAR, and a session has one time zone, although each scope is read
 * in that of the run which recorded it.
 */
import type { Expr } from '../../../dsl/expression/syntax.js'
import { childrenOf, withChildren } from '../../../dsl/expression/tree.js'
import { DATE, type Field, findField, INTEGER, LONG, STRING, TIMESTAMP, TIMESTAMP_NTZ } from '../../../dsl/types.js'
import { type Bound, bind } from '../../evaluate/bind.js'
import { charLengthOf } from '../../evaluate/declared-text.js'
import { hasCode } from '../../log/errors.js'
import type { Environment } from '../../run/run.js'
import { notOnSpark } from '../refusals.js'

const wordsOf = (text: string): Set<string> => new Set(text.split(/\s+/))
const COMPARISONS = wordsOf('= <> < <= > >= <=> equal_null in between')
/** These give the same in every zone, if their arguments are all instants. */
const OF_INSTANTS = wordsOf('isnull isnotnull coalesce nvl ifnull greatest least unix_seconds unix_millis unix_micros')
/** These read only what a clock in the zone shows. */
const OF_WALL_CLOCK =
  wordsOf(`to_date date year quarter month day dayofmonth dayofweek dayofyear weekday weekofyear hour minute
  second extract date_part datepart last_day next_day datediff date_diff date_add date_sub add_months trunc`)

/** These depend on the zone although they may neither take nor give a timestamp. */
const OF_EPOCH = wordsOf('unix_timestamp to_unix_timestamp from_unixtime')

const EPOCH: Expr = { kind: 'literal', type: TIMESTAMP_NTZ, value: 0n }
const MICROSECOND: Expr = { kind: 'interval', unit: 'microsecond', amount: 1n }

const call = (name: string, ...args: Expr[]): Expr => ({ kind: 'call', name, args })
const text = (value: string): Expr => ({ kind: 'literal', type: STRING, value })
const integer = (value: number): Expr => ({ kind: 'literal', type: INTEGER, value })
const cast = (operand: Expr, type: Field['type']): Expr => ({ kind: 'cast', operand, type, lenient: false })

/** `session` is the run's environment, and `timeZone` the scope's. */
export function portableScope(scope: Expr, fields: readonly Field[], session: Environment, timeZone: string): Expr {
  const relations = [{ alias: 'target', fields }]
  const boundOf = (expr: Expr): Bound | undefined => {
    try {
      return isOfLambda(expr) ? undefined : bind(expr, { environment: { ...session, timeZone }, relations })
    } catch (error) {
      // An interval is no value by itself.
      if (hasCode(error, 'UNSUPPORTED')) return undefined
      throw error
    }
  }
  const zone = timeZone === session.timeZone ? undefined : new OtherZone(timeZone, boundOf)
  const rewrite = (expr: Expr): Expr => {
    // The steps' columns must not be taken for a lambda's parameters.
    if (expr.kind === 'variable') return { ...expr, name: `scope_${expr.name}` }
    if (expr.kind === 'lambda') {
      if (zone) throw zone.refusal('a lambda')
      return { ...expr, parameters: expr.parameters.map((name) => `scope_${name}`), operand: rewrite(expr.operand) }
    }
    const bound = zone && boundOf(expr)
    if (bound?.kind === 'literal') return { kind: 'literal', type: bound.type, value: bound.value }
    const parts = childrenOf(expr).map(boundOf)
    const args = childrenOf(expr).map(rewrite)
    const hasTime = OF_EPOCH.has(nameOfNode(expr)) || [bound, ...parts].some((each) => each?.type.kind === 'timestamp')
    if (zone && args.length > 0 && hasTime) return zone.rewrite(expr, args, parts)
    return withArguments(expr, withPadding(expr, args, parts, fields))
  }
  return rewrite(scope)
}

function nameOfNode(expr: Expr): string {
  return expr.kind === 'call' ? expr.name : expr.kind === 'binary' ? expr.operator : expr.kind
}

function withArguments(expr: Expr, args: readonly Expr[]): Expr {
  let next = 0
  return withChildren(expr, () => args[next++])
}

/** Whether it can be bound only within the call whose lambda it is, or lies in. */
function isOfLambda(expr: Expr): boolean {
  const hasVariable = (part: Expr): boolean => part.kind === 'variable' || childrenOf(part).some(hasVariable)
  return expr.kind === 'lambda' || hasVariable(expr)
}

/** As `withDeclaredText` and `withDeclaredOperand`: what is compared with a CHAR(n) is padded to n. */
function withPadding(expr: Expr, args: Expr[], parts: (Bound | undefined)[], fields: readonly Field[]): Expr[] {
  const isCompared = (_: unknown, i: number): boolean =>
    expr.kind === 'case'
      ? expr.hasOperand && (i === 0 || (i % 2 === 1 && i < args.length - 1))
      : COMPARISONS.has(nameOfNode(expr))
  const compared = parts.filter(isCompared)
  const lengths = compared.map((part) =>
    part?.kind === 'column' ? (charLengthOf(findField(fields, part.path[0]) as Field) ?? 0) : 0,
  )
  const length = Math.max(0, ...lengths)
  if (length === 0 || !compared.every((part) => ['string', 'void', undefined].includes(part?.type.kind))) return args
  return args.map((arg, i) => {
    const bare = call('rtrim', arg)
    return isCompared(arg, i)
      ? call('rpad', bare, call('greatest', integer(length), call('length', bare)), text(' '))
      : arg
  })
}

/** Spells out a time zone that is not the session's. */
class OtherZone {
  constructor(
    private readonly name: string,
    private readonly boundOf: (expr: Expr) => Bound | undefined,
  ) {}

  /** A node that takes or gives a timestamp. `args` are its rewritten children, and `parts` their meaning. */
  rewrite(expr: Expr, args: readonly Expr[], parts: readonly (Bound | undefined)[]): Expr {
    const name = nameOfNode(expr)
    const isInstant = (i: number): boolean => parts[i]?.type.kind === 'timestamp'
    if (COMPARISONS.has(name) || OF_INSTANTS.has(name) || (expr.kind === 'cast' && expr.type.kind === 'timestamp'))
      return withArguments(
        expr,
        args.map((arg, i) => (isInstant(i) ? arg : this.#instant(arg, parts[i]))),
      )
    const onClock = args.map((arg, i) => (isInstant(i) ? this.#wallClock(arg) : arg))
    const isClockCast = expr.kind === 'cast' && ['date', 'string', 'timestamp_ntz'].includes(expr.type.kind)
    if (OF_WALL_CLOCK.has(name) || isClockCast) return withArguments(expr, onClock)

    const [unit, pattern] = parts.map((part) => (part?.kind === 'literal' ? String(part.value) : ''))
    if (name === 'date_format' && /^[yMdDEQL\W]+$/.test(pattern)) return call(name, cast(onClock[0], DATE), args[1])
    if (name === 'date_trunc' && /^(?:day|dd)$/i.test(unit)) return this.#midnight(cast(onClock[1], DATE))
    if (name === 'date_trunc' && /^(?:week|mon(?:th)?|mm|quarter|year|yy(?:yy)?)$/i.test(unit))
      return this.#midnight(call('trunc', cast(onClock[1], DATE), args[0]))
    throw this.refusal(`"${name}"`)
  }

  #instant(arg: Expr, part: Bound | undefined): Expr {
    const constant = part?.kind === 'literal' ? this.boundOf(cast(arg, TIMESTAMP)) : undefined
    if (constant?.kind === 'literal') return { kind: 'literal', type: TIMESTAMP, value: constant.value }
    if (part?.type.kind === 'date') return this.#midnight(arg)
    throw this.refusal('a cast to TIMESTAMP')
  }

  /** It goes by the count since 1970. A cast would pass through the session's clock, which may show one hour twice. */
  #wallClock(instant: Expr): Expr {
    const micros = call('unix_micros', call('from_utc_timestamp', instant, text(this.name)))
    const since: Expr = { kind: 'binary', operator: '*', left: micros, right: MICROSECOND }
    return { kind: 'binary', operator: '+', left: EPOCH, right: since }
  }

  #midnight(date: Expr): Expr {
    const days = cast(call('unix_date', date), LONG)
    const seconds: Expr = { kind: 'binary', operator: '*', left: days, right: integer(86_400) }
    return call('to_utc_timestamp', call('timestamp_seconds', seconds), text(this.name))
  }

  refusal(operation: string): Error {
    const what = `A "timeZone" other than ${this.name}, in which an earlier snapshot's scope has ${operation},`
    return notOnSpark(what, 'Keep that zone.')
  }
}
