/**
 * The columns of the relations that the steps pass on, and the tests that several steps share. The table's columns go by
 * numbered names here, so that none can clash with a column that a step adds.
 *
 * Most relations hold facts (src/scd/recall/facts.ts), one in each row:
 *
 * | Column | Holds |
 * |---|---|
 * | `key1`… `value1`… | The layout's keys and values |
 * | `kind` | One of the words that the ledger stores |
 * | `gaps` | A digit for each value: 1 if the fact lacks it, so that it stays as before |
 * | `at1`… `shown1`… | Its sequence, and the one that a row shows for it |
 * | `trace1`… | For an SCD3 summary: the previous values, then the moment of the last change |
 * | `snapshot`, `pos` | Its snapshot's rank and moment. An event has null and `at1` |
 * | `owner` | The id of the snapshot in which it came as an earlier row of its key, or with which a summary ends |
 * | `origin` | `batch`, `ledger`, `derived` from rows or silence, or `skipped` |
 * | `arrival`, `omitted` | For a row of the batch: its order, and as `gaps` the fields that its record omits |
 * | `arrived`, `ahead` | As in its ledger entry |
 * | `doubts`, `detail` | The warnings that it gives rise to (place/doubts.ts) |
 */
import { printLiteral, printText } from '../../../dsl/expression/print.js'
import {
  BOOLEAN,
  type DataType,
  type Field,
  INTEGER,
  LONG,
  STRING,
  TIMESTAMP,
  typeToSql,
  type Value,
} from '../../../dsl/types.js'
import { type ColumnSet, hasColumn } from '../../scd/define/column-set.js'
import { keepsEarlierValues, type ScdLayout } from '../../scd/define/layout.js'
import { type CheckFailure, type MessagePart, raise } from '../checks.js'
import { isComparable } from '../convert.js'
import { notOnSpark } from '../refusals.js'
import { allOf, memberOf, sameIn, typedNull } from '../sql.js'

export const SO_FAR = 'ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW'
export const BEFORE = 'ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING'
export const WHOLE = 'ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING'

// A `side` is an alias or a struct that has a fact's columns, or empty for the row itself.
export const isDead = (side = ''): string => `${memberOf(side, 'kind')} IN ('delete', 'absent', 'gone')`
export const hasValues = (side = ''): string => `${memberOf(side, 'kind')} IN ('upsert', 'guess', 'summary', 'revival')`
export const isHorizon = (side = ''): string => `${memberOf(side, 'kind')} IN ('summary', 'gone')`
export const isAlive = (struct: string): string => `(${struct} IS NOT NULL AND ${hasValues(struct)})`
export const IS_ROW = "kind IN ('upsert', 'delete')"
export const IS_INCOMING = "origin = 'batch'"

/** A condition as 1 or 0, with null as 0. */
export const bit = (condition: string): string => `if(${condition}, 1, 0)`

/** These columns of the window's last row that meets the condition, as a struct. Null if there is none. */
export function lastWhere(condition: string, columns: readonly string[], over: string): string {
  return `last(CASE WHEN ${condition} THEN struct(${columns.join(', ')}) END, true) ${over}`
}

export function firstWhere(condition: string, columns: readonly string[], over: string): string {
  return `first(CASE WHEN ${condition} THEN struct(${columns.join(', ')}) END, true) ${over}`
}

export type SqlColumns = Readonly<Record<string, string>>

/** Each of the columns, with the value that `valueOf` gives for it. */
export function assign(columns: readonly string[], value: (column: string, i: number) => string): SqlColumns {
  return Object.fromEntries(columns.map((column, i) => [column, value(column, i)]))
}

export class Terms {
  readonly keys: readonly string[]
  readonly values: readonly string[]
  readonly at: readonly string[]
  readonly shown: readonly string[]
  readonly traces: readonly string[]
  /** The sequence from which a fact counts. The fold adds it. */
  readonly date: readonly string[]
  readonly fact: readonly string[]
  /** Those of `shown` that the table stores. */
  readonly storedShown: readonly string[]
  /** The columns of `ScdLayout.state`. */
  readonly state: readonly string[]
  readonly noGaps: string
  readonly #types = new Map<string, DataType>()

