/** Runs an SCD job on staging tables of the table and of its ledger, and hands both changes to the local engine's commit. */
import { type Field, findField, STRING } from '../../../dsl/types.js'
import type { Batch } from '../../columns/batch.js'
import { columnFrom } from '../../columns/values.js'
import { type PreparedScd, prepareScd, type ScdJob } from '../../scd/define/prepare.js'
import { isFilledByTable } from '../../scd/define/shape.js'
import { parametersOf } from '../../scd/plan.js'
import { warnOfArrival } from '../../scd/read/moment-doubts.js'
import { hasTextSequence } from '../../scd/read/sequence-type.js'
import { finishScd } from '../../scd/record/finish.js'
import { checkKeysLeft, SURROGATE_APP_ID } from '../../scd/record/surrogate-keys.js'
import type { Attempt, ClusterOutcome } from '../attempt.js'
import type { Cluster } from '../cluster.js'
import { type ClusterSource, SOURCE } from '../source/open.js'
import { nameOf } from '../sql.js'
import { liveKeys } from './match/batch.js'
import { withChars, withVarchars } from './padding.js'
import { type FoldedBatch, foldBatch, STEPS } from './program.js'
import { EVENTS } from './read/events.js'
import { applyLedgerChanges, LEDGER_CHANGES } from './record/ledger-changes.js'
import { applyChanges, CHANGES } from './record/row-changes.js'
import { ClusterRunner } from './runner.js'
import { IS_INCOMING } from './terms.js'
import { warnOfDoubts, warnOfLackedColumns, warnOfNewHashes } from './warnings.js'

type Subject =
  | `source ${'upsert' | 'delete'}`
  | `row ${'insert' | 'update' | 'delete'}`
  | `key ${'added' | 'changed' | 'removed' | 'interrupted'}`
  | `entry ${'added' | 'removed'}`
  | 'news'
  | 'new delete'
  | 'doubt'

export async function runScd(attempt: Attempt, source: ClusterSource, job: ScdJob): Promise<ClusterOutcome> {
  const { tx, cluster } = attempt
  const firstSequence = { ...source.described, batches: () => sampleOfSequence(cluster, source, job) }
  const scd = await prepareScd(tx, source.described, job, await hasTextSequence(tx, firstSequence, job))
  const stage = attempt.stage(withVarchars(tx.table))
  const runner = new ClusterRunner(attempt, scd, stage, await stage.open(attempt.files()))
  const folded = await foldBatch(scd, job, source, runner)
  const { terms, arrival, past } = folded

  const count = await countChanges(runner, folded)
  const sourceRows = count('source upsert') + count('source delete')
  tx.run.onProgress({ phase: 'match', rows: sourceRows, files: 0 })
  const rows = { inserted: count('row insert'), updated: count('row update'), deleted: count('row delete') }
  const keys = { added: count('key added'), changed: count('key changed'), removed: count('key removed') }
  if (count('source upsert') > 0) warnOfLackedColumns(scd, source)
  if (count('doubt') > 0) await warnOfDoubts(runner, scd, folded)
  if (rows.updated > 0) await warnOfNewHashes(runner, scd, terms)
  await warnOfArrival(scd, arrival, rows)

  // These ask about the table as it was, so they come before its change.
  const liveCount = `SELECT count(*) AS total FROM (${liveKeys(terms, scd, runner.table)})`
  // Under a changed `track`, any key may change.
  const interruptedKeys = scd.formerTracking ? 0 : count('key interrupted')
  const mayBeGuarded =
    keys.removed + interruptedKeys > 0 && (job.options.maxDeletes !== undefined || job.operation.missing === 'delete')
  const [live] = mayBeGuarded ? await runner.query<{ total: bigint }>(liveCount) : []
  const highestKey =
    rows.inserted + rows.deleted > 0 ? await highestSurrogateKey(runner, scd, rows.inserted) : undefined
  const hasRowChanges = rows.inserted + rows.updated + rows.deleted > 0
  const application = { hasStored: folded.hasPast, onlyInserts: rows.updated + rows.deleted === 0, highestKey }
  if (hasRowChanges) await runner.run([applyChanges(terms, runner.table, application, tx.run)])
  const staged = await stage.commit()

  return {
    stage,
    staged: staged?.fields ? { ...staged, fields: withChars(staged.fields, tx.table) } : staged,
    ...rows,
    keys,
    interruptedKeys,
    countLiveKeys: async () => Number(live?.total ?? 0),
    operation: 'MERGE',
    parameters: parametersOf(scd.layout.spec),
    sourceRows,
    beforeCommit: async () => {
      if (highestKey !== undefined) tx.setTxn(SURROGATE_APP_ID, highestKey + BigInt(rows.inserted))
      if (count('entry added') + count('entry removed') > 0)
        await stageLedger(runner, scd, folded, count('entry removed') === 0)
      const hasNews = count('news') > 0
      scd.ledger.hasNewDelete = count('new delete') > 0
      await finishScd(scd, { arrival, past, hasRowChanges, hasNews })
      // Entries that only expired were not worth a version of the ledger.
      const isRecorded = hasNews || arrival.snapshot !== undefined || scd.ledger.hasNewDelete
      if (!tx.hasChanges && !isRecorded) runner.ledgerStage.keep([])
    },
    afterCommit: () => scd.ledger.afterCommit(),
  }
}

