/** The options of `merge`. declaration.ts says how to add one. */
import type { Expr } from '../../expression/syntax.js'
import type { ColumnNames, ExpressionInput, ValueInput } from '../job-spec.js'
import type { Assignment } from '../spec.js'
import type { OptionTableOf, ParsedOptions } from './declaration.js'

export type Assignments = 'all' | Readonly<Record<string, ValueInput>>

export interface ClauseInput {
  /** The clause applies only where this holds. */
  readonly when?: ExpressionInput | boolean
  /** `all`, or a map of column to expression. */
  readonly update?: Assignments
  /** `all`, or a map of column to expression. */
  readonly insert?: Assignments
  /** Beside `all`: columns that are not copied. An update leaves them as they are, and an insert to their default. */
  readonly except?: ColumnNames
  /** Deletes the row. */
  readonly delete?: true
}

/** Keeps the source's latest row of each key, since a MERGE allows one source row for a row of the table. */
export interface LatestInput {
  /** The source's columns that identify a row. */
  readonly keys: ColumnNames
  /** The source's columns that order a key's rows. The greatest is the latest. */
  readonly sequenceBy: ColumnNames
  /** For different rows that share a key's latest sequence. `error` by default. */
  readonly duplicates?: 'error' | 'first' | 'last'
  /** Null is a value of a key, rather than an error. */
  readonly nullKeys?: boolean
}

export interface MergeInput {
  /** When a source row matches a target row. */
  readonly on: ExpressionInput | boolean
  /** The name of the table in expressions. `target` by default. */
  readonly targetAlias?: string
  /** The name of the source in expressions. `source` by default. */
  readonly sourceAlias?: string
  /** Clauses for rows on both sides. The first that applies wins. */
  readonly whenMatched?: readonly Omit<ClauseInput, 'insert'>[]
  /** Clauses for rows in the source alone. */
  readonly whenNotMatched?: readonly Pick<ClauseInput, 'when' | 'insert' | 'except'>[]
  /** Clauses for rows in the target alone. */
  readonly whenNotMatchedBySource?: readonly Omit<ClauseInput, 'insert'>[]
  /** Leaves a row alone if an update would not change it. */
  readonly skipUnchanged?: boolean
  /** Merges only the source's latest row of each key. */
  readonly latest?: LatestInput
}

/** The public type lets `insert` be left out, and the checks do not. */
type Insertion = NonNullable<MergeInput['whenNotMatched']>[number] & { readonly insert: Assignments }

const when = { type: 'condition', about: 'The clause applies only where this holds' } as const
const set = { type: 'allOrAssignments', about: '`all`, or a map of column to expression' } as const
const except = { type: 'anyColumns', about: 'Beside `all`: columns that are not copied' } as const

const CHANGE_CLAUSE = { when, update: set, except, delete: { type: 'onlyTrue', about: 'Deletes the row' } } as const

const LATEST_OPTIONS = {
  keys: { type: 'columns', required: true, about: "The source's columns that identify a row" },
  sequenceBy: { type: 'columns', required: true, about: "The source's columns that order a key's rows" },
  duplicates: {
    type: 'choice',
    choices: { error: 'fails', first: 'keeps the first', last: 'keeps the last' },
    default: 'error',
    about: "For different rows that share a key's latest sequence",
  },
  nullKeys: { type: 'flag', default: false, about: 'Null is a value of a key' },
} as const satisfies OptionTableOf<LatestInput>

export type LatestSpec = ParsedOptions<typeof LATEST_OPTIONS>

export const MERGE_OPTIONS = {
  on: { type: 'condition', required: true, about: 'When a source row matches a target row' },
  targetAlias: { type: 'word', default: 'target', about: 'The name of the table in expressions' },
  sourceAlias: { type: 'word', default: 'source', about: 'The name of the source in expressions' },
  whenMatched: {
    type: 'list',
    of: CHANGE_CLAUSE,
    default: [],
    about: 'Clauses for rows on both sides, with an optional `when`, and `update` or `delete: true`',
  },
  whenNotMatched: {
    type: 'list',
    of: { when, insert: { ...set, required: true }, except },
    default: [],
    about: 'Clauses for rows in the source alone, with an optional `when`, and `insert`',
  },
  whenNotMatchedBySource: {
    type: 'list',
    of: CHANGE_CLAUSE,
    default: [],
    about: 'Clauses for rows in the target alone, written as in `whenMatched`',
  },
  skipUnchanged: { type: 'flag', default: false, about: 'Leaves a row alone if an update would not change it' },
  latest: {
    type: 'map',
    of: LATEST_OPTIONS,
    about:
      "Merges only the source's [latest row of each key](merge.md#the-latest-row-of-each-key), by `keys` and `sequenceBy`",
    otherwise: 'all rows',
  },
} as const satisfies OptionTableOf<Omit<MergeInput, 'whenNotMatched'> & { whenNotMatched?: readonly Insertion[] }>

export const CLAUSE_KEYS = ['whenMatched', 'whenNotMatched', 'whenNotMatchedBySource'] as const

export type ClauseKey = (typeof CLAUSE_KEYS)[number]

export type Clause =
  | { readonly action: 'delete'; readonly when?: Expr }
  | {
      readonly action: 'update' | 'insert'
      readonly when?: Expr
      readonly set: readonly Assignment[] | 'all'
      readonly except?: readonly string[]
    }

/** Those of the columns that a clause's `all` stands for. */
export function withoutExcepted<Column extends { readonly name: string }>(
  columns: readonly Column[],
  { except = [] }: { readonly except?: readonly string[] },
): Column[] {
  return columns.filter(({ name }) => !except.some((each) => each.toLowerCase() === name.toLowerCase()))
}

export interface MergeSpec
  extends Omit<ParsedOptions<typeof MERGE_OPTIONS>, ClauseKey>,
    Readonly<Record<ClauseKey, readonly Clause[]>> {
  readonly kind: 'merge'
}
