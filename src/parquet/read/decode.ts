import type { DataType } from '../../../dsl/types.js'
import type { Column, Indices } from '../../columns/column.js'
import { take } from '../../columns/take.js'
import type { LoadedChunk } from '../format/footer.js'
import type { Calendar } from '../format/rebase.js'
import type { Stored } from '../format/stored.js'
import { columnOf } from '../pages/cells.js'
import { pagesOf } from '../pages/pages.js'
import { inWorkspace } from '../pages/workspace.js'
import { canReadFlat, FlatChunk } from './flat.js'
import { readNested } from './nested.js'
import { conform } from './projection.js'
import { readWithWasm } from './wasm.js'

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
  const pages = chunks.map(pagesOf)
  const isUsual = canReadFlat(stored, pages)
  if (isUsual && stored.kind === 'leaf') {
    const raw = inWorkspace((space) =>
      columnOf(space, stored, new FlatChunk(space, stored, pages[0], rowCount).read(rows)),
    )
    return conform(stored, raw, type, calendar)
  }
  const column = conform(stored, (isUsual ? readNested : readWithWasm)(stored, chunks, rowCount), type, calendar)
  return rows === undefined ? column : take(column, rows)
}
