import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'

const DIST = join(import.meta.dirname, '../../dist')

/** The chunks that load with a file of the built package. */
function chunksOf(file: string): string[] {
  const imports = readFileSync(join(DIST, file), 'utf8').matchAll(/^import .*"\.\/(.+)";$/gm)
  return [...imports].flatMap(([, chunk]) => [chunk, ...chunksOf(chunk)])
}

test.each(['index.js', 'cli.js'])('%s starts without loading the engine', (entry) => {
  const groups = chunksOf(entry).map((chunk) => chunk.split('-')[0])
  expect(groups).toContain('start')
  expect(groups).not.toContain('engine')
})
