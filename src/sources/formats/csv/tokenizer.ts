/** Cuts UTF-8 into records and cells, without making a string. */
import { isUtf8 } from 'node:buffer'
import { limitExceeded } from '../../../../dsl/limits.js'
import { BACKSLASH, escapedCellEnd, unescaped } from './backslashes.js'
import { CsvCells, type CsvRecordProblem, EMPTY_TEXT } from './cells.js'
import { NullSpellings } from './nulls.js'
import type { Dialect } from './options.js'
import { LF, matchesAt, Syntax } from './syntax.js'

const MOST_CELLS = 1 << 20
const CTRL_Z = 0x1a
const BOM = Buffer.from('\ufeff')

const UNCLOSED: CsvRecordProblem = {
  problem: 'a quote is never closed',
  hint: 'Close it, or set the option "quote" to "" if the file does not quote its values.',
}
const UNESCAPED: CsvRecordProblem = {
  problem: 'text follows the closing quote of a value',
  hint: 'Double each quote within a value, or set the option "escape" (for \\"), "sep" or "unescapedQuoteHandling", or "quote" to "" if the file does not quote its values.',
}
const NOT_UTF8: CsvRecordProblem = { problem: 'an escape stands for bytes that are not UTF-8', hint: 'Correct it.' }
/** The most bytes of the records that `heldIfShort` holds back. */
const SHORT_BYTES = 64 * 1024

export interface TokenizerSettings {
  readonly mostRows: number
  /** Its repeats are left out. */
  readonly header?: { readonly bytes: Buffer; onRepeat(line: number): void }
  /** So many records are held back from each run for the next, so that the last run has the whole of a footer. */
  readonly heldBack?: number
  /** So many are held back if they are short. */
  readonly heldIfShort?: number
}

export class Tokenizer {
  readonly cells = new CsvCells()
  line = 1
  /** The bytes so far, and the line, of the record that the last run stopped at. */
  unfinished = 0
  unfinishedLine = 1
  readonly #syntax: Syntax
  readonly #nulls: NullSpellings
  /** The unread input lies in `cells.bytes` from `#at` to `#size`. Unescaped copies of cells are written after it, at `#spare`. */
  #at = 0
  #size = 0
  #spare = 0
  /** A record that reaches this place may go on in the next chunk. */
  #uncertain = 0
  #isPaused = false
  #cellCount = 0
  /** The line ends within the quoted values of the record being read. */
  #innerLines = 0
  #problem: CsvRecordProblem | undefined

  constructor(
    readonly dialect: Dialect,
    readonly file: string,
    readonly settings: TokenizerSettings,
  ) {
    this.#syntax = new Syntax(dialect)
    this.#nulls = new NullSpellings(dialect)
  }

  get pending(): number {
    return this.#size - this.#at
  }

