/**
 * Reading CSV and JSON Lines on all cores.
 *
 * 1. The text is cut into ranges that end with a line. The first is short, and goes to the format's general reader,
 *    whose look at it says which fields to expect, and which types they are likely to have.
 * 2. A worker scans each later range with the kernels (kernels/text), straight into columns of those types. It gives
 *    up a range with any record that is out of the ordinary, and hands back as text each value that is.
 * 3. The results are taken in order. A worker has to assume that its range begins with a record. If the general reader
 *    is in the middle of one, or the worker gave up, the general reader gets the range instead.
 *
 * So the kernels decide nothing: every fault, warning and guess comes from the general reader.
 */
import { release } from '../../columns/bytes.js'
import { LANES } from '../../parquet/workers/pool.js'
import type { Run } from '../../run/run.js'
import { mapAhead } from '../../storage/concurrent.js'
import { BATCH_ROWS } from '../format.js'

/** Whole characters of UTF-8, in pieces. */
export type TextRange = readonly Buffer[]

export interface ScannedRange<Scan> {
  readonly text: TextRange
  /** Undefined if the range is for the general reader. */
  readonly scan: Scan | undefined
  /** That of the next range. */
  readonly next: Scan | undefined
}

interface RangeScanner<Scan> {
  /** The end of a line in the piece at which a record most likely ends too, or 0. */
  lastEnd(piece: Buffer): number
  scan(text: TextRange, bytes: number): Promise<Scan | undefined>
}

export const LF = 10
const MOST_BYTES = 2 * 1024 * 1024
const FEWEST_BYTES = 512
const RANGES_AHEAD = 2 * LANES + 1
/** Those that are under way, with their columns, then take a small part of the memory. */
const RANGES_IN_MEMORY_LIMIT = 256
/** The first and the last range of a file have this share of the size. */
const EDGE_SHARE = 1 / 32

export function sizeOf(text: TextRange): number {
  return text.reduce((sum, piece) => sum + piece.length, 0)
}

/**
 * A range's text is valid until the next is asked for. A failure to read comes after all the text before it, as it
 * would without reading ahead.
 */
export async function* scannedRanges<Scan>(
  chunks: AsyncIterable<Buffer>,
  { memoryLimit }: Run,
  scanner: RangeScanner<Scan>,
): AsyncGenerator<ScannedRange<Scan>> {
  const failures: unknown[] = []
  // Left to the collector, the chunks of a large file would make it run several times a second.
  const owned = new WeakSet<ArrayBufferLike>()
  const isSpent = ({ buffer, byteOffset, length }: Buffer): boolean =>
    owned.has(buffer) && byteOffset + length === buffer.byteLength
  async function* untilFailure(): AsyncGenerator<Buffer> {
    try {
      let isFirst = true
      for await (const chunk of chunks) {
        if (!isFirst && chunk.length === chunk.buffer.byteLength) owned.add(chunk.buffer)
        isFirst = false
        yield chunk
      }
    } catch (error) {
      failures.push(error)
    }
  }
  const mostBytes = Math.max(FEWEST_BYTES, Math.min(MOST_BYTES, memoryLimit / RANGES_IN_MEMORY_LIMIT))
  const ranges = cutIntoRanges(untilFailure(), mostBytes, scanner.lastEnd)
  const scanned = async (text: TextRange): Promise<Omit<ScannedRange<Scan>, 'next'>> => ({
    text,
    scan: text.at(-1)?.at(-1) === LF ? await scanner.scan(text, sizeOf(text)) : undefined,
  })
  try {
    const { value: head } = await ranges.next()
    if (head !== undefined) yield { text: head, scan: undefined, next: undefined }
    let last: Omit<ScannedRange<Scan>, 'next'> | undefined
    for await (const range of mapAhead(ranges, RANGES_AHEAD, scanned)) {
      if (last !== undefined) {
        yield { ...last, next: range.scan }
        release(last.text.filter(isSpent).map(({ buffer }) => buffer as ArrayBuffer))
      }
      last = range
    }
    if (last !== undefined) yield { ...last, next: undefined }
  } finally {
    await ranges.return(undefined)
  }
  if (failures.length > 0) throw failures[0]
}

async function* cutIntoRanges(
  chunks: AsyncIterable<Buffer>,
  mostBytes: number,
  lastEnd: (piece: Buffer) => number,
): AsyncGenerator<TextRange, undefined> {
  const edgeBytes = Math.max(FEWEST_BYTES, Math.floor(mostBytes * EDGE_SHARE))
  let held: Buffer[] = []
  let heldBytes = 0
  let rangeBytes: number | undefined

  /** Up to `bytes`, ending with a line if there is one. */
  function take(bytes: number): TextRange {
    const [within] = cutAt(held, bytes)
    let size = sizeOf(within)
    for (let i = within.length - 1, start = size; i >= 0; i--) {
      start -= within[i].length
      const end = lastEnd(within[i])
      if (end === 0) continue
      size = start + end
      break
    }
    const [range, rest] = cutAt(held, size)
    held = rest
    heldBytes -= size
    return range
  }

  for await (const chunk of chunks) {
    held.push(chunk)
    heldBytes += chunk.length
    while (heldBytes >= (rangeBytes ?? edgeBytes) + edgeBytes) {
      const range = take(rangeBytes ?? edgeBytes)
      rangeBytes ??= Math.floor(Math.max(edgeBytes, Math.min(mostBytes, lineBytesOf(range) * BATCH_ROWS)))
      yield range
    }
  }
  if (rangeBytes !== undefined && heldBytes > 2 * edgeBytes) yield take(heldBytes - edgeBytes)
  // Apart from a last line without its end, which would keep the others from being scanned.
  if (rangeBytes !== undefined) yield take(heldBytes)
  if (heldBytes > 0) yield held
}

/** The pieces before a place and after it. A place within a character moves back to its start. */
function cutAt(pieces: readonly Buffer[], place: number): [Buffer[], Buffer[]] {
  let at = place
  let i = 0
  for (; i < pieces.length && at >= pieces[i].length; i++) at -= pieces[i].length
  while (at > 0 && pieces[i][at] >> 6 === 2) at--
  if (at === 0) return [pieces.slice(0, i), pieces.slice(i)]
  return [
    [...pieces.slice(0, i), pieces[i].subarray(0, at)],
    [pieces[i].subarray(at), ...pieces.slice(i + 1)],
  ]
}

/** The mean length of a line. */
function lineBytesOf(text: TextRange): number {
  let lines = 1
  for (const piece of text) for (let at = piece.indexOf(LF); at >= 0; at = piece.indexOf(LF, at + 1)) lines++
  return sizeOf(text) / lines
}
