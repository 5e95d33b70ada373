/** Finding the column that a name means. */
import { LakemergeError } from '../../dsl/errors.js'
import { printName, printText } from '../../dsl/expression/print.js'
import { isInternalName } from '../../dsl/expression/tree.js'
import { nearestName, suggest } from '../../dsl/nearest.js'
import { type Field, findField, sameName } from '../../dsl/types.js'
import type { BoundColumn } from './bound.js'

export interface ScopeRelation {
  readonly alias?: string
  readonly fields: readonly Field[]
  /** Further columns of its batches, among which are the texts of typed columns, under `writtenName`. */
  readonly written?: readonly Field[]
  /** Why its columns cannot be used here, as a clause for the message. */
  readonly hidden?: string
  /** Its columns are shadowed by those of other relations, as the input's are by the select list's in ORDER BY. */
  readonly isOutranked?: boolean
}

interface Resolved {
  readonly column: BoundColumn
  /** What is left of the path: fields within the column. */
  readonly rest: readonly string[]
}

function candidates(path: readonly string[], relations: readonly ScopeRelation[], isHidden: boolean): Resolved[] {
  const from = (start: number): Resolved[] =>
    relations.flatMap(({ alias, fields, hidden }, relation) => {
      if ((hidden !== undefined) !== isHidden) return []
      if (start === 1 && !(alias !== undefined && path.length > 1 && sameName(alias, path[0]))) return []
      const found = findField(fields, path[start])
      if (found === undefined) return []
      return [
        { column: { kind: 'column', type: found.type, relation, path: [found.name] }, rest: path.slice(start + 1) },
      ]
    })
  const qualified = from(1)
  return qualified.length > 0 ? qualified : from(0)
}

/** As in Spark, `a.b` is the column `b` of the relation `a` if there is one, and else a field of the column `a`. */
export function resolveColumn(path: readonly string[], relations: readonly ScopeRelation[]): Resolved | undefined {
  const found = candidates(path, relations, false)
  const ranking = found.filter(({ column }) => !relations[column.relation].isOutranked)
  if (ranking.length < 2) return ranking[0] ?? found[0]
  const spellings = found.map(({ column }) => qualifiedName(relations[column.relation].alias, column.path[0]))
  throw new LakemergeError('AMBIGUOUS_COLUMN', `The name "${path.join('.')}" could mean more than one column.`, {
    hint: `Write ${spellings.join(' or ')}.`,
    column: path.join('.'),
  })
}

function qualifiedName(alias: string | undefined, name: string): string {
  return alias === undefined ? printName(name) : `${printName(alias)}.${printName(name)}`
}

export function unknownColumn(path: readonly string[], relations: readonly ScopeRelation[]): LakemergeError {
  const column = path.join('.')
  const [hidden] = candidates(path, relations, true)
  if (hidden !== undefined) {
    const message = `The column "${column}" cannot be used here: ${relations[hidden.column.relation].hidden}.`
    return new LakemergeError('UNKNOWN_COLUMN', message, { hint: 'Use the columns of the other side.', column })
  }
  const visible = relations.filter((relation) => relation.hidden === undefined)
  const named = visible.find(({ alias }) => path.length > 1 && alias !== undefined && sameName(alias, path[0]))
  const namesOf = ({ fields }: ScopeRelation): string[] =>
    fields.map(({ name }) => name).filter((name) => !isInternalName(name))
  const names = [...new Set(visible.flatMap(namesOf))]
  let hint = suggest(column, names)
  if (path.length === 1 && nearestName(column, names) === undefined) {
    hint = `If you mean text, put it in single quotes: ${printText(column)}. ${hint}`
  } else if (named !== undefined) {
    hint = suggest(path[1], namesOf(named))
  } else if (path.length > 1 && visible.some(({ fields }) => findField(fields, column))) {
    hint = `Put a name that has a dot in backticks: ${printName(column)}.`
  } else if (path.length > 1) {
    const owners = visible.filter(({ fields }) => findField(fields, path[1]))
    const spellings = owners.map(({ alias }) => `"${qualifiedName(alias, path[1])}"`)
    hint = owners.length > 0 ? `Did you mean ${spellings.join(' or ')}?` : suggest(path[0], names)
  }
  return new LakemergeError('UNKNOWN_COLUMN', `There is no column "${column}".`, { hint, column })
}
