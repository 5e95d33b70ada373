/**
 * An SCD job as statements on the table itself. SQL cannot work out which version of the ledger to name, or record a
 * snapshot from what it finds, so the script holds for one version of the table and for the source as it is now.
 */
import { printText } from '../../../dsl/expression/print.js'
import { findField, sameType, type Value } from '../../../dsl/types.js'
import { charLengthOf } from '../../evaluate/declared-text.js'
import type { Transaction } from '../../log/transaction.js'
import { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { DEFINITION_PROPERTY } from '../../scd/define/definition.js'
import { type PreparedScd, prepareScd, type ScdJob } from '../../scd/define/prepare.js'
import { isFilledByTable } from '../../scd/define/shape.js'
import { APP_ID, SINCE_PROPERTY, TABLE_ID_PROPERTY } from '../../scd/ledger/format.js'
import { ledgerProperties } from '../../scd/ledger/publish.js'
import { surveyRows } from '../../scd/match/row-moments.js'
import type { Arrival, ArrivingSnapshot } from '../../scd/read/moment.js'
import { hasTextSequence } from '../../scd/read/sequence-type.js'
import { SourceEvents } from '../../scd/read/source-events.js'
import { definitionAfter } from '../../scd/record/finish.js'
import { joinLocation } from '../../storage/location.js'
import { isApplied } from '../../table/operations/skipped-runs.js'
import { surveyChars } from '../../table/read/char-padding.js'
import { assigned } from '../convert.js'
import { columnDefinition, definitionStatements, propertyStatements } from '../definition.js'
import { notInScript } from '../refusals.js'
import { DELTA, type ScriptSettings, txnSettings, versionGuard, withSettings } from '../script-parts.js'
import type { ClusterSource } from '../source/open.js'
import { aliased, caseOf, nameOf, optionsList, type SparkStatement, select, tableAt, typedNull } from '../sql.js'
import type { CharWidths } from './padding.js'
import { withPhysicalNames } from './physical-names.js'
import { foldBatch, type ScdRunner, STEPS } from './program.js'
import { applyLedgerChanges } from './record/ledger-changes.js'
import { applyChanges, CHANGES, isRehashed } from './record/row-changes.js'
import type { Terms } from './terms.js'
import { warnOfLackedColumns } from './warnings.js'

const RECORDS_EMPTY_COMMITS = { [`${DELTA}.skipRecordingEmptyCommits`]: 'false' }

/** `commit` are the settings for the table's commit. */
export async function scdScript(
  tx: Transaction,
  source: ClusterSource,
  job: ScdJob,
  commit: ScriptSettings,
): Promise<SparkStatement[]> {
  return isApplied(tx, job.options) ? [] : withPhysicalNames(tx, await statementsOf(tx, source, job, commit))
}

async function statementsOf(
  tx: Transaction,
  source: ClusterSource,
  job: ScdJob,
  commit: ScriptSettings,
): Promise<SparkStatement[]> {
  const scd = await prepareScd(tx, source.described, job, await hasTextSequence(tx, source.described, job))
  const { ledger } = scd
  const { base, draft } = ledger
  checkPrintable(scd)
  const statements = [tx.snapshot, base.snapshot].flatMap((each) =>
    each ? [versionGuard(each.location, each.version)] : [],
  )
  statements.push(...definitionStatements(tx, ''))
  const ledgerAt = statements.length
  const runner = printingRunner(scd, source, statements)
  const folded = await foldBatch(scd, job, source, runner)
  const { terms, arrival, hasPast, keepsEntries } = folded
  warnOfLackedColumns(scd, source)
  if (tx.run.warnings.isStrict) statements.push(strictCheck(terms))

  const change = applyChanges(terms, runner.table, { hasStored: hasPast, onlyInserts: !hasPast }, tx.run)
  const definition = JSON.stringify(definitionAfter(scd, folded, keepsEntries || scd.found?.hasLedger))
  const defining = propertyStatements(tx.table, { [DEFINITION_PROPERTY]: definition })
  const isOutdated = ledger.files.length < (base.snapshot?.files.length ?? 0)
  if (!keepsEntries && !isOutdated) return [...statements, ...withSettings(commit, change), ...defining]

  if (base.isDetached || base.latest !== (base.snapshot?.version ?? -1))
    throw notInScript('a ledger whose last version the table does not name, as after a failed run or a RESTORE')
  const name = tableAt(draft.location)
  const shaping = ledgerDefinition(scd)
  if (shaping.length > 0) statements.splice(ledgerAt, 0, ...withSettings(RECORDS_EMPTY_COMMITS, ...shaping))
  const writes = [
    ...(isOutdated ? [{ note: 'The states before the last batch', sql: `DELETE FROM ${name}` }] : []),
    ...(keepsEntries ? [applyLedgerChanges(terms, ledger.columns, name, ledger.files.length === 0)] : []),
    ...propertyStatements(draft.table, {
      ...(base.snapshot && ledgerProperties(tx)),
      ...snapshotRecords(scd, arrival),
    }),
  ]
  const version = base.latest + shaping.length + writes.length
  return [
    ...statements,
    ...withSettings(RECORDS_EMPTY_COMMITS, ...writes),
    versionGuard(draft.location, version),
    ...withSettings({ ...commit, ...txnSettings(APP_ID, BigInt(version)) }, change),
    ...defining,
    ...(job.options.txn ? ownTransaction(tx, job.options.txn) : []),
  ]
}

function checkPrintable({ layout }: PreparedScd): void {
  const { surrogate } = layout
  if (surrogate && !isFilledByTable(surrogate)) throw notInScript('surrogateKey, unless it names an identity column')
}

/** With no cluster to ask, this process reads what it must know, and the SQL is ready for any entries. */
function printingRunner(scd: PreparedScd, source: ClusterSource, statements: SparkStatement[]): ScdRunner {
  const { tx, layout, ledger } = scd
  return {
    table: tableAt(tx.location),
    work: joinLocation(tx.location, '_lakemerge', 'work'),
    isSail: false,
    ledger: async () => tableAt(ledger.draft.location),
    run: async (more) => void statements.push(...more),
    charWidths: () => paddedWidths(scd),
    sharedSequence: () => new SourceEvents(tx, layout, source.described).sharedSequence(),
    latestSequence: () => new SourceEvents(tx, layout, source.described).latestSequence(),
    settleAfter: (_, snapshot) => settleAfter(scd, snapshot),
    surveyEntries: async () => ({ hasEntries: true, hasHorizons: true, gaps: layout.sets.all }),
    hasEdits: async () => true,
  }
}

/** Spark pads each key that it rewrites, after which the table would hold short keys in two spellings. */
async function paddedWidths({ tx, layout }: PreparedScd): Promise<CharWidths> {
  const short = (await surveyChars(tx, layout.keys)).find(({ hasShort }) => hasShort)
  if (short) throw notInScript(`a change of a table that stores its CHAR key "${short.field.name}" without padding`)
  return new Map(layout.state.flatMap((each) => (charLengthOf(each) ? [[each, charLengthOf(each) as number]] : [])))
}

async function settleAfter({ tx, layout }: PreparedScd, snapshot: ArrivingSnapshot): Promise<Value> {
  const unused = new BatchStore(memoryFor(tx.run, 'missingKeys'))
  try {
    return await surveyRows(tx, layout, { ...snapshot, revisitAfter: snapshot.moment }, unused)
  } finally {
    await unused.close()
  }
}

function strictCheck(terms: Terms): SparkStatement {
  const failure = `raise_error(${printText('The batch gives a warning, and the job is strict. "lakemerge plan" shows it.')})`
  const rehashed = isRehashed(terms)
  const rehashes = rehashed === 'false' ? '' : ` UNION ALL SELECT 'hash' FROM ${CHANGES} WHERE ${rehashed}`
  const sql = `SELECT count(*) FROM (SELECT doubts FROM ${STEPS}${rehashes}) WHERE ${caseOf([['doubts IS NOT NULL', failure]], 'false')}`
  return { note: 'A warning fails a strict job', sql }
}

/** Creates the ledger, or gives it the columns and labels of this run. Each statement makes one version. */
function ledgerDefinition({ tx, ledger: { base, draft } }: PreparedScd): SparkStatement[] {
  if (base.snapshot === undefined) {
    // A table that the script creates gets another id than the one made up here. A ledger that is named needs none.
    const { [TABLE_ID_PROPERTY]: _, ...properties } = ledgerProperties(tx)
    draft.revise({ properties: { ...properties, [SINCE_PROPERTY]: String((tx.snapshot?.version ?? -1) + 1) } })
    return definitionStatements(draft, '')
  }
  const { fields, properties } = base.snapshot
  const name = tableAt(draft.location)
  const wanted = draft.table.fields
  const added = wanted.filter((each) => findField(fields, each.name) === undefined)
  const isRetyped = wanted.some((each) => !sameType((findField(fields, each.name) ?? each).type, each.type))
  const statements: string[] = []
  if (isRetyped) {
    const values = wanted.map((each) => {
      const old = findField(fields, each.name)
      return aliased(old ? assigned(nameOf(old), old.type, each.type) : typedNull(each.type), each)
    })
    const head = `CREATE OR REPLACE TABLE ${name} USING delta\nTBLPROPERTIES (${optionsList(Object.fromEntries(properties))})`
    statements.push(`${head} AS\n${select(values, `FROM ${name}`)}`)
  } else if (added.length > 0)
    statements.push(`ALTER TABLE ${name} ADD COLUMNS (${added.map(columnDefinition).join(', ')})`)
  for (const each of wanted) {
    const label = each.metadata.comment
    if (label !== (isRetyped ? undefined : (findField(fields, each.name) ?? each).metadata.comment))
      statements.push(`ALTER TABLE ${name} ALTER COLUMN ${nameOf(each)} COMMENT ${printText(String(label))}`)
  }
  return statements.map((sql, i) => ({ sql, note: i === 0 ? "The ledger's columns" : undefined }))
}

/** A commit takes one transaction from the settings, and the table's change has the ledger's. */
function ownTransaction(
  { table, location }: Transaction,
  { appId, version }: { appId: string; version: bigint },
): SparkStatement[] {
  const columns = table.fields
    .filter((each) => !isFilledByTable(each))
    .map(nameOf)
    .join(', ')
  const sql = `INSERT INTO ${tableAt(location)} (${columns})\nSELECT ${columns} FROM ${tableAt(location)} WHERE false`
  return withSettings(
    { ...RECORDS_EMPTY_COMMITS, ...txnSettings(appId, version) },
    { note: "The job's txnVersion", sql },
  )
}

/** SQL cannot write metadata domains, so a script records its snapshots as properties. The next run moves them. */
function snapshotRecords({ ledger }: PreparedScd, { snapshot, earlier, replaced }: Arrival): Record<string, string> {
  if (snapshot === undefined) return {}
  const assumed = earlier.slice(ledger.snapshots.length).filter((each) => !replaced.includes(each))
  const removed = replaced.map((each) => [ledger.codec.write(each)[0], ''])
  return Object.fromEntries([...removed, ...[...assumed, snapshot].map((each) => ledger.codec.write(each))])
}
