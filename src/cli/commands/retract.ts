import { type Command, Option } from 'commander'
import { pick } from '../../api/arguments.js'
import type { RetractOptions } from '../../api/table/scd-upkeep-options.js'
import { addCommand, once, pairs, type SharedFlags, withMemoryLimit, withTimeZone } from '../flags.js'
import { dryRunLines, resultLines } from '../output/result.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

const KEYS = ['snapshot', 'scope', 'sequence', 'dryRun', 'userMetadata'] as const

type RetractFlags = SharedFlags & Pick<RetractOptions, (typeof KEYS)[number]> & { readonly where?: string }

export function addRetract(program: Command, terminal: Terminal): void {
  const example = 'retract tables/customers --snapshot 2026-03-01'
  const description = 'take back a snapshot or an event, as if it had never come'
  const more = (value: string, earlier: string[] = []): string[] => [...earlier, value]
  const snapshot = new Option('--snapshot <moment>', 'the snapshot of this moment')
  withMemoryLimit(withTimeZone(addCommand(program, 'retract <table>', description, example)))
    .addOption(snapshot.argParser(once).conflicts(['where', 'sequence']))
    .option('--scope <condition>', 'its scope, if several snapshots have that moment', once)
    .option('--where <condition>', 'with --sequence: an event of each key that has a row for which this holds', once)
    .option('--sequence <value>', "the event's sequence (repeat it for each column that breaks ties)", more)
    .option('--var <name=value>', 'a value for :name, or for ${name} in a spec (repeatable)', pairs)
    .option('--dry-run', 'count what would change, and change nothing')
    .option('--user-metadata <text>', "a note for the table's history")
    .action(async (table: string, flags: RetractFlags, command: Command) => {
      if (flags.snapshot === undefined && (flags.where === undefined || flags.sequence === undefined))
        command.error('error: retract needs --snapshot, or --where and --sequence')
      const { retract } = await import('../../api/table/scd-upkeep.js')
      const result = await withTable(table, flags, terminal, (location, options) =>
        retract(location, undefined, { ...options, ...pick(flags, KEYS), condition: flags.where }),
      )
      const lines = flags.dryRun ? dryRunLines : resultLines
      await (flags.json ? terminal.json(result) : terminal.print(...lines(result, terminal.colors)))
    })
}
