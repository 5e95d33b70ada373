/** A dry run: the writer's checks without its files. */

import { type Field, sameType, typeToSql } from '../../../dsl/types.js'
import { type Batch, sliceRows } from '../../columns/batch.js'
import { toRows } from '../../columns/convert/plain.js'
import type { AddFile } from '../../log/actions/actions.js'
import { isActive } from '../../log/metadata/features.js'
import { checkObligations } from '../../log/metadata/obligations.js'
import type { Transaction } from '../../log/transaction.js'
import { checkAborted } from '../../run/run.js'
import { scanFiles } from '../read/scan.js'
import { TableFile } from '../read/table-file.js'
import { RowRules } from '../rules/row-rules.js'
import { splitMoves } from '../write/copy-on-write.js'
import { readEdit, readImages, readUpdated } from '../write/group-edit.js'
import { partitionsOf } from '../write/partition-rows.js'
import { checkAppendOnly, countDropped, type WriterOptions } from '../write/writer.js'
import type { KeySample } from './key-sample.js'
import type { FileChanges, RowChanges } from './row-changes.js'

type Row = Record<string, unknown>

/** What a run would do. */
export interface PlanPreview {
  readonly operation: string
  /** The version that the run would start from, or null if it would create the table. */
  readonly version: number | null
  readonly inserted: number
  readonly updated: number
  readonly deleted: number
  /** A few rows of each kind, in the form of `toRows()`. */
  readonly samples: {
    readonly inserted: readonly Row[]
    readonly updated: readonly { readonly before: Row; readonly after: Row }[]
    readonly deleted: readonly Row[]
  }
  /** The table's files that would be touched. `mark` attaches a deletion vector. */
  readonly files: readonly {
    readonly path: string
    readonly size: number
    readonly action: 'rewrite' | 'mark' | 'remove'
  }[]
  /** How many files the table has. */
  readonly totalFiles: number
  /** The columns that would be added (`before` is null), dropped (`after` is null) or given another type, in SQL. */
  readonly schemaChanges: readonly {
    readonly column: string
    readonly before: string | null
    readonly after: string | null
  }[]
}

const SAMPLE_ROWS = 5

class Samples {
  readonly inserted: Row[] = []
  readonly deleted: Row[] = []
  readonly before: Row[] = []
  readonly after: Row[] = []

  add(kind: 'inserted' | 'deleted' | 'before' | 'after', rows: Batch): void {
    this[kind].push(...toRows(sliceRows(rows, 0, Math.min(rows.length, SAMPLE_ROWS - this[kind].length))))
  }

  wants(kind: 'deleted' | 'before'): boolean {
    return this[kind].length < SAMPLE_ROWS
  }
}

export async function previewChanges(
  tx: Transaction,
  changes: RowChanges,
  options: WriterOptions,
  byKey?: KeySample,
): Promise<Omit<PlanPreview, 'operation' | 'inserted' | 'updated' | 'deleted'>> {
  const { run, table, snapshot } = tx
  checkObligations(table)
  const rules = new RowRules(run, table)
  const samples = new Samples()
  const isMove = options.dataChange === false
  for await (const { batch, inspect } of changes.inserts()) {
    checkAborted(run)
    const rows = rules.insert(batch, { isMove })
    inspect?.(rows)
    partitionsOf(table, rows)
    if (!isMove) for (const each of [samples, byKey]) each?.add('inserted', rows)
  }
  checkAppendOnly(table, changes, options)
  for (const file of changes.editedFiles) await previewFile(tx, file, rules, samples, byKey)
  await countDropped(run, table, changes)
  if (snapshot !== undefined && !isMove) {
    for await (const { batch } of scanFiles(run, snapshot, changes.droppedFiles, snapshot.fields)) {
      for (const each of [samples, byKey]) each?.add('deleted', batch)
      if (!samples.wants('deleted')) break
    }
  }
  const touched = (files: readonly AddFile[], action: 'rewrite' | 'mark' | 'remove'): PlanPreview['files'] =>
    files.map(({ path, size }) => ({ path, size, action }))
  const edited = changes.filesEditedAlone.map(({ file }) => file)
  const { inserted, deleted, before, after } = samples
  return {
    version: snapshot?.version ?? null,
    samples: { inserted, updated: before.map((row, i) => ({ before: row, after: after[i] })), deleted },
    files: [
      ...touched(edited, isActive(table, 'deletionVectors') ? 'mark' : 'rewrite'),
      ...touched(changes.rewrittenFiles, 'rewrite'),
      ...touched(changes.droppedFiles, 'remove'),
    ],
    totalFiles: snapshot?.files.length ?? 0,
    schemaChanges: schemaChanges(snapshot?.fields ?? [], table.fields),
  }
}

async function previewFile(
  { run, table }: Transaction,
  changes: FileChanges,
  rules: RowRules,
  samples: Samples,
  byKey: KeySample | undefined,
): Promise<void> {
  const file = await TableFile.open(run, table, changes.file)
  for (let group = 0; group < file.rowGroups.length; group++) {
    checkAborted(run)
    const edit = await readEdit(file, group, changes, rules)
    await byKey?.addEdit(file, edit)
    const { moving } = splitMoves(file, edit)
    if (moving.updates.length > 0) partitionsOf(table, await readUpdated(file, moving, table.partitionFields))
    if ((edit.updates.length > 0 && samples.wants('before')) || (edit.deleted.length > 0 && samples.wants('deleted'))) {
      const images = await readImages(file, edit, table.fields)
      for (const kind of ['before', 'after', 'deleted'] as const) samples.add(kind, images[kind])
    }
  }
}

export function schemaChanges(before: readonly Field[], after: readonly Field[]): PlanPreview['schemaChanges'] {
  const was = new Map(before.map(({ name, type }) => [name, type]))
  const is = new Map(after.map(({ name, type }) => [name, type]))
  return [...new Set([...is.keys(), ...was.keys()])].flatMap((column) => {
    const [from, to] = [was.get(column), is.get(column)]
    if (from !== undefined && to !== undefined && sameType(from, to)) return []
    return [{ column, before: from ? typeToSql(from) : null, after: to ? typeToSql(to) : null }]
  })
}
