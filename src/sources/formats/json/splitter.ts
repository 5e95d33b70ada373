/** Cuts JSON text into records: objects one after another, or in arrays, on one line each or on several. */
import { LIMITS, limitExceeded } from '../../../../dsl/limits.js'
import { faultError } from '../../records/faults.js'
import { isObject, type LooseRecord } from '../../records/loose.js'
import { beyondHeap, checkRecordLength, MOST_CHARACTERS } from '../../text/record-size.js'
import { Envelope } from './envelope.js'
import { JsonParser, JsonSyntaxError, type Leniency, NestedTooDeeply, TooManyValues } from './parser.js'

/** Where the splitter is: outside any array, after `[`, after a comma, or after a record within an array. */
type Expecting = 'document' | 'first item' | 'item' | 'comma'

/** A token this near the end of a chunk may be cut short. */
const LONGEST_TOKEN = 16
const LINE_END = /\r\n|\n|\r/g
/** After a malformed record, reading goes on at a line that begins an object. */
const NEXT_RECORD = /[\r\n]([ \t]*)(?=[{[\]])/g

export class JsonSplitter {
  readonly #parser: JsonParser
  readonly #envelope: Envelope | undefined
  /** The splitter is among the objects around the records. */
  #isInEnvelope = false
  #text = ''
  #line = 1
  /** Where the current line and the next one begin. */
  #lineStart = 0
  #nextLine = -1
  #expecting: Expecting = 'document'
  #enough = 0

  constructor(
    leniency: Leniency,
    readonly file: string,
    recordPath: readonly string[] = [],
  ) {
    this.#parser = new JsonParser(leniency)
    this.#envelope = recordPath.length > 0 ? new Envelope(recordPath, this.#parser) : undefined
    this.#isInEnvelope = recordPath.length > 0
  }

  /** The records of text that stands alone, such as one line. */
  whole(text: string, line: number): LooseRecord[] {
    this.#line = line
    this.#expecting = 'document'
    return this.push(text, true)
  }

  /** The line that the next chunk begins, unless the last one ended within a line, a record or an array. */
  get lineBetweenRecords(): number | undefined {
    const text = this.#text
    if (this.#expecting !== 'document' || !text.endsWith('\n') || /[^ \t\r\n]/.test(text)) return undefined
    return this.#line + text.split(LINE_END).length - 1
  }

  /** For whole lines that were read elsewhere. */
  skipLines(count: number): void {
    this.#line += count
  }

  /** The records that this chunk completes. */
  push(chunk: string, isLast: boolean): LooseRecord[] {
    this.#text += chunk
    const text = this.#text
    // Trying a long record again only when it has doubled keeps the work linear.
    if (!isLast && text.length < this.#enough) return []
    const parser = this.#parser
    const certain = isLast ? text.length + 1 : text.length - LONGEST_TOKEN
    const records: LooseRecord[] = []
    parser.text = text
    this.#lineStart = 0
    this.#nextLine = -1
    let done = 0
    for (let next = this.#step(done, certain, records); next !== undefined; next = this.#step(done, certain, records))
      done = next
    const line = this.#lineAt(done)
    if (isLast && this.#envelope?.isOpen)
      throw this.#envelopeFault(line, 'the object around the records is never closed')
    if (isLast && this.#expecting !== 'document' && records.at(-1)?.problem === undefined) {
      records.push({
        line,
        problem: 'the array of records is never closed',
        hint: 'Check that the file is whole.',
        text: '',
      })
    }
    this.#text = isLast ? '' : text.slice(done)
    checkRecordLength(this.#text.length, this.file, line)
    this.#enough = Math.min(2 * this.#text.length, MOST_CHARACTERS + 1)
    return records
  }

  /**
   * Reads one record, bracket or comma, and gives the place after it. Gives undefined if it reaches `certain`, from where
   * on the next chunk could change what the text means.
   */
  #step(from: number, certain: number, records: LooseRecord[]): number | undefined {
    const parser = this.#parser
    const { text } = parser
    let start = from
    parser.at = from
    try {
      if (Number.isNaN(parser.peek())) return undefined
      // A whole object is certain wherever it ends.
      if (parser.at >= certain && (this.#envelope || text[parser.at] !== '{')) return undefined
      start = parser.at
      if (this.#envelope && this.#isInEnvelope) {
        const reached = this.#envelope.step(certain)
        this.#isInEnvelope = reached !== 'records'
        return reached && parser.at
      }
      if (this.#takeMark(text[start])) return this.#pastRecords(start + 1)
      if (this.#expecting === 'comma') throw parser.unexpected('"," or "]"')
      const value = parser.value()
      if (parser.at >= certain && !isObject(value)) return undefined
      if (value !== null && !isObject(value)) throw new JsonSyntaxError('the record is not a JSON object', start)
      checkRecordLength(parser.at - start, this.file, this.#lineAt(start))
      // A null holds no row. Kafka's files have one, a tombstone, after each delete.
      if (value !== null) records.push({ line: this.#lineAt(start), value, text: text.slice(start, parser.at) })
      if (this.#expecting !== 'document') this.#expecting = 'comma'
      return this.#pastRecords(parser.at)
    } catch (error) {
      if (error instanceof TooManyValues) throw beyondHeap(this.file, this.#lineAt(start))
      if (error instanceof NestedTooDeeply) {
        const place = { file: this.file, line: this.#lineAt(start) }
        throw limitExceeded(
          `The nesting of the record at ${place.file}, line ${place.line},`,
          LIMITS.nestingDepth,
          place,
        )
      }
      if (!(error instanceof JsonSyntaxError)) throw error
      if (error.at >= certain) return undefined
      if (this.#isInEnvelope) throw this.#envelopeFault(this.#lineAt(Math.max(start, error.at)), error.problem)
      while (/\s/.test(text.charAt(start))) start++
      const end = this.#nextRecord(start)
      if (end >= certain) return undefined
      const line = this.#lineAt(start)
      const below = text.slice(start, Math.min(error.at, end)).trimEnd().split(LINE_END).length - 1
      const problem = below > 0 ? `${error.problem}, on line ${line + below}` : error.problem
      const hint = error.option && `Correct the record, or set the option "${error.option}".`
      records.push({ line, problem, hint, text: text.slice(start, end).trimEnd() })
      if (this.#expecting !== 'document') this.#expecting = 'first item'
      return this.#pastRecords(end)
    }
  }

  /** Goes back to the envelope if the value at its path ends here. */
  #pastRecords(at: number): number {
    this.#isInEnvelope = this.#envelope !== undefined && this.#expecting === 'document'
    return at
  }

  /** No mode can go on from here, since it is unknown how many records are lost. */
  #envelopeFault(line: number, problem: string): Error {
    const hint = 'Check that the file is whole, and that the option "recordPath" leads to its records.'
    return faultError(this.file, { code: 'MALFORMED_RECORD', problem, hint, line })
  }

  #takeMark(mark: string): boolean {
    const expecting = this.#expecting
    if (mark === '[' && expecting === 'document') this.#expecting = 'first item'
    else if (mark === ']' && (expecting === 'first item' || expecting === 'comma')) this.#expecting = 'document'
    else if (mark === ',' && expecting === 'comma') this.#expecting = 'item'
    else return false
    return true
  }

  /** An object that is indented more deeply is part of the malformed record, and must not pass for a record. */
  #nextRecord(start: number): number {
    const { text } = this.#parser
    let indent = 0
    while (text[start - indent - 1] === ' ' || text[start - indent - 1] === '\t') indent++
    NEXT_RECORD.lastIndex = start
    for (let match = NEXT_RECORD.exec(text); match !== null; match = NEXT_RECORD.exec(text)) {
      if (match[1].length <= indent) return match.index + (text[match.index - 1] === '\r' ? -1 : 0)
    }
    return text.length
  }

  /** Places must be asked for in order. */
  #lineAt(at: number): number {
    const { text } = this.#parser
    while (this.#nextLine <= at) {
      if (this.#nextLine >= 0) {
        this.#line++
        this.#lineStart = this.#nextLine
      }
      LINE_END.lastIndex = this.#lineStart
      this.#nextLine = LINE_END.test(text) ? LINE_END.lastIndex : Infinity
    }
    return this.#line
  }
}
