/**
 * ALTER TABLE. The table's own part is in table/maintenance/alter-columns.ts. An SCD table also names its columns in its
 * definition, its snapshots' scopes and its record of erased keys, and has their values in its ledger. All change in one commit.
 */
import { LakemergeError } from '../../../dsl/errors.js'
import { parseExpression } from '../../../dsl/expression/parse.js'
import { printExpression } from '../../../dsl/expression/print.js'
import { columnPathsOf, mapLeaves } from '../../../dsl/expression/tree.js'
import { suggest } from '../../../dsl/nearest.js'
import type { ColumnChange } from '../../../dsl/statement/syntax.js'
import { type DataType, type Field, findField, isIntegral, isNumeric, sameType, typeToSql } from '../../../dsl/types.js'
import { nullColumn } from '../../columns/column.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import { RowChanges } from '../../table/changes/row-changes.js'
import {
  addColumns,
  type ColumnEdits,
  cannotAlter,
  convertColumn,
  editColumns,
} from '../../table/maintenance/alter-columns.js'
import type { Plan } from '../../table/plan.js'
import { widens } from '../../table/rules/schema-merge.js'
import { renamedConventions } from '../define/conventions.js'
import { columnId, DEFINITION_PROPERTY, readDefinition, type ScdDefinition } from '../define/definition.js'
import { namesOf } from '../define/shape.js'
import { ERASED_PROPERTY, readErasedRecord } from './erased-keys.js'
import { StoredLedger, type TableTransaction } from './stored-ledger.js'

/** As in Spark's history. */
const OPERATIONS = { add: 'ADD COLUMNS', rename: 'RENAME COLUMN', drop: 'DROP COLUMNS', retype: 'CHANGE COLUMN' }
const NEW_TABLE = 'Load into a new table.'

/** The new physical name of each edited column by its old one. Null if it is dropped. */
type NewIds = ReadonlyMap<string, string | null>

export async function planAlter(tx: TableTransaction, change: ColumnChange): Promise<Plan | undefined> {
  const described = { operation: OPERATIONS[change.kind], parameters: parametersOf(change), metrics: () => ({}) }
  if (change.kind === 'add') {
    addColumns(tx, change.fields)
    return { ...described, changes: new RowChanges(tx.run) }
  }
  const table = tx.snapshot
  const ledger = await StoredLedger.open(tx)
  const edits = editsOf(tx, ledger, change)
  if (edits.size === 0) return undefined
  const changes = editColumns(tx, edits)
  const ids: NewIds = new Map(
    [...edits].map(([old, edit]) => [physicalName(table, old), edit && columnId(tx.table, edit.name)]),
  )
  followInProperties(tx, ids)
  followInScopes(ledger, ids)
  const hasLedger = ledger.base.snapshot !== undefined
  if (hasLedger) followInEntries(tx, ledger, edits, ids)
  return {
    ...described,
    changes,
    dataChange: false,
    beforeCommit: async () => (hasLedger ? ledger.commit() : undefined),
    close: () => ledger.close(),
  }
}

function parametersOf(change: ColumnChange): Record<string, string> {
  switch (change.kind) {
    case 'add':
      return {
        columns: JSON.stringify(change.fields.map(({ name, type }) => ({ column: { name, type: typeToSql(type) } }))),
      }
    case 'rename':
      return { oldColumnPath: change.name, newColumnPath: change.to }
    case 'drop':
      return { columns: JSON.stringify(change.names) }
    case 'retype':
      return { column: JSON.stringify({ name: change.name, type: typeToSql(change.type) }) }
  }
}

function editsOf(
  tx: TableTransaction,
  ledger: StoredLedger,
  change: Exclude<ColumnChange, { kind: 'add' }>,
): ColumnEdits {
  const table = tx.snapshot
  const named = (name: string): Field => {
    const found = findField(table.fields, name)
    if (found !== undefined) return found
    const hint = suggest(name, namesOf(table.fields))
    throw new LakemergeError('UNKNOWN_COLUMN', `The table has no column "${name}".`, { hint, column: name })
  }
  const roles = new ColumnRoles(tx, ledger)
  if (change.kind === 'drop') {
    const fields = change.names.filter((name) => !change.ifExists || findField(table.fields, name)).map(named)
    roles.checkDrop(fields)
    return new Map(fields.map((each) => [each, null]))
  }
  const field = named(change.name)
  if (change.kind === 'retype') {
    const fields = sameType(field.type, change.type) ? [] : roles.retypedWith(field, change.type)
    return new Map(fields.map((each) => [each, { name: each.name, type: change.type }]))
  }
  roles.checkKnown(field)
  return new Map(change.to === field.name ? [] : [[field, { name: change.to, type: field.type }]])
}

