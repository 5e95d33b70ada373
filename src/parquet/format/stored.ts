/**
 * How a column is laid out in a file. Parquet has several spellings of lists and maps that give the same levels; here
 * each has one form, so that columns of different writers can be compared and their bytes copied.
 */

import { type DataType, type Field, sameType } from '../../../dsl/types.js'
import { childFields } from '../../columns/column.js'
import { CODEC, ENCODING } from './enums.js'

/** In the order of their numbers in a footer. */
export const PHYSICAL_TYPES = ['boolean', 'int32', 'int64', 'int96', 'float', 'double', 'bytes', 'fixed'] as const
export type PhysicalType = (typeof PHYSICAL_TYPES)[number]

interface StoredBase {
  readonly name: string
  readonly id: number | undefined
  readonly optional: boolean
  readonly type: DataType
}

export interface StoredLeaf extends StoredBase {
  readonly kind: 'leaf'
  /** The place of its chunk in a row group. */
  readonly index: number
  readonly physical: PhysicalType
  /** The bytes of one value, for `fixed`. */
  readonly width?: number
  /** Set where the values are not in the form of `type` itself. */
  readonly form?: 'millis' | 'nanos' | 'unsigned' | 'half'
  /** A time of day, which is read as the integer that stores it. */
  readonly isTimeOfDay?: boolean
  /** For a leaf that is to be written. By default PLAIN_STYLE. */
  readonly style?: ChunkStyle
}

/** The choices that a writer has for a column chunk. None of them changes its values. */
export interface ChunkStyle {
  readonly codec: number
  readonly pageVersion: 1 | 2
  /** For the values that get no dictionary. */
  readonly encoding: number
  readonly allowsDictionary: boolean
  readonly hasPageIndex: boolean
  readonly hasBloomFilter: boolean
}

export const PLAIN_STYLE: ChunkStyle = {
  codec: CODEC.snappy,
  pageVersion: 1,
  encoding: ENCODING.plain,
  allowsDictionary: true,
  hasPageIndex: false,
  hasBloomFilter: false,
}

/** A `list` holds one repeated group of its children: an element, or a key and a value. */
export interface StoredGroup extends StoredBase {
  readonly kind: 'struct' | 'list'
  readonly children: readonly Stored[]
  /** A variant that is written as a plain struct, as it was before Parquet had the VARIANT annotation. */
  readonly isUnannotated?: boolean
}

export type Stored = StoredLeaf | StoredGroup

/** The greatest levels that a leaf's schema allows. */
export interface LevelLimits {
  readonly maxDefinition: number
  readonly maxRepetition: number
}

export function leavesOf(stored: Stored): StoredLeaf[] {
  return stored.kind === 'leaf' ? [stored] : stored.children.flatMap(leavesOf)
}

export function fieldIdOf({ metadata }: Field): number | undefined {
  const id = metadata['parquet.field.id']
  return id === undefined ? undefined : Number(id)
}

/**
 * The columns as we write them, which is as Spark does but for INT96. Void columns are not stored. With `isStrict`, what
 * the schema declares NOT NULL is a required field.
 */
export function storedColumns(fields: readonly Field[], isStrict = false): Stored[] {
  let leaves = 0
  function layOut(name: string, id: number | undefined, optional: boolean, type: DataType): Stored {
    const base = { name, id, optional, type }
    const part = (partName: string, isOptional: boolean, partType: DataType): Stored =>
      layOut(partName, undefined, isOptional, partType)
    switch (type.kind) {
      case 'array':
        return { ...base, kind: 'list', children: [part('element', type.containsNull || !isStrict, type.element)] }
      case 'map':
        return {
          ...base,
          kind: 'list',
          children: [part('key', false, type.key), part('value', type.valueContainsNull || !isStrict, type.value)],
        }
      case 'variant':
        return { ...base, kind: 'struct', children: childFields(type).map((each) => part(each.name, false, each.type)) }
      case 'struct':
        return { ...base, kind: 'struct', children: layOutAll(type.fields) }
      default:
        return { ...base, kind: 'leaf', index: leaves++, ...physicalForm(type) }
    }
  }
  function layOutAll(level: readonly Field[]): Stored[] {
    return level
      .filter(({ type }) => isStored(type))
      .map((each) => layOut(each.name, fieldIdOf(each), each.nullable || !isStrict, each.type))
  }
  return layOutAll(fields)
}

function isStored(type: DataType): boolean {
  return type.kind === 'struct' ? type.fields.some((each) => isStored(each.type)) : type.kind !== 'void'
}

function physicalForm(type: DataType): Pick<StoredLeaf, 'physical' | 'width'> {
  switch (type.kind) {
    case 'boolean':
    case 'float':
    case 'double':
      return { physical: type.kind }
    case 'string':
    case 'binary':
      return { physical: 'bytes' }
    case 'long':
    case 'timestamp':
    case 'timestamp_ntz':
      return { physical: 'int64' }
    case 'decimal':
      if (type.precision <= 18) return { physical: type.precision <= 9 ? 'int32' : 'int64' }
      return { physical: 'fixed', width: Math.ceil((type.precision * Math.log2(10) + 1) / 8) }
    default:
      return { physical: 'int32' }
  }
}

/** Whether the chunks of one column would mean the same under the other's schema. */
export function sameLayout(
  left: Stored,
  right: Stored,
  isSameField: (left: Stored, right: Stored) => boolean,
): boolean {
  if (left.optional !== right.optional) return false
  if (left.kind === 'leaf' && right.kind === 'leaf') {
    const { physical, width, form, type } = left
    return physical === right.physical && width === right.width && form === right.form && sameType(type, right.type)
  }
  if (left.kind === 'leaf' || right.kind !== left.kind || left.children.length !== right.children.length) return false
  return left.children.every(
    (child, i) =>
      (left.kind === 'list' || isSameField(child, right.children[i])) &&
      sameLayout(child, right.children[i], isSameField),
  )
}

/** The greatest levels of each leaf, in the order of the leaves. */
export function levelLimits(
  stored: Stored,
  above: LevelLimits = { maxDefinition: 0, maxRepetition: 0 },
): LevelLimits[] {
  const repeats = Number(stored.kind === 'list')
  const maxDefinition = above.maxDefinition + Number(stored.optional) + repeats
  const own = { maxDefinition, maxRepetition: above.maxRepetition + repeats }
  return stored.kind === 'leaf' ? [own] : stored.children.flatMap((child) => levelLimits(child, own))
}

/** The definition level of a present value, for each leaf by its `index`. */
export function maxDefinitions(stored: Stored): Map<number, number> {
  const limits = levelLimits(stored)
  return new Map(leavesOf(stored).map(({ index }, i) => [index, limits[i].maxDefinition]))
}

/** The codec that each leaf is to be written with. */
export function codecsOf(stored: Stored): number[] {
  return leavesOf(stored).map(({ style = PLAIN_STYLE }) => style.codec)
}
