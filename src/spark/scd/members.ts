/** Fields of structs that `ignoreNullUpdates` names are cells of their own here too (src/scd/define/members.ts). */
import { printText } from '../../../dsl/expression/print.js'
import type { Field } from '../../../dsl/types.js'
import { anyOf, nameOf, typedNull } from '../sql.js'
import { assign, type SqlColumns, type Terms } from './terms.js'

function fieldsOf({ type }: Field): readonly Field[] {
  return type.kind === 'struct' ? type.fields : []
}

/** The struct `sql` with other values for its members, or null unless `isThere`. */
function rebuilt(struct: Field, sql: string, members: ReadonlyMap<number, string>, isThere: string): string {
  const pairs = fieldsOf(struct).map(
    (each, i) => `${printText(each.name)}, ${members.get(i) ?? `(${sql}).${nameOf(each)}`}`,
  )
  return `CASE WHEN ${isThere} THEN named_struct(${pairs.join(', ')}) END`
}

/** The columns of `Terms.values`, from the SQL of each of the table's columns. */
export function splitIntoCells(terms: Terms, read: (column: Field) => string): SqlColumns {
  const { values, members } = terms.layout
  const wholeOf = (value: Field): string => {
    const member = members.find(({ field }) => field === value)
    return member ? `(${wholeOf(member.parent)}).${nameOf(fieldsOf(member.parent)[member.place])}` : read(value)
  }
  return assign(terms.values, (_, i) => {
    const whole = wholeOf(values[i])
    const own = members.filter(({ parent }) => parent === values[i])
    const nulls = new Map(own.map(({ field, place }) => [place, typedNull(field.type)]))
    return own.length === 0 ? whole : rebuilt(values[i], whole, nulls, `${whole} IS NOT NULL`)
  })
}

/** The inverse, for one field of `ScdLayout.state`. `read` gives the SQL of a column of the steps. */
export function joinCells(terms: Terms, column: Field, read: (name: string) => string): string {
  const rest = read(terms.columnFor(column))
  const own = terms.layout.members.filter(({ parent }) => parent === column)
  if (own.length === 0) return rest
  const members = new Map(own.map(({ field, place }) => [place, joinCells(terms, field, read)]))
  return `(${rebuilt(column, rest, members, anyOf([rest, ...members.values()].map((each) => `${each} IS NOT NULL`)))})`
}
