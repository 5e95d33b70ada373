/** The end of a project's run. */
import { counted } from '../../../dsl/printable.js'
import type { Terminal } from '../terminal.js'
import { gridLines } from './grid.js'
import { durationText } from './time.js'

const STATUSES = ['done', 'failed', 'skipped'] as const

export interface Outcome {
  readonly spec: string
  readonly status: (typeof STATUSES)[number]
  /** In a few words: what changed, the error's code, or why it was skipped. */
  readonly details: string
  /** What the command prints with `--json` for this spec alone. */
  readonly result?: object
  readonly error?: object
  readonly dependsOn: readonly string[]
  readonly milliseconds: number
}

export function summaryLines(
  { specs, milliseconds }: { readonly specs: readonly Outcome[]; readonly milliseconds: number },
  { colors, width }: Terminal,
): string[] {
  const paints = { done: colors.green, failed: colors.red, skipped: colors.yellow }
  const rows = specs.map(({ spec, status, details }) => [
    { text: spec },
    { text: status, paint: paints[status] },
    { text: details },
  ])
  const counts = STATUSES.flatMap((status) => {
    const count = specs.filter((each) => each.status === status).length
    return count > 0 ? `${count} ${status}` : []
  })
  return [
    ...gridLines([{ name: 'spec' }, { name: 'status' }, { name: 'details' }], rows, colors, width),
    `${counted(specs.length, 'spec')} in ${durationText(milliseconds)}: ${counts.join(', ')}.`,
  ]
}
