/** The table's rows for the keys of the batch, checked to be a history that can be continued. */
import { isTemporal } from '../../../../dsl/types.js'
import type { Interval } from '../../../scd/define/shape.js'
import type { MessagePart } from '../../checks.js'
import { caseOf, nameOf, Steps } from '../../sql.js'
import { readRow } from '../spelling.js'
import { assign, type Terms } from '../terms.js'
import { BATCH } from './batch.js'

/** It has `rowColumns`, `inheritedColumns`, `is_stored` for a join to tell a match by, and for SCD2 `next_start`. */
export const STORED = 'lakemerge_stored'

/** An end this far ahead, on a key's last version, is some tool's way to say "open". */
const FAR_FUTURE_YEARS = 50

/** One for each of `ScdLayout.inherited`. */
export function inheritedColumns({ layout }: Terms): string[] {
  return layout.inherited.map((_, i) => `inherited${i + 1}`)
}

export function storedQuery(terms: Terms, table: string): string {
  const { interval, inherited } = terms.layout
  const steps = new Steps()
  const columns = {
    ...readRow(terms),
    is_stored: 'true',
    ...assign(inheritedColumns(terms), (_, i) => nameOf(inherited[i])),
  }
  const rows = terms.ofKeysIn(steps.select('all_rows', columns, `FROM ${table}`), BATCH)
  if (interval === undefined) {
    const counted = steps.extend('counted', rows, { row_count: `count(*) ${terms.over()}` })
    const verdict = caseOf([['row_count > 1', terms.fail('BROKEN_HISTORY', 'has several rows')]], 'true')
    return steps.end(`SELECT * FROM ${counted}\nWHERE ${verdict}`)
  }
  // Empty intervals, which other tools leave behind, hold at no moment.
  const versions = `${rows} WHERE NOT coalesce(starts = ends, false)`
  const linked = steps.extend('linked', versions, { next_start: `lead(starts) ${terms.over(['starts'])}` })
  return steps.end(`SELECT * FROM ${linked}\nWHERE ${caseOf(faultsOf(terms, interval), 'true')}`)
}

function faultsOf(terms: Terms, { from, to, current }: Interval): [when: string, then: string][] {
  const broken = (...problem: MessagePart[]): string => terms.fail('BROKEN_HISTORY', ...problem)
  const end = { sql: 'ends' }
  const faults: [string, string][] = [
    ['starts IS NULL', broken(`has a version whose "${from.name}" is null`)],
    ['ends < starts', broken('has a version that ends before it starts')],
    ['next_start IS NOT NULL AND (ends IS NULL OR ends > next_start)', broken('has versions that overlap')],
    ['next_start IS NOT NULL', 'true'],
  ]
  if (current) {
    faults.push(
      ['is_current = if(ends IS NULL, 1, 0)', 'true'],
      ['is_current = 1', broken('is flagged as current, but ends at ', end)],
      ['ends IS NULL', broken(`has an open version that "${current.field.name}" does not flag as current`)],
    )
  }
  if (isTemporal(to.type)) {
    const isFar = `year(ends) > year(current_date()) + ${FAR_FUTURE_YEARS}`
    faults.push([isFar, broken('ends at ', end, ', which looks like an open end')])
  }
  return faults
}
