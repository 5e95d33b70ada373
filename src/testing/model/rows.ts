/** Step 3: the rows that each kind makes of a key's states. */
import { cell, compare, runsOf, same } from './cells.js'
import type { State } from './fold.js'
import {
  companionsOf,
  isTracked,
  type ModelOptions,
  type ModelRow,
  type ModelScd2Options,
  type ModelScd3Options,
} from './options.js'

export function rowsOf(states: readonly State[], options: ModelOptions): ModelRow[] {
  if (options.kind === 'scd2') return scd2Rows(states, options)
  const last = states.at(-1)?.row
  if (!last) return []
  return [options.kind === 'scd3' ? { ...last, ...scd3Columns(states, options) } : last]
}

function spelt(isSet: boolean, flagValues = 'true/false'): unknown {
  if (flagValues === 'true/false') return isSet
  return flagValues === '0/1' ? Number(isSet) : flagValues.split('/')[isSet ? 0 : 1]
}

function scd2Rows(states: readonly State[], options: ModelScd2Options): ModelRow[] {
  const { validFrom = 'valid_from', validTo = 'valid_to', currentFlag = 'is_current', firstFlag = null } = options
  const versions: { row: ModelRow; from: unknown; to?: unknown }[] = []
  // Events that share the first sequence value are one moment, of which only the outcome counts.
  for (const moment of runsOf(states, (a, b) => compare(a.since[0], b.since[0]) === 0)) {
    const { since, row } = moment[moment.length - 1]
    const open = versions.find(({ to }) => to === undefined)
    if (open && row && isSameVersion(open.row, row, options)) {
      if (options.untracked !== 'keep') open.row = row
      continue
    }
    if (open) open.to = since[0]
    if (row) versions.push({ row, from: since[0] })
  }
  const flag = (name: string | null, set: boolean): ModelRow =>
    name === null ? {} : { [name]: spelt(set, options.flagValues) }
  return versions.map(({ row, from, to }, i) => ({
    ...row,
    [validFrom]: from,
    [validTo]: to ?? options.openEnd ?? null,
    ...flag(currentFlag, to === undefined),
    ...flag(firstFlag, i === 0),
  }))
}

function scd3Columns(states: readonly State[], options: ModelScd3Options): ModelRow {
  const { changedAt } = options
  const pairs = [...companionsOf(options)]
  const life = states.slice(states.map(({ row }) => row).lastIndexOf(null) + 1)
  const added = new Map<string, unknown>(pairs.map(([, companion]) => [companion, null]))
  if (changedAt !== undefined) added.set(changedAt, null)
  for (let i = 1; i < life.length; i++) {
    for (const [name, companion] of pairs) {
      const before = cell(life[i - 1].row ?? {}, name)
      if (same(before, cell(life[i].row ?? {}, name))) continue
      added.set(companion, before)
      if (changedAt !== undefined) added.set(changedAt, life[i].since[0])
    }
  }
  return Object.fromEntries(added)
}

function isSameVersion(a: ModelRow, b: ModelRow, options: ModelOptions): boolean {
  return Object.keys(a).every((name) => !isTracked(name, options) || same(a[name], b[name]))
}
