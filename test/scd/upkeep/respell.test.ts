import { expect, test } from 'vitest'
import { checkSpec, rebuildSpec, runSpec } from '../../../src/index.js'
import { rowsOf } from '../support.js'
import { lines, newTable } from './support.js'

function jobs(kind = 'scd2') {
  const table = newTable()
  const spec = (options: object, text = 'a@1') => ({
    target: table.path,
    source: rowsOf(text),
    [kind]: { keys: 'id', sequenceBy: 'seq', ...options },
  })
  return { table, spec }
}

test.each([
  [{}, { openEnd: 999 }, 'valid_to'],
  [{ openEnd: 999 }, {}, 'valid_to'],
  [{ flagValues: 'Y/N', firstFlag: 'first' }, { flagValues: 'Yes/No', firstFlag: 'first' }, 'is_current first'],
  [{ currentFlag: null }, { flagValues: '0/1', openEnd: 99, intervals: 'half-open' }, 'valid_to is_current'],
  [{}, { firstFlag: 'first' }, 'first'],
])('a rebuild from %j to %j gives the table that always had that', async (before, after, columns) => {
  const [{ table, spec }, fresh] = [jobs(), jobs()]
  await runSpec(spec(before, 'a@1 a@5 b@8 2:x@1'))
  const { updated } = await rebuildSpec(spec(after), { dryRun: true })
  expect(await rebuildSpec(spec(after))).toMatchObject({ version: 1, committed: true, updated })
  expect(await rebuildSpec(spec(after))).toMatchObject({ version: 1, committed: false })
  expect(await runSpec(spec(after, 'c@3 2:y@9'))).toMatchObject({ warnings: [] })
  await runSpec(fresh.spec(after, 'a@1 a@5 b@8 2:x@1 c@3 2:y@9'))
  const shown = `id v valid_from ${columns}`
  expect(await lines(table, shown)).toEqual(await lines(fresh.table, shown))
  expect(await checkSpec(table.path)).toMatchObject({ ok: true })
})

test.each([
  ['scd1', ['1', '2', '3']],
  ['scd2', ['1', '2', '3', '4']],
])('a rebuild numbers the rows of %s, and later loads go on from there', async (kind, keys) => {
  const { table, spec } = jobs(kind)
  await runSpec(spec({}, 'a@1 b@2 2:x@1'))
  await rebuildSpec(spec({ surrogateKey: 'sk' }))
  await runSpec(spec({ surrogateKey: 'sk' }, '3:x@1'))
  expect(await lines(table, 'sk')).toEqual(keys)
})

test('a rebuild refuses an openEnd that the history has passed, and a control column that loads supply', async () => {
  const { spec } = jobs()
  await runSpec(spec({}, 'a@1 b@8'))
  await expect(rebuildSpec(spec({ openEnd: 8 }))).rejects.toMatchObject({ code: 'INVALID_VALUE' })
  await expect(rebuildSpec(spec({ surrogateKey: 'seq' }))).rejects.toMatchObject({ code: 'INVALID_OPTION' })
})
