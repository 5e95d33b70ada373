/** Warns when a MERGE's `latest` keeps a row only because its sequence is text, in which `9` follows `10`. */
import type { Field } from '../../dsl/types.js'
import { type Batch, project } from '../columns/batch.js'
import { comparator } from '../columns/keys/compare.js'
import { KeyIndex } from '../columns/keys/key-index.js'
import { valueAt } from '../columns/values.js'
import type { Run } from '../run/run.js'
import { isOutOfNumberOrder } from '../scd/place/number-order.js'
import { textOutOfNumberOrder } from '../scd/warnings.js'
import { keyPlace } from '../table/key-place.js'

/** The check takes all rows of some keys, and the latest rows among them. It counts on from call to call. */
export function textSequenceCheck(
  run: Run,
  keys: readonly Field[],
  sequence: readonly Field[],
): (rows: Batch, latest: Batch) => void {
  let count = 0
  let example: [key: string, earlier: string, later: string] | undefined
  return (rows, latest) => {
    if (rows.length === latest.length || sequence.every(({ type }) => type.kind !== 'string')) return
    const index = new KeyIndex(project(latest, keys).columns, latest.length)
    const keyOf = index.find(project(rows, keys).columns, rows.length)
    const [ofRows, ofLatest] = [rows, latest].map((batch) => project(batch, sequence).columns)
    const comparators = ofRows.map((column, i) => comparator(column, ofLatest[i]))
    for (let row = 0; row < rows.length; row++) {
      const winner = index.firstRows[keyOf[row]]
      const part = comparators.findIndex((compare) => compare(row, winner) !== 0)
      if (sequence[part]?.type.kind !== 'string') continue
      const [earlier, later] = [valueAt(ofRows[part], row), valueAt(ofLatest[part], winner)]
      if (typeof earlier !== 'string' || typeof later !== 'string' || !isOutOfNumberOrder(earlier, later)) continue
      example ??= [keyPlace(project(rows, keys), row).text, earlier, later]
      count++
    }
    if (example) run.warnings.add(textOutOfNumberOrder(count, ...example), 'latest')
  }
}
