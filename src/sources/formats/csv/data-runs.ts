/** The records of a file that are data: not its header again, a line of dashes, totals or a footer. */
import { taskRunner } from '../../../parquet/workers/pool.js'
import type { ReadContext } from '../../format.js'
import type { CellsWanted } from '../../ranges/csv-task.js'
import { scannedRanges } from '../../ranges/ranges.js'
import { TEXT_TASKS } from '../../ranges/tasks.js'
import { refusingZeroFill } from '../../text/zero-fill.js'
import { footerLength, isTotals, TAIL_ROWS } from '../grid/footer.js'
import { isRule } from '../grid/sample.js'
import { CellRuns } from './cell-runs.js'
import type { CsvCells } from './cells.js'
import type { CsvLayout } from './layout.js'
import { lastRecordEnd, type PlainRange, PlainRun, plainDialectOf } from './plain-run.js'
import type { CsvRun } from './run.js'
import { rowText } from './sample.js'
import { SwallowedRows } from './swallowed-rows.js'

const [DASH, EQUALS] = [0x2d, 0x3d]
const runTextTask = taskRunner(TEXT_TASKS)

/** `wantedNow` says what the runs to come will probably be asked for, by position. */
export async function* dataRuns(
  text: AsyncIterable<Buffer>,
  layout: CsvLayout,
  file: string,
  context: ReadContext,
  wantedNow: () => readonly CellsWanted[],
): AsyncGenerator<CsvRun> {
  const { dialect } = layout
  const { findings, run } = context
  const onRepeat = (at: number): void => findings.detect('repeated headers that were skipped', `line ${at}`)
  const header = layout.header === undefined ? undefined : { bytes: Buffer.from(layout.header), onRepeat }
  const heldBack = (dialect.skipFooter ?? 0) + 1
  const general = new CellRuns(dialect, file, { header, heldBack, heldIfShort: TAIL_ROWS })
  const swallowed = new SwallowedRows(layout, file, context)
  function* dataOf(runs: Iterable<CsvCells>): Generator<CsvCells> {
    for (const cells of runs) {
      swallowed.check(cells)
      removeAllButData(cells, layout, file, context)
      yield cells
    }
  }

  const checked = `${dialect.sep}${dialect.lineSep}`.includes('\0') ? text : refusingZeroFill(text, file)
  const plain = plainDialectOf(layout)
  if (plain === undefined) for await (const chunk of checked) yield* dataOf(general.push(chunk))
  else {
    const { tokenizer } = general
    const ranges = scannedRanges<PlainRange>(checked, run, {
      lastEnd: (piece) => lastRecordEnd(piece, plain),
      async scan(range, bytes) {
        const wanted = wantedNow()
        const scanned = await runTextTask('scanCsv', [range, plain, wanted], { bytes, isLent: true })
        return scanned && { ...scanned, wanted }
      },
    })
    // The footer is looked for among the last records, so the general reader must get those.
    const tailRows = heldBack + TAIL_ROWS
    for await (const { text: range, scan, next } of ranges) {
      const isUsable = scan !== undefined && next !== undefined && next.rows >= tailRows
      if (isUsable && tokenizer.pending > 0) yield* dataOf(general.release())
      if (isUsable && tokenizer.pending === 0 && tokenizer.line >= dialect.firstLine) {
        const records = new PlainRun(range, plain, scan, tokenizer.line)
        tokenizer.line += records.lineCount
        yield records
      } else for (const piece of range) yield* dataOf(general.push(piece))
    }
  }
  yield* dataOf(general.end())
}

function removeAllButData(cells: CsvCells, layout: CsvLayout, file: string, context: ReadContext): void {
  const { skipFooter, skipTotals } = layout.dialect
  const remove = (finding: string, isUnwanted: (row: number) => boolean): void => {
    for (const line of cells.removeWhere(isUnwanted)) context.findings.detect(finding, `line ${line}`)
  }
  // `skipFooter` counts every line that is not blank, so rules stay until it has been applied.
  const cutsByCount = cells.isLast && skipFooter !== undefined
  if (cutsByCount) cutFooter(cells, layout, file, context)
  remove('lines of dashes that were skipped', (row) => isRuleAt(cells, row, layout))
  if (cells.isLast && !cutsByCount) cutFooter(cells, layout, file, context)
  if (skipTotals) remove('totals that were skipped', (row) => isTotals(cells.texts(row)))
}

function cutFooter(cells: CsvCells, { dialect }: CsvLayout, file: string, context: ReadContext): void {
  const length = Math.min(cells.rows, TAIL_ROWS + (dialect.skipFooter ?? 0))
  const tail = Array.from({ length }, (_, i) => rowText(cells, cells.rows - length + i))
  cells.rows -= footerLength(tail, dialect.width, file, dialect, context)
}

/** Runs for every record, so the first byte is tested before any string is made. */
function isRuleAt(cells: CsvCells, row: number, { dialect }: CsvLayout): boolean {
  const byte = cells.bytes[cells.starts[cells.firsts[row]]]
  if (byte !== DASH && byte !== EQUALS) return false
  const next = cells.bytes[cells.starts[cells.firsts[row]] + 1]
  if (next >= 0x30 && next <= 0x39) return false
  // In a single column, dashes anywhere but below the header may be a value.
  return (dialect.width > 1 || cells.line(row) === dialect.firstLine) && isRule(cells.texts(row))
}
