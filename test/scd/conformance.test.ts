import { describe, onTestFinished, test } from 'vitest'
import { thresholds } from '../../src/scd/thresholds.js'
import { check, packs, singles } from './conformance/packs.js'
import { inFolder, inMemory, inModel } from './conformance/subjects.js'
import { GROUPS } from './conformance/suite.js'

const named = (all) => all.map((pack) => [pack.name, pack])
const [SINGLES, PACKS] = [named(GROUPS.flatMap(singles)), named(GROUPS.flatMap(packs))]

describe('the reference model', () => {
  test.each(SINGLES.filter(([, { group }]) => !group.needsTable))('%s', (_, pack) => check(pack, inModel()))
})

describe('the local engine', () => {
  test.each(SINGLES)('%s', (_, pack) => check(pack, inMemory()))
})

describe('the local engine on disk, with the cases packed as for Spark', () => {
  const local = () => 'local'
  test.each(PACKS)('%s', (_, pack) => check(pack, inFolder(local), { replays: false }))
})

/** Small tables stay below each default. These put them above. */
const LARGE = {
  mostKeysForOnePass: 0,
  keysAtOnce: 2,
  fewestKeysForFirstRows: 0,
  mostSmallFiles: 1,
  fewestPastFiles: 0,
  versionsBetweenTidying: 1,
}
describe.each([
  ['takes every shortcut', LARGE, {}],
  ['spills to disk', {}, { memoryLimit: 2048 }],
])('the local engine as for a large table that %s', (_, sizes, settings) => {
  test.each(PACKS)('%s', (_, pack) => {
    const defaults = { ...thresholds }
    onTestFinished(() => void Object.assign(thresholds, defaults))
    Object.assign(thresholds, sizes)
    return check(pack, inMemory(settings), { replays: false })
  })
})
