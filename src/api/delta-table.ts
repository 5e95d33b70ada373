/**
 * The library's front door. A builder only collects its steps as a spec (builders/), which jobs/ loads and runs just as
 * it does a YAML file. The other methods check their options and call the engine (table/). The engine is imported on
 * first use, so that importing the package stays quick.
 */
import { catalogLocation } from '../../dsl/catalog-name.js'
import type { ExpressionInput, JobSpec } from '../../dsl/spec/job-spec.js'
import { isPlainObject } from '../../dsl/spec/place.js'
import { locationOfPath } from '../storage/location.js'
import type { RestoreResult } from '../table/maintenance/restore.js'
import type { VacuumResult } from '../table/maintenance/vacuum.js'
import type { CommitResult } from '../table/plan.js'
import type { Commit, TableDetail } from '../table/read/describe.js'
import {
  COMMIT_KEYS,
  checkKeys,
  JOB_KEYS,
  LAYOUT_KEYS,
  pick,
  refuseExtra,
  SETTING_KEYS,
  TABLE_KEYS,
  WRITE_KEYS,
  wrongCall,
} from './arguments.js'
import { Builder, type BuiltSpec } from './builders/builder.js'
import { copyOfSpec } from './builders/copy.js'
import { MergeChain } from './builders/merge-builder.js'
import type { ClauseKind, ColumnValues, MergeBuilder } from './builders/merge-steps.js'
import { ScdChain } from './builders/scd-builder.js'
import type { Scd1Builder, Scd2Builder, Scd3Builder } from './builders/scd-steps.js'
import { refuseLoneRow, registerSource, type SourceInput } from './builders/source.js'
import { withPlainSource } from './builders/spec-parts.js'
import { guarded } from './failure.js'
import type { AnyRow, ChangeOptions, ColumnOf, ReadOptions, RunOptions, TableOptions, WriteOptions } from './options.js'
import type { Result } from './results.js'
import type { EraseOptions, EraseResult, RetractOptions } from './table/scd-upkeep-options.js'
import type {
  AlterOptions,
  CreateOptions,
  DropOptions,
  HistoryOptions,
  OptimizeOptions,
  RestoreOptions,
  TableProperties,
  VacuumOptions,
} from './table/table-operations-options.js'
import { newReader, type TableReader } from './table/table-reader.js'
import type {
  CheckedRows,
  MergeMistakesOf,
  Mistaken,
  MistakesOf,
  ScdColumns,
  SchemaChange,
  UncheckedRows,
} from './typed-rows.js'

/**
 * A handle on a Delta table, which need not exist yet. It holds no state of the table: each operation starts from
 * the latest version. Given a `Row` type, the compiler checks column names.
 */
export class DeltaTable<Row extends object = AnyRow> {
  /** The table's absolute path or URL. */
  readonly path: string
  readonly #options: TableOptions
  readonly #alias: string | undefined

