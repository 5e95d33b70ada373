/** The rules for what gives rows: SELECT from one relation, WITH, UNION, VALUES and DESCRIBE HISTORY. */
import { isGenerator } from '../expression/beyond-one-row.js'
import type { Rule } from '../expression/grammar-base.js'
import { errorAt } from '../expression/span.js'
import type { Expr } from '../expression/syntax.js'
import * as T from '../expression/tokens.js'
import { LIMITS, limitExceeded } from '../limits.js'
import { aliasOf, invalidSql } from './grammar-names.js'
import { SelectGrammar } from './grammar-select.js'
import { Qualifiers } from './qualifiers.js'
import { isRandom, type NamedQuery } from './script-names.js'
import { type Alias, type LateralView, type Query, type Relation, type SelectItem, wholeOf } from './syntax.js'

const K = T.defineKeywords(
  ...([
    'SELECT',
    'DISTINCT',
    'FROM',
    'WHERE',
    'QUALIFY',
    'UNION',
    'ALL',
    'LIMIT',
    'VALUES',
    'LATERAL',
    'VIEW',
  ] as const),
  ...(['DESCRIBE', 'DESC', 'HISTORY', 'VERSION', 'TIMESTAMP', 'FOR', 'AS', 'OF', 'WITH'] as const),
)

/** From left to right, so a UNION without ALL removes the repeats of all that stands before it. */
function unionOf(queries: readonly Query[], lastDistinct: number): Query {
  if (queries.length === 1) return queries[0]
  const all = (parts: readonly Query[]): Query => wholeOf({ kind: 'union', queries: parts, alias: {} })
  if (lastDistinct === 0) return all(queries)
  const head = { ...all(queries.slice(0, lastDistinct + 1)), distinct: true }
  return unionOf([head, ...queries.slice(lastDistinct + 1)], 0)
}

export abstract class QueryGrammar extends SelectGrammar {
  protected readonly query: Rule<Query> = this.RULE('query', () =>
    this.nested(() => {
      this.ACTION(() => this.names.beginWith())
      this.OPTION(() => this.SUBRULE(this.withQueries))
      const queries = [this.SUBRULE(this.queryTerm)]
      let lastDistinct = 0
      this.MANY(() => {
        this.CONSUME(K.UNION)
        const word = this.OPTION2(() =>
          this.OR([{ ALT: () => this.CONSUME(K.ALL) }, { ALT: () => this.CONSUME(K.DISTINCT) }]),
        )
        if (word?.tokenType !== K.ALL) lastDistinct = queries.length
        queries.push(this.SUBRULE2(this.queryTerm))
      })
      this.refuse('INTERSECT and EXCEPT', () => this.seesWord(/^(?:EXCEPT|INTERSECT|MINUS)$/))
      const orderBy = this.OPTION3(() => this.SUBRULE(this.orderBy)) ?? []
      const limit = this.SUBRULE(this.limit)
      return this.ACTION(() => {
        this.names.endWith()
        const query = unionOf(queries, lastDistinct)
        const qualifiers = new Qualifiers(query.from ? [query.from.alias] : [])
        return { ...query, orderBy: orderBy.map((key) => ({ ...key, value: qualifiers.expression(key.value) })), limit }
      })
    }),
  )

  /** `WITH a AS (…), b (x, y) AS (…)` */
  protected readonly withQueries: Rule<void> = this.RULE('withQueries', () => {
    this.CONSUME(K.WITH)
    this.refuse('Recursive queries', () => this.seesWord(/^RECURSIVE$/) && !this.sees(T.Name, K.AS))
    this.AT_LEAST_ONE_SEP({
      SEP: T.Comma,
      DEF: () =>
        this.build(() => {
          const name = this.SUBRULE(this.identifier)
          const columns = this.OPTION({ GATE: () => !this.seesSubquery(), DEF: () => this.SUBRULE(this.nameList) })
          this.OPTION2(() => this.CONSUME(K.AS))
          this.CONSUME(T.Open)
          const body = this.SUBRULE(this.queryToName)
          this.CONSUME(T.Close)
          return (span) => this.names.addToWith({ ...body, name, columns, isSingleUse: isRandom(span) })
        }),
    })
  })

