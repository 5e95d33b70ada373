/** A source's `expect` and `quarantine`: a step over the opened source that checks each row, and sets some aside. */

import { type ErrorCode, LakemergeError } from '../../dsl/errors.js'
import { printExpression } from '../../dsl/expression/print.js'
import { columnPathsOf } from '../../dsl/expression/tree.js'
import { counted } from '../../dsl/printable.js'
import type { Spec } from '../../dsl/spec/spec.js'
import { type Field, findField, sameName, sameType } from '../../dsl/types.js'
import { type Batch, columnNamed, project, takeRows } from '../columns/batch.js'
import { type Column, firstNull, type Indices, isNull } from '../columns/column.js'
import { otherRows, rowsWhere } from '../columns/indices.js'
import { valueAt } from '../columns/values.js'
import { bindCondition } from '../evaluate/bind.js'
import { rowsPassing } from '../evaluate/evaluate.js'
import { unmatchedField } from '../lookup/unmatched.js'
import type { Run } from '../run/run.js'
import { rowsWithValues } from '../scd/feed/rows.js'
import { plainColumn } from '../sources/source-uses.js'
import {
  type MalformedRecords,
  type OpenSource,
  relationOf,
  type SourceBatch,
  takeSourceRows,
} from '../table/open-source.js'
import { actsOnMissing } from './deletes.js'
import { requiredColumns } from './key-errors.js'
import { FaultList, placedBatches, placeWords, type RowPlace, rowWords } from './places.js'
import { checkQuarantinePlace, Quarantine } from './quarantine.js'

interface Rule {
  readonly otherwise: 'fail' | 'warn' | 'quarantine'
  readonly code: ErrorCode
  /** Such as `The rule amount > 0 does not hold`. */
  readonly problem: string
  /** The problem of one row, where that says more. */
  problemAt?(batch: Batch, row: number): string
  /** What to do if it fails the run. */
  readonly hint?: string
  rowsBreaking(batch: Batch): Indices
}

const NO_ROWS = new Int32Array(0)
const RULE_HINT = 'Mend the source. To load the other rows, give the rule "otherwise: quarantine" or "otherwise: warn".'

/** A row for which a lookup found nothing breaks a rule, so that it fails the run or is set aside like any other. */
function lookupRules(run: Run, { source: { lookup = [] }, operation }: Spec, source: OpenSource): Rule[] {
  const deleteWhen = lookup.length > 0 && 'deleteWhen' in operation ? operation.deleteWhen : undefined
  // A delete stores no values, so it needs no match.
  const isDelete =
    deleteWhen && bindCondition(deleteWhen, { environment: run, relations: [relationOf(source, 'source')] })
  return lookup.flatMap(({ otherwise }, position): Rule[] => {
    if (otherwise === 'default') return []
    const problems = (batch: Batch): Column => columnNamed(batch, unmatchedField(position).name)
    const rule: Rule = {
      otherwise,
      code: 'CONSTRAINT_VIOLATED',
      problem: 'A lookup has no match',
      problemAt: (batch, row) => String(valueAt(problems(batch), row)),
      hint: 'Load that table first. To load the rows all the same, give the lookup a "default" or "otherwise: quarantine".',
      rowsBreaking(batch) {
        const column = problems(batch)
        if (column.valid?.includes(1) === false) return NO_ROWS
        return otherRows(batch.length, isDelete ? rowsPassing(isDelete, [batch]) : NO_ROWS).filter(
          (row) => !isNull(column, row),
        )
      },
    }
    return [rule]
  })
}

function rulesOf(run: Run, job: Spec, source: OpenSource): Rule[] {
  const { source: spec, operation } = job
  // A blank source has no rows to check, and may lack the columns that a rule names.
  if (source.isBlank) return []
  const scope = { environment: run, relations: [relationOf(source)] }
  const expected = (spec.expect ?? []).map(({ rule, otherwise }): Rule => {
    const bound = bindCondition(rule, scope)
    const problem = `The rule ${printExpression(rule)} does not hold`
    const isOfFeed =
      (spec.changes ?? source.feed) !== undefined && operation.kind !== 'merge' && operation.kind !== 'write'
    const rowsBreaking = (batch: Batch): Indices => {
      const rows = otherRows(batch.length, rowsPassing(bound, [batch]))
      return isOfFeed ? rowsWithValues(batch, rows, rule) : rows
    }
    return { otherwise, code: 'CONSTRAINT_VIOLATED', problem, rowsBreaking }
  })
  const ofLookups = lookupRules(run, job, source)
  const keyed = operation.kind === 'merge' ? operation.latest : operation.kind === 'write' ? undefined : operation
  if (spec.quarantine === undefined || keyed === undefined) return [...ofLookups, ...expected]
  const required = requiredColumns(keyed, source.fields).map(({ field, code, problem }): Rule => {
    const rowsBreaking = (batch: Batch): Indices => {
      const column = columnNamed(batch, field.name)
      return firstNull(column) < 0 ? NO_ROWS : rowsWhere(batch.length, (row) => isNull(column, row))
    }
    return { otherwise: 'quarantine', code, problem, rowsBreaking }
  })
  return [...required, ...ofLookups, ...expected]
}

