/**
 * For work that compares the cells of a CHAR(n) column by their bytes, as the SCD kinds do. A table may hold 'ab' or, once
 * Spark has rewritten it, 'ab   '. Both are one value, so new values are given the spelling that the table has.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { printName } from '../../../dsl/expression/print.js'
import type { Field } from '../../../dsl/types.js'
import { type BytesColumn, type Column, isNull } from '../../columns/column.js'
import { columnFrom, valuesOf } from '../../columns/values.js'
import { charLengthOf, padded } from '../../evaluate/declared-text.js'
import type { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import { scanFiles } from './scan.js'

const SPACE = 0x20

/** By column name. A column is absent if its values can stay as they are given. */
export type CharSpellings = ReadonlyMap<string, (column: Column) => Column>

/** How the stored values of a CHAR column are spelt. */
export interface CharSurvey {
  readonly field: Field
  readonly length: number
  readonly hasShort: boolean
  readonly hasPadded: boolean
}

export async function charSpellings(
  tx: Transaction,
  keys: readonly Field[],
  others: readonly Field[],
): Promise<CharSpellings> {
  const widths = charWidths(tx.run, await surveyChars(tx, [...keys, ...others]), keys)
  return new Map([...widths].map(([{ name }, width]) => [name, (values) => respelled(values, width)]))
}

/** Reads the CHAR columns among these. */
export async function surveyChars({ run, table, snapshot }: Transaction, all: readonly Field[]): Promise<CharSurvey[]> {
  const fields = all.filter((field) => charLengthOf(field) !== undefined)
  const found = fields.map((field) => ({
    field,
    length: charLengthOf(field) as number,
    hasShort: false,
    hasPadded: false,
  }))
  for await (const { batch } of fields.length === 0 ? [] : scanFiles(run, table, snapshot?.files ?? [], fields)) {
    for (const [i, each] of found.entries()) survey(batch.columns[i] as BytesColumn, each)
  }
  return found
}

/** The length to which each column's values are padded. One with both spellings is refused as a key, and else gets a warning. */
export function charWidths(run: Run, found: readonly CharSurvey[], keys: readonly Field[]): Map<Field, number> {
  const widths = new Map<Field, number>()
  for (const { field, length, hasShort, hasPadded } of found) {
    const column = field.name
    if (hasShort !== hasPadded) widths.set(field, hasPadded ? length : 0)
    if (!hasShort || !hasPadded) continue
    const message = `The CHAR column "${column}" is stored both with and without trailing spaces, so equal values may count as different.`
    const hint = `Give them one spelling first: UPDATE the table SET ${printName(column)} = rtrim(${printName(column)}).`
    if (keys.includes(field)) throw new LakemergeError('AMBIGUOUS_INPUT', message, { hint, column })
    run.warnings.add({ code: 'AMBIGUOUS_INPUT', message, hint }, column)
  }
  return widths
}

function survey(column: BytesColumn, seen: { readonly length: number; hasShort: boolean; hasPadded: boolean }): void {
  const { offsets, bytes } = column
  for (let row = 0; row < column.length; row++) {
    if (isNull(column, row)) continue
    let characters = 0
    for (let at = offsets[row]; at < offsets[row + 1]; at++) if ((bytes[at] & 0xc0) !== 0x80) characters++
    seen.hasShort ||= characters < seen.length
    seen.hasPadded ||= characters > 0 && bytes[offsets[row + 1] - 1] === SPACE
  }
}

function respelled(column: Column, length: number): Column {
  const values = valuesOf(column).map((text) => (text === null ? null : padded(text as string, length)))
  return columnFrom(column.type, values)
}
