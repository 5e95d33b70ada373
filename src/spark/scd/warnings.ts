/** Raises the warnings of an SCD run on a cluster, from the `doubts` that the steps noted (place/doubts.ts). */
import type { Warning } from '../../../dsl/warnings.js'
import { fieldsIn } from '../../scd/define/column-set.js'
import type { PreparedScd } from '../../scd/define/prepare.js'
import { isAmong } from '../../scd/define/shape.js'
import { showMoment } from '../../scd/read/moment.js'
import {
  correctionLacksCells,
  deleteBeatsUpsert,
  hashKeysChanged,
  lateValueOfNewColumn,
  listedByOtherScope,
  omittedFieldCleared,
  omittedFieldKept,
  overruledAtOneMoment,
  overruledByClock,
  overrulingRowLacksCells,
  previousValuesUnknown,
  rowsAfterSnapshot,
  scopeOfPastUnknown,
  sharedRowStays,
  textOutOfNumberOrder,
} from '../../scd/warnings.js'
import { asText, describeKey, fromText } from '../result-text.js'
import type { ClusterSource } from '../source/open.js'
import type { Doubt } from './place/doubts.js'
import { type FoldedBatch, STEPS } from './program.js'
import { CHANGES, isRehashed } from './record/row-changes.js'
import type { ClusterRunner } from './runner.js'
import type { Terms } from './terms.js'

interface Example {
  readonly key: (string | null)[]
  readonly at?: string
  readonly pos?: string
  readonly detail?: string
}

export async function warnOfDoubts(runner: ClusterRunner, scd: PreparedScd, folded: FoldedBatch): Promise<void> {
  const { terms } = folded
  const key = `array(${terms.keys.map((each) => `CAST(${each} AS STRING)`).join(', ')})`
  const example = `to_json(named_struct('key', ${key}, 'at', ${asText('at1', terms.layout.sequence[0].type)}, 'pos', ${asText('pos', terms.layout.sequence[0].type)}, 'detail', detail))`
  const sql = `SELECT doubts, count(*) AS total, min(${example}) AS example FROM ${STEPS} WHERE doubts IS NOT NULL GROUP BY doubts ORDER BY doubts`
  const found = new Map<Doubt, { count: number; readonly example: Example }>()
  for (const row of await runner.query<{ doubts: string; total: bigint; example: string }>(sql)) {
    for (const doubt of row.doubts.split(';').slice(0, -1) as Doubt[]) {
      const tally = found.get(doubt) ?? { count: 0, example: JSON.parse(row.example) }
      tally.count += Number(row.total)
      found.set(doubt, tally)
    }
  }
  for (const [doubt, { count, example }] of found)
    scd.tx.run.warnings.add(warningOf(scd, folded, doubt, count, example), doubt)
}

export async function warnOfNewHashes(runner: ClusterRunner, { tx, layout }: PreparedScd, terms: Terms): Promise<void> {
  const condition = isRehashed(terms)
  if (condition === 'false') return
  const key = `to_json(array(${terms.keys.map((each) => `CAST(${each} AS STRING)`).join(', ')}))`
  const sql = `SELECT count(*) AS total, min(${key}) AS example FROM ${CHANGES} WHERE ${condition}`
  const [{ total, example }] = await runner.query<{ total: bigint; example: string }>(sql)
  if (Number(total) === 0) return
  const { text } = describeKey(JSON.parse(example), layout.keys, tx.run.timeZone)
  tx.run.warnings.add(hashKeysChanged(Number(total), text))
}

function warningOf(scd: PreparedScd, { arrival }: FoldedBatch, doubt: Doubt, count: number, example: Example): Warning {
  const { keys, sequence, values } = scd.layout
  const { text: key } = describeKey(example.key, keys, scd.tx.run.timeZone)
  switch (doubt) {
    case 'delete':
      return deleteBeatsUpsert(count, key)
    case 'moment':
      return overruledAtOneMoment(count, key)
    case 'clock':
      return overruledByClock(count, key, showMoment(scd, fromText(example.pos ?? null, sequence[0].type)))
    case 'beside':
      return listedByOtherScope(count, key)
    case 'correction':
      return correctionLacksCells(count, key)
    case 'shared':
      return sharedRowStays(count, key)
    case 'column':
      return lateValueOfNewColumn(count, key)
    case 'overruling':
      return overrulingRowLacksCells(count, key)
    case 'scope':
      return scopeOfPastUnknown(count, key)
    case 'forgotten':
      return previousValuesUnknown(count, key)
    case 'post-dated': {
      const date = fromText(example.at ?? null, sequence[0].type)
      return rowsAfterSnapshot(count, key, showMoment(scd, date), showMoment(scd, arrival.moment))
    }
    case 'text': {
      const { earlier, later } = JSON.parse(example.detail ?? '{}')
      return textOutOfNumberOrder(count, key, earlier, later)
    }
    default:
      return omittedFieldCleared(count, key, values[Number(doubt.split(' ')[1])].name)
  }
}

/** For a batch that has an upsert: columns that no record has stay as before, although an omitted field is null. */
export function warnOfLackedColumns({ tx, layout }: PreparedScd, { described }: ClusterSource): void {
  const { values, sets, spec } = layout
  if (spec.absent !== undefined || !described.canOmit) return
  for (const { name } of fieldsIn(values, sets.lacked & ~sets.ignoresNull))
    if (!isAmong(name, spec.except)) tx.run.warnings.add(omittedFieldKept(name), name)
}
