/** How the model reads and compares plain values. */
import { isDeepStrictEqual } from 'node:util'
import type { ModelRow } from './options.js'

export function cell(row: ModelRow, name: string): unknown {
  return Object.hasOwn(row, name) ? (row[name] ?? null) : null
}

export function pick(row: ModelRow, names: readonly string[]): ModelRow {
  return Object.fromEntries(names.map((name) => [name, cell(row, name)]))
}

/** Null equals null, NaN equals NaN, and 0 equals -0, as in Spark. */
export function same(a: unknown, b: unknown): boolean {
  if (a === b || isDeepStrictEqual(a, b)) return true
  const isPlain = (value: unknown): value is ModelRow => Array.isArray(value) || value?.constructor === Object
  if (!isPlain(a) || !isPlain(b) || Object.keys(a).length !== Object.keys(b).length) return false
  return Object.keys(a).every((name) => same(a[name], b[name]))
}

export function compare(a: unknown, b: unknown): number {
  if (a === null || b === null) return Number(b === null) - Number(a === null)
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b)
  // `<` would go by UTF-16, which orders some characters otherwise than Spark does.
  if (typeof a === 'string' && typeof b === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b))
  return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0
}

/** A tie-breaker that puts a sequence after all others that begin as it does. */
export const LAST = Symbol('last')

export function compareLists(a: readonly unknown[], b: readonly unknown[]): number {
  for (let i = 0; i < Math.max(a.length, b.length); i++) {
    if (a[i] === LAST || b[i] === LAST) return Number(a[i] === LAST) - Number(b[i] === LAST)
    const order = compare(a[i], b[i])
    if (order !== 0) return order
  }
  return 0
}

export function runsOf<T>(items: readonly T[], together: (a: T, b: T) => boolean): T[][] {
  const runs: T[][] = []
  items.forEach((item, i) => {
    if (i > 0 && together(items[i - 1], item)) runs[runs.length - 1].push(item)
    else runs.push([item])
  })
  return runs
}
