import { execFileSync } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratch } from '../support/scratch.js'

const PACKAGE = new URL('../../dist/index.js', import.meta.url)

// Only the built package has workers.
const PROGRAM = `
  import { DeltaTable } from '${PACKAGE}'
  import { tableFromArrays } from 'apache-arrow'
  let workers = 0
  process.on('worker', () => workers++)
  const table = DeltaTable.forPath(process.argv[1])
  const count = async (where) => (await table.read({ where, columns: ['id'] }).toArrow()).numRows
  const rowsOf = (id, n) =>
    tableFromArrays({ id, n: id.map(n), ...Object.fromEntries(Array.from({ length: 30 }, (_, i) => ['c' + i, id])) })
  const snapshot = (rows) => table.scd1(rows).keys('id').missing('delete').execute()
  const ids = BigInt64Array.from({ length: 300_000 }, (_, i) => BigInt(i))
  const shuffled = ids.map((id) => ((id * 7919n) % 300_000n) + 5n)

  await snapshot(rowsOf(ids, (id) => id))
  const { keys } = await snapshot(rowsOf(shuffled, (id) => (id % 1000n === 9n ? -id : id)))
  const changed = await count('n = -id AND id % 1000 = 9')
  const source = rowsOf(shuffled.slice(0, 100_000), (id) => 2n * id)
  await table.merge(source, 'target.id = source.id').whenMatchedUpdateAll().execute()
  console.log(JSON.stringify({ keys, changed, merged: await count('n = 2 * id AND c29 = id'), hasWorkers: workers > 0 }))
`

test('a large snapshot and a large merge in random order give the right rows on the workers', () => {
  const args = ['--input-type=module', '--eval', PROGRAM, join(scratch(), 'table')]
  expect(JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8', timeout: 100_000 }))).toEqual({
    keys: { added: 5, changed: 300, removed: 5 },
    changed: 300,
    merged: 100_000,
    hasWorkers: availableParallelism() > 1,
  })
})
