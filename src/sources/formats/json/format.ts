/**
 * JSON as in RFC 8259: JSON Lines, objects one after another, or arrays of objects.
 *
 * The file is never held whole. splitter.ts finds each record in the chunks as they arrive, and after a malformed record
 * resumes at the next one. envelope.ts leads it to records that lie within an object. parser.ts parses a record, keeping numbers as they are written. ../../records types the values.
 * In a large file of JSON Lines the kernels do all that for the ordinary records, on the workers (lines-reader.ts).
 */
import { totalSize } from '../../../storage/storage.js'
import type { Format } from '../../format.js'
import { RecordReader } from '../../records/record-reader.js'
import { JsonLinesReader } from './lines-reader.js'
import { jsonOptions } from './records.js'

export const format: Format<typeof jsonOptions> = {
  options: jsonOptions,
  async open(files, options, context) {
    const { primitivesAsString, inferTimestamp, prefersDecimal, dropFieldIfAllNull } = options
    const rules = { allText: primitivesAsString, inferTimestamp, prefersDecimal, dropFieldIfAllNull, base64: true }
    const records = new RecordReader(options, rules, context)
    const reader = new JsonLinesReader(records, options, context, totalSize(files))
    for (const file of files)
      await reader.survey(file).catch((error) => context.findings.skipOrThrow(file.location, error))
    return { ...records.settle(), read: (file) => reader.read(file) }
  },
}
