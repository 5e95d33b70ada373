/** The warnings of an SCD run. They take a count and one example, so that either engine can raise them. */
import { counted } from '../../dsl/printable.js'
import type { Warning } from '../../dsl/warnings.js'

export function rowsAfterSnapshot(count: number, key: string, date: string, moment: string): Warning {
  return {
    code: 'ROW_AFTER_SNAPSHOT',
    message: `The snapshot of ${moment} has ${counted(count, 'row')} dated after it, such as ${key} at ${date}.`,
    hint: 'Such a row keeps its date until a later snapshot overrules it. Mend the date, or give a later effectiveAt.',
  }
}

export function deleteBeatsUpsert(count: number, key: string): Warning {
  return {
    code: 'DUPLICATE_KEY',
    message: `A delete beat a later upsert with the same sequence ${counted(count, 'time')}, as for the key ${key}.`,
    hint: 'Add a column that breaks the tie to sequenceBy, or set duplicates to first or last to go by arrival.',
  }
}

export function overruledAtOneMoment(count: number, key: string): Warning {
  return {
    code: 'DUPLICATE_KEY',
    message: `A snapshot overruled another row of its own moment ${counted(count, 'time')}, as for the key ${key}.`,
    hint: 'Give the row that should count a later sequence or effectiveAt. Setting duplicates accepts this outcome.',
  }
}

export function trackChanged(before: readonly string[], now: readonly string[]): Warning {
  const [was, is] = [before, now].map((names) => `[${names.join(', ')}]`)
  const change = was === is ? 'This job changes "untracked"' : `The table tracked ${was}, and this job tracks ${is}`
  return {
    code: 'TRACK_CHANGED',
    message: `${change}. Existing versions stay, and are split where the ledger knows of a change that now counts.`,
    hint: 'Put track and untracked back as they were. If the change is meant, "lakemerge rebuild" applies it to the past too, or one run without strict records it.',
  }
}

export function unrecordedHistory(moment: string, until: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `This batch is effective at ${moment}, but the table has no full record of its loads up to ${until}.`,
    hint: 'Its rows may outlast later ones that left no trace. Load the later batches again, each with its effectiveAt.',
  }
}

export function previousValuesUnknown(count: number, key: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `The snapshot was skipped for ${counted(count, 'key')} whose events of that time are not known, such as ${key}.`,
    hint: 'Their current values are right, but their previous ones may not be. A later effectiveAt is not affected.',
  }
}

export function sharedRowStays(count: number, key: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `An earlier row that the snapshot may have had stays for ${counted(count, 'key')}, such as ${key}, since another load gave its sequence too.`,
    hint: 'If no other load has that row now, take it back with retract, by its key and sequence.',
  }
}

export function lateValueOfNewColumn(count: number, key: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `A late row has a column that later snapshots had not, and SCD1 no longer knows whether ${counted(count, 'key')} lived on to keep that value, such as ${key}.`,
    hint: 'Load the later snapshots and events again, or a whole row for these keys.',
  }
}

export function firstSinceRelease(moment: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `This batch of ${moment} is taken for the table's latest. Release 0.1.0 kept no record of its loads, so there may have been a later one.`,
    hint: 'If there was, load that one again with its effectiveAt. Loading the latest batch of that release again, before any other, spares this warning.',
  }
}

export function mayPrecedeDump(moment: string, dump: string): Warning {
  return {
    code: 'UNDATED_SNAPSHOT',
    message: `The table's first snapshot had no effectiveAt and counts from its latest row, ${dump}. This one of ${moment} has no later row, and yet is taken to follow it.`,
    hint: 'If the first was taken later, load it again with its true effectiveAt.',
  }
}

export function scopeTakenForOther(moment: string, other: string): Warning {
  return {
    code: 'DUPLICATE_KEY',
    message: `This scope holds for the same rows as ${other}, so the snapshot is taken to correct that one of ${moment}.`,
    hint: 'Write the scope as it was. Setting duplicates accepts this outcome.',
  }
}

export function rowsOfRetractedStay(moment: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `The snapshot of ${moment} no longer overrules others, but its rows stay, since SCD1 has not kept those that it replaced.`,
    hint: 'Load the latest snapshot again with its effectiveAt, and the events since.',
  }
}

export function overrulingRowLacksCells(count: number, key: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `A partial row overrules one that was dated after its snapshot for ${counted(count, 'key')}, such as ${key}. SCD1 may no longer have the values from before that.`,
    hint: 'The cells that it lacks may be null. Load a whole row for them.',
  }
}

export function scopeOfPastUnknown(count: number, key: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `SCD1 may no longer have the values that tell whether ${counted(count, 'key')} lay in this scope then, such as ${key}.`,
    hint: 'A value that their later events lack may have outlived a delete. Load a whole row for them, or use a scope on the keys.',
  }
}

export function olderExportTakenForNow(date: string, latest: string): Warning {
  return {
    code: 'UNDATED_SNAPSHOT',
    message: `All rows are dated ${date}, before the table's ${latest}, and yet they are taken for the present.`,
    hint: 'Set effectiveAt to the moment of this export.',
  }
}

