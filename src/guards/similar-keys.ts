/**
 * Warns of a new key that differs from another only in case or surrounding space, such as 'AB1' and 'ab1 '. Mostly the
 * two are one entity, whose history would be split in two.
 *
 * To keep this cheap, a hash that ignores those differences is first marked in a bitmap for each inserted row. Text is
 * made only for the rows whose hash comes up twice.
 */

import { counted } from '../../dsl/printable.js'
import type { ScdSpec } from '../../dsl/spec/spec.js'
import { type Field, findField } from '../../dsl/types.js'
import { type Batch, findColumn, project } from '../columns/batch.js'
import type { BytesColumn } from '../columns/column.js'
import { describeRow } from '../columns/convert/plain.js'
import { hashRows } from '../columns/keys/hash.js'
import { HashBitmap } from '../columns/keys/hash-bitmap.js'
import { valueReader } from '../columns/values.js'
import type { AddFile } from '../log/actions/actions.js'
import { liveRowCount, mayMatch } from '../log/actions/statistics.js'
import type { Transaction } from '../log/transaction.js'
import { closedVersions } from '../scd/age/past.js'
import { shapeOf } from '../scd/define/shape.js'
import type { Plan } from '../table/plan.js'
import { scanFiles } from '../table/read/scan.js'

/** A run of events reads only the files of its own keys. It reads all keys as well only if that costs little. */
const MOST_ROWS_TO_SCAN = 250_000
const MOST_CANDIDATES = 200_000

export async function warnOfSimilarKeys(tx: Transaction, spec: ScdSpec, plan: Plan): Promise<void> {
  const { run, snapshot, table } = tx
  const keys = spec.keys.flatMap((name) => findField(table.fields, name) ?? [])
  if (spec.exactKeys || !plan.keys?.added || !keys.some(isText)) return
  const files = snapshot?.files ?? []
  const { interval } = shapeOf(table.fields, spec, run.timeZone)
  const present = files.filter((file) => !interval || mayMatch(table, file, closedVersions(interval).mayHavePresent))
  const compareWith = (some: readonly AddFile[]): Promise<Spellings> =>
    spellingsOf(plan.changes, keys, storedKeys(tx, spec, keys, some))
  // The files of closed versions grow with the table's age. They are read only to see if a suspect key is new at all.
  const found = await compareWith(present)
  const { clashes, example } =
    found.clashes > 0 && present.length < files.length && isCheapToScan(spec, files) ? await compareWith(files) : found
  if (example === undefined) return
  run.warnings.add({
    code: 'SIMILAR_KEYS',
    message: `Only case or surrounding space tells ${counted(clashes, 'new key')} from another, such as ${example.join(' and ')}.`,
    hint: 'To take them for one key, clean it in the source\'s "select", as with upper(trim(id)). If they differ, set "exactKeys".',
  })
}

async function spellingsOf(changes: Plan['changes'], keys: Field[], stored: AsyncIterable<Batch>): Promise<Spellings> {
  async function* inserted(): AsyncGenerator<Batch> {
    for await (const { batch } of changes.inserts())
      if (keys.every(({ name }) => findColumn(batch, name))) yield project(batch, keys)
  }
  const [once, twice] = [new HashBitmap(changes.inserted), new HashBitmap(changes.inserted)]
  for await (const batch of inserted())
    for (const hash of foldedHashes(batch)) (once.has(hash) ? twice : once).add(hash)

  const spellings = new Spellings()
  for await (const batch of stored) {
    spellings.add(batch, 'stored', (hash) => once.has(hash) && twice.add(hash))
  }
  for await (const batch of inserted()) spellings.add(batch, 'inserted', (hash) => twice.has(hash))
  return spellings
}

function isText({ type }: Pick<Field, 'type'>): boolean {
  return type.kind === 'string'
}

function isCheapToScan({ missing, scope }: ScdSpec, files: readonly AddFile[]): boolean {
  const rows = files.reduce((sum, file) => sum + (liveRowCount(file) ?? MOST_ROWS_TO_SCAN), 0)
  return (missing === 'delete' && scope === undefined) || rows <= MOST_ROWS_TO_SCAN
}

async function* storedKeys(
  { run, table }: Transaction,
  spec: ScdSpec,
  keys: Field[],
  files: readonly AddFile[],
): AsyncGenerator<Batch> {
  if (isCheapToScan(spec, files)) for await (const { batch } of scanFiles(run, table, files, keys)) yield batch
}

/** Of text, only the printable ASCII characters count, without their case. So similar keys surely have one hash. */
function foldedHashes({ columns, length }: Batch): Int32Array {
  const hashes = Int32Array.from(
    hashRows(
      columns.filter((column) => !isText(column)),
      length,
    ),
  )
  for (const { bytes, offsets } of columns.filter(isText) as BytesColumn[]) {
    for (let row = 0; row < length; row++) {
      let hash = hashes[row]
      for (let at = offsets[row], end = offsets[row + 1]; at < end; at++) {
        const byte = bytes[at]
        if (byte > 32 && byte < 127) hash = Math.imul(hash ^ (byte | 32), 0x9e3779b1)
      }
      hashes[row] = hash
    }
  }
  return hashes
}

/** Candidate keys, by their text in lower case and without surrounding space. The stored ones must come first. */
class Spellings {
  clashes = 0
  example: readonly string[] | undefined
  readonly #byFolded = new Map<string, Map<string, string>>()

  add(batch: Batch, origin: 'stored' | 'inserted', isCandidate: (hash: number) => boolean): void {
    const hashes = foldedHashes(batch)
    const readers = batch.columns.map(valueReader)
    for (let row = 0; row < batch.length; row++) {
      if (!isCandidate(hashes[row])) continue
      const parts = readers.map((read) => String(read(row)))
      const folded = parts.map((part) => part.trim().toLowerCase()).join('\0')
      const known = this.#byFolded.get(folded) ?? new Map<string, string>()
      const exact = parts.join('\0')
      if (known.has(exact) || (known.size === 0 && this.#byFolded.size >= MOST_CANDIDATES)) continue
      const described = describeRow(batch, row)
      if (origin === 'inserted' && known.size > 0) {
        this.clashes++
        this.example ??= [described, ...known.values()].slice(0, 2)
      }
      this.#byFolded.set(folded, known.set(exact, described))
    }
  }
}
