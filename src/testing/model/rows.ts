/** Step 3: the rows that each kind makes of a key's states. */
import { LakemergeError } from '../../../dsl/errors.js'
import { cell, compare, LAST, runsOf, same } from './cells.js'
import type { State } from './fold.js'
import {
  companionsOf,
  isTracked,
  listOf,
  type ModelOptions,
  type ModelRow,
  type ModelScd2Options,
  type ModelScd3Options,
} from './options.js'
import { deletedFlagOf, endOf, flagOf, hashOf } from './spelling.js'

export function rowsOf(states: readonly State[], options: ModelOptions): ModelRow[] {
  const firsts = firstValues(states, options)
  const rows = options.kind === 'scd2' ? scd2Rows(states, options) : latestRows(states, options)
  return rows.map((row) => ({ ...row, ...firsts }))
}

/** Of each fixed column, the first value that is not null. */
function firstValues(states: readonly State[], { fixed }: ModelOptions): ModelRow {
  const firstOf = (name: string): unknown =>
    states.map(({ row }) => row && cell(row, name)).find((value) => value !== null)
  return Object.fromEntries(listOf(fixed).map((name) => [name, firstOf(name) ?? null]))
}

/** What a state shows: its row, or under `deletedFlag` the last values with the sequence of the first delete since. */
function shownBy(state: State, states: readonly State[], options: ModelOptions): ModelRow | null {
  const { deletedFlag, sequenceBy } = options
  if (deletedFlag === undefined) return state.row
  const flag = { [deletedFlag]: deletedFlagOf(state.row === null, options) }
  if (state.row !== null) return { ...state.row, ...flag }
  const end = states.slice(0, states.indexOf(state)).findLastIndex(({ row }) => row !== null)
  const last = states[end]?.row
  if (!last) return null
  const { sequence } = states[end + 1]
  const stored = listOf(sequenceBy).map(
    (name, i) => [name, sequence[i] === LAST ? null : (sequence[i] ?? null)] as const,
  )
  return { ...last, ...Object.fromEntries(stored.filter(([name]) => name in last)), ...flag }
}

function latestRows(states: readonly State[], options: ModelOptions): ModelRow[] {
  const last = states.length > 0 ? shownBy(states[states.length - 1], states, options) : null
  if (last === null) return []
  const untilGone = states.slice(0, states.findLastIndex(({ row }) => row !== null) + 1)
  return [options.kind === 'scd3' ? { ...last, ...scd3Columns(untilGone, options) } : last]
}

interface Version {
  row: ModelRow
  readonly isDeleted: boolean
  readonly from: unknown
  to?: unknown
}

function scd2Rows(states: readonly State[], options: ModelScd2Options): ModelRow[] {
  const versions: Version[] = []
  // States that share the first sequence value are one moment, of which only the outcome counts.
  for (const moment of runsOf(states, (a, b) => compare(a.since[0], b.since[0]) === 0)) {
    const state = moment[moment.length - 1]
    const [row, isDeleted] = [shownBy(state, states, options), state.row === null]
    const open = versions.find(({ to }) => to === undefined)
    if (open && row && open.isDeleted === isDeleted && isSameVersion(open.row, row, options)) {
      if (options.untracked !== 'keep' && !isDeleted) open.row = row
      continue
    }
    if (open) open.to = state.since[0]
    if (row) versions.push({ row, isDeleted, from: state.since[0] })
  }
  return versions.map((version, i) => spelt(version, i + 1, options))
}

function spelt({ row, from, to }: Version, number: number, options: ModelScd2Options): ModelRow {
  const { validFrom = 'valid_from', validTo = 'valid_to', currentFlag = 'is_current', flagValues, firstFrom } = options
  if (compare(from, firstFrom ?? null) < 0) {
    const hint = 'A run refuses this input too. Correct the rows or the options.'
    throw new LakemergeError('INVALID_VALUE', `A version starts at ${from}, which is before firstFrom.`, { hint })
  }
  const start = number === 1 ? (firstFrom ?? from) : from
  const isOpen = to === undefined
  const column = (name: string | null | undefined, value: () => unknown): ModelRow => (name ? { [name]: value() } : {})
  return {
    ...row,
    [validFrom]: start,
    [validTo]: isOpen ? (options.openEnd ?? null) : endOf(to, options),
    ...column(currentFlag, () => flagOf(isOpen, flagValues)),
    ...column(options.firstFlag, () => flagOf(number === 1, flagValues)),
    ...column(options.versionNumber, () => number),
    ...column(options.hashKey, () => hashOf([...listOf(options.keys).map((name) => cell(row, name)), start])),
    ...Object.fromEntries(Object.entries(options.onClose ?? {}).map(([name, value]) => [name, isOpen ? null : value])),
  }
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
