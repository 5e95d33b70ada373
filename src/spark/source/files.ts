/** Files that the cluster reads. We list them and settle their columns, so that both are as in a local run. */

import * as z from 'zod'
import { printText } from '../../../dsl/expression/print.js'
import type { SourceSpec } from '../../../dsl/spec/spec.js'
import { type Field, field, findField, STRING, sameName, sameType, structType } from '../../../dsl/types.js'
import { typesWithin } from '../../log/metadata/schema.js'
import type { Run } from '../../run/run.js'
import { schemaMismatch } from '../../sources/conform.js'
import { formatNamed, formatOfFiles } from '../../sources/files/formats.js'
import { type ListedFile, listFiles } from '../../sources/files/list.js'
import { openFiles } from '../../sources/files/open-files.js'
import { fileOptions } from '../../sources/files/options.js'
import { partitionColumns } from '../../sources/files/partitions.js'
import { sourceFile } from '../../sources/files/source-file.js'
import { STANDARD_INPUT } from '../../sources/files/standard-input.js'
import { Findings } from '../../sources/findings.js'
import { ALIASES, optionsAmong, parseOptions } from '../../sources/options.js'
import { inputUses, type SourceUses, storedIn } from '../../sources/source-uses.js'
import { MERGE_HINT } from '../../sources/typed-format.js'
import { wantedColumns } from '../../sources/wanted.js'
import { mapAhead, REQUESTS_AT_ONCE } from '../../storage/concurrent.js'
import { baseName, parentOf, relativeLocation } from '../../storage/location.js'
import { parsed } from '../convert.js'
import { notOnSpark } from '../refusals.js'
import {
  aliased,
  allOf,
  caseOf,
  columnsDdl,
  literalPath,
  nameOf,
  optionsList,
  type SparkStatement,
  select,
} from '../sql.js'
import { type ClusterReader, declaredColumn, refusedOption, type SparkInput, withoutRows } from './input.js'
import type { FileSet, SparkReading } from './reading.js'
import { csvReading, jsonReading } from './text.js'
import { writtenCheck, writtenPaths } from './written.js'

const FILES = 'lakemerge_files'

const LISTING_OPTIONS = ['pathGlobFilter', 'recursiveFileLookup', 'modifiedAfter', 'modifiedBefore', 'basePath']

/** The formats that the cluster reads, each with the options that mean the same there. */
const FORMATS = {
  parquet: { read: typedReading, options: ['mergeSchema', 'datetimeRebaseMode', 'int96RebaseMode'] },
  orc: { read: typedReading, options: ['mergeSchema'] },
  csv: { read: csvReading, options: ['sep', 'header', 'nullValue', 'inferSchema', 'preferDate', 'schemaHints'] },
  json: { read: jsonReading, options: ['primitivesAsString', 'inferTimestamp', 'prefersDecimal', 'schemaHints'] },
} satisfies Record<string, { read(set: FileSet): Promise<SparkReading | undefined>; options: string[] }>

