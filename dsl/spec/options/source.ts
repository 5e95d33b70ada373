/** The options of `source`. declaration.ts says how to add one. A format's own read options are declared by its reader. */
import type { ExpressionInput, ValueInput } from '../job-spec.js'
import type { OptionTableOf, ParsedOptions } from './declaration.js'
import { LOOKUP_OPTIONS, type LookupInput, type LookupSpec } from './lookup.js'

export type Selection = Readonly<Record<string, ValueInput>>

/** A condition that each row of a source must meet. */
export interface RowRuleInput {
  /** It sees the selected columns. A row breaks it if it is false or null. */
  readonly rule: ExpressionInput
  /** What becomes of a row that breaks it. `fail` by default. */
  readonly otherwise?: 'fail' | 'warn' | 'quarantine'
}

/** How to read a source. */
export interface SourceOptions {
  /** Such as `csv`, `json`, `parquet` or `delta`. By default, told from the files. */
  readonly format?: string
  /** The source is a change feed of this kind, which supplies the columns, the sequence and the deletes of an SCD kind. */
  readonly changes?: 'debezium' | 'dms' | 'delta'
  /** The format's read options, such as `sep` or `versionAsOf`. */
  readonly options?: Readonly<Record<string, unknown>>
  /** The source's columns as DDL text. */
  readonly schema?: string
  /** Columns to keep: a map of name to expression, or a list of names and such maps. `*` stands for all the others. */
  readonly select?: Selection | readonly (string | Selection)[]
  /** Keeps the rows for which this holds. */
  readonly where?: ExpressionInput
  /** Columns to add from other tables, such as the surrogate key of the version that held at each row's time. */
  readonly lookup?: readonly LookupInput[]
  /** Rules for the rows that `where` keeps. */
  readonly expect?: readonly RowRuleInput[]
  /** A Delta table for the rows that a rule sends there, and for malformed records and rows with a null key. */
  readonly quarantine?: string
}

export interface SourceDetails extends SourceOptions {
  /** Files, folders or globs. */
  readonly path?: string | readonly string[]
  /** Rows in memory, instead of `path`. */
  readonly data?: object
  /** A SELECT in DuckDB's dialect, instead of `path`. It needs the package `@duckdb/node-api`. */
  readonly query?: string
  /** The tables of `query`, by name. Each is a path, a path with how to read it, or any source of the library. */
  readonly from?: Readonly<Record<string, string | object>>
}

/** A `DeltaTable` has become its path before the options are checked. */
type AsChecked<Options> = Omit<Options, 'lookup'> & {
  readonly lookup?: readonly (Omit<LookupInput, 'table'> & { readonly table: string })[]
}

/** How to read a source: what `Source.from()` takes beside the files or rows. */
export const READING_OPTIONS = {
  format: {
    type: 'word',
    about: 'Such as `csv`, `json` or `parquet`. `delta` reads another table',
    otherwise: 'told from the files',
  },
  changes: {
    type: 'choice',
    choices: { debezium: "reads Debezium's events", dms: 'reads the files of AWS DMS', delta: "reads a table's feed" },
    about: 'For a [change feed](change-feeds.md)',
    otherwise: 'plain rows',
  },
  options: { type: 'readOptions', default: {}, about: "The format's [read options](sources.md)" },
  schema: { type: 'schema', about: "The source's columns as DDL text" },
  // `*` stands for every input column that no other entry names or merely renames.
  select: {
    type: 'selection',
    about: "A map of name to expression, or a list of names and such maps. `'*'` in a list is all other columns",
    otherwise: 'all columns',
  },
  // It sees the selected columns, and the input's columns where `select` has none of that name.
  where: { type: 'condition', about: 'Keeps the rows for which this holds', otherwise: 'all rows' },
  lookup: {
    type: 'list',
    of: LOOKUP_OPTIONS,
    about: '[Columns from other tables](lookup.md): a `table`, `on`, `validAt` and `select`',
  },
  expect: {
    type: 'list',
    of: {
      rule: { type: 'condition', required: true, about: 'A condition that each row must meet' },
      otherwise: {
        type: 'choice',
        choices: { fail: 'fails the run', warn: 'keeps the row', quarantine: 'sends it to the quarantine' },
        default: 'fail',
        about: 'For a row that breaks the rule',
      },
    },
    about: '[Rules for each row](guards.md#row-rules): a `rule`, and `otherwise` `fail`, `warn` or `quarantine`',
  },
  quarantine: { type: 'path', about: 'A [Delta table](guards.md#the-quarantine) for the rows that are not loaded' },
} as const satisfies OptionTableOf<AsChecked<SourceOptions>>

const INPUT_OPTIONS = {
  path: { type: 'paths', about: 'A file, folder or glob, or a list of them' },
  data: { type: 'rows', about: 'In the library: rows in memory, instead of `path`' },
} as const

const { format, options, schema, select, where } = READING_OPTIONS

export const SOURCE_OPTIONS = {
  ...INPUT_OPTIONS,
  query: { type: 'query', about: "A [SELECT in DuckDB's dialect](query.md), instead of `path`" },
  from: {
    type: 'sources',
    of: { ...INPUT_OPTIONS, format, options, schema, select, where },
    about: 'The tables of `query`: a map of name to source',
  },
  ...READING_OPTIONS,
} as const satisfies OptionTableOf<AsChecked<SourceDetails>>

export interface QueryInput {
  readonly query: string
  readonly from: readonly { readonly name: string; readonly source: SourceSpec }[]
}

export interface SourceSpec extends Omit<ParsedOptions<typeof READING_OPTIONS>, 'lookup'> {
  /**
   * Paths or globs, a query, or rows in memory: an Arrow table or batches, or objects, in an array or an (async)
   * iterable. A database's password is kept apart from its URL.
   */
  readonly input:
    | { readonly paths: readonly string[]; readonly password?: string }
    | { readonly data: object }
    | QueryInput
  readonly lookup?: readonly LookupSpec[]
  /** Set on a source of `from` that a stream follows: its name there, the query, and the source that has it. */
  readonly queriedBy?: { readonly name: string; readonly query: string; readonly source: SourceSpec }
}

export function isAutoLoader(source: SourceSpec): boolean {
  return source.format?.toLowerCase() === 'cloudfiles'
}

/** The sources under `from`. */
export function queriedSources({ input }: SourceSpec): SourceSpec[] {
  return 'query' in input ? input.from.map(({ source }) => source) : []
}

/** The files and tables that a source's rows come from. */
export function inputPaths(source: SourceSpec): readonly string[] {
  return 'paths' in source.input ? source.input.paths : queriedSources(source).flatMap(inputPaths)
}

/** Those, and the tables of its lookups. */
export function pathsRead(source: SourceSpec): string[] {
  return [...inputPaths(source), ...(source.lookup ?? []).map(({ table }) => table)]
}
