import { counted, printable } from '../../../dsl/printable.js'
import type { LoadedJob } from '../../api/jobs/load.js'
import type { Preview } from '../../api/results.js'
import { keySampleOf } from '../../table/changes/key-sample.js'
import type { Colors, Terminal } from '../terminal.js'
import { keyChangeLines } from './key-changes.js'
import { countsText, keyLines, lossLines } from './result.js'
import { fitted } from './width.js'

const FILES_LISTED = 10
const INDENT = '  '

export function previewLines(preview: Preview, { run: { timeZone }, spec }: LoadedJob, terminal: Terminal): string[] {
  if (preview.alreadyApplied) return ['The table has taken this input already, so the run would be skipped.']
  const { version, detected } = preview
  const { colors } = terminal
  const width = terminal.width - INDENT.length
  const sample = keySampleOf(preview.samples)
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length === 0 ? [] : ['', colors.bold(title), ...lines.map((line) => INDENT + line)]
  return [
    `Plan for ${version === null ? 'a new table' : `version ${version}`}: ${countsText(preview, colors)}.`,
    ...keyLines(preview, colors),
    ...lossLines(preview, colors),
    ...section(
      'Detected in the source',
      Object.entries(detected).map(([name, value]) => fitted(printable(`${name}: ${value}`), width)),
    ),
    ...section(version === null ? 'Columns' : 'Schema change', schemaLines(preview, colors, width)),
    ...section('Sample of the changes', sample ? keyChangeLines(sample, { timeZone, colors, width }) : []),
    ...section(`Files touched: ${preview.files.length} of ${preview.totalFiles}`, fileLines(preview, width)),
    '',
    ...(spec.stream ? ["This is the stream's next batch. A run also takes any that wait after it."] : []),
    'Nothing was written.',
  ]
}

function schemaLines({ schemaChanges }: Preview, { green, red, yellow }: Colors, width: number): string[] {
  const line = (text: string): string => fitted(printable(text), width)
  return schemaChanges.map(({ column, before, after }) => {
    if (before === null) return green(line(`+ ${column} ${after}`))
    return after === null ? red(line(`- ${column} ${before}`)) : yellow(line(`~ ${column} ${before} -> ${after}`))
  })
}

function fileLines({ files }: Preview, width: number): string[] {
  const lines = files.slice(0, FILES_LISTED).map(({ action, path, size }) => {
    const [start, end] = [action.padEnd(8), `  (${counted(size, 'byte')})`]
    return start + fitted(printable(path), width - start.length - end.length) + end
  })
  return files.length > FILES_LISTED ? [...lines, `and ${counted(files.length - FILES_LISTED, 'more file')}`] : lines
}
