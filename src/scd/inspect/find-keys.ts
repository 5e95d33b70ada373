/** Finds a table's business key, and its surrogate key, by which columns tell its rows apart. */
import { LakemergeError } from '../../../dsl/errors.js'
import { type Field, isIntegral } from '../../../dsl/types.js'
import { columnNamed } from '../../columns/batch.js'
import { isNull } from '../../columns/column.js'
import { comparator } from '../../columns/keys/compare.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { namesOf, requireField } from '../define/shape.js'
import { groupedRows } from './grouped-rows.js'
import { type Roles, soundsLikeKey, soundsSurrogate } from './roles.js'

/** Each try reads the table. */
const MOST_CANDIDATES = 6
const MOST_KEY_COLUMNS = 3

export async function findKeys(
  run: Run,
  table: Snapshot,
  roles: Roles,
  given: readonly string[] | undefined,
): Promise<{ keys: string[]; surrogate?: Field }> {
  const { interval, current, deleted, number, sequence } = roles
  const taken = [...(interval ?? []), current, deleted, number, sequence]
  const free = table.fields.filter(
    (each) => !taken.includes(each) && (isIntegral(each.type) || each.type.kind === 'string'),
  )
  const byName = [...free.filter(soundsLikeKey), ...free.filter((each) => !soundsLikeKey(each))]
  const candidates = byName.filter((each) => !soundsSurrogate(each)).slice(0, MOST_CANDIDATES)
  const keys =
    given?.map((name) => requireField(table.fields, name, 'table', 'keys')) ??
    (await guessKeys(run, table, roles, candidates))

  const isHeld = ({ type }: Field): boolean =>
    ['integer', 'long'].includes(type.kind) || (interval !== undefined && type.kind === 'string')
  for (const each of free.filter((field) => !keys.includes(field) && isHeld(field))) {
    // A key that differs between the versions of one entity is the warehouse's own.
    const mayBe = soundsSurrogate(each) || (each === table.fields[0] && soundsLikeKey(each) && interval !== undefined)
    if (mayBe && (await fitOf(run, table, [each], undefined)).isConsistent)
      return { keys: namesOf(keys), surrogate: each }
  }
  return { keys: namesOf(keys) }
}

/** One column, or the first few. With intervals, a key under which some entity has several versions is the better one. */
async function guessKeys(
  run: Run,
  table: Snapshot,
  { interval }: Roles,
  candidates: readonly Field[],
): Promise<Field[]> {
  const inOrder = table.fields.filter((each) => candidates.includes(each))
  const leading = [0, 1].flatMap((start) =>
    Array.from({ length: MOST_KEY_COLUMNS - 1 }, (_, i) => inOrder.slice(start, start + i + 2)).filter(
      (keys, i) => keys.length === i + 2,
    ),
  )
  const [named, others] = [true, false].map((sounds) =>
    candidates.filter((each) => soundsLikeKey(each) === sounds).map((each) => [each]),
  )
  let withoutHistory: Field[] | undefined
  for (const keys of [...named, ...leading.filter((each) => each.some(soundsLikeKey)), ...others, ...leading]) {
    const { isConsistent, hasHistory } = await fitOf(run, table, keys, interval)
    if (isConsistent && (hasHistory || interval === undefined)) return keys
    if (isConsistent) withoutHistory ??= keys
  }
  if (withoutHistory !== undefined) return withoutHistory
  throw new LakemergeError('AMBIGUOUS_INPUT', "The table's rows do not show which columns are its key.", {
    hint: 'Name the keys.',
    file: table.location,
  })
}

/** A key is consistent if it has one row, or with an interval one version at any moment. */
async function fitOf(
  run: Run,
  table: Snapshot,
  keys: readonly Field[],
  interval: Roles['interval'],
): Promise<{ isConsistent: boolean; hasHistory: boolean }> {
  let hasHistory = false
  for await (const { rows, groups } of groupedRows(run, table, keys, interval ?? [])) {
    const [from, to] = (interval ?? []).map(({ name }) => columnNamed(rows, name))
    const [starts, ends, endToStart] = interval
      ? [comparator(from, from), comparator(to, to), comparator(to, from)]
      : []
    for (const group of groups) {
      if (keys.length === 1 && isNull(rows.columns[0], group[0])) return { isConsistent: false, hasHistory }
      if (group.length === 1) continue
      if (starts === undefined || ends === undefined || endToStart === undefined)
        return { isConsistent: false, hasHistory }
      hasHistory = true
      group.sort((a, b) => starts(a, b) || Number(isNull(to, a)) - Number(isNull(to, b)) || ends(a, b))
      const overlaps = (row: number, i: number): boolean =>
        i > 0 && (isNull(to, group[i - 1]) || endToStart(group[i - 1], row) > 0)
      if (group.some(overlaps)) return { isConsistent: false, hasHistory }
    }
  }
  return { isConsistent: true, hasHistory }
}