/** The source's columns that say which row of the table a row is about. */
function keyFieldsOf({ operation }: Spec, { fields }: OpenSource): Field[] {
  if (operation.kind === 'write') return []
  if (operation.kind !== 'merge') return operation.keys.flatMap((name) => findField(fields, name) ?? [])
  const names = columnPathsOf(operation.on)
    .filter((path) => path.length === 1 || !sameName(path[0], operation.targetAlias))
    .map((path) => (path.length > 1 && sameName(path[0], operation.sourceAlias) ? path[1] : path[0]))
  return fields.filter((field) => names.some((name) => sameName(name, field.name)))
}

/** What one reading of the source found. */
class RuleFindings {
  readonly failures = new FaultList<{ text: string; place: RowPlace; hint?: string }>()
  readonly warned = new Map<Rule, { count: number; example: string }>()
  readonly withheld: Batch[] = []
  /** Quarantined rows whose key is not known, and the first of them. */
  unreadable = 0
  firstUnreadable: RowPlace | undefined

  constructor(readonly quarantine: Quarantine) {}

  addUnreadable(place: RowPlace): void {
    this.unreadable++
    this.firstUnreadable ??= place
  }
}

export class RowRuleCheck {
  /** The source without the rows that go to the quarantine. */
  readonly source: OpenSource
  readonly #rules: readonly Rule[]
  readonly #keys: readonly Field[]
  /** Of the first reading that reached the end. A planner may read the source again, and then it is only filtered. */
  #found: RuleFindings | undefined

