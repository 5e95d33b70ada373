/**
 * Takes over a table that has rows but no definition. A run sees only its batch's keys, and would give a new key the
 * job's conventions whatever the other rows have. So the whole table is read once: the job follows its flags
 * (spellings.ts) and its closed intervals (gaps.ts), and is refused where it contradicts them or they cannot be told.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { counted } from '../../../dsl/printable.js'
import type { Scd2Spec, ScdSpec } from '../../../dsl/spec/spec.js'
import { type Field, findField, type Value } from '../../../dsl/types.js'
import { formatValue } from '../../columns/cast/text.js'
import { firstNull } from '../../columns/column.js'
import { valueAt } from '../../columns/values.js'
import { fileRange } from '../../log/actions/statistics.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { scanFiles } from '../../table/read/scan.js'
import { followDefinition } from '../define/conventions.js'
import { readDefinition } from '../define/definition.js'
import { type Flag, spellingOf } from '../define/flags.js'
import { type Interval, type ScdShape, shapeOf } from '../define/shape.js'
import { type Problem, RowFaults } from '../inspect/row-faults.js'
import { areSurelyClosed, describeGaps, INTERVALS_HINT, mayBeClosed, surveyGaps } from './gaps.js'
import {
  currentWords,
  type FlagWords,
  isSpeltAs,
  openEndIn,
  plainWords,
  rowsEndingAt,
  spellingFrom,
  tallyFlag,
} from './spellings.js'

interface Adoption {
  /** The first release loaded the table, with half-open intervals. */
  readonly isOfRelease: boolean
  /** The job folds all keys, and so gives each the job's conventions. */
  readonly isRefold: boolean
}

/** The job, with the conventions that it leaves to the table. */
export async function adopt(
  run: Run,
  table: Snapshot,
  given: ScdSpec,
  { isOfRelease, isRefold }: Adoption,
): Promise<ScdSpec> {
  const { spec, faults } = await survey(run, table, given, isOfRelease)
  for (const fault of faults) {
    // Its earlier runs went on in such a table, which is right if its keys really were gone in between.
    if (!isOfRelease || fault.code !== 'AMBIGUOUS_INPUT') throw fault
    run.warnings.add({ code: fault.code, message: fault.message, hint: fault.hint })
  }
  if (!isRefold && table.files.length > 0) await checkAllRowsShow(run, table, spec)
  return spec
}

/** As `adopt`, for work that only reads the table, and that any table must allow. */
export async function withConventions(run: Run, table: Snapshot, spec: ScdSpec): Promise<ScdSpec> {
  const definition = readDefinition(table)
  return definition ? followDefinition(spec, definition) : (await survey(run, table, spec, false)).spec
}

interface Survey {
  spec: ScdSpec
  readonly faults: LakemergeError[]
}

async function survey(run: Run, table: Snapshot, spec: ScdSpec, isOfRelease: boolean): Promise<Survey> {
  const found: Survey = { spec, faults: [] }
  if (table.files.length === 0 || (spec.kind !== 'scd2' && spec.deletedFlag === undefined)) return found
  const shape = shapeSoFar(run, table, spec)
  const { interval } = shape
  const hasEnds = interval !== undefined && !isAllNull(table, interval.to)
  if (interval !== undefined) await surveyOpenVersions(run, table, interval, hasEnds, found)
  for (const flag of [interval?.current ? undefined : interval?.first, shape.deleted]) {
    if (flag === undefined || flag.field.type.kind === 'boolean') continue
    const written = spellingOfFlag(flag, run, table, found.spec)
    const tallies = await tallyFlag(run, table, flag.field)
    followWords(
      flag.field,
      plainWords(tallies, written) ?? plainWords(tallies),
      found,
      written,
      interval?.current?.field.type.kind === 'string',
    )
  }
  if (interval !== undefined && hasEnds && spec.kind === 'scd2' && spec.intervals !== 'half-open')
    await surveyIntervals(run, table, { ...shape, interval }, isOfRelease, found)
  return found
}

/** Without the columns that this run is to add. */
function shapeSoFar(run: Run, { fields }: Snapshot, spec: ScdSpec): ScdShape {
  const isThere = (name: string): boolean => findField(fields, name) !== undefined
  const ifThere = (name: string | undefined): string | undefined =>
    name !== undefined && isThere(name) ? name : undefined
  const shared = { fixed: spec.fixed?.filter(isThere), deletedFlag: ifThere(spec.deletedFlag) }
  if (spec.kind !== 'scd2') return shapeOf(fields, { ...spec, ...shared, kind: 'scd1' }, run.timeZone)
  const [track, trackExcept] = [spec.track?.filter(isThere), spec.trackExcept.filter(isThere)]
  const filled = { versionNumber: ifThere(spec.versionNumber), hashKey: ifThere(spec.hashKey) }
  const onClose = spec.onClose?.filter(({ path }) => isThere(path[0]))
  return shapeOf(fields, { ...spec, ...shared, ...filled, track, trackExcept, onClose }, run.timeZone)
}

function isAllNull(table: Snapshot, { name }: Field): boolean {
  return table.files.every((file) => {
    const { nullCount, rowCount } = fileRange(table, file, [name])
    return rowCount !== undefined && nullCount === rowCount
  })
}

/** The words that the job would write in this flag, which may go by the flag's type. */
function spellingOfFlag({ field }: Flag, run: Run, table: Snapshot, spec: ScdSpec): string {
  const { interval, deleted } = shapeSoFar(run, table, spec)
  const { values } = [interval?.current, interval?.first, deleted].find((each) => each?.field === field) as Flag
  const [no, yes] = [0, 1].map((row) => formatValue(valueAt(values, row), values.type, 'UTC'))
  return `${yes}/${no}`
}

