/** Makes a source into a temporary view. The cluster reads the source if it can; otherwise we read it and upload the rows. */
import { isDatabaseUrl } from '../../../dsl/database-url.js'
import { LakemergeError } from '../../../dsl/errors.js'
import type { SourceSpec } from '../../../dsl/spec/spec.js'
import { BOOLEAN, type Field, field, findField, sameName } from '../../../dsl/types.js'
import { type Batch, batchBytes, beside, project } from '../../columns/batch.js'
import { fixedColumn } from '../../columns/column.js'
import { hasCode } from '../../log/errors.js'
import type { Run } from '../../run/run.js'
import { namesTable } from '../../sources/delta.js'
import { omittedRows } from '../../sources/omitted.js'
import { openSource } from '../../sources/open.js'
import { selectFrom } from '../../sources/select.js'
import { plainColumn, type SourceUses } from '../../sources/source-uses.js'
import type { OpenSource } from '../../table/open-source.js'
import { keySpellingCheck } from '../../typing/key-spelling.js'
import { notOnSpark } from '../refusals.js'
import { columnsDdl, expressionSql, nameOf, type SparkStatement, select, typedNull, view } from '../sql.js'
import { fileInput } from './files.js'
import { type ClusterReader, type SparkInput, withoutRows } from './input.js'
import { tableInput } from './table.js'
import { checkWritten } from './written.js'

export const SOURCE = 'lakemerge_source'
const IN_READING_ORDER = 'monotonically_increasing_id()'
const MOST_BYTES_SENT = 64 * 1024 ** 2

export interface ClusterSource {
  /** For its columns and its report. Its rows are those of a local run, which only a script has to look at. */
  readonly described: OpenSource
  /** The statements that create the view. Empty if `rows` are to be uploaded instead. */
  readonly statements: readonly SparkStatement[]
  readonly rows?: readonly Batch[]
  /** Whether the cluster reads the rows in the same order as the local engine. */
  readonly isOrdered: boolean
  /** SQL for a number that rises in that order, or in a change feed's. Absent if there is no such number. */
  readonly arrival?: string
  /** For an SCD kind: by each column that some record omits, the view's further column that is true for those records. */
  readonly omissions?: ReadonlyMap<string, string>
}

export function checkOrder({ isOrdered }: ClusterSource, duplicates: string): void {
  if (duplicates === 'error' || isOrdered) return
  const remedy = 'A cluster reads it in no fixed order. Add a column that breaks ties to sequenceBy.'
  throw notOnSpark(`"duplicates: ${duplicates}" with a source of several files or a table`, remedy)
}

export async function openClusterSource(
  run: Run,
  spec: SourceSpec,
  uses: SourceUses,
  reader: ClusterReader,
): Promise<ClusterSource> {
  const here = async (): Promise<ClusterSource> => {
    const source = await openSource(run, spec, uses)
    return readHere(run, source, uses, reader).finally(() => source.close())
  }
  const paths = 'paths' in spec.input && !spec.input.paths.some(isDatabaseUrl) ? spec.input.paths : undefined
  const open = paths && ((await namesTable(run, paths, spec.format)) ? tableInput : fileInput)
  const input = paths && (await open?.(run, paths, spec, uses, reader))
  if (input === undefined) return here()
  try {
    if (input.isLastResort) return await here()
  } catch (error) {
    if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error
  }
  reader.checkSettingsFor?.(columnsDdl(input.described.fields))
  const described = selectFrom(run, input.described, spec, uses)
  const statements = [...input.statements, view(SOURCE, selection(run, input, described.fields, spec), 'The source')]
  async function* batches(): AsyncIterable<Batch> {
    const source = await openSource(run, spec, uses)
    try {
      yield* source.batches()
    } finally {
      await source.close()
    }
  }
  const arrival = input.isOrdered ? IN_READING_ORDER : input.orderColumn
  return { described: { ...described, batches }, statements, isOrdered: input.isOrdered, arrival }
}

