/** A spec that continues an SCD table, whoever built it. */

import { resolvePathOptions } from '../../../dsl/spec/path-options.js'
import { liveRowCount } from '../../log/actions/statistics.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { readDefinition } from '../../scd/define/definition.js'
import { inferScdSpec } from '../../scd/inspect/infer.js'
import { guessRoles } from '../../scd/inspect/roles.js'
import { baseName, locationOfPath } from '../../storage/location.js'
import { guardsFor, Verbatim } from './spec-text.js'
import type { Draft, InitChoices } from './write-spec.js'

/** Any table may be one of SCD1, but without some sign of that it is more likely meant as a source. */
export function looksLikeScd(table: Snapshot): boolean {
  if (readDefinition(table) !== undefined) return true
  const { interval, companions } = guessRoles(table.fields, {})
  return interval !== undefined || companions.size > 0
}

export async function draftForTable(run: Run, table: Snapshot, choices: InitChoices): Promise<Draft> {
  const { keys, validFrom, validTo, source, sourceOption } = choices
  const { kind, options, isDefined, notes } = await inferScdSpec(run, table, { keys, validFrom, validTo })
  const rows = table.files.reduce((sum, file) => sum + (liveRowCount(file) ?? Infinity), 0)
  const textOf = (value: unknown): string =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.keys(value).join(', ')
      : [value].flat().map(String).join(', ')
  return {
    name: baseName(table.location),
    target: table.location,
    summary: `continues the table as ${kind.toUpperCase()}`,
    isCertain: isDefined,
    report: { kind, keys: [options.keys].flat(), options, notes },
    guesses: Object.entries(options).map(([option, value]) => [option, textOf(value)]),
    notes,
    arguments: source === undefined ? ' --source FILE' : '',
    targetComment: 'The Delta table.',
    entries(relative) {
      const path = source === undefined ? new Verbatim('${source}') : relative(locationOfPath(source))
      const read = sourceOption && resolvePathOptions(sourceOption, (each) => relative(locationOfPath(each)))
      return [
        {
          about: ['The new rows. Name their files here, or give --source FILE to each run.'],
          key: 'source',
          ...(read
            ? {
                entries: [
                  { key: 'path', value: path },
                  { key: 'options', value: read },
                ],
              }
            : { value: path }),
        },
        guardsFor(rows),
        { about: notes, key: kind, entries: Object.entries(options).map(([key, value]) => ({ key, value })) },
      ]
    },
  }
}
