import type { Command } from 'commander'
import { specError } from '../../../dsl/spec/place.js'
import { addCommand } from '../flags.js'
import { loadingOf, runOptionsOf, type SpecFlags, withSpecFlags } from '../spec-flags.js'
import type { Terminal } from '../terminal.js'

export function addTimeline(program: Command, terminal: Terminal): void {
  const description = 'draw the versions of one key of an SCD2 table or spec; give one value for each key column'
  withSpecFlags(addCommand(program, 'timeline <spec> <key...>', description, 'timeline customers.yaml 1042')).action(
    (spec: string, key: string[], flags: SpecFlags) => printTimeline(spec, key, flags, terminal),
  )
}

async function printTimeline(spec: string, key: string[], flags: SpecFlags, terminal: Terminal): Promise<void> {
  const [{ withScdTable }, { keyHistory }, { timelineJson, timelineLines }] = await Promise.all([
    import('../../api/table/scd-table.js'),
    import('../../scd/inspect/key-history.js'),
    import('../output/timeline.js'),
  ])
  await withScdTable(
    spec,
    runOptionsOf(flags, terminal),
    async (run, table, scd) => {
      if (scd.kind !== 'scd2') {
        throw specError(
          [scd.kind],
          `An ${scd.kind} table has no versions to draw.`,
          'Use "lakemerge show" with --where.',
        )
      }
      const history = await keyHistory(run, table, scd, key)
      if (flags.json) await terminal.json(timelineJson(history))
      else await terminal.print(...timelineLines(history, run.timeZone, terminal))
    },
    loadingOf(flags, terminal),
  )
}
