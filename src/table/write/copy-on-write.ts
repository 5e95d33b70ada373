/** Replacing a file by an edited copy, a row group at a time. */
import type { Field } from '../../../dsl/types.js'
import { type Batch, columnNamed, findColumn, project, takeRows } from '../../columns/batch.js'
import type { Column, Indices } from '../../columns/column.js'
import { allRows, concatIndices, otherRows, pick, rowsWhere } from '../../columns/indices.js'
import { comparator } from '../../columns/keys/compare.js'
import { concat, take } from '../../columns/take.js'
import { rowsInGroup } from '../changes/positions.js'
import type { Patch } from '../changes/row-changes.js'
import type { TableFile } from '../read/table-file.js'
import { type GroupEdit, updatedRows, withNulls } from './group-edit.js'
import type { NewFile } from './new-files.js'

/** Separates the updates that keep a row in its partition from those that move it to another. */
export function splitMoves(file: TableFile, edit: GroupEdit): { staying: GroupEdit; moving: GroupEdit } {
  const partition = file.partitionRow
  const staying: Patch[] = []
  const moving: Patch[] = []
  for (const update of edit.updates) {
    const comparators = partition.fields.flatMap(({ name }, i) => {
      const column = findColumn(update.values, name)
      return column === undefined ? [] : [comparator(column, partition.columns[i])]
    })
    const moved = rowsWhere(update.rows.length, (row) => comparators.some((compare) => compare(row, 0) !== 0))
    const part = (rows: Indices): Patch => ({ rows: pick(update.rows, rows), values: takeRows(update.values, rows) })
    if (moved.length > 0) moving.push(part(moved))
    if (moved.length === 0) staying.push(update)
    else if (moved.length < update.rows.length) staying.push(part(otherRows(update.rows.length, moved)))
  }
  const moves = { ...edit, updates: moving }
  return {
    staying: { ...edit, updates: staying, deleted: concatIndices([edit.deleted, updatedRows(moves)]) },
    moving: moves,
  }
}

/**
 * Appends what is left of a row group to the file's replacement, and gives the number of rows. A group that keeps all
 * its rows is copied, so that only the columns with a change are encoded again.
 */
export async function copyRowGroup(file: TableFile, edit: GroupEdit, replacement: () => NewFile): Promise<number> {
  const { group } = edit
  const { rowCount } = file.rowGroups[group]
  const { lost, updates } = await inStoredForm(file, edit)
  if (lost.length === rowCount) return 0
  const { tracking, partitionsStored, stored } = file.form
  if (lost.length > 0) {
    await replacement().write(applyPatches(await file.read(group, stored), updates, otherRows(rowCount, lost)))
    return rowCount - lost.length
  }
  // Row ids and partition values may be implied by the log instead of stored, so these columns are always written anew.
  const implied = [...tracking, ...partitionsStored]
  const patches = updates.map(({ rows, values }) => ({ rows, values: withoutColumns(values, implied) }))
  if (implied.length > 0) {
    const rows = allRows(rowCount)
    patches.push({ rows, values: applyPatches(await file.read(group, implied), updates, rows) })
  }
  await replacement().copy(file, group, patches)
  return rowCount
}

/** What is left of a row group after an edit. */
export async function rowsAfterEdit(file: TableFile, edit: GroupEdit, fields: readonly Field[]): Promise<Batch> {
  const { lost, updates } = await inStoredForm(file, edit)
  return applyPatches(
    await file.read(edit.group, fields),
    updates,
    otherRows(file.rowGroups[edit.group].rowCount, lost),
  )
}

async function inStoredForm(file: TableFile, edit: GroupEdit): Promise<{ lost: Indices; updates: Patch[] }> {
  const hidden = rowsInGroup(await file.deletedPositions(), file.rowGroups[edit.group])
  // An updated row keeps its id, and takes the version of the commit, which is the new file's default.
  const version = file.form.tracking.slice(1)
  return {
    lost: concatIndices([edit.deleted, hidden]),
    updates: edit.updates.map(({ rows, values }) => ({ rows, values: withNulls(values, version) })),
  }
}

/** The kept rows of a whole row group, with the patches applied. */
function applyPatches(old: Batch, patches: readonly Patch[], kept: Indices): Batch {
  const columns = old.fields.map(({ name }, i): Column => {
    const relevant = patches.filter(({ values }) => findColumn(values, name) !== undefined)
    if (relevant.length === 0) return take(old.columns[i], kept)
    const sourceOf = allRows(old.length)
    let next = old.length
    for (const { rows } of relevant) for (let at = 0; at < rows.length; at++) sourceOf[rows[at]] = next++
    const all = concat([old.columns[i], ...relevant.map(({ values }) => columnNamed(values, name))])
    return take(all, pick(sourceOf, kept))
  })
  return { fields: old.fields, columns, length: kept.length }
}

function withoutColumns(rows: Batch, fields: readonly Field[]): Batch {
  return project(
    rows,
    rows.fields.filter(({ name }) => !fields.some((each) => each.name === name)),
  )
}
