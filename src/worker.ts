/** The entry of a worker of the pool (parquet/workers/pool.ts). Every worker loads all that these tasks import. */
import { LOOKUP_TASKS } from './lookup/tasks.js'
import { CHUNK_TASKS, type Task } from './parquet/workers/tasks.js'
import { work } from './parquet/workers/worker.js'
import { TEXT_TASKS } from './sources/ranges/tasks.js'

const TASKS = { ...CHUNK_TASKS, ...LOOKUP_TASKS, ...TEXT_TASKS }

export default (task: Task): Promise<unknown> => work(TASKS, task)
