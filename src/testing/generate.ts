/**
 * Generates a first load, batches and the table that they must lead to, in one pass over the keys:
 *
 * 1. `scenario.ts` reads from the spec which columns are keys, sequence, delete markers and attributes.
 * 2. `lives.ts` makes up one key's inserts, updates and deletes, and the batch in which each arrives.
 * 3. The reference model (`model.ts`) folds those into the key's rows of the expected table.
 * 4. Rows gather in columns, which spill to disk, and `files.ts` writes each file at the end.
 *
 * No key depends on another, so memory does not grow with their number.
 */

import { LakemergeError } from '../../dsl/errors.js'
import { parseSchema } from '../../dsl/expression/parse.js'
import type { Spec } from '../../dsl/spec/spec.js'
import { type Field, findField, sameName, type Value } from '../../dsl/types.js'
import type { Batch } from '../columns/batch.js'
import { castColumn } from '../columns/cast/cast.js'
import { toPlain } from '../columns/convert/plain.js'
import { columnFrom } from '../columns/values.js'
import { BatchStore } from '../run/batch-store.js'
import { memoryFor } from '../run/memory.js'
import { checkAborted, type Run } from '../run/run.js'
import { openSource } from '../sources/open.js'
import { joinLocation, locationOfPath } from '../storage/location.js'
import { checkWritable, writeFile } from './files.js'
import { Lives, type Size } from './lives.js'
import { type ModelRow, modelBatches } from './model.js'
import { type DataOptions, ratesOf } from './options.js'
import { Random } from './random.js'
import { managedNames, type Scenario, scdOperation, scenarioOf } from './scenario.js'

/** A file that was written. */
export interface GeneratedFile {
  /** Its absolute path or URL. */
  readonly path: string
  /** How many rows it has. */
  readonly rows: number
}

/** What `generateFiles` wrote. */
export interface Generated {
  /** The first load, then each batch. Run them in this order, each with its `effectiveAt` if it has one. */
  readonly batches: readonly (GeneratedFile & { readonly effectiveAt?: string })[]
  /** The table after the last batch, ordered by key, without its surrogate keys and the columns of `onClose`. */
  readonly expected: GeneratedFile
  /** The path of the spec that was written, if none was given. */
  readonly spec?: string
}

/** Rows that are made, over all files, before they are turned into columns. */
const CHUNK_ROWS = 16_384
const MOST_BYTES_IN_MEMORY = 64 * 1024 ** 2

export async function generateFor(run: Run, spec: Spec, options: DataOptions): Promise<Generated> {
  const { format = formatOf(spec), seed = 1, rows = 1000, batches = 3 } = options
  const size = { seed, rows, batches }
  const scenario = scenarioOf(spec, await sourceFields(run, spec, options.schema), run)
  const lives = new Lives(scenario, size, ratesOf(options, scenario))
  checkWritable(scenario.fields, format)
  const folder = await emptyFolder(run, options.out)
  const store = new BatchStore(Math.min(memoryFor(run, 'sort'), MOST_BYTES_IN_MEMORY))
  const outputs = Array.from(
    { length: batches + 1 },
    (_, i) => new Output(`batch-${String(i).padStart(3, '0')}`, scenario.fields, scenario.fields, store),
  )
  const declared = scenario.tableFields.map((each) => findField(spec.target.schema ?? [], each.name) ?? each)
  const expected = new Output('expected', scenario.tableFields, declared, store)
  const files: GeneratedFile[] = []
  try {
    await simulate(run, scenario, lives, size, outputs, expected)
    for (const output of [...outputs, expected]) {
      const path = joinLocation(folder, `${output.name}.${format}`)
      await writeFile(run, path, format, output.fields, output.batches(run))
      files.push({ path, rows: output.rowCount })
    }
  } catch (error) {
    await Promise.allSettled(files.map(({ path }) => run.storage.remove(path)))
    throw error
  } finally {
    await store.close()
  }
  const isTimed = scenario.snapshots || scenario.sequence.length === 0
  const timed = (file: GeneratedFile, i: number): Generated['batches'][number] =>
    isTimed ? { ...file, effectiveAt: String(toPlain(lives.effectiveAt(i), scenario.clock.type)) } : file
  return { batches: files.slice(0, -1).map(timed), expected: files[files.length - 1] }
}

