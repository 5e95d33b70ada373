/** A hash join. The source is the build side, and the target probes it one row group at a time. */
import { isIntegral } from '../../dsl/types.js'
import { type Batch, project, takeRows } from '../columns/batch.js'
import { castColumn } from '../columns/cast/cast.js'
import type { Column, Indices } from '../columns/column.js'
import { filledRows, IndexList, pick, rowsWhere } from '../columns/indices.js'
import { type Groups, groupRows, KeyIndex } from '../columns/keys/key-index.js'
import type { RangeFilter } from '../columns/range.js'
import { take } from '../columns/take.js'
import { evaluate } from '../evaluate/evaluate.js'
import { columnsOf } from '../evaluate/inspect.js'
import { keyFilter } from '../evaluate/key-filter.js'
import { conditionFilter } from '../evaluate/skipping.js'
import {
  fieldsUsed,
  type JoinCondition,
  joinedRowsPassing,
  noColumns,
  SOURCE,
  selectRows,
  TARGET,
} from './condition.js'

/** Candidate pairs are tested this many at a time, so that a join without equalities stays in bounded memory. */
const PAIRS_AT_ONCE = 65_536

interface Matches {
  /** In ascending order, each once. */
  readonly targetRows: Indices
  /** For each of them, the first source row that it matches. */
  readonly sourceRows: Indices
  /** A target row that several source rows match, or -1. */
  readonly ambiguousRow: number
}

/** The source rows that can match at all, and their side of each equality. */
function candidatesOf({ equalities, sourceOnly }: JoinCondition, source: Batch): { rows: Indices; keys: Column[] } {
  const pairs = { target: noColumns(source.length), source }
  const rows = joinedRowsPassing(pairs, sourceOnly)
  const keys = equalities.map((each) => evaluate(each.source, selectRows(pairs, rows, columnsOf(each.source))))
  const strict = keys.flatMap(({ valid }, i) => (valid === null || equalities[i].nullsMatch ? [] : [valid]))
  if (strict.length === 0) return { rows, keys }
  const present = rowsWhere(rows.length, (row) => strict.every((valid) => valid[row] === 1))
  return { rows: pick(rows, present), keys: keys.map((key) => take(key, present)) }
}

/** The join key of every source row; null for a row that cannot match. */
export function sourceKeys(condition: JoinCondition, source: Batch): Column[] {
  const { rows, keys } = candidatesOf(condition, source)
  if (rows.length === source.length) return keys
  const candidateOf = new Int32Array(source.length).fill(-1)
  rows.forEach((row, i) => {
    candidateOf[row] = i
  })
  return keys.map((key) => take(key, candidateOf))
}

const NOTHING: RangeFilter = () => false

/**
 * The transaction keeps the filter until it commits, for its conflict check. A closure made inside HashJoin would keep
 * the source's rows in memory for that long, so it is made here.
 */
function allOf(filters: readonly RangeFilter[]): RangeFilter {
  return (rangeOf) => filters.every((filter) => filter(rangeOf))
}

export class HashJoin {
  readonly #condition: JoinCondition
  readonly #source: Batch
  readonly #keys: readonly Column[]
  readonly #index: KeyIndex
  /** The source rows of each key. */
  readonly #groups: Groups
  readonly #isMatched: Uint8Array

