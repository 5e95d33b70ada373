import { LakemergeError, messageOf } from './errors.js'
import { outOfMemory } from './limits.js'

const HINT =
  'No file is at fault. Install lakemerge again, and check that the runtime allows WebAssembly. If you bundle, mark the optional packages that you use as external.'

/**
 * Loads code on demand: a chunk, a package or WebAssembly. Readers take a plain error for a corrupt file, which a job
 * may even be told to skip, so a failure here must not be a plain one. The build puts this around each `import()`.
 */
export function loadPart<Part>(name: string, load: () => Part): Part {
  const fail = (thrown: unknown): never => {
    throw loadFailure(name, thrown)
  }
  try {
    const part = load()
    return part instanceof Promise ? (part.catch(fail) as Part) : part
  } catch (thrown) {
    return fail(thrown)
  }
}

export function loadFailure(name: string, cause: unknown): LakemergeError {
  if (cause instanceof LakemergeError) return cause
  const message = `The code of ${name} failed to load: ${messageOf(cause).split('\n')[0].replace(/\.$/, '')}.`
  return outOfMemory(cause) ?? new LakemergeError('MISSING_PACKAGE', message, { hint: HINT, cause })
}
