/**
 * CSV files as typed batches. The first pass settles each column's type and style, and converts the cells as it goes.
 * A second pass is made only if those values did not fit in memory, or a column's type changed on the way.
 */

import { type Field, field, findField, STRING } from '../../../../dsl/types.js'
import { type Column, nullColumn } from '../../../columns/column.js'
import { writtenName } from '../../../evaluate/bound.js'
import { mapAhead } from '../../../storage/concurrent.js'
import { checkNames, schemaMismatch } from '../../conform.js'
import type { FileBatch, ReadContext, Settled, SourceFile } from '../../format.js'
import { omitting } from '../../omitted.js'
import { invalidOption } from '../../options.js'
import type { CellsWanted } from '../../ranges/csv-task.js'
import { KeptBudget } from '../../ranges/kept-budget.js'
import { textReader } from '../../ranges/values.js'
import { FaultPolicy, FileFaults, faultsError, misfitFault } from '../../records/faults.js'
import { utf8Chunks } from '../../text/decode.js'
import { Replay } from '../../text/replay.js'
import type { ColumnReading } from '../../text/settle.js'
import { Spelling } from '../../text/spelling.js'
import { markShown, type Surroundings } from '../../text/style.js'
import { MERGE_HINT } from '../../typed-format.js'
import { CsvCells } from './cells.js'
import { CsvColumn } from './column.js'
import { dataRuns } from './data-runs.js'
import { KeptRuns, type RunColumns } from './kept-runs.js'
import { type CsvLayout, layoutOf } from './layout.js'
import type { CsvOptions } from './options.js'
import { recordFaults } from './record-faults.js'
import type { CsvRun } from './run.js'

interface SurveyedFile {
  readonly layout: CsvLayout
  /** The column of each position, unless the schema has none. */
  readonly columns: readonly (CsvColumn | undefined)[]
  /** The values of the first pass, run by run, unless they are too many or some are wrong. */
  kept: KeptRun[] | undefined
}

interface KeptRun {
  /** By position, how the cells were read. Undefined where that does not matter, as all are null. */
  readonly readings: readonly (ColumnReading | undefined)[]
  columns(): Promise<RunColumns>
}

/** The cells as written, of the columns that are used as text and may get another type. */
function textsOf(cells: CsvRun, columns: SurveyedFile['columns']): (Column | undefined)[] {
  return columns.map((column, position) =>
    column?.input.needsText && column.profile.hint?.kind !== 'string' ? cells.textsAt(position) : undefined,
  )
}

export class CsvReader {
  readonly #policy: FaultPolicy
  readonly #spelling: Spelling
  readonly #context: ReadContext
  /** By lower-case name. */
  readonly #columns = new Map<string, CsvColumn>()
  readonly #files = new Map<string, SurveyedFile>()
  readonly #kept: KeptRuns
  #hasRows = false
  #data: readonly Field[] = []
  #fields: readonly Field[] = []
  #hidden: readonly Field[] = []

