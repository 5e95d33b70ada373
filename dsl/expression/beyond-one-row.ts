/** Refusals of SQL that needs several rows or tables at once. Each names what does the job instead. */
import type { LakemergeError } from '../errors.js'
import { errorAt } from './span.js'
import type { Span } from './syntax.js'

const BY_QUERY = 'a source\'s "query", which runs DuckDB\'s SQL'

const HINTS = {
  Joins: `For a dimension's columns use a source's "lookup", and to keep history use "scd2". Write any other join in ${BY_QUERY}.`,
  Aggregates: `Compute them in ${BY_QUERY}. For the latest row of each key, filter on row_number() in a SELECT.`,
  Subqueries: `Use ${BY_QUERY}, or give the value as a :parameter. A MERGE changes the rows that another table lists.`,
  'Window functions other than row_number, rank and dense_rank': `To end each version where the next begins, use "scd2". Compute anything else in ${BY_QUERY}.`,
  'INTERSECT and EXCEPT': `Write them in ${BY_QUERY}.`,
  'Recursive queries': `Write them in ${BY_QUERY}.`,
}

export type BeyondOneRow = keyof typeof HINTS

export function beyondOneRow(span: Span | undefined, what: BeyondOneRow): LakemergeError {
  return errorAt(span, 'UNSUPPORTED', `${what} are not supported: lakemerge is not a query engine.`, HINTS[what])
}

const AGGREGATES =
  /^(?:(?:try_)?(?:sum|avg)|(?:min|max)(?:_by)?|count(?:_if)?|(?:first|last|any)(?:_value)?|all|some|every|collect_(?:list|set)|mean|median|mode|std|stddev(?:_pop|_samp)?|variance|var_(?:pop|samp)|percentile(?:_approx|_cont|_disc)?|approx_(?:count_distinct|percentile)|(?:array|string)_agg|listagg|(?:bool|bit)_(?:and|or)|bit_xor|corr)$/i

export function isAggregate(name: string): boolean {
  return AGGREGATES.test(name)
}

export function misplacedWindow(span: Span | undefined): LakemergeError {
  const hint = `Filter on it with QUALIFY. In a spec, use the merge's "latest" for the latest row of each key, or ${BY_QUERY}.`
  return errorAt(span, 'UNSUPPORTED', "A window function can stand only in a SELECT's list or its QUALIFY.", hint)
}

export function misplacedStar(span: Span | undefined): LakemergeError {
  const message = "A * stands for columns only in a SELECT, by itself or among a function's arguments."
  return errorAt(span, 'UNSUPPORTED', message, 'List the columns.')
}

/** The functions that make several rows of one. */
export function isGenerator(name: string): boolean {
  return /^(?:explode|posexplode|inline)(?:_outer)?$/.test(name)
}
