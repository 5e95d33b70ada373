/** JSON text to loose values. Unlike `JSON.parse`, it keeps every digit and every name, and knows Spark's lenient switches. */
import { LIMITS } from '../../../../dsl/limits.js'
import type { Loose, LooseObject } from '../../records/loose.js'
import { MOST_JSON_VALUES } from '../../text/record-size.js'

export interface Leniency {
  readonly allowBackslashEscapingAnyCharacter?: boolean
  readonly allowComments?: boolean
  readonly allowNonNumericNumbers?: boolean
  readonly allowNumericLeadingZeros?: boolean
  readonly allowSingleQuotes?: boolean
  readonly allowUnquotedControlChars?: boolean
  readonly allowUnquotedFieldNames?: boolean
}

/** Not an `Error`, whose stack trace is costly: PERMISSIVE and DROPMALFORMED may meet millions of these. */
export class JsonSyntaxError {
  constructor(
    readonly problem: string,
    readonly at: number,
    /** The switch that would allow it. */
    readonly option?: keyof Leniency,
  ) {}
}

export class NestedTooDeeply extends JsonSyntaxError {}
export class TooManyValues extends JsonSyntaxError {}

const [QUOTE, APOSTROPHE, COMMA, MINUS, SLASH, ZERO, COLON, BACKSLASH] = [...'"\',-/0:\\'].map((each) =>
  each.charCodeAt(0),
)
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [...'[]{}'].map((each) => each.charCodeAt(0))
const ESCAPES = new Map(Object.entries({ '"': '"', '\\': '\\', '/': '/', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }))
const WORDS = new Map<string, Loose>([
  ['true', true],
  ['false', false],
  ['null', null],
])
const NON_NUMBERS = /^(?:NaN|[+-]?(?:Infinity|INF))$/
const WORD = /[+-]?[\p{L}\p{N}_$]*/uy
const COMMENT = /\/\/[^\r\n]*|\/\*[\s\S]*?\*\//y
const NO_NAMES: readonly string[] = []

export class JsonParser {
  text = ''
  at = 0
  /** The keys of the last object at each depth and position. The next record mostly has the same, and then shares the array. */
  readonly #names: (readonly string[])[] = []
  /** Within the outermost value. */
  #valueCount = 0

  constructor(readonly leniency: Leniency) {}

  start(text: string): void {
    this.text = text
    this.at = this.#valueCount = 0
  }

  parseWhole(text: string): Loose {
    this.start(text)
    const value = this.value()
    if (!Number.isNaN(this.peek())) throw this.unexpected('the end')
    return value
  }

  /** Skips spaces and comments, and gives the next character's code, or NaN at the end. */
  peek(): number {
    const { text } = this
    for (; this.at < text.length; this.at++) {
      const code = text.charCodeAt(this.at)
      if (code === SLASH) this.at = this.#pastComment() - 1
      else if (code !== 32 && code !== 10 && code !== 13 && code !== 9) return code
    }
    return Number.NaN
  }

  value(depth = 0, position = 0): Loose {
    if (depth === 0) this.#valueCount = 0
    else if (++this.#valueCount > MOST_JSON_VALUES) throw new TooManyValues('the JSON has too many values', this.at)
    const code = this.peek()
    if (code === QUOTE || code === APOSTROPHE) return this.#string(code)
    if (code === MINUS || (code >= ZERO && code <= ZERO + 9)) return this.#number()
    if (code !== OPEN_OBJECT && code !== OPEN_LIST) return this.#word()
    if (depth > LIMITS.nestingDepth) throw new NestedTooDeeply('the JSON is nested too deeply', this.at)
    this.at++
    return code === OPEN_OBJECT ? this.#object(depth, position) : this.#list(depth, position)
  }

  /** Reads this bracket, brace or comma if it comes next. */
  take(mark: string): boolean {
    return this.#takeCode(mark.charCodeAt(0))
  }

  /** Reads a member's name and its colon. */
  memberName(): string {
    const name = this.#name()
    if (this.peek() !== COLON) throw this.unexpected('":"')
    this.at++
    return name
  }

  unexpected(wanted: string, option?: keyof Leniency): JsonSyntaxError {
    const { text, at } = this
    const found = at < text.length ? JSON.stringify(text.slice(at, at + 12)) : 'the end'
    return new JsonSyntaxError(`the JSON has ${found} where ${wanted} should be`, at, option)
  }

  #need(option: keyof Leniency, what: string): void {
    if (!this.leniency[option]) throw new JsonSyntaxError(`the JSON has ${what}`, this.at, option)
  }

