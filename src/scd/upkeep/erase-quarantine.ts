/**
 * Takes an erase to the table's quarantines, whose rows are JSON or the text of a malformed record. A row goes if its key is
 * erased, or if it has no readable key and meets the condition itself. This follows the table's own commit, and goes by
 * the digests, so a second try does whatever is left.
 */
import { masked } from '../../../dsl/expression/span.js'
import { counted } from '../../../dsl/printable.js'
import { type Field, field, findField, STRING, sameName, type Value } from '../../../dsl/types.js'
import { type Batch, project, takeRows } from '../../columns/batch.js'
import { type Indices, isNull } from '../../columns/column.js'
import { pick, rowsWhere } from '../../columns/indices.js'
import { columnFrom, valuesOf } from '../../columns/values.js'
import type { Bound } from '../../evaluate/bind.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { objectOrNothing, parseJsonAsText } from '../../log/actions/json.js'
import { withRetries } from '../../log/commit/retry.js'
import { findSnapshot, type Snapshot } from '../../log/snapshot.js'
import { Transaction } from '../../log/transaction.js'
import type { Run } from '../../run/run.js'
import { exactValue } from '../../sources/exact.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import { commitPlan } from '../../table/plan.js'
import { fieldsRead, scanFiles, type TablePart } from '../../table/read/scan.js'
import { momentToText } from '../define/moment-text.js'
import type { ErasedKeys } from './erased-keys.js'
import { quarantineNotes } from './quarantine-notes.js'

const COLUMNS = [field('row', STRING), field('target', STRING)]
/** With more erased keys than this, a record without a readable key is not searched for each of them. */
const MOST_KEYS_SEARCHED = 1000

/** The table's rows in one part of a quarantine. */
interface SetAside {
  readonly part: TablePart
  readonly positions: Indices
  readonly texts: readonly string[]
  /** In the table's types, with a null for what cannot be read. */
  readonly keys: Batch
  readonly hasKey: (row: number) => boolean
  readonly meetsCondition: ReadonlySet<number>
}

export class Quarantines {
  /** `keys` is empty for a table that has none. */
  static async of(run: Run, table: Snapshot, keys: readonly Field[], condition: Bound): Promise<Quarantines> {
    const paths: string[] = []
    for (const { target, path } of await quarantineNotes(run, table.location)) {
      // A copy of the table has the notes of its original, whose quarantine is not its own to change.
      if (target === masked(table.location)) {
        if (isQuarantine(await findSnapshot(run, path))) paths.push(path)
        continue
      }
      const message = `The table was moved or copied, so the quarantine at ${path} was left as it is.`
      const hint = `Erase its rows with a call of their own. Remove _lakemerge/quarantines from the table if that is done.`
      run.warnings.add({ code: 'UNSUPPORTED', message, hint }, path)
    }
    return new Quarantines(run, table, keys, condition, paths)
  }

  private constructor(
    private readonly run: Run,
    private readonly table: Snapshot,
    private readonly keys: readonly Field[],
    private readonly condition: Bound,
    readonly paths: readonly string[],
  ) {}

  /** The keys of the rows that meet the condition. Such a key may never have reached the table. */
  async matchingKeys(): Promise<Batch[]> {
    const found: Batch[] = []
    for (const path of this.paths) {
      for await (const { keys, hasKey, meetsCondition } of this.#read(await Transaction.onExisting(this.run, path)))
        found.push(takeRows(keys, Int32Array.from(meetsCondition).filter(hasKey)))
    }
    return found
  }

  /** Gives the number of rows. `newKeys` are those that this call erases, which a malformed record may spell out. */
  async erase(erased: ErasedKeys, newKeys: Batch | undefined, dryRun: boolean): Promise<number> {
    let count = 0
    for (const path of this.paths) {
      count += await withRetries(this.run, async () => {
        const tx = await Transaction.onExisting(this.run, path)
        const changes = await this.#removal(tx, erased, newKeys)
        const metrics = (): Record<string, number> => ({ numDeletedRows: changes.deleted })
        if (!dryRun) await commitPlan(tx, { changes, operation: 'ERASE', parameters: {}, metrics })
        return changes.deleted
      })
    }
    return count
  }

  async #removal(tx: Transaction, erased: ErasedKeys, newKeys: Batch | undefined): Promise<RowChanges> {
    const changes = new RowChanges(this.run)
    changes.replacesFiles = true
    const mayNameKey = keySearch(newKeys)
    let doubtful = 0
    for await (const { part, positions, texts, keys, hasKey, meetsCondition } of this.#read(tx)) {
      const isKept = new Set(erased.others(keys))
      const goes = (row: number): boolean => (hasKey(row) ? !isKept.has(row) : meetsCondition.has(row))
      changes.delete(part.file, pick(positions, rowsWhere(texts.length, goes)))
      doubtful += texts.filter((text, row) => !hasKey(row) && !goes(row) && mayNameKey(text)).length
    }
    if (doubtful === 0) return changes
    const warning = {
      code: 'MALFORMED_RECORD',
      message: `The quarantine at ${tx.location} keeps ${counted(doubtful, 'record')} without a readable key that may be of an erased one.`,
      hint: 'Look at them, and erase them from that table with a condition on "row".',
    } as const
    this.run.warnings.add(warning, tx.location)
    return changes
  }

  async *#read(tx: Transaction): AsyncIterable<SetAside> {
    const { run, table, condition } = this
    const inputs = fieldsRead(table.fields, condition)
    const fields = [...new Set([...this.keys, ...inputs])]
    for await (const part of scanFiles(run, tx.table, tx.files(), COLUMNS)) {
      const [all, targets] = part.batch.columns.map((column) => valuesOf(column))
      const own = rowsWhere(all.length, (row) => targets[row] === masked(table.location))
      const texts = Array.from(own, (row) => String(all[row]))
      const rows = parsed(texts, fields, run.timeZone)
      const [keys, given] = [this.keys, inputs].map((some) => project(rows, some))
      const isWhole = ({ columns }: Batch, row: number): boolean => columns.every((column) => !isNull(column, row))
      yield {
        part,
        positions: pick(part.positions, own),
        texts,
        keys,
        hasKey: (row) => keys.columns.length > 0 && isWhole(keys, row),
        // A null here may be a value that could not be read.
        meetsCondition: new Set(rowsPassing(condition, [rows]).filter((row) => isWhole(given, row))),
      }
    }
  }
}

function isQuarantine(table: Snapshot | undefined): boolean {
  return table !== undefined && ['row', 'target', 'quarantined_at'].every((name) => findField(table.fields, name))
}

function parsed(texts: readonly string[], fields: readonly Field[], timeZone: string): Batch {
  const records = texts.map((text) => Object.entries(objectOrNothing(text, parseJsonAsText) ?? {}))
  const columns = fields.map(({ name, type }) => {
    const cellOf = (members: [string, unknown][]): Value => {
      const given = members.find(([member]) => sameName(member, name))?.[1] ?? null
      return (given === null ? null : exactValue(given, type, timeZone)) ?? null
    }
    return columnFrom(type, records.map(cellOf))
  })
  return { fields, columns, length: texts.length }
}

/** Whether a text has all parts of one of the keys. */
function keySearch(keys: Batch | undefined): (text: string) => boolean {
  if (keys === undefined || keys.length > MOST_KEYS_SEARCHED) return () => keys !== undefined
  const parts = keys.columns.map((column) =>
    valuesOf(column).map((value) => (value === null ? '' : momentToText(value, column.type))),
  )
  return (text) => parts[0].some((_, key) => parts.every((part) => text.includes(part[key])))
}
