/** A data file as its table sees it: under logical names, with partition values and row ids filled in. */
import { LakemergeError } from '../../../dsl/errors.js'
import { type Field, findField } from '../../../dsl/types.js'
import { type Batch, findColumn } from '../../columns/batch.js'
import { type Column, childFields, type Indices, itemType } from '../../columns/column.js'
import { allRows } from '../../columns/indices.js'
import type { ValueRange } from '../../columns/range.js'
import { take } from '../../columns/take.js'
import type { AddFile } from '../../log/actions/actions.js'
import { fileLocation } from '../../log/actions/paths.js'
import { fileRange, liveRowCount as loggedRowCount } from '../../log/actions/statistics.js'
import { readDeletionVector } from '../../log/deletion-vectors/deletion-vector.js'
import { mappingMode, physicalFields } from '../../log/metadata/column-mapping.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { fieldsAlong } from '../../log/metadata/schema.js'
import { ParquetReader } from '../../parquet/read/reader.js'
import type { Run } from '../../run/run.js'
import { shifted } from '../changes/positions.js'
import { partitionRows } from '../write/partition-rows.js'
import { rowIds, rowVersions } from '../write/row-tracking.js'
import { type StoredForm, storedForm } from './stored-form.js'

export class TableFile {
  readonly form: StoredForm
  readonly partitionRow: Batch
  #deleted: Promise<Indices> | undefined

  private constructor(
    private readonly run: Run,
    private readonly table: TableDefinition,
    readonly action: AddFile,
    readonly reader: ParquetReader,
  ) {
    this.form = storedForm(table)
    this.partitionRow = partitionRows(table, [action])
  }

  static async open(run: Run, table: TableDefinition, action: AddFile): Promise<TableFile> {
    const location = fileLocation(table, action)
    const reader = await openReader(run, location, action.size)
    if (
      mappingMode(table) === 'id' &&
      reader.columns.length > 0 &&
      reader.columns.every(({ id }) => id === undefined)
    ) {
      throw new LakemergeError('CORRUPT_TABLE', `The table maps its columns by id, and ${location} has no ids.`, {
        hint: 'Rewrite the file with a writer that supports column mapping.',
        file: location,
      })
    }
    return new TableFile(run, table, action, reader)
  }

  get rowGroups(): ParquetReader['rowGroups'] {
    return this.reader.rowGroups
  }

  get rowCount(): number {
    return this.reader.rowCount
  }

  /** In ascending order. */
  deletedPositions(): Promise<Indices> {
    const stats = JSON.stringify({ numRecords: this.rowCount })
    this.#deleted ??= readDeletionVector(this.run, this.table, { ...this.action, stats })
    return this.#deleted
  }

  /** All rows of a group, deleted ones too, or the given ones. A field that the table lacks is read by its name. */
  async read(group: number, fields: readonly Field[], rows?: Indices): Promise<Batch> {
    const { firstRow, rowCount } = this.rowGroups[group]
    const length = rows?.length ?? rowCount
    const inFile = fields.filter(({ name }) => findColumn(this.partitionRow, name) === undefined)
    const { columns: found } = await this.reader.read(group, physicalFields(this.table, inFile, 'read'), rows)
    const [idField, versionField] = this.form.tracking
    let next = 0
    const columns = fields.map(({ name, type }): Column => {
      const partition = findColumn(this.partitionRow, name)
      if (partition !== undefined) return take(partition, new Int32Array(length))
      const column = found[next++]
      if (name === idField?.name) return rowIds(column, this.action, shifted(rows ?? allRows(rowCount), firstRow))
      return name === versionField?.name ? rowVersions(column, this.action) : retyped(column, type)
    })
    return { fields, columns, length }
  }

  /** As `digestRows`, for fields of the table. */
  digest(group: number, seed: Uint8Array, sets: readonly (readonly Field[])[], rows?: Indices): Promise<Int32Array> {
    const length = rows?.length ?? this.rowGroups[group].rowCount
    const inputOf = (field: Field): Field | Column => {
      const partition = findColumn(this.partitionRow, field.name)
      return partition ? take(partition, new Int32Array(length)) : physicalFields(this.table, [field], 'read')[0]
    }
    const inputs = sets.map((set) => set.map(inputOf))
    return this.reader.digest(group, seed, inputs, rows)
  }

  range(group: number, path: readonly string[]): ValueRange {
    const along = fieldsAlong(this.table.fields, path, findField)
    if (along === undefined) return {}
    if (this.table.partitionFields.includes(along[0])) return fileRange(this.table, this.action, path)
    let level: readonly Field[] = physicalFields(this.table, [along[0]], 'read')
    const physical = along.map((step, depth) => {
      const parent = along[depth - 1]?.type
      const field = level[parent?.kind === 'struct' ? parent.fields.indexOf(step) : 0]
      level = field.type.kind === 'struct' ? field.type.fields : []
      return field
    })
    return this.reader.range(group, physical)
  }
}

async function openReader(run: Run, location: string, size: number): Promise<ParquetReader> {
  try {
    return await ParquetReader.open(run, { location, size })
  } catch (error) {
    if (!(error instanceof LakemergeError)) throw error
    // Some writers log a size that the file does not have.
    if (error.code === 'CORRUPT_FILE') return ParquetReader.open(run, { location })
    if (error.code !== 'FILE_NOT_FOUND') throw error
    throw new LakemergeError('FILE_NOT_FOUND', `The table's data file ${location} is missing.`, {
      hint: 'VACUUM removes the files of old versions. If this is the latest version, restore the file from a backup.',
      file: location,
    })
  }
}

/** The same values, with the logical names of a type of the same shape. */
function retyped(column: Column, type: Field['type']): Column {
  if (column.layout === 'list') return { ...column, type, items: retyped(column.items, itemType(type)) }
  if (column.layout !== 'struct') return column
  return { ...column, type, children: column.children.map((child, i) => retyped(child, childFields(type)[i].type)) }
}

/** From the log, or else from the file's footer. */
export async function liveRowCount(run: Run, table: TableDefinition, file: AddFile): Promise<number> {
  const logged = loggedRowCount(file)
  if (logged !== undefined) return logged
  // Not through TableFile, which checks the file against the schema: an overwrite may be replacing both.
  const { rowCount } = await openReader(run, fileLocation(table, file), file.size)
  return rowCount - (file.deletionVector?.cardinality ?? 0)
}
