/** What both benchmarks need: cached inputs, fresh copies of a table, and whole processes to measure. */
import { execFileSync } from 'node:child_process'
import { copyFileSync, existsSync, linkSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { StorageOptions } from '../dsl/spec/storage-options.js'
import { installPython } from '../test/interop/peers/install.js'
import { peerEnvironment } from '../test/interop/peers/process.js'

export const BENCH: string = fileURLToPath(new URL('.', import.meta.url))
export const CACHE: string = join(BENCH, '../.cache/bench')
export const PYTHON: string = join(await installPython(), 'python')

export interface Job {
  readonly kind: 'upsert' | 'changes' | 'snapshot' | 'load' | 'enableVectors'
  readonly target: string
  readonly source?: string
  readonly keys?: readonly string[]
  readonly effectiveAt?: string
  readonly memoryLimit?: string
  /** delta-rs is told the codec. lakemerge follows the table's files. */
  readonly compression?: 'ZSTD'
  readonly storage?: StorageOptions
  readonly deltaRsOptions?: Readonly<Record<string, string>>
}

export interface Measure {
  readonly seconds: number
  readonly cpuSeconds: number
  readonly peakMiB: number
  readonly writtenMiB: number
}

export function execute([program, ...args]: readonly string[]): string {
  mkdirSync(CACHE, { recursive: true })
  // No job leaves loopback, and Node 20 would parse every extra certificate before it starts.
  const env = peerEnvironment({ PYSPARK_PYTHON: PYTHON, NODE_EXTRA_CA_CERTS: undefined })
  return execFileSync(program, args, { cwd: CACHE, env, encoding: 'utf8', stdio: 'pipe' })
}

/** The path of an input that a script of this folder makes, once. */
export function input(
  size: number,
  name: string,
  script = name.startsWith('orders') ? 'orders.py' : 'inputs.py',
): string {
  const folder = join(CACHE, String(size))
  const path = join(folder, name)
  if (existsSync(`${path}.done`)) return path
  console.error(`Making ${name} of size ${size}`)
  rmSync(path, { recursive: true, force: true })
  mkdirSync(folder, { recursive: true })
  execute([PYTHON, join(BENCH, script), folder, String(size), name])
  writeFileSync(`${path}.done`, '')
  return path
}

export function filesIn(folder: string): string[] {
  if (!existsSync(folder)) return []
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true })
  return entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name))
}

const TARGET = join(CACHE, `target-${process.pid}`)
process.once('exit', () => rmSync(TARGET, { recursive: true, force: true }))

/** A place to run a job, with links to the files of the table if one is given. */
export function freshTarget(table: string | undefined): string {
  rmSync(TARGET, { recursive: true, force: true })
  // The one file of a table that is ever replaced is only a hint.
  for (const file of table === undefined ? [] : filesIn(table).filter((each) => !each.endsWith('_last_checkpoint'))) {
    const link = join(TARGET, relative(table ?? '', file))
    mkdirSync(dirname(link), { recursive: true })
    // DuckLake changes its catalog in place.
    if (file.endsWith('.ducklake')) copyFileSync(file, link)
    else linkSync(file, link)
  }
  return TARGET
}

export function lakemergeCommand(job: Job): string[] {
  return [process.execPath, join(BENCH, 'lakemerge.js'), JSON.stringify(job)]
}

export function measure(command: readonly string[], target: string): Measure {
  const size = (): number => filesIn(target).reduce((sum, file) => sum + statSync(file).size, 0)
  const before = size()
  const figures = JSON.parse(execute([PYTHON, join(BENCH, 'measure.py'), ...command]))
  return { ...figures, writtenMiB: (size() - before) / 2 ** 20 }
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export function printRow(cells: readonly (string | number)[]): void {
  const text = (cell: string | number): string => (typeof cell === 'string' ? cell : cell.toFixed(cell < 10 ? 2 : 0))
  console.log(`| ${cells.map(text).join(' | ')} |`)
}

export function printHeader(names: readonly string[]): void {
  printRow(names)
  console.log(`|${'---|'.repeat(names.length)}`)
}
