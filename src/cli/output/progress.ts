import type { Progress } from '../../run/run.js'
import type { Stream } from '../terminal.js'
import { counted } from './printable.js'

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
  passSince: number
}

export class ProgressBar {
  readonly #stream: Stream
  #nextDraw = Date.now() + QUIET_MS
  #work: Work | undefined
  #isShown = false

  constructor(stream: Stream) {
    this.#stream = stream
  }

  update(progress: Progress): void {
    const now = Date.now()
    this.#work ??= { since: now, ticker: setInterval(() => this.#draw(), TICK_MS).unref(), progress, passSince: now }
    const shown = this.#work.progress
    // Rows that are written as they are read have no total of their own, so the reading tells the time left.
    if (progress.phase === 'write' && progress.share === undefined && shown.phase === 'read' && shown.share !== 1)
      return
    if (shown.phase !== progress.phase || (progress.share ?? 0) < (shown.share ?? 0)) this.#work.passSince = now
    this.#work.progress = progress
    this.#draw()
  }

  clear(): void {
    clearInterval(this.#work?.ticker)
    this.#work = undefined
    if (this.#isShown) this.#stream.write(CLEAR_LINE)
    this.#isShown = false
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

function describe({ progress, since, passSince }: Work, now: number): string {
  const { phase, rows, files, totalFiles = 0, share = 0 } = progress
  const left = share > 0 ? ((now - passSince) * (1 - share)) / share : 0
  const parts = [
    PHASES[phase],
    share > 0 && '█'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░'),
    rows > 0 && counted(rows, 'row'),
    totalFiles > 1 ? `${files} of ${counted(totalFiles, 'file')}` : files > 0 && counted(files, 'file'),
    left > 0 ? `${duration(left)} left` : now > since && `${duration(now - since)} so far`,
  ]
  return parts.filter(Boolean).join('  ')
}

function duration(milliseconds: number): string {
  const seconds = Math.ceil(milliseconds / 1000)
  return seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`
}
