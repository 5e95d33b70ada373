/** Why something failed. Codes are stable; docs/errors.md explains each. */
export type ErrorCode =
  // What was asked for
  | 'INVALID_SPEC'
  | 'INVALID_OPTION'
  | 'MISSING_VARIABLE'
  | 'UNSUPPORTED'
  | 'LIMIT_EXCEEDED'
  // Expressions and values
  | 'SYNTAX_ERROR'
  | 'UNKNOWN_COLUMN'
  | 'AMBIGUOUS_COLUMN'
  | 'UNKNOWN_FUNCTION'
  | 'INVALID_EXPRESSION'
  | 'TYPE_MISMATCH'
  | 'INVALID_VALUE'
  | 'OVERFLOW'
  | 'DIVISION_BY_ZERO'
  // Files and sources
  | 'FILE_NOT_FOUND'
  | 'CORRUPT_FILE'
  | 'MALFORMED_RECORD'
  | 'AMBIGUOUS_INPUT'
  // Tables
  | 'TABLE_NOT_FOUND'
  | 'TABLE_EXISTS'
  | 'CORRUPT_TABLE'
  | 'VERSION_NOT_FOUND'
  | 'UNSUPPORTED_FEATURE'
  | 'SCHEMA_MISMATCH'
  | 'CONSTRAINT_VIOLATED'
  | 'CHANGE_FEED_UNAVAILABLE'
  | 'UNSAFE_RETENTION'
  // MERGE and history
  | 'MULTIPLE_MATCHES'
  | 'DUPLICATE_KEY'
  | 'NULL_KEY'
  | 'NULL_SEQUENCE'
  | 'LATE_EVENT'
  | 'OUT_OF_ORDER'
  | 'EMPTY_SNAPSHOT'
  | 'INCOMPLETE_SNAPSHOT'
  | 'TOO_MANY_DELETES'
  | 'SIMILAR_KEYS'
  | 'BROKEN_HISTORY'
  | 'LEDGER_UNUSABLE'
  | 'ROW_AFTER_SNAPSHOT'
  | 'UNDATED_SNAPSHOT'
  | 'UNRECORDED_HISTORY'
  | 'TRACK_CHANGED'
  | 'HASH_KEY_CHANGED'
  | 'ABSENT_FIELD'
  // Streams
  | 'CHECKPOINT_UNUSABLE'
  | 'SOURCE_CHANGED'
  // Running
  | 'CONFLICT'
  | 'COMMIT_UNKNOWN'
  | 'STORAGE_FAILED'
  | 'ENGINE_FAILED'
  | 'DATABASE_FAILED'
  | 'MISSING_PACKAGE'
  | 'ABORTED'
  | 'INTERNAL'

/** Where a failure arose, as far as it is known. */
export interface ErrorPlace {
  readonly file?: string
  /** Counted from 1. For a source without lines, the number of the row. */
  readonly line?: number
  /** Position within the line, counted from 1. */
  readonly character?: number
  /** The name of a table's or source's column. */
  readonly column?: string
  /** The key of the offending row, by column. */
  readonly key?: Readonly<Record<string, unknown>>
  /** The offending text, with a line of carets under it. */
  readonly excerpt?: string
}

export interface ErrorDetails extends ErrorPlace {
  readonly hint: string
  readonly cause?: unknown
}

/** Every failure of lakemerge: a `code` for programs, a message and a `hint` for people, and the place. */
export class LakemergeError extends Error implements ErrorPlace {
  override readonly name = 'LakemergeError'
  readonly code: ErrorCode
  /** What to do about it. */
  readonly hint: string
  declare readonly file?: string
  declare readonly line?: number
  declare readonly character?: number
  declare readonly column?: string
  declare readonly key?: Readonly<Record<string, unknown>>
  declare readonly excerpt?: string

  constructor(code: ErrorCode, message: string, { hint, cause, ...place }: ErrorDetails = { hint: '' }) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.hint = hint
    Object.assign(this, Object.fromEntries(Object.entries(place).filter(([, value]) => value !== undefined)))
  }
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown)
}

/** For a state that only a fault of ours can reach. */
export function internalError(message: string, cause?: unknown): LakemergeError {
  return new LakemergeError('INTERNAL', message, { hint: 'This is a fault in lakemerge. Please report it.', cause })
}