  constructor(
    private readonly run: Run,
    private readonly spec: Spec,
    private readonly opened: OpenSource,
  ) {
    checkQuarantinePlace(spec)
    this.#rules = rulesOf(run, spec, opened)
    this.#keys = keyFieldsOf(spec, opened)
    this.source = {
      ...opened,
      batches: () => this.#batches(),
      withheld: () => ({ rows: this.#found?.withheld ?? [], unreadable: this.#found?.unreadable ?? 0 }),
    }
  }

  get quarantinedRows(): number {
    return this.#found?.quarantine.rows ?? 0
  }

  async saveQuarantine(): Promise<void> {
    await this.#found?.quarantine.save()
  }

  async close(): Promise<void> {
    await this.#found?.quarantine.close()
  }

  async *#batches(): AsyncGenerator<SourceBatch> {
    const found = this.#found ? undefined : new RuleFindings(new Quarantine(this.run, this.spec, this.opened.fields))
    this.opened.divertMalformed?.(async (records) => found && this.#takeMalformed(found, records))
    try {
      for await (const [batch, placeOf] of placedBatches(this.opened)) {
        const kept = await this.#check(batch, placeOf, found)
        if (found?.failures.hasMore) break
        // After a failure the source is read on only to find a few more.
        if (kept.length > 0 && !found?.failures.shown.length) yield kept
      }
      if (found !== undefined) this.#conclude(found)
    } finally {
      if (found !== this.#found) await found?.quarantine.close()
    }
  }

  async #check(batch: SourceBatch, placeOf: (row: number) => RowPlace, found?: RuleFindings): Promise<SourceBatch> {
    const broken = new Map<number, Rule[]>()
    for (const rule of this.#rules) {
      for (const row of rule.rowsBreaking(batch)) broken.set(row, [...(broken.get(row) ?? []), rule])
    }
    if (broken.size === 0) return batch
    const brokenAt = (row: number, otherwise: Rule['otherwise']): Rule[] =>
      broken.get(row)?.filter((rule) => rule.otherwise === otherwise) ?? []
    const rows = Int32Array.from(broken.keys()).sort()
    const aside = rows.filter((row) => brokenAt(row, 'quarantine').length > 0)
    if (found !== undefined) {
      const words = (row: number): string => rowWords(this.opened, batch, row, placeOf(row))
      const problemOf = (rule: Rule, row: number): string => rule.problemAt?.(batch, row) ?? rule.problem
      // A row that is not loaded can neither fail the load nor spoil it.
      for (const row of rows.filter((each) => brokenAt(each, 'quarantine').length === 0)) {
        for (const rule of brokenAt(row, 'fail').slice(0, 1))
          found.failures.add(() => ({
            text: `${problemOf(rule, row)} in ${words(row)}.`,
            place: placeOf(row),
            hint: rule.hint,
          }))
        for (const rule of brokenAt(row, 'warn')) {
          const { count = 0, example = words(row) } = found.warned.get(rule) ?? {}
          found.warned.set(rule, { count: count + 1, example })
        }
      }
      const taken = takeRows(batch, aside)
      const causes = Array.from(aside, (row) => {
        const rules = brokenAt(row, 'quarantine')
        return {
          ...placeOf(row),
          code: rules[0].code,
          reason: rules.map((rule) => `${problemOf(rule, row)}.`).join(' '),
        }
      })
      await found.quarantine.addRows(taken, causes)
      this.#withhold(found, taken, causes)
    }
    return aside.length === 0 ? batch : takeSourceRows(batch, otherRows(batch.length, aside))
  }

  /** Notes the keys of quarantined rows, which a snapshot must not take for missing. */
  #withhold(found: RuleFindings, rows: Batch, places: readonly RowPlace[]): void {
    if (!actsOnMissing(this.spec.operation)) return
    const keys = project(rows, this.#keys)
    const known = rowsWhere(rows.length, (row) => keys.columns.every((column) => !isNull(column, row)))
    for (const row of otherRows(rows.length, known)) found.addUnreadable(places[row])
    if (known.length > 0) found.withheld.push(takeRows(this.spec.operation.kind === 'merge' ? rows : keys, known))
  }

  async #takeMalformed(found: RuleFindings, { file, records, values }: MalformedRecords): Promise<void> {
    await found.quarantine.addRecords(records.map((record) => ({ ...record, file })))
    if (!actsOnMissing(this.spec.operation)) return
    const places = records.map(({ line }) => ({ file, line }))
    const keys = this.#keysOfInput(values)
    // A value that does not fit is null here. If the record's very shape is wrong, no value of it can be trusted.
    const sound = keys ? rowsWhere(records.length, (row) => records[row].isWellFormed) : NO_ROWS
    for (const row of otherRows(records.length, sound)) found.addUnreadable(places[row])
    if (keys)
      this.#withhold(
        found,
        takeRows(keys, sound),
        Array.from(sound, (row) => places[row]),
      )
  }

  /** The keys of rows that have not passed `select`, if it takes each key from the input as it is. */
  #keysOfInput(input: Batch): Batch | undefined {
    if (this.spec.operation.kind === 'merge') return undefined
    const selected = this.spec.source.select?.filter((entry) => entry !== '*') ?? []
    const columns = this.#keys.flatMap(({ name, type }) => {
      const value = selected.find((entry) => sameName(entry.name, name))?.value
      const given = findField(input.fields, (value ? plainColumn(value) : name) ?? '')
      return given && sameType(given.type, type) ? [columnNamed(input, given.name)] : []
    })
    return columns.length === this.#keys.length ? { fields: this.#keys, columns, length: input.length } : undefined
  }

  #conclude(found: RuleFindings): void {
    const { failures, warned, unreadable, firstUnreadable } = found
    if (failures.shown.length > 0) {
      const [{ place, hint = RULE_HINT }] = failures.shown
      throw new LakemergeError('CONSTRAINT_VIOLATED', failures.text, { hint, ...place })
    }
    const { warnings } = this.run
    for (const [{ code, problem }, { count, example }] of warned) {
      const message = `${problem} in ${counted(count, 'row')}, such as ${example}.`
      warnings.add({ code, message, hint: 'Mend the source, or change the rule in "expect".' }, problem)
    }
    if (firstUnreadable !== undefined) {
      const message = `Nothing that the source lacks is removed, since no key can be read from ${counted(unreadable, 'quarantined row')}, such as ${placeWords(firstUnreadable)}.`
      const hint = 'Mend the source and run it again, or leave rows that have no key out with "where".'
      warnings.add({ code: 'INCOMPLETE_SNAPSHOT', message, hint }, 'quarantine')
    }
    this.#found ??= found
  }
}
