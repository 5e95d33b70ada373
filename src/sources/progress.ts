import type { Run } from '../run/run.js'
import { type FileInfo, totalSize } from '../storage/storage.js'

/** Reports how far a pass over a source has come. A text file takes one pass for its types, and one for its rows. */
export class ReadProgress {
  readonly #totalBytes: number
  readonly #reached = new Map<string, number>()
  #rows = 0
  #bytes = 0
  #filesDone = 0

  constructor(
    private readonly run: Run,
    private readonly files: readonly FileInfo[] = [],
  ) {
    this.#totalBytes = totalSize(files)
  }

  startPass(): void {
    this.#reached.clear()
    this.#rows = this.#bytes = this.#filesDone = 0
  }

  addRows(count: number): void {
    this.#rows += count
    this.#report()
  }

  /** The first `bytes` of the file have been read. */
  reach({ location, size }: FileInfo, bytes: number): void {
    const before = this.#reached.get(location) ?? -1
    if (bytes <= before) return
    this.#reached.set(location, bytes)
    this.#bytes += bytes - Math.max(0, before)
    if (bytes === size) this.#filesDone++
    this.#report()
  }

  #report(): void {
    const totals = this.#totalBytes > 0 && { totalFiles: this.files.length, share: this.#bytes / this.#totalBytes }
    this.run.onProgress({ phase: 'read', rows: this.#rows, files: this.#filesDone, ...totals })
  }
}
