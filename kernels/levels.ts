/** The repetition and definition levels of a nested leaf, which has a cell and two levels for each entry. */
import { Fault, fail } from './fault'
import { item, setItem } from './memory'

/** Lists how many entries have each level up to `greatest`. */
export function countLevels(levels: usize, count: i32, greatest: u32, counts: usize): void {
  memory.fill(counts, 0, (greatest + 1) << 2)
  for (let i = 0; i < count; i++) {
    const level = item(levels, i)
    if (level > greatest) fail(Fault.OutOfRange)
    setItem(counts, i32(level), item(counts, i32(level)) + 1)
  }
}

/** Lists the entries that repeat at most at one level and are defined at least to another, and then `count`. Gives how many. */
export function findEntries(
  repetitions: usize,
  definitions: usize,
  count: i32,
  mostRepetition: u32,
  leastDefinition: u32,
  to: usize,
): i32 {
  let found = 0
  for (let i = 0; i < count; i++) {
    setItem(to, found, i)
    found += i32(item(repetitions, i) <= mostRepetition) & i32(item(definitions, i) >= leastDefinition)
  }
  setItem(to, found, count)
  return found
}

/** Lists the entries of these rows, where row `r` has those from `starts[r]` up to `starts[r + 1]`. Gives how many. */
export function entriesOfRows(starts: usize, rows: usize, count: i32, to: usize): i32 {
  let found = 0
  for (let i = 0; i < count; i++) {
    const row = i32(item(rows, i))
    for (let entry = item(starts, row), end = item(starts, row + 1); entry < end; entry++) setItem(to, found++, entry)
  }
  return found
}
