/** Turns a column of a row group into chunks of pages, each in its leaf's style, with their statistics and indexes. */

import type { Column } from '../../columns/column.js'
import { concat } from '../../columns/take.js'
import { boundsOf } from '../format/bounds.js'
import { CODEC, ENCODING } from '../format/enums.js'
import type { ChunkStatistics, LoadedChunk } from '../format/footer.js'
import { type PageStatistics, serializeBloomFilter, serializeColumnIndex } from '../format/indexes.js'
import { PLAIN_STYLE, type Stored, type StoredLeaf } from '../format/stored.js'
import {
  type Cells,
  cellsOf,
  countFilled,
  newCells,
  pickCells,
  putList,
  sliceCells,
  withoutNulls,
} from '../pages/cells.js'
import { HADOOP_BLOCK_BYTES } from '../pages/codecs.js'
import { type Content, PageWriter } from '../pages/page-writer.js'
import { rawWidth, toRaw } from '../pages/raw.js'
import { type Address, inWorkspace, type Workspace } from '../pages/workspace.js'
import { type LeafLevels, nullInRequired, shred } from './levels.js'
import { bitWidth, codedValues, dictionaryFor, encodedValues, mostBytesOfRuns } from './values.js'

const PAGE_ENTRIES = 65_536
/** A page index skips whole pages, so these are as short as Spark and delta-rs make them. */
const INDEXED_PAGE_ENTRIES = 20_000
const PAGE_BYTES = 1024 * 1024
/** For about 1% of false positives. */
const BLOOM_BITS_A_VALUE = 10
const BLOOM_BLOCK_BYTES = 32

/** There is a cell for each entry of the levels. A column at the top needs none. */
type LeafWork<Result> = (space: Workspace, leaf: StoredLeaf, cells: Cells, levels?: LeafLevels) => Result

function mapLeaves<Result>(stored: Stored, column: Column, work: LeafWork<Result>): Result[] {
  if (stored.kind === 'leaf') {
    return [inWorkspace((space) => work(space, stored, cellsOf(space, stored, toRaw(stored, column))))]
  }
  return shred(stored, column).map(({ leaf, values, entries, ...levels }) =>
    inWorkspace((space) =>
      work(space, leaf, pickCells(space, cellsOf(space, leaf, values), putList(space, entries)), levels),
    ),
  )
}

/** The column may be given in parts. */
export function encodeColumn(stored: Stored, ...parts: readonly Column[]): LoadedChunk[] {
  if (stored.kind !== 'leaf' || parts.length === 1) return mapLeaves(stored, concat(parts), encodeCells)
  return [inWorkspace((space) => encodeCells(space, stored, joinedCells(space, stored, parts)))]
}

function joinedCells(space: Workspace, leaf: StoredLeaf, parts: readonly Column[]): Cells {
  const all = newCells(
    space,
    parts.reduce((sum, part) => sum + part.length, 0),
  )
  let start = 0
  for (const part of parts) {
    const { at, count } = cellsOf(space, leaf, toRaw(leaf, part))
    const size = count * Int32Array.BYTES_PER_ELEMENT
    space.view({ at: sliceCells(all, start, count).at, size }).set(space.view({ at, size }))
    start += count
  }
  return all
}

/** The statistics that `encodeColumn` would give its chunks. */
export function measureColumn(stored: Stored, column: Column): ChunkStatistics[] {
  return mapLeaves(stored, column, measureCells)
}

export const measureCells: LeafWork<ChunkStatistics> = (space, leaf, cells, levels) => {
  const present = withoutNulls(space, cells)
  return { ...boundsOf(space, leaf, present), nullCount: cells.count - present.count, levelCounts: levels?.levelCounts }
}