function selection(run: Run, input: SparkInput, fields: readonly Field[], spec: SourceSpec): string {
  if (spec.select === undefined && spec.where === undefined) return input.query
  const entries = spec.select?.filter((entry) => entry !== '*') ?? []
  const values = fields.map((each) => {
    const value = entries.find(({ name }) => sameName(name, each.name))?.value
    return value === undefined || plainColumn(value) === each.name
      ? nameOf(each)
      : `${expressionSql(value, run)} AS ${nameOf(each)}`
  })
  const order = input.orderColumn === undefined ? [] : [input.orderColumn]
  values.push(...order)
  const rows = `WITH input AS (\n${input.query}\n)\n`
  if (spec.where === undefined) return rows + select(values, 'FROM input')
  const others = input.described.fields.filter(({ name }) => !findField(fields, name)).map(nameOf)
  const selected = `FROM (${select([...values, ...others], 'FROM input')})`
  return rows + select([...fields.map(nameOf), ...order], `${selected}\nWHERE ${expressionSql(spec.where, run)}`)
}

export async function readHere(
  run: Run,
  source: OpenSource,
  uses: SourceUses,
  reader: ClusterReader,
): Promise<ClusterSource> {
  const checkKeys = keySpellingCheck(run, source, uses)
  const check = (batch: Batch): void => {
    checkWritten(run, source, batch)
    checkKeys(batch)
  }
  return toSend(source, reader, check)
}

/** Reads all rows, which are then uploaded or printed. */
export async function toSend(
  source: OpenSource,
  { mostRows = Infinity }: ClusterReader,
  check?: (batch: Batch) => void,
): Promise<ClusterSource> {
  const batches: Batch[] = []
  let [bytes, rows] = [0, 0]
  for await (const batch of source.batches()) {
    bytes += batchBytes(batch)
    rows += batch.length
    if (bytes > MOST_BYTES_SENT)
      throw tooLarge(`The source has to be sent to the cluster, and is larger than ${MOST_BYTES_SENT / 1024 ** 2} MiB.`)
    if (rows > mostRows) throw tooLarge(`A script holds at most ${mostRows} rows of a source.`)
    check?.(batch)
    if (batch.length > 0) batches.push(batch)
  }
  const { fields, isBlank, canOmit } = source
  const described = {
    ...withoutRows(fields, source.report()),
    isBlank,
    canOmit,
    batches: async function* () {
      yield* batches
    },
  }
  if (batches.length > 0)
    return { described, statements: [], ...rowsToSend(fields, batches), isOrdered: true, arrival: IN_READING_ORDER }
  const nulls = fields.map((each) => `${typedNull(each.type)} AS ${nameOf(each)}`)
  return {
    described,
    statements: [view(SOURCE, select(nulls.length > 0 ? nulls : ['1 AS nothing'], 'WHERE false'), 'The source')],
    isOrdered: true,
  }
}

/** The source's columns, and a further one for each that some record omits. */
function rowsToSend(fields: readonly Field[], batches: readonly Batch[]): Pick<ClusterSource, 'rows' | 'omissions'> {
  const omitted = fields.filter(({ name }) => batches.some((batch) => omittedRows(batch, name)))
  const masks = omitted.map((_, i) => field(`lakemerge_omits_${i + 1}`, BOOLEAN))
  const rows = batches.map((batch) => {
    const { length } = batch
    const columns = omitted.map(({ name }) => fixedColumn(BOOLEAN, omittedRows(batch, name) ?? new Uint8Array(length)))
    return beside(project(batch, fields), { fields: masks, columns, length })
  })
  return { rows, omissions: new Map(omitted.map(({ name }, i) => [name, masks[i].name])) }
}

function tooLarge(message: string): LakemergeError {
  return new LakemergeError('LIMIT_EXCEEDED', message, {
    hint: 'Put it where the cluster can read it, as a Delta table or as Parquet, ORC, CSV or JSON Lines files.',
  })
}
