/**
 * Cuts JSON Lines into cells (values.ts says what those are), given a tree of the fields to expect. Each line must be
 * one object of that tree, in strict JSON. At any other the whole text is given up, and left to
 * src/sources/formats/json/splitter.ts. A leaf's value that is no string is only measured here, and checked when it is read.
 *
 * How many rows the items of a list have is known only at the end. So cells first go on a tape, each with its node and
 * its row, and are then scattered to their nodes.
 */
import { item, setItem, sharedLength } from '../memory'
import { byteAt, CR, LF, QUOTE, SPACE, TAB, ZERO } from './bytes'

/** The 32-bit items of a node. src/sources/ranges/json-task.ts fills the first five, and `Cells`. */
enum Slot {
  Kind = 0,
  /** The address of the first. The others follow it. */
  Children = 1,
  ChildCount = 2,
  /** With its quotes. */
  Name = 3,
  NameSize = 4,
  /** How many values it has had, nulls included. */
  Values = 5,
  /** The row of the last of them, plus one. */
  Reached = 6,
  Cells = 7,
}
const NODE_BYTES: usize = 32

enum Kind {
  Leaf = 0,
  Object = 1,
  List = 2,
}

const COMMA: u32 = 44
const COLON: u32 = 58
const BACKSLASH: u32 = 92
const OPEN_LIST: u32 = 91
const CLOSE_LIST: u32 = 93
const OPEN_OBJECT: u32 = 123
const CLOSE_OBJECT: u32 = 125
const NULL: u32 = 0x6c6c756e
/** Stands for an address where the text is given up. */
const GIVEN_UP: usize = 0

let base: usize = 0
let tapeEnd: usize = 0

function addCell(node: usize, row: usize, start: usize, end: usize): void {
  const entry = tapeEnd
  store<u32>(entry, node)
  store<u32>(entry, row, 4)
  store<u32>(entry, start, 8)
  store<u32>(entry, end, 12)
  tapeEnd = entry + 16
}

function pastSpaces(start: usize): usize {
  let at = start
  while (byteAt(at) === SPACE || byteAt(at) === TAB) at++
  return at
}

/** The next quote, backslash or control character. */
function stopInString(start: usize): usize {
  let at = start
  let found = 0
  do {
    const bytes = v128.load(at)
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(i8(QUOTE))), i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))))
    found = i8x16.bitmask(v128.or(marks, i8x16.lt_u(bytes, i8x16.splat(i8(SPACE)))))
    at += 16
  } while (found === 0)
  return at - 16 + ctz(found)
}

/** The four hexadecimal digits after `\u`, or a number below zero. */
function codeUnitAt(at: usize): i32 {
  if (byteAt(at) !== BACKSLASH || byteAt(at + 1) !== 117) return -1
  let unit = 0
  for (let place: usize = 2; place < 6; place++) {
    const byte = byteAt(at + place)
    const letter = (byte | 32) - 97
    unit = (unit << 4) | (byte - ZERO < 10 ? i32(byte - ZERO) : letter < 6 ? i32(letter) + 10 : -1)
  }
  return unit
}

function putUtf8(to: usize, code: i32): usize {
  const size = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4
  store<u8>(to, size === 1 ? code : (0xf00 >> size) | (code >> (6 * (size - 1))))
  for (let i = 1; i < size; i++) store<u8>(to + i, 0x80 | ((code >> (6 * (size - 1 - i))) & 63))
  return to + size
}

function escapedBy(letter: u32): i32 {
  if (letter === QUOTE || letter === BACKSLASH || letter === 47) return letter
  return letter === 110 ? 10 : letter === 116 ? 9 : letter === 114 ? 13 : letter === 98 ? 8 : letter === 102 ? 12 : -1
}

/** Undoes the escapes of a string in place. `stop` is where the first one is. */
function readEscaped(node: usize, row: usize, start: usize, stop: usize): usize {
  let at = stop
  let to = stop
  for (let byte = byteAt(at); byte !== QUOTE; byte = byteAt(at)) {
    if (byte < SPACE) return GIVEN_UP
    if (byte !== BACKSLASH) {
      store<u8>(to++, byte)
      at++
      continue
    }
    let code = codeUnitAt(at)
    if (code < 0) code = escapedBy(byteAt(at + 1))
    else at += 4
    at += 2
    if (code >> 10 === 0x36 && codeUnitAt(at) >> 10 === 0x37) {
      code = 0x10000 + ((code & 0x3ff) << 10) + (codeUnitAt(at) & 0x3ff)
      at += 6
    }
    if (code < 0 || code >> 11 === 0x1b) return GIVEN_UP
    to = putUtf8(to, code)
  }
  addCell(node, row, start - base, to - base)
  return at + 1
}

function pastNested(start: usize): usize {
  let at = start
  let depth = 0
  do {
    const byte = byteAt(at++)
    if ((byte | 32) === OPEN_OBJECT) depth++
    else if ((byte | 32) === CLOSE_OBJECT) depth--
    else if (byte === LF || byte === CR) return GIVEN_UP
    else if (byte === QUOTE) {
      at = stopInString(at)
      while (byteAt(at) === BACKSLASH && byteAt(at + 1) >= SPACE) at = stopInString(at + 2)
      if (byteAt(at++) !== QUOTE) return GIVEN_UP
    }
  } while (depth > 0)
  return at
}

