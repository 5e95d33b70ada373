/**
 * What a file format implements. `formats/NAME/format.ts` exports a `format`, usually made by `typedFormat`
 * (typed-format.ts) for files that carry their types, or by `recordFormat` (records/record-format.ts) for files of
 * loosely typed records.
 */

import type { z } from 'zod'
import type { Field } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import type { Run } from '../run/run.js'
import type { ByteRange, FileInfo } from '../storage/storage.js'
import type { ChangeFeed } from '../table/change-feed-source.js'
import type { Findings } from './findings.js'
import type { WantedColumns } from './wanted.js'

export interface SourceFile extends FileInfo {
  /**
   * The content from its start, unpacked if it is compressed. May be called again. A later chunk that fills its buffer is
   * the caller's to free.
   */
  stream(): AsyncIterable<Uint8Array>
  /** The bytes as they are stored. */
  read(range?: ByteRange): Promise<Uint8Array>
}

export interface OpenSettings {
  /** Writes nothing to `badRecordsPath`. */
  readonly dryRun?: boolean
  /** Exactly these files instead of the spec's paths. Folders below `base` may be partition columns. */
  readonly listed?: { readonly files: readonly FileInfo[]; readonly base: string }
}

export interface ReadContext extends WantedColumns {
  readonly run: Run
  readonly findings: Findings
  /** The schema comes from other files of the source, so a file may both lack columns of it and have others. */
  readonly schemaMayDiffer?: boolean
}

/** The columns of an input, once they are settled. */
export interface Settled {
  readonly fields: readonly Field[]
  /** See `OpenSource.hidden`. */
  readonly hidden?: readonly Field[]
  /** See `OpenSource.canOmit`. */
  readonly canOmit?: boolean
  /** See `OpenSource.feed`. */
  readonly feed?: ChangeFeed
  /** There is no schema, and the input has neither rows nor columns. */
  readonly isBlank?: boolean
  /** The input names columns, but has no row to infer their types from. */
  readonly isHeaderOnly?: boolean
}

export interface FileBatch extends Batch {
  /** The line on which each row's record starts, if the format has lines. */
  readonly lines?: Float64Array
}

interface FileReader extends Settled {
  /** Batches of bounded size with exactly `fields` and `hidden`. May be called again. */
  read(file: SourceFile): AsyncIterable<FileBatch>
  close?(): Promise<void>
}

export interface Format<Schema extends z.ZodObject = z.ZodObject> {
  /** The format's own options, made of the pieces in options.ts. */
  readonly options: Schema
  open(files: readonly SourceFile[], options: z.output<Schema>, context: ReadContext): Promise<FileReader>
}

/** A batch ends at whichever of these it reaches first. */
export const BATCH_ROWS = 16_384
export const BATCH_BYTES = 8 * 1024 * 1024
