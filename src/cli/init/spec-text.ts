/** The YAML that init writes. Its comments are for someone who has not read the manual. */
import { printable, printableJson } from '../../../dsl/printable.js'
import { escapeVariables } from '../../../dsl/spec/variables.js'

/** A key of a spec with the comment above it, or a comment alone. */
export interface SpecEntry {
  readonly about?: readonly string[]
  readonly key?: string
  readonly value?: unknown
  /** In place of a value. */
  readonly entries?: readonly SpecEntry[]
}

/** Stands for itself, where text would be quoted and its variables escaped. */
export class Verbatim {
  constructor(readonly yaml: string) {}
}

/** Below this, a share of the keys would refuse a single delete. */
const FEWEST_ROWS_FOR_A_SHARE = 40

export function specText(jsonSchema: string, entries: readonly SpecEntry[]): string {
  const sections = entries.map((entry) => linesOf(entry).join('\n'))
  return `# yaml-language-server: $schema=${printable(jsonSchema)}\nversion: 1\n\n${sections.join('\n\n')}\n`
}

export function guardsFor(rows: number, more: readonly SpecEntry[] = []): SpecEntry {
  return {
    key: 'options',
    entries: [
      {
        about: ['A warning fails the run, before anything is committed. Its hint names the option that settles it.'],
        key: 'strict',
        value: true,
      },
      {
        about: ['A run that would remove more keys than this is refused, as one of a file that was cut short would.'],
        key: 'maxDeletes',
        value: rows < FEWEST_ROWS_FOR_A_SHARE ? 10 : new Verbatim('25%'),
      },
      ...more,
    ],
  }
}

function linesOf({ about = [], key, value, entries }: SpecEntry): string[] {
  const comments = about.map((line) => `# ${printable(line)}`)
  if (key === undefined) return comments
  if (entries === undefined) return [...comments, `${yamlOf(key)}: ${yamlOf(value)}`]
  return [...comments, `${key}:`, ...entries.flatMap(linesOf).map((line) => `  ${line}`)]
}

/** On one line. JSON's strings are YAML's too. */
function yamlOf(value: unknown): string {
  if (value instanceof Verbatim) return value.yaml
  if (Array.isArray(value)) return `[${value.map(yamlOf).join(', ')}]`
  if (typeof value === 'object' && value !== null)
    return `{ ${Object.entries(value)
      .map((pair) => pair.map(yamlOf).join(': '))
      .join(', ')} }`
  if (typeof value !== 'string') return String(value)
  const isPlain = /^[A-Za-z_][\w./-]*$/.test(value) && !/^(true|false|null)$/i.test(value)
  return isPlain ? value : printableJson(JSON.stringify(escapeVariables(value)))
}
