/** Resolves the names and types of one lookup. */
import type { Expr } from '../../dsl/expression/syntax.js'
import type { LookupSpec, NamedValue } from '../../dsl/spec/options/lookup.js'
import { type SpecPath, specError } from '../../dsl/spec/place.js'
import {
  type DataType,
  type Field,
  field,
  findField,
  isIntegral,
  isNumeric,
  isTemporal,
  STRING,
  sameName,
  sameType,
  TIMESTAMP,
  typeToSql,
} from '../../dsl/types.js'
import { commonType } from '../columns/cast/cast.js'
import { type Bound, bind, castTo, type Scope } from '../evaluate/bind.js'
import { type BoundCall, literal } from '../evaluate/bound.js'
import { coerce, wrongType } from '../evaluate/coerce.js'
import { columnsOf } from '../evaluate/inspect.js'
import type { ScopeRelation } from '../evaluate/names.js'
import type { Environment } from '../run/run.js'
import { type OpenSource, relationOf } from '../table/open-source.js'
import { type Dimension, dimensionColumn } from './dimension.js'

export const SOURCE_ALIAS = 'source'
/** The order of the relations in a lookup's expressions. */
export const SOURCE = 0
export const TABLE = 1
/** No user can write it. */
const TABLE_ALIAS = '\0table'

export interface BoundKey {
  readonly column: Field
  /** The two sides, in the type in which they are compared. */
  readonly ofTable: Bound
  readonly ofSource: Bound
}

export interface BoundOutput {
  readonly field: Field
  readonly value: Bound
  /** For a row without a match. */
  readonly otherwise: Bound
}

export interface BoundLookup {
  readonly keys: readonly BoundKey[]
  /** In the type in which it is compared with the table's intervals. */
  readonly moment?: Bound
  readonly outputs: readonly BoundOutput[]
  /** The table's columns that the outputs read. */
  readonly selected: readonly Field[]
}

export function bindLookup(
  environment: Environment,
  spec: LookupSpec,
  path: SpecPath,
  source: Pick<OpenSource, 'fields' | 'hidden'>,
  dimension: Dimension,
): BoundLookup {
  const ofSource: ScopeRelation = relationOf(source, SOURCE_ALIAS)
  const ofTable: ScopeRelation = { alias: TABLE_ALIAS, fields: dimension.table.fields }
  const sourceScope: Scope = { environment, relations: [ofSource] }
  // A bare name is the source's in `on`, and the table's in `select`.
  const onScope: Scope = { environment, relations: [ofSource, { ...ofTable, isOutranked: true }] }
  const selectScope: Scope = { environment, relations: [{ ...ofSource, isOutranked: true }, ofTable] }

  const bindKey = ({ name, value }: NamedValue): BoundKey => {
    const column = dimensionColumn(dimension.table, name, [...path, 'on'])
    const given = bind(value, sourceScope)
    // Compared as numbers, the codes 007 and 7 would be one key.
    const right: Expr =
      column.type.kind === 'string' && isIntegral(given.type)
        ? { kind: 'cast', operand: value, type: STRING, lenient: false }
        : value
    const left: Expr = { kind: 'column', path: [TABLE_ALIAS, column.name] }
    const { args } = bind({ kind: 'binary', operator: '=', left, right, span: value.span }, onScope) as BoundCall
    return { column, ofTable: args[0], ofSource: args[1] }
  }

  const bindOutput = ({ name, value }: NamedValue): BoundOutput => {
    if (findField(source.fields, name)) {
      const hint = `Select it under another name, or leave the source's own out with the source's "select".`
      throw specError([...path, 'select'], `The source already has a column "${name}".`, hint, 'AMBIGUOUS_COLUMN')
    }
    const bound = bind(value, selectScope)
    if (value.kind === 'column' && value.path.length === 1)
      dimensionColumn(dimension.table, value.path[0], [...path, 'select'])
    const fallback = spec.default.find((each) => sameName(each.name, name))?.value
    const otherwise = fallback
      ? coerce(bind(fallback, sourceScope), bound.type, environment)
      : literal(bound.type, null)
    return { field: field(name, bound.type), value: bound, otherwise }
  }

  const keys = spec.on.map(bindKey)
  const outputs = spec.select.map(bindOutput)
  const read = outputs.flatMap(({ value }) => columnsOf(value)).filter(({ relation }) => relation === TABLE)
  const { interval } = dimension
  return {
    keys,
    moment: spec.validAt && interval && asMoment(bind(spec.validAt, sourceScope), interval.from.type, environment),
    outputs,
    selected: ofTable.fields.filter(({ name }) => read.some((each) => each.name === name)),
  }
}

/** A time lies in an interval of days if its day does. A number must keep its fraction and its size. */
function asMoment(moment: Bound, ofTable: DataType, environment: Environment): Bound {
  const { type } = moment
  const isLoose = type.kind === 'string' || type.kind === 'void'
  const isAlike = sameType(type, ofTable) || [isTemporal, isNumeric].some((isOf) => isOf(type) && isOf(ofTable))
  if (!isLoose && !isAlike) throw wrongType(moment, `a moment like the table's, which are ${typeToSql(ofTable)}`)
  // Text with an offset may fall on another day in the run's time zone.
  if (isLoose && ofTable.kind === 'date') return castTo(castTo(moment, TIMESTAMP, environment), ofTable, environment)
  return castTo(moment, isLoose || isTemporal(ofTable) ? ofTable : (commonType(type, ofTable) ?? ofTable), environment)
}
