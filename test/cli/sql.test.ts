import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { lakemerge } from '../support/command-line.js'
import { scratch } from '../support/scratch.js'

test('a script from a file prints each outcome, or one document', async () => {
  const folder = scratch()
  writeFileSync(`${folder}/a.sql`, '\ufeffCREATE TABLE t LOCATION :t AS SELECT 9007199254740993 AS n;\nSELECT * FROM t')
  const run = (name: string, ...flags: string[]) =>
    lakemerge(['sql', '--file', `${folder}/a.sql`, '--var', `t=${folder}/${name}`, ...flags])
  expect((await run('a')).stdout).toMatch(/^Committed version 0: 1 inserted.*9007199254740993/s)
  expect(await run('b', '--format', 'csv')).toMatchObject({
    stdout: expect.stringMatching(/^n\r?\n9007199254740993\r?\n$/),
    stderr: expect.stringContaining('Committed'),
  })
  expect((await run('c', '--json')).stdout).toMatch(/^\{"rows":\[\{"n":"?9007199254740993"?\}\]\}\n$/)
  const { stdout } = await lakemerge(['sql', `DELETE FROM '${folder}/c'`, '--json'])
  expect(JSON.parse(stdout)).toMatchObject({ changes: [{ version: 1, deleted: 1 }] })
})

test('a wrong call exits with 2, and a failure with 1', async () => {
  expect((await lakemerge(['sql'])).status).toBe(2)
  expect(await lakemerge(['sql', 'SELECT 1; SELECT 2', '--format', 'csv'])).toMatchObject({ status: 1, stdout: '' })
  expect(await lakemerge(['sql', '--file', `${scratch()}/none.sql`])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('none.sql'),
  })
  expect(await lakemerge(['sql', 'SELECT 1 +'])).toMatchObject({ status: 1, stderr: expect.stringContaining('^') })
})

test.each([
  "SELECT * FROM 's3://key:hunter2/x@bucket/t'",
  'DELETE FROM delta.`az://box/t?sv=1&sig=hunter2`',
  "SELECT 1 FROM delta.`t` x 's3://key:hunter2@bucket/t'",
])('an error does not repeat the credential in %s', async (script) => {
  const { status, stderr } = await lakemerge(['sql', script])
  expect(status).toBe(1)
  expect(stderr).not.toContain('hunter2')
})

test('an error in a script gives its line', async () => {
  expect((await lakemerge(['sql', 'SELECT 1;\nSELECT nope'])).stderr).toContain('at line 2:8')
})
