import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { DeltaTable, Source } from '../../src/index.js'
import { scratch } from '../support/scratch.js'

const SCHEMA = 'id INT, city STRING, valid_from BIGINT, valid_to BIGINT, is_current BOOLEAN'

test("the latest moment of another tool's table is found in whichever file and column it lies", async () => {
  const version = fc.tuple(fc.integer({ min: 10, max: 50 }), fc.option(fc.integer({ min: 1, max: 50 }), { freq: 2 }))
  const anyFiles = fc.array(fc.array(version, { minLength: 1, maxLength: 2 }), { minLength: 2, maxLength: 4 })
  const property = fc.asyncProperty(anyFiles, async (files) => {
    const table = DeltaTable.forPath(join(scratch(), 'table'))
    let id = 0
    for (const versions of files) {
      const rows = versions.map(([from, length]) => {
        return { id: ++id, city: 'Oslo', valid_from: from, valid_to: length && from + length, is_current: !length }
      })
      await table.write(Source.from(rows, { schema: SCHEMA }), { mode: 'append' })
    }
    const latest = Math.max(...files.flat().map(([from, length]) => from + (length ?? 0)))
    const { warnings } = await table
      .scd2([{ id: 0, city: 'Lima' }])
      .keys('id')
      .effectiveAt(5)
      .plan()
    expect(warnings.find(({ code }) => code === 'UNRECORDED_HISTORY')?.message).toContain(`up to ${latest}.`)
  })
  await fc.assert(property, { seed: 1, numRuns: 12 })
})
