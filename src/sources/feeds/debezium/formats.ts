/** Files of Debezium's events: JSON, and Avro as Confluent's converter and Kafka Connect's sinks write it. */
import type * as z from 'zod'
import { toRows } from '../../../columns/convert/plain.js'
import { Findings } from '../../findings.js'
import type { Format, ReadContext, SourceFile } from '../../format.js'
import { Container } from '../../formats/avro/container.js'
import { format as avro } from '../../formats/avro/format.js'
import { withFileErrors } from '../../formats/codecs/file-error.js'
import { jsonOptions, jsonRecords } from '../../formats/json/records.js'
import { faultOptions, refused } from '../../options.js'
import { LooseCopier } from '../../records/from-js.js'
import { isObject, type LooseObject, type LooseRecord } from '../../records/loose.js'
import { wantedColumns } from '../../wanted.js'
import { EventReader } from '../event-reader.js'
import { debeziumOptions } from '../options.js'
import { connectSchemaOf, withoutLogicalTypes } from './avro-schema.js'
import { DebeziumDecoder } from './decoder.js'

const ofJson = jsonOptions.extend({ ...debeziumOptions, singleVariantColumn: refused('a change event has columns') })

export const debeziumJson: Format<typeof ofJson> = {
  options: ofJson,
  open(files, options, context) {
    const { primitivesAsString: allText, inferTimestamp, prefersDecimal, dropFieldIfAllNull } = options
    const rules = { allText, inferTimestamp, prefersDecimal, dropFieldIfAllNull }
    const reader = new EventReader(new DebeziumDecoder(options, context), options, rules, context)
    return reader.open(files, (file) =>
      jsonRecords(file, { ...options, recordPath: options.recordPath ?? [] }, context),
    )
  },
}

const ofAvro = avro.options.pick({ mergeSchema: true }).extend({ ...faultOptions, ...debeziumOptions })

export const debeziumAvro: Format<typeof ofAvro> = {
  options: ofAvro,
  open(files, options: z.output<typeof ofAvro>, context) {
    const schemas = new Map<string | undefined, LooseObject>()
    const decoder = new DebeziumDecoder(options, context, (file) => schemas.get(file))
    return new EventReader(decoder, options, {}, context).open(files, (file) =>
      withFileErrors(avroRecords(file, schemas, context), file.location, 'Avro'),
    )
  },
}

/** The values stay as Debezium encoded them, so that they are decoded as those of JSON are. */
async function* avroRecords(
  file: SourceFile,
  schemas: Map<string | undefined, LooseObject>,
  { run }: ReadContext,
): AsyncGenerator<LooseRecord[]> {
  const container = new Container(file.stream())
  const header = await container.header().finally(() => container.close())
  const written: unknown = JSON.parse(header.get('avro.schema') ?? 'null')
  const context = { ...wantedColumns({ list: [] }), run, findings: new Findings() }
  // Reading the file as it is checks the schema first.
  await avro.open([file], avro.options.parse({}), context)
  const copier = new LooseCopier()
  schemas.set(file.location, copier.copy(connectSchemaOf(written)) as LooseObject)
  const reader = await avro.open([file], avro.options.parse({ avroSchema: withoutLogicalTypes(written) }), context)
  let line = 0
  for await (const batch of reader.read(file))
    yield toRows(batch)
      .map((row) => copier.copy(row))
      .filter(isObject)
      .map((value) => ({ line: ++line, value }))
}
