import type { z } from 'zod'
import type { Format, ReadContext, SourceFile } from '../format.js'
import { type RecordChunks, type RecordOptions, RecordReader } from './record-reader.js'
import type { RecordRules } from './shape.js'

interface RecordSyntax<Options> {
  /** Called once to settle the columns, and again for each read. */
  records(file: SourceFile, options: Options, context: ReadContext): RecordChunks
  rules(options: Options): RecordRules
}

/** A format of loosely typed records. Its options include `recordOptions`. */
export function recordFormat<Schema extends z.ZodObject>(
  schema: Schema,
  syntax: RecordSyntax<z.output<Schema>>,
): Format<Schema> {
  return {
    options: schema,
    async open(files, options, context) {
      const reader = new RecordReader(options as RecordOptions, syntax.rules(options), context)
      const records = (file: SourceFile): RecordChunks => syntax.records(file, options, context)
      for (const file of files) {
        await reader
          .survey(records(file), file.location)
          .catch((error) => context.findings.skipOrThrow(file.location, error))
      }
      return { ...reader.settle(), read: (file) => reader.batches(records(file), file.location) }
    },
  }
}
