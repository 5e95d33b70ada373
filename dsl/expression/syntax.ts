import type { DataType, Value } from '../types.js'

/** The part of a text that a node was parsed from, for the caret in an error. */
export interface Span {
  readonly text: string
  readonly start: number
  readonly end: number
}

export type BinaryOperator =
  'and' | 'or' | '=' | '<>' | '<' | '<=' | '>' | '>=' | '<=>' | '+' | '-' | '*' | '/' | '%' | 'div' | '||'

/** What an interval counts. Spark keeps whole days apart, since a date plus days is still a date. */
export type IntervalUnit = 'month' | 'day' | 'microsecond'

export interface SortDirection {
  readonly descending: boolean
  readonly nullsFirst: boolean
}

/** The syntax tree of an expression: plain data, with names not yet resolved. */
export type Expr = { readonly span?: Span } & (
  | { readonly kind: 'literal'; readonly type: DataType; readonly value: Value }
  /** A name with its qualifiers and struct fields, such as `t.address.city`. */
  | { readonly kind: 'column'; readonly path: readonly string[] }
  | { readonly kind: 'parameter'; readonly name: string }
  | { readonly kind: 'binary'; readonly operator: BinaryOperator; readonly left: Expr; readonly right: Expr }
  | { readonly kind: 'not'; readonly operand: Expr }
  | { readonly kind: 'cast'; readonly operand: Expr; readonly type: DataType; readonly lenient: boolean }
  /** A function, in lower case. IS NULL, IN, BETWEEN, LIKE, unary minus and the bit operators are calls too. */
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Expr[] }
  /** Such as `DATE '2024-03-01'`. The text is read once the time zone is known. */
  | { readonly kind: 'temporal'; readonly type: DataType; readonly text: string }
  | { readonly kind: 'interval'; readonly unit: IntervalUnit; readonly amount: bigint }
  /** `args` holds the operand if there is one, each WHEN with its THEN, and last the ELSE. */
  | { readonly kind: 'case'; readonly hasOperand: boolean; readonly args: readonly Expr[] }
  | { readonly kind: 'field'; readonly operand: Expr; readonly name: string }
  | { readonly kind: 'subscript'; readonly left: Expr; readonly right: Expr }
  /** `(x, i) -> x + i`, as a function's argument. In its body, the `operand`, its parameters are variables. */
  | { readonly kind: 'lambda'; readonly parameters: readonly string[]; readonly operand: Expr }
  | { readonly kind: 'variable'; readonly name: string }
  /** `*`, or with a `path` the columns of an alias or the fields of a struct. Only a SELECT has stars and windows. */
  | { readonly kind: 'star'; readonly path: readonly string[]; readonly except: readonly (readonly string[])[] }
  /** `args` holds the values of PARTITION BY, and then one of ORDER BY for each direction. */
  | {
      readonly kind: 'window'
      readonly name: 'row_number' | 'rank' | 'dense_rank'
      readonly args: readonly Expr[]
      readonly directions: readonly SortDirection[]
    }
)
