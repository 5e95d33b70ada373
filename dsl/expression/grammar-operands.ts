/** The rules for what stands between operators: names, calls, CASE, CAST and brackets. */
import { type DataType, sameName } from '../types.js'
import { type BeyondOneRow, beyondOneRow, isAggregate, misplacedStar, misplacedWindow } from './beyond-one-row.js'
import type { Rule } from './grammar-base.js'
import { LiteralGrammar } from './grammar-literals.js'
import { literalOf, unquoteName } from './literal.js'
import { errorAt } from './span.js'
import type { Expr } from './syntax.js'
import * as T from './tokens.js'
import { fieldNameOf, mapLeaves } from './tree.js'

const K = T.defineKeywords(
  ...(['CASE', 'WHEN', 'THEN', 'ELSE', 'END', 'CAST', 'TRY_CAST', 'AS', 'FROM', 'FOR', 'IN'] as const),
  ...(['SELECT', 'DISTINCT', 'OVER', 'TRIM', 'POSITION', 'PLACING'] as const),
)

/** Functions whose first argument may be a bare unit, such as DAY. */
const UNIT_FIRST = /^(?:extract|timestampadd|timestampdiff|dateadd|date_add|datediff|date_diff)$/
const TRIM_SIDES: ReadonlyMap<string, string> = new Map([
  ['both', 'trim'],
  ['leading', 'ltrim'],
  ['trailing', 'rtrim'],
])

interface Argument {
  readonly value: Expr
  readonly alias: string | undefined
}

function callOf(name: string, written: readonly Argument[]): Expr {
  const args = written.map(({ value }) => value)
  const aliased = written.find(({ alias }) => alias !== undefined)
  if (aliased !== undefined) {
    if (name !== 'struct')
      throw errorAt(aliased.value.span, 'SYNTAX_ERROR', 'Only the fields of a struct take AS.', 'Remove it.')
    const named = written.flatMap(({ value, alias }, i) => [literalOf(alias ?? fieldNameOf(value, i)), value])
    return { kind: 'call', name: 'named_struct', args: named }
  }
  // Only a source of files has this hidden column, and all that follows needs to know only one of the two spellings.
  if (name === 'input_file_name' && args.length === 0) return { kind: 'column', path: ['_metadata', 'file_path'] }
  if (UNIT_FIRST.test(name) && args.length === (name === 'extract' ? 2 : 3) && args[0].kind === 'column') {
    args[0] = { ...literalOf(args[0].path.join('.')), span: args[0].span }
  }
  return { kind: 'call', name, args }
}

/** `head` is what stood before the arrow, read as a value: `x`, or the struct `(x, i)`. */
function lambdaOf(head: Expr, body: Expr): Expr {
  const parameters = (head.kind === 'call' && head.name === 'struct' ? head.args : [head]).map((part) => {
    if (part.kind === 'column' && part.path.length === 1) return part.path[0]
    throw errorAt(part.span, 'SYNTAX_ERROR', 'Expected a name before ->.', 'Write a lambda function as x -> x + 1.')
  })
  const operand = mapLeaves(body, (leaf) => {
    if (leaf.kind !== 'column' || !parameters.some((name) => sameName(name, leaf.path[0]))) return leaf
    const { span, path } = leaf
    const variable: Expr = { kind: 'variable', name: path[0], span }
    return path.slice(1).reduce<Expr>((owner, name) => ({ kind: 'field', operand: owner, name, span }), variable)
  })
  return { kind: 'lambda', parameters, operand, span: head.span }
}

export abstract class OperandGrammar extends LiteralGrammar {
  /** An expression within another. */
  protected abstract readonly inner: Rule<Expr>
  /** An expression without AND, OR, NOT or a predicate. */
  protected abstract readonly value: Rule<Expr>

  /** Refuses SQL that needs more than one row, if it comes next. */
  protected refuse(what: BeyondOneRow, isNext: () => boolean): void {
    this.ACTION(() => {
      if (isNext()) throw beyondOneRow(this.spanOf(this.LA(1)), what)
    })
  }

