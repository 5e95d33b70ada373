/**
 * Records that the kernels read into columns (../ranges/json-task.ts). The plan for that comes from the shapes so far.
 * The values that the kernels hand back as text are observed and converted as those of any record are.
 */
import { type DataType, STRING, sameType, type Value } from '../../../dsl/types.js'
import { type Column, listColumn, nullColumn, structColumn } from '../../columns/column.js'
import { concat, take } from '../../columns/take.js'
import { columnFrom } from '../../columns/values.js'
import type { FieldPlan, JsonScan, ScannedField, ScannedLeaf } from '../ranges/json-task.js'
import { valueScanFor } from '../ranges/value-scan.js'
import type { ValueScan } from '../ranges/values.js'
import { type Conversion, converterFor, FieldFinder, Misfit } from './convert.js'
import type { Loose } from './loose.js'
import type { RecordShape } from './shape.js'

export interface ScannedRecords {
  readonly scan: JsonScan
  readonly firstLine: number
  /** The values of a leaf's shown rows. */
  shownOf(leaf: ScannedLeaf): readonly Loose[]
}

/** `settled` is the type that the values are converted to. Without it, this is for the first pass. */
export function planOf(shape: RecordShape, settled?: DataType, matchesCase = false): FieldPlan {
  const { name, items, nesting } = shape
  if (nesting === 'object' && (settled === undefined || settled.kind === 'struct')) {
    const { children } = shape
    const positions = positionsOf(children, settled, matchesCase)
    const typeAt = (i: number): DataType | undefined => settled && (settled.fields[positions[i]]?.type ?? STRING)
    return { name, kind: 'object', children: children.map((child, i) => planOf(child, typeAt(i), matchesCase)) }
  }
  if (nesting === 'list' && items !== undefined && (settled === undefined || settled.kind === 'array')) {
    return { name, kind: 'list', children: [planOf(items, settled?.element, matchesCase)] }
  }
  const type = settled ?? shape.likelyType
  return { name, kind: 'leaf', scan: type && scanOf(shape, type, settled === undefined), children: [] }
}

function scanOf({ profile }: RecordShape, type: DataType, isSurvey: boolean): ValueScan | undefined {
  const asText = { type, mark: -1, timeZone: 'UTC', showsShapes: false, showsLongNumbers: false }
  const scan = type.kind === 'string' ? asText : valueScanFor(type, { mark: '.' }, profile, isSurvey)
  return scan && { ...scan, yearLast: 'none', declinesZeros: true }
}

/** Where each of these goes among the fields of a struct, or -1. */
function positionsOf(
  named: readonly { name: string }[],
  type: DataType | undefined,
  matchesCase = false,
): readonly number[] {
  const finder = new FieldFinder(type?.kind === 'struct' ? type.fields : [], matchesCase)
  return finder.positions({ names: named.map(({ name }) => name), values: [] })
}

export function leavesOf(field: ScannedField): ScannedLeaf[] {
  return field.kind === 'leaf' ? [field] : field.children.flatMap(leavesOf)
}

function shapeWithin(shape: RecordShape, { kind }: ScannedField, { name }: ScannedField): RecordShape {
  return (kind === 'list' ? shape.items : shape.child(name)) as RecordShape
}

/** Tells the shapes what observing each record would have. */
export function observeScanned(shape: RecordShape, field: ScannedField, records: ScannedRecords): void {
  if (field.kind === 'leaf') {
    shape.countAlike(field.given - field.lines.length, 0)
    for (const [i, value] of records.shownOf(field).entries()) {
      shape.survey.line = records.firstLine + field.lines[i]
      shape.observe(value)
    }
    return
  }
  shape.countAlike(field.given, field.kind === 'object' ? field.length - field.nulls : 0)
  for (const child of field.children) observeScanned(shapeWithin(shape, field, child), child, records)
}

/** Makes columns of the settled types. Throws a `Misfit` wherever the records must be read in the general way instead. */
export class ScannedColumns {
  readonly #how: Conversion

  /** `rescues` says that values without a field are wanted. */
  constructor(
    private readonly records: ScannedRecords,
    how: Omit<Conversion, 'onExtra'>,
    private readonly rescues: boolean,
  ) {
    this.#how = { ...how, onExtra: (_, value) => this.#refuseIf(rescues && value !== null) }
  }

  columnOf(field: ScannedField, shape: RecordShape, type: DataType): Column {
    if (!hasValues(field)) return nullColumn(type, field.length)
    if (field.kind === 'leaf') return this.#leafColumn(field, shape, type)
    const within = (child: ScannedField, childType: DataType): Column =>
      this.columnOf(child, shapeWithin(shape, field, child), childType)
    if (field.kind === 'list' && type.kind === 'array')
      return listColumn(type, field.offsets, within(field.children[0], type.element), field.valid)
    if (field.kind === 'list' || type.kind !== 'struct') throw new Misfit(field.name, null, type)
    const columns = new Array<Column | undefined>(type.fields.length)
    for (const [i, position] of positionsOf(field.children, type, this.#how.matchesCase).entries()) {
      if (position >= 0) columns[position] = within(field.children[i], type.fields[position].type)
      else this.#refuseIf(this.rescues && hasValues(field.children[i]))
    }
    const children = type.fields.map((each, position) => columns[position] ?? nullColumn(each.type, field.length))
    return structColumn(type, field.length, children, field.valid)
  }

  #refuseIf(isRefused: boolean): void {
    if (isRefused) throw new Misfit('', null, STRING)
  }

  #leafColumn(leaf: ScannedLeaf, shape: RecordShape, type: DataType): Column {
    const { column, shown, length } = leaf
    const hasType = column !== undefined && sameType(column.type, type)
    this.#refuseIf(!hasType && hasOwnValues(leaf))
    const read = hasType ? { ...column, type } : nullColumn(type, length)
    const isDeclined = (row: number): boolean => read.valid?.[row] === 0
    if (!shown.rows.some(isDeclined)) return read
    const convert = converterFor(type, leaf.name, this.#how, shape)
    const converted: Value[] = []
    const rows = new Int32Array(length)
    for (let row = 0; row < length; row++) rows[row] = row
    for (const [i, value] of this.records.shownOf(leaf).entries()) {
      if (isDeclined(shown.rows[i])) rows[shown.rows[i]] = length + converted.push(convert(value)) - 1
    }
    return take(concat([read, columnFrom(type, converted)]), rows)
  }
}

function hasOwnValues({ column }: ScannedLeaf): boolean {
  return column !== undefined && column.length > 0 && column.valid?.includes(1) !== false
}

function hasValues(field: ScannedField): boolean {
  return field.kind === 'leaf' ? field.lines.length > 0 || hasOwnValues(field) : field.nulls < field.length
}
