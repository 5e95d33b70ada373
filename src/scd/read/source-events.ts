/**
 * Step 2 of a run: read. Turns the source's rows into events (events.ts) in the table's types (fit.ts), and refuses those
 * without a key or a sequence. moment.ts settles when the batch itself counts, and which snapshot it replaces.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { type Field, findField, isFloating, type Value } from '../../../dsl/types.js'
import { type Batch, columnNamed, project, sliceRows } from '../../columns/batch.js'
import { formatValue } from '../../columns/cast/text.js'
import { type Column, firstNull, isNull, nullColumn } from '../../columns/column.js'
import { describeRow } from '../../columns/convert/plain.js'
import { allRows } from '../../columns/indices.js'
import { comparator, compareValues, rowComparator } from '../../columns/keys/compare.js'
import { constantColumn, valueAt, valuesOf } from '../../columns/values.js'
import { bindCondition } from '../../evaluate/bind.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import type { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import { omittedRows } from '../../sources/omitted.js'
import { type OpenSource, relationOf } from '../../table/open-source.js'
import type { CharSpellings } from '../../table/read/char-padding.js'
import { asStored } from '../../table/write/partition-rows.js'
import { fieldsIn, hasColumn } from '../define/column-set.js'
import { type ScdLayout, unexplainedColumn } from '../define/layout.js'
import { isAmong } from '../define/shape.js'
import { latestUpTo } from '../match/row-moments.js'
import { omittedFieldKept } from '../warnings.js'
import { type Events, Kind, Omissions, packEvents, stampedSequence } from './events.js'
import { fitColumn } from './fit.js'

export class SourceEvents {
  readonly omissions = new Omissions()
  readonly #identifying: ReadonlySet<Field>

  constructor(
    private readonly tx: Transaction,
    private readonly layout: ScdLayout,
    readonly source: OpenSource,
    private readonly spellings: CharSpellings = new Map(),
  ) {
    this.#identifying = new Set([...layout.keys, ...layout.sequence])
  }

  /** `moment` is the sequence of a batch without `sequenceBy`. */
  async *packed(moment: Value): AsyncIterable<Batch> {
    const { layout, source } = this
    const { run } = this.tx
    const scope = { environment: run, relations: [relationOf(source, 'source')] }
    const deleteWhen = layout.spec.deleteWhen && bindCondition(layout.spec.deleteWhen, scope)
    const supplied = new Set([
      ...layout.keys,
      ...layout.attributes.filter(({ name }) => !isAmong(name, layout.spec.except)),
    ])
    let rowsBefore = 0
    for await (const batch of source.batches()) {
      const { length } = batch
      const read = (target: Field): Column => this.#read(batch, target, rowsBefore)
      const columns = layout.state.map((each) => (supplied.has(each) ? read(each) : nullColumn(each.type, length)))
      const sequence = layout.isSequenced ? layout.sequence.map(read) : stampedSequence(layout, moment, length)
      const kinds = new Int32Array(length).fill(Kind.upsert)
      if (deleteWhen) for (const row of rowsPassing(deleteWhen, [batch])) kinds[row] = Kind.delete
      const events = {
        state: { fields: layout.state, columns, length },
        sequence,
        kinds,
        omitted: this.#omitted(batch),
      }
      checkEvents(run, layout, events, batch, rowsBefore)
      if (kinds.includes(Kind.upsert)) this.#checkColumns()
      rowsBefore += length
      yield packEvents(layout, events)
    }
  }

  /** The sequence that all rows have, or else its first column. It reads no further than a row that differs in that. */
  async sharedSequence(): Promise<Value[] | undefined> {
    let first: Column[] | undefined
    let sharesTies = true
    let rowsBefore = 0
    for await (const batch of this.source.batches()) {
      if (batch.length === 0) continue
      const sequence = this.layout.sequence.map((each) => this.#read(batch, each, rowsBefore))
      first ??= sequence
      const [toFirst, toFirstMoment] = [rowComparator(sequence, first), comparator(sequence[0], first[0])]
      for (let row = 0; row < batch.length; row++) {
        if (toFirst(row, 0) === 0) continue
        if (toFirstMoment(row, 0) !== 0) return undefined
        sharesTies = false
      }
      rowsBefore += batch.length
    }
    if (first === undefined || first.some((column) => isNull(column, 0))) return undefined
    return first.slice(0, sharesTies ? undefined : 1).map((column) => valueAt(column, 0))
  }

  async latestSequence(): Promise<Value> {
    let latest: Value = null
    let rowsBefore = 0
    for await (const batch of this.source.batches()) {
      const moments = this.#read(batch, this.layout.sequence[0], rowsBefore)
      const found = latestUpTo(moments, allRows(batch.length), undefined)
      if (compareValues(found, latest) > 0) latest = found
      rowsBefore += batch.length
    }
    return latest
  }

  /** The keys of the rows that went to the quarantine. Only once the source has been read. */
  withheldKeys(): Batch[] {
    const { keys } = this.layout
    return (this.source.withheld?.().rows ?? []).map((rows) => ({
      fields: keys,
      columns: keys.map((key) => this.#read(rows, key, 0)),
      length: rows.length,
    }))
  }

  #read(batch: Batch, target: Field, rowsBefore: number): Column {
    const { run, table } = this.tx
    const from = findField(this.source.fields, target.name)
    if (from === undefined) return nullColumn(target.type, batch.length)
    const fitting = { timeZone: run.timeZone, rowsBefore, identifies: this.#identifying.has(target) }
    const column = fitColumn(columnNamed(batch, from.name), target, fitting)
    return asStored(table, target, this.spellings.get(target.name)?.(column) ?? column)
  }

  #omitted(batch: Batch): Int32Array {
    const { values, sets, spec } = this.layout
    const omitted = new Int32Array(batch.length)
    if (spec.absent === 'clear') return omitted
    for (const [i, { name }] of values.entries()) {
      const from = hasColumn(sets.lacked | sets.ignoresNull, i) ? undefined : findField(this.source.fields, name)
      const mask = from && omittedRows(batch, from.name)
      if (mask !== undefined) this.omissions.add(omitted, i, mask)
    }
    return omitted
  }

  /** Of a batch that has an upsert, since a delete needs no values. */
  #checkColumns(): void {
    const { unexplained, values, sets, spec } = this.layout
    if (unexplained !== undefined) throw unexplainedColumn(unexplained)
    if (spec.absent !== undefined || !this.source.canOmit) return
    for (const { name } of fieldsIn(values, sets.lacked & ~sets.ignoresNull))
      if (!isAmong(name, spec.except)) this.tx.run.warnings.add(omittedFieldKept(name), name)
  }
}

