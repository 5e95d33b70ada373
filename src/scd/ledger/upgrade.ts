/** What a table of the first release tells of itself. It has no definition, and its ledger has format 1. */
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import { memberAt } from '../../log/actions/json.js'
import { physicalName } from '../../log/metadata/column-mapping.js'
import { readCommit } from '../../log/read/replay.js'
import { loadSnapshot, type Snapshot } from '../../log/snapshot.js'
import type { Run } from '../../run/run.js'
import { columnId, type ScdIdentity } from '../define/definition.js'
import { isFilledByTable } from '../define/shape.js'
import { SURROGATE_APP_ID } from '../record/surrogate-keys.js'
import { isGone, type LedgerBase } from './base.js'
import { FORMAT_PROPERTY, SIGNATURE_PROPERTY } from './format.js'

const MOST_COMMITS_SEARCHED = 50

interface FirstRelease {
  readonly identity: ScdIdentity
  /** The physical name of each column, by the lower-case name that it had at the last load. */
  readonly columnIds: ReadonlyMap<string, string>
}

/** From the last SCD commit, or else from the ledger's signature. Undefined for a table that another tool built. */
export async function firstReleaseIdentity(
  run: Run,
  table: Snapshot,
  base: LedgerBase,
  spec: ScdSpec,
): Promise<FirstRelease | undefined> {
  const load = (await lastLoad(run, table)) ?? fromSignature(table, base)
  if (load === undefined) return undefined
  const { kind, keys, sequenceBy, asLoaded } = load
  const ids = (names: readonly string[]): string[] => names.map((name) => columnId(asLoaded, name))
  return {
    identity: { kind, keys: ids(keys), sequenceBy: ids(sequenceBy), control: lostSurrogateKey(table, spec) },
    columnIds: new Map(asLoaded.fields.map((each) => [each.name.toLowerCase(), physicalName(asLoaded, each)])),
  }
}

/** Without a sequence, format 1 held each key's state before the latest batch, from which to correct that batch. */
export function holdsStatesToUndo({ snapshot }: LedgerBase): boolean {
  if (snapshot?.properties.get(FORMAT_PROPERTY) !== '1') return false
  return snapshot.properties.get(SIGNATURE_PROPERTY)?.includes(' by (effectiveat ') === true
}

/** Whether the first release made the table's last load, so that nothing has been recorded since. */
export function isFirstSinceRelease({ formerIds, snapshot }: LedgerBase): boolean {
  return formerIds !== undefined && (snapshot === undefined || snapshot.properties.get(FORMAT_PROPERTY) === '1')
}

type Load = Pick<ScdIdentity, 'kind' | 'keys' | 'sequenceBy'> & { readonly asLoaded: Snapshot }

async function lastLoad(run: Run, table: Snapshot): Promise<Load | undefined> {
  const { location } = table
  let isSchemaChanged = false
  for (let version = table.version; version >= 0 && version > table.version - MOST_COMMITS_SEARCHED; version--) {
    const actions = await readCommit(run, location, version)
    if (actions === undefined) return undefined
    const parameters = memberAt(actions.find(({ commitInfo }) => commitInfo)?.commitInfo, 'operationParameters')
    const kind = memberAt(parameters, 'scd')
    if (kind !== 'scd1' && kind !== 'scd2' && kind !== 'scd3') {
      isSchemaChanged ||= actions.some(({ metaData }) => metaData)
      continue
    }
    const [keys, sequenceBy] = ['keys', 'sequenceBy'].map((key): string[] =>
      JSON.parse(String(memberAt(parameters, key))),
    )
    try {
      return {
        kind,
        keys,
        sequenceBy,
        asLoaded: isSchemaChanged ? await loadSnapshot(run, location, { version }) : table,
      }
    } catch (error) {
      if (!isGone(error)) throw error
      return undefined
    }
  }
  return undefined
}

/** A signature reads `scd2 of (id INT, region STRING) by (seq DECIMAL(10,2))`. */
function fromSignature(table: Snapshot, base: LedgerBase): Load | undefined {
  const parts = /^(scd[123]) of \((.*)\) by \((.*)\)$/s.exec(base.snapshot?.properties.get(SIGNATURE_PROPERTY) ?? '')
  if (parts === null) return undefined
  const namesIn = (list: string): string[] =>
    [...list.matchAll(/(?:^|, )(.+?) [A-Z]{3}\S*?(?=, |$)/gs)].map((each) => each[1])
  const sequenceBy = holdsStatesToUndo(base) ? [] : namesIn(parts[3])
  return { kind: parts[1] as ScdSpec['kind'], keys: namesIn(parts[2]), sequenceBy, asLoaded: table }
}

/** The table has handed out surrogate keys. It does not tell their column, but a table that we made begins with it. */
function lostSurrogateKey(table: Snapshot, spec: ScdSpec): Record<string, string> {
  if (spec.kind !== 'scd2' || spec.surrogateKey !== undefined || !table.txns.has(SURROGATE_APP_ID)) return {}
  const keys = spec.keys.map((name) => columnId(table, name))
  const column = table.fields.find(
    (each) => each.type.kind === 'long' && !isFilledByTable(each) && !keys.includes(physicalName(table, each)),
  )
  return column === undefined ? {} : { surrogateKey: physicalName(table, column) }
}
