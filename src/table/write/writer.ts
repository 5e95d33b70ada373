/**
 * The one writer: turns row changes into files, and returns the actions that commit them (PROTOCOL.md, "Add File and
 * Remove File", "Add CDC File", "Writer Requirement for Deletion Vectors" and "Writer Requirements for Row Tracking").
 *
 * 1. Inserted rows are completed and checked (rules/), split by partition and written to new files (row-sink.ts).
 * 2. Each file with an updated or deleted row is edited, a row group at a time. With deletion vectors that is
 *    merge-on-read: the old rows are marked, and updated rows join the inserts. Otherwise it is copy-on-write: an
 *    edited copy replaces the file (copy-on-write.ts).
 * 3. Files that are deleted whole are removed without being read. Those being compacted are written anew, with their edits.
 * 4. If the change data feed is on and a file was edited, every change also goes to a change file.
 */

import { availableParallelism } from 'node:os'
import { type Batch, takeRows } from '../../columns/batch.js'
import { concatIndices, rowsWhere } from '../../columns/indices.js'
import type { Action, AddFile } from '../../log/actions/actions.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { checkRowsRemovable, isActive } from '../../log/metadata/features.js'
import { checkObligations } from '../../log/metadata/obligations.js'
import { isOn, targetFileSize } from '../../log/metadata/properties.js'
import type { Transaction } from '../../log/transaction.js'
import { expectWork } from '../../parquet/workers/pool.js'
import { rewritesThatFit } from '../../run/memory.js'
import { checkAborted, type Run } from '../../run/run.js'
import { forEachAtOnce } from '../../storage/concurrent.js'
import { totalSize } from '../../storage/storage.js'
import { CHANGE_TYPE, type ChangeType, withChangeType } from '../changes/change-type.js'
import type { FileChanges, RowChanges } from '../changes/row-changes.js'
import { scanFiles } from '../read/scan.js'
import { type StoredForm, storedForm } from '../read/stored-form.js'
import { liveRowCount, TableFile } from '../read/table-file.js'
import { RowRules } from '../rules/row-rules.js'
import { copyRowGroup, rowsAfterEdit, splitMoves } from './copy-on-write.js'
import { FileActions, type WriteMetrics } from './file-actions.js'
import { type GroupEdit, readEdit, readImages, readUpdated, updatedRows, withNulls } from './group-edit.js'
import { type NewFile, NewFiles } from './new-files.js'
import { filesByPartition } from './partition-rows.js'
import { inRowOrder } from './row-order.js'
import { RowSink } from './row-sink.js'
import { type InTurn, turns } from './turns.js'

export interface WriterOptions {
  /** False if the rows only move between files. */
  readonly dataChange?: boolean
  /** How many files to spread each partition's new rows over. */
  readonly numFiles?: number
  /** In bytes. By default the table's `delta.targetFileSize`, or 128 MiB. */
  readonly targetFileSize?: number
  /** False writes more and smaller files, instead of using a temporary file, when many partitions get many rows. */
  readonly optimizeWrite?: boolean
}

export interface Written {
  readonly actions: readonly Action[]
  readonly metrics: WriteMetrics
  /** Removes the new files, for when they are not committed. */
  discard(): Promise<void>
}

const DEFAULT_FILE_SIZE = 128 * 1024 ** 2
const FILE_SIZE_FOR_REWRITES = 32 * 1024 ** 2
const FOOTERS_AT_ONCE = 8

/** Writes the files and commits nothing. After a failure none of them is left. */
export async function writeChanges(
  tx: Transaction,
  changes: RowChanges,
  options: WriterOptions = {},
): Promise<Written> {
  checkObligations(tx.table)
  const writer = new Writer(tx.run, tx.table, changes, options, tx.snapshot?.files ?? [])
  try {
    await writer.write()
    const fields = writer.rules.advancedFields
    if (fields !== undefined) tx.setFields(fields)
    return { ...writer.actions.result(), discard: () => writer.files.discard() }
  } catch (error) {
    await writer.files.discard()
    throw error
  } finally {
    await writer.close()
  }
}

export function checkAppendOnly(
  table: TableDefinition,
  changes: RowChanges,
  { dataChange = true }: WriterOptions,
): void {
  if (dataChange && changes.editedFiles.length + changes.droppedFiles.length > 0) checkRowsRemovable(table)
}

/** Adds the rows of wholly deleted files to the count. */
export function countDropped(run: Run, table: TableDefinition, changes: RowChanges): Promise<void> {
  return forEachAtOnce(changes.droppedFiles, FOOTERS_AT_ONCE, async (file) => {
    const rows = await liveRowCount(run, table, file)
    changes.deleted += rows
  })
}

class Writer {
  readonly rules: RowRules
  readonly files: NewFiles
  readonly actions: FileActions
  readonly #form: StoredForm
  readonly #rows: RowSink
  /** For the rows that `changes.keepsApart` picks. */
  readonly #apart: RowSink
  /** The change files. Absent if the commit only adds and removes whole files, from which readers derive the feed. */
  readonly #feed: RowSink | undefined
  readonly #progress = { rows: 0, files: 0, partsOfFiles: 0 }
  #totalFiles: number | undefined

