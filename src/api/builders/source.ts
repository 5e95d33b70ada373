import { LakemergeError } from '../../../dsl/errors.js'
import { columnPathsOf } from '../../../dsl/expression/tree.js'
import { toExpr } from '../../../dsl/spec/expression.js'
import type { ExpressionInput, SourceDetails, SourceOptions } from '../../../dsl/spec/job-spec.js'
import { keysOf } from '../../../dsl/spec/options/declaration.js'
import { READING_OPTIONS } from '../../../dsl/spec/options/source.js'
import { isPlainObject } from '../../../dsl/spec/place.js'
import type { StorageOptions } from '../../../dsl/spec/storage-options.js'
import { checkKeys, wrongCall } from '../arguments.js'
import { copyOfSpec } from './copy.js'

/**
 * Rows to merge or write: a path, URL or glob, or a list of them; objects in an array or an (async) iterable; an Arrow
 * table or its batches; a `DeltaTable` or what its `read()` returns; a `{ query, from }`; or a `Source`.
 */
export type SourceInput = string | URL | Iterable<unknown> | AsyncIterable<unknown> | object

/** A source as a spec holds it, and what it brings to the rest of the spec. */
export interface SourceParts {
  readonly details: SourceDetails
  readonly alias?: string
  readonly storage?: StorageOptions
  /** The zone in which the source's own conditions were meant. */
  readonly timeZone?: string
}

// Tables, readers and sources register here, so that none needs a public method for it.
const registered = new WeakMap<object, () => SourceParts>()

export function registerSource(owner: object, parts: () => SourceParts): void {
  registered.set(owner, parts)
}

export function partsOf(input: unknown): SourceParts {
  if (typeof input === 'string' || input instanceof URL) return { details: { path: String(input) } }
  if (typeof input !== 'object' || input === null || 'then' in input) {
    const hint = 'Pass a path, an array or iterable of objects, an Arrow table or a DeltaTable. Await a promise first.'
    throw wrongCall('This is not a source of rows.', hint)
  }
  const parts = registered.get(input)?.()
  if (parts !== undefined) return parts
  if (Array.isArray(input) && (typeof input[0] === 'string' || input[0] instanceof URL)) {
    return { details: { path: input.map((path) => (path instanceof URL ? String(path) : path)) } }
  }
  const isIterable = Symbol.iterator in input || Symbol.asyncIterator in input
  return { details: isPlainObject(input) && !isIterable ? input : { data: input } }
}

/** Outside a spec, an object that names no files and holds no rows is most likely one row without its array. */
export function refuseLoneRow(input: unknown): void {
  const { details } = partsOf(input)
  if (details.path !== undefined || details.data !== undefined) return
  if (details.query !== undefined && details.from !== undefined) return
  throw wrongCall('A single object is not a source of rows.', 'Put the row in an array, or pass a path or a Source.')
}

/** The names, in lower case, of the columns and fields that a condition reads. */
function namesUsedBy(where: ExpressionInput): string[] {
  try {
    return columnPathsOf(toExpr(where)).flatMap((path) => path.map((name) => name.toLowerCase()))
  } catch (error) {
    // A condition that does not parse is reported when the job runs, with its place in the spec.
    if (error instanceof LakemergeError) return []
    throw error
  }
}

/** A source's `where` sees its selected columns, so a later `select` could change which rows an earlier one keeps. */
function refuseRedefined(where: SourceDetails['where'], select: SourceOptions['select']): void {
  if (where === undefined || select === undefined) return
  const defined = [select].flat().flatMap((item) => (isPlainObject(item) ? Object.entries(item) : []))
  const used = namesUsedBy(where)
  const redefines = ([name, value]: [string, unknown]): boolean =>
    used.includes(name.toLowerCase()) &&
    String(value)
      .replace(/^`(.*)`$/s, '$1')
      .toLowerCase() !== name.toLowerCase()
  const [name] = defined.find(redefines) ?? []
  if (name === undefined) return
  const hint = 'Select it under another name, or give "where" beside "select", where it sees the selected columns.'
  throw wrongCall(`"select" defines "${name}", which this source's "where" already uses.`, hint)
}

const READ_OPTIONS_HINT = "Read options go under its own key, as in { options: { sep: ';' } }."

/** A source together with how to read it. It is immutable, and does no I/O. */
export class Source {
  readonly #parts: SourceParts

  private constructor(parts: SourceParts) {
    this.#parts = parts
    registerSource(this, () => parts)
  }

  /**
   * Any source, with a format, read options, a schema, `select`, `where`, `lookup` or `expect`.
   * @example Source.from('export/*.csv', { options: { sep: ';' }, where: "country = 'NO'" })
   */
  static from(input: SourceInput, options: SourceOptions = {}): Source {
    checkKeys(options, keysOf(READING_OPTIONS), 'Source.from()', READ_OPTIONS_HINT)
    refuseLoneRow(input)
    const parts = partsOf(input)
    const given = Object.entries(copyOfSpec(options)).filter(([, value]) => value !== undefined)
    const [twice] = given.find(([key]) => Reflect.get(parts.details, key) !== undefined) ?? []
    if (twice !== undefined) throw wrongCall(`This source has "${twice}" already.`, 'Give it once.')
    refuseRedefined(parts.details.where, options.select)
    return new Source({ ...parts, details: { ...parts.details, ...Object.fromEntries(given) } })
  }

  /** The same source under this name in a merge's expressions, instead of `source`. */
  as(alias: string): Source {
    return new Source({ ...this.#parts, alias })
  }

  /** The same as `as`. */
  alias(alias: string): Source {
    return this.as(alias)
  }
}
