import { counted } from '../../../dsl/printable.js'
import type { Result, RowCounts, SourceLosses } from '../../api/results.js'
import type { CommitResult, LoadCounts } from '../../table/plan.js'
import type { Colors } from '../terminal.js'

export function resultLines(result: Result, colors: Colors): string[] {
  const summary = result.committed
    ? `Committed version ${result.version}: ${countsText(result, colors)}.`
    : unchangedText(result.version)
  return [summary, ...(result.committed ? keyLines(result, colors) : []), ...lossLines(result, colors)]
}

export function hasChanges({ inserted, updated, deleted }: RowCounts): boolean {
  return inserted + updated + deleted > 0
}

/** For one line of a summary. */
export function resultDetails(result: RowCounts & LoadCounts & Pick<Result, 'warnings'>): string {
  const { inserted, updated, deleted, keys, quarantinedRows = 0, warnings } = result
  const changes = keys && hasChanges(result) ? { ...keys } : { inserted, updated, deleted }
  const parts = Object.entries(changes)
    .filter(([, count]) => count > 0)
    .map(
      ([verb, count], i) => `${i === 0 ? counted(count, keys ? 'key' : 'row') : count.toLocaleString('en-US')} ${verb}`,
    )
  return [
    parts.join(', ') || (hasChanges(result) ? 'rows changed' : 'no change'),
    ...(quarantinedRows > 0 ? [`${quarantinedRows.toLocaleString('en-US')} quarantined`] : []),
    ...(warnings.length > 0 ? [counted(warnings.length, 'warning')] : []),
  ].join(', ')
}

export function dryRunLines(result: Result, colors: Colors): string[] {
  return [`Would change version ${result.version}: ${countsText(result, colors)}.`, ...keyLines(result, colors)]
}

export function optimizeText({ version, committed, metrics }: CommitResult): string {
  if (!committed) return unchangedText(version)
  const files = `${counted(metrics.numRemovedFiles, 'file')} became ${metrics.numAddedFiles.toLocaleString('en-US')}`
  return `Committed version ${version}: ${files}.`
}

export function restoreText(result: CommitResult & { readonly restoredVersion?: number }): string {
  const { version, committed, restoredVersion, metrics } = result
  if (!committed) return unchangedText(version)
  const files = `${counted(metrics.numRestoredFiles, 'file')} put back, ${metrics.numRemovedFiles} taken out`
  return `Committed version ${version}, which equals version ${restoredVersion}: ${files}.`
}

export function unchangedText(version: number): string {
  return `Nothing to change. ${version < 0 ? 'There is no table yet' : `The table stays at version ${version}`}.`
}

export function countsText({ inserted, updated, deleted }: RowCounts, colors: Colors): string {
  return changesText({ inserted, updated, deleted }, colors)
}

/** Row counts alone mislead for SCD2, where a key is removed by updating a row. */
export function keyLines({ keys }: LoadCounts, colors: Colors): string[] {
  if (keys === undefined) return []
  const { added, changed, removed } = keys
  return [`Keys: ${changesText({ added, changed, removed }, colors)}.`]
}

/** Three counts by their verbs: of what is new, what is different and what is gone. */
function changesText(counts: Readonly<Record<string, number>>, { green, yellow, red }: Colors): string {
  const part = ([verb, count]: [string, number], i: number): string =>
    count === 0 ? `0 ${verb}` : [green, yellow, red][i](`${count.toLocaleString('en-US')} ${verb}`)
  return Object.entries(counts).map(part).join(', ')
}

export function lossLines(
  { droppedRows, skippedFiles, quarantinedRows, erasedRows }: SourceLosses & LoadCounts,
  { yellow }: Colors,
): string[] {
  return [
    ...(quarantinedRows ? [yellow(`The source had ${counted(quarantinedRows, 'row')} for the quarantine.`)] : []),
    ...(erasedRows ? [yellow(`The source had ${counted(erasedRows, 'row')} of erased keys, left out.`)] : []),
    ...(droppedRows
      ? [yellow(`The source had ${counted(droppedRows, 'malformed row')}, dropped or read in part.`)]
      : []),
    ...(skippedFiles ? [yellow(`The source skipped ${counted(skippedFiles, 'unreadable file')}.`)] : []),
  ]
}
