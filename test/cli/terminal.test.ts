import fc from 'fast-check'
import stringWidth from 'string-width'
import { expect, test } from 'vitest'
import { printable } from '../../dsl/printable.js'
import { contrasted } from '../../src/cli/output/values.js'
import { lakemerge } from '../support/command-line.js'
import { workingIn } from './folder.js'

const widest = (text: string) => Math.max(...text.split('\n').map((line) => stringWidth(line)))
const sampleOf = (stdout: string) => /Sample of the changes\n(.*?)\n\n/s.exec(stdout)![1].replace(/^ {2}/gm, '')

async function planned(operation: string, first: object[], second: object[], rest = '') {
  const folder = workingIn({
    'a.json': JSON.stringify(first),
    's.yaml': `target: t\nsource: a.json\n${operation}\n${rest}`,
  })
  expect((await folder.cli('run', 's.yaml', '--var', 'day=2026-01-01')).stderr).toBe('')
  folder.put('a.json', JSON.stringify(second))
  const { stdout, stderr } = await folder.cli('plan', 's.yaml', '--var', 'day=2026-02-01')
  expect([stderr, widest(stdout) <= 80]).toEqual(['', true])
  return { ...folder, sample: sampleOf(stdout) }
}

test('plan shows each key of a snapshot once, with only what changes', async () => {
  const row = (id, city) => ({ id, name: 'Same', city })
  const { sample } = await planned(
    "scd2: { keys: id, missing: delete, effectiveAt: '${day}' }",
    [row(1, 'Oslo'), row(2, 'Lima'), row(4, 'Kyiv')],
    [row(1, 'Rome'), row(3, ''), row(4, 'Kyiv')],
  )
  expect(sample).toBe(
    [
      '~ id = 1',
      '    city        Oslo → Rome',
      '    valid_from  2026-01-01 00:00:00 → 2026-02-01 00:00:00',
      '- id = 2',
      '    valid_to    NULL → 2026-02-01 00:00:00',
      '    is_current  true → false',
      '+ id = 3',
      "    name: Same, city: '', valid_from: 2026-02-01 00:00:00, is_current: true",
    ].join('\n'),
  )
})

test('the two rows of a key are found among many, in whatever order they come', async () => {
  const rows = (day, v) => Array.from({ length: 300 }, (_, id) => ({ id, day, v: `${v}${id}` }))
  const { sample } = await planned('scd2: { keys: id, sequenceBy: day }', rows(1, 'a'), rows(2, 'b').reverse())
  expect(sample).not.toMatch(/^[+-]/m)
  const keys = [...sample.matchAll(/^~ id = (\d+)\n +day +1 → 2\n +v +a(\d+) → b(\d+)$/gm)]
  expect(keys.length).toBeGreaterThanOrEqual(8)
  expect(keys.filter(([, id, before, after]) => id !== before || id !== after)).toEqual([])
})

test("a merge's key is that of its condition, and values are printed as show prints them", async () => {
  const merge =
    'merge: { on: source.id = target.id, whenMatched: [{ update: all }], whenNotMatched: [{ insert: all }] }'
  const row = (at, n) => ({ n, id: 1, at, tags: [n, 'x'] })
  const { sample, cli } = await planned(
    merge,
    [row('2026-01-01T00:00:00Z', 'a')],
    [row('2026-01-02T00:00:00Z', 'b')],
    'options: { timeZone: Asia/Tokyo }',
  )
  expect(sample).toMatch(/^~ id = 1\n/)
  expect(sample).toMatch(/tags\[0\] +a → b/)
  expect((await cli('show', 's.yaml')).stdout).toContain(/at +(.*) →/.exec(sample)![1])
})

test('in a wide struct and a long text, plan and timeline show the place that changed', async () => {
  const steady = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`f${i}`, `steady value ${i}`]))
  const row = (day, wood) => ({
    id: 1,
    day,
    details: { ...steady, wood },
    note: `${'長い '.repeat(60)}${wood}${' and on'.repeat(40)}`,
  })
  const { sample, cli } = await planned(
    'scd2: { keys: id, sequenceBy: day }',
    [row('2026-01-01 10:00:00.000001', 'cedar')],
    [row('2026-02-01 10:00:00.000001', 'birch')],
  )
  expect(sample).toMatch(/details.wood +cedar → birch\n +note +….*cedar.*\n +→ ….*birch/)
  await cli('run', 's.yaml')
  const { stdout } = await cli('timeline', 's.yaml', '1')
  expect(stdout).toMatch(/details.wood: 'cedar' → 'birch',\n {2}note: ….*cedar.* → ….*birch/)
  expect(widest(stdout)).toBeLessThanOrEqual(80)
})

test('two texts that differ are never cut to the same, nor past the width', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', '東', '😀', '\n'), maxLength: 150, size: 'max' })
  fc.assert(
    fc.property(text, text, text, fc.integer({ min: 20, max: 70 }), (start, a, b, width) => {
      fc.pre(printable(a) !== printable(b))
      const [before, after] = contrasted(start + a, start + b, width)
      expect(before).not.toBe(after)
      expect([widest(`${before}\n${after}`) <= width, (before + after).isWellFormed()]).toEqual([true, true])
    }),
    { seed: 1, numRuns: 200 },
  )
})

test('on a screen, show and history stay within its width, and in a pipe nothing is cut', async () => {
  const wide = Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`column_${i}`, `${i} `.repeat(20)]))
  const { cli } = workingIn({
    'a.json': JSON.stringify({ id: 1, ...wide }),
    's.yaml': 'target: t\nsource: a.json\nscd1: { keys: id }',
  })
  await cli('run', 's.yaml')
  const onScreen = async (command) => (await lakemerge([command, 't'], { isTTY: true, env: { NO_COLOR: '1' } })).stdout
  const [rows, history] = [await onScreen('show'), await onScreen('history')]
  expect(widest(rows + history)).toBeLessThanOrEqual(100)
  expect(rows).toMatch(/No room for column_3, .*column_11\n/s)
  expect(history).toMatch(/0 +\d+ \w+ ago +MERGE.*from a.json/s)
  expect((await cli('show', 't')).stdout).toContain(wide.column_11.trim())
})
