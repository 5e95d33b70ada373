/** A job as its author writes it: in YAML, as an object, or through the builders. Its sections are in options/. */
import type { Expression } from './expression.js'
import type { MergeInput } from './options/merge.js'
import type { CommitSettings, RunSettings } from './options/run.js'
import type { Scd1Input, Scd2Input, Scd3Input } from './options/scd.js'
import type { SourceDetails } from './options/source.js'
import type { StreamInput } from './options/stream.js'
import type { TargetInput } from './options/target.js'
import type { WriteInput } from './options/write.js'
import type { StorageOptions } from './storage-options.js'

export type { Assignments, ClauseInput, LatestInput, MergeInput } from './options/merge.js'
export type { CommitSettings, RunSettings } from './options/run.js'
export type { Scd1Input, Scd2Input, Scd3Input } from './options/scd.js'
export type { Selection, SourceDetails, SourceOptions } from './options/source.js'
export type { StreamInput } from './options/stream.js'
export type { TableLayout, TargetInput } from './options/target.js'
export type { WriteInput } from './options/write.js'

/** Spark SQL text, or what `col()`, `lit()` and `expr` return. */
export type ExpressionInput = string | Expression

/** What a column is set to: an expression, or a constant that is not text. Text is always an expression. */
export type ValueInput = ExpressionInput | number | bigint | boolean | Date | null

/** A point on a sequence: a date or timestamp, as text or a `Date`, or a number. */
export type MomentInput = string | number | bigint | Date

/** One column name, or several. */
export type ColumnNames = string | readonly string[]

/** A job as plain data: what a YAML spec holds, and what a builder's `toSpec()` returns. It has one operation. */
export interface JobSpec {
  /** The version of the spec format. */
  readonly version?: 1
  /** The table to change: its path, or its path and how to create it. */
  readonly target: string | TargetInput
  /** A path or glob, a path with how to read it, or anything that the builders take as a source. */
  readonly source: string | SourceDetails | object
  /** Options of the commit and the run. */
  readonly options?: CommitSettings & RunSettings
  /** Endpoints and credentials of object stores. */
  readonly storage?: StorageOptions
  /** Where the job runs: `local`, or a Spark Connect address such as `sc://host:15002`. */
  readonly engine?: string
  /** Takes only what is new in the source, each part exactly once. */
  readonly stream?: StreamInput
  /** SQL's MERGE. */
  readonly merge?: MergeInput
  /** Keeps each key's latest row. */
  readonly scd1?: Scd1Input
  /** Keeps a row for each version of a key. */
  readonly scd2?: Scd2Input
  /** Keeps each key's latest row, with the previous value of chosen columns. */
  readonly scd3?: Scd3Input
  /** Appends or overwrites. */
  readonly write?: WriteInput
}
