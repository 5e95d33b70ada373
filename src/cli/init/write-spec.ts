/** init looks at files (for-files.ts) or at a table (for-table.ts), and writes the spec that either one drafts. */
import { dirname, isAbsolute, join, relative, sep } from 'node:path'
import { LakemergeError } from '../../../dsl/errors.js'
import { startRun } from '../../api/jobs/start-run.js'
import type { RunOptions } from '../../api/options.js'
import { loadSnapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { STANDARD_INPUT_PATH } from '../../sources/files/standard-input.js'
import { locationOfPath } from '../../storage/location.js'
import { jsonSchemaPath } from '../package.js'
import { isTable } from '../project/find.js'
import { draftForFiles } from './for-files.js'
import { draftForTable, looksLikeScd } from './for-table.js'
import { type SpecEntry, specText } from './spec-text.js'

export interface InitChoices {
  readonly output?: string
  readonly target?: string
  readonly source?: string
  readonly keys?: readonly string[]
  readonly validFrom?: string
  readonly validTo?: string
  readonly sourceOption?: Readonly<Record<string, string>>
  readonly force?: boolean
}

export interface Draft {
  /** For the spec and a new table. An extension is dropped. */
  readonly name: string
  /** A table that exists. */
  readonly target?: string
  readonly targetComment: string
  /** The spec's keys after `target`. */
  entries(relative: (location: string) => string): SpecEntry[]
  /** For `--json`. */
  readonly report: object
  /** What the spec does, such as `keeps history as SCD2`. */
  readonly summary: string
  /** By option. An empty one is not shown. */
  readonly guesses: readonly (readonly [option: string, text: string])[]
  /** The guesses are none: the table said so itself. */
  readonly isCertain?: boolean
  readonly notes: readonly string[]
  /** What a run of the spec needs beside its name. */
  readonly arguments?: string
}

export async function writeSpec(
  input: string,
  choices: InitChoices,
  options: RunOptions,
): Promise<Draft & { spec: string }> {
  const run = startRun(options)
  const draft = await draftFor(run, input === STANDARD_INPUT_PATH ? input : locationOfPath(input), choices)
  const name =
    draft.name
      .replace(/\..*/, '')
      .replace(/[^\p{L}\p{N}_-]+/gu, '_')
      .replace(/^[_-]+|[_-]+$/g, '') || 'table'
  const spec = locationOfPath(choices.output ?? `${name}.yaml`)
  const fromSpec = (location: string): string =>
    isAbsolute(location) ? relative(dirname(spec), location).replaceAll(sep, '/') || '.' : location
  const target = draft.target ?? locationOfPath(choices.target ?? join(dirname(spec), 'tables', name))
  const first = {
    about: [`${draft.targetComment} Paths are relative to this file.`],
    key: 'target',
    value: fromSpec(target),
  }
  await save(
    run,
    spec,
    Buffer.from(specText(fromSpec(jsonSchemaPath()), [first, ...draft.entries(fromSpec)])),
    choices.force,
  )
  // The spec is strict, so its first run would fail on these.
  run.warnings.report()
  return { ...draft, spec }
}

async function draftFor(run: Run, input: string, choices: InitChoices): Promise<Draft> {
  const isDelta = input !== STANDARD_INPUT_PATH && (await isTable(run.storage, input))
  const ofTarget = (['source', 'validFrom', 'validTo'] as const).some((key) => choices[key] !== undefined)
  const table = isDelta && choices.target === undefined ? await loadSnapshot(run, input) : undefined
  if (table && (ofTarget || looksLikeScd(table))) return draftForTable(run, table, choices)
  if (ofTarget) {
    const message = '--source, --valid-from and --valid-to apply only to a Delta table that the spec is to continue.'
    throw new LakemergeError('INVALID_OPTION', message, {
      hint: 'Give that table, without --target. Or leave them out.',
    })
  }
  const draft = await draftForFiles(run, input, choices, isDelta)
  const note = 'The table shows no history, so it is the source. To load into it instead, add --source FILE.'
  return table ? { ...draft, notes: [...draft.notes, note] } : draft
}

async function save({ storage }: Run, file: string, content: Uint8Array, force = false): Promise<void> {
  if (force) return void (await storage.write(file, content))
  if (await storage.writeIfAbsent(file, content)) return
  const hint = 'Choose another name with --output, or replace it with --force.'
  throw new LakemergeError('INVALID_OPTION', 'A file of this name exists already.', { hint, file })
}