  protected refuseSubquery(): void {
    const starts = [T.Word, T.Star, T.Numeral, T.Text, T.Open]
    this.refuse('Subqueries', () => starts.some((start) => this.sees(K.SELECT, start)))
  }

  // The grammar of statements overrides these three, to read stars and windows.
  protected refuseStar(): void {
    this.ACTION(() => {
      if (this.sees(T.Star) || this.sees(T.Name, T.Dot, T.Star)) throw misplacedStar(this.spanOf(this.LA(1)))
    })
  }

  protected argumentValue(): Expr {
    this.refuseStar()
    return this.SUBRULE(this.inner)
  }

  protected afterCall(call: Expr): Expr {
    this.ACTION(() => {
      if (this.sees(K.OVER)) throw misplacedWindow(this.spanOf(this.LA(1)))
    })
    return call
  }

  protected readonly primary: Rule<Expr> = this.RULE('primary', () =>
    this.OR({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a value',
      DEF: [
        { ALT: () => this.SUBRULE(this.literal) },
        { ALT: () => this.SUBRULE(this.parameter) },
        { ALT: () => this.SUBRULE(this.bracketed) },
        { ALT: () => this.SUBRULE(this.caseWhen) },
        { GATE: () => this.seesInterval(), ALT: () => this.SUBRULE(this.interval) },
        { GATE: () => this.seesTemporal(), ALT: () => this.SUBRULE(this.temporal) },
        { GATE: () => this.sees(T.Name, T.Open), ALT: () => this.SUBRULE(this.call) },
        { ALT: () => this.SUBRULE(this.column) },
      ],
    }),
  )

  private readonly column: Rule<Expr> = this.RULE('column', () =>
    this.node(() => {
      const { image } = this.CONSUME(T.Name)
      return () => ({ kind: 'column', path: [unquoteName(image)] })
    }),
  )

