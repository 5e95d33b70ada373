/**
 * The `stats` of the files that we add.
 *
 * They must be complete. delta-rs's pyarrow reader turns a bound that is missing beside others into `column >= null`,
 * and then finds no row of the file. So every indexed column gets both bounds, booleans too, which Spark ignores. If a
 * bound cannot be written, its whole side (`minValues` or `maxValues`) is left out, which every reader takes for
 * unknown.
 */

import { formatDecimal } from '../../../dsl/expression/number-text.js'
import { type DataType, type Field, sameName, type Value } from '../../../dsl/types.js'
import { formatValue } from '../../columns/cast/text.js'
import type { ValueRange } from '../../columns/range.js'
import { floorDivide } from '../../columns/time/time.js'
import { formatDate, formatIsoTime } from '../../columns/time/time-text.js'
import { clusterPaths } from '../metadata/clustering.js'
import { physicalName } from '../metadata/column-mapping.js'
import type { TableDefinition } from '../metadata/definition.js'
import { isActive, isSupported } from '../metadata/features.js'
import { integerProperty } from '../metadata/properties.js'
import { foreignTypeOf } from '../metadata/schema.js'
import type { AddFile, DeletionVector } from './actions.js'
import { JsonNumber, objectOrNothing, parseJsonVerbatim, stringifyJson } from './json.js'
import { hasLoggedBounds, LAST_CHARACTER } from './statistics.js'

export const STATS_COLUMNS = 'delta.dataSkippingStatsColumns'
const DEFAULT_INDEXED_COLUMNS = 32
const DEFAULT_PREFIX_LENGTH = 32

interface IndexedColumn {
  readonly path: readonly string[]
  readonly physicalPath: readonly string[]
  readonly type: DataType
  /** Whether it gets a minimum and a maximum, beside its count of nulls. */
  readonly isBounded: boolean
}

/** The paths of a list such as ``id, address.city, `a,b` ``. */
export function parseColumnList(text: string): string[][] {
  const columns = text.match(/(?:`[^`]*`|[^,`])+/g) ?? []
  const unquote = (name: string): string => (name[0] === '`' ? name.slice(1, -1).replaceAll('``', '`') : name)
  const paths = columns.map((column) => (column.match(/(?:`[^`]*`)+|[^.`\s]+/g) ?? []).map(unquote))
  return paths.filter((path) => path.length > 0)
}

const indexedByTable = new WeakMap<TableDefinition, readonly IndexedColumn[]>()

/** The leaves that get statistics: those that the properties choose, and the clustering columns. */
export function indexedColumns(table: TableDefinition): readonly IndexedColumn[] {
  const known = indexedByTable.get(table)
  if (known !== undefined) return known
  const leaves = (field: Field, parents: readonly Field[]): IndexedColumn[] => {
    const along = [...parents, field]
    const isOwnType = foreignTypeOf(field) === undefined
    if (field.type.kind === 'struct' && isOwnType) return field.type.fields.flatMap((child) => leaves(child, along))
    const physicalPath = along.map((each) => physicalName(table, each))
    return [
      {
        path: along.map(({ name }) => name),
        physicalPath,
        type: field.type,
        isBounded: isOwnType && hasLoggedBounds(field.type),
      },
    ]
  }
  const list = table.properties.get(STATS_COLUMNS)
  const named = [...parseColumnList(list ?? ''), ...clusterPaths(table)]
  const first =
    list === undefined ? (integerProperty(table, 'delta.dataSkippingNumIndexedCols') ?? DEFAULT_INDEXED_COLUMNS) : 0
  const isNamed = (path: readonly string[]): boolean =>
    named.some((prefix) => prefix.length <= path.length && prefix.every((name, i) => sameName(name, path[i])))
  const indexed = table.fields
    .filter((field) => !table.partitionFields.includes(field))
    .flatMap((field) => leaves(field, []))
    .filter(({ path, type }, i) => (first < 0 || i < first || isNamed(path)) && type.kind !== 'void')
  indexedByTable.set(table, indexed)
  return indexed
}

type Tree = Record<string, unknown>

function put(tree: Tree, [name, ...rest]: readonly string[], value: unknown): void {
  tree[name] ??= rest.length === 0 ? value : Object.create(null)
  if (rest.length > 0) put(tree[name] as Tree, rest, value)
}

