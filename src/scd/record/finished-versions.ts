/** What a version gets once it is known which stored row it continues: its `hashKey`, and the stamps of `onClose`. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Field } from '../../../dsl/types.js'
import { type Batch, columnNamed, project } from '../../columns/batch.js'
import { formatValue } from '../../columns/cast/text.js'
import { type Column, type Indices, isNull } from '../../columns/column.js'
import { allRows, rowsWhere } from '../../columns/indices.js'
import { comparator } from '../../columns/keys/compare.js'
import { concat, take } from '../../columns/take.js'
import { constantColumn, valueAt } from '../../columns/values.js'
import { bind } from '../../evaluate/bind.js'
import { evaluate } from '../../evaluate/evaluate.js'
import type { Environment } from '../../run/run.js'
import { keyPlace } from '../../table/key-place.js'
import { assignColumn } from '../../table/rules/assign.js'
import type { ScdLayout } from '../define/layout.js'
import type { Interval } from '../define/shape.js'
import { openRows, storedEnd, withEnds } from '../define/spelling.js'
import type { StoredRows } from '../match/stored-rows.js'
import { hashKeys } from './hash-keys.js'

/** `partners` has the folded row that each stored one becomes, or -1. */
export function finishVersions(
  layout: ScdLayout,
  environment: Environment,
  stored: StoredRows,
  folded: Batch,
  partners: Indices,
): Batch {
  const { interval } = layout
  if (interval === undefined) return folded
  checkSpellable(layout, interval, folded, environment.timeZone)
  const { hashKey, stamps } = interval
  if (hashKey === undefined && stamps.length === 0) return folded
  const storedOf = new Int32Array(folded.length).fill(-1)
  for (const [old, row] of partners.entries()) if (row >= 0) storedOf[row] = old
  const columns = [...folded.columns]

  /** A row keeps its stored cell, or else gets a new one if it is due, or else has the fold's. */
  function fill(
    field: Field,
    keeps: (old: number, row: number) => boolean,
    isDue: (row: number) => boolean,
    make: (rows: Indices) => Column,
  ): void {
    const isKept = (row: number): boolean => storedOf[row] >= 0 && keeps(storedOf[row], row)
    const due = rowsWhere(folded.length, (row) => !isKept(row) && isDue(row))
    const choices = allRows(folded.length).map((row) => (isKept(row) ? folded.length + storedOf[row] : row))
    for (const [i, row] of due.entries()) choices[row] = folded.length + stored.rows.length + i
    const all = concat([columnNamed(folded, field.name), columnNamed(stored.rows, field.name), make(due)])
    columns[folded.fields.indexOf(field)] = take(all, choices)
  }

  const [starts, ends] = [interval.from, interval.to].map(({ name }) =>
    comparator(columnNamed(stored.rows, name), columnNamed(folded, name)),
  )
  if (hashKey !== undefined) {
    const hashes = columnNamed(stored.rows, hashKey.name)
    const parts = project(folded, [...layout.keys, interval.from]).columns
    // Another tool's hash stays too, since facts point at it.
    fill(
      hashKey,
      (old, row) => starts(old, row) === 0 && !isNull(hashes, old),
      () => true,
      (rows) =>
        hashKeys(
          parts.map((column) => take(column, rows)),
          hashKey.type,
        ),
    )
  }
  const isOpen = openRows(interval, folded)
  for (const { field, value } of stamps) {
    const isOfSource = layout.attributes.includes(field)
    const bound = bind(value, { environment, relations: [] })
    const rules = { timeZone: environment.timeZone, missingFields: 'null' } as const
    fill(
      field,
      (old, row) =>
        isOpen[row] ? stored.isOpen[old] === 1 && !isOfSource : !stored.isOpen[old] && ends(old, row) === 0,
      (row) => isOpen[row] === 0,
      ({ length }) => assignColumn(evaluate(bound, [{ fields: [], columns: [], length }]), field, rules),
    )
  }
  return { ...folded, columns }
}

/** Refuses a version that the table's conventions would show as ending before it starts. */
function checkSpellable(layout: ScdLayout, interval: Interval, rows: Batch, timeZone: string): void {
  const from = columnNamed(rows, interval.from.name)
  const refuseWhere = (isWrong: (row: number) => boolean, problem: string, hint: string): void => {
    const [row] = rowsWhere(rows.length, isWrong)
    if (row === undefined) return
    const { text, key } = keyPlace(project(rows, layout.keys), row)
    const start = formatValue(valueAt(from, row), from.type, timeZone)
    throw new LakemergeError('INVALID_VALUE', `The key ${text} has a version from ${start}, ${problem}.`, { hint, key })
  }
  if (interval.firstFrom !== null) {
    const toFirst = comparator(from, constantColumn(from.type, interval.firstFrom, 1))
    refuseWhere(
      (row) => toFirst(row, 0) < 0,
      'which is before firstFrom',
      'Mend its sequence, or choose an earlier firstFrom.',
    )
  }
  if (interval.unit > 1n) {
    const isOpen = openRows(interval, rows)
    const endToStart = comparator(columnNamed(withEnds(interval, rows, storedEnd), interval.to.name), from)
    const hint =
      "Cut the sequence to whole units with date_trunc in the source's select, and break ties with the uncut one."
    refuseWhere((row) => !isOpen[row] && endToStart(row, row) < 0, 'which lasts less than one intervalUnit', hint)
  }
}
