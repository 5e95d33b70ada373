/** Carries on from what each release stored for `jobs.js`. The rows come out right only if all of it is read. */
import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import * as lakemerge from '../../../src/index.js'
import { projectText } from '../../support/project.js'
import { scratch } from '../../support/scratch.js'
import { jobsIn } from './jobs.js'

const RELEASES = readdirSync(import.meta.dirname).filter((name) => /^\d/.test(name))
const YEAR = 366 * 86_400_000

function open(release: string, yearsLater = 0) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + yearsLater * YEAR, shouldAdvanceTime: true })
  onTestFinished(() => void vi.useRealTimers())
  const folder = scratch()
  cpSync(join(import.meta.dirname, release), folder, { recursive: true })
  const jobs = jobsIn(folder, lakemerge)
  const rows = async (name: string) => {
    const all = await jobs.table(name).read().toRows()
    return all.sort((a, b) => Number(a.id) - Number(b.id) || (a.valid_from < b.valid_from ? -1 : 1))
  }
  const versions = async (name: string) =>
    (await rows(name))
      .map((row) => `${row.id}:${row.v}${row.note ? `/${row.note}` : ''}[${row.valid_from},${row.valid_to ?? 'open'})`)
      .join(' ')
  return { ...jobs, folder, rows, versions }
}

test('this release has its folder', () => {
  expect(RELEASES).toContain(JSON.parse(projectText('package.json')).version)
})

test('release 0.1.0 left all seven kinds of ledger entry, and both kinds of checkpoint', async () => {
  const { folder, rows } = open('0.1.0')
  const kindsIn = async (name: string) =>
    [...new Set((await rows(`${name}/_lakemerge/ledger`)).map(({ kind }) => kind))].sort()
  expect(await kindsIn('hidden-events')).toEqual(['delete', 'upsert'])
  expect(await kindsIn('read-off-rows')).toEqual(['guess', 'row', 'upsert'])
  expect(await kindsIn('forgotten')).toEqual(['gone', 'summary'])
  expect(await kindsIn('revivals')).toEqual(['revival'])
  const checkpoints = ['tables/dated-files/_lakemerge/streams/default', 'checkpoint']
  const streams = checkpoints.map((each) => JSON.parse(readFileSync(join(folder, each, 'stream.json'), 'utf8')))
  expect(streams.map(({ kind }) => kind)).toEqual(['files', 'delta'])
})

const OPENINGS = RELEASES.flatMap((release) => [0, 20].map((years) => ({ release, years })))

