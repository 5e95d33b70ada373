/** A nested leaf in the workspace ("Nested Encoding" in the Parquet format's README). kernels/levels.ts has its loops. */
import { type Cells, itemsOf, newCells, sliceCells } from './cells.js'
import type { Workspace } from './workspace.js'

/** A leaf has an entry for each value, and for each null or empty list at any level above it. */
export interface LeafEntries {
  readonly cells: Cells
  readonly definitions: Cells
  readonly repetitions: Cells
}

/** How many entries have each level. A level above `greatest` is a fault. */
export function countLevels(space: Workspace, { at, count }: Cells, greatest: number): number[] {
  return space.briefly(() => {
    const counts = newCells(space, greatest + 1)
    space.kernels.countLevels(at, count, greatest, counts.at)
    return [...itemsOf(space, counts)]
  })
}

/**
 * The entries that begin a row, or with higher levels an item of a list. The list is followed by the number of all
 * entries, so that each has an end.
 */
export function findEntries(space: Workspace, entries: LeafEntries, mostRepetition = 0, leastDefinition = 0): Cells {
  const { repetitions, definitions } = entries
  const { count } = definitions
  const found = newCells(space, count + 1)
  const size = space.kernels.findEntries(
    repetitions.at,
    definitions.at,
    count,
    mostRepetition,
    leastDefinition,
    found.at,
  )
  return sliceCells(found, 0, size)
}
