/** The rules for INSERT, UPDATE, DELETE and MERGE. */
import type { Rule } from '../expression/grammar-base.js'
import { errorAt } from '../expression/span.js'
import type { Span } from '../expression/syntax.js'
import * as T from '../expression/tokens.js'
import type { ClauseKey } from '../spec/options/merge.js'
import type { Assignment, Clause } from '../spec/spec.js'
import { sameName } from '../types.js'
import { aliasOf, invalidSql } from './grammar-names.js'
import { QueryGrammar } from './grammar-query.js'
import { mergeOf } from './lower.js'
import { Qualifiers } from './qualifiers.js'
import type { Alias, StatementBody } from './syntax.js'

const K = T.defineKeywords(
  ...(['INSERT', 'INTO', 'OVERWRITE', 'TABLE', 'BY', 'NAME', 'VALUES', 'SELECT', 'UPDATE', 'SET', 'DELETE'] as const),
  ...(['FROM', 'MERGE', 'WITH', 'SCHEMA', 'EVOLUTION', 'USING', 'ON', 'WHEN', 'NOT', 'MATCHED', 'SOURCE'] as const),
  ...(['TARGET', 'AND', 'THEN', 'EXCEPT'] as const),
)

/** A spec cannot say these wrong pairings, so they are SQL's alone to refuse. */
function checkAction(kind: ClauseKey, { action }: Clause): void {
  if ((kind === 'whenNotMatched') === (action === 'insert')) return
  const hint = 'WHEN NOT MATCHED inserts. WHEN MATCHED and WHEN NOT MATCHED BY SOURCE update or delete.'
  throw invalidSql(`This kind of clause cannot ${action}.`, hint)
}

function byClauseKey<Item>(): Record<ClauseKey, Item[]> {
  return { whenMatched: [], whenNotMatched: [], whenNotMatchedBySource: [] }
}

/** Two tables such as `silver.orders` and `bronze.orders` go by their whole names. */
function toldApart(aliases: readonly Alias[]): readonly Alias[] {
  const areAlike = aliases.every(({ name, tableName }) => tableName && sameName(name ?? '', aliases[0].name ?? ''))
  return areAlike ? aliases.map((alias) => ({ ...alias, name: alias.tableName?.join('.') })) : aliases
}

function shortened(clause: Clause, qualifiers: Qualifiers): Clause {
  const when = qualifiers.expression(clause.when)
  if (clause.action === 'delete' || clause.set === 'all') return { ...clause, when }
  return { ...clause, when, set: qualifiers.assignments(clause.set) }
}

export abstract class ChangeGrammar extends QueryGrammar {
  protected readonly insert: Rule<StatementBody> = this.RULE('insert', (): StatementBody => {
    this.CONSUME(K.INSERT)
    const overwrite: boolean = this.OR([
      { ALT: () => this.CONSUME(K.INTO) && false },
      { ALT: () => this.CONSUME(K.OVERWRITE) && true },
    ])
    this.OPTION(() => this.CONSUME(K.TABLE))
    const table = this.SUBRULE(this.deltaTable)
    const columns = this.OPTION2({
      GATE: () => !this.seesSubquery() && !this.sees(T.Open, K.VALUES),
      DEF: () =>
        this.OR2<string[] | 'by name'>([
          { ALT: () => this.SUBRULE(this.nameList) },
          { ALT: () => this.CONSUME(K.BY) && this.CONSUME(K.NAME) && 'by name' },
        ]),
    })
    return { kind: 'insert', table, overwrite, columns, query: this.SUBRULE(this.query) }
  })

  protected readonly update: Rule<StatementBody> = this.RULE('update', (): StatementBody => {
    this.CONSUME(K.UPDATE)
    const table = this.SUBRULE(this.deltaTable)
    const given = this.SUBRULE(this.alias)
    this.CONSUME(K.SET)
    const set = this.SUBRULE(this.assignments)
    this.refuse('Joins', () => this.sees(K.FROM))
    const where = this.SUBRULE(this.where)
    return this.ACTION(() => {
      const alias = aliasOf(given, table.name)
      const names = new Qualifiers([alias])
      return { kind: 'update', table, alias: alias.name, set: names.assignments(set), where: names.expression(where) }
    })
  })

  protected readonly delete: Rule<StatementBody> = this.RULE('delete', (): StatementBody => {
    this.CONSUME(K.DELETE)
    this.CONSUME(K.FROM)
    const table = this.SUBRULE(this.deltaTable)
    const given = this.SUBRULE(this.alias)
    this.refuse('Joins', () => this.sees(K.USING))
    this.refuseJoin()
    const where = this.SUBRULE(this.where)
    return this.ACTION(() => {
      const alias = aliasOf(given, table.name)
      return { kind: 'delete', table, alias: alias.name, where: new Qualifiers([alias]).expression(where) }
    })
  })

