/**
 * Loads the built package. Node 20 cannot keep the compiled code of an ES module, so the chunks are CommonJS, and this
 * runs them through `vm.Script` with cached bytecode.
 *
 * A user's bundler sees none of that. Beside each call of `chunk` and `file` the build puts a plain `require` of the
 * same content, which bundlers follow, and which is used whenever the call gives `undefined`.
 */
import { CodeCache } from './code-cache.js'

const { readFileSync } = process.getBuiltinModule('node:fs')
const { basename, join } = process.getBuiltinModule('node:path')
const vm = process.getBuiltinModule('node:vm')
const { crc32 } = process.getBuiltinModule('node:zlib')

const OWN_FILE = 'loader.cjs'
/** Jobs that load the same chunks may still run other functions, which are taken in by and by. */
const SHARE_OF_RUNS_THAT_SAVE = 1 / 16
/** In a longer run, V8 has dropped the bytecode of what ran only at the start. */
const LONGEST_SAVING_RUN_MICROS = 1_500_000

interface Compiled {
  readonly name: string
  readonly checksum: number
  readonly script: import('node:vm').Script
  /** Of the cached bytecode, if it was used. */
  readonly jobs: number | undefined
}

export class Loader {
  /** The installed packages that `import` has loaded. */
  readonly imported: Record<string, unknown> = {}
  /** The package's dist/, unless this code has been bundled into a program. */
  readonly #folder: string | undefined
  readonly #imports: Readonly<Record<string, () => Promise<unknown>>>
  readonly #modules = new Map<string, { exports: unknown }>()
  readonly #compiled: Compiled[] = []
  #cache: CodeCache | undefined

  /** `imports` come from a real module, since a script with cached bytecode cannot call `import()`. */
  constructor({ filename, path }: Partial<NodeJS.Module>, imports: Record<string, () => Promise<unknown>>) {
    this.#folder = filename !== undefined && basename(filename) === OWN_FILE ? path : undefined
    this.#imports = imports
  }

  /** Stands for `import.meta.url`. In a bundle it leads to no file, and least of all to one of the program's own. */
  get url(): string {
    if (this.#folder === undefined) return 'bundle:/'
    return process.getBuiltinModule('node:url').pathToFileURL(join(this.#folder, OWN_FILE)).href
  }

  async import(name: string): Promise<unknown> {
    this.imported[name] = await this.#imports[name]()
    return this.imported[name]
  }

  file(name: string): Buffer | undefined {
    return this.#folder === undefined ? undefined : readFileSync(join(this.#folder, name))
  }

  /** A chunk's exports. */
  chunk(name: string): unknown {
    if (this.#folder === undefined || !canRunScripts()) return undefined
    if (this.#compiled.length === 0) this.#openCache(this.#folder)
    return this.#require(this.#folder, name)
  }

  #require(folder: string, id: string): unknown {
    const name = basename(id)
    if (name === OWN_FILE) return this
    let module = this.#modules.get(name)
    if (module === undefined) {
      module = { exports: {} }
      this.#compile(folder, name).runInThisContext()(module.exports, (id: string) => this.#require(folder, id), module)
      this.#modules.set(name, module)
    }
    return module.exports
  }

  #compile(folder: string, name: string): Compiled['script'] {
    const filename = join(folder, name)
    const source = readFileSync(filename)
    const checksum = crc32(source)
    const { bytecode: cachedData, jobs } = this.#cache?.read(name, checksum) ?? {}
    const script = new vm.Script(`(function (exports, require, module) {${source}\n})`, { filename, cachedData })
    this.#compiled.push({ name, checksum, script, jobs: script.cachedDataRejected ? undefined : jobs })
    return script
  }

  #openCache(folder: string): void {
    const cache = CodeCache.of(folder)
    this.#cache = cache
    if (cache !== undefined) process.once('exit', () => this.#save(cache))
  }

  /** Bytecode holds only the functions that have run, so it is saved again after a new kind of job: a new set of chunks. */
  #save(cache: CodeCache): void {
    const names = this.#compiled.map(({ name }) => name).sort()
    const isShort = process.cpuUsage().user < LONGEST_SAVING_RUN_MICROS
    const job = isShort ? 1 << crc32(names.join()) : 0
    const savesAll = isShort && Math.random() < SHARE_OF_RUNS_THAT_SAVE
    for (const { name, checksum, script, jobs } of this.#compiled) {
      if (savesAll || jobs === undefined || (jobs | job) !== jobs)
        cache.write(name, checksum, (jobs ?? 0) | job, () => script.createCachedData())
    }
  }
}

/**
 * Other runtimes have caches of their own. Node maps the stacks only of modules that it loads itself. And a script would
 * escape from a sandbox such as Jest's, whose `Uint8Array` and `Object` are not those of the main context.
 */
function canRunScripts(): boolean {
  const { bun, deno } = process.versions
  return !bun && !deno && !process.sourceMapsEnabled && vm.runInThisContext('Object') === Object
}
