import { LIMITS } from '../../../../dsl/limits.js'
import { BATCH_ROWS } from '../../format.js'
import { recordTooLong } from '../../text/record-size.js'
import type { CsvCells } from './cells.js'
import type { Dialect } from './options.js'
import { Tokenizer, type TokenizerSettings } from './tokenizer.js'

/** An unfinished record of more bytes is not read again just to see whether it has ended. */
const LONG_RECORD = 1024 * 1024

/** Runs of records from text that comes in chunks. Comments and blank records are left out. */
export class CellRuns {
  readonly tokenizer: Tokenizer
  #enough = 0

  constructor(dialect: Dialect, file: string, settings: Partial<TokenizerSettings>) {
    this.tokenizer = new Tokenizer(dialect, file, { mostRows: BATCH_ROWS, ...settings })
  }

  *push(chunk: Buffer): Generator<CsvCells> {
    const { tokenizer } = this
    tokenizer.append(chunk)
    // Trying a long record again only when it has doubled keeps the work linear.
    if (tokenizer.pending < this.#enough) return
    yield* this.#read()
    if (tokenizer.unfinished > LIMITS.recordBytes) throw recordTooLong(tokenizer.file, tokenizer.unfinishedLine)
    this.#enough = tokenizer.pending + Math.min(tokenizer.pending, LIMITS.recordBytes - tokenizer.unfinished)
  }

  /** The records that were held back, for when enough others are known to follow. None if the last is unfinished. */
  *release(): Generator<CsvCells> {
    const { tokenizer } = this
    if (tokenizer.unfinished > LONG_RECORD) return
    tokenizer.pause()
    yield* this.#read()
    if (tokenizer.pending === 0) this.#enough = 0
  }

  *end(): Generator<CsvCells> {
    this.tokenizer.end()
    yield* this.#read()
  }

  *#read(): Generator<CsvCells> {
    while (this.tokenizer.readRun()) yield this.tokenizer.cells
  }
}

export async function* cellRuns(
  chunks: AsyncIterable<Buffer>,
  ...settings: ConstructorParameters<typeof CellRuns>
): AsyncGenerator<CsvCells> {
  const runs = new CellRuns(...settings)
  for await (const chunk of chunks) yield* runs.push(chunk)
  yield* runs.end()
}
