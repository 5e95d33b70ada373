/** The memory for the columns that a first pass over text keeps, so that no second pass is needed. */
import { release } from '../../columns/bytes.js'
import { memoryFor } from '../../run/memory.js'
import type { Run } from '../../run/run.js'

const PLACEHOLDER_BYTES = 4 * 1024 * 1024
/** Less than this makes the collector run only once anyway. */
const FEWEST_BYTES_RESERVED = 48 * 1024 * 1024

export class KeptBudget {
  #bytesFree: number
  #placeholders: ArrayBuffer[] | undefined
  #bytesUncovered = 0

  /** Nothing is kept of files that are larger than the budget. */
  constructor(
    run: Run,
    private readonly fileBytes: number,
  ) {
    const budget = memoryFor(run, 'source')
    this.#bytesFree = fileBytes <= budget ? budget : 0
  }

  get hasRoom(): boolean {
    return this.#bytesFree > 0
  }

  /** For columns that wait in a temporary file. They count, since they stay in memory if that fails. */
  spend(bytes: number): void {
    this.#bytesFree -= bytes
  }

  /**
   * V8 collects its whole heap whenever buffers have grown by some 25 MiB, which would take a tenth of a load's time.
   * So all the growth is shown to it at once, by buffers that are never touched, and that then make way for the columns.
   */
  hold(bytes: number): void {
    this.spend(bytes)
    const length = this.fileBytes < FEWEST_BYTES_RESERVED ? 0 : Math.ceil(this.fileBytes / PLACEHOLDER_BYTES)
    this.#placeholders ??= Array.from({ length }, () => Buffer.allocUnsafeSlow(PLACEHOLDER_BYTES).buffer)
    this.#bytesUncovered += bytes
    release(this.#placeholders.splice(0, Math.floor(this.#bytesUncovered / PLACEHOLDER_BYTES)))
    this.#bytesUncovered %= PLACEHOLDER_BYTES
  }
}
