/**
 * From cells to the buffers of a column. A cell of text is two 32-bit offsets, its start and its end, and is a null if
 * both are 0. A column's cells are `stride` bytes apart. In JSON the cell of a string lies within its quotes.
 *
 * A reader takes only the commonest spellings, and lists in `shown` the rows whose text its caller must see: those
 * that it declined, which are not valid, and the first of each shape, from which the caller infers the column's type.
 * It gives their number. `values` and `valid` start as zeros.
 */
import { copyOver, item, setItem } from '../memory'
import { byteAt, MINUS, QUOTE, ZERO } from './bytes'

const TRUE: u32 = 0x65757274
const FALS: u32 = 0x736c6166

/** In CSV, empty text is a null of any type but text. */
export function isNull(start: u32, end: u32, isJson: bool): bool {
  return isJson ? end === 0 : start === end
}

export function isJsonString(at: usize): bool {
  return byteAt(at - 1) === QUOTE
}

/** 1 or 0, or else -1. */
function booleanAt(at: usize, size: u32, ignoresCase: bool): i32 {
  const lower: u32 = ignoresCase ? 0x20202020 : 0
  const word = load<u32>(at) | lower
  if (size === 4) return word === TRUE ? 1 : -1
  return size === 5 && word === FALS && (byteAt(at + 4) | (lower & 0xff)) === 0x65 ? 0 : -1
}

export function readBooleans(
  text: usize,
  cells: usize,
  stride: usize,
  count: i32,
  isJson: bool,
  values: usize,
  valid: usize,
  shown: usize,
): i32 {
  let shownCount = 0
  for (let row = 0, cell = cells; row < count; row++, cell += stride) {
    const start = load<u32>(cell)
    const end = load<u32>(cell, 4)
    if (isNull(start, end, isJson)) continue
    const value = isJson && isJsonString(text + start) ? -1 : booleanAt(text + start, end - start, !isJson)
    if (value < 0) setItem(shown, shownCount++, row)
    else {
      store<u8>(values + row, value)
      store<u8>(valid + row, 1)
    }
  }
  return shownCount
}

/** Gives the size of the bytes. */
export function gatherTexts(
  text: usize,
  cells: usize,
  stride: usize,
  count: i32,
  offsets: usize,
  valid: usize,
  to: usize,
): usize {
  let size: usize = 0
  setItem(offsets, 0, 0)
  for (let row = 0, cell = cells; row < count; row++, cell += stride) {
    const start = load<u32>(cell)
    const end = load<u32>(cell, 4)
    copyOver(to + size, text + start, end - start)
    size += end - start
    setItem(offsets, row + 1, size)
    store<u8>(valid + row, i32(end !== 0))
  }
  return size
}

/** A number that prints as it is written: `-0` does not. */
function isPlainNumber(start: usize, end: usize): bool {
  const first = start + usize(byteAt(start) === MINUS)
  let at = first
  while (at < end && byteAt(at) - ZERO < 10) at++
  if (at === first || (byteAt(first) === ZERO && at > first + 1)) return false
  if (at === end) return first === start || byteAt(first) !== ZERO
  if (byteAt(at) !== 46 || ++at === end) return false
  while (at < end && byteAt(at) - ZERO < 10) at++
  return at === end
}

/** Copies to `kept` the cells whose text is their value as a STRING, with nulls for those that it shows instead. */
export function readJsonTexts(text: usize, cells: usize, count: i32, kept: usize, shown: usize): i32 {
  let shownCount = 0
  for (let row = 0; row < count; row++) {
    const start = text + item(cells, 2 * row)
    const end = text + item(cells, 2 * row + 1)
    const isText =
      end === text || isJsonString(start) || isPlainNumber(start, end) || booleanAt(start, u32(end - start), false) >= 0
    store<u64>(kept + 8 * usize(row), isText ? load<u64>(cells + 8 * usize(row)) : 0)
    if (!isText) setItem(shown, shownCount++, row)
  }
  return shownCount
}

/** Copies the cells of these rows to `to`. That of a JSON string then begins with its quote, which tells it from `true` or `1`. */
export function gatherShown(
  text: usize,
  cells: usize,
  stride: usize,
  shown: usize,
  count: i32,
  isJson: bool,
  to: usize,
): void {
  for (let i = 0; i < count; i++) {
    const cell = cells + item(shown, i) * stride
    setItem(to, 2 * i, load<u32>(cell) - u32(isJson && isJsonString(text + load<u32>(cell))))
    setItem(to, 2 * i + 1, load<u32>(cell, 4))
  }
}
