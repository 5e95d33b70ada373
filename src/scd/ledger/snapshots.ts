/** The table's record of its snapshots. Each is a metadata domain of the ledger, so a run writes one small action. */
import type { Value } from '../../../dsl/types.js'
import { compareValues } from '../../columns/keys/compare.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import type { Environment } from '../../run/run.js'
import type { ColumnSet } from '../define/column-set.js'
import { momentFromText, momentToText } from '../define/moment-text.js'
import type { LedgerColumns } from './format.js'
import { type SnapshotScope, scopeFromText } from './scope.js'

export const SNAPSHOT_PREFIX = 'lakemerge.snapshot.'

export interface SnapshotRecord {
  /** Counts up in order of arrival. A snapshot that replaces another takes its id. */
  readonly id: number
  readonly moment: Value
  /** Orders snapshots that were taken for "now" and got one moment, as on one DATE. Otherwise 0. */
  readonly turn: number
  /** Absent for the whole table. */
  readonly scope: SnapshotScope | undefined
  /** The sequence of all its rows, if they have one and the same, as in a dated export. */
  readonly date: readonly Value[] | undefined
  /** The first column of their sequence, if they have that in common. */
  readonly sharedMoment?: Value
  /**
   * The latest moment that the rows in scope showed when it came, or null if there were none. What the rows show after
   * that, up to the snapshot's moment, is taken for its doing.
   */
  readonly after: Value
  /** As in `ValueSets`, for the run that loaded it. */
  readonly lacked: ColumnSet
  readonly ignoresNull: ColumnSet
  /** The columns of `lacked` that the table has gained since. SCD1 dropped what lay before it with no thought of them. */
  readonly predates?: ColumnSet
  /** Its rows gave its moment, and it was the table's first. It was taken at some time from then until this one. */
  readonly takenBy?: Value
  /** No run recorded it. It stands for a load that the rows show, from before the table recorded its snapshots. */
  readonly isAssumed: boolean
  /** The clock gave its moment, so it may have been taken earlier. */
  readonly isNow?: boolean
  /** It had a row whose key could not be read, and so removed none of the keys that the table had. */
  readonly isIncomplete?: boolean
}

/** The JSON of a record. What has its usual value is left out. */
interface StoredSnapshot {
  readonly moment: string
  readonly turn?: number
  readonly scope?: string
  readonly timeZone?: string
  readonly date?: readonly string[]
  readonly sharedMoment?: string
  readonly after?: string
  readonly given: string
  readonly ignoresNull: string
  readonly takenBy?: string
  readonly assumed?: true
  readonly now?: true
  readonly incomplete?: true
}

/** The order in which snapshots take effect. */
export function compareSnapshots(a: SnapshotRecord, b: SnapshotRecord): number {
  return (
    compareValues(a.moment, b.moment) || a.turn - b.turn || compareValues(a.scope?.text ?? null, b.scope?.text ?? null)
  )
}

/** Whether two snapshots are sure to speak of some of the same keys. */
export function overlap(a: SnapshotRecord, b: SnapshotRecord): boolean {
  return a.scope === undefined || b.scope === undefined || a.scope === b.scope
}

/** Whether two snapshots, of different scopes, were taken together. Neither then overrules the other by lacking a key. */
export function areSimultaneous(a: SnapshotRecord | undefined, b: SnapshotRecord | undefined): boolean {
  return a !== undefined && a.turn === b?.turn && compareValues(a.moment, b.moment) === 0
}

/**
 * The JSON of each record by its name. A Spark script can set only properties, which count until the next run moves them.
 * An empty one removes the record.
 */
export function storedSnapshots(ledger: TableDefinition | undefined): Map<string, string> {
  const all = new Map([...(ledger?.domains ?? []), ...(ledger?.properties ?? [])])
  return new Map([...all].filter(([name, json]) => name.startsWith(SNAPSHOT_PREFIX) && json !== ''))
}

/** Turns records into their JSON and back. */
export class SnapshotCodec {
  readonly #scopes = new Map<string, SnapshotScope>()
  readonly #sets = new Map<string, ColumnSet>()

  constructor(
    private readonly table: TableDefinition,
    private readonly columns: LedgerColumns,
    private readonly environment: Environment,
  ) {}

  scope(text: string, timeZone: string): SnapshotScope {
    const scope =
      this.#scopes.get(text) ?? scopeFromText(text, this.table, this.columns.layout, { ...this.environment, timeZone })
    this.#scopes.set(text, scope)
    return scope
  }

  read(name: string, json: string): SnapshotRecord {
    const stored: StoredSnapshot = JSON.parse(json)
    const { sequence } = this.columns.layout
    const { date, sharedMoment = date?.[0] } = stored
    return {
      id: Number(name.slice(SNAPSHOT_PREFIX.length)),
      moment: momentFromText(stored.moment, sequence[0].type),
      turn: stored.turn ?? 0,
      scope: stored.scope === undefined ? undefined : this.scope(stored.scope, stored.timeZone ?? 'UTC'),
      // Tie-breakers may have been added since.
      date: date && sequence.map(({ type }, i) => (i < date.length ? momentFromText(date[i], type) : null)),
      sharedMoment: sharedMoment === undefined ? undefined : momentFromText(sharedMoment, sequence[0].type),
      after: stored.after === undefined ? null : momentFromText(stored.after, sequence[0].type),
      lacked: this.#parse(stored.given, '0'),
      ignoresNull: this.#parse(stored.ignoresNull, '1'),
      // Had it given all its columns, it would still lack the partial columns past the text's end.
      predates: this.#parse('1'.repeat(stored.given.length), '0'),
      takenBy: stored.takenBy === undefined ? undefined : momentFromText(stored.takenBy, sequence[0].type),
      isAssumed: stored.assumed === true,
      isNow: stored.now,
      isIncomplete: stored.incomplete,
    }
  }

  write(record: SnapshotRecord): [name: string, json: string] {
    const { columns } = this
    const { scope } = record
    const text = (value: Value, i = 0): string => momentToText(value, columns.layout.sequence[i].type)
    const stored: StoredSnapshot = {
      moment: text(record.moment),
      turn: record.turn || undefined,
      scope: scope?.text,
      timeZone: scope?.timeZone === 'UTC' ? undefined : scope?.timeZone,
      date: record.date?.map(text),
      sharedMoment: record.date || record.sharedMoment === undefined ? undefined : text(record.sharedMoment),
      after: record.after === null ? undefined : text(record.after),
      given: columns.spell(record.lacked, '0'),
      ignoresNull: columns.spell(record.ignoresNull, '1'),
      takenBy: record.takenBy === undefined ? undefined : text(record.takenBy),
      assumed: record.isAssumed || undefined,
      now: record.isNow || undefined,
      incomplete: record.isIncomplete || undefined,
    }
    return [`${SNAPSHOT_PREFIX}${record.id}`, JSON.stringify(stored)]
  }

  #parse(text: string, inside: '0' | '1'): ColumnSet {
    const set = this.#sets.get(inside + text) ?? this.columns.parse(text, inside)
    this.#sets.set(inside + text, set)
    return set
  }
}
