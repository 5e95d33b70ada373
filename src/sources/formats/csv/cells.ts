import { STRING } from '../../../../dsl/types.js'
import { type BytesColumn, bytesColumn } from '../../../columns/column.js'
import { readValuesOf, type ScannedValues, type ValueScan } from '../../ranges/values.js'
import type { CsvRun } from './run.js'

/** Marks a cell that holds empty text. Any other cell without bytes is null. */
export const EMPTY_TEXT = -1

export interface CsvRecordProblem {
  readonly problem: string
  readonly hint: string
}

const RECORD_PARTS = ['firsts', 'counts', 'recordStarts', 'recordEnds', 'lines'] as const

function doubled(values: Int32Array): Int32Array {
  const larger = new Int32Array(2 * values.length)
  larger.set(values)
  return larger
}

/** Consecutive records (a "run"), whose cells are ranges of `bytes`. The tokenizer reuses this object for the next run. */
export class CsvCells implements CsvRun {
  bytes: Buffer = Buffer.alloc(0)
  rows = 0
  /** Where each cell starts and ends in `bytes`. */
  starts: Int32Array = new Int32Array(1024)
  ends: Int32Array = new Int32Array(1024)
  /** For each record: the index of its first cell, its number of cells before padding, and its own range of `bytes`. */
  firsts: Int32Array = new Int32Array(128)
  counts: Int32Array = new Int32Array(128)
  recordStarts: Int32Array = new Int32Array(128)
  recordEnds: Int32Array = new Int32Array(128)
  /** Each record's line, as an offset from `firstLine`, since a line's own number may need more than 32 bits. */
  lines: Int32Array = new Int32Array(128)
  firstLine = 1
  /** What is wrong with the quotes of a record, by its line. */
  readonly problems = new Map<number, CsvRecordProblem>()
  /** The records that have a line end within a value. */
  multiLineRows: number[] = []
  /** The input ends with this run. */
  isLast = false

  growCells(): void {
    this.starts = doubled(this.starts)
    this.ends = doubled(this.ends)
  }

  addRecord(first: number, count: number, start: number, end: number, line: number): void {
    const row = this.rows++
    if (row === this.firsts.length) {
      for (const part of RECORD_PARTS) this[part] = doubled(this[part])
    }
    this.firsts[row] = first
    this.counts[row] = count
    this.recordStarts[row] = start
    this.recordEnds[row] = end
    this.lines[row] = line - this.firstLine
  }

  /** Gives the lines of the records that it removed. */
  removeWhere(isUnwanted: (row: number) => boolean): number[] {
    const removed: number[] = []
    for (let row = 0; row < this.rows; row++) {
      if (isUnwanted(row)) removed.push(this.line(row))
      else if (removed.length > 0) for (const part of RECORD_PARTS) this[part][row - removed.length] = this[part][row]
    }
    this.rows -= removed.length
    return removed
  }

  /** Makes the record's first cells null. */
  clear(row: number, count: number): void {
    this.starts.fill(0, this.firsts[row], this.firsts[row] + count)
    this.ends.fill(0, this.firsts[row], this.firsts[row] + count)
  }

  line(row: number): number {
    return this.firstLine + this.lines[row]
  }

  allLines(): Float64Array {
    const lines = new Float64Array(this.rows)
    for (let row = 0; row < this.rows; row++) lines[row] = this.line(row)
    return lines
  }

  /** Empty for a null. */
  text(row: number, column: number): string {
    const cell = this.firsts[row] + column
    return this.starts[cell] === this.ends[cell] ? '' : this.bytes.toString('utf8', this.starts[cell], this.ends[cell])
  }

  texts(row: number): string[] {
    return Array.from({ length: this.counts[row] }, (_, column) => this.text(row, column))
  }

  textsAt(position: number): BytesColumn {
    const { bytes, starts, ends, firsts, rows } = this
    const offsets = new Int32Array(rows + 1)
    let valid: Uint8Array | null = null
    let size = 0
    for (let row = 0; row < rows; row++) {
      const cell = firsts[row] + position
      const length = ends[cell] - starts[cell]
      if (length === 0 && starts[cell] !== EMPTY_TEXT) {
        valid ??= new Uint8Array(rows).fill(1)
        valid[row] = 0
      }
      size += length
      offsets[row + 1] = size
    }
    // Short values are copied a word at a time, which may run over their end: the next value then overwrites that.
    const out = new Uint8Array(size + 4)
    const source = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    const target = new DataView(out.buffer)
    for (let row = 0; row < rows; row++) {
      const start = starts[firsts[row] + position]
      const to = offsets[row]
      const length = offsets[row + 1] - to
      if (length > 256) bytes.copy(out, to, start, start + length)
      else for (let at = 0; at < length; at += 4) target.setInt32(to + at, source.getInt32(start + at, true), true)
    }
    return bytesColumn(STRING, offsets, out.subarray(0, size), valid)
  }

  valuesAt(position: number, scan: ValueScan): ScannedValues {
    return readValuesOf(this.textsAt(position), scan)
  }

  isAllNull(): boolean {
    return false
  }

  record(row: number): string {
    return this.bytes.toString('utf8', this.recordStarts[row], this.recordEnds[row])
  }

  /** Whether the cells from `first` up to `end` hold nothing but spaces. */
  areBlank(first: number, end: number): boolean {
    const { bytes, starts, ends } = this
    for (let cell = first; cell < end; cell++) {
      for (let at = starts[cell]; at < ends[cell]; at++) if (bytes[at] !== 32 && bytes[at] !== 9) return false
    }
    return true
  }
}