export function exportCorrected(date: string): Warning {
  return {
    code: 'UNDATED_SNAPSHOT',
    message: `All rows are dated ${date}, as in an earlier snapshot, so they were taken to correct that one.`,
    hint: 'Set effectiveAt to the moment of this export.',
  }
}

export function exportTakenForNow(date: string): Warning {
  return {
    code: 'UNDATED_SNAPSHOT',
    message: `All rows are dated ${date}, as in the only snapshot so far, and they were taken for the present.`,
    hint: 'Set effectiveAt to the moment of this export. Once one counts from now, so do all later ones without it.',
  }
}

export function overruledByClock(count: number, key: string, moment: string): Warning {
  return {
    code: 'UNDATED_SNAPSHOT',
    message: `A snapshot without effectiveAt counts from its load at ${moment}, and so overruled the earlier events of ${counted(count, 'key')}, such as ${key}.`,
    hint: 'If it was taken before them, restore the table or retract it, and load it with its true effectiveAt.',
  }
}

export function listedByOtherScope(count: number, key: string): Warning {
  return {
    code: 'DUPLICATE_KEY',
    message: `This snapshot lacks ${counted(count, 'key')} of its scope that another of the same moment lists, such as ${key}. Such a key stays.`,
    hint: 'To correct that snapshot, write its scope and variables exactly as they were. Setting duplicates accepts this outcome.',
  }
}

export function farFutureBatch(moment: string): Warning {
  return {
    code: 'AMBIGUOUS_INPUT',
    message: `This batch is effective at ${moment}, over a year from now. It overrules every load that is dated earlier.`,
    hint: 'Check the year of effectiveAt. If it is meant, set allowFuture.',
  }
}

export function behindFutureSnapshot(moment: string): Warning {
  return {
    code: 'AMBIGUOUS_INPUT',
    message: `The table has a snapshot of ${moment}, in the future. The current rows are that one's, and not this one's.`,
    hint: 'If its effectiveAt was a mistake, retract it, or restore the table to before it. If it is meant, set allowFuture.',
  }
}

export function hashKeysChanged(count: number, key: string): Warning {
  return {
    code: 'HASH_KEY_CHANGED',
    message: `The hashKey of ${counted(count, 'version')} changed because the start moved, as for the key ${key}. Facts that hold the old hash find no row, or another version.`,
    hint: 'Look those facts up again. Set allowRehash if that follows every load, or use a numbered surrogateKey, which stays.',
  }
}

const GAPS_OF_SNAPSHOTS = {
  scope: 'a scope that reads a column which no source supplies is judged only on the rows of its own run',
  incomplete: 'that one had a row without a readable key, and yet ends the keys that it did not know of',
}

export function backfillInexact(cause: keyof typeof GAPS_OF_SNAPSHOTS, later: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `This snapshot lies before that of ${later}, but ${GAPS_OF_SNAPSHOTS[cause]}.`,
    hint: 'Load the later snapshots again, whole and in order, each with its effectiveAt.',
  }
}

export function correctionLacksCells(count: number, key: string): Warning {
  return {
    code: 'UNRECORDED_HISTORY',
    message: `A correction lacks a value for ${counted(count, 'key')}, such as ${key}, and SCD1 no longer has the one from before.`,
    hint: 'The cell is null, or keeps the value that was to be corrected. Give whole rows in a correction.',
  }
}

const ABSENT_HINT =
  'Set "absent: keep" to leave a value that a record omits as before, or "absent: clear" to make it null.'

export function omittedFieldCleared(count: number, key: string, column: string): Warning {
  return {
    code: 'ABSENT_FIELD',
    message: `A value became null because a record omits it ${counted(count, 'time')}, as "${column}" of the key ${key}.`,
    hint: ABSENT_HINT,
  }
}

export function omittedFieldKept(column: string): Warning {
  return {
    code: 'ABSENT_FIELD',
    message: `No record has "${column}", so it stays as before. Had only some omitted it, it would be null in those.`,
    hint: ABSENT_HINT,
  }
}

export function textOutOfNumberOrder(count: number, key: string, earlier: string, later: string): Warning {
  return {
    code: 'AMBIGUOUS_INPUT',
    message: `The sequence is text, which puts "${earlier}" before "${later}" for the key ${key} (${counted(count, 'such pair')}).`,
    hint: "If these are numbers, CAST them or pad them to one width in the source's select.",
  }
}

/** Counts what a run comes across key by key, and keeps the first example of each. */
export class WarningTally {
  readonly #found = new Map<string, { count: number; readonly describe: (count: number) => Warning }>()

  /** `example` is called for the first of a subject only. */
  note(subject: string, example: () => (count: number) => Warning): void {
    const found = this.#found.get(subject)
    if (found === undefined) this.#found.set(subject, { count: 1, describe: example() })
    else found.count++
  }

  list(): [warning: Warning, subject: string][] {
    return [...this.#found].map(([subject, { count, describe }]) => [describe(count), subject])
  }
}
