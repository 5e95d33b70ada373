/** What a worker of the pool does. */
import { Tinypool } from 'tinypool'
import { buffersIn, perform, type Task, type TaskSet } from './tasks.js'

type Movable = Parameters<typeof Tinypool.move>[0]

export async function work(tasks: TaskSet, task: Task): Promise<unknown> {
  const outcome = await perform(tasks, task)
  // Tinypool's types do not tie these two symbols to those of its interface.
  const movable: unknown = { [Tinypool.transferableSymbol]: [...buffersIn(outcome)], [Tinypool.valueSymbol]: outcome }
  return Tinypool.move(movable as Movable)
}
