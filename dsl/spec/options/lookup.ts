/** The options of an entry of `source.lookup`. declaration.ts says how to add one. */
import type { Expr } from '../../expression/syntax.js'
import type { ExpressionInput } from '../job-spec.js'
import type { OptionTableOf, ParsedOptions } from './declaration.js'
import type { Selection } from './source.js'

type Columns = Selection | readonly (string | Selection)[]

/** Gives each row of a source some columns of the row of another table that it refers to. */
export interface LookupInput {
  /** A Delta table: its path, or in the library a `DeltaTable`. */
  readonly table: string | { readonly path: string }
  /** The table's key: a map of its column to an expression over the source, or a list of names that both have. */
  readonly on: Columns
  /** The time of each row. It picks the version of an SCD2 table that held then. By default, the current one. */
  readonly validAt?: ExpressionInput
  /** The columns to add: a map of name to an expression over the table, or a list of names and such maps. */
  readonly select: Columns
  /** What becomes of a row without a match. `fail` by default, unless there is a `default`. */
  readonly otherwise?: 'fail' | 'default' | 'quarantine'
  /** What a row without a match gets. Selected columns that it does not name are null. */
  readonly default?: Selection
  /** For a table that keeps no SCD definition: the column in which a version starts, if its name does not tell. */
  readonly validFrom?: string
  /** For a table that keeps no SCD definition: the column in which a version ends, if its name does not tell. */
  readonly validTo?: string
  /** For a table that keeps no SCD definition: whether a version still holds at its end. By default, told from the rows. */
  readonly intervals?: 'half-open' | 'closed'
}

export const LOOKUP_OPTIONS = {
  table: { type: 'path', required: true, about: 'A Delta table' },
  on: { type: 'selection', required: true, about: "A map of the table's column to an expression over the source" },
  validAt: { type: 'condition', about: 'The time of each row', otherwise: 'the current row' },
  select: { type: 'selection', required: true, about: 'The columns to add' },
  otherwise: {
    type: 'choice',
    choices: { fail: 'fails the run', default: 'gives it the `default`', quarantine: 'sends it to the quarantine' },
    about: 'For a row without a match',
    otherwise: '`fail`, unless there is a `default`',
  },
  default: { type: 'selection', about: 'What a row without a match gets', otherwise: 'nulls' },
  validFrom: { type: 'word', about: 'The column in which a version starts', otherwise: "the table's own" },
  validTo: { type: 'word', about: 'The column in which a version ends', otherwise: "the table's own" },
  intervals: {
    type: 'choice',
    choices: { 'half-open': 'where the next begins', closed: 'one unit before that' },
    about: 'Where a version ends',
    otherwise: "the table's own",
  },
} as const satisfies OptionTableOf<Omit<LookupInput, 'table'> & { readonly table: string }>

export interface NamedValue {
  readonly name: string
  readonly value: Expr
}

type Lists = Record<'on' | 'select' | 'default', readonly NamedValue[]>

export interface LookupSpec extends Omit<ParsedOptions<typeof LOOKUP_OPTIONS>, keyof Lists>, Readonly<Lists> {
  readonly otherwise: NonNullable<LookupInput['otherwise']>
}
