/** lakemerge beside other engines. See docs/performance.md for the method. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { installJars } from '../test/interop/peers/install.js'
import { CASES, type Case } from './cases.js'
import type { FarStore } from './far-store.js'
import * as harness from './harness.js'

const { values: flags, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: {
    full: { type: 'boolean', default: false },
    runs: { type: 'string', default: '3' },
    /** Any of deltalite, Sail and Spark, which do the upserts only. */
    peer: { type: 'string', multiple: true, default: [] },
    /** Runs these engines alone. */
    only: { type: 'string', multiple: true, default: [] },
  },
})

/** deltalite needs Python 3.12, which Spark's environment need not have. */
function deltalitePython(): string {
  const folder = join(harness.CACHE, 'deltalite')
  if (!existsSync(folder)) harness.execute(['python3.12', '-m', 'venv', folder])
  harness.execute([join(folder, 'bin/pip'), 'install', '--quiet', 'deltalite==0.1.15', 'pyarrow==26.0.1'])
  return join(folder, 'bin/python')
}

function installDuckLake(): void {
  if (existsSync(join(harness.CACHE, 'ducklake'))) return
  const install = ['install', '--quiet', '--no-deps', '--target', 'ducklake', 'duckdb-extension-ducklake==1.5.5']
  harness.execute([harness.PYTHON, '-m', 'pip', ...install])
}

const jars = flags.peer.includes('Spark') ? await installJars() : undefined
const otherPython = flags.peer.includes('deltalite') ? deltalitePython() : harness.PYTHON
let farStore: FarStore | undefined

/** A job on a fresh copy of the case's table. */
async function prepare(engine: string, each: Case): Promise<harness.Job> {
  const { kind, keys, effectiveAt, compression } = each
  const input = (name: string): string => harness.input(each.rows[flags.full ? 1 : 0], name)
  if (engine === 'DuckLake') installDuckLake()
  const table = engine === 'DuckLake' ? each.lake : each.table
  const target = harness.freshTarget(table && input(table))
  const job = { kind, keys, effectiveAt, compression, jars, target, source: input(each.source) }
  if (each.hasVectors && engine === 'lakemerge')
    harness.execute(harness.lakemergeCommand({ kind: 'enableVectors', target }))
  if (!each.isOnS3) return job
  farStore ??= await (await import('./far-store.js')).startFarStore()
  return { ...job, ...(await farStore.upload(target)) }
}

function script(name: string, engine: string, job: harness.Job): string[] {
  return [engine === 'deltalite' ? otherPython : harness.PYTHON, join(harness.BENCH, name), engine, JSON.stringify(job)]
}

function enginesOf(each: Case): string[] {
  const engines = ['lakemerge', 'delta-rs']
  if (each.kind !== 'load') engines.push('delta-rs streamed')
  if (each.lake) engines.push('DuckLake')
  if (each.kind === 'upsert' && !each.hasVectors && !each.isOnS3 && !each.compression) engines.push(...flags.peer)
  return engines.filter((engine) => flags.only.length === 0 || flags.only.includes(engine))
}

async function compare(each: Case): Promise<void> {
  const engines = enginesOf(each)
  const runs = engines.map((): harness.Measure[] => [])
  const digests = new Set<string>()
  for (let round = 0; round < Number(flags.runs); round++) {
    for (const [i, engine] of engines.entries()) {
      const job = await prepare(engine, each)
      const command = engine === 'lakemerge' ? harness.lakemergeCommand(job) : script('peer.py', engine, job)
      runs[i].push(harness.measure(command, job.target))
      if (round > 0 || engines.length === 1) continue
      digests.add(harness.execute([harness.PYTHON, ...script('digest.py', engine, job).slice(1)]))
      if (digests.size > 1) throw new Error(`In ${each.name}, ${engine} ends in another table: ${[...digests]}`)
    }
  }
  const middle = (i: number, figure: keyof harness.Measure): number => harness.median(runs[i].map((run) => run[figure]))
  const slowerMode = engines[2] === 'delta-rs streamed' ? (middle(1, 'seconds') < middle(2, 'seconds') ? 2 : 1) : -1
  for (const [i, engine] of engines.entries()) {
    if (i === slowerMode) continue
    const ratio = i === 0 ? '' : harness.median(runs[0].map(({ seconds }, round) => seconds / runs[i][round].seconds))
    const figures = (['seconds', 'cpuSeconds', 'peakMiB', 'writtenMiB'] as const).map((figure) => middle(i, figure))
    const aim = engine.startsWith('delta-rs') ? each.aim : engine === 'DuckLake' ? 1 : ''
    harness.printRow([each.name, engine, ...figures, ratio, aim])
  }
}

const unknown = chosen.find((name) => !CASES.some((each) => each.name === name))
if (unknown !== undefined)
  throw new Error(`There is no case "${unknown}". Choose from ${CASES.map(({ name }) => name)}.`)
harness.printHeader([
  'Case',
  'Engine',
  'Seconds',
  'CPU seconds',
  'Peak MiB',
  'Written MiB',
  'Our time over theirs',
  'Aim',
])
try {
  for (const each of CASES) if (chosen.length === 0 || chosen.includes(each.name)) await compare(each)
} finally {
  await farStore?.stop()
}
