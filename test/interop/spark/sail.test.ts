import { afterAll, beforeAll, expect, test } from 'vitest'
import { FULL, Twins } from './compare.js'
import { DAYS, EXAMPLE_SPECS, OPERATIONS, tryExample } from './operations.js'
import { NEXT_BATCHES, tryRelease } from './releases.js'
import { startSail } from './sail.js'
import { KINDS, tryKind } from './scenarios.js'

let sail: Awaited<ReturnType<typeof startSail>>
beforeAll(async () => {
  sail = await startSail()
})
afterAll(() => sail.stop())

const ONLY_IF_FULL =
  /deleted .*edited|conventions, forgetting|fixed columns|deleted rows, snapshots|^padded CHAR|^a correction warns/

/** Unless the size is full, Sail makes only the last batch, which finds the most in the table and its ledger. */
for (const [i, name] of Object.keys(KINDS).entries()) {
  test.runIf(FULL || !ONLY_IF_FULL.test(name))(
    `${name}: random scenarios end in the same rows and ledger on Sail`,
    async () => {
      const seeds = Array.from({ length: FULL ? 25 : 8 }, (_, seed) => i * 1000 + seed)
      const batches = FULL ? 4 : 3 + (i % 2)
      await tryKind(name, {
        engine: sail.url,
        seeds,
        batches,
        tables: FULL ? [() => true, (batch) => batch % 2 === 0] : [(batch) => batch === batches - 1],
        refusals: FULL ? 3 : Number(name.includes('edited')),
      })
    },
  )
}

for (const name of Object.keys(NEXT_BATCHES).slice(0, FULL ? undefined : 2)) {
  test(`the table ${name} of release 0.1.0 is carried on`, () => tryRelease(name, sail.url, FULL ? 3 : 1))
}

/** What docs/spark.md lists as not working on Sail. Each fails by name. */
const REFUSED: Record<string, RegExp> = {
  'merge into a struct that gains and lacks fields': /Cannot safely cast/,
  'a CHECK constraint': /checkConstraints is not supported on Sail/,
  'generated and identity columns': /generatedColumns is not supported on Sail/,
  'write with replaceWhere': /replaceWhere is not supported on Sail/,
  'deletion vectors, column mapping, row tracking and the change feed': /changeDataFeed is not supported on Sail/,
  'a change feed as the source': /table_changes_by_path/,
  'an overwrite in a change feed is no delete': /table_changes_by_path/,
}

for (const [name, operation] of Object.entries(OPERATIONS)) {
  // Sail gets text files as Arrow.
  if (name === 'text that Spark would read differently') continue
  test.runIf(FULL || !ONLY_IF_FULL.test(name))(name.replace('* ', ''), async () => {
    const running = operation(new Twins(sail.url, 'remote'))
    await (name in REFUSED ? expect(running).rejects.toThrow(REFUSED[name]) : running)
  })
}

for (const name of EXAMPLE_SPECS) {
  test(`the example ${name} ends as it does locally`, () =>
    tryExample(name, sail.url, (day) => FULL || day === DAYS.length - 1 || name === 'upsert.yaml'))
}
