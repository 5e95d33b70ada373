/** The keys that are alive in the table and within a snapshot's scope. Those that the snapshot lacks are deleted. */
import type { Field } from '../../../dsl/types.js'
import { type Batch, project, takeRows } from '../../columns/batch.js'
import { rowsWhere } from '../../columns/indices.js'
import type { Bound } from '../../evaluate/bind.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import type { Transaction } from '../../log/transaction.js'
import { fieldsRead } from '../../table/read/scan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { closedVersions } from '../age/past.js'
import type { ScdLayout } from '../define/layout.js'
import { livenessFields, liveRows } from '../define/spelling.js'
import { bindScope } from '../ledger/scope.js'

export class ScopeKeys {
  /** What `of` needs of a row. */
  readonly fields: readonly Field[]
  readonly #scope: Bound | undefined

  constructor(
    private readonly tx: Transaction,
    private readonly layout: ScdLayout,
  ) {
    const { scope } = layout.spec
    this.#scope = scope && bindScope(scope, tx.table, tx.run)
    this.fields = [...new Set([...layout.keys, ...fieldsRead(tx.table.fields, this.#scope)])]
  }

  /** The keys of those rows that are in scope. */
  of(rows: Batch): Batch {
    const keys = project(rows, this.layout.keys)
    return this.#scope ? takeRows(keys, rowsPassing(this.#scope, [rows])) : keys
  }

  async *all(): AsyncIterable<Batch> {
    const { interval } = this.layout
    const fields = [...new Set([...this.fields, ...livenessFields(this.layout)])]
    for await (const { batch } of scanMatching(this.tx, fields, interval && closedVersions(interval).mayHavePresent)) {
      const isOpen = liveRows(this.layout, batch)
      const open = rowsWhere(batch.length, (row) => isOpen[row] === 1)
      yield this.of(takeRows(batch, open))
    }
  }

  async count(): Promise<number> {
    let count = 0
    for await (const { length } of this.all()) count += length
    return count
  }
}
