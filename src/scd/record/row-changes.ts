/** Spells the folded rows in columns, and hands what differs from the stored ones to the writer. */
import { type Batch, beside, columnNamed, project, takeRows } from '../../columns/batch.js'
import { type Column, type Indices, isNull, nullColumn } from '../../columns/column.js'
import { IndexList, pick, rowsWhere } from '../../columns/indices.js'
import { comparator } from '../../columns/keys/compare.js'
import { groupRows } from '../../columns/keys/key-index.js'
import { take } from '../../columns/take.js'
import type { AddFile } from '../../log/actions/actions.js'
import type { Transaction } from '../../log/transaction.js'
import type { RowChanges } from '../../table/changes/row-changes.js'
import { keyPlace } from '../../table/key-place.js'
import { flagColumn } from '../define/flags.js'
import type { ScdLayout } from '../define/layout.js'
import { joinCells } from '../define/members.js'
import { isFilledByTable } from '../define/shape.js'
import { liveRows, spellIntervals, storedEnd, storedNumbers, withEnds } from '../define/spelling.js'
import type { KeyRows, StoredRows } from '../match/stored-rows.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { cellOf, NONE, type RowState } from '../recall/facts.js'
import { hashKeysChanged } from '../warnings.js'
import { type Difference, differenceOf, differingKeys, partnersOf } from './difference.js'
import { finishVersions } from './finished-versions.js'
import { SurrogateKeys } from './surrogate-keys.js'

/** The columns of `ScdLayout.state` that follow the keys. */
export function stateColumns(columns: FactColumns, rows: readonly RowState[]): Column[] {
  const { layout, sequence } = columns
  const shown = numbersOf(rows, (row) => row.shown)
  const wholeRows = rows.every(({ values }) => typeof values === 'number')
    ? numbersOf(rows, (row) => cellOf(row.values, 0))
    : undefined
  const cellsAt = (position: number): Column =>
    take(columns.values[position], wholeRows ?? numbersOf(rows, (row) => cellOf(row.values, position)))
  const attributes = layout.attributes.map((field) =>
    layout.values.includes(field)
      ? joinCells(layout, field, cellsAt)
      : take(sequence[layout.storedSequence.indexOf(field)], shown),
  )
  const companions = columns.previous.map((column, i) =>
    take(
      column,
      numbersOf(rows, (row) => row.previous?.[i] ?? NONE),
    ),
  )
  const changedAt = layout.changedAt
    ? [
        take(
          sequence[0],
          numbersOf(rows, (row) => row.from),
        ),
      ]
    : []
  return [...attributes, ...companions, ...changedAt]
}

/**
 * With the fields of `ScdLayout.row`. The rows of key `k` are `starts[k]` up to `starts[k + 1]`. If the keys' past was
 * not read, `openRows` are the stored rows from which their versions count on.
 */
export function spellRows(
  columns: FactColumns,
  keys: Batch,
  rows: readonly RowState[],
  starts: Int32Array,
  openRows?: KeyRows,
): KeyRows {
  const { interval, deleted, row: fields } = columns.layout
  const keyOf = keysOfRows(starts)
  const all = [...takeRows(keys, keyOf).columns, ...stateColumns(columns, rows)]
  if (interval) {
    const [from, to] = [numbersOf(rows, (row) => row.from), numbersOf(rows, (row) => row.to)]
    const numbers = (): Indices => {
      const known = openRows && storedNumbers(interval, openRows.rows)
      return keyOf.map((key, row) => row - starts[key] + (known?.[openRows?.starts[key] ?? NONE] ?? 1))
    }
    all.push(...spellIntervals(interval, { moments: columns.sequence[0], from, to, numbers }))
  }
  if (deleted)
    all.push(
      flagColumn(
        deleted,
        numbersOf(rows, (row) => Number(row.isDeleted === true)),
      ),
    )
  // `finishVersions` fills the rest.
  for (const { type } of fields.slice(all.length)) all.push(nullColumn(type, rows.length))
  return { rows: { fields, columns: all, length: rows.length }, starts }
}

export class RowRecorder {
  readonly keys = { added: 0, changed: 0, removed: 0 }
  /** The rows of keys that the source lacks, which Spark's metrics count apart. */
  readonly bySource = { updated: 0, deleted: 0 }
  /** The changed keys that the snapshot lacks. */
  interruptedKeys = 0
  readonly surrogateKeys: SurrogateKeys | undefined
  #rehashed: { count: number; readonly example: string } | undefined

  constructor(
    private readonly tx: Transaction,
    private readonly layout: ScdLayout,
    readonly changes: RowChanges,
  ) {
    const { surrogate } = layout
    this.surrogateKeys = surrogate && !isFilledByTable(surrogate) ? new SurrogateKeys(tx, surrogate) : undefined
  }

