/** The table's rows for the keys in hand, and the events that they stand for: `stored-rows` and `seeds` of src/scd. */
import { isTemporal } from '../../../dsl/types.js'
import type { Interval } from '../../scd/shape.js'
import type { MessagePart } from '../checks.js'
import { allOf, caseOf, nameOf, Steps, select, typedNull } from '../sql.js'
import { flagState, type Terms } from './terms.js'

export const STORED = 'lakemerge_stored'

const FAR_FUTURE_YEARS = 50

/** What makes two versions the same. `_lm_end` is null while one is open, and the flags are 1, 0 or -1. */
export function versionColumns({ layout: { interval }, state }: Terms, withFlags = true): string[] {
  if (interval === undefined) return [...state]
  const flags = withFlags ? [interval.current && '_lm_current', interval.first && '_lm_first'] : []
  return [...state, '_lm_start', '_lm_end', ...flags.filter((each) => each !== undefined)]
}

export function storedQuery(terms: Terms, table: string, keys: string): string {
  const { interval } = terms.layout
  const rows = `FROM ${table} AS target LEFT SEMI JOIN ${keys} AS wanted ON ${terms.sameKey('target', 'wanted')}`
  const steps = new Steps()
  if (interval !== undefined) return versionsQuery(terms, interval, steps, rows)
  steps.add('counted', select([...terms.state, `count(*) ${terms.over()} AS _lm_count`], rows))
  const verdict = caseOf([['_lm_count > 1', terms.fail('BROKEN_HISTORY', 'has several rows')]], 'true')
  return steps.end(select(terms.state, `FROM counted\nWHERE ${verdict}`))
}

function versionsQuery(terms: Terms, interval: Interval, steps: Steps, rows: string): string {
  const [from, to] = [nameOf(interval.from), nameOf(interval.to)]
  const columns = [
    ...terms.state,
    `${from} AS _lm_start`,
    `CASE WHEN NOT (${terms.isOpen}) THEN ${to} END AS _lm_end`,
    ...(interval.current ? [`${flagState(interval.current)} AS _lm_current`] : []),
    ...(interval.first ? [`${flagState(interval.first)} AS _lm_first`] : []),
  ]
  // Empty intervals, which other tools leave behind, hold at no moment.
  steps.add('versions', select(columns, `${rows}\nWHERE NOT coalesce(${from} = ${to}, false)`))
  const over = terms.over(['_lm_start'])
  const repeats = [
    `(lag(_lm_end) ${over} <=> _lm_start)`,
    ...terms.tracked.map((each) => `(lag(${each}) ${over} <=> ${each})`),
  ]
  const cleared = terms.layout.filled.map(nameOf).map((each) => `${each} IS NULL AND lag(${each}) ${over} IS NOT NULL`)
  const links = [`lead(_lm_start) ${over} AS _lm_next`, `${allOf(repeats)} AS _lm_pinned`]
  if (cleared.length > 0) links.push(`${repeats[0]} AND (${cleared.join(' OR ')}) AS _lm_clears`)
  steps.add('linked', select(['*', ...links], 'FROM versions'))

  const broken = (...problem: MessagePart[]): string => terms.fail('BROKEN_HISTORY', ...problem)
  const end = { sql: '_lm_end' }
  const faults: [string, string][] = [
    ['_lm_start IS NULL', broken(`has a version whose "${interval.from.name}" is null`)],
    ['_lm_end < _lm_start', broken('has a version that ends before it starts')],
    ['_lm_next IS NOT NULL AND (_lm_end IS NULL OR _lm_end > _lm_next)', broken('has versions that overlap')],
    ['_lm_next IS NOT NULL', 'true'],
  ]
  if (interval.current) {
    faults.push(
      ['_lm_current = CASE WHEN _lm_end IS NULL THEN 1 ELSE 0 END', 'true'],
      ['_lm_current = 1', broken('is flagged as current, but ends at ', end)],
      ['_lm_end IS NULL', broken(`has an open version that "${interval.current.field.name}" does not flag as current`)],
    )
  }
  if (isTemporal(interval.to.type)) {
    const isFar = `year(_lm_end) > year(current_date()) + ${FAR_FUTURE_YEARS}`
    faults.push([isFar, broken('ends at ', end, ', which looks like an open end')])
  }
  return steps.end(`SELECT * FROM linked\nWHERE ${caseOf(faults, 'true')}`)
}

/** Where null means "as before", a late event fills a row's nulls, unless one follows a value and so is a real null. */
function rowKind({ layout: { filled, interval } }: Terms): string {
  if (filled.length === 0) return "'row'"
  const hasGaps = filled.map((each) => `${nameOf(each)} IS NULL`).join(' OR ')
  return `CASE WHEN (${hasGaps})${interval ? ' AND NOT _lm_clears' : ''} THEN 'upsert' ELSE 'row' END`
}

export function seedsQuery(terms: Terms): string {
  const { interval, storedSequence, sequence } = terms.layout
  const stored = storedSequence.map((each, i) => (each ? nameOf(each) : typedNull(sequence[i].type)))
  const seed = (kind: string, at: readonly string[], where?: string): string =>
    select(
      terms.eventWith({ ...terms.sequenceAs(at), _lm_kind: kind, _lm_origin: "'row'", _lm_expired: 'false' }),
      `FROM ${STORED}${where ? ` WHERE ${where}` : ''}`,
    )
  if (interval === undefined) {
    if (!terms.isSequenced) return seed("'summary'", terms.stamp)
    // A row that shows a change sums up events of which it no longer tells when they happened.
    const isPlain = allOf(terms.traces.map((each) => `${nameOf(each)} IS NULL`))
    return seed(
      terms.traces.length === 0 ? rowKind(terms) : `CASE WHEN ${isPlain} THEN ${rowKind(terms)} ELSE 'summary' END`,
      stored,
    )
  }

  const [moment, ...ties] = stored
  const sure = terms.areTiesStored ? rowKind(terms) : "'guess'"
  const noTies = sequence.slice(1).map(({ type }) => typedNull(type))
  const end = seed("'delete'", ['_lm_end', ...noTies], '_lm_end IS NOT NULL AND NOT (_lm_end <=> _lm_next)')
  if (storedSequence[0] === undefined) return `${seed(sure, ['_lm_start', ...ties])}\nUNION ALL\n${end}`
  const atStart = (value: string): string => `CASE WHEN ${moment} = _lm_start THEN ${value}`
  return [
    seed(`${atStart(sure)} ELSE 'guess' END`, ['_lm_start', ...ties.map((tie) => `${atStart(tie)} END`)]),
    seed(sure, stored, `${moment} > _lm_start AND (_lm_end IS NULL OR ${moment} < _lm_end)`),
    end,
  ].join('\nUNION ALL\n')
}
