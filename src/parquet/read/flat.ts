/**
 * Reads the usual chunk: plain or dictionary pages, under any codec but Hadoop's LZ4. Unlike a general reader it leaves
 * the values where they lie, and can pick out a few rows of a flat column, which is most of what a merge needs.
 */
import { viewOf } from '../../columns/bytes.js'
import type { Indices } from '../../columns/column.js'
import { ENCODING, PAGE } from '../format/enums.js'
import { type LevelLimits, leavesOf, levelLimits, type Stored, type StoredLeaf } from '../format/stored.js'
import {
  type Cells,
  countFilled,
  locate,
  newCells,
  pickCells,
  putList,
  sliceCells,
  viewOfCells,
} from '../pages/cells.js'
import { countLevels, type LeafEntries } from '../pages/entries.js'
import { canDecompress, contentOf, type Page } from '../pages/pages.js'
import { rawWidth } from '../pages/raw.js'
import type { Area, Workspace } from '../pages/workspace.js'
import { bitWidth } from '../write/values.js'

const CUT_SHORT = 'a page is cut short'
const WRONG_ROWS = 'a column has more values than its row group has rows'

function usesDictionary({ encoding }: Page): boolean {
  return encoding === ENCODING.rleDictionary || encoding === ENCODING.plainDictionary
}

function isRunsOfBooleans({ physical }: StoredLeaf, { encoding }: Page): boolean {
  return physical === 'boolean' && encoding === ENCODING.rle
}

/** `pages` has those of each leaf. */
export function canReadFlat(column: Stored, pages: readonly (readonly Page[])[]): boolean {
  const limits = levelLimits(column)
  return leavesOf(column).every((leaf, i) =>
    pages[i].every(
      (page) =>
        canDecompress(page) &&
        (page.encoding === ENCODING.plain || usesDictionary(page) || isRunsOfBooleans(leaf, page)) &&
        (limits[i].maxDefinition === 0 || page.definitionEncoding === ENCODING.rle) &&
        (limits[i].maxRepetition === 0 || page.repetitionEncoding === ENCODING.rle),
    ),
  )
}

export class FlatChunk {
  readonly #cells: Cells
  /** The data pages that are not yet read, each with its first entry. */
  readonly #unread = new Map<Page, number>()
  #dictionary: Cells | undefined

  constructor(
    private readonly space: Workspace,
    private readonly leaf: StoredLeaf,
    private readonly pages: readonly Page[],
    private readonly rowCount: number,
    private readonly limits: LevelLimits = levelLimits(leaf)[0],
  ) {
    let count = 0
    for (const page of pages.filter(({ kind }) => kind !== PAGE.dictionary)) {
      this.#unread.set(page, count)
      count += page.valueCount
    }
    if (limits.maxRepetition === 0 && count !== rowCount) throw new Error(WRONG_ROWS)
    this.#cells = newCells(space, count)
  }

