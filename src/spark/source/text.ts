/**
 * CSV and JSON Lines on the cluster. A sample settles the columns. Spark then reads every value as text, and converts
 * only the spellings that mean the same to it as to us.
 */
import { printText } from '../../../dsl/expression/print.js'
import {
  arrayType,
  type DataType,
  type Field,
  field,
  findField,
  mapType,
  STRING,
  structType,
} from '../../../dsl/types.js'
import { allFields } from '../../log/metadata/schema.js'
import type { Run } from '../../run/run.js'
import { sourceFile } from '../../sources/files/source-file.js'
import { escapedText } from '../../sources/options.js'
import type { FileInfo, Storage } from '../../storage/storage.js'
import type { OpenSource } from '../../table/open-source.js'
import { raise } from '../checks.js'
import { assigned, parsed } from '../convert.js'
import { notOnSpark } from '../refusals.js'
import { allOf, caseOf, nameOf, type SparkStatement, typedNull } from '../sql.js'
import type { FileSet, SparkReading } from './reading.js'

const SAMPLE_BYTES = 1024 ** 2
const [NEWLINE, QUOTE] = [10, 34]
/** What the local reader may detect in the sample without Spark having to read the text any differently. */
const HARMLESS = /^(?:format|separator|columns that the input lacks|repeated headers that were skipped)$/

interface Sample {
  readonly heads: readonly Buffer[]
  readonly isWhole: boolean
  open(isBare: boolean): Promise<OpenSource>
}

/** The first files, the last of them cut at the end of a record. */
async function sampleOf({ run, files, open }: FileSet, hasQuotedLines: boolean): Promise<Sample> {
  const heads = new Map<string, Buffer>()
  let room = SAMPLE_BYTES
  for (const file of files) {
    const chunks: Uint8Array[] = []
    const roomBefore = room
    for await (const chunk of sourceFile(run, file).stream()) {
      chunks.push(chunk)
      room -= chunk.length
      if (room < 0) break
    }
    const head = Buffer.concat(chunks)
    if (room >= 0) heads.set(file.location, head)
    else if (heads.size === 0) heads.set(file.location, wholeRecords(head.subarray(0, roomBefore), hasQuotedLines))
    if (room < 0) break
  }
  const storage: Storage = Object.assign(Object.create(null), {
    async *stream(location: string) {
      yield heads.get(location)
    },
  })
  const sampled: FileInfo[] = files.flatMap((file) => {
    const size = heads.get(file.location)?.length
    return size === undefined ? [] : [{ ...file, size }]
  })
  const through: Run = { ...run, storage }
  return { heads: [...heads.values()], isWhole: room >= 0, open: (isBare) => open(sampled, isBare, through) }
}

function wholeRecords(head: Buffer, hasQuotedLines: boolean): Buffer {
  let end = head.length
  let isQuoted = false
  for (let at = 0; at < head.length; at++) {
    if (head[at] === QUOTE && hasQuotedLines) isQuoted = !isQuoted
    else if (head[at] === NEWLINE && !isQuoted) end = at + 1
  }
  return head.subarray(0, end)
}

function refuseFindings(described: OpenSource): void {
  for (const [finding, value] of Object.entries(described.report().detected)) {
    if (HARMLESS.test(finding) || (finding === 'encoding' && /^utf-8[^,]*$/i.test(value))) continue
    throw notOnSpark(`Reading text with ${finding} (${value})`, 'Load the files into a Delta table first.')
  }
}

function malformed(problem: string, column?: string): string {
  return raise({
    code: 'MALFORMED_RECORD',
    message: [`Spark cannot read the source as a local run does: ${problem}.`],
    column,
  })
}