  protected readonly queryToName: Rule<Pick<NamedQuery, 'query' | 'runs'>> = this.RULE('queryToName', () => {
    this.ACTION(() => this.names.beginQuery())
    const query = this.SUBRULE(this.query)
    return { query, runs: this.ACTION(() => this.names.endQuery()) }
  })

  /** Whether a bracket opens a query, and not a list of columns. */
  protected seesSubquery(): boolean {
    const isWith = this.sees(T.Open, K.WITH, T.Word, K.AS) && this.LA(5).tokenType === T.Open
    return this.sees(T.Open, K.SELECT) || this.sees(T.Open, T.Open) || isWith
  }

  private readonly queryTerm: Rule<Query> = this.RULE('queryTerm', () => {
    return this.OR<Query>({
      ERR_MSG: 'SELECT or VALUES',
      DEF: [
        { ALT: () => this.SUBRULE(this.select) },
        { ALT: () => wholeOf(this.SUBRULE(this.values)) },
        { ALT: () => wholeOf(this.SUBRULE(this.history)) },
        { ALT: () => wholeOf(this.SUBRULE(this.subquery)) },
      ],
    })
  })

  private readonly select: Rule<Query> = this.RULE('select', () => {
    const select: SelectItem[] = []
    const views: LateralView[] = []
    this.CONSUME(K.SELECT)
    const distinct = this.OPTION(() => this.CONSUME(K.DISTINCT)) !== undefined
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, ERR_MSG: 'a value', DEF: () => select.push(this.SUBRULE(this.selectItem)) })
    const from = this.OPTION2(() => this.CONSUME(K.FROM) && this.SUBRULE(this.relation))
    this.MANY(() => views.push(this.SUBRULE(this.lateralView)))
    if (views.length > 0) this.refuseJoin()
    const where = this.SUBRULE(this.where)
    this.refuse('Aggregates', () => this.seesWord(/^(?:GROUP|HAVING)$/))
    this.ACTION(() => {
      if (this.seesWord(/^WINDOW$/)) throw this.namedWindow()
      if (views.length > LIMITS.expressionDepth)
        throw limitExceeded('The number of lateral views', LIMITS.expressionDepth)
    })
    const qualify = this.OPTION3(() => this.CONSUME(K.QUALIFY) && this.SUBRULE(this.expression))
    const query = { distinct, select, from, views, where, qualify, orderBy: [] }
    return this.ACTION(() => (from?.alias.tableName ? new Qualifiers([from.alias]).query(query) : query))
  })

  protected readonly where: Rule<Expr | undefined> = this.RULE('where', () =>
    this.OPTION(() => this.CONSUME(K.WHERE) && this.SUBRULE(this.expression)),
  )

  private readonly limit: Rule<Expr | undefined> = this.RULE('limit', () =>
    this.OPTION(() => this.CONSUME(K.LIMIT) && this.SUBRULE(this.expression)),
  )

  protected readonly relation: Rule<Relation> = this.RULE('relation', () => {
    const relation = this.OR<Relation>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a table',
      DEF: [
        { ALT: () => this.SUBRULE(this.values) },
        { ALT: () => this.SUBRULE(this.subquery) },
        { GATE: () => this.#seesGenerator(), ALT: () => this.SUBRULE(this.generatedRows) },
        { ALT: () => this.SUBRULE(this.stored) },
      ],
    })
    this.refuseJoin()
    return relation
  })

  protected refuseJoin(): void {
    const isJoin = (): boolean => this.seesWord(/^(?:,|JOIN|INNER|LEFT|RIGHT|FULL|CROSS|NATURAL|SEMI|ANTI|LATERAL)$/)
    this.refuse('Joins', () => isJoin() && !this.sees(K.LATERAL, K.VIEW))
  }

  #seesGenerator(): boolean {
    return this.sees(T.Name, T.Open) && isGenerator(this.LA(1).image.toLowerCase())
  }

  /** `FROM explode(array(1, 2)) AS t (n)` */
  private readonly generatedRows: Rule<Relation> = this.RULE('generatedRows', () => {
    const value = this.SUBRULE(this.call) as Expr & { kind: 'call' }
    const query: Query = { select: [{ kind: 'generator', value }], orderBy: [] }
    return { kind: 'query' as const, query, alias: this.SUBRULE(this.relationAlias) }
  })

  private readonly relationAlias: Rule<Alias> = this.RULE('relationAlias', () => {
    const hasAs = this.ACTION(() => this.sees(K.AS))
    const name = this.SUBRULE(this.alias)
    return {
      name,
      columns: this.OPTION({ GATE: () => hasAs || name !== undefined, DEF: () => this.SUBRULE(this.nameList) }),
    }
  })

  private readonly subquery: Rule<Relation> = this.RULE('subquery', () => {
    this.CONSUME(T.Open)
    const query = this.SUBRULE(this.query)
    this.CONSUME(T.Close)
    return { kind: 'query' as const, query, alias: this.SUBRULE(this.relationAlias) }
  })

  private readonly stored: Rule<Relation> = this.RULE('stored', () =>
    this.build(() => {
      const table = this.SUBRULE(this.table)
      const travel = this.OPTION({
        GATE: () => this.sees(K.FOR) || this.sees(T.Name, K.AS, K.OF),
        DEF: () => [this.SUBRULE(this.timeTravel)],
      })
      const given = this.OPTION2(() => this.CONSUME(K.WITH) && this.SUBRULE(this.optionList))
      const alias = this.SUBRULE(this.relationAlias)
      return (): Relation => {
        const options = [...(travel ?? []), ...(given ?? [])]
        const { name, columns } = alias
        this.checkFields(options.map(([key]) => ({ name: key })))
        if (!('query' in table))
          return { kind: 'table', table, options, alias: { ...aliasOf(name, table.name), columns } }
        if (options.length > 0)
          throw invalidSql(
            `The query ${table.name} has no versions or options.`,
            'Give them to the table that it reads.',
          )
        return {
          kind: 'query',
          query: table.query,
          alias: { name: name ?? table.name, columns: columns ?? table.columns },
        }
      }
    }),
  )

  /** As the read option that means the same. */
  protected readonly timeTravel: Rule<[string, Expr]> = this.RULE('timeTravel', (): [string, Expr] => {
    this.OPTION(() => this.CONSUME(K.FOR))
    const option: string = this.OR([
      { ALT: () => this.CONSUME(K.VERSION) && 'versionAsOf' },
      { ALT: () => this.CONSUME(K.TIMESTAMP) && 'timestampAsOf' },
    ])
    this.CONSUME(K.AS)
    this.CONSUME(K.OF)
    return [option, this.SUBRULE(this.expression)]
  })

  private readonly values: Rule<Relation> = this.RULE('values', () => {
    const rows: Expr[][] = []
    this.CONSUME(K.VALUES)
    this.AT_LEAST_ONE_SEP({
      SEP: T.Comma,
      DEF: () => {
        const row = this.SUBRULE(this.row)
        this.ACTION(() => {
          if (rows.push(row) === 1 || row.length === rows[0].length) return
          const message = `The first row has ${rows[0].length} values, and this one has ${row.length}.`
          throw errorAt(row[0].span, 'SYNTAX_ERROR', message, 'Give each row a value for each column.')
        })
      },
    })
    return { kind: 'values' as const, rows, alias: this.SUBRULE(this.relationAlias) }
  })

  /** `(1, 'a')` */
  protected readonly row: Rule<Expr[]> = this.RULE('row', () => {
    const values: Expr[] = []
    this.CONSUME(T.Open)
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, ERR_MSG: 'a value', DEF: () => values.push(this.SUBRULE(this.expression)) })
    this.CONSUME(T.Close)
    return values
  })

  private readonly history: Rule<Relation> = this.RULE('history', () => {
    this.OR([{ ALT: () => this.CONSUME(K.DESCRIBE) }, { ALT: () => this.CONSUME(K.DESC) }])
    this.CONSUME(K.HISTORY)
    return {
      kind: 'history' as const,
      table: this.SUBRULE(this.deltaTable),
      limit: this.SUBRULE(this.limit),
      alias: {},
    }
  })
}
