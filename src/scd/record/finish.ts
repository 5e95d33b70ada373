/** What a run records beside its rows, just before the commit. No row is read, so a run on Spark ends here too. */
import { isDeepStrictEqual } from 'node:util'
import { DEFINITION_PROPERTY, definitionOf, type ScdDefinition } from '../define/definition.js'
import { momentToText } from '../define/moment-text.js'
import type { PreparedScd } from '../define/prepare.js'
import type { Arrival } from '../read/moment.js'
import type { UnrecordedPast } from '../read/unrecorded.js'

export interface ScdOutcome {
  /** With the snapshot's `after` settled. */
  readonly arrival: Arrival
  readonly past: UnrecordedPast
  readonly hasRowChanges: boolean
  /** Whether the ledger has gained a fact of this batch. */
  readonly hasNews: boolean
  /** As in a snapshot's record. */
  readonly isIncomplete?: boolean
}

/** Publishes the ledger, and puts the table's definition and the ledger's version into the table's transaction. */
export async function finishScd(scd: PreparedScd, outcome: ScdOutcome): Promise<void> {
  const { tx, layout, ledger, found } = scd
  const { arrival, hasRowChanges, hasNews, isIncomplete } = outcome
  const { snapshot, earlier, replaced } = arrival
  if (snapshot !== undefined && (!arrival.isProvisional || hasRowChanges || ledger.hasOtherEntries)) {
    const assumed = earlier.slice(ledger.snapshots.length).filter((each) => !replaced.includes(each))
    ledger.recordSnapshots([...assumed, { ...snapshot, isIncomplete }], replaced)
  }
  const isRedefined = found !== undefined && !isDeepStrictEqual(found, definitionAfter(scd, outcome, found.hasLedger))
  const hasNewEvents = hasNews && layout.isSequenced && snapshot === undefined
  const tableCommits = hasRowChanges || hasNewEvents || isRedefined || tx.hasChanges
  // Entries that only expired wait for a run that records something anyway, so that a replay writes nothing.
  const isWorthRecording = hasNews || snapshot !== undefined || (layout.spec.kind === 'scd1' && ledger.hasNewDelete)
  const ledgerCommits = ledger.hasOtherSnapshots || (ledger.hasOtherEntries && isWorthRecording)
  if (!tableCommits && !ledgerCommits) return
  if (!(await ledger.commit(tableCommits))) return

  const hasLedger = ledger.isInUse || (found?.hasLedger && ledger.base.snapshot !== undefined)
  const definition = definitionAfter(scd, outcome, hasLedger)
  const isRecorded = isDeepStrictEqual(found, definition) && tx.table.properties.has(DEFINITION_PROPERTY)
  if (!isRecorded) tx.setProperties({ [DEFINITION_PROPERTY]: JSON.stringify(definition) })
}

/** As its JSON reads back. */
export function definitionAfter(
  { tx, layout }: PreparedScd,
  { past }: Pick<ScdOutcome, 'past'>,
  hasLedger: boolean | undefined,
): ScdDefinition {
  const [unrecordedUntil, lastUnrecordedChange] = [past.until, past.lastChange].map((moment) =>
    moment === null ? undefined : momentToText(moment, layout.sequence[0].type),
  )
  const definition = {
    ...definitionOf(tx.table, layout),
    hasLedger: hasLedger || undefined,
    unrecordedUntil,
    lastUnrecordedChange,
  }
  return JSON.parse(JSON.stringify(definition))
}