  constructor(condition: JoinCondition, source: Batch) {
    const { rows, keys } = candidatesOf(condition, source)
    this.#condition = condition
    this.#source = source
    this.#keys = keys
    this.#index = new KeyIndex(keys, rows.length)
    const groups = groupRows(this.#index.keyOf, this.#index.size)
    this.#groups = { starts: groups.starts, rows: pick(rows, groups.rows) }
    this.#isMatched = new Uint8Array(source.length)
  }

  /** Rules out the files and row groups that no source row can match. */
  filter(): RangeFilter {
    if (this.#index.size === 0) return NOTHING
    const paths: (readonly string[])[] = []
    const keys: Column[] = []
    this.#condition.equalities.forEach(({ target }, i) => {
      // An INT column that is compared with BIGINT keys is wrapped in a cast, which has no statistics. So the keys are
      // cast to INT instead. One that does not fit becomes null, and could not have matched anyway.
      const isWidened =
        target.kind === 'call' &&
        target.name === 'cast' &&
        target.type.kind === 'long' &&
        isIntegral(target.args[0].type)
      const column = isWidened ? target.args[0] : target
      if (column.kind !== 'column') return
      paths.push(column.path)
      keys.push(castColumn(this.#keys[i], column.type, { timeZone: 'UTC', lenient: true }))
    })
    const filters = this.#condition.targetOnly.map((condition) => conditionFilter(condition, TARGET))
    if (paths.length > 0) filters.push(keyFilter(paths, keys))
    return allOf(filters)
  }

  match(target: Batch): Matches {
    const { equalities, targetOnly, residual } = this.#condition
    const pairs = { target, source: noColumns(target.length) }
    const rows = joinedRowsPassing(pairs, targetOnly)
    const keys = equalities.map((each) => evaluate(each.target, selectRows(pairs, rows, columnsOf(each.target))))
    const keyOf = this.#index.find(keys, rows.length)
    if (residual.length > 0) return this.#matchByPair(target, rows, keyOf)
    return this.#index.size === this.#groups.rows.length
      ? this.#matchUnique(rows, keyOf)
      : this.#matchByKey(rows, keyOf)
  }

  unmatchedSourceRows(): Indices {
    return rowsWhere(this.#isMatched.length, (row) => this.#isMatched[row] === 0)
  }

  /** As `#matchByKey`, where each key has one source row. */
  #matchUnique(rows: Indices, keyOf: Indices): Matches {
    const matched = filledRows(keyOf)
    const sourceRows = pick(this.#groups.rows, pick(keyOf, matched))
    for (let i = 0; i < sourceRows.length; i++) this.#isMatched[sourceRows[i]] = 1
    return { targetRows: pick(rows, matched), sourceRows, ambiguousRow: -1 }
  }

  #matchByKey(rows: Indices, keyOf: Indices): Matches {
    const { starts, rows: members } = this.#groups
    const [targetRows, sourceRows] = [new IndexList(), new IndexList()]
    let ambiguousRow = -1
    for (let i = 0; i < rows.length; i++) {
      const key = keyOf[i]
      if (key < 0) continue
      const first = members[starts[key]]
      targetRows.push(rows[i])
      sourceRows.push(first)
      if (starts[key + 1] - starts[key] > 1 && ambiguousRow < 0) ambiguousRow = rows[i]
      if (this.#isMatched[first] === 0)
        for (let at = starts[key]; at < starts[key + 1]; at++) this.#isMatched[members[at]] = 1
    }
    return { targetRows: targetRows.toIndices(), sourceRows: sourceRows.toIndices(), ambiguousRow }
  }

  #matchByPair(target: Batch, rows: Indices, keyOf: Indices): Matches {
    const { residual } = this.#condition
    const uses = residual.flatMap(columnsOf)
    const targetSide = project(target, fieldsUsed(target.fields, TARGET, uses))
    const sourceSide = project(this.#source, fieldsUsed(this.#source.fields, SOURCE, uses))
    const [targetRows, sourceRows] = [new IndexList(), new IndexList()]
    let ambiguousRow = -1
    let lastRow = -1
    for (const [left, right] of this.#candidatePairs(rows, keyOf)) {
      for (const pair of joinedRowsPassing(
        { target: takeRows(targetSide, left), source: takeRows(sourceSide, right) },
        residual,
      )) {
        this.#isMatched[right[pair]] = 1
        if (left[pair] !== lastRow) {
          lastRow = left[pair]
          targetRows.push(lastRow)
          sourceRows.push(right[pair])
        } else if (ambiguousRow < 0) ambiguousRow = lastRow
      }
    }
    return { targetRows: targetRows.toIndices(), sourceRows: sourceRows.toIndices(), ambiguousRow }
  }

  *#candidatePairs(rows: Indices, keyOf: Indices): Iterable<[targetRows: Indices, sourceRows: Indices]> {
    const { starts, rows: members } = this.#groups
    let [left, right] = [new IndexList(), new IndexList()]
    for (let i = 0; i < rows.length; i++) {
      if (keyOf[i] < 0) continue
      for (let at = starts[keyOf[i]]; at < starts[keyOf[i] + 1]; at++) {
        left.push(rows[i])
        right.push(members[at])
        if (left.length < PAIRS_AT_ONCE) continue
        yield [left.toIndices(), right.toIndices()]
        left = new IndexList()
        right = new IndexList()
      }
    }
    if (left.length > 0) yield [left.toIndices(), right.toIndices()]
  }
}
