/** Cells of text as a column of values, by the kernels. kernels/text/values.ts explains cells, and what is shown. */
import { type DataType, isFloating, isNumeric, STRING } from '../../../dsl/types.js'
import { copyShared } from '../../columns/bytes.js'
import {
  allocateValues,
  type BytesColumn,
  bytesColumn,
  type Column,
  type FixedValues,
  fixedColumn,
} from '../../columns/column.js'
import { toInstant } from '../../columns/time/time.js'
import { type Address, type Area, inWorkspace, type Workspace } from '../../parquet/pages/workspace.js'
import { asBuffer } from '../../storage/bytes.js'

/** How cells are read as a boolean, a number or a time, or in JSON as text. */
export interface ValueScan {
  readonly type: DataType
  /** The byte of the decimal mark, or -1 where only whole numbers are certain. */
  readonly mark: number
  /** Which dates with the year last are read. */
  readonly yearLast: (typeof YEAR_LAST)[number]
  readonly timeZone: string
  readonly declinesZeros: boolean
  readonly showsShapes: boolean
  readonly showsLongNumbers: boolean
}

/** The rows whose text must be looked at, in order. */
export interface ShownRows {
  readonly rows: Int32Array
  readonly texts: BytesColumn
}

export interface ScannedValues {
  /** A shown row is null if it was declined. */
  readonly column: Column
  readonly shown: ShownRows
}

/** One column's cells in the workspace. */
export interface TextCells {
  readonly text: Area
  readonly at: Address
  readonly stride: number
  readonly count: number
  readonly isJson: boolean
}

export const CELL_BYTES = 8
/** These two are as in kernels/text/times.ts. */
const YEAR_LAST = ['none', 'with points', 'day first', 'month first'] as const
const TimeType = { date: 0, local: 1, inUtc: 2, inOtherZone: 3 }

export function putText(space: Workspace, pieces: readonly Uint8Array[]): Area {
  const size = pieces.reduce((sum, piece) => sum + piece.length, 0)
  const text = { at: space.allocate(size), size }
  let at = 0
  for (const piece of pieces) {
    copyShared(piece, space.view({ at: text.at + at, size: piece.length }))
    at += piece.length
  }
  return text
}

/** In a buffer of their own. */
export function copyOut(space: Workspace, at: Address, size: number): ArrayBuffer {
  const copy = Buffer.allocUnsafeSlow(size)
  copy.set(space.view({ at, size }))
  return copy.buffer
}

export function allocateZeros(space: Workspace, size: number): Address {
  const at = space.allocate(size)
  space.view({ at, size }).fill(0)
  return at
}

function validityAt(space: Workspace, at: Address, count: number): Uint8Array | null {
  return asBuffer(space.view({ at, size: count })).includes(0) ? new Uint8Array(copyOut(space, at, count)) : null
}

export function gatherTexts(space: Workspace, { text, at, stride, count }: TextCells): BytesColumn {
  return space.briefly(() => {
    const [offsets, valid, bytes] = [4 * (count + 1), count, text.size].map((size) => space.allocate(size))
    const size = space.kernels.gatherTexts(text.at, at, stride, count, offsets, valid, bytes)
    return bytesColumn(
      STRING,
      new Int32Array(copyOut(space, offsets, 4 * (count + 1))),
      new Uint8Array(copyOut(space, bytes, size)),
      validityAt(space, valid, count),
    )
  })
}

export function gatherShown(space: Workspace, cells: TextCells, rows: Address, count: number): ShownRows {
  const at = space.allocate(count * CELL_BYTES)
  space.kernels.gatherShown(cells.text.at, cells.at, cells.stride, rows, count, cells.isJson, at)
  return {
    rows: new Int32Array(copyOut(space, rows, 4 * count)),
    texts: gatherTexts(space, { ...cells, at, stride: CELL_BYTES, count }),
  }
}

export function readValues(space: Workspace, cells: TextCells, scan: ValueScan): ScannedValues {
  return space.briefly(() => {
    const { count } = cells
    const shown = space.allocate(4 * count)
    const [column, shownCount] =
      scan.type.kind === 'string' ? readJsonTexts(space, cells, shown) : readFixed(space, cells, scan, shown)
    return { column, shown: gatherShown(space, cells, shown, shownCount) }
  })
}

/** For cells that the general tokenizer has cut. Each offset ends one cell and starts the next. */
export function readValuesOf({ offsets, bytes, length }: BytesColumn, scan: ValueScan): ScannedValues {
  return inWorkspace((space) => {
    const cells = { text: space.put(bytes), at: space.put(offsets).at, stride: 4, count: length, isJson: false }
    return readValues(space, cells, scan)
  })
}

function readJsonTexts(space: Workspace, cells: TextCells, shown: Address): [Column, number] {
  const at = space.allocate(cells.count * CELL_BYTES)
  const shownCount = space.kernels.readJsonTexts(cells.text.at, cells.at, cells.count, at, shown)
  return [gatherTexts(space, { ...cells, at }), shownCount]
}

function readFixed(space: Workspace, cells: TextCells, scan: ValueScan, shown: Address): [Column, number] {
  const { kernels } = space
  const { count } = cells
  const { type, timeZone, showsShapes } = scan
  const sample = allocateValues(type, 1)
  const width = sample.byteLength
  const [valuesAt, validAt] = [allocateZeros(space, count * width), allocateZeros(space, count)]
  const common = [cells.text.at, cells.at, cells.stride, count, cells.isJson, valuesAt, validAt, shown] as const
  const timeType = timeTypeOf(scan)
  let shownCount: number
  if (type.kind === 'boolean') shownCount = kernels.readBooleans(...common)
  else if (isNumeric(type)) {
    const { precision, scale } = type.kind === 'decimal' ? type : { precision: 0, scale: 0 }
    const numberType = type.kind === 'decimal' ? 2 : Number(isFloating(type))
    const flags = [scan.declinesZeros, showsShapes, scan.showsLongNumbers] as const
    shownCount = kernels.readNumbers(...common, numberType, width, precision, scale, scan.mark, ...flags)
  } else shownCount = kernels.readTimes(...common, timeType, YEAR_LAST.indexOf(scan.yearLast), showsShapes)
  const values = new (sample.constructor as new (buffer: ArrayBuffer) => FixedValues)(
    copyOut(space, valuesAt, count * width),
  )
  if (timeType === TimeType.inOtherZone)
    moveFromZone(values as BigInt64Array, space.view({ at: validAt, size: count }), timeZone)
  return [fixedColumn(type, values, validityAt(space, validAt, count)), shownCount]
}

function timeTypeOf({ type, timeZone }: ValueScan): number {
  if (type.kind !== 'timestamp') return type.kind === 'date' ? TimeType.date : TimeType.local
  return timeZone === 'UTC' ? TimeType.inUtc : TimeType.inOtherZone
}

function moveFromZone(values: BigInt64Array, valid: Uint8Array, timeZone: string): void {
  for (let row = 0; row < valid.length; row++) {
    if (valid[row] !== 2) continue
    values[row] = toInstant(values[row], timeZone)
    valid[row] = 1
  }
}

/** Gives the text of a row, which is empty for a null. */
export function textReader({ offsets, bytes }: BytesColumn): (row: number) => string {
  const buffer = asBuffer(bytes)
  return (row) => (offsets[row] === offsets[row + 1] ? '' : buffer.toString('utf8', offsets[row], offsets[row + 1]))
}
