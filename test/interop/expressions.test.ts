import { expect, test } from 'vitest'
import { FAILURES, VALUES } from '../evaluate/functions-cases.js'
import { randomColumns, randomExpressions } from '../evaluate/random-expressions.js'
import { RARE_CALLS, rareColumns } from '../evaluate/rare-calls.js'
import { compareWithSpark, type Difference } from './expressions-support.js'

const COUNT = process.env.LAKEMERGE_FULL ? 2500 : 550
const ROWS = 30

/** An operand of a stray type can lead to a refused use of an interval, and Java 17 prints one double with 17 digits. */
function isDocumented({ kind, detail }: Difference) {
  return kind === 'refused' ? detail.includes('INTERVAL') : /7\.378697629483821E18.*7\.3786976294838211E18/.test(detail)
}

test.each([
  [1, 'UTC'],
  [2, 'America/New_York'],
])("random expressions give Spark's type and values, or fail where it fails (seed %i, %s)", async (seed, timeZone) => {
  const texts = randomExpressions(seed, COUNT)
  const { differences, presentValues, failingValues } = await compareWithSpark(
    texts,
    randomColumns(seed, ROWS),
    timeZone,
  )
  expect(differences.filter((difference) => !isDocumented(difference))).toEqual([])
  expect(differences.length).toBeLessThan(COUNT / 200)
  expect(presentValues).toBeGreaterThan((COUNT * ROWS) / 2)
  expect(failingValues).toBeGreaterThan(COUNT / 2)
})

test("random calls of the rarer functions give Spark's type and values, or fail where it fails", async () => {
  const count = RARE_CALLS.templates.length * (process.env.LAKEMERGE_FULL ? 12 : 2)
  const texts = randomExpressions(3, count, RARE_CALLS)
  const { differences, presentValues } = await compareWithSpark(texts, rareColumns(3, ROWS), 'America/New_York')
  expect(differences.filter((difference) => !isDocumented(difference))).toEqual([])
  expect(presentValues).toBeGreaterThan((count * ROWS) / 2)
})

test("the unit tests' values are Spark's", async () => {
  const texts = [...VALUES, ...FAILURES].map(([text]) => text)
  expect((await compareWithSpark(texts, { unused: ['INT', '1'] }, 'UTC')).differences).toEqual([])
})
