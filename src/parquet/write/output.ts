import { release } from '../../columns/bytes.js'
import type { FileInfo, Storage } from '../../storage/storage.js'

/** A smaller file is written in one call. */
const BYTES_BEFORE_STREAMING = 4 * 1024 * 1024

/** A file that is written piece by piece, holding only a few megabytes at a time. */
export class Output {
  size = 0
  #held: Uint8Array[] = []
  #heldBytes = 0
  readonly #owned = new WeakSet<Uint8Array>()
  #state: 'open' | 'closed' | 'aborted' = 'open'
  #writing: Promise<FileInfo> | undefined
  #wakeReader: (() => void) | undefined
  #wakeWriter: (() => void) | undefined
  #failure: { readonly error: unknown } | undefined

  constructor(
    private readonly storage: Storage,
    private readonly location: string,
  ) {}

  async write(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length
    this.#heldBytes += bytes.length
    this.#held.push(bytes)
    if (this.#heldBytes >= BYTES_BEFORE_STREAMING && this.#failure === undefined) {
      await new Promise<void>((resolve) => {
        this.#wakeWriter = resolve
        this.#writing ??= this.#stream()
        this.#wakeReader?.()
      })
    }
    if (this.#failure !== undefined) throw this.#failure.error
  }

  /** As `write`, for bytes whose buffer nothing else uses. It is freed once they are written. */
  take(bytes: Uint8Array): Promise<void> {
    this.#owned.add(bytes)
    return this.write(bytes)
  }

  close(): Promise<FileInfo> {
    this.#state = 'closed'
    this.#wakeReader?.()
    this.#writing ??= this.storage.write(this.location, Buffer.concat(this.#held.splice(0)))
    return this.#writing
  }

  /** Ends a write that is under way, so that its file never appears. */
  async abort(): Promise<void> {
    if (this.#state === 'open') this.#state = 'aborted'
    this.#wakeReader?.()
    await this.#writing?.catch(() => {})
  }

  #stream(): Promise<FileInfo> {
    const writing = this.storage.write(this.location, this.#pieces())
    writing.catch((error: unknown) => {
      this.#failure = { error }
      this.#wakeWriter?.()
    })
    return writing
  }

  async *#pieces(): AsyncIterable<Uint8Array> {
    while (this.#state !== 'aborted') {
      if (this.#held.length > 0) {
        const pieces = this.#held.splice(0)
        this.#heldBytes = 0
        this.#wakeWriter?.()
        for (const piece of pieces) {
          yield piece
          if (this.#owned.has(piece)) release([piece.buffer as ArrayBuffer])
        }
      } else if (this.#state === 'closed') {
        return
      } else {
        await new Promise<void>((resolve) => {
          this.#wakeReader = resolve
        })
      }
    }
    throw new Error('The file was abandoned.')
  }
}
