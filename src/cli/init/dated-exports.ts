/** Files whose names differ only in a date, such as `prices-2026-01-31.csv`. */
import { LakemergeError } from '../../../dsl/errors.js'
import { type Batch, findColumn } from '../../columns/batch.js'
import { formatValue } from '../../columns/cast/text.js'
import { valuesOf } from '../../columns/values.js'
import type { Run } from '../../run/run.js'
import { formatOfExtension } from '../../sources/files/formats.js'
import { GLOB, globMatcher, isHidden } from '../../sources/files/list.js'
import { baseName, joinLocation, parentOf } from '../../storage/location.js'
import type { FileInfo } from '../../storage/storage.js'
import { dateInName } from '../../stream/files/dated.js'
import type { Sample } from './sample.js'

export interface DatedExports {
  /** A glob for these files and those to come. */
  readonly path: string
  /** What the files are of: their name without the date, or else their folder's. */
  readonly subject: string
  /** Oldest first. */
  readonly files: readonly FileInfo[]
  /** The one that was named, or else the newest. */
  readonly sampled: string
}

/** An export that has at least this share of the keys of an earlier one is taken for a full snapshot. */
const LEAST_SHARE_KEPT = 0.5

/** `source` is one such file, a folder of them, or a glob. */
export async function findDatedExports({ storage }: Run, source: string): Promise<DatedExports | undefined> {
  const isFile = (await storage.stat(source)) !== undefined
  const isGlob = !isFile && GLOB.test(baseName(source))
  if (isFile && patternOf(source) === undefined) return undefined
  const folder = isFile || isGlob ? parentOf(source) : source
  const matches = isGlob ? globMatcher(baseName(source)) : () => true
  const found: FileInfo[] = []
  for await (const file of storage.list(folder)) {
    const name = baseName(file.location)
    if (isFile ? patternOf(name) === patternOf(source) : matches(name) && !isHidden(name)) found.push(file)
  }
  const files = found.filter(({ location }) => patternOf(location) !== undefined)
  // Beside the exports there may be a note or an index, but not other data of their kind.
  const kinds = files.map(({ location }) => extensionOf(location))
  const hasOthers = found.some((file) => !files.includes(file) && kinds.includes(extensionOf(file.location)))
  const patterns = files.map(({ location }) => patternOf(location) as string)
  // What follows the date may vary too, as a job's number does.
  const loose = patterns.map((each) => `${each.slice(0, each.lastIndexOf('?') + 1)}*${extensionOf(each)}`)
  const pattern = [patterns, loose].find((all) => new Set(all).size === 1)?.[0]
  // Files of one date are parts of an export, which a stream would take for corrections of each other.
  const hasParts = new Set(files.map(({ location }) => momentOf(location))).size < files.length
  if (pattern === undefined || hasOthers || hasParts) return undefined
  const subject = pattern.slice(0, pattern.length - extensionOf(pattern).length).replace(/\?.*\?Z?|\*/g, '')
  files.sort((a, b) => Number(momentOf(a.location) - momentOf(b.location)))
  return {
    path: joinLocation(folder, pattern),
    subject: /\p{L}/u.test(subject) ? subject.replaceAll('.', '_') : baseName(folder),
    files,
    sampled: isFile ? source : files[files.length - 1].location,
  }
}

function extensionOf(location: string): string {
  return /\.[a-z]\w*(\.(gz|bz2|zstd?))?$/i.exec(location)?.[0] ?? ''
}

function momentOf(location: string): bigint {
  return dateInName(baseName(location), 'UTC')?.moment ?? 0n
}

/** The name as a glob, with any digit in place of each of its date's. A looser one might take another table's files. */
function patternOf(location: string): string | undefined {
  const name = baseName(location)
  const date = dateInName(name, 'UTC')
  if (date === undefined || GLOB.test(name) || formatOfExtension(name) === undefined) return undefined
  return name.replace(date.text, date.text.replace(/\d/g, '?'))
}

/**
 * Tells full snapshots from files of changes, which have few keys of the file before them, and are far smaller than the
 * first load. It reads the oldest file, the sampled one and its neighbour.
 */
export async function compareExports(
  { files, sampled }: DatedExports,
  keys: readonly string[],
  read: (location: string) => Promise<Sample>,
): Promise<{ areSnapshots: boolean; notes: string[] }> {
  if (files.length === 1) return { areSnapshots: false, notes: [] }
  const at = Math.max(
    1,
    files.findIndex(({ location }) => location === sampled),
  )
  const [oldest, earlier, later] = [files[0], files[at - 1], files[at]]
  const notes: string[] = []
  const samples = new Map<FileInfo, Sample>()
  for (const file of new Set([oldest, earlier, later])) {
    try {
      samples.set(file, await read(file.location))
    } catch (error) {
      if (!(error instanceof LakemergeError) || error.code === 'ABORTED') throw error
      notes.push(`A run will stop at ${baseName(file.location)} with ${error.code}, and say what settles it.`)
    }
  }
  const columns = [...samples.values()].map(({ fields }) => JSON.stringify(fields.map(({ name }) => name).sort()))
  if (new Set(columns).size > 1)
    notes.push('The columns change over time. A run stops at the first change, and says what settles it.')
  const [before, after] = [earlier, later].map((file) => samples.get(file))
  if (!before || !after) return { areSnapshots: false, notes }
  const [was, is] = [before, after].map((sample) => keyTexts(sample, keys))
  // The first rows of two large files need not be of the same keys.
  const kept =
    before.isWhole && after.isWhole
      ? [...was].filter((key) => is.has(key)).length / was.size
      : later.size / earlier.size
  const isLarge = oldest === earlier || later.size >= LEAST_SHARE_KEPT * oldest.size
  return { areSnapshots: is.size === after.length && kept >= LEAST_SHARE_KEPT && isLarge, notes }
}

function keyTexts(rows: Batch, keys: readonly string[]): Set<string> {
  const columns = keys.flatMap((name) => findColumn(rows, name) ?? [])
  if (columns.length < keys.length) return new Set()
  const texts = columns.map((column) => valuesOf(column).map((value) => formatValue(value, column.type, 'UTC')))
  return new Set(Array.from({ length: rows.length }, (_, row) => JSON.stringify(texts.map((each) => each[row]))))
}
