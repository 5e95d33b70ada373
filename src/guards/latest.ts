/** A MERGE's `latest`: a step over the source that keeps the row with the greatest sequence of each key. */
import { LakemergeError } from '../../dsl/errors.js'
import type { LatestSpec } from '../../dsl/spec/options/merge.js'
import type { SourceSpec } from '../../dsl/spec/spec.js'
import { type Batch, project, sliceRows, takeRows } from '../columns/batch.js'
import { firstNull, type Indices } from '../columns/column.js'
import { describeRow } from '../columns/convert/plain.js'
import { rowsWhere } from '../columns/indices.js'
import { comparator } from '../columns/keys/compare.js'
import { KeyIndex } from '../columns/keys/key-index.js'
import { checkOrdered } from '../evaluate/coerce.js'
import { checkNotCollated } from '../evaluate/declared-text.js'
import { ranked } from '../run/ranking.js'
import type { Run } from '../run/run.js'
import { runValuesOf } from '../scd/define/run-values.js'
import { isAmong, requireField } from '../scd/define/shape.js'
import { keyPlace } from '../table/key-place.js'
import type { OpenSource } from '../table/open-source.js'
import { requiredColumns } from './key-errors.js'
import { MOST_FAULTS_SHOWN, placedBatches, placeWords, type RowPlace, rowWords } from './places.js'
import { textSequenceCheck } from './text-sequence.js'

export function latestRows(run: Run, spec: SourceSpec, latest: LatestSpec, source: OpenSource): OpenSource {
  if (source.isBlank) return source
  const all = [...source.fields, ...(source.hidden ?? [])]
  const [keys, sequence] = [latest.keys, latest.sequenceBy].map((names) =>
    names.map((name) => requireField(source.fields, name, 'source', 'latest')),
  )
  for (const { name, type } of sequence) checkOrdered({ kind: 'column', type, relation: 0, path: [name] })
  for (const each of [...keys, ...sequence]) checkNotCollated(each, 'a key or a sequence')
  const ofTheRun = runValuesOf(spec).all
  const compared = source.fields.filter(({ name }) => !isAmong(name, ofTheRun))

  /** One row for each key, of those that share its latest sequence. */
  async function settleTies(rows: Batch): Promise<Indices> {
    const { keyOf, firstRows } = new KeyIndex(project(rows, keys).columns, rows.length)
    if (latest.duplicates === 'first' || firstRows.length === rows.length) return firstRows
    if (latest.duplicates === 'last') {
      const lastRows = firstRows.slice()
      for (let row = 0; row < rows.length; row++) lastRows[keyOf[row]] = row
      return lastRows
    }
    for (const [i, column] of project(rows, compared).columns.entries()) {
      const compare = comparator(column, column)
      const row = keyOf.findIndex((key, each) => compare(firstRows[key], each) !== 0)
      if (row >= 0) throw await tieError(sliceRows(rows, row, row + 1), compared[i].name)
    }
    return firstRows
  }

  /** Ranked rows no longer know where they came from, so the source is read once more. */
  async function tieError(tied: Batch, column: string): Promise<LakemergeError> {
    const index = new KeyIndex(project(tied, [...keys, ...sequence]).columns, 1)
    const places: RowPlace[] = []
    for await (const [batch, placeOf] of placedBatches(source)) {
      const found = index.find(project(batch, [...keys, ...sequence]).columns, batch.length)
      for (const row of rowsWhere(batch.length, (each) => found[each] === 0).subarray(0, MOST_FAULTS_SHOWN))
        places.push(placeOf(row))
      if (places.length >= MOST_FAULTS_SHOWN) break
    }
    const { text, key } = keyPlace(project(tied, keys), 0)
    const moment = describeRow(project(tied, sequence), 0)
    const see = places.slice(0, MOST_FAULTS_SHOWN).map(placeWords).join('; ')
    const message = `The key ${text} has latest rows, at ${moment}, that differ in "${column}". See ${see}.`
    const hint =
      'In "latest", add a column to "sequenceBy" that tells them apart, or set "duplicates" to first or last.'
    return new LakemergeError('DUPLICATE_KEY', message, { hint, key, ...places[1] })
  }

  async function* withoutNulls(): AsyncGenerator<Batch> {
    const required = requiredColumns(latest, source.fields)
    for await (const [batch, placeOf] of placedBatches(source)) {
      for (const { field, code, problem } of required) {
        const row = firstNull(project(batch, [field]).columns[0])
        if (row < 0) continue
        const remedy =
          code === 'NULL_KEY' ? 'If null is a value of the key, set "nullKeys" in "latest".' : 'Mend the source.'
        const hint = `${remedy} To set such rows aside, give the source a "quarantine".`
        const place = placeOf(row)
        throw new LakemergeError(code, `${problem} in ${rowWords(source, batch, row, place)}.`, {
          hint,
          ...place,
          column: field.name,
        })
      }
      yield project(batch, all)
    }
  }

  async function* batches(): AsyncGenerator<Batch> {
    const parts = ranked(run, all, withoutNulls(), {
      partitionBy: (batch) => project(batch, keys).columns,
      orderBy: (batch) => project(batch, sequence).columns,
      directions: sequence.map(() => ({ descending: true, nullsFirst: false })),
    })
    const checkText = textSequenceCheck(run, keys, sequence)
    for await (const { rows, ranks } of parts) {
      const rank = ranks('rank')
      const leading = takeRows(
        rows,
        rowsWhere(rows.length, (row) => rank[row] === 1),
      )
      checkText(rows, leading)
      const kept = await settleTies(leading)
      yield kept.length === leading.length ? leading : takeRows(leading, kept)
    }
  }

  return { ...source, batches }
}
