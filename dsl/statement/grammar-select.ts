/** The rules for the parts of a SELECT: its list, stars, windows, lateral views and sort keys. */
import { beyondOneRow, isGenerator } from '../expression/beyond-one-row.js'
import type { Rule } from '../expression/grammar-base.js'
import { errorAt } from '../expression/span.js'
import type { Expr } from '../expression/syntax.js'
import * as T from '../expression/tokens.js'
import { invalidSql, NameGrammar } from './grammar-names.js'
import type { LateralView, SelectItem, SortKey, StarItem } from './syntax.js'

const K = T.defineKeywords(
  ...(['ORDER', 'BY', 'ASC', 'DESC', 'NULLS', 'FIRST', 'LAST', 'AS', 'EXCEPT', 'OVER', 'PARTITION'] as const),
  ...(['LATERAL', 'VIEW', 'OUTER'] as const),
)

export abstract class SelectGrammar extends NameGrammar {
  protected override refuseStar(): void {}

  protected override argumentValue(): Expr {
    return this.OR9<Expr>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a value',
      DEF: [
        { GATE: () => this.#seesStar(), ALT: () => this.SUBRULE8(this.star) },
        { ALT: () => super.argumentValue() },
      ],
    })
  }

  protected override afterCall(call: Expr): Expr {
    return this.OPTION9(() => this.SUBRULE9(this.over, { ARGS: [call] })) ?? call
  }

  private readonly over = this.RULE('over', (call: Expr): Expr => {
    const partitionBy: Expr[] = []
    this.CONSUME(K.OVER)
    const name = this.ACTION(() => {
      if (call.kind !== 'call' || !/^(?:row_number|rank|dense_rank)$/.test(call.name))
        throw beyondOneRow(call.span, 'Window functions other than row_number, rank and dense_rank')
      if (call.args.length > 0)
        throw errorAt(call.span, 'SYNTAX_ERROR', `${call.name} takes no arguments.`, 'Remove them.')
      if (this.sees(T.Name)) throw this.namedWindow()
      return call.name as 'rank'
    })
    this.CONSUME(T.Open)
    this.OPTION(() => {
      this.CONSUME(K.PARTITION)
      this.CONSUME(K.BY)
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, ERR_MSG: 'a value', DEF: () => partitionBy.push(this.SUBRULE(this.inner)) })
    })
    const orderBy = this.SUBRULE(this.orderBy)
    const end = this.CONSUME(T.Close)
    return this.ACTION(() => ({
      kind: 'window',
      name,
      args: [...partitionBy, ...orderBy.map(({ value }) => value)],
      directions: orderBy.map(({ descending, nullsFirst }) => ({ descending, nullsFirst })),
      span: call.span && { ...call.span, end: this.spanOf(end).end },
    }))
  })

  protected namedWindow(): Error {
    const hint = 'Write the window out after each OVER.'
    return errorAt(this.spanOf(this.LA(1)), 'UNSUPPORTED', 'Windows cannot have names.', hint)
  }

  protected readonly orderBy: Rule<SortKey[]> = this.RULE('orderBy', () => {
    const keys: SortKey[] = []
    this.CONSUME(K.ORDER)
    this.CONSUME(K.BY)
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, ERR_MSG: 'a value', DEF: () => keys.push(this.SUBRULE(this.sortKey)) })
    return keys
  })

  private readonly sortKey: Rule<SortKey> = this.RULE('sortKey', () => {
    const value = this.SUBRULE(this.expression)
    const direction = this.OPTION(() =>
      this.OR([{ ALT: () => this.CONSUME(K.ASC) }, { ALT: () => this.CONSUME(K.DESC) }]),
    )
    const nulls = this.OPTION2(() => {
      this.CONSUME(K.NULLS)
      return this.OR2([{ ALT: () => this.CONSUME(K.FIRST) }, { ALT: () => this.CONSUME(K.LAST) }])
    })
    const descending = direction?.tokenType === K.DESC
    return { value, descending, nullsFirst: nulls === undefined ? !descending : nulls.tokenType === K.FIRST }
  })

  protected readonly selectItem: Rule<SelectItem> = this.RULE('selectItem', () =>
    this.OR<SelectItem>({
      IGNORE_AMBIGUITIES: true,
      DEF: [
        { GATE: () => this.#seesStar(), ALT: () => this.SUBRULE(this.star) },
        { ALT: () => this.SUBRULE(this.named) },
      ],
    }),
  )

  private readonly named: Rule<SelectItem> = this.RULE('named', () =>
    this.build(() => {
      const value = this.SUBRULE(this.expression)
      const name = this.SUBRULE(this.alias)
      const listed = this.OPTION({
        GATE: () => name === undefined && this.LA(0).tokenType === K.AS,
        DEF: () => this.SUBRULE(this.nameList),
      })
      return (): SelectItem => {
        if (value.kind === 'call' && isGenerator(value.name))
          return { kind: 'generator', value, columns: name === undefined ? listed : [name] }
        if (listed === undefined) return { kind: 'value', value, name }
        throw invalidSql('Only explode and its kin take a list of names.', 'Remove the brackets.')
      }
    }),
  )

  #seesStar(): boolean {
    let ahead = 1
    while (this.LA(ahead + 1).tokenType === T.Dot && this.LA(ahead).tokenType !== T.Star) ahead += 2
    return this.LA(ahead).tokenType === T.Star && (ahead === 1 || this.sees(T.Name))
  }

  /** `*`, `alias.*` or `struct.*`, with or without `EXCEPT (a, b)` */
  private readonly star: Rule<StarItem> = this.RULE('star', () =>
    this.build(() => {
      const path: string[] = []
      const except: string[][] = []
      this.MANY(() => {
        path.push(this.SUBRULE(this.identifier))
        this.CONSUME(T.Dot)
      })
      this.CONSUME(T.Star)
      this.OPTION(() => {
        this.CONSUME(K.EXCEPT)
        this.CONSUME(T.Open)
        this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => except.push(this.SUBRULE(this.columnPath)) })
        this.CONSUME(T.Close)
      })
      return (span): StarItem => ({ kind: 'star', path, except, span })
    }),
  )

  /** `LATERAL VIEW OUTER explode(tags) t AS tag` */
  protected readonly lateralView: Rule<LateralView> = this.RULE('lateralView', () =>
    this.build(() => {
      const columns: string[] = []
      this.CONSUME(K.LATERAL)
      this.CONSUME(K.VIEW)
      const isOuter = this.OPTION(() => this.CONSUME(K.OUTER)) !== undefined
      const value = this.SUBRULE(this.primary)
      const alias = this.OPTION2({ GATE: () => this.seesAlias(), DEF: () => this.SUBRULE(this.identifier) })
      this.OPTION3({
        GATE: () => this.sees(K.AS) || this.seesAlias(),
        DEF: () => {
          this.OPTION4(() => this.CONSUME(K.AS))
          this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => columns.push(this.SUBRULE2(this.identifier)) })
        },
      })
      return (): LateralView => {
        if (value.kind !== 'call' || !isGenerator(value.name)) {
          const hint = 'For the fields of JSON text, select from_json or get_json_object.'
          throw errorAt(value.span, 'UNSUPPORTED', 'A lateral view takes explode, posexplode or inline.', hint)
        }
        const name = isOuter ? value.name.replace(/(?:_outer)?$/, '_outer') : value.name
        return { value: { ...value, name }, alias, columns: columns.length > 0 ? columns : undefined }
      }
    }),
  )
}
