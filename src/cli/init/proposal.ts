/** Guesses the roles of a file's columns from their names and a sample of its rows. */
import { type Field, isIntegral, isNumeric, isTemporal } from '../../../dsl/types.js'
import { type Batch, columnNamed } from '../../columns/batch.js'
import { formatValue } from '../../columns/cast/text.js'
import { firstNull } from '../../columns/column.js'
import { KeyIndex } from '../../columns/keys/key-index.js'
import { valuesOf } from '../../columns/values.js'
import { soundsLike } from './column-names.js'

export interface Proposal {
  /** Empty if no column or pair of columns tells the rows apart. */
  readonly keys: readonly string[]
  readonly sequenceBy?: string
  /** The tracked columns of the sample. The spec does not list them, so that it tracks later ones too. */
  readonly track: readonly string[]
  /** They say nothing of a row, and differ in each file: row numbers, and the date of the export. */
  readonly except: readonly string[]
  readonly trackExcept: readonly string[]
}

interface Known {
  readonly keys?: readonly string[]
  /** The column that orders the rows. */
  readonly sequence?: string
  /** `snapshot`: each file is dated, and has all keys. `file`: it is dated. */
  readonly datedBy?: 'snapshot' | 'file'
}

const MOST_PAIRED = 8
const LEAST_SHARE_NUMBERED = 0.75

export function propose(sample: Batch, known: Known = {}): Proposal {
  const free = sample.fields.filter(({ name }) => !known.keys?.includes(name) && name !== known.sequence)
  const isComplete = ({ name }: Field): boolean => firstNull(columnNamed(sample, name)) < 0
  const numbering = free.filter((field) => isRowNumber(sample, field))
  // A feed's own order needs no help, and its columns are those of a table.
  const exportDates = known.sequence ? [] : free.filter((field) => isExportDate(sample, field))
  const others = free.filter((field) => isComplete(field) && !numbering.includes(field) && !exportDates.includes(field))
  const changed =
    others.find((field) => isTemporal(field.type) && soundsLike('changeTime', field)) ??
    others.find((field) => isIntegral(field.type) && soundsLike('changeCounter', field))
  const exported = known.datedBy ? undefined : exportDates.find((field) => isTemporal(field.type) && isComplete(field))
  // A row of a snapshot may have changed later on the day that dates the file, which a strict run would refuse.
  const sequenceBy = known.sequence ?? (known.datedBy === 'snapshot' ? undefined : (changed ?? exported)?.name)
  const candidates = others.filter(
    (field) => field !== changed && (field.type.kind === 'string' || (isIntegral(field.type) && !isMeasure(field))),
  )
  const keys = known.keys ?? findKeys(sample, candidates, sequenceBy)
  const except = [...(known.sequence ? [] : numbering), ...exportDates].map(({ name }) => name)
  const trackExcept = changed && !known.sequence && changed.name !== sequenceBy ? [changed.name] : []
  const untracked = [...keys, sequenceBy, ...except, ...trackExcept]
  const track = sample.fields.map(({ name }) => name).filter((name) => !untracked.includes(name))
  return { keys, sequenceBy, track, except, trackExcept }
}

function isMeasure(field: Field): boolean {
  return soundsLike('measure', field) && !soundsLike('key', field)
}

function isRowNumber(sample: Batch, field: Field): boolean {
  // Without a header every column is unnamed, and the first is as likely a key as any.
  if (sample.fields.every(({ name }) => /^_c\d+$/.test(name))) return false
  if (!soundsLike('rowNumber', field) && !soundsLike('anyNumber', field)) return false
  if (!isNumeric(field.type) && field.type.kind !== 'string') return false
  // They may be written as 1.0, or be text because of a row of units. Leading zeros are those of a code.
  const texts = valuesOf(columnNamed(sample, field.name)).map((value) => formatValue(value, field.type, 'UTC'))
  const numbers = texts.filter((text) => /^(0|[1-9]\d*)(\.0+)?$/.test(text)).map(Number)
  if (numbers.length < LEAST_SHARE_NUMBERED * sample.length) return false
  // Filtering or sorting a data frame leaves its row numbers distinct.
  if (soundsLike('rowNumber', field)) return new Set(numbers).size === numbers.length
  return numbers[0] <= 1 && numbers.every((number, row) => number === numbers[0] + row)
}

function isExportDate(sample: Batch, field: Field): boolean {
  if (soundsLike('exportTime', field)) return true
  return (
    isTemporal(field.type) && soundsLike('anyDate', field) && distinct(sample, [field.name]) === 1 && sample.length > 1
  )
}

function distinct(sample: Batch, names: readonly string[]): number {
  return new KeyIndex(
    names.map((name) => columnNamed(sample, name)),
    sample.length,
  ).size
}

/**
 * Names that sound like keys come first: in a small sample, a city may be unique by chance. Then come those with more
 * values, since beside a fine sequence any column tells the rows apart.
 */
function findKeys(sample: Batch, candidates: readonly Field[], sequenceBy: string | undefined): string[] {
  const counts = new Map(candidates.map((field) => [field, distinct(sample, [field.name])]))
  const ranked = candidates.toSorted((a, b) => Number(counts.get(b)) - Number(counts.get(a)))
  const named = ranked.filter((field) => soundsLike('key', field))
  // An event may be delivered twice.
  const rows =
    sequenceBy === undefined
      ? sample.length
      : distinct(
          sample,
          sample.fields.map(({ name }) => name),
        )
  const isUnique = (keys: readonly string[]): boolean =>
    distinct(sample, sequenceBy === undefined ? keys : [...keys, sequenceBy]) === rows
  const keys = [...choices(named), ...choices(ranked)].find(isUnique) ?? []
  return candidates.map(({ name }) => name).filter((name) => keys.includes(name))
}

function choices(fields: readonly Field[]): string[][] {
  const names = fields.map(({ name }) => name)
  const pairs = names
    .slice(0, MOST_PAIRED)
    .flatMap((first, i) => names.slice(i + 1, MOST_PAIRED).map((second) => [first, second]))
  return [...names.map((name) => [name]), ...pairs]
}
