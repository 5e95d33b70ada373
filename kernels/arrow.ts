/** Between cells and the buffers of a column. */
import { copyOver, item, setItem } from './memory'

export function gatherValidity(cells: usize, count: i32, to: usize): void {
  for (let i = 0; i < count; i++) store<u8>(to + i, i32(item(cells, i) !== 0))
}

/** A null becomes zeros. */
export function gatherFixed(cells: usize, count: i32, width: i32, to: usize): void {
  let at = to
  if (width <= 8) {
    for (let i = 0; i < count; i++, at += width) store<u64>(at, item(cells, i) === 0 ? 0 : load<u64>(item(cells, i)))
    return
  }
  for (let i = 0; i < count; i++, at += width) {
    if (item(cells, i) === 0) memory.fill(at, 0, width)
    else copyOver(at, item(cells, i), width)
  }
}

/** Gives the size of the bytes. */
export function gatherBytes(cells: usize, count: i32, offsets: usize, to: usize): usize {
  let size: usize = 0
  setItem(offsets, 0, 0)
  for (let i = 0; i < count; i++) {
    const cell = item(cells, i)
    if (cell !== 0) {
      const length = load<u32>(cell)
      copyOver(to + size, cell + 4, length)
      size += length
    }
    setItem(offsets, i + 1, size)
  }
  return size
}

/** Writes byte strings in the plain encoding, and lists their cells. `bytes` is the place of the first offset. */
export function prefixLengths(offsets: usize, bytes: usize, count: i32, to: usize, cells: usize): void {
  const base = bytes - item(offsets, 0)
  let at = to
  for (let i = 0; i < count; i++) {
    const length = item(offsets, i + 1) - item(offsets, i)
    setItem(cells, i, at)
    store<u32>(at, length)
    copyOver(at + 4, base + item(offsets, i), length)
    at += 4 + length
  }
}
