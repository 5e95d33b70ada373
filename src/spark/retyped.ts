/**
 * When a column that has held only nulls gets its type, the table's files still hold it as STRING, which Spark cannot read
 * as anything else. So this process rewrites them first, and the cluster works on the new ones. Both go into one commit.
 */
import type { Action, AddFile } from '../log/actions/actions.js'
import { isActive } from '../log/metadata/features.js'
import type { Transaction } from '../log/transaction.js'
import { RowChanges } from '../table/changes/row-changes.js'
import { writeChanges } from '../table/write/writer.js'
import { notOnSpark } from './refusals.js'

export interface RetypedFiles {
  readonly files: AddFile[]
  /** The commit's actions, given those of the cluster. */
  actionsWith(staged: readonly Action[]): Action[]
  discard(): Promise<void>
}

export async function rewriteRetyped(tx: Transaction): Promise<RetypedFiles> {
  // The new files would get their row ids only in the commit.
  if (isActive(tx.table, 'rowTracking')) {
    const remedy = 'Run this load locally, or declare the column as STRING in the read option "schemaHints".'
    throw notOnSpark('Giving a type to a column that has held only nulls, in a table with row tracking,', remedy)
  }
  const changes = new RowChanges(tx.run)
  changes.rewriteAll(tx.files())
  const { actions, discard } = await writeChanges(tx, changes).finally(() => changes.close())
  const files = actions.flatMap(({ add }) => add ?? [])
  const paths = new Set(files.map(({ path }) => path))
  return {
    files,
    discard,
    actionsWith(staged) {
      const replaced = new Set(staged.flatMap(({ remove }) => remove?.path ?? []))
      return [
        ...actions.filter(({ add }) => !(add && replaced.has(add.path))),
        ...staged.filter(({ remove }) => !(remove && paths.has(remove.path))),
      ]
    },
  }
}