  private readonly bracketed: Rule<Expr> = this.RULE('bracketed', () =>
    this.node(() => {
      const parts: Argument[] = []
      this.CONSUME(T.Open)
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, ERR_MSG: 'a value', DEF: () => parts.push(this.SUBRULE(this.argument)) })
      this.CONSUME(T.Close)
      return () => (parts.length === 1 && parts[0].alias === undefined ? parts[0].value : callOf('struct', parts))
    }),
  )

  private readonly argument: Rule<Argument> = this.RULE('argument', () => {
    this.refuseSubquery()
    const value = this.argumentValue()
    return { value, alias: this.OPTION(() => this.CONSUME(K.AS) && this.SUBRULE(this.identifier)) }
  })

  private readonly argumentOrLambda: Rule<Argument> = this.RULE('argumentOrLambda', () => {
    const argument = this.SUBRULE(this.argument)
    const body = this.OPTION(() => this.CONSUME(T.Arrow) && this.SUBRULE(this.inner))
    return this.ACTION(() => (body === undefined ? argument : { ...argument, value: lambdaOf(argument.value, body) }))
  })

  private readonly caseWhen: Rule<Expr> = this.RULE('caseWhen', () =>
    this.node(() => {
      const args: Expr[] = []
      this.CONSUME(K.CASE)
      const hasOperand = this.OPTION(() => args.push(this.SUBRULE(this.inner))) !== undefined
      this.AT_LEAST_ONE(() => {
        this.CONSUME(K.WHEN)
        args.push(this.SUBRULE2(this.inner))
        this.CONSUME(K.THEN)
        args.push(this.SUBRULE3(this.inner))
      })
      args.push(this.OPTION2(() => this.CONSUME(K.ELSE) && this.SUBRULE4(this.inner)) ?? literalOf(null))
      this.CONSUME(K.END)
      return () => ({ kind: 'case', hasOperand, args })
    }),
  )

  protected readonly call: Rule<Expr> = this.RULE('call', () => {
    const call: Expr = this.OR({
      IGNORE_AMBIGUITIES: true,
      DEF: [
        { ALT: () => this.SUBRULE(this.cast) },
        { GATE: () => this.#seesTrimSide(), ALT: () => this.SUBRULE(this.trim) },
        { ALT: () => this.SUBRULE(this.position) },
        { ALT: () => this.SUBRULE(this.plainCall) },
      ],
    })
    return this.afterCall(call)
  })

  private readonly cast: Rule<Expr> = this.RULE('cast', () =>
    this.node(() => {
      const keyword = this.OR([{ ALT: () => this.CONSUME(K.CAST) }, { ALT: () => this.CONSUME(K.TRY_CAST) }])
      this.CONSUME(T.Open)
      const operand = this.SUBRULE(this.inner)
      this.CONSUME(K.AS)
      const type: DataType = this.SUBRULE(this.dataType)
      this.CONSUME(T.Close)
      return () => ({ kind: 'cast', operand, type, lenient: keyword.tokenType === K.TRY_CAST })
    }),
  )

  #seesTrimSide(): boolean {
    return TRIM_SIDES.has(this.LA(3).image.toLowerCase()) && ![T.Close, T.Comma, T.Dot].includes(this.LA(4).tokenType)
  }

  /** `TRIM(LEADING 'x' FROM text)` */
  private readonly trim: Rule<Expr> = this.RULE('trim', () =>
    this.node(() => {
      const args: Expr[] = []
      this.CONSUME(K.TRIM)
      this.CONSUME(T.Open)
      const side = this.CONSUME(T.Name).image.toLowerCase()
      this.OPTION({ GATE: () => !this.sees(K.FROM), DEF: () => args.push(this.SUBRULE(this.inner)) })
      this.CONSUME(K.FROM)
      args.push(this.SUBRULE2(this.inner))
      this.CONSUME(T.Close)
      return () => ({ kind: 'call', name: TRIM_SIDES.get(side) as string, args })
    }),
  )

  /** `POSITION('x' IN text)`, or with commas. */
  private readonly position: Rule<Expr> = this.RULE('position', () =>
    this.node(() => {
      this.CONSUME(K.POSITION)
      this.CONSUME(T.Open)
      const args = [this.nested(() => this.SUBRULE(this.value))]
      this.MANY(() => {
        this.OR([{ ALT: () => this.CONSUME(K.IN) }, { ALT: () => this.CONSUME(T.Comma) }])
        args.push(this.SUBRULE(this.inner))
      })
      this.CONSUME(T.Close)
      return () => ({ kind: 'call', name: 'position', args })
    }),
  )

  private readonly plainCall: Rule<Expr> = this.RULE('plainCall', () =>
    this.node(() => {
      const written = unquoteName(this.CONSUME(T.Name).image)
      const args: Argument[] = []
      this.CONSUME(T.Open)
      this.refuse('Aggregates', () => (this.sees(T.Star) || this.sees(K.DISTINCT, T.Name)) && isAggregate(written))
      this.refuseStar()
      this.MANY_SEP({ SEP: T.Comma, DEF: () => args.push(this.SUBRULE(this.argumentOrLambda)) })
      this.OPTION3({
        GATE: () => args.length === 1 && /^overlay$/i.test(written),
        DEF: () => this.CONSUME(K.PLACING) && args.push(this.SUBRULE(this.argument)),
      })
      this.OPTION({
        GATE: () => /^(?:(?:extract|substr|substring|trim)1|overlay2)$/i.test(written + args.length),
        DEF: () => {
          this.CONSUME(K.FROM)
          args.push(this.SUBRULE2(this.argument))
          this.OPTION2(() => this.CONSUME(K.FOR) && args.push(this.SUBRULE3(this.argument)))
        },
      })
      this.CONSUME(T.Close)
      return () => callOf(written.toLowerCase(), args)
    }),
  )
}
