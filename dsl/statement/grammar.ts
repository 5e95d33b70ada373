/** The grammar of a script, and of CREATE TABLE. */
import type { Rule } from '../expression/grammar-base.js'
import { errorAt } from '../expression/span.js'
import type { Expr } from '../expression/syntax.js'
import * as T from '../expression/tokens.js'
import type { Field } from '../types.js'
import { invalidSql, type WrittenTable } from './grammar-names.js'
import { ViewGrammar } from './grammar-views.js'
import { ScriptNames } from './script-names.js'
import type { Query, Statement, StatementBody, TableClauses, TableName } from './syntax.js'

const K = T.defineKeywords(
  ...(['CREATE', 'TABLE', 'IF', 'NOT', 'EXISTS', 'USING', 'LOCATION', 'PARTITIONED', 'CLUSTER', 'BY'] as const),
  ...(['TBLPROPERTIES', 'COMMENT', 'AS'] as const),
)

/** Statements that SQL here lacks, by how they begin, and what does their job. */
const ELSEWHERE: readonly (readonly [RegExp, string])[] = [
  [/^DESC(?:RIBE)? (?!HISTORY$)/, 'Use DESCRIBE HISTORY, or DeltaTable.detail().'],
  [/^TRUNCATE\b/, 'Use DELETE FROM without a condition.'],
  [/^(?:CREATE OR|REPLACE)\b/, 'Use INSERT OVERWRITE, or write with overwriteSchema.'],
  [
    /^(?:DROP|SET|USE|SHOW|BEGIN|COMMIT|EXPLAIN|(?:CREATE|ALTER) (?!TABLE$))\b/,
    'The statements are listed in docs/sql.md.',
  ],
]

type TableClause = TableClauses & { readonly location?: Expr }

/** A number stays as it was written, as in Spark. */
function propertyText(value: Expr): string {
  if (value.kind === 'literal' && value.value !== null && value.span !== undefined) {
    const { text, start, end } = value.span
    return typeof value.value === 'string' || typeof value.value === 'boolean'
      ? String(value.value)
      : text.slice(start, end)
  }
  throw errorAt(
    value.span,
    'SYNTAX_ERROR',
    'A property needs a value that is written out.',
    "Write it as 'key' = 'value'.",
  )
}

export class StatementGrammar extends ViewGrammar {
  readonly script: Rule<Statement[]> = this.RULE('script', () => {
    const statements: (Statement | undefined)[] = []
    this.ACTION(() => {
      this.names = new ScriptNames()
    })
    this.MANY(() => this.CONSUME(T.Semicolon))
    this.#refuseOthers()
    statements.push(this.SUBRULE(this.statementOrView))
    this.MANY2(() => {
      this.CONSUME2(T.Semicolon)
      this.#refuseOthers()
      this.OPTION(() => statements.push(this.SUBRULE2(this.statementOrView)))
    })
    return statements.filter((each) => each !== undefined)
  })

  /** A view is only a name for the statements after it, so nothing is left of it to run. */
  private readonly statementOrView: Rule<Statement | undefined> = this.RULE('statementOrView', () => {
    this.ACTION(() => this.names.beginStatement())
    return this.OR<Statement | undefined>({
      ERR_MSG: 'a statement',
      IGNORE_AMBIGUITIES: true,
      DEF: [
        { GATE: () => this.seesView(), ALT: () => void this.SUBRULE(this.view) },
        { ALT: () => this.SUBRULE(this.statement) },
      ],
    })
  })

