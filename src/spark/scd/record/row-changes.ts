/** What must change so that the table's rows become the folded ones. A version that lives on keeps its row. */
import { printLiteral } from '../../../../dsl/expression/print.js'
import { type Field, LONG, typeToSql } from '../../../../dsl/types.js'
import type { Environment } from '../../../run/run.js'
import { raise } from '../../checks.js'
import {
  allOf,
  caseOf,
  expressionSql,
  nameOf,
  type SparkStatement,
  Steps,
  sameIn,
  select,
  typedNull,
} from '../../sql.js'
import { inheritedColumns, STORED } from '../match/stored.js'
import { rowColumns, spellRow, storedEnd } from '../spelling.js'
import { assign, bit, type Terms } from '../terms.js'

/**
 * Rows with their `action`, and for SCD2 with `old_start` and `old_end`, which tell the version to update or delete. `opens` is 1 if the
 * change gives its key a present state, and -1 if it takes one away.
 */
export const CHANGES = 'lakemerge_changes'

/** Surrogate keys are counted out within this many groups of rows at once. */
const NUMBERING_GROUPS = 1024

/** Gives a step with the rows that only one side has, each once. `is_new` tells which. */
export function addDiffering(
  steps: Steps,
  compared: readonly string[],
  old: string,
  fresh: string,
  more: readonly string[] = [],
): string {
  const side = (isNew: boolean, from: string): string =>
    select([...compared, ...more, `${isNew} AS is_new`], `FROM ${from}`)
  const both = steps.add('both_sides', `${side(false, old)}\nUNION ALL\n${side(true, fresh)}`)
  const alike = `PARTITION BY ${compared.join(', ')}`
  const counted = steps.extend('sides', both, {
    is_alone: `min(${bit('is_new')}) OVER (${alike}) = max(${bit('is_new')}) OVER (${alike})`,
    copy: `row_number() OVER (${alike} ORDER BY ${bit('is_new')})`,
  })
  return steps.add('differing', `SELECT * FROM ${counted} WHERE is_alone AND copy = 1`)
}

export function changesQuery(terms: Terms, rows: string, hasStored: boolean): string {
  const { interval, inherited } = terms.layout
  const columns = rowColumns(terms)
  const isOpen = (side: string): string =>
    bit(
      allOf([
        hasStored ? `${side}.is_new IS NOT NULL` : 'true',
        interval ? `${side}.ends IS NULL` : 'true',
        terms.layout.deleted ? `NOT ${side}.is_deleted` : 'true',
      ]),
    )
  if (!hasStored) {
    const oldStart = interval
      ? ['old_start', 'old_end'].map((name) => `${typedNull(interval.from.type)} AS ${name}`)
      : []
    return select(
      [...columns, ...oldStart, "'insert' AS action", `${isOpen('fresh')} AS opens`],
      `FROM ${rows} AS fresh${spellingCheck(terms)}`,
    )
  }
  const steps = new Steps()
  const differing = addDiffering(steps, columns, withoutStamps(terms, steps, STORED), withoutStamps(terms, steps, rows))
  steps.add('stale', `SELECT * FROM ${differing} WHERE NOT is_new`)
  steps.add('fresh', `SELECT * FROM ${differing} WHERE is_new`)
  const change = {
    ...assign(columns, (each) =>
      terms.keys.includes(each) ? `coalesce(fresh.${each}, stale.${each})` : `fresh.${each}`,
    ),
    ...(interval && { old_start: 'stale.starts', old_end: 'stale.ends' }),
    action: "CASE WHEN fresh.is_new IS NULL THEN 'delete' WHEN stale.is_new IS NULL THEN 'insert' ELSE 'update' END",
    opens: `${isOpen('fresh')} - ${isOpen('stale')}`,
  }
  const same = allOf([terms.sameKey('fresh', 'stale'), interval ? 'fresh.partner = stale.starts' : 'true'])
  const changes = steps.select(
    'changes',
    change,
    `FROM ${interval ? addPairing(terms, steps) : 'fresh'} AS fresh FULL JOIN stale ON ${same}${spellingCheck(terms)}`,
  )
  if (inherited.length === 0) return steps.end(`SELECT * FROM ${changes}`)

  // A new version takes the columns that no source sets from the stored version that it splits or follows.
  const follows = [
    `${terms.sameKey('heir', 'parent')} AND action = 'insert' AND parent.starts <= heir.starts`,
    'coalesce(parent.ends >= heir.starts, true) AND coalesce(next_start > heir.starts, true)',
  ]
  const passedOn = ['heir.*', ...inheritedColumns(terms), 'parent.starts IS NOT NULL AS has_parent']
  return steps.end(
    select(passedOn, `FROM ${changes} AS heir LEFT JOIN ${STORED} AS parent\nON ${follows.join('\n  AND ')}`),
  )
}

