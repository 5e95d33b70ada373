import type { Command } from 'commander'
import type { RebuildOptions } from '../../api/table/scd-upkeep-options.js'
import { addCommand } from '../flags.js'
import { dryRunLines, resultLines } from '../output/result.js'
import { loadingOf, runOptionsOf, type SpecFlags, withSpecFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'

type RebuildFlags = SpecFlags & Pick<RebuildOptions, 'dryRun' | 'userMetadata'>

export function addRebuild(program: Command, terminal: Terminal): void {
  const description = "fold an SCD table again under its spec's changed definition"
  withSpecFlags(addCommand(program, 'rebuild <spec>', description, 'rebuild customers.yaml --dry-run'))
    .option('--dry-run', 'count what would change, and change nothing')
    .option('--user-metadata <text>', "a note for the table's history")
    .action(async (spec: string, { dryRun, userMetadata, ...flags }: RebuildFlags) => {
      const { rebuild } = await import('../../api/table/scd-upkeep.js')
      const result = await rebuild(
        spec,
        { ...runOptionsOf(flags, terminal), dryRun, userMetadata },
        loadingOf(flags, terminal),
      )
      const lines = dryRun ? dryRunLines : resultLines
      await (flags.json ? terminal.json(result) : terminal.print(...lines(result, terminal.colors)))
    })
}
