/**
 * A cell is the address of a value in Parquet's plain encoding, or 0 for a null. With a list of cells, rows are picked
 * and replaced without moving a value, wherever it lies: in a page, in a dictionary or among a merge's new values.
 * A `width` is the size of each value, or -1 where each begins with its length.
 */
import { Fault, fail } from './fault'
import { item, setItem, sharedLength } from './memory'

export function sizeAt(cell: usize, width: i32): usize {
  return width < 0 ? 4 + load<u32>(cell) : usize(width)
}

export function isSame(a: usize, b: usize, width: i32): bool {
  if (a === b) return true
  const size = sizeAt(a, width)
  return sharedLength(a, b, size) === size
}

/** `to` may be `rows`. A row of -1 gives a null if `mayBeNull`. */
export function pick(cells: usize, size: u32, rows: usize, count: i32, to: usize, mayBeNull: bool): void {
  for (let i = 0; i < count; i++) {
    const row = u32(item(rows, i))
    if (row < size) setItem(to, i, item(cells, row))
    else if (mayBeNull && i32(row) === -1) setItem(to, i, 0)
    else fail(Fault.UnknownCode)
  }
}

export function put(cells: usize, rows: usize, values: usize, count: i32): void {
  for (let i = 0; i < count; i++) setItem(cells, i32(item(rows, i)), item(values, i))
}

/** Empties the list, but for these rows. */
export function mark(cells: usize, size: u32, rows: usize, count: i32): void {
  memory.fill(cells, 0, size << 2)
  for (let i = 0; i < count; i++) if (item(rows, i) < size) setItem(cells, i32(item(rows, i)), 1)
}

/** Makes a null of each cell whose byte in `valid` is 0. */
export function erase(cells: usize, valid: usize, count: i32): void {
  for (let i = 0; i < count; i++) setItem(cells, i, select<usize>(item(cells, i), 0, load<u8>(valid + i)))
}

/** How many items are not 0. */
export function countFilled(list: usize, count: i32): i32 {
  let filled = 0
  let i = 0
  for (; i + 4 <= count; i += 4) {
    filled += popcnt(i32x4.bitmask(i32x4.ne(v128.load(list + (usize(i) << 2)), i32x4.splat(0))))
  }
  for (; i < count; i++) filled += i32(item(list, i) !== 0)
  return filled
}

/** Lists the cells that are not null. */
export function compact(cells: usize, count: i32, to: usize): void {
  let next = 0
  for (let i = 0; i < count; i++) {
    setItem(to, next, item(cells, i))
    next += i32(item(cells, i) !== 0)
  }
}

/** The reverse of `compact`, in place: moves the first `filled` cells to the rows whose level is `greatest`. */
export function spread(cells: usize, filled: i32, levels: usize, greatest: u32, count: i32): void {
  let next = filled
  for (let row = count - 1; row >= next; row--) {
    const isFilled = i32(item(levels, row) === greatest)
    next -= isFilled
    setItem(cells, row, select<usize>(item(cells, next), 0, isFilled))
  }
}

/** Compares bytes, so that -0.0 differs from 0.0. */
export function areEqual(left: usize, right: usize, count: i32, width: i32): bool {
  for (let i = 0; i < count; i++) {
    const a = item(left, i)
    const b = item(right, i)
    if (a === 0 || b === 0 ? a !== b : !isSame(a, b, width)) return false
  }
  return true
}