/** A WHERE clause that refuses a version which the table's conventions would show as ending before it starts. */
function spellingCheck(terms: Terms): string {
  const { interval } = terms.layout
  const key = terms.keys.map((each) => `fresh.${each}`)
  const refusal = (problem: string): string =>
    raise({
      code: 'INVALID_VALUE',
      message: ['has a version from ', { sql: 'fresh.starts' }, `, which ${problem}`],
      key,
    })
  const faults: [string, string][] = []
  if (interval && interval.firstFrom !== null)
    faults.push([`fresh.starts < ${terms.moment(interval.firstFrom)}`, refusal('is before firstFrom')])
  if (interval && interval.unit > 1n)
    faults.push([`${storedEnd(interval, 'fresh.ends')} < fresh.starts`, refusal('lasts less than one intervalUnit')])
  return faults.length === 0 ? '' : `\nWHERE ${caseOf(faults, 'true')}`
}

/** The stamp of a closed version is not the fold's, even if the source sets that column while it is open. */
function withoutStamps(terms: Terms, steps: Steps, rows: string): string {
  const { interval, attributes } = terms.layout
  const stamped = interval?.stamps
    .filter(({ field }) => attributes.includes(field))
    .map(({ field }) => terms.columnFor(field))
  if (!stamped?.length) return rows
  const columns = assign(rowColumns(terms), (name) =>
    stamped.includes(name) ? `CASE WHEN ends IS NULL THEN ${name} END` : name,
  )
  return steps.select('unstamped', columns, `FROM ${rows}`)
}

/** The condition under which one of `CHANGES` gives a stored version another `hashKey`. False if that needs no warning. */
export function isRehashed({ layout: { spec } }: Terms): string {
  const warns = spec.kind === 'scd2' && spec.hashKey !== undefined && !spec.allowRehash
  return warns ? "action = 'update' AND starts <> old_start" : 'false'
}

/** Pairs versions that overlap: first those with the same start and values, then the same values, then the same start. */
function addPairing(terms: Terms, steps: Steps): string {
  const keys = terms.keys.join(', ')
  const sameValues = sameIn(
    [...terms.valuesIn(terms.layout.sets.tracked), ...(terms.layout.deleted ? ['is_deleted'] : [])],
    'stale',
    'fresh',
  )
  const sameStart = 'stale.starts = fresh.starts'
  const rank = `CASE WHEN NOT (${sameValues}) THEN 3 WHEN ${sameStart} THEN 1 ELSE 2 END`
  const candidates = [
    `FROM stale JOIN fresh ON ${terms.sameKey('stale', 'fresh')}`,
    'WHERE coalesce(stale.ends > fresh.starts, true) AND coalesce(stale.starts < fresh.ends, true)',
    `  AND (${sameStart} OR ${sameValues})`,
  ]
  const pair = `named_struct('rank', ${rank}, 'old', stale.starts, 'new', fresh.starts) AS pair`
  steps.add('candidates', select([...terms.keys.map((each) => `stale.${each}`), pair], candidates.join('\n')))
  steps.add('lists', `SELECT ${keys}, sort_array(collect_list(pair)) AS ranked FROM candidates GROUP BY ${keys}`)
  const isTaken = 'exists(taken, other -> other.old = offer.old OR other.new = offer.new)'
  const take = `(taken, offer) ->\n  CASE WHEN ${isTaken} THEN taken ELSE concat(taken, array(offer)) END`
  steps.add('pairs', select([keys, `explode(aggregate(ranked, slice(ranked, 1, 1), ${take})) AS pair`], 'FROM lists'))
  const partners = `FROM fresh LEFT JOIN pairs ON ${terms.sameKey('fresh', 'pairs')} AND pair.new = fresh.starts`
  return steps.add('partnered', `SELECT fresh.*, pair.old AS partner ${partners}`)
}

interface Application {
  readonly hasStored: boolean
  /** Whether it is known that no row is updated or deleted. */
  readonly onlyInserts: boolean
  /** New versions get surrogate keys above this. */
  readonly highestKey?: bigint
}

