/** Snappy's raw format: a length, then literals and copies of what came before. */
import { Fault, fail } from './fault'
import { copyOver, sharedLength } from './memory'
import { writeVarint } from './runs'

const BLOCK_BYTES: usize = 65_536
/** A block must shrink by one part in this many. */
const LEAST_GAIN: usize = 12
const BLOCKS_UNTRIED = 15
const HASH_BITS = 14
const SPREAD: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15
/** For each hash of five bytes, where in the block they last were. */
const LAST_SEEN = memory.data(2 << HASH_BITS, 16)
/** A tag holds the length of a literal up to this, and beyond it the size of the length. */
const SHORT_LITERAL: u32 = 60

/** `from` is past the length, which is `expected`. */
export function uncompress(from: usize, size: usize, to: usize, expected: usize): void {
  const end = from + size
  const limit = to + expected
  let at = from
  let out = to
  while (at < end && out <= limit) {
    // The usual element is short, and is handled without a branch on its kind, which no processor could predict.
    const tag = u32(load<u8>(at))
    const kind = tag & 3
    const trailer = load<u32>(at, 1)
    let length = select<u32>(((tag >> 2) & 7) + 4, (tag >> 2) + 1, kind === 1)
    const offset = select<u32>(((tag >> 5) << 8) | (trailer & 0xff), trailer & 0xffff, kind === 1)
    const isUsable = (kind === 0 ? 1 : 0) | (i32(offset >= length) & i32(offset <= out - to) & i32(kind !== 3))
    if (isUsable & i32(length <= 16)) {
      v128.store(out, v128.load(select<usize>(out - offset, at + 1, kind)))
      at += 1 + select<usize>(kind, length, kind)
    } else if (kind === 0) {
      const extra = length > SHORT_LITERAL ? length - SHORT_LITERAL : 0
      if (extra > 0) length = (trailer & (u32.MAX_VALUE >> (32 - 8 * extra))) + 1
      at += 1 + extra
      if (at > end || length - 1 >= end - at || length > limit - out) fail(Fault.BadSnappy)
      copyOver(out, at, length)
      at += length
    } else {
      const distance = kind === 3 ? trailer : offset
      if (distance - 1 >= out - to || length > limit - out) fail(Fault.BadSnappy)
      repeatBack(out, distance, length)
      at += kind === 3 ? 5 : 1 + kind
    }
    out += length
  }
  if (at !== end || out !== limit) fail(Fault.BadSnappy)
}

/** The copy may overlap its own output. */
export function repeatBack(to: usize, distance: usize, length: usize): void {
  const from = to - distance
  if (distance >= 16) for (let at: usize = 0; at < length; at += 16) v128.store(to + at, v128.load(from + at))
  else if (distance >= 8) for (let at: usize = 0; at < length; at += 8) store<u64>(to + at, load<u64>(from + at))
  else for (let at: usize = 0; at < length; at++) store<u8>(to + at, load<u8>(from + at))
}

/**
 * Into at most `32 + size + size / 6` bytes. Gives the size. After a block that hardly shrinks, the next few are not
 * tried, which also makes them quick to read.
 */
export function compress(from: usize, size: usize, to: usize): usize {
  let out = writeVarint(u32(size), to)
  let untried = 0
  for (let done: usize = 0; done < size; done += BLOCK_BYTES) {
    const length = min(BLOCK_BYTES, size - done)
    const start = out
    out = untried > 0 ? writeLiteral(from + done, length, out) : compressBlock(from + done, length, out)
    if (untried > 0) untried--
    else if (out - start > length - length / LEAST_GAIN) untried = BLOCKS_UNTRIED
  }
  return out - to
}

/** A copy of four bytes would save next to nothing, and digits and hashes are full of them by chance. */
function fiveBytesAt(at: usize): u64 {
  return load<u64>(at) << 24
}

function slotOf(word: u64): usize {
  return LAST_SEEN + (usize((word * SPREAD) >> (64 - HASH_BITS)) << 1)
}

function compressBlock(from: usize, size: usize, to: usize): usize {
  const end = from + size
  let out = to
  let unwritten = from
  memory.fill(LAST_SEEN, 0, 2 << HASH_BITS)
  for (let at = from + 1; at + 5 <= end; ) {
    const word = fiveBytesAt(at)
    const earlier = from + load<u16>(slotOf(word))
    store<u16>(slotOf(word), at - from)
    if (fiveBytesAt(earlier) !== word) {
      // The longer nothing has matched, the wider the steps.
      at += 1 + ((at - unwritten) >> 5)
      continue
    }
    const length = sharedLength(earlier, at, end - at)
    if (at > unwritten) out = writeLiteral(unwritten, at - unwritten, out)
    out = writeCopies(at - earlier, length, out)
    at += length
    unwritten = at
    store<u16>(slotOf(fiveBytesAt(at - 1)), at - 1 - from)
  }
  return end > unwritten ? writeLiteral(unwritten, end - unwritten, out) : out
}

function writeLiteral(from: usize, length: usize, to: usize): usize {
  const isShort = length <= SHORT_LITERAL
  store<u32>(to, isShort ? (length - 1) << 2 : ((length - 1) << 8) | ((SHORT_LITERAL + 1) << 2))
  const out = to + (isShort ? 1 : 3)
  copyOver(out, from, length)
  return out + length
}

/** One copy holds up to 64 bytes. With 4 to 11 of them and a small offset it has a shorter form. */
function writeCopies(offset: usize, length: usize, to: usize): usize {
  let out = to
  let rest = length
  for (; rest > 64; rest -= 60, out += 3) store<u32>(out, (offset << 8) | (59 << 2) | 2)
  const isSmall = i32(rest < 12) & i32(offset < 2048)
  const small = ((offset & 0xff) << 8) | ((offset >> 8) << 5) | ((rest - 4) << 2) | 1
  store<u32>(out, select<usize>(small, (offset << 8) | ((rest - 1) << 2) | 2, isSmall))
  return out + 3 - usize(isSmall)
}
