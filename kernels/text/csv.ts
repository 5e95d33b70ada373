/**
 * Cuts CSV into cells (values.ts says what those are). Only the plainest records are taken: at any other the whole text
 * is given up, and left to src/sources/formats/csv/tokenizer.ts, which alone knows what such a record means.
 */
import { setItem, sharedLength } from '../memory'
import { byteAt, CR, findAny, LF, MINUS, SPACE, TAB } from './bytes'

const EQUALS: u32 = 61
const BYTE_ORDER_MARK: u32 = 0xbfbbef

/** As the option `multiLine`. Where it is not set, lines that each look like a row are worth a warning. */
enum MultiLine {
  Never = 0,
  Always = 1,
  UnlessLikeRows = 2,
}

/**
 * `text` ends with a line feed. Fills `cells` row by row, and `records` with the start, the end and the line (from 0) of
 * each, and after those with the number of lines. Gives the number of records, or -1. Doubled quotes are undone in place.
 */
export function splitCsv(
  text: usize,
  size: usize,
  width: i32,
  sep: u32,
  quote: u32,
  comment: u32,
  multiLine: MultiLine,
  keepsEmptyText: bool,
  header: usize,
  headerSize: usize,
  cells: usize,
  records: usize,
): i32 {
  const end = text + size
  const seps = i8x16.splat(i8(sep))
  const quotes = i8x16.splat(i8(quote))
  const feeds = i8x16.splat(i8(LF))
  const returns = i8x16.splat(i8(CR))
  let cell = cells
  let rows = 0
  let line = 0
  for (let at = text; at < end; at++, line++) {
    const start = at
    if (byteAt(at) === CR && byteAt(at + 1) === LF) at++
    if (byteAt(at) === LF) continue
    if (byteAt(at) === comment || (load<u32>(at) & 0xffffff) === BYTE_ORDER_MARK) return -1
    if (headerSize > 0 && sharedLength(at, header, headerSize) === headerSize) return -1
    const first = cell
    const firstLine = line
    let hasDoubledQuotes = false
    for (let left = width; ; at++) {
      if (byteAt(at) === quote) {
        const opening = at
        for (;;) {
          at = findAny(at + 1, quotes, feeds, returns)
          const byte = byteAt(at)
          if (byte === quote) {
            if (byteAt(++at) !== quote) break
            hasDoubledQuotes = true
          } else if (at + 1 === end) return -1
          else if (byte === LF || byteAt(at + 1) !== LF) line++
        }
        const isNull = at === opening + 2 && !keepsEmptyText
        store<u32>(cell, isNull ? 0 : opening + 1 - text)
        store<u32>(cell, isNull ? 0 : at - 1 - text, 4)
      } else {
        const from = at
        at = findAny(at, seps, feeds, returns)
        store<u64>(cell, select<u64>(0, u64(from - text) | (u64(at - text) << 32), at === from))
      }
      cell += 8
      if (--left === 0) break
      if (byteAt(at) !== sep) return -1
    }
    const recordEnd = at
    if (byteAt(at) === CR) at++
    if (byteAt(at) !== LF) return -1
    if (line > firstLine && multiLine !== MultiLine.Always) {
      if (multiLine === MultiLine.Never || mayBeRows(start, recordEnd, sep, width)) return -1
    }
    const lead = byteAt(load<u32>(first, 4) === 0 ? start : text + load<u32>(first))
    if ((lead === MINUS || lead === EQUALS) && hasRule(start, recordEnd)) return -1
    if ((load<u32>(first, 4) === load<u32>(first) || lead <= SPACE) && areBlank(text, first, cell)) return -1
    if (hasDoubledQuotes) undoDoubling(text, first, cell, quote)
    setItem(records, 3 * rows, start - text)
    setItem(records, 3 * rows + 1, recordEnd - text)
    setItem(records, 3 * rows + 2, firstLine)
    rows++
  }
  setItem(records, 3 * rows, line)
  return rows
}

/** Whether the first and the last line of a record each have the separators of a whole row. */
function mayBeRows(start: usize, end: usize, sep: u32, width: i32): bool {
  let inFirst = 1
  let inLast = 1
  for (let at = start; byteAt(at) !== LF && byteAt(at) !== CR; at++) inFirst += i32(byteAt(at) === sep)
  for (let at = end - 1; byteAt(at) !== LF && byteAt(at) !== CR; at--) inLast += i32(byteAt(at) === sep)
  return inFirst === width && inLast === width
}

function hasRule(start: usize, end: usize): bool {
  for (let at = start; at < end; at++) {
    const three = load<u32>(at) & 0xffffff
    if (three === MINUS * 0x10101 || three === EQUALS * 0x10101) return true
  }
  return false
}

function areBlank(text: usize, first: usize, end: usize): bool {
  for (let cell = first; cell < end; cell += 8) {
    for (let at = text + load<u32>(cell); at < text + load<u32>(cell, 4); at++) {
      if (byteAt(at) !== SPACE && byteAt(at) !== TAB) return false
    }
  }
  return true
}

function isQuoted(text: usize, cell: usize, quote: u32): bool {
  return load<u32>(cell) > 0 && byteAt(text + load<u32>(cell) - 1) === quote
}

function undoDoubling(text: usize, first: usize, end: usize, quote: u32): void {
  for (let cell = first; cell < end; cell += 8) {
    if (!isQuoted(text, cell, quote)) continue
    const stop = text + load<u32>(cell, 4)
    let to = text + load<u32>(cell)
    for (let at = to; at < stop; to++) {
      const byte = byteAt(at)
      store<u8>(to, byte)
      at += 1 + usize(byte === quote)
    }
    store<u32>(cell, to - text, 4)
  }
}

/** Makes a null of each cell that holds this spelling, unless it stands within `sparedQuote`. */
export function applyNullSpelling(
  text: usize,
  cells: usize,
  count: i32,
  spelling: usize,
  size: usize,
  sparedQuote: u32,
): void {
  for (let cell = cells; cell < cells + 8 * usize(count); cell += 8) {
    const start = load<u32>(cell)
    if (load<u32>(cell, 4) - start !== size || sharedLength(text + start, spelling, size) !== size) continue
    if (!isQuoted(text, cell, sparedQuote)) store<u64>(cell, 0)
  }
}
