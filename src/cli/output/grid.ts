import stringWidth from 'string-width'
import { printable } from '../../../dsl/printable.js'
import type { Colors } from '../terminal.js'
import { fitted } from './width.js'

export interface GridCell {
  readonly text: string
  readonly paint?: (text: string) => string
}

export interface Heading {
  readonly name: string
  readonly alignRight?: boolean
}

const GAP = '  '
/** A timestamp with microseconds is never cut. */
const NARROWEST_CUT = 26

/**
 * Aligned lines for a terminal. The text is escaped here, and measured as a terminal draws it. To stay within a
 * `width`, the widest columns are cut, though not so far that they say nothing.
 */
export function gridLines(
  headings: readonly Heading[],
  rows: readonly (readonly GridCell[])[],
  colors: Colors,
  width: number = Infinity,
): string[] {
  const cells = [headings.map(({ name }): GridCell => ({ text: name, paint: colors.bold })), ...rows].map((row) =>
    row.map(({ text, paint }) => ({ text: printable(text), paint })),
  )
  const whole = headings.map((_, i) => cells.reduce((widest, row) => Math.max(widest, stringWidth(row[i].text)), 0))
  let most = Math.min(width, Math.max(...whole))
  while (most > NARROWEST_CUT && gridWidth(whole.map((each) => Math.min(each, most))) > width) most--
  const widths = whole.map((each) => Math.min(each, most))
  const [header, ...body] = cells.map((row) => {
    const texts = row.map(({ text, paint }, i) => {
      const shown = whole[i] > most ? fitted(text, most) : text
      const [painted, padding] = [paint?.(shown) ?? shown, ' '.repeat(widths[i] - stringWidth(shown))]
      return headings[i].alignRight ? padding + painted : painted + padding
    })
    return texts.join(GAP).trimEnd()
  })
  return [header, colors.dim(widths.map((each) => '─'.repeat(each)).join(GAP)), ...body]
}

function gridWidth(widths: readonly number[]): number {
  return widths.reduce((sum, each) => sum + each + GAP.length, -GAP.length)
}

/** Whether the lines of a grid stay within the width. */
export function fits([, rule]: readonly string[], width: number): boolean {
  return stringWidth(rule) <= width
}
