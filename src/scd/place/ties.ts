/** Makes one event of a key's events that have the same sequence. */
import { NO_COLUMNS } from '../define/column-set.js'
import type { ScdJob } from '../define/prepare.js'
import { isAmong } from '../define/shape.js'
import { isDead, Kind } from '../read/events.js'
import type { FactColumns } from '../recall/fact-columns.js'
import { type Fact, INCOMING, NONE, SHARED } from '../recall/facts.js'
import { deleteBeatsUpsert } from '../warnings.js'
import type { KeyFaults } from './faults.js'

export interface TieRule {
  /** For two upserts that give different values in one cell. */
  readonly upserts: 'error' | 'first' | 'last'
  /** For a delete and an upsert: which wins, by its kind or by its arrival. */
  readonly deletes: 'delete' | 'upsert' | 'first' | 'last'
}

/** A change feed gives an overwritten row as a delete and then an insert of one commit, and is read in that order. */
export function tieRuleOf({ source, operation: { duplicates, sequenceBy } }: ScdJob): TieRule {
  if (duplicates !== 'error') return { upserts: duplicates, deletes: duplicates }
  const isFeed = Object.entries(source.options).some(
    ([name, value]) => /^readChange(?:Feed|Data)$/i.test(name) && String(value).toLowerCase() === 'true',
  )
  const isByCommit = ['_commit_version', '_commit_timestamp'].some((name) => isAmong(name, sequenceBy))
  return { upserts: 'error', deletes: !isFeed ? 'delete' : isByCommit ? 'upsert' : 'last' }
}

export class Ties {
  constructor(
    private readonly columns: FactColumns,
    private readonly faults: KeyFaults,
  ) {}

  /** `tied` is in order of arrival. The first comes back as it is if the others add nothing, so a replay is no news. */
  settle(tied: readonly Fact[], rule: TieRule): Fact {
    const [first] = tied
    if (tied.length === 1) return first
    const upserts = this.#upsertsThatCount(tied, rule)
    const outcome =
      upserts.length > 0
        ? upserts.reduce((a, b) => this.#addUp(a, b, rule))
        : (tied.find(({ kind }) => isDead(kind)) as Fact)
    const winner = this.saysTheSame(first, outcome) ? first : outcome
    if (tied.every(({ owner }) => owner === first.owner)) return winner
    // No correction of a snapshot takes back what a plain event has said.
    const owner = tied.some((each) => each.owner === NONE && this.saysTheSame(each, outcome)) ? NONE : SHARED
    return winner.owner === owner ? winner : { ...winner, owner, origin: INCOMING }
  }

  /** Apart from their sequences and the values of the run. */
  saysTheSame(a: Fact, b: Fact): boolean {
    const { columns } = this
    if (isDead(a.kind) || isDead(b.kind)) return isDead(a.kind) === isDead(b.kind)
    return (
      a.gaps === b.gaps &&
      columns.isSame(columns.positionsIn(columns.layout.sets.repeatable & ~a.gaps), a.values, b.values)
    )
  }

  #upsertsThatCount(tied: readonly Fact[], rule: TieRule): readonly Fact[] {
    const lastDelete = tied.findLastIndex(({ kind }) => isDead(kind))
    if (lastDelete < 0) return tied
    if (rule.deletes === 'last') return tied.slice(lastDelete + 1)
    if (rule.deletes === 'upsert' || (rule.deletes === 'first' && !isDead(tied[0].kind)))
      return tied.filter(({ kind }) => !isDead(kind))
    if (rule.deletes === 'delete' && lastDelete < tied.length - 1) this.faults.warn('delete', deleteBeatsUpsert)
    return []
  }

  /** Partial events add up, cell by cell. */
  #addUp(earlier: Fact, later: Fact, rule: TieRule): Fact {
    const { columns } = this
    const { all, repeatable, tracked } = columns.layout.sets
    const given = all & ~later.gaps
    const shared = given & ~earlier.gaps & repeatable
    const differing = shared & ~columns.equalIn(shared, earlier.values, later.values)
    // What was only read off a row gives way to the event itself.
    if (earlier.kind === Kind.revival || (earlier.kind === Kind.guess && (differing & tracked) === NO_COLUMNS))
      return later
    if (differing !== NO_COLUMNS && rule.upserts === 'error') {
      const position = columns.positionsIn(differing)[0]
      throw this.faults.duplicate(earlier, later, columns.layout.values[position].name)
    }
    const taken = differing !== NO_COLUMNS && rule.upserts === 'last' ? given : given & earlier.gaps
    if (taken === NO_COLUMNS) return earlier
    const values = columns.replacing(earlier.values, taken, later.values)
    return { ...later, values, gaps: earlier.gaps & later.gaps }
  }
}
