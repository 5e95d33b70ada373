/** The table of a lookup, and how it spells its versions. */
import { suggest } from '../../dsl/nearest.js'
import type { LookupSpec } from '../../dsl/spec/options/lookup.js'
import { optionError, type SpecPath, specError } from '../../dsl/spec/place.js'
import type { ScdSpec } from '../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../dsl/types.js'
import type { Snapshot } from '../log/snapshot.js'
import type { Transaction } from '../log/transaction.js'
import { definedSpec } from '../scd/define/definition.js'
import { type Interval, shapeOf } from '../scd/define/shape.js'
import { lookupTable } from './table.js'

export interface Dimension {
  readonly table: Snapshot
  /** Undefined if the table has one row for a key. */
  readonly interval?: Interval
  readonly hasNullKeys: boolean
}

export async function openDimension(tx: Transaction, lookup: LookupSpec, path: SpecPath): Promise<Dimension> {
  const { run } = tx
  // A job that looks up in its own target has read it, which its conflict check must know.
  const own = lookup.table === tx.location && tx.snapshot ? { ...tx.snapshot, files: tx.files() } : undefined
  const table = own ?? (await lookupTable(run, lookup.table))
  const defined = definedSpec(table)
  if (defined !== undefined) checkAgrees(defined, lookup, path)
  const spec = defined ?? foreignSpec(table, lookup, path)
  const interval = spec && shapeOf(table.fields, spec, run.timeZone).interval
  return { table, interval, hasNullKeys: spec?.nullKeys === true }
}

/** These options are for a table without a definition. They may stay once it has one, if they say the same. */
function checkAgrees(defined: ScdSpec, lookup: LookupSpec, path: SpecPath): void {
  const own = defined.kind === 'scd2' ? { ...defined, intervals: defined.intervals ?? 'half-open' } : undefined
  for (const option of ['validFrom', 'validTo'] as const) {
    const given = lookup[option]
    if (given === undefined || (own !== undefined && sameName(given, own[option]))) continue
    const message = `The table is defined with ${own ? `${option} ${own[option]}` : defined.kind}, and the lookup has ${option} ${given}.`
    throw optionError([...path, option], message, 'Leave it out.')
  }
}

function foreignSpec(table: Snapshot, lookup: LookupSpec, path: SpecPath): ScdSpec | undefined {
  if (lookup.validAt === undefined && !findField(table.fields, 'valid_to') && !lookup.validTo && !lookup.validFrom)
    return undefined
  throw optionError([...path, 'table'], 'The table keeps no SCD definition.', 'Run its own job once.')
}

export function dimensionColumn({ fields, location }: Snapshot, name: string, path: SpecPath): Field {
  const found = findField(fields, name)
  if (found !== undefined) return found
  const hint = suggest(
    name,
    fields.map((each) => each.name),
  )
  throw specError(path, `The table at ${location} has no column "${name}".`, hint, 'UNKNOWN_COLUMN')
}
