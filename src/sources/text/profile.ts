/** What the texts of a column say of its type and of how it writes numbers and dates. */
import { type DataType, isNumeric, isTemporal } from '../../../dsl/types.js'
import { NumberRange } from './number-range.js'
import { plainNumber } from './numbers.js'
import type { Spelling } from './spelling.js'
import { daysIn, splitTime } from './times.js'

/** Kinds of value, as bits. */
export const Kind = { boolean: 1, number: 2, date: 4, timestamp: 8, text: 16 } as const
const TEMPORAL = Kind.date | Kind.timestamp

export interface Example {
  readonly text: string
  readonly line: number
  readonly file: string | undefined
}

/** What a value can show. Each is kept with the first value that showed it. */
type Sign =
  | 'point'
  | 'comma'
  | 'pointOrThousands'
  | 'commaOrThousands'
  | 'spacedDigits'
  | 'bareExponent'
  | 'code'
  | 'dayFirst'
  | 'monthFirst'
  | 'eitherFirst'
  | 'shortYear'

/** Leading zeros, a plus sign and four dotted groups mark codes, phone numbers and addresses. */
const CODE = /^(?:\+|-?0\d|\d+(?:\.\d{3}){3}$)/
/** Those of them that a whole number would store as another code. A plus before a few digits is a sign. */
const WHOLE_CODE = /^(?:0\d+|\+[\d ]{7,})$/

export function isOneType(kinds: number): boolean {
  return kinds === Kind.boolean || kinds === Kind.number || (kinds & ~TEMPORAL) === 0
}

export class TextProfile {
  kinds = 0
  /** The numbers that read the same under either decimal mark, and the others as each mark reads them. */
  readonly ranges = { both: new NumberRange(), '.': new NumberRange(), ',': new NumberRange() }
  readonly signs: Partial<Record<Sign, Example>> = {}
  /** The file that the next values come from. */
  file: string | undefined

  constructor(
    readonly spelling: Spelling,
    readonly hint: DataType | undefined,
  ) {}

  /** Whether more values could change anything. */
  get isOpen(): boolean {
    return this.hint === undefined ? isOneType(this.kinds) : isNumeric(this.hint) || isTemporal(this.hint)
  }

  note(sign: Sign, text: string, line: number): void {
    this.signs[sign] ??= { text, line, file: this.file }
  }

  add(written: string, line: number): void {
    const text = written.trim()
    if (text === '') return
    if (this.hint === undefined) this.kinds |= this.#infer(text, line)
    else this.kinds |= (isNumeric(this.hint) ? this.#addNumber(text, line) : this.#addTime(text, line)) ?? Kind.text
  }

  #infer(text: string, line: number): number {
    if (/^(?:true|false)$/i.test(text)) return Kind.boolean
    return this.#addTime(text, line) ?? (CODE.test(text) ? undefined : this.#addNumber(text, line)) ?? Kind.text
  }

  #addNumber(text: string, line: number): number | undefined {
    const byPoint = plainNumber(text, '.')
    const byComma = plainNumber(text, ',')
    if (WHOLE_CODE.test(text)) this.note('code', text, line)
    if (byPoint === undefined && byComma === undefined) {
      if (this.spelling.special(text) === undefined) return undefined
      this.ranges.both.special = true
    } else if (byPoint === byComma) {
      this.ranges.both.add(byPoint as string)
      if (text.includes(' ')) this.note('spacedDigits', text, line)
      if (/e\d/i.test(text)) this.note('bareExponent', text, line)
    } else {
      if (byPoint !== undefined) this.ranges['.'].add(byPoint)
      if (byComma !== undefined) this.ranges[','].add(byComma)
      const doubt = text.includes('.') ? 'pointOrThousands' : 'commaOrThousands'
      this.note(byComma === undefined ? 'point' : byPoint === undefined ? 'comma' : doubt, text, line)
    }
    return Kind.number
  }

  #addTime(text: string, line: number): number | undefined {
    const { spelling } = this
    const patterned = spelling.patternKind(text)
    if (patterned !== undefined) return Kind[patterned]
    const written = splitTime(text, spelling.months)
    if (written === undefined) return undefined
    const kind = written.clock === undefined ? 'date' : 'timestamp'
    if (spelling.patternFor(this.hint ?? { kind }) !== undefined) return undefined
    const dayFirst = daysIn(written, 'day first')
    const monthFirst = daysIn(written, 'month first')
    if (dayFirst === undefined && monthFirst === undefined) return undefined
    if (written.year === undefined) this.note('shortYear', text, line)
    else if (dayFirst !== monthFirst) {
      this.note(
        monthFirst === undefined ? 'dayFirst' : dayFirst === undefined ? 'monthFirst' : 'eitherFirst',
        text,
        line,
      )
    }
    return Kind[kind]
  }
}
