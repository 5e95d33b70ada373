/** Step 1: what the batches say of each key. This is the only step that knows the order of their arrival. */
import { LakemergeError } from '../../../dsl/errors.js'
import { cell, compare, compareLists, pick, runsOf, same } from './cells.js'
import { isTracked, listOf, type ModelBatch, type ModelOptions, type ModelRow } from './options.js'

/** An upsert, or with a null `row` a delete. In an upsert, `undefined` means "as before". */
export interface ModelEvent {
  readonly sequence: readonly unknown[]
  readonly row: ModelRow | null
}

/** What one snapshot has for a key. */
export interface ModelStatement {
  readonly moment: unknown
  readonly covers: (row: ModelRow) => boolean
  /** Undefined if the snapshot lacks the key. */
  readonly listed: ModelEvent | undefined
}

export interface ModelFacts {
  readonly key: ModelRow
  /** In order, and one for each sequence but for the upserts that `settle` keeps. */
  readonly events: readonly ModelEvent[]
  /** One for each snapshot, in order of moment and then of the scope's name. */
  readonly statements: readonly ModelStatement[]
}

/** A batch, read. */
interface Delivery {
  readonly moment: unknown
  /** A snapshot has one, if only that of all rows. */
  readonly scope: ModelBatch['scope']
  readonly byKey: Map<string, { key: ModelRow; events: ModelEvent[] }>
}

export function factsOf(batches: readonly ModelBatch[], options: ModelOptions): ModelFacts[] {
  const stored = [...new Set(batches.flatMap((batch) => suppliedBy(batch, options)))]
  const deliveries = batches
    .map((batch) => deliveryOf(batch, stored, options))
    .filter((delivery, i, all) => !all.slice(i + 1).some((later) => replaces(later, delivery)))
  const keys = new Map(deliveries.flatMap(({ byKey }) => [...byKey].map(([id, { key }]) => [id, key] as const)))
  return [...keys].map(([id, key]) => factsOfKey(id, key, deliveries, options))
}

function replaces(later: Delivery, { scope, moment }: Delivery): boolean {
  return scope !== undefined && later.scope?.name === scope.name && compare(later.moment, moment) === 0
}

function factsOfKey(id: string, key: ModelRow, deliveries: readonly Delivery[], options: ModelOptions): ModelFacts {
  const { duplicates = 'error' } = options
  const isSequenced = listOf(options.sequenceBy).length > 0
  const events: ModelEvent[] = []
  const statements: (ModelStatement & { name: string })[] = []
  for (const { moment, scope, byKey } of deliveries) {
    const given = byKey.get(id)?.events ?? []
    const own = scope || !isSequenced ? settle(given, duplicates, key) : given
    // Of a snapshot's rows for one key, the last is what it lists, and the others are events.
    events.push(...(scope ? own.slice(0, -1) : own))
    if (scope) statements.push({ moment, name: scope.name, covers: scope.holds, listed: own.at(-1) })
  }
  statements.sort((a, b) => compare(a.moment, b.moment) || compare(a.name, b.name))
  // Without a sequence, a later batch with the same effectiveAt is a correction.
  const keepsBeaten = isSequenced && (options.deletedFlag !== undefined || listOf(options.fixed).length > 0)
  return { key, events: settle(events, isSequenced ? duplicates : 'last', key, keepsBeaten), statements }
}

/**
 * One event for each sequence, in order. Events that share one stay in the order of their arrival. With `keepsBeaten`, the
 * upserts that a delete beats stay just before it, since their values still show.
 */
function settle(
  events: readonly ModelEvent[],
  duplicates: ModelOptions['duplicates'],
  key: ModelRow,
  keepsBeaten = false,
): ModelEvent[] {
  const bySequence = (a: ModelEvent, b: ModelEvent): number => compareLists(a.sequence, b.sequence)
  return runsOf(events.toSorted(bySequence), (a, b) => bySequence(a, b) === 0).flatMap((tied) => {
    const [{ sequence }] = tied
    const rows = tied.map(({ row }) => row)
    const upserts = survivors(rows, duplicates)
    if (upserts.length > 0) return [{ sequence, row: addUp(upserts, duplicates, key) }]
    const upToLast = rows.slice(0, rows.findLastIndex((row) => row !== null) + 1)
    const beaten = duplicates === 'last' ? survivors(upToLast, 'last') : rows.filter((row) => row !== null)
    const kept = keepsBeaten && beaten.length > 0 ? [addUp(beaten, duplicates, key)] : []
    return [...kept, null].map((row) => ({ sequence, row }))
  })
}

/** The upserts of one sequence that no delete of that sequence beats. */
function survivors(rows: readonly (ModelRow | null)[], duplicates: ModelOptions['duplicates']): ModelRow[] {
  if (duplicates === 'last') return rows.slice(rows.lastIndexOf(null) + 1).filter((row) => row !== null)
  const isDeleted = duplicates === 'first' ? rows[0] === null : rows.includes(null)
  return isDeleted ? [] : rows.filter((row) => row !== null)
}

