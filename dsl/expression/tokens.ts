/** The lexer. Every word is lexed alike and then looked up, so a grammar can add keywords at no cost. */
import { createToken, type IToken, Lexer, type TokenType } from 'chevrotain'
import { errorAt } from './span.js'

function category(name: string, label: string, categories: TokenType[] = []): TokenType {
  return createToken({ name, label, pattern: Lexer.NA, categories })
}

/** Any word, reserved or not, or a name in backticks. */
export const Word = category('Word', 'a name')
/** A word that can begin a column's name in an expression. */
export const Name = category('Name', 'a name', [Word])
/** An operator between two values. */
export const Operator = category('Operator', 'an operator')

const PlainName = createToken({
  name: 'PlainName',
  pattern: /[\w\u00c0-\u1fff\u3040-\ud7ff]+/,
  categories: Name,
})
export const QuotedName = createToken({ name: 'QuotedName', pattern: /`[^`]*(?:``[^`]*)*`/, categories: Name })
export const Text = createToken({
  name: 'Text',
  label: 'quoted text',
  pattern: /[rR]'[^']*'|[rR]"[^"]*"|'[^'\\]*(?:(?:\\[\s\S]|'')[^'\\]*)*'|"[^"\\]*(?:(?:\\[\s\S]|"")[^"\\]*)*"/,
})
export const Bytes = createToken({ name: 'Bytes', pattern: /[xX]'[^']*'/ })
export const Numeral = createToken({
  name: 'Numeral',
  label: 'a number',
  pattern: /(?:\d+[lsy]|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?:bd|d|f)?)(?!\w)/i,
})

function sign(name: string, pattern: string, categories: TokenType[] = []): TokenType {
  return createToken({ name, pattern, label: `"${pattern}"`, categories })
}

export const Arrow = sign('Arrow', '->')
const LongOperator = createToken({
  name: 'LongOperator',
  pattern: /<=>|<>|<=|>=|==|!=|\|\|/,
  categories: Operator,
})
export const Equals = sign('Equals', '=', [Operator])
export const Less = sign('Less', '<', [Operator])
export const Greater = sign('Greater', '>', [Operator])
export const Plus = sign('Plus', '+', [Operator])
export const Minus = sign('Minus', '-', [Operator])
export const Star = sign('Star', '*', [Operator])
const OtherOperator = createToken({ name: 'OtherOperator', pattern: /\/(?!\*)|[%&|^]/, categories: Operator })
export const Bang = sign('Bang', '!')
export const Tilde = sign('Tilde', '~')
export const Open = sign('Open', '(')
export const Close = sign('Close', ')')
export const OpenBracket = sign('OpenBracket', '[')
export const CloseBracket = sign('CloseBracket', ']')
export const Comma = sign('Comma', ',')
export const Dot = sign('Dot', '.')
export const DoubleColon = sign('DoubleColon', '::')
export const Colon = sign('Colon', ':')
export const Semicolon = sign('Semicolon', ';')
const At = sign('At', '@')

const Blank = createToken({ name: 'Blank', pattern: /\s+/, group: Lexer.SKIPPED })
const Comment = createToken({ name: 'Comment', pattern: /--[^\r\n]*\n?|\/\*[\s\S]*?\*\//, group: 'comments' })

/** The first that matches wins, so a sign comes before any that it begins with. */
const LEXED = [
  ...[Blank, Comment, Text, Bytes, Numeral, PlainName, QuotedName],
  ...[Arrow, LongOperator, Equals, Less, Greater, Plus, Minus, Star, OtherOperator, Bang, Tilde],
  ...[Open, Close, OpenBracket, CloseBracket, Comma, Dot, DoubleColon, Colon, Semicolon, At],
]

/** Words that need backticks to begin a column's name. */
const RESERVED: ReadonlySet<string> = new Set('AND OR NOT NULL TRUE FALSE CASE WHEN THEN ELSE'.split(' '))

const keywords = new Map<string, TokenType>()

/** The token types of some keywords, in upper case. Declare them when a grammar's module loads. */
export function defineKeywords<Keyword extends string>(...words: Keyword[]): Record<Keyword, TokenType> {
  for (const word of words.filter((each) => !keywords.has(each))) {
    const categories = RESERVED.has(word) ? [Word] : word === 'DIV' ? [Name, Operator] : [Name]
    keywords.set(word, category(`Keyword${word}`, word, categories))
  }
  return Object.fromEntries(words.map((word) => [word, keywords.get(word)])) as Record<Keyword, TokenType>
}

export function vocabulary(): TokenType[] {
  return [Word, Name, Operator, ...LEXED, ...keywords.values()]
}

let lexer: Lexer | undefined

/** Words that are keywords in `known` get their own token types. */
export function tokenize(text: string, known: ReadonlySet<TokenType>): IToken[] {
  lexer ??= new Lexer(LEXED, {
    positionTracking: 'onlyOffset',
    safeMode: true,
    skipValidations: true,
    recoveryEnabled: false,
  })
  const { tokens, groups, errors } = lexer.tokenize(text)
  for (const comment of groups.comments) checkComment(text, comment)
  if (errors.length > 0) throw lexingError(text, errors[0].offset)
  for (const token of tokens) {
    const keyword = token.tokenType === PlainName ? keywords.get(token.image.toUpperCase()) : undefined
    if (keyword === undefined || !known.has(keyword)) continue
    token.tokenType = keyword
    token.tokenTypeIdx = keyword.tokenTypeIdx as number
  }
  return tokens
}

/** Spark nests comments, and carries one over a line that ends in a backslash. It would skip what is read here. */
function checkComment(text: string, { image, startOffset: start }: IToken): void {
  const isLine = image[0] === '-'
  if (isLine ? !image.endsWith('\\\n') : !image.includes('/*', 2)) return
  const [fault, hint] = isLine ? ['ends in a backslash', 'Remove the backslash.'] : ['holds /*', 'Use -- instead.']
  const message = `This comment ${fault}, so Spark would not end it here.`
  throw errorAt({ text, start, end: start + image.length }, 'SYNTAX_ERROR', message, hint)
}

function lexingError(text: string, start: number): Error {
  const character = String.fromCodePoint(text.codePointAt(start) as number)
  const span = { text, start, end: start + character.length }
  if (character === '/') return errorAt(span, 'SYNTAX_ERROR', 'This comment is never closed.', 'End it with */.')
  if ('\'"`'.includes(character)) {
    return errorAt(span, 'SYNTAX_ERROR', 'This quote is never closed.', `End it with ${character}.`)
  }
  const hint = "Put text in 'straight single quotes', and a name with unusual characters in `backticks`."
  return errorAt(span, 'SYNTAX_ERROR', `Unexpected character ${JSON.stringify(character)}.`, hint)
}
