/**
 * How the cases are written.
 *
 * An event is `KEY:VALUE/NOTE@SEQUENCE.TIE`, of which only the value is needed: `a@5`, `2:b/p@7.1`, `null@3`. These are
 * the columns `id`, `v`, `note`, `seq` and `tie`. The key is 1 unless given. The value `-` is a delete, and `?` is a field
 * that the record omits.
 *
 * A delivery is one run:
 *
 *   `a@5 b@12`                     events
 *   `batch 10: a 2:b`              rows with `effectiveAt: 10`
 *   `snapshot 10: a 2:b`           the same with `missing: delete`
 *   `snapshot 10 of id < 3: a`     the same with a `scope`
 *   `export 10: a@10`              `missing: delete` without `effectiveAt`
 *   `['a@5', { … }]`               with more options, or with those of `Manner`
 *
 * Rows are `a[5,12) b[12,open)` in SCD2, `a` in SCD1, and `b(a)` in SCD3, where a is the previous value. The columns
 * that a group `shows` follow in braces.
 */
import type { Edit } from './edits.js'

export type Row = Record<string, unknown>
export type Options = Record<string, unknown>
export type Kind = 'scd1' | 'scd2' | 'scd3'

/** How a delivery is made, as opposed to the options of its operation. */
export interface Manner {
  /** The code of the warning that it must give. Any other delivery must give none. */
  readonly warns?: string
  /** In place of the group's. */
  readonly kind?: Kind
  /** Columns that the source does not have. */
  readonly lacks?: readonly string[]
  /** In place of the usual types of these columns. */
  readonly types?: Record<string, string>
  readonly select?: readonly unknown[]
  readonly mergeSchema?: boolean
  /** Two writers make it at once. */
  readonly racing?: boolean
  /** What someone does to the table first. */
  readonly after?: Edit
}

export type Delivery = string | readonly [string, Options & Manner]

/** The rows after the last delivery, or the code with which that is refused. */
export type Outcome = string | { readonly error: string }

export type Case = readonly [rule: string, deliveries: readonly Delivery[], outcome: Outcome]

/** Cases with the same options. `keys`, `deleteWhen` and the `except` of its marker are added to them. */
export interface Group {
  readonly name: string
  readonly kind: Kind
  readonly options: Options
  readonly properties?: Record<string, string>
  /** The type of `seq` and `effectiveAt`. In a type of time, 5 stands for the 5th of January 2026. */
  readonly time?: keyof typeof ORDERED
  /** The type of `tie`. */
  readonly tie?: keyof typeof ORDERED
  readonly shows?: readonly string[]
  /** `v` and `note` are the fields of a struct, `s`. */
  readonly nests?: true
  /** The cases rest on a table's schema or definition, which the model does not have. */
  readonly needsTable?: true
  readonly cases: readonly Case[]
}

const twoDigits = (count: number) => String(count).padStart(2, '0')
const ORDERED = {
  INT: (count: number) => count,
  DATE: (count: number) => `2026-01-${twoDigits(count)}`,
  TIMESTAMP: (count: number) => `2026-01-${twoDigits(count)}T00:00:00Z`,
  STRING: (count: number) => `log.${twoDigits(count)}`,
  // From 8 on, the first byte would be negative if it had a sign.
  BINARY: (count: number) => Uint8Array.of(count * 16, 255 - count),
}

/** A delivery, parsed. */
export interface Step extends Omit<Manner, 'lacks' | 'types'> {
  readonly kind: Kind
  /** What comes before the rows, such as `snapshot 10`. */
  readonly head?: string
  readonly options: Options
  /** The rest of the spec's `target`. */
  readonly target?: object
  /** By name, the source's columns and their types. */
  readonly columns: Record<string, string>
  readonly rows: readonly Row[]
}

const HEAD = /^((batch|snapshot|export) (\d+)(?: of ([^:]+))?):(.*)$/
const EVENT = /^(?:(\w+):)?([\w?-]+)(?:\/([\w?]+))?(?:@(\w+)(?:\.(\d+))?)?$/

