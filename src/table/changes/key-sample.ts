/**
 * All the changes to a few keys, with their types, for a person to read. A preview's `samples` cannot serve: they are the
 * first rows of each kind, so the version that SCD2 closes and the one that it opens are seldom both among them.
 */
import type { Expr } from '../../../dsl/expression/syntax.js'
import { operandsOf } from '../../../dsl/expression/tree.js'
import type { Spec } from '../../../dsl/spec/spec.js'
import { type Field, findField } from '../../../dsl/types.js'
import { type Batch, concatBatches, project, takeRows } from '../../columns/batch.js'
import type { Indices } from '../../columns/column.js'
import { allRows, concatIndices, rowsWhere } from '../../columns/indices.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import type { Transaction } from '../../log/transaction.js'
import { TableFile } from '../read/table-file.js'
import { type GroupEdit, readImages, updatedRows } from '../write/group-edit.js'
import { rowsInGroup } from './positions.js'
import type { RowChanges } from './row-changes.js'

/** How many keys are taken from the edited rows, and how many more from the inserted ones and from dropped files. */
const [EDITED_KEYS, MORE_KEYS] = [8, 4]
/** Bounds the memory where the columns that were taken for a key are none. */
const MOST_ROWS = 200

type Image = 'inserted' | 'before' | 'after' | 'deleted'

const SAMPLES = new WeakMap<object, KeySample>()

/** The sample that goes with a preview's `samples`. It is kept apart, since it is no part of the public result. */
export function keySampleOf(samples: object): KeySample | undefined {
  return SAMPLES.get(samples)
}

export class KeySample {
  readonly fields: readonly Field[]
  /** Empty if the job has none. Each row then stands alone. */
  readonly keys: readonly Field[]
  readonly #rows: Record<Image, Batch[]> = { inserted: [], before: [], after: [], deleted: [] }
  readonly #room = { edited: EDITED_KEYS, inserted: MORE_KEYS, deleted: MORE_KEYS }
  #chosen: Batch

  private constructor(
    fields: readonly Field[],
    readonly operation: Spec['operation'],
  ) {
    this.fields = fields
    this.keys = [...new Set(keyNames(operation).flatMap((name) => findField(fields, name) ?? []))]
    this.#chosen = concatBatches(this.keys, [])
  }

  /** Chooses the keys of edited rows first, since the inserted rows pass by only once. */
  static async begin(
    { run, table }: Transaction,
    changes: RowChanges,
    operation: Spec['operation'],
  ): Promise<KeySample> {
    const sample = new KeySample(table.fields, operation)
    for (const { file: action, touched } of sample.keys.length > 0 ? changes.editedFiles : []) {
      if (sample.#room.edited === 0) break
      const file = await TableFile.open(run, table, action)
      for (const [group, range] of file.rowGroups.entries()) {
        const rows = rowsInGroup(touched, range).subarray(0, sample.#room.edited)
        if (rows.length > 0) sample.#choose('edited', await file.read(group, sample.keys, rows))
      }
    }
    return sample
  }

  /** `before` and `after` have the same rows, in the same order. */
  rows(image: Image): Batch {
    return concatBatches(this.fields, this.#rows[image])
  }

  add(image: 'inserted' | 'deleted', rows: Batch): void {
    this.#keep(image, rows, this.#take(image, rows))
  }

  async addEdit(file: TableFile, edit: GroupEdit): Promise<void> {
    const touched = concatIndices([updatedRows(edit), edit.deleted])
    if (touched.length === 0) return
    const wanted = this.#take('edited', await file.read(edit.group, this.keys, touched))
    if (wanted.length === 0) return
    const { before, after, deleted } = await readImages(file, edit, this.fields)
    const updated = wanted.filter((row) => row < before.length)
    this.#keep('before', before, updated)
    this.#keep('after', after, updated)
    this.#keep(
      'deleted',
      deleted,
      wanted.subarray(updated.length).map((row) => row - before.length),
    )
  }

  belongsTo(samples: object): void {
    SAMPLES.set(samples, this)
  }

  /** The rows to keep, of the chosen keys and of as many others as there is room for. */
  #take(source: 'edited' | 'inserted' | 'deleted', rows: Batch): Indices {
    if (this.keys.length === 0) {
      const count = Math.min(rows.length, this.#room[source])
      this.#room[source] -= count
      return allRows(count)
    }
    this.#choose(source, project(rows, this.keys))
    const found = this.#find(project(rows, this.keys))
    return rowsWhere(rows.length, (row) => found[row] >= 0)
  }

  #choose(source: 'edited' | 'inserted' | 'deleted', keys: Batch): void {
    if (this.#room[source] === 0) return
    const found = this.#find(keys)
    const others = rowsWhere(keys.length, (row) => found[row] < 0)
    const added = takeRows(keys, others.subarray(0, this.#room[source]))
    this.#room[source] -= added.length
    this.#chosen = concatBatches(this.keys, [this.#chosen, added])
  }

  #find({ columns, length }: Batch): Indices {
    return new KeyIndex(this.#chosen.columns, this.#chosen.length).find(columns, length)
  }

  #keep(image: Image, rows: Batch, wanted: Indices): void {
    const room = MOST_ROWS - this.#rows[image].reduce((sum, { length }) => sum + length, 0)
    if (wanted.length > 0 && room > 0)
      this.#rows[image].push(takeRows(project(rows, this.fields), wanted.subarray(0, room)))
  }
}

/** A MERGE's key is the target's columns that its condition equates with the source. */
function keyNames(operation: Spec['operation']): readonly string[] {
  if (operation.kind === 'write') return []
  if (operation.kind !== 'merge') return operation.keys
  const ofTarget = (side: Expr): string[] =>
    side.kind === 'column' &&
    side.path.length === 2 &&
    side.path[0].toLowerCase() === operation.targetAlias.toLowerCase()
      ? [side.path[1]]
      : []
  return operandsOf(operation.on, 'and').flatMap((part) => {
    if (part.kind !== 'binary' || (part.operator !== '=' && part.operator !== '<=>')) return []
    const sides = [part.left, part.right]
    return sides.some(({ kind }) => kind === 'literal') ? [] : sides.flatMap(ofTarget)
  })
}
