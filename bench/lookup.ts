/**
 * Looks facts up in an SCD2 table and writes them, against DuckDB's ASOF join writing Parquet.
 * `npm run bench:lookup -- [--facts 5000000] [--runs 5] [--text-keys]`
 *
 * The table has a version for every five facts, and its keys are counted ids, or else text.
 * Both sides read the same files, each run is a whole process, and the
 * rows that they write are compared.
 */
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import type { JobSpec } from '../src/index.js'
import {
  BENCH,
  CACHE,
  execute,
  freshTarget,
  type Measure,
  measure,
  median,
  PYTHON,
  printHeader,
  printRow,
} from './harness.js'

const { values: flags } = parseArgs({
  options: {
    facts: { type: 'string', default: '5000000' },
    runs: { type: 'string', default: '5' },
    'text-keys': { type: 'boolean', default: false },
  },
})
const MOST_RATIO = 2
const FOLDER = join(CACHE, `lookup-${flags.facts}${flags['text-keys'] ? '-text' : ''}`)
const [FACTS, CUSTOMERS] = [join(FOLDER, 'facts.parquet'), join(FOLDER, 'customers')]

function duckdb(...args: string[]): string[] {
  return [PYTHON, join(BENCH, 'lookup.py'), ...args]
}

function lakemerge(spec: JobSpec): string[] {
  const library = JSON.stringify(new URL('../dist/index.js', import.meta.url))
  const program = `await (await import(${library})).runSpec(JSON.parse(process.argv[1]))`
  return [process.execPath, '--input-type=module', '--eval', program, JSON.stringify(spec)]
}

if (!existsSync(`${FOLDER}.done`)) {
  rmSync(FOLDER, { recursive: true, force: true })
  mkdirSync(FOLDER, { recursive: true })
  execute(duckdb('inputs', FOLDER, flags.facts, flags['text-keys'] ? 'text' : 'number'))
  const scd2 = { keys: 'customer_id', sequenceBy: 'changed_at', except: 'changed_at', surrogateKey: 'customer_key' }
  execute(lakemerge({ target: CUSTOMERS, source: join(FOLDER, 'changes.parquet'), scd2 }))
  writeFileSync(`${FOLDER}.done`, '')
}

const lookup = [{ table: CUSTOMERS, on: ['customer_id'], validAt: 'sold_at', select: ['customer_key'] }]
const COMMANDS: Record<string, (target: string) => string[]> = {
  lakemerge: (target) => lakemerge({ target, source: { path: FACTS, lookup }, write: {} }),
  DuckDB: (target) => duckdb('join', FACTS, CUSTOMERS, target),
}

const measures: Record<string, Measure[]> = { lakemerge: [], DuckDB: [] }
const digests = new Set<string>()
for (let run = 0; run < Number(flags.runs); run++) {
  for (const [name, command] of Object.entries(COMMANDS)) {
    const target = freshTarget(undefined)
    mkdirSync(target)
    measures[name].push(measure(command(target), target))
    if (run === 0) digests.add(execute(duckdb('digest', target)))
  }
}

const medianOf = (name: string, figure: keyof Measure): number => median(measures[name].map((each) => each[figure]))
printHeader(['Tool', 'Seconds', 'CPU seconds', 'Peak MiB', 'Written MiB'])
for (const name of Object.keys(COMMANDS))
  printRow([
    name,
    ...(['seconds', 'cpuSeconds', 'peakMiB', 'writtenMiB'] as const).map((figure) => medianOf(name, figure)),
  ])

const ratio = medianOf('lakemerge', 'seconds') / medianOf('DuckDB', 'seconds')
const isSame = digests.size === 1 && [...digests][0].startsWith(`${flags.facts} `)
console.log(
  `\nlakemerge takes ${ratio.toFixed(2)} times as long, and may take ${MOST_RATIO}. The rows ${isSame ? 'are the same' : 'DIFFER'}.`,
)
if (!isSame || ratio > MOST_RATIO) process.exitCode = 1