/** The next comma, closing bracket, space or control character. */
function pastWord(start: usize): usize {
  let at = start
  let found = 0
  do {
    const bytes = v128.load(at)
    const closers = i8x16.eq(v128.or(bytes, i8x16.splat(32)), i8x16.splat(i8(CLOSE_OBJECT)))
    const blanks = i8x16.le_u(bytes, i8x16.splat(i8(SPACE)))
    found = i8x16.bitmask(v128.or(v128.or(closers, blanks), i8x16.eq(bytes, i8x16.splat(i8(COMMA)))))
    at += 16
  } while (found === 0)
  return at - 16 + ctz(found)
}

/** Gives the place after the value, as do the readers of objects and lists. */
function readValue(node: usize, row: usize, start: usize): usize {
  setItem(node, Slot.Values, item(node, Slot.Values) + 1)
  if (load<u32>(start) === NULL) return start + 4
  const byte = byteAt(start)
  const kind = item(node, Slot.Kind)
  if (kind === Kind.Object) return byte === OPEN_OBJECT ? readObject(node, row, start) : GIVEN_UP
  if (kind === Kind.List) return byte === OPEN_LIST ? readList(node, row, start) : GIVEN_UP
  if (byte === QUOTE) {
    const stop = stopInString(start + 1)
    if (byteAt(stop) !== QUOTE) return readEscaped(node, row, start + 1, stop)
    addCell(node, row, start + 1 - base, stop - base)
    return stop + 1
  }
  const end = (byte | 32) === OPEN_OBJECT ? pastNested(start) : pastWord(start)
  if (end <= start) return GIVEN_UP
  addCell(node, row, start - base, end - base)
  return end
}

function isNameAt(node: usize, at: usize): bool {
  return sharedLength(at, item(node, Slot.Name), item(node, Slot.NameSize)) === item(node, Slot.NameSize)
}

function readObject(node: usize, row: usize, start: usize): usize {
  addCell(node, row, 0, 1)
  const first = item(node, Slot.Children)
  const end = first + item(node, Slot.ChildCount) * NODE_BYTES
  let at = pastSpaces(start + 1)
  if (byteAt(at) === CLOSE_OBJECT) return at + 1
  // Fields mostly come in the same order, so the search for a name begins after the last one.
  for (let child = first; ; child += NODE_BYTES) {
    for (let left = item(node, Slot.ChildCount); ; left--, child += NODE_BYTES) {
      if (left === 0) return GIVEN_UP
      if (child === end) child = first
      if (isNameAt(child, at)) break
    }
    at = pastSpaces(at + item(child, Slot.NameSize))
    if (byteAt(at) !== COLON || item(child, Slot.Reached) > row) return GIVEN_UP
    setItem(child, Slot.Reached, row + 1)
    at = readValue(child, row, pastSpaces(at + 1))
    if (at === GIVEN_UP) return GIVEN_UP
    at = pastSpaces(at)
    if (byteAt(at) !== COMMA) break
    at = pastSpaces(at + 1)
  }
  return byteAt(at) === CLOSE_OBJECT ? at + 1 : GIVEN_UP
}

/** A list's cell holds its number of items, and 1. */
function readList(node: usize, row: usize, start: usize): usize {
  const items = item(node, Slot.Children)
  const before = item(items, Slot.Values)
  let at = pastSpaces(start + 1)
  for (let hasMore = byteAt(at) !== CLOSE_LIST; hasMore; ) {
    at = readValue(items, item(items, Slot.Values), at)
    if (at === GIVEN_UP) return GIVEN_UP
    at = pastSpaces(at)
    hasMore = byteAt(at) === COMMA
    if (hasMore) at = pastSpaces(at + 1)
  }
  addCell(node, row, item(items, Slot.Values) - before, 1)
  return byteAt(at) === CLOSE_LIST ? at + 1 : GIVEN_UP
}

/**
 * `text` ends with a line feed. Fills `records` with the start and the line (from 0) of each, and after those with the
 * number of lines. Gives the number of records, or -1.
 */
export function splitJson(text: usize, size: usize, root: usize, tape: usize, records: usize): i32 {
  base = text
  tapeEnd = tape
  let rows = 0
  let line = 0
  for (let at = text; at < text + size; at++, line++) {
    at = pastSpaces(at)
    if (byteAt(at) === OPEN_OBJECT) {
      setItem(records, 2 * rows, at - text)
      setItem(records, 2 * rows + 1, line)
      at = readValue(root, rows++, at)
      if (at === GIVEN_UP) return -1
      at = pastSpaces(at)
    }
    if (byteAt(at) === CR) at++
    if (byteAt(at) !== LF) return -1
  }
  setItem(records, 2 * rows, line)
  return rows
}

/** For the tape of the last `splitJson`. Each node's cells start as zeros. */
export function scatterCells(tape: usize): void {
  const end = tapeEnd
  for (let entry = tape; entry < end; entry += 16) {
    store<u64>(item(load<u32>(entry), Slot.Cells) + 8 * load<u32>(entry, 4), load<u64>(entry, 8))
  }
}
