/**
 * An SCD run as Spark SQL. Step 1 and the end of step 7 read no rows, and are the local engine's (src/scd/plan.ts has the
 * method). The folders here are its other steps, under the same names. Where the local engine loops over a key's facts,
 * they use windows over a relation of facts (terms.ts). The main results, which are saved as files:
 *
 * | Result | Holds |
 * |---|---|
 * | `EVENTS` | The source's rows as facts |
 * | `BATCH` | Those that are no plain repeats, and the other keys to fold |
 * | `STORED`, `ENTRIES` | The rows and the ledger's entries of those keys |
 * | `EDITED` | Those of the keys whose rows someone else has changed |
 * | `STEPS` | All facts of the keys, old and new, with the state after each |
 * | `CHANGES`, `LEDGER_CHANGES` | What to apply to the table and to its ledger |
 *
 * run.ts runs the statements on staging tables, and script.ts prints them.
 */
import { printText } from '../../../dsl/expression/print.js'
import type { Value } from '../../../dsl/types.js'
import { type ColumnSet, NO_COLUMNS } from '../../scd/define/column-set.js'
import { keepsEarlierValues } from '../../scd/define/layout.js'
import type { PreparedScd, ScdJob } from '../../scd/define/prepare.js'
import { holdsStatesToUndo } from '../../scd/ledger/upgrade.js'
import { checkSnapshotIsWhole } from '../../scd/match/batch-keys.js'
import { tieRuleOf } from '../../scd/place/ties.js'
import { type Arrival, type ArrivingSnapshot, arrivalOf, surveyTime } from '../../scd/read/moment.js'
import { type UnrecordedPast, unrecordedPast } from '../../scd/read/unrecorded.js'
import { SnapshotOrder } from '../../scd/recall/snapshot-order.js'
import { joinLocation } from '../../storage/location.js'
import { type ClusterSource, checkOrder } from '../source/open.js'
import { literalPath, type SparkStatement, Steps, view } from '../sql.js'
import { addRows } from './fold/rows.js'
import { addWalk } from './fold/steps.js'
import { BATCH, batchQuery } from './match/batch.js'
import { STORED, storedQuery } from './match/stored.js'
import { type CharWidths, respelled } from './padding.js'
import { addDoubts } from './place/doubts.js'
import { addPlacement, type Placing } from './place/place.js'
import { EVENTS, emptySnapshotCheck, eventsQuery, omittedValues } from './read/events.js'
import { ENTRIES, entryColumns } from './recall/entries.js'
import { addEarlierWalk, addEdited, addRecorded, addWithEdits, EDITED, type Recollection } from './recall/recall.js'
import { LEDGER_CHANGES, ledgerChangesQuery } from './record/ledger-changes.js'
import { CHANGES, changesQuery } from './record/row-changes.js'
import { Snapshots } from './snapshots.js'
import { assign, Terms } from './terms.js'

export const STEPS = 'lakemerge_steps'
const ROWS = 'lakemerge_rows'

/** What `ENTRIES` turned out to hold. The SQL leaves out the steps for what it does not. */
export interface EntrySurvey {
  readonly hasEntries: boolean
  readonly hasHorizons: boolean
  readonly gaps: ColumnSet
}

/** Where the statements go, and who answers the questions on which later ones depend. */
export interface ScdRunner {
  readonly table: string
  /** A folder for the saved results. Unlike a cache, files outlive an executor and end a query's lineage. */
  readonly work: string
  readonly isSail: boolean
  ledger(): Promise<string>
  run(statements: readonly SparkStatement[]): Promise<void>
  charWidths(): Promise<CharWidths>
  /** As `SourceEvents.sharedSequence`. */
  sharedSequence(terms: Terms): Promise<Value[] | undefined>
  latestSequence(terms: Terms): Promise<Value>
  /** As `surveyRows`. */
  settleAfter(terms: Terms, snapshot: ArrivingSnapshot): Promise<Value>
  surveyEntries(): Promise<EntrySurvey>
  hasEdits(): Promise<boolean>
}

export interface FoldedBatch {
  readonly terms: Terms
  readonly arrival: Arrival
  readonly past: UnrecordedPast
  /** Whether the table has rows or entries. */
  readonly hasPast: boolean
  /** Whether there are `LEDGER_CHANGES`. A batch of now needs none in a table without a ledger, where nothing can come late. */
  readonly keepsEntries: boolean
}

