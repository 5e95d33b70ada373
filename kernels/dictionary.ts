/** Numbers the different values of a chunk, unless they are too many to gain from it. */
import { isSame, sizeAt } from './cells'
import { item, setItem } from './memory'

const MOST_BYTES: usize = 1024 * 1024
/** Values that fit in `MOST_BYTES` repeat more often than this among the first few, unless they come in a cycle. */
const FIRST_FEW = 16_384
const FEWEST_REPEATS = 256
const SPREAD: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15

function hashAt(cell: usize, width: i32): u32 {
  let size = sizeAt(cell, width)
  let at = cell
  let hash: u64 = 0
  for (; size > 8; size -= 8, at += 8) hash = rotl((hash ^ load<u64>(at)) * SPREAD, 29)
  const last = load<u64>(at) & (u64.MAX_VALUE >> u64(64 - 8 * size))
  hash = (hash ^ last) * SPREAD
  return u32(((hash ^ (hash >> 32)) * SPREAD) >> 32)
}

/**
 * Lists each value's cell in `entries`, and each cell's entry in `codes`. Gives the number of entries, or -1. No cell is
 * null. `slots` is room for a hash table, whose size is a power of two above `mostEntries`.
 */
export function buildDictionary(
  cells: usize,
  count: i32,
  width: i32,
  mostEntries: i32,
  slots: usize,
  slotCount: u32,
  entries: usize,
  codes: usize,
): i32 {
  memory.fill(slots, 0, slotCount << 2)
  let size = 0
  let bytes: usize = 0
  for (let i = 0; i < count; i++) {
    const cell = item(cells, i)
    let slot = hashAt(cell, width) & (slotCount - 1)
    let code = i32(item(slots, slot)) - 1
    while (code >= 0 && !isSame(item(entries, code), cell, width)) {
      slot = (slot + 1) & (slotCount - 1)
      code = i32(item(slots, slot)) - 1
    }
    if (code < 0) {
      bytes += sizeAt(cell, width)
      if (size === mostEntries || bytes > MOST_BYTES || (size === FIRST_FEW && i - size < FEWEST_REPEATS)) return -1
      code = size++
      setItem(entries, code, cell)
      setItem(slots, slot, size)
    }
    setItem(codes, i, code)
  }
  return size
}