  /** `isLacked` has a 1 for each key that the snapshot lacks. The rows of the keys that are `left` stay as they are. */
  async record(stored: StoredRows, spelt: KeyRows, isLacked: Uint8Array, left: readonly number[]): Promise<void> {
    const { layout, changes, surrogateKeys } = this
    const partners = partnersOf(layout, stored, spelt)
    const folded = { ...spelt, rows: finishVersions(layout, this.tx.run, stored, spelt.rows, partners) }
    const difference = differenceOf(layout, stored, folded, partners, new Set(left))
    const { removed, added, updated } = difference
    this.#count(stored, folded, difference, isLacked)
    this.#warnOfNewHashes(stored, folded, difference)
    if (removed.length > 0) await surrogateKeys?.noteRemoval()
    for (const [file, which] of byFile(stored, removed))
      changes.delete(file, pick(stored.positions, pick(removed, which)))

    const asStored = (rows: Batch): Batch => withEnds(layout.interval, rows, storedEnd)
    const values = project(folded.rows, updated.fields)
    for (const [file, which] of byFile(stored, updated.stored)) {
      const positions = pick(stored.positions, pick(updated.stored, which))
      await changes.update(file, positions, asStored(takeRows(values, pick(updated.folded, which))))
    }

    for (const rows of this.#withInherited(stored, folded, added))
      if (rows.length > 0) await changes.insert(asStored(surrogateKeys ? await surrogateKeys.addTo(rows) : rows))
  }

  /** New versions with the columns that no source sets, and then those that have no version to take them from. */
  #withInherited(stored: StoredRows, folded: KeyRows, added: Indices): Batch[] {
    const { interval, inherited } = this.layout
    if (interval === undefined || inherited.length === 0 || stored.rows.length === 0)
      return [added.length === folded.rows.length ? folded.rows : takeRows(folded.rows, added)]
    const start = columnNamed(folded.rows, interval.from.name)
    const [fromToStart, endToStart] = [interval.from, interval.to].map(({ name }) =>
      comparator(columnNamed(stored.rows, name), start),
    )
    const keyOf = keysOfRows(folded.starts)
    const [heirs, parents, orphans] = [new IndexList(), new IndexList(), new IndexList()]
    for (const row of added) {
      let old = stored.starts[keyOf[row] + 1] - 1
      while (old >= stored.starts[keyOf[row]] && fromToStart(old, row) > 0) old--
      const follows = old >= stored.starts[keyOf[row]] && (stored.isOpen[old] === 1 || endToStart(old, row) >= 0)
      if (follows) parents.push(old)
      ;(follows ? heirs : orphans).push(row)
    }
    const passedOn = takeRows(project(stored.rows, inherited), parents.toIndices())
    return [beside(takeRows(folded.rows, heirs.toIndices()), passedOn), takeRows(folded.rows, orphans.toIndices())]
  }

  /** A hash cannot both be the same in any order of loads and outlast a move of the start that it is made from. */
  #warnOfNewHashes(stored: StoredRows, folded: KeyRows, { updated }: Difference): void {
    const { spec, interval, keys } = this.layout
    const hashKey = interval?.hashKey
    if (hashKey === undefined || (spec.kind === 'scd2' && spec.allowRehash)) return
    const [before, after] = [stored, folded].map(({ rows }) => columnNamed(rows, hashKey.name))
    const compare = comparator(before, after)
    for (const [i, old] of updated.stored.entries()) {
      if (isNull(before, old) || compare(old, updated.folded[i]) === 0) continue
      this.#rehashed ??= { count: 0, example: keyPlace(project(folded.rows, keys), updated.folded[i]).text }
      this.#rehashed.count++
    }
    if (this.#rehashed) this.tx.run.warnings.add(hashKeysChanged(this.#rehashed.count, this.#rehashed.example))
  }

  #count(stored: StoredRows, folded: KeyRows, difference: Difference, isLacked: Uint8Array): void {
    const [wasLive, isLive] = [stored, folded].map(({ rows }) => liveRows(this.layout, rows))
    const isPresent = ({ starts }: KeyRows, flags: Uint8Array, key: number): boolean =>
      starts[key] < starts[key + 1] && flags[starts[key + 1] - 1] === 1
    const differs = differingKeys(difference, stored, folded)
    for (let key = 0; key < differs.length; key++) {
      if (differs[key] === 0) continue
      const was = isPresent(stored, wasLive, key)
      if (was === isPresent(folded, isLive, key)) {
        this.keys.changed++
        this.interruptedKeys += isLacked[key]
      } else if (was) this.keys.removed++
      else this.keys.added++
    }
    const ofLackedKeys = (rows: Indices): number =>
      rowsWhere(rows.length, (i) => isLacked[stored.keyOf[rows[i]]] === 1).length
    this.bySource.updated += ofLackedKeys(difference.updated.stored)
    this.bySource.deleted += ofLackedKeys(difference.removed)
  }
}

function numbersOf(rows: readonly RowState[], number: (row: RowState) => number): Indices {
  const numbers = new Int32Array(rows.length)
  for (let i = 0; i < rows.length; i++) numbers[i] = number(rows[i])
  return numbers
}

function keysOfRows(starts: Int32Array): Indices {
  const keyOf = new Int32Array(starts[starts.length - 1])
  for (let key = 0; key + 1 < starts.length; key++)
    for (let row = starts[key]; row < starts[key + 1]; row++) keyOf[row] = key
  return keyOf
}

/** For each file, which of these stored rows it holds. */
function* byFile({ files, fileOf }: StoredRows, storedRows: Indices): Iterable<[AddFile, Indices]> {
  if (storedRows.length === 0) return
  const { starts, rows } = groupRows(pick(fileOf, storedRows), files.length)
  for (const [i, file] of files.entries())
    if (starts[i] < starts[i + 1]) yield [file, rows.subarray(starts[i], starts[i + 1])]
}
