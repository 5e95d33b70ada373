export const TAB: u32 = 9
export const LF: u32 = 10
export const CR: u32 = 13
export const SPACE: u32 = 32
export const QUOTE: u32 = 34
export const MINUS: u32 = 45
export const ZERO: u32 = 48

export function byteAt(at: usize): u32 {
  return load<u8>(at)
}

/** The first place from `start` on with one of three bytes, which the caller knows to come. */
export function findAny(start: usize, a: v128, b: v128, c: v128): usize {
  let at = start
  let found = 0
  do {
    const bytes = v128.load(at)
    found = i8x16.bitmask(v128.or(v128.or(i8x16.eq(bytes, a), i8x16.eq(bytes, b)), i8x16.eq(bytes, c)))
    at += 16
  } while (found === 0)
  return at - 16 + ctz(found)
}
