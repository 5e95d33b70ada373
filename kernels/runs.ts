/** Parquet's hybrid of run lengths and bit packing, which holds levels and dictionary codes. */
import { Fault, fail } from './fault'
import { item, setItem } from './memory'

const GROUP = 8
/** Shorter repeats are cheaper to pack. */
const SHORTEST_RUN = 16

/** Lists the first `count` values, of up to 32 bits each. */
export function readRuns(from: usize, size: usize, width: i32, count: i32, to: usize): void {
  const end = from + size
  let at = from
  for (let done = 0; done < count; ) {
    let header: u32 = 0
    for (let shift: u32 = 0, byte: u32 = 0x80; byte >= 0x80; shift += 7) {
      if (at >= end || shift > 28) fail(Fault.CutShort)
      byte = load<u8>(at++)
      header |= (byte & 0x7f) << shift
    }
    const isPacked = (header & 1) === 1
    const length = i32(min(u64(count - done), u64(header >> 1) * (isPacked ? GROUP : 1)))
    const bytes = (u64(isPacked ? length : 1) * u64(width) + 7) >> 3
    if (bytes > u64(end - at)) fail(Fault.CutShort)
    const out = to + (usize(done) << 2)
    if (isPacked) unpack(at, width, length, out)
    else repeat(repeatedValue(at, width), length, out)
    at += usize(bytes)
    done += length
  }
}

/** It takes whole bytes. A spare bit that is set means damage, and to drop it would give another valid value. */
function repeatedValue(at: usize, width: i32): u32 {
  const value = load<u64>(at) & lowBits((width + 7) & ~7)
  if (value > lowBits(width)) fail(Fault.OutOfRange)
  return u32(value)
}

function lowBits(width: i32): u64 {
  return (u64(1) << u64(width)) - 1
}

export function unpack(from: usize, width: i32, count: i32, to: usize): void {
  const mask = lowBits(width)
  let bit: u64 = 0
  for (let i = 0; i < count; i++, bit += u64(width)) {
    setItem(to, i, usize((load<u64>(from + usize(bit >> 3)) >> (bit & 7)) & mask))
  }
}

function repeat(value: u32, count: i32, to: usize): void {
  let i = 0
  for (; i + 4 <= count; i += 4) v128.store(to + (usize(i) << 2), i32x4.splat(value))
  for (; i < count; i++) setItem(to, i, value)
}

/** For widths up to 24 bits, and so in at most `4 * count + 32` bytes. Gives the size. */
export function writeRuns(values: usize, count: i32, width: i32, to: usize): usize {
  let out = to
  let unwritten = 0
  for (let at = 0; at < count; ) {
    let end = at + 1
    while (end < count && item(values, end) === item(values, at)) end++
    if (end - at < SHORTEST_RUN) {
      at += GROUP
      continue
    }
    out = writePacked(values + (usize(unwritten) << 2), at - unwritten, width, out)
    out += writeRun(u32(item(values, at)), end - at, width, out)
    at = end
    unwritten = end
  }
  return writePacked(values + (usize(unwritten) << 2), count - unwritten, width, out) - to
}

/** Gives the size. */
export function writeRun(value: u32, count: i32, width: i32, to: usize): usize {
  const out = writeVarint(u32(count) << 1, to)
  store<u32>(out, value)
  return out + (usize(width + 7) >> 3) - to
}

function writePacked(values: usize, count: i32, width: i32, to: usize): usize {
  if (count === 0) return to
  const groups = (count + GROUP - 1) / GROUP
  const start = writeVarint((u32(groups) << 1) | 1, to)
  let out = start
  let word: u64 = 0
  let bits: u64 = 0
  for (let i = 0; i < groups * GROUP; i++) {
    if (i < count) word |= u64(item(values, i)) << bits
    bits += u64(width)
    store<u32>(out, u32(word))
    out += usize(bits >> 3)
    word >>= bits & ~7
    bits &= 7
  }
  return start + usize(groups * width)
}

/** Gives the end. */
export function writeVarint(value: u32, to: usize): usize {
  let out = to
  let rest = value
  for (; rest >= 0x80; rest >>= 7) store<u8>(out++, rest | 0x80)
  store<u8>(out, rest)
  return out + 1
}

/** The level of a value is `greatest`. That of a null is its item in `ended`, or 0 without that list. */
export function definitionLevels(cells: usize, count: i32, greatest: u32, ended: usize, to: usize): void {
  for (let i = 0; i < count; i++) {
    setItem(to, i, select<usize>(greatest, ended === 0 ? 0 : item(ended, i), item(cells, i)))
  }
}
