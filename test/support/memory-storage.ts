import { endsEarly, fileNotFound } from '../../src/storage/errors.js'
import type { ByteRange, ListOptions, Storage } from '../../src/storage/storage.js'

/** For tests that make many thousands of commits, and need not wait for a disk. */
export class MemoryStorage implements Storage {
  constructor(readonly files = new Map<string, { bytes: Uint8Array; modified: number }>()) {}

  clone() {
    return new MemoryStorage(new Map(this.files))
  }

  async read(location: string, range?: ByteRange) {
    const bytes = this.files.get(location)?.bytes
    if (bytes === undefined) throw fileNotFound(location)
    if (range && range.end > bytes.length) throw endsEarly(location, range)
    return new Uint8Array(bytes.subarray(range?.start, range?.end))
  }

  async *stream(location: string) {
    yield await this.read(location)
  }

  async stat(location: string) {
    const file = this.files.get(location)
    return file && { location, size: file.bytes.length, modified: file.modified }
  }

  async *list(folder: string, { recursive, startAfter = '' }: ListOptions = {}) {
    for (const [location, { bytes, modified }] of [...this.files]) {
      const path = location.startsWith(`${folder}/`) ? location.slice(folder.length + 1) : ''
      if (path > startAfter && (recursive || !path.includes('/'))) yield { location, size: bytes.length, modified }
    }
  }

  async write(location: string, content: Uint8Array | AsyncIterable<Uint8Array>) {
    const parts: Uint8Array[] = []
    for await (const part of content instanceof Uint8Array ? [content] : content) parts.push(Buffer.from(part))
    this.files.set(location, { bytes: Buffer.concat(parts), modified: Date.now() })
    return (await this.stat(location))!
  }

  async writeIfAbsent(location: string, content: Uint8Array) {
    if (this.files.has(location)) return false
    this.files.set(location, { bytes: Buffer.from(content), modified: Date.now() })
    return true
  }

  async remove(location: string) {
    this.files.delete(location)
  }
}
