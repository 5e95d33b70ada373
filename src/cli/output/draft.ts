import { printable } from '../../../dsl/printable.js'
import type { Draft } from '../init/write-spec.js'
import { shortPath } from './error.js'
import { wrapped } from './width.js'

const INDENT = '  '

/** What init wrote, and what to do next. */
export function draftLines(draft: Draft & { spec: string }, width: number): string[] {
  const spec = shortPath(draft.spec)
  const words = (/^[\w./-]+$/.test(spec) ? spec : `'${spec.replaceAll("'", "'\\''")}'`) + (draft.arguments ?? '')
  const guesses = draft.guesses.filter(([, text]) => text !== '')
  const margin = INDENT.length + Math.max(...guesses.map(([option]) => option.length)) + 2
  const sentence = (text: string, room: number): string[] => wrapped(printable(text).split(' '), ' ', room)
  return [
    printable(
      `Wrote ${spec}, which ${draft.summary}. ${draft.isCertain ? 'By its definition' : 'Check these guesses'}:`,
    ),
    ...guesses.flatMap(([option, text]) =>
      sentence(text, width - margin).map((line, i) => (i === 0 ? INDENT + option : '').padEnd(margin) + line),
    ),
    ...draft.notes.flatMap((note) => sentence(note, width)),
    printable(`Then: lakemerge plan ${words}, and lakemerge run ${words}`),
  ]
}
