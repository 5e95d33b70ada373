/**
 * A snapshot's rows before a key's last are events that go when it is corrected or retracted. An export of whole histories
 * repeats them every day, so such an event is stored once, without a list of the snapshots that gave it (`SHARED`). When one
 * of those goes, it is not known whether the others would keep the event. It stays, with a warning.
 */
import { Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, SHARED } from '../recall/facts.js'

/** The shared events that can have been earlier rows of a snapshot, which said this of their key. */
export function sharedRowsOf(columns: FactColumns, statement: Fact, facts: readonly Fact[]): Fact[] {
  if (statement.kind === Kind.absent) return []
  return facts.filter(({ owner, at }) => owner === SHARED && columns.compareSequences(at, statement.at) < 0)
}
