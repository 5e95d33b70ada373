/** One column of CSV files: what its cells show, and its cells as values. */
import {
  BOOLEAN,
  DATE,
  type DataType,
  DOUBLE,
  isNumeric,
  isTemporal,
  LONG,
  STRING,
  sameType,
  TIMESTAMP,
  type Value,
} from '../../../../dsl/types.js'
import { type BytesColumn, type Column, type FixedColumn, layoutOf, strideOf } from '../../../columns/column.js'
import { columnFrom } from '../../../columns/values.js'
import { asBuffer } from '../../../storage/bytes.js'
import type { InputColumn } from '../../input-column.js'
import type { CellsWanted } from '../../ranges/csv-task.js'
import { valueScanFor } from '../../ranges/value-scan.js'
import { textReader } from '../../ranges/values.js'
import { converterFor, Misfit } from '../../records/convert.js'
import { asNull, warn } from '../../text/doubts.js'
import { Kind, TextProfile } from '../../text/profile.js'
import { type ColumnReading, settleColumn } from '../../text/settle.js'
import type { Spelling, TextParser } from '../../text/spelling.js'
import type { Surroundings } from '../../text/style.js'
import { JsonParser, JsonSyntaxError } from '../json/parser.js'
import type { CsvOptions } from './options.js'
import { withHexDecoded } from './postgres-hex.js'
import type { CsvRun } from './run.js'

/** Cells that were read before the type was settled, in the way that then seemed right. */
interface ProvisionalColumn {
  readonly reading: ColumnReading
  readonly column: Column
}

interface Parser extends ColumnReading {
  readonly parse: TextParser
  /** The values of texts that were met before, for types whose values repeat. */
  readonly known: Map<string, Value> | undefined
}

type MisfitListener = (row: number, text: string) => void

const FIRST_LOOK = 20
const MOST_KNOWN = 50_000

function sameReading(left: ColumnReading, right: ColumnReading): boolean {
  return (
    sameType(left.type, right.type) && left.style.mark === right.style.mark && left.style.order === right.style.order
  )
}

export class CsvColumn {
  readonly profile: TextProfile
  readonly #stringsAreText: boolean
  readonly #prefersDate: boolean
  #settled: ColumnReading = { type: STRING, style: {} }
  #isSettled = false
  #parser: Parser | undefined