/** `number` becomes the first key column, `test`, which keeps the cases of one table apart. */
export function stepOf(group: Group, delivery: Delivery, number: number): Step {
  const [text, given = {}] = typeof delivery === 'string' ? [delivery] : delivery
  const { kind = group.kind, lacks = [], types, warns, select, mergeSchema, racing, after, ...more } = given
  const [, head, form, moment, scope, events = text] = HEAD.exec(text) ?? []
  const chosen = Object.fromEntries(
    Object.entries({ ...group.options, ...more }).filter(([, value]) => value !== undefined),
  )
  const options = {
    keys: ['test', 'id'],
    deleteWhen: "op = 'D'",
    ...chosen,
    except: ['op', ...(chosen.except ?? [])],
    ...(form && form !== 'export' && { effectiveAt: ORDERED[group.time ?? 'INT'](Number(moment)) }),
    ...(form && form !== 'batch' && { missing: 'delete' }),
    ...(scope && { scope }),
  }
  const columns = Object.fromEntries(
    Object.entries({ ...columnsOf(group), ...types }).filter(([name]) => !lacks.includes(name)),
  )
  const rows = (events.match(/\S+/g) ?? []).map((event) => {
    const row = rowOf(group, event)
    const cells = Object.entries({ test: number, ...row, s: row.op === 'D' ? null : { v: row.v, note: row.note } })
    return Object.fromEntries(cells.filter(([name, value]) => name in columns && value !== '?'))
  })
  const target = group.properties && { properties: group.properties }
  return { kind, head, options, target, columns, rows, warns, select, mergeSchema, racing, after }
}

/** The source has the columns that any of the group's events use. */
function columnsOf({ cases, nests, time = 'INT', tie = 'INT' }: Group): Record<string, string> {
  const written = cases.flatMap(([, deliveries]) => deliveries.map((each) => [each].flat()[0])).join(' ')
  return {
    test: 'INT',
    id: 'INT',
    ...(nests ? { s: 'STRUCT<v: STRING, note: STRING>' } : { v: 'STRING' }),
    ...(!nests && written.includes('/') && { note: 'STRING' }),
    ...(written.includes('@') && { seq: time }),
    ...(/@\d+\./.test(written) && { tie }),
    op: 'STRING',
  }
}

function rowOf(group: Group, event: string): Row {
  const [, id = '1', v, note = 'null', seq = 'null', tie = '0'] = EVENT.exec(event)!
  const orNull = (word: string, read: (word: string) => unknown) => (word === 'null' ? null : read(word))
  return {
    id: orNull(id, Number),
    v: v === '-' ? null : orNull(v, String),
    note: orNull(note, String),
    seq: orNull(seq, (word) => ORDERED[group.time ?? 'INT'](Number(word))),
    tie: ORDERED[group.tie ?? 'INT'](Number(tie)),
    op: v === '-' ? 'D' : 'U',
  }
}

/** The rows of one case, in the order of key and time. */
export function drawn({ kind, options, shows }: Group, rows: readonly Row[]): string {
  const [from, to] = [options.validFrom ?? 'valid_from', options.validTo ?? 'valid_to'] as string[]
  const word = (value: unknown) => String(value ?? null).replace(/^2026-01-0?(\d+).*|^(9999)-.*/, '$1$2')
  const draw = (row: Row) =>
    [
      Number(row.id) === 1 ? '' : `${row.id}:`,
      word(row.v),
      'note' in row ? `/${word(row.note)}` : '',
      kind === 'scd2' ? `[${word(row[from])},${word(row[to] ?? 'open')})` : '',
      kind === 'scd3' ? `(${word(row.previous_v)})` : '',
      shows ? `{${shows.map((name) => word(row[name]))}}` : '',
    ].join('')
  return rows
    .toSorted((a, b) => Number(a.id ?? -1) - Number(b.id ?? -1) || Number(word(a[from])) - Number(word(b[from])))
    .map((row) => draw({ ...row, ...(row.s as Row) }))
    .join(' ')
}
