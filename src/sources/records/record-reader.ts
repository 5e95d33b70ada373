/** From loosely typed records to typed batches, in two passes: one to settle the columns, and one to fill them. */
import { type DataType, type Field, field, findField, structType, VARIANT, type Value } from '../../../dsl/types.js'
import { type Batch, batchBytes, concatBatches } from '../../columns/batch.js'
import type { StructColumn } from '../../columns/column.js'
import { columnFrom } from '../../columns/values.js'
import { checkAborted } from '../../run/run.js'
import { BATCH_BYTES, BATCH_ROWS, type FileBatch, type ReadContext, type Settled } from '../format.js'
import { InputColumn } from '../input-column.js'
import { invalidOption, type OptionsOf, type recordOptions } from '../options.js'
import type { FieldPlan } from '../ranges/json-task.js'
import { Spelling } from '../text/spelling.js'
import { type Conversion, converterFor, FieldFinder, Misfit } from './convert.js'
import { type Fault, FaultPolicy, FileFaults, faultsError, malformedFault, misfitFault } from './faults.js'
import { type HiddenColumn, hiddenColumns } from './hidden.js'
import { type LooseObject, type LooseRecord, looseJson } from './loose.js'
import { observeScanned, planOf, ScannedColumns, type ScannedRecords } from './scanned.js'
import { type RecordRules, RecordShape, type Survey } from './shape.js'

export type RecordOptions = Partial<OptionsOf<typeof recordOptions>>

/** `Other` is what a format may give in place of records. */
export type RecordChunks<Other = never> =
  AsyncIterable<readonly LooseRecord[] | Other> | Iterable<readonly LooseRecord[] | Other>

/** Keeps a batch of sparse records with very many columns small. */
const MOST_CELLS = 1 << 21

/** After a malformed record, this many chunks are still read, so that the error can list the next few. */
const CHUNKS_AFTER_A_FAULT = 1

function faultOf({ line, problem = 'the record is malformed', hint }: LooseRecord): Fault {
  return malformedFault(line, problem, hint)
}

export class RecordReader {
  readonly #policy: FaultPolicy
  readonly #survey: Survey
  readonly #root: RecordShape
  readonly #variantNames: readonly string[] | undefined
  #rows = 0
  #isSettled = false
  #data: readonly Field[] = []
  #fields: readonly Field[] = []
  #hidden: readonly HiddenColumn[] = []

