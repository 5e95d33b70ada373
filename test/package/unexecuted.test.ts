import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { ROOT } from '../support/project.js'
import { scratch } from '../support/scratch.js'
import { nodeIn } from './installed.js'

test('a builder that is dropped is warned of, by the collector or at the end, and one that is used is not', () => {
  const program = `import { DeltaTable } from '${pathToFileURL(join(ROOT, 'dist/index.js'))}'
    const job = (name) => DeltaTable.forPath(name).scd1([{ id: 1 }])
    const base = job('reused').keys('id')
    await base.options({ userMetadata: 'a' }).execute()
    await base.plan()
    job('data').keys('id').toSpec()
    try { await job('awaited') } catch {}
    void (() => job('collected').keys('id'))()
    await new Promise((done) => setTimeout(() => setTimeout(done, 50, gc())))
    console.error('/later was built')
    globalThis.kept = DeltaTable.forPath('kept').merge([], 'true').whenMatchedDelete()`
  const output = nodeIn(scratch(), ['--expose-gc', '--input-type=module', '--eval', program], {
    LAKEMERGE_CODE_CACHE: 'off',
  })
  expect([...output.matchAll(/(\w+) was built/g)].map(([, name]) => name)).toEqual(['collected', 'later', 'kept'])
  expect(output).toContain('[NEVER_EXECUTED] LakemergeWarning')
})
