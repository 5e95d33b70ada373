/**
 * The Delta table of the rows that a load set aside.
 *
 * It is written just before the target's commit, so no row is lost if the run dies in between. Each row has an id made
 * from what it holds and where it stood, and only new ids are inserted. So a run that is retried adds nothing.
 */
import { createHash } from 'node:crypto'
import { type ErrorCode, LakemergeError } from '../../dsl/errors.js'
import { masked } from '../../dsl/expression/span.js'
import type { Expr } from '../../dsl/expression/syntax.js'
import { childrenOf, columnPathsOf } from '../../dsl/expression/tree.js'
import { pathsRead } from '../../dsl/spec/options/source.js'
import { parseMerge } from '../../dsl/spec/parse-merge.js'
import { optionError } from '../../dsl/spec/place.js'
import type { Spec } from '../../dsl/spec/spec.js'
import { type Field, field, findField, LONG, STRING, sameName, TIMESTAMP, type Value } from '../../dsl/types.js'
import { type Batch, project } from '../columns/batch.js'
import { jsonObject } from '../columns/convert/json.js'
import { columnFrom, valueReader } from '../columns/values.js'
import { withRetries } from '../log/commit/retry.js'
import { Transaction } from '../log/transaction.js'
import { planMerge } from '../merge/plan.js'
import { BatchStore } from '../run/batch-store.js'
import { memoryFor } from '../run/memory.js'
import type { Run } from '../run/run.js'
import { Warnings } from '../run/warnings.js'
import { noteQuarantine } from '../scd/upkeep/quarantine-notes.js'
import { relativeLocation } from '../storage/location.js'
import type { OpenSource } from '../table/open-source.js'
import { commitPlan } from '../table/plan.js'
import type { RowPlace } from './places.js'

const FIELDS: readonly Field[] = [
  field('row', STRING),
  field('reason', STRING),
  field('file', STRING),
  field('line', LONG),
  field('code', STRING),
  field('target', STRING),
  field('quarantined_at', TIMESTAMP),
  field('id', STRING),
]

/** Functions that give another value on each run. */
const OF_THE_RUN = /^(current_\w+|now|curdate|localtimestamp|uuid|randn?|random)$/i

interface Cause extends RowPlace {
  readonly code: ErrorCode
  readonly reason: string
}

/** In the target's folder a vacuum would remove the quarantine, and in the source's the next run would load it. */
export function checkQuarantinePlace({ source, target }: Spec): void {
  const { quarantine } = source
  if (quarantine === undefined) return
  const holds = (folder: string, inner: string): boolean =>
    folder === inner || !/(^|\/)[_.]/.test(relativeLocation(folder, inner) ?? '_')
  const clash = [target.path, ...pathsRead(source)].find((path) => holds(path, quarantine) || holds(quarantine, path))
  if (clash === undefined) return
  throw optionError(['source', 'quarantine'], `The quarantine overlaps ${clash}.`, 'Give it a folder of its own.')
}

export class Quarantine {
  rows = 0
  readonly #store: BatchStore
  /** The columns that a retry gives the same values. A load's time or id, which `select` may add, is not among them. */
  readonly #stableFields: readonly Field[]

  constructor(
    private readonly run: Run,
    private readonly spec: Spec,
    private readonly fields: readonly Field[],
  ) {
    this.#store = new BatchStore(memoryFor(run, 'quarantine'))
    const ofTheRun = (spec.source.select ?? []).flatMap((entry) =>
      entry !== '*' && isOfTheRun(entry.value) ? entry.name : [],
    )
    // The other tables may have changed by the time of a retry.
    const lookedUp = (spec.source.lookup ?? []).flatMap(({ select }) => select.map(({ name }) => name))
    this.#stableFields = fields.filter(({ name }) => ![...ofTheRun, ...lookedUp].some((each) => sameName(each, name)))
  }

  /** Rows of the source, which are stored as JSON. */
  addRows(batch: Batch, causes: readonly Cause[]): Promise<void> {
    const [textOf, identityOf] = [this.fields, this.#stableFields].map((fields) => {
      const readers = project(batch, fields).columns.map(valueReader)
      return (row: number): string =>
        jsonObject(
          fields,
          readers.map((read) => read(row)),
        )
    })
    return this.addRecords(causes.map((cause, row) => ({ ...cause, text: textOf(row), identity: identityOf(row) })))
  }

  /** Records that never became rows, which are stored as they were written. */
  async addRecords(records: readonly (Cause & { readonly text: string; readonly identity?: string })[]): Promise<void> {
    if (records.length === 0) return
    const target = masked(this.spec.target.path)
    const rows = records.map(({ text, identity = text, reason, file, line, code }): Value[] => {
      const id = createHash('sha256')
        .update(JSON.stringify([target, file, line, identity]))
        .digest('hex')
      return [
        text,
        reason,
        file === undefined ? null : masked(file),
        BigInt(line),
        code,
        target,
        this.run.now,
        id.slice(0, 32),
      ]
    })
    const columns = FIELDS.map(({ type }, i) =>
      columnFrom(
        type,
        rows.map((row) => row[i]),
      ),
    )
    this.rows += rows.length
    await this.#store.add({ fields: FIELDS, columns, length: rows.length })
  }

  async save(): Promise<void> {
    const path = this.spec.source.quarantine
    if (path === undefined || this.rows === 0) return
    // The load's progress and warnings are about its own table.
    const run = { ...this.run, onProgress: () => {}, warnings: new Warnings() }
    const source: OpenSource = {
      fields: FIELDS,
      batches: () => this.#store,
      report: () => ({ droppedRows: 0, skippedFiles: 0, detected: {} }),
      close: async () => {},
    }
    const operation = parseMerge({ on: 'source.id = target.id', whenNotMatched: [{ insert: 'all' }] })
    const job = { target: { path, createIfMissing: true }, options: { mergeSchema: false }, operation }
    await withRetries(run, async () => {
      const tx = await Transaction.begin(run, path)
      checkIsQuarantine(tx)
      await noteQuarantine(run, this.spec.target.path, path)
      await commitPlan(tx, await planMerge(tx, source, job))
    })
  }

  close(): Promise<void> {
    return this.#store.close()
  }
}

function isOfTheRun(value: Expr): boolean {
  const varies = (expr: Expr): boolean =>
    (expr.kind === 'call' && OF_THE_RUN.test(expr.name)) || childrenOf(expr).some(varies)
  return varies(value) || columnPathsOf(value).every(([name]) => sameName(name, '_metadata'))
}

function checkIsQuarantine({ snapshot, location }: Transaction): void {
  const lacked = snapshot && FIELDS.find(({ name }) => !findField(snapshot.fields, name))
  if (!lacked) return
  throw new LakemergeError(
    'SCHEMA_MISMATCH',
    `The table at ${location} is no quarantine: it has no column "${lacked.name}".`,
    {
      hint: 'Give "quarantine" a new path. The table is created when the first row goes there.',
      file: location,
    },
  )
}
