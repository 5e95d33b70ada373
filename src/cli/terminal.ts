import type { Writable } from 'node:stream'
import picocolors from 'picocolors'
import { LakemergeError } from '../../dsl/errors.js'
import { printable } from '../../dsl/printable.js'
import type { RunOptions } from '../api/options.js'
import { warningText } from './output/error.js'
import { jsonText } from './output/json.js'
import { ProgressBar } from './output/progress.js'

export type OutputStream = Writable & { readonly isTTY?: boolean; readonly columns?: number }
export type Colors = ReturnType<typeof picocolors.createColors>

/** What a command line gets from its process. Tests bring their own. */
export interface Host {
  readonly stdout: OutputStream
  readonly stderr: OutputStream
  readonly env: Readonly<Record<string, string | undefined>>
  readonly signal?: AbortSignal
}

const DEFAULT_WIDTH = 80
const LEAST_WIDTH = 60

/** Data goes to standard output; progress, notes and errors go to standard error. */
export class Terminal {
  /** For standard output. They do nothing in a pipe or under NO_COLOR. */
  readonly colors: Colors
  /** For standard error. */
  readonly noteColors: Colors
  /** Whether a person reads standard output. */
  readonly isInteractive: boolean
  readonly width: number
  readonly env: Host['env']
  /** What a run needs to be stopped by a signal, and to show its progress and its warnings. */
  readonly control: Pick<RunOptions, 'signal' | 'onProgress' | 'onWarning'>
  /** Whether the reader of standard output has gone, as `head` does. Further output is dropped. */
  isClosed = false
  /** Set by a command that ran to its end and must still exit with 1. */
  foundFaults = false
  /** The spec of a project that is at work. Notes name it, since standard error may be read by itself. */
  subject: string | undefined

  readonly #host: Host
  readonly #bar: ProgressBar | undefined

  constructor(host: Host) {
    const { stdout, stderr, env, signal } = host
    this.#host = host
    this.colors = colorsFor(stdout, env)
    this.noteColors = colorsFor(stderr, env)
    this.isInteractive = stdout.isTTY === true
    this.width = Math.max(
      LEAST_WIDTH,
      (this.isInteractive && stdout.columns) || Number.parseInt(env.COLUMNS ?? '', 10) || DEFAULT_WIDTH,
    )
    this.env = env
    this.#bar = stderr.isTTY && env.TERM !== 'dumb' ? new ProgressBar(stderr) : undefined
    this.control = {
      signal,
      onProgress: (progress) => this.#bar?.update(progress),
      onWarning: (message, warning) => this.note(warning ? warningText(warning, this.noteColors) : printable(message)),
    }
    // A failed write also reaches its callback, where it is dealt with.
    for (const stream of [stdout, stderr]) stream.on('error', () => {})
  }

  /** Resolves once the reader has taken the data, so that a slow pipe does not fill the memory. */
  async write(data: string | Uint8Array): Promise<void> {
    if (this.isClosed) return
    this.clearProgress()
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((done) =>
      this.#host.stdout.write(data, done),
    )
    if (!error) return
    this.isClosed = true
    if (error.code === 'EPIPE' || error.code === 'ECONNRESET') return
    const hint = 'Check where standard output goes. What the command did to a table stands.'
    throw new LakemergeError('STORAGE_FAILED', `Cannot write the output: ${error.message}`, { hint, cause: error })
  }

  /** Writes lines. Users' text within them must have passed through `printable`. */
  print(...lines: string[]): Promise<void> {
    return this.write(`${lines.join('\n')}\n`)
  }

  /** Writes one line of JSON, with longs exact. */
  json(value: unknown): Promise<void> {
    return this.print(jsonText(value))
  }

  note(text: string): void {
    this.clearProgress()
    this.#host.stderr.write(`${this.subject === undefined ? '' : `${printable(this.subject)}: `}${text}\n`)
  }

  clearProgress(): void {
    this.#bar?.clear()
  }
}

function colorsFor(stream: OutputStream, env: Host['env']): Colors {
  const isForced = env.FORCE_COLOR !== undefined && !['0', 'false'].includes(env.FORCE_COLOR)
  return picocolors.createColors(!env.NO_COLOR && (isForced || (stream.isTTY === true && env.TERM !== 'dumb')))
}
