/**
 * A trial is one table: its options, and the runs that it gets. A case is the history of one key in such a table. Small
 * tables have snapshots that change nothing, and large ones try many histories for the price of one.
 */
import { Random } from '../../../src/testing/random.js'
import type { Row, Step } from '../conformance/notation.js'
import { CONDITIONS } from '../conformance/subjects.js'
import { ATTRIBUTES, type Beginning, type Design, designOf } from './designs.js'
import { LAST_MOMENT, Life } from './lives.js'

export interface TrialStep extends Step {
  /** A release makes it, and not the code under test. */
  readonly byRelease?: boolean
  /** It is held before this call to storage, counted from 0, while the next step runs from start to end. */
  readonly heldAt?: number
}

export interface Trial {
  readonly seed: number
  readonly keyCount: number
  readonly steps: readonly TrialStep[]
  /** Whether the engine's thresholds are set as if the table were large. */
  readonly asIfLarge: boolean
}

const COLUMNS = { id: 'INT', a: 'STRING', b: 'INT', note: 'STRING', seq: 'INT', tie: 'INT', op: 'STRING' }
/** Those of the snapshots that a release loads. */
const RELEASED_MOMENTS = [2, 4, 6]
/** The latest moment of all that it loads. */
const RELEASED_UNTIL = 6

export function trialOf(seed: number, beginning?: Beginning, keyCounts = [1, 1, 2, 3, 10, 160]): Trial {
  const random = new Random(seed, beginning === undefined ? 0 : beginning.length)
  const feed = new Feed(designOf(random, beginning), random, random.pick(keyCounts))
  if (beginning === 'events') feed.beginWithEvents()
  if (beginning === 'snapshots') feed.beginWithSnapshots()
  for (let count = 4 + random.below(6); count > 0; count--) feed.deliver()
  return {
    seed,
    keyCount: feed.lives.length,
    steps: feed.steps,
    asIfLarge: random.chance(0.3),
  }
}

class Feed {
  readonly steps: TrialStep[] = []
  readonly lives: Life[]
  /**
   * A release recorded no snapshots, so its table may not settle where a late row belongs, and the engine warns of that.
   * Such rows are not sent: no snapshot or batch has a moment up to `#momentsSince`, and no event up to `#eventsSince`.
   */
  #momentsSince = 0
  #eventsSince = 0
  readonly #moments: number[]

  constructor(
    readonly design: Design,
    readonly random: Random,
    keyCount: number,
  ) {
    this.lives = Array.from({ length: keyCount }, (_, i) => new Life(i + 1, design, random))
    this.#moments = Array.from({ length: 5 }, () => 1 + random.below(LAST_MOMENT))
  }

