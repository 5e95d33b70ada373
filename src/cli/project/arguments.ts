/** Tells one spec from a project. A single spec loads nothing else of this folder. */
import type { Command } from 'commander'
import { WRITE_KEYS } from '../../api/arguments.js'
import { flagOf, runOptionsOf, type SpecFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'

/** These describe one job, and would do harm if each spec took them. */
const OF_ONE_SPEC = ['source', 'sourceOption', 'target', 'description', 'watch', 'sql', ...WRITE_KEYS]
const DATA_FILE = /\.(csv|tsv|jsonl|ndjson|parquet|avro|orc|xml|xlsx?|arrow|gz|zip)$/i

/** The specs of a project, or undefined if the one argument is a spec or a table. */
export async function projectOf(
  paths: readonly string[],
  command: Command,
  terminal: Terminal,
): Promise<string[] | undefined> {
  if (paths.length === 1 && /\.ya?ml$/i.test(paths[0])) return undefined
  const flags = command.opts<SpecFlags>()
  const data = paths.length > 1 && paths.find((path) => DATA_FILE.test(path))
  if (data) command.error(`error: '${data}' is a data file, and not a spec`)
  const specs = await (await import('./find.js')).findSpecs(paths, runOptionsOf(flags, terminal))
  const misplaced = specs && OF_ONE_SPEC.find((key) => key in flags)
  if (misplaced) command.error(`error: ${flagOf(misplaced)} applies to one spec, and not to several or a folder`)
  return specs
}
