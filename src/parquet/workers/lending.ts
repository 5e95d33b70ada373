/**
 * Lends a task's input to a worker through shared memory. A plain message would copy it twice, into fresh memory
 * that the collector frees late. Here it is copied once, into one of a few areas that are used again and again.
 */
import { bytesOf, copyShared } from '../../columns/bytes.js'

type ViewConstructor = new (buffer: SharedArrayBuffer, offset: number, length: number) => Uint8Array

/** Gives the same plain data, with its typed arrays in shared memory. */
export type Share = <Data>(data: Data) => Data

const ALIGNMENT = 16
/** Areas that have been idle for so long are given up. */
const IDLE_MS = 2000

function padded(size: number): number {
  return Math.ceil(size / ALIGNMENT) * ALIGNMENT
}

/** The same plain data, with each typed array replaced. */
function mapViews(data: unknown, map: (view: Uint8Array) => Uint8Array): unknown {
  if (ArrayBuffer.isView(data)) return map(data as Uint8Array)
  if (Array.isArray(data)) return data.map((part) => mapViews(part, map))
  if (typeof data !== 'object' || data === null) return data
  return Object.fromEntries(Object.entries(data).map(([key, part]) => [key, mapViews(part, map)]))
}

export class Lender {
  readonly #areas: SharedArrayBuffer[] = []
  readonly #waiting: (() => void)[] = []
  #loans = 0
  #idle: NodeJS.Timeout | undefined

  constructor(private readonly mostLoans: number) {}

  /** Waits its turn. What `share` gives is valid until `work` ends. */
  async lend<Result>(work: (share: Share) => Promise<Result>): Promise<Result> {
    if (this.#loans < this.mostLoans) this.#loans++
    else await new Promise<void>((resolve) => this.#waiting.push(resolve))
    let area: SharedArrayBuffer | undefined
    const share = <Data>(data: Data): Data => {
      let size = 0
      mapViews(data, (view) => {
        size += padded(view.byteLength)
        return view
      })
      area = this.#take(size)
      return copyInto(area, data) as Data
    }
    try {
      return await work(share)
    } finally {
      if (area !== undefined) this.#giveBack(area)
      const next = this.#waiting.shift()
      if (next === undefined) this.#loans--
      else next()
    }
  }

  /** The smallest area that is large enough. Else a new one takes the place of the smallest, with room to spare. */
  #take(size: number): SharedArrayBuffer {
    const fitting = this.#areas.findIndex(({ byteLength }) => byteLength >= size)
    const [area] = this.#areas.splice(Math.max(0, fitting), 1)
    return fitting < 0 ? new SharedArrayBuffer(Math.ceil(1.5 * size)) : area
  }

  #giveBack(area: SharedArrayBuffer): void {
    this.#areas.push(area)
    this.#areas.sort((a, b) => a.byteLength - b.byteLength)
    this.#idle = this.#idle?.refresh() ?? setTimeout(() => this.#areas.splice(0), IDLE_MS).unref()
  }
}

function copyInto(area: SharedArrayBuffer, data: unknown): unknown {
  let at = 0
  return mapViews(data, (view) => {
    const View = (view instanceof Uint8Array ? Uint8Array : (view as object).constructor) as ViewConstructor
    const shared = new View(area, at, view.length)
    copyShared(bytesOf(view), bytesOf(shared))
    at += padded(view.byteLength)
    return shared
  })
}
