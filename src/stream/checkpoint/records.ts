/** The files of a checkpoint, as docs/checkpoint.md describes them. */

import * as z from 'zod'
import { LakemergeError } from '../../../dsl/errors.js'
import { asBuffer } from '../../storage/bytes.js'

/** Optional keys are added without a new version. A release that lacks one ignores it. */
export const FORMAT_VERSION = 1

const count = z.int().min(0)
/** Milliseconds since 1970. */
const time = z.number()

export const headerSchema = z.object({
  version: z.literal(FORMAT_VERSION),
  id: z.string().min(1),
  kind: z.enum(['files', 'delta', 'postgres']),
  source: z.string(),
  target: z.string(),
})

/** The next thing to read of a Delta table: file `index` of a commit, or of the snapshot that the stream began with. */
export const offsetSchema = z.object({
  table: z.string(),
  version: count,
  index: count,
  inSnapshot: z.boolean(),
})

/** The columns of a Delta table at the offset. */
const layout = z.object({ schema: z.string(), partitionBy: z.array(z.string()) })

/** What shows whether a table of Postgres has changed in a way that its log does not (postgres/unlogged.ts). */
const tableShape = z.object({
  table: count,
  columns: z.array(z.object({ number: count, name: z.string(), oid: count, modifier: z.int(), altered: z.string() })),
  files: z.record(z.string(), count),
  rowFilter: z.string().nullable(),
  publishedAs: z.string().optional(),
  labels: z.record(z.string(), z.string()).optional(),
})

/** All that committed in Postgres before `lsn` has been loaded. The last of it was dated `time`, in microseconds. */
const logPosition = z.object({
  lsn: z.string().regex(/^[0-9A-F]{1,8}\/[0-9A-F]{1,8}$/),
  time: z.string().regex(/^\d+$/),
  /** How many restores of the target had been made up for. */
  restores: count,
  shape: tableShape,
})

/** A file's path within the source's folder, its size, and when it was modified. */
const file = z.tuple([z.string(), count, time])

/** An object's generation or ETag. */
const revision = z.string().nullable()

/** Batches that a restore of the target took back, and the target's version when that was noticed. */
const undone = z.object({ first: count, last: count, time, version: count })

/** An announced file that is not loaded yet (files/announced.ts). Null takes it off the list. */
const waiting = z.tuple([z.string(), z.enum(['open', 'ready']).nullable()])

/** Positions and settings. A later entry's value replaces an earlier one's. */
const marks = z.object({
  offset: offsetSchema.optional(),
  firstOffset: offsetSchema.optional(),
  layout: layout.optional(),
  log: logPosition.optional(),
  /** The columns of the files, in the form of Delta's `schemaString`. */
  schema: z.string().optional(),
  /** The latest file whose name gave a batch its moment. The moment is in microseconds. */
  dated: z.object({ name: z.string(), moment: z.string().regex(/^-?\d+$/) }).optional(),
  /** The start time of the last full listing whose files have all been loaded. */
  listed: time.optional(),
  /** The identity of the queue of notifications. */
  queue: z.string().optional(),
  /** The last period in which new files may have got no event. */
  gap: z.object({ start: time, end: time }).optional(),
  /** A recent time at which the queue was emptied. */
  drained: time.optional(),
  /** The `maxFileAge` cut-off: files modified before it are neither taken nor remembered. */
  horizon: time.optional(),
  /** The greatest name of a file that has been seen. */
  lastName: z.string().optional(),
  /** The target's log has been searched for restores up to this version. */
  targetVersion: z.int().optional(),
  undone: z.array(undone).optional(),
  /** Up to this batch, it is no longer known which files each one had. */
  untracked: count.optional(),
})

const advance = marks.extend({
  files: z.array(file).optional(),
  /** One for each of `files`. */
  revisions: z.array(revision).optional(),
  rewind: undone.extend({ offset: offsetSchema.optional() }).optional(),
  /** Files that `cleanSource` has dealt with. */
  cleaned: z.array(z.string()).optional(),
  waiting: z.array(waiting).optional(),
})

const batch = z.object({
  kind: z.literal('batch'),
  batch: count,
  token: count,
  time,
  /** The version of the target on which it was planned, or -1 before there was one. */
  readVersion: z.int().optional(),
  advance,
})

export const entrySchema = z.discriminatedUnion('kind', [
  batch,
  z.object({ kind: z.literal('done'), batch: count, time, targetId: z.string() }),
  z.object({ kind: z.literal('note'), advance }),
])

export const summarySchema = z.object({
  done: z.object({ batch: count, token: count, targetId: z.string() }).optional(),
  pending: z.array(batch),
  marks,
  /** The last item is when the file was committed, or null if it is not for `cleanSource` to touch. */
  files: z.array(z.tuple([z.string(), count, time, time.nullable()])),
  /** For each of `files`, its revision and the batch that loaded it. */
  origins: z.array(z.tuple([revision, count.nullable()])).optional(),
  waiting: z.array(waiting).optional(),
})

export type Header = z.output<typeof headerSchema>
export type Offset = z.output<typeof offsetSchema>
export type SourceLayout = z.output<typeof layout>
export type TableShape = z.output<typeof tableShape>
export type LogPosition = z.output<typeof logPosition>
export type Waiting = z.output<typeof waiting>
export type Rewind = NonNullable<Advance['rewind']>
export type Marks = z.output<typeof marks>
/** How far a batch, or a note, moves the stream on. */
export type Advance = z.output<typeof advance>
export type BatchEntry = z.output<typeof batch>
export type Entry = z.output<typeof entrySchema>
export type Summary = z.output<typeof summarySchema>

export function unusable(file: string, message: string, hint: string): LakemergeError {
  return new LakemergeError('CHECKPOINT_UNUSABLE', message, { hint, file })
}

export function damaged(file: string, problem: string): LakemergeError {
  const hint = 'Put back an intact copy. Failing that, start afresh with a new checkpoint and a new target.'
  return unusable(file, `The checkpoint's file ${file} ${problem}.`, hint)
}

export function encodeRecord(record: object): Uint8Array {
  return Buffer.from(`${JSON.stringify({ version: FORMAT_VERSION, ...record })}\n`)
}

export function decodeRecord<Schema extends z.ZodType>(
  schema: Schema,
  bytes: Uint8Array,
  file: string,
): z.output<Schema> {
  let record: { version?: unknown } | null
  try {
    record = JSON.parse(asBuffer(bytes).toString())
  } catch {
    throw damaged(file, 'is not JSON')
  }
  if (typeof record?.version === 'number' && record.version > FORMAT_VERSION) {
    const message = `${file} has format version ${record.version}, and this lakemerge reads up to ${FORMAT_VERSION}.`
    throw unusable(file, message, 'Upgrade lakemerge.')
  }
  const parsed = schema.safeParse(record)
  if (parsed.success && record?.version === FORMAT_VERSION) return parsed.data
  throw damaged(file, `has no sound "${parsed.error?.issues[0].path.join('.') || 'version'}"`)
}
