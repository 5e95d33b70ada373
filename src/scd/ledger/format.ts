/**
 * The ledger as it is stored: a Delta table, described in docs/ledger.md. Format 2 only adds columns to format 1, so the
 * files of either are read alike, and an entry of format 1 is known by having no `given`.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import {
  BOOLEAN,
  type DataType,
  type Field,
  field,
  INTEGER,
  STRING,
  sameType,
  TIMESTAMP,
  typeToSql,
} from '../../../dsl/types.js'
import { type Batch, columnNamed } from '../../columns/batch.js'
import { type Column, type Indices, layoutOf } from '../../columns/column.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import { take } from '../../columns/take.js'
import { columnFrom } from '../../columns/values.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import type { TableDefinition } from '../../log/metadata/definition.js'
import { joinLocation } from '../../storage/location.js'
import { widens } from '../../table/rules/schema-merge.js'
import { type ColumnSet, columnsWhere, hasColumn } from '../define/column-set.js'
import { columnId, presentNames } from '../define/definition.js'
import type { Precedent, ScdLayout } from '../define/layout.js'
import { Kind } from '../read/events.js'
import type { LedgerBase } from './base.js'

export const FORMAT_VERSION = 2
export const FORMAT_PROPERTY = 'lakemerge.ledger.format'
/** Format 1 only: the kind, keys and sequence. */
export const SIGNATURE_PROPERTY = 'lakemerge.ledger.signature'
/** The first version of the table that can name this ledger. Earlier ones name a ledger that was lost. */
export const SINCE_PROPERTY = 'lakemerge.ledger.since'
/** The id of the table, which tells a ledger that a removed table has left behind. */
export const TABLE_ID_PROPERTY = 'lakemerge.ledger.table'
/** The `txn` action of the table that names the ledger version which counts. */
export const APP_ID = 'lakemerge.ledger'
/** `txn` actions of the ledger: its last standalone version, and the named version which that one continues. */
export const STANDALONE_APP_ID = 'lakemerge.ledger.standalone'
export const CONTINUES_APP_ID = 'lakemerge.ledger.continues'

export const ARRIVED = field('arrived', TIMESTAMP)
export const KIND = field('kind', STRING)
export const SNAPSHOT = field('snapshot', INTEGER)
export const OWNER = field('owner', INTEGER)
export const GIVEN = field('given', STRING)
export const AHEAD = field('ahead', BOOLEAN)
export const PAST = field('past', BOOLEAN)

/** What the column `kind` holds. Ledgers on disk have these words, so they stay when a name in the code changes. */
export const STORED_KINDS: readonly (readonly [word: string, kind: Kind])[] = [
  ['upsert', Kind.upsert],
  ['delete', Kind.delete],
  ['absent', Kind.absent],
  ['withheld', Kind.withheld],
  ['guess', Kind.guess],
  ['summary', Kind.summary],
  ['gone', Kind.gone],
  ['void', Kind.void],
  ['edited', Kind.edited],
  ['row', Kind.row],
  ['revival', Kind.revival],
]
const KIND_WORDS = columnFrom(
  STRING,
  STORED_KINDS.map(([word]) => word),
)

/** A comment, since that is the one piece of a column's metadata that Spark SQL can write. */
const LABEL = 'comment'
/** The label of a column whose values must never be read again. */
const DROPPED = 'dropped'

export function ledgerLocation(table: string): string {
  return joinLocation(table, '_lakemerge', 'ledger')
}

/** The ledger's numbered columns. Format 1 labelled a table's column by its name, and format 2 by its physical name. */
export function numberedColumns(table: TableDefinition, { snapshot, formerIds }: LedgerBase): Field[] {
  return (snapshot?.fields ?? [])
    .filter(({ name }) => /^c\d+$/.test(name))
    .map((each) => {
      const label = String(each.metadata[LABEL])
      const name = /^column:(.*)$/s.exec(label)?.[1]
      if (name === undefined) return each
      return labelled(each, `field:${formerIds?.get(name.toLowerCase()) ?? columnId(table, name)}`)
    })
}

function labelled({ name, type }: Pick<Field, 'name' | 'type'>, label: string): Field {
  return { ...field(name, plainType(type)), metadata: { [LABEL]: label } }
}

function idOf({ metadata }: Field): string | undefined {
  return /^field:(.*)$/s.exec(String(metadata[LABEL]))?.[1]
}

export function describeLedger(
  table: TableDefinition,
  base: LedgerBase,
): Pick<Precedent, 'inLedger' | 'sequenceTypes'> {
  const numbered = numberedColumns(table, base)
  const ids = numbered.flatMap((each) => idOf(each) ?? [])
  const sequence = numbered.filter(({ metadata }) => String(metadata[LABEL]).startsWith('sequence:'))
  return { inLedger: presentNames(table, ids), sequenceTypes: sequence.map(({ type }) => type) }
}

/** Entries in columns. docs/ledger.md says what each holds. */
export interface Entries {
  readonly arrived: Column
  readonly kinds: Indices
  readonly snapshot: Column
  readonly owner: Column
  readonly given: Column
  readonly ahead: Column
  readonly past: Column
  readonly date: Column
  readonly position: Column
  readonly sequence: readonly Column[]
  /** Has the fields of `ScdLayout.state`. */
  readonly state: Batch
}

/** The ledger's columns for a layout. They are numbered, since a table's names may need column mapping or clash with ours. */
export class LedgerColumns {
  /** The whole schema. */
  readonly all: readonly Field[]
  /** Those that this layout reads and writes, in the order of `Entries`. */
  readonly used: readonly Field[]
  readonly date: Field
  readonly position: Field
  readonly sequence: readonly Field[]
  /** One for each field of `ScdLayout.state`. */
  readonly state: readonly Field[]
  readonly keys: readonly Field[]
  /** For each of the layout's values, its place in a text of `given`. */
  readonly places: readonly number[]
  readonly #width: number