  constructor(
    readonly name: string,
    readonly input: InputColumn,
    readonly spelling: Spelling,
    { inferSchema, preferDate }: Pick<CsvOptions, 'inferSchema' | 'preferDate'>,
  ) {
    this.#stringsAreText = !inferSchema || input.isTextByDefault
    this.#prefersDate = preferDate && !this.#stringsAreText
    const isText = input.isOnlyText || input.isTextInCsv || (this.#stringsAreText && input.role !== 'sequence')
    this.profile = new TextProfile(
      spelling,
      input,
      input.type ? input.withHints(input.type) : isText ? STRING : undefined,
    )
  }

  /** What `survey`, or once the type is settled `read`, will ask of a run unless its cells show something new. */
  get wanted(): CellsWanted {
    const { type, style } = this.#isSettled ? this.#settled : this.#likelyReading()
    const scan = valueScanFor(type, style, this.profile, !this.#isSettled)
    return {
      scan,
      needsTexts: scan === undefined || this.input.needsText || (this.input.isOrdered && !this.#isSettled),
    }
  }

  /**
   * The first pass. Most columns keep the type of their first values, so the cells are read as that while they are
   * looked at, which spares a second pass. Undefined if some cell did not fit, or if the values are not wanted.
   */
  survey(cells: CsvRun, position: number, wantsValues: boolean): ProvisionalColumn | undefined {
    const { profile } = this
    let gathered: BytesColumn | undefined
    const texts = (): BytesColumn => {
      gathered ??= cells.textsAt(position)
      return gathered
    }
    if (profile.kinds === 0 && profile.isOpen && !cells.isAllNull(position)) this.#lookAtFirst(cells, texts())
    if (this.#warnsOfDumpNulls) this.#noteDumpNulls(cells, texts())
    if (this.input.isOrdered && profile.hint === undefined) {
      const textOf = textReader(texts())
      for (let row = 0; row < cells.rows; row++) profile.addOrdered(textOf(row), cells.line(row))
    }
    while (wantsValues || profile.isOpen) {
      const reading = this.#likelyReading()
      let allFit = true
      const column = this.#read(cells, position, texts, reading, () => {
        allFit = false
      })
      if (sameReading(reading, this.#likelyReading())) return allFit ? { reading, column } : undefined
    }
    return undefined
  }

  settle(around: Surroundings): DataType {
    const { input, profile } = this
    const inference = { stringsAreText: this.#stringsAreText, prefersTimestamp: !this.#prefersDate }
    this.#settled = settleColumn(profile, around, inference)
    this.#isSettled = true
    if (profile.signs.dumpNull && this.#warnsOfDumpNulls && this.#settled.type.kind === 'string') {
      warn(around, profile.signs.dumpNull, input, 'is stored as text', asNull(profile.signs.dumpNull.text, input))
    }
    return this.#settled.type
  }

  /** Whether the job also needs the cells as they are written. */
  get hasText(): boolean {
    return this.input.needsText && this.#settled.type.kind !== 'string'
  }

  /** Among numbers or dates, \N gets the warning of any word for null instead. */
  get #warnsOfDumpNulls(): boolean {
    return this.input.isKept && !this.input.isDeclared && this.#likelyReading().type.kind === 'string'
  }

  /** Postgres, MySQL and Hive write null as \N, which no one means as text. */
  #noteDumpNulls(cells: CsvRun, { offsets, bytes }: BytesColumn): void {
    if (!asBuffer(bytes).includes(92)) return
    for (let row = 0; row < cells.rows; row++) {
      const start = offsets[row]
      const isNull = offsets[row + 1] - start === 2 && bytes[start] === 92 && bytes[start + 1] === 78
      if (isNull) this.profile.note('dumpNull', '\\N', cells.line(row))
    }
  }

  /** Whether provisional values were read in the way that was then settled. If not, the file must be read again. */
  isSettledAs(reading: ColumnReading): boolean {
    return sameReading(reading, this.#settled)
  }

  confirmed(provisional: Column): Column {
    return { ...provisional, type: this.#settled.type }
  }

  read(cells: CsvRun, position: number, onMisfit: MisfitListener): Column {
    return this.#read(cells, position, () => cells.textsAt(position), this.#settled, onMisfit)
  }

  #asPreferred(type: DataType): DataType {
    return type.kind === 'date' && !this.#prefersDate && this.profile.hint === undefined ? TIMESTAMP : type
  }

  #lookAtFirst(cells: CsvRun, texts: BytesColumn): void {
    const { profile } = this
    const textOf = textReader(texts)
    for (let row = 0, seen = 0; row < cells.rows && seen < FIRST_LOOK && profile.isOpen; row++) {
      const text = textOf(row)
      if (text !== '') profile.add(text, cells.line(row))
      if (text !== '' && profile.kinds !== 0) seen++
    }
  }

  #likelyReading(): ColumnReading {
    const { hint, kinds, ranges, signs, isOpen } = this.profile
    const { decimalMark, decimalMarkWithSemicolons, dateOrder } = this.input.guess
    const {
      mark = signs.comma ? ',' : signs.point ? '.' : (decimalMark ?? decimalMarkWithSemicolons ?? '.'),
      order = dateOrder ?? (signs.dayFirst ? 'day first' : signs.monthFirst && 'month first'),
    } = this.spelling.style
    let type = hint ?? STRING
    if (hint === undefined && isOpen && kinds !== 0) {
      if (kinds === Kind.number)
        type = ranges.both.fractional || ranges.both.special || ranges[mark].fractional ? DOUBLE : LONG
      else type = kinds === Kind.boolean ? BOOLEAN : this.#asPreferred(kinds === Kind.date ? DATE : TIMESTAMP)
    }
    return { type, style: isNumeric(type) ? { mark } : isTemporal(type) ? { order } : {} }
  }

  /** Until the type is settled, the profile sees each text that is parsed here. */
  #read(
    cells: CsvRun,
    position: number,
    texts: () => BytesColumn,
    reading: ColumnReading,
    onMisfit: MisfitListener,
  ): Column {
    const { type, style } = reading
    if (type.kind === 'binary') return withHexDecoded({ ...texts(), type })
    if (layoutOf(type) === 'bytes') return { ...texts(), type }
    const profile = this.#isSettled ? undefined : this.profile
    const { parse, known } = this.#parserFor(reading)
    const parsed = (row: number, text: string): Value => {
      const repeated = known?.get(text)
      if (repeated !== undefined) return repeated
      if (text.trim() === '') return null
      if (profile?.isOpen) profile.add(text, cells.line(row))
      // The column may yet turn out to be text.
      if (text === '\\N') profile?.note('dumpNull', text, cells.line(row))
      const value = parse(text)
      if (value === undefined) onMisfit(row, text)
      else if (known && known.size < MOST_KNOWN) known.set(text, value)
      return value ?? null
    }
    const scan = valueScanFor(type, style, this.profile, profile !== undefined)
    if (scan === undefined) {
      const textOf = textReader(texts())
      return columnFrom(
        type,
        Array.from({ length: cells.rows }, (_, row) => parsed(row, textOf(row))),
      )
    }
    const { column, shown } = cells.valuesAt(position, scan)
    const { values, valid } = column as FixedColumn
    const textOf = textReader(shown.texts)
    for (let i = 0; i < shown.rows.length; i++) {
      const row = shown.rows[i]
      if (valid === null || valid[row] === 1) {
        profile?.add(textOf(i), cells.line(row))
        continue
      }
      const value = parsed(row, textOf(i))
      if (value === null) continue
      valid[row] = 1
      values[row * strideOf(type)] = typeof value === 'bigint' ? value : Number(value)
      if (type.kind === 'decimal') values[2 * row + 1] = (value as bigint) >> 64n
    }
    return { ...column, type, valid: valid !== null && asBuffer(valid).includes(0) ? valid : null }
  }

  #parserFor(reading: ColumnReading): Parser {
    if (this.#parser === undefined || !sameReading(this.#parser, reading)) {
      const { type, style } = reading
      const parse = layoutOf(type) === 'fixed' ? this.spelling.parser(type, style) : this.#jsonParser(type)
      this.#parser = {
        type,
        style,
        parse,
        known: type.kind === 'date' || type.kind === 'boolean' ? new Map() : undefined,
      }
    }
    return this.#parser
  }

  /** A cell holds a nested value as JSON, or an array as Postgres writes it. */
  #jsonParser(type: DataType): TextParser {
    const onExtra = (path: string): never => {
      throw new Misfit(path, null, type)
    }
    const convert = converterFor(type, this.name, { spelling: this.spelling, rules: { base64: true }, onExtra })
    const parser = new JsonParser({})
    return (text) => {
      try {
        return convert(type.kind === 'array' && text.startsWith('{') ? text : parser.parseWhole(text))
      } catch (error) {
        if (error instanceof Misfit || error instanceof JsonSyntaxError) return undefined
        throw error
      }
    }
  }
}
