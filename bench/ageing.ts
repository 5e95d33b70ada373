/**
 * Loads a table every day for years, and compares its last runs with its early ones.
 * `npm run bench:ageing -- [--days 1000] [--keys 20000] [--kind scd2] [--vectors] [FEED…]`
 *
 * Each day changes 1% of the keys, deletes a few, and adds as many. All runs share one process, so that start-up does not
 * hide their growth, and the clock moves a day for each, so that logs and old files expire as they would.
 */
import { equal } from 'node:assert/strict'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'

const { DeltaTable, runSpec }: typeof import('../src/index.js') = await import(
  new URL('../dist/index.js', import.meta.url).href
)

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    days: { type: 'string', default: '1000' },
    keys: { type: 'string', default: '20000' },
    kind: { type: 'string', default: 'scd2' },
    vectors: { type: 'boolean', default: false },
  },
})
const [DAYS, KEYS] = [Number(flags.days), Number(flags.keys)]
const DAY_MS = 86_400_000
const FIRST_DAY = Date.now()
const MOST_GROWTH = 1.5
const MOST_FILES = 20

interface Customer {
  readonly id: number
  city: string
  visits: number
  updated: string
}

/** What happened on one day. */
interface Day {
  readonly date: string
  readonly all: readonly Customer[]
  readonly changed: ReadonlySet<Customer>
  readonly deleted: readonly Customer[]
}

interface Feed {
  csv(day: Day): string[]
  options(day: Day): object
}

const line = ({ id, city, visits }: Customer): string => `${id},Customer ${id},${city},${visits}`
const COLUMNS = 'id,name,city,visits'

const FEEDS: Record<string, Feed> = {
  changes: {
    csv: ({ date, changed, deleted }) => [
      `${COLUMNS},updated,op`,
      ...[...changed].map((each) => `${line(each)},${date},U`),
      ...deleted.map((each) => `${line(each)},${date},D`),
    ],
    options: () => ({ sequenceBy: 'updated', deleteWhen: "op = 'D'", except: ['op'] }),
  },
  export: {
    csv: ({ all }) => [COLUMNS, ...all.map(line)],
    options: ({ date }) => ({ missing: 'delete', effectiveAt: date }),
  },
  'export-with-updated-at': {
    csv: ({ all }) => [`${COLUMNS},updated`, ...all.map((each) => `${line(each)},${each.updated}`)],
    options: ({ date }) => ({ missing: 'delete', effectiveAt: date, sequenceBy: 'updated' }),
  },
  'dated-export': {
    csv: ({ date, all }) => [`${COLUMNS},exported`, ...all.map((each) => `${line(each)},${date}`)],
    options: () => ({ missing: 'delete', sequenceBy: 'exported' }),
  },
}

/** A quarter of the changes are of the untracked column, so that the ledger has work too. */
function* days(): Iterable<Day> {
  let state = 1
  const random = (limit: number): number => {
    state = (state * 48_271) % 2_147_483_647
    return state % limit
  }
  const all: Customer[] = []
  for (let day = 0, nextId = 0; day < DAYS; day++) {
    const date = new Date(FIRST_DAY + day * DAY_MS).toISOString().slice(0, 10)
    const deleted =
      day === 0 ? [] : Array.from({ length: Math.ceil(KEYS / 2000) }, () => all.splice(random(all.length), 1)[0])
    const changed = new Set(Array.from({ length: day === 0 ? 0 : KEYS / 100 }, () => all[random(all.length)]))
    for (const each of changed) {
      if (random(4) === 0) each.visits++
      else each.city = `City ${random(5000)}`
      each.updated = date
    }
    while (all.length < KEYS) {
      all.push({ id: nextId++, city: `City ${random(5000)}`, visits: 0, updated: date })
      changed.add(all[all.length - 1])
    }
    yield { date, all, changed, deleted }
  }
}

