/**
 * Tells the events that, as the only fact of a new key, simply become its row. That is nearly all of a first load.
 * This is only a shortcut: a fold would give the same.
 */
import type { ScdRun } from '../apply.js'
import { NO_COLUMNS } from '../define/column-set.js'
import { type Events, Kind } from '../read/events.js'
import { INCOMING, newFact } from '../recall/facts.js'
import { type KeyEntries, NO_ENTRIES } from '../record/entries.js'

export interface FirstEvents {
  /** 1 for each such event. */
  readonly isPlain: Uint8Array
  /** Present if a row does not show its event's whole sequence, as with a change feed. The event is then an entry too. */
  entriesOf?(event: number): KeyEntries
}

export function firstEvents(
  { layout, repeats, keepsEntries, snapshots, tracking }: ScdRun,
  events: Events,
): FirstEvents | undefined {
  if (tracking.showsFirstFrom) return undefined
  if (repeats !== undefined)
    return !keepsEntries || repeats.showsFirstEvent ? { isPlain: repeats.candidates(events) } : undefined
  const { isSequenced, storedSequence, sets } = layout
  const hidesSequence = isSequenced && storedSequence.includes(undefined)
  if (!hidesSequence || snapshots.all.length > 0 || (sets.lacked | sets.ignoresNull) !== NO_COLUMNS) return undefined
  const { kinds, omitted } = events
  const isPlain = new Uint8Array(kinds.length)
  for (let row = 0; row < kinds.length; row++) isPlain[row] = Number(kinds[row] === Kind.upsert && omitted[row] === 0)
  return { isPlain, entriesOf }
}

function entriesOf(event: number): KeyEntries {
  const fact = newFact(Kind.upsert, event, NO_COLUMNS, event, event, undefined, INCOMING)
  return { steps: [{ fact, values: event, date: event }], isAhead: false, isPast: NO_ENTRIES.isPast }
}
