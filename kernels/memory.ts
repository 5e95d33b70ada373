/** Lists of 32-bit items, and strings of bytes. */

/** Above this many bytes the engine's own copy repays its call. */
const LONG_COPY: usize = 256

export function item(list: usize, index: i32): usize {
  return load<u32>(list + (usize(index) << 2))
}

export function setItem(list: usize, index: i32, value: usize): void {
  store<u32>(list + (usize(index) << 2), value)
}

/** May write up to 32 bytes too many. The two areas must not overlap. */
export function copyOver(to: usize, from: usize, size: usize): void {
  v128.store(to, v128.load(from))
  v128.store(to, v128.load(from, 16), 16)
  if (size > 32) copyRest(to, from, size)
}

function copyRest(to: usize, from: usize, size: usize): void {
  if (size > LONG_COPY) memory.copy(to, from, size)
  else for (let at: usize = 32; at < size; at += 16) v128.store(to + at, v128.load(from + at))
}

/** How many of the first `size` bytes at two places are alike, before one differs. */
export function sharedLength(a: usize, b: usize, size: usize): usize {
  for (let at: usize = 0; at < size; at += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(a + at), v128.load(b + at)))
    if (differing !== 0) return min(at + usize(ctz(differing)), size)
  }
  return size
}
