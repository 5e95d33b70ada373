import { Console } from 'node:console'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { transformSync } from 'rolldown/utils'
import { expect } from 'vitest'
import { parseSpec } from '../../dsl/spec/parse.js'
import { SpecFile } from '../../dsl/spec/yaml.js'
import { lakemerge, recordingStream } from './command-line.js'
import { projectText } from './project.js'
import { scratch } from './scratch.js'

const AsyncFunction = (async () => {}).constructor
const MODULES = {
  lakemerge: () => import('../../src/index.js'),
  'lakemerge/testing': () => import('../../src/testing/index.js'),
}

/**
 * Runs the fenced blocks of a Markdown page from top to bottom, in an empty folder. Answers with how many did run.
 * In any expected output, `…` stands for any text.
 *
 * - `LANGUAGE title=NAME` is written to that file.
 * - `console`: each `$ lakemerge …` must print the lines under it.
 * - `js` and `ts` see the names of the blocks before them. Each must print the text of its `// →` comments, or else
 *   that of a `text output` block right after it. White space is not compared.
 * - `js no-run` and `ts no-run` are only parsed, and `console no-run` is passed over. They are for what needs a server.
 * - `yaml` without a title must parse, and must be a sound spec if it has a target and a source.
 * - Other blocks, such as `sh`, `sql` and `text`, are passed over.
 */
export async function runPage(path: string) {
  const blocks = [...projectText(path).matchAll(/^```(\w*) ?(.*)\n([\s\S]*?)^```$/gm)].map(
    ([, language, mark, text]) => ({
      language,
      mark,
      text,
    }),
  )
  const printed = recordingStream()
  let seen = 0
  let ran = 0
  const finish = async (i: number) => {
    const output = String(printed.bytes().subarray(seen))
    seen = printed.bytes().length
    if (await check(blocks[i], blocks[i + 1], output)) ran++
  }
  // Each block opens a scope within the one before, so that it may use or redeclare that block's names.
  const body = blocks.map((block, i) => `{\n${codeOf(block)}\n;await finishBlock(${i});`).join('\n')
  const program = new AsyncFunction('console', 'load', 'finishBlock', body + '}'.repeat(blocks.length))
  const home = process.cwd()
  process.chdir(scratch())
  try {
    await program(new Console(printed), (name) => MODULES[name]?.() ?? import(name), finish)
  } finally {
    process.chdir(home)
  }
  return ran
}

const isCode = ({ language, mark }) => /^[jt]s$/.test(language) && !mark.startsWith('title=')

function codeOf(block) {
  if (!isCode(block)) return ''
  const text = block.text.replace(
    /^import (\{[^}]*\}) from ('[^']+')/gm,
    (_, names, from) => `const ${names.replace(/type \w+,?/g, '').replaceAll(' as ', ': ')} = await load(${from})`,
  )
  const { code, errors } = transformSync(`block.${block.language}`, text)
  expect(errors).toEqual([])
  return block.mark === 'no-run' ? '' : code
}

async function check(block, next, output: string) {
  const { language, mark, text } = block
  if (mark === 'no-run') return false
  if (mark.startsWith('title=')) writeFile(mark.slice('title='.length), text)
  else if (language === 'console') await runSession(text)
  else if (language === 'yaml') checkYaml(text)
  else if (isCode(block)) {
    const comments = [...text.matchAll(/\/\/ → (.*)/g)].map(([, promised]) => promised).join(' ')
    const squeezed = (part: string) => part.replace(/\s+/g, ' ').trim()
    expectOutput(squeezed(output), squeezed(next?.mark === 'output' ? next.text : comments), text)
  } else return false
  return true
}

function writeFile(name: string, text: string) {
  mkdirSync(dirname(name), { recursive: true })
  writeFileSync(name, text)
}

function checkYaml(text: string) {
  const { data } = new SpecFile(text, 'page.yaml')
  if (data?.target !== undefined && data.source !== undefined && !text.includes('${')) parseSpec(data)
}

async function runSession(session: string) {
  for (const step of session.replaceAll('\\\n', '').split(/^\$ /m).slice(1)) {
    const [command, ...lines] = step.split('\n')
    expect(command, 'a console block holds only our own commands').toMatch(/^(npx )?lakemerge /)
    const words = [...command.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)].map(([word, a, b]) => a ?? b ?? word)
    const { stdout, stderr } = await lakemerge(words.slice(words.indexOf('lakemerge') + 1))
    expectOutput((stdout + stderr).trimEnd(), lines.join('\n').trimEnd(), command)
  }
}

function expectOutput(output: string, promised: string, source: string) {
  const parts = promised.split('…').map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  if (!new RegExp(`^${parts.join('.*')}$`, 's').test(output)) expect(output, source).toBe(promised)
}
