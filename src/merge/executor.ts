/** Runs a bound merge over the table and records the row changes that it makes. */
import { LakemergeError } from '../../dsl/errors.js'
import { type Batch, project, takeRows } from '../columns/batch.js'
import type { Indices } from '../columns/column.js'
import { pick, rowsWhere } from '../columns/indices.js'
import { rowComparator } from '../columns/keys/compare.js'
import type { RangeFilter } from '../columns/range.js'
import { columnsOf } from '../evaluate/inspect.js'
import { conditionFilter } from '../evaluate/skipping.js'
import { isActive } from '../log/metadata/features.js'
import type { Transaction } from '../log/transaction.js'
import { expectWork } from '../parquet/workers/pool.js'
import { mapAhead } from '../storage/concurrent.js'
import { totalSize } from '../storage/storage.js'
import type { RowChanges } from '../table/changes/row-changes.js'
import { keyPlace } from '../table/key-place.js'
import type { TablePart } from '../table/read/scan.js'
import { scanMatching } from '../table/read/scan-matching.js'
import { applyClauses, type BoundClause, type BoundMerge, columnsRead } from './clauses.js'
import { fieldsUsed, type JoinCondition, noColumns, SOURCE, TARGET } from './condition.js'
import { HashJoin } from './join.js'
import { MatchedRows } from './matched-rows.js'
import { rowPicker } from './source-rows.js'

const INSERTS_AT_ONCE = 262_144
/** The workers pick one part's source rows while this thread probes the next. */
const PARTS_AHEAD = 2

export class MergeExecutor {
  readonly #matchedRows = new MatchedRows()

  constructor(
    readonly tx: Transaction,
    readonly merge: BoundMerge,
    readonly condition: JoinCondition,
    readonly changes: RowChanges,
    readonly skipUnchanged: boolean,
  ) {}

  /** Applies the matched and not-matched clauses for these source rows, which include all rows of their keys. */
  async mergeRows(source: Batch): Promise<void> {
    const { tx, merge } = this
    const join = new HashJoin(this.condition, source)
    const joinFields = fieldsUsed(tx.table.fields, TARGET, columnsOf(merge.on))
    const pickRows = rowPicker(tx.run, project(source, fieldsUsed(source.fields, SOURCE, columnsRead(merge.matched))))
    const filter = tx.snapshot && join.filter()
    // The workers then start while the keys are read, and not only for the writer.
    if (merge.matched.length > 0 && !isActive(tx.table, 'deletionVectors')) expectWork(totalSize(tx.files(filter)))
    const matches = mapAhead(scanMatching(tx, joinFields, filter), PARTS_AHEAD, async (part) => {
      const { sourceRows, ...match } = join.match(part.batch)
      return { ...match, part, matched: await pickRows(sourceRows) }
    })
    for await (const { part, targetRows, ambiguousRow, matched } of matches) {
      if (ambiguousRow >= 0) this.#checkAmbiguity(part.batch, ambiguousRow)
      if (merge.notMatchedBySource.length > 0) this.#matchedRows.add(part.file, pick(part.positions, targetRows))
      await this.#changeRows(merge.matched, part, targetRows, matched)
    }

    const forInserts = project(source, fieldsUsed(source.fields, SOURCE, columnsRead(merge.notMatched)))
    const unmatched = merge.notMatched.length > 0 ? join.unmatchedSourceRows() : new Int32Array(0)
    for (let start = 0; start < unmatched.length; start += INSERTS_AT_ONCE) {
      const rows = takeRows(forInserts, unmatched.subarray(start, start + INSERTS_AT_ONCE))
      for (const { values } of applyClauses(merge.notMatched, { target: noColumns(rows.length), source: rows })) {
        await this.changes.insert(values)
      }
    }
  }

  /** The target rows that these quarantined source rows match stay as they are, since the source does not lack them. */
  async spare(source: Batch): Promise<void> {
    const { tx, merge } = this
    const join = new HashJoin(this.condition, source)
    const joinFields = fieldsUsed(tx.table.fields, TARGET, columnsOf(merge.on))
    for await (const part of scanMatching(tx, joinFields, tx.snapshot ? join.filter() : undefined)) {
      this.#matchedRows.add(part.file, pick(part.positions, join.match(part.batch).targetRows))
    }
  }

  /** Applies the not-matched-by-source clauses, once all source rows have been merged. */
  async mergeUnmatchedTarget(): Promise<void> {
    const clauses = this.merge.notMatchedBySource
    if (clauses.length === 0) return
    const filters = clauses.map(({ when }): RangeFilter => (when ? conditionFilter(when, TARGET) : () => true))
    for await (const part of scanMatching(this.tx, [], (rangeOf) => filters.some((filter) => filter(rangeOf)))) {
      const rows = this.#matchedRows.others(part.file, part.positions)
      await this.#changeRows(clauses, part, rows, noColumns(rows.length))
    }
  }

  async #changeRows(
    clauses: readonly BoundClause[],
    part: TablePart,
    targetRows: Indices,
    source: Batch,
  ): Promise<void> {
    if (clauses.length === 0 || targetRows.length === 0) return
    const assigned = clauses.flatMap(({ assignments }) =>
      assignments.map(({ field }) => ({ relation: TARGET, name: field.name })),
    )
    const uses = [...columnsRead(clauses), ...(this.skipUnchanged ? assigned : [])]
    const target = await part.read(fieldsUsed(this.tx.table.fields, TARGET, uses), targetRows)
    const positions = pick(part.positions, targetRows)
    for (const { action, rows, values } of applyClauses(clauses, { target, source })) {
      if (action === 'delete') {
        this.changes.delete(part.file, pick(positions, rows))
      } else if (this.skipUnchanged) {
        const compare = rowComparator(project(target, values.fields).columns, values.columns)
        const changed = rowsWhere(rows.length, (i) => compare(rows[i], i) !== 0)
        await this.changes.update(part.file, pick(positions, pick(rows, changed)), takeRows(values, changed))
      } else {
        await this.changes.update(part.file, pick(positions, rows), values)
      }
    }
  }

  /** As in Spark, several matches are harmless only if the merge just inserts, or deletes every matched row. */
  #checkAmbiguity(target: Batch, row: number): void {
    const { matched, notMatchedBySource } = this.merge
    const isInsertOnly = matched.length + notMatchedBySource.length === 0
    const deletesAll = matched.length === 1 && matched[0].action === 'delete' && matched[0].when === undefined
    if (isInsertOnly || deletesAll) return
    const keyFields = fieldsUsed(
      target.fields,
      TARGET,
      this.condition.equalities.flatMap((each) => columnsOf(each.target)),
    )
    const { text, key } = keyPlace(keyFields.length > 0 ? project(target, keyFields) : target, row)
    throw new LakemergeError(
      'MULTIPLE_MATCHES',
      `Several source rows match the table's row${text && ` with ${text}`}.`,
      {
        hint: 'Leave one source row for each key, or narrow the ON condition. To keep the latest of several, use scd1 with sequenceBy.',
        key,
      },
    )
  }
}
