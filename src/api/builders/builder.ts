import type { CommitSettings, JobSpec, TableLayout, TargetInput } from '../../../dsl/spec/job-spec.js'
import { escapeVariables } from '../../../dsl/spec/variables.js'
import { COMMIT_KEYS, checkKeys, LAYOUT_KEYS, refuseExtra, wrongCall } from '../arguments.js'
import { guarded } from '../failure.js'
import type { JobOptions, RunOptions } from '../options.js'
import type { Preview, Result } from '../results.js'
import { copyOfSpec } from './copy.js'
import { watchBuilder } from './unexecuted.js'

/** The last steps of a builder. */
export interface Runnable {
  /**
   * Runs the job as one commit. A run that changes nothing commits nothing, and so does one that fails.
   * @example const { version, inserted } = await table.scd2(rows).keys('id').execute()
   */
  execute(options?: JobOptions): Promise<Result>
  /**
   * Works out what `execute` would do, and writes nothing.
   * @example const { deleted, samples } = await table.scd1(rows).keys('id').missing('delete').plan()
   */
  plan(options?: JobOptions): Promise<Preview>
  /** The job as plain data, which `runSpec` takes. */
  toSpec(): JobSpec
  /** The job as a Spark SQL script, for the table as it is now. It needs no cluster. */
  toSql(options?: RunOptions): Promise<string>
}

/** The steps that every builder has. */
export interface SharedSteps<Self> {
  /** Options of the commit, such as `userMetadata` or `txnAppId`. */
  options(options: CommitSettings): Self
  /** Adds the source's new columns to the table: the option `mergeSchema`. */
  withSchemaEvolution(): Self
  /**
   * Creates the table if it is absent, with the given layout if any. The SCD builders do so unless this is `false`;
   * a merge does not unless told.
   */
  createIfMissing(layout?: boolean | TableLayout): Self
  /** A builder is not a promise, and awaiting one fails. Call `execute()`. */
  then(forgotExecute: never): never
}

export type BuiltSpec = Omit<JobSpec, 'target'> & { readonly target: TargetInput }

/** The state behind every builder. Which of its steps are on offer is a matter of the builders' types alone. */
export class Builder implements Runnable {
  readonly #spec: BuiltSpec
  readonly #markUsed: () => void

  constructor(spec: BuiltSpec) {
    this.#spec = copyOfSpec(spec)
    this.#markUsed = watchBuilder(this, spec.target.path)
  }

  protected with(change: (spec: BuiltSpec) => Partial<BuiltSpec>): this {
    this.#markUsed()
    const Self = this.constructor as new (spec: BuiltSpec) => this
    return new Self({ ...this.#spec, ...change(this.#spec) })
  }

  options(options: CommitSettings): this {
    checkKeys(options, COMMIT_KEYS, 'options()')
    return this.with((spec) => ({ options: { ...spec.options, ...options } }))
  }

  withSchemaEvolution(extra?: unknown): this {
    refuseExtra(extra, 'withSchemaEvolution()', 'To turn it on or off, use .options({ mergeSchema }).')
    return this.options({ mergeSchema: true })
  }

  createIfMissing(layout: boolean | TableLayout = true): this {
    if (typeof layout === 'boolean')
      return this.with(({ target }) => ({ target: { ...target, createIfMissing: layout } }))
    checkKeys(layout, LAYOUT_KEYS, 'createIfMissing()')
    return this.with(({ target }) => ({ target: { ...target, ...layout, createIfMissing: true } }))
  }

  toSpec(): JobSpec {
    this.#markUsed()
    return copyOfSpec(this.#spec, escapeVariables)
  }

  execute(options: JobOptions = {}): Promise<Result> {
    return guarded(async () => (await import('../jobs/dispatch.js')).executeSpec(this.toSpec(), options))
  }

  plan(options: JobOptions = {}): Promise<Preview> {
    return guarded(async () => (await import('../jobs/dispatch.js')).previewSpec(this.toSpec(), options))
  }

  toSql(options: RunOptions = {}): Promise<string> {
    return guarded(async () => (await import('../jobs/dispatch.js')).printSpec(this.toSpec(), options))
  }

  // biome-ignore lint/suspicious/noThenProperty: an awaited builder must fail, rather than do nothing.
  then(): never {
    this.#markUsed()
    return forgotExecute()
  }
}

export function forgotExecute(): never {
  const hint =
    'End the chain with .execute() or .plan(). To return a builder from an async function, wrap it in an object.'
  throw wrongCall('A builder was awaited, and nothing was run.', hint)
}
