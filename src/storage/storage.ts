/**
 * Where bytes are kept: one interface over local disk (local.ts), the object stores (cloud/) and the tables of a
 * Unity Catalog (catalog/).
 *
 * All of Delta's concurrency control rests on `writeIfAbsent`: a writer commits by creating the next log file, and the
 * store lets only one of them do so (PROTOCOL.md, "Delta Log Entries"). `openStorage` picks the implementation for each
 * location by its scheme.
 *
 * A location is an absolute local path or a URL such as `s3://bucket/key`, and is never percent-encoded. Failures are
 * `LakemergeError`s: FILE_NOT_FOUND or STORAGE_FAILED, with the location as `file`.
 */

export interface FileInfo {
  readonly location: string
  readonly size: number
  /** When the content was written, in milliseconds since 1970. */
  readonly modified: number
  /** An object's generation or ETag, which changes with its content. Local files have none. */
  readonly revision?: string
}

export interface ByteRange {
  readonly start: number
  /** Exclusive. */
  readonly end: number
}

export interface ListOptions {
  /** Descends into folders. Links to folders are never followed. */
  readonly recursive?: boolean
  /** Lists only files whose path within the folder sorts after this one. */
  readonly startAfter?: string
  /** Files whose path within the folder does not begin with this may be left out. */
  readonly prefix?: string
  /** How many files to ask a store for at a time, for a caller that will stop early. */
  readonly pageSize?: number
}

export interface Storage {
  /** The whole file, or exactly the range; a file that ends before the range does is CORRUPT_FILE. */
  read(location: string, range?: ByteRange): Promise<Uint8Array>
  stream(location: string): AsyncIterable<Uint8Array>
  /** Undefined unless the location is a file. */
  stat(location: string): Promise<FileInfo | undefined>
  /** Files only, in no promised order. A folder that does not exist is empty. */
  list(folder: string, options?: ListOptions): AsyncIterable<FileInfo>
  /**
   * Creates or replaces a file. It appears whole or not at all, and is durable on return. A piece of a stream may be
   * freed once the next is asked for.
   */
  write(location: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<FileInfo>
  /** As `write`, but answers false if the file exists. Of racing callers exactly one wins. */
  writeIfAbsent(location: string, content: Uint8Array): Promise<boolean>
  /** Removing what is not there succeeds. */
  remove(location: string): Promise<void>
  /** Removes files of one table or folder with few round trips. Use it through `removeAll`. */
  removeAll?(locations: readonly string[]): Promise<void>
  /** Throws if `writeIfAbsent` is sure to fail in this folder, so that a job can fail before it does its work. */
  checkCommits?(folder: string): Promise<void>
  /** Whether the commits of this table pass through its catalog (catalog/managed-log.ts). */
  isCatalogManaged?(table: string): Promise<boolean>
}

/** In the order given: on local disk one by one, and on an object store a batch at a time. */
export async function removeAll(storage: Storage, locations: readonly string[]): Promise<void> {
  if (storage.removeAll !== undefined) return storage.removeAll(locations)
  for (const location of locations) await storage.remove(location)
}

export function totalSize(files: readonly { readonly size: number }[]): number {
  return files.reduce((sum, { size }) => sum + size, 0)
}