/** Upserts of one sequence each give the cells that they have. */
function addUp(upserts: readonly ModelRow[], duplicates: ModelOptions['duplicates'], key: ModelRow): ModelRow {
  if (upserts.length === 1) return upserts[0]
  const cells = Object.keys(upserts[0]).map((name) => {
    const given = upserts.map((row) => row[name]).filter((value) => value !== undefined)
    if (duplicates === 'error' && given.some((value) => !same(value, given[0]))) {
      throw refusal('DUPLICATE_KEY', 'has different upserts with one sequence', key)
    }
    return [name, given.at(duplicates === 'last' ? -1 : 0)]
  })
  return Object.fromEntries(cells)
}

/** The table's columns that some row of the batch has. */
function suppliedBy({ rows, except }: ModelBatch, options: ModelOptions): string[] {
  const left = listOf(except ?? options.except)
  return [...new Set(rows.flatMap(Object.keys))].filter((name) => !left.includes(name))
}

function deliveryOf(batch: ModelBatch, stored: readonly string[], options: ModelOptions): Delivery {
  const sequenceBy = listOf(options.sequenceBy)
  const isSnapshot = (batch.missing ?? options.missing) === 'delete'
  const moment = isSnapshot || sequenceBy.length === 0 ? momentOf(batch, sequenceBy) : undefined
  if (isSnapshot && batch.rows.length === 0 && !options.allowEmpty) {
    throw new LakemergeError('EMPTY_SNAPSHOT', 'A snapshot has no rows.', { hint: 'Set allowEmpty to accept it.' })
  }
  const upsertOf = upsertReader(batch, stored, options)
  const byKey: Delivery['byKey'] = new Map()
  for (const row of batch.rows) {
    const key = pick(row, listOf(options.keys))
    const sequence = sequenceBy.length > 0 ? sequenceBy.map((name) => cell(row, name)) : [moment]
    if (!options.nullKeys && Object.values(key).includes(null)) throw refusal('NULL_KEY', 'has a null', key)
    if (sequence.includes(null)) throw refusal('NULL_SEQUENCE', 'has an event with a null sequence', key)
    const id = JSON.stringify(Object.values(key).map((value) => (typeof value === 'object' ? value : String(value))))
    if (!byKey.has(id)) byKey.set(id, { key, events: [] })
    byKey.get(id)?.events.push({ sequence, row: options.deleteWhen?.(row) ? null : upsertOf(row) })
  }
  const scope = batch.scope ?? { name: '', holds: (row: ModelRow) => options.scope?.(row) !== false }
  return { moment, scope: isSnapshot ? scope : undefined, byKey }
}

/** An export whose rows all have its date as their sequence needs no `effectiveAt`. */
function momentOf({ rows, effectiveAt }: ModelBatch, sequenceBy: readonly string[]): unknown {
  if (effectiveAt !== undefined) return effectiveAt
  const dates = sequenceBy.length > 0 ? rows.map((row) => cell(row, sequenceBy[0])) : []
  if (dates.length > 0 && dates.every((date) => same(date, dates[0]))) return dates[0]
  throw new LakemergeError('INVALID_OPTION', 'A batch has no effectiveAt.', {
    hint: 'Give sequenceBy, or call modelBatches with an effectiveAt for each batch.',
  })
}

/** Reads a row of this batch as all the table's columns, with `undefined` for "as before". */
function upsertReader(
  batch: ModelBatch,
  stored: readonly string[],
  options: ModelOptions,
): (row: ModelRow) => ModelRow {
  const { ignoreNullUpdates = false, absent } = options
  const supplied = suppliedBy(batch, options)
  const isAsBefore = (row: ModelRow, name: string): boolean => {
    if (listOf(batch.except ?? options.except).includes(name)) return true
    if (cell(row, name) !== null) return false
    if (typeof ignoreNullUpdates === 'boolean' ? ignoreNullUpdates : ignoreNullUpdates?.includes(name)) return true
    if (Object.hasOwn(row, name) && row[name] === null) return false
    return absent === undefined ? !supplied.includes(name) && !isTracked(name, options) : absent === 'keep'
  }
  return (row) => Object.fromEntries(stored.map((name) => [name, isAsBefore(row, name) ? undefined : cell(row, name)]))
}

function refusal(code: LakemergeError['code'], problem: string, key: ModelRow): LakemergeError {
  const shown = Object.entries(key).map(([name, value]) => `${name} = ${value}`)
  return new LakemergeError(code, `The key ${shown.join(', ')} ${problem}.`, {
    hint: 'A run refuses this input too. Correct the rows or the options.',
    key,
  })
}
