/** Gathers all that a run has to fold: the source's events, and the keys that it must look at besides. */
import { LakemergeError } from '../../../dsl/errors.js'
import type { ScdSpec } from '../../../dsl/spec/spec.js'
import type { Batch } from '../../columns/batch.js'
import { BatchStore } from '../../run/batch-store.js'
import { memoryFor } from '../../run/memory.js'
import { checkNothingLost, type OpenSource } from '../../table/open-source.js'
import type { PreparedScd } from '../define/prepare.js'
import { Kind, packKeys } from '../read/events.js'
import type { SourceEvents } from '../read/source-events.js'
import type { Repeats } from './repeats.js'
import { ScopeKeys } from './scope-keys.js'
import { UnchangedRows } from './unchanged-rows.js'

export class BatchKeys {
  /** Keys to fold even if the batch lacks them, or repeats their rows. A key may come several times. */
  readonly revisited: BatchStore
  /** The same, for keys that need no look at their past. */
  readonly rechecked: BatchStore
  readonly #inScope: ScopeKeys
  #liveKeys: number | undefined

  constructor(
    private readonly scd: PreparedScd,
    private readonly source: SourceEvents,
  ) {
    this.revisited = new BatchStore(memoryFor(scd.tx.run, 'missingKeys'))
    this.rechecked = new BatchStore(memoryFor(scd.tx.run, 'missingKeys'))
    this.#inScope = new ScopeKeys(scd.tx, scd.layout)
  }

  /** `read` gives the source's packed events, and `count` how many it gave. */
  async *packed(
    read: () => AsyncIterable<Batch>,
    count: () => number,
    repeats: Repeats | undefined,
  ): AsyncIterable<Batch> {
    const { layout } = this.scd
    yield* layout.spec.missing === 'delete' ? this.#ofSnapshot(read, count, repeats) : read()
    for await (const keys of this.revisited) yield packKeys(layout, keys, Kind.revisit)
    for await (const keys of this.rechecked) yield packKeys(layout, keys, Kind.recheck)
  }

  async close(): Promise<void> {
    await Promise.all([this.revisited.close(), this.rechecked.close()])
  }

  /** Before the run, within its scope. */
  async countLiveKeys(): Promise<number> {
    return this.#liveKeys ?? this.#inScope.count()
  }

  async *#ofSnapshot(
    read: () => AsyncIterable<Batch>,
    count: () => number,
    repeats: Repeats | undefined,
  ): AsyncIterable<Batch> {
    const { tx, layout } = this.scd
    const { source } = this.source
    let unchanged = await UnchangedRows.of(tx, layout, repeats)
    if (unchanged !== undefined) {
      if (layout.spec.scope === undefined) this.#liveKeys = unchanged.size
      for (const store of [this.revisited, this.rechecked]) for await (const keys of store) unchanged.exempt(keys)
      const passed = BatchStore.readInOrder(memoryFor(tx.run, 'snapshot'))
      try {
        if (await unchanged.drop(read(), passed)) yield* passed
        else unchanged = undefined
      } finally {
        await passed.close()
      }
    }
    if (unchanged === undefined) yield* read()
    checkSnapshotIsWhole(layout.spec, source, count())

    for (const keys of this.source.withheldKeys()) yield packKeys(layout, unchanged?.unmet(keys) ?? keys, Kind.withheld)
    // A row whose key could not be read may be that of any key.
    const kind = source.withheld?.().unreadable ? Kind.withheld : Kind.absent
    if (unchanged === undefined) for await (const keys of this.#inScope.all()) yield packKeys(layout, keys, kind)
    else
      for await (const rows of unchanged.unmetRows(this.#inScope.fields))
        yield packKeys(layout, this.#inScope.of(rows), kind)
  }
}

/** A snapshot that is empty or lost rows would delete keys that still exist. */
export function checkSnapshotIsWhole(spec: ScdSpec, source: OpenSource, rowCount: number): void {
  checkNothingLost(source, 'missing: delete')
  const withheld = source.withheld?.()
  if (rowCount > 0 || spec.allowEmpty || withheld?.unreadable || withheld?.rows.some(({ length }) => length > 0)) return
  throw new LakemergeError('EMPTY_SNAPSHOT', 'The snapshot has no rows, so it would delete every key.', {
    hint: 'Check the source. If it really is empty, set allowEmpty.',
  })
}
