import { type Command, Option } from 'commander'
import { pick } from '../../api/arguments.js'
import type { RestoreOptions } from '../../api/table/table-operations-options.js'
import { addCommand, pairs, type SharedFlags, wholeNumber, withTimeZone } from '../flags.js'
import { restoreText } from '../output/result.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

const KEYS = ['versionAsOf', 'timestampAsOf', 'userMetadata'] as const

type RestoreFlags = SharedFlags & Pick<RestoreOptions, (typeof KEYS)[number]>

export function addRestore(program: Command, terminal: Terminal): void {
  const example = 'restore tables/orders --version-as-of 12'
  const version = new Option('--version-as-of <number>', 'go back to this version')
  withTimeZone(addCommand(program, 'restore <table>', 'make an earlier version the latest, as a new commit', example))
    .addOption(version.argParser(wholeNumber).conflicts('timestampAsOf'))
    .option('--timestamp-as-of <moment>', 'go back to the version that was the latest then')
    .option('--user-metadata <text>', "a note for the table's history")
    .option('--var <name=value>', 'a value for ${name} in a spec (repeatable)', pairs)
    .action(async (table: string, flags: RestoreFlags, command: Command) => {
      if (flags.versionAsOf === undefined && flags.timestampAsOf === undefined) {
        command.error('error: restore needs --version-as-of or --timestamp-as-of')
      }
      const { restore } = await import('../../api/table/table-operations.js')
      const result = await withTable(table, flags, terminal, (location, options) =>
        restore(location, { ...options, ...pick(flags, KEYS) }),
      )
      await (flags.json ? terminal.json(result) : terminal.print(restoreText(result)))
    })
}
