/** `explode`, `posexplode` and `inline`, which make a row of each element of an array or entry of a map. */
import { errorAt } from '../../../dsl/expression/span.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { type DataType, field, INTEGER } from '../../../dsl/types.js'
import { type Batch, batchBytes, beside, takeRows } from '../../columns/batch.js'
import { type Column, fixedColumn, isNull, type ListColumn, type StructColumn } from '../../columns/column.js'
import { take } from '../../columns/take.js'
import type { Bound } from '../../evaluate/bound.js'
import { wrongType } from '../../evaluate/coerce.js'
import { fieldColumn } from '../../evaluate/masks.js'
import { ELEMENT, MAP_KEY } from '../../evaluate/value-uses.js'

/** One column that a generator gives. */
export interface GeneratedColumn {
  readonly name: string
  readonly type?: DataType
  /** The steps from the array or map to its values. Absent for the element's position. */
  readonly path?: readonly string[]
  /** Which field of the element or entry it is, if not the whole. */
  readonly part?: number
}

/** Without the bound `operand`, the columns are those that the names suggest, and have no types. */
export function generatedBy(
  call: Expr & { kind: 'call' },
  names: readonly string[] | undefined,
  operand?: Bound,
): GeneratedColumn[] {
  const position: GeneratedColumn[] = call.name.startsWith('pos') ? [{ name: 'pos', type: INTEGER }] : []
  const type = operand?.type
  const isMap = type === undefined ? names?.length === position.length + 2 : type.kind === 'map'
  const map = type?.kind === 'map' ? type : undefined
  const element = type?.kind === 'array' ? type.element : undefined
  let parts: GeneratedColumn[] = [{ name: 'col', type: element, path: [ELEMENT] }]
  if (call.name.startsWith('inline')) {
    if (operand === undefined) return (names ?? []).map((name) => ({ name }))
    if (element?.kind !== 'struct') throw wrongType(operand, 'an array of structs')
    parts = element.fields.map(({ name, type }, part) => ({ name, type, path: [ELEMENT, name], part }))
  } else if (isMap) {
    parts = [
      { name: 'key', type: map?.key, path: [MAP_KEY], part: 0 },
      { name: 'value', type: map?.value, path: [ELEMENT], part: 1 },
    ]
  } else if (operand !== undefined && element === undefined) {
    throw wrongType(operand, 'an array or a map')
  }
  const columns = [...position, ...parts]
  if (names === undefined) return columns
  if (names.length === columns.length) return columns.map((each, i) => ({ ...each, name: names[i] }))
  const message = `${call.name} gives ${columns.length} columns here, but ${names.length} are named.`
  throw errorAt(
    call.span,
    'SCHEMA_MISMATCH',
    message,
    `Name each, as in AS (${columns.map(({ name }) => name).join(', ')}).`,
  )
}

const MOST_ROWS = 65_536
const MOST_BYTES = 16 * 1024 ** 2

/** `rows` with the generated columns, each row once for each element of its list. */
export function* generatedRows(
  rows: Batch,
  list: ListColumn,
  columns: readonly GeneratedColumn[],
  isOuter: boolean,
): Iterable<Batch> {
  const fields = columns.map(({ name, type }) => field(name, type as DataType))
  let [owners, items]: number[][] = [[], []]
  // One wide row may be repeated a million times, so the size of a batch follows that of the one before.
  let size = 16
  const flush = (): Batch => {
    const elements = take(list.items, Int32Array.from(items))
    const columnOf = ({ path, part }: GeneratedColumn): Column => {
      if (path !== undefined) return part === undefined ? elements : fieldColumn(elements as StructColumn, part)
      const positions = Int32Array.from(items, (item, i) => item - list.offsets[owners[i]])
      return fixedColumn(
        INTEGER,
        positions,
        Uint8Array.from(items, (item) => Number(item >= 0)),
      )
    }
    const batch = beside(takeRows(rows, Int32Array.from(owners)), {
      fields,
      columns: columns.map(columnOf),
      length: owners.length,
    })
    size = Math.ceil(Math.min(MOST_ROWS, 4 * size, (size * MOST_BYTES) / batchBytes(batch)))
    ;[owners, items] = [[], []]
    return batch
  }
  for (let row = 0; row < rows.length; row++) {
    const isEmpty = isNull(list, row) || list.offsets[row] === list.offsets[row + 1]
    // The item -1 is taken as a null.
    const [start, end] = isEmpty ? [-1, isOuter ? 0 : -1] : [list.offsets[row], list.offsets[row + 1]]
    for (let item = start; item < end; item++) {
      owners.push(row)
      if (items.push(item) >= size) yield flush()
    }
  }
  if (owners.length > 0) yield flush()
}
