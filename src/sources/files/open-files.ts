/**
 * Files of one format as a source.
 *
 * 1. Paths, folders and globs are listed (list.ts), unless a stream has already chosen the files. A zip archive
 *    stands for the files in it (archives.ts).
 * 2. The format comes from the spec, else from the extensions, else from the first bytes (formats.ts).
 * 3. The format's reader settles the columns. For CSV, JSON and XML that takes a pass over every file.
 * 4. `batches()` reads the files in order, and adds the columns of Hive-style `name=value` folders (partitions.ts),
 *    and `_metadata` if the job names it (metadata.ts).
 *
 * The options have the names and meanings of Spark's "Generic File Source Options".
 */
import * as z from 'zod'
import type { SourceSpec } from '../../../dsl/spec/spec.js'
import { type Field, findField, sameName } from '../../../dsl/types.js'
import { type Batch, beside, findColumn, project } from '../../columns/batch.js'
import { nullColumn } from '../../columns/column.js'
import { constantColumn } from '../../columns/values.js'
import { expectWork } from '../../parquet/workers/pool.js'
import type { Run } from '../../run/run.js'
import { readingAhead } from '../../storage/read-ahead.js'
import { totalSize } from '../../storage/storage.js'
import type { OpenSource, SourceBatch, SourceReport } from '../../table/open-source.js'
import { Findings } from '../findings.js'
import type { OpenSettings, ReadContext, Settled, SourceFile } from '../format.js'
import { optionsAmong, parseOptions } from '../options.js'
import { ReadProgress } from '../progress.js'
import type { SourceUses } from '../source-uses.js'
import { rowNumbers } from '../text/lines.js'
import { wantedColumns } from '../wanted.js'
import { withArchivesOpened } from './archives.js'
import { formatNamed, formatOfExtension, formatOfFiles, loadFormat } from './formats.js'
import { fileFilter, listFiles } from './list.js'
import { METADATA, metadataOf } from './metadata.js'
import { fileOptions } from './options.js'
import { checkNothingHidden, partitionColumns } from './partitions.js'
import { sourceFile } from './source-file.js'

