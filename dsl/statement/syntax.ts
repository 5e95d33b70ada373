/** The syntax tree of SQL statements. The names of tables and views are already replaced by locations and queries. */
import type { Expr, SortDirection, Span } from '../expression/syntax.js'
import type { Assignment, MergeSpec, TargetSpec } from '../spec/spec.js'
import type { DataType, Field } from '../types.js'

export interface TableName {
  /** Text, or a parameter that holds it. */
  readonly path: Expr
  /** Absent where it is to be worked out from the files. */
  readonly format?: string
  /** The parts of the table's name, if it has one. The last is also its alias, unless it is given another. */
  readonly name?: readonly string[]
}

export interface Alias {
  readonly name?: string
  /** Set if the alias is only the last part of this name of its table. */
  readonly tableName?: readonly string[]
  /** New names for all columns. */
  readonly columns?: readonly string[]
}

/** What stands after FROM or USING. */
export type Relation = { readonly alias: Alias } & (
  | { readonly kind: 'table'; readonly table: TableName; readonly options: readonly (readonly [string, Expr])[] }
  | { readonly kind: 'values'; readonly rows: readonly (readonly Expr[])[] }
  | { readonly kind: 'history'; readonly table: TableName; readonly limit?: Expr }
  | { readonly kind: 'query'; readonly query: Query }
  /** UNION ALL */
  | { readonly kind: 'union'; readonly queries: readonly Query[] }
)

export type StarItem = Expr & { kind: 'star' }

/** A call of explode or its kin, with the names of the columns that it gives. */
export interface GeneratorCall {
  readonly value: Expr & { kind: 'call' }
  readonly columns?: readonly string[]
}

export interface LateralView extends GeneratorCall {
  readonly alias?: string
}

export type SelectItem =
  | StarItem
  | { readonly kind: 'value'; readonly value: Expr; readonly name?: string }
  | ({ readonly kind: 'generator' } & GeneratorCall)

export interface SortKey extends SortDirection {
  readonly value: Expr
}

export interface Query {
  readonly distinct?: boolean
  readonly select: readonly SelectItem[]
  readonly from?: Relation
  readonly views?: readonly LateralView[]
  readonly where?: Expr
  readonly qualify?: Expr
  readonly orderBy: readonly SortKey[]
  readonly limit?: Expr
}

const ALL_COLUMNS: readonly SelectItem[] = [{ kind: 'star', path: [], except: [] }]

/** `SELECT * FROM relation` */
export function wholeOf(from: Relation): Query {
  return { select: ALL_COLUMNS, from, orderBy: [] }
}

/** The relation, if the query is `wholeOf` it with nothing added. */
export function relationWithin({ select, from, distinct, orderBy, limit }: Query): Relation | undefined {
  return select === ALL_COLUMNS && !distinct && orderBy.length === 0 && limit === undefined ? from : undefined
}

export type TableClauses = Omit<TargetSpec, 'path' | 'createIfMissing'>

/** What ALTER TABLE does. */
export type ColumnChange =
  | { readonly kind: 'add'; readonly fields: readonly Field[] }
  | { readonly kind: 'rename'; readonly name: string; readonly to: string }
  | { readonly kind: 'drop'; readonly names: readonly string[]; readonly ifExists: boolean }
  | { readonly kind: 'retype'; readonly name: string; readonly type: DataType }

export type Statement = { readonly span: Span } & StatementBody

export type StatementBody =
  | { readonly kind: 'query'; readonly query: Query }
  | {
      readonly kind: 'create'
      readonly table: TableName
      readonly ifNotExists: boolean
      readonly layout: TableClauses
      readonly query?: Query
    }
  | {
      readonly kind: 'insert'
      readonly table: TableName
      readonly overwrite: boolean
      /** The columns that the query's go to. Absent: all of the table's, in order. */
      readonly columns?: readonly string[] | 'by name'
      readonly query: Query
    }
  | {
      readonly kind: 'update'
      readonly table: TableName
      readonly alias?: string
      readonly set: readonly Assignment[]
      readonly where?: Expr
    }
  | { readonly kind: 'delete'; readonly table: TableName; readonly alias?: string; readonly where?: Expr }
  | {
      readonly kind: 'merge'
      readonly table: TableName
      readonly source: Relation
      readonly merge: MergeSpec
      readonly mergeSchema: boolean
    }
  | {
      readonly kind: 'optimize'
      readonly table: TableName
      readonly where?: Expr
      readonly zOrderBy?: readonly string[]
    }
  | { readonly kind: 'alter'; readonly table: TableName; readonly change: ColumnChange }
  | { readonly kind: 'vacuum'; readonly table: TableName; readonly retainHours?: Expr; readonly dryRun: boolean }
  /** `to` is `versionAsOf` or `timestampAsOf`, with its value. */
  | { readonly kind: 'restore'; readonly table: TableName; readonly to: readonly [option: string, value: Expr] }
