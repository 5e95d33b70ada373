/** The table of a lookup, and how it spells its versions. */
import { suggest } from '../../dsl/nearest.js'
import type { LookupSpec } from '../../dsl/spec/options/lookup.js'
import { optionError, type SpecPath, specError } from '../../dsl/spec/place.js'
import type { ScdSpec } from '../../dsl/spec/spec.js'
import { type Field, findField, type Value } from '../../dsl/types.js'
import { type Batch, columnNamed } from '../columns/batch.js'
import type { Column } from '../columns/column.js'
import { columnFrom } from '../columns/values.js'
import type { Snapshot } from '../log/snapshot.js'
import type { Transaction } from '../log/transaction.js'
import { definedSpec } from '../scd/define/definition.js'
import { shapeOf } from '../scd/define/shape.js'
import { openRows } from '../scd/define/spelling.js'
import { lookupTable } from './table.js'
import type { Spans } from './version-index.js'

export interface Versions {
  readonly from: Field
  readonly to: Field
  /** What `spansOf` reads. */
  readonly fields: readonly Field[]
  spansOf(rows: Batch): Spans
  /** One row: the half-open end for this stored one. */
  endsOf(stored: Value): Column
}

export interface Dimension {
  readonly table: Snapshot
  /** Undefined if the table has one row for a key. */
  readonly versions?: Versions
  readonly hasNullKeys: boolean
}

export async function openDimension(tx: Transaction, lookup: LookupSpec, path: SpecPath): Promise<Dimension> {
  const { run } = tx
  // A job that looks up in its own target has read it, which its conflict check must know.
  const own = lookup.table === tx.location && tx.snapshot ? { ...tx.snapshot, files: tx.files() } : undefined
  const table = own ?? (await lookupTable(run, lookup.table))
  const spec = definedSpec(table) ?? foreignSpec(table, lookup, path)
  const interval = spec && shapeOf(table.fields, spec, run.timeZone).interval
  if (interval === undefined) return { table, hasNullKeys: false }
  const { from, to } = interval
  const endsIn = (rows: Batch): Column => ({
    ...columnNamed(rows, to.name),
    valid: openRows(interval, rows).map((open) => open ^ 1),
  })
  const versions: Versions = {
    from,
    to,
    fields: [from, to],
    spansOf: (rows) => ({ from: columnNamed(rows, from.name), to: endsIn(rows) }),
    endsOf: (stored) => endsIn({ fields: [to], columns: [columnFrom(to.type, [stored])], length: 1 }),
  }
  return { table, versions, hasNullKeys: false }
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