export const encodeCells: LeafWork<LoadedChunk> = (space, leaf, cells, levels) => {
  const { style = PLAIN_STYLE } = leaf
  const present = withoutNulls(space, cells)
  if (levels === undefined && !leaf.optional && present.count < cells.count) throw nullInRequired(leaf)
  const mayHaveDictionary = style.allowsDictionary && leaf.physical !== 'boolean'
  const dictionary = mayHaveDictionary ? dictionaryFor(space, present, rawWidth(leaf)) : undefined
  const encodings = new Set<number>([ENCODING.plain, ENCODING.rle])
  const pages = new PageWriter(space, style)
  const pageStatistics: PageStatistics[] = []
  if (dictionary)
    pages.dictionary(dictionary.entries.count, encodedValues(space, leaf, dictionary.entries, ENCODING.plain))
  const valueBytes = dictionary
    ? 1
    : space.kernels.plainSize(present.at, present.count, rawWidth(leaf)) / Math.max(1, present.count)
  const mostEntries = style.hasPageIndex ? INDEXED_PAGE_ENTRIES : PAGE_ENTRIES
  const pageBytes = style.codec === CODEC.lz4 ? HADOOP_BLOCK_BYTES * 0.75 : PAGE_BYTES
  const step = Math.max(1, Math.min(mostEntries, Math.floor(pageBytes / valueBytes)))
  const repetitions = levels?.repetitions
  // The least and greatest value of each page, among which are those of the chunk.
  const extremes = putList(space, new Int32Array(2 * Math.ceil(cells.count / step)))
  for (let start = 0, end = 0, written = 0; start < cells.count; start = end) {
    end = Math.min(cells.count, start + step)
    while (repetitions !== undefined && end < cells.count && repetitions[end] !== 0) end++
    const inPage = sliceCells(cells, start, end - start)
    const values = sliceCells(present, written, countFilled(space, inPage))
    const nullCount = inPage.count - values.count
    const encoding = dictionary ? ENCODING.rleDictionary : values.count > 0 ? style.encoding : ENCODING.plain
    pages.data({
      valueCount: inPage.count,
      nullCount,
      rowCount: repetitions ? countZeros(space, repetitions.subarray(start, end)) : inPage.count,
      encoding,
      ...levelsOfPage(space, levels ?? { maxDefinition: Number(leaf.optional), maxRepetition: 0 }, start, inPage),
      values: dictionary
        ? codedValues(space, sliceCells(dictionary.codes, written, values.count), dictionary.entries.count)
        : encodedValues(space, leaf, values, encoding),
    })
    if (style.hasPageIndex) {
      const bounds = boundsOf(space, leaf, values, sliceCells(extremes, 2 * pageStatistics.length, 2))
      pageStatistics.push({ ...bounds, nullCount, isAllNull: values.count === 0 })
    }
    encodings.add(encoding)
    written += values.count
  }
  if (style.codec === CODEC.lz4 && pages.largestPage > HADOOP_BLOCK_BYTES) {
    return encodeCells(space, { ...leaf, style: { ...style, codec: CODEC.lz4_raw } }, cells, levels)
  }
  const distinct = dictionary?.entries ?? present
  const bounds = boundsOf(space, leaf, style.hasPageIndex ? withoutNulls(space, extremes) : distinct)
  return {
    codec: style.codec,
    encodings: [...encodings],
    valueCount: cells.count,
    uncompressedSize: pages.uncompressedSize,
    statistics: {
      ...bounds,
      nullCount: cells.count - present.count,
      levelCounts: levels?.levelCounts,
    },
    indexes: {
      ...(style.hasPageIndex && { pages: pages.locations, columnIndex: serializeColumnIndex(pageStatistics) }),
      ...(style.hasBloomFilter && { bloomFilter: bloomFilterOf(space, leaf, distinct) }),
    },
    bytes: pages.bytes(),
  }
}

function countZeros(space: Workspace, levels: Int32Array): number {
  return space.briefly(() => levels.length - countFilled(space, putList(space, levels)))
}

/** Its size is the nearest power of two, since Arrow's reader takes no other. */
function bloomFilterOf(space: Workspace, leaf: StoredLeaf, { at, count }: Cells): Uint8Array {
  const size = Math.max(BLOOM_BLOCK_BYTES, 2 ** Math.round(Math.log2((count * BLOOM_BITS_A_VALUE) / 8)))
  const bits = space.extract(size, (to) => space.kernels.fillBloomFilter(at, count, rawWidth(leaf), to, size))
  return serializeBloomFilter(new Uint8Array(bits))
}

/** For the page whose first entry is `start`. */
function levelsOfPage(
  space: Workspace,
  { ended, repetitions, maxDefinition, maxRepetition }: LeafLevels,
  start: number,
  cells: Cells,
): { repetitions?: Content; definitions?: Content } {
  const { kernels } = space
  const { count } = cells
  const mostBytes = mostBytesOfRuns(count)
  const inPage = (all: Int32Array): Address => putList(space, all.subarray(start, start + count)).at
  function writeDefinitions(to: Address): number {
    const width = bitWidth(maxDefinition)
    if (countFilled(space, cells) === count) return kernels.writeRun(maxDefinition, count, width, to)
    const definitions = newCells(space, count)
    kernels.definitionLevels(cells.at, count, maxDefinition, ended ? inPage(ended) : 0, definitions.at)
    return kernels.writeRuns(definitions.at, count, width, to)
  }
  return {
    repetitions: repetitions && {
      mostBytes,
      write: (to) => kernels.writeRuns(inPage(repetitions), count, bitWidth(maxRepetition), to),
    },
    definitions: maxDefinition > 0 ? { mostBytes, write: writeDefinitions } : undefined,
  }
}