/** Undefined if the cluster cannot see the files, or has no reader for them that is like ours. */
export async function fileInput(
  run: Run,
  paths: readonly string[],
  spec: SourceSpec,
  uses: SourceUses,
  reader: ClusterReader,
): Promise<SparkInput | undefined> {
  const general = parseOptions(z.object(fileOptions), optionsAmong(fileOptions, spec.options), 'files')
  const findings = new Findings({ ...general, dryRun: true })
  const listed = await listFiles(paths, { ...general, basePath: undefined }, run.timeZone, { run, findings })
  const filled = listed.filter(({ size }) => size > 0)
  const files = filled.map((file) => ({ ...file, base: general.basePath ?? file.base }))
  // Spark silently skips files whose names begin with . or _, even when they are named one by one.
  if (files.length === 0 || files.some(({ location }) => /^[._]/.test(baseName(location)))) return undefined
  // Spark cannot read standard input or a zip archive, and reads Zstandard only with a native library.
  if (files.some(({ location }) => location === STANDARD_INPUT || /\.(?:zip|zstd?)$/i.test(location))) return undefined
  const format = spec.format
    ? formatNamed(spec.format)
    : await formatOfFiles(files.map((file) => sourceFile(run, file)))
  // Sail's other readers take fewer options than Spark's, and silently ignore the rest.
  const hasReader = reader.isSail ? format === 'parquet' : Object.hasOwn(FORMATS, format)
  if (!hasReader || !(await seesEachFolder(reader, filled))) return undefined

  // Spark reads a field that a record or a file omits as a null, and `absent` has to tell the two apart.
  const mayOmit =
    format === 'json' ||
    spec.schema !== undefined ||
    Object.keys(spec.options).some((name) => sameName(name, 'mergeSchema'))
  if (uses.omissions === 'expected' && mayOmit) return undefined

  const { read, options: known } = FORMATS[format as keyof typeof FORMATS]
  const options = new Map(Object.entries(spec.options).map(([name, value]) => [canonical(name, known), value]))
  const ofInput = { ...inputUses(run, spec, uses), omissions: undefined }
  const context = { ...wantedColumns(ofInput, spec.schema, general.schemaHints), run, findings }
  const partitions = partitionColumns(files, general, context).map((each) => each.field)
  const folders = partitionColumns(files, general, { ...context, ...wantedColumns({ list: [] }), schema: undefined })
  const inFiles = (fields: readonly Field[]): Field[] => fields.filter(({ name }) => !findField(partitions, name))
  const hasOneBase = files.every(({ base }) => base === files[0].base)
  // Several paths are read relative to their common parent. The folders below it are then not partition columns.
  const base = hasOneBase ? files[0].base : commonFolder(files)
  const local = hasOneBase ? spec : { ...spec, options: { ...spec.options, partitionColumns: '' } }
  const hidden: Field[] = []
  const open: FileSet['open'] = async (some, isBare, through = run) => {
    const [given, wanted] = isBare ? [{ ...local, schema: undefined }, storedIn([])] : [local, ofInput]
    const source = await openFiles(through, paths, given, wanted, { dryRun: true, listed: { files: some, base } })
    await source.close()
    hidden.push(...(source.hidden ?? []).filter(({ name }) => !findField(hidden, name)))
    return withoutRows(inFiles(source.fields), source.report())
  }
  const other = [...options.keys()].find((name) => !known.includes(name) && !LISTING_OPTIONS.includes(name))
  if (other !== undefined) throw refusedOption(other, `${format} files that the cluster reads`)
  if (folders.length > 0 && !hasOneBase) {
    throw notOnSpark('Reading partition folders below several paths', 'Set the read option basePath.')
  }
  const isDeclared = (name: string): boolean =>
    spec.schema !== undefined || context.input.child(name).type !== undefined
  const reading = await read({ run, files, spec, options, isDeclared, open })
  const written = writtenPaths({ hidden })
  if (reading === undefined || written.length < hidden.length) return undefined
  // Spark reads the times of ORC in the zone of its JVM, whatever the session's.
  if (format === 'orc' && typesWithin(structType(reading.stored)).some(({ kind }) => kind.startsWith('timestamp')))
    return undefined

  const all = [...reading.described.fields, ...partitions]
  const fields = spec.schema?.flatMap(({ name }) => findField(all, name) ?? []) ?? all
  const sqlOf = (each: Field): string => {
    if (!partitions.includes(each)) return reading.column(each)
    return each.type.kind === 'string' ? nameOf(each) : parsed(nameOf(each), each.type, each.name)
  }
  const checks = written.map((path) => {
    const column = findField(all, path[0]) as Field
    const text = partitions.includes(column) ? nameOf(column) : reading.column({ ...column, type: STRING })
    return writtenCheck(path, sqlOf(column), text)
  })
  const where = checks.length === 0 ? reading.where : caseOf([[reading.where ?? 'true', allOf(checks)]], 'false')
  const columns = fields.map((each) => aliased(sqlOf(each), each))
  const stored = [...reading.stored, ...folders.map((each) => field(each.field.name, STRING))]
  const place = { path: globOf(files), ...(folders.length > 0 && { basePath: base }) }
  const using = `USING ${format} OPTIONS (${optionsList({ ...place, ...reading.options })})`
  const statements: SparkStatement[] = [
    ...(reading.checks?.(printText(place.path)) ?? []),
    { note: "The source's files", sql: `CREATE OR REPLACE TEMPORARY VIEW ${FILES} (${columnsDdl(stored)})\n${using}` },
  ]
  const query = select(columns, `FROM ${FILES}${where ? `\nWHERE ${where}` : ''}`)
  return {
    described: { ...withoutRows(fields, reading.described.report()), canOmit: format === 'json' },
    statements,
    query,
    isOrdered: files.length === 1,
    isLastResort: written.length > 0,
  }
}

function canonical(name: string, known: readonly string[]): string {
  const spelt = [...known, ...LISTING_OPTIONS, ...Object.keys(ALIASES)].find((each) => sameName(each, name)) ?? name
  return Object.hasOwn(ALIASES, spelt) ? ALIASES[spelt] : spelt
}

/** A glob silently skips files that the cluster cannot see, so one file of each path is probed. */
async function seesEachFolder(reader: ClusterReader, files: readonly ListedFile[]): Promise<boolean> {
  const tried = new Set<string>()
  for (const file of files) {
    if (!tried.has(file.base) && !(await reader.sees(file))) return false
    tried.add(file.base)
  }
  return true
}

function commonFolder(files: readonly ListedFile[]): string {
  let folder = parentOf(files[0].location)
  while (files.some(({ location }) => relativeLocation(folder, location) === undefined)) {
    if (folder === parentOf(folder)) throw notOnSpark('Reading files from several stores at once')
    folder = parentOf(folder)
  }
  return folder
}

/** A glob that matches exactly these files. */
function globOf(files: readonly ListedFile[]): string {
  if (files.length === 1) return literalPath(files[0].location)
  const folder = commonFolder(files)
  const names = files.map(({ location }) => literalPath(relativeLocation(folder, location) as string))
  return `${literalPath(folder).replace(/\/$/, '')}/{${names.join(',')}}`
}

/** Only footers are read here. Spark would silently add or drop columns of a file that differs from the first. */
async function typedReading({ files, spec, options, open }: FileSet): Promise<SparkReading> {
  const mayDiffer = String(options.get('mergeSchema')).toLowerCase() === 'true'
  const described = await open(files, false)
  const stored = spec.schema === undefined ? described.fields : (await open(files, true)).fields
  const footers = mapAhead(mayDiffer ? [] : files.slice(1), REQUESTS_AT_ONCE, async (file) => ({
    location: file.location,
    fields: (await open([file], spec.schema !== undefined)).fields,
  }))
  for await (const { location, fields } of footers) {
    const isIn = (others: readonly Field[], { name, type }: Field): boolean =>
      others.some((other) => sameName(other.name, name) && sameType(other.type, type))
    const odd = fields.find((each) => !isIn(stored, each)) ?? stored.find((each) => !isIn(fields, each))
    if (odd)
      throw schemaMismatch(location, odd.name, `differs from the first file in the column "${odd.name}"`, MERGE_HINT)
  }
  const rebasing = [...options].filter(([name]) => name.endsWith('RebaseMode'))
  return {
    described,
    stored,
    options: Object.fromEntries(rebasing.map(([name, value]) => [name, String(value).toUpperCase()])),
    column: (each) => declaredColumn(each, stored),
  }
}
