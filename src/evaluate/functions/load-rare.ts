import type { Definitions } from './definition.js'
import { RARE } from './rare.js'

/** Binding cannot wait for an `import()`, so the build replaces this file by one that requires rare.ts when called. */
export function loadRareFunctions(): Definitions {
  return RARE
}