/** Works out the changes of the table and of its ledger, and changes neither. */
export async function foldBatch(
  scd: PreparedScd,
  job: ScdJob,
  source: ClusterSource,
  runner: ScdRunner,
): Promise<FoldedBatch> {
  const { tx, layout, ledger } = scd
  const { spec, sets } = layout
  const save = (name: string, note: string, query: string): Promise<void> =>
    runner.run(saving(runner, name, note, query))
  const omitted = omittedValues(layout, source)
  let terms = new Terms(layout, NO_COLUMNS)
  const widths = await runner.charWidths()
  const { arrival, past } = await readBatch(scd, terms, source, runner, widths)
  const order = new SnapshotOrder(layout, arrival.earlier, arrival.replaced, arrival.snapshot)
  const undoes = holdsStatesToUndo(ledger.base)
  // They serve only to correct a batch that has a moment.
  if (undoes && arrival.isNow && arrival.snapshot === undefined) ledger.files = []
  const hasPast = (tx.snapshot?.files.length ?? 0) + ledger.files.length > 0

  let survey: EntrySurvey = { hasEntries: false, hasHorizons: false, gaps: NO_COLUMNS }
  if (hasPast) {
    const name = ledger.files.length > 0 ? await runner.ledger() : undefined
    const places = { table: runner.table, ledger: name, revisitsAll: undoes || scd.formerTracking !== undefined }
    await save(
      BATCH,
      'The keys to fold, with their events',
      batchQuery({ terms, snapshots: new Snapshots(terms, order, tx.run) }, scd, arrival, places),
    )
    await save(STORED, 'Their rows', storedQuery(terms, runner.table))
    if (name !== undefined) {
      const steps = new Steps()
      const stored = entryColumns(terms, ledger.columns)
      const values = assign(terms.state.slice(terms.keys.length), (value, i) =>
        respelled(stored[value], widths.get(layout.state[terms.keys.length + i])),
      )
      const entries = terms.ofKeysIn(steps.select('entries', { ...stored, ...values }, `FROM ${name}`), BATCH)
      await save(ENTRIES, 'Their entries in the ledger', steps.end(`SELECT * FROM ${entries}`))
      survey = await runner.surveyEntries()
    }
  }

  const gaps = order.all.reduce(
    (set, { lacked, ignoresNull }) => set | lacked | ignoresNull,
    sets.lacked | sets.ignoresNull | sets.partial | survey.gaps | (spec.absent === 'keep' ? omitted : NO_COLUMNS),
  )
  // SCD1 then keeps earlier facts, in which it blanks any cell that is superseded.
  const blanks =
    spec.kind === 'scd1' && (gaps !== NO_COLUMNS || keepsEarlierValues(layout) || order.all.some(({ scope }) => scope))
  terms = new Terms(layout, blanks ? sets.all : gaps)
  const snapshots = new Snapshots(terms, order, tx.run)
  if (snapshots.exist) await runner.run([snapshots.view()])
  const { hasEntries } = survey
  const undoneMoment = undoes && hasEntries ? await ledger.firstMoment() : undefined
  const context: Recollection = { terms, snapshots, scd, hasEntries, undoneMoment }
  const mayHaveHorizon = hasPast && (survey.hasHorizons || terms.traces.length > 0)
  const placing = { rule: tieRuleOf(job), omitted: spec.absent === undefined ? omitted : NO_COLUMNS, mayHaveHorizon }
  const hasEdits = await saveSteps(context, runner, hasPast, placing)

  const rowSteps = new Steps()
  const rows = rowSteps.end(`SELECT * FROM ${addRows(terms, rowSteps, STEPS, scd.tracking, hasPast)}`)
  await (hasPast && layout.interval
    ? save(ROWS, 'Their new rows', rows)
    : runner.run([view(ROWS, rows, 'Their new rows')]))
  const [changes, note] = [changesQuery(terms, ROWS, hasPast), 'The rows to insert, update and delete']
  await (hasPast ? save(CHANGES, note, changes) : runner.run([view(CHANGES, changes, note)]))
  // Only the ledger has the start that `firstFrom` hides.
  const keepsEntries = !arrival.isNow || arrival.snapshot !== undefined || ledger.isInUse || scd.tracking.showsFirstFrom
  if (keepsEntries) {
    const recording = {
      walk: STEPS,
      rows: ROWS,
      ledger,
      mayForget: mayHaveHorizon || hasEdits || (hasEntries && ledger.cutOff !== undefined),
    }
    await save(
      LEDGER_CHANGES,
      'What the rows will not show',
      ledgerChangesQuery(context, recording, hasEntries, tx.run.now),
    )
  }
  return { terms, arrival, past, hasPast, keepsEntries }
}

/**
 * Saves `STEPS`, and tells whether any key was edited. The time that Spark takes to plan a query grows with the square of its
 * steps, so this takes several.
 */
