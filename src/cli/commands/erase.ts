import type { Command } from 'commander'
import { counted, printable } from '../../../dsl/printable.js'
import { pick } from '../../api/arguments.js'
import type { EraseOptions, EraseResult } from '../../api/table/scd-upkeep-options.js'
import { addCommand, once, pairs, type SharedFlags, withMemoryLimit, withTimeZone } from '../flags.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

const KEYS = ['purge', 'dryRun', 'userMetadata'] as const

type EraseFlags = SharedFlags & Pick<EraseOptions, (typeof KEYS)[number]> & { readonly where: string }

export function addErase(program: Command, terminal: Terminal): void {
  const example = 'erase tables/customers --where "id = 7" --purge --dry-run'
  withMemoryLimit(withTimeZone(addCommand(program, 'erase <table>', 'remove keys for good', example)))
    .requiredOption('--where <condition>', 'erase each key that has a row for which this holds', once)
    .option('--var <name=value>', 'a value for :name, or for ${name} in a spec (repeatable)', pairs)
    .option('--purge', 'also remove every earlier version of the table now, which ends time travel')
    .option('--dry-run', 'say what would go, and change nothing')
    .option('--user-metadata <text>', "a note for the table's history")
    .action(async (table: string, flags: EraseFlags) => {
      const { erase } = await import('../../api/table/scd-upkeep.js')
      const result = await withTable(table, flags, terminal, (location, options) =>
        erase(location, undefined, { ...options, ...pick(flags, KEYS), condition: flags.where }),
      )
      await (flags.json ? terminal.json(result) : terminal.print(...eraseLines(result)))
    })
}

function eraseLines(result: EraseResult): string[] {
  const { dryRun, erasedKeys, deleted, deletedEntries, purgedFiles, copiesExpire, version } = result
  const verb = dryRun ? 'Would erase' : 'Erased'
  const isEmpty = deleted + result.deletedFromQuarantine === 0 && !erasedKeys
  const entries = `${deletedEntries.toLocaleString('en-US')} of the ledger's entries`
  const lines = [
    isEmpty
      ? 'Nothing meets the condition.'
      : erasedKeys === null
        ? `${verb} ${counted(deleted, 'row')}. The table has no keys, so a later load can bring them back.`
        : `${verb} ${counted(erasedKeys, 'key')}: ${counted(deleted, 'row')}, and ${entries}.`,
  ]
  if (result.deletedFromQuarantine > 0)
    lines.push(`${verb} ${counted(result.deletedFromQuarantine, 'row')} of the quarantine.`)
  const files = counted(purgedFiles.length, 'file')
  const day = (date: Date): string => date.toISOString().slice(0, 10)
  if (copiesExpire === null && dryRun)
    lines.push(
      `Would purge ${files}, and so end time travel for the whole table:`,
      ...purgedFiles.map((each) => `  ${printable(each)}`),
    )
  else if (copiesExpire === null) lines.push(`Purged ${files}. Time travel now begins at version ${version}.`)
  else if (!isEmpty) {
    lines.push(
      `Earlier versions keep their copies: vacuum removes the files from ${day(copiesExpire.files)}, and the log expires from ${day(copiesExpire.log)}.`,
      '--purge removes both now, which ends time travel.',
    )
  }
  return isEmpty ? lines : [...lines, 'Not reached: source files, bad records, clones and backups.']
}