export function applyChanges(
  terms: Terms,
  table: string,
  { hasStored, onlyInserts, highestKey }: Application,
  environment: Environment,
): SparkStatement {
  const { keys, interval, inherited, surrogate } = terms.layout
  const values = spellRow(terms, 'source')
  const matches = keys.map((each) => `(target.${nameOf(each)} <=> ${values.get(each)})`)
  /** When an update leaves a column as it is. */
  const kept = new Map<Field, string>()
  if (interval) {
    const [from, to] = [interval.from, interval.to].map((each) => `target.${nameOf(each)}`)
    matches.push(`${from} = source.old_start AND NOT (${storedEnd(interval, from)} <=> ${to})`)
    const { hashKey, stamps } = interval
    // Another tool's hash is kept, since facts point at it.
    if (hashKey) kept.set(hashKey, `source.starts = source.old_start AND target.${nameOf(hashKey)} IS NOT NULL`)
    for (const { field, value } of stamps) {
      const stamp = `CAST(${expressionSql(value, environment)} AS ${typeToSql(field.type)})`
      kept.set(field, `source.ends ${values.has(field) ? '=' : '<=>'} source.old_end`)
      values.set(field, `if(source.ends IS NULL, ${values.get(field) ?? typedNull(field.type)}, ${stamp})`)
    }
  }
  const updates = [...values].slice(keys.length).map(([column, value]) => {
    const name = nameOf(column)
    return `${name} = ${kept.has(column) ? `if(${kept.get(column)}, target.${name}, ${value})` : value}`
  })
  let source = CHANGES
  if (surrogate && highestKey !== undefined) {
    values.set(surrogate, `CAST(${printLiteral(highestKey, LONG)} + source.serial AS ${typeToSql(surrogate.type)})`)
    source = `(\n${numbered(terms)}\n)`
  }
  const note = "The table's change"
  const namesOf = (given: Map<Field, string>): string => `(${[...given.keys()].map(nameOf).join(', ')})`
  const inherits = hasStored && inherited.length > 0
  if (onlyInserts && !inherits) {
    const named = [...values].map(([column, value]) => `${value} AS ${nameOf(column)}`)
    return { note, sql: `INSERT INTO ${table} ${namesOf(values)}\n${select(named, `FROM ${source} AS source`)}` }
  }
  const insert = (given: Map<Field, string>): string =>
    `THEN INSERT ${namesOf(given)}\nVALUES (${[...given.values()].join(', ')})`
  const passedOn = inheritedColumns(terms).map((column, i) => [inherited[i], `source.${column}`] as const)
  const lines = [
    `MERGE INTO ${table} AS target`,
    `USING ${source} AS source`,
    `ON ${matches.join(' AND ')}`,
    "WHEN MATCHED AND source.action = 'delete' THEN DELETE",
    ...(updates.length === 0 ? [] : [`WHEN MATCHED THEN UPDATE SET\n  ${updates.join(',\n  ')}`]),
    ...(inherits ? [`WHEN NOT MATCHED AND source.has_parent ${insert(new Map([...values, ...passedOn]))}`] : []),
    `WHEN NOT MATCHED ${insert(values)}`,
  ]
  return { note, sql: lines.join('\n') }
}

/** The changes, with the inserts numbered from 1. One window over all of them would run as a single task. */
function numbered({ keys, layout }: Terms): string {
  const steps = new Steps()
  const group = `CASE WHEN action = 'insert' THEN pmod(hash(${keys.join(', ')}), ${NUMBERING_GROUPS}) END`
  steps.add('grouped', `SELECT *, ${group} AS lot FROM ${CHANGES}`)
  steps.add('sizes', 'SELECT lot, count(*) AS lot_size FROM grouped WHERE lot IS NOT NULL GROUP BY lot')
  steps.add('offsets', 'SELECT lot, sum(lot_size) OVER (ORDER BY lot) - lot_size AS lot_start FROM sizes')
  const serial = `lot_start + row_number() OVER (PARTITION BY grouped.lot ORDER BY ${[...keys, ...(layout.interval ? ['starts'] : [])].join(', ')})`
  const inserts = `SELECT grouped.*, ${serial} AS serial FROM grouped JOIN offsets ON grouped.lot = offsets.lot`
  return steps.end(`${inserts}\nUNION ALL\nSELECT *, ${typedNull(LONG)} AS serial FROM grouped WHERE lot IS NULL`)
}