async function surveyOpenVersions(
  run: Run,
  table: Snapshot,
  interval: Interval,
  hasEnds: boolean,
  found: Survey,
): Promise<void> {
  const { to, current, openEnd } = interval
  const hasWords = current !== undefined && current.field.type.kind !== 'boolean'
  // In a table without ends the statistics tell all, unless it has words for flags.
  const tallies = hasEnds || hasWords ? await tallyFlag(run, table, current?.field, to) : undefined
  const own = tallies ? openEndIn(tallies, to, found.spec.flagValues) : null
  const isUnused = own !== undefined && (tallies ? rowsEndingAt(tallies, openEnd) === 0 : openEnd !== null)
  if (isUnused || (own !== undefined && own !== null && openEnd === null)) {
    const show = (end: Value): string => (end === null ? 'null' : formatValue(end, to.type, run.timeZone))
    const message = `The table's open versions end in ${show(own)}, and this job would end them in ${show(openEnd)}.`
    const hint = own === null ? 'Leave openEnd out.' : `If ${show(own)} marks an open version, set openEnd to it.`
    found.faults.push(new LakemergeError('BROKEN_HISTORY', message, { hint, column: to.name }))
  }
  if (hasWords && tallies)
    followWords(
      current.field,
      currentWords(tallies, own ?? openEnd),
      found,
      spellingOfFlag(current, run, table, found.spec),
    )
}

/**
 * `words` is undefined if their meaning cannot be told. `written` is what the job would write, and `isSettled` tells that
 * another flag's words depend on that.
 */
function followWords(
  flag: Field,
  words: FlagWords | undefined,
  found: Survey,
  written: string,
  isSettled = false,
): void {
  const { spec } = found
  const own = words && spellingFrom(words)
  if (spec.flagValues === undefined && own !== undefined && own !== spellingOf(flag, undefined) && !isSettled) {
    found.spec = { ...spec, flagValues: own }
    return
  }
  if (words !== undefined && isSpeltAs(words, written)) return
  const seen = [words?.yes, words?.no].filter((word) => word !== undefined).join(' and ') || 'other words'
  const message = `The table's flag "${flag.name}" holds ${seen}, and this job would write ${written.replace('/', ' and ')}.`
  const hint = `Set flagValues to ${own ?? "the table's two words, with the true one first, such as Active/Expired"}.`
  found.faults.push(new LakemergeError('BROKEN_HISTORY', message, { hint, column: flag.name }))
}

async function surveyIntervals(
  run: Run,
  table: Snapshot,
  shape: ScdShape & { interval: Interval },
  isOfRelease: boolean,
  found: Survey,
): Promise<void> {
  const spec = found.spec as Scd2Spec
  const { from, to } = shape.interval
  const gaps = await surveyGaps(run, table, { ...shape, from, to })
  const { touching, apart, unit } = gaps
  const evidence = describeGaps(gaps)
  if (spec.intervals === 'closed') {
    const isOtherUnit = spec.intervalUnit !== undefined && unit !== undefined && unit.name !== spec.intervalUnit
    if (touching <= apart && !isOtherUnit) found.spec = { ...spec, intervalUnit: spec.intervalUnit ?? unit?.name }
    else {
      const hint =
        touching > apart ? 'Its intervals are half-open. Leave intervals out.' : `Set intervalUnit to ${unit?.name}.`
      found.faults.push(
        new LakemergeError('BROKEN_HISTORY', `${evidence}, which this job would not.`, { hint, column: to.name }),
      )
    }
  } else if (areSurelyClosed(gaps) && !isOfRelease)
    found.spec = { ...spec, intervals: 'closed', intervalUnit: unit?.name }
  else if (mayBeClosed(gaps))
    found.faults.push(new LakemergeError('AMBIGUOUS_INPUT', `${evidence}.`, { hint: INTERVALS_HINT, column: to.name }))
}

const OPTIONS_BY_PROBLEM: Partial<Record<Problem, string>> = {
  'wrong-version-number': 'versionNumber',
  'wrong-first-start': 'firstFrom',
  'unflagged-delete': 'deletedFlag',
  'changed-fixed-value': 'fixed',
}

/** These conventions show in the rows of every key, and a load would give them only to its own. */
async function checkAllRowsShow(run: Run, table: Snapshot, spec: ScdSpec): Promise<void> {
  if (spec.kind !== 'scd2') return
  const refuse = (option: string, which: string): never => {
    throw new LakemergeError('BROKEN_HISTORY', `The rows of ${which} are not as ${option} would have them.`, {
      hint: `Leave ${option} out, or apply it to all rows with "lakemerge rebuild" and this spec.`,
    })
  }
  const shape = shapeSoFar(run, table, spec)
  const { hashKey, number, firstFrom } = shape.interval as Interval
  for await (const { batch } of hashKey ? scanFiles(run, table, table.files, [hashKey]) : [])
    if (firstNull(batch.columns[0]) >= 0) refuse('hashKey', 'some keys')
  if (firstFrom === null && !number && !shape.deleted && shape.fixed.length === 0) return
  const found = new RowFaults(run, table, shape)
  await found.inspectKeys(true)
  for (const [problem, option] of Object.entries(OPTIONS_BY_PROBLEM)) {
    const count = found.counts[problem as Problem]
    if (count !== undefined) refuse(option, counted(count, 'key'))
  }
}