/** The size of the files that are not yet in `seen`. It is asked after each run, of a folder that grows to many thousands. */
function newBytes(folder: string, seen: Set<string>): number {
  let bytes = 0
  for (const name of readdirSync(folder)) {
    const path = `${folder}/${name}`
    if (seen.has(path)) continue
    const info = statSync(path)
    if (info.isFile()) seen.add(path)
    bytes += info.isFile() ? info.size : newBytes(path, seen)
  }
  return bytes
}

/** Follows a log's commits as they come, which costs far less than opening the table after each run. */
class FileCount {
  most = 0
  #files = 0
  #next = 0

  constructor(private readonly table: string) {}

  update(): void {
    for (; existsSync(this.#commit); this.#next++) {
      const actions = readFileSync(this.#commit, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
      this.#files += actions.filter(({ add }) => add).length - actions.filter(({ remove }) => remove).length
      this.most = Math.max(this.most, this.#files)
    }
  }

  /** Throws unless the table agrees with the count. */
  async check(): Promise<void> {
    const table = DeltaTable.forPath(this.table)
    equal(this.#files, (await table.exists()) ? Number((await table.detail()).numFiles) : 0)
  }

  get #commit(): string {
    return join(this.table, '_delta_log', `${String(this.#next).padStart(20, '0')}.json`)
  }
}

async function measure(name: string, folder: string): Promise<Record<string, string | number | boolean>> {
  const [path, source] = [join(folder, 'table'), join(folder, 'day.csv')]
  const target = { path, properties: { 'delta.enableDeletionVectors': flags.vectors } }
  const track = flags.kind === 'scd1' ? {} : { track: ['name', 'city'] }
  const runs: { cpu: number; wall: number; bytes: number }[] = []
  const seen = new Set<string>()
  const [table, ledger] = [path, join(path, '_lakemerge', 'ledger')].map((each) => new FileCount(each))
  const { now } = Date
  try {
    for (const day of days()) {
      const offset = runs.length * DAY_MS
      Date.now = () => now() + offset
      writeFileSync(source, `${FEEDS[name].csv(day).join('\n')}\n`)
      const [cpuBefore, started] = [process.cpuUsage(), performance.now()]
      await runSpec({ target, source, [flags.kind]: { keys: 'id', ...track, ...FEEDS[name].options(day) } } as never)
      const [wall, { user, system }] = [performance.now() - started, process.cpuUsage(cpuBefore)]
      runs.push({ cpu: (user + system) / 1000, wall, bytes: newBytes(path, seen) })
      for (const count of [table, ledger]) count.update()
    }
    for (const count of [table, ledger]) await count.check()
  } finally {
    Date.now = now
  }
  // A tenth of the runs each, after the first twentieth has warmed the process up.
  const [early, late] = [runs.slice(DAYS / 20, DAYS / 20 + DAYS / 10), runs.slice(-DAYS / 10)]
  const means = (key: keyof (typeof runs)[number]): number[] =>
    [early, late].map((some) => some.reduce((sum, run) => sum + run[key], 0) / some.length)
  const [wall, cpu, bytes] = [means('wall'), means('cpu'), means('bytes')]
  const growth = ([first, last]: number[], unit = 1): string =>
    `${Math.round(first / unit)} → ${Math.round(last / unit)} (${(last / first).toFixed(2)})`
  return {
    'ms a run': growth(wall),
    'CPU ms': growth(cpu),
    'KiB written': growth(bytes, 1024),
    'most files': table.most,
    'of the ledger': ledger.most,
    met:
      [wall, bytes].every(([first, last]) => last <= MOST_GROWTH * first) &&
      Math.max(table.most, ledger.most) <= MOST_FILES,
  }
}

const results: Record<string, object> = {}
for (const name of positionals.length > 0 ? positionals : Object.keys(FEEDS)) {
  if (!Object.hasOwn(FEEDS, name)) throw new Error(`Choose from: ${Object.keys(FEEDS).join(', ')}.`)
  const folder = mkdtempSync(join(tmpdir(), 'lakemerge-ageing-'))
  try {
    results[name] = await measure(name, folder)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}
console.table(results)
