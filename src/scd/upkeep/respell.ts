/**
 * The part of a rebuild that needs no fold: another `openEnd` or `flagValues`, and an added `currentFlag` or `surrogateKey`.
 * Each follows from one row alone, and the ledger holds none of them. A fold reads and writes one spelling, so it runs under
 * the table's own, and this comes after it.
 */
import { isDeepStrictEqual } from 'node:util'
import { LakemergeError } from '../../../dsl/errors.js'
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { field, findField, LONG } from '../../../dsl/types.js'
import { type Batch, columnNamed, project, takeRows } from '../../columns/batch.js'
import { type Column, isNull } from '../../columns/column.js'
import { allRows, pick, rowsWhere } from '../../columns/indices.js'
import { compareValues, rowComparator } from '../../columns/keys/compare.js'
import { concat, take } from '../../columns/take.js'
import { constantColumn } from '../../columns/values.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import type { Plan } from '../../table/plan.js'
import { scanMatching } from '../../table/read/scan-matching.js'
import { columnId, DEFINITION_PROPERTY, definedSpec, readDefinition } from '../define/definition.js'
import { type Flag, flagColumn, flagStates, newFlagType, spellingOf } from '../define/flags.js'
import { momentToText } from '../define/moment-text.js'
import { type Interval, isFilledByTable, type ScdShape, shapeOf } from '../define/shape.js'
import { openRows } from '../define/spelling.js'
import { latestUpTo } from '../match/row-moments.js'
import { SurrogateKeys } from '../record/surrogate-keys.js'
import type { TableTransaction } from './stored-ledger.js'

/** The job without those changes. */
export function inStoredSpelling({ snapshot }: TableTransaction, spec: ScdSpec): ScdSpec {
  const stored = definedSpec(snapshot)
  if (stored?.kind !== spec.kind) return spec
  const shared = {
    flagValues: readDefinition(snapshot)?.flagValues ?? spec.flagValues,
    surrogateKey: stored.surrogateKey && spec.surrogateKey,
  }
  if (spec.kind !== 'scd2' || stored.kind !== 'scd2') return { ...spec, ...shared }
  return { ...spec, ...shared, openEnd: stored.openEnd, currentFlag: stored.currentFlag && spec.currentFlag }
}

/** Undefined if the table has the job's spelling. */
export async function planRespelling(tx: TableTransaction, spec: ScdSpec): Promise<Plan | undefined> {
  const { run, snapshot } = tx
  const [found, stored] = [readDefinition(snapshot), definedSpec(snapshot)]
  if (found === undefined || stored === undefined) return undefined
  const { surrogateKey, flagValues = found.followsFlags && found.flagValues } = spec
  const own = spec.kind === 'scd2' ? { openEnd: spec.openEnd, currentFlag: spec.currentFlag } : undefined
  const wanted = { ...stored, ...own, surrogateKey, flagValues } as ScdSpec
  const added = {
    ...(surrogateKey && !stored.surrogateKey && { surrogateKey: field(surrogateKey, LONG) }),
    ...(own?.currentFlag &&
      !found.control?.currentFlag && { currentFlag: field(own.currentFlag, newFlagType(wanted, 'currentFlag')) }),
  }
  const newFields = Object.values(added).filter(({ name }) => !findField(snapshot.fields, name))
  if (newFields.length > 0) tx.setFields([...snapshot.fields, ...newFields])

  const [before, after] = [stored, wanted].map((each) => shapeOf(tx.table.fields, each, run.timeZone))
  const [flag] = flagsOf(after).filter((each) => each !== undefined)
  const { interval } = after
  const ids = Object.entries(added).map(([option, { name }]) => [option, columnId(tx.table, name)])
  const supplied = ids.find(([, id]) => [...found.keys, ...found.supplied].includes(id))
  if (supplied !== undefined) {
    const message = `The table's loads supply the column that ${supplied[0]} names.`
    throw new LakemergeError('INVALID_OPTION', message, { hint: `Give ${supplied[0]} another name.` })
  }
  const definition = {
    ...found,
    control: { ...found.control, ...Object.fromEntries(ids) },
    ...(flag && { flagValues: spellingOf(flag.field, flagValues) }),
    ...(interval && { openEnd: interval.openEnd === null ? null : momentToText(interval.openEnd, interval.to.type) }),
  }
  if (isDeepStrictEqual(definition, found)) return undefined
  tx.setProperties({ [DEFINITION_PROPERTY]: JSON.stringify(definition) })

  const changes = new RowChanges(run)
  const surrogate = added.surrogateKey && after.surrogate
  const keys = surrogate && !isFilledByTable(surrogate) ? new SurrogateKeys(tx, surrogate) : undefined
  await changes.closeOnFailure(() => respellRows(tx, changes, before, after, keys))
  keys?.record()
  return { changes, operation: 'REBUILD', parameters: {}, metrics: () => ({ numUpdatedRows: changes.updated }) }
}

function flagsOf({ interval, deleted }: ScdShape): (Flag | undefined)[] {
  return [interval?.current, interval?.first, deleted]
}

async function respellRows(
  tx: TableTransaction,
  changes: RowChanges,
  before: ScdShape,
  after: ScdShape,
  keys: SurrogateKeys | undefined,
): Promise<void> {
  const { interval } = after
  const spelt = [interval?.to, ...flagsOf(after).map((flag) => flag?.field)].filter((each) => each !== undefined)
  const read = [...spelt, interval?.from, keys?.field].filter((each) => each !== undefined)
  for await (const { file, positions, batch } of scanMatching(tx, read)) {
    const isOpen = openRows(before.interval, batch)
    const flags = flagsOf(after).flatMap((flag, i) => {
      const old = flagsOf(before)[i]
      if (flag === undefined) return []
      const isDerived = flag === interval?.current || old === undefined
      return flagColumn(flag, isDerived ? Int32Array.from(isOpen) : flagStates(old, columnNamed(batch, old.field.name)))
    })
    const columns = [...(interval ? [endsOf(interval, batch, isOpen)] : []), ...flags]
    const toStored = rowComparator(columns, project(batch, spelt).columns)
    const lacksKey = (row: number): boolean => keys !== undefined && isNull(columnNamed(batch, keys.field.name), row)
    const [keyless, changed] = [true, false].map((lacks) =>
      rowsWhere(batch.length, (row) => lacksKey(row) === lacks && (lacks || toStored(row, row) !== 0)),
    )
    const values: Batch = { fields: spelt, columns, length: batch.length }
    await changes.update(file, pick(positions, changed), takeRows(values, changed))
    if (keys) await changes.update(file, pick(positions, keyless), await keys.addTo(takeRows(values, keyless)))
  }
}

function endsOf({ from, to, openEnd }: Interval, rows: Batch, isOpen: Uint8Array): Column {
  const all = allRows(rows.length)
  const ends = columnNamed(rows, to.name)
  const closed = all.filter((row) => isOpen[row] === 0)
  const latest = [latestUpTo(columnNamed(rows, from.name), all, undefined), latestUpTo(ends, closed, undefined)]
  if (openEnd !== null && latest.some((each) => compareValues(each, openEnd) >= 0)) {
    throw new LakemergeError(
      'INVALID_VALUE',
      'The table has a version that reaches to the new openEnd, or beyond it.',
      {
        hint: 'Choose a later openEnd.',
        column: to.name,
      },
    )
  }
  const withOpenEnd = concat([ends, constantColumn(to.type, openEnd, 1)])
  return take(
    withOpenEnd,
    all.map((row) => (isOpen[row] ? rows.length : row)),
  )
}
