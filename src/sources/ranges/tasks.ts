/** The work on one range of text, for the worker pool. */
import { scanCsv } from './csv-task.js'
import { scanJson } from './json-task.js'

export const TEXT_TASKS = { scanCsv, scanJson }
