import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { projectText, ROOT } from '../support/project.js'

export const EVERY_PART = join(import.meta.dirname, 'every-part.js')
export const EVERY_PART_OUTPUT = '900 TABLE_NOT_FOUND function\n'

/** Lays the built package out in a folder as npm would, without any optional peer. Gives its dist/. */
export function installIn(folder: string) {
  const installed = join(folder, 'node_modules/lakemerge')
  mkdirSync(installed, { recursive: true })
  cpSync(join(ROOT, 'dist'), join(installed, 'dist'), { recursive: true, filter: (path) => !path.endsWith('.map') })
  cpSync(join(ROOT, 'package.json'), join(installed, 'package.json'))
  for (const name of Object.keys(JSON.parse(projectText('package.json')).dependencies))
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name))
  return join(installed, 'dist')
}

/** What Node prints, on both streams. */
export function nodeIn(cwd: string, args: string[], env: Record<string, string> = {}) {
  const { stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    env: { ...process.env, ...env },
    encoding: 'utf8',
  })
  return stdout + stderr
}
