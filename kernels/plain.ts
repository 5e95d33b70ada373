/** Parquet's plain encoding, to and from cells. */
import { sizeAt } from './cells'
import { Fault, fail } from './fault'
import { copyOver, item, setItem } from './memory'

/** Lists the cells of `count` values that lie end to end. */
export function locate(from: usize, size: usize, width: i32, count: i32, cells: usize): void {
  if (width >= 0) {
    if (u64(count) * u64(width) > u64(size)) fail(Fault.CutShort)
    for (let i = 0; i < count; i++) setItem(cells, i, from + usize(i * width))
    return
  }
  const end = u64(from + size)
  let at = u64(from)
  for (let i = 0; i < count; i++) {
    setItem(cells, i, usize(at))
    at += 4 + u64(load<u32>(usize(at)))
    if (at > end) fail(Fault.CutShort)
  }
}

/** The bytes that the values take. It may be more than memory holds, since many cells can share one value. */
export function plainSize(cells: usize, count: i32, width: i32): f64 {
  if (width >= 0) return f64(count) * f64(width)
  let size: u64 = 0
  for (let i = 0; i < count; i++) if (item(cells, i) !== 0) size += u64(sizeAt(item(cells, i), width))
  return f64(size)
}

/** No cell is null. Gives the size. */
export function writePlain(cells: usize, count: i32, width: i32, to: usize): usize {
  let at = to
  if (u32(width) <= 8) {
    for (let i = 0; i < count; i++, at += width) store<u64>(at, load<u64>(item(cells, i)))
    return at - to
  }
  for (let i = 0; i < count; i++) {
    const size = sizeAt(item(cells, i), width)
    copyOver(at, item(cells, i), size)
    at += size
  }
  return at - to
}

/** For booleans, whose cells point at a byte. No cell is null. Gives the size. */
export function packBits(cells: usize, count: i32, to: usize): usize {
  const size = usize(count + 7) >> 3
  memory.fill(to, 0, size)
  for (let i = 0; i < count; i++) {
    const at = to + usize(i >> 3)
    store<u8>(at, i32(load<u8>(at)) | (i32(load<u8>(item(cells, i)) !== 0) << (i & 7)))
  }
  return size
}
