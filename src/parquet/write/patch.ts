/** Gives some rows of a stored column new values, with as little work as its layout allows. */

import type { Column, Indices } from '../../columns/column.js'
import { allRows } from '../../columns/indices.js'
import { concat, take } from '../../columns/take.js'
import { areComplete } from '../format/bounds.js'
import type { LoadedChunk } from '../format/footer.js'
import type { Stored } from '../format/stored.js'
import {
  type Cells,
  cellsOf,
  itemsOf,
  joinCells,
  newCells,
  pickCells,
  putList,
  sliceCells,
  viewOfCells,
} from '../pages/cells.js'
import { countLevels, findEntries, type LeafEntries } from '../pages/entries.js'
import { intact, pagesOf } from '../pages/pages.js'
import { rawWidth, toRaw } from '../pages/raw.js'
import { inWorkspace, type Workspace } from '../pages/workspace.js'
import { decodeColumn, type LoadedColumn } from '../read/decode.js'
import { canReadFlat, FlatChunk } from '../read/flat.js'
import { encodeCells, encodeColumn, measureCells, measureColumn } from './encode.js'
import { type Shredded, shred } from './levels.js'

/** New values for some rows. */
export interface ColumnPatch {
  readonly rows: Indices
  readonly values: Column
}

export function applyPatch(old: Column, { rows, values }: ColumnPatch): Column {
  return rows.length === 0 ? old : take(concat([old, values]), sourcesOf(old.length, rows))
}

/** For each row, its place among the old rows followed by the patch's. */
function sourcesOf(rowCount: number, rows: Indices): Indices {
  const sources = allRows(rowCount)
  for (let i = 0; i < rows.length; i++) sources[rows[i]] = rowCount + i
  return sources
}

/**
 * The chunks of the patched column, laid out as `target`. If `isCopyable`, a leaf in which no value differs keeps its
 * old chunk, with its statistics made complete.
 */
export function patchColumn(old: LoadedColumn, target: Stored, isCopyable: boolean, patch: ColumnPatch): LoadedChunk[] {
  const { chunks, rowCount } = old
  const { rows, values } = patch
  const pages = chunks.map(pagesOf)
  if (!isCopyable || !canReadFlat(target, pages)) {
    const column = decodeColumn(old, target.type)
    if (!isCopyable || rows.length > 0) return encodeColumn(target, applyPatch(column, patch))
    return measureColumn(target, column).map((statistics, i) => ({ ...intact(chunks[i]), statistics }))
  }
  const kept = (i: number, measure: () => LoadedChunk['statistics']): LoadedChunk => ({
    ...intact(chunks[i], pages[i]),
    statistics: areComplete(target, chunks) ? chunks[i].statistics : measure(),
  })
  if (target.kind === 'leaf') {
    return inWorkspace((space) => {
      const flat = new FlatChunk(space, target, pages[0], rowCount)
      const fresh = cellsOf(space, target, toRaw(target, values))
      if (space.kernels.areEqual(flat.read(rows).at, fresh.at, rows.length, rawWidth(target)))
        return [kept(0, () => measureCells(space, target, flat.read()))]
      const cells = flat.read()
      space.kernels.put(cells.at, putList(space, rows).at, fresh.at, rows.length)
      return [encodeCells(space, target, cells)]
    })
  }
  // A row's entries in one leaf say nothing of other rows or leaves, so each leaf is patched on its own.
  const sources = sourcesOf(rowCount, rows)
  return shred(target, values).map((fresh, i) =>
    inWorkspace((space) => {
      const { leaf, maxDefinition, maxRepetition } = fresh
      const before = new FlatChunk(space, leaf, pages[i], rowCount, fresh).readEntries()
      const after = pickRows(space, before, entriesOf(space, fresh), sources)
      const levels = {
        maxDefinition,
        maxRepetition,
        ended: itemsOf(space, after.definitions),
        repetitions: maxRepetition > 0 ? itemsOf(space, after.repetitions) : undefined,
        levelCounts: countLevels(space, after.definitions, maxDefinition),
      }
      return areSame(space, before, after, rawWidth(leaf))
        ? kept(i, () => measureCells(space, leaf, after.cells, levels))
        : encodeCells(space, leaf, after.cells, levels)
    }),
  )
}

function entriesOf(
  space: Workspace,
  { leaf, values, entries, ended, repetitions, maxDefinition }: Shredded,
): LeafEntries {
  const cells = pickCells(space, cellsOf(space, leaf, values), putList(space, entries))
  const definitions = newCells(space, cells.count)
  space.kernels.definitionLevels(
    cells.at,
    cells.count,
    maxDefinition,
    ended ? putList(space, ended).at : 0,
    definitions.at,
  )
  return { cells, definitions, repetitions: putList(space, repetitions ?? new Int32Array(cells.count)) }
}

/** The entries of these rows, which count through `first` and then `second`. None is given twice. */
function pickRows(space: Workspace, first: LeafEntries, second: LeafEntries, rows: Indices): LeafEntries {
  const mapLists = (map: (list: keyof LeafEntries) => Cells): LeafEntries => ({
    cells: map('cells'),
    definitions: map('definitions'),
    repetitions: map('repetitions'),
  })
  const all = mapLists((list) => joinCells(space, first[list], second[list]))
  const picked = newCells(space, all.cells.count)
  const count = space.kernels.entriesOfRows(findEntries(space, all).at, putList(space, rows).at, rows.length, picked.at)
  return mapLists((list) => pickCells(space, all[list], sliceCells(picked, 0, count)))
}

function areSame(space: Workspace, a: LeafEntries, b: LeafEntries, width: number): boolean {
  const hasSame = (list: keyof LeafEntries): boolean =>
    Buffer.compare(viewOfCells(space, a[list]), viewOfCells(space, b[list])) === 0
  return (
    hasSame('definitions') &&
    hasSame('repetitions') &&
    space.kernels.areEqual(a.cells.at, b.cells.at, a.cells.count, width)
  )
}
