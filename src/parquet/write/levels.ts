/** Splits a column into its leaves, each with Parquet's repetition and definition levels. */
import { LakemergeError } from '../../../dsl/errors.js'
import { type Column, childFields, type Indices, type ListColumn, type StructColumn } from '../../columns/column.js'
import { allRows, IndexList } from '../../columns/indices.js'
import type { Stored, StoredLeaf } from '../format/stored.js'
import { toRaw } from '../pages/raw.js'

/** Dremel's encoding of one leaf: an entry for each value, and for each null or empty list at any level above it. */
interface Levels {
  /** The row of each entry in the current column, or -1 if it or a parent is null or an empty list. */
  readonly entries: Indices
  /** The definition level of each entry that is -1. Absent if all of these are 0. */
  readonly ended?: Int32Array
  readonly repetitions?: Int32Array
  readonly maxDefinition: number
  readonly maxRepetition: number
}

export interface LeafLevels extends Omit<Levels, 'entries'> {
  /** How many entries have each definition level. */
  readonly levelCounts?: readonly number[]
}

export interface Shredded extends Levels, LeafLevels {
  readonly leaf: StoredLeaf
  /** The raw column that the entries point into. */
  readonly values: Column
}

export function shred(stored: Stored, column: Column): Shredded[] {
  return descend(stored, column, { entries: allRows(column.length), maxDefinition: 0, maxRepetition: 0 })
}

function descend(stored: Stored, column: Column, above: Levels): Shredded[] {
  const levels = withoutNulls(stored, column, above)
  if (stored.kind === 'leaf')
    return [{ ...levels, levelCounts: countLevels(levels), leaf: stored, values: toRaw(stored, column) }]
  if (stored.kind === 'struct') {
    const fields = childFields(stored.type)
    return stored.children.flatMap((child) => {
      const position = fields.findIndex(({ name }) => name === child.name)
      return descend(child, (column as StructColumn).children[position], levels)
    })
  }
  const { offsets, items } = column as ListColumn
  const inner = repeated(levels, offsets)
  const parts = stored.children.length === 1 ? [items] : (items as StructColumn).children
  return stored.children.flatMap((child, i) => descend(child, parts[i], inner))
}

function countLevels({ entries, ended, maxDefinition }: Levels): number[] {
  const counts = new Int32Array(maxDefinition + 1)
  for (let i = 0; i < entries.length; i++) counts[entries[i] >= 0 ? maxDefinition : (ended?.[i] ?? 0)]++
  return [...counts]
}

/** New rows are checked before they come here, so this one was in a file already. */
export function nullInRequired({ name }: Stored): LakemergeError {
  return new LakemergeError(
    'CONSTRAINT_VIOLATED',
    `The field "${name}" is NOT NULL, but a stored row has a null in it.`,
    {
      hint: 'Correct or delete that row first.',
      column: name,
    },
  )
}

function withoutNulls(stored: Stored, { valid }: Column, above: Levels): Levels {
  const { optional } = stored
  const maxDefinition = above.maxDefinition + Number(optional)
  if (valid === null) return { ...above, maxDefinition }
  const entries = above.entries.slice()
  const ended = above.ended?.slice() ?? (above.maxDefinition > 0 ? new Int32Array(entries.length) : undefined)
  for (let i = 0; i < entries.length; i++) {
    if (entries[i] < 0 || valid[entries[i]] !== 0) continue
    if (!optional) throw nullInRequired(stored)
    entries[i] = -1
    if (ended !== undefined) ended[i] = above.maxDefinition
  }
  return { ...above, entries, ended, maxDefinition }
}

function repeated(above: Levels, offsets: Int32Array): Levels {
  const [entries, ended, repetitions] = [new IndexList(), new IndexList(), new IndexList()]
  const maxRepetition = above.maxRepetition + 1
  for (let i = 0; i < above.entries.length; i++) {
    const row = above.entries[i]
    const length = row < 0 ? 0 : offsets[row + 1] - offsets[row]
    for (let item = 0; item === 0 || item < length; item++) {
      entries.push(length === 0 ? -1 : offsets[row] + item)
      ended.push(row < 0 ? (above.ended?.[i] ?? 0) : above.maxDefinition)
      repetitions.push(item === 0 ? (above.repetitions?.[i] ?? 0) : maxRepetition)
    }
  }
  return {
    entries: entries.toIndices(),
    ended: ended.toIndices(),
    repetitions: repetitions.toIndices(),
    maxDefinition: above.maxDefinition + 1,
    maxRepetition,
  }
}
