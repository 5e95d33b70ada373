/**
 * Several specs as one command. They run one at a time, each as it would by itself, so each is a commit of its own. A
 * failure does not stop the others, and one summary ends the run.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { printable } from '../../../dsl/printable.js'
import { toLakemergeError } from '../../api/failure.js'
import { errorJson, errorText } from '../output/error.js'
import { type Outcome, summaryLines } from '../output/summary.js'
import { withPathHint } from '../path-hints.js'
import { jobOptionsOf, loadingOf, type SpecFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'
import { inOrder, type ProjectSpec } from './order.js'

/** What a command does with each spec of a project. */
export interface ProjectWork {
  /** Why the spec is left out, if it is. That is no failure. */
  reasonToSkip?(member: ProjectSpec): Promise<string | undefined> | string | undefined
  /** Prints what it has to say, unless the output is JSON. `failed` is for a result that is bad news. */
  work(member: ProjectSpec): Promise<{ result: object; details: string; failed?: boolean }>
  /** The work reads only a spec's own target, so no failure of another spec holds it back. */
  readonly isIndependent?: boolean
}

export async function runProject(
  specs: readonly string[],
  flags: SpecFlags,
  terminal: Terminal,
  { reasonToSkip, work, isIndependent }: ProjectWork,
): Promise<void> {
  const started = performance.now()
  const members = await inOrder(specs, jobOptionsOf(flags, terminal), loadingOf(flags, terminal, { isShared: true }))
  if (flags.effectiveAt !== undefined && members.every(({ kind }) => kind === 'merge' || kind === 'write')) {
    const message = '--effective-at applies only to a spec with "scd1" or "scd2" or "scd3".'
    throw new LakemergeError('INVALID_OPTION', message, { hint: 'Leave the option out.' })
  }
  const outcomes: Outcome[] = []
  const unfinished = new Set<ProjectSpec>()

  async function outcomeOf(member: ProjectSpec): Promise<Pick<Outcome, 'status' | 'details' | 'result' | 'error'>> {
    const missed = isIndependent ? undefined : member.dependsOn.find((other) => unfinished.has(other))
    const obstacle = terminal.control.signal?.aborted ? 'the run was stopped' : missed && `needs ${missed.name}`
    if (obstacle) unfinished.add(member)
    const reason = obstacle || (await reasonToSkip?.(member))
    if (reason) return { status: 'skipped', details: reason }
    if (!flags.json) await terminal.print(terminal.colors.bold(printable(member.name)))
    terminal.subject = member.name
    try {
      const { failed, ...done } = await work(member)
      if (failed) unfinished.add(member)
      return { status: failed ? 'failed' : 'done', ...done }
    } catch (thrown) {
      unfinished.add(member)
      const error = await withPathHint(toLakemergeError(thrown))
      if (!flags.json) terminal.note(errorText(error, terminal.noteColors))
      return { status: 'failed', details: error.code, ...errorJson(error) }
    } finally {
      terminal.subject = undefined
      if (!flags.json) await terminal.print('')
    }
  }

  for (const member of members) {
    const since = performance.now()
    const outcome = await outcomeOf(member)
    const dependsOn = member.dependsOn.map(({ name }) => name)
    outcomes.push({ spec: member.name, ...outcome, dependsOn, milliseconds: Math.round(performance.now() - since) })
  }
  const summary = { ok: unfinished.size === 0, specs: outcomes, milliseconds: Math.round(performance.now() - started) }
  terminal.foundFaults = !summary.ok
  await (flags.json ? terminal.json(summary) : terminal.print(...summaryLines(summary, terminal)))
}
