/** What every grammar shares: running a rule, errors, limits, names and types. */
import {
  EmbeddedActionsParser,
  EOF,
  type IParserErrorMessageProvider,
  type IToken,
  type ParserMethod,
  type TokenType,
  tokenLabel,
  tokenMatcher,
} from 'chevrotain'
import { LIMITS, limitExceeded } from '../limits.js'
import { arrayType, type DataType, type Field, mapType, structType } from '../types.js'
import { unquoteName, unquoteText } from './literal.js'
import { LazyLookahead } from './lookahead.js'
import { errorAt, located, masked } from './span.js'
import type { Span } from './syntax.js'
import * as T from './tokens.js'
import { namedType } from './type-name.js'

const K = T.defineKeywords('ARRAY', 'MAP', 'STRUCT', 'NOT', 'NULL', 'COMMENT')

export type Rule<Result> = ParserMethod<[], Result>

function anyOf(paths: readonly TokenType[][]): string {
  return [...new Set(paths.flatMap((path) => path.slice(0, 1).map(tokenLabel)))].join(' or ')
}

/** Each message is what was expected; `parse` makes the sentence. */
const EXPECTATIONS: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected }) => tokenLabel(expected),
  buildNotAllInputParsedMessage: () => 'the end',
  buildNoViableAltMessage: (all) => all.customUserDescription ?? anyOf(all.expectedPathsPerAlt.flat()),
  buildEarlyExitMessage: (all) => all.customUserDescription ?? anyOf(all.expectedIterationPaths),
}

/**
 * Grammars look one token ahead, and use a GATE where they need more. Nearly every keyword is also a name, so an
 * alternative that begins with a keyword goes before one that begins with a name.
 */
export abstract class BaseGrammar extends EmbeddedActionsParser {
  protected text = ''
  readonly #known: ReadonlySet<TokenType>
  #depth = 0

  /** Checking the grammar itself is slow, so only tests ask for it. */
  constructor({ validate = false } = {}) {
    const tokens = T.vocabulary()
    super(tokens, {
      maxLookahead: 1,
      lookaheadStrategy: new LazyLookahead({ maxLookahead: 1 }),
      skipValidations: !validate,
      errorMessageProvider: EXPECTATIONS,
    })
    this.#known = new Set(tokens)
  }

  /** Call once, when the last subclass has defined its rules. */
  analysed(): this {
    this.performSelfAnalysis()
    return this
  }

