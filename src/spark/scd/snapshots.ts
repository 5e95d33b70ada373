/** The table's snapshots in SQL: a small view to join facts with, and tests of a snapshot's rank or scope. */
import { printExpression, printLiteral } from '../../../dsl/expression/print.js'
import { mapLeaves } from '../../../dsl/expression/tree.js'
import { BOOLEAN, type DataType, type Field, findField, INTEGER, type Value } from '../../../dsl/types.js'
import type { Environment } from '../../run/run.js'
import { type ColumnSet, hasColumn, NO_COLUMNS } from '../../scd/define/column-set.js'
import type { SnapshotScope } from '../../scd/ledger/scope.js'
import { areSimultaneous } from '../../scd/ledger/snapshots.js'
import type { RankedSnapshot, SnapshotOrder } from '../../scd/recall/snapshot-order.js'
import { allOf, anyOf, caseOf, memberOf, type SparkStatement, view } from '../sql.js'
import { joinCells } from './members.js'
import { portableScope } from './scope.js'
import type { Terms } from './terms.js'

/** It also has one row of nulls, with which a join keeps a fact beside the rows that it multiplies it into. */
export const SNAPSHOTS = 'lakemerge_snapshots'

/** To join with an `owner`. */
export const OWNERS = `(SELECT snap_id AS owner_id, snap_rank AS owner_rank, snap_moment AS owner_moment FROM ${SNAPSHOTS} WHERE snap_is_after)`

/** All that the steps after the first need to know. */
export interface FoldContext {
  readonly terms: Terms
  readonly snapshots: Snapshots
}

export class Snapshots {
  /** `snap_scope` is 0 for the whole table, and otherwise counts these from 1. */
  readonly scopes: readonly SnapshotScope[]

  constructor(
    private readonly terms: Terms,
    readonly order: SnapshotOrder,
    private readonly session: Environment,
  ) {
    this.scopes = [...new Set(order.all.flatMap(({ scope }) => scope ?? []))]
  }

  get exist(): boolean {
    return this.order.all.length > 0
  }

  /** The values that any scope reads. */
  get scoped(): ColumnSet {
    return this.scopes.reduce((set, { values }) => set | values, NO_COLUMNS)
  }

