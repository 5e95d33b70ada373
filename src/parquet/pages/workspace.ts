/** The kernels and their memory. Each task takes areas of it in turn, and gives all back when it ends. */
import { limitExceeded } from '../../../dsl/limits.js'
import { loadPart } from '../../../dsl/load-part.js'
import { bytesOf, copyShared, joinBytes } from '../../columns/bytes.js'
import { BINARY, type Kernels } from '../kernels.generated.js'

export type Address = number

export interface Area {
  readonly at: Address
  readonly size: number
}

interface Memory {
  readonly buffer: ArrayBuffer
  grow(pages: number): number
}

/** Node's types lack it. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object
  Instance: new (module: object, imports: object) => { exports: Kernels & { memory: Memory } }
}

/** In the order of kernels/fault.ts. */
const FAULTS = [
  'a page is cut short',
  'a code is not in its dictionary',
  'a page is not valid Snappy',
  'a level or code is out of range',
  'a page is not valid LZ4',
]
const PAGE_BYTES = 65_536
/** The kernels read and write whole words past the end of an area. */
const SPARE_BYTES = 64
const MOST_BYTES = 2 ** 32 - PAGE_BYTES
/** WebAssembly's memory never shrinks, so one that has grown beyond this is dropped after its task. */
const MOST_BYTES_KEPT = 96 * 1024 * 1024

function fail(fault: number): never {
  throw new Error(FAULTS[fault])
}

let module: object | undefined

export class Workspace {
  readonly kernels: Kernels
  readonly #memory: Memory
  /** The kernels' own tables lie below this. */
  readonly #bottom: Address
  #top: Address
  #bytes: Uint8Array

  constructor() {
    const { exports } = loadPart('the kernels', () => {
      module ??= new WebAssembly.Module(Buffer.from(BINARY, 'base64'))
      return new WebAssembly.Instance(module, { fault: { fail } })
    })
    this.kernels = exports
    this.#memory = exports.memory
    this.#bytes = new Uint8Array(this.#memory.buffer)
    this.#bottom = this.#top = this.#bytes.length
  }

  /** The area may hold anything. */
  allocate(size: number): Address {
    const at = this.#top
    this.#endAt(at + size)
    return at
  }

  /** An area of up to `mostBytes`, whose size `write` gives. Whatever else `write` allocates is given back. */
  fill(mostBytes: number, write: (to: Address) => number): Area {
    const at = this.allocate(mostBytes)
    const size = write(at) >>> 0
    this.#endAt(at + size)
    return { at, size }
  }

  /** Gives back whatever `work` allocates. */
  briefly<Result>(work: () => Result): Result {
    const top = this.#top
    const result = work()
    this.#top = top
    return result
  }

  put(content: ArrayBufferView): Area {
    const at = this.allocate(content.byteLength)
    copyShared(bytesOf(content), this.view({ at, size: content.byteLength }))
    return { at, size: content.byteLength }
  }

  /** Valid until the next allocation. */
  view({ at, size }: Area): Uint8Array {
    return this.#bytes.subarray(at, at + size)
  }

  /** Runs a kernel that fills `size` bytes, and copies them out. */
  extract(size: number, write: (to: Address) => void): ArrayBuffer {
    return this.briefly(() => {
      const at = this.allocate(size)
      write(at)
      return joinBytes([this.view({ at, size })]).buffer as ArrayBuffer
    })
  }

  /** Gives back all areas, and tells whether the memory is small enough to keep. */
  clear(): boolean {
    this.#top = this.#bottom
    return this.#bytes.length <= MOST_BYTES_KEPT
  }

  #endAt(end: Address): void {
    this.#top = Math.ceil((end + SPARE_BYTES) / 16) * 16
    if (this.#top <= this.#bytes.length) return
    if (this.#top > MOST_BYTES) throw limitExceeded('The memory in bytes for one column of a row group', MOST_BYTES)
    const size = Math.min(MOST_BYTES, Math.max(this.#top, 1.25 * this.#bytes.length))
    this.#memory.grow(Math.ceil((size - this.#bytes.length) / PAGE_BYTES))
    this.#bytes = new Uint8Array(this.#memory.buffer)
  }
}

let idle: Workspace | undefined

/** Nothing that `work` gives may lie in the workspace. */
export function inWorkspace<Result>(work: (space: Workspace) => Result): Result {
  const space = idle ?? new Workspace()
  idle = undefined
  try {
    return work(space)
  } finally {
    if (space.clear()) idle = space
  }
}
