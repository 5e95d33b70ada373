/** Between raw columns and lists of cells, which kernels/cells.ts explains. */
import { BINARY } from '../../../dsl/types.js'
import { joinBytes } from '../../columns/bytes.js'
import { bytesColumn, type Column, type FixedColumn } from '../../columns/column.js'
import { checkColumnSize } from '../../columns/take.js'
import type { StoredLeaf } from '../format/stored.js'
import { evenColumn, rawType, rawWidth } from './raw.js'
import type { Address, Area, Workspace } from './workspace.js'

/** A list of 32-bit items in the workspace. Codes and levels are kept in such lists too. */
export interface Cells {
  readonly at: Address
  readonly count: number
}

const ITEM_BYTES = 4
const LENGTH_BYTES = 4

export function newCells(space: Workspace, count: number): Cells {
  return { at: space.allocate(count * ITEM_BYTES), count }
}

export function sliceCells({ at }: Cells, start: number, count: number): Cells {
  return { at: at + start * ITEM_BYTES, count }
}

export function putList(space: Workspace, items: Int32Array): Cells {
  return { at: space.put(items).at, count: items.length }
}

/** A copy, outside the workspace. */
export function itemsOf(space: Workspace, list: Cells): Int32Array {
  return new Int32Array(joinBytes([viewOfCells(space, list)]).buffer)
}

/** Two lists end to end. */
export function joinCells(space: Workspace, first: Cells, second: Cells): Cells {
  const joined = newCells(space, first.count + second.count)
  const to = viewOfCells(space, joined)
  to.set(viewOfCells(space, first))
  to.set(viewOfCells(space, second), first.count * ITEM_BYTES)
  return joined
}

/** Valid until the next allocation. */
export function viewOfCells(space: Workspace, { at, count }: Cells): Uint8Array {
  return space.view({ at, size: count * ITEM_BYTES })
}

export function countFilled({ kernels }: Workspace, { at, count }: Cells): number {
  return kernels.countFilled(at, count)
}

/** The cells of the given rows. A row of -1 gives a null. */
export function pickCells(space: Workspace, cells: Cells, rows: Cells): Cells {
  const picked = newCells(space, rows.count)
  space.kernels.pick(cells.at, cells.count, rows.at, rows.count, picked.at, true)
  return picked
}

export function withoutNulls(space: Workspace, cells: Cells): Cells {
  const count = countFilled(space, cells)
  if (count === cells.count) return cells
  const present = newCells(space, count)
  space.kernels.compact(cells.at, cells.count, present.at)
  return present
}

/** Fills `cells` with those of the values that lie end to end in an area. */
export function locate({ kernels }: Workspace, values: Area, width: number, cells: Cells): Cells {
  kernels.locate(values.at, values.size, width, cells.count, cells.at)
  return cells
}

export function cellsOf(space: Workspace, leaf: StoredLeaf, raw: Column): Cells {
  const cells = newCells(space, raw.length)
  const width = rawWidth(leaf)
  if (raw.layout === 'bytes') {
    const bytes = raw.bytes.subarray(raw.offsets[0], raw.offsets[raw.length])
    if (width >= 0) locate(space, space.put(bytes), width, cells)
    else putStrings(space, raw.offsets, bytes, cells)
  } else {
    locate(space, space.put((raw as FixedColumn).values), width, cells)
  }
  const { valid } = raw
  if (valid !== null) space.briefly(() => space.kernels.erase(cells.at, space.put(valid).at, cells.count))
  return cells
}

function putStrings(space: Workspace, offsets: Int32Array, bytes: Uint8Array, { at, count }: Cells): void {
  const to = space.allocate(bytes.length + count * LENGTH_BYTES)
  space.briefly(() => space.kernels.prefixLengths(space.put(offsets).at, space.put(bytes).at, count, to, at))
}

export function columnOf(space: Workspace, leaf: StoredLeaf, cells: Cells): Column {
  const { kernels } = space
  const { at, count } = cells
  const width = rawWidth(leaf)
  const filled = countFilled(space, cells)
  const valid =
    filled === count ? null : new Uint8Array(space.extract(count, (to) => kernels.gatherValidity(at, count, to)))
  if (width >= 0) {
    if (rawType(leaf) === BINARY) checkColumnSize(count * width)
    const values = space.extract(count * width, (to) => kernels.gatherFixed(at, count, width, to))
    return evenColumn(leaf, values, valid)
  }
  const size = kernels.plainSize(at, count, width) - filled * LENGTH_BYTES
  checkColumnSize(size)
  const offsets = { at: newCells(space, count + 1).at, size: (count + 1) * ITEM_BYTES }
  const bytes = space.extract(size, (to) => kernels.gatherBytes(at, count, offsets.at, to))
  return bytesColumn(BINARY, new Int32Array(space.view(offsets).slice().buffer), new Uint8Array(bytes), valid)
}