function checkEvents(
  run: Run,
  layout: ScdLayout,
  { state, sequence }: Events,
  source: Batch,
  rowsBefore: number,
): void {
  const keys = project(state, layout.keys)
  const refuseNull = (code: 'NULL_KEY' | 'NULL_SEQUENCE', role: string, name: string, column: Column): void => {
    const row = firstNull(column)
    if (row < 0) return
    const line = rowsBefore + row + 1
    const sample = describeRow(project(sliceRows(source, row, row + 1), source.fields.slice(0, 6)), 0)
    throw new LakemergeError(code, `The ${role} "${name}" is null in row ${line} of the source (${sample}).`, {
      hint: "Mend the row, or leave such rows out with the source's where.",
      column: name,
      line,
    })
  }
  if (!layout.spec.nullKeys)
    for (const [i, { name }] of layout.keys.entries()) refuseNull('NULL_KEY', 'key', name, keys.columns[i])
  for (const [i, { name }] of layout.sequence.entries()) refuseNull('NULL_SEQUENCE', 'sequence', name, sequence[i])

  for (const [i, column] of sequence.entries()) {
    const row = isFloating(column.type)
      ? valuesOf(column).findIndex((value) => value !== null && !Number.isFinite(value))
      : -1
    if (row < 0) continue
    const { name } = layout.sequence[i]
    throw new LakemergeError(
      'INVALID_VALUE',
      `The sequence "${name}" of ${describeRow(keys, row)} is ${valueAt(column, row)}.`,
      {
        hint: "Mend the row, or leave such rows out with the source's where.",
        column: name,
        line: rowsBefore + row + 1,
      },
    )
  }

  const openEnd = layout.interval?.openEnd ?? null
  if (openEnd === null) return
  const [moments] = sequence
  const compare = comparator(moments, constantColumn(moments.type, openEnd, 1))
  for (let row = 0; row < moments.length; row++) {
    if (compare(row, 0) < 0) continue
    const moment = formatValue(valueAt(moments, row), moments.type, run.timeZone)
    throw new LakemergeError(
      'INVALID_VALUE',
      `The event for ${describeRow(keys, row)} at ${moment} is not before openEnd.`,
      {
        hint: 'Mend its sequence, or choose a later openEnd.',
        column: layout.sequence[0].name,
        line: rowsBefore + row + 1,
      },
    )
  }
}