/** What an SCD table uses its columns for, and so which changes it can take. */
class ColumnRoles {
  readonly #definition: ScdDefinition | undefined
  readonly #keys: readonly string[]
  readonly #sequence: readonly string[]
  readonly #scoped: readonly string[]

  constructor(
    private readonly tx: TableTransaction,
    ledger: StoredLedger,
  ) {
    this.#definition = readDefinition(tx.snapshot)
    this.#keys = ledger.identity?.keys ?? readErasedRecord(tx.snapshot)?.keys ?? []
    this.#sequence = ledger.identity?.sequenceBy ?? []
    const scopes = new Set([...ledger.snapshots.values()].flatMap((json): string[] => JSON.parse(json).scope ?? []))
    this.#scoped = [...scopes].flatMap((text) => columnPathsOf(parseExpression(text)).map(([id]) => id))
  }

  /** A table of the first release has its keys and sequence only in old commits, which cannot follow a change. */
  checkKnown(field: Field): void {
    if (this.#definition !== undefined || ![...this.#keys, ...this.#sequence].includes(this.#idOf(field))) return
    throw cannotAlter(
      field,
      'the table does not keep its SCD definition yet',
      'Run "lakemerge rebuild" with its spec first.',
    )
  }

  checkDrop(fields: readonly Field[]): void {
    const { control = {}, tracked = [], companions = [] } = this.#definition ?? {}
    const ids = fields.map((each) => this.#idOf(each))
    const keepsPair = tracked.some((id, i) => !ids.includes(id) && !ids.includes(companions[i]))
    const needed: [readonly string[], string][] = [
      [this.#keys, 'it is a key'],
      [this.#sequence, 'it is in sequenceBy'],
      [[control.validFrom, control.validTo], "it holds the versions' intervals"],
      [this.#scoped, "a snapshot's scope reads it"],
      [
        companions.length === 0 || keepsPair ? [] : [...tracked, ...companions],
        'SCD3 would have nothing left to track',
      ],
    ]
    for (const [i, id] of ids.entries()) {
      const reason = needed.find(([columns]) => columns.includes(id))?.[1]
      if (reason !== undefined) throw cannotAlter(fields[i], reason, NEW_TABLE)
    }
  }

  /** The column and those that must have its type: SCD3's companion, or all that hold moments. */
  retypedWith(field: Field, type: DataType): Field[] {
    const { control = {}, tracked = [], companions = [] } = this.#definition ?? {}
    const id = this.#idOf(field)
    const moments = [this.#sequence[0], control.validFrom, control.validTo, control.changedAt]
    const isWider = widens(field.type, type) || (isIntegral(field.type) && type.kind === 'decimal')
    const isKey = this.#keys.includes(id)
    if (isKey && !isWider && !(isIntegral(field.type) && type.kind === 'string'))
      throw cannotAlter(field, 'a key can only widen, or go from whole numbers to text', NEW_TABLE)
    const isOrdering = [...moments, ...this.#sequence].includes(id)
    if (isOrdering) this.checkKnown(field)
    if ((isOrdering || this.#scoped.includes(id)) && !(isWider && isNumeric(type)))
      throw cannotAlter(field, 'a sequence, or a column that a scope reads, can only become a wider number', NEW_TABLE)
    const isCounter = type.kind === 'long' && isWider && [control.surrogateKey, control.versionNumber].includes(id)
    if (!isOrdering && !isCounter && Object.values(control).includes(id))
      throw cannotAlter(field, 'it is a control column', NEW_TABLE)

    const groups = [moments, ...companions.map((companion, i) => [tracked[i], companion])]
    const group = groups.find((each) => each.includes(id)) ?? [id]
    return this.tx.snapshot.fields.filter((each) => group.includes(this.#idOf(each)) && sameType(each.type, field.type))
  }

  #idOf(field: Field): string {
    return physicalName(this.tx.snapshot, field)
  }
}

function followInProperties(tx: TableTransaction, ids: NewIds): void {
  const follow = (list: readonly string[]): string[] => list.flatMap((id) => (ids.has(id) ? (ids.get(id) ?? []) : id))
  const erased = readErasedRecord(tx.snapshot)
  if (erased) tx.setProperties({ [ERASED_PROPERTY]: JSON.stringify({ ...erased, keys: follow(erased.keys) }) })
  const old = readDefinition(tx.snapshot)
  if (old === undefined) return
  // SCD3's two lists go in pairs.
  const isWhole = (_: string, i: number): boolean =>
    ![old.tracked[i], old.companions[i]].some((id) => ids.get(id) === null)
  const control = Object.entries(old.control ?? {}).flatMap(([option, id]) => follow([id]).map((now) => [option, now]))
  const definition: ScdDefinition = {
    ...old,
    keys: follow(old.keys),
    sequenceBy: follow(old.sequenceBy),
    supplied: follow(old.supplied),
    partial: follow(old.partial),
    tracked: follow(old.tracked.filter(isWhole)),
    companions: follow(old.companions.filter(isWhole)),
    ofRun: old.ofRun && follow(old.ofRun).length > 0 ? follow(old.ofRun) : undefined,
    control: Object.fromEntries(control),
    ...renamedConventions(old, follow),
  }
  tx.setProperties({ [DEFINITION_PROPERTY]: JSON.stringify(definition) })
}

function followInScopes({ snapshots }: StoredLedger, ids: NewIds): void {
  for (const [name, json] of snapshots) {
    const record: { scope?: string } = JSON.parse(json)
    if (record.scope === undefined) continue
    const scope = parseExpression(record.scope)
    if (columnPathsOf(scope).every(([id]) => (ids.get(id) ?? id) === id)) continue
    const renamed = mapLeaves(scope, (leaf) =>
      leaf.kind === 'column'
        ? { kind: 'column', path: leaf.path.with(0, ids.get(leaf.path[0]) ?? leaf.path[0]) }
        : leaf,
    )
    snapshots.set(name, JSON.stringify({ ...record, scope: printExpression(renamed) }))
  }
}

/** A dropped column keeps its place in the ledger, since `given` goes by places, but loses its values. */
function followInEntries(tx: TableTransaction, ledger: StoredLedger, edits: ColumnEdits, ids: NewIds): void {
  const { sequenceBy = [], control = {} } = ledger.identity ?? {}
  const changed = new Map<string, { readonly of: Field; readonly type: DataType | null }>()
  for (const [old, edit] of edits) {
    if (edit?.type === old.type) continue
    const id = physicalName(tx.snapshot, old)
    const place = [control.validFrom, control.changedAt].includes(id) ? 0 : sequenceBy.indexOf(id)
    const ofSequence = [
      ledger.labelled(`sequence:${place + 1}`),
      ...(place === 0 ? ['date', 'position'].map((name) => findField(ledger.draft.table.fields, name)) : []),
    ].filter((each) => each !== undefined && sameType(each.type, old.type))
    for (const column of [ledger.columnOf(old), ...(edit ? ofSequence : [])])
      if (column !== undefined) changed.set(column.name, { of: old, type: edit ? edit.type : edit })
  }
  const fields = ledger.draft.table.fields.map((each) => {
    const label = ledger.labels.get(each.name)
    const id = ids.get(/^field:(.*)$/s.exec(label ?? '')?.[1] ?? '')
    const comment = id === undefined ? label : id === null ? 'dropped' : `field:${id}`
    return { ...each, type: changed.get(each.name)?.type ?? each.type, metadata: comment ? { comment } : each.metadata }
  })
  if (changed.size > 0) {
    ledger.rewrite(({ columns, length }) => ({
      fields,
      length,
      columns: columns.map((column, i) => {
        const { of, type } = changed.get(fields[i].name) ?? {}
        if (of === undefined) return column
        return type ? convertColumn(tx.run, column, of.name, type) : nullColumn(column.type, length)
      }),
    }))
  }
  ledger.draft.setFields(fields)
}
