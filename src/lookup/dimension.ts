/** The table of a lookup, and how it spells its versions. */
import { suggest } from '../../dsl/nearest.js'
import type { LookupSpec } from '../../dsl/spec/options/lookup.js'
import { optionError, type SpecPath, specError } from '../../dsl/spec/place.js'
import type { ScdSpec } from '../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../dsl/types.js'
import type { Warning } from '../../dsl/warnings.js'
import type { Snapshot } from '../log/snapshot.js'
import type { Transaction } from '../log/transaction.js'
import type { Run } from '../run/run.js'
import { definedSpec } from '../scd/define/definition.js'
import { type Interval, shapeOf } from '../scd/define/shape.js'
import { guessRoles } from '../scd/inspect/roles.js'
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
  const spec = await specOf(run, table, lookup, path)
  const interval = spec && shapeOf(table.fields, spec, run.timeZone).interval
  const option = (['validFrom', 'validTo', 'intervals'] as const).find((each) => lookup[each] !== undefined)
  // An SCD1 or SCD3 table is known to have one row for all times.
  const needed = option ?? (lookup.validAt && spec === undefined ? 'validAt' : undefined)
  if (interval === undefined && needed !== undefined) {
    const message = `"${needed}" needs a table of versions, and no columns for their intervals were found in ${table.location}.`
    const hint = `Name both with "validFrom" and "validTo". If the table has one row for a key, leave "${needed}" out.`
    throw optionError([...path, needed], message, hint)
  }
  return { table, interval, hasNullKeys: spec?.nullKeys === true }
}

/** The table's definition, or else what its columns and rows show. */
async function specOf(run: Run, table: Snapshot, lookup: LookupSpec, path: SpecPath): Promise<ScdSpec | undefined> {
  const { validAt, validFrom, validTo, intervals } = lookup
  const defined = definedSpec(table)
  const isAsDefined = (option: 'validFrom' | 'validTo'): boolean =>
    lookup[option] === undefined || (defined?.kind === 'scd2' && sameName(lookup[option], defined[option]))
  if (defined !== undefined && isAsDefined('validFrom') && isAsDefined('validTo')) {
    const own = defined.kind === 'scd2' ? (defined.intervals ?? 'half-open') : intervals
    if (intervals === undefined || intervals === own) return defined
    throw optionError(
      [...path, 'intervals'],
      `The table's intervals are ${own}, and not ${intervals}.`,
      'Leave it out.',
    )
  }
  const given = {
    keys: lookup.on.map(({ name }) => dimensionColumn(table, name, [...path, 'on']).name),
    validFrom,
    validTo,
  }
  const { interval, current } = guessRoles(table.fields, given)
  // A start and an end may be those of a contract, whose row is wanted after it has ended too.
  const isOfVersions =
    (validAt ?? validFrom ?? validTo ?? intervals ?? current) !== undefined ||
    /valid|^__start_at$/i.test(interval?.[0].name ?? '')
  if (interval === undefined || !isOfVersions) return undefined
  const guesses: string[] = []
  const spec = await (await import('../scd/inspect/infer.js')).inferIntervals(run, table, given, guesses)
  if (spec === undefined || intervals === undefined) {
    if (guesses.length > 0 && validAt) run.warnings.add(intervalsGuessed(table, spec?.intervals), table.location)
    return spec
  }
  return { ...spec, intervals, intervalUnit: intervals === 'closed' ? spec.intervalUnit : undefined }
}

function intervalsGuessed({ location }: Snapshot, intervals: LookupSpec['intervals']): Warning {
  const guess =
    intervals === 'closed'
      ? 'closed, since more versions end just before the next begins than where it begins'
      : 'half-open, although no version ends where the next begins'
  return {
    code: 'AMBIGUOUS_INPUT',
    message: `The intervals of the table at ${location} are taken to be ${guess}.`,
    hint: 'Set the lookup\'s "intervals" to closed, or to half-open if the keys were gone in those gaps.',
  }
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