/** Undefined for files of one line, which may be only headers: the local reader tells whether those make a table. */
export async function csvReading(set: FileSet): Promise<SparkReading | undefined> {
  const { options, spec, isDeclared } = set
  if (Array.isArray(options.get('nullValue')))
    throw notOnSpark('A list for the read option "nullValue"', 'Give one spelling.')
  const sample = await sampleOf(set, true)
  if (sample.isWhole && sample.heads.every((head) => !/[\r\n]/.test(head.toString().trim()))) return undefined
  const described = await sample.open(false)
  refuseFindings(described)
  const hasHeader = String(options.get('header')).toLowerCase() !== 'false'
  const written = hasHeader && spec.schema ? (await sample.open(true)).fields : described.fields
  const stored = written.map(({ name }) => field(name, STRING))
  const found =
    described.report().detected.separator ?? JSON.stringify(spec.format?.toLowerCase() === 'tsv' ? '\t' : ',')
  if (found.includes('", "')) throw notOnSpark(`Reading files with several separators (${found})`)
  const sep: string = options.has('sep') ? escapedText.parse(options.get('sep')) : JSON.parse(found)
  // Spark changes line breaks within quotes unless the file has only \n, and puts U+FFFD for bytes that are not UTF-8.
  const changed = sample.heads.some((head) => head.includes('\r')) ? '[\\r\\n\\x00\\x{FFFD}]' : '[\\r\\x00\\x{FFFD}]'
  const column = (wanted: Field): string => {
    const cell = findField(stored, wanted.name)
    if (cell === undefined) return typedNull(wanted.type)
    const nullValue = String(options.get('nullValue') ?? '')
    const text = `nullif(${nameOf(cell)}, ${printText(nullValue)})`
    if (wanted.type.kind !== 'string') {
      const trimmed = `nullif(trim(${nullValue === '' ? nameOf(cell) : text}), '')`
      return parsed(trimmed, wanted.type, wanted.name, !isDeclared(wanted.name))
    }
    const problem = malformed(
      `"${wanted.name}" has a line break of Windows, a zero byte, or bytes that are not UTF-8`,
      wanted.name,
    )
    return caseOf([[`${nameOf(cell)} RLIKE ${printText(changed)}`, problem]], text)
  }
  const isBlank = `concat_ws('', ${stored.map(nameOf).join(', ')}) RLIKE ${printText('^[ \t]*\\z')}`
  return {
    described,
    stored,
    column,
    where: `NOT (${isBlank})${hasHeader && stored.length > 1 ? ` AND NOT (${isHeader(stored)})` : ''}`,
    options: {
      sep: sep.replaceAll('\\', '\\\\'),
      header: String(hasHeader),
      enforceSchema: 'false',
      multiLine: 'true',
      escape: '"',
      // Spark must not turn any text into null itself, or a blank line could not be told from a record of nulls.
      nullValue: '\0',
      unescapedQuoteHandling: 'RAISE_ERROR',
      mode: 'FAILFAST',
    },
  }
}

/** Files that were joined end to end repeat their header, each perhaps with its byte-order mark. */
function isHeader(stored: readonly Field[]): string {
  return allOf(
    stored.map((each, i) => {
      const spellings = i === 0 ? [each.name, `\ufeff${each.name}`, `\ufeff"${each.name}"`] : [each.name]
      return `(${spellings.map((name) => `${nameOf(each)} <=> ${printText(name)}`).join(' OR ')})`
    }),
  )
}

/** Undefined for JSON that is not an object to a line, of which Spark would read only a part. */
export async function jsonReading(set: FileSet): Promise<SparkReading | undefined> {
  const sample = await sampleOf(set, false)
  const isLines = (head: Buffer): boolean =>
    head
      .toString()
      .split('\n')
      .every((line) => /^\s*(?:\{.*\})?\s*$/s.test(line))
  if (!sample.heads.every(isLines)) return undefined
  if (!sample.isWhole && set.spec.schema === undefined) {
    const what = `Reading more than ${SAMPLE_BYTES / 1024 ** 2} MiB of JSON without a schema`
    throw notOnSpark(what, 'Give the source a schema: later records may have keys that the first ones lack.')
  }
  const described = await sample.open(false)
  refuseFindings(described)
  return {
    described,
    stored: described.fields.map(({ name, type }) => field(name, asText(type))),
    column: (each) =>
      assigned(nameOf(each), asText(each.type), each.type, (sql, _from, to) => parsed(sql, to, each.name)),
    options: { mode: 'FAILFAST' },
    checks: (path) => jsonChecks(path, described.fields),
  }
}

function asText(type: DataType): DataType {
  if (type.kind === 'struct') return structType(type.fields.map((each) => field(each.name, asText(each.type))))
  if (type.kind === 'array') return arrayType(asText(type.element))
  return type.kind === 'map' ? mapType(STRING, asText(type.value)) : STRING
}

/** A pattern for any of these columns or fields as a key of JSON. */
function keyPattern(fields: readonly Field[]): string {
  const names = new Set(fields.map(({ name }) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')))
  return `"(${[...names].join('|')})"\\s*:`
}

/** Refuses what Spark misreads silently: a key in other letter case, a second object on a line, nested JSON as text. */
function jsonChecks(path: string, fields: readonly Field[]): SparkStatement[] {
  const all = allFields(fields)
  const keys = printText(keyPattern(all))
  const withoutTexts = `regexp_replace(regexp_replace(value, ${printText('\\\\.')}, ''), '"[^"]*"', '')`
  const faults: [string, string][] = [
    [
      `regexp_replace(value, ${keys}, '') RLIKE concat('(?i)', ${keys})`,
      malformed('a key differs from its column in letter case'),
    ],
    [`${withoutTexts} RLIKE ${printText('[}]\\s*[{]')}`, malformed('a line has several objects')],
  ]
  const texts = all.filter(({ name }) => all.every((each) => each.name !== name || each.type.kind === 'string'))
  if (texts.length > 0) {
    faults.push([
      `value RLIKE ${printText(`${keyPattern(texts)}\\s*[\\[{]`)}`,
      malformed('an object or array stands where text is wanted'),
    ])
  }
  return [
    { sql: `CREATE OR REPLACE TEMPORARY VIEW lakemerge_lines USING text OPTIONS (path ${path})` },
    {
      note: 'Lines that Spark would read differently',
      sql: `SELECT count(*) FROM lakemerge_lines WHERE ${caseOf(faults, 'false')}`,
      isCheck: true,
    },
  ]
}
