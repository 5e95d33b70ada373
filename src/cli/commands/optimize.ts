import type { Command } from 'commander'
import { pick } from '../../api/arguments.js'
import { addCommand, once, pairs, type SharedFlags, withMemoryLimit, withTimeZone } from '../flags.js'
import { optimizeText } from '../output/result.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

const KEYS = ['where', 'targetFileSize', 'userMetadata'] as const

type OptimizeFlags = SharedFlags &
  Partial<Readonly<Record<(typeof KEYS)[number], string>>> & { readonly zOrderBy?: string }

export function addOptimize(program: Command, terminal: Terminal): void {
  const example = `optimize tables/orders --where "day >= '2026-01-01'"`
  const command = addCommand(
    program,
    'optimize <table>',
    'join small files, order rows, and purge deletion vectors',
    example,
  )
    .option('--where <condition>', 'only the partitions for which this holds', once)
    .option('--var <name=value>', 'a value for :name, or for ${name} in a spec (repeatable)', pairs)
    .option('--target-file-size <size>', "the size to aim at (default: the table's delta.targetFileSize, or 128MiB)")
    .option('--z-order-by <columns>', 'order the rows by these columns, separated by commas', once)
    .option('--user-metadata <text>', "a note for the table's history")
  withMemoryLimit(withTimeZone(command)).action(async (table: string, flags: OptimizeFlags) => {
    const { optimize } = await import('../../api/table/table-operations.js')
    const zOrderBy = flags.zOrderBy?.split(',').map((name) => name.trim())
    const result = await withTable(table, flags, terminal, (location, options) =>
      optimize(location, { ...options, ...pick(flags, KEYS), zOrderBy }),
    )
    await (flags.json ? terminal.json(result) : terminal.print(optimizeText(result)))
  })
}
