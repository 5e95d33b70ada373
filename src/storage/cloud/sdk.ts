import { LakemergeError } from '../../../dsl/errors.js'
import { loadFailure } from '../../../dsl/load-part.js'

/** Awaits the import of an optional package, and says how to install it if it is not there. */
export async function optionalPackage<Module>(name: string, use: string, loading: Promise<Module>): Promise<Module> {
  try {
    return await loading
  } catch (cause) {
    if (!/MODULE_NOT_FOUND/.test((cause as NodeJS.ErrnoException).code ?? '')) throw loadFailure(name, cause)
    throw new LakemergeError('MISSING_PACKAGE', `The package ${name} is needed for ${use}, and is not installed.`, {
      hint: `Run: npm install ${name}`,
      cause,
    })
  }
}