  constructor(
    readonly layout: ScdLayout,
    /** The values that some fact may lack. Only these cost a window each. */
    readonly mayBeLacking: ColumnSet,
  ) {
    for (const { name, type } of [...layout.row, ...layout.sequence]) {
      if (isComparable(type)) continue
      throw notOnSpark(`The column "${name}" of an SCD table, which is ${typeToSql(type)},`, 'Store it as JSON text.')
    }
    const numbered = (prefix: string, fields: readonly Field[]): string[] =>
      fields.map(({ type }, i) => {
        this.#types.set(`${prefix}${i + 1}`, type)
        return `${prefix}${i + 1}`
      })
    this.keys = numbered('key', layout.keys)
    this.values = numbered('value', layout.values)
    this.at = numbered('at', layout.sequence)
    this.shown = numbered('shown', layout.sequence)
    this.traces = numbered('trace', this.#traceFields)
    const texts = { kind: STRING, gaps: STRING, origin: STRING, omitted: STRING, doubts: STRING, detail: STRING }
    const others = { snapshot: INTEGER, owner: INTEGER, arrival: LONG, arrived: TIMESTAMP, ahead: BOOLEAN }
    for (const each of Object.entries({ ...texts, ...others, pos: layout.sequence[0].type })) this.#types.set(...each)
    this.fact = [...this.#types.keys()]
    this.date = numbered('date', layout.sequence)
    this.storedShown = this.shown.filter((_, i) => layout.storedSequence[i] !== undefined)
    this.state = layout.state.map((each) => this.columnFor(each))
    this.noGaps = printText('0'.repeat(this.values.length))
  }

  get #traceFields(): readonly Field[] {
    return this.layout.state.slice(this.layout.keys.length + this.layout.attributes.length)
  }

  /** The name here of a field of `ScdLayout.state` or `values`. A struct's is without its members (members.ts). */
  columnFor(field: Field): string {
    const { keys, values, storedSequence } = this.layout
    return (
      this.keys[keys.indexOf(field)] ??
      this.values[values.indexOf(field)] ??
      this.shown[storedSequence.indexOf(field)] ??
      this.traces[this.#traceFields.indexOf(field)]
    )
  }

  nullOf(column: string): string {
    return typedNull(this.#types.get(column) as DataType)
  }

  moment(value: Value): string {
    return printLiteral(value, this.layout.sequence[0].type)
  }

  /** A sequence that has only a moment. */
  alone(columns: readonly string[], moment: string): SqlColumns {
    return assign(columns, (column, i) => (i === 0 ? moment : this.nullOf(column)))
  }

  /** A select list of a fact and some `more` columns, with some of them replaced. */
  factWith(replaced: SqlColumns = {}, more: readonly string[] = []): string[] {
    return [...this.fact, ...more].map((name) =>
      Object.hasOwn(replaced, name) && replaced[name] !== name ? `${replaced[name]} AS ${name}` : name,
    )
  }

  /** As `factWith`, for only the rows that meet a condition. */
  factWithIf(condition: string, replaced: SqlColumns, more: readonly string[] = []): string[] {
    const chosen = assign(Object.keys(replaced), (name) => `if(${condition}, ${replaced[name]}, ${name})`)
    return this.factWith(chosen, more)
  }

  /** A new fact of the row's key. It is derived, has no gaps, and is null in the columns that are not given. */
  newFact(given: SqlColumns): SqlColumns {
    const nulls = assign(this.fact.slice(this.keys.length), (name) => this.nullOf(name))
    return { ...nulls, gaps: this.noGaps, origin: "'derived'", ...given }
  }

  valuesIn(set: ColumnSet): string[] {
    return this.values.filter((_, i) => hasColumn(set, i))
  }

  /** Whether a fact lacks a value. */
  lacks(value: string, side = ''): string {
    const position = this.values.indexOf(value)
    const isPossible = position >= 0 && hasColumn(this.mayBeLacking, position)
    return isPossible ? `substr(${memberOf(side, 'gaps')}, ${position + 1}, 1) = '1'` : 'false'
  }

  /** A text like `gaps`, from a condition for each value. */
  digits(isSet: (value: string, position: number) => string): string {
    const parts = this.values.map((value, i) => {
      const condition = isSet(value, i)
      return { true: "'1'", false: "'0'" }[condition] ?? `if(${condition}, '1', '0')`
    })
    const isConstant = parts.every((part) => part.startsWith("'"))
    return isConstant ? `'${parts.map((part) => part[1]).join('')}'` : `concat(${parts.join(', ')})`
  }

  /** Whether an upsert would leave these values as another fact has them. */
  keeps(set: ColumnSet, upsert: string, other: string): string {
    return allOf(
      this.valuesIn(set).map((value) => {
        const [lacks, same] = [this.lacks(value, upsert), sameIn([value], upsert, other)]
        return lacks === 'false' ? same : `(${lacks} OR ${same})`
      }),
    )
  }

  /** A window over each key's rows. */
  over(order: readonly string[] = [], frame = '', within: readonly string[] = []): string {
    // Sail takes a window without a frame for a range over its first column, and has no ranges of bytes.
    const lead = frame === '' && this.layout.sequence[0].type.kind === 'binary' ? 'key1 IS NULL, ' : ''
    const ordering = order.length === 0 ? '' : ` ORDER BY ${lead}${order.join(', ')}`
    return `OVER (PARTITION BY ${[...this.keys, ...within].join(', ')}${ordering}${frame && ` ${frame}`})`
  }

  /** Where a fact was said. Nulls come first, and so the events of a moment precede its statements. */
  get place(): string[] {
    return ['pos', 'snapshot', ...this.at.slice(1), bit(`NOT (${isHorizon()})`)]
  }

  /** The order in which facts were said. */
  get order(): string[] {
    return [...this.place, ...this.deleteLast]
  }

  /** To order by, where an upsert may share its place with the delete that follows it. */
  get deleteLast(): string[] {
    return keepsEarlierValues(this.layout) ? [bit(isDead())] : []
  }

  /** Whether one sequence lies before another, with nulls first. */
  precedes(left: readonly string[], right: readonly string[]): string {
    return left.reduceRight((rest, a, i) => {
      const b = right[i]
      return `(coalesce(${a} < ${b}, ${a} IS NULL AND ${b} IS NOT NULL) OR (${a} <=> ${b}) AND ${rest})`
    }, 'false')
  }

  sequenceOf(side: string): string[] {
    return this.at.map((column) => memberOf(side, column))
  }

  sameKey(left: string, right: string): string {
    return sameIn(this.keys, left, right)
  }

  /** The rows of a relation whose keys another has, or with `ANTI` does not have. */
  ofKeysIn(relation: string, other: string, join: 'SEMI' | 'ANTI' = 'SEMI'): string {
    return `(SELECT * FROM ${relation} AS own LEFT ${join} JOIN ${other} AS other ON ${this.sameKey('own', 'other')})`
  }

  /** The message goes on from "The key …", which is put before it once the key is back from the cluster. */
  fail(code: CheckFailure['code'], ...message: MessagePart[]): string {
    return raise({ code, message, key: this.keys })
  }
}
