/**
 * Warns of a builder that is dropped without `execute()`, which would otherwise do nothing, in silence. That is known
 * once the builder is collected, or the process has nothing left to do.
 */
import { printable } from '../../../dsl/printable.js'

interface Unused {
  readonly table: string
}

const unused = new Set<Unused>()
const warnedTables = new Set<string>()
let collected: FinalizationRegistry<Unused> | undefined

/** Gives a function to call when the builder is used: run, planned, or made the start of another. */
export function watchBuilder(builder: object, table: string): () => void {
  if (collected === undefined) {
    collected = new FinalizationRegistry(warnOf)
    process.on('beforeExit', () => unused.forEach(warnOf))
  }
  const entry = { table }
  unused.add(entry)
  collected.register(builder, entry)
  return () => void unused.delete(entry)
}

function warnOf(entry: Unused): void {
  if (!unused.delete(entry) || warnedTables.has(entry.table)) return
  warnedTables.add(entry.table)
  const message = `A job for ${printable(entry.table)} was built and never run. End the chain with .execute(), and await it.`
  process.emitWarning(message, { type: 'LakemergeWarning', code: 'NEVER_EXECUTED' })
}
