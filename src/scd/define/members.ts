/**
 * Fields of structs that `ignoreNullUpdates` names. The fold takes each for a cell of its own, which an event can lack.
 * The struct's cell holds what is left of it. Rows and ledger entries store the struct whole.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { columnPath } from '../../../dsl/spec/expression.js'
import { type Field, field, findField } from '../../../dsl/types.js'
import { type Batch, columnNamed } from '../../columns/batch.js'
import { type Column, isNull, nullColumn, type StructColumn } from '../../columns/column.js'
import { requireField } from './shape.js'

export interface Member {
  /** Its cell, named such as `address.city`. */
  readonly field: Field
  /** The table's column, and the names that lead from there to the member. */
  readonly column: Field
  readonly path: readonly string[]
  /** The cell of the struct that has it, and its place among that struct's fields. */
  readonly parent: Field
  readonly place: number
}

interface Cells {
  readonly values: readonly Field[]
  readonly members: readonly Member[]
}

/** Whether an item of `ignoreNullUpdates` reaches into a struct. A column may have a dot in its name. */
export function isMemberPath(fields: readonly Field[], name: string): boolean {
  return findField(fields, name) === undefined && columnPath(name).length > 1
}

/** The members that these items name, each after the structs on its way. `*` is every field at every depth. */
export function membersOf(fields: readonly Field[], items: readonly string[]): Member[] {
  const members: Member[] = []
  const descend = (column: Field, parent: Field, path: readonly string[], [name, ...rest]: readonly string[]): void => {
    if (parent.type.kind !== 'struct') throw notAStruct(parent)
    const { fields: children } = parent.type
    for (const child of name === '*' ? children : [requireField(children, name, 'table', 'ignoreNullUpdates')]) {
      const place = children.indexOf(child)
      let member = members.find((each) => each.parent === parent && each.place === place)
      if (member === undefined) {
        const cell = field(`${parent.name}.${child.name}`, child.type)
        member = { field: cell, column, path: [...path, child.name], parent, place }
        members.push(member)
      }
      if (rest.length > 0) descend(column, member.field, member.path, rest)
      else if (name === '*' && child.type.kind === 'struct') descend(column, member.field, member.path, ['*'])
    }
  }
  for (const [name, ...path] of items.map(columnPath)) {
    const column = requireField(fields, name, 'table', 'ignoreNullUpdates')
    descend(column, column, [], path)
  }
  return members
}

function notAStruct({ name }: Field): LakemergeError {
  return new LakemergeError('TYPE_MISMATCH', `ignoreNullUpdates reaches into "${name}", which is not a struct.`, {
    hint: 'Name it whole. Arrays and maps are replaced whole.',
    column: name,
  })
}

/** The table's column that holds one of the values. */
export function columnOfCell({ members }: Pick<Cells, 'members'>, cell: Field): Field {
  return members.find(({ field }) => field === cell)?.column ?? cell
}

/** A column for each of the values. */
export function splitIntoCells({ values, members }: Cells, rows: Batch): Column[] {
  const cells = new Map<Field, Column>()
  const cellOf = (each: Field): Column => cells.get(each) ?? columnNamed(rows, each.name)
  for (const { field, parent, place } of members) {
    const struct = cellOf(parent) as StructColumn
    // What a null struct holds in its children is unspecified.
    const children = struct.children.map((child) => nullWhereNull(child, struct))
    cells.set(field, children[place])
    cells.set(parent, { ...struct, children: children.with(place, nullColumn(field.type, rows.length)) })
  }
  return values.map(cellOf)
}

function nullWhereNull(column: Column, { valid }: Column): Column {
  return valid === null
    ? column
    : { ...column, valid: valid.map((isValid, row) => isValid & (column.valid?.[row] ?? 1)) }
}

/** The inverse of `splitIntoCells`, for one value. `cellsAt` gives the wanted rows of the value at a position. */
export function joinCells(layout: Cells, value: Field, cellsAt: (position: number) => Column): Column {
  let whole = cellsAt(layout.values.indexOf(value))
  for (const { field, parent, place } of layout.members) {
    if (parent !== value) continue
    const child = joinCells(layout, field, cellsAt)
    const valid = whole.valid?.map((isValid, row) => isValid | Number(!isNull(child, row))) ?? null
    whole = { ...(whole as StructColumn), valid, children: (whole as StructColumn).children.with(place, child) }
  }
  return whole
}
