/** A table's commits as a grid, with a bar for each load, so that the odd one stands out. */
import { printable } from '../../../dsl/printable.js'
import { baseName } from '../../storage/location.js'
import type { Commit } from '../../table/read/describe.js'
import type { Colors, Terminal } from '../terminal.js'
import { fits, type GridCell, gridLines } from './grid.js'
import { ageText } from './time.js'
import { wrapped } from './width.js'

/** The metrics that tell at a glance what a commit did. `--json` has them all. */
const ROW_METRICS: readonly (readonly [label: string, ...metrics: string[]])[] = [
  ['inserted', 'numTargetRowsInserted', 'num_target_rows_inserted', 'numOutputRows', 'num_added_rows'],
  ['updated', 'numTargetRowsUpdated', 'num_target_rows_updated', 'numUpdatedRows', 'num_updated_rows'],
  ['deleted', 'numTargetRowsDeleted', 'num_target_rows_deleted', 'numDeletedRows', 'num_deleted_rows'],
]
const PARAMETERS_SHOWN = ['mode', 'version', 'name']
const BAR_WIDTH = 16
const BAR_SIGNS = ['+', '~', '-']

/** The columns that are left out if no commit has anything for them. */
const OF_LOADS = ['keys', 'changes', 'source', 'effectiveAt']
/** What goes below a commit's line on a narrow screen. */
const DETAILS = Object.entries({
  timestamp: '',
  rows: 'rows: ',
  keys: 'keys: ',
  source: 'from ',
  effectiveAt: 'as of ',
  engine: 'by ',
  userMetadata: 'note: ',
})
const INDENT = ' '.repeat('version  '.length)

export function historyLines(commits: readonly Commit[], { colors, isInteractive, width }: Terminal): string[] {
  // The first load is mostly far larger than any later one, and would flatten them all.
  const scale = commits.reduce((most, each) => (each.version === 0 ? most : Math.max(most, sum(changesOf(each)))), 1)
  const rows = commits.map((commit) => cellsOf(commit, barOf(changesOf(commit), scale), colors))
  const grid = (all: readonly string[], most?: number): string[] => {
    const names = all.filter((name) => !OF_LOADS.includes(name) || rows.some((row) => row[name].text !== ''))
    const headings = names.map((name) => ({ name, alignRight: name === 'version' }))
    return gridLines(
      headings,
      rows.map((row) => names.map((name) => row[name])),
      colors,
      most,
    )
  }
  // Scripts read the output of a pipe, which therefore stays a line for each commit, and the same whenever it is made.
  const age = isInteractive ? ['age'] : []
  const whole = grid(['version', 'timestamp', ...age, 'operation', 'rows', ...OF_LOADS, 'engine', 'userMetadata'])
  if (!isInteractive || fits(whole, width)) return whole
  const [header, rule, ...firsts] = grid(['version', 'age', 'operation', 'changes'], width)
  const details = (row: Record<string, GridCell>): string[] => {
    const parts = DETAILS.flatMap(([name, label]) => (row[name].text ? printable(label + row[name].text) : []))
    return wrapped(parts, '; ', width - INDENT.length).map((line) => INDENT + colors.dim(line))
  }
  return [header, rule, ...firsts.flatMap((line, i) => [line, ...details(rows[i])])]
}

function cellsOf(commit: Commit, bar: string, { green, yellow, red }: Colors): Record<string, GridCell> {
  const { version, timestamp, operation, operationParameters, engineInfo, userMetadata, load } = commit
  const details = PARAMETERS_SHOWN.flatMap((name) => operationParameters[name] ?? [])
  const rows = rowCountsOf(commit).map((count, i): [string, number] => [ROW_METRICS[i][0], count])
  const [first] = load?.sources ?? []
  const others = (load?.numSources ?? 0) - 1
  const paint = (text: string): string =>
    text.replace(/^(\+*)(~*)(-*)$/, (_, added, changed, removed) => green(added) + yellow(changed) + red(removed))
  return {
    version: { text: String(version) },
    timestamp: { text: timestamp },
    age: { text: ageText(timestamp) },
    operation: { text: [operation ?? '', ...details.map((detail) => `(${detail})`)].join(' ') },
    rows: { text: countsText([...rows, ['quarantined', load?.quarantinedRows ?? 0]]) },
    keys: { text: countsText(Object.entries(load?.keys ?? {})) },
    changes: { text: bar, paint },
    source: { text: first === undefined ? '' : baseName(first) + (others > 0 ? ` and ${others} more` : '') },
    effectiveAt: { text: load?.effectiveAt ?? '' },
    engine: { text: engineInfo ?? '' },
    userMetadata: { text: userMetadata ?? '' },
  }
}

function countsText(counts: readonly (readonly [label: string, count: number])[]): string {
  return counts.flatMap(([label, count]) => (count ? `${count.toLocaleString('en-US')} ${label}` : [])).join(', ')
}

function rowCountsOf({ operationMetrics }: Commit): number[] {
  return ROW_METRICS.map(([, ...names]) => {
    const count = names.map((name) => operationMetrics[name]).find((value) => value !== undefined)
    return typeof count === 'number' && count > 0 ? count : 0
  })
}

/** What a load added, changed and removed: keys where it counted them, or else rows. Nothing for any other commit. */
function changesOf(commit: Commit): number[] {
  const { keys } = commit.load ?? {}
  if (keys !== undefined) return [keys.added, keys.changed, keys.removed].map((count) => Math.max(count, 0))
  return commit.load !== undefined || /^(MERGE|WRITE|STREAMING UPDATE)$/.test(commit.operation ?? '')
    ? rowCountsOf(commit)
    : []
}

/** Any count above 0 gets at least one sign. */
function barOf(counts: readonly number[], scale: number): string {
  const full = Math.max(scale, sum(counts))
  return counts
    .map((count, i) => BAR_SIGNS[i].repeat(count && Math.max(1, Math.round((BAR_WIDTH * count) / full))))
    .join('')
}

function sum(counts: readonly number[]): number {
  return counts.reduce((total, count) => total + count, 0)
}