/** A batch with one value of the first sequence column, which is text. */
async function* sampleOfSequence(
  { session }: Cluster,
  { described }: ClusterSource,
  { operation }: ScdJob,
): AsyncIterable<Batch> {
  const field = findField(described.fields, operation.sequenceBy[0]) as Field
  const sql = `SELECT ${nameOf(field)} AS sample FROM ${SOURCE} WHERE ${nameOf(field)} IS NOT NULL LIMIT 1`
  const texts = (await session.query<{ sample: string }>(sql)).map(({ sample }) => sample)
  yield { fields: [field], columns: [columnFrom(STRING, texts)], length: texts.length }
}

async function countChanges(
  runner: ClusterRunner,
  { terms, arrival, hasPast, keepsEntries }: FoldedBatch,
): Promise<(subject: Subject) => number> {
  const keyChange =
    "CASE WHEN sum(opens) > 0 THEN 'key added' WHEN sum(opens) < 0 THEN 'key removed' ELSE 'key changed' END"
  const subjects = [
    `SELECT concat('source ', kind) AS subject FROM ${EVENTS}`,
    `SELECT concat('row ', action) AS subject FROM ${CHANGES}`,
    `SELECT ${keyChange} AS subject FROM ${CHANGES} GROUP BY ${terms.keys.join(', ')}`,
    `SELECT 'doubt' AS subject FROM ${STEPS} WHERE doubts IS NOT NULL`,
  ]
  if (arrival.snapshot !== undefined && hasPast) {
    const lacked = terms.ofKeysIn(CHANGES, EVENTS, 'ANTI')
    subjects.push(
      `SELECT 'key interrupted' AS subject FROM ${lacked} GROUP BY ${terms.keys.join(', ')} HAVING sum(opens) = 0`,
    )
  }
  if (keepsEntries) {
    // A batch is news if one of its facts gets an entry, or takes effect and so makes other entries change.
    const isLast = terms.layout.spec.kind === 'scd1' ? `walked = max(walked) ${terms.over()}` : 'true'
    const incoming = `(SELECT * FROM (SELECT *, ${isLast} AS is_effective FROM ${STEPS}) WHERE ${IS_INCOMING} AND is_effective)`
    subjects.push(
      `SELECT if(is_new, 'entry added', 'entry removed') AS subject FROM ${LEDGER_CHANGES}`,
      `SELECT 'news' AS subject FROM ${LEDGER_CHANGES} WHERE is_news`,
      `SELECT 'new delete' AS subject FROM ${LEDGER_CHANGES} WHERE is_new AND entry_kind = 'delete'`,
      `SELECT 'news' AS subject FROM ${terms.ofKeysIn(LEDGER_CHANGES, incoming)}`,
    )
  }
  const sql = `SELECT subject, count(*) AS total FROM (${subjects.join('\nUNION ALL ')}) GROUP BY subject`
  const totals = await runner.query<{ subject: Subject; total: bigint }>(sql)
  return (subject) => Number(totals.find((each) => each.subject === subject)?.total ?? 0)
}

/** Changes the ledger's staging table, and makes its files those that the ledger's next version has. */
async function stageLedger(
  runner: ClusterRunner,
  { ledger }: PreparedScd,
  { terms }: FoldedBatch,
  onlyAdds: boolean,
): Promise<void> {
  await runner.run([applyLedgerChanges(terms, ledger.columns, await runner.ledger(), onlyAdds)])
  const actions = (await runner.ledgerStage.commit())?.actions ?? []
  const removed = new Set(actions.map(({ remove }) => remove?.path))
  ledger.files = [...ledger.files.filter(({ path }) => !removed.has(path)), ...actions.flatMap(({ add }) => add ?? [])]
  // A later version of the ledger may build on this one's log, whether or not the table comes to name it.
  runner.ledgerStage.keep(actions)
}

/** The highest key ever given, whose row may since have gone. Other writers may have given higher ones. */
async function highestSurrogateKey(
  runner: ClusterRunner,
  { tx, layout }: PreparedScd,
  inserted: number,
): Promise<bigint | undefined> {
  const { surrogate } = layout
  if (surrogate === undefined || isFilledByTable(surrogate)) return undefined
  const recorded = tx.readTxn(SURROGATE_APP_ID) ?? 0n
  const sql = `SELECT max(${nameOf(surrogate)}) AS highest FROM ${runner.table} WHERE ${nameOf(surrogate)} > ${recorded}`
  const [{ highest }] = await runner.query<{ highest: bigint | number | null }>(sql)
  const found = BigInt(highest ?? recorded)
  checkKeysLeft(surrogate, found, inserted)
  return found
}
