/**
 * SipHash-1-3 with 128 bits of output (Aumasson and Bernstein, "SipHash: a fast short-input PRF"), of many rows at once
 * and a column at a time. Each row has a state of four 64-bit words.
 *
 * A row's message is its values in the plain encoding, each padded to whole words. A null is MARK and 0, and a value that
 * begins with MARK has a 1 after that word. So different rows have different messages, none a prefix of another, and the
 * length that SipHash puts in its last word is left 0.
 */
import { sizeAt } from './cells'
import { item } from './memory'

const STATE_BYTES = 32
const MARK: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15

function wordOf(high: u32, low: u32): u64 {
  return (u64(high) << 32) | u64(low)
}

/** `seed` is the place of the key's 16 bytes. */
export function startDigests(states: usize, count: i32, seed: usize): void {
  for (let i = 0, state = states; i < count; i++, state += STATE_BYTES) {
    store<u64>(state, load<u64>(seed) ^ wordOf(0x736f6d65, 0x70736575))
    store<u64>(state, load<u64>(seed, 8) ^ wordOf(0x646f7261, 0x6e646f6d) ^ 0xee, 8)
    store<u64>(state, load<u64>(seed) ^ wordOf(0x6c796765, 0x6e657261), 16)
    store<u64>(state, load<u64>(seed, 8) ^ wordOf(0x74656462, 0x79746573), 24)
  }
}

/** One round, which takes in a word. With a word of 0 it is a round and no more. */
function absorb(state: usize, word: u64): void {
  let v0 = load<u64>(state) + load<u64>(state, 8)
  const v1 = rotl(load<u64>(state, 8), 13) ^ v0
  let v3 = load<u64>(state, 24) ^ word
  let v2 = load<u64>(state, 16) + v3
  v3 = rotl(v3, 16) ^ v2
  v0 = rotl(v0, 32) + v3
  v2 += v1
  store<u64>(state, v0 ^ word)
  store<u64>(state, rotl(v1, 17) ^ v2, 8)
  store<u64>(state, rotl(v2, 32), 16)
  store<u64>(state, rotl(v3, 21) ^ v0, 24)
}

/** Up to 8 bytes, of which there is at least one. */
function wordAt(at: usize, size: usize): u64 {
  return load<u64>(at) & (u64.MAX_VALUE >> u64(64 - 8 * min<usize>(size, 8)))
}

/** Zero and NaN each have several bit patterns. */
function numberAt(cell: usize, width: i32): u64 {
  const value = width === 4 ? f64(load<f32>(cell)) : load<f64>(cell)
  return value === 0 ? 0 : Number.isNaN(value) ? u64.MAX_VALUE : reinterpret<u64>(value)
}

export function digestCells(states: usize, cells: usize, count: i32, width: i32, isFloating: bool): void {
  for (let i = 0, state = states; i < count; i++, state += STATE_BYTES) {
    const cell = item(cells, i)
    const size: usize = cell === 0 ? 0 : sizeAt(cell, width)
    const first = cell === 0 ? MARK : isFloating ? numberAt(cell, width) : wordAt(cell, size)
    inline.always(absorb(state, first))
    if (first === MARK) absorb(state, u64(cell !== 0))
    for (let at: usize = 8; at < size; at += 8) inline.always(absorb(state, wordAt(cell + at, size - at)))
  }
}

/** Rows are finished this many at a time, so that the processor has independent rounds to overlap. */
const BLOCK_ROWS = 64
const BLOCK = memory.data(BLOCK_ROWS * STATE_BYTES, 16)

function stir(count: i32, rounds: i32): void {
  for (let round = 0; round < rounds; round++)
    for (let i = 0; i < count; i++) inline.always(absorb(BLOCK + i * STATE_BYTES, 0))
}

/** Writes half of each digest of the block, after flipping some bits in one word of its state. */
function squeeze(count: i32, word: usize, bits: u64, to: usize, stride: usize): void {
  for (let i = 0, at = BLOCK + 8 * word; i < count; i++, at += STATE_BYTES) store<u64>(at, load<u64>(at) ^ bits)
  stir(count, 3)
  for (let i = 0, at = BLOCK; i < count; i++, at += STATE_BYTES)
    store<u64>(to + stride * i, load<u64>(at) ^ load<u64>(at, 8) ^ load<u64>(at, 16) ^ load<u64>(at, 24))
}

/** Writes 16 bytes for each row, `stride` bytes apart. The states stay as they are, and may take more columns. */
export function finishDigests(states: usize, count: i32, to: usize, stride: usize): void {
  for (let done = 0; done < count; done += BLOCK_ROWS) {
    const rows = min(BLOCK_ROWS, count - done)
    memory.copy(BLOCK, states + usize(done) * STATE_BYTES, rows * STATE_BYTES)
    stir(rows, 1)
    squeeze(rows, 2, 0xee, to + stride * usize(done), stride)
    squeeze(rows, 1, 0xdd, to + stride * usize(done) + 8, stride)
  }
}
