/**
 * A source's `lookup`: a join that gives each row columns of the one version of another table that held at its time.
 *
 * 1. dimension.ts learns how the table spells its versions, and bind.ts resolves the lookup's names and types.
 * 2. The source's rows are gathered in windows, each twice as large as the one before. version-reader.ts reads the files
 *    that a window may match. Once all files are in memory, rows pass through a batch at a time.
 * 3. version-index.ts finds each row's key by its hash or its offset, and its version by binary search.
 *
 * Rows keep their order and origin. One without a match is marked (unmatched.ts), and the row rules then fail the run
 * or set it aside (guards/row-rules.ts).
 */
import { LakemergeError } from '../../dsl/errors.js'
import { masked } from '../../dsl/expression/span.js'
import type { LookupSpec } from '../../dsl/spec/options/lookup.js'
import type { Spec } from '../../dsl/spec/spec.js'
import { field, findField, STRING } from '../../dsl/types.js'
import { type Batch, batchBytes, project } from '../columns/batch.js'
import { nullColumn } from '../columns/column.js'
import { describeRow, describeValue } from '../columns/convert/plain.js'
import { hasGaps, rowsWhere } from '../columns/indices.js'
import { take } from '../columns/take.js'
import { columnFrom, valueAt } from '../columns/values.js'
import { evaluate } from '../evaluate/evaluate.js'
import type { Transaction } from '../log/transaction.js'
import { memoryFor } from '../run/memory.js'
import type { Run } from '../run/run.js'
import { omittedInResult, withOmissions } from '../sources/omitted.js'
import { mapAhead } from '../storage/concurrent.js'
import { keyPlace } from '../table/key-place.js'
import type { OpenSource, SourceBatch } from '../table/open-source.js'
import { type BoundLookup, bindLookup } from './bind.js'
import { type Dimension, openDimension } from './dimension.js'
import { type Matches, outputColumns, placesOf, withMatches } from './matches.js'
import { unmatchedField } from './unmatched.js'
import { NO_MATCH, type Probe, SEVERAL_MATCHES } from './version-index.js'
import { VersionReader } from './version-reader.js'

const FIRST_WINDOW_ROWS = 2 ** 17
const SEARCHES_AHEAD = 3
const NO_ROWS = new Int32Array(0)

export async function withLookups(tx: Transaction, spec: Spec, opened: OpenSource): Promise<OpenSource> {
  // The columns that lookups read are too few to create a table from.
  if (opened.isBlank && !(tx.snapshot ?? spec.target.schema ?? spec.source.select)) return { ...opened, fields: [] }
  let source = opened
  for (const [position, lookup] of (spec.source.lookup ?? []).entries()) {
    const path = ['source', 'lookup', position]
    const dimension = await openDimension(tx, lookup, path)
    const bound = bindLookup(tx.run, lookup, path, source, dimension)
    source = new LookupJoin(tx.run, spec, position, dimension, bound, source).source
  }
  return source
}

/** A batch whose search may still be under way in a worker. */
interface Search {
  readonly batch: SourceBatch
  readonly probe: Probe
  readonly matches: Promise<Matches>
}

class LookupJoin {
  readonly source: OpenSource
  readonly #spec: LookupSpec
  readonly #budgetBytes: number
  /** A record that omits the key leaves the looked-up columns as they were, too. */
  readonly #keepsOmitted: boolean

