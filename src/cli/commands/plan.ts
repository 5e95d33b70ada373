import { type Command, Option } from 'commander'
import { LakemergeError } from '../../../dsl/errors.js'
import { printable, printableLines } from '../../../dsl/printable.js'
import type { LoadedJob, Loading } from '../../api/jobs/load.js'
import type { Preview } from '../../api/results.js'
import { addCommand } from '../flags.js'
import { hasChanges, resultDetails } from '../output/result.js'
import { projectOf } from '../project/arguments.js'
import type { ProjectSpec } from '../project/order.js'
import { jobLoadingOf, jobOptionsOf, loadingOf, runOptionsOf, type SpecFlags, withJobFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'

export function addPlan(program: Command, terminal: Terminal): void {
  const example = 'plan customers.yaml --source exports/2026-01-31.csv'
  const description = 'show what a spec, several specs or a folder would change, and write nothing'
  const command = addCommand(program, 'plan <spec...>', description, example)
  withJobFlags(command.addOption(new Option('--sql', 'print the job as Spark SQL instead').conflicts('engine'))).action(
    async (paths: string[], flags: SpecFlags & { readonly sql?: boolean }) => {
      const specs = await projectOf(paths, command, terminal)
      if (specs !== undefined) return planProject(specs, flags, terminal)
      if (flags.sql) return printSql(paths[0], flags, terminal)
      const preview = await planSpec(paths[0], flags, terminal, await jobLoadingOf(flags, terminal))
      if (flags.json) await terminal.json(preview)
    },
  )
}

/** Prints the preview, unless that is wanted as JSON. */
async function planSpec(spec: string, flags: SpecFlags, terminal: Terminal, loading: Loading): Promise<Preview> {
  const [{ withJob }, { previewLoaded }, { previewLines }] = await Promise.all([
    import('../../api/jobs/load.js'),
    import('../../api/jobs/dispatch.js'),
    import('../output/preview.js'),
  ])
  const print = async (job: LoadedJob): Promise<Preview> => {
    const preview = await previewLoaded(job)
    if (!flags.json) await terminal.print(...previewLines(preview, job, terminal))
    return preview
  }
  return withJob(spec, jobOptionsOf(flags, terminal), (_run, _spec, job) => print(job), loading)
}

/** Nothing is written, so each spec is planned against the tables as they are now. */
async function planProject(specs: readonly string[], flags: SpecFlags, terminal: Terminal): Promise<void> {
  const loading = loadingOf(flags, terminal, { isShared: true })
  const pending = new Set<ProjectSpec>()
  await (await import('../project/project.js')).runProject(specs, flags, terminal, {
    async reasonToSkip(member) {
      for (const other of member.dependsOn) {
        if (!(await other.isTable(other.writes[0]))) return `${other.name} has not made its table yet`
      }
      return undefined
    },
    async work(member) {
      const earlier = member.dependsOn.filter((other) => pending.has(other)).map(({ name }) => name)
      if (earlier.length > 0) {
        pending.add(member)
        terminal.note(printable(`This plan does not see what ${earlier.join(' and ')} would change first.`))
      }
      const result = await planSpec(member.location, flags, terminal, loading)
      if (hasChanges(result)) pending.add(member)
      return { result, details: resultDetails(result) }
    },
  })
}

async function printSql(spec: string, flags: SpecFlags, terminal: Terminal): Promise<void> {
  const { printSpec } = await import('../../api/jobs/dispatch.js')
  const sql = await printSpec(spec, runOptionsOf(flags, terminal), loadingOf(flags, terminal))
  if (flags.json) return terminal.json({ sql })
  // Values come escaped. A name in backquotes has no escapes, so escaping it here would make it another name.
  if (terminal.isInteractive && printableLines(sql) !== sql) {
    const message = 'A name or path in the script has a character that would disturb the terminal.'
    throw new LakemergeError('UNSUPPORTED', message, { hint: 'Redirect the output to a file, or add --json.' })
  }
  await terminal.print(sql.trimEnd())
}
