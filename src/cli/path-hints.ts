import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { basename, dirname, isAbsolute, join } from 'node:path'
import type { LakemergeError } from '../../dsl/errors.js'
import { nearestName } from '../../dsl/nearest.js'
import { amendedError } from '../../dsl/spec/place.js'
import { shortPath } from './output/error.js'

/** For a local path that leads nowhere, looks at what lies beside it. */
export async function withPathHint(error: LakemergeError): Promise<LakemergeError> {
  const { code, file, hint } = error
  if ((code !== 'FILE_NOT_FOUND' && code !== 'TABLE_NOT_FOUND') || file === undefined || !isAbsolute(file)) return error
  if (code === 'FILE_NOT_FOUND' && existsSync(join(file, '_delta_log'))) {
    return amendedError(error, { hint: 'This is a table. Give the path of the spec that loads it.' })
  }
  const entries = await readdir(dirname(file), { withFileTypes: true }).catch(() => [])
  const wantsFolder = code === 'TABLE_NOT_FOUND' && !/\.ya?ml$/i.test(file)
  const names = entries.filter((entry) => entry.isDirectory() === wantsFolder).map(({ name }) => name)
  const name = basename(file)
  // Names that differ in digits alone are other days or parts, and no misspelling.
  const others = names.filter((other) => other.replace(/\d/g, '') !== name.replace(/\d/g, ''))
  const near = others.find((other) => other === `${name}.yaml`) ?? nearestName(name, others)
  if (near === undefined) return error
  return amendedError(error, { hint: `Did you mean "${shortPath(join(dirname(file), near))}"? ${hint}` })
}