  #pastComment(): number {
    const { text, at } = this
    if (text[at + 1] !== '/' && text[at + 1] !== '*') throw this.unexpected('a value')
    this.#need('allowComments', 'a comment')
    COMMENT.lastIndex = at
    if (COMMENT.test(text)) return COMMENT.lastIndex
    throw new JsonSyntaxError('a comment is never closed', text.length)
  }

  /** After an item: whether another follows. */
  #hasMore(close: number): boolean {
    const code = this.peek()
    if (code !== COMMA && code !== close) throw this.unexpected(`"," or "${String.fromCharCode(close)}"`)
    this.at++
    return code === COMMA
  }

  #takeCode(code: number): boolean {
    if (this.peek() !== code) return false
    this.at++
    return true
  }

  #list(depth: number, position: number): Loose[] {
    const items: Loose[] = []
    if (this.#takeCode(CLOSE_LIST)) return items
    do items.push(this.value(depth + 1, position))
    while (this.#hasMore(CLOSE_LIST))
    return items
  }

  #object(depth: number, position: number): LooseObject {
    const values: Loose[] = []
    if (this.#takeCode(CLOSE_OBJECT)) return { names: NO_NAMES, values }
    const slot = depth * 16 + (position % 16)
    const last = this.#names[slot] ?? NO_NAMES
    let names: string[] | undefined
    do {
      const name = this.memberName()
      if (names === undefined && name !== last[values.length]) names = last.slice(0, values.length)
      // A copy, since a slice would keep the whole text alive for as long as the column's name is.
      names?.push(` ${name}`.slice(1))
      values.push(this.value(depth + 1, values.length))
    } while (this.#hasMore(CLOSE_OBJECT))
    this.#names[slot] = names ?? (values.length === last.length ? last : last.slice(0, values.length))
    return { names: this.#names[slot], values }
  }

  #name(): string {
    const code = this.peek()
    if (code === QUOTE || code === APOSTROPHE) return this.#string(code)
    const word = this.#nextWord()
    if (!/^[^+-]/.test(word)) throw this.unexpected('a name')
    this.#need('allowUnquotedFieldNames', 'a name without quotes')
    this.at += word.length
    return word
  }

  #nextWord(): string {
    WORD.lastIndex = this.at
    return WORD.exec(this.text)?.[0] ?? ''
  }

  #word(): Loose {
    const word = this.#nextWord()
    let value = WORDS.get(word)
    if (NON_NUMBERS.test(word)) {
      this.#need('allowNonNumericNumbers', word)
      value = Number(word.replace('INF', 'Infinity'))
    }
    if (value === undefined) throw this.unexpected('a value')
    this.at += word.length
    return value
  }

  #string(quote: number): string {
    if (quote === APOSTROPHE) this.#need('allowSingleQuotes', 'text in single quotes')
    const { text } = this
    let value = ''
    let start = this.at + 1
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at)
      if (code === quote) {
        this.at = at + 1
        return value + text.slice(start, at)
      }
      if (code >= 32 && code !== BACKSLASH) continue
      this.at = at
      if (code < 32) this.#need('allowUnquotedControlChars', 'a line end or control character within quotes')
      else {
        value += text.slice(start, at) + this.#escape(quote)
        start = this.at
        at = start - 1
      }
    }
    throw new JsonSyntaxError('a quote is never closed', text.length)
  }

  #escape(quote: number): string {
    const { text, at } = this
    const letter = text.charAt(at + 1)
    if (letter === 'u') {
      const digits = text.slice(at + 2, at + 6)
      if (!/^[\da-f]{4}$/i.test(digits)) throw this.unexpected('\\u and four hexadecimal digits')
      this.at += 6
      return String.fromCharCode(Number.parseInt(digits, 16))
    }
    const known = ESCAPES.get(letter)
    if (known === undefined && letter.charCodeAt(0) !== quote)
      this.#need('allowBackslashEscapingAnyCharacter', `the unknown escape \\${letter}`)
    this.at += 2
    return known ?? letter
  }

  #pastDigits(start: number): number {
    const { text } = this
    let at = start
    while (at < text.length && text.charCodeAt(at) >= ZERO && text.charCodeAt(at) <= ZERO + 9) at++
    if (at > start) return at
    this.at = at
    throw this.unexpected('a digit')
  }

  /** A whole number that a double holds is a number, and any other stays as it is written. */
  #number(): Loose {
    const { text, at: start } = this
    const first = text.charCodeAt(start) === MINUS ? start + 1 : start
    if (text[first] === 'I') return this.#word()
    const wholeEnd = this.#pastDigits(first)
    const hasZeros = text.charCodeAt(first) === ZERO && wholeEnd > first + 1
    if (hasZeros) this.#need('allowNumericLeadingZeros', 'a number with leading zeros')
    let end = text[wholeEnd] === '.' ? this.#pastDigits(wholeEnd + 1) : wholeEnd
    if (text[end] === 'e' || text[end] === 'E')
      end = this.#pastDigits(text[end + 1] === '+' || text[end + 1] === '-' ? end + 2 : end + 1)
    this.at = end
    const numeral = text.slice(start, end)
    return end === wholeEnd && end - first <= 15 && !hasZeros ? Number(numeral) : { numeral }
  }
}