  #refuseOthers(): void {
    this.ACTION(() => {
      const start = `${this.LA(1).image} ${this.LA(2).image}`.toUpperCase()
      const hint = ELSEWHERE.find(([begins]) => begins.test(start))?.[1]
      if (hint !== undefined && !this.seesView())
        throw errorAt(this.spanOf(this.LA(1)), 'UNSUPPORTED', 'This statement is not supported.', hint)
    })
  }

  private readonly statement: Rule<Statement> = this.RULE('statement', () =>
    this.build(() => {
      this.ACTION(() => this.names.beginWith())
      this.OPTION(() => this.SUBRULE(this.withQueries))
      const body = this.OR<StatementBody>({
        ERR_MSG: 'a statement',
        DEF: [
          { ALT: () => ({ kind: 'query', query: this.SUBRULE(this.query) }) },
          { ALT: () => this.SUBRULE(this.create) },
          { ALT: () => this.SUBRULE(this.insert) },
          { ALT: () => this.SUBRULE(this.update) },
          { ALT: () => this.SUBRULE(this.delete) },
          { ALT: () => this.SUBRULE(this.merge) },
          { ALT: () => this.SUBRULE(this.optimize) },
          { ALT: () => this.SUBRULE(this.vacuum) },
          { ALT: () => this.SUBRULE(this.restore) },
          { ALT: () => this.SUBRULE(this.alter) },
        ],
      })
      this.ACTION(() => this.names.endWith())
      return (span) => ({ ...body, span })
    }),
  )

  private readonly create: Rule<StatementBody> = this.RULE('create', () =>
    this.build(() => {
      this.CONSUME(K.CREATE)
      this.CONSUME(K.TABLE)
      const ifNotExists =
        this.OPTION(() => [this.CONSUME(K.IF), this.CONSUME(K.NOT), this.CONSUME(K.EXISTS)]) !== undefined
      const written = this.SUBRULE(this.writtenTable)
      const schema = this.OPTION2({ GATE: () => !this.seesSubquery(), DEF: () => this.SUBRULE(this.columns) })
      const format = this.OPTION3(() => this.CONSUME(K.USING) && this.SUBRULE(this.identifier))
      const clauses: TableClause[] = []
      this.MANY(() => clauses.push(this.SUBRULE(this.tableClause)))
      const query: Query | undefined = this.OPTION4(() => {
        this.OPTION5(() => this.CONSUME(K.AS))
        return this.SUBRULE(this.query)
      })
      return (): StatementBody => {
        const keys = clauses.flatMap(Object.keys)
        if (new Set(keys).size < keys.length) throw invalidSql('A clause of CREATE TABLE is given twice.', 'Keep one.')
        if (schema && query)
          throw invalidSql(
            'A table made from a query takes its columns from it.',
            'Remove the list of columns, and use CAST in the query.',
          )
        const { location, ...layout }: TableClause = Object.assign({}, ...clauses)
        this.checkDelta(format)
        return {
          kind: 'create',
          table: this.#register(written, location),
          ifNotExists,
          layout: { ...layout, schema },
          query,
        }
      }
    }),
  )

  #register({ name, location: written }: WrittenTable, location: Expr | undefined): TableName {
    if (location === undefined) {
      if (written === undefined)
        throw invalidSql(
          `The table ${name?.join('.')} has no location.`,
          "There is no catalog. Add LOCATION 'some/folder'.",
        )
      if (written.name !== undefined) {
        const hint = "Create it there first, or add LOCATION 'some/folder' to use the name within the script."
        throw errorAt(undefined, 'UNSUPPORTED', 'Tables cannot be added to a catalog.', hint)
      }
      this.checkDelta(written.format)
      return written
    }
    if (name === undefined || (name.length === 2 && written?.format === 'delta'))
      throw invalidSql('The table is given two locations.', 'Remove LOCATION.')
    const table = { name, format: 'delta', path: location }
    this.names.addTable(name, table)
    return table
  }

  private readonly columns: Rule<readonly Field[]> = this.RULE('columns', () => {
    const fields = this.CONSUME(T.Open) && this.SUBRULE(this.columnDefinitions)
    this.CONSUME(T.Close)
    return fields
  })

  private readonly tableClause: Rule<TableClause> = this.RULE('tableClause', () =>
    this.OR<TableClause>([
      { ALT: () => this.CONSUME(K.LOCATION) && { location: this.SUBRULE(this.location) } },
      { ALT: () => this.CONSUME(K.PARTITIONED) && this.CONSUME(K.BY) && { partitionBy: this.SUBRULE(this.nameList) } },
      { ALT: () => this.CONSUME(K.CLUSTER) && this.CONSUME2(K.BY) && { clusterBy: this.SUBRULE2(this.nameList) } },
      { ALT: () => this.CONSUME(K.COMMENT) && { description: this.SUBRULE(this.quotedText) } },
      {
        ALT: () => {
          const options = this.CONSUME(K.TBLPROPERTIES) && this.SUBRULE(this.optionList)
          return this.ACTION(() => ({
            properties: Object.fromEntries(options.map(([key, value]) => [key, propertyText(value)])),
          }))
        },
      },
    ]),
  )
}