  constructor(
    readonly options: CsvOptions,
    context: ReadContext,
    totalBytes: number,
  ) {
    const { schema, run } = context
    if (options.enforceSchema && schema === undefined) {
      throw invalidOption('enforceSchema', 'needs a schema', 'Give the source a schema, or leave the option out.')
    }
    this.#policy = new FaultPolicy(options, context)
    this.#context = { ...context, schema: schema && this.#policy.dataFields(schema) }
    this.#spelling = new Spelling(options, run.timeZone)
    this.#kept = new KeptRuns(new KeptBudget(run, totalBytes))
    for (const { name } of this.#context.schema ?? []) this.#addColumn(name)
  }

  async survey(file: SourceFile): Promise<void> {
    const { location } = file
    const text = new Replay(utf8Chunks(file, this.options.encoding, this.#context))
    try {
      const layout = await layoutOf(() => text.fromStart(), location, this.options, this.#context)
      if (layout === undefined) return
      const surveyed: SurveyedFile = { layout, columns: this.#columnsOf(layout.names, location), kept: [] }
      for (const column of surveyed.columns) if (column) column.profile.file = location
      const wanted = (): CellsWanted[] => surveyed.columns.map((column) => column?.wanted ?? {})
      for await (const cells of dataRuns(text.forTheLastTime(), layout, location, this.#context, wanted)) {
        this.#hasRows ||= cells.rows > 0
        await this.#surveyRun(cells, surveyed, location)
      }
      this.#files.set(location, surveyed)
    } finally {
      await text.close()
    }
  }

  settle(): Settled {
    const { schema, fallback, findings, run } = this.#context
    const columns = [...this.#columns.values()]
    const marksShown = new Set(columns.flatMap(({ profile }) => markShown(profile) ?? []))
    const separators = new Set([...this.#files.values()].map(({ layout }) => layout.dialect.sep))
    const markOfSeparator = separators.has(';') ? ',' : separators.has(',') ? '.' : undefined
    const marksMayDiffer = separators.has(';') && separators.size > 1
    const around: Surroundings = { run, findings, marksShown, markOfSeparator, marksMayDiffer }
    const found = columns.map((column) => field(column.name, column.settle(around)))
    this.#hidden = columns.filter(({ hasText }) => hasText).map(({ name }) => field(writtenName([name]), STRING))
    checkNames(found, undefined)
    this.#data = schema ?? (found.length > 0 ? found : this.#policy.dataFields(fallback))
    this.#fields = this.#policy.allFields(this.#data)
    return {
      fields: this.#fields,
      hidden: this.#hidden,
      isBlank: schema === undefined && found.length === 0,
      isHeaderOnly: !this.#hasRows && columns.some(({ profile }) => profile.hint === undefined),
    }
  }

  async *read(file: SourceFile): AsyncGenerator<FileBatch> {
    const { location } = file
    const surveyed = this.#files.get(location)
    if (surveyed === undefined) return
    const faults = new FileFaults(this.#policy, location, [...this.#fields, ...this.#hidden])
    const present = new Set(surveyed.columns)
    const all = this.#context.input.omissions ? [...this.#columns.values()] : []
    const lacking = all.filter((column) => !present.has(column)).map(({ name }) => name)
    const { kept, columns } = surveyed
    const isRight = ({ readings }: KeptRun): boolean =>
      readings.every((each, i) => !each || columns[i]?.isSettledAs(each))
    if (kept?.every(isRight)) {
      for await (const batch of this.#keptBatches(kept, columns))
        yield omitting(await faults.finish(batch, batch.lines, () => ''), lacking)
      return
    }
    surveyed.kept = undefined
    const { layout } = surveyed
    const text = utf8Chunks(file, this.options.encoding, this.#context)
    const wanted = surveyed.columns.map(
      (column) => column?.wanted ?? { needsTexts: this.#policy.rescuedName !== undefined },
    )
    for await (const cells of dataRuns(text, layout, location, this.#context, () => wanted)) {
      const run = this.#readRun(cells, surveyed, faults, location)
      const batch = await faults.finish(run, run.lines, (row) => cells.record(row))
      yield omitting(batch, lacking)
    }
  }

  close(): Promise<void> {
    for (const surveyed of this.#files.values()) surveyed.kept = undefined
    return this.#kept.close()
  }

  #addColumn(name: string): CsvColumn {
    const column = new CsvColumn(name, this.#context.input.child(name), this.#spelling, this.options)
    this.#columns.set(name.toLowerCase(), column)
    return column
  }

  #columnsOf(names: readonly string[], file: string): (CsvColumn | undefined)[] {
    const { schema, findings, schemaMayDiffer } = this.#context
    const { matchesCase, rescuedName } = this.#policy
    const known = names.map((name) => {
      const column = this.#columns.get(name.toLowerCase())
      return matchesCase && column?.name !== name ? undefined : column
    })
    const present = new Set(known)
    const lacking = [...this.#columns.values()].filter((column) => !present.has(column)).map(({ name }) => name)
    const other = names.find((_, position) => known[position] === undefined)
    const mayDiffer = this.options.mergeSchema || rescuedName !== undefined
    if (schema !== undefined && lacking.length > 0 && other !== undefined && !mayDiffer && !schemaMayDiffer) {
      const hint =
        'Use the names of the header, or set the option "enforceSchema" to name columns by position, or "mergeSchema" to read null.'
      throw schemaMismatch(file, lacking[0], `lacks the schema's column "${lacking[0]}", and has "${other}"`, hint)
    }
    const odd = other ?? lacking[0]
    const isLater = schema === undefined && this.#columns.size > 0
    if (isLater && odd !== undefined && !mayDiffer)
      throw schemaMismatch(file, odd, `differs from the first file in the column "${odd}"`, MERGE_HINT)
    for (const name of lacking) findings.detect('columns that the input lacks', name)
    if (schema !== undefined || (isLater && !this.options.mergeSchema)) return known
    return known.map((column, position) => column ?? this.#addColumn(names[position]))
  }

  /** Tells whether the run has malformed records. One that the kernels have read has none. */
  #surveyFaults(cells: CsvCells, layout: CsvLayout, file: string): boolean {
    const faults = recordFaults(cells, layout, file)
    if (faults.length > 0 && this.#policy.mode === 'FAILFAST')
      throw faultsError(
        file,
        faults.map(({ fault }) => fault),
      )
    if (faults.length > 0) this.#policy.sawCorruptRecord()
    // The cells of a record that is dropped say nothing of the types.
    for (const { row } of this.#policy.mode === 'DROPMALFORMED' ? faults : []) cells.clear(row, layout.dialect.width)
    return faults.length > 0
  }

  async #surveyRun(cells: CsvRun, surveyed: SurveyedFile, file: string): Promise<void> {
    const { layout, columns } = surveyed
    const hasFaults = cells instanceof CsvCells && this.#surveyFaults(cells, layout, file)
    const rescues = this.#policy.rescuedName !== undefined && columns.includes(undefined)
    if (hasFaults || rescues || !this.#kept.budget.hasRoom) surveyed.kept = undefined
    const attempts = columns.map((column, position) => column?.survey(cells, position, surveyed.kept !== undefined))
    if (attempts.some((attempt, position) => columns[position] && !attempt)) surveyed.kept = undefined
    if (surveyed.kept === undefined) return
    const readings = attempts.map((each) => (each?.column.valid?.includes(1) === false ? undefined : each?.reading))
    const run = {
      lines: cells.allLines(),
      values: attempts.map((each) => each?.column),
      texts: textsOf(cells, columns),
    }
    const hasKeys = columns.some((column) => column?.input.role === 'key')
    surveyed.kept.push({ readings, columns: await this.#kept.keep(run, hasKeys) })
  }

  async *#keptBatches(kept: readonly KeptRun[], columns: SurveyedFile['columns']): AsyncGenerator<Required<FileBatch>> {
    for await (const { readings, run } of mapAhead(kept, 2, async (each) => ({ ...each, run: await each.columns() }))) {
      const values = columns.map((column, i) => (readings[i] ? column?.confirmed(run.values[i] as Column) : undefined))
      yield this.#batchOf(columns, values, run.texts, run.lines)
    }
  }

  #readFaults(cells: CsvCells, layout: CsvLayout, faults: FileFaults, file: string): void {
    for (const { row, fault, isRagged } of recordFaults(cells, layout, file)) {
      faults.malformed(row, fault, isRagged)
      if (isRagged && this.#policy.mode === 'PERMISSIVE')
        this.#context.findings.detect('ragged records that were kept', `line ${fault.line}`)
      for (let extra = layout.names.length; extra < cells.counts[row]; extra++)
        faults.rescue(row, `_c${extra}`, cells.text(row, extra) || null)
    }
  }

  #readRun(cells: CsvRun, { layout, columns }: SurveyedFile, faults: FileFaults, file: string): Required<FileBatch> {
    if (cells instanceof CsvCells) this.#readFaults(cells, layout, faults, file)
    const values = columns.map((column, position) => {
      const name = layout.names[position]
      if (column === undefined && this.#policy.rescuedName !== undefined) {
        const textOf = textReader(cells.textsAt(position))
        for (let row = 0; row < cells.rows; row++) faults.rescue(row, name, textOf(row) || null)
      }
      return column?.read(cells, position, (row, text) => {
        faults.misfit(
          row,
          name,
          text,
          misfitFault(cells.line(row), name, text, (findField(this.#data, name) as Field).type),
        )
      })
    })
    return this.#batchOf(columns, values, textsOf(cells, columns), cells.allLines())
  }

  #batchOf(
    columns: SurveyedFile['columns'],
    values: readonly (Column | undefined)[],
    texts: readonly (Column | undefined)[],
    lines: Float64Array,
  ): Required<FileBatch> {
    const byName = new Map(columns.map((column, position) => [column?.name, values[position]]))
    columns.forEach((column, position) => {
      if (column?.hasText) byName.set(writtenName([column.name]), texts[position])
    })
    const fields = [...this.#data, ...this.#hidden]
    const { length } = lines
    return {
      fields,
      columns: fields.map(({ name, type }) => byName.get(name) ?? nullColumn(type, length)),
      length,
      lines,
    }
  }
}
