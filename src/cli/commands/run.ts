import type { Command } from 'commander'
import type { LoadedJob, Loading } from '../../api/jobs/load.js'
import type { Result } from '../../api/results.js'
import type { BatchResult } from '../../api/stream-spec.js'
import { addCommand } from '../flags.js'
import { resultDetails, resultLines, unchangedText } from '../output/result.js'
import { projectOf } from '../project/arguments.js'
import { jobLoadingOf, jobOptionsOf, loadingOf, type SpecFlags, withJobFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'

type Flags = SpecFlags & { readonly watch?: boolean }

export function addRun(program: Command, terminal: Terminal): void {
  const example = 'run customers.yaml --source exports/2026-01-31.csv --var day=2026-01-31'
  const description = 'run a spec as one commit, or several specs or a folder in order (plan is the dry run)'
  const command = addCommand(program, 'run <spec...>', description, example)
  withJobFlags(command.option('--watch', 'keep taking what is new, until interrupted (streams only)')).action(
    async (paths: string[], flags: Flags) => {
      const specs = await projectOf(paths, command, terminal)
      if (specs === undefined) {
        const result = await runSpec(paths[0], flags, terminal, await jobLoadingOf(flags, terminal))
        return flags.json && result ? terminal.json(result) : undefined
      }
      const loading = loadingOf(flags, terminal, { isShared: true })
      await (await import('../project/project.js')).runProject(specs, flags, terminal, {
        async work({ location }) {
          const result = (await runSpec(location, flags, terminal, loading)) as Result
          return { result, details: resultDetails(result) }
        },
      })
    },
  )
}

/** Prints the result, unless that is wanted as JSON. A watch has none. */
async function runSpec(path: string, flags: Flags, terminal: Terminal, loading: Loading): Promise<Result | undefined> {
  const { withJob } = await import('../../api/jobs/load.js')
  return withJob(
    path,
    jobOptionsOf(flags, terminal),
    (_, spec, job) => (spec.stream || flags.watch ? runStream : runOnce)(job, flags, terminal),
    loading,
  )
}

async function runOnce(job: LoadedJob, { json }: Flags, terminal: Terminal): Promise<Result> {
  const result = await (await import('../../api/jobs/dispatch.js')).executeLoaded(job)
  if (!json) await terminal.print(...resultLines(result, terminal.colors))
  return result
}

async function runStream(job: LoadedJob, { json, watch }: Flags, terminal: Terminal): Promise<Result | undefined> {
  const { executeStream, streamJob } = await import('../../api/jobs/stream.js')
  const show = (batch: BatchResult): Promise<void> => {
    const [summary, ...more] = resultLines(batch, terminal.colors)
    return terminal.print(`Batch ${batch.batch}. ${summary}`, ...more)
  }
  if (watch) {
    for await (const batch of streamJob(job, { watch })) await (json ? terminal.json(batch) : show(batch))
    return undefined
  }
  const total = await executeStream(job, { onBatch: json ? undefined : show })
  if (!json && total.batches === 0) await terminal.print(unchangedText(total.version))
  return total
}
