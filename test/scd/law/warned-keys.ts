/** A warning names only one of its keys, so the others are noted as the engine comes across them. */
import { valueAt } from '../../../src/columns/values.js'
import { KeyFaults } from '../../../src/scd/place/faults.js'

/** Collects the keys that get UNRECORDED_HISTORY, until `stop` is called. */
export function watchWarnedKeys() {
  const keys = new Set<unknown>()
  const { warn } = KeyFaults.prototype
  KeyFaults.prototype.warn = function (subject, describe) {
    if (describe(1, '').code === 'UNRECORDED_HISTORY') keys.add(valueAt(this.keys.columns[0], this.key))
    warn.call(this, subject, describe)
  }
  return { keys, stop: () => Object.assign(KeyFaults.prototype, { warn }) }
}
