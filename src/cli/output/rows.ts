/** A table's rows in each of the formats of `show`. */
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { printable, printableJson } from '../../../dsl/printable.js'
import { type DataType, type Field, isNumeric, type Value } from '../../../dsl/types.js'
import type { Rows } from '../../api/table/reading.js'
import { jsonObject, jsonValue } from '../../columns/convert/json.js'
import { writeParquet } from '../../parquet/write/writer.js'
import type { Colors } from '../terminal.js'
import { fits, type GridCell, gridLines, type Heading } from './grid.js'
import { valueRows, valueText } from './values.js'

const ROWS_IN_A_CHUNK = 2048

function headingsOf(fields: readonly Field[]): Heading[] {
  return fields.map(({ name, type }) => ({ name, alignRight: isNumeric(type) }))
}

/** The first `most` rows, aligned, and whether there are more. A screen of some `width` gets the columns that fit. */
export async function tableLines(
  rows: Rows,
  most: number,
  colors: Colors,
  width: number = Infinity,
): Promise<{ lines: string[]; isCut: boolean; columnsShown: number }> {
  const headings = headingsOf(rows.fields)
  const found = await firstCells(rows, most + 1, colors)
  const cells = found.slice(0, most)
  const grid = (count: number): string[] =>
    gridLines(
      headings.slice(0, count),
      cells.map((row) => row.slice(0, count)),
      colors,
      width,
    )
  // A column takes three characters at the least.
  let columnsShown = Math.min(headings.length, Math.ceil(width / 3))
  let lines = grid(columnsShown)
  while (columnsShown > 1 && !fits(lines, width)) lines = grid(--columnsShown)
  return { lines, isCut: found.length > most, columnsShown }
}

async function firstCells(rows: Rows, count: number, { dim }: Colors): Promise<GridCell[][]> {
  const { fields, run } = rows
  const cells: GridCell[][] = []
  for await (const batch of rows.batches()) {
    for (const row of valueRows(batch)) {
      const texts = row.map((value, i) => ({
        text: valueText(value, fields[i].type, run.timeZone),
        paint: value === null ? dim : undefined,
      }))
      if (cells.push(texts) === count) return cells
    }
  }
  return cells
}

async function* chunks(rows: Rows, textOf: (row: Value[]) => string): AsyncIterable<string> {
  for await (const batch of rows.batches()) {
    let texts: string[] = []
    for (const row of valueRows(batch)) {
      if (texts.push(textOf(row)) < ROWS_IN_A_CHUNK) continue
      yield texts.join('')
      texts = []
    }
    yield texts.join('')
  }
}

export function jsonLines(rows: Rows): AsyncIterable<string> {
  return chunks(rows, (row) => `${printableJson(jsonObject(rows.fields, row))}\n`)
}

/** One JSON object, `{ "rows": [...] }`. Nothing is given before the first rows are read, so an early error stands alone. */
export async function* jsonDocument(rows: Rows): AsyncIterable<string> {
  let count = 0
  yield* chunks(rows, (row) => (count++ === 0 ? '{"rows":[' : ',') + printableJson(jsonObject(rows.fields, row)))
  yield count === 0 ? '{"rows":[]}\n' : ']}\n'
}

interface CsvStyle {
  /** Puts an apostrophe before text that a spreadsheet would run as a formula. */
  readonly guardFormulas: boolean
  /** Escapes control characters, for a terminal. */
  readonly escapeControls: boolean
}

const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/
const SIGNED_NUMBER = /^[+-]\d+(\.\d+)?$/

/** RFC 4180, with a header. Null is an empty field, and empty text is `""`. */
export async function* csvLines(rows: Rows, { guardFormulas, escapeControls }: CsvStyle): AsyncIterable<string> {
  const text = (raw: string): string => {
    const guarded = guardFormulas && FORMULA.test(raw) && !SIGNED_NUMBER.test(raw) ? `'${raw}` : raw
    const shown = escapeControls ? printable(guarded) : guarded
    // Semicolons and tabs too, since a spreadsheet may split on them and find a formula behind.
    return /^$|^\s|\s$|[",;\t\r\n]/.test(shown) ? `"${shown.replaceAll('"', '""')}"` : shown
  }
  const field = (value: Value, { kind }: DataType, json: () => string): string => {
    if (value === null) return ''
    if (kind === 'string') return text(value as string)
    if (Array.isArray(value) || kind === 'binary') return text(kind === 'binary' ? json().slice(1, -1) : json())
    return json().replaceAll('"', '')
  }
  const { fields } = rows
  yield `${fields.map(({ name }) => text(name)).join(',')}\n`
  yield* chunks(
    rows,
    (row) =>
      `${row.map((value, i) => field(value, fields[i].type, () => jsonValue(value, fields[i].type))).join(',')}\n`,
  )
}

export async function* parquetBytes(rows: Rows): AsyncIterable<Uint8Array> {
  const folder = await mkdtemp(join(tmpdir(), 'lakemerge-'))
  try {
    await writeParquet(rows.run, join(folder, 'rows.parquet'), rows.fields, rows.batches())
    yield* rows.run.storage.stream(join(folder, 'rows.parquet'))
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
