/** Reads off a table's rows how it spells its flags and its open end. What most rows do counts. */
import type { DataType, Field, Value } from '../../../dsl/types.js'
import { columnNamed } from '../../columns/batch.js'
import { formatValue } from '../../columns/cast/text.js'
import { isNull } from '../../columns/column.js'
import { comparator, compareValues } from '../../columns/keys/compare.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import { valueAt } from '../../columns/values.js'
import type { Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { scanFiles } from '../../table/read/scan.js'
import { wordsOf } from '../define/flags.js'
import { isFarFuture } from '../match/stored-rows.js'

/** The rows that have one value in a flag. */
export interface FlagTally {
  readonly word: string | null
  rows: number
  /** How many have no end, their latest end, and how many have that. */
  withoutEnd: number
  latestEnd: Value
  atLatestEnd: number
}

/** A column with more values than this is no flag. */
const MOST_WORDS = 100
/** The open ends of intervals of numbers: a date as digits, and the largest INT and BIGINT. */
const LAST_NUMBER = /^(?:99991231\d*|2147483647|9223372036854775807)$/
const USUAL_SPELLINGS = ['true/false', 'y/n', 'yes/no', 't/f', '0/1']

/** Without a flag, all rows make one tally. */
export async function tallyFlag(run: Run, table: Snapshot, flag: Field | undefined, end?: Field): Promise<FlagTally[]> {
  const tallies = new Map<string | null, FlagTally>()
  const fields = [flag, end].filter((each) => each !== undefined)
  for await (const { batch } of scanFiles(run, table, table.files, fields)) {
    const [flags, ends] = [flag, end].map((each) => each && columnNamed(batch, each.name))
    const { keyOf, firstRows } = flags ? new KeyIndex([flags], batch.length) : { keyOf: undefined, firstRows: [0] }
    const parts = Array.from(firstRows, () => ({ rows: 0, withoutEnd: 0, latest: -1, atLatest: 0 }))
    const compare = ends && comparator(ends, ends)
    for (let row = 0; row < batch.length; row++) {
      const part = parts[keyOf?.[row] ?? 0]
      part.rows++
      if (ends === undefined || compare === undefined || isNull(ends, row)) {
        part.withoutEnd++
        continue
      }
      const order = part.latest < 0 ? 1 : compare(row, part.latest)
      if (order > 0) [part.latest, part.atLatest] = [row, 0]
      if (order >= 0) part.atLatest++
    }
    for (const [i, { rows, withoutEnd, latest, atLatest }] of parts.entries()) {
      const word =
        flags && !isNull(flags, firstRows[i]) ? formatValue(valueAt(flags, firstRows[i]), flags.type, 'UTC') : null
      const tally = tallies.get(word) ?? { word, rows: 0, withoutEnd: 0, latestEnd: null, atLatestEnd: 0 }
      if (tallies.size < MOST_WORDS) tallies.set(word, tally)
      tally.rows += rows
      tally.withoutEnd += withoutEnd
      const latestEnd = ends && latest >= 0 ? valueAt(ends, latest) : null
      const order = compareValues(latestEnd, tally.latestEnd)
      if (order > 0) Object.assign(tally, { latestEnd, atLatestEnd: 0 })
      if (order >= 0) tally.atLatestEnd += atLatest
    }
  }
  return [...tallies.values()]
}

/** How many rows have this end, which is null or the latest of its tally. */
export function rowsEndingAt(tallies: readonly FlagTally[], end: Value): number {
  const count = (tally: FlagTally): number =>
    end === null ? tally.withoutEnd : compareValues(tally.latestEnd, end) === 0 ? tally.atLatestEnd : 0
  return tallies.reduce((sum, tally) => sum + count(tally), 0)
}

/**
 * The end of most open versions: null, or the latest end if that lies far ahead or is that of the rows flagged as
 * current. Undefined if no row is open.
 */
export function openEndIn(
  tallies: readonly FlagTally[],
  { type }: Field,
  spelling: string | undefined,
): Value | undefined {
  const latest = latestEndIn(tallies)
  const yeses = [...USUAL_SPELLINGS, ...(spelling ? [spelling] : [])].map((each) => wordsOf(each)[1].toLowerCase())
  const isCurrent = ({ word }: FlagTally): boolean =>
    (spelling ? yeses.slice(-1) : yeses).includes(word?.toLowerCase() ?? '')
  const [atLatest, withoutEnd] = [latest, null].map((end) => rowsEndingAt(tallies, end))
  const isFlagged = latest !== null && rowsEndingAt(tallies.filter(isCurrent), latest) === atLatest
  const isMarker = isFlagged || isEndOfTime(latest, type)
  if (isMarker && atLatest >= withoutEnd) return latest
  return withoutEnd > 0 ? null : undefined
}

export function latestEndIn(tallies: readonly FlagTally[]): Value {
  return tallies.map(({ latestEnd }) => latestEnd).reduce((a, b) => (compareValues(b, a) > 0 ? b : a), null)
}

export function isEndOfTime(end: Value, type: DataType): boolean {
  const text = end === null ? '' : formatValue(end, type, 'UTC')
  return isFarFuture(text) || LAST_NUMBER.test(text)
}

/** The words that a flag has for yes and for no, as far as its rows show them. */
export interface FlagWords {
  readonly yes?: string
  readonly no?: string
}

export function openRowsOf(tally: FlagTally, openEnd: Value): number {
  return tally.withoutEnd + (openEnd === null ? 0 : rowsEndingAt([tally], openEnd))
}

/** Of the flag that marks the open versions. */
export function currentWords(tallies: readonly FlagTally[], openEnd: Value): FlagWords {
  const open = (tally: FlagTally): number => openRowsOf(tally, openEnd)
  const yes = commonest(tallies, open)
  const others = tallies.filter(({ word }) => word?.toLowerCase() !== yes?.toLowerCase())
  return { yes, no: commonest(others, (tally) => tally.rows - open(tally)) }
}

/** Of any other flag, whose words tell their own meaning. Undefined if one does not. */
export function plainWords(tallies: readonly FlagTally[], spelling?: string): FlagWords | undefined {
  const known = (spelling ? [spelling] : USUAL_SPELLINGS).map((each) => wordsOf(each).map((word) => word.toLowerCase()))
  const meaning = ({ word }: FlagTally, place: number): boolean =>
    known.some((words) => words[place] === word?.toLowerCase())
  if (tallies.some((tally) => tally.word !== null && !meaning(tally, 0) && !meaning(tally, 1))) return undefined
  const [no, yes] = [0, 1].map((place) => commonest(tallies, (tally) => (meaning(tally, place) ? tally.rows : 0)))
  return { yes, no }
}

function commonest(tallies: readonly FlagTally[], count: (tally: FlagTally) => number): string | undefined {
  const [first] = tallies.filter((tally) => tally.word !== null && count(tally) > 0).sort((a, b) => count(b) - count(a))
  return first?.word ?? undefined
}

/** In any letter case, as flags are read. */
export function isSpeltAs({ yes, no }: FlagWords, spelling: string): boolean {
  return [no, yes].every((word, i) => word === undefined || word.toLowerCase() === wordsOf(spelling)[i].toLowerCase())
}

/** As `flagValues`. A word that no row has is known only if the other is a usual one, whose letter case it then takes. */
export function spellingFrom({ yes, no }: FlagWords): string | undefined {
  const usual = USUAL_SPELLINGS.find((each) => isSpeltAs({ yes, no }, each))
  const seen = yes ?? no
  if (seen === undefined || usual === '0/1') return seen && usual
  const cased = (word: string): string =>
    seen === seen.toUpperCase()
      ? word.toUpperCase()
      : seen === seen.toLowerCase()
        ? word
        : word[0].toUpperCase() + word.slice(1)
  const words = [yes ?? (usual && cased(wordsOf(usual)[1])), no ?? (usual && cased(wordsOf(usual)[0]))]
  // 0/1 would be read the other way round.
  return words.every((word) => word && !word.includes('/')) && words.join('/') !== '0/1' ? words.join('/') : undefined
}
