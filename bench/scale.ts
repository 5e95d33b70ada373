/** How lakemerge's time and memory grow with one dimension of the job. See docs/performance.md for the method. */
import { parseArgs } from 'node:util'
import { CASES } from './cases.js'
import * as harness from './harness.js'

const { positionals: chosen } = parseArgs({ allowPositionals: true })

interface Growth {
  readonly name: string
  readonly sizes: readonly number[]
  job(size: number): Omit<harness.Job, 'target'> & { readonly table: string }
}

function shape(name: string, size: number, kind: harness.Job['kind'] = 'upsert'): Growth {
  const job = (each: number): ReturnType<Growth['job']> => {
    const table = harness.input(each, name, 'shapes.py')
    return { kind, table, source: `${table}.parquet` }
  }
  return { name, sizes: [size, 10 * size], job }
}

const upsertOf =
  (source: string, memoryLimit?: string) =>
  (rows: number): ReturnType<Growth['job']> => ({
    kind: 'upsert',
    table: harness.input(rows, 'table'),
    source: harness.input(rows, source),
    memoryLimit,
  })

/** A case of run.ts, at its full size and at ten times that. */
function tenfold(name: string, memoryLimit?: string): Growth {
  const [{ kind, rows, table = '', source, effectiveAt }] = CASES.filter((each) => each.name === name)
  const job: Growth['job'] = (size) => ({
    kind,
    table: harness.input(size, table),
    source: harness.input(size, source),
    effectiveAt,
    memoryLimit,
  })
  return { name, sizes: [rows[1], 10 * rows[1]], job }
}

const GROWTHS: readonly Growth[] = [
  ...['scattered', 'scattered-zstd', 'scattered-nested'].map((name) => tenfold(name)),
  ...['half', 'export'].map((name) => tenfold(name, '1 GiB')),
  { name: 'table-rows', sizes: [5_000_000, 50_000_000], job: upsertOf('all.parquet') },
  { name: 'source-rows', sizes: [5_000_000, 20_000_000], job: upsertOf('everyone.parquet', '1 GiB') },
  shape('columns', 20),
  shape('files', 1000),
  shape('commits', 1000),
  shape('partitions', 1000),
  shape('hot-key', 100_000, 'changes'),
]

harness.printHeader(['Dimension', 'Size', 'Seconds', 'Peak MiB', 'Time over that of the smaller'])
for (const { name, sizes, job } of GROWTHS.filter((each) => chosen.length === 0 || chosen.includes(each.name))) {
  let smaller: number | undefined
  for (const size of sizes) {
    const { table, ...rest } = job(size)
    const target = harness.freshTarget(table)
    const { seconds, peakMiB } = harness.measure(harness.lakemergeCommand({ ...rest, target }), target)
    harness.printRow([
      name,
      size.toLocaleString('en-US'),
      seconds,
      peakMiB,
      smaller === undefined ? '' : seconds / smaller,
    ])
    smaller = seconds
  }
}