  constructor(
    private readonly run: Run,
    { source: { lookup: lookups = [] }, operation }: Spec,
    position: number,
    private readonly dimension: Dimension,
    private readonly lookup: BoundLookup,
    private readonly input: OpenSource,
  ) {
    this.#spec = lookups[position]
    this.#budgetBytes = memoryFor(run, 'lookups') / lookups.length
    this.#keepsOmitted = 'absent' in operation && operation.absent === 'keep'
    const added = lookup.outputs.map((output) => output.field)
    this.source = {
      ...input,
      fields: [...input.fields, ...added],
      hidden: [...(input.hidden ?? []).filter(({ name }) => !findField(added, name)), unmatchedField(position)],
      batches: () => mapAhead(this.#searches(), SEARCHES_AHEAD, (search) => this.#joined(search)),
    }
  }

  async *#searches(): AsyncGenerator<Search> {
    const reader = new VersionReader(this.run, this.dimension, this.lookup, this.#budgetBytes)
    const window: SourceBatch[] = []
    let [rows, bytes, mostRows] = [0, 0, FIRST_WINDOW_ROWS]
    for await (const batch of this.input.batches()) {
      window.push(batch)
      rows += batch.length
      bytes += batchBytes(batch)
      if (!reader.holdsAll && rows < mostRows && bytes < this.#budgetBytes) continue
      yield* this.#search(reader, window.splice(0), false)
      mostRows *= 2
      rows = bytes = 0
    }
    if (window.length > 0) yield* this.#search(reader, window, true)
  }

  async *#search(reader: VersionReader, batches: readonly SourceBatch[], isLast: boolean): AsyncGenerator<Search> {
    const { keys, moment } = this.lookup
    const probes = batches.map((batch) => ({
      length: batch.length,
      keys: keys.map(({ ofSource }) => evaluate(ofSource, [batch])),
      moments: moment && evaluate(moment, [batch]),
    }))
    let matches: Promise<Matches>[] = []
    for await (const index of reader.indexesFor(probes, isLast)) {
      const earlier = await Promise.all(matches)
      matches = probes.map(async (probe, i) => withMatches(earlier[i], await index.find(probe), index.values))
      // A failure is thrown when its batch has its turn.
      for (const each of matches) each.catch(() => {})
    }
    yield* batches.map((batch, i) => ({ batch, probe: probes[i], matches: matches[i] }))
  }

  async #joined({ batch, probe, matches: searching }: Search): Promise<SourceBatch> {
    const matches = await searching
    const ambiguous = matches.rows.indexOf(SEVERAL_MATCHES)
    if (ambiguous >= 0) throw this.#severalMatches(batch, probe, ambiguous)
    const { fields, hidden = [] } = this.source
    const { keys, outputs } = this.lookup
    const omitted = this.#keepsOmitted
      ? keys.map(({ ofSource }) => omittedInResult(ofSource, batch)).filter((mask) => mask !== undefined)
      : []
    const unmatched = hasGaps(matches.rows) ? rowsWhere(batch.length, (row) => matches.rows[row] === NO_MATCH) : NO_ROWS
    const isKept = new Uint8Array(omitted.length > 0 ? batch.length : 0)
    for (const row of unmatched) if (omitted.some((mask) => mask[row] === 1)) isKept[row] = 1
    const faulty = this.#spec.otherwise === 'default' ? NO_ROWS : unmatched.filter((row) => isKept[row] !== 1)
    const problems = columnFrom(
      STRING,
      Array.from(faulty, (row) => this.#problem('no', probe, row)),
    )

    // The batch may have further columns after the hidden ones.
    const own = project(batch, this.input.fields)
    const others = batch.fields.slice(own.fields.length).filter(({ name }) => !findField(fields, name))
    const joined: SourceBatch = {
      fields: [...fields, ...others, hidden[hidden.length - 1]],
      columns: [
        ...own.columns,
        ...outputColumns(outputs, batch, matches, unmatched),
        ...project(batch, others).columns,
        faulty.length === 0 ? nullColumn(STRING, batch.length) : take(problems, placesOf(batch.length, faulty)),
      ],
      length: batch.length,
      origin: batch.origin,
    }
    return withOmissions(joined, isKept.includes(1) ? outputs.map(({ field }) => [field.name, isKept]) : [])
  }

  #keysOf({ keys, length }: Probe): Batch {
    return { fields: this.lookup.keys.map(({ column }, i) => field(column.name, keys[i].type)), columns: keys, length }
  }

  /** Such as `The table at customers has no version for id = 7 at 2026-03-01`. */
  #problem(count: 'no' | 'more than one', probe: Probe, row: number): string {
    const { table, interval } = this.dimension
    const { moments } = probe
    const noun = moments ? 'version' : interval ? 'current version' : 'row'
    const time = moments ? ` at ${describeValue(valueAt(moments, row), moments.type, this.run.timeZone)}` : ''
    return `The table at ${masked(table.location)} has ${count} ${noun} for ${describeRow(this.#keysOf(probe), row)}${time}`
  }

  #severalMatches({ origin }: SourceBatch, probe: Probe, row: number): LakemergeError {
    const remedy = this.dimension.interval
      ? 'If it does, the versions overlap, and "lakemerge check" lists them.'
      : 'If the table holds versions, name their columns with "validFrom" and "validTo".'
    return new LakemergeError('MULTIPLE_MATCHES', `${this.#problem('more than one', probe, row)}.`, {
      hint: `The lookup's "on" must name the table's whole key. ${remedy}`,
      key: keyPlace(this.#keysOf(probe), row).key,
      file: origin?.file?.location,
      line: origin?.lines[row],
    })
  }
}
