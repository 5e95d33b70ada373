import type { DataType } from '../../dsl/types.js'
import type { Column, Indices } from '../columns/column.js'
import { take } from '../columns/take.js'
import { columnOf } from './cells.js'
import { canReadFlat, FlatChunk } from './flat.js'
import type { LoadedChunk } from './footer.js'
import { pagesOf } from './pages.js'
import { conform } from './projection.js'
import type { Calendar } from './rebase.js'
import type { Stored } from './stored.js'
import { readWithWasm } from './wasm.js'
import { inWorkspace } from './workspace.js'

/** One column of one row group, as bytes. Its chunks are in the order of its leaves. */
export interface LoadedColumn {
  readonly stored: Stored
  readonly chunks: readonly LoadedChunk[]
  readonly rowCount: number
  readonly calendar: Calendar
}

/** All rows, or the given ones in the given order. */
export function decodeColumn(loaded: LoadedColumn, type: DataType, rows?: Indices): Column {
  const { stored, chunks, rowCount, calendar } = loaded
  if (stored.kind === 'leaf') {
    const pages = pagesOf(chunks[0])
    if (canReadFlat(stored, chunks[0].codec, pages)) {
      const raw = inWorkspace((space) =>
        columnOf(space, stored, new FlatChunk(space, stored, pages, rowCount).read(rows)),
      )
      return conform(stored, raw, type, calendar)
    }
  }
  const column = conform(stored, readWithWasm(stored, chunks, rowCount), type, calendar)
  return rows === undefined ? column : take(column, rows)
}