  constructor(
    private readonly run: Run,
    private readonly table: TableDefinition,
    private readonly changes: RowChanges,
    private readonly options: WriterOptions,
    tableFiles: readonly AddFile[],
  ) {
    this.rules = new RowRules(run, table)
    this.#form = storedForm(table)
    this.actions = new FileActions(options.dataChange ?? true)
    const sources = [...changes.editedFiles.map(({ file }) => file), ...changes.rewrittenFiles]
    this.files = new NewFiles(run, table, this.actions, { sources, tableFiles, tags: changes.rewriteOrder?.tags })
    const sinkOptions = {
      targetFileSize: options.targetFileSize ?? fileSizeOf(table),
      // A compaction that wrote more and smaller files would never be done.
      gather:
        changes.rewrittenFiles.length > 0 ||
        (options.optimizeWrite ?? isOn(table, 'delta.autoOptimize.optimizeWrite', true)),
    }
    const fields = [...table.fields, ...this.#form.tracking]
    this.#rows = new RowSink(run, table, fields, (each) => this.files.data(each), {
      ...sinkOptions,
      numFiles: options.numFiles,
    })
    this.#apart = new RowSink(run, table, fields, (each) => this.files.data(each), sinkOptions)
    if (isActive(table, 'changeDataFeed') && changes.editedFiles.length > 0) {
      this.#feed = new RowSink(
        run,
        table,
        [...table.fields, CHANGE_TYPE],
        (each) => this.files.changes(each),
        sinkOptions,
      )
    }
  }

  async write(): Promise<void> {
    const { run, table, changes, options } = this
    checkAppendOnly(table, changes, options)
    const replaced = isActive(table, 'deletionVectors') ? [] : changes.filesEditedAlone.map(({ file }) => file)
    expectWork(totalSize([...replaced, ...changes.rewrittenFiles]))
    await this.#insert()
    // Reading the inserts may have shown more files to delete.
    checkAppendOnly(table, changes, options)
    const lanes = Math.min(availableParallelism(), rewritesThatFit(run))
    // Opening and closing a file wait for storage, so more files are under way than are worked on.
    const inTurn = turns(lanes)
    await forEachAtOnce(changes.filesEditedAlone, 2 * lanes, (file) => this.#edit(file, inTurn))
    await this.#drop(changes.droppedFiles)
    await this.#rewrite(changes.rewrittenFiles)
    const endings = [this.#rows, this.#apart, this.#feed].map((sink) => async () => sink?.finish())
    await forEachAtOnce([() => this.files.writeDeletionVectors(), ...endings], 2, (end) => end())
  }

  async close(): Promise<void> {
    await this.#rows.close()
    await this.#apart.close()
    await this.#feed?.close()
  }

  async #insert(): Promise<void> {
    for await (const { batch, inspect } of this.changes.inserts()) {
      const rows = this.rules.insert(batch, { isMove: this.options.dataChange === false })
      inspect?.(rows)
      await this.#add(withNulls(rows, this.#form.tracking))
      await this.#record(rows, 'insert')
      this.#advance(rows.length)
    }
  }

  async #drop(files: readonly AddFile[]): Promise<void> {
    await countDropped(this.run, this.table, this.changes)
    for (const file of files) this.actions.remove(file)
    if (this.#feed === undefined) return
    for await (const { batch } of scanFiles(this.run, this.table, files, this.table.fields))
      await this.#record(batch, 'delete')
  }

  async #rewrite(files: readonly AddFile[]): Promise<void> {
    const { run, table } = this
    const order = this.changes.rewriteOrder
    for (const file of files) this.actions.remove(file)
    for (const together of order === undefined ? [files] : filesByPartition(table, files)) {
      const batches = this.#rowsToRewrite(together)
      for await (const batch of order === undefined ? batches : inRowOrder(run, batches, order)) await this.#add(batch)
    }
  }

  async #add(batch: Batch): Promise<void> {
    const isApart = this.changes.keepsApart?.(batch)
    if (isApart === undefined) return this.#rows.add(batch)
    for (const [flag, sink] of [this.#rows, this.#apart].entries()) {
      const rows = rowsWhere(batch.length, (row) => isApart[row] === flag)
      await sink.add(takeRows(batch, rows))
    }
  }

  async *#rowsToRewrite(files: readonly AddFile[]): AsyncIterable<Batch> {
    let reached = 0
    const unedited = files.filter((file) => this.changes.editsOf(file) === undefined)
    for await (const { batch, filesDone } of scanFiles(this.run, this.table, unedited, this.#rows.fields)) {
      yield batch
      this.actions.rowsCopied += batch.length
      this.#progress.files += Math.floor(filesDone) - Math.floor(reached)
      this.#advance(batch.length, filesDone - reached)
      reached = filesDone
    }
    for (const changes of files.flatMap((file) => this.changes.editsOf(file) ?? [])) yield* this.#editedRows(changes)
  }

  async *#editedRows(changes: FileChanges): AsyncIterable<Batch> {
    const file = await TableFile.open(this.run, this.table, changes.file)
    for (let group = 0; group < file.rowGroups.length; group++) {
      const edit = await readEdit(file, group, changes, this.rules)
      await this.#recordEdit(file, edit)
      const rows = await rowsAfterEdit(file, edit, this.#rows.fields)
      if (rows.length > 0) yield rows
      this.actions.rowsCopied += rows.length - updatedRows(edit).length
      this.#advance(file.rowGroups[group].rowCount, 1 / file.rowGroups.length)
    }
    this.#progress.files++
    this.#advance(0)
  }

  async #edit(changes: FileChanges, inTurn: InTurn): Promise<void> {
    const file = await TableFile.open(this.run, this.table, changes.file)
    if (isActive(this.table, 'deletionVectors') && !this.changes.replacesFiles) {
      await inTurn(() => this.#markRows(file, changes))
    } else {
      const replacement = await inTurn(() => this.#copyEdited(file, changes))
      await replacement?.close()
      this.actions.remove(file.action)
    }
    this.#progress.files++
    this.#advance(0)
  }

  /** Leaves the file as it is, marks the changed rows in a deletion vector, and writes the updated ones anew. */
  async #markRows(file: TableFile, changes: FileChanges): Promise<void> {
    for (let group = 0; group < file.rowGroups.length; group++) {
      const edit = await readEdit(file, group, changes, this.rules)
      await this.#append(file, edit, await this.#recordEdit(file, edit))
      this.#advance(updatedRows(edit).length + edit.deleted.length, 1 / file.rowGroups.length)
    }
    const gone = concatIndices([await file.deletedPositions(), changes.touched]).sort()
    if (gone.length === file.rowCount) this.actions.remove(file.action)
    else this.files.deletionVector(file, gone)
  }

  /** Gives the copy, which is still open, unless no row is left. */
  async #copyEdited(file: TableFile, changes: FileChanges): Promise<NewFile | undefined> {
    let replacement: NewFile | undefined
    const open = (): NewFile => {
      replacement ??= this.files.replacementOf(file)
      return replacement
    }
    for (let group = 0; group < file.rowGroups.length; group++) {
      const edit = await readEdit(file, group, changes, this.rules)
      await this.#recordEdit(file, edit)
      const { staying, moving } = splitMoves(file, edit)
      await this.#append(file, moving)
      const kept = await copyRowGroup(file, staying, open)
      this.actions.rowsCopied += kept - updatedRows(staying).length
      this.#advance(file.rowGroups[group].rowCount, 1 / file.rowGroups.length)
    }
    return replacement
  }

  /** The columns that an updated row takes with it to another file: the table's, and its row id. */
  get #movedFields(): Batch['fields'] {
    return [...this.table.fields, ...this.#form.tracking.slice(0, 1)]
  }

  /** Writes updated rows among the new ones. */
  async #append(file: TableFile, edit: GroupEdit, known?: Batch): Promise<void> {
    if (edit.updates.length === 0) return
    const rows = known ?? (await readUpdated(file, edit, this.#movedFields))
    await this.#rows.add(withNulls(rows, this.#form.tracking.slice(1)))
  }

  /** Puts an edit in the change feed, if there is one, and then gives the updated rows. */
  async #recordEdit(file: TableFile, edit: GroupEdit): Promise<Batch | undefined> {
    if (this.#feed === undefined || (edit.updates.length === 0 && edit.deleted.length === 0)) return undefined
    const { before, after, deleted } = await readImages(file, edit, this.#movedFields)
    await this.#record(before, 'update_preimage')
    await this.#record(after, 'update_postimage')
    await this.#record(deleted, 'delete')
    return after
  }

  async #record(rows: Batch, type: ChangeType): Promise<void> {
    await this.#feed?.add(withChangeType(rows, type))
  }

  #advance(rows: number, partOfFile = 0): void {
    checkAborted(this.run)
    const progress = this.#progress
    progress.rows += rows
    progress.partsOfFiles += partOfFile
    this.#totalFiles ??= this.changes.filesEditedAlone.length + this.changes.rewrittenFiles.length
    const totalFiles = this.#totalFiles
    const totals = totalFiles > 0 && { totalFiles, share: Math.min(1, progress.partsOfFiles / totalFiles) }
    this.run.onProgress({ phase: 'write', rows: progress.rows, files: progress.files, ...totals })
  }
}

/** The size in bytes that the table's new files aim at. */
export function fileSizeOf(table: TableDefinition): number {
  return (
    targetFileSize(table) ??
    (isOn(table, 'delta.tuneFileSizesForRewrites') ? FILE_SIZE_FOR_REWRITES : DEFAULT_FILE_SIZE)
  )
}
