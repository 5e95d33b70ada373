/** The rules for the names of tables, aliases and lists of options. */
import { catalogLocation } from '../catalog-name.js'
import { ExpressionGrammar } from '../expression/grammar.js'
import type { Rule } from '../expression/grammar-base.js'
import { literalOf, unquoteText } from '../expression/literal.js'
import { errorAt } from '../expression/span.js'
import type { Expr } from '../expression/syntax.js'
import * as T from '../expression/tokens.js'
import { type NamedQuery, ScriptNames } from './script-names.js'
import type { Alias, TableName } from './syntax.js'

const K = T.defineKeywords('AS')

/** Words that go on with the statement, and so are an alias only after AS or in backticks. */
const CLAUSE_WORDS = new Set(
  `FROM WHERE ORDER LIMIT OFFSET GROUP HAVING QUALIFY WINDOW UNION EXCEPT INTERSECT MINUS JOIN INNER LEFT RIGHT FULL CROSS
  NATURAL SEMI ANTI LATERAL ON USING SET SELECT INSERT UPDATE DELETE MERGE CREATE DESCRIBE`.split(/\s+/),
)

/** A table as it is written: a `location`, or a `name`. What reads as both, such as shop.`stock`, has both. */
export interface WrittenTable {
  readonly name?: readonly string[]
  readonly location?: TableName
}

/** The alias that is given, or else the one that a table has by its name. */
export function aliasOf(given: string | undefined, tableName: TableName['name']): Alias {
  return given === undefined ? { name: tableName?.at(-1), tableName } : { name: given }
}

export function invalidSql(message: string, hint: string): Error {
  return errorAt(undefined, 'SYNTAX_ERROR', message, hint)
}

export abstract class NameGrammar extends ExpressionGrammar {
  protected names = new ScriptNames()

  /** Whether the next token is one of these words. */
  protected seesWord(words: RegExp): boolean {
    return words.test(this.LA(1).image.toUpperCase())
  }

  /** Whether the next word is an alias without AS. */
  protected seesAlias(): boolean {
    return this.sees(T.Name) && !this.sees(K.AS) && !CLAUSE_WORDS.has(this.LA(1).image.toUpperCase())
  }

  /** `'some/path'` or `:parameter` */
  protected readonly location: Rule<Expr> = this.RULE('location', () =>
    this.OR([
      { ALT: () => this.node(() => literalOf.bind(null, this.SUBRULE(this.quotedText))) },
      { ALT: () => this.SUBRULE(this.parameter) },
    ]),
  )

  protected readonly writtenTable: Rule<WrittenTable> = this.RULE('writtenTable', () =>
    this.OR<WrittenTable>({
      ERR_MSG: 'a table',
      DEF: [
        { ALT: () => ({ location: { path: this.SUBRULE(this.location) } }) },
        { ALT: () => this.SUBRULE(this.dottedTable) },
      ],
    }),
  )

  private readonly dottedTable: Rule<WrittenTable> = this.RULE('dottedTable', () =>
    this.build(() => {
      const parts = this.SUBRULE(this.columnPath)
      return (span): WrittenTable => {
        const at = (text: string): Expr => ({ ...literalOf(text), span })
        const isPath = parts.length === 2 && this.LA(0).tokenType === T.QuotedName
        if (isPath) return { name: parts, location: { format: parts[0].toLowerCase(), path: at(parts[1]) } }
        const inCatalog = catalogLocation(parts)
        return { name: parts, location: inCatalog ? { name: parts, format: 'delta', path: at(inCatalog) } : undefined }
      }
    }),
  )

  /** A table, files, a view or a query of a WITH. The script's own names come first. */
  protected readonly table: Rule<TableName | NamedQuery> = this.RULE('table', () =>
    this.build(() => {
      const written = this.SUBRULE(this.writtenTable)
      return () => {
        const { name = [], location } = written
        const found = (written.name && (this.names.query(name) ?? this.names.table(name))) ?? location
        if (found === undefined) throw this.names.notFound(name)
        return found
      }
    }),
  )

  protected checkDelta(format = 'delta'): void {
    if (format.toLowerCase() === 'delta') return
    const hint = 'Use delta. To write rows to a file, run a SELECT with --format and --output.'
    throw errorAt(undefined, 'UNSUPPORTED', `This needs a Delta table, not the format ${format}.`, hint)
  }

  protected readonly deltaTable: Rule<TableName> = this.RULE('deltaTable', () =>
    this.build(() => {
      const table = this.SUBRULE(this.table)
      return () => {
        if ('query' in table) {
          const message = `This needs a Delta table, and ${table.name} is the name of a query.`
          throw errorAt(undefined, 'UNSUPPORTED', message, 'Name the table that it reads.')
        }
        this.checkDelta(table.format)
        return table
      }
    }),
  )

  protected readonly alias: Rule<string | undefined> = this.RULE('alias', () => {
    const hasAs = this.OPTION(() => this.CONSUME(K.AS)) !== undefined
    const name = this.OPTION2({
      GATE: () => hasAs || this.seesAlias(),
      DEF: () => this.SUBRULE(this.identifier),
    })
    this.ACTION(() => {
      if (!hasAs || name !== undefined || this.sees(T.Open)) return
      throw errorAt(this.spanOf(this.LA(0)), 'SYNTAX_ERROR', 'Expected a name after AS.', 'Give one, or remove AS.')
    })
    return name
  })

  /** `(a, b)` */
  protected readonly nameList: Rule<string[]> = this.RULE('nameList', () =>
    this.build(() => {
      const names: string[] = []
      this.CONSUME(T.Open)
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => names.push(this.SUBRULE(this.identifier)) })
      this.CONSUME(T.Close)
      return () => this.checkFields(names.map((name) => ({ name }))).map(({ name }) => name)
    }),
  )

  /** `('some.key' = 'value', other 3)` */
  protected readonly optionList: Rule<[string, Expr][]> = this.RULE('optionList', () =>
    this.build(() => {
      const options: [string, Expr][] = []
      this.CONSUME(T.Open)
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => options.push(this.SUBRULE(this.keyAndValue)) })
      this.CONSUME(T.Close)
      return () => {
        this.checkFields(options.map(([name]) => ({ name })))
        return options
      }
    }),
  )

  private readonly keyAndValue: Rule<[string, Expr]> = this.RULE('keyAndValue', () => {
    const key: string[] = this.OR([
      { ALT: () => [unquoteText(this.CONSUME(T.Text).image)] },
      { ALT: () => this.SUBRULE(this.columnPath) },
    ])
    this.OPTION(() => this.CONSUME(T.Equals))
    const value = this.OR2([{ ALT: () => this.SUBRULE(this.literal) }, { ALT: () => this.SUBRULE(this.parameter) }])
    return this.ACTION((): [string, Expr] => [key.join('.'), value])
  })
}
