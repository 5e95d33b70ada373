/**
 * JSON files as typed batches, with the kernels reading whatever is JSON Lines (../../ranges/ranges.ts). The first pass
 * keeps what they read, and the little text that they did not. A file is read again only if that does not fit in
 * memory, or a field's type changed on the way.
 */
import { columnBytes } from '../../../columns/column.js'
import { taskRunner } from '../../../parquet/workers/pool.js'
import type { FileBatch, ReadContext, SourceFile } from '../../format.js'
import type { JsonScan, ScannedLeaf } from '../../ranges/json-task.js'
import { KeptBudget } from '../../ranges/kept-budget.js'
import { LF, scannedRanges, sizeOf, type TextRange } from '../../ranges/ranges.js'
import { TEXT_TASKS } from '../../ranges/tasks.js'
import { textReader } from '../../ranges/values.js'
import type { Loose, LooseRecord } from '../../records/loose.js'
import type { RecordReader } from '../../records/record-reader.js'
import { leavesOf, type ScannedRecords } from '../../records/scanned.js'
import { JsonParser, JsonSyntaxError } from './parser.js'
import { type JsonOptions, jsonRecords, recordsIn } from './records.js'
import { JsonSplitter } from './splitter.js'

/** What the first pass kept of a range. Scanned records become their batch once the types are settled. */
type Kept = { readonly text: TextRange } | { records: ScannedRecords | Required<FileBatch>; readonly lineCount: number }

const runTextTask = taskRunner(TEXT_TASKS)

export class JsonLinesReader {
  readonly #kept = new Map<string, Kept[]>()
  readonly #budget: KeptBudget

  constructor(
    private readonly reader: RecordReader,
    private readonly options: JsonOptions,
    private readonly context: ReadContext,
    totalBytes: number,
  ) {
    this.#budget = new KeptBudget(context.run, totalBytes)
  }

  async survey(file: SourceFile): Promise<void> {
    const { reader, options, context } = this
    let kept: Kept[] | undefined
    const keep = (range: Kept, bytes: number): void => {
      if (!this.#budget.hasRoom) kept = undefined
      if (kept?.push(range)) this.#budget.hold(bytes)
    }
    const lines = (text: AsyncIterable<Buffer>): AsyncIterable<LooseRecord[] | ScannedRecords> => {
      kept = []
      return this.#chunks(text, file, {
        onText: (range) => keep({ text: range.map((piece) => Buffer.from(piece)) }, sizeOf(range)),
        onScan: (scan, firstLine) => {
          const records = this.#checked(scan, firstLine)
          if (records) keep({ records: this.#unchecked(scan, firstLine), lineCount: scan.lineCount }, bytesOf(scan))
          return records
        },
      })
    }
    await reader.survey(jsonRecords(file, options, context, lines), file.location)
    // Text alone would have to be parsed again anyway, and is not worth its memory.
    if (kept?.some((range) => 'records' in range)) this.#kept.set(file.location, kept)
  }

  read(file: SourceFile): AsyncIterable<FileBatch> {
    const { reader, options, context } = this
    const kept = this.#confirmed(file)
    if (kept !== undefined) return reader.batches(this.#replay(kept, file), file.location)
    const lines = (text: AsyncIterable<Buffer>): AsyncIterable<LooseRecord[] | Required<FileBatch>> =>
      this.#chunks(text, file, {
        onScan: (scan, firstLine) => {
          const records = this.#checked(scan, firstLine)
          return records && reader.batchOf(records)
        },
      })
    return reader.batches(jsonRecords(file, options, context, lines), file.location)
  }

  /** A range goes to the general splitter if `onScan` makes nothing of it. */
  async *#chunks<Scanned>(
    text: AsyncIterable<Buffer>,
    { location }: SourceFile,
    listener: { onText?(range: TextRange): void; onScan(scan: JsonScan, firstLine: number): Scanned | undefined },
  ): AsyncGenerator<LooseRecord[] | Scanned> {
    const splitter = new JsonSplitter(this.options, location)
    const ranges = scannedRanges(text, this.context.run, {
      lastEnd: (piece) => piece.lastIndexOf(LF) + 1,
      scan: async (range, bytes) => {
        const plan = this.reader.plan()
        return plan && runTextTask('scanJson', [range, plan], { bytes, isLent: true })
      },
    })
    for await (const { text: range, scan } of ranges) {
      const line = splitter.lineBetweenRecords
      const scanned = scan && line !== undefined ? listener.onScan(scan, line) : undefined
      if (scan && scanned !== undefined) {
        splitter.skipLines(scan.lineCount)
        yield scanned
      } else {
        listener.onText?.(range)
        for (const piece of range) yield* recordsIn(piece.toString(), splitter)
      }
    }
    yield splitter.push('', true)
  }

  *#replay(kept: readonly Kept[], { location }: SourceFile): Generator<LooseRecord[] | Required<FileBatch>> {
    const splitter = new JsonSplitter(this.options, location)
    for (const range of kept) {
      if ('text' in range) for (const piece of range.text) yield* recordsIn(piece.toString(), splitter)
      else {
        splitter.skipLines(range.lineCount)
        yield range.records as Required<FileBatch>
      }
    }
    yield splitter.push('', true)
  }

  #confirmed({ location }: SourceFile): Kept[] | undefined {
    for (const range of this.#kept.get(location) ?? []) {
      if ('text' in range || 'columns' in range.records) continue
      const batch = this.reader.batchOf(range.records)
      if (batch === undefined) {
        this.#kept.delete(location)
        break
      }
      range.records = batch
    }
    return this.#kept.get(location)
  }

  /** Parses the shown values when they are asked for, since their text takes far less memory. */
  #unchecked(scan: JsonScan, firstLine: number): ScannedRecords {
    return { scan, firstLine, shownOf: (leaf) => shownValues(leaf, new JsonParser(this.options)) }
  }

  /** Undefined if a shown value is malformed. */
  #checked(scan: JsonScan, firstLine: number): ScannedRecords | undefined {
    const { shownOf } = this.#unchecked(scan, firstLine)
    try {
      const values = new Map(leavesOf(scan.root).map((leaf) => [leaf, shownOf(leaf)]))
      return { scan, firstLine, shownOf: (leaf) => values.get(leaf) ?? [] }
    } catch (error) {
      if (error instanceof JsonSyntaxError) return undefined
      throw error
    }
  }
}

function shownValues({ shown, depth }: ScannedLeaf, parser: JsonParser): Loose[] {
  const textOf = textReader(shown.texts)
  return Array.from(shown.rows, (_, i) => {
    const text = textOf(i)
    if (text.startsWith('"')) return text.slice(1)
    parser.start(text)
    const value = parser.value(depth)
    if (parser.at < text.length) throw parser.unexpected('the end')
    return value
  })
}

function bytesOf({ root }: JsonScan): number {
  const sizes = leavesOf(root).map(({ column, shown }) => (column ? columnBytes(column) : 0) + columnBytes(shown.texts))
  return sizes.reduce((sum, size) => sum + size, 12 * root.length)
}
