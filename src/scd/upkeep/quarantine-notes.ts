/**
 * A table's notes of its quarantines, by which `erase` finds them. They are files beside the log, since a load that sets
 * rows aside may make no commit, and a restore must not lose them.
 */
import { createHash } from 'node:crypto'
import { masked } from '../../../dsl/expression/span.js'
import { objectOrNothing } from '../../log/actions/json.js'
import type { Run } from '../../run/run.js'
import { asBuffer } from '../../storage/bytes.js'
import { joinLocation } from '../../storage/location.js'

const FORMAT = 1

export interface QuarantineNote {
  /** The table's location at that time, as the quarantine's rows have it. */
  readonly target: string
  readonly path: string
}

function notesFolder(table: string): string {
  return joinLocation(table, '_lakemerge', 'quarantines')
}

/** To be called before a row goes there. */
export async function noteQuarantine({ storage }: Run, table: string, path: string): Promise<void> {
  const json = JSON.stringify({ format: FORMAT, target: masked(table), path: masked(path) })
  const file = joinLocation(notesFolder(table), `${createHash('sha256').update(json).digest('hex').slice(0, 16)}.json`)
  if ((await storage.stat(file)) === undefined) await storage.write(file, Buffer.from(json))
}

/** A note that cannot be read has only its own location for a path. */
export async function quarantineNotes({ storage }: Run, table: string): Promise<QuarantineNote[]> {
  const notes: QuarantineNote[] = []
  for await (const { location } of storage.list(notesFolder(table))) {
    if (!location.endsWith('.json')) continue
    const { format, target, path } = objectOrNothing(asBuffer(await storage.read(location)).toString()) ?? {}
    const isSound = format === FORMAT && typeof target === 'string' && typeof path === 'string'
    notes.push(isSound ? { target, path } : { target: '', path: location })
  }
  return notes
}
