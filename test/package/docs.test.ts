import { existsSync, readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { SECTIONS, specSchema } from '../../dsl/spec/schema.js'
import * as library from '../../src/index.js'
import { lakemerge } from '../support/command-line.js'
import { runPage } from '../support/doc-page.js'
import { projectText, ROOT } from '../support/project.js'

const PAGES = ['.', 'docs', 'docs/guides'].flatMap((folder) =>
  readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith('.md') ? join(folder, name) : [])),
)
const RUNNABLE = /^```(js|ts|console|yaml)$/m

const firstCells = (page) =>
  [...projectText(page).matchAll(/^\| (`[^|]+) \|/gm)].flatMap(([, cell]) => cell.match(/[\w-]+/g))

test.each(PAGES.filter((page) => RUNNABLE.test(projectText(page))))(
  'the code of %s does what the page says',
  async (page) => {
    expect(await runPage(page)).toBeGreaterThan(0)
  },
)

test('every link within the docs leads somewhere', () => {
  const anchorsOf = (page) =>
    [...projectText(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = PAGES.flatMap((page) =>
    [...projectText(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file === '' ? page : join(dirname(page), file)
      const isSound = existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(target).includes(anchor))
      return isSound ? [] : `${page}: ${link}`
    }),
  )
  expect(broken).toEqual([])
})

test('every error code has one line', () => {
  const codes = [...projectText('dsl/errors.ts').matchAll(/^ {2}\| '([A-Z_]+)'/gm)].map(([, code]) => code)
  expect(codes).toContain('INTERNAL')
  expect(
    firstCells('docs/errors.md')
      .filter((name) => /^[A-Z_]+$/.test(name))
      .sort(),
  ).toEqual(codes.sort())
})

test('every key of a spec has a row', () => {
  const keys = [specSchema, ...Object.values(SECTIONS)].flatMap(({ shape }) => Object.keys(shape))
  const documented = [...firstCells('docs/specs.md'), 'data']
  expect(keys.filter((key) => !documented.includes(key))).toEqual([])
})

test('every export, and every method of a table, is on the page of the library', () => {
  const names = [...Object.keys(library), ...Object.getOwnPropertyNames(library.DeltaTable.prototype)]
  const page = projectText('docs/library.md')
  expect(names.filter((name) => name !== 'constructor' && !new RegExp(`[.\` ]${name}[.(\`]`).test(page))).toEqual([])
})

test('every command has a row, and an example in its help', async () => {
  const { stdout } = await lakemerge(['--help'])
  const commands = [...stdout.split('Commands:')[1].matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, name]) => name)
  expect(commands).toContain('run')
  for (const command of commands) {
    expect(firstCells('docs/command-line.md')).toContain(command)
    expect(await lakemerge([command, '--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Example:\n  lakemerge ${command} `),
    })
  }
})
