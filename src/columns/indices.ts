import type { Indices } from './column.js'

/** 0, 1, … up to `length`. */
export function allRows(length: number): Indices {
  const rows = new Int32Array(length)
  for (let row = 0; row < length; row++) rows[row] = row
  return rows
}

/** The rows below `length` that pass the test. */
export function rowsWhere(length: number, test: (row: number) => boolean): Indices {
  const rows = new IndexList()
  for (let row = 0; row < length; row++) if (test(row)) rows.push(row)
  return rows.toIndices()
}

/** The places at which `rows` is not -1. */
export function filledRows(rows: Indices): Indices {
  const places = new Int32Array(rows.length)
  let count = 0
  for (let i = 0; i < rows.length; i++) {
    places[count] = i
    count += ~rows[i] >>> 31
  }
  return places.subarray(0, count)
}

/** The rows below `length` that are not among `excluded`. */
export function otherRows(length: number, excluded: Indices): Indices {
  const isExcluded = new Uint8Array(length)
  for (let i = 0; i < excluded.length; i++) isExcluded[excluded[i]] = 1
  return rowsWhere(length, (row) => isExcluded[row] === 0)
}

/** `values[rows[i]]` for each `i`. */
export function pick(values: Indices, rows: Indices): Indices {
  const out = new Int32Array(rows.length)
  for (let i = 0; i < rows.length; i++) out[i] = values[rows[i]]
  return out
}

export function concatIndices(parts: readonly Indices[]): Indices {
  const out = new Int32Array(parts.reduce((sum, part) => sum + part.length, 0))
  let at = 0
  for (const part of parts) {
    out.set(part, at)
    at += part.length
  }
  return out
}

/** Whether any is -1. A loop, since a typed array's own search is slower. */
export function hasGaps(rows: Indices): boolean {
  let bits = 0
  for (let i = 0; i < rows.length; i++) bits |= rows[i]
  return bits < 0
}

/** Whether they are 0, 1, 2 and so on. */
export function isEveryRow(rows: Indices): boolean {
  for (let i = 0; i < rows.length; i++) if (rows[i] !== i) return false
  return true
}

export function isAscending(positions: Indices): boolean {
  for (let i = 1; i < positions.length; i++) if (positions[i] < positions[i - 1]) return false
  return true
}

/** How many of the positions are below `limit`. */
export function lowerBound(sorted: Indices, limit: number): number {
  let low = 0
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1
    if (sorted[middle] < limit) low = middle + 1
    else high = middle
  }
  return low
}

/** The indices that sort `rows` in ascending order (an argsort). */
export function ascendingOrder(rows: Indices): Indices {
  return allRows(rows.length).sort((a, b) => rows[a] - rows[b])
}

/** A growing list of row numbers. */
export class IndexList {
  #items: Int32Array
  length = 0

  /** Memory that is never written costs nothing, so `room` may be generous. */
  constructor(room = 0) {
    this.#items = new Int32Array(Math.max(room, 64))
  }

  push(row: number): void {
    if (this.length === this.#items.length) {
      const grown = new Int32Array(this.length * 2)
      grown.set(this.#items)
      this.#items = grown
    }
    this.#items[this.length++] = row
  }

  toIndices(): Indices {
    return this.#items.subarray(0, this.length)
  }
}
