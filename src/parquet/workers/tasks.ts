/** Work that runs on this thread or in a worker, such as that on one column of one row group. */

import { type ErrorCode, LakemergeError, messageOf } from '../../../dsl/errors.js'
import { take } from '../../columns/take.js'
import { loadCodecs } from '../pages/codecs.js'
import { decodeColumn } from '../read/decode.js'
import { digestRows } from '../read/digest.js'
import { encodeColumn } from '../write/encode.js'
import { patchColumn } from '../write/patch.js'

/** Functions of plain data, by names that no other set uses. src/worker.ts lists the sets. */
export type TaskSet = Readonly<Record<string, (...args: never[]) => unknown>>

export const CHUNK_TASKS = { decodeColumn, digestRows, encodeColumn, patchColumn, take, answer: (): boolean => true }

export interface Task {
  readonly name: string
  readonly args: readonly unknown[]
  /** Those of the pages that it reads or writes. */
  readonly codecs?: readonly number[]
}

/** An error keeps only its message between threads, so a failure travels as data. */
export type TaskOutcome =
  | { readonly value: unknown }
  | { readonly message: string; readonly known?: { code: ErrorCode; hint: string; column?: string } }

export async function perform(tasks: TaskSet, { name, args, codecs = [] }: Task): Promise<TaskOutcome> {
  try {
    await loadCodecs(codecs)
    return { value: (tasks[name] as (...all: readonly unknown[]) => unknown)(...args) }
  } catch (error) {
    const known =
      error instanceof LakemergeError ? { code: error.code, hint: error.hint, column: error.column } : undefined
    return { message: messageOf(error), known }
  }
}

/** The buffers under all the typed arrays in some plain data. Shared ones need no transfer, and are left out. */
export function buffersIn(data: unknown, found: Set<ArrayBuffer> = new Set()): Set<ArrayBuffer> {
  if (ArrayBuffer.isView(data)) {
    if (data.buffer instanceof ArrayBuffer) found.add(data.buffer)
  } else if (typeof data === 'object' && data !== null) for (const part of Object.values(data)) buffersIn(part, found)
  return found
}