  /** Of a flat column: the cells of all rows. Or, in the first call only, those of some rows, from only their pages. */
  read(rows?: Indices): Cells {
    const { space } = this
    const wanted = rows && putList(space, rows)
    if (wanted) space.kernels.mark(this.#cells.at, this.#cells.count, wanted.at, wanted.count)
    for (const [page, first] of this.#unread) {
      const cells = sliceCells(this.#cells, first, page.valueCount)
      if (wanted && countFilled(space, cells) === 0) continue
      this.#readFlatPage(page, cells)
      this.#unread.delete(page)
    }
    return wanted ? pickCells(space, this.#cells, wanted) : this.#cells
  }

  /** Of a nested leaf, in the first call only. */
  readEntries(): LeafEntries {
    const { space } = this
    const { maxDefinition, maxRepetition } = this.limits
    const cells = this.#cells
    const [definitions, repetitions] = [newCells(space, cells.count), newCells(space, cells.count)]
    for (const list of [definitions, repetitions]) viewOfCells(space, list).fill(0)
    for (const [page, first] of this.#unread) {
      const inPage = (list: Cells): Cells => sliceCells(list, first, page.valueCount)
      const parts = this.#split(page)
      if (parts.repetitions) this.#readRuns(parts.repetitions, bitWidth(maxRepetition), inPage(repetitions))
      if (parts.definitions) this.#readRuns(parts.definitions, bitWidth(maxDefinition), inPage(definitions))
      const filled = countLevels(space, inPage(definitions), maxDefinition)[maxDefinition]
      this.#readValues(page, parts.values, sliceCells(cells, first, filled))
      space.kernels.spread(inPage(cells).at, filled, inPage(definitions).at, maxDefinition, page.valueCount)
    }
    const [rows] = countLevels(space, repetitions, maxRepetition)
    if (rows !== this.rowCount || countFilled(space, sliceCells(repetitions, 0, 1)) > 0) throw new Error(WRONG_ROWS)
    return { cells, definitions, repetitions }
  }

  #readFlatPage(page: Page, cells: Cells): void {
    const { space } = this
    const { definitions, values } = this.#split(page)
    const filled = definitions ? countFilled(space, this.#readRuns(definitions, 1, cells)) : cells.count
    this.#readValues(page, values, sliceCells(cells, 0, filled))
    if (definitions === undefined || filled === cells.count) return
    space.briefly(() => {
      const levels = this.#readRuns(definitions, 1, newCells(space, cells.count))
      space.kernels.spread(cells.at, filled, levels.at, 1, cells.count)
    })
  }

  /** A page has no levels where the schema allows only 0. */
  #split(page: Page): { repetitions?: Area; definitions?: Area; values: Area } {
    const { repetitionBytes, definitionBytes } = page
    let values = contentOf(this.space, page)
    const nextLevels = (start: number, size: number): Area => {
      if (page.kind === PAGE.dataV2) return this.space.put(page.body.subarray(start, start + size))
      const [levels, rest] = this.#splitByLength(values)
      values = rest
      return levels
    }
    const repetitions = this.limits.maxRepetition > 0 ? nextLevels(0, repetitionBytes) : undefined
    const definitions = this.limits.maxDefinition > 0 ? nextLevels(repetitionBytes, definitionBytes) : undefined
    return { repetitions, definitions, values }
  }

  #readValues(page: Page, values: Area, cells: Cells): void {
    if (cells.count === 0) return
    if (usesDictionary(page)) {
      const [width] = this.space.view(values)
      if (!(width <= 32)) throw new Error('a page has codes of an absurd width')
      this.#readRuns({ at: values.at + 1, size: values.size - 1 }, width, cells)
      this.#lookUp(cells, this.#readDictionary())
    } else if (isRunsOfBooleans(this.leaf, page)) {
      this.#lookUp(this.#readRuns(this.#splitByLength(values)[0], 1, cells), this.#booleans())
    } else {
      this.#readPlain(values, cells)
    }
  }

  #readPlain(values: Area, cells: Cells): Cells {
    if (this.leaf.physical !== 'boolean') return locate(this.space, values, rawWidth(this.leaf), cells)
    if (cells.count > 8 * values.size) throw new Error(CUT_SHORT)
    this.space.kernels.unpack(values.at, 1, cells.count, cells.at)
    return this.#lookUp(cells, this.#booleans())
  }

  #readDictionary(): Cells {
    const [page] = this.pages
    if (page.kind !== PAGE.dictionary) throw new Error('a column lacks its dictionary')
    if (page.valueCount > 8 * page.uncompressedSize) throw new Error(CUT_SHORT)
    this.#dictionary ??= this.#readPlain(contentOf(this.space, page), newCells(this.space, page.valueCount))
    return this.#dictionary
  }

  /** False and true, as a dictionary. */
  #booleans(): Cells {
    return locate(this.space, this.space.put(Uint8Array.of(0, 1)), 1, newCells(this.space, 2))
  }

  /** Turns codes into cells, in place. */
  #lookUp(codes: Cells, dictionary: Cells): Cells {
    this.space.kernels.pick(dictionary.at, dictionary.count, codes.at, codes.count, codes.at, false)
    return codes
  }

  #readRuns({ at, size }: Area, width: number, to: Cells): Cells {
    this.space.kernels.readRuns(at, size, width, to.count, to.at)
    return to
  }

  #splitByLength(area: Area): [Area, Area] {
    const end = 4 + viewOf(this.space.view(area)).getUint32(0, true)
    if (end > area.size) throw new Error(CUT_SHORT)
    return [
      { at: area.at + 4, size: end - 4 },
      { at: area.at + end, size: area.size - end },
    ]
  }
}