  append(chunk: Buffer): void {
    const { cells, pending } = this
    const room = 2 * (pending + chunk.length) + Buffer.byteLength(this.dialect.emptyValue) + 8
    const bytes = room > cells.bytes.length ? Buffer.allocUnsafeSlow(Math.ceil(room * 1.25)) : cells.bytes
    if (bytes !== cells.bytes || this.#at > 0) cells.bytes.copy(bytes, 0, this.#at, this.#size)
    bytes.set(chunk, pending)
    cells.bytes = bytes
    this.#at = 0
    this.#size = pending + chunk.length
    this.#uncertain = this.#size - this.#syntax.lookahead
    this.#isPaused = false
    bytes[this.#size] = Syntax.END
  }

  /** Says that many more records follow, so that none need be held back if the input so far ends with a whole one. */
  pause(): void {
    if (this.cells.bytes[this.#size - 1] !== LF) return
    this.#isPaused = true
    this.#uncertain = this.#size
  }

  end(): void {
    const { bytes } = this.cells
    if (this.pending > 0 && bytes[this.#size - 1] === CTRL_Z) bytes[--this.#size] = Syntax.END
    this.#uncertain = this.#size + 1
  }

  /** False if there is no whole record. */
  readRun(): boolean {
    const { cells, dialect } = this
    const { bytes } = cells
    const syntax = this.#syntax
    cells.rows = this.#cellCount = 0
    cells.firstLine = this.line
    cells.problems.clear()
    cells.multiLineRows = []
    this.#spare = this.#size + 1
    const { mostRows, heldBack = 0, heldIfShort = 0 } = this.settings
    const leastRows = 2 * Math.max(heldBack, heldIfShort) + 1
    while (
      this.#at < this.#size &&
      (cells.rows < leastRows || (cells.rows < mostRows && this.#cellCount < MOST_CELLS))
    ) {
      const start = this.#at
      const first = this.#cellCount
      this.#innerLines = 0
      this.#problem = undefined
      const isSkipped = this.line < dialect.firstLine || bytes[start] === syntax.comment
      let end = isSkipped
        ? syntax.restOfLine(bytes, start)
        : dialect.backslashEscapes
          ? this.#readEscaped(start)
          : this.#readRecord(start)
      if (end >= this.#uncertain) break
      if (this.#problem !== undefined) {
        // Where such a record ends is unknown. Taking only its first line saves the records after it.
        end = syntax.restOfLine(bytes, start)
        if (end >= this.#uncertain) break
        this.#innerLines = 0
        this.#cellCount = first
        cells.problems.set(this.line, this.#problem)
        this.#keep(first, start, end)
      } else if (isSkipped || this.#isBlank(first, start, end) || this.#isHeader(start, end)) this.#cellCount = first
      else this.#keep(first, start, end)
      this.#at = end + syntax.lineEnd(bytes, end)
      this.line += 1 + this.#innerLines
    }
    cells.isLast = this.#at >= this.#size && this.#uncertain > this.#size
    this.unfinished = this.pending
    this.unfinishedLine = this.line
    if (!cells.isLast && !(this.#isPaused && this.pending === 0)) this.#holdBack(heldBack, heldIfShort)
    if (dialect.width > 0) this.#nulls.apply(cells, this.#cellCount, this.#size, this.#spare)
    return cells.rows > 0
  }

  /** Moves back to the start of the run's last records, which are then read again. */
  #holdBack(count: number, countIfShort: number): void {
    const { cells } = this
    let kept = Math.max(0, cells.rows - count)
    while (kept > 0 && cells.rows - kept < countIfShort && this.#at - cells.recordStarts[kept - 1] < SHORT_BYTES) kept--
    if (kept === cells.rows) return
    this.#at = cells.recordStarts[kept]
    this.line = cells.line(kept)
    cells.rows = kept
  }

  /** Where the options tell null from empty text, a record of `""` or of `\N` says something, and is kept. */
  #isBlank(first: number, start: number, end: number): boolean {
    const { cells, dialect } = this
    if (dialect.backslashEscapes) {
      const isEndMarker = end === start + 2 && cells.bytes[start] === BACKSLASH && cells.bytes[start + 1] === 0x2e
      return isEndMarker || (start === end && dialect.width !== 1)
    }
    if (!cells.areBlank(first, this.#cellCount)) return false
    return dialect.allowQuotedNulls || !cells.starts.subarray(first, this.#cellCount).includes(EMPTY_TEXT)
  }

  #isHeader(start: number, end: number): boolean {
    const { header } = this.settings
    if (header === undefined) return false
    const { bytes } = this.cells
    // Each of the files that were joined may have brought its byte-order mark.
    const first = end - header.bytes.length
    if (first !== start && (first !== start + BOM.length || !matchesAt(bytes, start, BOM))) return false
    if (!matchesAt(bytes, first, header.bytes)) return false
    header.onRepeat(this.line)
    return true
  }

  #keep(first: number, start: number, end: number): void {
    if (this.#innerLines > 0 && !this.dialect.backslashEscapes) this.cells.multiLineRows.push(this.cells.rows)
    this.cells.addRecord(first, this.#cellCount - first, start, end, this.line)
    while (this.#cellCount < first + this.dialect.width) this.#addCell(0, 0)
  }

  #addCell(start: number, end: number): void {
    const { cells } = this
    const cell = this.#cellCount++
    if (cell === cells.starts.length) cells.growCells()
    cells.starts[cell] = start
    cells.ends[cell] = end
  }

  /** Gives the place of the record's end. */
  #readRecord(start: number): number {
    const { bytes } = this.cells
    const syntax = this.#syntax
    const { ignoreLeadingWhiteSpace, ignoreTrailingWhiteSpace, maxColumns } = this.dialect
    const { quote, stops } = syntax
    const plainSep = syntax.sep.length === 1 ? syntax.sep[0] : -1
    const tooMany = this.#cellCount + maxColumns
    for (let at = start; ; ) {
      if (ignoreLeadingWhiteSpace) at = syntax.pastSpaces(bytes, at)
      if (bytes[at] === quote) {
        at = this.#readQuoted(at)
        if (this.#problem !== undefined) return at
      } else {
        const first = at
        while (stops[bytes[at]] === 0) at++
        if (bytes[at] !== plainSep) at = syntax.cellEnd(bytes, at)
        let end = at
        if (ignoreTrailingWhiteSpace) while (end > first && (bytes[end - 1] === 32 || bytes[end - 1] === 9)) end--
        this.#addCell(first, end)
      }
      if (bytes[at] === plainSep) at++
      else if (syntax.isSep(bytes, at)) at += syntax.sep.length
      else return at
      if (this.#cellCount === tooMany) throw this.#tooManyColumns()
    }
  }

  #tooManyColumns(): Error {
    const { file, line } = this
    return limitExceeded(`The number of columns at ${file}, line ${line},`, this.dialect.maxColumns, { file, line })
  }

  /** As `#readRecord`, for a file with backslash escapes. There `\N` is null, and a cell without bytes is empty text. */
  #readEscaped(start: number): number {
    const { bytes } = this.cells
    const syntax = this.#syntax
    const { ignoreLeadingWhiteSpace, ignoreTrailingWhiteSpace, maxColumns } = this.dialect
    for (let at = start, count = 1; ; at += syntax.sep.length) {
      const first = ignoreLeadingWhiteSpace ? syntax.pastSpaces(bytes, at) : at
      at = escapedCellEnd(bytes, first, syntax)
      let end = at
      while (ignoreTrailingWhiteSpace && end > first && bytes[end - 1] === 32) end--
      const cell = bytes.subarray(first, end)
      if (first === end) this.#addCell(EMPTY_TEXT, EMPTY_TEXT)
      else if (!cell.includes(BACKSLASH)) this.#addCell(first, end)
      else if (cell.length === 2 && cell[0] === BACKSLASH && cell[1] === 0x4e) this.#addCell(0, 0)
      else {
        const plain = unescaped(cell)
        if (!isUtf8(plain)) this.#problem = NOT_UTF8
        for (const byte of cell) if (byte === 10) this.#innerLines++
        this.#addCell(this.#spare, this.#spare + plain.copy(bytes, this.#spare))
        this.#spare += plain.length
      }
      if (!syntax.isSep(bytes, at)) return at
      if (count++ === maxColumns) throw this.#tooManyColumns()
    }
  }

  /** Gives the place after the cell, or that at which it turned out to be malformed. */
  #readQuoted(opening: number): number {
    const { bytes } = this.cells
    const syntax = this.#syntax
    const { quotedStops, quote } = syntax
    const { multiLine, unescapedQuoteHandling } = this.dialect
    const linesBefore = this.#innerLines
    let hasEscapes = false
    for (let at = opening + 1; ; ) {
      while (quotedStops[bytes[at]] === 0) at++
      if (syntax.isEscape(bytes, at)) {
        hasEscapes = true
        at += 2
      } else if (bytes[at] === quote) {
        const after = syntax.pastSpaces(bytes, at + 1)
        if (syntax.endsCell(bytes, after)) {
          this.#addQuoted(opening + 1, at, hasEscapes)
          return after
        }
        if (unescapedQuoteHandling !== 'STOP_AT_CLOSING_QUOTE') return this.#readUnescaped(opening, after, linesBefore)
        at++
      } else {
        const lineEnd = syntax.lineEnd(bytes, at)
        if (bytes[at] === Syntax.END || (lineEnd > 0 && multiLine === false)) {
          this.#problem = UNCLOSED
          return at
        }
        if (lineEnd > 0) this.#innerLines++
        at += lineEnd || 1
      }
    }
  }

  #readUnescaped(opening: number, stray: number, linesBefore: number): number {
    const handling = this.dialect.unescapedQuoteHandling
    if (handling === 'RAISE_ERROR') {
      this.#problem = UNESCAPED
      return stray
    }
    if (stray >= this.#uncertain) {
      this.#problem = UNCLOSED
      return stray
    }
    if (handling === 'BACK_TO_DELIMITER') this.#innerLines = linesBefore
    const end = this.#syntax.cellEnd(this.cells.bytes, handling === 'BACK_TO_DELIMITER' ? opening : stray)
    this.#addCell(handling === 'SKIP_VALUE' ? end : opening, end)
    return end
  }

  #addQuoted(start: number, end: number, hasEscapes: boolean): void {
    if (start === end && this.#nulls.keepsEmptyText) this.#addCell(EMPTY_TEXT, EMPTY_TEXT)
    else if (!hasEscapes) this.#addCell(start, end)
    else {
      const { bytes } = this.cells
      const first = this.#spare
      for (let at = start; at < end; at++) {
        if (at + 1 < end && this.#syntax.isEscape(bytes, at)) at++
        bytes[this.#spare++] = bytes[at]
      }
      this.#addCell(first, this.#spare)
    }
  }
}