describe.each(OPENINGS)('release $release, opened $years years from now', ({ release, years }) => {
  test('late events find the hidden ones, and no surrogate key is used twice', async () => {
    const { load, rows, versions } = open(release, years)
    const before = await rows('hidden-events')
    await load('hidden-events', '1:b@12 2:a@5 3:c@3')
    expect(await versions('hidden-events')).toBe(
      '1:a[5,12) 1:b[12,15) 1:a[15,open) 2:a[5,10) 3:a[1,3) 3:c[3,5) 3:a[5,open)',
    )
    const keys = (await rows('hidden-events')).map(({ sk }) => Number(sk))
    expect([keys[0], keys[4]]).toEqual(before.map(({ sk }) => Number(sk)))
    expect(keys.toSorted()).toEqual([1, 2, 4, 5, 6, 7, 8])
  })

  test("what was read off another tool's rows places late events", async () => {
    const { load, versions } = open(release, years)
    await load('read-off-rows', '1:b/x@7 2:b/x@2')
    expect(await versions('read-off-rows')).toBe(
      '1:a/q[3,7) 1:b/x[7,9) 1:a/r[9,open) 2:a/o[1,2) 2:b/x[2,3) 2:a/q[3,open)',
    )
  })

  test('what was forgotten still refuses an event that cannot be placed', async () => {
    const { load, versions } = open(release, years)
    for (const late of ['1:b@3', '2:a@1']) {
      await expect(load('forgotten', late)).rejects.toMatchObject({ code: 'LATE_EVENT' })
    }
    await load('forgotten', '1:b@9 2:a@4')
    expect(await versions('forgotten')).toBe('1:a[1,9) 1:b[9,open) 2:a[4,open) 3:a[1,open)')
  })

  test('a key that came back under its old sequence stays as it is', async () => {
    const { load, versions } = open(release, years)
    for (const effectiveAt of [30, 40]) {
      expect(await load('revivals', '1:a@1 2:a@1', { effectiveAt })).toMatchObject({ committed: false })
    }
    await load('revivals', '1:b@45', { effectiveAt: 50 })
    expect(await versions('revivals')).toBe('1:a[1,20) 1:a[30,45) 1:b[45,open) 2:a[1,50)')
  })

  test('the last snapshot is replayed, corrected and followed', async () => {
    const { load, rows, versions, specOf } = open(release, years)
    const before = await rows('snapshots-scd2')
    for (const name of ['snapshots-scd1', 'snapshots-scd2', 'snapshots-scd3']) {
      expect(await load(name, '1:b 3:a 4:a', { effectiveAt: 20 })).toMatchObject({ committed: false })
      await load(name, '1:c 2:a 3:a', { effectiveAt: 20 })
      await load(name, '1:c 2:d 5:a', { effectiveAt: 30 })
      expect(await lakemerge.checkSpec({ ...specOf(name), source: { data: [] } })).toMatchObject({ ok: true })
    }
    const lines = async (name: string) => (await rows(name)).map((row) => Object.values(row).join(' ').trim())
    expect(await lines('snapshots-scd1')).toEqual(['1 c', '2 d', '5 a'])
    expect(await lines('snapshots-scd3')).toEqual(['1 c a 20', '2 d a 30', '5 a'])
    expect(await versions('snapshots-scd2')).toBe(
      '1:a[10,20) 1:c[20,open) 2:a[10,30) 2:d[30,open) 3:a[10,30) 5:a[30,open)',
    )
    const after = await rows('snapshots-scd2')
    const firstKeys = (all) => all.filter((row) => Number(row.valid_from) === 10).map(({ sk }) => sk)
    expect(firstKeys(after)).toEqual(firstKeys(before))
    expect(new Set(after.map(({ sk }) => sk)).size).toBe(after.length)
  })

  test('a backfill holds until the next moment that the rows show, and warns that more may have been loaded', async () => {
    const { load, rows, versions } = open(release, years)
    for (const name of ['snapshots-scd2', 'snapshots-scd3']) {
      const { warnings } = await load(name, '1:x 2:a 3:x', { effectiveAt: 15 })
      expect(
        warnings.map(({ code }) => code),
        name,
      ).toContain('UNRECORDED_HISTORY')
    }
    expect((await rows('snapshots-scd3')).map(({ id, v }) => `${id}:${v}`)).toEqual(['1:b', '3:a', '4:a'])
    expect(await versions('snapshots-scd2')).toBe(
      '1:a[10,15) 1:x[15,20) 1:b[20,open) 2:a[10,20) 3:a[10,15) 3:x[15,20) 3:a[20,open) 4:a[20,open)',
    )
  })

  test('a first load that may be a backfill warns, unless the last snapshot was loaded again before it', async () => {
    for (const replays of [false, true]) {
      const { load } = open(release, years)
      for (const name of ['snapshots-scd1', 'snapshots-scd2']) {
        const codes = async (text: string, effectiveAt: number) =>
          (await load(name, text, { effectiveAt })).warnings.map(({ code }) => code)
        if (replays) expect(await codes('1:b 3:a 4:a', 20)).toEqual([])
        expect(await codes('1:x', 25)).toEqual(replays ? [] : ['UNRECORDED_HISTORY'])
        expect(await codes('1:y', 30)).toEqual([])
      }
    }
  })

  test('a stream of dated files takes only the new file', async () => {
    const { land, streamFiles, versions } = open(release, years)
    expect(await streamFiles()).toMatchObject({ version: 1, committed: false })
    vi.useRealTimers()
    land('2026-01-03.csv', 'id,v\n1,c\n')
    expect(await streamFiles()).toMatchObject({ version: 2, inserted: 1, updated: 2 })
    expect((await versions('dated-files')).replaceAll(/2026-01-0(\d)[^,)]*/g, '$1')).toBe(
      '1:a[1,2) 1:b[2,3) 1:c[3,open) 2:a[1,3)',
    )
  })

  test("a stream of a table's changes goes on from its offset", async () => {
    const { table, streamChanges, versions } = open(release, years)
    expect(await streamChanges()).toMatchObject({ version: 0, committed: false })
    await table('upstream').delete('id = 2')
    expect(await streamChanges()).toMatchObject({ version: 1, inserted: 0, updated: 1 })
    expect(await versions('change-feed')).toBe('1:a[0,1) 1:b[1,open) 2:a[0,2)')
  })
})