  /** Reads the whole text by one rule. */
  parse<Result>(text: string, rule: Rule<Result>, hint: string): Result {
    if (text.length > LIMITS.expressionLength) throw limitExceeded('The length of the text', LIMITS.expressionLength)
    this.text = text
    this.#depth = 0
    this.input = T.tokenize(text, this.#known)
    const result = rule.call(this)
    if (this.errors.length === 0) return result
    const { token, message } = this.errors[0]
    const found =
      token.tokenType === EOF ? 'the text ends' : `found ${JSON.stringify(masked(token.image).slice(0, 40))}`
    throw errorAt(this.spanOf(token), 'SYNTAX_ERROR', `Expected ${message}, but ${found}.`, hint)
  }

  protected spanOf(first: IToken, last = first): Span {
    const { text } = this
    if (first.tokenType === EOF) return { text, start: text.trimEnd().length, end: text.length }
    return { text, start: first.startOffset, end: last.startOffset + last.image.length }
  }

  /** Whether the next tokens have these types. */
  protected sees(...types: TokenType[]): boolean {
    return types.every((type, i) => tokenMatcher(this.LA(i + 1), type))
  }

  /** Reads something, then builds its result, with errors placed at what was read. No building runs in analysis. */
  protected build<Result>(read: () => (span: Span) => Result): Result {
    const first = this.ACTION(() => this.LA(1))
    const finish = read()
    return this.ACTION(() => {
      const span = this.spanOf(first, this.LA(0))
      try {
        return finish(span)
      } catch (error) {
        throw located(error, span)
      }
    })
  }

  /** Counts one level of nesting while `read` runs. */
  protected nested<Result>(read: () => Result): Result {
    this.ACTION(() => {
      if (this.#depth++ <= LIMITS.expressionDepth) return
      throw located(limitExceeded('The depth of nesting', LIMITS.expressionDepth), this.spanOf(this.LA(1)))
    })
    const result = read()
    this.ACTION(() => this.#depth--)
    return result
  }

  protected checkFields<Named extends { readonly name: string }>(fields: readonly Named[]): readonly Named[] {
    if (fields.length > LIMITS.columns) throw limitExceeded('The number of columns', LIMITS.columns)
    const seen = new Set<string>()
    for (const { name } of fields) {
      if (seen.size < seen.add(name.toLowerCase()).size) continue
      const hint = 'Rename one of them. Case does not tell names apart.'
      throw errorAt(undefined, 'AMBIGUOUS_COLUMN', `The name ${JSON.stringify(name)} is given twice.`, hint)
    }
    return fields
  }

  /** Any word, or a name in backticks. */
  readonly identifier: Rule<string> = this.RULE('identifier', () => unquoteName(this.CONSUME(T.Word).image))

  /** Such as `address.city`. */
  readonly columnPath: Rule<string[]> = this.RULE('columnPath', () => {
    const path: string[] = []
    this.AT_LEAST_ONE_SEP({ SEP: T.Dot, DEF: () => path.push(this.SUBRULE(this.identifier)) })
    return path
  })

  /** One or more quoted texts, joined. */
  readonly quotedText: Rule<string> = this.RULE('quotedText', () => {
    let text = ''
    this.AT_LEAST_ONE(() => {
      text += unquoteText(this.CONSUME(T.Text).image)
    })
    return text
  })

  readonly dataType: Rule<DataType> = this.RULE('dataType', () =>
    this.nested(() =>
      this.OR({
        IGNORE_AMBIGUITIES: true,
        ERR_MSG: 'a type',
        DEF: [
          { ALT: () => this.SUBRULE(this.arrayType) },
          { ALT: () => this.SUBRULE(this.mapType) },
          { ALT: () => this.SUBRULE(this.structType) },
          { ALT: () => this.SUBRULE(this.simpleType) },
        ],
      }),
    ),
  )

  private readonly arrayType: Rule<DataType> = this.RULE('arrayType', () => {
    this.CONSUME(K.ARRAY)
    this.CONSUME(T.Less)
    const element = this.SUBRULE(this.dataType)
    this.CONSUME(T.Greater)
    return arrayType(element)
  })

  private readonly mapType: Rule<DataType> = this.RULE('mapType', () => {
    this.CONSUME(K.MAP)
    this.CONSUME(T.Less)
    const key = this.SUBRULE(this.dataType)
    this.CONSUME(T.Comma)
    const value = this.SUBRULE2(this.dataType)
    this.CONSUME(T.Greater)
    return mapType(key, value)
  })

  protected readonly structType: Rule<DataType> = this.RULE('structType', () =>
    this.build(() => {
      const fields: Field[] = []
      this.CONSUME(K.STRUCT)
      this.CONSUME(T.Less)
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => fields.push(this.SUBRULE(this.structField)) })
      this.CONSUME(T.Greater)
      return () => structType(this.checkFields(fields))
    }),
  )

  private readonly structField: Rule<Field> = this.RULE('structField', () => {
    const name = this.SUBRULE(this.identifier)
    this.OPTION(() => this.CONSUME(T.Colon))
    const type = this.SUBRULE(this.dataType)
    const notNull = this.OPTION2(() => [this.CONSUME(K.NOT), this.CONSUME(K.NULL)])
    const metadata = this.OPTION3(() => {
      this.CONSUME(K.COMMENT)
      return { comment: this.SUBRULE(this.quotedText) }
    })
    return { name, type, nullable: notNull === undefined, metadata: metadata ?? {} }
  })

  private readonly simpleType: Rule<DataType> = this.RULE('simpleType', () =>
    this.build(() => {
      const { image } = this.CONSUME(T.Name)
      const sizes: number[] = []
      this.OPTION(() => {
        this.CONSUME(T.Open)
        this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => sizes.push(Number(this.CONSUME(T.Numeral).image)) })
        this.CONSUME(T.Close)
      })
      return () => namedType(image, sizes)
    }),
  )
}
