/**
 * Tells the upserts that only repeat their key's open row, and that would leave nothing in the ledger. Where one is its
 * key's only event, the key needs no fold. This is only a shortcut: a fold would give the same.
 */
import type { Field } from '../../../dsl/types.js'
import { type Batch, project } from '../../columns/batch.js'
import type { Column, Indices } from '../../columns/column.js'
import { comparator } from '../../columns/keys/compare.js'
import { equalRows } from '../../columns/keys/equal.js'
import { constantColumn } from '../../columns/values.js'
import { rowsPassing } from '../../evaluate/evaluate.js'
import { fieldsIn, NO_COLUMNS } from '../define/column-set.js'
import { hidesTies } from '../define/layout.js'
import type { PreparedScd } from '../define/prepare.js'
import { deletedRows } from '../define/spelling.js'
import { type Events, Kind } from '../read/events.js'
import type { Arrival } from '../read/moment.js'

export class Repeats {
  /** What `test` reads of the rows. */
  readonly fields: readonly Field[]
  /** Those in which a row must equal its event. */
  readonly comparedFields: readonly Field[]
  readonly #compared: readonly Field[]

  private constructor(
    private readonly scd: PreparedScd,
    private readonly arrival: Arrival,
    /** The start of a version, where it stands in for a sequence that the row does not store. */
    private readonly start: Field | undefined,
  ) {
    const { values, sets, storedSequence, isSequenced } = scd.layout
    // A new event refreshes the values of the run, and a second delivery does not.
    const isDeliveredAgain = arrival.replaced.length > 0 || (isSequenced && arrival.snapshot?.date === undefined)
    const compared = (isDeliveredAgain ? sets.data : sets.all) & ~sets.lacked & ~sets.members
    this.#compared = [...fieldsIn(values, compared), ...storedSequence.filter((each) => each !== undefined)]
    this.comparedFields = start ? [...this.#compared, start] : this.#compared
    this.fields = [...this.comparedFields, scd.layout.deleted?.field].filter((each) => each !== undefined)
  }

  /** Undefined if even an equal row has to be remembered. */
  static of(scd: PreparedScd, arrival: Arrival): Repeats | undefined {
    const { layout, ledger } = scd
    const { snapshot, isNow } = arrival
    if (snapshot?.scope !== undefined && snapshot.scope.condition === undefined) return undefined
    if (!layout.isSequenced) return snapshot || isNow ? new Repeats(scd, arrival, undefined) : undefined
    // The row may be a snapshot's, and the event has to outlive a correction of that.
    if (snapshot === undefined && ledger.snapshots.length > 0) return undefined

    const needsNoSequence = snapshot !== undefined && (snapshot.date !== undefined || layout.spec.kind === 'scd1')
    if (needsNoSequence || !layout.storedSequence.includes(undefined)) return new Repeats(scd, arrival, undefined)
    return layout.interval && !hidesTies(layout) ? new Repeats(scd, arrival, layout.interval.from) : undefined
  }

  /** Whether the row of a new key's one event shows all of it, provided that the event is a candidate. */
  get showsFirstEvent(): boolean {
    const { layout } = this.scd
    const { snapshot, earlier } = this.arrival
    const showsSequence = !layout.isSequenced || !layout.storedSequence.includes(undefined) || this.start !== undefined
    if (snapshot !== undefined) return showsSequence && earlier.length === 0 && snapshot.after === null
    return layout.isSequenced && ((layout.sets.lacked | layout.sets.ignoresNull) & ~layout.sets.partial) === NO_COLUMNS
  }

  /** 1 for each event that is a repeat if it equals its row. */
  candidates({ kinds, omitted, state, sequence }: Events): Uint8Array {
    const { spec, values, sets, isSequenced } = this.scd.layout
    const { snapshot } = this.arrival
    const flags = new Uint8Array(kinds.length)
    const lacksOmitted = spec.absent === 'keep' && (isSequenced || snapshot !== undefined)
    for (let row = 0; row < flags.length; row++)
      flags[row] = kinds[row] === Kind.upsert && !(lacksOmitted && omitted[row] !== 0) ? 1 : 0
    if (snapshot === undefined) {
      // The row's null stands for a cell that was lacking, and this event gives it.
      const doubtful = isSequenced ? fieldsIn(values, sets.partial & ~sets.ignoresNull & ~sets.lacked) : []
      for (const { valid } of project(state, doubtful).columns) if (valid !== null) keepWhere(flags, valid)
      return flags
    }
    if (isSequenced) {
      const toMoment = comparator(sequence[0], constantColumn(sequence[0].type, snapshot.moment, 1))
      for (let row = 0; row < flags.length; row++) if (toMoment(row, 0) > 0) flags[row] = 0
    }
    if (snapshot.scope?.condition !== undefined) {
      const isInScope = new Uint8Array(flags.length)
      for (const row of rowsPassing(snapshot.scope.condition, [state])) isInScope[row] = 1
      keepWhere(flags, isInScope)
    }
    return flags
  }

  /** One for each of `comparedFields`. */
  comparedColumns({ state, sequence }: Events): readonly Column[] {
    const { columns } = project(state, this.#compared)
    return this.start ? [...columns, sequence[0]] : columns
  }

  /** 1 for each open row that its event repeats. `eventOf` has -1 for a row without a candidate. */
  test(events: Events, eventOf: Indices, rows: Batch): Uint8Array {
    const isRepeated = equalRows(this.comparedColumns(events), eventOf, project(rows, this.comparedFields).columns)
    const { layout } = this.scd
    if (layout.deleted === undefined) return isRepeated
    return deletedRows(layout, rows).map((isDeleted, row) => isRepeated[row] & (isDeleted ^ 1))
  }

  /** The keys for which an equal row is no repeat. A snapshot has added them to its events already. */
  exceptions(): AsyncIterable<Batch> {
    return this.scd.ledger.keysWith({ ahead: this.arrival.snapshot === undefined })
  }
}

function keepWhere(flags: Uint8Array, others: Uint8Array): void {
  for (let row = 0; row < flags.length; row++) flags[row] &= others[row]
}
