/** Another Delta table as a source. */
import * as z from 'zod'
import { LakemergeError } from '../../dsl/errors.js'
import type { SourceSpec } from '../../dsl/spec/spec.js'
import { type DataType, type Field, findField } from '../../dsl/types.js'
import type { Run } from '../run/run.js'
import { fileAt } from '../storage/folders.js'
import { isInCatalog, joinLocation } from '../storage/location.js'
import type { OpenSource } from '../table/open-source.js'
import { readTable } from '../table/read/read.js'
import { Conformer } from './conform.js'
import { STANDARD_INPUT_PATH } from './files/standard-input.js'
import { Findings } from './findings.js'
import { flag, integer, name, parseOptions } from './options.js'
import { plainColumn, type SourceUses } from './source-uses.js'
import { wantedColumns } from './wanted.js'

const version = z.preprocess((value) => (typeof value === 'bigint' ? Number(value) : value), integer(0)).optional()
const time = z.union([z.date(), name], 'must be a date or a timestamp').optional()

export const tableOptions = z.object({
  versionAsOf: version,
  timestampAsOf: time,
  readChangeFeed: flag.optional(),
  startingVersion: version,
  startingTimestamp: time,
  endingVersion: version,
  endingTimestamp: time,
})

/** A table's folder also holds files that are no longer part of it, so it is never read as plain files. */
export async function namesTable(run: Run, paths: readonly string[], format: string | undefined): Promise<boolean> {
  if (format !== undefined) return format.toLowerCase() === 'delta'
  if (paths.some(isInCatalog)) return true
  if (paths.length !== 1 || paths[0] === STANDARD_INPUT_PATH || (await fileAt(run.storage, paths[0]))) return false
  for await (const _ of run.storage.list(joinLocation(paths[0], '_delta_log'))) return true
  return false
}

export async function openTable(
  run: Run,
  paths: readonly string[],
  { options, schema, select, where }: SourceSpec,
  uses: SourceUses,
): Promise<OpenSource & { isFiltered: boolean }> {
  if (paths.length !== 1) {
    throw new LakemergeError('INVALID_OPTION', 'A source of the format delta has exactly one path.', {
      hint: 'Run the job once for each table.',
    })
  }
  const keepsNames = select?.every((entry) => entry === '*' || plainColumn(entry.value) === entry.name) ?? true
  // Where the condition means the same to the table, it spares reading files.
  const isFiltered = keepsNames && schema === undefined
  const table = await readTable(run, paths[0], {
    ...parseOptions(tableOptions, options, 'Delta tables'),
    where: isFiltered ? where : undefined,
  })
  const findings = new Findings()
  // The table's constraints, generated values and physical names are its own, and must not pass to the target.
  const conformer = new Conformer(table.fields, {}, { ...wantedColumns(uses, schema), run, findings })
  return {
    isFiltered,
    fields: schema === undefined ? withCollations(conformer.fields, table.fields) : conformer.fields,
    batches: () => conformer.conform(table.batches(), paths[0]),
    report: () => findings.report(),
    close: async () => {},
  }
}

/** Collations stay, so that such text is not compared by its bytes. A new column of the target does not get them. */
function withCollations(fields: readonly Field[], declared: readonly Field[]): Field[] {
  return fields.map((each) => {
    const own = findField(declared, each.name)
    if (own === undefined) return each
    const { __COLLATIONS } = own.metadata
    return { ...each, type: withCollationsWithin(each.type, own.type), metadata: __COLLATIONS ? { __COLLATIONS } : {} }
  })
}

function withCollationsWithin(type: DataType, declared: DataType): DataType {
  if (type.kind === 'struct' && declared.kind === 'struct')
    return { ...type, fields: withCollations(type.fields, declared.fields) }
  if (type.kind === 'array' && declared.kind === 'array')
    return { ...type, element: withCollationsWithin(type.element, declared.element) }
  if (type.kind !== 'map' || declared.kind !== 'map') return type
  const [key, value] = [withCollationsWithin(type.key, declared.key), withCollationsWithin(type.value, declared.value)]
  return { ...type, key, value }
}
