/** The least and the greatest of some values. */
import { item, setItem, sharedLength } from './memory'

/** Each order has a loop of its own, made from this. NaN is greatest, and -0.0 below 0.0. */
function keyOf<T>(cell: usize): i64 {
  if (!isFloat<T>()) return i64(load<T>(cell))
  const value = f64(load<T>(cell))
  const bits = reinterpret<i64>(value)
  return Number.isNaN(value) ? i64.MAX_VALUE : bits ^ ((bits >> 63) & i64.MAX_VALUE)
}

function findNumbers<T>(cells: usize, count: i32, to: usize): void {
  let least = keyOf<T>(item(to, 0))
  let greatest = least
  for (let i = 1; i < count; i++) {
    const key = keyOf<T>(item(cells, i))
    if (key > greatest) {
      greatest = key
      setItem(to, 1, item(cells, i))
    } else if (key < least) {
      least = key
      setItem(to, 0, item(cells, i))
    }
  }
}

/** Strings go by their unsigned bytes. Those of one width are decimals, whose first byte has the sign. */
function isBelow(a: usize, b: usize, width: i32): bool {
  if (width >= 0) {
    const at = sharedLength(a, b, width)
    return at === 0 ? load<i8>(a) < load<i8>(b) : at < usize(width) && load<u8>(a + at) < load<u8>(b + at)
  }
  const size = min(load<u32>(a), load<u32>(b))
  const at = sharedLength(a + 4, b + 4, size)
  return at === size ? load<u32>(a) < load<u32>(b) : load<u8>(a + at, 4) < load<u8>(b + at, 4)
}

/** The first 8 bytes of a string, which mostly settle its place. */
function prefixAt(cell: usize): u64 {
  const length = u64(load<u32>(cell))
  return bswap<u64>(load<u64>(cell, 4) & (length >= 8 ? u64.MAX_VALUE : (u64(1) << (8 * length)) - 1))
}

function findStrings(cells: usize, count: i32, width: i32, to: usize): void {
  let least = u64.MAX_VALUE
  let greatest: u64 = 0
  for (let i = 0; i < count; i++) {
    const cell = item(cells, i)
    const prefix = width < 0 ? prefixAt(cell) : 0
    if (prefix >= greatest && !isBelow(cell, item(to, 1), width)) {
      greatest = prefix
      setItem(to, 1, cell)
    }
    if (prefix <= least && !isBelow(item(to, 0), cell, width)) {
      least = prefix
      setItem(to, 0, cell)
    }
  }
}

/** Lists their two cells in `to`. There is at least one cell, and none is null. */
export function findExtremes(cells: usize, count: i32, width: i32, isFloating: bool, to: usize): void {
  setItem(to, 0, item(cells, 0))
  setItem(to, 1, item(cells, 0))
  if (width === 4 && isFloating) findNumbers<f32>(cells, count, to)
  else if (width === 8 && isFloating) findNumbers<f64>(cells, count, to)
  else if (width === 4) findNumbers<i32>(cells, count, to)
  else if (width === 8) findNumbers<i64>(cells, count, to)
  else findStrings(cells, count, width, to)
}