  private readonly assignments: Rule<Assignment[]> = this.RULE('assignments', () => {
    const set: Assignment[] = []
    this.AT_LEAST_ONE_SEP({
      SEP: T.Comma,
      DEF: () => {
        const path = this.SUBRULE(this.columnPath)
        this.OR({
          ERR_MSG: '"="',
          IGNORE_AMBIGUITIES: true,
          DEF: [
            { ALT: () => this.CONSUME(T.Equals) },
            { GATE: () => this.LA(1).image === '==', ALT: () => this.CONSUME(T.Operator) },
          ],
        })
        set.push({ path, value: this.SUBRULE(this.expression) })
      },
    })
    return set
  })

  protected readonly merge: Rule<StatementBody> = this.RULE('merge', () =>
    this.build(() => {
      this.CONSUME(K.MERGE)
      const evolution = this.OPTION(() => [this.CONSUME(K.WITH), this.CONSUME(K.SCHEMA), this.CONSUME(K.EVOLUTION)])
      this.CONSUME(K.INTO)
      const table = this.SUBRULE(this.deltaTable)
      const given = this.SUBRULE(this.alias)
      this.CONSUME(K.USING)
      const source = this.SUBRULE(this.relation)
      const aliases = this.ACTION(() => toldApart([aliasOf(given, table.name), source.alias]))
      const qualifiers = new Qualifiers(aliases)
      this.CONSUME(K.ON)
      const on = this.SUBRULE(this.expression)
      const [clauses, spans] = [byClauseKey<Clause>(), byClauseKey<Span>()]
      this.AT_LEAST_ONE(() =>
        this.build(() => {
          const kind = this.SUBRULE(this.clauseKind)
          const when = this.OPTION2(() => this.CONSUME(K.AND) && this.SUBRULE2(this.expression))
          this.CONSUME(K.THEN)
          const clause = { ...this.SUBRULE(this.action), when }
          return (span) => {
            checkAction(kind, clause)
            spans[kind].push(span)
            clauses[kind].push(shortened(clause, qualifiers))
          }
        }),
      )
      return (): StatementBody => {
        const [targetAlias, sourceAlias] = aliases.map(({ name }) => name)
        const merge = mergeOf({ targetAlias, sourceAlias, on: qualifiers.expression(on), ...clauses }, spans)
        return { kind: 'merge', table, source, merge, mergeSchema: evolution !== undefined }
      }
    }),
  )

  private readonly clauseKind: Rule<ClauseKey> = this.RULE('clauseKind', (): ClauseKey => {
    this.CONSUME(K.WHEN)
    const isMatched = this.OPTION(() => this.CONSUME(K.NOT)) === undefined
    this.CONSUME(K.MATCHED)
    const side = this.OPTION2({
      GATE: () => !isMatched,
      DEF: () =>
        this.CONSUME(K.BY) && this.OR([{ ALT: () => this.CONSUME(K.SOURCE) }, { ALT: () => this.CONSUME(K.TARGET) }]),
    })
    if (isMatched) return 'whenMatched'
    return side?.tokenType === K.SOURCE ? 'whenNotMatchedBySource' : 'whenNotMatched'
  })

  private readonly action: Rule<Clause> = this.RULE('action', () =>
    this.OR<Clause>([
      { ALT: () => this.CONSUME(K.DELETE) && { action: 'delete' } },
      {
        ALT: () => {
          this.CONSUME(K.UPDATE)
          this.CONSUME(K.SET)
          const copied = this.OR2([
            { ALT: () => this.SUBRULE(this.allColumns) },
            { ALT: () => ({ set: this.SUBRULE(this.assignments) }) },
          ])
          return { action: 'update', ...copied }
        },
      },
      {
        ALT: () => {
          this.CONSUME(K.INSERT)
          const copied = this.OR3([
            { ALT: () => this.SUBRULE2(this.allColumns) },
            { ALT: () => ({ set: this.SUBRULE(this.inserted) }) },
          ])
          return { action: 'insert', ...copied }
        },
      },
    ]),
  )

  /** `*` or `* EXCEPT (a, b)` */
  private readonly allColumns: Rule<{ set: 'all'; except?: string[] }> = this.RULE('allColumns', () => {
    this.CONSUME(T.Star)
    return { set: 'all' as const, except: this.OPTION(() => this.CONSUME(K.EXCEPT) && this.SUBRULE(this.nameList)) }
  })

  /** `(a, b) VALUES (1, 2)` */
  private readonly inserted: Rule<Assignment[]> = this.RULE('inserted', () =>
    this.build(() => {
      const paths: string[][] = []
      this.CONSUME(T.Open)
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => paths.push(this.SUBRULE(this.columnPath)) })
      this.CONSUME(T.Close)
      this.CONSUME(K.VALUES)
      const values = this.SUBRULE(this.row)
      return (span) => {
        if (values.length === paths.length) return paths.map((path, i) => ({ path, value: values[i] }))
        const message = `The insert names ${paths.length} columns, but gives ${values.length} values.`
        throw errorAt(span, 'SYNTAX_ERROR', message, 'Give one value for each column.')
      }
    }),
  )
}
