/** Copies a column of a row group into a new file: as bytes if both files store it alike, and else by decoding it. */

import type { Field } from '../../../dsl/types.js'
import { nullColumn } from '../../columns/column.js'
import { copyOf, narrowed } from '../../columns/take.js'
import { areComplete } from '../format/bounds.js'
import type { LoadedChunk } from '../format/footer.js'
import { codecsOf, fieldIdOf, leavesOf, type Stored, sameLayout } from '../format/stored.js'
import { intact } from '../pages/pages.js'
import { findStored, prune } from '../read/projection.js'
import { type ParquetReader, workOf } from '../read/reader.js'
import { encodeOnPool, runTask } from '../workers/pool.js'
import { applyPatch, type ColumnPatch } from './patch.js'

/** A row group of an old file. */
export interface OldGroup {
  readonly reader: ParquetReader
  readonly group: number
}

/** `wanted` finds the column in the old file, as it would for reading. */
export function copyColumn(
  { reader, group }: OldGroup,
  wanted: Field,
  target: Stored,
  patch: ColumnPatch,
): Promise<LoadedChunk[]> {
  return reader.input.withFileErrors(async () => {
    const stored = findStored(reader.columns, wanted)
    const { rowCount } = reader.rowGroups[group]
    if (stored === undefined || patch.rows.length === rowCount) {
      return encodeOnPool(target, applyPatch(nullColumn(target.type, rowCount), patch))
    }
    const isById = fieldIdOf(wanted) !== undefined
    // The parts of a variant have no ids, and writers differ in their order.
    const isSameField = (left: Stored, right: Stored): boolean =>
      isById && right.id !== undefined ? left.id === right.id : left.name === right.name
    const hasLayout =
      sameLayout(stored, target, isSameField) && !leavesOf(stored).some((leaf) => reader.isRebased(leaf))
    const old = await reader.load(group, hasLayout ? stored : prune(stored, wanted.type, wanted.name))
    const [oldCodecs, codecs] = [old.chunks.map(({ codec }) => codec), codecsOf(target)]
    const isCopyable = hasLayout && oldCodecs.every((codec, i) => codec === codecs[i])
    const own = { rows: patch.rows.slice(), values: narrowed(patch.values, copyOf) }
    const options = { bytes: workOf(old), transferred: [old.chunks, own], codecs: [...oldCodecs, ...codecs] }
    const chunks =
      isCopyable && patch.rows.length === 0 && areComplete(target, old.chunks)
        ? old.chunks.map((chunk) => intact(chunk))
        : await runTask('patchColumn', [old, { ...target, type: wanted.type }, isCopyable, own], options)
    return Promise.all(chunks.map((chunk) => reader.withIndexes(chunk)))
  })
}
