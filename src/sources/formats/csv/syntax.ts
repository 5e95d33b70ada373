import { invalidOption } from '../../options.js'
import type { Dialect } from './options.js'

export const LF = 10
export const CR = 13
const NO_BYTE = -1

const byteOf = (character: string): number => (character === '' ? NO_BYTE : character.charCodeAt(0))

function tableOf(...bytes: number[]): Uint8Array {
  const table = new Uint8Array(256)
  for (const byte of bytes) if (byte !== NO_BYTE) table[byte] = 1
  return table
}

export function matchesAt(bytes: Uint8Array, at: number, word: Uint8Array): boolean {
  for (let i = 0; i < word.length; i++) if (bytes[at + i] !== word[i]) return false
  return true
}

/** A dialect's special characters, as bytes. */
export class Syntax {
  /** Is never part of UTF-8. It follows the last byte of input, so that no loop needs to test for the end. */
  static readonly END = 0xff

  readonly sep: Buffer
  readonly quote: number
  readonly escape: number
  readonly escapeOfEscape: number
  readonly comment: number
  /** The length of the longest separator or line end. One that starts this near the end of a chunk may be cut in two. */
  readonly lookahead: number
  /** Look-up tables of the bytes at which scanning stops: outside quotes, and within them. */
  readonly stops: Uint8Array
  readonly quotedStops: Uint8Array
  readonly #lineSep: Buffer | undefined

  constructor({
    sep,
    quote,
    escape: escapeText = quote,
    charToEscapeQuoteEscaping = escapeText,
    comment,
    lineSep,
  }: Dialect) {
    if (
      (quote !== '' && sep.includes(quote)) ||
      (lineSep === undefined ? /[\r\n]/.test(sep) : sep.includes(lineSep) || lineSep.startsWith(sep))
    ) {
      throw invalidOption('sep', 'must differ from the quote character and the line end')
    }
    this.sep = Buffer.from(sep)
    this.quote = byteOf(quote)
    this.escape = escapeText === quote ? NO_BYTE : byteOf(escapeText)
    this.escapeOfEscape = this.escape === NO_BYTE ? NO_BYTE : byteOf(charToEscapeQuoteEscaping)
    this.comment = byteOf(comment)
    this.#lineSep = lineSep === undefined ? undefined : Buffer.from(lineSep)
    this.lookahead = Math.max(this.sep.length, this.#lineSep?.length ?? 2)
    const lineEnds = this.#lineSep ? [this.#lineSep[0]] : [LF, CR]
    this.stops = tableOf(Syntax.END, this.sep[0], ...lineEnds)
    this.quotedStops = tableOf(Syntax.END, this.quote, this.escape, this.escapeOfEscape, ...lineEnds)
  }

  isSep(bytes: Uint8Array, at: number): boolean {
    return bytes[at] === this.sep[0] && (this.sep.length === 1 || matchesAt(bytes, at, this.sep))
  }

  /** The size of the line end at this place, or 0. */
  lineEnd(bytes: Uint8Array, at: number): number {
    if (this.#lineSep) return matchesAt(bytes, at, this.#lineSep) ? this.#lineSep.length : 0
    return bytes[at] === LF ? 1 : bytes[at] !== CR ? 0 : bytes[at + 1] === LF ? 2 : 1
  }

  endsCell(bytes: Uint8Array, at: number): boolean {
    return this.isSep(bytes, at) || bytes[at] === Syntax.END || this.lineEnd(bytes, at) > 0
  }

  /** The next separator, line end or end of input. */
  cellEnd(bytes: Uint8Array, start: number): number {
    const { stops } = this
    for (let at = start; ; at++) {
      while (stops[bytes[at]] === 0) at++
      if (this.endsCell(bytes, at)) return at
    }
  }

  /** The next line end or end of input. */
  restOfLine(bytes: Uint8Array, start: number): number {
    let at = start
    while (bytes[at] !== Syntax.END && this.lineEnd(bytes, at) === 0) at++
    return at
  }

  pastSpaces(bytes: Uint8Array, start: number): number {
    let at = start
    while ((bytes[at] === 32 || bytes[at] === 9) && !this.isSep(bytes, at)) at++
    return at
  }

  /** Whether the byte here escapes the next one, as the first quote of `""` does. Only for text within quotes. */
  isEscape(bytes: Uint8Array, at: number): boolean {
    const [byte, next] = [bytes[at], bytes[at + 1]]
    if (next === this.quote && (byte === this.quote || byte === this.escape)) return true
    return byte === this.escapeOfEscape && next === this.escape
  }
}
