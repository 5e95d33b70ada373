import type { Command } from 'commander'
import { addCommand, pairs, type SharedFlags, wholeNumber } from '../flags.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

interface HistoryFlags extends SharedFlags {
  readonly limit?: number
}

export function addHistory(program: Command, terminal: Terminal): void {
  addCommand(program, 'history <table>', "list a table's commits, newest first", 'history tables/customers --limit 10')
    .option('--limit <count>', 'at most this many commits (default: all that the log has)', wholeNumber)
    .option('--var <name=value>', 'a value for ${name} in a spec (repeatable)', pairs)
    .action(async (table: string, flags: HistoryFlags) => {
      const { history } = await import('../../api/table/table-operations.js')
      const commits = await withTable(table, flags, terminal, (location, options) =>
        history(location, { ...options, limit: flags.limit }),
      )
      if (flags.json) return terminal.json({ commits })
      const { historyLines } = await import('../output/history.js')
      await terminal.print(historyLines(commits, terminal).join('\n'))
    })
}
