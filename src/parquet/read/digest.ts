/**
 * Digests of rows (kernels/digest.ts), which tell equal rows without keeping them. They are the same for a file's chunks
 * and for columns in memory, and the usual chunk is digested where its values lie, without becoming a column.
 *
 * A digest has 128 bits and a random seed, so two different rows share one with a chance of 2^-128, whatever they hold.
 * Equal rows always share one, unless a map has its entries in another order.
 */
import { BINARY, type DataType, field, isFloating } from '../../../dsl/types.js'
import { bytesOf } from '../../columns/bytes.js'
import { bytesColumn, type Column, type Indices, type ListColumn, type StructColumn } from '../../columns/column.js'
import { allRows } from '../../columns/indices.js'
import { checkColumnSize, narrowed } from '../../columns/take.js'
import { rebaseMode } from '../format/rebase.js'
import { type StoredLeaf, sameLayout, storedColumns } from '../format/stored.js'
import { type Cells, cellsOf } from '../pages/cells.js'
import { pagesOf } from '../pages/pages.js'
import { rawWidth, toRaw } from '../pages/raw.js'
import { inWorkspace, type Workspace } from '../pages/workspace.js'
import { decodeColumn, type LoadedColumn } from './decode.js'
import { canReadFlat, FlatChunk } from './flat.js'

export const DIGEST_BYTES = 16
const STATE_BYTES = 32

/** A column, or one of a row group that is to be read as this type. */
export type DigestInput = Column | { readonly loaded: LoadedColumn; readonly type: DataType }

/** Values in the form in which we would store them. */
interface PlainValues {
  readonly leaf: StoredLeaf
  cells(space: Workspace): Cells
}

/**
 * Each row has a digest of four words for each set of columns, which covers that set and those before it. `rows` picks
 * the `length` rows of a row group.
 */
export function digestRows(
  seed: Uint8Array,
  sets: readonly (readonly DigestInput[])[],
  length: number,
  rows?: Indices,
): Int32Array {
  const plainSets = sets.map((set) =>
    set.filter(({ type }) => type.kind !== 'void').map((input) => plainValues(seed, input, rows)),
  )
  return inWorkspace((space) => {
    const { kernels } = space
    const states = space.allocate(length * STATE_BYTES)
    kernels.startDigests(states, length, space.put(seed).at)
    const stride = sets.length * DIGEST_BYTES
    const digests = space.extract(length * stride, (to) => {
      for (const [i, set] of plainSets.entries()) {
        for (const { leaf, cells } of set)
          space.briefly(() =>
            kernels.digestCells(states, cells(space).at, length, rawWidth(leaf), isFloating(leaf.type)),
          )
        kernels.finishDigests(states, length, to + i * DIGEST_BYTES, stride)
      }
    })
    return new Int32Array(digests)
  })
}

function leafOf(type: DataType): StoredLeaf {
  return storedColumns([field('value', type)])[0] as StoredLeaf
}

function plainValues(seed: Uint8Array, input: DigestInput, rows: Indices | undefined): PlainValues {
  if (!('loaded' in input)) {
    const column = flattened(seed, input)
    const leaf = leafOf(column.type)
    return { leaf, cells: (space) => cellsOf(space, leaf, toRaw(leaf, column)) }
  }
  const { stored, chunks, rowCount, calendar } = input.loaded
  if (stored.kind === 'leaf') {
    const pages = pagesOf(chunks[0])
    const isPlain = sameLayout({ ...stored, optional: true }, leafOf(input.type), () => true)
    if (isPlain && rebaseMode(stored, calendar) === 'CORRECTED' && canReadFlat(stored, [pages]))
      return { leaf: stored, cells: (space) => new FlatChunk(space, stored, pages, rowCount).read(rows) }
  }
  return plainValues(seed, decodeColumn(input.loaded, input.type, rows), undefined)
}

/** A struct becomes the digest of its fields, and a list the digests of its items. */
function flattened(seed: Uint8Array, column: Column): Column {
  if (column.layout === 'fixed' || column.layout === 'bytes') return column
  const list = column.layout === 'list' ? (narrowed(column) as ListColumn) : undefined
  const parts = list ? [list.items] : (column as StructColumn).children
  const count = list?.items.length ?? column.length
  checkColumnSize(count * DIGEST_BYTES)
  const offsets = (list?.offsets ?? allRows(count + 1)).map((item) => item * DIGEST_BYTES)
  return bytesColumn(BINARY, offsets, bytesOf(digestRows(seed, [parts], count)), column.valid)
}