  beginWithEvents() {
    for (let count = 2 + this.random.below(3); count > 0; count--) {
      const rows = this.lives.flatMap((life) => life.events(0, RELEASED_UNTIL))
      this.steps.push({ ...this.#step(undefined, {}, rows), byRelease: true })
    }
    this.#momentsSince = RELEASED_UNTIL
  }

  /** In order, as releases demanded. The key 0 changes each time, so that the rows show every moment. */
  beginWithSnapshots() {
    const { kind, sequenceBy, untracked, filled, scopes } = this.design
    for (const moment of RELEASED_MOMENTS) {
      const rows = this.lives.flatMap((life) => life.listedAt(moment, { honest: true }))
      rows.push({ id: 0, a: `day${moment}`, b: 1, note: 'p', seq: moment, tie: 0, op: 'U' })
      this.steps.push({ ...this.#snapshotOf(moment, undefined, rows), byRelease: true })
    }
    const showsAll =
      kind === 'scd2' && sequenceBy.length + untracked.length + filled.length === 0 && scopes.length === 1
    this.#momentsSince = this.#eventsSince = showsAll ? 0 : RELEASED_UNTIL
  }

  /** Adds a snapshot at any moment, a correction, a batch of events, or a replay. */
  deliver() {
    const { random, design, steps } = this
    const replayable = steps.filter(({ byRelease }) => !byRelease || this.#eventsSince === 0)
    const fresh = () => (random.chance(design.snapshotShare) ? this.#snapshot() : this.#events())
    const isReplay = replayable.length > 0 && random.chance(0.15)
    const step = { ...(isReplay ? random.pick(replayable) : fresh()), byRelease: undefined, heldAt: undefined }
    // Without rows it would have no date.
    if (design.exportDate === 'alone' && step.rows.length === 0) return
    if (this.#canRace(step) && random.chance(0.15)) steps.push({ ...steps.pop()!, heldAt: random.below(10) })
    steps.push(step)
  }

  /** Whether this step and the one before give the same table in either order. */
  #canRace(step: Step) {
    const [earlier, last] = [this.steps.at(-2), this.steps.at(-1)]
    if (!earlier || !last || last.byRelease || earlier.heldAt !== undefined || this.design.options.duplicates)
      return false
    return this.design.kind === 'scd1' ? !shareMoment(step, last) : step.head === undefined || step.head !== last.head
  }

  #moment() {
    return this.#momentsSince + 1 + ((this.random.pick(this.#moments) - 1) % (LAST_MOMENT - this.#momentsSince))
  }

  #snapshot() {
    const { random, design, steps } = this
    const [moment, scope] = [this.#moment(), random.pick(design.scopes)]
    const isCorrection = steps.some(({ head }) => head === headOf(moment, scope))
    const rows = this.lives
      .flatMap((life) => life.listedAt(moment, { isCorrection }))
      .filter((row) => scope === undefined || CONDITIONS[scope](row) || random.chance(0.03))
    return this.#partial(this.#snapshotOf(moment, scope, rows))
  }

  #snapshotOf(moment: number, scope: string | undefined, rows: Row[]) {
    const effectiveAt = this.design.exportDate === 'alone' ? undefined : moment
    return this.#step(headOf(moment, scope), { missing: 'delete', allowEmpty: true, effectiveAt, scope }, rows)
  }

  #events() {
    const { lives, design } = this
    if (design.sequenceBy.length > 0) {
      return this.#partial(
        this.#step(
          undefined,
          {},
          lives.flatMap((life) => life.events(this.#eventsSince)),
        ),
      )
    }
    const effectiveAt = this.#moment()
    return this.#partial(
      this.#step(
        `batch ${effectiveAt}`,
        { effectiveAt },
        lives.flatMap((life) => life.batchAt(effectiveAt)),
      ),
    )
  }

  #step(head: string | undefined, more: object, rows: Row[]): Step {
    const { kind, options, target } = this.design
    return { kind, head, options: { ...options, ...more }, target, columns: COLUMNS, rows: this.random.shuffle(rows) }
  }

  /** Leaves out cells and columns in each way that the options make mean "as before". */
  #partial(step: Step): Step {
    const { random, design } = this
    const { filled, optional, options } = design
    const isScoped = design.scopes.some((scope) => scope?.startsWith('note'))
    const mayLack = optional.filter((name) => name !== 'note' || !isScoped)
    const lacked = this.steps.length > 0 && mayLack.length > 0 && random.chance(0.15) ? random.pick(mayLack) : undefined
    const rows = step.rows.map((whole) => {
      const row = { ...whole }
      for (const name of ATTRIBUTES) {
        if (filled.includes(name) && random.chance(0.1)) row[name] = null
        const mayOmit = options.absent === 'keep' || (options.absent === 'clear' && whole[name] === null)
        if (name === lacked || (mayOmit && random.chance(0.25))) delete row[name]
      }
      return row
    })
    return { ...step, rows, columns: Object.fromEntries(Object.entries(COLUMNS).filter(([name]) => name !== lacked)) }
  }
}

const shareMoment = (a: Step, b: Step) => a.head !== undefined && a.head.split(' ')[1] === b.head?.split(' ')[1]
const headOf = (moment: number, scope: string | undefined) => `snapshot ${moment}${scope ? ` of ${scope}` : ''}`
