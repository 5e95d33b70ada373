import type { Command } from 'commander'
import type { CheckResult } from '../../scd/inspect/audit.js'
import { addCommand } from '../flags.js'
import { checkDetails, checkLines } from '../output/check.js'
import { projectOf } from '../project/arguments.js'
import { loadingOf, runOptionsOf, type SpecFlags, withSpecFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'

export function addCheck(program: Command, terminal: Terminal): void {
  const description = 'audit SCD tables, given by their paths, by specs or by a folder of specs; exit with 1 on faults'
  const command = addCommand(program, 'check <spec...>', description, 'check customers.yaml')
  withSpecFlags(command).action(async (paths: string[], flags: SpecFlags) => {
    const specs = await projectOf(paths, command, terminal)
    if (specs === undefined) {
      const result = await checkSpec(paths[0], flags, terminal)
      terminal.foundFaults = !result.ok
      return flags.json ? terminal.json(result) : undefined
    }
    await (await import('../project/project.js')).runProject(specs, flags, terminal, {
      isIndependent: true,
      reasonToSkip: ({ kind }) =>
        kind === 'merge' || kind === 'write' ? `a ${kind} keeps no history to check` : undefined,
      async work({ location }) {
        const result = await checkSpec(location, flags, terminal)
        return { result, details: checkDetails(result), failed: !result.ok }
      },
    })
  })
}

/** Prints the result, unless that is wanted as JSON. */
async function checkSpec(spec: string, flags: SpecFlags, terminal: Terminal): Promise<CheckResult> {
  const { auditSpec } = await import('../../api/table/scd-table.js')
  const result = await auditSpec(spec, runOptionsOf(flags, terminal), loadingOf(flags, terminal))
  if (!flags.json) await terminal.print(...checkLines(result, terminal.colors))
  return result
}