/** From what `ParquetWriter.close` gives: `range` is asked for physical paths. */
export function statsJson(
  table: TableDefinition,
  written: { readonly rowCount: number; range(physicalPath: readonly string[]): ValueRange },
): string {
  const nullCount: Tree = Object.create(null)
  const sides: Record<'min' | 'max', Tree | undefined> = { min: Object.create(null), max: Object.create(null) }
  const prefixLength = integerProperty(table, 'delta.dataSkippingStringPrefixLength') ?? DEFAULT_PREFIX_LENGTH
  const mayDropSides = isOpenToPyarrow(table)
  for (const { physicalPath, type, isBounded } of indexedColumns(table)) {
    const range = written.range(physicalPath)
    put(nullCount, physicalPath, range.nullCount)
    if (!isBounded) continue
    if (range.nullCount === written.rowCount) {
      // A struct whose fields have no bounds is there as `{}`, or its absence would count as a missing bound.
      for (const side of Object.values(sides)) if (side !== undefined) put(side, physicalPath, undefined)
      continue
    }
    for (const side of ['min', 'max'] as const) {
      const value = range[side]
      const cut = side === 'min' ? prefixOf : textAbove
      const json =
        value == null ? undefined : typeof value === 'string' ? cut(value, prefixLength) : boundJson(value, type, side)
      // That reader looks only at top-level columns. It finds nothing below Spark's bound "NaN" either, and it
      // takes a NaN to pass any filter that the minimum passes.
      if (mayDropSides && physicalPath.length === 1 && (json === undefined || Number.isNaN(range.max)))
        sides[side] = undefined
      if (sides[side] !== undefined) put(sides[side], physicalPath, json)
    }
  }
  return stringifyJson({ numRecords: written.rowCount, minValues: sides.min, maxValues: sides.max, nullCount })
}

/** It refuses tables with column mapping or deletion vectors. A clustered table must have its bounds in any case. */
function isOpenToPyarrow(table: TableDefinition): boolean {
  return (
    !isActive(table, 'columnMapping') && !isSupported(table, 'deletionVectors') && !isSupported(table, 'clustering')
  )
}

function prefixOf(text: string, length: number): string {
  return text.slice(0, length).replace(/[\ud800-\udbff]$/, '')
}

/** A short text that is not below this one: a prefix, and a character above the one that followed it. */
function textAbove(text: string, length: number): string {
  if (text.length <= length) return text
  let end = prefixOf(text, length).length
  while (text.startsWith(LAST_CHARACTER, end)) end += LAST_CHARACTER.length
  if (end === text.length) return text
  return text.slice(0, end) + (text.charCodeAt(end) < 0x7f ? '\x7f' : LAST_CHARACTER)
}

/** A bound as JSON. Timestamps are rounded outwards to milliseconds, and years that need a sign are left out. */
export function boundJson(value: Value, type: DataType, side: 'min' | 'max'): unknown {
  const inCommonYears = (text: string): string | undefined => (/^(?!0000)\d{4}-/.test(text) ? text : undefined)
  switch (type.kind) {
    case 'float':
    case 'double':
      return Number.isFinite(value) ? new JsonNumber(formatValue(value, type, 'UTC')) : String(value)
    case 'decimal':
      return new JsonNumber(formatDecimal(value as bigint, type.scale))
    case 'date':
      return inCommonYears(formatDate(value as number))
    case 'timestamp':
    case 'timestamp_ntz': {
      const millis = floorDivide((value as bigint) + (side === 'max' ? 999n : 0n), 1000n)
      // The last millisecond of 9999, the usual open end of a version, would round into the year 10000.
      const text =
        inCommonYears(formatIsoTime(millis * 1000n).slice(0, -3)) ?? inCommonYears(formatIsoTime(value as bigint))
      return text && text + (type.kind === 'timestamp' ? 'Z' : '')
    }
    default:
      return hasLoggedBounds(type) ? value : undefined
  }
}

/** The statistics once rows are deleted by a vector: the same bounds, no longer tight, and the physical row count. */
export function widenStats(stats: string | undefined, physicalRows: number): string {
  return stringifyJson({ ...objectOrNothing(stats, parseJsonVerbatim), numRecords: physicalRows, tightBounds: false })
}

/** The add action that puts a new deletion vector on a file. */
export function withDeletionVector(file: AddFile, deletionVector: DeletionVector, physicalRows: number): AddFile {
  return { ...file, dataChange: true, deletionVector, stats: widenStats(file.stats, physicalRows) }
}
