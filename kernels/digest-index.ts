/**
 * A hash table of pairs of digests, by the first of each, with linear probing. The pairs lie in the slots themselves,
 * since a probe of a large table costs little but its cache misses. A digest is random, so its first word picks the
 * slot, and zeros mark an empty one.
 */
import { setItem } from './memory'

const PAIR_BYTES: usize = 32
/** The slots of this many pairs are fetched into the cache together. A power of two. */
const FETCHED = 256
const SINK = memory.data(4)

function firstSlot(pair: usize, slotCount: u32): u32 {
  return u32((u64(load<u32>(pair)) * u64(slotCount)) >> 32)
}

/** A loop of its own, whose loads overlap instead of waiting for each cache miss in turn. */
function fetchSlots(table: usize, slotCount: u32, pairs: usize, count: i32): void {
  let seen: u32 = 0
  for (let i = 0, pair = pairs; i < count; i++, pair += PAIR_BYTES) {
    const at = table + firstSlot(pair, slotCount) * PAIR_BYTES
    seen |= load<u32>(at) | load<u32>(at, 2 * PAIR_BYTES)
  }
  store<u32>(SINK, seen)
}

/** The slot that holds the pair's first digest, or else the empty one in which it belongs. */
function slotFor(table: usize, slotCount: u32, pair: usize): u32 {
  let slot = firstSlot(pair, slotCount)
  while (true) {
    const stored = v128.load(table + slot * PAIR_BYTES)
    if (!(i32(v128.any_true(stored)) & i32(v128.any_true(v128.xor(stored, v128.load(pair)))))) return slot
    slot = slot + 1 === slotCount ? 0 : slot + 1
  }
}

/** Lists the slot of each pair. Gives how many had their first digest there already. A slot must stay empty. */
export function addDigests(table: usize, slotCount: u32, pairs: usize, count: i32, slots: usize): i32 {
  let duplicates = 0
  for (let i = 0, pair = pairs; i < count; i++, pair += PAIR_BYTES) {
    if ((i & (FETCHED - 1)) === 0) fetchSlots(table, slotCount, pair, min(FETCHED, count - i))
    const slot = inline.always(slotFor(table, slotCount, pair))
    const at = table + slot * PAIR_BYTES
    duplicates += i32(v128.any_true(v128.load(at)))
    v128.store(at, v128.load(pair))
    v128.store(at, v128.load(pair, 16), 16)
    setItem(slots, i, slot)
  }
  return duplicates
}

/** Lists the slot with each pair's first digest, or -1. Its byte in `same` is 1 if the second digest is there too. */
export function findDigests(table: usize, slotCount: u32, pairs: usize, count: i32, slots: usize, same: usize): void {
  for (let i = 0, pair = pairs; i < count; i++, pair += PAIR_BYTES) {
    if ((i & (FETCHED - 1)) === 0) fetchSlots(table, slotCount, pair, min(FETCHED, count - i))
    const slot = inline.always(slotFor(table, slotCount, pair))
    const at = table + slot * PAIR_BYTES
    const isFound = v128.any_true(v128.load(at))
    setItem(slots, i, isFound ? slot : u32.MAX_VALUE)
    store<u8>(same + i, i32(isFound) & i32(!v128.any_true(v128.xor(v128.load(at, 16), v128.load(pair, 16)))))
  }
}
