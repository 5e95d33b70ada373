import type { Command } from 'commander'
import { addCommand, nameList, once, pairs, type SharedFlags } from '../flags.js'
import type { InitChoices } from '../init/write-spec.js'
import type { Terminal } from '../terminal.js'

export function addInit(program: Command, terminal: Terminal): void {
  const description = 'write a spec that loads a data file or a folder of them, or one that continues an SCD table'
  addCommand(program, 'init <file>', description, 'init customers.csv')
    .option('--keys <names>', 'the key columns, separated by commas (default: proposed from the rows)', nameList)
    .option('--target <table>', "the table to load (default: tables/ and the file's name)")
    .option('--source-option <name=value>', 'a read option, such as dateFormat=dd/MM/yyyy (repeatable)', pairs)
    .option('--output <spec>', "the spec to write (default: the file's name with .yaml, in this folder)")
    .option('--force', 'replace a spec of that name')
    .optionsGroup('To continue a table:')
    .option('--source <path>', 'the files of its new rows (default: given to each run)', once)
    .option('--valid-from <column>', 'its column for the start of a version (default: told from the names)')
    .option('--valid-to <column>', 'its column for the end of a version')
    .action(async (file: string, flags: InitChoices & SharedFlags) => {
      const { writeSpec } = await import('../init/write-spec.js')
      const written = await writeSpec(file, flags, terminal.control)
      if (flags.json) return terminal.json({ spec: written.spec, ...written.report })
      await terminal.print(...(await import('../output/draft.js')).draftLines(written, terminal.width))
    })
}
