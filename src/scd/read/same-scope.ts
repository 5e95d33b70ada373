/** A correction need not write its scope as the original did: `id <= 4` corrects `id < 5`. */
import type { Value } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import type { PreparedScd } from '../define/prepare.js'
import type { SnapshotScope } from '../ledger/scope.js'

/**
 * The scope of a snapshot of this moment that reads the same columns, and holds for the very same rows of the table, of
 * which there are some. Scopes that differ mostly do so in the first rows, and no more are read then.
 */
export async function sameScopeAt(
  { tx, ledger }: PreparedScd,
  scope: SnapshotScope | undefined,
  moment: Value,
): Promise<SnapshotScope | undefined> {
  const others = ledger.snapshots.filter((each) => compareValues(each.moment, moment) === 0).map((each) => each.scope)
  if (scope?.condition === undefined || others.includes(scope)) return undefined
  const { fields, condition } = scope
  let alike = others.filter(
    (other) => other?.fields.length === fields.length && fields.every((each) => other.fields.includes(each)),
  )
  let hasRows = false
  for await (const { batch } of alike.length > 0 ? scanMatching(tx, fields) : []) {
    const rows = rowsPassing(condition, [batch])
    hasRows ||= rows.length > 0
    alike = alike.filter((other) => {
      const theirs = other?.condition && rowsPassing(other.condition, [batch])
      return theirs?.length === rows.length && theirs.every((row, i) => row === rows[i])
    })
    if (alike.length === 0) break
  }
  return hasRows ? alike[0] : undefined
}
