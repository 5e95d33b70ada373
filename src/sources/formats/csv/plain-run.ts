/** Ranges of CSV in which every record is ordinary, as the kernels read them (../../ranges/ranges.ts). */
import { sameType } from '../../../../dsl/types.js'
import type { BytesColumn } from '../../../columns/column.js'
import { type CellsWanted, type CsvScan, NO_BYTE, type PlainDialect, scanCsv } from '../../ranges/csv-task.js'
import type { TextRange } from '../../ranges/ranges.js'
import { readValuesOf, type ScannedValues, type ValueScan } from '../../ranges/values.js'
import type { CsvLayout } from './layout.js'
import { NullSpellings } from './nulls.js'
import type { CsvRun } from './run.js'
import { CR, LF } from './syntax.js'

/** Undefined if the kernels cannot read it. */
export function plainDialectOf({ dialect, names, header = '' }: CsvLayout): PlainDialect | undefined {
  const { sep, quote, escape: escapeText = quote, multiLine, nullValue = [], allowQuotedNulls, width } = dialect
  const isUnusual =
    Buffer.byteLength(sep) > 1 ||
    /[\r\n]/.test(quote + dialect.comment) ||
    escapeText !== quote ||
    dialect.lineSep !== undefined ||
    dialect.backslashEscapes ||
    dialect.ignoreLeadingWhiteSpace ||
    dialect.ignoreTrailingWhiteSpace ||
    dialect.emptyValue !== '' ||
    dialect.maxCharsPerColumn >= 0 ||
    dialect.skipTotals ||
    width !== names.length ||
    width > dialect.maxColumns
  if (isUnusual) return undefined
  const byteOf = (character: string): number => (character === '' ? NO_BYTE : character.charCodeAt(0))
  return {
    width,
    sep: byteOf(sep),
    quote: byteOf(quote),
    comment: byteOf(dialect.comment),
    multiLine,
    header,
    keepsEmptyText: new NullSpellings(dialect).keepsEmptyText,
    nullSpellings: nullValue.filter((text) => text !== ''),
    allowQuotedNulls,
  }
}

/**
 * The end of the last line that does not seem to lie within quotes. That is a guess from the nearest quote before it,
 * which opens a value unless the end of a cell follows it. A wrong guess costs only time.
 */
export function lastRecordEnd(piece: Buffer, { quote, sep }: PlainDialect): number {
  let feed = piece.lastIndexOf(LF)
  for (let at = feed; at > 0; ) {
    const last = piece.lastIndexOf(quote, at - 1)
    if (last < 0) break
    for (at = last; piece[at - 1] === quote; ) at--
    const isDoubled = (last - at) % 2 === 1
    if (isDoubled) continue
    const opens = ![sep, LF, CR].includes(piece[last + 1]) && (piece[at - 1] === sep || piece[at - 1] === LF)
    if (!opens) break
    at = feed = piece.lastIndexOf(LF, at)
  }
  return feed + 1
}

/** A range with what a worker made of it. */
export interface PlainRange extends CsvScan {
  readonly wanted: readonly CellsWanted[]
}

export class PlainRun implements CsvRun {
  readonly rows: number
  #allTexts: CsvScan | undefined
  #joined: Buffer | undefined

  constructor(
    private readonly text: TextRange,
    private readonly dialect: PlainDialect,
    private readonly range: PlainRange,
    private readonly firstLine: number,
  ) {
    this.rows = range.rows
  }

  get lineCount(): number {
    return this.range.records[3 * this.rows]
  }

  line(row: number): number {
    return this.firstLine + this.range.records[3 * row + 2]
  }

  allLines(): Float64Array {
    const { rows, firstLine } = this
    const { records } = this.range
    const lines = new Float64Array(rows)
    for (let row = 0; row < rows; row++) lines[row] = firstLine + records[3 * row + 2]
    return lines
  }

  record(row: number): string {
    const { records } = this.range
    this.#joined ??= Buffer.concat(this.text)
    return this.#joined.toString('utf8', records[3 * row], records[3 * row + 1])
  }

  /** If the worker was asked for something else, as happens when a column turns out to have another type, this scans again. */
  textsAt(position: number): BytesColumn {
    const { texts } = this.range.columns[position]
    if (texts !== undefined) return texts
    const all = this.range.columns.map(() => ({ needsTexts: true }))
    this.#allTexts ??= scanCsv(this.text, this.dialect, all)
    return this.#allTexts?.columns[position].texts as BytesColumn
  }

  valuesAt(position: number, scan: ValueScan): ScannedValues {
    const asked = this.range.wanted[position].scan
    const isAsAsked =
      asked !== undefined &&
      sameType(asked.type, scan.type) &&
      asked.mark === scan.mark &&
      asked.yearLast === scan.yearLast
    return (isAsAsked && this.range.columns[position].values) || readValuesOf(this.textsAt(position), scan)
  }

  isAllNull(position: number): boolean {
    const { values } = this.range.columns[position]
    return values?.shown.rows.length === 0 && values.column.valid?.includes(1) === false
  }
}
