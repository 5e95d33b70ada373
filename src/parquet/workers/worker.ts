/** What a worker of the pool does. */
import { Tinypool } from 'tinypool'
import { release } from '../../columns/bytes.js'
import { buffersIn, perform, type Task, type TaskSet } from './tasks.js'

type Movable = Parameters<typeof Tinypool.move>[0]

export async function work(tasks: TaskSet, task: Task): Promise<unknown> {
  const outcome = await perform(tasks, task)
  const given = buffersIn(outcome)
  // The arguments are this thread's own copies, and no task keeps them.
  release([...buffersIn(task.args)].filter((buffer) => !given.has(buffer)))
  // Tinypool's types do not tie these two symbols to those of its interface.
  const movable: unknown = { [Tinypool.transferableSymbol]: [...given], [Tinypool.valueSymbol]: outcome }
  return Tinypool.move(movable as Movable)
}