  constructor(
    readonly layout: ScdLayout,
    table: TableDefinition,
    base: LedgerBase,
  ) {
    const isDropped = (each: Field): boolean => presentNames(table, [idOf(each) ?? '']).length === 0
    const numbered = numberedColumns(table, base).map((each) =>
      idOf(each) !== undefined && isDropped(each) ? labelled(each, DROPPED) : each,
    )
    const columnFor = (label: string, { name, type }: Field, identifies: boolean): Field => {
      let place = numbered.findIndex(({ metadata }) => metadata[LABEL] === label)
      if (place >= 0 && !canRead(numbered[place].type, type)) {
        if (identifies && base.snapshot?.files.length) throw retyped(name, numbered[place].type, type)
        if (!identifies) numbered[place] = labelled(numbered[place], DROPPED)
        if (!identifies) place = -1
      }
      if (place < 0) place = numbered.length
      // A column follows its table's type, and its old files are widened as they are read.
      numbered[place] = labelled({ name: `c${place + 1}`, type }, label)
      return numbered[place]
    }
    this.sequence = layout.sequence.map((each, i) => columnFor(`sequence:${i + 1}`, each, true))
    this.state = layout.state.map((each) =>
      columnFor(`field:${physicalName(table, each)}`, each, layout.keys.includes(each)),
    )
    this.keys = this.state.slice(0, layout.keys.length)
    const stateColumnOf = (each: Field): Field => this.state[layout.state.indexOf(each)]
    this.places = layout.values.map((each) => {
      const member = layout.members.find(({ field }) => field === each)
      if (member === undefined) return numbered.indexOf(stateColumnOf(each))
      // A member's value is in its struct. Its own column stays null, and only gives it a place in `given`.
      const label = `member:${JSON.stringify([stateColumnOf(member.column).name, ...member.path])}`
      return numbered.indexOf(columnFor(label, field(each.name, BOOLEAN), false))
    })
    this.#width = numbered.length
    this.date = field('date', layout.sequence[0].type)
    this.position = field('position', layout.sequence[0].type)
    // These come first, since only the first 32 columns have statistics.
    const own = [ARRIVED, KIND, SNAPSHOT, OWNER, GIVEN, AHEAD, PAST, this.date, this.position]
    this.all = [...own, ...numbered]
    this.used = [...own, ...this.sequence, ...this.state]
  }

  /** A character for each numbered column: `inside` for those of the set, and the other digit for the rest. */
  spell(set: ColumnSet, inside: '0' | '1'): string {
    const digits = new Array<string>(this.#width).fill(inside === '0' ? '1' : '0')
    for (const [i, place] of this.places.entries()) if (hasColumn(set, i)) digits[place] = inside
    return digits.join('')
  }

  /** The counterpart of `spell`. A column that was added since counts as inside if it is partial. */
  parse(text: string, inside: '0' | '1'): ColumnSet {
    const { values, sets } = this.layout
    return columnsWhere(values, (_, i) =>
      this.places[i] < text.length ? text[this.places[i]] === inside : hasColumn(sets.partial, i),
    )
  }

  toBatch({ arrived, kinds, snapshot, owner, given, ahead, past, date, position, sequence, state }: Entries): Batch {
    const wordOf = (kind: number): number => STORED_KINDS.findIndex((stored) => stored[1] === kind)
    const words = take(KIND_WORDS, kinds.map(wordOf))
    return {
      fields: this.used,
      columns: [arrived, words, snapshot, owner, given, ahead, past, date, position, ...sequence, ...state.columns],
      length: state.length,
    }
  }

  /** A kind that this release does not know comes back as -1. */
  toEntries(batch: Batch): Entries {
    const { length } = batch
    const columns = this.used.map(({ name }) => columnNamed(batch, name))
    const [arrived, words, snapshot, owner, given, ahead, past, date, position, ...rest] = columns
    const { sequence, state } = this.layout
    const found = new KeyIndex([KIND_WORDS], KIND_WORDS.length).find([words], length)
    return {
      arrived,
      kinds: found.map((word) => STORED_KINDS[word]?.[1] ?? -1),
      snapshot,
      owner,
      given,
      ahead,
      past,
      date,
      position,
      sequence: rest.slice(0, sequence.length),
      state: { fields: state, columns: rest.slice(sequence.length), length },
    }
  }
}

/** Whether files that were written with one type can be read with another. Structs may have gained fields. */
function canRead(written: DataType, wanted: DataType): boolean {
  const isNested = ['struct', 'list'].includes(layoutOf(wanted))
  return sameType(written, wanted) || widens(written, wanted) || (isNested && written.kind === wanted.kind)
}

function retyped(column: string, was: DataType, is: DataType): LakemergeError {
  const message = `The ledger holds "${column}" as ${typeToSql(was)}, and it is now ${typeToSql(is)}.`
  return new LakemergeError('LEDGER_UNUSABLE', message, {
    hint: 'Put keys, sequenceBy and the types of their columns back as they were, or load into a new table.',
    column,
  })
}

/** Without the constraints and mapping that the table has on nested fields. */
function plainType(type: DataType): DataType {
  switch (type.kind) {
    case 'struct':
      return { kind: 'struct', fields: type.fields.map((each) => field(each.name, plainType(each.type))) }
    case 'array':
      return { kind: 'array', element: plainType(type.element), containsNull: true }
    case 'map':
      return { kind: 'map', key: plainType(type.key), value: plainType(type.value), valueContainsNull: true }
    default:
      return type
  }
}
