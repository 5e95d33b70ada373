import { counted } from '../../../dsl/printable.js'
import type { Progress } from '../../run/run.js'
import type { OutputStream } from '../terminal.js'
import { roughDurationText } from './time.js'

/** Work that ends sooner than this shows no bar. */
const QUIET_MS = 500
const REDRAW_MS = 100
/** A step may report nothing for a long time, so the line is also drawn by the clock. */
const TICK_MS = 500
const BAR_WIDTH = 20
const CLEAR_LINE = '\r\x1b[K'

const PHASES: Record<Progress['phase'], string> = {
  read: 'Reading',
  match: 'Matching',
  write: 'Writing',
  commit: 'Committing',
}

/** Work of which there has been a report since the line was last cleared. */
interface Work {
  readonly since: number
  readonly ticker: NodeJS.Timeout
  progress: Progress
  reportedAt: number
  passSince: number
}

export class ProgressBar {
  readonly #stream: OutputStream
  #nextDraw = Date.now() + QUIET_MS
  #work: Work | undefined
  #isShown = false

  constructor(stream: OutputStream) {
    this.#stream = stream
  }

  update(progress: Progress): void {
    const now = Date.now()
    const work = this.#work ?? this.#begin(progress, now)
    const { phase, share = 0 } = work.progress
    // Rows that are written as they are read have no total of their own, so the reading tells the time left.
    if (progress.phase === 'write' && progress.share === undefined && phase === 'read' && isUnderWay(share)) return
    // A pass began when the one before it ended, and not with its own first report.
    if (phase !== progress.phase || (progress.share ?? 0) < share) work.passSince = work.reportedAt
    work.progress = progress
    work.reportedAt = now
    this.#draw()
  }

  clear(): void {
    clearInterval(this.#work?.ticker)
    this.#work = undefined
    if (this.#isShown) this.#stream.write(CLEAR_LINE)
    this.#isShown = false
  }

  #begin(progress: Progress, now: number): Work {
    const ticker = setInterval(() => this.#draw(), TICK_MS).unref()
    this.#work = { since: now, ticker, progress, reportedAt: now, passSince: now }
    return this.#work
  }

  #draw(): void {
    const now = Date.now()
    if (this.#work === undefined || now < this.#nextDraw) return
    this.#nextDraw = now + REDRAW_MS
    this.#isShown = true
    // A line that wrapped could not be cleared.
    const width = (this.#stream.columns || 80) - 1
    this.#stream.write(CLEAR_LINE + describe(this.#work, now).slice(0, width))
  }
}

/** Work goes on after a pass has ended, so a full bar would mislead. */
function isUnderWay(share: number): boolean {
  return share > 0 && share < 1
}

function describe({ progress, since, passSince }: Work, now: number): string {
  const { phase, rows, files, totalFiles = 0, share = 0 } = progress
  const left = isUnderWay(share) ? ((now - passSince) * (1 - share)) / share : 0
  const parts = [
    PHASES[phase],
    isUnderWay(share) && '█'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░'),
    rows > 0 && counted(rows, 'row'),
    totalFiles > 1 ? `${files} of ${counted(totalFiles, 'file')}` : files > 0 && counted(files, 'file'),
    left > 0 ? `${roughDurationText(left)} left` : now > since && `${roughDurationText(now - since)} so far`,
  ]
  return parts.filter(Boolean).join('  ')
}