  // The checks are here because JavaScript can call `new DeltaTable(path)`, as users of delta-rs will.
  private constructor(given: string | URL, options: TableOptions = {}, alias?: string) {
    if (!(given instanceof URL) && (typeof given !== 'string' || given === '')) {
      throw wrongCall("forPath() needs the table's path.", "Pass it first: DeltaTable.forPath('tables/customers').")
    }
    checkKeys(options, TABLE_KEYS, 'forPath()')
    const path = locationOfPath(String(given))
    this.path = path
    this.#options = copyOfSpec(options)
    this.#alias = alias
    registerSource(this, () => ({ details: { path, format: 'delta' }, alias, storage: this.#options.storage }))
  }

  /**
   * The table in a folder, or at a `file://`, `s3://`, `abfss://`, `az://` or `gs://` URL. No I/O is done.
   * @example const table = DeltaTable.forPath('tables/customers')
   */
  static forPath<Row extends object = AnyRow>(path: string | URL, options: TableOptions = {}): DeltaTable<Row> {
    return new DeltaTable(path, options)
  }

  /**
   * The table of this name in a Unity Catalog, which `storage.unity` or `DATABRICKS_HOST` gives. No I/O is done.
   * @example const table = DeltaTable.forName('main.sales.customers')
   */
  static forName<Row extends object = AnyRow>(name: string, options: TableOptions = {}): DeltaTable<Row> {
    const location = typeof name === 'string' ? catalogLocation(name.replaceAll('`', '').split('.')) : undefined
    if (location !== undefined) return new DeltaTable(location, options)
    throw wrongCall('forName() needs a name of three parts.', "Write DeltaTable.forName('catalog.schema.table').")
  }

  /**
   * Whether there is a Delta table at the path.
   * @example if (await DeltaTable.isDeltaTable('tables/customers')) console.log('It is there')
   */
  static isDeltaTable(path: string | URL, options: RunOptions = {}): Promise<boolean> {
    return guarded(() => DeltaTable.forPath(path).exists(options))
  }

  /** The same table under this name in expressions, instead of `target`. */
  as(alias: string): DeltaTable<Row> {
    return new DeltaTable(this.path, this.#options, alias)
  }

  /** The same as `as`. */
  alias(alias: string): DeltaTable<Row> {
    return this.as(alias)
  }

  /** With rows that do not fit `Row`, a merge that copies all columns cannot be run until `except` excuses them. */
  merge<const Rows extends SourceInput>(
    source: Mistaken<Row, Rows, MergeMistakesOf<Row, Rows>>,
    on: ExpressionInput,
  ): MergeBuilder<Row, ClauseKind, false, MergeMistakesOf<Row, Rows>>
  /**
   * Begins a MERGE. `on` says when a source row matches a row of the table.
   * @example await table.merge(rows, 'source.id = target.id').whenMatchedUpdateAll().whenNotMatchedInsertAll().execute()
   */
  merge(source: SourceInput, on: ExpressionInput): MergeBuilder<Row>
  merge(source: SourceInput, on: ExpressionInput, extra?: unknown): unknown {
    refuseExtra(extra, 'merge()', "Options are steps of the builder, and aliases are given with .as('name').")
    const merge = { on, ...(this.#alias !== undefined && { targetAlias: this.#alias }) }
    return new MergeChain(this.#spec(source, { merge })).createIfMissing(false)
  }

  /** With rows that do not fit `Row`, the load cannot be run until `except` or `withSchemaEvolution` excuses them. */
  scd1<const Rows extends SourceInput>(source: Mistaken<Row, Rows>): Scd1Builder<Row, MistakesOf<Row, Rows>>
  /**
   * Begins a load that keeps each key's latest row.
   * @example await table.scd1(rows).keys('id').sequenceBy('updated_at').execute()
   */
  scd1(source: SourceInput): Scd1Builder<Row>
  scd1(source: SourceInput, extra?: unknown): unknown {
    return this.#scd('scd1', source, extra)
  }

  /** With rows that do not fit `Row`, the load cannot be run until `except` or `withSchemaEvolution` excuses them. */
  scd2<const Rows extends SourceInput>(source: Mistaken<Row, Rows>): Scd2Builder<Row, MistakesOf<Row, Rows>>
  /**
   * Begins a load that keeps a row for each version of a key.
   * @example await table.scd2(rows).keys('id').track('city', 'zip').sequenceBy('updated_at').execute()
   */
  scd2(source: SourceInput): Scd2Builder<Row>
  scd2(source: SourceInput, extra?: unknown): unknown {
    return this.#scd('scd2', source, extra)
  }

  /** With rows that do not fit `Row`, the load cannot be run until `except` or `withSchemaEvolution` excuses them. */
  scd3<const Rows extends SourceInput>(source: Mistaken<Row, Rows>): Scd3Builder<Row, MistakesOf<Row, Rows>>
  /**
   * Begins a load that keeps each key's latest row, with the previous value of chosen columns.
   * @example await table.scd3(rows).keys('id').track('city').execute()
   */
  scd3(source: SourceInput): Scd3Builder<Row>
  scd3(source: SourceInput, extra?: unknown): unknown {
    return this.#scd('scd3', source, extra)
  }

  /**
   * Creates the table from these rows, or by `mode` appends to it or overwrites it.
   * @example await table.write('exports/*.parquet', { mode: 'append' })
   */
  write<const Rows extends SourceInput>(source: CheckedRows<Row, Rows>, options?: WriteOptions): Promise<Result>
  /** Rows of the table's own type, or a source that has no type of its own. */
  write(source: UncheckedRows<Row>, options?: WriteOptions): Promise<Result>
  /** A write that may change the table's columns takes any rows. */
  write(source: SourceInput, options: WriteOptions & SchemaChange): Promise<Result>
  write(source: SourceInput, options: WriteOptions = {}): Promise<Result> {
    return guarded(() => {
      checkKeys(options, [...WRITE_KEYS, ...LAYOUT_KEYS, 'createIfMissing', ...COMMIT_KEYS, ...JOB_KEYS], 'write()')
      const spec = this.#spec(source, { write: pick(options, WRITE_KEYS) })
      const target = { ...spec.target, ...pick(options, [...LAYOUT_KEYS, 'createIfMissing']) }
      return new Builder({ ...spec, target }).options(pick(options, COMMIT_KEYS)).execute(pick(options, JOB_KEYS))
    })
  }

  /**
   * The table's rows, or its change feed. Nothing is read until the result is consumed.
   * @example await table.read({ versionAsOf: 3, where: "city = 'Oslo'" }).toRows()
   */
  read(options?: Omit<ReadOptions<Row>, 'columns'> & { readonly columns?: undefined }): TableReader<Row>
  /** Some of the table's columns. */
  read<Column extends ColumnOf<Row>>(options: ReadOptions<Row, Column>): TableReader<Pick<Row, Column>>
  /** Some columns, among them those that an SCD kind adds under their default names, such as `valid_from`. */
  read<Column extends ColumnOf<Row & ScdColumns<Row>>>(
    options: ReadOptions<Row & ScdColumns<Row>, Column>,
  ): TableReader<Pick<Row & ScdColumns<Row>, Column>>
  read(options: ReadOptions = {}): TableReader<unknown> {
    return newReader(this.path, this.#with(options))
  }

  /**
   * Sets columns of the rows for which `condition` holds, or without one of all rows.
   * @example await table.update({ condition: "city = 'Christiania'", set: { city: lit('Oslo') } })
   */
  update(
    change: { readonly condition?: ExpressionInput; readonly set: ColumnValues<Row> },
    options: ChangeOptions = {},
  ): Promise<Result> {
    return guarded(async () =>
      (await import('./table/row-operations.js')).update(this.path, this.#alias, change, this.#with(options)),
    )
  }

  /**
   * Deletes the rows for which `condition` holds. To delete all rows, pass `true`.
   * @example await table.delete('id = :id', { vars: { id: 7 } })
   */
  delete(condition: ExpressionInput | true, options: ChangeOptions = {}): Promise<Result> {
    return guarded(async () =>
      (await import('./table/row-operations.js')).deleteRows(this.path, this.#alias, condition, this.#with(options)),
    )
  }

  /**
   * Removes keys for good: from the rows and the ledger, and from every later load. `purge` also removes the old copies.
   * @example await table.erase({ condition: 'id = :id', vars: { id: 7 }, purge: true })
   */
  erase(options: EraseOptions): Promise<EraseResult> {
    return guarded(async () =>
      (await import('./table/scd-upkeep.js')).erase(this.path, this.#alias, this.#with(options)),
    )
  }

  /**
   * Takes back a snapshot or an event of an SCD table, as if it had never come. Later loads stay.
   * @example await table.retract({ snapshot: '2026-03-01' })
   */
  retract(options: RetractOptions): Promise<Result> {
    return guarded(async () =>
      (await import('./table/scd-upkeep.js')).retract(this.path, this.#alias, this.#with(options)),
    )
  }

  /** Whether there is a table at the path. */
  exists(options: RunOptions = {}): Promise<boolean> {
    return operate((all) => all.exists(this.path, this.#with(options)))
  }

  /**
   * Creates the table, with no rows.
   * @example await table.create({ schema: 'id BIGINT NOT NULL, city STRING', ifNotExists: true })
   */
  create(options: CreateOptions): Promise<CommitResult> {
    return operate((all) => all.create(this.path, this.#with(options)))
  }

  /**
   * The table's columns, size, properties and protocol.
   * @example const { numFiles, properties } = await table.detail()
   */
  detail(options: RunOptions = {}): Promise<TableDetail> {
    return operate((all) => all.detail(this.path, this.#with(options)))
  }

  /**
   * The table's commits, newest first. A number is the limit.
   * @example const [{ version, operation }] = await table.history(1)
   */
  history(options: number | HistoryOptions = {}): Promise<Commit[]> {
    return operate((all) =>
      all.history(this.path, this.#with(typeof options === 'number' ? { limit: options } : options)),
    )
  }

  /**
   * Sets table properties, and raises the protocol as far as they need.
   * @example await table.setProperties({ 'delta.enableChangeDataFeed': true })
   */
  setProperties(properties: TableProperties, options: AlterOptions = {}): Promise<CommitResult> {
    return operate((all) => all.setProperties(this.path, properties, this.#with(options)))
  }

  /** Removes table properties. */
  unsetProperties(keys: string | readonly string[], options: DropOptions = {}): Promise<CommitResult> {
    return operate((all) => all.unsetProperties(this.path, keys, this.#with(options)))
  }

  /**
   * Adds a CHECK constraint, which the rows that the table has must meet too.
   * @example await table.addConstraint('positive_price', 'price > 0')
   */
  addConstraint(name: string, condition: ExpressionInput, options: AlterOptions = {}): Promise<CommitResult> {
    return operate((all) => all.addConstraint(this.path, name, condition, this.#with(options)))
  }

  /** Removes a CHECK constraint. */
  dropConstraint(name: string, options: DropOptions = {}): Promise<CommitResult> {
    return operate((all) => all.dropConstraint(this.path, name, this.#with(options)))
  }

  /**
   * Joins small files, and rewrites those that have a deletion vector. No row changes.
   * @example await table.optimize({ targetFileSize: '256 MiB' })
   */
  optimize(options: OptimizeOptions = {}): Promise<CommitResult> {
    return operate((all) => all.optimize(this.path, this.#with(options)))
  }

  /**
   * Removes the files that no version within the retention period needs.
   * @example const { files } = await table.vacuum({ retainHours: 720, dryRun: true })
   */
  vacuum(options: VacuumOptions = {}): Promise<VacuumResult> {
    return operate((all) => all.vacuum(this.path, this.#with(options)))
  }

  /**
   * Makes an earlier version the latest, as a new commit.
   * @example await table.restore({ versionAsOf: 12 })
   */
  restore(options: RestoreOptions): Promise<RestoreResult> {
    return operate((all) => all.restore(this.path, this.#with(options)))
  }

  /** Writes a checkpoint of the latest version. Commits also do so by themselves, at intervals. */
  checkpoint(options: RunOptions = {}): Promise<{ readonly version: number }> {
    return operate((all) => all.checkpoint(this.path, this.#with(options)))
  }

  /** Removes the part of the log that is past `delta.logRetentionDuration`, and names the files. */
  cleanUpLog(options: RunOptions = {}): Promise<{ readonly files: readonly string[] }> {
    return operate((all) => all.cleanUpLog(this.path, this.#with(options)))
  }

  #with<Options extends RunOptions>(options: Options): Options {
    checkObject(options)
    const given = Object.entries(options).filter(([, value]) => value !== undefined)
    return { ...this.#options, ...Object.fromEntries(given) } as Options
  }

  #scd(kind: 'scd1' | 'scd2' | 'scd3', source: SourceInput, extra: unknown): ScdChain {
    refuseExtra(extra, `${kind}()`, "Options are steps of the builder, as in .keys('id').")
    return new ScdChain(this.#spec(source, { [kind]: {} }))
  }

  #spec(source: SourceInput, operation: Partial<JobSpec>): BuiltSpec {
    refuseLoneRow(source)
    const settings = pick(this.#options, SETTING_KEYS)
    const options = Object.keys(settings).length > 0 && { options: settings }
    const target = { path: this.path }
    return {
      ...withPlainSource({ target, source, ...options, ...pick(this.#options, ['storage']), ...operation }),
      target,
    }
  }
}

function operate<T>(call: (operations: typeof import('./table/table-operations.js')) => Promise<T>): Promise<T> {
  return guarded(async () => call(await import('./table/table-operations.js')))
}

function checkObject(options: unknown): void {
  if (!isPlainObject(options)) throw wrongCall('Options must be an object.', 'Name each one, as in { limit: 10 }.')
}
