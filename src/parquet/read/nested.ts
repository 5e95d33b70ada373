/** Assembles a struct, array or map from the levels of its leaves, where flat.ts can read all their chunks. */
import { type Column, listColumn, structColumn } from '../../columns/column.js'
import type { LoadedChunk } from '../format/footer.js'
import type { LevelLimits, Stored } from '../format/stored.js'
import { columnOf, itemsOf, pickCells } from '../pages/cells.js'
import { findEntries } from '../pages/entries.js'
import { pagesOf } from '../pages/pages.js'
import { inWorkspace } from '../pages/workspace.js'
import { FlatChunk } from './flat.js'

/** A field within a column. It has a row for each item of the nearest list above it, or else for each row of the column. */
interface Depth extends LevelLimits {
  /** The definition level of an item of that list. */
  readonly itemDefinition: number
}

/** Any leaf below a field tells where the field is null, and how long its lists are. */
interface Assembled {
  readonly column: Column
  readonly definitions: Int32Array
  readonly repetitions: Int32Array
}

/** The column with raw leaves. A list's items are a struct of its children. Chunks are in the order of the leaves. */
export function readNested(stored: Stored, chunks: readonly LoadedChunk[], rowCount: number): Column {
  let nextChunk = 0

  function assemble(field: Stored, above: Depth): Assembled {
    const depth = { ...above, maxDefinition: above.maxDefinition + Number(field.optional) }
    if (field.kind === 'leaf') {
      return inWorkspace((space) => {
        const pages = pagesOf(chunks[nextChunk++])
        const entries = new FlatChunk(space, field, pages, rowCount, depth).readEntries()
        const rows = findEntries(space, entries, depth.maxRepetition, depth.itemDefinition)
        return {
          column: columnOf(space, field, pickCells(space, entries.cells, rows)),
          definitions: itemsOf(space, entries.definitions),
          repetitions: itemsOf(space, entries.repetitions),
        }
      })
    }
    const itemDefinition = depth.maxDefinition + 1
    const inner =
      field.kind === 'list'
        ? { maxDefinition: itemDefinition, itemDefinition, maxRepetition: depth.maxRepetition + 1 }
        : depth
    const parts = field.children.map((child) => assemble(child, inner))
    const children = parts.map(({ column }) => column)
    const [{ length }] = children
    if (children.some((child) => child.length !== length)) throw new Error('the fields of a column differ in length')
    const { valid, offsets } = rowsOf(parts[0], depth, field.kind === 'list')
    const column = offsets
      ? listColumn(field.type, offsets, structColumn(field.type, length, children), valid)
      : structColumn(field.type, length, children, valid)
    return { ...parts[0], column }
  }

  return assemble(stored, { maxDefinition: 0, maxRepetition: 0, itemDefinition: 0 }).column
}

function rowsOf(
  { definitions, repetitions }: Assembled,
  { maxDefinition, maxRepetition, itemDefinition }: Depth,
  isList: boolean,
): { valid: Uint8Array | null; offsets?: Int32Array } {
  const valid = new Uint8Array(definitions.length)
  const offsets = new Int32Array(isList ? definitions.length + 1 : 1)
  let rows = 0
  let items = 0
  for (let i = 0; i < definitions.length; i++) {
    if (repetitions[i] <= maxRepetition && definitions[i] >= itemDefinition)
      valid[rows++] = definitions[i] >= maxDefinition ? 1 : 0
    if (!isList) continue
    if (repetitions[i] <= maxRepetition + 1 && definitions[i] > maxDefinition) items++
    offsets[rows] = items
  }
  if (offsets[0] !== 0) throw new Error('an item lies outside any list')
  const ofRows = valid.slice(0, rows)
  return { valid: ofRows.includes(0) ? ofRows : null, offsets: isList ? offsets.slice(0, rows + 1) : undefined }
}
