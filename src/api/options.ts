/** The options of the library's calls. */
import type {
  CommitSettings,
  ExpressionInput,
  MomentInput,
  RunSettings,
  TableLayout,
  WriteInput,
} from '../../dsl/spec/job-spec.js'
import type { StorageOptions } from '../../dsl/spec/storage-options.js'
import type { Warning } from '../../dsl/warnings.js'
import type { Progress } from '../run/run.js'

/** The row type of a table whose columns the compiler is not told. */
export type AnyRow = Record<string, unknown>

export type ColumnOf<Row> = keyof Row & string

/** Settings that all operations on a table share. */
export interface TableOptions extends RunSettings {
  /** Endpoints and credentials of object stores. By default each SDK finds its own. */
  readonly storage?: StorageOptions
}

/** Options of one run. They win over those of the table or the spec. */
export interface RunOptions extends TableOptions {
  /** Stops the run, which then fails with ABORTED and leaves the table as it was. */
  readonly signal?: AbortSignal
  /** Called as the run goes on. */
  readonly onProgress?: (progress: Progress) => void
  /**
   * Gets each warning, as text and as data, instead of standard error. A stream also tells it of what does not concern
   * the rows, such as a file that changed after it was taken; those come as text alone.
   */
  readonly onWarning?: (message: string, warning?: Warning) => void
  /** Values for `:name` in expressions, and for `${name}` in a spec's plain values. */
  readonly vars?: Readonly<Record<string, string | number | bigint | boolean | Date | Uint8Array | null>>
}

/** Options of a run that may go to a cluster. */
export interface JobOptions extends RunOptions {
  /** Where the job runs: `local`, or a Spark Connect address such as `sc://host:15002`. It wins over the spec's. */
  readonly engine?: string
}

/** A version of a table. The two exclude each other. */
export interface TimeTravel {
  /** The number of the version. */
  readonly versionAsOf?: number | bigint
  /** The version that was the latest at this moment. */
  readonly timestampAsOf?: string | Date
}

/** What to read of a table. */
export interface ReadOptions<Row = AnyRow, Column extends ColumnOf<Row> = ColumnOf<Row>>
  extends RunOptions,
    TimeTravel {
  /** Keeps the rows for which this holds. Files that cannot hold one are not opened. */
  readonly where?: ExpressionInput
  /** The columns to read, in this order. */
  readonly columns?: readonly Column[]
  /** The most rows to read. */
  readonly limit?: number
  /** Of an SCD2 table, only the versions that held at this moment. */
  readonly validAt?: MomentInput
  /** With `validAt`: the column for the start of a version, if it is not `valid_from`. */
  readonly validFrom?: string
  /** With `validAt`: the column for the end of a version, if it is not `valid_to`. */
  readonly validTo?: string
  /** With `validAt`, for a table without a definition: `closed` if a version holds at its end. By default its rows tell. */
  readonly intervals?: 'half-open' | 'closed'
  /** Reads the changes between two versions, with `_change_type`, `_commit_version` and `_commit_timestamp`. */
  readonly readChangeFeed?: boolean
  /** The first version of the change feed. */
  readonly startingVersion?: number | bigint
  /** Starts the change feed at the first commit at or after this moment. */
  readonly startingTimestamp?: string | Date
  /** The last version of the change feed. By default the latest. */
  readonly endingVersion?: number | bigint
  /** Ends the change feed at the last commit at or before this moment. */
  readonly endingTimestamp?: string | Date
}

/** Options of `write`. */
export interface WriteOptions extends JobOptions, CommitSettings, TableLayout, WriteInput {
  /** Whether to create the table if it is absent. True by default. */
  readonly createIfMissing?: boolean
}

/** Options of `update` and `delete`. */
export interface ChangeOptions extends RunOptions, Omit<CommitSettings, 'mergeSchema'> {}
