import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratch } from '../support/scratch.js'

const PACKAGE = new URL('../../dist/index.js', import.meta.url)

// Only the built package has workers, and the process must end by itself.
const PROGRAM = `
  import { DeltaTable } from '${PACKAGE}'
  import { tableFromArrays } from 'apache-arrow'
  const table = DeltaTable.forPath(process.argv[1])
  const id = BigInt64Array.from({ length: 900_000 }, (_, i) => BigInt(i))
  let workers = 0
  process.on('worker', () => workers++)
  const ballast = Object.fromEntries(Array.from({ length: 14 }, (_, i) => ['c' + i, id]))
  await table.write(tableFromArrays({ id, n: id.map((each) => 3n * each), ...ballast }))
  await table.update({ condition: 'id % 1000 = 7', set: { n: '-id' } })
  await table.merge([{ id: 8 }, { id: 899_999 }], 'target.id = source.id').whenMatchedDelete().execute()
  const count = async (where) => (await table.read({ where, columns: ['id'] }).toArrow()).numRows
  console.log(await count('true'), await count('n = 3 * id'), await count('n < 0 AND n = -id AND id % 1000 = 7'), workers > 0)
`

test('a job that is large enough for the workers gives the right rows, and lets the process end', () => {
  const args = ['--input-type=module', '--eval', PROGRAM, join(scratch(), 'table')]
  expect(execFileSync(process.execPath, args, { encoding: 'utf8', timeout: 100_000 })).toBe(
    `899998 899098 900 ${availableParallelism() > 1}\n`,
  )
})

const LOAD = `
  import { DeltaTable } from '${PACKAGE}'
  const table = DeltaTable.forPath(process.argv[1])
  let workers = 0
  process.on('worker', () => workers++)
  await table.write(process.argv[2])
  const where = "half = id / 2 AND note = rpad(concat('é', chr(34), id), 240, ',')"
  const ids = (await table.read({ where, columns: ['id'] }).toArrow()).getChild('id').toArray()
  console.log(ids.length, ids.reduce((sum, id) => sum + id), workers > 0)
`

test.each([
  ['csv', 'id,half,note\n', (id: number, note: string) => `${id},${id / 2},"${note.replace('"', '""')}"\n`],
  ['jsonl', '', (id: number, note: string) => `${JSON.stringify({ id, half: id / 2, note })}\n`],
])('the workers scan a large file of %s, and write all its rows', (format, header, lineOf) => {
  const [table, file] = ['table', `rows.${format}`].map((name) => join(scratch(), name))
  const lines = Array.from({ length: 200_000 }, (_, id) => lineOf(id, `é"${id}`.padEnd(240, ',')))
  writeFileSync(file, header + lines.join(''))
  const args = ['--input-type=module', '--eval', LOAD, table, file]
  expect(execFileSync(process.execPath, args, { encoding: 'utf8', timeout: 100_000 })).toBe(
    `200000 19999900000n ${availableParallelism() > 1}\n`,
  )
})