async function simulate(
  run: Run,
  scenario: Scenario,
  lives: Lives,
  size: Size,
  outputs: Output[],
  expected: Output,
): Promise<void> {
  const random = new Random(size.seed, -1)
  const moments = outputs.map((_, i) => lives.effectiveAt(i))
  for (let key = 0; key < lives.keyCount; ) {
    for (let made = 0; made < CHUNK_ROWS && key < lives.keyCount; key++) {
      const batches = lives.deliveries(key).map((rows, i) => ({ rows, effectiveAt: moments[i] }))
      for (const [i, { rows }] of batches.entries()) {
        outputs[i].pending.push(...rows)
        made += rows.length
      }
      for (const row of modelBatches(batches, scenario.model)) expected.pending.push(row)
    }
    if (!scenario.snapshots) for (const output of outputs.slice(1)) random.shuffle(output.pending)
    for (const output of [...outputs, expected]) await output.flush(run)
    run.onProgress({ phase: 'write', rows: key, files: 0 })
    // Lets a signal's handler run.
    await new Promise(setImmediate)
    checkAborted(run)
  }
}

/** The rows of one file, until it is written. */
class Output {
  readonly name: string
  readonly fields: readonly Field[]
  pending: ModelRow[] = []
  rowCount = 0
  readonly #made: readonly Field[]
  readonly #store: BatchStore
  readonly #ids: number[] = []

  /** Rows come with the names and types of `made`, and are written with those of `fields`. */
  constructor(name: string, made: readonly Field[], fields: readonly Field[], store: BatchStore) {
    this.name = name
    this.fields = fields
    this.#made = made
    this.#store = store
  }

  async flush({ timeZone }: Run): Promise<void> {
    const { pending: rows, fields } = this
    if (rows.length === 0) return
    this.pending = []
    this.rowCount += rows.length
    const columns = this.#made.map(({ name, type }, i) =>
      castColumn(
        columnFrom(
          type,
          rows.map((row) => row[name] as Value),
        ),
        fields[i].type,
        { timeZone },
      ),
    )
    this.#ids.push(await this.#store.add({ fields, columns, length: rows.length }))
  }

  async *batches(run: Run): AsyncIterable<Batch> {
    for (const id of this.#ids) {
      checkAborted(run)
      yield await this.#store.get(id)
    }
  }
}

function formatOf({ source: { format, input } }: Spec): NonNullable<DataOptions['format']> {
  const name = format ?? ('paths' in input ? input.paths[0] : '')
  if (/(^|\.)parquet$/i.test(name)) return 'parquet'
  return /(^|\.)(jsonl?|ndjson)(\.gz)?$/i.test(name) ? 'jsonl' : 'csv'
}

async function sourceFields(run: Run, spec: Spec, schema: string | undefined): Promise<readonly Field[]> {
  const managed = managedNames(scdOperation(spec))
  const stored = spec.target.schema?.filter(({ name }) => !managed.some((each) => sameName(each, name)))
  const declared = schema === undefined ? (spec.source.schema ?? stored) : parseSchema(schema)
  if (declared !== undefined) return declared
  const source = await openSource(run, spec.source, [], { dryRun: true }).catch((error) => {
    if (error?.code !== 'FILE_NOT_FOUND') throw error
    throw new LakemergeError('INVALID_OPTION', 'The spec has no schema, and its source does not exist.', {
      hint: 'Give the columns as "schema", such as "id BIGINT, name STRING".',
      cause: error,
    })
  })
  await source.close()
  return source.fields
}

async function emptyFolder(run: Run, out: string): Promise<string> {
  const folder = locationOfPath(out)
  for await (const _ of run.storage.list(folder, { recursive: true })) {
    const hint = 'Choose a new folder, or empty this one.'
    throw new LakemergeError('INVALID_OPTION', 'The folder for generated data already holds files.', {
      hint,
      file: folder,
    })
  }
  return folder
}
