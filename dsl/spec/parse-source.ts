/** The rules between the options of a source. */
import { withPasswordApart } from '../database-url.js'
import { suggest } from '../nearest.js'
import { sameName } from '../types.js'
import type { ParsedOptions } from './options/declaration.js'
import type { LOOKUP_OPTIONS, LookupSpec, NamedValue } from './options/lookup.js'
import { parseOptions } from './options/parse.js'
import { type QueryInput, SOURCE_OPTIONS, type SourceSpec } from './options/source.js'
import type { ResolvePath } from './options/value-types.js'
import { optionError, pathText, type SpecPath, specError } from './place.js'
import { refuseRepeats } from './values.js'

type WrittenSource = ParsedOptions<typeof SOURCE_OPTIONS>

export function parseSource(input: object, resolve: ResolvePath): SourceSpec {
  const written = parseOptions(SOURCE_OPTIONS, input, ['source'], resolve)
  const { path, data, query, from, lookup, ...reading } = written
  const lookups = lookup?.map((each, i) => toLookup(each, ['source', 'lookup', i]))
  for (const [key, list] of Object.entries({ expect: reading.expect, lookup: lookups })) {
    const quarantining = list?.findIndex(({ otherwise }) => otherwise === 'quarantine') ?? -1
    if (quarantining < 0 || reading.quarantine !== undefined) continue
    const message = `The ${key === 'expect' ? 'rule' : key} has no quarantine to use.`
    const hint = 'Give the source a "quarantine", which is the path of a Delta table.'
    throw optionError(['source', key, quarantining, 'otherwise'], message, hint)
  }
  return {
    input: query === undefined && from === undefined ? toInput(path, data, ['source']) : toQuery(written),
    ...reading,
    ...(lookups?.length && { lookup: lookups }),
  }
}

function toInput(path: WrittenSource['path'], data: object | undefined, at: SpecPath): SourceSpec['input'] {
  if (path !== undefined && data !== undefined) {
    throw optionError([...at, 'data'], '"path" and "data" exclude each other.', 'Keep one of them.')
  }
  if (path !== undefined) return withPasswordApart(path)
  if (data !== undefined) return { data }
  const hint = 'Give it a "path". In the library, a source may also be an array or iterable of rows.'
  throw specError(at, 'The source names no files and holds no rows.', hint)
}

function toQuery(source: WrittenSource): QueryInput {
  const { query, from = {} } = source
  if (query === undefined) {
    throw optionError(['source', 'from'], '"from" names the sources of a "query".', 'Add the query, or give a "path".')
  }
  const isGiven = (value: unknown): boolean => value !== undefined
  const given = { ...source, options: Object.keys(source.options).length > 0 ? source.options : undefined }
  const misplaced = (['path', 'data', 'format', 'options', 'schema'] as const).find((key) => isGiven(given[key]))
  if (misplaced !== undefined) {
    const hint = 'Give it to the source under "from" that it is meant for.'
    throw optionError(['source', misplaced], `"${misplaced}" and "query" exclude each other.`, hint)
  }
  if (source.changes !== undefined) {
    const hint = 'Load the feed into a table with scd1, and query that table. To add columns to a feed, use "lookup".'
    throw optionError(['source', 'changes'], '"changes" and "query" exclude each other.', hint)
  }
  refuseRepeats(Object.keys(from), ['source', 'from'])
  const sources = Object.entries(from).map(([name, { path, data, ...reading }]) => ({
    name,
    source: { input: toInput(path, data, ['source', 'from', name]), ...reading },
  }))
  return { query, from: sources }
}

function toLookup(lookup: ParsedOptions<typeof LOOKUP_OPTIONS>, path: SpecPath): LookupSpec {
  const [on, select, defaults] = (['on', 'select', 'default'] as const).map((key) =>
    (lookup[key] ?? []).map((entry): NamedValue => {
      if (entry !== '*') return entry
      throw specError([...path, key], `"${pathText([...path, key])}" takes no "*".`, 'Name each column.')
    }),
  )
  const { otherwise = lookup.default === undefined ? 'fail' : 'default' } = lookup
  if (otherwise !== 'default' && lookup.default !== undefined) {
    throw optionError([...path, 'default'], `"default" and "otherwise: ${otherwise}" exclude each other.`, 'Keep one.')
  }
  const names = select.map(({ name }) => name)
  const stray = defaults.find(({ name }) => !names.some((each) => sameName(each, name)))
  if (stray !== undefined) {
    const message = `"default" names "${stray.name}", which the lookup does not select.`
    throw optionError([...path, 'default', stray.name], message, suggest(stray.name, names))
  }
  return { ...lookup, on, select, default: defaults, otherwise }
}