  view(): SparkStatement {
    const { before, after, all } = this.order
    const { sequence } = this.terms.layout
    const moment = sequence[0].type
    // Snapshots that were taken together share an occasion, and later ones have higher numbers.
    const occasions: number[] = []
    for (const each of all)
      occasions.push(areSimultaneous(all[each.rank - 1], each) ? occasions[each.rank - 1] : each.rank)
    const telling = this.#telling()
    const [previous, next] = [all, all.toReversed()].map((list) => this.#neighbours(list))
    const columns: [name: string, type: DataType, value: (snapshot: RankedSnapshot) => Value | undefined][] = [
      ['rank', INTEGER, ({ rank }) => rank],
      ['id', INTEGER, ({ id }) => id],
      ['moment', moment, (each) => each.moment],
      ['occasion', INTEGER, ({ rank }) => occasions[rank]],
      ['scope', INTEGER, ({ scope }) => (scope ? this.scopes.indexOf(scope) + 1 : 0)],
      ['after', moment, (each) => each.after],
      ['is_before', BOOLEAN, ({ rank }) => before.byRank[rank] !== undefined],
      ['is_after', BOOLEAN, ({ rank }) => after.byRank[rank] !== undefined],
      ['is_telling', BOOLEAN, (each) => telling.has(each)],
      ['previous', INTEGER, (each) => previous.get(each)?.rank],
      ['previous_moment', moment, (each) => previous.get(each)?.moment],
      ['next', INTEGER, (each) => next.get(each)?.rank],
      ['next_moment', moment, (each) => next.get(each)?.moment],
    ]
    for (const [i, { type }] of sequence.entries()) columns.push([`date${i + 1}`, type, ({ date }) => date?.[i]])
    const rows = [...all, undefined].map((each) =>
      columns.map(([, type, value]) => printLiteral((each && value(each)) ?? null, type)),
    )
    const names = columns.map(([name]) => `snap_${name}`).join(', ')
    const query = `SELECT * FROM VALUES\n${rows.map((row) => `  (${row.join(', ')})`).join(',\n')}\nAS given (${names})`
    return view(SNAPSHOTS, query, "The table's snapshots, in the order in which they take effect")
  }

  /** The facts with the columns of their snapshots, if there are any snapshots. */
  beside(facts: string): string {
    return this.exist ? `${facts} LEFT JOIN ${SNAPSHOTS} ON snapshot = snap_rank` : facts
  }

  /** Whether a rank is that of a snapshot which passes the test. False for null. */
  isAmong(rank: string, test: (snapshot: RankedSnapshot) => boolean): string {
    const ranges: [number, number][] = []
    for (const each of this.order.all.filter(test)) {
      const last = ranges.at(-1)
      if (last?.[1] === each.rank - 1) last[1] = each.rank
      else ranges.push([each.rank, each.rank])
    }
    return anyOf(ranges.map(([first, last]) => `coalesce(${rank}, -1) BETWEEN ${first} AND ${last}`))
  }

  /** Whether the source of a snapshot lacked a value, or took its null for "as before". */
  hasOption(rank: string, option: 'lacked' | 'ignoresNull', position: number): string {
    return this.isAmong(rank, (snapshot) => hasColumn(snapshot[option], position))
  }

  /** Whether any row of that snapshot with these values lacks this one. */
  usuallyLacks(rank: string, side: string, position: number): string {
    const isNull = `${memberOf(side, this.terms.values[position])} IS NULL`
    const [lacked, ignoresNull] = (['lacked', 'ignoresNull'] as const).map((each) =>
      this.hasOption(rank, each, position),
    )
    return anyOf([lacked, allOf([ignoresNull, isNull])])
  }

  /** Whether the scope with this number holds for a fact. `read` gives each of its values, and `guard` a further test. */
  holds(number: string, read: string | ((value: string) => string), guard?: (scope: SnapshotScope) => string): string {
    const branches = this.scopes.map((scope, i): [string, string] => [
      `${number} = ${i + 1}`,
      allOf([guard?.(scope) ?? 'true', this.condition(scope, read)]),
    ])
    return caseOf(branches, 'true')
  }

  condition({ expression, fields, timeZone }: SnapshotScope, read: string | ((value: string) => string)): string {
    if (expression === undefined) return 'false'
    const columns: string[] = []
    const cell = (name: string): string =>
      this.terms.keys.includes(name) ? name : typeof read === 'string' ? memberOf(read, name) : `(${read(name)})`
    // A column becomes a placeholder first, since what stands for it is SQL and not a name.
    const marked = mapLeaves(portableScope(expression, fields, this.session, timeZone), (leaf) => {
      if (leaf.kind !== 'column') return leaf
      columns.push(joinCells(this.terms, findField(fields, leaf.path[0]) as Field, cell))
      return { kind: 'column', path: [`\0${columns.length - 1}`, ...leaf.path.slice(1)] }
    })
    const [head, ...parts] = printExpression(marked).split('`\0')
    const filled = parts.map((part) => part.replace(/^(\d+)`/, (_, number) => columns[Number(number)]))
    return `coalesce(${head}${filled.join('')}, false)`
  }

  /** Those whose silence is spelt out for every key, whatever its facts. recall/silence.ts adds others key by key. */
  #telling(): Set<RankedSnapshot> {
    const { before, replaced, all } = this.order
    const cuts = [0, ...replaced.flatMap(({ rank }) => [rank, rank + 1]), all.length]
    return new Set(cuts.slice(1).flatMap((end, i) => before.telling(cuts[i], end)))
  }

  /** For each of the earlier snapshots, the one before it in the list that has the same scope. */
  #neighbours(list: readonly RankedSnapshot[]): Map<RankedSnapshot, RankedSnapshot | undefined> {
    const lastOfScope = new Map<SnapshotScope | undefined, RankedSnapshot>()
    const found = new Map<RankedSnapshot, RankedSnapshot | undefined>()
    for (const each of list) {
      if (each === this.order.arriving) continue
      found.set(each, lastOfScope.get(each.scope))
      lastOfScope.set(each.scope, each)
    }
    return found
  }
}