  constructor(
    options: RecordOptions,
    rules: RecordRules,
    readonly context: ReadContext,
  ) {
    const { run, findings, schema, input } = context
    const variant = options.singleVariantColumn
    if (variant !== undefined && schema && findField(schema, variant)?.type.kind !== 'variant') {
      throw invalidOption('singleVariantColumn', 'names no VARIANT column of the schema', 'Leave out the schema.')
    }
    this.#policy = new FaultPolicy(options, context)
    this.#variantNames = variant === undefined ? undefined : [variant]
    this.#survey = {
      rules,
      spelling: new Spelling(options, run.timeZone),
      findings,
      run,
      file: undefined,
      line: 0,
      shapes: 0,
    }
    const columns = variant === undefined ? input : InputColumn.of({ list: [] }, [field(variant, VARIANT)])
    this.#root = new RecordShape(this.#survey, '', columns)
  }

  /** The first pass, over each file in turn. */
  async survey(chunks: RecordChunks<ScannedRecords>, file: string | undefined): Promise<void> {
    this.#survey.file = file
    const faults: Fault[] = []
    let chunksLeft = CHUNKS_AFTER_A_FAULT
    for await (const records of chunks) {
      checkAborted(this.context.run)
      this.#rows += 'scan' in records ? records.scan.root.length : records.length
      if ('scan' in records) observeScanned(this.#root, records.scan.root, records)
      else this.#observe(records, faults)
      if (faults.length > 0 && chunksLeft-- === 0) break
    }
    if (faults.length > 0) throw faultsError(file, faults)
  }

  #observe(records: readonly LooseRecord[], faults: Fault[]): void {
    for (const record of records) {
      this.#survey.line = record.line
      if (record.value !== undefined) {
        if (faults.length === 0) this.#root.observe(this.#row(record.value))
      } else if (this.#policy.mode === 'FAILFAST') faults.push(faultOf(record))
      else this.#policy.sawCorruptRecord()
    }
  }

  /** What the kernels are to expect of further records. Undefined if they would be of no use. */
  plan(): FieldPlan | undefined {
    if (this.#root.nesting !== 'object' || this.#hidden.length > 0) return undefined
    return planOf(this.#root, this.#isSettled ? structType(this.#data) : undefined, this.#policy.matchesCase)
  }

  /** Undefined if a value does not fit, or was read as another type than its field was then given. */
  batchOf(records: ScannedRecords): Required<FileBatch> | undefined {
    if (this.#hidden.length > 0) return undefined
    const { matchesCase, rescuedName } = this.#policy
    const { root, lines: offsets } = records.scan
    const scanned = new ScannedColumns(records, { ...this.#survey, matchesCase }, rescuedName !== undefined)
    try {
      const { children } = scanned.columnOf(root, this.#root, structType(this.#data)) as StructColumn
      const lines = new Float64Array(root.length)
      for (let row = 0; row < lines.length; row++) lines[row] = records.firstLine + offsets[row]
      return { fields: this.#data, columns: children, length: root.length, lines }
    } catch (error) {
      if (error instanceof Misfit) return undefined
      throw error
    }
  }

  /** Ends the first pass. `carried` has the types that the input declares itself, by names in lower case. */
  settle(carried?: ReadonlyMap<string, DataType>): Settled {
    const { schema, fallback, findings } = this.context
    this.#isSettled = true
    const seen = this.#root.fields().map(({ name, type }) => field(name, carried?.get(name.toLowerCase()) ?? type))
    const isBlank = this.#rows === 0 && schema === undefined && this.#variantNames === undefined
    if (schema !== undefined) {
      this.#data = this.#policy.dataFields(schema)
      const absent = this.#rows === 0 ? [] : this.#data.filter(({ name }) => !this.#root.child(name))
      for (const { name } of absent) findings.detect('columns that the input lacks', name)
    } else if (this.#variantNames) this.#data = [field(this.#variantNames[0], VARIANT)]
    else this.#data = isBlank ? this.#policy.dataFields(fallback) : seen
    this.#fields = this.#policy.allFields(this.#data)
    this.#hidden = hiddenColumns(this.#data, this.#root.input, this.#root)
    const fields = this.#fields
    const hidden = this.#hidden.map((each) => each.field)
    this.#fields = [...fields, ...hidden]
    return { fields, hidden, isBlank, canOmit: true }
  }

  async *batches(chunks: RecordChunks<Required<FileBatch>>, file: string | undefined): AsyncGenerator<FileBatch> {
    const faults = new FileFaults(this.#policy, file, this.#fields)
    const build = this.#builder(faults)
    const step = Math.ceil(MOST_CELLS / Math.max(this.#survey.shapes, this.#data.length))
    let parts: Required<FileBatch>[] = []
    let [rows, bytes] = [0, 0]
    const joined = (): FileBatch => {
      const lines = new Float64Array(rows)
      let at = 0
      for (const part of parts) {
        lines.set(part.lines, at)
        at += part.length
      }
      const batch = { ...concatBatches(this.#fields, parts), lines }
      ;[parts, rows, bytes] = [[], 0, 0]
      return batch
    }
    for await (const chunk of chunks) {
      if ('columns' in chunk) {
        if (rows > 0) yield joined()
        yield await faults.finish(chunk, chunk.lines, () => '')
        continue
      }
      for (let start = 0; start < chunk.length; start += step) {
        const records = chunk.slice(start, start + step)
        const part = await faults.finish(
          build(records),
          new Float64Array(records.map(({ line }) => line)),
          (row) => records[row].text ?? looseJson(records[row].value ?? null),
        )
        parts.push(part)
        rows += part.length
        bytes += batchBytes(part)
        if (rows >= BATCH_ROWS || bytes >= BATCH_BYTES) yield joined()
      }
    }
    if (rows > 0) yield joined()
  }

  #row(value: LooseObject): LooseObject {
    return this.#variantNames === undefined ? value : { names: this.#variantNames, values: [value] }
  }

  #builder(faults: FileFaults): (records: readonly LooseRecord[]) => Batch {
    const fields = this.#data
    const { matchesCase } = this.#policy
    let row = 0
    const how: Conversion = { ...this.#survey, matchesCase, onExtra: (path, value) => faults.rescue(row, path, value) }
    const converters = fields.map(({ name, type }) => converterFor(type, name, how, this.#root.child(name)))
    const all = [...fields, ...this.#hidden.map((each) => each.field)]
    const finder = new FieldFinder(fields, matchesCase)

    const fill = (columns: Value[][], object: LooseObject, line: number): void => {
      const positions = finder.positions(object)
      if (finder.repeated !== undefined) {
        faults.malformed(
          row,
          malformedFault(line, `the name "${finder.repeated}" is given twice`, 'Keep one of the two.'),
        )
      }
      for (let i = 0; i < positions.length; i++) {
        const position = positions[i]
        try {
          if (position < 0) faults.rescue(row, object.names[i], object.values[i])
          else columns[position][row] = converters[position](object.values[i])
        } catch (error) {
          if (!(error instanceof Misfit)) throw error
          faults.misfit(row, object.names[i], object.values[i], misfitFault(line, error.path, error.value, error.type))
        }
      }
    }

    return (records) => {
      const columns = fields.map(() => new Array<Value>(records.length).fill(null))
      for (row = 0; row < records.length; row++) {
        const record = records[row]
        if (record.value === undefined) faults.malformed(row, faultOf(record))
        else fill(columns, this.#row(record.value), record.line)
      }
      for (const { read } of this.#hidden)
        columns.push(records.map(({ value }) => read(value ? this.#row(value) : null)))
      return {
        fields: all,
        columns: all.map(({ type }, i) => columnFrom(type, columns[i])),
        length: records.length,
      }
    }
  }
}
