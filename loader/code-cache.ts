/**
 * V8's bytecode for the package's chunks, kept between runs. V8 trusts cached bytecode: it checks only its own version
 * and flags and the length of the source. So an entry is used only if
 *
 * - its file and its folder belong to this user, and no one else can write to them;
 * - it has the checksum of the very source that is about to run;
 * - its own checksum is right.
 *
 * The cache is only ever a help. Whatever goes wrong with it, the source is compiled as usual.
 */
const fs = process.getBuiltinModule('node:fs')
const { dirname, isAbsolute, join } = process.getBuiltinModule('node:path')
const { crc32 } = process.getBuiltinModule('node:zlib')

/** The checksums of the source and of the bytecode, then `jobs`. V8 would copy bytecode that is not aligned to eight. */
const HEADER_BYTES = 16
const WRITABLE_BY_OTHERS = 0o022
const MOST_CACHES = 16
const FOLDER_NAME = /^code-[\da-f]{8}$/

export interface CachedCode {
  readonly bytecode: Buffer
  /** A bit for each kind of job whose functions it holds. */
  readonly jobs: number
}

export class CodeCache {
  readonly #folder: string

  private constructor(folder: string) {
    this.#folder = folder
  }

  /** The cache of the package at `installed` for this runtime, unless it is switched off or has no place. */
  static of(installed: string): CodeCache | undefined {
    const root = cacheRoot()
    if (root === undefined) return undefined
    // V8 refuses bytecode that was made under other flags, and two uses must not keep replacing each other's.
    const flags = [process.env.NODE_OPTIONS, ...process.execArgv.filter((each) => each.startsWith('--'))]
    const id = crc32([installed, process.geteuid?.(), process.version, process.arch, ...flags].join('\n'))
    return new CodeCache(join(root, `code-${id.toString(16).padStart(8, '0')}`))
  }

  read(name: string, sourceChecksum: number): CachedCode | undefined {
    try {
      if (!isPrivate(fs.lstatSync(this.#folder))) return undefined
      const entry = readOwnFile(join(this.#folder, `${name}.v8`))
      if (entry?.readUInt32LE(0) !== sourceChecksum) return undefined
      const bytecode = entry.subarray(HEADER_BYTES)
      return entry.readUInt32LE(4) === crc32(bytecode) ? { bytecode, jobs: entry.readInt32LE(8) } : undefined
    } catch {
      return undefined
    }
  }

  /** `bytecode` is called only once the file is open, so that a read-only disk costs no time. */
  write(name: string, sourceChecksum: number, jobs: number, bytecode: () => Buffer): void {
    const draft = join(this.#folder, `${name}.${process.pid}-${Math.random().toString(36).slice(2)}`)
    try {
      if (fs.mkdirSync(this.#folder, { recursive: true, mode: 0o700 }) !== undefined) this.#removeUnused()
      if (!isPrivate(fs.lstatSync(this.#folder))) return
      const file = fs.openSync(draft, 'wx', 0o600)
      try {
        const [header, body] = [Buffer.alloc(HEADER_BYTES), bytecode()]
        header.writeUInt32LE(sourceChecksum, 0)
        header.writeUInt32LE(crc32(body), 4)
        header.writeInt32LE(jobs, 8)
        fs.writevSync(file, [header, body])
        fs.renameSync(draft, join(this.#folder, `${name}.v8`))
      } finally {
        fs.closeSync(file)
        fs.rmSync(draft, { force: true })
      }
    } catch {
      // The next run compiles again.
    }
  }

  /** Each install and version of Node leaves one. A cache that is in use is written now and then. */
  #removeUnused(): void {
    const root = dirname(this.#folder)
    const folders = fs
      .readdirSync(root)
      .filter((name) => FOLDER_NAME.test(name))
      .map((name) => ({ path: join(root, name), written: fs.lstatSync(join(root, name)).mtimeMs }))
    for (const { path } of folders.sort((a, b) => b.written - a.written).slice(MOST_CACHES))
      fs.rmSync(path, { recursive: true, force: true })
  }
}

function cacheRoot(): string | undefined {
  const { LAKEMERGE_CODE_CACHE: chosen, XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env
  // Windows has no owner to check, so there the cache stays within the user's own profile.
  if (process.geteuid === undefined)
    return chosen !== 'off' && LOCALAPPDATA ? join(LOCALAPPDATA, 'lakemerge') : undefined
  if (chosen) return isAbsolute(chosen) ? chosen : undefined
  const home = XDG_CACHE_HOME || HOME
  // Under sudo, HOME may be another user's, where root must leave nothing behind.
  if (!home || !isAbsolute(home) || !isOwnFolder(home)) return undefined
  return join(home, XDG_CACHE_HOME ? '' : '.cache', 'lakemerge')
}

function isOwnFolder(path: string): boolean {
  try {
    return fs.statSync(path).uid === process.geteuid?.()
  } catch {
    return false
  }
}

function isPrivate({ uid, mode }: { uid: number; mode: number }): boolean {
  return process.geteuid === undefined || (uid === process.geteuid() && (mode & WRITABLE_BY_OTHERS) === 0)
}

/** Checks the file that is open, so that it cannot be swapped in between. */
function readOwnFile(path: string): Buffer | undefined {
  const { O_RDONLY, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants
  const file = fs.openSync(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK)
  try {
    const stats = fs.fstatSync(file)
    if (!isPrivate(stats)) return undefined
    const bytes = Buffer.allocUnsafeSlow(stats.size)
    return fs.readSync(file, bytes, 0, bytes.length, 0) === bytes.length ? bytes : undefined
  } finally {
    fs.closeSync(file)
  }
}
