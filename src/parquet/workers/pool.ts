/**
 * Runs the CPU-heavy work on column chunks and text (tasks.ts). Starting workers costs more than a small job takes, so
 * tasks run on this thread at first. Once enough bytes have been processed or announced, a pool starts with a worker for
 * each core, and later tasks go there. Buffers are transferred or lent instead of cloned where the caller allows it.
 */
import { existsSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Tinypool } from 'tinypool'
import { internalError, LakemergeError, messageOf } from '../../../dsl/errors.js'
import { outOfMemory } from '../../../dsl/limits.js'
import { type Column, columnBytes } from '../../columns/column.js'
import { concat, narrowed } from '../../columns/take.js'
import type { LoadedChunk } from '../format/footer.js'
import { codecsOf, type Stored } from '../format/stored.js'
import { Lender, type Share } from './lending.js'
import { buffersIn, CHUNK_TASKS, perform, type Task, type TaskOutcome, type TaskSet } from './tasks.js'

/** Only the installed package has this file. From the sources, or in a user's bundle, all work is done on this thread. */
const WORKER = new URL('./worker.js', import.meta.url)
const MOST_WORKERS = 8
const IDLE_MS = 2000
/** A smaller task is done before it could be sent. */
const FEWEST_BYTES_TO_SEND = 32 * 1024
/** Shorter parts of a column are joined before they are sent, since each costs some microseconds. */
const FEWEST_ROWS_APART = 1024

export const LANES: number = Math.min(availableParallelism(), MOST_WORKERS)

/** Each worker takes time and memory to start, and compiles its loops afresh. More cores repay that sooner. */
const BYTES_BEFORE_WORKERS = (192 * 1024 * 1024) / LANES
const USUAL_COMPRESSION = 2

const lender = new Lender(2 * LANES)
let bytesSoFar = 0
let isStarting = false
/** Set once its workers have answered. Until then, and if they cannot start, this thread goes on working. */
let pool: Tinypool | undefined

function startIfWorthwhile(bytes: number): void {
  if (isStarting || bytes < BYTES_BEFORE_WORKERS) return
  isStarting = true
  startPool().catch(() => {})
}

/** Starts the workers early, if work on this many bytes of files will need them. */
export function expectWork(fileBytes: number): void {
  startIfWorthwhile(bytesSoFar + fileBytes * USUAL_COMPRESSION)
}

/** As by `ulimit -v`. Each worker reserves addresses for its code, and V8 ends the whole process if it gets none. */
function isAddressSpaceLimited(): boolean {
  const limits = '/proc/self/limits'
  return existsSync(limits) && /^Max address space +\d/m.test(readFileSync(limits, 'latin1'))
}

async function startPool(): Promise<void> {
  if (LANES === 1 || WORKER.protocol !== 'file:' || !existsSync(WORKER) || isAddressSpaceLimited()) return
  const { Tinypool } = await import('tinypool')
  const started = new Tinypool({
    filename: WORKER.href,
    minThreads: 0,
    maxThreads: LANES,
    idleTimeout: IDLE_MS,
    // A worker has its next task at hand while this thread is busy.
    concurrentTasksPerWorker: 2,
    useAtomics: false,
    execArgv: [],
  })
  await Promise.all(Array.from({ length: LANES }, () => started.run({ name: 'answer', args: [] })))
  pool = started
}

let lastTurn: Promise<void> = Promise.resolve()

/** Tasks on this thread run in separate turns of the event loop, so that the caller's other work gets in between. */
function takeTurn(): Promise<void> {
  lastTurn = lastTurn.then(() => nextTurn())
  return lastTurn
}

interface TaskOptions {
  /** The size of the task's input, as a measure of its work. */
  readonly bytes: number
  /** The part of the arguments that nothing else uses. Its buffers are transferred to the worker instead of copied. */
  readonly transferred?: unknown
  /** The arguments' typed arrays go through shared memory (lending.ts). The result must not be a view of them. */
  readonly isLent?: boolean
  readonly codecs?: readonly number[]
}

type TaskRunner<Tasks extends TaskSet> = <Name extends keyof Tasks & string>(
  name: Name,
  args: Parameters<Tasks[Name]>,
  options: TaskOptions,
) => Promise<ReturnType<Tasks[Name]>>

/** The buffers of a task's result are transferred, so it must not give one that it keeps. */
export function taskRunner<Tasks extends TaskSet>(tasks: Tasks): TaskRunner<Tasks> {
  return (name, args, options) => {
    const task = { name, args, codecs: options.codecs }
    const isLent = options.isLent && options.bytes >= FEWEST_BYTES_TO_SEND
    return (
      isLent ? lender.lend((share) => run(tasks, task, options, share)) : run(tasks, task, options)
    ) as Promise<never>
  }
}

export const runTask = taskRunner(CHUNK_TASKS)

async function run(tasks: TaskSet, task: Task, { bytes, transferred }: TaskOptions, share?: Share): Promise<unknown> {
  const isLarge = bytes >= FEWEST_BYTES_TO_SEND
  if (isLarge) bytesSoFar += bytes
  startIfWorthwhile(bytesSoFar)
  if (isLarge && pool === undefined) await takeTurn()
  const workers = isLarge ? pool : undefined
  const outcome: TaskOutcome = workers
    ? await workers.run(share?.(task) ?? task, { transferList: [...buffersIn(transferred)] }).catch(workerFailed)
    : await perform(tasks, task)
  if ('value' in outcome) return outcome.value
  if (outcome.known === undefined) throw new Error(outcome.message)
  const { code, ...details } = outcome.known
  throw new LakemergeError(code, outcome.message, details)
}

/** A task's own failure is in its outcome. This one is no fault of the file that the task was reading. */
function workerFailed(thrown: unknown): never {
  throw outOfMemory(thrown) ?? internalError(`A worker failed: ${messageOf(thrown)}`, thrown)
}

/** The column may be given in parts. */
export function encodeOnPool(stored: Stored, column: Column | readonly Column[]): Promise<LoadedChunk[]> {
  const parts = [column].flat()
  const bytes = parts.reduce((sum, part) => sum + columnBytes(part), 0)
  const rows = parts.reduce((sum, part) => sum + part.length, 0)
  const sent = rows < FEWEST_ROWS_APART * parts.length ? [concat(parts)] : parts
  return runTask('encodeColumn', [stored, ...sent.map((part) => narrowed(part))], {
    bytes,
    isLent: true,
    codecs: codecsOf(stored),
  })
}