export async function openFiles(
  run: Run,
  paths: readonly string[],
  spec: SourceSpec,
  uses: SourceUses,
  { dryRun, listed }: OpenSettings,
): Promise<OpenSource & Settled> {
  const general = parseOptions(z.object(fileOptions), optionsAmong(fileOptions, spec.options), 'files')
  const findings = new Findings({ ...general, dryRun, quarantine: spec.quarantine })
  const timeZone = general.timeZone ?? run.timeZone
  const found = listed
    ? listed.files
        .filter(fileFilter(general, timeZone))
        .map((file) => ({ ...file, base: general.basePath ?? listed.base }))
    : await listFiles(paths, general, timeZone, { run, findings })
  const progress = new ReadProgress(run, found)
  const bytes = readingAhead(run.storage, found)
  const stored = found.map((file) => sourceFile(run, file, progress, bytes))
  const named = spec.format === undefined ? undefined : formatNamed(spec.format)
  const contents = await withArchivesOpened(stored, general, named, { findings })
  const files = contents.flat()

  const detectFormat = async () =>
    files.length > 0 ? formatOfFiles(files) : (formatOfExtension(general.pathGlobFilter ?? paths[0] ?? '') ?? 'csv')
  const name = named ?? (await detectFormat())
  if (spec.format === undefined) findings.detect('format', name)
  // The workers scan these two in the first pass, and can start while the reader loads.
  if (name === 'csv' || name === 'json') expectWork(totalSize(files))
  const format = await loadFormat(name, spec.changes)
  const impliesTab =
    spec.format?.toLowerCase() === 'tsv' && !Object.keys(spec.options).some((key) => /^(sep|delimiter)$/i.test(key))
  const options = parseOptions(
    format.options.extend(fileOptions),
    { ...(impliesTab && { sep: '\t' }), ...spec.options },
    `${name} files`,
  )

  const context: ReadContext = {
    ...wantedColumns(uses, spec.schema, general.schemaHints),
    run,
    findings,
    schemaMayDiffer: listed !== undefined,
  }
  const partitions = partitionColumns(found, general, context)
  const partitionFields = partitions.map((each) => each.field)
  const inFiles = (fields: readonly Field[]): Field[] => fields.filter((each) => !findField(partitionFields, each.name))
  const schema = context.schema && inFiles(context.schema)
  progress.startPass()
  const fallback = inFiles(context.fallback).filter((each) => !sameName(each.name, METADATA.name))
  const reader = await format.open(files, options, { ...context, schema, fallback })
  const close = async (): Promise<void> => reader.close?.()
  try {
    checkNothingHidden(partitions, reader.fields)
  } catch (error) {
    await close()
    throw error
  }
  // A hinted column that the job only tests may be missing, as the operation is in a full load before its changes.
  const lacked = fallback.filter(({ name }) => {
    const { isDeclared, isUsed, isKept } = context.input.child(name)
    return isDeclared && isUsed && !isKept && !context.schema && !findField(reader.fields, name)
  })
  const unordered = [...inFiles(reader.fields), ...lacked, ...partitionFields]
  const declared = context.schema?.flatMap((each) => findField(unordered, each.name) ?? []) ?? []
  const fields = [...new Set([...declared, ...unordered])]
  // As in Spark, a column of the files outranks the hidden one of its name.
  const hasMetadata = context.input.isNamed(METADATA.name) && findField(fields, METADATA.name) === undefined

  function withPartitions(batch: Batch, file: number): Batch {
    const columns = fields.map((each) => {
      const partition = partitions[partitionFields.indexOf(each)]
      return partition
        ? constantColumn(each.type, partition.values[file], batch.length)
        : (findColumn(batch, each.name) ?? nullColumn(each.type, batch.length))
    })
    const further = batch.fields.slice(reader.fields.length)
    if (further.length === 0) return { fields, columns, length: batch.length }
    return beside({ fields, columns, length: batch.length }, project(batch, further))
  }

  const emptyFiles = new Set<string>()

  async function* batchesOf(file: SourceFile, position: number): AsyncGenerator<SourceBatch> {
    let rows = 0
    for await (const batch of reader.read(file)) {
      progress.addRows(batch.length)
      const lines = batch.lines ?? rowNumbers(rows + 1, batch.length)
      const data = withPartitions(batch, position)
      yield { ...(hasMetadata ? beside(data, metadataOf(file, rows, batch.length)) : data), origin: { file, lines } }
      rows += batch.length
    }
    if (rows === 0 && (await hasNoContent(file))) emptyFiles.add(file.location)
  }

  async function* batches(): AsyncGenerator<SourceBatch> {
    progress.startPass()
    expectWork(totalSize(files))
    for (const [position, entries] of contents.entries()) {
      for (const file of entries.filter(({ location }) => !findings.isSkipped(location))) {
        try {
          yield* batchesOf(file, position)
        } catch (error) {
          findings.skipOrThrow(file.location, error)
        }
      }
      progress.reach(found[position], found[position].size)
    }
  }

  const report = (): SourceReport => ({
    ...findings.report(),
    ...(emptyFiles.size > 0 && { emptyFiles: [...emptyFiles] }),
  })
  const hidden = hasMetadata ? [...(reader.hidden ?? []), METADATA] : reader.hidden
  const { canOmit, feed, isBlank, isHeaderOnly } = reader
  const forGuards = { files: found.map(({ location }) => location), divertMalformed: findings.divertMalformed }
  return { fields, hidden, canOmit, feed, isBlank, isHeaderOnly, ...forGuards, batches, report, close }
}

/** A compressed file has bytes even if what was compressed had none. */
async function hasNoContent(file: SourceFile): Promise<boolean> {
  if (file.size > 0) for await (const chunk of file.stream()) if (chunk.length > 0) return false
  return true
}
