/** Flag columns, in whichever type and spelling the table has them. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { BOOLEAN, type DataType, type Field, INTEGER, isNumeric, STRING, typeToSql } from '../../../dsl/types.js'
import { castColumn } from '../../columns/cast/cast.js'
import type { Column, Indices } from '../../columns/column.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import { take } from '../../columns/take.js'
import { columnFrom, valuesOf } from '../../columns/values.js'

export interface Flag {
  readonly field: Field
  /** Two rows: the value for no, then the value for yes. */
  readonly values: Column
}

/** The spellings that say yes and no whatever the flag means, with the type of a new column. Other words are text. */
const PLAIN_SPELLINGS = new Map([
  ['true/false', BOOLEAN],
  ['0/1', INTEGER],
  ['Y/N', STRING],
])

/** The word for no, then that for yes. */
export function wordsOf(spelling: string): [no: string, yes: string] {
  const [first, second] = spelling.split('/')
  return spelling === '0/1' ? [first, second] : [second, first]
}

/** The type of a new column for `currentFlag`, `firstFlag` or `deletedFlag`. */
export function newFlagType(spec: ScdSpec, option: string): DataType {
  const plain = PLAIN_SPELLINGS.get(spec.flagValues ?? 'true/false')
  // Words such as Active/Expired are those of the other flags, and would say the opposite of a deleted row.
  return plain ?? (option === 'deletedFlag' && marksVersions(spec) ? BOOLEAN : STRING)
}

function marksVersions(spec: ScdSpec): boolean {
  return spec.kind === 'scd2' && (spec.currentFlag ?? spec.firstFlag) !== null
}

export function spellingOf({ type }: Field, chosen: string | undefined): string {
  return chosen ?? (isNumeric(type) ? '0/1' : 'true/false')
}

export type FlagRole = 'current' | 'first' | 'deleted'

/** A flag that cannot hold the chosen words goes by its type, provided that another flag can. */
export function flagsFor(
  fields: Partial<Record<FlagRole, Field>>,
  chosen: string | undefined,
): Partial<Record<FlagRole, Flag>> {
  const all = [fields.current, fields.first, fields.deleted].filter((each) => each !== undefined)
  if (all.length === 0) return {}
  const spelling = spellingOf(all[0], chosen)
  const isHeld = all.some(({ type }) => canHold(type, spelling))
  const flag = (field: Field | undefined, wanted: string | undefined): Flag | undefined =>
    field && flagFor(field, isHeld && !canHold(field.type, spelling) ? undefined : wanted)
  return {
    current: flag(fields.current, chosen),
    first: flag(fields.first, chosen),
    deleted: flag(fields.deleted, spelling),
  }
}

function flagFor(field: Field, chosen: string | undefined): Flag {
  const { name, type } = field
  const spelling = spellingOf(field, chosen)
  if (!canHold(type, spelling)) {
    throw new LakemergeError('TYPE_MISMATCH', `Flag "${name}" is ${typeToSql(type)}, which cannot hold ${spelling}.`, {
      hint: 'Set flagValues to the spelling that the table uses.',
      column: name,
    })
  }
  return { field, values: castColumn(columnFrom(STRING, wordsOf(spelling)), type, { timeZone: 'UTC' }) }
}

function canHold(type: DataType, spelling: string): boolean {
  if (type.kind === 'boolean') return spelling.toLowerCase() === 'true/false'
  return type.kind === 'string' || (isNumeric(type) && /^-?\d+\/-?\d+$/.test(spelling))
}

/** `states` holds 0 for no and 1 for yes. */
export function flagColumn(flag: Flag, states: Indices): Column {
  return take(flag.values, states)
}

/** For each row 0 for no, 1 for yes and -1 for anything else. Text may be in any letter case. */
export function flagStates(flag: Flag, column: Column): Indices {
  if (column.type.kind !== 'string') return new KeyIndex([flag.values], 2).find([column], column.length)
  const lowerCase = (texts: Column): unknown[] => valuesOf(texts).map((text) => (text as string | null)?.toLowerCase())
  const known = lowerCase(flag.values)
  const distinct = new KeyIndex([column], column.length)
  const states = lowerCase(take(column, distinct.firstRows)).map((text) => known.indexOf(text))
  return distinct.keyOf.map((key) => states[key])
}
