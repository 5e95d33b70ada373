/**
 * Reads the live rows of a table (PROTOCOL.md, "Requirements for Readers" and "Reader Requirements for Deletion
 * Vectors").
 *
 * Callers choose files by the statistics in the log. The scan then skips row groups by the statistics in each footer,
 * and reads the others a few ahead, only the wanted columns. table-file.ts maps physical names to logical ones and
 * fills in partition values. Rows in a deletion vector are dropped. Each part knows its rows' positions, so an
 * operation can read the keys first and fetch other columns only for the rows that it changes.
 */
import type { Field } from '../../../dsl/types.js'
import { type Batch, beside, findColumn, project, takeRows } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { allRows, otherRows, pick } from '../../columns/indices.js'
import type { RangeFilter } from '../../columns/range.js'
import type { Bound } from '../../evaluate/bind.js'
import { columnsOf } from '../../evaluate/inspect.js'
import type { AddFile } from '../../log/actions/actions.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { expectWork } from '../../parquet/workers/pool.js'
import { checkAborted, type Run } from '../../run/run.js'
import { mapAhead } from '../../storage/concurrent.js'
import { totalSize } from '../../storage/storage.js'
import { rowsInGroup, shifted } from '../changes/positions.js'
import { TableFile } from './table-file.js'

/** The live rows of one row group, of which there is at least one. */
export interface TablePart {
  readonly file: AddFile
  /** Progress: how many files are done after this part, such as 2.5 in the middle of the third. */
  readonly filesDone: number
  /** Of each row in its file. */
  readonly positions: Indices
  readonly batch: Batch
  /** Any columns of some of this part's rows, in the order given. */
  read(fields: readonly Field[], rows: Indices): Promise<Batch>
  /** Holding on to this does not keep `batch` in memory. */
  readonly stored: StoredPart
}

/** A row group, whose rows go by their positions in the file. */
export interface StoredPart {
  read(fields: readonly Field[], positions: Indices): Promise<Batch>
  /** As `digestRows`. The positions are in ascending order. */
  digest(seed: Uint8Array, sets: readonly (readonly Field[])[], positions: Indices): Promise<Int32Array>
}

interface Place {
  readonly file: TableFile
  readonly group: number
  readonly filesBefore: number
}

const FILES_AHEAD = 4
const GROUPS_AHEAD = 3

/** In file order, with deletion vectors applied and partition values filled in. The filter skips row groups. */
export async function* scanFiles(
  run: Run,
  table: TableDefinition,
  files: readonly AddFile[],
  fields: readonly Field[],
  filter?: RangeFilter,
): AsyncIterable<TablePart> {
  async function open(action: AddFile): Promise<TableFile> {
    const file = await TableFile.open(run, table, action)
    await file.deletedPositions()
    return file
  }

  async function* groups(): AsyncIterable<Place> {
    let filesBefore = 0
    for await (const file of mapAhead(files, FILES_AHEAD, open)) {
      for (let group = 0; group < file.rowGroups.length; group++) {
        if (filter === undefined || filter((path) => file.range(group, path))) yield { file, group, filesBefore }
      }
      filesBefore++
    }
  }

  expectWork((totalSize(files) * fields.length) / table.fields.length)
  for await (const part of mapAhead(groups(), GROUPS_AHEAD, (place) => readPart(place, fields))) {
    checkAborted(run)
    if (part.batch.length > 0) yield part
  }
}

async function readPart({ file, group, filesBefore }: Place, fields: readonly Field[]): Promise<TablePart> {
  const { firstRow, rowCount } = file.rowGroups[group]
  const deleted = rowsInGroup(await file.deletedPositions(), file.rowGroups[group])
  const live = deleted.length === 0 ? undefined : otherRows(rowCount, deleted)
  const batch = await file.read(group, fields, live)
  const positions = shifted(live ?? allRows(rowCount), firstRow)
  return {
    file: file.action,
    filesDone: filesBefore + (firstRow + rowCount) / file.rowCount,
    positions,
    batch,
    stored: storedPart(file, group),
    async read(wanted, rows) {
      const isKnown = ({ name }: Field): boolean => findColumn(batch, name) !== undefined
      const unread = wanted.filter((field) => !isKnown(field))
      const others = await file.read(group, unread, live === undefined ? rows : pick(live, rows))
      return project(beside(takeRows(project(batch, wanted.filter(isKnown)), rows), others), wanted)
    },
  }
}

function storedPart(file: TableFile, group: number): StoredPart {
  const { firstRow, rowCount } = file.rowGroups[group]
  return {
    read: (fields, positions) => file.read(group, fields, shifted(positions, -firstRow)),
    digest: (seed, sets, positions) =>
      file.digest(group, seed, sets, positions.length < rowCount ? shifted(positions, -firstRow) : undefined),
  }
}

/** Those of the fields that a condition reads. */
export function fieldsRead(fields: readonly Field[], condition: Bound | undefined): Field[] {
  const names = new Set(condition === undefined ? [] : columnsOf(condition).map(({ name }) => name))
  return fields.filter(({ name }) => names.has(name))
}
