import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { DeltaTable } from '../../src/index.js'
import { lakemerge } from '../support/command-line.js'
import { folderWith } from '../support/spec-file.js'

/** A new working folder with these files, and the command line within it. */
export function workingIn(files: Record<string, string>, env: Record<string, string> = {}) {
  const at = folderWith()
  const put = (name: string, text: string) => {
    mkdirSync(dirname(at(name)), { recursive: true })
    writeFileSync(at(name), text)
  }
  for (const [name, text] of Object.entries(files)) put(name, text)
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(at())
  onTestFinished(() => cwd.mockRestore())
  const cli = (...args: string[]) => lakemerge(args, { env: { COLUMNS: '80', ...env } })
  const json = async (...args: string[]) => JSON.parse((await cli(...args, '--json')).stdout)
  const lines = async (table: string, ...columns: string[]) =>
    (await DeltaTable.forPath(at(table)).read({ columns }).toRows())
      .map((row) => Object.values(row).map(String).join(' ').replaceAll('T00:00:00.000000Z', ''))
      .sort()
  return { at, put, cli, json, lines }
}
