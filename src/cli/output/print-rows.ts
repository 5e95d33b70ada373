import { printable } from '../../../dsl/printable.js'
import type { Rows } from '../../api/table/reading.js'
import { writeParquet } from '../../parquet/write/writer.js'
import { locationOfPath } from '../../storage/location.js'
import { isTable, ROWS_IN_A_TABLE, type RowFlags } from '../row-flags.js'
import type { Terminal } from '../terminal.js'
import { csvLines, jsonDocument, jsonLines, parquetBytes, tableLines } from './rows.js'
import { wrapped } from './width.js'

/** Writes rows where and how the flags say. A table on the screen is cut after `most` rows, and then says so. */
export async function printRows(
  rows: Rows,
  flags: RowFlags,
  terminal: Terminal,
  most: number = ROWS_IN_A_TABLE,
): Promise<void> {
  if (!isTable(flags)) return printData(rows, flags, terminal)
  const { colors, isInteractive, width } = terminal
  const { lines, isCut, columnsShown } = await tableLines(rows, most, colors, isInteractive ? width : Infinity)
  const unseen = rows.fields.slice(columnsShown).map(({ name }) => printable(name))
  const notes = [
    ...(isCut ? [`These are the first ${most} rows. For more, give a limit or --format csv.`] : []),
    ...(unseen.length > 0
      ? [
          ...wrapped([`No room for ${unseen[0]}`, ...unseen.slice(1)], ', ', width),
          'Choose the columns, or pipe the output into less -S.',
        ]
      : []),
  ]
  await terminal.print(lines.join('\n'), ...notes.map(colors.dim))
}

async function printData(rows: Rows, flags: RowFlags, terminal: Terminal): Promise<void> {
  const output = flags.output === undefined ? undefined : locationOfPath(flags.output)
  if (flags.format === 'parquet' && output !== undefined) {
    await writeParquet(rows.run, output, rows.fields, rows.batches())
    return
  }
  const style = { guardFormulas: flags.formulaGuard, escapeControls: terminal.isInteractive && output === undefined }
  const writers = { table: jsonDocument, csv: csvLines, jsonl: jsonLines, parquet: parquetBytes }
  const chunks = writers[flags.format](rows, style)
  if (output !== undefined) return void (await rows.run.storage.write(output, asBytes(chunks)))
  for await (const chunk of chunks) {
    await terminal.write(chunk)
    if (terminal.isClosed) return
  }
}

async function* asBytes(chunks: AsyncIterable<string | Uint8Array>): AsyncIterable<Uint8Array> {
  for await (const chunk of chunks) yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk
}
