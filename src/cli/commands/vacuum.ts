import { type Command, InvalidArgumentError } from 'commander'
import { counted, printable } from '../../../dsl/printable.js'
import { pick } from '../../api/arguments.js'
import type { VacuumOptions } from '../../api/table/table-operations-options.js'
import { addCommand, pairs, type SharedFlags } from '../flags.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

const KEYS = ['retainHours', 'enforceRetention', 'dryRun'] as const

type VacuumFlags = SharedFlags & Pick<VacuumOptions, (typeof KEYS)[number]>

export function addVacuum(program: Command, terminal: Terminal): void {
  const example = 'vacuum tables/orders --retain-hours 720 --dry-run'
  addCommand(program, 'vacuum <table>', 'remove the files that no recent version needs', example)
    .option('--retain-hours <hours>', "keep the versions of so many hours (default: the table's, or 168)", hours)
    .option('--no-enforce-retention', 'allow fewer hours than the table asks for; unsafe while others use the table')
    .option('--dry-run', 'list the files, and remove none')
    .option('--var <name=value>', 'a value for ${name} in a spec (repeatable)', pairs)
    .action(async (table: string, flags: VacuumFlags) => {
      const { vacuum } = await import('../../api/table/table-operations.js')
      const result = await withTable(table, flags, terminal, (location, options) =>
        vacuum(location, { ...options, ...pick(flags, KEYS) }),
      )
      if (flags.json) return terminal.json(result)
      const { dryRun, files, sizeInBytes } = result
      if (files.length === 0) return terminal.print('Nothing to remove.')
      const amount = `${counted(files.length, 'file')} (${counted(sizeInBytes, 'byte')})`
      if (!dryRun) return terminal.print(`Removed ${amount}.`)
      await terminal.print(files.map(printable).join('\n'))
      terminal.note(`Would remove ${amount}.`)
    })
}

function hours(text: string): number {
  if (/^\d{1,9}(\.\d+)?$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a number of hours, 0 or more.')
}
