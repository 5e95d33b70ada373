/**
 * Picks the rows of an SCD2 table that held at a moment. Any open end will do, since it lies after the moment. Whether a
 * version holds at its own end is told by the table's definition, by the caller, or else by the rows (adopt/gaps.ts).
 */
import { LakemergeError } from '../../../dsl/errors.js'
import type { Expr } from '../../../dsl/expression/syntax.js'
import { optionError } from '../../../dsl/spec/place.js'
import type { Moment, Scd2Spec } from '../../../dsl/spec/spec.js'
import { type Field, isTemporal, sameName, sameType, TIMESTAMP, type Value } from '../../../dsl/types.js'
import { castColumn } from '../../columns/cast/cast.js'
import { isNull } from '../../columns/column.js'
import { comparator, compareValues } from '../../columns/keys/compare.js'
import type { RangeFilter } from '../../columns/range.js'
import { columnFrom, constantColumn, valueAt } from '../../columns/values.js'
import { mayMatch } from '../../log/actions/statistics.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { exactValue } from '../../sources/exact.js'
import { scanFiles } from '../../table/read/scan.js'
import { areSurelyClosed, describeGaps, type Gaps, INTERVALS_HINT, surveyGaps } from '../adopt/gaps.js'
import { definedSpec } from '../define/definition.js'
import { unitOf, unitsFor } from '../define/interval-unit.js'
import { momentValue, requireField, requireSequenceType } from '../define/shape.js'
import { storedEnd } from '../define/spelling.js'
import { findKeys } from './find-keys.js'
import { guessRoles } from './roles.js'

interface ValidAt {
  readonly moment: Moment | Date
  readonly validFrom?: string
  readonly validTo?: string
  readonly intervals?: Scd2Spec['intervals']
}

interface Question extends Pick<ValidAt, 'intervals'> {
  readonly from: Field
  readonly to: Field
  /** The moment, in the type of the ends. */
  readonly at: Value
}

export async function validAtCondition(run: Run, table: Snapshot, { moment, ...given }: ValidAt): Promise<Expr> {
  const { fields } = table
  const { timeZone } = run
  const { intervals } = given
  const spec = definedSpec(table)
  const defined = spec?.kind === 'scd2' ? spec : { validFrom: 'valid_from', validTo: 'valid_to' }
  const from = requireSequenceType(requireField(fields, given.validFrom ?? defined.validFrom, 'table', 'validFrom'))
  const to = requireField(fields, given.validTo ?? defined.validTo, 'table', 'validTo')
  // A time of day can be asked of a table that counts in days.
  const type = isTemporal(from.type) && exactValue(moment, from.type, timeZone) === undefined ? TIMESTAMP : from.type
  const value = momentValue(moment, type, timeZone, 'validAt')
  const at: Expr = { kind: 'literal', type, value }
  const inOwnType = valueAt(castColumn(constantColumn(type, value, 1), to.type, { timeZone, lenient: true }), 0)
  const unit =
    spec?.kind === 'scd2' && sameName(to.name, spec.validTo)
      ? definedUnit(spec, to, intervals)
      : await unitOfRows(run, table, { from, to, at: inOwnType, intervals })
  const start: Expr = { kind: 'column', path: [from.name] }
  const end: Expr = { kind: 'column', path: [to.name] }
  const lastEnded: Expr = unit ? { kind: 'literal', type: to.type, value: storedEnd({ unit }, inOwnType) } : at
  const operator = intervals === 'closed' && unit === 0n ? '>=' : '>'
  return {
    kind: 'binary',
    operator: 'and',
    left: { kind: 'binary', operator: '<=', left: start, right: at },
    right: {
      kind: 'binary',
      operator: 'or',
      left: { kind: 'call', name: 'isnull', args: [end] },
      right: { kind: 'binary', operator, left: end, right: lastEnded },
    },
  }
}

function definedUnit(spec: Scd2Spec, to: Field, given: ValidAt['intervals']): bigint {
  const own = spec.intervals ?? 'half-open'
  if (given === undefined || given === own) return unitOf(to, spec)
  throw optionError(['intervals'], `The table's intervals are ${own}, and not ${given}.`, 'Leave it out.')
}

/** By how much a version outlasts its end. 0 if the intervals are half-open, or if the type has no unit. */
async function unitOfRows(run: Run, table: Snapshot, question: Question): Promise<bigint> {
  const { to, at, intervals } = question
  const sizes = unitsFor(to.type).map(({ size }) => size)
  // The survey reads the whole table, so it is spared unless some row depends on its outcome.
  if (intervals === 'half-open' || at === null || !(await hasEndWithin(run, table, question, sizes.at(-1)))) return 0n
  const gaps = await gapsOf(run, table, question)
  if (intervals === 'closed' || (gaps && areSurelyClosed(gaps))) return gaps?.unit?.size ?? sizes[0] ?? 0n
  const isInDoubt = gaps === undefined || gaps.touching <= gaps.apart
  if (isInDoubt && (await hasEndWithin(run, table, question, gaps?.unit?.size ?? sizes[0]))) {
    const evidence = gaps ? describeGaps(gaps) : "The table's rows do not show its key, nor how its versions adjoin"
    const message = `Versions that end at this moment are left out, though they may still hold. ${evidence}.`
    run.warnings.add({ code: 'AMBIGUOUS_INPUT', message, hint: INTERVALS_HINT })
  }
  return 0n
}

/** Whether a version ends at the moment, or less than a unit before it. */
async function hasEndWithin(run: Run, table: Snapshot, { to, at }: Question, unit = 1n): Promise<boolean> {
  const earliest = unit > 1n ? storedEnd({ unit: unit - 1n }, at) : at
  const filter: RangeFilter = (rangeOf) => {
    const { min = null, max = null } = rangeOf([to.name])
    return (min === null || compareValues(min, at) <= 0) && (max === null || compareValues(max, earliest) >= 0)
  }
  const files = table.files.filter((file) => mayMatch(table, file, filter))
  for await (const { batch } of scanFiles(run, table, files, [to], filter)) {
    const [ends] = batch.columns
    const compare = comparator(ends, columnFrom(to.type, [earliest, at]))
    for (let row = 0; row < batch.length; row++)
      if (!isNull(ends, row) && compare(row, 0) >= 0 && compare(row, 1) <= 0) return true
  }
  return false
}

/** Undefined if the rows do not show which of them are versions of one key. */
async function gapsOf(run: Run, table: Snapshot, { from, to }: Question): Promise<Gaps | undefined> {
  if (!sameType(from.type, to.type)) return undefined
  const roles = guessRoles(table.fields, { validFrom: from.name, validTo: to.name })
  try {
    const found = await findKeys(run, table, roles, undefined)
    const keys = found.keys.map((name) => requireField(table.fields, name, 'table', 'keys'))
    const others = [...keys, from, to, roles.current, roles.number, found.surrogate]
    const tracked = table.fields.filter((each) => !others.includes(each))
    return await surveyGaps(run, table, { keys, from, to, tracked })
  } catch (error) {
    if (error instanceof LakemergeError && error.code === 'AMBIGUOUS_INPUT') return undefined
    throw error
  }
}
