/** A range of CSV as columns. */
import type { BytesColumn } from '../../columns/column.js'
import { inWorkspace } from '../../parquet/pages/workspace.js'
import { CELL_BYTES, copyOut, gatherTexts, putText, readValues, type ScannedValues, type ValueScan } from './values.js'

/** A dialect that the kernels can read. Its characters are bytes, with `NO_BYTE` for none. */
export interface PlainDialect {
  readonly width: number
  readonly sep: number
  readonly quote: number
  readonly comment: number
  readonly multiLine: boolean | undefined
  readonly header: string
  readonly keepsEmptyText: boolean
  readonly nullSpellings: readonly string[]
  readonly allowQuotedNulls: boolean
}

/** Is never part of UTF-8. */
export const NO_BYTE = 0xff

/** What is wanted of the cells at one position. */
export interface CellsWanted {
  readonly scan?: ValueScan
  readonly needsTexts?: boolean
}

export interface CsvScan {
  readonly rows: number
  /** For each record its start, its end and its line from 0. Then the number of lines. */
  readonly records: Int32Array
  readonly columns: readonly { readonly values?: ScannedValues; readonly texts?: BytesColumn }[]
}

/** Undefined if a record is out of the ordinary. The text ends with a line feed. */
export function scanCsv(
  pieces: readonly Uint8Array[],
  dialect: PlainDialect,
  wanted: readonly CellsWanted[],
): CsvScan | undefined {
  return inWorkspace((space) => {
    const { kernels } = space
    const { width, sep, quote, comment, multiLine, keepsEmptyText } = dialect
    const text = putText(space, pieces)
    const header = space.put(Buffer.from(dialect.header))
    // Each cell ends with a byte of its own.
    const cells = space.allocate((text.size + 1) * CELL_BYTES)
    const records = space.allocate(12 * Math.ceil(text.size / Math.max(2, width)) + 4)
    const syntax = [
      width,
      sep,
      quote,
      comment,
      multiLine === undefined ? 2 : Number(multiLine),
      keepsEmptyText,
    ] as const
    const rows = kernels.splitCsv(text.at, text.size, ...syntax, header.at, header.size, cells, records)
    if (rows < 0) return undefined
    for (const spelling of dialect.nullSpellings) {
      const { at, size } = space.put(Buffer.from(spelling))
      kernels.applyNullSpelling(text.at, cells, rows * width, at, size, dialect.allowQuotedNulls ? NO_BYTE : quote)
    }
    const columns = wanted.map(({ scan, needsTexts }, position) => {
      const column = { text, at: cells + position * CELL_BYTES, stride: width * CELL_BYTES, count: rows, isJson: false }
      return {
        values: scan && readValues(space, column, scan),
        texts: needsTexts ? gatherTexts(space, column) : undefined,
      }
    })
    return { rows, records: new Int32Array(copyOut(space, records, 12 * rows + 4)), columns }
  })
}