async function saveSteps(
  context: Recollection,
  runner: ScdRunner,
  hasPast: boolean,
  { rule, omitted, mayHaveHorizon }: Pick<Placing, 'rule' | 'mayHaveHorizon'> & { readonly omitted: ColumnSet },
): Promise<boolean> {
  async function save(name: string, note: string, build: (steps: Steps) => string): Promise<string> {
    const steps = new Steps()
    await runner.run(saving(runner, name, note, steps.end(`SELECT * FROM ${build(steps)}`)))
    return name
  }
  const note = "Each key's facts in order, and its state after each"
  if (!hasPast) {
    await save(STEPS, note, (steps) => {
      const placed = addPlacement(context, steps, { batch: EVENTS, rule, mayHaveHorizon })
      return addWalk(context, steps, addDoubts(context, steps, placed), omitted)
    })
    return false
  }
  let known = await save('lakemerge_recorded', 'The facts that those record', (steps) => addRecorded(context, steps))
  if (context.hasEntries) {
    const walk = await save('lakemerge_earlier_steps', 'Their steps', (steps) => addEarlierWalk(context, steps, known))
    await save(EDITED, 'The keys whose rows someone else has changed', (steps) => addEdited(context, steps, walk))
  }
  const hasEdits = context.hasEntries && (await runner.hasEdits())
  if (hasEdits) known = await save('lakemerge_known', 'Their rows win', (steps) => addWithEdits(context, steps, known))
  const placing = { batch: BATCH, known, rule, mayHaveHorizon: mayHaveHorizon || hasEdits }
  const placed = await save('lakemerge_placed', "Those facts, and the batch's", (steps) =>
    addDoubts(context, steps, addPlacement(context, steps, placing)),
  )
  await save(STEPS, note, (steps) => addWalk(context, steps, placed, omitted))
  return hasEdits
}

/** Saves `EVENTS`, and settles when the batch counts. */
async function readBatch(
  scd: PreparedScd,
  terms: Terms,
  source: ClusterSource,
  runner: ScdRunner,
  widths: CharWidths,
): Promise<Pick<FoldedBatch, 'arrival' | 'past'>> {
  const { tx, layout } = scd
  const { spec, isSequenced } = layout
  checkOrder(source, spec.duplicates)
  const isSnapshot = spec.missing === 'delete'
  // The rows are counted on the cluster.
  if (isSnapshot) checkSnapshotIsWhole(spec, source.described, 1)
  const survey = {
    sharedSequence: () => runner.sharedSequence(terms),
    latestSequence: () => runner.latestSequence(terms),
  }
  // Without a sequence, the survey asks nothing about the rows.
  const given = isSequenced ? undefined : await surveyTime(scd, survey)
  const events = eventsQuery(terms, source, tx, given?.moment ?? null, widths)
  await runner.run([
    ...saving(runner, EVENTS, "The source's rows as events", events),
    ...(isSnapshot && !spec.allowEmpty
      ? [{ note: 'A snapshot must have rows', sql: emptySnapshotCheck(), isCheck: true as const }]
      : []),
  ])
  const time = given ?? (await surveyTime(scd, survey))
  const past = await unrecordedPast(scd, time)
  const arrival = arrivalOf(scd, time, past.assumed)
  const { snapshot } = arrival
  if (snapshot === undefined || snapshot.isAfterSettled || !tx.snapshot?.files.length) return { arrival, past }
  const after = await runner.settleAfter(terms, snapshot)
  return { arrival: { ...arrival, snapshot: { ...snapshot, after } }, past }
}

function saving({ work, isSail }: ScdRunner, name: string, note: string, query: string): SparkStatement[] {
  const folder = joinLocation(work, name)
  const write = (rows: string): SparkStatement => ({
    note,
    sql: `INSERT OVERWRITE DIRECTORY ${printText(folder)} USING parquet\n${rows}`,
  })
  const read = (as: string): SparkStatement => ({
    sql: `CREATE OR REPLACE TEMPORARY VIEW ${as} USING parquet OPTIONS (path ${printText(literalPath(`${folder}/`))})`,
  })
  if (!isSail) return [write(query), read(name)]
  // Sail writes no file for an empty result, and so loses its columns. The join makes that one row of nulls.
  return [
    write(
      `SELECT result.* FROM (SELECT 1 AS one) AS anchor LEFT JOIN (SELECT *, true AS in_${name} FROM (${query})) AS result ON one = 1`,
    ),
    read(`${name}_saved`),
    view(name, `SELECT * FROM ${name}_saved WHERE in_${name}`),
  ]
}
