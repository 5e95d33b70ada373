import { type Command, Option } from 'commander'
import { pick } from '../../api/arguments.js'
import type { ReadOptions } from '../../api/options.js'
import { addCommand, nameList, once, pairs, type SharedFlags, wholeNumber, withTimeZone } from '../flags.js'
import { isTable, ROWS_IN_A_TABLE, type RowFlags, withRowFormat } from '../row-flags.js'
import { withTable } from '../table-argument.js'
import type { Terminal } from '../terminal.js'

const FEED_KEYS = [
  'readChangeFeed',
  'startingVersion',
  'startingTimestamp',
  'endingVersion',
  'endingTimestamp',
] as const
const READ_KEYS = [
  'where',
  'columns',
  'limit',
  'validAt',
  'validFrom',
  'validTo',
  'intervals',
  'versionAsOf',
  'timestampAsOf',
  ...FEED_KEYS,
] as const

type ShowFlags = SharedFlags & RowFlags & Pick<ReadOptions, (typeof READ_KEYS)[number]>

export function addShow(program: Command, terminal: Terminal): void {
  const example = 'show tables/customers --where "is_current" --columns customer_id,city --format csv'
  const bound = (flags: string, help: string): Option => new Option(flags, help).implies({ readChangeFeed: true })
  withRowFormat(withTimeZone(addCommand(program, 'show <table>', "print a table's rows", example)), terminal)
    .option('--where <condition>', 'only the rows for which this holds', once)
    .option('--var <name=value>', 'a value for :name, or for ${name} in a spec (repeatable)', pairs)
    .option('--columns <names>', 'only these columns, separated by commas', nameList)
    .option('--limit <count>', `at most this many rows (default: ${ROWS_IN_A_TABLE} as a table, else all)`, wholeNumber)
    .optionsGroup('Versions of an SCD2 table:')
    .option('--valid-at <moment>', 'only the versions that held at this moment')
    .option('--valid-from <column>', 'the column for the start of a version (default: valid_from)')
    .option('--valid-to <column>', 'the column for the end of a version (default: valid_to)')
    .option('--intervals <kind>', 'closed or half-open, for a table without a definition (default: by its rows)')
    .optionsGroup('Time travel:')
    .addOption(
      new Option('--version-as-of <number>', 'read this version')
        .argParser(wholeNumber)
        .conflicts(['timestampAsOf', ...FEED_KEYS]),
    )
    .addOption(
      new Option('--timestamp-as-of <moment>', 'read the version that was the latest then').conflicts([...FEED_KEYS]),
    )
    .optionsGroup('Change feed:')
    .option('--read-change-feed', 'read the changes between two versions; any of the bounds implies it')
    .addOption(
      bound('--starting-version <number>', 'the first version').argParser(wholeNumber).conflicts('startingTimestamp'),
    )
    .addOption(bound('--starting-timestamp <moment>', 'the first commit at or after this moment'))
    .addOption(
      bound('--ending-version <number>', 'the last version').argParser(wholeNumber).conflicts('endingTimestamp'),
    )
    .addOption(bound('--ending-timestamp <moment>', 'the last commit at or before this moment'))
    .action(async (table: string, flags: ShowFlags) => {
      const [{ openRows }, { printRows }] = await Promise.all([
        import('../../api/table/reading.js'),
        import('../output/print-rows.js'),
      ])
      // One row more than is shown tells whether the table was cut.
      const limit = flags.limit ?? (isTable(flags) ? ROWS_IN_A_TABLE + 1 : undefined)
      await withTable(table, flags, terminal, async (location, options) => {
        const rows = await openRows(location, { ...options, ...pick(flags, READ_KEYS), limit })
        await printRows(rows, flags, terminal, flags.limit)
      })
    })
}
